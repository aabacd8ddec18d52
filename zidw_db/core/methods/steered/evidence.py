"""What one tile knows before it is solved: its soundings, its banks and its guides, in the units of one mesh."""

from dataclasses import dataclass

import numpy as np
import shapely

from zidw_db.arrays import Floats, Ints
from zidw_db.core.lines.runs import length, unit
from zidw_db.core.mask import segments
from zidw_db.core.methods.steered.mesh import Mesh
from zidw_db.core.methods.steered.spline import Springs

_PARTS_PER_CELL = 3
_TINY = 1e-30
# Lengths are in line spacings.
_NARROWEST_TREND = 0.05
_BESIDE_SHORE = 0.1
_ALONG_SHORE = 1.5
_BANK_FADE = 0.3
_GUIDE_FADE = 0.3
_MANUAL_FADE = 0.15
# How much a line counts for direction, where the bed's own slopes count for 1.
_BANK_WEIGHT = 1.5
_DETECTED_WEIGHT = 0.6
_MANUAL_WEIGHT = 30.0
_SHORE_PULL = 100.0
_SHORE_RISE = 0.7
_LOCAL = 0.7


@dataclass(frozen=True)
class Tile:
    """The part of a survey that one solve sees. Lengths are in cells, from the south-west corner."""

    shape: tuple[int, int]
    water: shapely.Geometry
    """It reaches beyond the tile, so that the tile's sides do not look like shore."""
    points: Floats
    z: Floats
    guides: Floats
    """Short pieces, as rows of x0, y0, x1, y1, confidence, and 1 for a user's own."""
    spacing: float
    """Between lines."""
    noise: float

    def coarsened(self, factor: float) -> "Tile":
        rows, columns = (int(side / factor) + 1 for side in self.shape)
        water = shapely.transform(self.water, lambda points: points / factor)
        guides = self.guides / [factor, factor, factor, factor, 1, 1]
        return Tile((rows, columns), water, self.points / factor, self.z, guides, self.spacing / factor, self.noise)


class Soundings:
    """Averaged over parts of cells, so that dense pings and duplicates count for no more than their area."""

    def __init__(self, mesh: Mesh, tile: Tile) -> None:
        element = mesh.locate(*tile.points.T)
        wet = element >= 0
        part = (tile.points[wet] % 1 * _PARTS_PER_CELL).astype(np.int64) @ [1, _PARTS_PER_CELL]
        key = element[wet] * _PARTS_PER_CELL**2 + part
        counts = np.bincount(key)
        used = np.flatnonzero(counts)
        x, y, z = (np.bincount(key, values[wet])[used] / counts[used] for values in (*tile.points.T, tile.z))
        self.element: Ints = used // _PARTS_PER_CELL**2
        self.points = np.column_stack([x, y])
        body = mesh.body[self.element]
        self.sounded = np.bincount(body, minlength=mesh.bodies) > 0
        self.planes = _trends(body, mesh.bodies, self.points, z, _NARROWEST_TREND * tile.spacing)
        self.z = z - plane_heights(self.planes[body], self.points)
        self.springs = Springs.at_points(mesh, self.element, self.points, self.z)
        per_node = np.bincount(
            mesh.corners[self.element].ravel(), mesh.shapes(self.element, self.points).ravel(), mesh.nodes
        )
        self.crowding = np.maximum(
            (per_node[mesh.corners] ** 2).sum(axis=1) / (per_node[mesh.corners].sum(axis=1) + _TINY), 1
        )
        """By element: how many of these points share a node."""
        self.distance = mesh.nearest(self.points)[0] / tile.spacing
        """By element, in line spacings."""
        self.gap = tile.spacing * np.clip(4 * mesh.blur(self.distance, 0.7 * tile.spacing), 0.5, 2.5) ** _LOCAL
        """By element: the local line spacing, drawn somewhat towards the typical one."""


def plane_heights(planes: Floats, points: Floats) -> Floats:
    return planes[:, 0] + planes[:, 1] * points[:, 0] + planes[:, 2] * points[:, 1]


def _trends(body: Ints, bodies: int, points: Floats, z: Floats, narrowest: float) -> Floats:
    """A plane for each body of water, which tension would flatten. It tilts only as far as it explains the bed."""
    count = np.maximum(np.bincount(body, minlength=bodies), 1)
    values = np.column_stack([points, z])
    mean = np.column_stack([np.bincount(body, column, bodies) / count for column in values.T])
    centred = (values - mean[body]).T
    moments = np.array([[np.bincount(body, a * b, bodies) / count for a in centred] for b in centred]).T
    spreads, axes = np.linalg.eigh(moments[:, :2, :2])
    along_axes = np.einsum("bij,bi->bj", axes, moments[:, :2, 2])
    slopes = np.where(spreads > narrowest**2, along_axes / np.maximum(spreads, narrowest**2), 0)
    explained = (slopes * along_axes).sum(axis=1) / (moments[:, 2, 2] + _TINY)
    slopes = np.einsum("bij,bj->bi", axes, slopes) * explained[:, None]
    return np.column_stack([mean[:, 2] - (slopes * mean[:, :2]).sum(axis=1), slopes])


class Banks:
    """The water's edge is a bank as far as the soundings beside it are level with each other and above the rest."""

    def __init__(self, mesh: Mesh, tile: Tile, soundings: Soundings) -> None:
        pieces = segments(shapely.segmentize(tile.water.boundary, 0.5))
        element, lengths, normals = _locate_pieces(mesh, pieces)
        fade = _BANK_FADE * soundings.gap
        self.distance = mesh.nearest(((pieces[:, :2] + pieces[:, 2:]) / 2)[element >= 0])[0]
        element, lengths, normals = element[element >= 0], lengths[element >= 0], normals[element >= 0]

        weight = 1 / soundings.crowding[soundings.element]
        beside = weight * np.exp(-self.distance[soundings.element] / (_BESIDE_SHORE * tile.spacing))
        z = soundings.z
        moments = np.column_stack([weight, weight * z, beside, beside * z, beside * z * z])
        sums = mesh.blur(mesh.sums(soundings.element, moments), _ALONG_SHORE * tile.spacing).T
        mean = sums[1] / (sums[0] + _TINY)
        level, square = sums[3:] / (sums[2] + _TINY)
        variance = np.maximum(square - level**2, 0)
        rise = np.maximum(level - mean, 0) ** 2
        self.certainty = rise / (rise + variance + _TINY)

        edge = mesh.sums(element, np.column_stack([normals, np.ones(len(element))]) * lengths[:, None])
        spread = mesh.blur(edge, fade * _BANK_SMOOTH)
        self.grain = (
            spread[:, :3]
            / (spread[:, 3:] + _TINY)
            * (_BANK_WEIGHT * self.certainty * np.exp(-self.distance / fade))[:, None]
        )
        self.level = level + _SHORE_RISE * np.sqrt(variance)
        """The height to which the bed rises at a bank that no line comes near."""
        self.pull = (
            _SHORE_PULL / tile.spacing**3 * edge[:, 3] * self.certainty**_PULL_POWER * np.minimum(soundings.distance, 1)
        )


_BANK_SMOOTH = 0.5
_PULL_POWER = 1.0


def guide_grain(mesh: Mesh, tile: Tile) -> Floats:
    """The normals of channels and ridges, fading with distance from them."""
    element, lengths, normals = _locate_pieces(mesh, tile.guides)
    confidence, manual = tile.guides[:, 4], tile.guides[:, 5] == 1
    grain = np.zeros((mesh.size, 3))
    for chosen, weight, fade in (
        (~manual, _DETECTED_WEIGHT * confidence, _GUIDE_FADE),
        (manual, _MANUAL_WEIGHT, _MANUAL_FADE),
    ):
        used = chosen & (element >= 0)
        if used.any():
            deviation = fade * tile.spacing
            on_line = weight * lengths * np.sqrt(2 * np.pi) * deviation
            grain += mesh.blur(mesh.sums(element[used], (normals * on_line[:, None])[used]), deviation)
    return grain


def _locate_pieces(mesh: Mesh, pieces: Floats) -> tuple[Ints, Floats, Floats]:
    """Each piece's element, its length, and the entries xx, xy and yy of its normal's outer product."""
    start, end = pieces[:, :2], pieces[:, 2:4]
    x, y = unit(end - start).T
    return mesh.locate(*((start + end) / 2).T), length(end - start), np.column_stack([y * y, -x * y, x * x])
