"""The `table` job: one CSV file, set for print."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.tables.tex_table import formula_tex, formula_text, tex_table


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    (source,), ((name, draft),) = inputs, drafts.items()
    if source.stem != "formula":
        text = tex_table(source, **settings)
    else:
        text = formula_tex(source, **settings) if name.endswith(".tex") else formula_text(source)
    draft.write_text(text, encoding="utf-8", newline="\n")
    return []
