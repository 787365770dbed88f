"""From a table's rows to a series for each group."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from arboflow.cases import numbers, times
from arboflow.cases.periods import is_irregular, period_ends
from arboflow.cases.selection import Row, labelled_rows
from arboflow.cases.table import Table, key, read_table
from arboflow.config.data import Data
from arboflow.errors import Mistake, listed

_NOT_A_TIME = re.compile(r"total|^sum\b|^soma|^all\b|^em branco|ignorad|^unknown|^mean|^average|^#")


@dataclass
class Series:
    """Times are ordinals of days, unless `dated` is false. Each row's period ends at its `end`."""

    times: list[float]
    ends: list[float]
    values: list[float]
    dated: bool
    irregular: bool


@dataclass
class Cases:
    """The groups under each reading of the times that the file allows; usually there is one."""

    readings: list[tuple[times.Reading, dict[str, Series | Mistake]]]
    log: list[str]
    table: Table


def read_cases(
    data: Data, root: Path, by: str | None, whole: bool, measured: bool = False
) -> Cases:
    """With `by`, a group's own faults are its result.

    `whole` says that the values are counts, and `measured` that they are none, as with weather.
    """
    return _Reader(data, root, by, whole, measured).cases()


class _Reader:
    def __init__(self, data: Data, root: Path, by: str | None, whole: bool, measured: bool) -> None:
        self._data, self._whole, self._measured = data, whole, measured
        self._table = read_table(
            data, root, [data.value, *data.time, *data.where, *([by] if by else [])]
        )
        self._header = key(data.time[-1])
        self._skipped: dict[str, list[int]] = {}
        self._rows = labelled_rows(self._table, data, bool(by))

    def cases(self) -> Cases:
        table, rows = self._table, [row for row in self._rows if row.selected]
        try:
            readings = self._readings(rows)
        except Mistake as mistake:
            raise (
                mistake if mistake.keys else table.mistake(rows[0].line, mistake.cause, mistake.fix)
            ) from None
        rows = self._data_rows(rows, readings[0])
        readings = [r for r in readings if all(row.label in r.days for row in rows)]
        marks: set[str] = (
            {self._data.decimal}
            if self._data.decimal
            else numbers.decimal_marks(row.value for row in rows)
        )
        if self._measured and not marks and "commas" in table.conventions:
            marks = {"."}  # 25.125 between commas
        found = [(reading, self._groups(rows, reading, marks)) for reading in readings]
        conventions = [
            *table.conventions,
            readings[0].name,
            *(f"the decimal mark '{m}'" for m in sorted(marks)),
        ]
        log = [f"{table.name}: read with {', '.join(conventions)}"]
        for why, lines in self._skipped.items():
            log.append(
                f"{table.name}: skipped {why}, on lines {listed(map(str, dict.fromkeys(lines)))}"
            )
        return Cases(found, log, table)

    def _readings(self, rows: list[Row]) -> list[times.Reading]:
        """Those that read most of the selection, and then most of the file."""
        data = self._data
        bounds = [key(bound) for bound in (data.first, data.to) if bound]
        if (data.year or data.weeks) and sum(
            re.fullmatch(r"\d\d?", r.label) is not None for r in rows
        ) > len(rows) / 2:
            for row in self._rows:
                row.label = "w" * row.label.isdigit() + row.label
            bounds = ["w" * bound.isdigit() + bound for bound in bounds]
        labels = list(
            dict.fromkeys(
                row.label
                for row in self._rows
                if re.search(r"\d", row.label) and len(row.label) < 40
            )
        )
        if times.is_weekly(labels, data, self._header):
            bounds = self._mend_weeks(rows, bounds)
            readings = times.week_readings([*{row.label: 0 for row in self._rows}, *bounds], data)
        else:
            readings = times.other_readings(labels, data, self._header) or [
                times.Reading("dates", {})
            ]
        self._bounds = bounds
        own, others = {row.label for row in rows}, {row.label for row in self._rows}
        scores = [(len(own & r.days.keys()), len(others & r.days.keys())) for r in readings]
        return [
            reading for reading, score in zip(readings, scores, strict=True) if score == max(scores)
        ]

    def _mend_weeks(self, rows: list[Row], bounds: list[str]) -> list[str]:
        """Give every week its true year. Without one in the file, a title may hold it."""
        titled = {
            year
            for title in self._table.titles
            for year in re.findall(r"(?<![\d/-])(?:19|20)\d\d(?![\d/-])", title)
        }
        year = self._data.year or (int(min(titled)) if len(titled) == 1 else None)
        groups: dict[tuple[str, bool], list[Row]] = {}
        for row in self._rows:
            groups.setdefault((row.group, row.selected), []).append(row)
        given: dict[int, str] = {}  # the label that each week without a year was given
        for members in groups.values():
            weeks = [times.week_of(row.label, bare=True) for row in members]
            for row, old, new in zip(
                members, weeks, times.with_true_years(weeks, year), strict=True
            ):
                if new and new[0] is None and row.selected:
                    raise self._table.mistake(
                        row.line, f"the week '{row.label}' has no year", "Give it with 'year'."
                    )
                if old and new and new != old:
                    row.label = f"{new[0]}-w{new[1]:02}"
                    if row.selected and old[0]:
                        self._table.conventions.append(
                            f"line {row.line} taken as {row.label.upper()}"
                        )
                    elif row.selected:
                        given[new[1]] = row.label
        yearless = {
            bound: pair[1] for bound in bounds if (pair := times.week_of(bound)) and not pair[0]
        }
        return [
            given.get(yearless[b], f"{year}-w{yearless[b]:02}") if b in yearless else b
            for b in bounds
        ]

    def _data_rows(self, rows: list[Row], reading: times.Reading) -> list[Row]:
        """Without tags, units, repeated headers, totals and footnotes."""
        kept, header = [], " ".join(map(key, self._data.time))
        parts = {(row.group, row.label) for row in rows if row.oddity != "total"}
        for i, row in enumerate(rows):
            has_digits = bool(re.search(r"\d", str(row.value)))
            is_number = any(numbers.number(row.value, mark) is not None for mark in ".,")
            is_prose = not is_number and (
                not has_digits or not re.search(r"\d", row.label) or len(row.label) > 30
            )
            # A row that says "Total" in another column is one only beside rows that it adds up.
            if row.label in reading.days and not (
                row.oddity == "total" and (row.group, row.label) in parts
            ):
                kept.append(row)
            elif row.label == header or row.oddity == "total" or _NOT_A_TIME.search(row.label):
                self._skipped.setdefault("tags, totals and repeated headers", []).append(row.line)
            elif is_prose or (not row.label and i == len(rows) - 1):
                self._skipped.setdefault("rows with no time", []).append(row.line)
            else:
                fix = f"The others are {reading.name}. Correct it, or set date_format or weeks."
                if 2 * sum(other.label in reading.days for other in rows) < len(rows):
                    fix = "Give its layout with date_format, such as '%d/%m/%Y', or check 'time'."
                raise self._table.mistake(row.line, f"'{row.label}' is not a time", fix)
        return kept

    def _limits(self, reading: times.Reading) -> tuple[float, float]:
        found, bounds = [-float("inf"), float("inf")], iter(self._bounds)
        for i, (option, given) in enumerate((("from", self._data.first), ("to", self._data.to))):
            if not given:
                continue
            label = next(bounds)
            others = [
                r for r in times.other_readings([label], self._data, "") if r.name == reading.name
            ]
            if label in reading.days or (others and label in others[0].days):
                found[i] = reading.days[label] if label in reading.days else others[0].days[label]
                continue
            try:
                found[i] = date.fromisoformat(
                    label if reading.unit != "plain" and "w" not in label else ""
                ).toordinal()
            except ValueError:
                fix = "Write it as YYYY-MM-DD, or like the file's own times."
                raise self._table.mistake(
                    None, f"'{option}: {given}' is not a time among {reading.name}", fix
                ) from None
        return found[0], found[1]

    def _groups(
        self, rows: list[Row], reading: times.Reading, marks: set[str]
    ) -> dict[str, Series | Mistake]:
        first, last = self._limits(reading)
        groups: dict[str, list[Row]] = {}
        for row in rows:
            if first <= reading.days[row.label] <= last:
                groups.setdefault(row.group, []).append(row)
        if not groups:
            ends = sorted(rows, key=lambda row: reading.days[row.label])
            span = (
                f"The rows run from {ends[0].label} to {ends[-1].label}."
                if ends
                else "Check 'time'."
            )
            raise self._table.mistake(
                None, "the selection is empty", f"Check 'from' and 'to'. {span}"
            )
        found: dict[str, Series | Mistake] = {}
        for name in sorted(groups):
            try:
                found[name] = self._series(groups[name], reading, marks)
            except Mistake as mistake:
                found[name] = mistake
        return found

    def _series(self, rows: list[Row], reading: times.Reading, marks: set[str]) -> Series:
        values: dict[float, float | None] = {}
        lines: dict[float, int] = {}
        for row in rows:
            time, value = reading.days[row.label], self._value(row, rows, marks)
            if time in values and not self._data.combine:
                cause = f"the time {row.label} is also on line {lines[time]}"
                raise self._table.mistake(
                    row.line, cause, "Narrow 'where', or add them with combine: sum."
                )
            earlier = values.get(time, 0.0)  # a sum with a part missing is missing
            values[time] = None if value is None or earlier is None else earlier + value
            lines[time] = row.line
        starts = sorted(values)
        kept = [time for time in starts if values[time] is not None]
        if not kept:
            raise self._table.mistake(
                rows[0].line, "every selected value is missing", "Check 'value'."
            )
        ends = dict(zip(starts, period_ends(starts, reading.unit), strict=True))
        return Series(
            kept,
            [ends[t] for t in kept],
            [values[t] or 0.0 for t in kept],
            reading.unit != "plain",
            is_irregular(starts, [*ends.values()]),
        )

    def _value(self, row: Row, rows: list[Row], marks: set[str]) -> float | None:
        mistake = self._table.mistake
        if row.oddity == "spills":
            raise mistake(
                row.line,
                "this row has more cells than the header",
                "Quote a number that holds the separator.",
            )
        if numbers.is_missing(row.value):
            self._skipped.setdefault("missing values", []).append(row.line)
            return None
        if numbers.is_ambiguous(row.value):
            # A series of fractions may well start at a bare 0 or 1.
            among_whole = self._whole or any(
                key(r.value).isdecimal() and int(key(r.value)) > 1 for r in rows
            )
            if len(marks) > 1 or not (marks or (among_whole and not self._measured)):
                raise mistake(
                    row.line,
                    f"the mark in {row.value} may be decimal, or thousands",
                    "Set decimal: '.' or ','.",
                )
        readings = (numbers.number(row.value, mark) for mark in sorted(marks) or [None])  # type: ignore[list-item]
        value = next((x for x in readings if x is not None), None)
        if value is None:
            raise mistake(
                row.line,
                f"'{str(row.value).strip()}' is not a number",
                "Correct it, or leave it empty if it is missing.",
            )
        if value < 0 and not self._measured and (self._whole or value.is_integer()):
            raise mistake(
                row.line,
                f"the count {value:g} is negative",
                "Correct it, or leave it empty if it is missing.",
            )
        return value
