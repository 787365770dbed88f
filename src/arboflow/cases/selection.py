"""A table's rows with their time labels and groups, and which of them `where` keeps."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from arboflow.cases import times
from arboflow.cases.table import Cell, Table, key
from arboflow.config.data import Data
from arboflow.errors import suggest


@dataclass
class Row:
    line: int
    label: str
    value: Cell
    group: str
    oddity: str
    selected: bool


def labelled_rows(table: Table, data: Data, grouped: bool) -> list[Row]:
    """The table's cells are the value, the times, the columns of `where`, and that of `by`."""
    keyed, count = cache(key), len(data.time)
    wanted = [set(map(key, values)) for values in data.where.values()]
    for column in [1] * (count == 2) + list(range(1 + count, 1 + count + len(wanted) + grouped)):
        _fill_down(table, column, count)
    weekly = count == 2 and _holds_weeks(table, data)
    spelling: dict[str, str] = {}
    rows = []
    for line, cells, oddity in table.rows:
        label = " ".join(map(keyed, cells[1 : 1 + count])).strip()
        if weekly and re.fullmatch(r"\d{4} \d\d?", label):
            label = label.replace(" ", "-w")
        name = str(cells[-1]).strip().removesuffix(".0") if grouped else ""
        selected = all(
            keyed(cell) in values for cell, values in zip(cells[1 + count :], wanted, strict=False)
        )
        rows.append(
            Row(line, label, cells[0], spelling.setdefault(keyed(name), name), oddity, selected)
        )
    for i, (name, values) in enumerate(data.where.items(), 1 + count):
        present = {keyed(cells[i]): str(cells[i]).strip() for _, cells, _ in table.rows}
        for value in (value for value in values if rows and key(value) not in present):
            fix = suggest(value, filter(None, present.values()))
            raise table.mistake(None, f"no row has '{value}' in '{name}'", fix)
    if not any(row.selected for row in rows):
        fix = "Check that the values of 'where' occur together." if rows else "Add its rows."
        raise table.mistake(None, "the selection is empty", fix)
    return rows


def _fill_down(table: Table, column: int, time_column: int) -> None:
    """Merged cells give a year or a place on its first row only."""
    rows = [cells for _, cells, _ in table.rows if re.search(r"\d", str(cells[time_column]))]
    seen = Counter(str(cells[column]).strip() for cells in rows)
    blanks = seen.pop("", 0)
    if blanks > len(seen) > 0 and (column == 1 or max(seen.values()) == 1):
        for above, cells in pairwise(rows):
            cells[column] = cells[column] if str(cells[column]).strip() else above[column]
        table.conventions.append("merged cells filled down")


def _holds_weeks(table: Table, data: Data) -> bool:
    """Of the second of two time columns."""
    counts = [
        int(text) for text in {key(cells[2]) for _, cells, _ in table.rows} if text.isdecimal()
    ]
    named = times.unit_named(key(data.time[1]))
    if data.date_format or not counts or (named == "month" and not data.weeks):
        return False
    if max(counts) > 12 or named == "week" or data.weeks:
        return True
    cause = f"'{data.time[1]}' may hold weeks or months"
    raise table.mistake(table.rows[0][0], cause, "Set weeks: iso or cdc, or date_format: '%Y %m'.")
