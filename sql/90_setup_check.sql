-- What is wrong with this installation, and how to mend it.

CREATE OR REPLACE FUNCTION zidw._check_python(raster_folder text)
RETURNS TABLE (item text, ok boolean, detail text, cure text) LANGUAGE plpython3u STABLE AS $$
plpy.execute("SELECT zidw._load_runtime()")
from zidw_db.server import setup_check
return setup_check.check(raster_folder)
$$;

-- pg_cron tells no one when it cannot connect.
CREATE OR REPLACE FUNCTION zidw._check_schedule(OUT ok boolean, OUT detail text, OUT cure text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    failure text;
BEGIN
    IF to_regclass('cron.job_run_details') IS NOT NULL THEN
        SELECT CASE status WHEN 'failed' THEN btrim(split_part(return_message, E'\n', 1)) END INTO failure
        FROM cron.job_run_details JOIN cron.job USING (jobid)
        WHERE job.command = 'CALL zidw.run_jobs()' AND job.database = current_database()
            AND status IN ('succeeded', 'failed')
        ORDER BY runid DESC LIMIT 1;
    END IF;
    ok := failure IS NULL OR failure ~ 'cancel';
    detail := CASE WHEN NOT ok THEN format('the last scheduled run failed: %s', failure)
        WHEN current_setting('cron.database_name', true) = current_database() THEN 'serves this database'
        ELSE 'does not serve this database; it is optional, and "zidw worker" runs jobs without it' END;
    cure := CASE WHEN NOT ok THEN 'If it could not connect, let it in through pg_hba.conf, or set '
        'cron.use_background_workers = on and restart. cron.job_run_details has each run.' END;
END $$;

CREATE OR REPLACE FUNCTION zidw.check_setup() RETURNS TABLE (item text, ok boolean, detail text, cure text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    drivers text[];
    postgis_schema regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'postgis');
    alter_database text := format('ALTER DATABASE %I SET', current_database());
BEGIN
    -- This also loads the library that defines the two settings below.
    RETURN QUERY SELECT 'PostGIS', true, format('%s with raster, on PostgreSQL %s',
        split_part(postgis_raster_lib_version(), ' ', 1), split_part(current_setting('server_version'), ' ', 1)), NULL;

    ok := current_setting('postgis.enable_outdb_rasters')::boolean;
    RETURN QUERY SELECT 'out-db rasters', ok,
        CASE WHEN ok THEN 'enabled' ELSE 'disabled, so no GIS can read a surface' END,
        CASE WHEN NOT ok THEN format('As a superuser: %s postgis.enable_outdb_rasters = true; then reconnect.',
            alter_database) END;

    drivers := string_to_array(current_setting('postgis.gdal_enabled_drivers'), ' ');
    ok := drivers && '{GTiff, ENABLE_ALL}' AND NOT drivers @> '{DISABLE_ALL}';
    RETURN QUERY SELECT 'GeoTIFF driver', ok,
        CASE WHEN ok THEN 'enabled' ELSE 'disabled, so no GIS can read a surface' END,
        CASE WHEN NOT ok THEN format('As a superuser: %s postgis.gdal_enabled_drivers = ''GTiff''; then reconnect.',
            alter_database) END;

    ok := NOT has_schema_privilege('public', postgis_schema, 'CREATE');
    RETURN QUERY SELECT 'PostGIS schema', ok,
        CASE WHEN ok THEN 'closed to PUBLIC'
            ELSE format('any role can create functions in %s, which zidw might then call as its owner', postgis_schema)
        END,
        CASE WHEN NOT ok THEN format('As a superuser: REVOKE CREATE ON SCHEMA %s FROM PUBLIC;', postgis_schema) END;

    ok := NOT EXISTS (SELECT FROM pg_proc
        WHERE pronamespace = 'zidw'::regnamespace AND has_function_privilege('public', oid, 'EXECUTE'));
    RETURN QUERY SELECT 'privileges', ok,
        CASE WHEN ok THEN 'none granted to PUBLIC' ELSE 'any role that can use schema zidw can call its functions' END,
        CASE WHEN NOT ok THEN 'If the database was restored with --no-privileges, restore it again with them. '
            'Otherwise run "zidw install" again.' END;

    BEGIN
        RETURN QUERY SELECT * FROM zidw._check_python(zidw._raster_folder());
    EXCEPTION WHEN OTHERS THEN
        RETURN QUERY SELECT 'Python runtime', false, zidw._plain_message(SQLERRM),
            'Run "zidw install" again, then reconnect.';
    END;

    detail := (SELECT string_agg(format('"%s"', name), ', ') FROM zidw.surfaces
        WHERE (pg_stat_file(file, true)).size IS NULL);
    RETURN QUERY SELECT 'raster files', detail IS NULL, coalesce('missing for ' || detail, 'all present'),
        CASE WHEN detail IS NOT NULL THEN 'Restore them from a backup, or build those surfaces again.' END;

    RETURN QUERY SELECT 'pg_cron', * FROM zidw._check_schedule();
END $$;
COMMENT ON FUNCTION zidw.check_setup IS 'One row for each thing that zidw needs, with a cure where `ok` is false.';
