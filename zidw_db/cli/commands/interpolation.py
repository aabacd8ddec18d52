"""Building a surface from a stored survey."""

from pathlib import Path
from typing import Annotated

import typer

from zidw_db.cli.output import say
from zidw_db.cli.parameters import CellSize, Dsn, Method, Options, SurfaceName, option_values


def interpolate(
    survey: Annotated[str, typer.Argument()],
    name: SurfaceName = None,
    method: Method = "zidw",
    cell_size: CellSize = None,
    option: Options = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Also export it to this file.")] = None,
    dsn: Dsn = None,
) -> None:
    """Build or replace a surface from a loaded survey, and print its name."""
    from zidw_db.client import surfaces
    from zidw_db.client.connection import connect
    from zidw_db.client.exporting import Output, export

    options = option_values(option)
    if output:
        Output(output, None, None, None)  # Refuses a bad path before the long work.
    with connect(dsn) as connection:
        name = surfaces.interpolate(
            survey, method=method, cell_size=cell_size, name=name, options=options, dsn=connection
        )
        if output:
            export(name, output, dsn=connection)
    say(name)


def register(app: typer.Typer) -> None:
    app.command()(interpolate)
