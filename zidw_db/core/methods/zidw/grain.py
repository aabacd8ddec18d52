"""Ellipses learnt from the bed.

Their direction is the grain of a pilot surface, which is remade a few times with the ellipses so far. Banks and guides
add theirs. Their stretch is how much steeper the bed is across the grain than along it. Their length is what it takes
to reach across the local gap between lines.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from zidw_db.arrays import Cells, Floats
from zidw_db.core.grid import Grid
from zidw_db.core.mask import PolygonMask, segments
from zidw_db.core.methods.zidw.cloud import Cloud, Z, bin_soundings, points_near
from zidw_db.core.methods.zidw.field import Axes, Patch, ellipse_nodes, mark_grain
from zidw_db.core.methods.zidw.filters import blur, largest_gaps
from zidw_db.core.methods.zidw.lattice import MARGIN, NODES_PER_SPACING, Lattice
from zidw_db.core.methods.zidw.obstacles import Obstacles, index_obstacles
from zidw_db.core.methods.zidw.options import THESIS_STRETCH, ZidwOptions
from zidw_db.core.methods.zidw.planes import EAST_SLOPE, NO_ZONES, NORTH_SLOPE, Rule, fit_planes
from zidw_db.core.survey import Guide
from zidw_db.core.work import Work

T = dict(
    R=1.3,
    Rx=4.0,
    it=3,
    nat=1.7,
    K=10,
    Kp=6,
    sg=0.5,
    norm=0.6,
    bank=0.25,
    bs=0.4,
    gw=1.0,
    gb=0.3,
    pcore=1.5,
    pda=0.01,
    pdc=0.004,
    pb=10,
    Ls=0.4,
    core=2.0,
    da=0.01,
    dc=0.004,
    lev=30.0,
    herm=0.3,
    rise=3.0,
    hcore=1.5,
    bar=0.0,
    virt=2.0,
    R0=1.3,
    big=0.0,
    sm=0.0,
    plev=1e3,
    one=0.0,
)

_LARGEST_GAP = 4
"""In line spacings. Across wider gaps the kernel widens its search."""
_MANUAL_WEIGHT = 30.0
_TINY = 1e-12


@dataclass(frozen=True)
class _Traces:
    """Lines cut into pieces shorter than the pitch."""

    middle: Floats
    step: Floats
    weight: Floats

    @classmethod
    def along(cls, lines: list[shapely.Geometry], weights: list[float]) -> "_Traces":
        pieces = [segments(shapely.segmentize(line, 0.5)) for line in lines]
        ends = np.concatenate([np.empty((0, 4)), *pieces])
        weight = np.repeat(np.array(weights), [len(piece) for piece in pieces])
        return cls((ends[:, :2] + ends[:, 2:]) / 2, ends[:, 2:] - ends[:, :2], weight)

    def on(self, patch: Patch) -> Cells:
        """Five layers of sums at the nearest node: weighted length, its axis (two), and its normal to the right."""
        column, row = np.rint(self.middle - patch.corner).astype(np.int64).T
        inside = (column >= 0) & (column < patch.width) & (row >= 0) & (row < patch.height)
        (dx, dy), weight, node = self.step[inside].T, self.weight[inside], (row * patch.width + column)[inside]
        length = np.hypot(dx, dy) + _TINY
        layers = (length, (dx * dx - dy * dy) / length, 2 * dx * dy / length, dy, -dx)
        sums = [np.bincount(node, weight * layer, patch.width * patch.height) for layer in layers]
        return np.array(sums, np.float32).reshape(5, *patch.shape)


class Grain:
    """Call it for the nodes of a patch."""

    def __init__(
        self,
        cloud: Cloud,
        lattice: Lattice,
        water: shapely.Geometry,
        guides: tuple[Guide, ...],
        options: ZidwOptions,
        work: Work,
    ) -> None:
        self._cloud, self._spacing, self._work = cloud, lattice.spacing, work
        self._options, self._major = options, options.semi_major and options.semi_major / lattice.pitch
        self._mask = PolygonMask(shapely.transform(water, lambda points: points + 0.5))
        self._mean_width = 2 * water.area / water.length
        self._banks = _Traces.along([shapely.orient_polygons(water).boundary], [1.0])
        self._guides = _Traces.along(
            [lattice.place_geometry(shapely.LineString(guide.points[:, :2])) for guide in guides],
            [_MANUAL_WEIGHT if guide.manual else guide.confidence**2 for guide in guides],
        )
        self._no_obstacles = index_obstacles(None, [], 0.0)
        self.margin = round(MARGIN * lattice.spacing)
        self._far_major = self._major or T["R"] * _LARGEST_GAP * lattice.spacing
        self.elsewhere = ellipse_nodes(0j, self._far_major)

    def __call__(self, patch: Patch) -> Cells:
        left, below = min(self.margin, patch.west), min(self.margin, patch.south)
        width, height = patch.width + left + self.margin, patch.height + below + self.margin
        nodes = self._learn(Patch(patch.west - left, patch.south - below, width, height))
        return nodes[below : below + patch.height, left : left + patch.width].copy()

    def _learn(self, patch: Patch) -> Cells:
        pilot = self._pilot_points(patch)
        if pilot is None:
            return ellipse_nodes(0j, self._far_major, patch.shape)
        banks = self._banks.on(patch)
        centres = Grid(1.0, patch.west, patch.south + patch.height, patch.width, patch.height)
        gaps = _Gaps(pilot, patch, self._mask.cells(centres)[::-1] | (banks[0] > 0), self._spacing)
        if self._options.search == "circle":
            return self._ellipses(np.zeros_like(gaps.axes), gaps, 0.0)
        if self._options.search == "fixed":
            bearing = self._options.axis
            axes = gaps.axes if bearing is None else np.full_like(gaps.axes, bearing)
            return self._ellipses(axes, gaps, THESIS_STRETCH)
        nodes = ellipse_nodes(0j, T["R0"] * gaps.width, patch.shape)
        for repeat in range(T["it"] + 1):
            self._work.checkpoint()
            east, north = _slopes(pilot, self._no_obstacles, nodes, patch, gaps.sounded_water, self._spacing)
            if repeat == 0:
                known, weight = self._known_axes(patch, banks, east, north, gaps.width)
            axes = (_contour_axes(east, north, gaps.width) + known) / (1 + weight)
            nodes = self._ellipses(axes, gaps, T["K"] if repeat == T["it"] else T["Kp"])
        return nodes

    def _pilot_points(self, patch: Patch) -> Cloud | None:
        cloud, (west, south) = self._cloud, patch.corner
        near = points_near(cloud, west + patch.width / 2, south + patch.height / 2, np.hypot(*patch.shape) / 2)
        x, y = cloud.x[near], cloud.y[near]
        inside = (x >= west) & (x <= west + patch.width - 1) & (y >= south) & (y <= south + patch.height - 1)
        if not inside.any():
            return None
        z = cloud.traits[near[inside], Z].astype(np.float64)
        return bin_soundings(x[inside], y[inside], z, max(NODES_PER_SPACING / T["pb"], cloud.detail))

    def _known_axes(self, patch: Patch, banks: Cells, east: Cells, north: Cells, gap: Cells) -> tuple[Axes, Cells]:
        """The weighted axes of banks and guides, and their weight. An edge is a bank if the bed rises towards it."""
        outward_x, outward_y = blur(1.0, banks[3], banks[4])
        rising, steep = blur(
            1.5 * gap, east * outward_x + north * outward_y, np.hypot(east, north) * np.hypot(outward_x, outward_y)
        )
        reach = np.minimum(T["bs"] * gap, self._mean_width / 2)
        from_banks = (
            _near_lines(banks, reach) * (T["bank"] * gap * T["bs"] / reach) * (2 * rising / (steep + _TINY)).clip(0, 1)
        )
        weight, cosine, sine = from_banks + T["gw"] * _near_lines(self._guides.on(patch), T["gb"] * gap)
        return cosine + 1j * sine, weight

    def _ellipses(self, axes: Axes, gaps: "_Gaps", most: float) -> Cells:
        """`axes` are as long as their coherence, from 0 to 1."""
        coherence = np.abs(axes).clip(_TINY, 1)
        axes = axes / coherence
        stretch = T["nat"] * (np.sqrt((1 + coherence) / (1.001 - coherence)) - 0.9995)
        stretch = np.minimum(stretch, most * self._spacing / NODES_PER_SPACING)
        # An ellipse that lies along the lines must be longer, and at last rounder, to reach the next ones.
        facing = (0.5 + 0.5 * (axes * gaps.axes.conj()).real).clip(0, 1)
        length = np.minimum(T["R"] / np.sqrt(facing + (1 - facing) / (1 + stretch) ** 2), T["Rx"])
        limit = np.sqrt((1 - facing) / np.maximum((T["R"] / length) ** 2 - facing, 1e-6)) - 1
        stretch = np.where(length < T["Rx"], stretch, np.minimum(stretch, limit))
        if self._options.stretch is not None:
            stretch = self._options.stretch
        major = self._major or length * gaps.width * gaps.near + self._far_major * (1 - gaps.near)
        return ellipse_nodes(axes * stretch * gaps.near, major, axes.shape)


class _Gaps:
    """The spaces between the soundings of a patch."""

    def __init__(self, points: Cloud, patch: Patch, wet: np.ndarray, spacing: float) -> None:
        empty = np.ones(patch.shape, np.bool_)
        empty[np.rint(points.y - patch.south).astype(np.int64), np.rint(points.x - patch.west).astype(np.int64)] = False
        distance = distance_transform_edt(empty).astype(np.float32)
        wet = wet | ~empty
        cap = _LARGEST_GAP * spacing / 2
        radii, count = blur(T["Ls"] * spacing, largest_gaps(distance, wet, cap) * wet, wet)
        self.width = np.maximum(2 * (radii + cap * _TINY) / (count + _TINY) + 0.5, 3)
        """The local line spacing."""
        north, east = np.gradient(np.minimum(distance, cap)) * wet
        cosine, sine, total = blur(0.7 * spacing, east**2 - north**2, 2 * east * north, east**2 + north**2)
        self.axes = (cosine + 1j * sine) / (total + _TINY)
        """Across the lines; zero among scattered soundings."""
        self.near = (MARGIN - 0.5 - distance / spacing).clip(0, 2) / 2
        """1 among the soundings, and 0 by the edge of the lattice."""
        self.sounded_water = wet & (distance < cap)


def _slopes(
    points: Cloud, obstacles: Obstacles, nodes: Cells, patch: Patch, wanted: np.ndarray, spacing: float
) -> Cells:
    """Eastward and northward slopes of the pilot surface; zero where it has none."""
    mark_grain(points, np.arange(len(points.x)), nodes, patch.corner)
    row, column = np.nonzero(wanted)
    rule = Rule(T["pcore"], T["pda"], T["pdc"], T["plev"], block=3)
    x, y = (column + patch.west).astype(np.float64), (row + patch.south).astype(np.float64)
    planes = fit_planes(points, obstacles, nodes, patch.corner, rule, x, y, NO_ZONES, NORTH_SLOPE + 1)
    slopes = np.zeros((2, *patch.shape), np.float32)
    slopes[:, wanted] = np.nan_to_num(planes[:, EAST_SLOPE:]).T
    return slopes


def _contour_axes(east: Cells, north: Cells, gap: Cells) -> Axes:
    """The structure tensor. Steep ground counts for a little more than gentle ground, and does not drown it."""
    energy = east * east + north * north
    weight = (energy + _TINY) ** -T["norm"]
    cosine, sine, total = blur(
        T["sg"] * gap, weight * (north * north - east * east), weight * -2 * east * north, weight * energy
    )
    return (cosine + 1j * sine) / (total + _TINY)


def _near_lines(traces: Cells, reach: Cells) -> Cells:
    """Weight and axis of lines, spread so that they keep their full value on a straight one."""
    return np.array(blur(reach, *traces[:3])) * (2.5 * reach)
