"""Made-up sites of any size, for benchmarks: parallel meandering channels, sounded on wobbly lines across them."""

from dataclasses import dataclass

import numpy as np
import shapely

from zidw_db.arrays import Floats

SRID = 27700
_WEST, _SOUTH = 400_000.0, 300_000.0


@dataclass(frozen=True)
class LargeSite:
    """Lengths in metres. Features scale with the line spacing, so a larger site is more of the same."""

    width: float
    height: float
    cell_size: float
    line_spacing: float
    sounding_spacing: float

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return _WEST, _SOUTH, _WEST + self.width, _SOUTH + self.height

    @property
    def water(self) -> shapely.Polygon:
        """Nearly the whole rectangle, with wavy banks to the north and south and one island."""
        west, south, east, north = self.bounds
        x = np.linspace(west, east, round(5 * self.width / self.line_spacing) + 1)
        inset = 0.3 * self.line_spacing * (1 - np.cos((x - west) / (2 * self.line_spacing)))
        banks = np.vstack([np.column_stack([x, south + inset]), np.column_stack([x, north - inset])[::-1]])
        island = shapely.Point((west + east) / 2, (south + north) / 2).buffer(1.2 * self.line_spacing)
        return shapely.Polygon(banks, [island.exterior])

    def bed(self, x: Floats, y: Floats) -> Floats:
        u, v = (x - _WEST) / self.line_spacing, (y - _SOUTH) / self.line_spacing
        lane = np.floor(v / 10)
        across = v - 10 * lane - 5 - 1.8 * np.sin(u / 3 + 2 * lane)
        return (
            -2 + 0.5 * np.sin(u / 7) * np.cos(v / 5) - (7 + 2 * np.sin(u / 9 + lane)) * np.exp(-((across / 0.7) ** 2))
        )

    def soundings(self) -> Floats:
        """Rows of x, y and z in logged order."""
        random, water = np.random.default_rng(0), self.water
        shapely.prepare(water)
        lines = []
        for number, station in enumerate(np.arange(self.line_spacing / 2, self.width, self.line_spacing)):
            along = np.arange(self.sounding_spacing / 2, self.height, self.sounding_spacing)[:: (-1) ** number]
            wobble = 0.04 * self.line_spacing * np.sin(along / self.line_spacing + random.uniform(0, 2 * np.pi))
            x, y = np.array([_WEST + station + wobble, _SOUTH + along]) + random.normal(0, 0.2, (2, len(along)))
            z = self.bed(x, y) + random.normal(0, 0.03, len(x))
            lines.append(np.column_stack([x, y, z])[shapely.contains_xy(water, x, y)])
        return np.vstack(lines).round(3)


FAL = LargeSite(4_000, 5_000, 1, 40, 11)
HUMBER = LargeSite(6_000, 5_000, 2, 100, 5)
GIRONDE = LargeSite(25_000, 25_000, 20, 200, 20)
