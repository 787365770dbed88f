"""Running one step: read its spec, write drafts, and publish them only if all went well."""

from __future__ import annotations

import json
import logging
import shutil
import sys
import time
import traceback
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

from arboflow.core.collection import rare_collections
from arboflow.core.errors import ArboflowError, ConfigError
from arboflow.workflow import job_progress, ledger
from arboflow.workflow.printing import write

FAILED = "\nFailed:\n"  # In a log, the message for the user follows this.
_MOST_WARNINGS_SHOWN = 8


def run(file: str, cores: int) -> int:
    """Run a step, and return the exit status: 0 if it worked, and 1 if not.

    Args:
        file: The path of the step's spec.
        cores: How many cores an analysis may use. Its results do not depend on this.
    """
    try:
        return _run(Path(file), cores)
    except OSError as error:  # Not even the log could be written.
        print(f"{error}\n  {ledger.DISK_FIX}", file=sys.stderr)
        return 1


def _run(path: Path, cores: int) -> int:
    text = path.read_text(encoding="utf-8")
    if ledger.spec_path("", text).name != path.name:
        path.unlink()
        print(f"{path} was damaged, and has been removed. Run again.", file=sys.stderr)
        return 1
    spec = json.loads(text)
    # A job that a killed run left on a cluster may still be writing drafts of its own.
    folder = path.with_name(f"drafts-{uuid.uuid4().hex}")
    for abandoned in path.parent.glob("drafts*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with open(spec["log"], "w", encoding="utf-8") as log:
        software = ", ".join(f"{name} {version[:12]}" for name, version in spec["software"].items())
        print(
            f"{spec['task']} {spec['name']}\nspec: {path.as_posix()}\nsoftware: {software}",
            file=log,
        )
        try:
            folder.mkdir(exist_ok=True)
            drafts = {name: folder / f"{i}.draft" for i, name in enumerate(spec["outputs"])}
            if '{".entries": ' in text:
                from arboflow.workflow.stored_tables import reader

                spec = json.loads(text, object_hook=reader(spec["name"].partition("/")[0]))
            if spec["task"] in ("analysis", "part"):
                spec["settings"]["cores"] = cores
            notes = _perform(spec, drafts, log)
            ledger.publish(path, drafts, notes)
        except Exception as error:
            if not isinstance(error, ConfigError):
                traceback.print_exc(file=log)
            message = _explained(error, spec)
            if not job_progress.is_listened_to() or isinstance(error, OSError):
                write(message, sys.stderr)  # A full disk may have no room for the log.
            print(FAILED + message, file=log)
            return 1
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    return 0


@contextmanager
def _logging_to(log: TextIO) -> Iterator[None]:
    logger, handler = logging.getLogger("arboflow"), logging.StreamHandler(log)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _perform(spec: dict[str, Any], drafts: dict[str, Path], log: TextIO) -> list[str]:
    """Call the step's task, and log its warnings, time and memory. Returns the first warnings."""
    start = time.perf_counter()
    with (
        _logging_to(log),
        rare_collections(),
        job_progress.reporting(spec["name"], spec["log"]),
        warnings.catch_warnings(record=True) as caught,
    ):
        task = import_module(f"arboflow.workflow.tasks.{spec['task']}")
        found: list[str | ConfigError] = task.run(
            spec["settings"], [Path(name) for name in spec["inputs"]], drafts
        )
    notes = [_explained(note, spec) if isinstance(note, ConfigError) else note for note in found]
    for note in notes:
        print(f"warning: {note}", file=log)
    if len(notes) > _MOST_WARNINGS_SHOWN:
        notes[_MOST_WARNINGS_SHOWN:] = [f"more are in {spec['log']}"]
    if not job_progress.is_listened_to():  # `arboflow run` gives them once, in its summary.
        for note in notes:
            write(f"warning: {spec['name'] or spec['task']}: {note}", sys.stderr)
    for warning in caught:
        print(f"from a library: {warning.message}", file=log)
    print(f"wrote {', '.join(drafts)} in {time.perf_counter() - start:.2f} s", file=log)
    if sys.platform == "linux":
        import resource

        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"peak memory: {kilobytes // 1024} MB", file=log)
    return notes


def _explained(error: Exception, spec: dict[str, Any]) -> str:
    """The message for the user. An error in config gets its file and line only now."""
    if isinstance(error, OSError):
        return f"{spec['name'] or spec['task']}: {error}\n  {ledger.DISK_FIX}"
    if isinstance(error, MemoryError):
        error = ConfigError("there is not enough memory for this", "Ask for fewer rows or points.")
    if not isinstance(error, ConfigError):
        return (
            f"{spec['name']}: arboflow failed unexpectedly ({type(error).__name__}: {error})\n"
            f"  This is a fault in arboflow. Please report it with {spec['log']}."
        )
    if not spec["origin"]:
        return f"{spec['task']}: {error}"
    from arboflow.config.document import Document
    from arboflow.config.sources import Sources

    try:
        documents = {
            role: Document(Path(name), name) for role, name in spec["origin"]["files"].items()
        }
    except ArboflowError:  # Config has been edited since the run began.
        documents = {}
    keys = tuple(spec["origin"]["keys"])
    return str(Sources(documents).explain(error.at(keys), keys))
