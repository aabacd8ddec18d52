"""Queries and errors through plpy. Main thread only."""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import plpy

from zidw_db.errors import ZidwError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Row = dict[str, Any]

_plans: dict[tuple[str, tuple[str, ...]], Any] = {}


def query(sql: str, *arguments: tuple[str, Any]) -> list[Row]:
    """Run SQL whose $1, $2... are given as (SQL type, value) pairs."""
    key = sql, tuple(kind for kind, _ in arguments)
    if key not in _plans:
        _plans[key] = plpy.prepare(sql, list(key[1]))
    return list(plpy.execute(_plans[key], [value for _, value in arguments]))


def scalar(sql: str, *arguments: tuple[str, Any]) -> Any:
    """The first column of the first row, or None."""
    rows = query(sql, *arguments)
    return next(iter(rows[0].values())) if rows else None


def notice(message: str) -> None:
    plpy.notice(message)


def warn(message: str) -> None:
    plpy.warning(message)


def decode_options(text: str | None) -> dict[str, Any]:
    options = json.loads(text or "{}")
    if not isinstance(options, dict):
        raise ZidwError(f"Options must be a JSON object, not {text}.", """Write them as '{"name": value}'.""")
    return options


def entry(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks what a PL/Python body calls: turns a `ZidwError` into an SQL error whose hint is the cure."""

    @wraps(function)
    def translated(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except ZidwError as error:
            cause, cure = error.cause, error.cure
        except MemoryError:
            cause, cure = "The server ran out of memory.", "Use a larger cell size, or lower max_threads."
        raise _sql_error(cause, cure)

    return translated


def _sql_error(cause: str, cure: str) -> Exception:
    error = plpy.Error(cause)
    error.hint, error.sqlstate = cure or None, "22023"
    return error
