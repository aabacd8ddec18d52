"""Writes a table, with or without geometry, as CSV or as a GIS layer."""

import csv
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from zidw_db.errors import ZidwError
from zidw_db.formats.atomic import replacing
from zidw_db.formats.crs import parse_crs

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_layer(path: Path, columns: Mapping[str, NDArray[Any]], srid: int) -> None:
    """The suffix picks the format. Geometries are under "geom", and become x and y, or else WKT, in CSV."""
    suffix, valid = path.suffix.lower(), [".csv", *(_DRIVERS if "geom" in columns else ())]
    if suffix not in valid:
        raise ZidwError(f"This table cannot be written to {path.name}.", f"End the name in {' or '.join(valid)}.")
    fields = {name: values for name, values in columns.items() if name != "geom"}
    with replacing(path) as draft:
        if suffix == ".csv":
            _write_csv(draft, fields | _as_text(columns.get("geom")))
        else:
            _write_features(draft, fields, columns["geom"], srid)


def _as_text(geometries: NDArray[Any] | None) -> dict[str, NDArray[Any]]:
    if geometries is None:
        return {}
    if len(geometries) and (shapely.get_type_id(geometries) == shapely.GeometryType.POINT).all():
        return {"x": shapely.get_x(geometries), "y": shapely.get_y(geometries)}
    return {"wkt": shapely.to_wkt(geometries)}


def _write_csv(path: Path, fields: Mapping[str, NDArray[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(fields)
        writer.writerows(zip(*(map(_cell, values.tolist()) for values in fields.values()), strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _write_features(path: Path, fields: Mapping[str, NDArray[Any]], geometries: NDArray[Any], srid: int) -> None:
    import pyogrio.raw
    from pyogrio.errors import DataLayerError, DataSourceError

    kinds = {geometry.geom_type + " Z" * geometry.has_z for geometry in geometries}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Normalized/laundered field name")
            pyogrio.raw.write(
                path,
                shapely.to_wkb(geometries),
                [np.asarray(values, object if values.dtype.kind == "U" else None) for values in fields.values()],
                list(fields),
                driver=_DRIVERS[path.suffix.lower()],
                geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
                crs=parse_crs(srid).to_wkt(),
                # Older GDAL warns on opening a later version.
                dataset_options={"VERSION": "1.2"} if path.suffix.lower() == ".gpkg" else None,
            )
    except (DataSourceError, DataLayerError) as error:
        raise ZidwError(f"Cannot write {path.name}: {error}.", "Check the free space, or write a .gpkg.") from error
