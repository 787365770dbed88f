"""The `pack` job: results/archive.zip."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.output.archive.pack import pack


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    (draft,) = drafts.values()
    pack(settings, inputs, draft)
    return []
