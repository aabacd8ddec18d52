"""Query results as NumPy columns, and geometry as an argument."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import psycopg
import shapely
from numpy.typing import NDArray

from zidw_db.client.connection import Connection, scalar
from zidw_db.client.loading_site import as_ewkb
from zidw_db.errors import ZidwError
from zidw_db.formats.crs import parse_crs
from zidw_db.formats.layer_writer import write_layer
from zidw_db.formats.shapes import Shapes, read_shapes

Columns = dict[str, NDArray[Any]]
"""Arrays of one length. `geom` holds Shapely geometries, and a missing number is NaN."""

Shape: TypeAlias = shapely.Geometry | str | os.PathLike[str]
"""A Shapely geometry, in the site's system unless it has an SRID, or a file of lines or polygons."""

Output = str | os.PathLike[str] | None

_FLOAT8 = psycopg.adapters.types["float8"].oid


def fetch(connection: Connection, sql: Any, arguments: Any = None) -> Columns:
    cursor = connection.cursor(row_factory=psycopg.rows.tuple_row).execute(sql, arguments)
    rows, columns = cursor.fetchall(), {}
    for index, column in enumerate(cursor.description or ()):
        values = [row[index] for row in rows]
        if column.name == "geom":
            columns[column.name] = shapely.from_wkb(np.array(values, object))
        else:
            columns[column.name] = np.array(values, np.float64 if column.type_code == _FLOAT8 else None)
    return columns


def saved(columns: Columns, output: Output, srid: int) -> Columns:
    if output is not None:
        write_layer(Path(output), columns, srid)
    return columns


def surface_srid(connection: Connection, surface: str) -> int:
    srid = scalar(connection, "SELECT ST_SRID(extent) FROM zidw.surfaces WHERE name = %s", (surface,))
    if srid is None:
        raise ZidwError(f'There is no surface "{surface}".', 'Look its name up with "zidw list".')
    return srid


def shapes_in(path: str | os.PathLike[str], srid: int, outline: bool = True) -> Shapes:
    return read_shapes(os.fspath(path), outline=outline).in_system(parse_crs(srid))


def geometry_argument(shape: Shape | None, srid: int, outline: bool = True) -> bytes | None:
    """For a parameter of type geometry. All of a file's shapes make one, and `outline` closes those of a .pol."""
    if shape is None:
        return None
    if isinstance(shape, str | os.PathLike):
        shape = shapely.geometrycollections(shapes_in(shape, srid, outline).geometries)
    elif not isinstance(shape, shapely.Geometry):
        raise ZidwError(f"A {type(shape).__name__} is not a shape.", "Give a Shapely geometry or the name of a file.")
    return as_ewkb([shape], shapely.get_srid(shape) or srid)[0]


def floats(values: Iterable[float] | None) -> list[float] | None:
    """For a parameter of type float8[]."""
    return None if values is None else [float(value) for value in values]
