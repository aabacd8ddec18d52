"""A small made-up survey, whose gridding makes a method compile its kernels.

python -m zidw_db.core.sample_survey METHOD[:PRESET] ...
"""

import sys
from dataclasses import replace

import numpy as np
import shapely

from zidw_db.core.channels import link_guides
from zidw_db.core.channels.turning_points import find_turning_points
from zidw_db.core.extent import survey_grid
from zidw_db.core.gaps import with_gaps
from zidw_db.core.raster.tile_planes import halved, predicted
from zidw_db.core.surface import FittedSurface, Recipe
from zidw_db.core.survey import Survey
from zidw_db.core.work import Work

_LINES, _LINE_SPACING, _SOUNDING_SPACING = 16, 40.0, 3.0


def _grid(method: str, preset: str | None = None) -> None:
    survey = with_gaps(_winding_channel())
    grid = survey_grid(survey, 1.0)
    cells = FittedSurface(survey, Recipe.parse(method, {"preset": preset} if preset else {}), grid, Work()).read(grid)
    predicted(halved(cells), max(grid.shape), 0.0)


def _winding_channel() -> Survey:
    """With an island, so that there are ways round land to find."""
    line, y = (axis.ravel() for axis in np.meshgrid(np.arange(_LINES), np.arange(-60.0, 61, _SOUNDING_SPACING)))
    order = np.argsort(line, kind="stable")
    line, x, y = line[order], _LINE_SPACING * line[order], y[order]
    z = -4 * np.exp(-(((y - 15 * np.sin(x / 80)) / 20) ** 2))
    water = shapely.box(-5, -65, x.max() + 5, 65).difference(shapely.box(290, 25, 310, 50))
    survey = Survey(x, y, z, line, np.full(_LINES, _LINE_SPACING), _LINE_SPACING, _SOUNDING_SPACING, water)
    half_widths = np.full(_LINES, _LINE_SPACING / _SOUNDING_SPACING / 2)
    survey = replace(survey, turning_points=find_turning_points(z, line, half_widths, 0.2))
    return replace(survey, guides=link_guides(survey, Work()))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        _grid(*argument.split(":"))
