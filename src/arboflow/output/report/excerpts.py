"""Rows of a results table as HTML, arranged as the table's kind of analysis declares."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, takewhile
from operator import itemgetter
from pathlib import Path

from markupsafe import Markup

from arboflow.core.scenario_names import BASELINE
from arboflow.expression.subscripts import BRACKETS, declared_name
from arboflow.output.report.markup import formula, maths, plain, rich, rounded
from arboflow.output.report.names import Names
from arboflow.output.report.selection import Selection, first_of, first_rows, largest_rows
from arboflow.output.tables.arrows import arrow_latex
from arboflow.output.tables.columns import (
    FLAGS,
    HEADINGS,
    TEXT_COLUMNS,
    WORD_COLUMNS,
    informs,
    number,
)
from arboflow.output.tables.element_rows import each_name_once, range_ends, some_of_each_name
from arboflow.output.tables.origins import differences, with_origin_in_note
from arboflow.output.tables.rows import Row, read_rows

_MOST_COLUMNS = 14
_MOST_SIDEWAYS_COLUMNS = 70
_SIDE_BY_SIDE = 2  # A phone has room for this many columns of numbers, beside their labels.
_NARROW = 3  # With no more columns than this, the blocks of a table stand side by side.
_FORMULAS = ("formula", "rate", "entry")
_MARKED = ("assumed", "starting guess", "derived")
_PROSE = ("description", "note")
_NEVER_SYMBOLS = ("group", "series", "unit", "matrix", "origin")


@dataclass(frozen=True)
class Declared:
    """What the page needs of an `analyses.tables.Table`, whose docstring explains the fields."""

    caption: str = ""
    row_columns: Sequence[str] = ("scenario",)
    meanings: Mapping[str, str] = field(default_factory=dict)
    named_columns: str = ""
    ranked_by: str = ""
    leading: Sequence[str] = ()
    sideways: bool = False
    formula_of: str = ""
    holds_formulas: bool = False


@dataclass(frozen=True)
class Cell:
    """Its HTML, and its CSS class: number, word or prose."""

    text: Markup
    style: str = "word"


@dataclass(frozen=True)
class Block:
    """Consecutive rows, under a heading that says what they share, such as their scenario."""

    heading: Markup
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Grid:
    """One HTML table."""

    headings: list[Cell]
    blocks: list[Block]
    caption: Markup = field(default_factory=Markup)


@dataclass(frozen=True)
class Excerpt:
    """The part of a table that the page shows.

    Attributes:
        grids: Usually one. A table that is shown sideways has several, and an empty one has none.
        meanings: The headings of the columns, with what they hold. Some share one explanation.
        extent: How much is shown, such as "30 of 78 rows", or "" if that is the whole table.
    """

    grids: list[Grid]
    meanings: list[tuple[list[Markup], Markup]]
    extent: str


def excerpt(path: Path, declared: Declared, names: Names, most: int) -> Excerpt:
    """At most `most` rows of a table."""
    if declared.ranked_by:
        chosen = largest_rows(path, declared.ranked_by, declared.row_columns[:-1], most)
    else:
        chosen = first_rows(path, most)
    return _Arranger(chosen, declared, names, names.has_scenarios).excerpt()


def values_excerpt(
    path: Path, declared: Declared, names: Names, most: int, at_baseline: bool
) -> Excerpt:
    """Parameters or initial values: the baseline's, or those that differ in other scenarios."""
    rows: Iterable[Row]
    first = next(read_rows(path), {"scenario": BASELINE})["scenario"]  # or the first group
    if at_baseline:
        rows = takewhile(lambda row: row["scenario"] == first, read_rows(path))
    else:
        rows = differences(read_rows(path))
    rows = (row for row in each_name_once(rows) if at_baseline or row["scenario"] != first)
    chosen = first_of(map(with_origin_in_note, rows), most)
    return _Arranger(chosen, declared, names, not at_baseline or first != BASELINE).excerpt()


class _Arranger:
    """Chooses and orders the columns of some rows, and sets their cells."""

    def __init__(
        self, chosen: Selection, declared: Declared, names: Names, names_scenario: bool
    ) -> None:
        self._chosen, self._rows, self._declared, self._names = chosen, chosen.rows, declared, names
        present = [
            column
            for column in (self._rows[0] if self._rows else ())
            if informs(column, self._rows) or (column == "scenario" and names_scenario)
        ]
        first = [c for c in (*declared.row_columns, *declared.leading) if c in present]
        if "time" in first and "date" in present:
            first.insert(first.index("time") + 1, "date")
        self._all_columns = list(dict.fromkeys([*first, *present]))
        most = _MOST_SIDEWAYS_COLUMNS if declared.sideways else _MOST_COLUMNS
        self._columns = some_of_each_name(self._all_columns, most)
        self._styles = {column: self._style(column) for column in self._columns}

    def excerpt(self) -> Excerpt:
        if not self._rows:
            return Excerpt([], [], "")
        grids = self._sideways() if self._declared.sideways else self._upright()
        return Excerpt(grids, self._meanings(), self._extent())

    def _upright(self) -> list[Grid]:
        shared = self._shared_columns()
        own = self._columns[len(shared) :]
        self._drop_unfinished_block(shared)
        blocks = [
            Block(heading, [[self._cell(column, row) for column in own] for row in rows])
            for heading, rows in self._runs(shared)
        ]
        headings = [Cell(self._heading(column), self._styles[column]) for column in own]
        if len(own) > _NARROW:
            return [Grid(headings, blocks)]
        return [Grid(headings, [Block(Markup(), block.rows)], block.heading) for block in blocks]

    def _drop_unfinished_block(self, shared: list[str]) -> None:
        """Two of an equilibrium's seven eigenvalues would look like all of them."""
        following = self._chosen.following
        if following and shared:
            key = itemgetter(*shared)
            whole = list(takewhile(lambda row: key(row) != key(following), self._rows))
            self._rows = whole or self._rows

    def _sideways(self) -> list[Grid]:
        shared = [column for column in self._declared.row_columns[:1] if column in self._columns]
        self._drop_unfinished_block(shared)
        grids = []
        for caption, rows in self._runs(shared):
            for start in range(0, len(rows), _SIDE_BY_SIDE):
                part = rows[start : start + _SIDE_BY_SIDE]
                top, *lines = (
                    [Cell(self._heading(column))]
                    + [Cell(self._cell(column, row).text, "number") for row in part]
                    for column in self._columns[len(shared) :]
                )
                grids.append(Grid(top, [Block(Markup(), lines)], caption))
        return grids

    def _shared_columns(self) -> list[str]:
        """The first keys, as far as they repeat enough to head their rows.

        This makes a table narrower, and leaves it a first column that tells its rows apart.
        """
        keys = list(takewhile(self._declared.row_columns.__contains__, self._columns[:-2]))
        while keys and 2 * len(list(groupby(self._rows, itemgetter(*keys)))) > len(self._rows):
            keys.pop()
        return keys

    def _runs(self, shared: list[str]) -> list[tuple[Markup, list[Row]]]:
        found = []
        for _, run in groupby(self._rows, lambda row: [row[column] for column in shared]):
            rows = list(run)
            parts = (
                Markup("<span><i>{}:</i> {}</span>").format(
                    self._heading(column), self._cell(column, rows[0]).text
                )
                for column in shared
            )
            found.append((Markup(" ").join(parts), rows))
        return found

    def _meanings(self) -> list[tuple[list[Markup], Markup]]:
        headings: dict[Markup, list[Markup]] = {}
        for column in self._columns:
            meaning = self._declared.meanings.get(column) or self._declared.named_columns
            headings.setdefault(self._names.sentence(meaning), []).append(self._described(column))
        return [(shown, meaning) for meaning, shown in headings.items() if meaning]

    def _described(self, column: str) -> Markup:
        """A column's heading, with the model's description if it is one of the model's names."""
        description = (
            self._names.descriptions.get(declared_name(column)) if self._is_users(column) else ""
        )
        if not description:
            return self._heading(column)
        return Markup("{} <span>({})</span>").format(
            self._heading(column), self._names.label(description)
        )

    def _extent(self) -> str:
        chosen, parts = self._chosen, []
        if len(self._rows) < chosen.total:
            parts.append(f"{len(self._rows)} of {chosen.total:,} rows")
        if chosen.leaders:
            parts[0] += f" (the first {chosen.leaders} of each ranking)"
        if chosen.is_thinned:
            parts[0] += " (a few elements of each name)"
        if self._columns != self._all_columns:
            parts.append(f"{len(self._columns)} of {len(self._all_columns):,} columns")
        return " and ".join(parts)

    def _is_users(self, column: str) -> bool:
        """A user's parameter may have the name of one of a kind's own columns, such as alpha."""
        return column not in self._declared.meanings

    def _style(self, column: str) -> str:
        cells = [row[column] for row in self._rows if row[column]]
        is_ours = not (self._is_users(column) and column in self._names.symbols)
        if column in _PROSE and is_ours:
            return "prose"
        if column in (*TEXT_COLUMNS, *_FORMULAS) and is_ours:
            return "word"
        are_numbers = all(number(cell) is not None or range_ends(cell) for cell in cells)
        return "number" if are_numbers else "word"

    def _heading(self, column: str) -> Markup:
        if self._is_users(column) and (typeset := self._names.typeset(column)):
            return typeset
        if column in HEADINGS:
            return rich(HEADINGS[column])
        is_word = column.isidentifier() and column.islower()
        return plain(column.replace("_", " ").capitalize() if is_word else column)

    def _cell(self, column: str, row: Row) -> Cell:
        style = self._styles[column]
        if style != "number":
            return Cell(self._words(column, row[column]), style)
        ends = range_ends(row[column]) or [row[column]]
        return Cell(Markup(" to ").join(map(rounded, ends)), style)

    def _words(self, column: str, text: str) -> Markup:
        names = self._names
        if column == "scenario":
            return names.scenario(text)
        if column in _FORMULAS and text:
            return formula(text, names.symbols) if number(text) is None else rounded(text)
        if column == "transition" and text:
            return maths(arrow_latex(text, names.symbols))
        if column == "origin" and text in _MARKED:
            return Markup("<mark>{}</mark>").format(text)
        if column in _PROSE:
            return names.label(text) if column == "description" else names.sentence(text, 1200)
        if column in WORD_COLUMNS or (text in FLAGS and column not in TEXT_COLUMNS):
            return plain(FLAGS.get(text, text).replace("_", " "))
        if column in _NEVER_SYMBOLS:
            return plain(text)
        words = re.findall(rf"[^\s\[]+{BRACKETS}|\S+", text)
        if len(words) > 1 and all(word in names.symbols for word in words):
            return Markup(", ").join(map(names.symbol, words))
        return names.symbol(text)
