"""The default preset."""

import math

import numpy as np
import shapely

from zidw_db.arrays import Cells, Ints
from zidw_db.core.methods.zidw.base import Zidw
from zidw_db.core.methods.zidw.cloud import LEVEL_RATIO, MAX_RISE, SLOPE_X
from zidw_db.core.methods.zidw.densify import along_guide, between_soundings
from zidw_db.core.methods.zidw.field import Field, ellipse_nodes
from zidw_db.core.methods.zidw.grain import Grain, T
from zidw_db.core.methods.zidw.lattice import Lattice
from zidw_db.core.methods.zidw.obstacles import index_obstacles
from zidw_db.core.methods.zidw.options import ZidwOptions
from zidw_db.core.methods.zidw.planes import EAST_SLOPE, FLATNESS, LEVEL, NORTH_SLOPE, SPREAD, Rule
from zidw_db.core.survey import Survey
from zidw_db.core.work import Work


class Improved(Zidw):
    def __init__(self, survey: Survey, options: ZidwOptions, cell_size: float, work: Work) -> None:
        lattice = Lattice.for_survey(survey, cell_size)
        step = lattice.detail * lattice.pitch
        drawn = [
            along_guide(guide, survey, step) for guide in survey.guides if guide.manual or guide.confidence > T["virt"]
        ]
        added = np.vstack([between_soundings(survey, step), *drawn])
        max_distance = options.max_distance or max(10 * lattice.spacing * lattice.pitch, options.semi_major or 0)
        super().__init__(survey, options, lattice, added, max_distance, work)
        tolerance = min(lattice.detail, cell_size / lattice.pitch) / 3
        self._obstacles = index_obstacles(self._water, self._barriers(survey, options), tolerance)
        grain = Grain(
            self._cloud,
            lattice,
            self._water,
            survey.guides,
            options,
            work,
        )
        self._field = Field.near(self._cloud, grain.margin, grain, grain.elsewhere, work)
        self._bend_ellipses(work)
        batches = self._batches()
        self._rule = Rule(T["core"] * lattice.detail, LEVEL, LEVEL, T["lev"], self._widest)
        if options.fit == "plane":
            self._rule = self._rule._replace(damping_along=T["da"], damping_across=T["dc"])
            # All are found before any is stored, because the kernel reads them.
            for points, slopes in zip(batches, list(work.map(self._carried_slopes, batches)), strict=True):
                self._cloud.traits[points, SLOPE_X : MAX_RISE + 1] = slopes

    def _barriers(self, survey: Survey, options: ZidwOptions) -> list[tuple[shapely.LineString, float]]:
        if options.zoning == "none":
            return []
        if options.zoning == "polygons":
            edges = shapely.union_all(shapely.boundary(np.array(survey.zones, object)))
            inner = shapely.line_merge(
                self._lattice.place_geometry(edges).difference(self._water.boundary.buffer(0.01))
            )
            return [(line, 1.0) for line in shapely.get_parts(inner) if not line.is_empty]
        return [
            (line, 1.0 if guide.manual else T["bar"] * guide.confidence)
            for line, guide in zip(self._guides, survey.guides, strict=True)
            if guide.manual or T["bar"]
        ]

    def _carried_slopes(self, points: Ints) -> Cells:
        """Each sounding is carried part of the way along its own slope, which keeps troughs deep and crests high.

        Where the bed is one plane it is carried all the way, so that damping costs nothing there.
        """
        x, y = self._cloud.x[points], self._cloud.y[points]
        level = max(int(math.log(1 / self._lattice.detail, LEVEL_RATIO)), 0)
        level = min(level, len(self._cloud.level_starts) - 2)
        local = Rule(T["hcore"], T["pda"], T["pdc"], 1.0, block=2, first_level=level)
        own = np.nan_to_num(self._planes(self._field, local, x, y, SPREAD + 1))
        circles = Field({}, ellipse_nodes(0j, 2.2 * self._lattice.spacing))
        wide = Rule(self._lattice.spacing, 1e-6, 1e-6, 1.0, block=3, first_level=level)
        region = np.nan_to_num(self._planes(circles, wide, x, y, FLATNESS + 1))
        planar = ((region[:, FLATNESS:] - 0.98) / 0.019).clip(0, 1)
        slopes = slice(EAST_SLOPE, NORTH_SLOPE + 1)
        carried = planar * region[:, slopes] + (1 - planar) * T["herm"] * own[:, slopes]
        most = T["rise"] * own[:, SPREAD:] + planar**4 * self._widest * np.hypot(*carried.T)[:, np.newaxis]
        return np.hstack([carried, most])
