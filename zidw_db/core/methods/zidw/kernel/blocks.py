"""The kernel: a plane for each target, from an ellipse that widens until it has support.

Targets are served in blocks that are fixed to the lattice and share one list of candidates. So a target's value is the
same to the last bit whichever others come with it.
"""

import numpy as np

from zidw_db.arrays import Cells, Floats, Ints
from zidw_db.core.compiled import kernel
from zidw_db.core.methods.zidw.kernel.candidates import Ellipse, bend_share, block_bounds, ellipse_at, gather
from zidw_db.core.methods.zidw.kernel.cloud import HANDOVER, TAG, UNTAGGED, WIDE_HANDOVER, Cloud
from zidw_db.core.methods.zidw.kernel.obstacles import Obstacles
from zidw_db.core.methods.zidw.kernel.plane import Rule, fit_plane
from zidw_db.core.methods.zidw.kernel.shadows import cast_shadows, lengthen

NO_ZONES = np.empty(0, np.int64)

_WIDENING = 2.0
# A detour counts several times over, until widening alone has failed to find a way round.
_DETOUR_COST = 4.0
_COST_FALLS_AT = 32.0
# An ellipse is supported once a line reaches about a quarter of the way in from its rim.
_LEAST_SUPPORT = 0.15
_SUPPORT_PER_WIDTH = 0.05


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
) -> Cells:
    """The height at each target; NaN where it has no support.

    `corner` is the field's first node, and no target lies west or south of it. `zone` is empty unless the points' tags
    are zones, which a target must share.
    """
    results = np.zeros(len(x), np.float32)
    unmet = np.ones(len(x), np.float32)
    order, starts = _by_block(x, y, corner, rule.block)
    for block in range(len(starts) - 1):
        if starts[block] < starts[block + 1]:
            targets = order[starts[block] : starts[block + 1]]
            _serve_block(cloud, obstacles, field, corner, rule, x, y, zone, targets, results, unmet)
    for target in range(len(x)):
        results[target] = results[target] / (1 - unmet[target]) if unmet[target] < 1 else np.nan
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
    span = rule.block
    column, row = int((x[targets[0]] - corner[0]) / span) * span, int((y[targets[0]] - corner[1]) / span) * span
    middle_x, middle_y, slack = corner[0] + column + span / 2, corner[1] + row + span / 2, span * 0.7072
    middle = ellipse_at(field, column + span / 2, row + span / 2)
    longest, least, turn = block_bounds(field, column, row, span, middle[0], middle[1])
    growth, waiting = 1.0, True
    while waiting:
        bound = _widened((middle[0], middle[1], least, longest), growth, rule.widest)
        reach, bend = bound[3], bend_share(_widened(middle, growth, rule.widest)[2])
        handover = HANDOVER if growth <= _WIDENING else WIDE_HANDOVER
        points = gather(cloud, handover, middle_x, middle_y, bound, bend, slack, turn)
        if not points.shape[1] and not rule.widest:
            return
        cost, waiting = min(max(_DETOUR_COST * _COST_FALLS_AT / growth, 1.0), _DETOUR_COST), False
        shadows = cast_shadows(obstacles, points, middle_x, middle_y, span / 2, reach, cost, rule.published)
        lengthening = np.ones(points.shape[1], np.float32)
        for target in targets:
            if unmet[target] == 0:
                continue
            ellipse = _widened(ellipse_at(field, x[target] - corner[0], y[target] - corner[1]), growth, rule.widest)
            _, _, stretch, major = ellipse
            bend = bend_share(stretch)
            offset_x, offset_y = x[target] - middle_x, y[target] - middle_y
            for point in range(points.shape[1] if len(zone) else 0):
                lengthening[point] = 1 if int(points[TAG, point]) in (zone[target], UNTAGGED) else 1e12
            if len(shadows.points):
                lengthen(obstacles, shadows, points, offset_x, offset_y, ellipse, bend, lengthening)
            support, height = fit_plane(points, lengthening, offset_x, offset_y, ellipse, bend, rule)
            if support > 0:
                needed = _LEAST_SUPPORT + _SUPPORT_PER_WIDTH * major / (1 + stretch) / cloud.detail
                share = 1.0 if rule.published or not rule.widest else min(support / needed, 1.0)
                share = unmet[target] * share * share * (3 - 2 * share)
                results[target] += share * height
                unmet[target] -= share
            waiting |= unmet[target] > 0 and rule.widest > 0 and (major < rule.widest or stretch > 0 or cost > 1)
        growth *= _WIDENING


@kernel()
def _widened(ellipse: Ellipse, growth: float, widest: float) -> Ellipse:
    """Wider until it is round, and only then larger."""
    along_x, along_y, stretch, major = ellipse
    if growth == 1:
        return ellipse
    minor = min(growth * major / (1 + stretch), max(widest, major))
    return along_x, along_y, max(major / minor - 1, 0.0), max(major, minor)
