"""The idealised channels of Burroughes (2001, chapter 6), whose beds are known by formula. Synthetic; in metres."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import shapely

from zidw_db.arrays import Floats, Ints

Plan = Literal["straight", "curved", "sinusoid"]
Profile = Literal["prism", "triangular", "sloping", "variable"]
PLANS: tuple[Plan, ...] = get_args(Plan)
PROFILES: tuple[Profile, ...] = get_args(Profile)

LENGTH = 400.0
HALF_WIDTH = 50.0
LINE_SPACING = 40.0
SOUNDING_SPACING = 10.0

_BEND_RADIUS = LENGTH / (math.pi / 2)
# The thesis gives no formula for its sinusoid. This amplitude meets the lines at 60 degrees, as it describes.
_MEANDER = 36.75


@dataclass(frozen=True)
class IdealisedChannel:
    """A reach 400 m by 100 m, crossed by eleven sounding lines square to its banks."""

    plan: Plan = "sinusoid"
    profile: Profile = "prism"
    origin: tuple[float, float] = (0.0, 0.0)
    """The middle of the first line. The reach leaves it eastwards; the curved one turns north."""

    def elevation(self, x: Floats, y: Floats) -> Floats:
        along, across = self._from_map(x, y)
        offset = across - self._thalweg_offset(along)
        if self.profile == "triangular":
            return 4 * np.abs(offset) / HALF_WIDTH
        bell = np.exp(-((offset / 20) ** 2))
        if self.profile == "variable":
            swing = np.cos(np.pi * along / LENGTH)
            return 2 + 2 * swing - 4 * swing * bell
        return 4 - (3 + along / 200 if self.profile == "sloping" else 4) * bell

    def soundings(self) -> tuple[Floats, Floats, Floats, Ints]:
        """x, y, z and line number, in the order of a boat that turns at each bank."""
        reach = 45 if self.plan == "sinusoid" else 40
        stations: np.ndarray = np.arange(-reach, reach + 1, SOUNDING_SPACING)
        lines = np.arange(int(LENGTH / LINE_SPACING) + 1)
        line: np.ndarray = np.repeat(lines, len(stations))
        x, y = self._to_map(line * LINE_SPACING, np.tile(stations, len(lines)) * (-1) ** line)
        return x, y, self.elevation(x, y), line

    def check_points(self, step: float = 2.0) -> tuple[Floats, Floats, Floats]:
        """x, y and the true z, evenly over the whole reach."""
        along, across = np.meshgrid(np.arange(step / 2, LENGTH, step), np.arange(step / 2, 2 * HALF_WIDTH, step))
        x, y = self._to_map(along.ravel(), across.ravel() - HALF_WIDTH)
        return x, y, self.elevation(x, y)

    @property
    def thalweg(self) -> Floats:
        """The true channel line, shape (n, 3), from one end of the water to the other."""
        along = self._stations
        x, y = self._to_map(along, self._thalweg_offset(along))
        return np.column_stack([x, y, self.elevation(x, y)])

    @property
    def water(self) -> shapely.Polygon:
        along = self._stations if self.plan == "curved" else self._stations[[0, -1]]
        ring = self._to_map(np.concatenate([along, along[::-1]]), np.repeat([-HALF_WIDTH, HALF_WIDTH], len(along)))
        return shapely.Polygon(np.column_stack(ring))

    @property
    def _stations(self) -> Floats:
        """A metre beyond each end, so that the first and last lines lie in the water."""
        return np.concatenate([[-1], np.arange(0, LENGTH + 1, 2), [LENGTH + 1]])

    def _thalweg_offset(self, along: Floats) -> Floats:
        return (_MEANDER if self.plan == "sinusoid" else 0) * np.cos(2 * np.pi * along / LENGTH)

    def _to_map(self, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        x, y = along, across
        if self.plan == "curved":
            radius, angle = _BEND_RADIUS - across, along / _BEND_RADIUS
            x, y = radius * np.sin(angle), _BEND_RADIUS - radius * np.cos(angle)
        return x + self.origin[0], y + self.origin[1]

    def _from_map(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x, y = x - self.origin[0], y - self.origin[1]
        if self.plan == "curved":
            return _BEND_RADIUS * np.arctan2(x, _BEND_RADIUS - y), _BEND_RADIUS - np.hypot(x, _BEND_RADIUS - y)
        return x, y
