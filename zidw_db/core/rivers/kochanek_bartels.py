"""Kochanek-Bartels splines through unevenly spaced knots."""

from dataclasses import dataclass

import numpy as np

from zidw_db.arrays import Floats


@dataclass(frozen=True)
class KochanekBartels:
    """With all three at zero, a Catmull-Rom spline."""

    tension: float = 0.0
    continuity: float = 0.0
    bias: float = 0.0

    def through(self, knots: Floats, values: Floats, steps: int) -> Floats:
        """One spline down each column of `values`, at `steps` even steps from each knot to the next."""
        gaps = np.pad(np.diff(knots), 1, mode="edge")[:, np.newaxis]
        chords = np.pad(np.diff(values, axis=0), ((1, 1), (0, 0)), mode="edge")
        behind, ahead = (1 + self.bias) * chords[:-1], (1 - self.bias) * chords[1:]
        # Each tangent is scaled by its own interval's share of the two, so that speed does not jump at a knot.
        scale = (1 - self.tension) / (gaps[:-1] + gaps[1:])
        leaving = scale * gaps[1:] * ((1 + self.continuity) * behind + (1 - self.continuity) * ahead)
        arriving = scale * gaps[:-1] * ((1 - self.continuity) * behind + (1 + self.continuity) * ahead)
        t = np.arange(steps) / steps
        basis = np.array([(1 + 2 * t) * (1 - t) ** 2, t * t * (3 - 2 * t), t * (1 - t) ** 2, t * t * (t - 1)])
        between = np.einsum("bs,bkc->ksc", basis, np.array([values[:-1], values[1:], leaving[:-1], arriving[1:]]))
        return np.vstack([between.reshape(-1, values.shape[1]), values[-1]])
