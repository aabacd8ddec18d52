"""Which soundings stand for those round them, so that a search can take ever fewer of them further out."""

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.compiled import kernel

_RANKS = 7


def block_ranks(points: Floats) -> Floats:
    """Each block of each size has the sounding nearest its centroid stand for it. A rank is the largest such size.

    No coordinate is negative. The sides of the blocks are 2, 4, 8 and so on.
    """
    rank, standing = np.zeros(len(points)), np.arange(len(points))
    for level in range(1, _RANKS if len(points) else 0):
        column, row = (points[standing] / 2**level).astype(np.int64).T
        nearest = _nearest_to_centroids(points[standing], row * (column.max() + 1) + column)
        standing = standing[nearest[nearest >= 0]]
        rank[standing] = level
    return rank


@kernel()
def _nearest_to_centroids(points: Floats, block: np.ndarray) -> np.ndarray:
    """By block: one of its points, or -1."""
    size = block.max() + 1
    sums, least, nearest = np.zeros((size, 3)), np.empty(size), np.full(size, -1)
    for point, own in enumerate(block):
        sums[own, 0] += points[point, 0]
        sums[own, 1] += points[point, 1]
        sums[own, 2] += 1
    for point, own in enumerate(block):
        # The odd offset breaks the ties of evenly spaced soundings, which rounding would otherwise decide.
        dx = points[point, 0] - sums[own, 0] / sums[own, 2] - 0.013
        dy = points[point, 1] - sums[own, 1] / sums[own, 2] - 0.007
        if nearest[own] < 0 or dx * dx + dy * dy < least[own]:
            nearest[own], least[own] = point, dx * dx + dy * dy
    return nearest
