"""A study's claims as a LaTeX list that needs no package, and runs on over pages."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from arboflow.expression.latex import Symbols, latex
from arboflow.expression.parser import parse
from arboflow.output.tables.claim_lines import claim_lines
from arboflow.output.tables.rows import Row, read_rows
from arboflow.output.tables.tex_text import tex, tex_with_symbols

_MOST_CLAIMS = 360
_LONGEST_FORMULA = 200  # characters as typed; a longer one would leave the page


def claims_tex(path: Path, symbols: Mapping[str, str]) -> str:
    """The list for the claims.csv at `path`. `symbols` gives the LaTeX of each name."""
    rows = list(islice(read_rows(path), _MOST_CLAIMS + 1))
    items = [_item(row, Symbols(symbols)) for row in rows[:_MOST_CLAIMS]]
    if len(rows) > _MOST_CLAIMS:
        items.append(rf"\item[] Only the first {_MOST_CLAIMS} claims of claims.csv are shown.")
    return "\n".join([r"\begin{description}\small\raggedright", *items, "\\end{description}\n"])


def _item(claim: Row, symbols: Mapping[str, str]) -> str:
    verdict = claim["verdict"].replace("_", " ").capitalize()
    if claim["reconstructed"]:
        verdict += " (our reconstruction)"
    heading = rf"\item[{verdict}.] {tex_with_symbols(claim['claim'], symbols)}"
    if claim["where"]:
        heading += f" ({tex(claim['where'])})"
    lines = [heading]
    for label, text, is_formula in claim_lines(claim):
        if is_formula and len(text) <= _LONGEST_FORMULA:
            shown = rf"$\displaystyle {latex(parse(text).expr, symbols)}$"
        else:
            shown = tex_with_symbols(text, symbols)
        lines.append(rf"\emph{{{label}:}} {shown}")
    return "\\newline\n".join(lines)
