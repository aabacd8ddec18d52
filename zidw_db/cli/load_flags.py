"""The flags that `load`, `grid` and `correct` share, each declared once."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from zidw_db.errors import ZidwError

Flags = dict[str, Any]
Command = Callable[..., None]


def flag(kind: type, metavar: str, text: str) -> Any:
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text, show_default=False)]


DATES: Flags = {
    "date": flag(str, "YYYY-MM-DD", "The survey's date. Also dates times of day that have none."),
    "date_order": flag(str, "dmy|mdy|ymd", "How to read a date such as 01/02/24."),
}
READING: Flags = {
    "coastline": flag(Path, "FILE", "Water polygons or bank lines."),
    "channels": flag(Path, "FILE", "Lines along channels and ridges."),
    "centreline": flag(Path, "FILE", "Lines along the middle of a river, for the river methods."),
    "bank_lines": flag(Path, "FILE", "Lines along a river's banks, for the hydraulic spline."),
    "quadrilaterals": flag(Path, "FILE", "Blocks of parallel lines, such as the thesis's SLD file."),
    "srid": flag(int, "N", "The EPSG code of files that do not state one, and of a new site if it is projected."),
    "columns": flag(str, "X,Y,Z", "By name or by number from 1; easting or longitude first."),
    "depths": Annotated[
        bool | None,
        typer.Option("--depths/--elevations", help="z is positive down, or up. Default: by its name, else up."),
    ],
    "z_unit": flag(str, "UNIT", "Such as m, cm, ft, us-ft or fathom. Default: as the file says, else that of x."),
    "xy_unit": flag(str, "UNIT", "Where x and y are not in the unit of their system."),
    "line_column": flag(str, "COLUMN", 'The ids of the sounding lines, or "none".'),
    "time_columns": flag(str, "COLUMNS", 'The time, or its parts from year to second, or "none".'),
    "time_format": flag(str, "PATTERN", 'For times in no usual form: a strptime pattern, or "seconds" since midnight.'),
    "timezone": flag(str, "ZONE", "Of times that state none, such as Europe/London or +01:00. Default: UTC."),
    **DATES,
    "thousands": flag(str, "comma|point|none", "What groups thousands, where 1,234 could be read two ways."),
    "encoding": flag(str, "NAME", "The code page of text that is not Unicode, such as cp1251."),
    "layer": flag(str, "NAME", "The layer or sheet, in a file with several."),
    "classes": flag(str, "N,N", "The LAS classes to use. Default: ground and bathymetry."),
    "site_srid": flag(int, "N", "The system to convert to, for a new site. Default: the files' own, or UTM."),
    "vertical_unit": flag(str, "m|ft|us-ft", "The unit to convert z to, for a new site. Default: that of its SRID."),
    "accuracy": flag(float, "SD", "The standard deviation of one sounding, in the site's vertical unit."),
}
CORRECTING: Flags = {
    "shift": flag(float, "DZ", "Added to every elevation, in the site's vertical unit."),
    "draught": flag(float, "D", "The transducer's depth under water, in the site's vertical unit."),
    "areas": flag(Path, "FILE", "Polygons, each with a shift for the soundings in it."),
    "area_field": flag(str, "NAME", "The field of --areas that holds the shift."),
    "tide": flag(Path, "FILE", "Times and water levels above the site's datum."),
    "tide_columns": flag(str, "TIME,LEVEL", "The columns of --tide. The time may be several."),
    "tide_unit": flag(str, "UNIT", "Of --tide. Default: as the file says, else the site's."),
    "tide_timezone": flag(str, "ZONE", "Of --tide. Default: --timezone, else UTC."),
    "tide_time_format": flag(str, "PATTERN", "A strptime pattern for the times of --tide."),
}


def with_flags(*groups: Flags) -> Callable[[Command], Command]:
    """Declare flags to Typer that a command receives in its `**flags`."""

    def declare(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for group in groups
            for name, annotation in group.items()
        ]
        command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ |= {parameter.name: parameter.annotation for parameter in shared}
        return command

    return declare


def numbers(text: str | None, name: str, kind: type) -> list[Any] | None:
    """From a flag's comma-separated list."""
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError as error:
        raise ZidwError(f'{name} cannot be "{text}".', "Give numbers separated by commas.") from error
