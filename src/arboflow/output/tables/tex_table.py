"""A results table as a LaTeX fragment that needs no package."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from arboflow.output.tables.columns import (
    FLAGS,
    HEADINGS,
    TEXT_COLUMNS,
    WORD_COLUMNS,
    informs,
    number,
    typeset_number,
)
from arboflow.output.tables.origins import differences, with_origin_in_note
from arboflow.output.tables.rows import Row, read_rows
from arboflow.output.tables.tex_text import tex, tex_with_symbols

_ROWS_PER_PAGE = 36
_MOST_ROWS = 10 * _ROWS_PER_PAGE
_DIGITS = 6
_NOTE_WIDTH = 85  # characters in a line of a footnote
_PROSE_WIDTH = 38  # characters; a longer description wraps
# TeX cannot measure a box past 16,384 pt, and sets a caption or a cell on one line first.
_LONGEST_CELL, _LONGEST_LINE = 300, 1200


def tex_table(path: Path, caption: str, cells: Mapping[str, Mapping[str, str]], brief: bool) -> str:
    """`caption` is LaTeX, and so are `cells`, by column (or "heading") and text.

    `brief` is for parameters and initial values: later scenarios show only the rows that differ
    from the first's, and footnotes say what each value rests on.
    """
    found = map(with_origin_in_note, differences(read_rows(path))) if brief else read_rows(path)
    rows = list(islice(found, _MOST_ROWS + 1))
    if not rows:
        return f"% {path.name} has no rows.\n"
    footer = [f"Only the first {_MOST_ROWS} rows of {tex(path.name)} are shown."] * (
        len(rows) > _MOST_ROWS
    )
    rows = _on_its_side(rows[:_MOST_ROWS]) if path.stem == "equilibria" else rows[:_MOST_ROWS]
    columns = [name for name in rows[0] if name != "note" and informs(name, rows)]
    notes = {
        note: i
        for i, note in enumerate(dict.fromkeys(filter(None, (r.get("note") for r in rows))), 1)
    }
    if len(caption) > _LONGEST_LINE:
        caption, stop, rest = caption.partition(". ")
        caption, footer = caption + stop.strip(), [rest, *footer]
    lines = []
    for row in rows:
        line = [_label(cells, name, row[name]) or _cell(name, row[name]) for name in columns]
        line[-1] += rf"\rlap{{$^{{{notes[row['note']]}}}$}}" if row.get("note") else ""
        lines.append(line)
    symbols = {
        name: symbol.strip("$")
        for column in ("parameter", "state")
        for name, symbol in cells.get(column, {}).items()
    }
    pages = []
    for here in _pages(rows):
        used = {row.get("note") for row in rows[here]}
        below = [
            f"$^{{{i}}}$~{tex_with_symbols(note, symbols)}"
            for note, i in notes.items()
            if note in used
        ]
        heading = caption if not here.start else "Continued."
        pages.append(
            _page(
                heading,
                {name: cells.get("heading", {}).get(name) for name in columns},
                rows[here],
                lines[here],
                below + footer,
            )
        )
    return "\\clearpage\n".join(pages)


def _pages(rows: list[Row]) -> Iterator[slice]:
    """The rows of each page. Their footnotes need room on it too."""
    start, lines = 0, 0
    notes = {""}
    for i, row in enumerate(rows):
        note = row.get("note", "")
        note_lines = 1 + len(note) // _NOTE_WIDTH
        if i > start and lines + 1 + (0 if note in notes else note_lines) > _ROWS_PER_PAGE:
            yield slice(start, i)
            start, lines, notes = i, 0, {""}
        lines += 1 + (0 if note in notes else note_lines)
        notes.add(note)
    yield slice(start, len(rows))


def _on_its_side(rows: list[Row]) -> list[Row]:
    """Equilibria with one state in each row: a model has too many states for columns."""
    shared = ("scenario", "equilibrium", "kind", "feasible", "stability", "complete")
    turned = []
    for row in rows:
        for i, state in enumerate(name for name in row if name not in shared):
            head = {name: row[name] if not i or name == "scenario" else " " for name in shared}
            turned.append({**head, "state": state, "value": row[state]})
    return turned[:_MOST_ROWS]


def _label(cells: Mapping[str, Mapping[str, str]], column: str, text: str) -> str:
    label = cells.get(column, {}).get(text, "")
    return label if len(label) <= _LONGEST_LINE else ""


def _cell(column: str, text: str) -> str:
    if column in WORD_COLUMNS or text == " ":
        return tex(FLAGS.get(text, text).replace("_", "-"))
    if column in TEXT_COLUMNS:
        return tex(text, _LONGEST_CELL)
    if (value := number(text)) is None:
        return tex(text, _LONGEST_CELL) or "--"
    return f"${typeset_number(value, _DIGITS)}$"


def _page(
    caption: str,
    columns: dict[str, str | None],
    rows: list[Row],
    lines: list[list[str]],
    notes: list[str],
) -> str:
    def alignment(name: str) -> str:
        if name == "description" and max(len(row[name]) for row in rows) > _PROSE_WIDTH:
            return r"p{0.3\linewidth}"
        has_words = any(row[name].strip() and number(row[name]) is None for row in rows)
        return "l" if name in TEXT_COLUMNS or (has_words and name in ("method", "noise")) else "r"

    headings = [
        columns[name] or HEADINGS.get(name) or tex(name.replace("_", " ").capitalize())
        for name in columns
    ]
    body = []
    for i, line in enumerate(lines):
        if "scenario" in columns and i and rows[i]["scenario"] == rows[i - 1]["scenario"]:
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
