"""Runs numerics on another thread, so that the backend's own thread can obey cancel and statement_timeout."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from zidw_db.core.work import Work, compiling
from zidw_db.server.database import query, scalar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_REPORT_SECONDS = 1.0
_GRACE_SECONDS = 0.7

_libc = ctypes.CDLL(None)
if hasattr(_libc, "on_exit"):
    # A terminated backend exits while kernels still run. Libraries' destructors would then free memory under them, and
    # that crash would restart the cluster. PostgreSQL has cleaned up by this point, so skip the destructors.
    _libc.on_exit(_libc._exit, None)


def supervise(task: Callable[[Work], Result]) -> Result:
    """`task` must not touch plpy: read its inputs before, and write its results after."""
    limits = query("SELECT zidw._limit('max_threads') AS threads, zidw._limit('max_memory_mb') AS megabytes")[0]
    work = Work(min(limits["threads"], len(os.sched_getaffinity(0))), limits["megabytes"] * 1024**2)
    outcome = _start(task, work)
    try:
        _watch(outcome, work)
    except BaseException:
        work.cancelled.set()
        # A thread inside one long library call is left to stop at its next checkpoint.
        wait([outcome], _GRACE_SECONDS)
        raise
    try:
        return outcome.result()
    finally:
        del outcome  # A failure's traceback leads back here, and the cycle would hold the task's arrays.


def release_memory() -> None:
    """Hand freed memory back to the system, so that a long-lived connection does not keep its peak."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)


def _start(task: Callable[[Work], Result], work: Work) -> "Future[Result]":
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(task(work))
        except BaseException as error:
            outcome.set_exception(error)

    # Threads inherit the mask, and PostgreSQL's signal handlers must run on its own thread.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        threading.Thread(target=run, daemon=True).start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return outcome


def _watch(outcome: "Future[Result]", work: Work) -> None:
    reported, reported_at = work.status, time.monotonic()
    while wait([outcome], _POLL_SECONDS).not_done:
        scalar("SELECT 1")  # PostgreSQL acts on a pending cancel only while it runs a query.
        status = ("Compiling, which happens only the first time", 0.0) if compiling else work.status
        if status != reported and time.monotonic() - reported_at > _REPORT_SECONDS:
            reported, reported_at = status, time.monotonic()
            scalar("SELECT zidw._report_progress($1, $2)", ("text", reported[0]), ("float8", reported[1]))
