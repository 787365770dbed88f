"""From a table's rows to a series for each group."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path

from pandas import DateOffset, Timestamp

from arboflow.cases import numbers, times
from arboflow.cases.options import Data
from arboflow.cases.table import Cell, Table, key, read_table
from arboflow.errors import Mistake, listed, suggest

_NOT_A_TIME = re.compile(r"total|^sum\b|^soma|^all\b|^em branco|ignorad|^unknown|^mean|^average|^#")


@dataclass
class Series:
    """Times are ordinals of days, unless `dated` is false. Each row's period ends at its `end`."""

    times: list[float]
    ends: list[float]
    values: list[float]
    dated: bool


@dataclass
class Cases:
    """The groups under each reading of the times that the file allows; usually there is one."""

    readings: list[tuple[times.Reading, dict[str, Series | Mistake]]]
    log: list[str]
    table: Table


@dataclass
class _Row:
    line: int
    label: str
    value: Cell
    group: str
    oddity: str
    selected: bool


def read_cases(data: Data, root: Path, by: str | None, whole: bool) -> Cases:
    """`whole` says that the values are counts. With `by`, a group's own faults are its result."""
    return _Reader(data, root, by, whole).cases()


class _Reader:
    def __init__(self, data: Data, root: Path, by: str | None, whole: bool) -> None:
        self._data, self._by, self._whole = data, by, whole
        self._table = read_table(
            data, root, [data.value, *data.time, *data.where, *([by] if by else [])]
        )
        self._header = key(data.time[-1])
        self._skipped: dict[str, list[int]] = {}
        self._rows = self._labelled()

    def cases(self) -> Cases:
        table, rows = self._table, [row for row in self._rows if row.selected]
        try:
            readings = self._readings(rows)
        except Mistake as mistake:
            raise (
                mistake if mistake.keys else table.mistake(rows[0].line, mistake.cause, mistake.fix)
            ) from None
        rows = self._data_rows(rows, readings[0])
        marks: set[str] = (
            {self._data.decimal}
            if self._data.decimal
            else numbers.decimal_marks(row.value for row in self._rows)
        )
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

    def _labelled(self) -> list[_Row]:
        data, table, count = self._data, self._table, len(self._data.time)
        wanted = [set(map(key, values)) for values in data.where.values()]
        keys: dict[Cell, str] = {}

        def keyed(cell: Cell) -> str:
            return keys[cell] if cell in keys else keys.setdefault(cell, key(cell))

        monthly = count == 2 and times.is_monthly_column(
            self._header, [keyed(c[2]) for _, c, _ in table.rows[:50]]
        )
        spelling: dict[str, str] = {}
        rows = []
        for line, cells, oddity in table.rows:
            label = " ".join(map(keyed, cells[1 : 1 + count])).strip()
            if count == 2 and not monthly and re.fullmatch(r"\d{4} \d\d?", label):
                label = label.replace(" ", "-w")
            name = str(cells[-1]).strip().removesuffix(".0") if self._by else ""
            group = spelling.setdefault(keyed(name), name)
            selected = all(
                keyed(cell) in values
                for cell, values in zip(cells[1 + count :], wanted, strict=False)
            )
            rows.append(_Row(line, label, cells[0], group, oddity, selected))
        for i, (column, values) in enumerate(data.where.items(), 1 + count):
            present = {keyed(cells[i]): str(cells[i]).strip() for _, cells, _ in table.rows}
            for value in (value for value in values if rows and key(value) not in present):
                raise table.mistake(
                    None,
                    f"no row has '{value}' in '{column}'",
                    suggest(value, filter(None, present.values())),
                )
        if not any(row.selected for row in rows):
            fix = "Check that the values of 'where' occur together." if rows else "Add its rows."
            raise table.mistake(None, "the selection is empty", fix)
        return rows

    def _readings(self, rows: list[_Row]) -> list[times.Reading]:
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

    def _mend_weeks(self, rows: list[_Row], bounds: list[str]) -> list[str]:
        """Give every week its true year. Without one in the file, a title may hold it."""
        titled = {
            year
            for title in self._table.titles
            for year in re.findall(r"(?<![\d/-])(?:19|20)\d\d(?![\d/-])", title)
        }
        year = self._data.year or (int(min(titled)) if len(titled) == 1 else None)
        groups: dict[tuple[str, bool], list[_Row]] = {}
        for row in self._rows:
            groups.setdefault((row.group, row.selected), []).append(row)
        for members in groups.values():
            weeks = [times.week_of(row.label, bare=True) for row in members]
            for row, old, new in zip(
                members, weeks, times.with_true_years(weeks, year), strict=True
            ):
                if new and new[0] is None and row.selected:
                    raise self._table.mistake(
                        row.line, f"the week '{row.label}' has no year", "Give it with 'year'."
                    )
                if new != old and new:
                    row.label = f"{new[0]}-w{new[1]:02}"
                    if old and old[0] and row.selected:
                        self._table.conventions.append(
                            f"line {row.line} taken as {row.label.upper()}"
                        )
        yearless = {
            bound: pair for bound in bounds if (pair := times.week_of(bound)) and pair[0] is None
        }
        return [
            f"{year}-w{yearless[bound][1]:02}" if bound in yearless else bound for bound in bounds
        ]

    def _data_rows(self, rows: list[_Row], reading: times.Reading) -> list[_Row]:
        """Without tags, units, repeated headers, totals and footnotes."""
        kept, header = [], " ".join(map(key, self._data.time))
        for i, row in enumerate(rows):
            has_digits = bool(re.search(r"\d", str(row.value)))
            is_number = any(numbers.number(row.value, mark) is not None for mark in ".,")
            is_prose = not is_number and (
                not has_digits or not re.search(r"\d", row.label) or len(row.label) > 30
            )
            if row.label in reading.days and row.oddity != "total":
                kept.append(row)
            elif row.label == header or row.oddity == "total" or _NOT_A_TIME.search(row.label):
                self._skipped.setdefault("tags, totals and repeated headers", []).append(row.line)
            elif is_prose or (not row.label and i == len(rows) - 1):
                self._skipped.setdefault("rows with no time", []).append(row.line)
            else:
                fix = f"The others are {reading.name}. Correct it, or set date_format or weeks."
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
        self, rows: list[_Row], reading: times.Reading, marks: set[str]
    ) -> dict[str, Series | Mistake]:
        first, last = self._limits(reading)
        groups: dict[str, list[_Row]] = {}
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

    def _series(self, rows: list[_Row], reading: times.Reading, marks: set[str]) -> Series:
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
        ends = dict(zip(starts, _period_ends(starts, reading.unit), strict=True))
        return Series(
            kept, [ends[t] for t in kept], [values[t] or 0.0 for t in kept], reading.unit != "plain"
        )

    def _value(self, row: _Row, rows: list[_Row], marks: set[str]) -> float | None:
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
            among_whole = self._whole or any(key(other.value).isdigit() for other in rows)
            if len(marks) > 1 or not (marks or among_whole):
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
        if value < 0:
            raise mistake(
                row.line,
                f"the count {value:g} is negative",
                "Correct it, or leave it empty if it is missing.",
            )
        return value


def _period_ends(starts: Sequence[float], unit: str) -> list[float]:
    """Each lasts the usual spacing, which for monthly and yearly rows follows the calendar."""
    gaps = Counter(round(b - a, 9) for a, b in pairwise(starts))
    fallback = {"week": 7.0, "month": 30.0}.get(unit, float("nan"))
    usual = min(gaps, key=lambda gap: (-gaps[gap], gap), default=fallback)
    if unit in ("day", "month") and usual >= 28:
        days = [Timestamp.fromordinal(int(start)) for start in starts]
        if len({day.day for day in days}) == 1 or all(day.is_month_end for day in days):
            months = Counter(round((b - a) / 30.4375) for a, b in pairwise(starts))
            step = DateOffset(months=min(months, key=lambda n: (-months[n], n), default=1))
            shift = int(days[0].is_month_end)
            return [
                float((day + DateOffset(days=shift) + step).toordinal() - shift) for day in days
            ]
    return [start + usual for start in starts]
