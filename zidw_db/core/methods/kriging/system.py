"""One kriging system: its variogram, its solution, and its estimate at a place.

Each place is first given coordinates in which plain distance serves. Whatever those coordinates are, the variogram is
then a valid one, so a bend, a shore or a way round land can never make the system singular.

Kernels that allocate nothing are compiled with `_nrt=False`, which spares them the counting of references to each row.
"""

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.compiled import kernel

# What is known of a place. The direction is shorter where it is weak. The two from the shore are 1 on it.
X, Y, DIRECTION_X, DIRECTION_Y, BY_SHORE, NEAR_SHORE, BARRIER_SIDE = range(7)
TRAITS = 7
# A variogram's parameters, in the order of `Variogram`.
ANISOTROPY, ISOTROPIC_SHARE, NUGGET, SMOOTH_RANGE, BANK, SLOPE, RISE = range(7)
# A place's coordinates.
_EAST, _NORTH, _ALONG, _ACROSS, _APART, _BANK, _SLOPE, _SIDE = range(8)
COORDINATES = 8

FULL_BEND_STRETCH = 1.5
"""An ellipse with less stretch than this is nearly round, and has too little direction to bend to."""
_LEAST_NUGGET = 1e-6
_LANES = 8

Frame = tuple[float, float, float, float, float, float]
"""A system's centre, the unit vector along its ellipse, the ellipse's stretch, and the length that counts as 1."""


@kernel(fastmath=True, inline="always")
def place(traits: Floats, row: int, detour: float, frame: Frame, variogram: Floats, out: Floats, slot: int) -> None:
    """Offsets are taken along the mean of the directions at their two ends, which is exact on a circular bend."""
    x, y, along_x, along_y, stretch, length = frame
    dx, dy = (traits[row, X] - x) / length, (traits[row, Y] - y) / length
    own_x, own_y = traits[row, DIRECTION_X], traits[row, DIRECTION_Y]
    pull = min(stretch / FULL_BEND_STRETCH, 1.0) * (along_x * own_x + along_y * own_y)
    mean_x, mean_y = along_x + pull * own_x, along_y + pull * own_y
    scale, shrink = 1 / np.sqrt(mean_x * mean_x + mean_y * mean_y), 1 / (1 + variogram[ANISOTROPY] * stretch)
    out[_EAST, slot], out[_NORTH, slot] = dx, dy
    out[_ALONG, slot] = (dx * mean_x + dy * mean_y) * scale * shrink
    out[_ACROSS, slot] = (dy * mean_x - dx * mean_y) * scale
    out[_APART, slot] = detour / length
    out[_BANK, slot] = traits[row, BY_SHORE] * variogram[BANK]
    out[_SLOPE, slot] = traits[row, NEAR_SHORE] * variogram[SLOPE]
    out[_SIDE, slot] = traits[row, BARRIER_SIDE]


@kernel(fastmath=True, _nrt=False)
def _add_semivariances(
    known: Floats, slot: int, places: Floats, start: int, stop: int, variogram: Floats, weight: float, out: Floats
) -> None:
    """Between one known place and a run of others, times `weight`. Plain rows let the compiler use vectors."""
    east, north, along, across = places[_EAST], places[_NORTH], places[_ALONG], places[_ACROSS]
    apart, bank, slope, side = places[_APART], places[_BANK], places[_SLOPE], places[_SIDE]
    east0, north0, along0, across0 = known[_EAST, slot], known[_NORTH, slot], known[_ALONG, slot], known[_ACROSS, slot]
    apart0, bank0, slope0, side0 = known[_APART, slot], known[_BANK, slot], known[_SLOPE, slot], known[_SIDE, slot]
    smooth, isotropic = variogram[SMOOTH_RANGE], variogram[ISOTROPIC_SHARE]
    for j in range(np.uint64(start), np.uint64(stop)):
        detour = (apart[j] - apart0) ** 2
        bent = (along[j] - along0) ** 2 + (across[j] - across0) ** 2 + (side[j] - side0) ** 2 + detour
        # This part is small, so the quicker root of single precision serves.
        plain = np.sqrt(np.float32((east[j] - east0) ** 2 + (north[j] - north0) ** 2 + detour))
        drift = (bank[j] - bank0) ** 2 + (slope[j] - slope0) ** 2
        out[j] += weight * (np.sqrt(bent + smooth * smooth) - smooth + isotropic * plain + drift)


@kernel(inline="always")
def padded(count: int) -> int:
    """Rows are worked on in whole vectors, so they need room for this many places, and finite values in it."""
    return (count + _LANES - 1) // _LANES * _LANES


@kernel(fastmath=True, _nrt=False)
def solve(
    known: Floats, count: int, z: Floats, noise: Floats, variogram: Floats, matrix: Floats, dual: Floats
) -> float:
    """Ordinary kriging in its dual form. Fills `dual` with a weight for each of the known places, and returns a level.

    `noise` is the nugget of each. `matrix` is room to work in, with two more rows than there are places.
    """
    ones, heights, stop = matrix[count], matrix[count + 1], padded(count)
    # Increments from the first place have a covariance, which is positive definite.
    for j in range(stop):
        dual[j], ones[j], heights[j] = 0.0, 1.0, z[j] - z[0]
    _add_semivariances(known, 0, known, 0, stop, variogram, 1.0, dual)
    for i in range(count):
        row, start, own = matrix[i], i - i % _LANES, 1 + dual[i]
        for j in range(np.uint64(start), np.uint64(stop)):
            row[j] = own + dual[j]
        _add_semivariances(known, i, known, start, stop, variogram, -1.0, row)
        row[i] += noise[i] + _LEAST_NUGGET
    _factorise(matrix, count)
    total, weight = 0.0, 0.0
    for i in range(count):
        row = matrix[i]
        ones[i], heights[i] = ones[i] * row[i], heights[i] * row[i]
        one, height = ones[i], heights[i]
        total, weight = total + one * height, weight + one * one
        for j in range(np.uint64(i + 1), np.uint64(count)):
            ones[j] -= row[j] * one
            heights[j] -= row[j] * height
    mean = total / weight
    level = z[0] + mean
    for i in range(count - 1, -1, -1):
        row, rest = matrix[i], heights[i] - mean * ones[i]
        for j in range(np.uint64(i + 1), np.uint64(count)):
            rest -= row[j] * dual[j]
        from_first, dual[i] = dual[i], rest * row[i]
        level += dual[i] * from_first
    return level


@kernel(fastmath=True, _nrt=False)
def _factorise(matrix: Floats, count: int) -> None:
    """Cholesky's upper factor in place, with the reciprocals on its diagonal. Four rows are taken off at a time."""
    stop = np.uint64(padded(count))
    for i in range(count):
        row, start = matrix[i], np.uint64(i - i % _LANES)
        for k in range(0, i - 3, 4):
            a, b, c, d = matrix[k], matrix[k + 1], matrix[k + 2], matrix[k + 3]
            fa, fb, fc, fd = a[i], b[i], c[i], d[i]
            for j in range(start, stop):
                row[j] -= fa * a[j] + fb * b[j] + fc * c[j] + fd * d[j]
        for k in range(i - i % 4, i):
            a, fa = matrix[k], matrix[k, i]
            for j in range(start, stop):
                row[j] -= fa * a[j]
        inverse = 1 / np.sqrt(max(row[i], _LEAST_NUGGET / 10))
        for j in range(start, stop):
            row[j] = row[j] * inverse if np.uint64(i) < j < np.uint64(count) else 0.0
        row[i] = inverse


@kernel(fastmath=True, _nrt=False)
def estimate(
    known: Floats, count: int, dual: Floats, level: float, variogram: Floats, wanted: Floats, targets: int, out: Floats
) -> None:
    stop = padded(targets)
    for target in range(stop):
        out[target] = level
    for slot in range(count):
        _add_semivariances(known, slot, wanted, 0, stop, variogram, -dual[slot], out)
