"""Where many straight segments cross many others."""

from typing import NamedTuple

import numpy as np

from zidw_db.arrays import Floats, Ints
from zidw_db.core.lines.runs import cross, length, quick_tree, spread
from zidw_db.core.work import Work

_BATCH = 20_000


class Crossings(NamedTuple):
    query: Ints
    target: Ints
    along_query: Floats
    """From 0 at the segment's start to 1 at its end."""
    along_target: Floats


def find_crossings(queries: Floats, targets: Floats, piece: float, work: Work) -> Crossings:
    """Both arrays have shape (n, 2, 2): segment, start or end, x or y. A crossing may be listed more than once.

    `piece` affects only the speed: segments are paired by the middles of pieces no longer than it.
    """
    found = [Crossings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))]
    owner, middles = _pieces(targets, piece)
    tree = quick_tree(middles)
    for start in range(0, len(queries), _BATCH):
        work.checkpoint()
        asker, asked = _pieces(queries[start : start + _BATCH], piece)
        pairs = quick_tree(asked).sparse_distance_matrix(tree, piece, output_type="ndarray")
        query, target = asker[pairs["i"]] + start, owner[pairs["j"]]
        a, b = queries[query], targets[target]
        ahead, other, apart = a[:, 1] - a[:, 0], b[:, 1] - b[:, 0], b[:, 0] - a[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            t, u = cross(apart, other) / cross(ahead, other), cross(apart, ahead) / cross(ahead, other)
        hit = (t >= 0) & (t <= 1) & (u >= 0) & (u <= 1)
        found.append(Crossings(query[hit], target[hit], t[hit], u[hit]))
    return Crossings(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _pieces(segments: Floats, piece: float) -> tuple[Ints, Floats]:
    ahead = segments[:, 1] - segments[:, 0]
    counts = (length(ahead) / piece).astype(np.int64) + 1
    owner, rank = spread(counts)
    return owner, segments[owner, 0] + ahead[owner] * ((rank + 0.5) / counts[owner])[:, np.newaxis]
