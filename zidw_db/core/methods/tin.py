"""Baseline: linear interpolation on a Delaunay triangulation."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import LinearNDInterpolator

from zidw_db.arrays import Floats
from zidw_db.core.model import Method, Model
from zidw_db.core.survey import Survey
from zidw_db.core.work import Work


@dataclass(frozen=True)
class TinOptions:
    pass


class Tin(Model):
    def __init__(self, survey: Survey, options: TinOptions, cell_size: float, work: Work) -> None:
        self.settings = {}
        self._origin = np.array([survey.x.min(), survey.y.min()])
        self._linear = LinearNDInterpolator(np.column_stack([survey.x, survey.y]) - self._origin, survey.z)

    def at(self, x: Floats, y: Floats) -> Floats:
        return self._linear(np.column_stack([x, y]) - self._origin)


METHOD = Method("Linear on Delaunay triangles; a baseline.", TinOptions, Tin, lambda options: "lines")
