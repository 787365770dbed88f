"""A results table, or R0's formula, as a LaTeX fragment that needs no package."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from arboflow.expression.latex import latex, number_latex
from arboflow.expression.parser import parse
from arboflow.tables.csv_text import original
from arboflow.tables.tex_text import tex

Row = dict[str, str]

_ROWS_PER_PAGE = 36
_MOST_ROWS = 10 * _ROWS_PER_PAGE
_DIGITS = 6
_PROSE_WIDTH = 38  # characters; a longer description wraps
_TEXT_COLUMNS = {
    "scenario", "parameter", "state", "variable", "quantity", "group", "unit", "origin",
    "description", "saturated",
}  # fmt: skip
_FLAGS = {"true": "yes", "false": "no"}
_HEADINGS = {
    "R0": "$R_0$",
    "r0_centre": "$R_0$ at centre",
    "fev": "FEV",
    "r0_fuzzy": "Fuzzy $R_0$",
    "r0_rescaled": "Rescaled",
    "r0_lower": "Lower",
    "r0_upper": "Upper",
}


def read_rows(path: Path) -> Iterator[Row]:
    csv.field_size_limit(2**31 - 1)
    with path.open(encoding="utf-8", newline="") as stream:
        for row in csv.DictReader(stream):
            yield {name: original(cell) for name, cell in row.items()}


def tex_table(path: Path, caption: str, cells: Mapping[str, Mapping[str, str]], brief: bool) -> str:
    """`caption` and `cells`, by column and text, are LaTeX.

    With `brief`, later scenarios show only the rows that differ from the first's.
    """
    found = _differences(read_rows(path)) if brief else read_rows(path)
    rows = list(islice(found, _MOST_ROWS + 1))
    if not rows:
        return f"% {path.name} has no rows.\n"
    footer = [f"Only the first {_MOST_ROWS} rows of {tex(path.name)} are shown."] * (
        len(rows) > _MOST_ROWS
    )
    rows = rows[:_MOST_ROWS]
    columns = [name for name in rows[0] if name != "note" and _informs(name, rows)]
    notes = {
        note: i
        for i, note in enumerate(dict.fromkeys(filter(None, (r.get("note") for r in rows))), 1)
    }
    lines = []
    for row in rows:
        line = [cells.get(name, {}).get(row[name]) or _cell(name, row[name]) for name in columns]
        line[-1] += rf"\rlap{{$^{{{notes[row['note']]}}}$}}" if row.get("note") else ""
        lines.append(line)
    pages = []
    for start in range(0, len(rows), _ROWS_PER_PAGE):
        here = slice(start, start + _ROWS_PER_PAGE)
        used = {row.get("note") for row in rows[here]}
        below = [f"$^{{{i}}}$~{tex(note)}" for note, i in notes.items() if note in used]
        heading = caption if not start else "Continued."
        pages.append(_page(heading, columns, rows[here], lines[here], below + footer))
    return "\\clearpage\n".join(pages)


def _differences(rows: Iterator[Row]) -> Iterator[Row]:
    first: dict[str, list[str]] = {}
    for row in rows:
        _, name, *rest = row.values()
        if name not in first or first[name] != rest:
            yield row
        first.setdefault(name, rest)


def _informs(column: str, rows: list[Row]) -> bool:
    values = {row[column] for row in rows}
    idle = {"scenario": {"baseline"}, "origin": {"given"}, "unit": {""}, "description": {""}}
    return values != idle.get(column)


def _cell(column: str, text: str) -> str:
    if column in _TEXT_COLUMNS:
        return tex(_FLAGS.get(text, text) if column == "saturated" else text)
    return f"${number_latex(float(text), _DIGITS)}$" if text else "--"


def _page(
    caption: str, columns: list[str], rows: list[Row], lines: list[list[str]], notes: list[str]
) -> str:
    def alignment(name: str) -> str:
        if name == "description" and max(len(row[name]) for row in rows) > _PROSE_WIDTH:
            return r"p{0.3\linewidth}"
        return "l" if name in _TEXT_COLUMNS else "r"

    headings = [_HEADINGS.get(name) or tex(name.replace("_", " ").capitalize()) for name in columns]
    body = []
    for i, line in enumerate(lines):
        if columns[0] == "scenario" and i and rows[i]["scenario"] == rows[i - 1]["scenario"]:
            line = ["", *line[1:]]
        body.append(" & ".join(line) + r" \tabularnewline")
    size = r"\footnotesize\setlength{\tabcolsep}{4pt}" if len(columns) > 4 else r"\small"
    return "\n".join([
        r"\begin{table}[htbp]",
        r"\centering" + size,
        rf"\caption{{{caption}}}",
        r"\smallskip\renewcommand{\arraystretch}{1.15}",
        rf"\begin{{tabular}}{{{''.join(map(alignment, columns))}}}",
        r"\hline",
        " & ".join(headings) + r" \tabularnewline",
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        *(rf"\par\smallskip{{\footnotesize\raggedright {note}\par}}" for note in notes),
        "\\end{table}\n",
    ])  # fmt: skip


def formula_text(path: Path) -> str:
    """The first scenario's formula that exists, or else the reason there is none."""
    rows = list(read_rows(path))
    return next((row["formula"] for row in rows if row["formula"]), rows[0]["note"]) + "\n"


def formula_tex(path: Path, symbols: Mapping[str, str]) -> str:
    scenarios: dict[tuple[str, str], list[str]] = {}
    for row in read_rows(path):
        scenarios.setdefault((row["formula"], row["note"]), []).append(row["scenario"])
    parts = []
    for (formula, note), names in scenarios.items():
        label = f"For {tex(', '.join(names))}:\n" * (len(scenarios) > 1)
        if formula:
            parts.append(f"{label}\\[\nR_0 = {latex(parse(formula).expr, symbols)}\n\\]\n")
        else:
            parts.append(f"{label}{tex(note)}\n")
    return "\n".join(parts)
