"""How a command hands over a surface or a table that it has made."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from zidw_db.cli.output import print_table, say

if TYPE_CHECKING:
    from zidw_db.client.columns import Columns
    from zidw_db.client.connection import Connection

RasterFile = Annotated[Path | None, typer.Option("--output", "-o", help="Also export the surface to this file.")]
TableFile = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write a .csv or, with geometry, a GIS layer instead of printing.")
]


def show_surface(build: Callable[["Connection"], str], output: Path | None, dsn: str | None) -> None:
    """Print the new surface's name. If the export fails, the surface is not kept."""
    from zidw_db.client.connection import transaction
    from zidw_db.client.exporting import export
    from zidw_db.formats.atomic import check_writable

    if output:
        check_writable(output)
    with transaction(dsn) as connection:
        name = build(connection)
        if output:
            export(name, output, dsn=connection)
    say(name)


def show_columns(columns: "Columns", output: Path | None) -> None:
    """Print a table, unless it went to a file."""
    fields = {name: values.tolist() for name, values in columns.items() if name != "geom"}
    rows = list(zip(*fields.values(), strict=True))
    if output:
        say(f"Wrote {len(rows):,} {'row' if len(rows) == 1 else 'rows'} to {output}")
    else:
        print_table(dict(zip(fields, map(_blank_if_nan, row), strict=True)) for row in rows)


def _blank_if_nan(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
