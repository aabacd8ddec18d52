"""Change between surfaces. Each table is also written to `output`, if that is given, as CSV or a GIS layer."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import shapely

from zidw_db.client.columns import (
    Columns,
    Output,
    Shape,
    fetch,
    floats,
    geometry_argument,
    saved,
    shapes_in,
    surface_srid,
)
from zidw_db.client.connection import Connection, Target, scalar, transaction
from zidw_db.errors import ZidwError

__all__ = ["change_volumes", "difference", "dredge_volume", "forecast", "survey_priorities", "trend", "update_change"]

Areas: TypeAlias = Shape | Mapping[str, shapely.Geometry]
"""One polygon, polygons by name, or a file of them, in which those that share a `name` make one area."""

Steps = Iterable[tuple[shapely.Geometry, float]] | str | os.PathLike[str]
"""Polygons with their datum shifts, or a file of polygons with a field `shift`."""


def difference(
    earlier: str,
    later: str,
    *,
    name: str | None = None,
    shift: float | None = None,
    steps: Steps = (),
    statistic: str = "mean",
    dsn: Target = None,
) -> str:
    """Build a surface of `later` minus `earlier`, with its uncertainty and significance, and return its name."""
    with transaction(dsn) as connection:
        srid = surface_srid(connection, later)
        pairs = _steps_in(steps, srid) if isinstance(steps, str | os.PathLike) else list(steps)
        areas, shifts = [geometry_argument(area, srid) for area, _ in pairs], floats(step for _, step in pairs)
        return scalar(
            connection,
            "SELECT zidw.difference(%s, %s, %s, %s::float8, %s::bytea[]::geometry[], %s::float8[], %s)",
            (earlier, later, name, shift, areas, shifts, statistic),
        )


def change_volumes(
    difference: str,
    *,
    areas: Areas | None = None,
    systematic_error: float = 0,
    correlation_length: float | None = None,
    output: Output = None,
    dsn: Target = None,
) -> Columns:
    """Erosion, deposition and net volume with 95% bounds: three rows for each area."""
    call = "zidw.change_volumes(%s, a.geom, %s::float8, %s::float8)"
    with transaction(dsn) as connection:
        return _by_area(connection, call, (difference, systematic_error, correlation_length), areas, output)


def dredge_volume(
    surface: str,
    level: float,
    *,
    areas: Areas | None = None,
    systematic_error: float = 0,
    correlation_length: float | None = None,
    output: Output = None,
    dsn: Target = None,
) -> Columns:
    """The volume of a bed above an elevation, with 95% bounds: one row for each area."""
    call = "zidw.dredge_volume(%s, %s::float8, a.geom, %s::float8, %s::float8)"
    with transaction(dsn) as connection:
        return _by_area(connection, call, (surface, level, systematic_error, correlation_length), areas, output)


def trend(
    site: str | None = None,
    *,
    surfaces: Sequence[str] | None = None,
    shifts: Iterable[float] | None = None,
    name: str | None = None,
    dsn: Target = None,
) -> str:
    """Build a surface of the rise in a year, from a site's dated surfaces or those listed, and return its name."""
    with transaction(dsn) as connection:
        arguments = (site, _names(surfaces), floats(shifts), name)
        return scalar(connection, "SELECT zidw.trend(%s, %s::text[], %s::float8[], %s)", arguments)


def forecast(
    site: str | None = None,
    *,
    on_date: date | str | None = None,
    surfaces: Sequence[str] | None = None,
    shifts: Iterable[float] | None = None,
    name: str | None = None,
    dsn: Target = None,
) -> str:
    """Build the bed that the trend gives on a date, by default a year after the last survey, and return its name."""
    with transaction(dsn) as connection:
        arguments = (site, on_date, _names(surfaces), floats(shifts), name)
        return scalar(connection, "SELECT zidw.forecast(%s, %s::date, %s::text[], %s::float8[], %s)", arguments)


def survey_priorities(
    site: str | None = None,
    *,
    on_date: date | str | None = None,
    dredge_level: float | None = None,
    max_count: int = 10,
    surfaces: Sequence[str] | None = None,
    shifts: Iterable[float] | None = None,
    output: Output = None,
    dsn: Target = None,
) -> Columns:
    """Where to survey next, as columns rank, cause, score, area, reason and geom."""
    with transaction(dsn) as connection:
        found = fetch(
            connection,
            "SELECT * FROM zidw.survey_priorities(%s, %s::date, %s::float8, %s::integer, %s::text[], %s::float8[])",
            (site, on_date, dredge_level, max_count, _names(surfaces), floats(shifts)),
        )
        if surfaces:
            return saved(found, output, surface_srid(connection, surfaces[0]))
        return saved(found, output, scalar(connection, "SELECT srid FROM zidw.sites WHERE name = %s", (site,)))


def update_change(site: str, *, dredge_level: float | None = None, dsn: Target = None) -> list[str]:
    """Bring a site's latest change, trend, forecast and stored priorities up to date; return the surfaces built."""
    with transaction(dsn) as connection:
        return scalar(connection, "SELECT zidw.update_change(%s, %s::float8)", (site, dredge_level))


def _names(surfaces: Sequence[str] | None) -> list[str] | None:
    return None if surfaces is None else list(surfaces)


def _by_area(
    connection: Connection, call: str, arguments: tuple[Any, ...], areas: Areas | None, output: Output
) -> Columns:
    """The first of `arguments` is the surface."""
    srid = surface_srid(connection, arguments[0])
    if isinstance(areas, str | os.PathLike):
        areas = _areas_in(areas, srid)
    named = areas if isinstance(areas, Mapping) else {"all": areas}
    found = fetch(
        connection,
        f"SELECT a.name, v.* FROM unnest(%s::text[], %s::bytea[]::geometry[]) a (name, geom), {call} v",
        ([str(name) for name in named], [geometry_argument(area, srid) for area in named.values()], *arguments),
    )
    return saved(found, output, srid)


def _areas_in(path: str | os.PathLike[str], srid: int) -> dict[str, shapely.Geometry]:
    geometries, given = _polygons_with(path, srid, "name")
    parts: dict[str, list[shapely.Geometry]] = {}
    for number, geometry in enumerate(geometries):
        name = None if given is None else given[number]
        parts.setdefault(f"area {number + 1}" if name in (None, "") else str(name), []).append(geometry)
    return {name: shapely.geometrycollections(members) for name, members in parts.items()}


def _steps_in(path: str | os.PathLike[str], srid: int) -> list[tuple[shapely.Geometry, float]]:
    geometries, shifts = _polygons_with(path, srid, "shift")
    if shifts is None or shifts.dtype.kind not in "iuf":
        raise ZidwError(f'{path} has no numeric field "shift".', "Give each polygon the shift that applies in it.")
    return list(zip(geometries, shifts.tolist(), strict=True))


def _polygons_with(path: str | os.PathLike[str], srid: int, field: str) -> tuple[Any, np.ndarray[Any, Any] | None]:
    shapes = shapes_in(path, srid)
    return shapes.geometries, {name.lower(): values for name, values in shapes.attributes.items()}.get(field)
