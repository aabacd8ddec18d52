-- Who may call what, by rule, so that no function can be forgotten:
--   * a name that starts with "_" is private, and granted to no one;
--   * a public function is for readers if it is STABLE or IMMUTABLE, and for writers otherwise;
--   * public functions and triggers run as their owner with the search path pinned, and private ones inherit both.
-- A procedure may have neither if it is to commit, so what it calls must be granted. `_worker_` functions, and the
-- `_backup_` ones that the client calls, therefore count as public here, though they are no part of the interface.

DO $$
DECLARE
    routine record;
BEGIN
    FOR routine IN
        SELECT oid::regprocedure AS signature, proname !~ '^_(?!worker_|backup_)' AS is_public,
            prokind = 'f' AS is_function, prorettype = 'trigger'::regtype AS is_trigger, provolatile = 'v' AS writes
        FROM pg_proc WHERE pronamespace = 'zidw'::regnamespace
    LOOP
        EXECUTE format('REVOKE ALL ON ROUTINE %s FROM PUBLIC', routine.signature);
        IF routine.is_public THEN
            EXECUTE format('GRANT EXECUTE ON ROUTINE %s TO %I', routine.signature,
                CASE WHEN routine.writes THEN 'zidw_writer' ELSE 'zidw_reader' END);
        END IF;
        IF routine.is_function AND (routine.is_public OR routine.is_trigger) THEN
            -- Compiling these queries takes longer than running them. The rest keeps a caller's settings from
            -- changing how our strings are read, and how dates and numbers pass through text.
            EXECUTE format('ALTER FUNCTION %s SECURITY DEFINER SET search_path FROM CURRENT SET jit = off
                SET standard_conforming_strings = on SET DateStyle = ISO SET extra_float_digits = 1',
                routine.signature);
        END IF;
    END LOOP;

    FOR routine IN SELECT oid::regclass AS name FROM pg_class
        WHERE relnamespace = 'zidw'::regnamespace AND relkind = 'v' AND relname !~ '^_'
    LOOP
        EXECUTE format('GRANT SELECT ON %s TO zidw_reader', routine.name);
    END LOOP;

    FOR routine IN SELECT oid::regtype AS name FROM pg_type
        WHERE typnamespace = 'zidw'::regnamespace AND typtype IN ('e', 'd')
    LOOP
        EXECUTE format('REVOKE ALL ON TYPE %1$s FROM PUBLIC; GRANT USAGE ON TYPE %1$s TO zidw_reader', routine.name);
    END LOOP;
END $$;

-- It is VOLATILE only because it works in tables, and keeps nothing.
GRANT EXECUTE ON FUNCTION zidw.grid TO zidw_reader;
GRANT USAGE ON SCHEMA zidw, zidw_rasters TO zidw_reader;
-- QGIS asks for the next id before it inserts a feature.
GRANT USAGE ON ALL SEQUENCES IN SCHEMA zidw TO zidw_writer;
-- A backup reads the private tables too.
GRANT SELECT ON ALL TABLES IN SCHEMA zidw TO zidw_writer;
GRANT SELECT ON ALL SEQUENCES IN SCHEMA zidw TO zidw_writer;
