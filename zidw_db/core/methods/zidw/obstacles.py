"""What may stand between a cell and a sounding: land, channels and ridges.

Each counts as a detour, which grows from nothing as the straight path starts to cut it. So shadows have no edges.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from zidw_db.arrays import Floats, Ints
from zidw_db.core.compiled import kernel
from zidw_db.core.lines.runs import run_bounds
from zidw_db.core.methods.zidw.strips import bin_keys, span_total, spans_near

SOLID = 1e9
"""The strength of a barrier that nothing crosses."""
_LAND = -1.0
_LONGEST_EDGE = 3.0
_BIN = 1.0
_BARRIER_TIP = 4.0
_MOST_CROSSINGS = 16

_X0, _Y0, _X1, _Y1, _STRENGTH = range(5)
_PATH, _NEXT, _PREVIOUS = range(3)


class Obstacles(NamedTuple):
    edges: Floats
    """Rows of x0, y0, x1, y1 and strength, which is negative for a shore. A shore has the water on its left."""
    links: Ints
    """Rows of the barrier or ring that the edge belongs to, and the edges after and before it."""
    keys: Ints
    order: Ints
    tolerance: float
    """How far the simplified shore may be from the true one."""


def index_obstacles(
    water: shapely.Geometry | None, barriers: Sequence[tuple[shapely.LineString, float]], tolerance: float
) -> Obstacles:
    """Barriers come with a strength from 0 to 1, or SOLID, and are numbered in the order given."""
    paths = [shapely.simplify(line, tolerance / 2) for line, _ in barriers]
    strengths = [strength for _, strength in barriers]
    if water is not None:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shapely.simplify(water, tolerance))))
        paths += list(rings)
        strengths += [_LAND] * len(rings)
    points, path = shapely.get_coordinates(
        shapely.segmentize(np.array(paths, object), _LONGEST_EDGE), return_index=True
    )
    real = (path[:-1] == path[1:]) & (points[:-1] != points[1:]).any(axis=1)
    start, end, path = points[:-1][real], points[1:][real], path[:-1][real]
    first, last = run_bounds(path)
    following, previous = np.arange(len(path)) + 1, np.arange(len(path)) - 1
    following[last], previous[first] = first, last

    middle, strength = (start + end) / 2, np.array(strengths)[path]
    run = np.repeat(np.arange(len(first)), last - first + 1)
    from_tip = np.minimum(*(np.hypot(*(middle - tip[run]).T) for tip in (start[first], end[last])))
    soft = (strength > 0) & (strength < SOLID)
    strength[soft] *= np.minimum(from_tip[soft] / _BARRIER_TIP, 1) ** 2

    keys = bin_keys(*middle.T, _BIN)
    order = np.argsort(keys)
    edges, links = np.column_stack([start, end, strength]), np.column_stack([path, following, previous])
    return Obstacles(edges, links, keys[order], order, tolerance)


@kernel()
def edges_near(obstacles: Obstacles, x: float, y: float, radius: float) -> Ints:
    spans = spans_near(obstacles.keys, _BIN, x, y, radius + _LONGEST_EDGE / 2)
    near, order, count = np.empty(span_total(spans), np.int64), obstacles.order, 0
    for span in range(len(spans)):
        for item in range(spans[span, 0], spans[span, 1]):
            near[count] = order[item]
            count += 1
    return near


@kernel(fastmath=True)
def edges_between(
    obstacles: Obstacles, near: Ints, x: float, y: float, slack: float, to_x: Floats, to_y: Floats
) -> tuple[Ints, Ints]:
    """For each offset from (x, y), the edges that a path to it may cut if it starts within `slack` of (x, y).

    Returns where each offset's edges start, and the edges. An offset that can enter no obstacle has none.
    """
    edges, slack = obstacles.edges, slack + 2 * obstacles.tolerance
    starts = np.zeros(len(to_x) + 1, np.int64)
    found = np.empty(max(64, 2 * len(near)), np.int64)
    local = np.empty((4, len(near)))
    for item, edge in enumerate(near):
        local[0, item], local[1, item] = edges[edge, _X0] - x, edges[edge, _Y0] - y
        local[2, item], local[3, item] = edges[edge, _X1] - x, edges[edge, _Y1] - y
    for offset in range(len(to_x)):
        dx, dy, count, enters = to_x[offset], to_y[offset], starts[offset], False
        squared = dx * dx + dy * dy
        band = slack * np.sqrt(squared)
        if count + len(near) > len(found):
            found = np.concatenate((found, found))
        for item in range(len(near)):
            x0, y0, x1, y1 = local[0, item], local[1, item], local[2, item], local[3, item]
            side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
            if min(side0, side1) > band or max(side0, side1) < -band:
                continue
            ahead0, ahead1 = dx * x0 + dy * y0, dx * x1 + dy * y1
            if min(ahead0, ahead1) > squared + band or max(ahead0, ahead1) < -band:
                continue
            found[count] = near[item]
            count += 1
            ex, ey = x1 - x0, y1 - y0
            here, there, margin = ey * x0 - ex * y0, ex * (dy - y0) - ey * (dx - x0), slack * (abs(ex) + abs(ey))
            enters |= there <= 0 and here >= -margin
            enters |= there >= 0 and here <= margin and edges[near[item], _STRENGTH] > 0
        starts[offset + 1] = count if enters else starts[offset]
    return starts, found


@kernel(inline="always")
def detour(
    edges: Floats,
    links: Ints,
    tolerance: float,
    suspects: Ints,
    first: int,
    stop: int,
    path: tuple[float, float, float, float],
    own_barrier: int,
    enough: float,
    crossings: Floats,
) -> float:
    """The length added to the path (x, y, dx, dy) by `suspects[first:stop]`; exact only up to `enough`."""
    x, y, dx, dy = path
    length = np.sqrt(dx * dx + dy * dy)
    total, count = 0.0, 0
    for suspect in range(first, stop):
        edge = suspects[suspect]
        x0, y0, x1, y1 = edges[edge, _X0] - x, edges[edge, _Y0] - y, edges[edge, _X1] - x, edges[edge, _Y1] - y
        side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
        if (side0 > 0) == (side1 > 0):
            continue
        at = (x0 * y1 - y0 * x1) / (side1 - side0)
        if edges[edge, _STRENGTH] >= 0:
            if 0 < at < 1 and links[edge, _PATH] != own_barrier:
                square_on = abs(side1 - side0) / np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
                total += edges[edge, _STRENGTH] * min(at, 1 - at) * square_on
        # A sounding on the far shore may lie just short of its simplified line.
        elif 0 <= at <= (1 if side1 > 0 else 1 + 2 * tolerance / length):
            if count == _MOST_CROSSINGS:
                return np.inf
            slot = count
            while slot and crossings[slot - 1, 0] > at:
                for column in range(3):
                    crossings[slot, column] = crossings[slot - 1, column]
                slot -= 1
            crossings[slot, 0], crossings[slot, 1], crossings[slot, 2] = at, edge, side1 > 0
            count += 1
    longest = length
    for crossing in range(count - 1):
        if crossings[crossing, 2] and not crossings[crossing + 1, 2]:
            entry, leaving = int(crossings[crossing, 1]), int(crossings[crossing + 1, 1])
            if links[entry, _PATH] != links[leaving, _PATH]:
                return np.inf
            # Follow the shore from where the path lands to where it leaves, whichever way strays less.
            shortest = length + enough
            for link, corner in ((_NEXT, _X1), (_PREVIOUS, _X0)):
                edge, way_round = entry, length
                while edge != leaving and way_round < shortest:
                    cx, cy = edges[edge, corner] - x, edges[edge, corner + 1] - y
                    way_round = max(way_round, np.sqrt(cx * cx + cy * cy) + np.sqrt((cx - dx) ** 2 + (cy - dy) ** 2))
                    edge = links[edge, link]
                shortest = min(shortest, way_round)
            longest = max(longest, shortest)
    return total + longest - length


@kernel()
def crossing_scratch() -> Floats:
    return np.empty((_MOST_CROSSINGS, 3))
