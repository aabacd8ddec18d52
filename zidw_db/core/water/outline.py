"""An outline drawn round the soundings, for a site with no coastline.

It is the union of the Delaunay triangles that span no more than a couple of ordinary gaps between lines.
"""

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError

from zidw_db.arrays import Floats, Mask

_FEWEST_POINTS, _MOST_POINTS = 8_000, 200_000
_GAP_PERCENTILE = 75
_SPAN_IN_GAPS = 2.0
_MARGIN_IN_GAPS = 0.08
_FILLED_HOLE_IN_GAPS = 5.0
_SPARSE_BLOCK_IN_GAPS = 4.0


def derive_outline(x: Floats, y: Floats, metre: float) -> shapely.Geometry:
    points, bin_size = _thinned(x, y, int(np.clip(len(x) // 20, _FEWEST_POINTS, _MOST_POINTS)))
    try:
        mesh = Delaunay(points - points.mean(axis=0))
    except (QhullError, ValueError):
        line = shapely.convex_hull(shapely.multipoints(points))
        return shapely.buffer(line, max(2 * line.length / len(points), metre))
    corners = points[mesh.simplices]
    spans = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    gap = float(np.percentile(spans, _GAP_PERCENTILE))
    kept = spans <= _SPAN_IN_GAPS * gap
    kept |= _sparser_blocks(mesh, spans, kept, gap)

    triangle, side = np.nonzero(kept[:, None] & ((mesh.neighbors < 0) | ~kept[mesh.neighbors]))
    edges = points[mesh.simplices[triangle[:, None], (side[:, None] + [1, 2]) % 3]]
    area = shapely.build_area(shapely.multilinestrings(edges))
    # Thinning moved the edge inwards by up to a bin's diagonal.
    margin = max(_MARGIN_IN_GAPS * gap, 1.5 * bin_size)
    strays = shapely.points(points[~_touched(mesh, kept)])
    grown = shapely.union_all(shapely.buffer([area, *strays], 2 * margin, quad_segs=3))
    # Growing too far and shrinking back rounds off the notches between line ends.
    smooth = shapely.buffer(grown, -margin, quad_segs=3)
    return _without_small_holes(smooth, (_FILLED_HOLE_IN_GAPS * gap) ** 2)


def _thinned(x: Floats, y: Floats, most: int) -> tuple[Floats, float]:
    """Bin means, so that close pings do not pass for the gap between lines. Row order does not matter."""
    size = max(np.ptp(x), np.ptp(y), 1e-6) / 4096
    weights = np.ones(len(x))
    west, south = x.min(), y.min()
    while True:
        keys = ((x - west) / size).astype(np.int64) * 8192 + ((y - south) / size).astype(np.int64)
        bins = np.unique(keys, return_inverse=True)[1]
        totals = np.bincount(bins, weights)
        x, y, weights = np.bincount(bins, x * weights) / totals, np.bincount(bins, y * weights) / totals, totals
        if len(x) <= most:
            return np.column_stack([x, y]), size
        size *= 2


def _touched(mesh: Delaunay, kept: Mask) -> Mask:
    touched = np.zeros(len(mesh.points), np.bool_)
    touched[mesh.simplices[kept]] = True
    return touched


def _sparser_blocks(mesh: Delaunay, spans: Floats, kept: Mask, gap: float) -> Mask:
    """Triangles between lines that lie further apart than most, judged by those lines' own gap."""
    touched = _touched(mesh, kept & (spans > gap / 2))
    between = (~touched[mesh.simplices]).sum(axis=1) >= 2
    between &= ~kept
    if not between.any():
        return between
    own_gap = min(float(np.median(spans[between])), _SPARSE_BLOCK_IN_GAPS * gap)
    return between & (spans <= 1.5 * own_gap)


def _without_small_holes(area: shapely.Geometry, smallest: float) -> shapely.Geometry:
    return shapely.union_all(
        [
            shapely.Polygon(part.exterior, [ring for ring in part.interiors if shapely.Polygon(ring).area > smallest])
            for part in shapely.get_parts(area)
        ]
    )
