-- Clients tell progress from other notices by its code.

CREATE OR REPLACE FUNCTION zidw._report_progress(step text, fraction double precision DEFAULT 0) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RAISE NOTICE USING ERRCODE = 'ZW001',
        MESSAGE = CASE WHEN fraction > 0 THEN format('%s: %s%%', step, round(100 * fraction)) ELSE step END;
END $$;
