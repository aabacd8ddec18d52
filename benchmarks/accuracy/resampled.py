"""Further cases cut from a densely surveyed bed: every pattern of track, inside right and wrong outlines."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator

from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.tracks import PATTERNS, lines
from zidw_db.core.geometry.polygons import mean_width

_GAPS_PER_SIDE = 8, 14
"""Of a square as large as the water. The check points must resolve a gap."""
_GAP_PER_WIDTH = 0.8
_NOISE = 0.03
_MOST_CHECKS = 4000
_CELLS_PER_GAP = 16

Outlines = tuple[shapely.Geometry, shapely.Geometry]
"""The water that is given, and the part of it that the boat runs in."""


def _right(water: shapely.Geometry, gap: float, random: np.random.Generator) -> Outlines:
    return water, water


def _cropped(water: shapely.Geometry, gap: float, random: np.random.Generator) -> Outlines:
    """A round survey area, most of whose edge is no shore."""
    shore = shapely.get_coordinates(shapely.segmentize(water.boundary, gap))
    centre = (random.choice(shore) + 2 * shapely.get_coordinates(water.centroid)[0]) / 3
    discs = shapely.buffer(shapely.Point(centre), gap * np.arange(2, 60, 0.5), quad_segs=32)
    parts = shapely.intersection(water, discs)
    part = parts[np.argmax(shapely.area(parts) > 0.6 * water.area)]
    return part, part


def _loose(water: shapely.Geometry, gap: float, random: np.random.Generator) -> Outlines:
    """Drawn generously, on the land behind the banks."""
    return water.buffer(gap).buffer(-random.uniform(0.4, 0.7) * gap), water


def _shy(water: shapely.Geometry, gap: float, random: np.random.Generator) -> Outlines:
    """The right outline, which the boat keeps well away from."""
    return water, water.buffer(-min(random.uniform(0.3, 0.6) * gap, 0.15 * mean_width(water)))


_WRONG: list[Callable[[shapely.Geometry, float, np.random.Generator], Outlines]] = [_cropped, _loose, _shy]


def resampled(dense: Case) -> Iterator[Case]:
    """Ten cases. The bed is the triangles between the check points of `dense`, which must cover its water."""
    origin = dense.check[0, :2]
    bed = LinearNDInterpolator(dense.check[:, :2] - origin, dense.check[:, 2])
    seed = zlib.crc32(dense.name.encode())
    for number, pattern in enumerate((lines, *PATTERNS.values())):
        for variant, outline in enumerate((_right, _WRONG[(seed + number) % len(_WRONG)])):
            random = np.random.default_rng([seed, number, variant])
            gap = np.sqrt(dense.water.area) / random.uniform(*_GAPS_PER_SIDE)
            gap = min(gap, _GAP_PER_WIDTH * mean_width(dense.water))
            water, navigable = outline(dense.water, gap, random)
            points = pattern(navigable, gap, random)
            soundings = np.column_stack([points, bed(points - origin) + random.normal(0, _NOISE, len(points))])
            check = dense.check[shapely.contains_xy(water, *dense.check[:, :2].T)]
            yield Case(
                f"{dense.name}{outline.__name__.replace('_', '-')}-{pattern.__name__}",
                dense.name,
                soundings[np.isfinite(soundings[:, 2])],
                check[:: len(check) // _MOST_CHECKS + 1],
                water,
                dense.srid,
                float(f"{gap / _CELLS_PER_GAP:.2g}"),
                synthetic=False,
            )
