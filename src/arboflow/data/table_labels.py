"""Matching the labels in a table with those of a dimension."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

from arboflow.core.errors import listed, suggest
from arboflow.data.cells import Cell, is_blank, key, words
from arboflow.data.table import says_total
from arboflow.data.times import month_number
from arboflow.expression.identifiers import normal

_NUMERAL = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", re.ASCII)
_PADDED = re.compile(r"-?\d+([.,]0+|\.\d{7,}|\.\d+e[-+]\d+)", re.ASCII)
_BAND = re.compile(r"(\d\d?)-(\d\d?)")
_DATE_IN_DIGITS = re.compile(r"\d{4}([-/.]\d\d?){2}( 00:00:00)?|(\d\d?[-/.]){2}(\d\d){1,2}")
_DATE_IN_WORDS = re.compile(r"(\d+[-/. ]+)?([^\W\d]{3,10})\.?([-/ ]+\d+)?")
_ALL = {"all", "all ages", "sum", "totals", "overall", "todos", "todas", "suma", "soma", "jumlah"}
_SPREADSHEET_EPOCH = date(1899, 12, 30)
AS_TEXT = "Format the cells as text, and type the labels again."


def as_label(cell: Cell) -> str:
    """A cell as a label: 3 for 3.0 or 3.000, as programs write it. A code such as 03 stays."""
    text = normal(" ".join(str(cell).split()))
    if _PADDED.fullmatch(text):
        return repr(float(text.replace(",", "."))).removesuffix(".0")
    return text


def is_total(cell: Cell) -> bool:
    return says_total([cell]) or key(cell) in _ALL or key(cell).endswith(" total")


def is_numeral(cell: Cell) -> bool:
    return bool(_NUMERAL.fullmatch(key(cell)))


def counts_rows(cells: Sequence[Cell], starts: Iterable[int] = (0, 1)) -> bool:
    """Whether they are 0, 1, 2 ... or 1, 2, 3 ..., as pandas and R number rows."""
    return any(all(key(x) == str(i) for i, x in enumerate(cells, start)) for start in starts)


def are_default_names(cells: Sequence[Cell]) -> bool:
    """Whether they are V1, V2 ... or the like, as programs name columns that have no names."""
    return any(
        all(re.fullmatch(rf"{stem}{i}", key(cell)) for i, cell in enumerate(cells, 1))
        for stem in ("v", "x", "var", "col(umn)? ?", r"\.\.\.")
    )


def date_parts(cell: Cell) -> set[int]:
    """The day, month and two-digit year of a cell that looks like a date, or else nothing."""
    text = key(cell)
    numbers = {int(digits) % 100 for digits in re.findall(r"\d{1,4}", text)}
    if _DATE_IN_DIGITS.fullmatch(text):
        return numbers
    match = _DATE_IN_WORDS.fullmatch(text)
    month = match and numbers and (10 if match[2] == "okt" else month_number(match[2]))
    return numbers | {month} if month else set()


def _loose(cell: Cell) -> str:
    """Without the differences that saving makes: 1.50 for 1.5, or another kind of dash."""
    text = key(cell).removeprefix("# ").removeprefix("'")
    if _NUMERAL.fullmatch(text):
        return repr(float(text.replace(",", ".")))
    return re.sub(r" ?[-‐-―−] ?", "-", text)


def _as_r_names_it(cell: Cell) -> str:
    """R's read.csv turns the heading 0-4 into X0.4, and La Union into La.Union."""
    text = re.sub(r"[^\w.]", ".", key(cell))
    return text if key(cell)[:1].isalpha() else f"x{text}"


class LabelIndex:
    """Finds where a cell's label stands in a dimension.

    Args:
        name: The dimension's name.
        labels: Its labels, in order.
    """

    def __init__(self, name: str, labels: Sequence[str]) -> None:
        self.name, self.labels = name, labels
        self.is_numeric = all(map(is_numeral, labels))
        self._found: dict[Cell, int | None] = {label: i for i, label in enumerate(labels)}
        self._spellings: list[tuple[Callable[[Cell], str], dict[str, int | None]]] = [
            (key, self._unique(key)),
            (_loose, self._unique(_loose)),
            (key, self._unique(_as_r_names_it)),
        ]

    def __len__(self) -> int:
        return len(self.labels)

    def _unique(self, spell: Callable[[Cell], str]) -> dict[str, int | None]:
        """Each label's position by its spelling. A spelling that two labels share finds neither."""
        positions: dict[str, int | None] = {}
        for i, spelling in enumerate(map(spell, self.labels)):
            positions[spelling] = None if spelling in positions else i
        return positions

    def find(self, cell: Cell) -> int | None:
        if cell not in self._found:
            exact = self._found.get(as_label(cell))
            found = [exact, *(positions.get(spell(cell)) for spell, positions in self._spellings)]
            self._found[cell] = next((i for i in found if i is not None), None)
        return self._found[cell]

    def has(self, cell: Cell) -> bool:
        return self.find(cell) is not None

    def has_word(self, cell: Cell) -> bool:
        """Whether the cell is a label that could not be a value."""
        return not is_numeral(cell) and self.has(cell)

    def count(self, cells: Iterable[Cell]) -> int:
        """How many different labels are among the cells."""
        return len({self.find(cell) for cell in cells} - {None})

    def fits(self, cells: Sequence[Cell]) -> bool:
        """Whether the cells are meant as labels, though some may be wrong or absent."""
        return 2 * self.count(cells) >= min(len(set(cells)), len(self)) > 0

    def is_named_by(self, heading: Cell) -> bool:
        """Whether a column's name, such as "Age group", holds the dimension's."""
        own = words(self.name)
        return key(heading) == key(self.name) or f" {own} " in f" {words(str(heading))} "

    def band_behind(self, cell: Cell) -> str | None:
        """The label, such as 5-9, that a spreadsheet may have turned into this date."""
        parts = date_parts(cell)
        if re.fullmatch(r"[3-5]\d{4}", key(cell)):  # a date that has lost its format
            day = _SPREADSHEET_EPOCH + timedelta(int(key(cell)))
            parts = {day.day, day.month, day.year % 100}
        bands = (_BAND.fullmatch(_loose(label)) for label in self.labels) if parts else ()
        fitting = [band[0] for band in bands if band and {*map(int, band.groups())} <= parts]
        return fitting[-1] if fitting else None

    def unknown(self, cell: Cell, absent: Sequence[str]) -> tuple[str, str]:
        """The cause and the fix for a cell that is no label. `absent` are those the table lacks."""
        shown = as_label(cell)
        if is_blank(cell):
            return f"a label of '{self.name}' is empty", "Fill it in."
        if band := self.band_behind(cell):
            cause = f"'{shown}' is a date, which a spreadsheet has probably made of '{band}'"
            return cause, AS_TEXT
        if is_total(cell):
            cause = f"'{shown}' is a total, and not a label of '{self.name}'"
            return cause, "Delete it, or leave it out with extra: ignore."
        fix = f"The labels are {listed(self.labels, 12)}. Correct it, add it to the dimension, "
        fix += "or leave it out with extra: ignore."
        if self.is_numeric and absent:
            fix += f" To use the file's own labels, write {self.name}: {{file: ..., column: ...}} "
            fix += "under 'dimensions', or list them there."
        cause = f"'{shown}' is not a label of '{self.name}'"
        return cause, fix if is_numeral(cell) else suggest(shown, absent, fix)
