"""A tile on one mesh, in the form that the kriging kernels read."""

from dataclasses import dataclass

import numpy as np
import shapely

from zidw_db.arrays import Floats, Ints
from zidw_db.core.banks import Shoreline
from zidw_db.core.geometry.neighbours import quick_tree
from zidw_db.core.geometry.vectors import cross, length, unit
from zidw_db.core.methods.kriging import system
from zidw_db.core.methods.kriging.patches import Problem, clearances
from zidw_db.core.methods.kriging.ranks import block_ranks
from zidw_db.core.methods.mesh.elements import Mesh
from zidw_db.core.methods.mesh.soundings import TINY, Soundings, bin_means
from zidw_db.core.methods.mesh.tiling import Tile

_BANK_RANGE = 0.3
"""In the soundings' median distance from the shore: the length over which a bank's steep part dies away."""
_SHORE_BLUR = 0.3
"""As a share of the distance from the shore. It rounds the crease that lies midway between two shores."""
_EXACT_SHORE_CELLS = 3.0
# In gaps: how much further apart a barrier puts its two sides, within what distance, and how far that is felt.
_BARRIER_STEP, _BARRIER_WIDTH, _BARRIER_RANGE = 1.0, 0.125, 2.2
_RADIUS_PER_DISTANCE = 0.4
"""A patch is larger where it is far from the soundings, since the surface has no detail there."""
_REACH = 3.0
"""In local gaps, counted in steps east and north. It takes in two lines to each side, even on a diagonal."""
_RANK_GAIN = 2.4
"""A sounding that stands for a block of twice the side counts as this many times nearer, in squared distance."""
_SILL_PER_RELIEF = 0.15
"""The variogram at one gap, over the squared rise there."""


@dataclass(frozen=True)
class Ellipses:
    """By element."""

    axes: np.ndarray
    """Unit complex numbers at twice the angle of the long axis, so that opposite directions are the same."""
    stretch: Floats
    """Length over width, less 1."""
    relief: Floats
    """The mean squared rise over one typical gap; huge where it is not known."""


class TileProblem:
    def __init__(
        self, tile: Tile, mesh: Mesh, soundings: Soundings, parts: int, shoreline: Shoreline, barriers: list[Floats]
    ) -> None:
        """Soundings are averaged over `parts` parts of a cell's side. `barriers` are lines in the survey's units."""
        self.tile, self.mesh, self.soundings = tile, mesh, soundings
        self._element, points, z, count = bin_means(mesh, tile, parts)
        self._scatter = tile.noise**2 / np.minimum(count, np.median(count))
        self._points = points
        nodes = np.column_stack([mesh.node_x, mesh.node_y]).astype(np.float64)
        self._shore_range = shoreline.offshore / tile.cell
        from_shore, sides = self._shore_distance(nodes, shoreline), self._barrier_sides(nodes, barriers)
        self.wanted = soundings.wanted
        west, south, east, north = tile.used
        inside = (mesh.column >= west - 3) & (mesh.column < east + 3) & (mesh.row >= south - 3) & (mesh.row < north + 3)
        self.used = self.wanted & inside
        """The rest of the tile is only there to be seen from these elements."""
        neighbours = np.ascontiguousarray(mesh.neighbours.T, np.int32)
        self._problem = Problem(
            neighbours,
            np.column_stack([mesh.column, mesh.row]).astype(np.int32),
            clearances(neighbours),
            mesh.corners.astype(np.int32),
            np.empty((mesh.size, 5)),
            self._traits(nodes, from_shore, sides),
            np.searchsorted(self._element, np.arange(mesh.size + 1)).astype(np.int32),
            self._traits(points, self._at_soundings(from_shore), self._at_soundings(sides)),
            z - soundings.trend(mesh.body[self._element], points),
            np.zeros(len(z)),
            _RANK_GAIN ** -block_ranks(points * parts),
            shoreline.rise,
            float(tile.spacing),
            0,
        )

    def steered(self, ellipses: Ellipses, size: int, radius: float) -> Problem:
        """With systems of `size` soundings, in patches at least `radius` cells apart. It replaces the last one."""
        problem, soundings = self._problem, self.soundings
        bends = ellipses.axes * np.minimum(ellipses.stretch / system.FULL_BEND_STRETCH, 1)
        bends = self.mesh.to_nodes(np.column_stack([bends.real, bends.imag]))
        directions = slice(system.DIRECTION_X, system.DIRECTION_Y + 1)
        problem.nodes[:, directions] = _halved(*bends.T)
        problem.soundings[:, directions] = _halved(*self._at_soundings(bends).T)
        problem.elements[:, :2] = _halved(ellipses.axes.real, ellipses.axes.imag)
        problem.elements[:, 2] = ellipses.stretch
        problem.elements[:, 3] = radius + _RADIUS_PER_DISTANCE * np.minimum(soundings.distance, 4 * self.tile.spacing)
        problem.elements[:, 4] = _REACH * soundings.local_gap
        # Where the bed is nearly flat, noise is most of what soundings differ by, and must not be drawn as ripples.
        problem.noise[:] = self._scatter / (_SILL_PER_RELIEF * ellipses.relief[self._element] + self._scatter + TINY)
        return problem._replace(size=size)

    def traits_at(self, element: Ints, points: Floats) -> Floats:
        """The traits of any places in the water, from those of the nodes."""
        shapes, corners = self.mesh.shapes(element, points), self._problem.nodes[self.mesh.corners[element]]
        traits = np.einsum("ij,ijk->ik", shapes, corners)
        doubled = (corners[..., system.DIRECTION_X] + 1j * corners[..., system.DIRECTION_Y]) ** 2
        doubled = (doubled * shapes).sum(axis=1)
        traits[:, system.DIRECTION_X : system.DIRECTION_Y + 1] = _halved(doubled.real, doubled.imag)
        for column in (system.BY_SHORE, system.NEAR_SHORE):
            traits[:, column] = np.exp((np.log(corners[..., column] + 1e-300) * shapes).sum(axis=1))
        return traits

    def _at_soundings(self, by_node: Floats) -> Floats:
        return self.mesh.between_nodes(by_node, self._element, self._points)

    def _traits(self, points: Floats, from_shore: Floats, sides: Floats) -> Floats:
        traits = np.zeros((len(points), system.TRAITS))
        offshore = np.maximum(from_shore / self._shore_range, -0.2)
        traits[:, :2], traits[:, system.BARRIER_SIDE] = points, sides
        traits[:, system.BY_SHORE] = np.exp(-offshore / _BANK_RANGE)
        traits[:, system.NEAR_SHORE] = np.exp(-offshore)
        return traits

    def _shore_distance(self, nodes: Floats, shoreline: Shoreline) -> Floats:
        """By node, and negative on land, so that it passes through zero at the shore itself."""
        mesh, tile = self.mesh, self.tile
        banks = (shoreline.tree.data - tile.origin) / tile.cell
        banks = banks[((banks >= 0) & (banks < mesh.shape[::-1])).all(axis=1)]
        rough = np.minimum(mesh.distance_to(banks), 50 * self._shore_range + sum(mesh.shape))
        distance = mesh.to_nodes(rough)
        near = np.flatnonzero(distance < _EXACT_SHORE_CELLS)
        exact = shoreline.tree.query(nodes[near] * tile.cell + tile.origin)[0] / tile.cell
        distance[near] = np.where(shapely.intersects_xy(tile.water, nodes[near]) | (exact > 1.5), exact, -exact)
        middles = mesh.to_elements(distance)
        return distance + mesh.to_nodes(mesh.blur(middles, _SHORE_BLUR * middles.clip(0, 3 * tile.spacing)) - middles)

    def _barrier_sides(self, nodes: Floats, barriers: list[Floats]) -> Floats:
        """Positive on the left of a barrier and negative on its right. It fades to nothing at the tips."""
        tile, sides = self.tile, np.zeros(len(nodes))
        for barrier in barriers:
            line = shapely.linestrings((barrier - tile.origin) / tile.cell)
            line = shapely.clip_by_rect(line, *(-3 * tile.spacing,) * 2, *np.add(tile.shape[::-1], 3 * tile.spacing))
            for part in shapely.get_parts(line):
                points = shapely.get_coordinates(shapely.segmentize(part, 0.5))
                distance, nearest = quick_tree(points).query(nodes, distance_upper_bound=3 * tile.spacing)
                near = np.flatnonzero(np.isfinite(distance))
                foot, heading = points[nearest[near]], unit(np.gradient(points, axis=0))[nearest[near]]
                aside = cross(heading, nodes[near] - foot) / tile.spacing
                from_tip = np.minimum(length(foot - points[0]), length(foot - points[-1])) / tile.spacing
                fade = np.tanh(2 * from_tip) * np.exp(-((distance[near] / tile.spacing / _BARRIER_RANGE) ** 6))
                sides[near] += _BARRIER_STEP * np.tanh(aside / _BARRIER_WIDTH) * fade
        return sides


def _halved(cosine: Floats, sine: Floats) -> Floats:
    """The complex square root, as rows of x and y: from twice a direction's angle back to the direction."""
    size = np.sqrt(cosine * cosine + sine * sine)
    return np.column_stack([np.sqrt(abs(size + cosine) / 2), np.copysign(np.sqrt(abs(size - cosine) / 2), sine)])
