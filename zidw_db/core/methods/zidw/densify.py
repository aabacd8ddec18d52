"""Points added between soundings, so that lines and users' channels are unbroken curves to the kernel."""

import numpy as np
import shapely

from zidw_db.arrays import Floats, Ints
from zidw_db.core.lines.runs import distance_along, quick_tree, run_means, run_starts, spread
from zidw_db.core.survey import NO_LINE, Guide, Survey


def between_soundings(survey: Survey, step: float) -> Floats:
    """Rows of x, y, z about `step` apart, wherever a line's soundings are further apart but have no real gap."""
    lengths = np.hypot(np.diff(survey.x), np.diff(survey.y))
    joined = (survey.line[1:] == survey.line[:-1]) & (survey.line[1:] != NO_LINE)
    joined &= (lengths > 0) & (lengths <= min(survey.line_spacing / 2, 4 * survey.sounding_spacing + step))
    first = np.flatnonzero(joined & (lengths > 1.5 * step))

    def rows(index: Ints) -> Floats:
        return np.column_stack([survey.x[index], survey.y[index], survey.z[index]])

    def curvature(neighbour: Ints, sign: int) -> Floats:
        known = (neighbour >= 0) & (neighbour < len(lengths))
        neighbour = neighbour.clip(0, len(lengths) - 1)
        known &= joined[neighbour]
        other = np.where(known, lengths[neighbour], 1)[:, np.newaxis]
        turn = (rows(neighbour + 1) - rows(neighbour)) / other - chord / length
        return sign * turn / (other + length) * known[:, np.newaxis]

    start, length = rows(first), lengths[first, np.newaxis]
    chord = rows(first + 1) - start
    before, after = curvature(first - 1, -1), curvature(first + 1, 1)
    # The harmonic mean of the two ends' curvatures rounds a trough, and never overshoots at a step.
    size_before, size_after = np.abs(before[:, 2:]), np.abs(after[:, 2:])
    bulge = (size_after * before + size_before * after) / (size_before + size_after + 1e-12) * length**2
    parts = np.rint(length[:, 0] / step).astype(np.int64)
    piece, rank = spread(parts - 1)
    fraction = ((rank + 1) / parts[piece])[:, np.newaxis]
    return start[piece] + fraction * (chord[piece] - (1 - fraction) * bulge[piece])


def along_guide(guide: Guide, survey: Survey, step: float) -> Floats:
    """Rows of x, y, z at most `step` apart. Without z of its own, a guide takes it from the lines that it crosses."""
    line = shapely.segmentize(shapely.LineString(guide.points[:, :2]), step)
    points = shapely.get_coordinates(line)
    chainage = _chainage(points)
    known = np.isfinite(guide.points[:, 2])
    if known.any():
        stations, heights = _chainage(guide.points)[known], guide.points[known, 2]
    else:
        stations, heights = _crossings(points, chainage, survey, max(0.75 * survey.sounding_spacing, step))
    if not len(stations):
        return np.empty((0, 3))
    between = (chainage >= stations[0]) & (chainage <= stations[-1])
    return np.column_stack([points, np.interp(chainage, stations, heights)])[between]


def _chainage(points: Floats) -> Floats:
    return distance_along(points, np.zeros(len(points), np.int64))


def _crossings(points: Floats, chainage: Floats, survey: Survey, reach: float) -> tuple[Floats, Floats]:
    """The chainage and the height of each group of soundings within reach of the points."""
    (west, south), (east, north) = points.min(axis=0) - reach, points.max(axis=0) + reach
    near = np.flatnonzero((survey.x > west) & (survey.x < east) & (survey.y > south) & (survey.y < north))
    positions = np.column_stack([survey.x[near], survey.y[near]])
    distance, nearest = quick_tree(points).query(positions, distance_upper_bound=reach)
    found = np.flatnonzero(np.isfinite(distance))
    if not len(found):
        return np.empty(0), np.empty(0)
    found = found[np.argsort(nearest[found], kind="stable")]
    station, weight = chainage[nearest[found]], 1 / (distance[found] + 0.1 * reach) ** 2
    weighted = np.column_stack([station * weight, survey.z[near[found]] * weight, weight])
    means = run_means(weighted, run_starts((station / (2 * reach)).astype(np.int64)))
    return means[:, 0] / means[:, 2], means[:, 1] / means[:, 2]
