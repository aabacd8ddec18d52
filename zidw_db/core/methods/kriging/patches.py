"""Kriging on a mesh, in overlapping patches that each solve one system and are blended by smooth weights.

A patch finds its soundings by spreading through the water from its centre, so it never reaches across land.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zidw_db.arrays import Floats, Ints
from zidw_db.core.compiled import kernel
from zidw_db.core.methods.kriging.system import (
    COORDINATES,
    NEAR_SHORE,
    NUGGET,
    RISE,
    Frame,
    X,
    Y,
    estimate,
    padded,
    place,
    solve,
)

# The columns of `Problem.elements`.
ALONG_X, ALONG_Y, STRETCH, RADIUS, REACH = range(5)

_SOUTH, _NORTH = 2, 3
_DETOUR_COST = 3.0
"""How many times over the extra length of a way round land counts."""
_OVERLAP = 1.25
"""A patch's radius over the distance to the next patch's centre."""
_SEARCH_STRETCH, _MOST_SEARCH_STRETCH = 0.4, 1.6
"""The search favours soundings along the ellipse, but less than the variogram does, so that some lie to each side."""

Small = NDArray[np.int32]


class Problem(NamedTuple):
    neighbours: Small
    """By element: those to its west, east, south and north, or -1."""
    cells: Small
    """By element: its column and row."""
    clearance: Small
    """By element: the steps that can be taken every way before the shore or the tile's edge is met."""
    corners: Small
    elements: Floats
    """By element: the ellipse, and the radius and the search distance of a patch that is centred there."""
    nodes: Floats
    """The traits of `system`, by node."""
    first: Small
    """Where each element's soundings start."""
    soundings: Floats
    """The traits of `system`, by sounding."""
    z: Floats
    noise: Floats
    """What each sounding's own scatter adds to the nugget."""
    rank: Floats
    """A factor on the squared distance in the search: less for a sounding that stands for a larger block."""
    rise: float
    """As `Shoreline.rise`."""
    spacing: float
    size: int
    """How many soundings a system holds."""


class _Search(NamedTuple):
    """Room for one patch's search."""

    steps: Small
    queue: Small
    found: Small
    detour: Floats
    score: Floats


@kernel()
def _room(problem: Problem) -> _Search:
    elements, count = len(problem.cells), len(problem.z)
    steps, queue = np.full(elements, -1, np.int32), np.empty(elements + 1, np.int32)
    return _Search(steps, queue, np.empty(count, np.int32), np.empty(count), np.empty(count))


@kernel(fastmath=True, _nrt=False)
def _spread(problem: Problem, search: _Search, seed: int, reach: float, least: int) -> tuple[int, int]:
    """Breadth first, to `reach` or until `least` soundings are found. Returns the counts of elements and soundings.

    Where no land is in the way, the steps to an element are its columns plus its rows from the seed. More is a detour.
    """
    neighbours, cells, first = problem.neighbours, problem.cells, problem.first
    steps, queue, found, detours = search.steps, search.queue, search.found, search.detour
    column, row = cells[seed, 0], cells[seed, 1]
    steps[seed], queue[0], done, queued, count, last = 0, seed, 0, 1, 0, int(reach)
    while done < queued:
        element = np.uint32(queue[done])
        taken = steps[element]
        if taken > last:
            if count >= least:
                break
            last = int(1.3 * taken)
        done += 1
        for sounding in range(first[element], first[element + np.uint32(1)]):
            found[count] = sounding
            detours[count] = _DETOUR_COST * (taken - abs(cells[element, 0] - column) - abs(cells[element, 1] - row))
            count += 1
        for side in range(4):
            beside = neighbours[element, side]
            if beside >= 0 and steps[np.uint32(beside)] < 0:
                steps[np.uint32(beside)], queue[np.uint32(queued)] = taken + 1, beside
                queued += 1
    return queued, count


@kernel(fastmath=True, _nrt=False)
def _gather_rows(problem: Problem, search: _Search, seed: int, reach: int) -> int:
    """The soundings that `_spread` finds in open water, where each row's are consecutive. Returns their count."""
    middle, count = seed, 0
    for _ in range(reach):
        middle = problem.neighbours[middle, _SOUTH]
    for row in range(-reach, reach + 1):
        half = reach - abs(row)
        for sounding in range(problem.first[middle - half], problem.first[middle + half + 1]):
            search.found[count], search.detour[count] = sounding, 0.0
            count += 1
        middle = problem.neighbours[middle, _NORTH]
    return count


@kernel()
def clearances(neighbours: Small) -> Small:
    """Two passes, from the south-west and back."""
    size = len(neighbours)
    steps = np.zeros(size, np.int32)
    for element in range(1, size - 1):
        west, east, south, north = neighbours[element]
        if west == element - 1 and east == element + 1 and south >= 0 and north >= 0:
            steps[element] = min(steps[west], steps[south]) + 1
    for element in range(size - 1, -1, -1):
        if steps[element]:
            steps[element] = min(steps[element], steps[element + 1] + 1, steps[neighbours[element, _NORTH]] + 1)
    return steps


@kernel(fastmath=True, _nrt=False)
def _choose(problem: Problem, search: _Search, count: int, frame: Frame, radius: float) -> int:
    """Keep the best soundings: all that are near, and ever fewer further out. Returns how many are left."""
    if count <= problem.size:
        return count
    x, y, along_x, along_y, stretch, _ = frame
    widening = 1 + min(_SEARCH_STRETCH * stretch, _MOST_SEARCH_STRETCH)
    soundings, rank, found, detour, score = problem.soundings, problem.rank, search.found, search.detour, search.score
    low, high = 0.0, 0.0
    for item in range(count):
        dx, dy = soundings[found[item], X] - x, soundings[found[item], Y] - y
        along, across = dx * along_x + dy * along_y, (dy * along_x - dx * along_y) * widening
        squared = along * along + across * across + detour[item] ** 2
        near = min((dx * dx + dy * dy + detour[item] ** 2) / (radius * radius), 1.0)
        score[item] = np.sqrt(squared * near * rank[found[item]])
        high = max(high, score[item])
    for _ in range(40):
        middle, below = (low + high) / 2, 0
        for item in range(count):
            below += score[item] <= middle
        if below == problem.size:
            high = middle
            break
        low, high = (middle, high) if below < problem.size else (low, middle)
    kept = 0
    for item in range(count):
        if score[item] <= high and kept < problem.size:
            found[kept], detour[kept] = found[item], detour[item]
            kept += 1
    return kept


@kernel(fastmath=True, _nrt=False)
def _fit(problem: Problem, search: _Search, count: int, frame: Frame, variogram: Floats, room: Floats) -> float:
    """Leaves the coordinates in the first rows of `room`, and the dual weights in the next. Returns the level."""
    z, noise = room[COORDINATES + 1], room[COORDINATES + 2]
    for slot in range(count):
        sounding = search.found[slot]
        place(problem.soundings, sounding, search.detour[slot], frame, variogram, room, slot)
        z[slot] = problem.z[sounding] - variogram[RISE] * problem.rise * problem.soundings[sounding, NEAR_SHORE]
        noise[slot] = variogram[NUGGET] + problem.noise[sounding]
    return solve(room, count, z, noise, variogram, room[COORDINATES + 3 :], room[COORDINATES])


@kernel(fastmath=True)
def krige_nodes(problem: Problem, variogram: Floats, wanted: NDArray[np.bool_]) -> Floats:
    """Estimates at the corners of the wanted elements and near them; NaN elsewhere."""
    cells, corners, elements, nodes = problem.cells, problem.corners, problem.elements, problem.nodes
    search, room = _room(problem), np.zeros((COORDINATES + 5 + problem.size, padded(problem.size)))
    steps, queue = search.steps, search.queue
    total, weight, last_seed = np.zeros(len(nodes)), np.zeros(len(nodes)), np.full(len(nodes), -1, np.int32)
    most = 4 * (2 * int(_OVERLAP * elements[:, RADIUS].max()) + 6) ** 2
    targets, shares, values = np.empty(most, np.int32), np.empty(most), np.empty(padded(most))
    places, covered = np.zeros((COORDINATES, padded(most))), ~wanted
    for seed in range(len(cells)):
        if covered[seed]:
            continue
        radius, x, y = elements[seed, RADIUS], cells[seed, 0] + 0.5, cells[seed, 1] + 0.5
        rim = _OVERLAP * radius + 0.75
        frame = x, y, elements[seed, ALONG_X], elements[seed, ALONG_Y], elements[seed, STRETCH], problem.spacing
        reach, least = max(elements[seed, REACH], 1.42 * rim + 1), problem.size // 2
        visited, count = 0, 0
        if problem.clearance[seed] > reach:
            visited, _ = _spread(problem, search, seed, 1.42 * rim + 1, 0)
            count = _gather_rows(problem, search, seed, int(reach))
        if count < least:
            for item in range(visited):
                steps[queue[item]] = -1
            visited, count = _spread(problem, search, seed, reach, least)
        served = 0
        for item in range(visited):
            element = queue[item]
            if steps[element] > 1.42 * rim + 1:
                break
            columns, rows = abs(cells[element, 0] - cells[seed, 0]), abs(cells[element, 1] - cells[seed, 1])
            detour = _DETOUR_COST * (steps[element] - columns - rows)
            squared = columns * columns + rows * rows + detour * detour
            covered[element] |= squared < radius * radius
            for corner in range(4 if squared < (rim + 0.75) ** 2 else 0):
                node = corners[element, corner]
                inside = 1 - ((nodes[node, X] - x) ** 2 + (nodes[node, Y] - y) ** 2 + detour * detour) / (rim * rim)
                if inside > 0 and last_seed[node] != seed and served < most:
                    place(nodes, node, detour, frame, variogram, places, served)
                    last_seed[node], targets[served], shares[served] = seed, node, inside**3
                    served += 1
        for item in range(visited):
            steps[queue[item]] = -1
        count = _choose(problem, search, count, frame, rim)
        if count:
            level = _fit(problem, search, count, frame, variogram, room)
            estimate(room, count, room[COORDINATES], level, variogram, places, served, values)
            for item in range(served):
                total[targets[item]] += shares[item] * values[item]
                weight[targets[item]] += shares[item]
    for node in range(len(nodes)):
        rise = variogram[RISE] * problem.rise * nodes[node, NEAR_SHORE]
        total[node] = total[node] / weight[node] + rise if weight[node] > 0 else np.nan
    return total


@kernel(fastmath=True)
def krige_points(problem: Problem, variograms: Floats, homes: Ints, traits: Floats) -> Floats:
    """For each variogram, a row of estimates at places in the elements `homes`, each from a system of its own."""
    elements = problem.elements
    search, room = _room(problem), np.zeros((COORDINATES + 5 + problem.size, padded(problem.size)))
    places, value = np.zeros((COORDINATES, padded(1))), np.empty(padded(1))
    values = np.full((len(variograms), len(homes)), np.nan)
    for target, seed in enumerate(homes):
        x, y = traits[target, X], traits[target, Y]
        frame = x, y, elements[seed, ALONG_X], elements[seed, ALONG_Y], elements[seed, STRETCH], problem.spacing
        visited, count = _spread(problem, search, seed, elements[seed, REACH], problem.size // 2)
        for item in range(visited):
            search.steps[search.queue[item]] = -1
        count = _choose(problem, search, count, frame, 1.0)
        for number in range(len(variograms) if count else 0):
            level = _fit(problem, search, count, frame, variograms[number], room)
            place(traits, target, 0.0, frame, variograms[number], places, 0)
            estimate(room, count, room[COORDINATES], level, variograms[number], places, 1, value)
            values[number, target] = value[0] + variograms[number, RISE] * problem.rise * traits[target, NEAR_SHORE]
    return values
