"""The grain that banks, channels and ridges suggest. Their weights are beside 1 for the slopes of the bed itself."""

import numpy as np
import shapely

from zidw_db.arrays import Floats
from zidw_db.core.lines.runs import length, unit
from zidw_db.core.mask import segments
from zidw_db.core.methods.steered.mesh import Mesh
from zidw_db.core.methods.steered.soundings import TINY, Soundings
from zidw_db.core.methods.steered.tiling import Tile

_BANK_WEIGHT = 1.0
_DETECTED_WEIGHT = 1.0
_MANUAL_WEIGHT = 30.0
_SHORE_PULL = 300.0
_SHORE_RISE = 0.4
# In line spacings.
_BESIDE_SHORE = 0.1
_ALONG_SHORE = 1.5
_BANK_SMOOTHING = 0.15
_BANK_FADE = 0.3
_DETECTED_FADE = 0.3
_MANUAL_FADE = 0.15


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

        normals = mesh.blur(edge, _BANK_SMOOTHING * soundings.gap)
        weight = _BANK_WEIGHT * certainty * np.exp(-self.distance / (_BANK_FADE * soundings.gap))
        self.grain = normals * (weight / (normals[:, 0] + normals[:, 2] + TINY))[:, None]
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


def guide_grain(mesh: Mesh, tile: Tile) -> Floats:
    """A user's own lines outweigh the soundings' slopes. Detected ones count by their confidence."""
    confidence, manual = tile.guides[:, 4], tile.guides[:, 5] == 1
    grain = np.zeros((mesh.size, 3))
    for pieces, weight, fade in (
        (tile.guides[~manual], _DETECTED_WEIGHT * confidence[~manual], _DETECTED_FADE),
        (tile.guides[manual], _MANUAL_WEIGHT, _MANUAL_FADE),
    ):
        if len(pieces):
            deviation = fade * tile.spacing
            # Scaled so that the blurred weight, on the line itself, is `weight`.
            grain += mesh.blur(_normals(mesh, pieces, weight * np.sqrt(2 * np.pi) * deviation)[0], deviation)
    return grain


def _normals(mesh: Mesh, pieces: Floats, weight: Floats | float) -> tuple[Floats, Floats]:
    """By element, the outer products of the pieces' normals, by length and weight; and the middles of those used."""
    steps = pieces[:, 2:4] - pieces[:, :2]
    middles = pieces[:, :2] + steps / 2
    element = mesh.locate(*middles.T)
    x, y = unit(steps).T
    products = np.column_stack([y * y, -x * y, x * x]) * (weight * length(steps))[:, None]
    return mesh.sums(element[element >= 0], products[element >= 0]), middles[element >= 0]
