"""Filters on the lattice whose size changes from node to node, as the line spacing does."""

import numpy as np

from zidw_db.arrays import Cells, Mask
from zidw_db.core.compiled import kernel

_ROUNDS = 2


def blur(sigma: Cells | float, *layers: np.ndarray) -> list[Cells]:
    """Nearly Gaussian, at a cost that does not depend on `sigma`. Beyond the edges lie zeros."""
    variance = np.broadcast_to(np.square(sigma, dtype=np.float32) / _ROUNDS, layers[0].shape)
    keep = variance / (variance + 1 + np.sqrt(1 + 2 * variance))
    stack = np.array(layers, np.float32)
    _sweep(stack, keep)
    stack = np.ascontiguousarray(stack.transpose(0, 2, 1))
    _sweep(stack, np.ascontiguousarray(keep.T))
    return list(np.ascontiguousarray(stack.transpose(0, 2, 1)))


@kernel(fastmath=True)
def _sweep(stack: Cells, keep: Cells) -> None:
    """Exponential smoothing up and down every column."""
    height, width = keep.shape
    running = np.empty(width, np.float32)
    for layer in range(len(stack)):
        for sweep in range(2 * _ROUNDS):
            running[:] = 0
            for step in range(height):
                row = height - 1 - step if sweep % 2 else step
                for column in range(width):
                    here = stack[layer, row, column]
                    value = here + keep[row, column] * (running[column] - here)
                    # Far tails would end as denormal numbers, which are slow.
                    running[column] = stack[layer, row, column] = value if abs(value) > 1e-25 else 0


@kernel(fastmath=True)
def largest_gaps(distance: Cells, wet: Mask, cap: float) -> Cells:
    """At each node, the radius of the largest empty circle that comes near it, up to `cap`."""
    height, width = distance.shape
    radius = np.zeros((height, width), np.float32)
    for row in range(height):
        for column in range(width):
            if wet[row, column]:
                gap = np.float32(min(distance[row, column], cap))
                reach = int(1.3 * gap + 0.5) if distance[row, column] < cap + 2 else 0
                for i in range(max(row - reach, 0), min(row + reach + 1, height)):
                    half = int(np.sqrt(reach * reach - (i - row) ** 2))
                    for j in range(max(column - half, 0), min(column + half + 1, width)):
                        radius[i, j] = max(radius[i, j], gap)
    return radius
