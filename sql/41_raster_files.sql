-- Where raster files live.

-- Each database of each cluster has a folder of its own, so a restored or cloned one never shares it.
CREATE OR REPLACE FUNCTION zidw._raster_folder() RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format('%s/%s-%s', zidw._installation() ->> 'raster_dir', c.system_identifier, d.oid)
    FROM pg_control_system() c, pg_database d WHERE d.datname = current_database()
$$;

-- The lock tells a sweep that the file belongs to a transaction that is still open.
CREATE OR REPLACE FUNCTION zidw._new_raster_file() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    file text := format('%s/%s.tif', zidw._raster_folder(), gen_random_uuid());
BEGIN
    PERFORM zidw._lock('file', file);
    RETURN file;
END $$;
