"""A results table as a LaTeX fragment that needs no package."""

from __future__ import annotations

import math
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
from arboflow.output.tables.tex_widths import (
    PAGE,
    Block,
    Column,
    blocks,
    fits_unchanged,
    measured,
    width,
)

_ROWS_PER_PAGE = 36
_MOST_ROWS = 10 * _ROWS_PER_PAGE
_DIGITS = 6
_NOTE_WIDTH = 85  # characters in a line of a footnote
_PROSE_WIDTH, _PROSE_SHARE = 38, 0.3  # A description of more characters wraps at this share.
_SPARE_LINES = 3  # on a full page, for subheadings and text that wraps
_SUBHEADING_WIDTH = 0.8 * PAGE  # A longer one wraps.
_LINE_FILL = 0.8  # the share of a narrow line that words fill, on average
# TeX cannot measure a box past 16,384 pt, and sets a caption or a cell on one line first.
_LONGEST_CELL, _LONGEST_LINE = 300, 1200


def tex_table(path: Path, caption: str, cells: Mapping[str, Mapping[str, str]], brief: bool) -> str:
    """One `table` environment for each page that the rows need.

    Args:
        path: The CSV file.
        caption: LaTeX.
        cells: LaTeX to show in place of some cells, by column and text. {"parameter": {"beta":
            "$b$"}} replaces the cell beta. Headings are under the key "heading".
        brief: For parameters and initial values. Later scenarios show only the rows that differ
            from the first's, and footnotes say what each value rests on.
    """
    found = map(with_origin_in_note, differences(read_rows(path))) if brief else read_rows(path)
    rows = list(islice(found, _MOST_ROWS + 1))
    if not rows:
        return f"% {path.name} has no rows.\n"
    footer = []
    if len(rows) > _MOST_ROWS:
        footer.append(f"Only the first {_MOST_ROWS} rows of {tex(path.name)} are shown.")
    if len(caption) > _LONGEST_LINE:
        caption, stop, rest = caption.partition(". ")
        caption, footer = caption + stop.strip(), [rest, *footer]
    rows = _on_its_side(rows[:_MOST_ROWS]) if path.stem == "equilibria" else rows[:_MOST_ROWS]
    table = _Table(rows, cells)
    pages: list[str] = []
    for block in table.blocks:
        for numbers in table.pages(block):
            pages.append(table.page("Continued." if pages else caption, block, numbers, footer))
    return "\\clearpage\n".join(pages)


class _Table:
    """Rows with their cells in LaTeX, and the arrangement in which they fit the page."""

    def __init__(self, rows: list[Row], labels: Mapping[str, Mapping[str, str]]) -> None:
        self._rows = rows
        names = [name for name in rows[0] if name != "note" and informs(name, rows)]
        self._cells = {n: [_label(labels, n, r[n]) or _cell(n, r[n]) for r in rows] for n in names}
        self._headings = {name: _heading(labels, name) for name in names}
        self._notes = list(dict.fromkeys(row["note"] for row in rows if row.get("note")))
        self._symbols = {
            name: symbol.strip("$")
            for column in ("parameter", "state")
            for name, symbol in labels.get(column, {}).items()
        }
        columns = {name: self._measured(name) for name in names}
        # To save width, each scenario can head its rows in place of having a column.
        self._has_subheadings = (
            len(names) > 1 and "scenario" in names and not fits_unchanged(columns)
        )
        if self._has_subheadings:
            del columns["scenario"]
        self.blocks = blocks(columns, [name for name in _keys(rows, names) if name in columns])

    def _measured(self, name: str) -> Column:
        column = measured([self._headings[name], *self._cells[name]], name in TEXT_COLUMNS)
        if name == "description" and max(len(row[name]) for row in self._rows) > _PROSE_WIDTH:
            return Column(*(min(size, _PROSE_SHARE * PAGE) for size in column))
        return column

    def _starts_scenario(self, i: int) -> bool:
        return not i or self._rows[i].get("scenario") != self._rows[i - 1].get("scenario")

    def _subheading(self, i: int) -> str:
        return rf"\emph{{Scenario:}} {self._cells['scenario'][i]}"

    def pages(self, block: Block) -> Iterator[range]:
        """The numbers of the rows on each page. Their footnotes need room on it too."""
        start = 0
        for end in range(2, len(self._rows) + 1):
            if self._height(block, range(start, end)) > _ROWS_PER_PAGE and end - start > 1:
                yield range(start, end - 1)
                start = end - 1
        yield range(start, len(self._rows))

    def _height(self, block: Block, numbers: range) -> int:
        notes = {self._rows[i].get("note", "") for i in numbers} - {""}
        extra = 0
        for i in numbers:
            if self._has_subheadings and (i == numbers.start or self._starts_scenario(i)):
                extra += math.ceil(width(self._subheading(i)) / _SUBHEADING_WIDTH)
            lines = (width(self._cells[name][i]) / room for name, room in block.widths.items())
            if (longest := max(lines, default=0)) > 1:
                extra += math.ceil(longest / _LINE_FILL) - 1
        footnotes = sum(1 + len(note) // _NOTE_WIDTH for note in notes)
        return len(numbers) + footnotes + max(0, extra - _SPARE_LINES)

    def page(self, caption: str, block: Block, numbers: range, footer: list[str]) -> str:
        # The columns that wrap, each with its share of the line.
        shares = {
            name: round(room * block.scale / PAGE, 3)
            for name, room in block.widths.items()
            if room < max(map(width, [self._headings[name], *self._cells[name]]))
        }
        alignments = "".join(
            rf"p{{{shares[name]}\linewidth}}" if name in shares else self._alignment(name, numbers)
            for name in block.widths
        )
        body: list[str] = []
        for i in numbers:
            line = {name: self._cells[name][i] for name in block.widths}
            for name in (name for name, share in shares.items() if share < _PROSE_SHARE):
                line[name] = rf"\raggedright {line[name]}"
            is_first = i == numbers.start or self._starts_scenario(i)
            if self._has_subheadings and is_first:
                title = self._subheading(i)
                kind = "l" if width(title) <= _SUBHEADING_WIDTH else r"p{0.9\linewidth}"
                rule = "\\hline\n" if body else ""
                body.append(rf"{rule}\multicolumn{{{len(line)}}}{{{kind}}}{{{title}}}")
            elif "scenario" in line and not is_first:
                line["scenario"] = ""
            body.append(" & ".join(line.values()))
            if note := self._rows[i].get("note"):
                body[-1] += rf"\rlap{{$^{{{self._notes.index(note) + 1}}}$}}"
        used = {self._rows[i].get("note") for i in numbers}
        notes = [
            f"$^{{{i}}}$~{tex_with_symbols(note, self._symbols)}"
            for i, note in enumerate(self._notes, 1)
            if note in used
        ]
        return "\n".join([
            r"\begin{table}[htbp]",
            r"\centering" + block.size,
            rf"\caption{{{caption}}}",
            r"\smallskip\renewcommand{\arraystretch}{1.15}",
            rf"\begin{{tabular}}{{{alignments}}}",
            r"\hline",
            " & ".join(self._headings[name] for name in block.widths) + r" \tabularnewline",
            r"\hline",
            *(line + r" \tabularnewline" for line in body),
            r"\hline",
            r"\end{tabular}",
            *(rf"\par\smallskip{{\footnotesize\raggedright {x}\par}}" for x in notes + footer),
            "\\end{table}\n",
        ])  # fmt: skip

    def _alignment(self, name: str, numbers: range) -> str:
        cells = (self._rows[i][name] for i in numbers)
        has_words = any(cell.strip() and number(cell) is None for cell in cells)
        return "l" if name in TEXT_COLUMNS or (has_words and name in ("method", "noise")) else "r"


def _keys(rows: list[Row], names: list[str]) -> list[str]:
    """The fewest leading columns that tell the rows apart."""
    count = len({tuple(row[name] for name in names) for row in rows})
    leading = (names[:n] for n in range(1, len(names) + 1))
    return next((k for k in leading if len({tuple(r[n] for n in k) for r in rows}) == count), [])


def _heading(labels: Mapping[str, Mapping[str, str]], column: str) -> str:
    given = labels.get("heading", {}).get(column) or HEADINGS.get(column)
    return given or tex(column.replace("_", " ").capitalize())


def _on_its_side(rows: list[Row]) -> list[Row]:
    """Equilibria with one state in each row, because a model has too many states for columns."""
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
