import json

import numpy as np
import pytest

from tests.support.pool import pooled
from tests.support.tracks import ORIGIN, add_track, straight_lines, trough
from zidw_db.client.detection import detect
from zidw_db.errors import ZidwError

CORNERS = (np.array([[0, 0], [0, 300], [350, 300], [350, 0], [0, 0]]) + ORIGIN).tolist()


def add_channel(db):
    points, _ = straight_lines()
    add_track(db, points, trough(points[:, 1] - 150))


def layer(path, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [CORNERS]}}
    crs = {"type": "name", "properties": {"name": "EPSG:27700"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    return path


def test_the_command_prints_what_it_found(zidw, dsn):
    with pooled(dsn) as connection:
        add_channel(connection)
        lines = zidw("detect", "s", "--order", "lost", "--dsn", dsn).out.splitlines()
        refusal = zidw("detect", "s", "--line-spacing", "nan", "--dsn", dsn)
    assert {line[:20].strip(): line[20:] for line in lines} == {
        "Lines": "8 (by chaining)",
        "Soundings on lines": "488 of 488",
        "Line spacing": "50.00",
        "Sounding spacing": "5.00",
        "Turning points": "8",
        "Channels": "1",
        "Ridges": "0",
        "Zones": "2",
    }
    assert refusal.code == 1
    assert 'Option "line_spacing" cannot be' in refusal.err


def test_options_add_up_until_they_are_reset(db):
    add_channel(db)
    detect("s", order="lost", link=False, dsn=db)
    found = detect("s", line_spacing=60, dsn=db)
    assert (found.found_by, found.line_spacing, found.channels) == (["chaining"], 60, 0)
    found = detect("s", reset=True, dsn=db)
    assert (found.found_by, found.line_spacing, found.channels) == (["logged_order"], pytest.approx(50), 1)


def test_quadrilaterals_come_from_a_layer_or_an_sld_file(db, tmp_path):
    add_channel(db)
    (tmp_path / "A-SLD.TXT").write_text("C01 L " + " ".join(f"{x:.0f} {y:.0f}" for x, y in CORNERS[:4]) + " 8\n")
    for path in (tmp_path / "A-SLD.TXT", layer(tmp_path / "blocks.geojson", Lines=8)):
        found = detect("s", quadrilaterals=path, dsn=db)
        assert (found.found_by, found.lines, found.channels) == (["quadrilateral"], 8, 1)
    assert detect("s", quadrilaterals=[], dsn=db).found_by == ["logged_order"]


@pytest.mark.parametrize(
    ("properties", "cause"), [({"count": 8}, 'no field named "lines"'), ({"lines": 7.5}, "whole number of lines")]
)
def test_a_layer_without_counts_is_refused(db, tmp_path, properties, cause):
    add_channel(db)
    with pytest.raises(ZidwError, match=cause):
        detect("s", quadrilaterals=layer(tmp_path / "blocks.geojson", **properties), dsn=db)
