"""The hydraulic spline's meshes as lines and polygons. Both run from the left bank to the right."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from zidw_db.arrays import Floats, Mask
from zidw_db.core.rivers.quad_mesh import QuadMesh
from zidw_db.core.rivers.river_model import RiverModel


@dataclass(frozen=True)
class MeshNodes:
    reach: int
    stations: Floats
    xyz: Floats
    """Shape (steps, lanes, 3). z is the model's, and so is blended at confluences."""
    wet: Mask
    """By quadrilateral: whether its middle is in the water, and in this reach rather than another."""

    def quadrilaterals(self) -> Iterator[tuple[int, int, shapely.Polygon]]:
        step, lane = np.nonzero(self.wet)
        corners = np.stack([self.xyz[step + i, lane + j] for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))], axis=1)
        return zip(step.tolist(), lane.tolist(), shapely.polygons(corners), strict=True)

    def sections(self) -> Iterator[tuple[float, shapely.LineString]]:
        for station, nodes, wet in zip(self.stations.tolist(), self.xyz, [*self.wet, self.wet[-1]], strict=True):
            if wet.any():
                yield station, shapely.LineString(nodes[np.append(wet, False) | np.append(False, wet)])


def mesh_nodes(model: RiverModel[QuadMesh], water: shapely.Geometry) -> Iterator[MeshNodes]:
    network = model.course.network
    for number, mesh in model.beds.items():
        along, lanes = mesh.along[:, ::-1], mesh.lanes[::-1]
        x, y = network.reaches[number].frame.to_xy(along, model.course.stretches[number].rails.across(along, lanes))
        xyz = np.stack([x, y, model.at(x.ravel(), y.ravel()).reshape(x.shape)], axis=-1)
        middles = ((xyz[1:, 1:] + xyz[1:, :-1] + xyz[:-1, 1:] + xyz[:-1, :-1]) / 4).reshape(-1, 3)
        wet = np.zeros(len(middles), np.bool_)
        for other, placed in network.place(middles[:, 0], middles[:, 1], list(model.beds)):
            if other == number:
                wet[placed.owned().index] = True
        wet &= shapely.contains_xy(water, middles[:, :2]) & np.isfinite(middles[:, 2])
        yield MeshNodes(number, along[:, np.argmin(abs(lanes))], xyz, wet.reshape(len(along) - 1, -1))
