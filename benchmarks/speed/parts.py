"""The measurements. Each takes the server's DSN and yields the rows of one table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from benchmarks.speed.backend import SURVEY, Backend, connected, loaded
from benchmarks.speed.peers import interpolate_raster, run_peers
from zidw_db.synthetic.large import FAL, GIRONDE, HUMBER, SRID, LargeSite

Rows = Iterator[dict[str, Any]]
_REPEATS = 3


def _ours(dsn: str, site: LargeSite, method: str, repeats: int) -> dict[str, Any]:
    """The best of `repeats` connections' first calls, and of their second."""
    runs = []
    for _ in range(repeats):
        with connected(dsn, site) as backend:
            runs.append((backend.whole_call(method), backend.whole_call(method), backend.megabytes(), backend.rmse()))
    new, warm, peak, rmse = map(min, zip(*runs, strict=True))
    return {"seconds": warm, "new connection": new, "peak MB": round(peak), "RMSE": rmse}


def peers(server: str) -> Rows:
    """Humber size, beside every peer."""
    with loaded(server, HUMBER) as dsn:
        results = {"steered": _ours(dsn, HUMBER, "steered", 2), "zidw": _ours(dsn, HUMBER, "zidw", 5)}
        runs = {"gdal_grid linear": 5, "gdal_grid invdistnn": 1, "GMT surface": 1}
        for name, seconds, peak in run_peers(HUMBER, runs):
            results[name] = {"seconds": seconds, "peak MB": round(peak)}
        with connected(dsn, HUMBER) as backend:
            seconds = interpolate_raster(backend)
            results["ST_InterpolateRaster linear"] = {"seconds": seconds, "peak MB": round(backend.megabytes())}
    for name, result in results.items():
        ratios = {f"time / {method}": result["seconds"] / results[method]["seconds"] for method in ("zidw", "steered")}
        yield {"gridder": name, **dict.fromkeys(results["zidw"]), **result, **ratios}


def sites(server: str) -> Rows:
    """The other two sites, beside gdal_grid linear."""
    for name, site in (("Fal", FAL), ("Gironde", GIRONDE)):
        ((_, linear, _),) = run_peers(site, {"gdal_grid linear": _REPEATS})
        with loaded(server, site) as dsn:
            for method in ("zidw", "steered"):
                result = _ours(dsn, site, method, 1)
                yield {"site": name, "method": method, **result, "time / gdal_grid linear": result["seconds"] / linear}


def threads(server: str) -> Rows:
    """The kernel on one thread and on two."""
    with loaded(server, HUMBER) as dsn, connected(dsn, HUMBER) as backend:
        runs = [(backend.kernel(1), backend.kernel(2)) for _ in range(_REPEATS)]
    (one, first), (two, second) = map(min, zip(*runs, strict=True))
    yield {"one thread": one, "two threads": two, "speed-up": one / two, "identical cells": first == second}


def _stage_seconds(backend: Backend) -> dict[str, float]:
    backend.forget_stages()
    stages = ("screen_soundings", "detect_lines", "detect_channels", "build_zones")
    seconds = {stage: backend.seconds(f"SELECT zidw.{stage}(%s)", SURVEY) for stage in stages}
    return seconds | {f"interpolate, {method}": backend.interpolate(method) for method in ("zidw", "steered")}


def scaling(server: str) -> Rows:
    """Each stage at Humber size and at ten times its area."""
    best = []
    for site in (HUMBER, replace(HUMBER, width=20_000, height=15_000)):
        with loaded(server, site) as dsn, connected(dsn, site) as backend:
            runs = [_stage_seconds(backend) for _ in range(2)]
        best.append({stage: min(run[stage] for run in runs) for stage in runs[0]})
    for stage, small in best[0].items():
        yield {"stage": stage, "30 km2": small, "300 km2": best[1][stage], "ratio": best[1][stage] / small}


def large(server: str) -> Rows:
    """The largest grid and the largest survey."""
    cases = {
        "Gironde at 2 m, 156 million cells": replace(GIRONDE, cell_size=2),
        "Gironde at 20 m, 10 million soundings": replace(GIRONDE, sounding_spacing=0.31),
    }
    for name, site in cases.items():
        with loaded(server, site) as dsn:
            for method in ("zidw", "steered"):
                with connected(dsn, site) as backend:
                    seconds, peak = backend.whole_call(method), round(backend.megabytes())
                    yield {"case": name, "method": method, "seconds": seconds, "peak MB": peak, "RMSE": backend.rmse()}


def connection(server: str) -> Rows:
    """Twenty runs on one connection, then 100,000 look-ups in one query."""
    west, south, _, _ = HUMBER.bounds
    points = f"""(SELECT ST_SetSRID(ST_MakePoint(
        {west} + {HUMBER.width} * random(), {south} + {HUMBER.height} * random()), {SRID}) AS geom
        FROM generate_series(1, {{}})) points"""
    with loaded(server, HUMBER) as dsn, connected(dsn, HUMBER) as backend:
        for run in range(1, 21):
            backend.whole_call()
            if run in (1, 2, 10, 20):
                yield {"measure": f"private MB after run {run}", "value": backend.megabytes("RssAnon")}
        ours = backend.seconds(f"SELECT count(zidw.elevation_at('{SURVEY}', geom)) FROM {points.format(100_000)}")
        theirs = backend.seconds(
            f"""SELECT count(ST_Value(rast, geom)) FROM {points.format(200)}
            JOIN zidw_rasters.{SURVEY} ON ST_ConvexHull(rast) && geom"""
        )
    yield {"measure": "seconds for 100,000 elevation_at", "value": ours}
    yield {"measure": "ST_Value's time for a point / elevation_at's", "value": (theirs / 200) / (ours / 100_000)}


PARTS = {part.__name__: part for part in (peers, sites, threads, scaling, large, connection)}
