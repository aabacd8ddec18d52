"""Sets a database up, or brings it up to date."""

import os
from typing import Any

from psycopg import sql

from zidw_db._version import __version__
from zidw_db.client.connection import Connection, Target, connect, log, scalar
from zidw_db.client.setup.prerequisites import EXTENSIONS, installed_record, missing_prerequisites
from zidw_db.client.setup.runtime import ServerHost, deploy_runtime
from zidw_db.client.setup.schema import functions_sql, migration_sql
from zidw_db.client.setup.sources import source_digest
from zidw_db.errors import ZidwError

_METHODS_TO_WARM = ("zidw", "steered", "mebaa", "hydraulic_spline", "rst", "idw", "tin")


def install(
    *, runtime_dir: str | None = None, raster_dir: str | None = None, warm: bool = True, dsn: Target = None
) -> None:
    """Install or upgrade zidw as a superuser, all or nothing. Safe to repeat.

    The two folders are on the server. They default to those of the last install, or else to `zidw/runtime` and
    `zidw/rasters` in the home of the server's user. `warm` compiles the kernels now instead of at first use.
    """
    with connect(dsn) as connection:
        with connection.transaction():
            installation = prepare_server(connection, runtime_dir, raster_dir)
            connection.execute("CREATE SCHEMA IF NOT EXISTS zidw")
            apply_schema(connection, installation)
        log.info("zidw %s is installed in database %s", __version__, connection.info.dbname)
        for method in _METHODS_TO_WARM if warm else ():
            log.info("Compiling method %s", method)
            connection.execute("SELECT zidw._warm_up(%s)", (method,))


def prepare_server(connection: Connection, runtime_dir: str | None, raster_dir: str | None) -> dict[str, Any]:
    """Everything but our own SQL: extensions, settings, folders and runtime. Returns what the SQL must record."""
    if not scalar(connection, "SELECT rolsuper FROM pg_roles WHERE rolname = current_user"):
        raise ZidwError("Installing needs a superuser, because PL/Python does.", "Connect as one, such as postgres.")
    if problems := missing_prerequisites(connection):
        raise problems[0]
    connection.execute("SET LOCAL client_min_messages = warning")
    connection.execute("SELECT pg_advisory_xact_lock(hashtextextended('zidw install', 0))")
    for extension in EXTENSIONS:
        connection.execute(sql.SQL("CREATE EXTENSION IF NOT EXISTS {} CASCADE").format(sql.Identifier(extension)))
    _enable_out_db_rasters(connection)

    host, earlier = ServerHost(connection), installed_record(connection) or {}
    default = f"{host.facts['home']}/zidw"
    runtime_dir = runtime_dir or os.environ.get("ZIDW_RUNTIME_DIR") or earlier.get("runtime_dir", f"{default}/runtime")
    raster_dir = raster_dir or earlier.get("raster_dir", f"{default}/rasters")
    host.prepare_folder(raster_dir, "--raster-dir")
    return {
        "version": __version__,
        "digest": source_digest(),
        "python": host.facts["python"],
        "python_path": deploy_runtime(host, runtime_dir.rstrip("/")),
        "runtime_dir": runtime_dir.rstrip("/"),
        "raster_dir": raster_dir.rstrip("/"),
    }


def apply_schema(connection: Connection, installation: dict[str, Any]) -> None:
    callers_path = scalar(connection, "SHOW search_path")
    connection.execute(
        """SELECT set_config('search_path', format('pg_catalog, %s, pg_temp', extnamespace::regnamespace), true)
        FROM pg_extension WHERE extname = 'postgis'"""
    )
    migrated = scalar(connection, "SELECT to_regclass('zidw._alembic_version') IS NOT NULL")
    current = scalar(connection, "SELECT version_num FROM zidw._alembic_version") if migrated else None
    connection.execute((migration_sql(current) + functions_sql(installation)).encode())
    connection.execute("SELECT set_config('search_path', %s, true)", (callers_path,))


def _enable_out_db_rasters(connection: Connection) -> None:
    """For every role that connects from now on, and for this connection. Drivers already enabled stay so."""
    drivers = (scalar(connection, "SELECT current_setting('postgis.gdal_enabled_drivers', true)") or "").split()
    if not {"GTiff", "ENABLE_ALL"} & set(drivers):
        drivers = [driver for driver in drivers if driver != "DISABLE_ALL"] + ["GTiff"]
    for name, value in (("enable_outdb_rasters", "true"), ("gdal_enabled_drivers", " ".join(drivers))):
        setting = sql.SQL("SET {} = {}").format(sql.Identifier("postgis", name), value)
        connection.execute(sql.SQL("ALTER DATABASE {} {}").format(sql.Identifier(connection.info.dbname), setting))
        connection.execute(setting)
