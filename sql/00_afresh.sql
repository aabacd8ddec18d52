-- Private functions are made anew at each install, so that an upgrade leaves none that a fresh install lacks.
-- A public function that changes its arguments or its result is dropped by a migration.

DO $$
DECLARE
    routine regprocedure;
BEGIN
    FOR routine IN SELECT oid FROM pg_proc p
        WHERE pronamespace = 'zidw'::regnamespace AND proname ~ '^_' AND proname <> '_installation'
            AND NOT EXISTS (SELECT FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND refobjid = p.oid)
    LOOP
        EXECUTE format('DROP ROUTINE %s', routine);
    END LOOP;
END $$;
