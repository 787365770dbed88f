"""The caption of a figure says so if its draws have not converged, since it is read on its own."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from arboflow.output.convergence import WARNING, is_unconverged
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.table_sources import TableSource, read_parts


def convergence_remarks(panels: Sequence[Panel], source: TableSource) -> list[str]:
    """The sentence to add, if any. One job writes an analysis's notes and its other tables."""
    for name in {(PurePosixPath(panel.table).parent / "notes.csv").as_posix() for panel in panels}:
        exists = (source / name).is_file() if isinstance(source, Path) else name in source
        parts = read_parts(source, name, ["note"], []) if exists else ()
        if any(is_unconverged(part["note"]) for part in parts):
            return [WARNING]
    return []
