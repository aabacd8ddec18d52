-- Quality control, and the water outline that comes out of it.

CREATE OR REPLACE FUNCTION zidw._run_screening(survey_id integer, options jsonb) RETURNS void LANGUAGE sql AS $$
    DELETE FROM zidw.outlines o WHERE o.survey_id = _run_screening.survey_id;
    INSERT INTO zidw.outlines
    SELECT survey_id, coast IS NULL, ST_Multi(ST_Force2D(coalesce(coast, (
        SELECT ST_Buffer(ST_ConvexHull(ST_Collect(geom)), 5) FROM zidw.soundings s
        WHERE s.survey_id = _run_screening.survey_id))))
    FROM (SELECT ST_Union(ST_MakeValid(geom)) AS coast FROM zidw.coastlines
        WHERE site_id = (zidw._site_of(survey_id)).id) c;
$$;

CREATE OR REPLACE FUNCTION zidw.screen_soundings(survey text, options jsonb DEFAULT NULL)
RETURNS TABLE (flag text, soundings bigint) LANGUAGE sql AS $$
    SELECT zidw._ensure(zidw.survey_id(survey), 'screening', options);
    SELECT s.flag, count(*) FROM zidw.soundings s
    WHERE s.survey_id = (SELECT zidw.survey_id(survey)) AND s.flag IS NOT NULL GROUP BY 1 ORDER BY 1
$$;
