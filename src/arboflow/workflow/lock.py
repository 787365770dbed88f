"""One run at a time in a folder, and a clean start after a run that was killed.

The system frees this lock when its process dies, which Snakemake's own lock files cannot do.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import platform
import shutil
import sys
import threading
import time
from functools import cache
from pathlib import Path

from arboflow.core.errors import ArboflowError
from arboflow.core.permissions import require_writable

_SNAKEMAKE = Path(".snakemake")
_FILE = _SNAKEMAKE / "arboflow.lock"
_HELD = "ARBOFLOW_RUN_LOCK"
_LEAST_FREE = 1_000_000  # bytes; with less, Snakemake cannot keep its own records
_PATIENCE = 10  # tenths of a second, in which the jobs of a killed run let go


@cache
def claim() -> list[str]:
    """Hold the folder until this process ends. Returns what the user should be told."""
    if shutil.disk_usage(".").free < _LEAST_FREE:
        raise ArboflowError("The disk is full.\n  Free some space, then run again.")
    require_writable([_FILE.as_posix()])
    if sys.platform == "win32":
        return []
    try:
        _SNAKEMAKE.mkdir(exist_ok=True)
        descriptor = os.open(_FILE, os.O_RDWR | os.O_CREAT, 0o666)
        is_ours = _acquired(descriptor)
    except OSError:  # no locks on this file system, so Snakemake's own must do
        return []
    host, _, process = os.read(descriptor, 500).decode(errors="replace").partition(" ")
    if not is_ours:
        raise ArboflowError(
            f"Another run is building this folder (process {process} on {host}).\n"
            "  Please wait until it ends, then run again. A dry run, -n, works meanwhile."
        )
    locks = list(_SNAKEMAKE.glob("locks/*"))
    if locks and host != platform.node():
        # Not every network file system shares locks, so that run may be alive.
        return [
            f"A run on {host or 'this folder'} has not ended. If it was killed, run: "
            "arboflow run --unlock"
        ]
    if locks:
        shutil.rmtree(_SNAKEMAKE / "locks", ignore_errors=True)
    with contextlib.suppress(OSError):  # a full disk is for the jobs to report
        record = f"{platform.node()} {os.getpid()}".encode()
        os.ftruncate(descriptor, os.pwrite(descriptor, record, 0))
    atexit.register(os.close, descriptor)
    os.environ[_HELD] = os.path.abspath(_FILE)
    return ["The last run was killed. This one takes up where it stopped."] if locks else []


def release_jobs() -> None:
    """On a cluster's node: a job there answers to the scheduler, not to the run's lock."""
    os.environ.pop(_HELD, None)


def end_with_the_run() -> None:
    """In a job: exit if Snakemake dies, so as not to write results behind the next run's back."""

    def watch(path: str) -> None:
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.flock(os.open(path, os.O_RDONLY), fcntl.LOCK_SH)
            os._exit(1)

    if path := os.environ.get(_HELD):
        threading.Thread(target=watch, args=[path], daemon=True).start()


def _acquired(descriptor: int) -> bool:
    import fcntl

    for _ in range(_PATIENCE):
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(0.1)
    return False
