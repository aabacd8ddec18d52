"""The gaps between soundings, measured from positions alone, so that they hold for any pattern of tracks.

Between parallel lines the distance to the nearest sounding is spread evenly up to half their spacing. A gap is the
spacing of the parallel lines that would leave the water as far from its soundings.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from zidw_db.arrays import Floats
from zidw_db.core.geometry.neighbours import quick_tree
from zidw_db.core.raster.grid import Grid
from zidw_db.core.raster.mask import PolygonMask
from zidw_db.core.subsets import evenly_picked
from zidw_db.core.survey import Survey

_SHARE_OF_WATER = 0.4
"""The typical gap is taken at this quantile of the distances: under a half, so that voids do not coarsen the rest."""
_CLOSELY_SOUNDED_SHARE = 0.15
_TOLERANCE = 1.15
"""The measured line spacing stands where it is within this factor of the gap."""
_WIDEST_RATIO = 4.0
"""In line spacings. Beyond that, the water was not surveyed at all."""
_SAMPLES = 3000
_MOST_CELLS = 4_000_000
_MOST_SOUNDINGS = 500_000
_THINNING = 1 / 16
"""In line spacings: soundings closer together than this do not change a gap."""


@dataclass(frozen=True)
class WaterSamples:
    """Places spread evenly over the water."""

    points: Floats
    distance: Floats
    """To the nearest sounding."""


def sample_water(water: shapely.Geometry, soundings: Floats, count: float) -> WaterSamples:
    """About `count` places, each moved at random within its cell so that they never fall in step with the lines."""
    if not water.area:
        return WaterSamples(np.empty((0, 2)), np.empty(0))
    corner, far = np.reshape(water.bounds, (2, 2))
    step = math.sqrt(max(water.area / count, (far - corner).prod() / _MOST_CELLS))
    grid = Grid.covering((0, 0, far[0] - corner[0], far[1] - corner[1]), step)
    rows, columns = np.nonzero(PolygonMask(shapely.transform(water, lambda xy: xy - corner)).cells(grid))
    shifts = np.random.default_rng(0).uniform(-step / 2, step / 2, (len(rows), 2))
    points = np.column_stack([grid.x[columns], grid.y[rows]]) + shifts + corner
    return WaterSamples(points, quick_tree(soundings).query(points)[0])


def with_gaps(survey: Survey) -> Survey:
    """The survey with its gaps measured, unless they already are."""
    if survey.typical_gap:
        return survey
    spacing = survey.line_spacing
    rows = evenly_picked(survey.x, survey.y, _THINNING * spacing, _MOST_SOUNDINGS)
    soundings = np.column_stack([survey.x[rows], survey.y[rows]])
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([soundings, soundings[:1]])))
    pieces = shapely.get_parts(shapely.intersection(survey.water, hull))
    distance = sample_water(shapely.multipolygons(pieces[shapely.area(pieces) > 0]), soundings, _SAMPLES).distance
    # Soundings on one line leave no gap, and thinning by more than usual would pass for one.
    if not len(distance) or hull.area < spacing**2 / 4 or 2 * len(rows) > _MOST_SOUNDINGS:
        return replace(survey, typical_gap=spacing, widest_gap=spacing, narrow_gap=spacing)
    shares = np.array([_SHARE_OF_WATER, _CLOSELY_SOUNDED_SHARE])
    measured = 2 * np.quantile(distance, shares) / shares
    gaps = np.clip(spacing, measured / _TOLERANCE, measured * _TOLERANCE)
    typical, narrow = gaps.clip(spacing / _WIDEST_RATIO, spacing * _WIDEST_RATIO).tolist()
    widest = max(2 * float(distance.max()), typical)
    farthest = _farthest_shore(survey.water, soundings)
    return replace(
        survey, typical_gap=typical, widest_gap=widest, narrow_gap=min(narrow, typical), farthest_shore=farthest
    )


def _farthest_shore(water: shapely.Geometry, soundings: Floats) -> float:
    shore = shapely.get_coordinates(shapely.segmentize(water.boundary, water.length / _SAMPLES))
    return float(quick_tree(soundings).query(shore[:: len(shore) // (2 * _SAMPLES) + 1])[0].max())


def surveyed_margin(survey: Survey) -> float:
    """How far beyond the soundings the water still counts as surveyed."""
    return float(max(10 * survey.typical_gap, np.ptp(survey.x) / 4, np.ptp(survey.y) / 4))
