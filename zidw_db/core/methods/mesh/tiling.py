"""Cuts a survey into overlapping tiles. Lengths are in working cells, from a corner that moves with the soundings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np
import shapely
from scipy import ndimage

from zidw_db.arrays import Floats, Ints, Mask
from zidw_db.core.geometry.polylines import segments
from zidw_db.core.geometry.runs import run_starts
from zidw_db.core.methods.mesh.plan import MeshPlan
from zidw_db.core.methods.mesh.ramp import ramp
from zidw_db.core.raster.grid import Grid
from zidw_db.core.raster.mask import PolygonMask
from zidw_db.core.survey import Guide, Survey
from zidw_db.core.work import Work

Key = tuple[int, int]

# Soundings are averaged over this many parts of a cell's side.
PARTS_PER_CELL = 3
# In line spacings: half the width of the band in which two tiles blend, and what a tile sees beyond that band.
_BLEND = 0.5
_MARGIN = 1.5
# Keeps round coordinates off the sides of cells, where rounding would decide which cell they fall in.
_OFFSET = 0.38196601
_COARSEST = 4
"""The most that a tile's cells are enlarged by for learning directions."""
_CHUNK = 500_000


@dataclass(frozen=True)
class Tile:
    """The part of a survey that one solve sees, measured from its own south-west corner."""

    shape: tuple[int, int]
    water: shapely.Geometry
    """It reaches beyond the tile, so that the tile's sides do not look like shore."""
    points: Floats
    z: Floats
    guides: Floats
    """Short pieces, as rows of x0, y0, x1, y1, confidence, and 1 for a user's own."""
    spacing: float
    """Between lines."""
    reach: float
    noise: float
    origin: Floats
    cell: float
    """The south-west corner and the side of a cell, in the survey's own units."""
    used: Floats
    """West, south, east and north of the part that the surface is read from."""

    def coarsened(self, factor: int) -> "Tile":
        return replace(
            self,
            shape=(math.ceil(self.shape[0] / factor), math.ceil(self.shape[1] / factor)),
            water=shapely.transform(self.water, lambda points: points / factor),
            points=self.points / factor,
            guides=self.guides / [factor, factor, factor, factor, 1, 1],
            spacing=self.spacing / factor,
            reach=self.reach / factor,
            cell=self.cell * factor,
            used=self.used / factor,
        )


@dataclass(frozen=True)
class Axis:
    """Equal tiles along x or y."""

    origin: float
    cell: float
    count: int
    side: int
    blend: float

    def to_cells(self, coordinates: Floats) -> Floats:
        return (coordinates - self.origin) / self.cell

    def tile_at(self, cells: Floats) -> Ints:
        return np.floor(cells / self.side).clip(0, self.count - 1).astype(np.int64)

    def tiles_over(self, low: float, high: float) -> range:
        first, last = self.tile_at(np.array([low, high]))
        return range(first, last + 1)

    def share(self, tile: int, cells: Floats) -> Floats:
        """How much a tile counts. The shares of all tiles add up to 1."""
        share = np.ones(len(cells))
        for inside, is_shared in (
            (cells - tile * self.side, tile > 0),
            ((tile + 1) * self.side - cells, tile < self.count - 1),
        ):
            if is_shared:
                share *= ramp(inside, -self.blend, self.blend)
        return share

    def span(self, tile: int, margin: float) -> tuple[int, int]:
        beyond = math.ceil(self.blend + margin)
        # All tiles start on one coarse lattice, so that they learn alike where they overlap.
        start = (tile * self.side - beyond) // _COARSEST * _COARSEST
        return max(start, 0), min((tile + 1) * self.side + beyond, self.count * self.side)


class Tiling:
    def __init__(self, survey: Survey, plan: MeshPlan, work: Work) -> None:
        self._survey, self._noise, self._work = survey, plan.noise, work
        self._spacing = plan.line_spacing / plan.working_cell
        self._reach = plan.max_distance / plan.working_cell
        bounds = survey.water.bounds
        self.x, self.y = _axis(survey.x, bounds[::2], plan), _axis(survey.y, bounds[1::2], plan)
        self._water = shapely.transform(survey.water, self._to_cells)
        self._mask = PolygonMask(self._water)
        guides = [self._pieces(guide) for guide in survey.guides if np.diff(guide.points[:, :2], axis=0).any()]
        self._guides = np.vstack([np.empty((0, 6)), *guides])
        chunks = (self._points(slice(start, start + _CHUNK)) for start in range(0, len(survey.x), _CHUNK))
        homes = np.concatenate([self.homes(*points.T) for points in chunks])
        self._order = np.argsort(homes, kind="stable")
        starts = run_starts(homes[self._order])
        self._occupied, self._starts = homes[self._order[starts]], np.append(starts, len(homes))

    def homes(self, x: Floats, y: Floats) -> Ints:
        """The number of the tile that each point lies in, row by row."""
        return self.y.tile_at(y) * self.x.count + self.x.tile_at(x)

    def keys(self) -> list[Key]:
        """The tiles that may lie within reach of a sounding."""
        keys: set[Key] = set()
        for home in self._occupied.tolist():
            row, column = divmod(home, self.x.count)
            columns = self.x.tiles_over(*self.x.span(column, self._reach))
            keys.update(product(columns, self.y.tiles_over(*self.y.span(row, self._reach))))
        return sorted(keys)

    def window(self, key: Key) -> Grid | None:
        """The cells that a tile solves, more where its water lies far from the soundings. None if it has none."""
        own = shapely.box(*self._window(key, 0).bounds)
        if not own.intersects(self._water):
            return None
        widest = self._window(key, _MARGIN * self._spacing + self._reach)
        # Blocks of half a line spacing are fine enough to measure gaps.
        blocks = Grid.covering(widest.bounds, self._spacing / 2).padded(1)
        samples = np.full((*blocks.shape, 2), np.nan)
        for points, _ in self._soundings(widest):
            samples[tuple(np.rint(blocks.locate(*points.T)).astype(np.int64))] = points
        empty = np.isnan(samples[..., 0])
        if empty.all():
            return None
        wet = ndimage.binary_dilation(self._mask.cells(blocks) | ~empty) & PolygonMask(own).cells(blocks)
        gap = ndimage.distance_transform_edt(empty)[wet].max(initial=0) * blocks.cell
        window = self._window(key, _MARGIN * self._spacing + min(gap, self._reach))
        # Water behind a spit may be near soundings that it joins only further out.
        frame = shapely.box(*window.bounds)
        parts = self._water_in(frame)
        cut_off = parts[shapely.intersects(parts, own) & ~shapely.contains_properly(frame, parts)]
        shapely.prepare(cut_off)
        return window if all(shapely.intersects_xy(part, samples[~empty]).any() for part in cut_off) else widest

    def wet_cells(self, window: Grid) -> float:
        """About how many elements the window's mesh has."""
        parts = self._water_in(shapely.box(*window.bounds))
        return min(shapely.area(parts).sum() + shapely.length(parts).sum(), window.width * window.height)

    def tile(self, key: Key, window: Grid) -> Tile | None:
        """None where the window has no soundings in water."""
        corner = np.array(window.bounds[:2])
        # Far enough out that no mesh of the tile meets the cut.
        parts = self._water_in(shapely.box(*window.padded(4).bounds))
        water = shapely.transform(shapely.MultiPolygon(list(parts)), lambda points: points - corner)
        points, z = _gathered(((points - corner, z) for points, z in self._soundings(window)), window.shape)
        shapely.prepare(water)
        if not any(shapely.intersects_xy(water, some).any() for some in (points[::1000], points)):
            return None
        guides = self._guides[_inside(self._guides[:, :2], window)] - [*corner, *corner, 0, 0]
        origin = corner * self.x.cell + [self.x.origin, self.y.origin]
        used = np.array(self._window(key, 0).bounds) - [*corner, *corner]
        return Tile(
            window.shape, water, points, z, guides, self._spacing, self._reach, self._noise, origin, self.x.cell, used
        )

    def _window(self, key: Key, margin: float) -> Grid:
        (west, east), (south, north) = self.x.span(key[0], margin), self.y.span(key[1], margin)
        return Grid(1.0, west, north, east - west, north - south)

    def _water_in(self, frame: shapely.Geometry) -> np.ndarray:
        parts = shapely.get_parts(shapely.intersection(self._water, frame))
        return parts[shapely.area(parts) > 0]

    def _soundings(self, window: Grid) -> Iterator[tuple[Floats, Floats]]:
        """Positions and elevations, a chunk at a time."""
        west, south, east, north = window.bounds
        columns = self.x.tiles_over(west, east)
        homes = np.add.outer(np.array(self.y.tiles_over(south, north)) * self.x.count, [columns.start, columns.stop])
        for start, end in self._starts[np.searchsorted(self._occupied, homes)]:
            for first in range(start, end, _CHUNK):
                self._work.checkpoint()
                rows = self._order[first : min(first + _CHUNK, end)]
                points = self._points(rows)
                inside = _inside(points, window)
                yield points[inside], self._survey.z[rows[inside]]

    def _points(self, rows: Ints | slice) -> Floats:
        return np.column_stack([self.x.to_cells(self._survey.x[rows]), self.y.to_cells(self._survey.y[rows])])

    def _to_cells(self, points: Floats) -> Floats:
        return np.column_stack([self.x.to_cells(points[:, 0]), self.y.to_cells(points[:, 1])])

    def _pieces(self, guide: Guide) -> Floats:
        pieces = segments(shapely.segmentize(shapely.linestrings(self._to_cells(guide.points)), 1.0))
        return np.column_stack([pieces, np.tile([guide.confidence, guide.manual], (len(pieces), 1))])


def _inside(points: Floats, window: Grid) -> Mask:
    west, south, east, north = window.bounds
    x, y = points.T
    return (x >= west) & (x < east) & (y >= south) & (y < north)


def _gathered(chunks: Iterator[tuple[Floats, Floats]], shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The soundings as they are or, where that would take much memory, their means over parts of cells."""
    held = [(np.empty((0, 2)), np.empty(0))]
    for chunk in chunks:
        held.append(chunk)
        if sum(len(z) for _, z in held) > _CHUNK:
            break
    else:
        return np.vstack([points for points, _ in held]), np.concatenate([z for _, z in held])
    sums = np.zeros((4, shape[0] * shape[1] * PARTS_PER_CELL**2))
    for points, z in chain(held, chunks):
        part = (points * PARTS_PER_CELL).astype(np.int64) @ np.array([1, shape[1] * PARTS_PER_CELL])
        for total, values in zip(sums, (*points.T, z, 1.0), strict=True):
            np.add.at(total, part, values)
    used = sums[:, sums[3] > 0]
    return (used[:2] / used[3]).T, used[2] / used[3]


def _axis(coordinates: Floats, water: tuple[float, ...], plan: MeshPlan) -> Axis:
    cell, first = plan.working_cell, coordinates.min()
    low = max(water[0], first - plan.max_distance)
    high = min(water[1], coordinates.max() + plan.max_distance)
    origin = low - (1 + _OFFSET) * cell
    cells = max(math.ceil((high - origin) / cell + 0.5), 1)
    count = math.ceil(cells / plan.tile_size)
    side = math.ceil(cells / count)
    return Axis(float(origin), cell, count, side, min(_BLEND * plan.line_spacing / cell, side / 2))
