"""The first rows of a results table, as HTML. No table is read further than it is shown."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from markupsafe import Markup, escape

from arboflow.output.report.markup import formula, maths, rich, shortened, with_symbols
from arboflow.output.tables.columns import (
    FLAGS,
    HEADINGS,
    TEXT_COLUMNS,
    WORD_COLUMNS,
    informs,
    number,
)
from arboflow.output.tables.origins import differences, with_origin_in_note
from arboflow.output.tables.rows import Row, read_rows

_MOST_COLUMNS = 14
_LONGEST_CELL = 600
_FORMULAS = ("formula", "rate", "entry")
_NAMES = ("parameter", "state", "variable", "curve", "source", "target")
_MARKED = ("assumed", "starting guess", "derived")
_PROSE = ("description", "note")


@dataclass(frozen=True)
class Names:
    """How a study's names are shown. `symbols` holds LaTeX, the others labels for `rich`."""

    symbols: Mapping[str, str]
    scenarios: Mapping[str, str]
    quantities: Mapping[str, str]

    def scenario(self, name: str) -> Markup:
        return rich(self.scenarios[name]) if name in self.scenarios else _text(name)

    def symbol(self, name: str) -> Markup:
        if name in self.quantities:
            return rich(self.quantities[name])
        return maths(self.symbols[name]) if name in self.symbols else _text(name)


@dataclass(frozen=True)
class Excerpt:
    """The part of a table that the page shows.

    Attributes:
        path: The CSV file, which the page links to.
        headings: One for each column.
        styles: Each column's CSS class: number, word or prose.
        rows: The cells.
        starts: The numbers of the rows at which a new scenario starts.
        cut: What is shown, such as "8 rows", or "" if that is the whole table.
    """

    path: Path
    headings: list[Markup]
    styles: list[str]
    rows: list[list[Markup]]
    starts: set[int]
    cut: str


def head(path: Path, most: int) -> tuple[list[Row], bool]:
    """The first rows, and whether more follow."""
    rows = list(islice(read_rows(path), most + 1))
    return rows[:most], len(rows) > most


def excerpt(path: Path, names: Names, most: int) -> Excerpt:
    """The first `most` rows of a table."""
    return _excerpt(path, read_rows(path), names, most)


def values_excerpt(path: Path, names: Names, most: int, at_baseline: bool) -> Excerpt:
    """Parameters or initial values: the baseline's, or those that differ in other scenarios."""
    rows: Iterable[Row]
    if at_baseline:
        rows = takewhile(lambda row: row["scenario"] == "baseline", read_rows(path))
    else:
        rows = (row for row in differences(read_rows(path)) if row["scenario"] != "baseline")
    return _excerpt(path, map(with_origin_in_note, rows), names, most, at_baseline)


def _excerpt(
    path: Path, source: Iterable[Row], names: Names, most: int, at_baseline: bool = False
) -> Excerpt:
    rows = list(islice(source, most + 1))
    rows, more = rows[:most], len(rows) > most
    every = [
        column
        for column in (rows[0] if rows else ())
        if informs(column, rows) or (more and column == "scenario" and not at_baseline)
    ]
    columns = every[:_MOST_COLUMNS]
    styles = [_style(column, rows) for column in columns]
    lines = [
        [_cell(c, style, row[c], names) for c, style in zip(columns, styles, strict=True)]
        for row in rows
    ]
    starts = set()
    for i in range(1, len(rows)) if columns[:1] == ["scenario"] else ():
        if rows[i]["scenario"] == rows[i - 1]["scenario"]:
            lines[i][0] = Markup()
        else:
            starts.add(i)
    cut = [f"{most} rows"] if more else []
    if every != columns:
        cut.append(f"{len(columns)} columns")
    headings = [_heading(column, names) for column in columns]
    return Excerpt(path, headings, styles, lines, starts, " and ".join(cut))


def rounded(text: str, digits: int = 6) -> Markup:
    """A cell's number to `digits` significant digits, or a dash if it is empty."""
    value = number(text)
    if value is None:
        return _text(text or "–")
    if math.isinf(value):
        return Markup("∞" if value > 0 else "−∞")
    whole = abs(value) < 1e7 and (value == round(value) or abs(value) >= 10 ** (digits - 1))
    shown = f"{value + 0:.0f}" if whole else f"{value:.{digits}g}"
    mantissa, _, exponent = shown.partition("e")
    power = f" × 10<sup>{int(exponent)}</sup>" if exponent else ""
    return Markup((mantissa + power).replace("-", "−"))


def _text(text: str) -> Markup:
    return escape(shortened(text, _LONGEST_CELL))


def _style(column: str, rows: list[Row]) -> str:
    numbers = all(number(row[column]) is not None for row in rows if row[column])
    if column in _PROSE:
        return "prose"
    return "number" if numbers and column not in (*TEXT_COLUMNS, *_NAMES, *_FORMULAS) else "word"


def _heading(column: str, names: Names) -> Markup:
    if column in names.symbols or column in names.quantities:
        return names.symbol(column)
    if column in HEADINGS:
        return rich(HEADINGS[column])
    ours = column.isidentifier() and column.islower()
    return _text(column.replace("_", " ").capitalize() if ours else column)


def _cell(column: str, style: str, text: str, names: Names) -> Markup:
    # A user's state or output may have the name of one of our columns.
    if style == "number" or (column in names.symbols and number(text) is not None):
        return rounded(text)
    if column == "scenario":
        return names.scenario(text)
    if column in _FORMULAS and text:
        return formula(text, names.symbols) if number(text) is None else rounded(text)
    if column in _NAMES or column == "quantity":
        return names.symbol(text)
    if column == "origin" and text in _MARKED:
        return Markup("<mark>{}</mark>").format(text)
    if column == "note":
        return with_symbols(text, names.symbols, 2 * _LONGEST_CELL)
    if column in WORD_COLUMNS or (text in FLAGS and column not in TEXT_COLUMNS):
        return _text(FLAGS.get(text, text).replace("_", " "))
    return _text(text)
