"""The size of a survey's working mesh, and how far from the soundings it reaches."""

from dataclasses import dataclass

import numpy as np

from zidw_db.core.gaps import surveyed_margin
from zidw_db.core.geometry.polygons import mean_width
from zidw_db.core.lines.noise import line_noise
from zidw_db.core.survey import Survey
from zidw_db.errors import ZidwError

TILE_CELLS = 256
"""The side of a tile: large beside its overlap, and small enough to share out between threads."""
_CELLS_PER_WIDTH = 2.2
"""For each cell to a gap. Banks need finer cells where the water is narrower than the gaps."""
_NARROW_REFINEMENT = 3.6
_CELLS_PER_SOUNDING = 5
"""There is no detail to find between soundings that lie further apart than this."""
_SOUNDINGS_FOR_NOISE = 10
"""To a gap."""
_LARGE_SURVEY = 1100
"""In square gaps. Below this a fine mesh costs no time that matters."""
_FINEST_ALLOWED = 64
"""Cells to a gap."""
_LEAST_CELLS_PER_GAP = 4
_REACH = 10
"""In gaps."""
_MOST_REACH_CELLS = 400
"""A tile may have to see this far beyond itself."""


@dataclass(frozen=True)
class MeshPlan:
    working_cell: float
    noise: float
    max_distance: float
    tile_size: int
    line_spacing: float
    """The typical gap between soundings, or four working cells if that is more."""


def surveyed_area(survey: Survey) -> float:
    """Roughly: not the whole of a large estuary when only one berth was sounded."""
    return float(min(survey.water.area, np.ptp(survey.x) * np.ptp(survey.y)))


def plan_mesh(
    survey: Survey,
    cells_per_gap: float,
    finest: float,
    *,
    coarsening: float = 1.0,
    working_cell: float | None = None,
    noise: float | None = None,
    max_distance: float | None = None,
    tile_size: int = TILE_CELLS,
) -> MeshPlan:
    """The survey's gaps must have been measured. `finest` is the least cell that is worth solving for the output.

    A large survey gets cells that are up to `coarsening` times as large.
    """
    gap = survey.typical_gap
    if working_cell and working_cell < gap / _FINEST_ALLOWED:
        raise ZidwError(
            f"A working_cell of {working_cell:g} is too small for lines that are {gap:g} apart.",
            f"Give at least {1.01 * gap / _FINEST_ALLOWED:.3g}, or leave it out.",
        )
    across = np.clip(mean_width(survey.water) / _CELLS_PER_WIDTH, gap / _NARROW_REFINEMENT, gap)
    across *= np.clip(np.sqrt(surveyed_area(survey) / _LARGE_SURVEY) / across, 1, coarsening) / cells_per_gap
    cell = working_cell or float(max(across, min(survey.sounding_spacing, gap) / _CELLS_PER_SOUNDING, finest))
    spacing = max(gap, _LEAST_CELLS_PER_GAP * cell)
    # A last corner of the water is worth filling, but not a ring of guesses round one berth of a large estuary.
    last_corner = survey.farthest_shore + spacing / 2 if survey.farthest_shore < surveyed_margin(survey) else 0.0
    usual_reach = max(_REACH * spacing, min(max(0.6 * survey.widest_gap, last_corner), _MOST_REACH_CELLS * cell))
    if noise is None:
        # Without lines to measure it along, the stated accuracy stands in.
        measured = line_noise(survey)
        noise = (survey.accuracy or 0.0) if measured is None else measured
        # Between soundings that lie far apart, the bed's own bends would pass for noise.
        noise *= min(gap / survey.sounding_spacing / _SOUNDINGS_FOR_NOISE, 1) ** 2 if measured else 1
    return MeshPlan(cell, noise, max_distance or usual_reach, tile_size, spacing)


LARGE_COARSENING = 1.65
"""For kriging on a large survey. On real beds it costs about 1% of the accuracy, and saves half the time."""

UNREACHED = "further than option max_distance from every sounding, or is joined to no water that was sounded"
"""Where a method on a mesh has no answer."""
