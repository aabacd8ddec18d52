"""The kernel: a weighted plane through the points in each target's ellipse.

Targets are served in blocks that are fixed to the lattice and share one list of candidates. So a target's value is the
same to the last bit whichever others come with it.
"""

from typing import NamedTuple

import numpy as np

from zidw_db.arrays import Cells, Floats, Ints
from zidw_db.core.compiled import kernel
from zidw_db.core.methods.zidw.candidates import (
    FADE_IN,
    FADE_OUT,
    Ellipse,
    X,
    Y,
    bend_share,
    bent_offset,
    block_bounds,
    ellipse_at,
    gather,
)
from zidw_db.core.methods.zidw.cloud import GRAIN_X, GRAIN_Y, MASS, MAX_RISE, SLOPE_X, SLOPE_Y, TAG, UNTAGGED, Cloud, Z
from zidw_db.core.methods.zidw.obstacles import Obstacles, crossing_scratch, detour, edges_between, edges_near

# The columns of the result. The last is the share of the points' variance that the plane explains.
HEIGHT, EAST_SLOPE, NORTH_SLOPE, SPREAD, FLATNESS = range(5)

NO_ZONES = np.empty(0, np.int64)
LEVEL = 1e12
"""Damping that leaves a plane no slope, which makes it the weighted mean."""

_WIDENING = 1.7
_DETOUR_COST = 4.0

single = np.float32


class Rule(NamedTuple):
    """How points are weighted and fitted. With r in ellipse units, the weight is (1 - r)^2 / (r^2 + core^2)."""

    core: float
    """A length within which weights level off."""
    damping_along: float
    damping_across: float
    leverage: float
    """The squared Mahalanobis distance from the points beyond which the plane is no longer followed out."""
    widest: float = 0.0
    """An ellipse with too little in it grows longer and rounder, up to this semi-major axis."""
    published: bool = False
    """Weigh by 1/r instead, and widen only an empty ellipse."""
    block: int = 1
    first_level: int = 0


@kernel()
def fit_planes(
    cloud: Cloud,
    obstacles: Obstacles,
    field: Cells,
    corner: tuple[int, int],
    rule: Rule,
    x: Floats,
    y: Floats,
    zone: Ints,
    columns: int,
) -> Cells:
    """The first `columns` results for each target; NaN where it has no support.

    `corner` is the field's first node, and no target lies west or south of it. `zone` is empty unless the points' tags
    are zones, which a target must share.
    """
    results = np.zeros((len(x), columns), np.float32)
    unmet = np.ones(len(x), np.float32)
    order, starts = _by_block(x, y, corner, rule.block)
    for block in range(len(starts) - 1):
        if starts[block] < starts[block + 1]:
            targets = order[starts[block] : starts[block + 1]]
            _serve_block(cloud, obstacles, field, corner, rule, x, y, zone, targets, results, unmet)
    for target in range(len(x)):
        for column in range(columns):
            results[target, column] = results[target, column] / (1 - unmet[target]) if unmet[target] < 1 else np.nan
    return results


@kernel()
def _by_block(x: Floats, y: Floats, corner: tuple[int, int], span: int) -> tuple[Ints, Ints]:
    """A counting sort: the targets in order of block, and where each block starts."""
    column, row = np.empty(len(x), np.int32), np.empty(len(x), np.int32)
    west, east, south, north = 1 << 30, 0, 1 << 30, 0
    for target in range(len(x)):
        column[target], row[target] = (x[target] - corner[0]) / span, (y[target] - corner[1]) / span
        west, east = min(west, column[target]), max(east, column[target])
        south, north = min(south, row[target]), max(north, row[target])
    width = max(east - west + 1, 0)
    starts = np.zeros(width * (north - south + 1) + 2, np.int64)
    for target in range(len(x)):
        row[target] = (row[target] - south) * width + column[target] - west
        starts[row[target] + 2] += 1
    for block in range(2, len(starts)):
        starts[block] += starts[block - 1]
    order = np.empty(len(x), np.int64)
    for target in range(len(x)):
        order[starts[row[target] + 1]] = target
        starts[row[target] + 1] += 1
    return order, starts[:-1]


@kernel(fastmath={"contract", "arcp"})
def _serve_block(
    cloud: Cloud,
    obstacles: Obstacles,
    field: Cells,
    corner: tuple[int, int],
    rule: Rule,
    x: Floats,
    y: Floats,
    zone: Ints,
    targets: Ints,
    results: Cells,
    unmet: Cells,
) -> None:
    """Each ellipse meets as much of a target's need as it has support for, and a wider one takes up the rest."""
    span, edges, links = rule.block, obstacles.edges, obstacles.links
    column, row = int((x[targets[0]] - corner[0]) / span) * span, int((y[targets[0]] - corner[1]) / span) * span
    middle_x, middle_y, slack = corner[0] + column + span / 2, corner[1] + row + span / 2, span * 0.7072
    middle = ellipse_at(field, column + span / 2, row + span / 2)
    longest, least, turn = block_bounds(field, column, row, span, middle[0], middle[1])
    crossings = crossing_scratch()
    growth, rounding, waiting = 1.0, 1.0, True
    while waiting:
        reach = min(longest * growth, max(longest, rule.widest))
        bound = (middle[0], middle[1], least * rounding, reach)
        points = gather(cloud, rule.first_level, middle_x, middle_y, bound, bend_share(middle[2]), slack, turn)
        near = edges_near(obstacles, middle_x, middle_y, reach + slack)
        shadowed = len(near) and points.shape[1]
        starts = suspects = near
        if shadowed:
            starts, suspects = edges_between(obstacles, near, middle_x, middle_y, slack, points[X], points[Y])
            shadowed = starts[-1]
        lengthening = np.ones(points.shape[1], np.float32)
        cost, waiting = max(_DETOUR_COST * rounding, 1.0), False
        for target in targets:
            if unmet[target] == 0:
                continue
            along_x, along_y, stretch, major = ellipse_at(field, x[target] - corner[0], y[target] - corner[1])
            bend, widest = bend_share(stretch), max(major, rule.widest)
            stretch, major = stretch * rounding, min(major * growth, widest)
            offset_x, offset_y = x[target] - middle_x, y[target] - middle_y
            for point in range(points.shape[1] if shadowed or len(zone) else 0):
                tag = int(points[TAG, point])
                if len(zone):
                    lengthening[point] = 1 if tag in (zone[target], UNTAGGED) else 1e12
                elif starts[point] < starts[point + 1]:
                    dx, dy = points[X, point] - offset_x, points[Y, point] - offset_y
                    along, across = bent_offset(
                        dx, dy, along_x, along_y, bend, points[GRAIN_X, point], points[GRAIN_Y, point]
                    )
                    radius, extra = np.sqrt(along**2 + (across * (1 + stretch)) ** 2) / major, 0.0
                    if 0 < radius < 1:
                        direct, path = np.sqrt(dx * dx + dy * dy), (x[target], y[target], dx, dy)
                        enough = direct * (1.001 / radius - 1) / cost
                        first, stop = starts[point], starts[point + 1]
                        extra = detour(
                            edges, links, obstacles.tolerance, suspects, first, stop, path, tag, enough, crossings
                        )
                        extra = min(extra, enough) * cost / direct
                    lengthening[point] = (1 + extra) ** 2
            ellipse = (along_x, along_y, stretch, major)
            support, plane = _plane(points, lengthening, offset_x, offset_y, ellipse, bend, rule)
            if support > 0:
                needed = 0.15 + 0.05 * major / (1 + stretch) / (cloud.detail)
                share = 1.0 if rule.published or not rule.widest else min(support / needed, 1.0)
                share = unmet[target] * share * share * (3 - 2 * share)
                for result in range(results.shape[1]):
                    results[target, result] += share * plane[result]
                unmet[target] -= share
            waiting |= unmet[target] > 0 and rule.widest > 0 and (major < widest or stretch > 0)
        growth, rounding = growth * _WIDENING, rounding / 2 if rounding > 0.2 else 0.0


@kernel(fastmath=True)
def _plane(
    points: Cells, lengthening: Cells, x: float, y: float, ellipse: Ellipse, bend: float, rule: Rule
) -> tuple[float, tuple[float, float, float, float, float]]:
    """The weight in the ellipse before it is divided by distance, and the results. Sums are in single precision."""
    along_x, along_y, stretch, major = ellipse
    from_x, from_y, unit_x, unit_y, bending = single(x), single(y), single(along_x), single(along_y), single(bend)
    per_along, per_across = single(1 / major), single((1 + stretch) / major)
    core, published = single((rule.core * (1 + 0.3 * stretch) / major) ** 2), rule.published
    zero, one, third = single(0), single(1), single(1 / 3)
    base = points[Z, 0] if points.shape[1] else zero
    support = total = a = c = aa = ac = cc = z = za = zc = zz = zero
    for i in range(points.shape[1]):
        dx, dy = points[X, i] - from_x, points[Y, i] - from_y
        along, across = bent_offset(dx, dy, unit_x, unit_y, bending, points[GRAIN_X, i], points[GRAIN_Y, i])
        along, across = along * per_along, across * per_across
        squared = (along * along + across * across) * lengthening[i]
        radius, distance = np.sqrt(squared), dx * dx + dy * dy + single(1e-12)
        fade = min(distance * points[FADE_IN, i] - third, one + third - distance * points[FADE_OUT, i])
        rim = max(one - radius, zero)
        taper = min(rim * single(1e6), one) if published else rim * rim
        present = points[MASS, i] * min(max(fade, zero), one) * taper
        weight = present / ((radius if published else squared) + core)
        rise = points[SLOPE_X, i] * dx + points[SLOPE_Y, i] * dy
        height = points[Z, i] - base - min(max(rise, -points[MAX_RISE, i]), points[MAX_RISE, i])
        support += present
        total += weight
        a += weight * along
        c += weight * across
        z += weight * height
        aa += weight * along * along
        ac += weight * along * across
        cc += weight * across * across
        za += weight * along * height
        zc += weight * across * height
        zz += weight * height * height

    scale = 1 / max(np.float64(total), 1e-30)
    mean_a, mean_c, mean_z = a * scale, c * scale, z * scale
    var_a, var_c = max(aa * scale - mean_a**2, 0.0), max(cc * scale - mean_c**2, 0.0)
    cov, var_z = ac * scale - mean_a * mean_c, max(zz * scale - mean_z**2, 0.0)
    cov_a, cov_c = za * scale - mean_z * mean_a, zc * scale - mean_z * mean_c
    evenness = min(max(var_a * var_c - cov * cov, 0.0) / (0.03 * (var_a + var_c) ** 2 + 1e-20), 1.0)
    var_a, var_c = var_a + rule.damping_along, var_c + rule.damping_across
    inverse = 1 / max(var_a * var_c - cov * cov, rule.damping_along * rule.damping_across)
    slope_a, slope_c = (cov_a * var_c - cov_c * cov) * inverse, (cov_c * var_a - cov_a * cov) * inverse
    # One line alone fixes no slope across itself: far outside the points, fall back towards their mean.
    leverage = (mean_a**2 * var_c - 2 * mean_a * mean_c * cov + mean_c**2 * var_a) * inverse / rule.leverage
    value = base + mean_z - (mean_a * slope_a + mean_c * slope_c) / np.sqrt(1 + leverage * leverage)
    flatness = evenness * (slope_a * cov_a + slope_c * cov_c) / (var_z + 1e-20)
    slope_a, slope_c = slope_a * per_along, slope_c * per_across
    east, north = slope_a * along_x - slope_c * along_y, slope_a * along_y + slope_c * along_x
    return support, (value, east, north, np.sqrt(var_z), flatness)
