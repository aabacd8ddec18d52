"""One standard deviation of a surface's error, anywhere."""

import numpy as np
from scipy import sparse

from zidw_db.arrays import Cells, Floats, Mask
from zidw_db.core.grid import Grid
from zidw_db.core.survey import Survey
from zidw_db.core.validation.spread import Spread
from zidw_db.core.validation.trials import Trial
from zidw_db.core.work import Work

Z_95 = 1.96

_NODES_PER_SPACING = 8
_FEWEST_CHECKS = 20
_UNCALIBRATED_FACTOR = 2.0
_LEAST_METRES = 0.001


class Uncertainty:
    def __init__(self, survey: Survey, trials: list[Trial], errors: list[Floats], grid: Grid, work: Work) -> None:
        self._spread = Spread(survey, work)
        self._grid = grid
        self._cells_per_node = max(1, round(survey.line_spacing / _NODES_PER_SPACING / grid.cell))
        self._noise = max(survey.accuracy or 0, _LEAST_METRES * survey.vertical_metre)
        ratios = np.concatenate(
            [np.empty(0)]
            + [
                abs(error) / np.sqrt(Spread(trial.kept, work).variance(trial.x, trial.y) + 1e-12)
                for trial, error in zip(trials, errors, strict=True)
            ]
        )
        ratios = ratios[np.isfinite(ratios)]
        calibrated = len(ratios) >= _FEWEST_CHECKS
        self._factor = float(np.quantile(ratios, 0.95)) / Z_95 if calibrated else _UNCALIBRATED_FACTOR
        self.settings = {"checks": len(ratios) * calibrated, "factor": self._factor, "noise": self._noise}

    def at(self, x: Floats, y: Floats) -> Floats:
        return np.sqrt(self._noise**2 + self._factor**2 * self._spread.variance(x, y))

    def window(self, window: Grid, wet: Mask) -> Cells:
        """Worked out on nodes that are fixed to the whole grid, so that windows agree, and refined by a B-spline."""
        grid, step = self._grid, self._cells_per_node
        rows, down = _refinement(grid.north - window.north, window.height, step)
        columns, across = _refinement(window.west - grid.west, window.width, step)
        needed = np.nonzero(across.T @ (down.T @ wet.astype(np.float32)).T)
        nodes = np.zeros((len(columns), len(rows)), np.float32)
        x, y = (grid.west + 0.5 + columns[needed[0]]) * grid.cell, (grid.north - 0.5 - rows[needed[1]]) * grid.cell
        nodes[needed] = self.at(x, y) ** 2
        return np.where(wet, np.sqrt(down @ (across @ nodes).T), np.float32(np.nan))


def _refinement(first: int, count: int, step: int) -> tuple[Floats, sparse.csr_array]:
    """Along one axis: the cells on which nodes lie, and the weights that take nodes to `count` cells from `first`."""
    cells = first + np.arange(count)
    if step == 1:
        return cells.astype(np.float64), sparse.eye_array(count, dtype=np.float32, format="csr")
    before, t = cells // step, cells % step / step
    weights = np.column_stack([(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t + 3 * t**2 - 3 * t**3, t**3]) / 6
    nodes = np.arange(before[0] - 1, before[-1] + 3)
    index = (before - before[0])[:, np.newaxis] + np.arange(4)
    matrix = weights.astype(np.float32).ravel(), index.ravel(), 4 * np.arange(count + 1)
    return nodes * float(step), sparse.csr_array(matrix, shape=(count, len(nodes)))
