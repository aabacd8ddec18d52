"""Finding the site that a name belongs to."""

from typing import Literal

from zidw_db.client.connection import Connection, scalar
from zidw_db.client.loading_site import Site, find_site
from zidw_db.errors import ZidwError

Kind = Literal["site", "survey", "surface"]


def site_of(connection: Connection, kind: Kind, name: str) -> Site:
    """The site of that name, or that of a survey or a surface."""
    key = "id" if kind == "site" else "site_id"
    sql = f"SELECT name FROM zidw.sites WHERE id = (SELECT {key} FROM zidw.{kind}s WHERE name = %s)"
    site = find_site(connection, name=scalar(connection, sql, (name,)))
    if site is None:
        raise ZidwError(f'There is no {kind} "{name}".', 'Look its name up with "zidw list".')
    return site
