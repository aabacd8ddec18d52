"""The pattern of a surface's errors, up to one factor: larger far from soundings, and where the bed is rough."""

import numpy as np
from scipy import ndimage

from zidw_db.arrays import Floats
from zidw_db.core.lines.beads import batches
from zidw_db.core.lines.runs import quick_tree
from zidw_db.core.survey import Survey
from zidw_db.core.validation.subsets import evenly_picked
from zidw_db.core.work import Work

_MOST_POINTS = 1_500_000
_MOST_NODES = 2_000_000
_NEIGHBOURS = 7


class Spread:
    def __init__(self, survey: Survey, work: Work) -> None:
        self._spacing = spacing = survey.line_spacing
        self._origin = np.array([survey.x.min(), survey.y.min()])
        rows = evenly_picked(survey.x, survey.y, spacing / 16, _MOST_POINTS)
        points = np.column_stack([survey.x[rows], survey.y[rows]]) - self._origin
        self._tree = quick_tree(points)
        even = evenly_picked(points[:, 0], points[:, 1], spacing / 8, _MOST_POINTS)
        points, z = points[even], survey.z[rows[even]]
        tree = quick_tree(points)

        def misfit(batch: slice) -> Floats:
            near = tree.query(points[batch], list(range(1, min(_NEIGHBOURS, len(z)) + 1)))[1]
            return z[near].var(axis=1)

        rough = np.concatenate(list(work.map(misfit, batches(len(z)))))
        extent = points.max(axis=0)
        self._step = max(spacing / 4, float(np.sqrt(extent.prod() / _MOST_NODES)), extent.max() / _MOST_NODES)
        column, row = np.rint(points / self._step).astype(np.int64).T + 8
        shape = row.max() + 9, column.max() + 9
        node = row * shape[1] + column
        total, count = (
            ndimage.gaussian_filter(np.bincount(node, values, shape[0] * shape[1]).reshape(shape), 1.5, mode="constant")
            for values in (rough, np.ones(len(z)))
        )
        self._roughness = (total + 1e-3 * rough.mean()) / (count + 1e-3) + 0.1 * rough.mean()

    def variance(self, x: Floats, y: Floats) -> Floats:
        points = np.column_stack([x, y]) - self._origin
        distance = np.minimum(self._tree.query(points)[0] / self._spacing, 3)
        roughness = ndimage.map_coordinates(self._roughness, points.T[::-1] / self._step + 8, order=1, mode="nearest")
        return roughness * (distance**2 + 1 / 400) ** 0.6
