-- What needs doing without being asked, and pg_cron to do it.

CREATE OR REPLACE FUNCTION zidw.follow_site(site text, method text DEFAULT 'zidw',
    cell_size double precision DEFAULT NULL, options jsonb DEFAULT '{}', dredge_level double precision DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM zidw.unfollow_site(site);
    method := coalesce(method, 'zidw');
    PERFORM zidw._check_request(method, cell_size, options);
    IF NOT abs(dredge_level) < 'Infinity' THEN
        PERFORM zidw._fail(format('The dredge level cannot be %s.', dredge_level),
            'Give an elevation in the site''s vertical unit, or leave it out.');
    END IF;
    INSERT INTO zidw.followed_sites
    VALUES ((zidw._site(site)).id, method, cell_size, coalesce(options, '{}'), dredge_level);
END $$;
COMMENT ON FUNCTION zidw.follow_site IS 'Has `zidw.run_jobs` grid each survey of a site that has no surface, and call '
    '`zidw.update_change` whenever the site''s surfaces have changed.';

CREATE OR REPLACE FUNCTION zidw.unfollow_site(site text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    here integer := (zidw._site(site)).id;
BEGIN
    DELETE FROM zidw.followed_sites WHERE site_id = here;
END $$;
COMMENT ON FUNCTION zidw.unfollow_site IS 'Undoes `zidw.follow_site`. What was built stays, and is still refreshed.';

-- A derived surface's request names the function that made it, and the checksum of each surface that it read.
CREATE OR REPLACE FUNCTION zidw._refresh(surface text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    stale record;
BEGIN
    SELECT f.request, f.method, status.survey INTO stale
    FROM zidw.surfaces f JOIN zidw.surface_status status ON status.surface = f.name
    WHERE f.name = _refresh.surface AND status.stale;
    IF FOUND THEN
        PERFORM zidw._call(coalesce(stale.request ->> 'function', 'interpolate'),
            jsonb_strip_nulls(jsonb_build_object('survey', stale.survey, 'method', stale.method))
                || stale.request || jsonb_build_object('name', surface));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zidw._sources(surface zidw.surfaces) RETURNS SETOF zidw.surfaces LANGUAGE sql STABLE AS $$
    SELECT * FROM zidw.surfaces s WHERE surface.request -> 'sources' ? s.name AND s.id <> surface.id
$$;

CREATE OR REPLACE FUNCTION zidw._sources_changed(surface zidw.surfaces) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM zidw._sources(surface) s WHERE s.sha256 <> surface.request -> 'sources' ->> s.name)
$$;

CREATE OR REPLACE FUNCTION zidw._edition(surface zidw.surfaces) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT hashtextextended(
        concat_ws(' ', surface.id, extract(epoch FROM surface.created_at), surface.surveyed_on - date '2000-01-01'), 0)
$$;

-- A later tier is made from an earlier one. `occasion` changes whenever the inputs do.
CREATE OR REPLACE FUNCTION zidw._due_work()
RETURNS TABLE (site_id integer, tier integer, task text, target text, arguments jsonb, occasion text)
LANGUAGE sql STABLE AS $$
    SELECT f.site_id, 1, 'refresh', f.name, '{}'::jsonb, concat_ws(' ', f.id, zidw._revision(f.survey_id, 'surface'))
    FROM zidw.surfaces f WHERE f.revision <> zidw._revision(f.survey_id, 'surface')
    UNION ALL
    SELECT s.site_id, 1, 'interpolate', zidw._default_surface_name(s.name, how.method),
        jsonb_build_object('survey', s.name, 'method', how.method, 'cell_size', how.cell_size, 'options', how.options),
        concat_ws(' ', s.id, zidw._revision(s.id, 'surface'), how.method, how.cell_size, how.options)
    FROM zidw.followed_sites how JOIN zidw.surveys s USING (site_id)
    WHERE NOT EXISTS (SELECT FROM zidw.surfaces f WHERE f.survey_id = s.id AND f.kind = 'elevation')
        AND EXISTS (SELECT FROM zidw.soundings p WHERE p.survey_id = s.id)
    UNION ALL
    SELECT site.id, 2, 'update_change', site.name,
        jsonb_build_object('site', site.name, 'dredge_level', how.dredge_level),
        concat_ws(' ', how.dredge_level, sum(zidw._edition(f)))
    FROM zidw.followed_sites how JOIN zidw.sites site ON site.id = how.site_id JOIN zidw.surfaces f USING (site_id)
    WHERE f.survey_id IS NOT NULL AND f.kind = 'elevation' AND f.surveyed_on IS NOT NULL
    GROUP BY site.id, how.dredge_level
    UNION ALL
    SELECT f.site_id, 3, 'refresh', f.name, '{}',
        concat_ws(' ', zidw._edition(f), (SELECT sum(zidw._edition(s)) FROM zidw._sources(f) s))
    FROM zidw.surfaces f WHERE f.request ? 'sources' AND zidw._sources_changed(f)
        -- A surface waits for all that it was made from. That leaves a circle of surfaces alone.
        AND NOT EXISTS (
            WITH RECURSIVE ancestors AS (SELECT id FROM zidw._sources(f)
                UNION SELECT source.id FROM ancestors JOIN zidw.surfaces s USING (id), zidw._sources(s) source)
            SELECT FROM ancestors JOIN zidw.surfaces s USING (id) WHERE zidw._sources_changed(s))
$$;

-- Work that failed is tried again twice, an hour apart, and after that only when its inputs change or a user insists.
CREATE OR REPLACE FUNCTION zidw._queue_due_work(insist boolean) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    queued integer;
BEGIN
    IF insist THEN
        PERFORM zidw._lock('queue', '');
    ELSIF NOT pg_try_advisory_xact_lock(zidw._lock_key('queue', '')) THEN
        RETURN 0;
    END IF;
    INSERT INTO zidw._jobs (task, target, arguments, occasion)
    SELECT task, target, arguments, occasion FROM (
        SELECT due.*, min(due.tier) OVER (PARTITION BY due.site_id) AS first_tier FROM zidw._due_work() due
        WHERE (SELECT count(*) = 0 OR (NOT bool_or(j.state = 'done') AND (insist OR (NOT bool_or(j.state = 'cancelled')
                AND count(*) < 3 AND max(j.finished_at) < clock_timestamp() - interval '1 hour')))
            FROM zidw._jobs j WHERE (j.task, j.target, j.occasion) = (due.task, due.target, due.occasion)
                AND j.finished_at IS NOT NULL)) wanted
    WHERE tier = first_tier
        AND NOT EXISTS (SELECT FROM zidw._jobs j WHERE j.target = wanted.target AND j.state IN ('queued', 'running'))
    ORDER BY target;
    GET DIAGNOSTICS queued = ROW_COUNT;
    RETURN queued;
END $$;

CREATE OR REPLACE FUNCTION zidw.submit_stale() RETURNS integer LANGUAGE sql AS $$
    SELECT zidw._queue_due_work(insist => true)
$$;
COMMENT ON FUNCTION zidw.submit_stale IS 'Queues what is stale now, even where earlier jobs for it failed or were '
    'cancelled, and returns the number of new jobs.';

CREATE OR REPLACE FUNCTION zidw._require_pg_cron() RETURNS void LANGUAGE plpgsql SET client_min_messages = warning AS $$
DECLARE
    home text := (SELECT setting FROM pg_settings WHERE name = 'cron.database_name');
BEGIN
    IF home IS NULL THEN
        PERFORM zidw._fail('This server does not run pg_cron.',
            'Run "zidw worker" instead, or ask an administrator to add pg_cron to shared_preload_libraries.');
    ELSIF home <> current_database() THEN
        PERFORM zidw._fail(format('pg_cron takes its schedule from database "%s", not from this one.', home),
            format('Run "zidw worker" instead, or have an administrator run there: '
                'SELECT cron.schedule_in_database(%L, ''* * * * *'', ''CALL zidw.run_jobs()'', %L)',
                'zidw ' || current_database(), current_database()));
    END IF;
    -- Not made at install, because a dump that holds pg_cron restores into no other database.
    CREATE EXTENSION IF NOT EXISTS pg_cron;
END $$;

CREATE OR REPLACE FUNCTION zidw.schedule(cron text DEFAULT '* * * * *', workers integer DEFAULT 1) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF cron IS NULL OR (workers BETWEEN 1 AND 16) IS NOT TRUE THEN
        PERFORM zidw._fail('The schedule is incomplete.', 'Give a cron line, and from 1 to 16 workers.');
    END IF;
    PERFORM zidw._require_pg_cron();
    PERFORM zidw.unschedule();
    BEGIN
        -- pg_cron would drop a sixth field, and so take one meant for seconds as minutes.
        IF cron ~ '(\S+\s+){5}\S' THEN
            RAISE invalid_parameter_value;
        END IF;
        PERFORM cron.schedule('zidw worker ' || n, schedule.cron, 'CALL zidw.run_jobs()')
        FROM generate_series(1, workers) n;
    EXCEPTION WHEN invalid_parameter_value THEN
        PERFORM zidw._fail(format('pg_cron does not understand the schedule "%s".', cron),
            'Give five fields, from minute to weekday: ''*/5 * * * *'' is every five minutes.');
    END;
END $$;
COMMENT ON FUNCTION zidw.schedule IS 'Has pg_cron call `zidw.run_jobs()` at the times of a cron line, by default '
    'every minute, in `workers` connections at once. Replaces the earlier schedule.';

CREATE OR REPLACE FUNCTION zidw.unschedule() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF to_regclass('cron.job') IS NULL THEN
        RETURN false;
    END IF;
    PERFORM cron.unschedule(jobid) FROM cron.job WHERE jobname ~ '^zidw worker \d+$' AND database = current_database();
    RETURN FOUND;
END $$;
COMMENT ON FUNCTION zidw.unschedule IS 'Undoes `zidw.schedule`. False if there was no schedule.';
