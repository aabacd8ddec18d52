"""Solve, read the grain of the bed from the result, and solve again."""

from dataclasses import dataclass

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.methods.steered.evidence import Banks, Soundings, Tile, guide_grain, plane_heights
from zidw_db.core.methods.steered.mesh import Mesh
from zidw_db.core.methods.steered.patch import Patch
from zidw_db.core.methods.steered.spline import SLOPES, Spline
from zidw_db.core.work import Work

_TINY = 1e-24
_TENSION = 20.0
_LEAST_ROUNDNESS = 0.012
_ROUNDNESS_POWER = 1.5
_STIFF = 0.5
_FIRST_DOUBT = 0.05
_GRAIN_WINDOW = 0.55
_MISMATCH_WINDOW = 1.0
_MID_GAP_EMPHASIS = 1.5
_MOMENTUM = 0.5
_SOUNDING_WEIGHT = 12e3
_USUAL_MISMATCH = 0.01
_WEIGHT_POWER = 0.7
_WEIGHT_LIMIT = 4.0
_NOISE = 0.2
_WANDER = 0.28
_WANDER_POWER = 1.5
_EM = 0.2
_COARSENING = 1.6
_FINE = 0
_EDGEBLUR = 0.0


@dataclass(frozen=True)
class Lesson:
    """What a pass teaches the next one, by element."""

    grain: Floats
    """The mean outer product of the slope: entries xx, xy and yy, where xx + yy = 1."""
    mismatch: Floats
    """The share of the squared slope that lies along the grain: small where neighbouring lines show the same shape."""
    relief: Floats
    """The mean squared slope, per line spacing."""
    z: Floats


class Problem:
    """A tile on one mesh."""

    def __init__(self, tile: Tile) -> None:
        self.tile, self.mesh = tile, Mesh(tile.water, tile.shape)
        self.soundings = Soundings(self.mesh, tile)
        self.banks = Banks(self.mesh, tile, self.soundings)
        self._spline = Spline(self.mesh)
        self._known_grain = self.banks.grain + guide_grain(self.mesh, tile)

    def first_guess(self) -> Lesson:
        """From banks and guides alone."""
        grain = self._known_grain + _FIRST_DOUBT * np.array([1, 0, 1])
        usual, unknown = np.full(self.mesh.size, _USUAL_MISMATCH), np.full(self.mesh.size, np.inf)
        return Lesson(_normalised(grain), usual, unknown, unknown)

    def solve(self, lesson: Lesson) -> Floats:
        spacing = self.tile.spacing
        agreement = np.clip(
            (_USUAL_MISMATCH / (lesson.mismatch + _TINY)) ** _WEIGHT_POWER, 1 / _WEIGHT_LIMIT, _WEIGHT_LIMIT
        )
        slack = spacing**3 / (_SOUNDING_WEIGHT * agreement) * self.soundings.crowding
        slack += _NOISE * (self.tile.noise * spacing) ** 2 / (lesson.relief + _TINY)
        pull = self.banks.pull * (lesson.z < self.banks.level)
        weight = 1 / np.minimum(slack, spacing**3 * self.soundings.crowding / 100)
        return self._spline.solve(
            _stiffness(lesson), _TENSION / spacing**2, self.soundings.springs, weight, pull, self.banks.level
        )

    def learn(self, z: Floats) -> Lesson:
        mesh, soundings, corners = self.mesh, self.soundings, z[self.mesh.corners]
        x, y = SLOPES @ corners.T
        products = np.column_stack([x * x + _TINY, x * y, y * y + _TINY])
        # Beside a line the slope across it is mostly the line's own error.
        emphasis = np.exp(_MID_GAP_EMPHASIS * np.minimum(soundings.distance * self.tile.spacing / soundings.gap, 1))
        grain = _normalised(
            _normalised(mesh.blur(products * emphasis[:, None], _GRAIN_WINDOW * soundings.gap)) + self._known_grain
        )
        cosine, sine, _ = _axis(grain)
        whole = products[:, 0] + products[:, 2]
        along = np.maximum((whole - cosine * (x * x - y * y)) / 2 - sine * x * y, 0)
        along, whole = mesh.blur(np.column_stack([along, whole]), _MISMATCH_WINDOW * soundings.gap).T
        return Lesson(grain, along / whole, whole * self.tile.spacing**2, corners.mean(axis=1))

    def soften(self, z: Floats, lesson: Lesson) -> Floats:
        """Far from a line, a feature may lie to either side of where it was drawn: the best guess is the mean."""
        mesh = self.mesh
        deviation = (
            _WANDER
            * np.minimum(self.soundings.distance, 1.5) ** _WANDER_POWER
            * np.sqrt(lesson.mismatch / _USUAL_MISMATCH)
        )
        deviation = deviation * self.tile.spacing
        if _EDGEBLUR:
            deviation = np.minimum(deviation, _EDGEBLUR * (self.banks.distance + 1))
        middles = z[mesh.corners].mean(axis=1)
        return z + mesh.to_nodes(mesh.blur(middles, deviation) - middles)

    def handed_on(self, lesson: Lesson, finer: "Problem") -> Lesson:
        """The same lesson on another mesh of the same tile."""
        mesh, scale = self.mesh, self.tile.spacing / finer.tile.spacing
        element = mesh.locate(*(finer.mesh.wet_points * scale).T)
        shapes = mesh.shapes(
            element, (finer.mesh.centres * scale).clip(mesh.centres[element] - 0.5, mesh.centres[element] + 0.5)
        )
        corners = mesh.corners[element]
        z = lesson.z + plane_heights(self.soundings.planes[mesh.body], mesh.centres)
        *grain, mismatch, relief, z = (
            np.einsum("ij,ij->i", mesh.to_nodes(field)[corners], shapes)
            for field in (*lesson.grain.T, lesson.mismatch, lesson.relief, z)
        )
        z -= plane_heights(finer.soundings.planes[finer.mesh.body], finer.mesh.centres)
        return Lesson(np.column_stack(grain), mismatch, relief, z)


def fit_tile(tile: Tile, passes: int, reach: float, work: Work) -> Patch:
    """The grain is learnt on a coarser mesh, where a pass costs a third as much."""
    coarse = Problem(tile.coarsened(_COARSENING))
    lesson = coarse.first_guess()
    earlier = None
    for remaining in reversed(range(passes)):
        work.checkpoint()
        lesson = coarse.learn(coarse.solve(lesson))
        grain = lesson.grain
        if earlier is not None and remaining:
            # The grain turns slowly towards an oblique channel, so each step is carried a little further.
            lesson = Lesson(grain + _MOMENTUM * (grain - earlier), lesson.mismatch, lesson.relief, lesson.z)
        earlier = grain
    work.checkpoint()
    fine = Problem(tile)
    lesson = coarse.handed_on(lesson, fine)
    for _ in range(_FINE):
        lesson = fine.learn(fine.solve(lesson))
    work.checkpoint()
    soundings = fine.soundings
    known = soundings.sounded[fine.mesh.body] & (soundings.distance * tile.spacing <= reach + 1)
    return Patch(fine.mesh, fine.soften(fine.solve(lesson), lesson), soundings.planes, known)


def _normalised(grain: Floats) -> Floats:
    return grain / (grain[:, :1] + grain[:, 2:])


def _axis(grain: Floats) -> tuple[Floats, Floats, Floats]:
    """The cosine and sine of twice the direction of the slope, and the coherence, from 0 to 1."""
    cosine, sine = grain[:, 0] - grain[:, 2], 2 * grain[:, 1]
    coherence = np.sqrt(cosine**2 + sine**2) + _TINY
    return cosine / coherence, sine / coherence, np.minimum(coherence, 1)


def _stiffness(lesson: Lesson) -> Floats:
    """A's entries: stiff along the grain and soft across it, with a determinant of 1."""
    cosine, sine, coherence = _axis(lesson.grain)
    ratio = (1 - coherence) / (1 + coherence)
    if np.isfinite(lesson.z).all():
        ratio = ratio ** (1 - _EM) * lesson.mismatch**_EM
    roundness = _LEAST_ROUNDNESS + (1 - _LEAST_ROUNDNESS) * ratio**_ROUNDNESS_POWER
    mean, half_difference = (1 + roundness) / 2, (1 - roundness) / 2
    entries = [mean - half_difference * cosine, -half_difference * sine, mean + half_difference * cosine]
    return np.column_stack(entries) / roundness[:, None] ** _STIFF
