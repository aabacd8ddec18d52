-- Registering a finished raster file as a surface, with its tables in zidw_rasters.

CREATE OR REPLACE FUNCTION zidw._check_surface_name(name text) RETURNS void LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM zidw._require_name('surface', name);
    IF octet_length(name) > 63 THEN
        PERFORM zidw._fail(format('The surface name "%s" is too long for a table.', name), 'Keep it to 63 bytes.');
    ELSIF name ~ '^o_\d+_\d+' THEN
        PERFORM zidw._fail(format('Names such as "%s" are kept for overview tables.', name), 'Choose another name.');
    END IF;
END $$;

-- Waits for others who are writing this surface, and refuses to replace one that was made from something else.
CREATE OR REPLACE FUNCTION zidw._claim_surface(name text, kind text, site_id integer, survey_id integer) RETURNS void
LANGUAGE plpgsql AS $$
#variable_conflict use_variable
BEGIN
    PERFORM zidw._check_surface_name(name);
    PERFORM zidw._lock('surface', name);
    IF EXISTS (SELECT FROM zidw.surfaces s
        WHERE s.name = name AND (s.kind, s.site_id, s.survey_id) IS DISTINCT FROM (kind, site_id, survey_id)) THEN
        PERFORM zidw._fail(format('Surface "%s" already exists and was made from something else.', name),
            'Choose another name, or drop that surface first.');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zidw._overview_tables(surface_id integer) RETURNS SETOF text LANGUAGE sql STABLE AS $$
    SELECT relname::text FROM pg_class
    WHERE relnamespace = 'zidw_rasters'::regnamespace AND relkind = 'r' AND relname ~ format('^o_\d+_%s$', surface_id)
$$;

-- Keeps the table itself, and so users' views, grants and saved layers. With an unchanged layout only rows change.
CREATE OR REPLACE FUNCTION zidw._fill_raster_table(name text, tiles bytea[], same_layout boolean) RETURNS void
LANGUAGE plpgsql SET client_min_messages = warning AS $$
DECLARE
    target text := format('zidw_rasters.%I', name);
    enforced text;
    -- Index names share the tables' namespace, where a user may want any name but an overview's.
    index_prefix text := 'o_0_0_' || replace(gen_random_uuid()::text, '-', '');
BEGIN
    IF to_regclass(target) IS NULL THEN
        EXECUTE format('CREATE TABLE %s (rid integer CONSTRAINT %I PRIMARY KEY, rast raster NOT NULL)',
            target, index_prefix || '_pkey');
        EXECUTE format('CREATE INDEX %I ON %s USING gist (ST_ConvexHull(rast))', index_prefix || '_gist', target);
        EXECUTE format('GRANT SELECT ON %s TO zidw_reader', target);
        same_layout := false;
    END IF;
    IF NOT same_layout THEN
        FOR enforced IN SELECT conname FROM pg_constraint WHERE conrelid = target::regclass AND conname ~ '^enforce_' LOOP
            EXECUTE format('ALTER TABLE %s DROP CONSTRAINT %I', target, enforced);
        END LOOP;
    END IF;
    EXECUTE format('DELETE FROM %s', target);
    EXECUTE format('INSERT INTO %s SELECT n, ST_RastFromWKB(tile) FROM unnest($1) WITH ORDINALITY t (tile, n)', target)
    USING tiles;
    IF NOT same_layout THEN
        PERFORM AddRasterConstraints('zidw_rasters'::name, name::name, 'rast'::name);
        -- AddRasterConstraints turns its failures into notices.
        IF (SELECT count(*) FROM pg_constraint WHERE conrelid = target::regclass AND conname IN (
            'enforce_srid_rast', 'enforce_scalex_rast', 'enforce_scaley_rast', 'enforce_max_extent_rast')) < 4 THEN
            PERFORM zidw._fail(format('PostGIS could not add the raster constraints to %s.', target),
                'Run zidw.check_setup() and mend what it names.');
        END IF;
    END IF;
END $$;

-- `factors` says which table each tile belongs to: 1 for the surface, more for an overview.
CREATE OR REPLACE FUNCTION zidw._publish(description jsonb, tiles bytea[], factors integer[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    fresh zidw.surfaces := jsonb_populate_record(NULL::zidw.surfaces, description);
    earlier zidw.surfaces := (SELECT s FROM zidw.surfaces s WHERE s.name = fresh.name);
    same_layout boolean := ((fresh.cell_size, fresh.extent, cardinality(fresh.bands))
        = (earlier.cell_size, earlier.extent, cardinality(earlier.bands))) IS TRUE;
    level record;
    overview text;
BEGIN
    INSERT INTO zidw.surfaces AS s (name, site_id, survey_id, kind, method, options, request, revision, surveyed_on,
        vertical_datum, cell_size, width, height, bands, file, sha256, version, extent)
    VALUES (fresh.name, fresh.site_id, fresh.survey_id, fresh.kind, fresh.method, fresh.options, fresh.request,
        fresh.revision, fresh.surveyed_on, fresh.vertical_datum, fresh.cell_size, fresh.width, fresh.height,
        fresh.bands, fresh.file, fresh.sha256, zidw.version(), fresh.extent)
    ON CONFLICT (name) DO UPDATE SET (method, options, request, revision, surveyed_on, vertical_datum, cell_size,
        width, height, bands, file, sha256, version, created_at, extent)
    = (excluded.method, excluded.options, excluded.request, excluded.revision, excluded.surveyed_on,
        excluded.vertical_datum, excluded.cell_size, excluded.width, excluded.height, excluded.bands, excluded.file,
        excluded.sha256, excluded.version, excluded.created_at, excluded.extent)
    RETURNING s.id INTO fresh.id;

    FOR overview IN SELECT zidw._overview_tables(fresh.id)
        EXCEPT SELECT format('o_%s_%s', factor, fresh.id) FROM unnest(factors) factor
    LOOP
        EXECUTE format('DROP TABLE zidw_rasters.%I', overview);
    END LOOP;
    FOR level IN SELECT factor, array_agg(tile ORDER BY n) AS tiles
        FROM unnest(factors, tiles) WITH ORDINALITY t (factor, tile, n) GROUP BY factor ORDER BY factor
    LOOP
        overview := format('o_%s_%s', level.factor, fresh.id);
        PERFORM zidw._fill_raster_table(CASE level.factor WHEN 1 THEN fresh.name ELSE overview END, level.tiles,
            same_layout);
        IF level.factor > 1 AND NOT EXISTS (SELECT FROM raster_overviews
            WHERE o_table_schema = 'zidw_rasters' AND o_table_name = overview) THEN
            PERFORM AddOverviewConstraints('zidw_rasters', overview::name, 'rast',
                'zidw_rasters', fresh.name::name, 'rast', level.factor);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zidw.drop_surface(surface text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    target zidw.surfaces;
    raster_table text;
BEGIN
    PERFORM zidw._lock('surface', surface);
    target := zidw._surface(surface);
    DELETE FROM zidw.surfaces WHERE id = target.id;
    FOR raster_table IN SELECT zidw._overview_tables(target.id) UNION ALL SELECT target.name LOOP
        EXECUTE format('DROP TABLE IF EXISTS zidw_rasters.%I', raster_table);
    END LOOP;
END $$;
COMMENT ON FUNCTION zidw.drop_surface IS 'Removes a surface and its tables. Its file goes at the next sweep, '
    'so that a rollback loses nothing.';
