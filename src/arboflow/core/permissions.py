"""Finding out before a run, and saying plainly, that a file cannot be written."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from arboflow.core.errors import ArboflowError


def require_writable(files: Iterable[str]) -> None:
    """Each file must be replaceable. If it is missing, the nearest folder must accept it."""
    for file in map(Path, files):
        # os.path.exists, unlike Path.exists, gives False inside a folder that may not be entered.
        folder = next(parent for parent in file.parents if os.path.exists(parent))
        if not os.access(folder, os.W_OK | os.X_OK):
            name = os.path.abspath(folder) if folder == Path() else folder.as_posix()
            raise _refusal(f"the folder {name}")
        if os.path.exists(file) and not os.access(file, os.W_OK):
            raise _refusal(file.as_posix())


def _refusal(what: str) -> ArboflowError:
    if os.name == "nt":
        how = "clear 'Read-only' in the project folder's Properties"
    else:
        how = "chmod -R u+w . in the project's folder"
    return ArboflowError(
        f"This run has to write to {what}, which is read-only or belongs to someone else.\n"
        f"  Make it writable ({how}), or run in a copy of the project that is your own."
    )
