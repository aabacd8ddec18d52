"""Change between surfaces."""

from typing import Annotated

import typer

from zidw_db.cli.output import say
from zidw_db.cli.parameters import Dsn, SurfaceName
from zidw_db.cli.results import RasterFile, TableFile, show_columns, show_surface

Site = Annotated[str | None, typer.Argument(help="Use the newest surface of each of this site's dated surveys.")]
Surfaces = Annotated[list[str] | None, typer.Option("--surface", help="Instead of a site; repeat it for each.")]
Shifts = Annotated[list[float] | None, typer.Option("--shift", help="A datum shift to add; one for each --surface.")]
OnDate = Annotated[str | None, typer.Option("--date", help="YYYY-MM-DD. Default: a year after the last survey.")]
DredgeLevel = Annotated[float | None, typer.Option(help="An elevation; ground that silts up through it ranks first.")]
Areas = Annotated[str | None, typer.Option(help="A file of polygons, each measured by itself.")]
Systematic = Annotated[float, typer.Option(help="The standard deviation of an error that all cells share.")]
Correlation = Annotated[float | None, typer.Option(help="How far cells' errors reach. Default: the line spacing.")]


def difference(
    earlier: str,
    later: str,
    name: SurfaceName = None,
    shift: Annotated[float | None, typer.Option(help="Added to EARLIER to bring it to LATER's datum.")] = None,
    steps: Annotated[str | None, typer.Option(help='A file of polygons, each with its own "shift".')] = None,
    statistic: Annotated[str, typer.Option(help="Coarsen the finer surface by mean or median.")] = "mean",
    output: RasterFile = None,
    dsn: Dsn = None,
) -> None:
    """Build a surface of LATER minus EARLIER, with its uncertainty and significance."""
    from zidw_db.client.change import difference

    show_surface(
        lambda db: difference(earlier, later, name=name, shift=shift, steps=steps or (), statistic=statistic, dsn=db),
        output,
        dsn,
    )


def change_volumes(
    difference: Annotated[str, typer.Argument(help='A surface that "zidw difference" made.')],
    areas: Areas = None,
    systematic_error: Systematic = 0,
    correlation_length: Correlation = None,
    output: TableFile = None,
    dsn: Dsn = None,
) -> None:
    """List erosion, deposition and net volume, with 95% bounds."""
    from zidw_db.client.change import change_volumes

    found = change_volumes(
        difference,
        areas=areas,
        systematic_error=systematic_error,
        correlation_length=correlation_length,
        output=output,
        dsn=dsn,
    )
    show_columns(found, output)


def dredge_volume(
    surface: str,
    level: Annotated[float, typer.Option(help="An elevation: -8 for a depth of 8.")],
    areas: Areas = None,
    systematic_error: Systematic = 0,
    correlation_length: Correlation = None,
    output: TableFile = None,
    dsn: Dsn = None,
) -> None:
    """List the volume above a dredge level, with 95% bounds."""
    from zidw_db.client.change import dredge_volume

    found = dredge_volume(
        surface,
        level,
        areas=areas,
        systematic_error=systematic_error,
        correlation_length=correlation_length,
        output=output,
        dsn=dsn,
    )
    show_columns(found, output)


def trend(
    site: Site = None,
    surfaces: Surfaces = None,
    shifts: Shifts = None,
    name: SurfaceName = None,
    output: RasterFile = None,
    dsn: Dsn = None,
) -> None:
    """Build a surface of the rise in a year, from three or more dates."""
    from zidw_db.client.change import trend

    show_surface(lambda db: trend(site, surfaces=surfaces, shifts=shifts, name=name, dsn=db), output, dsn)


def forecast(
    site: Site = None,
    on_date: OnDate = None,
    surfaces: Surfaces = None,
    shifts: Shifts = None,
    name: SurfaceName = None,
    output: RasterFile = None,
    dsn: Dsn = None,
) -> None:
    """Build the bed that the trend gives on a date."""
    from zidw_db.client.change import forecast

    show_surface(
        lambda db: forecast(site, on_date=on_date, surfaces=surfaces, shifts=shifts, name=name, dsn=db), output, dsn
    )


def survey_priorities(
    site: Site = None,
    on_date: OnDate = None,
    dredge_level: DredgeLevel = None,
    max_count: Annotated[int, typer.Option(help="The most areas to list.")] = 10,
    surfaces: Surfaces = None,
    shifts: Shifts = None,
    output: TableFile = None,
    dsn: Dsn = None,
) -> None:
    """Rank where to survey next, with the reason for each area."""
    from zidw_db.client.change import survey_priorities

    found = survey_priorities(
        site,
        on_date=on_date,
        dredge_level=dredge_level,
        max_count=max_count,
        surfaces=surfaces,
        shifts=shifts,
        output=output,
        dsn=dsn,
    )
    show_columns(found, output)


def update_change(site: str, dredge_level: DredgeLevel = None, dsn: Dsn = None) -> None:
    """Bring a site's latest change, trend, forecast and stored priorities up to date."""
    from zidw_db.client.change import update_change

    for name in update_change(site, dredge_level=dredge_level, dsn=dsn):
        say(name)


def register(app: typer.Typer) -> None:
    for command in (difference, change_volumes, dredge_volume, trend, forecast, survey_priorities, update_change):
        app.command()(command)
