-- What pg_dump and pg_restore need when zidw is an extension.

DO $$
DECLARE
    -- pg_restore loads an extension's tables with their triggers in place, which would take the rows for a user's
    -- edits. It is known by the settings that every dump starts with.
    unless_restoring constant text := $condition$(current_setting('check_function_bodies') = 'on'
        OR current_setting('row_security') = 'on' OR current_setting('client_min_messages') <> 'warning')$condition$;
    stored regclass;
    insertion record;
BEGIN
    IF NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'zidw') THEN
        RETURN;
    END IF;

    FOR stored IN SELECT c.oid FROM pg_class c
        JOIN pg_depend member ON (member.classid, member.objid, member.deptype) = ('pg_class'::regclass, c.oid, 'e')
        WHERE c.relnamespace = 'zidw'::regnamespace AND c.relkind IN ('r', 'S') AND c.relname <> '_alembic_version'
    LOOP
        PERFORM pg_extension_config_dump(stored, '');
    END LOOP;

    FOR insertion IN
        SELECT t.tgname, t.tgrelid::regclass AS watched,
            regexp_match(definition, '^(.* FOR EACH \w+) (?:WHEN (\(.*\)) )?(EXECUTE FUNCTION .*)$') AS parts
        FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid, pg_get_triggerdef(t.oid) definition
        WHERE c.relnamespace = 'zidw'::regnamespace AND NOT t.tgisinternal AND definition ~ ' (BEFORE|AFTER) INSERT '
            AND definition ~ 'EXECUTE FUNCTION zidw\._' AND definition !~ 'check_function_bodies'
    LOOP
        EXECUTE format('DROP TRIGGER %I ON %s', insertion.tgname, insertion.watched);
        EXECUTE format('%s WHEN (%s) %s', insertion.parts[1], concat_ws(' AND ', unless_restoring, insertion.parts[2]),
            insertion.parts[3]);
    END LOOP;
END $$;
