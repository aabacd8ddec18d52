"""The pattern of a surface's errors, up to one factor: larger far from soundings, on a rough bed and by a shore."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from zidw_db.arrays import Floats, Ints
from zidw_db.core.banks import Shoreline
from zidw_db.core.geometry.nearest import NearestPoints
from zidw_db.core.geometry.neighbours import quick_tree
from zidw_db.core.geometry.smooth_field import SmoothField
from zidw_db.core.subsets import evenly_picked, sounded
from zidw_db.core.survey import Survey
from zidw_db.core.work import Work

STEP = 1 / 8
"""In typical gaps: between the soundings that measure roughness, and the places that measure the surface's relief."""

# Roughness is a squared height. These were fitted together, by likelihood, on many patterns of track over real beds.
_NEIGHBOURS = 7
_BLUR = 3 / 8
"""In typical gaps."""
_RELIEF_WEIGHT = 0.25
_SHARE_OF_USUAL = 0.05
_ROUGHNESS_POWER = 0.83
"""Below 1, because a rough patch on one line is partly chance."""
_CLOSEST = 0.04
"""In typical gaps: the distance within which errors level off."""
_DISTANCE_POWER = 0.66
_RISE_WEIGHT = 0.12
"""On the squared difference between the surface and the nearest sounding: what is inferred may be misplaced."""
_SHORE_WEIGHT, _SHORE_RANGE = 1.2, 0.5
"""On how much nearer the shore a place is than its nearest sounding, and in the soundings' median distance from it."""
_UNSOUNDED_WEIGHT, _UNSOUNDED_FROM = 0.12, 1.0
"""On the usual squared rise over one gap, for each gap that a place lies beyond this many from every sounding."""

_STRIP_SOUNDINGS = 1_000_000
_MOST_PLACES_PER_STRIP = 500_000
_MOST_SAMPLES_PER_STRIP = 150_000


class Spread:
    """The survey's gaps must have been measured."""

    def __init__(self, survey: Survey, shoreline: Shoreline, work: Work) -> None:
        self._gap = gap = survey.typical_gap
        self._shore_reach = 3 * _SHORE_RANGE * shoreline.offshore
        banks = shoreline.tree.data
        banks = banks[evenly_picked(banks[:, 0], banks[:, 1], self._shore_reach / 40, len(banks))]
        self._banks = NearestPoints(banks)
        places, measured = [], []
        for rows in _strips(survey):
            work.checkpoint()
            rows = rows[evenly_picked(survey.x[rows], survey.y[rows], gap * STEP / 2, len(rows))]
            points = np.column_stack([survey.x[rows], survey.y[rows], survey.z[rows]])
            measured.append(_roughness(points[evenly_picked(points[:, 0], points[:, 1], gap * STEP, len(rows))]))
            places.append(points[:: len(points) // _MOST_PLACES_PER_STRIP + 1].copy())
        soundings, samples = np.vstack(places), np.vstack(measured)
        self._soundings, self._z = NearestPoints(soundings[:, :2]), soundings[:, 2].copy()
        self._soundings_nearness = self._nearness_to_shore(soundings[:, 0], soundings[:, 1])
        self._z_variance = float(self._z.var())
        self._shore = NearestPoints(survey.shore[:, :2]) if len(survey.shore) else None
        self._roughness = SmoothField(samples[:, :2], samples[:, 2:], _BLUR * gap)
        self._usual = np.mean(np.sqrt(samples[:, 2])) ** 2 + 1e-12 * survey.vertical_metre**2
        some = soundings[:: len(soundings) // 2000 + 1]
        steps = gap * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
        further = np.array([self._soundings.find(*(some[:, :2] + step).T)[1] for step in steps])
        self._rise = float(np.mean((self._z[further] - some[:, 2]) ** 2))

    def unsounded(self, distance: Floats) -> Floats:
        """What no trial can show: the variance in water far wider than any hole, even where all tracks are level."""
        return _UNSOUNDED_WEIGHT * self._rise * np.maximum(distance - _UNSOUNDED_FROM, 0) ** 2

    def pattern(self, x: Floats, y: Floats, z: Floats, relief: Floats) -> tuple[Floats, Floats]:
        """The variance up to one factor, and the distance to the nearest sounding in typical gaps."""
        distance, nearest = self._soundings.find(x, y)
        nearness = self._nearness_to_shore(x, y)
        nearness -= self._soundings_nearness[nearest] * (nearness > 0)
        if self._shore is not None:
            # The shore fixes the edge, but says little of a cove that was never sounded.
            distance = np.sqrt(distance * np.minimum(distance, self._shore.find(x, y)[0]))
            nearness /= 3
        distance /= self._gap
        roughness = self._roughness.at(np.column_stack([x, y]))[0]
        roughness = (roughness + _RELIEF_WEIGHT * np.nan_to_num(relief)) / self._usual
        variance = self._usual * (roughness + _SHARE_OF_USUAL) ** _ROUGHNESS_POWER
        variance *= (distance**2 + _CLOSEST**2) ** _DISTANCE_POWER
        variance += _RISE_WEIGHT * np.nan_to_num(z - self._z[nearest]) ** 2
        return variance + _SHORE_WEIGHT * self._z_variance * nearness**2, distance

    def _nearness_to_shore(self, x: Floats, y: Floats) -> Floats:
        """From 1 on the shore to 0 at three ranges from it."""
        reach = self._shore_reach
        distance = self._banks.find(x, y, reach)[0]
        return np.where(distance < reach, np.exp(-3 * distance / reach) - np.exp(-3), 0)


def stencil(x: Floats, y: Floats, gap: float) -> tuple[Floats, Floats]:
    """The points, then the places one step east, west, north and south of them."""
    east, north = STEP * gap * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., np.newaxis]
    return (x + east).ravel(), (y + north).ravel()


def relief(z: Floats) -> Floats:
    """From a surface's elevations on a stencil, shape (5, points): where it slopes or bends, a misplaced bank costs
    most. This carries the roughness along the channels between the lines."""
    east, west, north, south = np.where(np.isnan(z[1:]), 0, z[1:] - z[0])
    return 0.35 * ((east - west) ** 2 + (north - south) ** 2) + 0.5 * (east + west + north + south) ** 2 + 0 * z[0]


def _strips(survey: Survey) -> Iterator[Ints]:
    """The soundings from west to east, in parts that bound the memory."""
    x = survey.x[: np.count_nonzero(sounded(survey))]
    count = len(x) // _STRIP_SOUNDINGS + 1
    edges = [-np.inf, *np.quantile(x[::count], np.arange(1, count) / count), np.inf]
    return filter(len, (np.flatnonzero((x >= west) & (x < east)) for west, east in pairwise(edges)))


def _roughness(soundings: Floats) -> Floats:
    """Rows of x, y and a squared height: how far a sounding is from its neighbours' mean, and they from each other."""
    points, z = soundings[:, :2], soundings[:, 2]
    sample = slice(None, None, len(z) // _MOST_SAMPLES_PER_STRIP + 1)
    neighbours = quick_tree(points).query(points[sample], list(range(1, min(_NEIGHBOURS, len(z)) + 1)))[1]
    rise = z[neighbours] - z[sample, np.newaxis]
    return np.column_stack([points[sample], rise.mean(axis=1) ** 2 + 0.5 * rise.var(axis=1)])
