"""A tile's soundings on one mesh."""

import numpy as np

from zidw_db.arrays import Floats, Ints
from zidw_db.core.methods.mesh.elements import Mesh
from zidw_db.core.methods.mesh.fields import part_means
from zidw_db.core.methods.mesh.ramp import ramp
from zidw_db.core.methods.mesh.tiling import PARTS_PER_CELL, Tile

TINY = 1e-24
RIM = 2.0
"""In cells: how far an element's distance from the soundings may be from that of a place in it."""

_GAP_WINDOW = 0.7
"""In typical gaps: the deviation of the blur over which a gap is first measured."""
_GAP_LIMITS, _GAP_POWER = (0.5, 2.5), 0.5
"""In typical gaps, and the power that draws a gap towards the typical one. A spline wants steady weights."""
_LOCAL_GAP_WINDOW = 0.5
"""In local gaps: the same blur for the gap that kriging searches by."""
_LEAST_GAP_CELLS, _WIDEST_GAP = 2.5, 6
"""In cells and in typical gaps: what the mesh can resolve, and what a search can afford."""

_CENTRE_WINDOW = 0.7
"""In local gaps: the deviation of the blur over which the soundings' centre of mass is taken."""
_ONE_SIDED = 0.35, 0.9
"""How far off that centre is, in deviations, where a place begins to lie beyond the soundings, and fully does."""
_BESIDE_SOUNDING = 0.25
"""In gaps: a place nearer than this to a sounding is only partly beyond it."""

_NARROWEST_TREND = 0.05
"""In typical gaps: soundings that are spread less widely than this fix no tilt in that direction."""
_TILT = 0.75, 0.85
"""The share of the bed's variance that a plane must explain to tilt at all, and in full. A plane explains up to three
quarters of a mere step, and such a tilt would reach across land."""
_OVERSHOOT = 0.25
"""How far a spline may run on, as a share of the distance from the mean to the highest or the lowest sounding."""


class Soundings:
    """Averaged over parts of cells, so that dense pings and duplicates count for no more than their area."""

    def __init__(self, mesh: Mesh, tile: Tile) -> None:
        self.spacing, self.noise, self.reach = tile.spacing, tile.noise, tile.reach
        self.element, points, z, _ = bin_means(mesh, tile, PARTS_PER_CELL)
        body = mesh.body[self.element]
        self.sounded = np.bincount(body, minlength=mesh.bodies) > 0
        self.planes = _trends(body, mesh.bodies, points, z, _NARROWEST_TREND * tile.spacing)
        self.z = z - self.trend(body, points)
        """Above the trend, like every elevation on the mesh."""
        self._lowest, self._highest = np.full(mesh.bodies, -TINY), np.full(mesh.bodies, TINY)
        np.minimum.at(self._lowest, body, self.z)
        np.maximum.at(self._highest, body, self.z)
        self.points = points
        corners, shapes = mesh.corners[self.element].ravel(), mesh.shapes(self.element, points).ravel()
        shares = np.bincount(corners, shapes, mesh.nodes).astype(np.float64)
        self.crowding = np.maximum(mesh.to_elements(shares**2) / (mesh.to_elements(shares) + TINY), 1)
        """By element: how many of these points share a node."""
        self.distance = np.minimum(mesh.distance_to(points), sum(mesh.shape))
        self.wanted = self.sounded[mesh.body] & (self.distance <= tile.reach + RIM)
        """By element: some of it may be near enough to a sounding to get an elevation."""
        # Between parallel lines the mean distance is a quarter of their spacing.
        gap = 4 * mesh.blur(self.distance, _GAP_WINDOW * tile.spacing) / tile.spacing
        self.gap = tile.spacing * gap.clip(*_GAP_LIMITS) ** _GAP_POWER
        """By element: the local line spacing, drawn somewhat towards the typical one."""
        window = _LOCAL_GAP_WINDOW * np.clip(gap * tile.spacing, 2, 4 * tile.spacing)
        self.local_gap = np.clip(4 * mesh.blur(self.distance, window), _LEAST_GAP_CELLS, _WIDEST_GAP * tile.spacing)
        """By element: the gap between the soundings round it, however far that is from the typical one."""

    def beyond(self, mesh: Mesh) -> Floats:
        """By element, from 0 to 1: how far it lies beyond the last soundings, with none on its other side."""
        sounded = (np.bincount(self.element, minlength=mesh.size) > 0).astype(np.float64)
        deviation = _CENTRE_WINDOW * self.local_gap
        sums = mesh.blur(np.column_stack([sounded, mesh.centres * sounded[:, np.newaxis]]), deviation)
        offset = np.hypot(*(sums[:, 1:] / (sums[:, :1] + 1e-300) - mesh.centres).T) / deviation
        return ramp(offset, *_ONE_SIDED) * np.minimum(self.distance / (_BESIDE_SOUNDING * self.gap), 1)

    def trend(self, body: Ints, points: Floats) -> Floats:
        height, by_x, by_y = self.planes[body].T
        return height + by_x * points[:, 0] + by_y * points[:, 1]

    def reined_in(self, z: Floats, body: Ints) -> Floats:
        """Level off smoothly where the spline runs on beyond the highest or the lowest sounding."""
        limit = np.where(z > 0, self._highest[body], self._lowest[body])
        beyond = (z / limit - 1) / _OVERSHOOT
        return np.where(beyond > 0, limit * (1 + _OVERSHOOT * np.tanh(beyond)), z)


def bin_means(mesh: Mesh, tile: Tile, parts: int) -> tuple[Ints, Floats, Floats, Ints]:
    """The element, mean position, mean z and count of the soundings in each part of a cell, in order of element."""
    points, z = np.ascontiguousarray(tile.points), np.ascontiguousarray(tile.z)
    return part_means(mesh.locate(*points.T), mesh.size, points, z, parts)


def _trends(body: Ints, bodies: int, points: Floats, z: Floats, narrowest: float) -> Floats:
    """A plane for each body of water, which tension would flatten. It tilts only if it explains most of the bed."""
    count = np.maximum(np.bincount(body, minlength=bodies), 1)
    values = np.column_stack([points, z])
    mean = np.column_stack([np.bincount(body, column, bodies) / count for column in values.T])
    centred = (values - mean[body]).T
    moments = np.array([[np.bincount(body, a * b, bodies) / count for a in centred] for b in centred]).T
    spreads, axes = np.linalg.eigh(moments[:, :2, :2])
    along_axes = np.einsum("bij,bi->bj", axes, moments[:, :2, 2])
    # One line says nothing of the tilt across it.
    slopes = np.where(spreads > narrowest**2, along_axes / np.maximum(spreads, narrowest**2), 0)
    explained = (slopes * along_axes).sum(axis=1) / (moments[:, 2, 2] + TINY)
    slopes = np.einsum("bij,bj->bi", axes, slopes) * ramp(explained, *_TILT)[:, None]
    return np.column_stack([mean[:, 2] - (slopes * mean[:, :2]).sum(axis=1), slopes])
