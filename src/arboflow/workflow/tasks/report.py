"""The `report` job: results/report.html."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.output.report.page import page


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[str]:
    (draft,) = drafts.values()
    draft.write_text(page(**settings), encoding="utf-8", newline="\n")
    return []
