"""The GeoTIFF writer's kernels, against a codec library and NumPy."""

import imagecodecs
import numpy as np
import pytest

from zidw_db.core.raster.tile_planes import halved, predicted


def patchy(shape):
    random = np.random.default_rng(0)
    cells = random.normal(0, 50, shape).astype(np.float32)
    return np.where(random.random(shape) < 0.4, random.choice(np.float32([np.nan, np.inf, -np.inf]), shape), cells)


@pytest.mark.parametrize("shape", [(1, 16, 16), (2, 16, 16), (3, 5, 11), (2, 0, 0)])
def test_the_predictor_is_tiffs(shape):
    cells, tile = patchy(shape), np.full((16, 16, shape[0]), -9999, np.float32)
    tile[: shape[1], : shape[2]] = np.where(np.isfinite(cells), cells, -9999).transpose(1, 2, 0)
    assert predicted(cells, 16, -9999).tobytes() == imagecodecs.floatpred_encode(tile, axis=-2).tobytes()


@pytest.mark.parametrize("shape", [(1, 8, 8), (2, 7, 10), (2, 1, 1)])
def test_halving_takes_the_mean_of_the_known_cells(shape):
    cells = patchy(shape)
    means = halved(cells)
    assert means.shape == (shape[0], -(-shape[1] // 2), -(-shape[2] // 2))
    for band, row, column in np.ndindex(means.shape):
        four = cells[band, 2 * row : 2 * row + 2, 2 * column : 2 * column + 2]
        known = four[np.isfinite(four)]
        assert means[band, row, column] == pytest.approx(known.mean() if len(known) else np.nan, abs=1e-4, nan_ok=True)
