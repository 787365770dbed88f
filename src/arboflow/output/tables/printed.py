"""A results table as it is printed, before it is laid out for LaTeX or for Word.

Its cells and headings are labels: escaped text, with mathematics between dollar signs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from arboflow.expression.latex import Symbols
from arboflow.output import convergence
from arboflow.output.tables.columns import (
    FLAGS,
    HEADINGS,
    TEXT_COLUMNS,
    WORD_COLUMNS,
    informs,
    number,
    typeset_number,
)
from arboflow.output.tables.element_rows import (
    each_name_once,
    element_column,
    range_ends,
    some_of_each_name,
    some_rows_of_each_name,
)
from arboflow.output.tables.origins import differences, with_origin_in_note
from arboflow.output.tables.rows import Row, read_rows

MOST_ROWS = 360
_MOST_THINNED_ROWS = 70  # two pages, for a table that has too many elements to print them all
# TeX cannot measure a box past 16,384 pt, and sets a caption or a cell on one line first.
LONGEST_CELL, LONGEST_LABEL = 300, 1200
_KEY_DIGITS = 6
_REPEATED = " "  # stands for a cell that repeats the one above it


@dataclass(frozen=True)
class PrintOptions:
    """How to print one table.

    Attributes:
        caption: A label.
        cells: Labels to show in place of some cells, by column and text. {"parameter": {"beta":
            "$b$"}} replaces the cell beta. Headings are under the key "heading".
        brief: For parameters and initial values. Later scenarios show only the rows that differ
            from the first's, and footnotes say what each value rests on.
        digits: The significant digits of a number.
        keys: The columns that name a row. They keep six digits or more, so rows stay distinct.
        sideways: Whether to turn the columns that are named after states into rows.
        unprinted: Columns to leave out.
        ranked_by: If only some elements of a name fit, they are the largest in this column.
    """

    caption: str = ""
    cells: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    brief: bool = False
    digits: int = 6
    keys: Collection[str] = ()
    sideways: bool = False
    unprinted: Collection[str] = ()
    ranked_by: str = ""


class PrintedTable:
    """The rows of a CSV file, with each cell as a reader is shown it.

    Args:
        path: The CSV file.
        options: How to print it.
        escape: Makes a user's text safe in a label, and cuts it short at a given length.

    Attributes:
        rows: The text of the rows that are shown.
        headings: The heading of each column that is worth showing.
        cells: The cells of each of those columns.
        notes: The distinct notes, as plain text. They become footnotes.
        footer: A label that says so if rows were left out.
        symbols: The LaTeX of the states and parameters that a note may name.
    """

    def __init__(
        self, path: Path, options: PrintOptions, escape: Callable[[str, int], str]
    ) -> None:
        self._options, self._escape = options, escape
        found = read_rows(path)
        if options.brief:
            found = map(with_origin_in_note, each_name_once(differences(found)))
        rows = list(islice(found, MOST_ROWS + 1))
        self._labels = defaultdict(Symbols, {x: Symbols(own) for x, own in options.cells.items()})
        self.footer: list[str] = []
        if any(row.get("converged") == "false" for row in rows):
            self.footer.append(convergence.WARNING)
        if options.sideways and rows:
            rows = self._sideways(rows, path)
        elif len(rows) > MOST_ROWS and (column := element_column(rows)):
            every = [*rows, *found]
            rows = some_rows_of_each_name(every, column, _MOST_THINNED_ROWS, options.ranked_by)
            if len(rows) < len(every):
                self._say_thinned(path, "the largest" if options.ranked_by else "a few")
        if len(rows) > MOST_ROWS:
            self.footer.append(
                f"Only the first {MOST_ROWS} rows of {self._text(path.name)} are shown."
            )
        self.rows = rows = rows[:MOST_ROWS]
        left_out = {"note", *options.unprinted}
        names = [x for x in rows[0] if x not in left_out and informs(x, rows)] if rows else []
        self.headings = {name: self._heading(name) for name in names}
        self.cells = {name: [self._cell(name, row[name]) for row in rows] for name in names}
        self.notes = list(dict.fromkeys(row["note"] for row in rows if row.get("note")))
        self.symbols = Symbols(
            (name, symbol.strip("$"))
            for column in ("parameter", "state")
            for name, symbol in options.cells.get(column, {}).items()
        )

    def _sideways(self, rows: list[Row], path: Path) -> list[Row]:
        known = self._labels["state"]
        states = [name for name in rows[0] if name in known]
        shown = states
        if len(states) * len(rows) > MOST_ROWS and any(name.endswith("]") for name in states):
            shown = some_of_each_name(states, max(_MOST_THINNED_ROWS // len(rows), 2 * len(known)))
        if len(shown) < len(states):
            self._say_thinned(path, "a few")
        hidden = set(states).difference(shown)
        rows = [{name: cell for name, cell in row.items() if name not in hidden} for row in rows]
        return _state_in_each_row(rows, set(shown))

    def _say_thinned(self, path: Path, which: str) -> None:
        self.footer.append(
            f"Only {which} of each name's elements are shown. All are in {self._text(path.name)}."
        )

    def holds_words(self, column: str) -> bool:
        """Whether a column is aligned as text, and not as numbers."""
        cells = [row[column] for row in self.rows if row[column].strip()]
        are_words = all(number(x) is None and not range_ends(x) for x in cells)
        return column in TEXT_COLUMNS or (bool(cells) and are_words)

    def starts_scenario(self, i: int) -> bool:
        return not i or self.rows[i].get("scenario") != self.rows[i - 1].get("scenario")

    def footnote(self, i: int) -> int:
        """The number of the footnote of row `i`, or 0 if it has none."""
        note = self.rows[i].get("note")
        return self.notes.index(note) + 1 if note else 0

    def _text(self, text: str) -> str:
        return self._escape(text, LONGEST_CELL)

    def _heading(self, column: str) -> str:
        given = self._labels["heading"].get(column) or HEADINGS.get(column)
        return given or self._text(column.replace("_", " ").capitalize())

    def _cell(self, column: str, text: str) -> str:
        label: str = self._labels[column].get(text, "")
        if 0 < len(label) <= LONGEST_LABEL:
            return label
        if column in WORD_COLUMNS or text == _REPEATED:
            return self._text(FLAGS.get(text, text).replace("_", "-"))
        if column in TEXT_COLUMNS:
            return self._text(text)
        if ends := range_ends(text):
            return " to ".join(self._cell(column, end) for end in ends)
        if (value := number(text)) is None:
            return self._text(text or "–")
        digits = self._options.digits
        if column in self._options.keys:
            digits = max(digits, _KEY_DIGITS)
        return f"${rounded(value, digits)}$"


def rounded(value: float, digits: int) -> str:
    """A number in LaTeX, to `digits` significant digits.

    With three, 1.0004 is 1.00 and 12345.6 is 12300. A number that needs no rounding, such as 0.5
    or a count, is shown as it is.
    """
    if math.isinf(value) or (value == round(value) and abs(value) < 1e7):
        return typeset_number(value, digits)
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    nearest, power = float(f"{mantissa}e{exponent}"), int(exponent)
    if digits <= power < 6:
        return f"{nearest:.0f}"
    if math.isclose(value, nearest, rel_tol=1e-9):
        return typeset_number(value, digits)
    if -4 <= power < digits:
        return f"{nearest:.{digits - 1 - power}f}"
    return rf"{mantissa} \times 10^{{{power}}}"


def _state_in_each_row(rows: list[Row], states: Collection[str]) -> list[Row]:
    """A model has too many states for the columns of a page, so each gets a row."""
    turned = []
    for row in rows:
        head = {name: cell for name, cell in row.items() if name not in states}
        for state in (name for name in row if name in states):
            turned.append({**head, "state": state, "value": row[state]})
            head = {name: cell if name == "scenario" else _REPEATED for name, cell in head.items()}
    return turned
