"""The entry point: one plain message for a mistake, never a traceback."""

import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from zidw_db._version import __version__
from zidw_db.cli import commands
from zidw_db.cli.output import show_messages
from zidw_db.errors import ZidwError

_FIRST_TOPICS = ("demo", "loading", "interpolation", "catalogue", "screening", "validation", "gis")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"zidw-db {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )

    @app.callback()
    def zidw(
        context: typer.Context,
        dsn: Annotated[str | None, typer.Option(help="The database, for any command.")] = None,
        version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    ) -> None:
        """Channel-following bed models from echo-sounder lines, inside PostGIS."""
        if dsn:
            os.environ["ZIDW_DSN"] = dsn
        context.with_resource(show_messages())

    topics = [topic.name for topic in pkgutil.iter_modules(commands.__path__)]
    for topic in dict.fromkeys([*_FIRST_TOPICS, *topics]):
        import_module(f"{commands.__name__}.{topic}").register(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="zidw")
    except Exception as error:
        if os.environ.get("ZIDW_DEBUG"):
            raise
        sys.exit(f"Error: {_explain(error)}")


def _explain(error: Exception) -> str:
    if isinstance(error, ZidwError):
        return "\n".join(filter(None, [error.cause, error.cure]))
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}\nThis is a fault in zidw-db. Set ZIDW_DEBUG=1 to see where it arose."
