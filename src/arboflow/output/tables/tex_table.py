"""A results table as a LaTeX fragment that needs no package."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from arboflow.output.tables.columns import TEXT_COLUMNS
from arboflow.output.tables.printed import LONGEST_LABEL, PrintedTable, PrintOptions
from arboflow.output.tables.rows import Row
from arboflow.output.tables.tex_text import tex, tex_with_symbols, with_tex_labels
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
_NOTE_WIDTH = 85  # characters in a line of a footnote
_PROSE_WIDTH, _PROSE_SHARE = 38, 0.3  # A description of more characters wraps at this share.
_SPARE_LINES = 3  # on a full page, for subheadings and text that wraps
_SUBHEADING_WIDTH = 0.8 * PAGE  # A longer one wraps.
_LINE_FILL = 0.8  # the share of a narrow line that words fill, on average


def tex_table(path: Path, options: PrintOptions, name: str = "") -> str:
    """One `table` environment for each page that the rows need.

    Args:
        path: The CSV file.
        options: How to print it. Its labels are LaTeX.
        name: Such as "town/r0/r0", which gives the label tab:town:r0:r0. Default: the file's name.
    """
    printed = PrintedTable(path, options, tex)
    if not printed.rows:
        return f"% {path.name} has no rows.\n"
    caption, footer = options.caption, printed.footer
    if len(caption) > LONGEST_LABEL:
        caption, stop, rest = caption.partition(". ")
        caption, footer = caption + stop.strip(), [rest, *footer]
    table, label = _Table(printed), _label(name or path.stem)
    pages: list[str] = []
    for block in table.blocks:
        for numbers in table.pages(block):
            if pages:
                title = rf"\caption{{Continued.}}\label{{{label}:{len(pages) + 1}}}"
            else:
                title = rf"\caption{{{caption}}}\label{{{label}}}"
            pages.append(table.page(title, block, numbers, footer))
    return with_tex_labels("\\clearpage\n".join(pages))


def _label(name: str) -> str:
    """A character that LaTeX might read as markup becomes its code point."""
    safe = re.sub(r"[^A-Za-z0-9_./-]", lambda found: f"+{ord(found[0]):X}+", name)
    return "tab:" + safe.replace("/", ":")


class _Table:
    """A printed table, and the arrangement in which it fits the page."""

    def __init__(self, printed: PrintedTable) -> None:
        self._printed, self._rows = printed, printed.rows
        self._cells, self._headings = printed.cells, printed.headings
        names = list(printed.headings)
        columns = {name: self._measured(name) for name in names}
        # To save width, each scenario can head its rows in place of having a column.
        self._has_subheadings = (
            len(names) > 1 and "scenario" in names and not fits_unchanged(columns)
        )
        if self._has_subheadings:
            del columns["scenario"]
        self.blocks = blocks(
            columns, [name for name in _keys(self._rows, names) if name in columns]
        )

    def _measured(self, name: str) -> Column:
        column = measured([self._headings[name], *self._cells[name]], name in TEXT_COLUMNS)
        if name == "description" and max(len(row[name]) for row in self._rows) > _PROSE_WIDTH:
            return Column(*(min(size, _PROSE_SHARE * PAGE) for size in column))
        return column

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
            if self._has_subheadings and (i == numbers.start or self._printed.starts_scenario(i)):
                extra += math.ceil(width(self._subheading(i)) / _SUBHEADING_WIDTH)
            lines = (width(self._cells[name][i]) / room for name, room in block.widths.items())
            if (longest := max(lines, default=0)) > 1:
                extra += math.ceil(longest / _LINE_FILL) - 1
        footnotes = sum(1 + len(note) // _NOTE_WIDTH for note in notes)
        return len(numbers) + footnotes + max(0, extra - _SPARE_LINES)

    def page(self, title: str, block: Block, numbers: range, footer: list[str]) -> str:
        # The columns that wrap, each with its share of the line.
        shares = {
            name: round(room * block.scale / PAGE, 3)
            for name, room in block.widths.items()
            if room < max(map(width, [self._headings[name], *self._cells[name]]))
        }
        alignments = {
            name: "l" if self._printed.holds_words(name) else "r" for name in block.widths
        }
        alignments |= {name: rf"p{{{share}\linewidth}}" for name, share in shares.items()}
        body: list[str] = []
        for i in numbers:
            line = {name: self._cells[name][i] for name in block.widths}
            for name in (name for name, share in shares.items() if share < _PROSE_SHARE):
                line[name] = rf"\raggedright {line[name]}"
            is_first = i == numbers.start or self._printed.starts_scenario(i)
            if self._has_subheadings and is_first:
                subheading = self._subheading(i)
                kind = "l" if width(subheading) <= _SUBHEADING_WIDTH else r"p{0.9\linewidth}"
                rule = "\\hline\n" if body else ""
                body.append(rf"{rule}\multicolumn{{{len(line)}}}{{{kind}}}{{{subheading}}}")
            elif "scenario" in line and not is_first:
                line["scenario"] = ""
            body.append(" & ".join(line.values()))
            if footnote := self._printed.footnote(i):
                body[-1] += rf"\rlap{{$^{{({footnote})}}$}}"
        used = {self._rows[i].get("note") for i in numbers}
        notes = [
            f"({i})~{tex_with_symbols(note, self._printed.symbols)}"
            for i, note in enumerate(self._printed.notes, 1)
            if note in used
        ]
        return "\n".join([
            r"\begin{table}[htbp]",
            r"\centering" + block.size,
            title,
            r"\smallskip\renewcommand{\arraystretch}{1.15}",
            rf"\begin{{tabular}}{{{''.join(alignments.values())}}}",
            r"\hline",
            " & ".join(self._headings[name] for name in block.widths) + r" \tabularnewline",
            r"\hline",
            *(line + r" \tabularnewline" for line in body),
            r"\hline",
            r"\end{tabular}",
            *(rf"\par\smallskip{{\footnotesize\raggedright {x}\par}}" for x in notes + footer),
            "\\end{table}\n",
        ])  # fmt: skip


def _keys(rows: list[Row], names: list[str]) -> list[str]:
    """The fewest leading columns that tell the rows apart."""
    count = len({tuple(row[name] for name in names) for row in rows})
    leading = (names[:n] for n in range(1, len(names) + 1))
    return next((k for k in leading if len({tuple(r[n] for n in k) for r in rows}) == count), [])
