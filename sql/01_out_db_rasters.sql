-- Lets PostGIS read GeoTIFFs, in this connection and in every later one. Drivers already enabled stay so.

CREATE OR REPLACE FUNCTION zidw._enable_out_db_rasters() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    drivers text[] := string_to_array(coalesce(current_setting('postgis.gdal_enabled_drivers', true), ''), ' ');
    name text;
    value text;
BEGIN
    IF NOT drivers && '{GTiff,ENABLE_ALL}' THEN
        drivers := array_remove(drivers, 'DISABLE_ALL') || 'GTiff'::text;
    END IF;
    FOR name, value IN
        VALUES ('enable_outdb_rasters', 'true'), ('gdal_enabled_drivers', array_to_string(drivers, ' '))
    LOOP
        EXECUTE format('ALTER DATABASE %I SET postgis.%I = %L', current_database(), name, value);
        PERFORM set_config('postgis.' || name, value, false);
    END LOOP;
    RETURN true;
END $$;

SELECT zidw._enable_out_db_rasters();

-- A dump holds a database's settings only with --create, but every restore refreshes materialized views.
CREATE MATERIALIZED VIEW IF NOT EXISTS zidw._enabled_at_restore AS SELECT zidw._enable_out_db_rasters();
