"""The value of each row: a number, or nothing where a code says that it is missing."""

from __future__ import annotations

import re
from collections.abc import Sequence

from arboflow.config.data import Data
from arboflow.core.errors import ConfigError
from arboflow.data import doubts, numbers
from arboflow.data.cells import Cell, key
from arboflow.data.selection import Row
from arboflow.data.table import Table, on_lines

_DECLARES_MISSING = re.compile(
    r"missing|no[ _-]?data|fill[ _]?value|not available|unavailable|no value"
    r"|faltante|ausente|sin datos?|sem dados?|manquante?|fehl(wert|end)"
)
_NUMBER_IN_TEXT = re.compile(r"(?<![\w./-])-?\d+(?:[.,]\d+)?(?:e\+?\d+)?(?![\w/-])")
_BEFORE_A_CODE = re.compile(r"(value|code|coded|data|missing)\)? ?([:=]|is|as|by) ?$")
_MISSING_FIX = "Correct it. If it means no value, leave it empty or list it under 'missing'."


def _declared_numbers(declarations: Sequence[str]) -> set[float]:
    """The codes in lines such as "The value for missing data: -999"."""
    codes = set()
    for line in declarations:
        for match in _NUMBER_IN_TEXT.finditer(line):
            value = float(match[0].replace(",", "."))
            is_stated = _BEFORE_A_CODE.search(line[: match.start()])
            # "12 weeks are missing" declares no code, and nor does "latitude -8.05".
            is_negative_code = value < 0 and (value.is_integer() or is_stated)
            is_repeated_digit = re.fullmatch(r"([789])\1+", match[0]) and (
                is_stated or line[match.end() :].lstrip().startswith("=")
            )
            if numbers.is_usual_code(value) or is_negative_code or is_repeated_digit:
                codes.add(value)
    return codes


def _declared_words(declarations: Sequence[str]) -> set[str]:
    """The words of those lines that are not numbers: a cell that holds one is a code, as M is."""
    found = {word for line in declarations for word in re.findall(r"[^\s:;,='\"()]+", line)}
    found |= {word.rstrip(".") for word in found}
    return {word for word in found if not re.search(r"\d", word)}


class ValueReader:
    """Reads cells as numbers, once `find_decimal_marks` has seen the rows.

    Args:
        table: The file. The lines above its header may declare codes for missing values.
        data: The user's options: `decimal`, `missing` and `zero`.
        whole: Whether the values are counts.
        measured: Whether they are measurements, such as temperatures.
    """

    def __init__(self, table: Table, data: Data, whole: bool, measured: bool) -> None:
        self._table, self._data, self._whole, self._measured = table, data, whole, measured
        self._code_words = {key(code) for code in data.missing or ()}
        self._code_numbers = {numbers.number(code, ".") for code in self._code_words} - {None}
        self._zeros = {key(code) for code in data.zero}
        self._detects_codes = data.missing != []
        titles = [title.replace("−", "-") for title in table.titles if self._detects_codes]
        declarations = [title for title in titles if _DECLARES_MISSING.search(title)]
        self._declared = _declared_numbers(declarations) - self._code_numbers
        self._code_words |= _declared_words(declarations)
        self.decimal_marks: list[str] = []

    def find_decimal_marks(self, rows: Sequence[Row]) -> None:
        """Settle the marks from the rows of data, since a mean below the table may use others."""
        data, table, measured = self._data, self._table, self._measured
        cells = (row.value for row in rows if key(row.value) not in self._code_words)
        marks: set[str] = {data.decimal} if data.decimal else numbers.decimal_marks(cells)
        if measured and not marks and "commas" in table.conventions:
            marks = {"."}  # 25.125 between commas
        self.decimal_marks = sorted(marks)

    def is_missing(self, cell: Cell) -> bool:
        """Whether it is empty, or a code that the study or the file's preamble gives."""
        if numbers.is_missing(cell) or key(cell) in self._code_words:
            return True
        value = self._number(cell)
        return value in self._code_numbers or value in self._declared

    def read(self, rows: Sequence[Row]) -> list[float | None]:
        """The values of one series' rows, with None for those that are missing."""
        # A series of fractions may well start at a bare 0 or 1.
        among_counts = not self._measured and (
            self._whole or any(key(r.value).isdecimal() and int(key(r.value)) > 1 for r in rows)
        )
        values = [self._value(row, among_counts) for row in rows]
        for code in sorted(self._declared):
            if lines := [row.line for row in rows if self._number(row.value) == code]:
                self._table.warn(
                    f"{code:g} is left out ({on_lines(lines)}), "
                    "since the lines above the header say that it means no value."
                )
        if self._detects_codes:
            values = self._without_undeclared_codes(rows, values)
        if self._whole and not self._data.decimal:
            doubts.warn_of_lost_zeros(self._table, rows, values)
        if not self.decimal_marks and "commas" in self._table.conventions:
            doubts.warn_of_points_between_commas(self._table, rows, values)
        dashes = [row.line for row in rows if key(row.value) == "-"]
        if self._whole and dashes and 0 not in values and "-" not in self._code_words:
            self._table.warn(
                f"'-' is left out as missing ({on_lines(dashes)}), but no count is 0, and some "
                "tables write 0 that way. Say which it is, with zero: '-' or missing: '-'."
            )
        for row, value in zip(rows, values, strict=True):
            if value is None:
                self._table.skip(row.line, "missing values")
            elif value < 0 and not self._measured and (self._whole or value.is_integer()):
                raise self._error(row, f"the count {value:g} is negative", _MISSING_FIX)
        return values

    def _without_undeclared_codes(
        self, rows: Sequence[Row], values: list[float | None]
    ) -> list[float | None]:
        """A usual code that lies far from the other values is left out if negative.

        A positive one, such as 999, may be a true count. It is kept, with a warning.
        """
        present = {value for value in values if value is not None}
        codes = set(filter(numbers.is_usual_code, present))
        negative = {value for value in present - codes if value < 0}
        if self._measured and negative in ({-9}, {-9.9}, {-9.99}):  # as in rainfall records
            codes |= negative
        lowest, highest = min(present - codes, default=0), max(present - codes, default=0)
        for code in sorted(codes):
            lines = on_lines([r.line for r, x in zip(rows, values, strict=True) if x == code])
            if code <= -99 and code < 2 * lowest:
                values = [None if value == code else value for value in values]
                self._table.warn(
                    f"{code:g} looks like a code for no value, so it is left out ({lines}). "
                    f"Confirm that with missing: {code:g}, or keep it with missing: []."
                )
            elif code < 0 or code > 2 * highest:
                self._table.warn(
                    f"{code:g} is used as a value ({lines}), but may be a code for no value. "
                    f"Leave it out with missing: {code:g}, or confirm it with missing: []."
                )
        return values

    def _number(self, cell: Cell) -> float | None:
        marks: Sequence[str | None] = self.decimal_marks or [None]
        return next((x for mark in marks if (x := numbers.number(cell, mark)) is not None), None)

    def _value(self, row: Row, among_counts: bool) -> float | None:
        self._table.refuse_formulas(row.line, row.value)
        if key(row.value) in self._zeros:
            return 0.0
        if self.is_missing(row.value):
            return None
        marks = self.decimal_marks
        if numbers.is_ambiguous(row.value) and (len(marks) > 1 or not (marks or among_counts)):
            cause = f"the mark in {row.value} may be decimal, or thousands"
            raise self._error(row, cause, "Set decimal: '.' or ','.")
        value = self._number(row.value)
        if value is None:
            raise self._error(row, f"'{str(row.value).strip()}' is not a number", _MISSING_FIX)
        return value

    def _error(self, row: Row, cause: str, fix: str) -> ConfigError:
        if self._data.layout == "wide":
            cause = f"under {row.label}, {cause}"
        return self._table.error(row.line, cause, fix)
