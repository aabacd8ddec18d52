import numpy as np
import psycopg
import rasterio
from numpy.testing import assert_allclose

from tests.support.files import POINTS, bed, read, rows, stored, write


def test_grid_asks_for_what_is_missing_and_then_writes(zidw, module_dsn, tmp_path):
    path, out = write(tmp_path, rows("{y} {x} {d} 11.5")), tmp_path / "bed.tif"
    command = ["grid", path, "-o", out, "--method", "tin", "--cell-size", 2, "--dsn", module_dsn]
    for missing in (["--columns", "2,1,3"], ["--srid", 27700]):
        refused = zidw(*command)
        assert refused.code == 1
        assert missing[0] in refused.err
        command += missing
    assert "36 read: 36 kept" in zidw(*command, "--dry-run").out
    assert not out.exists()
    assert "depth, positive down" in zidw(*command, "--depths").err
    with rasterio.open(out) as raster:
        assert_allclose(next(raster.sample([(183521, 43231)]))[0], bed(183521, 43231), atol=1e-4)


def test_load_correct_and_export(zidw, module_dsn, tmp_path):
    def run(*arguments):
        outcome = zidw(*arguments, "--dsn", module_dsn)
        assert outcome.code == 0, outcome.err
        return outcome.out

    path = write(tmp_path, "E,N,Depth (ft)\n" + rows("{x},{y},{d}", POINTS / [1, 1, 0.3048]))
    assert 'Loaded into survey "a" at site "fal"' in run(
        "load", path, "--survey", "a", "--site", "fal", "--srid", 27700
    )
    assert "by -0.500 to -0.500 m" in run("correct", "a", "--draught", 0.5)
    run("correct", "a", "--clear", "--shift", -1)
    with psycopg.connect(module_dsn) as connection:
        assert_allclose(stored(connection), POINTS - [0, 0, 1])
        connection.execute("SELECT zidw.interpolate('a', 'tin', 2, 'bed')")
    run("export", "bed", "-o", tmp_path / "bed.xyz", "--bounds", "183510,43210,183530,43230")
    x, y, z = np.transpose(read(tmp_path / "bed.xyz").xyz)
    assert len(z) == 100
    assert_allclose(z, bed(x, y) - 1, atol=1e-4)
