"""Cuts a survey into overlapping tiles. Lengths are in working cells, from a corner that moves with the soundings."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import ndimage

from zidw_db.arrays import Floats, Ints
from zidw_db.core.grid import Grid
from zidw_db.core.mask import PolygonMask, segments
from zidw_db.core.methods.steered.settings import Settings
from zidw_db.core.survey import Survey

Key = tuple[int, int]

# In line spacings: half the width of the band in which two tiles blend, and what a tile sees beyond that band.
_BLEND = 0.5
_MARGIN = 1.5
# Keeps round coordinates off the sides of cells, where rounding would decide which cell they fall in.
_OFFSET = 0.38196601
_CHUNK = 1_000_000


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

    def coarsened(self, factor: float) -> "Tile":
        return replace(
            self,
            shape=(math.ceil(self.shape[0] / factor), math.ceil(self.shape[1] / factor)),
            water=shapely.transform(self.water, lambda points: points / factor),
            points=self.points / factor,
            guides=self.guides / [factor, factor, factor, factor, 1, 1],
            spacing=self.spacing / factor,
            reach=self.reach / factor,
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
                step = (0.5 + inside / (2 * self.blend)).clip(0, 1)
                share *= step * step * (3 - 2 * step)
        return share

    def span(self, tile: int, margin: float) -> tuple[int, int]:
        beyond = math.ceil(self.blend + margin)
        return max(tile * self.side - beyond, 0), min((tile + 1) * self.side + beyond, self.count * self.side)


class Tiling:
    def __init__(self, survey: Survey, settings: Settings) -> None:
        self._survey, self._noise = survey, settings.noise
        self._spacing = settings.line_spacing / settings.working_cell
        self._reach = settings.max_distance / settings.working_cell
        bounds = survey.water.bounds
        self.x, self.y = _axis(survey.x, bounds[::2], settings), _axis(survey.y, bounds[1::2], settings)
        self._water = shapely.transform(survey.water, self._to_cells)
        self._mask = PolygonMask(self._water)
        self._guides = np.vstack(
            [np.empty((0, 6))]
            + [
                self._pieces(guide.points, guide.confidence, guide.manual)
                for guide in survey.guides
                if len(guide.points) > 1
            ]
        )
        homes = np.concatenate([self._homes(slice(start, start + _CHUNK)) for start in range(0, len(survey.x), _CHUNK)])
        self._order = np.argsort(homes, kind="stable")
        self._occupied, starts = np.unique(homes[self._order], return_index=True)
        self._starts = np.append(starts, len(homes))

    def _to_cells(self, points: Floats) -> Floats:
        return np.column_stack([self.x.to_cells(points[:, 0]), self.y.to_cells(points[:, 1])])

    def _pieces(self, points: Floats, confidence: float, manual: bool) -> Floats:
        pieces = segments(shapely.segmentize(shapely.linestrings(self._to_cells(points)), 1.0))
        return np.column_stack([pieces, np.tile([confidence, manual], (len(pieces), 1))])

    def _homes(self, rows: slice) -> Ints:
        column, row = (
            self.x.tile_at(self.x.to_cells(self._survey.x[rows])),
            self.y.tile_at(self.y.to_cells(self._survey.y[rows])),
        )
        return row * self.x.count + column

    def keys(self) -> list[Key]:
        """The tiles that may lie within reach of a sounding."""
        keys: set[Key] = set()
        for home in self._occupied.tolist():
            row, column = divmod(home, self.x.count)
            columns, rows = (
                self.x.tiles_over(*self.x.span(column, self._reach)),
                self.y.tiles_over(*self.y.span(row, self._reach)),
            )
            keys.update((i, j) for i in columns for j in rows)
        return sorted(keys)

    def window(self, key: Key) -> Grid | None:
        """The cells that a tile solves, more where its water lies far from the soundings. None if it has none."""
        widest = self._window(key, self._reach)
        # Blocks of half a line spacing are fine enough to measure gaps.
        blocks = Grid.covering(widest.bounds, self._spacing / 2)
        row, column = (np.rint(index).astype(np.int64) for index in blocks.locate(*self._soundings(widest)[0].T))
        if not len(row):
            return None
        empty = np.ones(blocks.shape, np.bool_)
        empty[row.clip(0, blocks.height - 1), column.clip(0, blocks.width - 1)] = False
        west, south, east, north = self._window(key, 0).bounds
        own = np.outer((blocks.y > south) & (blocks.y < north), (blocks.x > west) & (blocks.x < east))
        gaps = ndimage.distance_transform_edt(empty)[own & ndimage.binary_dilation(self._mask.cells(blocks) | ~empty)]
        gap = min(gaps.max(initial=0) * blocks.cell, self._reach)
        return self._window(key, _MARGIN * self._spacing + gap)

    def _window(self, key: Key, margin: float) -> Grid:
        (west, east), (south, north) = self.x.span(key[0], margin), self.y.span(key[1], margin)
        return Grid(1.0, west, north, east - west, north - south)

    def _soundings(self, window: Grid) -> tuple[Floats, Floats]:
        west, south, east, north = window.bounds
        columns = self.x.tiles_over(west, east)
        homes = np.add.outer(np.array(self.y.tiles_over(south, north)) * self.x.count, [columns.start, columns.stop])
        points, z = [], []
        for start, end in self._starts[np.searchsorted(self._occupied, homes)]:
            rows = self._order[start:end]
            x, y = self.x.to_cells(self._survey.x[rows]), self.y.to_cells(self._survey.y[rows])
            inside = (x >= west) & (x < east) & (y >= south) & (y < north)
            points.append(np.column_stack([x[inside], y[inside]]))
            z.append(self._survey.z[rows[inside]])
        return np.vstack(points), np.concatenate(z)

    def tile(self, window: Grid) -> Tile | None:
        """None where the window has no soundings in water."""
        west, south, east, north = window.bounds
        corner = np.array([west, south])
        # Far enough out that no mesh of the tile meets the cut.
        frame = shapely.box(west - 4, south - 4, east + 4, north + 4)
        parts = shapely.get_parts(shapely.intersection(self._water, frame))
        water = shapely.transform(shapely.MultiPolygon(list(parts[shapely.area(parts) > 0])), lambda xy: xy - corner)
        points, z = self._soundings(window)
        shapely.prepare(water)
        if not any(shapely.intersects_xy(water, some - corner).any() for some in (points[::1000], points)):
            return None
        near = (self._guides[:, :2] >= corner).all(axis=1) & (self._guides[:, :2] < [east, north]).all(axis=1)
        guides = self._guides[near] - [west, south, west, south, 0, 0]
        return Tile(window.shape, water, points - corner, z, guides, self._spacing, self._reach, self._noise)


def _axis(coordinates: Floats, water: tuple[float, ...], settings: Settings) -> Axis:
    cell, first = settings.working_cell, coordinates.min()
    low = max(water[0], first - settings.max_distance)
    high = min(water[1], coordinates.max() + settings.max_distance)
    origin = low - (1 + _OFFSET) * cell
    cells = max(math.ceil((high - origin) / cell + 0.5), 1)
    count = math.ceil(cells / settings.tile_size)
    side = math.ceil(cells / count)
    return Axis(float(origin), cell, count, side, min(_BLEND * settings.line_spacing / cell, side / 2))
