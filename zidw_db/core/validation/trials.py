"""Quick trials with every other line left out, on a few patches where the survey is large."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.grid import Bounds
from zidw_db.core.model import Model, Stage
from zidw_db.core.survey import Survey
from zidw_db.core.validation.folds import FEWEST_KEPT, Folds
from zidw_db.core.validation.spread import STEP, stencil
from zidw_db.core.validation.subsets import evenly_picked, inside, within
from zidw_db.core.work import Cancelled, Work

FEWEST_CHECKS = 20

_PATCHES = 4
_CHECKS_PER_PATCH = 2000
_MOST_CHECKS = 200_000


@dataclass(frozen=True)
class Trial:
    """What is kept of a survey, and an even sample of what is left out."""

    kept: Survey
    x: Floats
    y: Floats
    z: Floats


class TriedModel(Model):
    """A model that came out of trials, which need not be run again."""

    trials: list[Trial]
    estimates: list[Floats]


def plan_trials(survey: Survey, last_stage: Stage, work: Work) -> list[Trial]:
    spacing = STEP * survey.line_spacing
    even = evenly_picked(survey.x, survey.y, spacing, _MOST_CHECKS)
    plans: list[tuple[Folds, int, Bounds | None]]
    if len(even) <= _PATCHES * _CHECKS_PER_PATCH:
        halves = Folds.deal(survey, 2)
        plans = [(halves, 0, None), (halves, 1, None)]
    else:
        boxes = [_patch(survey, x, y, spacing) for x, y in _centres(survey.x[even], survey.y[even])]
        plans = [(Folds.deal(within(survey, box), 2), number % 2, box) for number, box in enumerate(boxes)]
    trials = []
    for folds, fold, box in plans:
        part = folds.survey
        out = np.flatnonzero(folds.fold == fold)
        # A surface mostly fills gaps between lines, so a gap is what a trial should test.
        if folds.outermost.mean() < 0.5:
            out = out[~folds.outermost[out]]
        if box:
            out = out[inside(part, box, margin=survey.line_spacing)[out]]
        if len(out) and np.count_nonzero(folds.fold == 1 - fold) >= FEWEST_KEPT:
            out = out[evenly_picked(part.x[out], part.y[out], spacing, _PATCHES * _CHECKS_PER_PATCH)]
            trials.append(Trial(folds.without(fold, last_stage, work), part.x[out], part.y[out], part.z[out]))
    return trials


def run_trials(trials: list[Trial], fit: Callable[[Survey], Model], work: Work) -> list[Floats]:
    """For each trial, elevations on a stencil about its points, shape (5, points)."""

    def estimate(trial: Trial) -> Floats:
        try:
            return fit(trial.kept).at(*stencil(trial.x, trial.y, trial.kept.line_spacing)).reshape(5, -1)
        except Cancelled:
            raise
        except Exception:
            # The method cannot do with so little, which must not cost the user a surface.
            return np.full((5, len(trial.z)), np.nan)

    return list(work.map(estimate, trials))


def _centres(x: Floats, y: Floats) -> list[tuple[float, float]]:
    """A point in the middle of each part of a repeated halving."""
    parts = [np.arange(len(x))]
    while len(parts) < _PATCHES:
        part = parts.pop(0)
        longer = x[part] if np.ptp(x[part]) > np.ptp(y[part]) else y[part]
        parts += np.array_split(part[np.argsort(longer, kind="stable")], 2)
    middles = (part[np.argmin(np.hypot(x[part] - np.median(x[part]), y[part] - np.median(y[part])))] for part in parts)
    return [(x[middle], y[middle]) for middle in middles]


def _patch(survey: Survey, x: float, y: float, spacing: float) -> Bounds:
    """A square that holds enough checks, however narrow the water."""
    half = 8 * survey.line_spacing
    while True:
        near = np.flatnonzero(inside(survey, (x - half, y - half, x + half, y + half)))
        checks = near[evenly_picked(survey.x[near], survey.y[near], spacing, _MOST_CHECKS)]
        if len(checks) > _CHECKS_PER_PATCH or len(near) == len(survey.x):
            break
        half *= 2
    reaches = np.sort(np.maximum(abs(survey.x[checks] - x), abs(survey.y[checks] - y)))
    half = 1.001 * reaches[:_CHECKS_PER_PATCH][-1]
    return x - half, y - half, x + half, y + half
