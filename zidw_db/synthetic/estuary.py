"""A made-up estuary whose true bed is known, and a survey of it. Metres, z up, sea to the west."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import affinity

from zidw_db.arrays import Floats, Ints

SRID = 27700
_EAST, _NORTH = 180_000.0, 30_000.0
_LENGTH = 1470.0
_BRANCH_FROM = 640.0
_FLOOD_HEAD = 620.0


@dataclass(frozen=True)
class Estuary:
    """Soundings in logged order, and the truth behind them."""

    x: Floats
    y: Floats
    z: Floats
    line: Ints
    """Each sounding's line, from 0. The island ends a line, and the next starts on its far side."""
    water: shapely.Polygon
    main_channel: shapely.LineString
    """The meandering ebb channel."""
    side_channels: tuple[shapely.LineString, ...]
    """The branch behind the island, and the flood channel that dies out on the flats."""
    srid: int = SRID

    @staticmethod
    def bed(x: Floats, y: Floats) -> Floats:
        """The true elevation at any points."""
        return _bed(np.asarray(x) - _EAST, np.asarray(y) - _NORTH)


def make_estuary(
    seed: int = 0, line_spacing: float = 50.0, sounding_spacing: float = 5.0, noise: float = 0.04
) -> Estuary:
    """The bed is always the same. The seed changes how the tracks wobble, and the noise (a standard deviation)."""
    random = np.random.default_rng(seed)
    water = _water()
    sounded = water.buffer(-2.0)
    runs = []
    for number, station in enumerate(np.arange(10.0, _LENGTH, line_spacing)):
        v = np.arange(-400.0 + random.uniform(0, sounding_spacing), 400.0, sounding_spacing)[:: -1 if number % 2 else 1]
        phases = random.uniform(0, 2 * np.pi, 2)
        wobble = 0.05 * np.sin(v / 45 + phases[0]) + 0.02 * np.sin(v / 17 + phases[1])
        track = np.column_stack([station + line_spacing * wobble, v])
        track += random.normal(0, 0.06 * sounding_spacing, track.shape)
        wet = np.flatnonzero(shapely.contains_xy(sounded, *track.T))
        runs += [track[run] for run in np.split(wet, np.flatnonzero(np.diff(wet) > 1) + 1) if len(run) > 4]
    u, v = np.concatenate(runs).T
    along = np.linspace(0, _LENGTH, 736)
    main, branch, flood = (
        shapely.LineString(np.column_stack([part + _EAST, course(part) + _NORTH]))
        for course, part in (
            (_main, along),
            (_branch, along[along >= _BRANCH_FROM]),
            (_flood, along[along <= _FLOOD_HEAD]),
        )
    )
    return Estuary(
        x=np.round(u + _EAST, 2),
        y=np.round(v + _NORTH, 2),
        z=np.round(_bed(u, v) + random.normal(0, noise, len(u)), 3),
        line=np.repeat(np.arange(len(runs)), [len(run) for run in runs]),
        water=affinity.translate(water, _EAST, _NORTH),
        main_channel=main,
        side_channels=(branch, flood),
    )


def _rise(u: Floats, start: float, end: float) -> Floats:
    """Smoothly from 0 at `start` to 1 at `end`."""
    share = np.clip((u - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)


def _main(u: Floats) -> Floats:
    return -75 + 90 * np.cos(2 * np.pi * (u - 600) / 540) - 25 * _rise(u, 700, 1000)


def _branch(u: Floats) -> Floats:
    own_course = 185 + 22 * np.sin(u / 75)
    share = _rise(u, _BRANCH_FROM - 140, _BRANCH_FROM + 330)
    return 5 + share * (own_course - 5) - 30 * (1 - _rise(u, _BRANCH_FROM - 60, _BRANCH_FROM + 60))


def _flood(u: Floats) -> Floats:
    return 175 - 45 * np.sin(u / 105) + 0.04 * u


def _banks(u: Floats) -> tuple[Floats, Floats]:
    return -300 + 0.025 * u + 18 * np.sin(u / 130), 320 - 0.03 * u + 16 * np.sin(u / 160 + 1)


def _island_radius(u: Floats, v: Floats) -> Floats:
    """1 on the island's shore."""
    return np.hypot((u - 1185) / 150, (v - 85) / 36)


def _water() -> shapely.Polygon:
    u = np.linspace(0, _LENGTH, 148)
    south, north = _banks(u)
    turn = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    island = np.column_stack([1185 + 150 * np.cos(turn), 85 + 36 * np.sin(turn)])
    return shapely.Polygon(np.vstack([np.column_stack([u, south]), np.column_stack([u, north])[::-1]]), [island])


def _bed(u: Floats, v: Floats) -> Floats:
    cuts = []
    for course, half_width, depth in (
        (_main, 34 - 0.006 * u, 7.5 - 0.0015 * u + 0.5 * np.cos(4 * np.pi * (u - 600) / 540)),
        (_branch, 20.0, 3.2 * _rise(u, _BRANCH_FROM - 60, _BRANCH_FROM + 20)),
        (_flood, 24.0, 4.0 * (1 - _rise(u, 250, _FLOOD_HEAD + 60))),
    ):
        offset = (v - course(u)) / np.hypot(1, course(u + 0.5) - course(u - 0.5))
        cuts.append(depth * np.exp(-((offset / half_width) ** 2)))
    south, north = _banks(u)
    from_shore = np.minimum(np.minimum(v - south, north - v), 36 * (_island_radius(u, v) - 1))
    flats = (1.5 - 0.0004 * u + 0.25 * np.sin(u / 140) * np.cos(v / 90)) * np.tanh(np.maximum(from_shore, 0) / 30)
    # A smooth maximum, so that channels do not dig a hole where they meet.
    return 0.5 - flats - np.cbrt(sum(cut**3 for cut in cuts))
