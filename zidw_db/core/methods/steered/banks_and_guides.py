"""The grain that banks, channels and ridges suggest. At most, each weighs as much as the bed's own slopes."""

import numpy as np
import shapely

from zidw_db.arrays import Floats
from zidw_db.core.lines.runs import length, unit
from zidw_db.core.mask import segments
from zidw_db.core.methods.steered.mesh import Mesh
from zidw_db.core.methods.steered.soundings import TINY, Soundings
from zidw_db.core.methods.steered.tiling import Tile

_SHORE_PULL = 600.0
_SHORE_RISE = 0.4
# In line spacings.
_BESIDE_SHORE = 0.1
_ALONG_SHORE = 1.5
_BANK_SMOOTHING = 0.15
_BANK_FADE = 0.3
_DETECTED_FADE = 0.3
_MANUAL_SMOOTHING = 0.05
_MANUAL_FADE = 0.4


class Banks:
    """The water's edge is a bank as far as the soundings beside it are level with each other and above the rest.

    Where the outline merely cuts across open water, they are neither.
    """

    def __init__(self, mesh: Mesh, tile: Tile, soundings: Soundings) -> None:
        pieces = segments(shapely.segmentize(tile.water.boundary, 0.5))
        edge, middles = _normals(mesh, pieces, 1.0)
        self.distance = mesh.distance_to(middles)
        mean, level, variance = _levels(mesh, soundings, self.distance)
        rise = np.maximum(level - mean, 0) ** 2
        certainty = rise / (rise + variance + TINY)

        weight = certainty * np.exp(-self.distance / (_BANK_FADE * soundings.gap))
        self.grain = _spread_out(mesh, edge, _BANK_SMOOTHING * soundings.gap) * weight[:, None]
        self.level = level + _SHORE_RISE * np.sqrt(variance)
        """The height to which the bed rises at a bank that no line comes near."""
        unsounded = np.minimum(soundings.distance / tile.spacing, 1)
        self.pull = _SHORE_PULL / tile.spacing**3 * (edge[:, 0] + edge[:, 2]) * certainty**2 * unsounded


def _levels(mesh: Mesh, soundings: Soundings, shore_distance: Floats) -> tuple[Floats, Floats, Floats]:
    """Round each element: the mean of all soundings, and the mean and variance of those nearest the shore."""
    z, weight = soundings.z, 1 / soundings.crowding[soundings.element]
    beside = weight * np.exp(-shore_distance[soundings.element] / (_BESIDE_SHORE * soundings.spacing))
    moments = np.column_stack([weight, weight * z, beside, beside * z, beside * z * z])
    sums = mesh.blur(mesh.sums(soundings.element, moments), _ALONG_SHORE * soundings.spacing).T
    level, square = sums[3:] / (sums[2] + TINY)
    return sums[1] / (sums[0] + TINY), level, np.maximum(square - level**2, 0)


class Guides:
    """Detected channels and ridges have a say, by their confidence. Beside a user's own, nothing else has."""

    def __init__(self, mesh: Mesh, tile: Tile) -> None:
        detected, manual = (tile.guides[tile.guides[:, 5] == kind] for kind in (0, 1))
        deviation = _DETECTED_FADE * tile.spacing
        # Scaled so that the blurred weight, on the line itself, is its confidence.
        weight = detected[:, 4] * np.sqrt(2 * np.pi) * deviation
        self.grain = mesh.blur(_normals(mesh, detected, weight)[0], deviation)
        self.manual_grain, self.manual_share = np.zeros((mesh.size, 3)), np.zeros(mesh.size)
        if len(manual):
            normals, middles = _normals(mesh, manual, 1.0)
            self.manual_grain = _spread_out(mesh, normals, _MANUAL_SMOOTHING * tile.spacing)
            near = np.exp(-((mesh.distance_to(middles) / (_MANUAL_FADE * tile.spacing)) ** 4))
            # The grain is empty in water that does not join the line.
            self.manual_share = near * (self.manual_grain[:, 0] + self.manual_grain[:, 2])


def _spread_out(mesh: Mesh, normals: Floats, deviation: Floats | float) -> Floats:
    """The grain of the nearest lines, scaled so that xx + yy = 1."""
    blurred = mesh.blur(normals, deviation)
    return blurred / (blurred[:, :1] + blurred[:, 2:] + TINY)


def _normals(mesh: Mesh, pieces: Floats, weight: Floats | float) -> tuple[Floats, Floats]:
    """By element, the outer products of the pieces' normals, by length and weight; and the middles of those used."""
    steps = pieces[:, 2:4] - pieces[:, :2]
    middles = pieces[:, :2] + steps / 2
    element = mesh.locate(*middles.T)
    x, y = unit(steps).T
    products = np.column_stack([y * y, -x * y, x * x]) * (weight * length(steps))[:, None]
    return mesh.sums(element[element >= 0], products[element >= 0]), middles[element >= 0]
