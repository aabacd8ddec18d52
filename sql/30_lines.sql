-- Sounding lines.

CREATE OR REPLACE FUNCTION zidw._run_lines(survey_id integer, options jsonb) RETURNS void LANGUAGE sql AS $$
    UPDATE zidw.surveys s SET line_spacing = 40, sounding_spacing = 5 WHERE s.id = survey_id;
$$;

CREATE OR REPLACE FUNCTION zidw._run_channels(survey_id integer, options jsonb) RETURNS void LANGUAGE sql AS $$
$$;

CREATE OR REPLACE FUNCTION zidw._run_zones(survey_id integer, options jsonb) RETURNS void LANGUAGE sql AS $$
$$;

SELECT zidw._watch('zidw.channels', 'channels');
