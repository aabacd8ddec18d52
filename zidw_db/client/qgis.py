"""Styled layers for QGIS."""

from pathlib import Path

from zidw_db.client.connection import Connection, Target, records, scalar, shareable_settings, transaction
from zidw_db.client.surfaces import read_surface
from zidw_db.errors import ZidwError
from zidw_db.formats.atomic import replacing
from zidw_db.formats.qgis import Layer, Ramp, data_source, layer_definition, raster_style, vector_style
from zidw_db.formats.sources import PathLike

# Top to bottom: table, title, geometry type, and whether it starts shown.
_SURVEY_LAYERS = (
    ("channels", "Channels and ridges", "LineString", True),
    ("turning_points", "Turning points", "PointZ", False),
    ("soundings", "Soundings", "PointZ", False),
    ("sounding_lines", "Sounding lines", "LineStringZ", True),
)
_STYLE_NAME = "zidw"
_SAMPLE_SIDE = 512


def qgis_layers(surface: str, output: PathLike, *, dsn: Target = None) -> Path:
    """Write a .qlr file that opens a surface and its survey from the database, styled, or a .qml style for it alone.

    The file holds no password.
    """
    path = Path(output)
    if path.suffix.lower() not in (".qlr", ".qml"):
        raise ZidwError(f"{path.name} is not a QGIS layer or style file.", "End the name in .qlr or .qml.")
    with transaction(dsn) as connection:
        ramps = _ramps(connection, surface)
        is_style = path.suffix.lower() == ".qml"
        text = raster_style(next(iter(ramps.values()))) if is_style else _definition(connection, surface, ramps)
    with replacing(path) as draft:
        draft.write_text(text, "utf-8")
    return path


def store_qgis_styles(*, dsn: Target = None) -> list[str]:
    """Put default styles in QGIS's own table, public.layer_styles, and return the tables that have one.

    A default that a user has saved there stays the default.
    """
    with transaction(dsn) as connection:
        styled = store_survey_styles(connection)
        for row in records(connection, "SELECT name FROM zidw.surfaces ORDER BY name"):
            first_band = next(iter(_ramps(connection, row["name"]).values()))
            styled.append(_store(connection, "zidw_rasters", row["name"], "rast", raster_style(first_band)))
    return styled


def store_survey_styles(connection: Connection) -> list[str]:
    if scalar(connection, "SELECT to_regclass('public.layer_styles') IS NULL"):
        _create_style_table(connection)
    return [_store(connection, "zidw", table, "geom", vector_style(table)) for table, *_ in _SURVEY_LAYERS]


def _ramps(connection: Connection, surface: str) -> dict[str, Ramp]:
    raster = read_surface(surface, max_side=_SAMPLE_SIDE, dsn=connection)
    return {
        name: Ramp.fitting(band, name, cells)
        for band, (name, cells) in enumerate(zip(raster.band_names, raster.bands, strict=True), 1)
    }


def _definition(connection: Connection, surface: str, ramps: dict[str, Ramp]) -> str:
    (row,) = records(
        connection, "SELECT survey_id, ST_SRID(extent) AS srid FROM zidw.surfaces WHERE name = %s", (surface,)
    )
    settings = {**shareable_settings(connection), "srid": row["srid"]}
    where = f"survey_id = {row['survey_id']}"
    layers = [
        Layer(title, data_source(settings | {"key": "id", "type": kind}, "zidw", table, "geom", where), shown, table)
        for table, title, kind, shown in (_SURVEY_LAYERS if row["survey_id"] else ())
    ]
    source = data_source(settings, "zidw_rasters", surface, "rast")
    layers += [Layer(f"{surface}: {name}", source, ramp.band == 1, ramp=ramp) for name, ramp in reversed(ramps.items())]
    return layer_definition(surface, layers, row["srid"], row["survey_id"])


def _create_style_table(connection: Connection) -> None:
    connection.execute("""
        CREATE TABLE public.layer_styles (
            id serial PRIMARY KEY, f_table_catalog varchar, f_table_schema varchar, f_table_name varchar,
            f_geometry_column varchar, stylename text, styleqml xml, stylesld xml, useasdefault boolean,
            description text, owner varchar(63) DEFAULT current_user, ui xml,
            update_time timestamp DEFAULT current_timestamp, type varchar, r_raster_column varchar);
        GRANT SELECT ON public.layer_styles TO zidw_reader;
        GRANT INSERT, UPDATE, DELETE ON public.layer_styles TO zidw_writer;
        GRANT USAGE ON SEQUENCE public.layer_styles_id_seq TO zidw_writer""")


def _store(connection: Connection, schema: str, table: str, styled_column: str, qml: str) -> str:
    style = {"schema": schema, "table": table, "column": styled_column, "name": _STYLE_NAME, "qml": qml}
    column = "r_raster_column" if styled_column == "rast" else "f_geometry_column"
    if not records(
        connection,
        "SELECT FROM pg_attribute WHERE attrelid = 'public.layer_styles'::regclass AND attname = %s",
        (column,),
    ):
        connection.execute(f"ALTER TABLE public.layer_styles ADD COLUMN {column} varchar")
    same_table = (
        "f_table_catalog = current_database() AND f_table_schema = %(schema)s::text AND f_table_name = %(table)s::text"
    )
    connection.execute(f"DELETE FROM public.layer_styles WHERE {same_table} AND stylename = %(name)s", style)
    connection.execute(
        f"""INSERT INTO public.layer_styles
            (f_table_catalog, f_table_schema, f_table_name, {column}, stylename, styleqml, useasdefault)
        VALUES (current_database(), %(schema)s::text, %(table)s::text, %(column)s, %(name)s, XMLPARSE(DOCUMENT %(qml)s),
            NOT EXISTS (SELECT FROM public.layer_styles WHERE {same_table} AND useasdefault))""",
        style,
    )
    return f"{schema}.{table}"
