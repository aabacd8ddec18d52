"""Kernels that trace slope curves from edge to edge of the lattice of cell centres.

Positions are fractional rows and columns. `field` holds the gradient by row and by column, shape (height, width, 2),
and `sign` is 1 to go up and -1 to go down.
"""

import math

import numpy as np
from numpy.typing import NDArray

from zidw_db.arrays import Cells, Floats, Ints
from zidw_db.core.compiled import kernel

# The sine of the largest turn within one step that still counts as gentle.
_GENTLE = 0.2
_BISECTIONS = 10
# A curve that gets less than a cell further in this many steps is cycling.
_PATIENCE = 12
_ON_EDGE = 1e-9


@kernel()
def _gradient(field: Cells, sign: float, row: float, column: float) -> tuple[float, float]:
    """Linear along the edge that the position lies on; NaN outside the data."""
    if not (0 <= row <= field.shape[0] - 1 and 0 <= column <= field.shape[1] - 1):
        return math.nan, math.nan
    i, j, k, m = int(row), int(column), math.ceil(row), math.ceil(column)
    part = row - i + column - j
    return (
        sign * ((1 - part) * field[i, j, 0] + part * field[k, m, 0]),
        sign * ((1 - part) * field[i, j, 1] + part * field[k, m, 1]),
    )


@kernel()
def _next_edge(row: float, column: float, down: float, across: float) -> tuple[float, float]:
    to_row = np.floor(row) + 1 if down > 0 else np.ceil(row) - 1
    to_column = np.floor(column) + 1 if across > 0 else np.ceil(column) - 1
    reach = min(abs((to_row - row) / down), abs((to_column - column) / across))
    row, column = row + reach * down, column + reach * across
    return (
        np.rint(row) if abs(row - np.rint(row)) < _ON_EDGE else row,
        np.rint(column) if abs(column - np.rint(column)) < _ON_EDGE else column,
    )


@kernel()
def _step(field: Cells, sign: float, row: float, column: float, down: float, across: float) -> tuple[float, float]:
    """The next point, given the unit direction at this one."""
    end = _next_edge(row, column, down, across)
    end_down, end_across = _gradient(field, sign, end[0], end[1])
    size = math.sqrt(end_down**2 + end_across**2)
    if not size > 0:
        return end
    turn = (down * end_across - across * end_down) / size
    if abs(turn) < _GENTLE:
        if down * end_down + across * end_across < 0:
            return end
        return _next_edge(row, column, down + end_down / size, across + end_across / size)
    # Crossing a valley's floor would start a zigzag. Swing the step round until it ends along the gradient there.
    side = 1.0 if turn > 0 else -1.0
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        swing = (low + high) / 2
        try_down, try_across = (1 - swing) * down - swing * side * across, (1 - swing) * across + swing * side * down
        end = _next_edge(row, column, try_down, try_across)
        end_down, end_across = _gradient(field, sign, end[0], end[1])
        if side * (try_down * end_across - try_across * end_down) > 0:
            low = swing
        else:
            high = swing
    return end


@kernel()
def trace(field: Cells, sign: float, flat: float, start_row: int, start_column: int, path: Floats) -> int:
    """Write one curve into `path` and return its number of points."""
    row, column = float(start_row), float(start_column)
    down, across = _gradient(field, sign, row, column)
    path[0, 0], path[0, 1] = row, column
    for count in range(1, len(path)):
        size = math.sqrt(down**2 + across**2)
        if not size > flat:
            return count
        to_row, to_column = _step(field, sign, row, column, down / size, across / size)
        down, across = _gradient(field, sign, to_row, to_column)
        # Past a pit or peak the gradient points back. Off the data it is NaN.
        if not down * (to_row - row) + across * (to_column - column) >= 0:
            return count
        before = count - _PATIENCE
        if before >= 0 and (to_row - path[before, 0]) ** 2 + (to_column - path[before, 1]) ** 2 < 1:
            return before + 1
        row, column = to_row, to_column
        path[count, 0], path[count, 1] = row, column
    return len(path)


@kernel()
def upslope_lengths(field: Cells, flat: float, rows: Ints, columns: Ints, path: Floats) -> Floats:
    """In cells."""
    lengths = np.zeros(len(rows))
    for start in range(len(rows)):
        for i in range(1, trace(field, 1.0, flat, rows[start], columns[start], path)):
            lengths[start] += math.sqrt((path[i, 0] - path[i - 1, 0]) ** 2 + (path[i, 1] - path[i - 1, 1]) ** 2)
    return lengths


@kernel()
def count_downslope(
    field: Cells, flat: float, rows: Ints, columns: Ints, path: Floats, counts: NDArray[np.uint32]
) -> None:
    """Add one to each cell in which a curve has a point."""
    for start in range(len(rows)):
        last = (-1, -1)
        for i in range(trace(field, -1.0, flat, rows[start], columns[start], path)):
            cell = (int(path[i, 0] + 0.5), int(path[i, 1] + 0.5))
            if cell != last:
                counts[cell] += 1
            last = cell
