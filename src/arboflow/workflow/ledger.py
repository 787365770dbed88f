"""What the workflow has written: each step's spec, and its files with their checksums.

A step's folder holds its spec, named by its own hash, and a record of its last run. Whether a
step is up to date is decided from these, never from time stamps. A record reads:

    {"spec": "76b3...6846.json", "files": {"results/town/r0/r0.csv": [[31, "9f2c...e1"]]}}

Each file has a list of signatures, which are its size and its SHA-256 checksum. There is more than
one only while a step's files are being replaced. A record may also list the step's "warnings".
Later releases must be able to read these records.
"""

from __future__ import annotations

import atexit
import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from arboflow.core.errors import ArboflowError
from arboflow.workflow.spelling import Paths, respell

DISK_FIX = (
    "Check the disk's free space and the folder's permissions, "
    "close the file if another program has it open, and run again."
)
FOLDER = Path(".arboflow")
CODE_CACHE = FOLDER / "code.json"
PARTS = FOLDER / "parts"
TABLES = FOLDER / "tables"
_STEPS = FOLDER / "steps"
_RECORD = "written.json"
_MOST_BYTES_HASHED = 50_000_000  # At each run, a larger result is checked only by its size.


def step_key(task: str, name: str) -> str:
    """The folder of a step's spec and record."""
    if not name:
        return f".{task}"  # No study's name starts with a dot.
    study, _, rest = name.partition("/")
    return f"{study}/{task}/{rest or '.own'}"


def record_path(step: str) -> str:
    return f"{_STEPS.as_posix()}/{step}/{_RECORD}"


def spec_path(step: str, text: str) -> Path:
    return _STEPS / step / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.json"


def read_json(path: Path) -> Any:
    """The file's content, or {} if it is missing or damaged, so that its step simply reruns."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}


def write_text(path: Path, text: str) -> None:
    """Write a file so that it is never seen half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_text(text, encoding="utf-8", newline="\n")
    partial.replace(path)


def is_current(spec: Path) -> bool:
    """Whether the files of this spec's step were made from it, and are as they were written."""
    record = read_json(spec.with_name(_RECORD))
    if record.get("spec") != spec.name or not spec.exists():
        return False
    files = record["files"]
    return all(_matches(Path(name), files[name], _MOST_BYTES_HASHED) for name in files)


def warnings_of(spec: Path) -> list[str]:
    """The warnings of a step's last success."""
    return list(read_json(spec.with_name(_RECORD)).get("warnings", ()))


def publish(spec: Path, drafts: Mapping[str, Path], warnings: Sequence[str] = ()) -> None:
    """Move finished drafts to their places, and remove what the step no longer makes."""
    record = spec.with_name(_RECORD)
    earlier = read_json(record).get("files", {})
    files = {name: [_signature(draft)] for name, draft in drafts.items()}
    # Until every file is in place, either version of each is the workflow's own.
    either = earlier | {name: files[name] + earlier.get(name, []) for name in files}
    write_text(record, json.dumps({"spec": None, "files": either}))
    _remove({name: signatures for name, signatures in earlier.items() if name not in files})
    for name, draft in drafts.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        _move(draft, Path(name))
    write_text(record, json.dumps({"spec": spec.name, "files": files, "warnings": warnings}))
    for other in spec.parent.glob("*.json"):
        if other not in (spec, record):
            other.unlink()


def last_spec(step: str) -> Any:
    """The spec of a step's last success, or an empty mapping."""
    return read_json(_STEPS / step / (read_json(_STEPS / step / _RECORD).get("spec") or "none"))


def discard_cut_short(spec: Path) -> None:
    """Remove a failed step's files if they were damaged on being restored.

    Snakemake copies a failed job's earlier files back, and a full disk cuts that copy short.
    """
    for name, signatures in read_json(spec.with_name(_RECORD)).get("files", {}).items():
        with contextlib.suppress(OSError):
            status = Path(name).stat()
            is_new = status.st_mtime >= spec.stat().st_mtime
            if (
                is_new
                and _may_remove(name)
                and all(status.st_size != size for size, _ in signatures)
            ):
                Path(name).unlink()


def write_orders(orders: Mapping[str, Any]) -> str:
    """Write the instructions for `carry_out` to a temporary file, and return its path.

    The file lies outside the project, and lasts for this run. It is newer than every result, so
    Snakemake runs the job that reads it, whatever the target.
    """
    try:
        handle, path = tempfile.mkstemp(prefix="arboflow-plan-", suffix=".json")
        atexit.register(Path(path).unlink, missing_ok=True)
        with open(handle, "w", encoding="utf-8") as stream:
            json.dump(orders, stream)
    except OSError as error:
        raise ArboflowError(f"The plan could not be written: {error}\n  {DISK_FIX}") from None
    return path


def carry_out(action: str, file: str) -> None:
    """Do the plan's orders for the `specs` job or for the `tidy` job."""
    orders = json.loads(Path(file).read_bytes())
    if action == "specs":
        respell(orders.get("respell", ()))
        for name, text in orders["write"].items():
            write_text(Path(name), text)
        for name in orders.get("remove", ()):
            Path(name).unlink(missing_ok=True)
    else:
        kept = Paths(orders["keep"])
        for step in orders["retire"]:
            retire(step, kept)


def unplanned_steps(planned: Iterable[str]) -> list[str]:
    """The recorded steps that are not among `planned`, under any spelling."""
    kept = Paths(_STEPS / step for step in planned)
    recorded = [
        Path(folder)
        for folder, _, files in os.walk(_STEPS)
        if any(name.endswith(".json") for name in files)
    ]
    return sorted(path.relative_to(_STEPS).as_posix() for path in recorded if path not in kept)


def retire(step: str, kept: Paths) -> None:
    """Remove a step's files, and the folders left empty, unless the plan has them in `kept`."""
    folder = _STEPS / step
    files = read_json(folder / _RECORD).get("files", {})
    specs = [read_json(path) for path in folder.glob("*.json")]
    logs = {spec["log"] for spec in specs if "log" in spec}
    _remove({name: signatures for name, signatures in files.items() if name not in kept})
    for name in (name for name in logs if _may_remove(name) and name not in kept):
        Path(name).unlink(missing_ok=True)
    for path in folder.glob("*.json"):
        path.unlink()
    names = [*files, *logs, *(name for spec in specs for name in spec.get("outputs", ()))]
    for name in filter(_may_remove, names):
        for parent in Path(name).parents[:-2]:
            if parent not in kept:
                with contextlib.suppress(OSError):  # The folder holds other files.
                    parent.rmdir()


def _move(draft: Path, path: Path) -> None:
    """`path` is never seen half written, even if results/ is on another disk or the power fails."""
    with draft.open("rb+") as stream:
        os.fsync(stream.fileno())
    try:
        draft.replace(path)
    except OSError:
        beside = path.with_name(f".{path.name}.partial")
        try:
            shutil.copyfile(draft, beside)
            beside.replace(path)
        finally:
            beside.unlink(missing_ok=True)


def _remove(files: Mapping[str, list[list[Any]]]) -> None:
    """Remove files that we wrote. One that someone has since changed is theirs, and stays."""
    for name, signatures in files.items():
        if _may_remove(name) and _matches(Path(name), signatures, None):
            Path(name).unlink()


def _may_remove(name: str) -> bool:
    """Whether a path lies in one of the workflow's own folders. A record could name any."""
    parts = Path(name).parts
    return (parts[0] in ("results", "logs") or parts[:2] == PARTS.parts) and ".." not in parts


def _signature(path: Path) -> list[Any]:
    with path.open("rb") as stream:
        return [path.stat().st_size, hashlib.file_digest(stream, "sha256").hexdigest()]


def _matches(path: Path, signatures: list[list[Any]], most_bytes: int | None) -> bool:
    """Whether a file has one of the signatures. Beyond `most_bytes`, only its size is compared."""
    try:
        size = path.stat().st_size
        if most_bytes and size > most_bytes:
            return bool(size == signatures[0][0])
        return _signature(path) in signatures
    except OSError:
        return False
