"""The variogram, and how left-out soundings choose it."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from zidw_db.arrays import Floats


@dataclass(frozen=True)
class Variogram:
    """Linear at long range and rounded at short range. Lengths are in typical gaps; only ratios matter."""

    anisotropy: float = 0.8
    """How much of the ellipses' stretch counts: 0 for none."""
    isotropic_share: float = 0.03
    """A little of every bed is ragged in all directions alike."""
    nugget: float = 0.003
    smooth_range: float = 0.1
    bank: float = 1.5
    """How freely the bed may rise in the last stretch before the shore."""
    slope: float = 0.7
    """How freely it may follow the distance from the shore further out."""
    rise: float = 0.5
    """How much of the whole survey's rise to the shore is expected where no sounding nearby shows it."""

    def cautious(self) -> "Variogram":
        """For a bed that may be only roughly known even along its lines: rounder, and smoother through the noise."""
        return replace(self, anisotropy=self.anisotropy / 2, isotropic_share=0.1, nugget=0.03, smooth_range=1.0)

    def in_a_channel(self) -> "Variogram":
        """With all of the ellipses' stretch, and no more smoothing than is usual."""
        nugget, smooth_range = min(self.nugget, Variogram.nugget), min(self.smooth_range, Variogram.smooth_range)
        return replace(self, anisotropy=1.0, nugget=nugget, smooth_range=smooth_range)

    def as_array(self) -> Floats:
        return np.array(astuple(self), np.float64)


_LITTLE_ANISOTROPY = 0.15
# By the left-out RMSE with little anisotropy over that with all of it. A hole doubles the gap that a direction must be
# found across, so trials understate its worth, and a tie still earns more than half.
_RMSE_RATIOS = 0.85, 0.92, 1.0, 1.1
_ANISOTROPIES = 0.0, 0.2, 0.6, 1.0
# Alternatives for one or two parameters, each with how likely it is before any trial.
_SHORES = {(0.0, 0.0): 0.2, (1.5, 0.0): 0.3, (0.6, 1.5): 0.2, (2.2, 1.6): 0.3}
_SHORT_RANGES = {(0.002, 0.2): 0.25, (0.003, 0.08): 0.45, (0.03, 0.02): 0.15, (0.03, 1.0): 0.15}
_CHECKS_PER_INDEPENDENT_ERROR = 8
_MOST_EVIDENCE = 150
"""Independent errors. Trials are not the gaps themselves, so more of them would only make a bias look certain."""


def fit_variogram(errors_of: Callable[[list[Variogram]], Floats], weights: Floats, fewest: int) -> Variogram:
    """`errors_of` gives, for each variogram, a row of errors at the left-out soundings. NaN is no answer."""
    usual = Variogram()
    groups = [
        [replace(usual, anisotropy=share) for share in (_LITTLE_ANISOTROPY, 1.0)],
        [replace(usual, bank=bank, slope=slope) for bank, slope in _SHORES],
        [replace(usual, nugget=nugget, smooth_range=smooth) for nugget, smooth in _SHORT_RANGES],
    ]
    errors = errors_of([variogram for group in groups for variogram in group])
    known = np.isfinite(errors).all(axis=0)
    if known.sum() < fewest:
        return usual
    squares = np.average(errors[:, known] ** 2, axis=1, weights=weights[known])
    squares += 1e-6 * squares.max() + 1e-12
    directions, shores, short_ranges = np.split(squares, np.cumsum([len(group) for group in groups[:-1]]))
    evidence = min(known.sum() / _CHECKS_PER_INDEPENDENT_ERROR, _MOST_EVIDENCE)
    bank, slope = _posterior_mean(_SHORES, shores, evidence)
    logarithms = {(math.log(nugget), math.log(smooth)): odds for (nugget, smooth), odds in _SHORT_RANGES.items()}
    nugget, smooth_range = map(math.exp, _posterior_mean(logarithms, short_ranges, evidence))
    anisotropy = float(np.interp(math.sqrt(directions[0] / directions[1]), _RMSE_RATIOS, _ANISOTROPIES))
    return Variogram(anisotropy, usual.isotropic_share, nugget, smooth_range, bank, slope, usual.rise)


def _posterior_mean(choices: dict[tuple[float, float], float], squares: Floats, evidence: float) -> list[float]:
    weights = np.array(list(choices.values())) * (squares / squares.min()) ** (-evidence / 2)
    return np.average(list(choices), axis=0, weights=weights).tolist()
