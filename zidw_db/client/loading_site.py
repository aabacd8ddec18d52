"""The site and survey that a load goes into, and the lines that come with it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import shapely
from pyproj import CRS

from zidw_db.client.connection import Connection, records
from zidw_db.errors import ZidwError
from zidw_db.formats.crs import describe_crs, parse_crs
from zidw_db.formats.frames import Target
from zidw_db.formats.shapes import Shapes, read_shapes
from zidw_db.formats.sources import PathLike

ShapesLike: TypeAlias = PathLike | shapely.Geometry | Sequence[shapely.Geometry]
"""A file, or Shapely geometry in the system of the soundings."""


@dataclass(frozen=True)
class Site:
    name: str
    srid: int
    vertical_unit: str
    vertical_datum: str | None
    definition: str | None
    """Of a system that an administrator has added to PostGIS."""

    @property
    def crs(self) -> CRS:
        return parse_crs(self.definition or self.srid)

    @property
    def target(self) -> Target:
        return Target(self.crs, self.vertical_unit)

    def describe(self) -> str:
        datum = f" above {self.vertical_datum}" if self.vertical_datum else ""
        return f"{describe_crs(self.crs)}; z is elevation in {self.vertical_unit}{datum}"


def find_site(connection: Connection, *, name: str | None = None, survey: str | None = None) -> Site | None:
    """By its name, or by the name of one of its surveys."""
    found = records(
        connection,
        """SELECT name, srid, vertical_unit, vertical_datum, (
            SELECT coalesce(nullif(r.srtext, ''), r.proj4text) FROM spatial_ref_sys r WHERE r.srid = s.srid
                AND (upper(r.auth_name) IN ('EPSG', 'ESRI') AND r.auth_srid = r.srid) IS NOT TRUE) AS definition
        FROM zidw.sites s WHERE name = %s OR id = (SELECT site_id FROM zidw.surveys WHERE name = %s)""",
        (name, survey),
    )
    return Site(**found[0]) if found else None


def as_shapes(given: ShapesLike, what: str, outline: bool = False) -> Shapes:
    if isinstance(given, str | os.PathLike):
        return read_shapes(given, outline=outline)
    geometries = np.array(given, object).ravel()
    if not len(geometries) or not shapely.is_geometry(geometries).all():
        raise ZidwError(f"Cannot use that as {what}.", "Give a file's path, or Shapely geometry.")
    srid = int(shapely.get_srid(geometries[0]))
    return Shapes(what, shapely.get_parts(geometries), parse_crs(srid) if srid > 0 else None)


def as_ewkb(geometries: Sequence[shapely.Geometry] | np.ndarray, srid: int) -> list[bytes]:
    """For a parameter cast to geometry[]."""
    return shapely.to_wkb(shapely.set_srid(geometries, srid), include_srid=True, output_dimension=3).tolist()


def store_coastline(connection: Connection, site: Site, shapes: Shapes) -> str:
    parts = shapes.geometries
    if not shapely.has_z(parts).all():
        parts = shapely.force_2d(parts)
    connection.execute(
        "SELECT zidw.set_coastline(%s, ST_Collect(%s::geometry[]))", (site.name, as_ewkb(parts, site.srid))
    )
    polygons = parts[shapely.get_dimensions(parts) == 2]
    counts = {
        "polygon": len(polygons),
        "island": int(shapely.get_num_interior_rings(polygons).sum()),
        "line": len(parts) - len(polygons),
    }
    return f"{shapes.name}: {_counted(counts)}"


def store_channels(connection: Connection, site: Site, survey_id: int, shapes: Shapes) -> str:
    """Adds to the survey's channels those that it does not have yet."""
    kinds = shapes.kinds()
    connection.execute(
        """INSERT INTO zidw.channels (survey_id, kind, geom)
        SELECT %(survey)s, kind, geom FROM unnest(%(kinds)s::text[], %(lines)s::geometry[]) given (kind, geom)
        WHERE NOT EXISTS (SELECT FROM zidw.channels c WHERE c.survey_id = %(survey)s AND c.source = 'manual'
            AND c.kind = given.kind AND ST_OrderingEquals(c.geom, given.geom))""",
        {"survey": survey_id, "kinds": kinds, "lines": as_ewkb(shapes.lines(), site.srid)},
    )
    return f"{shapes.name}: {_counted({kind: kinds.count(kind) for kind in ('channel', 'ridge')})}"


def store_quadrilaterals(connection: Connection, site: Site, survey_id: int, shapes: Shapes) -> str:
    """Replaces the survey's."""
    counts = shapes.attributes["lines"].tolist()
    connection.execute("DELETE FROM zidw.line_quadrilaterals WHERE survey_id = %s", (survey_id,))
    connection.execute(
        """INSERT INTO zidw.line_quadrilaterals (survey_id, lines, geom)
        SELECT %s, lines, ST_Force2D(geom) FROM unnest(%s::integer[], %s::geometry[]) given (lines, geom)""",
        (survey_id, counts, as_ewkb(shapes.geometries, site.srid)),
    )
    return f"{shapes.name}: {_counted({'quadrilateral': len(counts), 'line': sum(counts)})}"


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
