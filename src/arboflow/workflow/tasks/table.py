"""The `table` job: one CSV file, or the equations, set for print."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from arboflow.output.tables import tex_maths
from arboflow.output.tables.printed import PrintOptions
from arboflow.output.tables.tex_claims import claims_tex
from arboflow.output.tables.tex_optimality import optimality_tex
from arboflow.output.tables.tex_table import tex_table
from arboflow.output.tables.tex_text import with_tex_labels

_WRITERS: dict[str, Callable[..., str]] = {
    "claims.tex": claims_tex,
    "formula.txt": tex_maths.formula_text,
    "formula.tex": tex_maths.formula_tex,
    "formulas.tex": tex_maths.equilibria_tex,
    "equations.tex": tex_maths.equations_tex,
    "next_generation.tex": tex_maths.next_generation_tex,
    "optimality.tex": optimality_tex,
}


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    ((name, draft),) = drafts.items()
    if name.endswith(".docx"):
        from arboflow.output.tables.word_table import word_table  # It needs an extra.

        draft.write_bytes(word_table(inputs[0], PrintOptions(**settings["options"])))
        return []
    if "options" in settings:
        text = tex_table(inputs[0], PrintOptions(**settings["options"]), settings["name"])
    else:
        text = _WRITERS[Path(name).name](*inputs, **settings)
        text = with_tex_labels(text) if name.endswith(".tex") else text
    draft.write_text(text, encoding="utf-8", newline="\n")
    return []
