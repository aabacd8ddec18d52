"""A survey, a method and its options, as a raster that is computed a window at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zidw_db.arrays import Cells, Floats
from zidw_db.core.grid import Grid
from zidw_db.core.mask import PolygonMask
from zidw_db.core.methods import find_method
from zidw_db.core.model import Method, Stage
from zidw_db.core.options import parse_options
from zidw_db.core.survey import Survey
from zidw_db.core.work import Work


@dataclass(frozen=True)
class Recipe:
    """A method with its options checked."""

    name: str
    method: Method
    options: Any

    @classmethod
    def parse(cls, name: str, given: Mapping[str, Any]) -> "Recipe":
        method = find_method(name)
        return cls(name, method, parse_options(method.options, given, f'method "{name}"'))

    @property
    def last_stage(self) -> Stage:
        return self.method.last_stage(self.options)


class FittedSurface:
    """A `RasterSource` over the water."""

    bands = ("elevation",)

    def __init__(self, survey: Survey, recipe: Recipe, grid: Grid, work: Work) -> None:
        self.grid = grid
        self.model = recipe.method.fit(survey, recipe.options, grid.cell, work)
        self.settings = self.model.settings
        self._water = PolygonMask(survey.water)

    def at(self, x: Floats, y: Floats) -> Floats:
        """All bands at any points, straight from the model, shape (bands, points)."""
        return self.model.at(x, y)[np.newaxis]

    def read(self, window: Grid) -> Cells:
        wet = self._water.cells(window)
        if not wet.any():
            return np.full((len(self.bands), *window.shape), np.nan, np.float32)
        return self.model.window(window, wet)[np.newaxis]
