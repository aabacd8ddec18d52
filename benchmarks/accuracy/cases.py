"""Soundings with a water outline and independent check points, and the score of a grid on them."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from benchmarks.accuracy.tracks import PATTERNS
from zidw_db.arrays import Cells, Floats
from zidw_db.core.raster.grid import Grid
from zidw_db.core.raster.mask import PolygonMask
from zidw_db.core.raster.sampling import bilinear
from zidw_db.synthetic.estuary import SRID, make_estuary
from zidw_db.synthetic.idealised import PLANS, PROFILES, IdealisedChannel

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "zidw", "peers")

_GAP, _NOISE = 50.0, 0.04
"""In metres, as on the estuary's parallel lines."""


@dataclass(frozen=True)
class Case:
    name: str
    column: str
    """Cases that share a column of the table are pooled."""
    soundings: Floats
    check: Floats
    water: shapely.Geometry
    srid: int
    cell: float
    synthetic: bool
    bed: Callable[[Floats, Floats], Floats] | None = None
    recorded_peers: dict[str, float] = field(default_factory=dict)
    baseline: Path | None = None

    @property
    def grid(self) -> Grid:
        return Grid.covering(self.water.bounds, self.cell)

    @property
    def fingerprint(self) -> str:
        parts = self.soundings.tobytes(), self.check.tobytes(), self.water.wkb, repr(float(self.cell)).encode()
        return hashlib.sha256(b"".join(parts)).hexdigest()[:16]

    @cached_property
    def gap(self) -> float:
        """Between parallel lines, the median cell is a quarter of their spacing from the nearest."""
        rows, columns = (index[::7] for index in np.nonzero(PolygonMask(self.water).cells(self.grid)))
        cells = np.column_stack([self.grid.x[columns], self.grid.y[rows]])
        return 4 * float(np.median(KDTree(self.soundings[:, :2]).query(cells)[0]))

    def score(self, bands: Cells, grid: Grid) -> dict[str, float]:
        """An empty cell counts as the mean sounding, so that leaving hard places out gains nothing."""
        x, y, truth = self.check.T
        z = bilinear(bands[0], grid, x, y)
        error = np.where(np.isfinite(z), z, self.soundings[:, 2].mean()) - truth
        score = {"rmse": _rms(error), "filled": float(np.isfinite(z).mean())}
        if len(bands) > 1:
            sigma = bilinear(bands[1], grid, x, y)
            fifths = np.array_split(error[np.argsort(sigma)[: np.isfinite(sigma).sum()]], 5)
            score["within"] = float(np.mean(abs(error) <= 1.96 * sigma))
            score["width"] = _rms(sigma[np.isfinite(sigma)]) / score["rmse"]
            score["contrast"] = _rms(fifths[-1]) / max(_rms(fifths[0]), 1e-9)
        return score


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def read_cases(folder: Path | None) -> list[Case]:
    return [_read_case(file.parent) for file in sorted(folder.glob("*/case.json"))] if folder else []


def _read_case(folder: Path) -> Case:
    facts = json.loads((folder / "case.json").read_text())
    soundings, check = (np.loadtxt(folder / name, delimiter=",", skiprows=1) for name in ("soundings.csv", "check.csv"))
    water = shapely.union_all(shapely.get_parts(shapely.from_geojson((folder / "coastline.geojson").read_text())))
    return Case(
        folder.name,
        folder.name,
        soundings,
        check,
        water,
        facts["srid"],
        facts["cell_size"],
        synthetic=folder.name.startswith(("thesis", "synthetic")),
        recorded_peers=facts.get("peer_rmse", {}),
        baseline=next(folder.glob("baseline.tif"), None),
    )


def synthetic_cases() -> list[Case]:
    cases = []
    for plan in PLANS:
        for profile in PROFILES:
            channel = IdealisedChannel(plan, profile, origin=(183_000, 43_000))
            soundings, check = np.column_stack(channel.soundings()[:3]), np.column_stack(channel.check_points())
            cases.append(
                Case(f"{plan}-{profile}", plan, soundings, check, channel.water, SRID, 1.0, True, channel.elevation)
            )
    estuary = make_estuary()
    west, south, east, north = estuary.water.bounds
    x, y = np.random.default_rng(0).uniform((west, south), (east, north), (20_000, 2)).T
    check = np.column_stack([x, y, estuary.bed(x, y)])[shapely.contains_xy(estuary.water, x, y)]
    soundings = np.column_stack([estuary.x, estuary.y, estuary.z])
    cases.append(Case("estuary", "estuary", soundings, check, estuary.water, SRID, 2.0, True, estuary.bed))
    for name, pattern in PATTERNS.items():
        random = np.random.default_rng(0)
        x, y = pattern(estuary.water, _GAP, random).T
        soundings = np.column_stack([x, y, estuary.bed(x, y) + random.normal(0, _NOISE, len(x))])
        cases.append(Case(f"estuary-{name}", name, soundings, check, estuary.water, SRID, 2.0, True, estuary.bed))
    return cases
