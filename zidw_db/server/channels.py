"""The stage that finds turning points and links them into channels and ridges."""

import shapely

from zidw_db.core.channels import link_guides
from zidw_db.core.options import parse_options
from zidw_db.core.stage_options import ChannelOptions
from zidw_db.server.database import decode_options, entry, query, scalar
from zidw_db.server.supervisor import release_memory, supervise
from zidw_db.server.survey_reader import read_survey

_MIN_HEIGHT_METRES = 0.2


@entry
def detect_channels(survey_id: int, given: str | None) -> None:
    options = parse_options(ChannelOptions, decode_options(given), "channel detection")
    key = ("integer", survey_id)
    scalar("SELECT zidw._report_progress('Finding channels')")
    site = query("SELECT zidw._metres_per(vertical_unit) AS metres, srid FROM zidw._site_of($1)", key)[0]
    min_height = options.min_height or _MIN_HEIGHT_METRES / site["metres"]
    query("SELECT zidw._find_turning_points($1, $2, $3)", key, ("float8", options.half_width), ("float8", min_height))
    query("DELETE FROM zidw.channels WHERE survey_id = $1 AND source = 'detected' AND NOT rejected", key)
    if not options.link:
        return
    survey = read_survey(survey_id, "channels")[0]
    release_memory()
    found = [guide for guide in supervise(lambda work: link_guides(survey, work)) if not guide.manual]
    query(
        """INSERT INTO zidw.channels (survey_id, source, kind, confidence, geom)
        SELECT $1, 'detected', kind, confidence, ST_GeomFromWKB(wkb, $2)
        FROM unnest($3, $4, $5) found (kind, confidence, wkb)""",
        key,
        ("integer", site["srid"]),
        ("text[]", [guide.kind for guide in found]),
        ("float8[]", [guide.confidence for guide in found]),
        ("bytea[]", [shapely.to_wkb(shapely.linestrings(guide.points), flavor="iso") for guide in found]),
    )
