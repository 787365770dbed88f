"""The `values` job: the main results as LaTeX macros, in results/values.tex."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.output.report.macros import macros


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[str]:
    (draft,) = drafts.values()
    text, warnings = macros(settings["tables"])
    draft.write_text(text, encoding="utf-8", newline="\n")
    return warnings
