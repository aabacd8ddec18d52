"""Checking, copying and removing raster files. Paths come from the database, never from a user."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from zidw_db.errors import ZidwError
from zidw_db.server.database import entry, scalar

_PIECE_BYTES = 1 << 22


@entry
def remove(file: str) -> bool:
    """False if it was not there."""
    try:
        Path(file).unlink()
    except FileNotFoundError:
        return False
    except OSError as error:
        raise ZidwError(
            f"The server could not remove {file}: {error.strerror}.", "Make its folder writable by the server's user."
        ) from error
    return True


def problem(file: str, sha256: str) -> str | None:
    digest = hashlib.sha256()
    try:
        for piece in _pieces(file):
            digest.update(piece)
    except FileNotFoundError:
        return "missing"
    except OSError:
        return "unreadable"
    return None if digest.hexdigest() == sha256 else "altered"


def _pieces(file: str) -> Iterator[bytes]:
    with Path(file).open("rb") as source:
        while piece := source.read(_PIECE_BYTES):
            scalar("SELECT 1")  # Lets PostgreSQL act on a cancel.
            yield piece
