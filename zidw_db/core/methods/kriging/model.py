"""A kriged surface, with its variogram fitted to left-out soundings. It is also the trend under `zidw`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.banks import Shoreline
from zidw_db.core.methods.kriging.ellipses import FixedEllipse, as_ellipses, learn_tensor
from zidw_db.core.methods.kriging.patches import krige_nodes, krige_points
from zidw_db.core.methods.kriging.problem import Ellipses, TileProblem
from zidw_db.core.methods.kriging.variogram import Variogram, fit_variogram
from zidw_db.core.methods.mesh.banks_and_guides import Guides
from zidw_db.core.methods.mesh.elements import Mesh
from zidw_db.core.methods.mesh.plan import MeshPlan
from zidw_db.core.methods.mesh.solved_tile import SolvedTile
from zidw_db.core.methods.mesh.soundings import Soundings
from zidw_db.core.methods.mesh.tiled_model import TiledModel
from zidw_db.core.methods.mesh.tiling import Tile, Tiling
from zidw_db.core.survey import Survey
from zidw_db.core.validation.trials import FEWEST_CHECKS, Trial, gathered, run_trials
from zidw_db.core.work import Work

_BYTES_PER_ELEMENT = 900
_RADIUS = 4.2
"""In cells: the least distance between patches. A system then holds every sounding in its own patch."""
_MOST_FITTING_CHECKS = 1200


@dataclass(frozen=True)
class Design:
    """All that shapes a kriged surface, but for its soundings and its variogram."""

    plan: MeshPlan
    shoreline: Shoreline
    neighbours: int = 48
    fixed: FixedEllipse = field(default_factory=FixedEllipse)
    barriers: list[Floats] = field(default_factory=list)
    follows_guides: bool = True
    """Beside a sure channel or ridge the ellipses count in full, whatever the variogram."""
    learning_factor: int = 2
    """Ellipses are learnt on cells this many times as large."""

    @classmethod
    def of(cls, survey: Survey, plan: MeshPlan) -> "Design":
        return cls(plan, Shoreline.of(survey, plan.working_cell / 3))


class SteeredTile:
    """A tile with its ellipses learnt, which any variogram can then be tried on."""

    def __init__(self, tile: Tile, design: Design, work: Work) -> None:
        coarse = _problem(tile.coarsened(design.learning_factor), 2, design)
        learnt = learn_tensor(coarse, design.fixed, work)
        self._fine = fine = _problem(tile, 1, design)
        learnt = fine.mesh.from_coarser(coarse.mesh, design.learning_factor, learnt)
        if design.fixed.axis is None and not design.fixed.across_lines and tile.guides[:, 5].any():
            learnt[:, :3] = Guides(fine.mesh, tile).overruling(learnt[:, :3])
        self.ellipses: Ellipses = as_ellipses(learnt, design.fixed)
        self._certainty = learnt[:, 5] * design.follows_guides
        self._problem = fine.steered(self.ellipses, design.neighbours, _RADIUS)
        work.checkpoint()

    def solved(self, variogram: Variogram) -> SolvedTile:
        mesh, soundings, tile = self._fine.mesh, self._fine.soundings, self._fine.tile
        z = np.nan_to_num(krige_nodes(self._problem, variogram.as_array(), self._fine.used))
        # Trials are run without detected guides, so a narrow channel that only its guide finds passes for a ragged bed.
        guided = self._certainty * max(1 - variogram.anisotropy, 0)
        if (beside_guides := self._fine.used & (guided > 0)).any():
            along = krige_nodes(self._problem, variogram.in_a_channel().as_array(), beside_guides)
            z += mesh.to_nodes(guided) * np.nan_to_num(along - z)
        axes = self.ellipses.axes * self.ellipses.stretch * (variogram.anisotropy + guided)
        traits = np.column_stack([axes.real, axes.imag, soundings.local_gap * tile.cell])
        return SolvedTile(mesh, z, soundings, traits)

    def estimates(self, x: Floats, y: Floats, variograms: list[Variogram]) -> Floats:
        """A row for each variogram, at points in the survey's units; NaN where the tile has no answer."""
        fine = self._fine
        points = (np.column_stack([x, y]) - fine.tile.origin) / fine.tile.cell
        element = fine.mesh.locate(*points.T)
        wet = (element >= 0) & fine.used[element]
        element, points = element[wet], points[wet]
        z = np.full((len(variograms), len(x)), np.nan)
        table = np.array([variogram.as_array() for variogram in variograms])
        z[:, wet] = krige_points(self._problem, table, element, fine.traits_at(element, points))
        z[:, wet] += fine.soundings.trend(fine.mesh.body[element], points)
        return z


def _problem(tile: Tile, parts: int, design: Design) -> TileProblem:
    mesh = Mesh(tile.water, tile.shape)
    return TileProblem(tile, mesh, Soundings(mesh, tile), parts, design.shoreline, design.barriers)


def kriged(
    survey: Survey,
    design: Design,
    variogram: Variogram,
    work: Work,
    prepare: Callable[[Tile], SteeredTile] | None = None,
) -> TiledModel:
    steer = prepare or partial(SteeredTile, design=design, work=work)
    return TiledModel(survey, design.plan, lambda tile: steer(tile).solved(variogram), _BYTES_PER_ELEMENT, work)


class KrigingTrials:
    """Ellipses learnt without the soundings that are left out, so that those can judge them fairly."""

    def __init__(self, trials: list[Trial], design: Design, work: Work) -> None:
        self._trials, self._work = trials, work
        self._design = replace(design, plan=replace(design.plan, max_distance=3 * design.plan.line_spacing))
        self._tiles = dict(zip((id(trial.kept) for trial in trials), work.map(self._steered, trials), strict=True))

    def _steered(self, trial: Trial) -> dict[tuple[float, ...], SteeredTile]:
        tiling = Tiling(trial.kept, self._design.plan, self._work)
        tiles = (tiling.tile(key, window) for key in tiling.keys() if (window := tiling.window(key)))  # noqa: SIM118
        return {(*tile.origin, *tile.shape): SteeredTile(tile, self._design, self._work) for tile in tiles if tile}

    def variogram(self) -> Variogram:
        stride = sum(len(trial.z) for trial in self._trials) // _MOST_FITTING_CHECKS + 1

        def errors_of(variograms: list[Variogram]) -> Floats:
            def errors(trial: Trial) -> Floats:
                x, y, z = trial.x[::stride], trial.y[::stride], trial.z[::stride]
                total, count = np.zeros((len(variograms), len(z))), np.zeros(len(z))
                for tile in self._tiles[id(trial.kept)].values():
                    estimates = tile.estimates(x, y, variograms)
                    total, count = total + np.nan_to_num(estimates), count + np.isfinite(estimates[0])
                return total / np.where(count, count, np.nan) - z

            return np.hstack([np.empty((len(variograms), 0)), *self._work.map(errors, self._trials)])

        weights = gathered([replace(trial, gap=trial.gap[::stride]) for trial in self._trials], "gap")
        return fit_variogram(errors_of, weights, FEWEST_CHECKS)

    def estimates(self, variogram: Variogram) -> list[Floats]:
        """As `run_trials` gives them."""

        def surface(kept: Survey) -> TiledModel:
            tiles = self._tiles[id(kept)]
            return kriged(kept, self._design, variogram, self._work, lambda tile: tiles[(*tile.origin, *tile.shape)])

        return run_trials(self._trials, surface, self._work)
