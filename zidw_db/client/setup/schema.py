"""The SQL of an install: migrations, then the record of where things are, then every function."""

import io
import json
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from psycopg import sql

from zidw_db.client.setup.sources import MIGRATIONS, sql_files
from zidw_db.errors import ZidwError


def migration_sql(current: str | None) -> str:
    """Alembic's SQL from a stored revision, or from nothing, to the newest."""
    output = io.StringIO()
    config = Config(output_buffer=output)
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    if current not in (None, *(script.revision for script in ScriptDirectory.from_config(config).walk_revisions())):
        raise ZidwError(
            f"This database was set up by a later release of zidw-db (its tables are at revision {current}).",
            "Upgrade the zidw-db package on this machine.",
        )
    command.upgrade(config, f"{current}:head" if current else "head", sql=True)
    return output.getvalue()


def functions_sql(installation: dict[str, Any]) -> str:
    """Run it with the search path that the functions are to keep."""
    body = sql.SQL("SELECT {}::jsonb").format(json.dumps(installation)).as_string()
    record = sql.SQL("CREATE OR REPLACE FUNCTION zidw._installation() RETURNS jsonb LANGUAGE sql STABLE AS {};")
    return "\n".join([record.format(body).as_string(), *(file.read_text("utf-8") for file in sql_files())])
