-- Main-channel points (C), troughs (T) and ridges (R) along the sounding lines.

-- Local extremes of a profile that differ by `min_height` from its mean over `half_width` soundings on each side.
-- Soundings are first averaged in bins of a third of that, which quiets noise and bounds the windows.
CREATE OR REPLACE FUNCTION zidw._profile_extremes(profile double precision[], half_width double precision,
    min_height double precision) RETURNS TABLE (place integer, kind text, prominence double precision)
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    bin_size integer := greatest(1, round(half_width / 3));
    reach integer := greatest(1, round(half_width / bin_size));
    bins double precision[] := ARRAY(
        SELECT avg(p.z) FROM unnest(profile) WITH ORDINALITY p (z, place)
        GROUP BY (p.place - 1) / bin_size ORDER BY (p.place - 1) / bin_size);
BEGIN
    RETURN QUERY
    WITH compared AS MATERIALIZED (
        -- Only a bin where the profile turns can be an extreme. Bins are numbered from 0, and arrays from 1.
        SELECT number, bins[number + 1] AS z, bins[number + 1 - reach : number + 1 + reach] AS around,
            least(number, reach) + 1 AS middle
        FROM generate_series(1, cardinality(bins) - 2) number
        WHERE sign(bins[number + 1] - bins[number]) * sign(bins[number + 2] - bins[number + 1]) <= 0
    ), extreme AS (
        -- Of equal neighbours the first is the extreme.
        SELECT c.*, CASE WHEN c.z < c.around[1] THEN 1 ELSE -1 END AS sign FROM compared c
        WHERE (c.z <= ALL (c.around) OR c.z >= ALL (c.around)) AND array_position(c.around, c.z) = c.middle
            -- No mean can differ by more than the furthest bin does.
            AND NOT (c.z + min_height > ALL (c.around) AND c.z - min_height < ALL (c.around))
    )
    SELECT (
        SELECT p.place::integer + e.number * bin_size
        FROM unnest(profile[e.number * bin_size + 1 : (e.number + 1) * bin_size]) WITH ORDINALITY p (z, place)
        ORDER BY e.sign * p.z, p.place LIMIT 1), CASE e.sign WHEN 1 THEN 'T' ELSE 'R' END, sides.rise
    FROM extreme e, LATERAL (
        SELECT least(avg(e.sign * (p.z - e.z)) FILTER (WHERE p.place < e.middle),
            avg(e.sign * (p.z - e.z)) FILTER (WHERE p.place > e.middle)) AS rise
        FROM unnest(e.around) WITH ORDINALITY p (z, place)) sides
    WHERE sides.rise >= min_height;
END $$;

-- `half_width` counts soundings.
CREATE OR REPLACE FUNCTION zidw._line_turning_points(line geometry, half_width double precision,
    min_height double precision) RETURNS TABLE (place integer, kind text, prominence double precision, geom geometry)
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    z double precision[] := ARRAY(SELECT ST_Z((ST_DumpPoints(line)).geom));
    deepest integer := array_position(z, (SELECT min(value) FROM unnest(z) value));
    rise_before double precision := (SELECT max(value) FROM unnest(z[:deepest]) value) - z[deepest];
    rise_after double precision := (SELECT max(value) FROM unnest(z[deepest:]) value) - z[deepest];
BEGIN
    RETURN QUERY
    SELECT DISTINCT ON (found.place) found.*, ST_PointN(line, found.place) FROM (
        -- Where the bed hardly rises again beyond the deepest sounding, the line stopped short of the channel.
        SELECT deepest, 'C', least(rise_before, rise_after)
        WHERE least(rise_before, rise_after) >= greatest(min_height, 0.05 * rise_before, 0.05 * rise_after)
        UNION ALL
        SELECT * FROM zidw._profile_extremes(z, half_width, min_height)
        UNION ALL
        -- A channel with a flat bottom shows only from further off.
        SELECT * FROM zidw._profile_extremes(z, 4 * half_width, 2 * min_height) broad WHERE broad.kind = 'T'
    ) found (place, kind, prominence)
    ORDER BY found.place, found.kind, found.prominence DESC;
END $$;

-- A line's deepest sounding is only a trough where the line missed the main channel: where a nearby line finds much
-- deeper water abreast of a gap in this one, or beyond its end.
CREATE OR REPLACE FUNCTION zidw._missed_main_channel(point zidw.turning_points, line zidw.sounding_lines,
    min_height double precision) RETURNS boolean LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
DECLARE
    course geometry := ST_Force2D(line.geom);
    head geometry := ST_StartPoint(course);
    tail geometry := ST_EndPoint(course);
    span double precision := ST_Distance(head, tail);
    reach double precision := greatest(5 * line.line_spacing, span);
BEGIN
    RETURN span > 0 AND EXISTS (
        SELECT FROM (
            SELECT * FROM zidw.turning_points t
            WHERE t.kind = 'C' AND t.geom && ST_Expand(ST_MakeLine(head, tail), reach)
                AND t.survey_id + 0 = point.survey_id AND NOT t.rejected OFFSET 0) rival, LATERAL (
            SELECT ST_Distance(head, rival.geom) AS distance,
                ST_Azimuth(head, rival.geom) - ST_Azimuth(head, tail) AS angle) polar,
            LATERAL (SELECT distance * cos(angle) AS ahead, abs(distance * sin(angle)) AS aside) offsets
        WHERE ST_Z(rival.geom) < ST_Z(point.geom) - greatest(min_height, 0.25 * rival.prominence)
            AND aside < 1.5 * line.line_spacing
            AND CASE WHEN ahead BETWEEN 0 AND span THEN
                ST_Distance(ST_Points(course), ST_ClosestPoint(course, rival.geom)) > 1.5 * line.sounding_spacing
            ELSE ahead BETWEEN -reach AND span + reach END
            -- Next to the rival, the line has the same channel where it is shallower.
            AND ST_Distance(point.geom, rival.geom) > 1.5 * aside);
END $$;

-- NULL if none is within about a line spacing.
CREATE OR REPLACE FUNCTION zidw._nearest_sounding(survey_id integer, place geometry) RETURNS bigint
LANGUAGE sql STABLE SET enable_seqscan = off AS $$
    SELECT s.id FROM zidw.soundings s
    WHERE s.geom && ST_Expand(place, (SELECT line_spacing FROM zidw.surveys WHERE id = _nearest_sounding.survey_id))
        AND s.survey_id + 0 = _nearest_sounding.survey_id AND s.flag IS NULL
    ORDER BY ST_Distance(s.geom, place), s.id LIMIT 1
$$;

-- `half_width` is in line spacings.
CREATE OR REPLACE FUNCTION zidw._find_turning_points(survey_id integer, half_width double precision,
    min_height double precision) RETURNS void LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
    -- A point that is found again keeps its id, because a GIS that has it open will save an edit by that.
    earlier_ids jsonb;
BEGIN
    WITH earlier AS (
        DELETE FROM zidw.turning_points t WHERE t.survey_id = survey_id AND t.source = 'detected' AND NOT t.rejected
        RETURNING t.id, concat(t.line_number, ' ', t.sounding_id) AS place)
    SELECT jsonb_object_agg(e.place, e.id) INTO earlier_ids FROM earlier e;
    -- A user's points are tied to soundings by their place, so they outlive a reload.
    UPDATE zidw.turning_points t SET sounding_id = zidw._nearest_sounding(survey_id, t.geom), line_number = NULL
    WHERE t.survey_id = survey_id;

    WITH decided AS MATERIALIZED (SELECT t.kind, t.geom FROM zidw.turning_points t WHERE t.survey_id = survey_id)
    INSERT INTO zidw.turning_points (id, survey_id, sounding_id, line_number, kind, prominence, source, geom)
    SELECT coalesce((earlier_ids ->> concat(l.number, ' ', l.sounding_ids[p.place]))::bigint,
            nextval('zidw.turning_points_id_seq')),
        survey_id, l.sounding_ids[p.place], l.number, p.kind, p.prominence, 'detected', p.geom
    FROM zidw.sounding_lines l,
        zidw._line_turning_points(l.geom, half_width * l.line_spacing / l.sounding_spacing, min_height) p
    WHERE l.survey_id = survey_id AND NOT l.along_channel AND NOT EXISTS (
        SELECT FROM decided d WHERE ST_Distance(d.geom, p.geom) <= CASE WHEN (d.kind = 'R') = (p.kind = 'R')
            THEN least(half_width, 0.4) * l.line_spacing ELSE 0 END)
    ORDER BY l.number, p.place;

    UPDATE zidw.turning_points t SET kind = 'T'
    WHERE t.survey_id = survey_id AND t.kind = 'C' AND t.line_number IS NOT NULL AND (
        SELECT zidw._missed_main_channel(t, l, min_height) FROM zidw.sounding_lines l
        WHERE l.survey_id = survey_id AND l.number = t.line_number);
END $$;
