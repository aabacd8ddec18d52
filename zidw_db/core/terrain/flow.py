"""Slope curves, flow-path length and curve density (Mitasova and Hofierka 1993)."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely

from zidw_db.arrays import Cells, Floats, Ints
from zidw_db.core.array_raster import ArrayRaster
from zidw_db.core.grid import Grid, RasterSource
from zidw_db.core.terrain import tracing
from zidw_db.core.work import Work

_BLOCK = 256
# Curves traced between two looks at cancellation.
_BATCH = 1024
_CURVES_A_SIDE = 50


class GradientField:
    """A curve may go anywhere, so the whole gradient is held: 8 bytes a cell, and 5 more for counting curves."""

    def __init__(self, derivatives: RasterSource, min_slope: float, work: Work) -> None:
        self.grid = grid = derivatives.grid
        work.require_memory(13 * grid.width * grid.height, "Tracing slope curves")
        self.flat = math.tan(math.radians(min_slope))
        self.cells = np.empty((*grid.shape, 2), np.float32)
        blocks = list(grid.blocks(_BLOCK))
        for done, (block, (fx, fy, *_)) in enumerate(zip(blocks, work.map(derivatives.read, blocks), strict=True)):
            work.progress("Finding gradients", done / len(blocks))
            self.cells[grid.slices(block)] = np.stack([-fy, fx], axis=2)

    def new_path(self) -> Floats:
        """Room for a curve that winds several times across the grid."""
        return np.empty((16 * (self.grid.width + self.grid.height), 2))

    def starts(self, window: Grid) -> Iterator[tuple[Ints, Ints]]:
        """Batches of the rows and columns that have a value, in a window inside the grid."""
        down, across = self.grid.slices(window)
        rows, columns = np.nonzero(np.isfinite(self.cells[down, across, 0]))
        for first in range(0, len(rows), _BATCH):
            yield rows[first : first + _BATCH] + down.start, columns[first : first + _BATCH] + across.start


def slope_curves(field: GradientField, spacing: float | None, upslope: bool, work: Work) -> list[shapely.LineString]:
    """Curves from cells about `spacing` apart, each in the order in which it was traced."""
    grid, path = field.grid, field.new_path()
    skip = max(1, round(max(grid.shape) / _CURVES_A_SIDE if spacing is None else spacing / grid.cell))
    first_row, first_column = (min(skip, side) // 2 for side in grid.shape)
    x, y = grid.x[0], grid.y[0]
    curves, size_bytes = [], 0
    for row in range(first_row, grid.height, skip):
        for column in range(first_column, grid.width, skip):
            work.progress("Tracing slope curves", row / grid.height)
            count = tracing.trace(field.cells, 1.0 if upslope else -1.0, field.flat, row, column, path)
            if count > 1:
                size_bytes += 100 * count + 500
                work.require_memory(size_bytes, "Drawing these slope curves", "Use a wider spacing")
                curves.append(shapely.linestrings(x + path[:count, 1] * grid.cell, y - path[:count, 0] * grid.cell))
    return curves


class FlowLength:
    """A `RasterSource` of the length of the curve that climbs from each cell."""

    bands = ("flow_length",)

    def __init__(self, field: GradientField, work: Work) -> None:
        self.grid, self._field, self._work = field.grid, field, work

    def read(self, window: Grid) -> Cells:
        cells = np.full((1, *window.shape), np.nan, np.float32)
        field, path, inside = self._field, self._field.new_path(), window.overlap(self.grid)
        for rows, columns in field.starts(inside) if inside else ():
            self._work.checkpoint()
            lengths = window.cell * tracing.upslope_lengths(field.cells, field.flat, rows, columns, path)
            cells[0, rows + window.north - self.grid.north, columns - window.west + self.grid.west] = lengths
        return cells


def curve_density(field: GradientField, work: Work) -> RasterSource:
    """How many of the curves that descend from all cells pass through each cell."""
    grid, path = field.grid, field.new_path()
    counts = np.where(np.isnan(field.cells[..., 0]), np.float32("nan"), np.float32(0))
    for block in grid.blocks(_BLOCK):
        for rows, columns in field.starts(block):
            work.progress("Counting slope curves", (grid.north - block.north) / grid.height)
            tracing.count_downslope(field.cells, field.flat, rows, columns, path, counts)
    return ArrayRaster(grid, ("curve_density",), counts[np.newaxis])


FLOW_MEASURES: dict[str, Callable[[GradientField, Work], RasterSource]] = {
    "flow_length": FlowLength,
    "curve_density": curve_density,
}
