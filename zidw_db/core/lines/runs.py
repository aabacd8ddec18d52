"""Arrays that hold many runs (lines, chains) one after another, and plane vectors, whose z is ignored."""

import numpy as np
from scipy.spatial import cKDTree

from zidw_db.arrays import Floats, Ints


def batches(count: int, size: int = 100_000) -> list[slice]:
    """Slices that bound the size of temporary arrays. There is always one, if only an empty one."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def step_lengths(points: Floats) -> Floats:
    """The distance from each point to the next."""
    steps = np.empty(max(len(points) - 1, 0))
    for batch in batches(len(steps)):
        steps[batch] = length(points[1:][batch] - points[batch])
    return steps


def run_starts(label: Ints) -> Ints:
    """The first index of each run of equal labels."""
    return np.flatnonzero(np.r_[True, label[1:] != label[:-1]])[: len(label)]


def run_bounds(label: Ints) -> tuple[Ints, Ints]:
    """The first and last index of each run of equal labels."""
    first = run_starts(label)
    return first, np.r_[first[1:], len(label)][: len(first)] - 1


def spread(counts: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths, each item's run and its rank within that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def consecutive_pairs(items: np.ndarray, label: Ints) -> Ints:
    """Each item with the next of its run, of shape (n, 2)."""
    return np.column_stack([items[:-1], items[1:]])[label[:-1] == label[1:]]


def run_means(points: Floats | Ints, first: Ints) -> Floats:
    """The mean row of each run, given where the runs start."""
    return np.add.reduceat(points, first) / np.diff(first, append=len(points))[:, np.newaxis]


def distance_along(points: Floats, label: Ints) -> Floats:
    """Path length from the very first point, which stands still from the end of one run to the start of the next."""
    along = np.r_[0.0, step_lengths(points)]
    along[run_starts(label)] = 0
    return np.cumsum(along, out=along)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Zero vectors stay zero."""
    return vectors / np.maximum(length(vectors), 1e-300)[..., np.newaxis]


def dot(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def quick_tree(points: Floats) -> cKDTree:
    """A k-d tree that is built fast, for when each point is asked about only once or twice."""
    return cKDTree(points, balanced_tree=False, compact_nodes=False)
