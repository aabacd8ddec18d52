"""The ellipse at a point, and the few points of the cloud that any ellipse of a block of cells can hold."""

import numpy as np

from zidw_db.arrays import Cells
from zidw_db.core.compiled import kernel
from zidw_db.core.methods.zidw.cloud import GRAIN_X, GRAIN_Y, HANDOVER, LEVEL_RATIO, MASS, Cloud
from zidw_db.core.methods.zidw.strips import span_total, spans_near

# A candidate has the cloud's traits, then its offset from the block's centre and the ramps by which its level fades.
X, Y, FADE_IN, FADE_OUT = range(8, 12)
LANES = 8
"""Candidates are padded to a multiple of this with weightless ones, to fill the processor's vectors."""

Ellipse = tuple[float, float, float, float]
"""The unit vector along it, its stretch (length over width, less 1) and its semi-major axis."""

_FULL_BEND_STRETCH = 1.5


@kernel(inline="always")
def ellipse_at(field: Cells, x: float, y: float) -> Ellipse:
    """Nodes hold the stretch times the cosine and sine of the doubled angle, which has no sign, and the semi-major."""
    x, y = min(max(x, 0.0), field.shape[1] - 1.0), min(max(y, 0.0), field.shape[0] - 1.0)
    column, row = min(int(x), field.shape[1] - 2), min(int(y), field.shape[0] - 2)
    cosine, sine, major = 0.0, 0.0, 0.0
    for i in range(2):
        for j in range(2):
            share = (1 - abs(y - row - i)) * (1 - abs(x - column - j))
            cosine += share * field[row + i, column + j, 0]
            sine += share * field[row + i, column + j, 1]
            major += share * field[row + i, column + j, 2]
    stretch = np.sqrt(cosine * cosine + sine * sine)
    along_x, along_y = (stretch + cosine + 1e-20, sine) if cosine >= 0 else (sine, stretch - cosine)
    scale = 1 / np.sqrt(along_x * along_x + along_y * along_y)
    return along_x * scale, along_y * scale, stretch, major


@kernel(inline="always")
def bend_share(stretch: float) -> float:
    """A nearly round ellipse has no direction worth bending to."""
    return min(stretch / _FULL_BEND_STRETCH, 1.0)


@kernel(inline="always")
def bent_offset(
    dx: np.float32,
    dy: np.float32,
    along_x: np.float32,
    along_y: np.float32,
    bend: np.float32,
    grain_x: np.float32,
    grain_y: np.float32,
) -> tuple[np.float32, np.float32]:
    """An offset along and across the mean of the directions at its two ends, which is exact for a circular bend."""
    pull = bend * (along_x * grain_x + along_y * grain_y)
    mean_x, mean_y = along_x + pull * grain_x, along_y + pull * grain_y
    scale = np.float32(1) / np.sqrt(mean_x * mean_x + mean_y * mean_y)
    return (dx * mean_x + dy * mean_y) * scale, (dy * mean_x - dx * mean_y) * scale


@kernel(fastmath=True)
def block_bounds(field: Cells, column: int, row: int, span: int, along_x: float, along_y: float) -> tuple[float, ...]:
    """The longest semi-major and least stretch in a block, and the sine of the most that it turns from a direction."""
    longest, least, turn = 0.0, np.inf, 0.0
    cosine, sine = along_x * along_x - along_y * along_y, 2 * along_x * along_y
    for i in range(row, row + span + 1):
        for j in range(column, column + span + 1):
            node = min(i, field.shape[0] - 1), min(j, field.shape[1] - 1)
            node_cosine, node_sine = field[node[0], node[1], 0], field[node[0], node[1], 1]
            aligned = node_cosine * cosine + node_sine * sine
            longest, least = max(longest, field[node[0], node[1], 2]), min(least, aligned)
            turn = max(turn, 0.5 - 0.5 * aligned / (np.sqrt(node_cosine**2 + node_sine**2) + 1e-12))
    return longest, max(least, 0.0), np.sqrt(turn)


@kernel(fastmath=True)
def gather(
    cloud: Cloud, first_level: int, x: float, y: float, ellipse: Ellipse, bend: float, slack: float, turn: float
) -> Cells:
    """Shape (12, n): the points in the ellipse, were it moved by up to `slack` and turned by up to `turn`."""
    along_x, along_y, stretch, major = ellipse
    px, py, traits, levels = cloud.x, cloud.y, cloud.traits, len(cloud.level_starts) - 1
    found, count = np.empty((0, 2), np.int64), 0
    fades = np.zeros((levels + 1, 2))
    for level in range(first_level, levels):
        size = cloud.detail * LEVEL_RATIO**level
        inner = HANDOVER * size / LEVEL_RATIO if level > first_level else 0.0
        outer = HANDOVER * size if level < levels - 1 else 1e15
        if inner >= major:
            break
        fades[level, 0], fades[level, 1] = 1 / (3 * inner * inner) if inner else 1e20, 1 / (3 * outer * outer)
        start, radius = cloud.level_starts[level], min(major, 2 * outer) + slack
        spans = spans_near(cloud.keys[start : cloud.level_starts[level + 1]], size, x, y, radius)
        grown = np.empty((count + span_total(spans) + 1, 2), np.int64)
        for item in range(count):
            grown[item, 0], grown[item, 1] = found[item, 0], found[item, 1]
        found = grown
        for span in range(len(spans)):
            for point in range(start + spans[span, 0], start + spans[span, 1]):
                dx, dy = px[point] - x, py[point] - y
                distance = np.sqrt(dx * dx + dy * dy)
                along, across = bent_offset(
                    dx, dy, along_x, along_y, bend, traits[point, GRAIN_X], traits[point, GRAIN_Y]
                )
                play = slack + distance * turn
                along, across = max(abs(along) - play, 0.0), max(abs(across) - play, 0.0) * (1 + stretch)
                found[count, 0], found[count, 1] = point, level
                count += (along**2 + across**2 < major**2) & (distance < radius) & (distance > inner - slack)
    candidates = np.empty((12, -(-count // LANES) * LANES), np.float32)
    for slot in range(candidates.shape[1]):
        point, level = found[min(slot, count - 1), 0], found[min(slot, count - 1), 1]
        for trait in range(8):
            candidates[trait, slot] = traits[point, trait]
        candidates[X, slot], candidates[Y, slot] = px[point] - x, py[point] - y
        candidates[FADE_IN, slot], candidates[FADE_OUT, slot] = fades[level, 0], fades[level, 1]
        if slot >= count:
            candidates[MASS, slot] = 0
    return candidates
