"""A table's rows with their time labels and groups, and which of them `where` keeps."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, pairwise

from arboflow.config.data import Data
from arboflow.core.errors import suggest
from arboflow.data import times
from arboflow.data.cells import Cell, is_blank, key
from arboflow.data.near_misses import warn_of_near_misses
from arboflow.data.numbers import is_number
from arboflow.data.table import Record, Table, on_lines


@dataclass(slots=True)
class Row:
    """One value, with the text of its time. A record of a wide table gives one for each time.

    Attributes:
        record: The file's row.
        label: Its time as one text, even if that is spread over several columns.
        value: The cell of its value.
        group: Its value of `by`, in the first spelling that the file uses, or "".
        selected: Whether it passes `where`.
    """

    record: Record
    label: str
    value: Cell
    group: str
    selected: bool

    @property
    def line(self) -> int:
        return self.record.line


def labelled_rows(table: Table, data: Data, by: str | None) -> tuple[list[Row], list[str]]:
    """The rows, and the date formats to try if the columns of `time` have settled those."""
    for record in table.rows:
        if table.is_workbook and not record.is_total:
            table.refuse_formulas(record.line, *record.time, *record.filters)
    unnamed = {record.line for record in table.rows if any(map(is_blank, record.filters))}
    _fill_merged_cells(table, data)
    second_unit = _second_unit(table, data)
    wanted = [set(map(key, values)) for values in data.where.values()]
    spellings: dict[str, str] = {}
    rows = []
    for record in table.rows:
        name = str(record.filters[-1]).strip().removesuffix(".0") if by else ""
        group = spellings.setdefault(key(name), name)
        pairs = zip(record.filters, wanted, strict=False)
        selected = all(key(cell) in values for cell, values in pairs)
        if data.layout == "wide" and not selected:
            continue
        own_time = " ".join(map(key, record.time))
        for heading, value in zip(table.wide_times or [""], record.values, strict=True):
            label = f"{own_time} {heading}".strip()
            if second_unit == "week" and re.fullmatch(r"\d{4} \d\d?", label):
                label = label.replace(" ", "-w")
            rows.append(Row(record, label, value, group, selected))
    _require_values(table, data)
    if not any(row.selected for row in rows):
        fix = "Check that the values of 'where' occur together." if table.rows else "Add its rows."
        raise table.error(None, "the selection is empty", fix)
    warn_of_near_misses(table, data, by)
    if unnamed and data.combine and not data.is_line_list:
        _warn_of_filled_parts(table, [row for row in rows if row.selected], unnamed)
    has_days = len(data.time) == 3 or second_unit == "day"
    return rows, times.column_layouts(data.time) if has_days else []


def _require_values(table: Table, data: Data) -> None:
    """Refuse a value in `where` that no row has."""
    for i, (name, values) in enumerate(data.where.items()):
        cells = dict.fromkeys(record.filters[i] for record in table.rows)
        present = {key(cell): str(cell).strip() for cell in cells}
        for value in values:
            if table.rows and key(value) not in present:
                fix = suggest(value, filter(None, present.values()))
                if not any(present.values()):
                    fix = "That column is empty. Name the column that holds this value."
                raise table.error(None, f"no row has '{value}' in '{name}'", fix)


def _fill_merged_cells(table: Table, data: Data) -> None:
    """Merged cells give a year, a month or a place on its first row only."""
    if data.is_line_list:  # There, an empty cell is something that is not known of the case.
        return
    if data.layout == "wide":
        records = [record for record in table.rows if not record.is_note]
    else:
        records = [record for record in table.rows if _has_time(record.time[-1])]
    filled = False
    for column in range(len(data.time) - 1):
        filled |= fill_down([record.time for record in records], column, may_repeat=True)
    keeps_blanks = [i for i, values in enumerate(data.where.values()) if "" in values]
    for column in range(len(records[0].filters) if records else 0):
        if column not in keeps_blanks:
            filled |= fill_down([record.filters for record in records], column, may_repeat=False)
    if filled:
        table.conventions.append("merged cells filled down")


def _warn_of_filled_parts(table: Table, rows: Sequence[Row], unnamed: set[int]) -> None:
    """An empty province may be a merged cell, or belong to a country that has no provinces."""
    # Merged cells are plain where the same parts, such as the sexes, recur under each name.
    kinds = Counter(
        (*record.time, *record.filters[1:], *filterfalse(is_number, record.others))
        for record in table.rows
        if record.line in unnamed
    )
    if 2 * sum(count for count in kinds.values() if count > 1) >= kinds.total():
        return
    rows = [row for row in rows if not row.record.is_total]
    parts = Counter((row.group, row.label) for row in rows)
    lines = [
        row.line
        for row in rows
        if row.line in unnamed
        and not any(map(is_blank, row.record.filters))
        and parts[row.group, row.label] > 1
    ]
    if lines:
        table.warn(
            f"an empty name is taken from the row above, as in merged cells ({on_lines(lines)}), "
            "and those rows are combined. If they do not belong together, fill in their names."
        )


def _has_time(cell: Cell) -> bool:
    return bool(re.search(r"\d", str(cell))) or times.starts_with_month(key(cell))


def fill_down(rows: Sequence[list[Cell]], column: int, may_repeat: bool) -> bool:
    """Fill a column's blanks from above if they look like merged cells, and say if they did."""
    seen = Counter(str(cells[column]).strip() for cells in rows)
    blanks = seen.pop("", 0)
    if may_repeat:
        is_merged = blanks > len(seen) > 0
    else:  # A list of countries, a few of them with provinces, starts with no province.
        starts_filled = bool(rows) and not is_blank(rows[0][column])
        is_merged = blanks >= len(seen) > 0 and max(seen.values()) == 1 and starts_filled
    if not is_merged:
        return False
    for above, cells in pairwise(rows):
        if is_blank(cells[column]):
            cells[column] = above[column]
    return True


def _second_unit(table: Table, data: Data) -> str:
    """What the numbers beside a year count: week, month or day. Empty if there are none."""
    if len(data.time) == 2:
        name, texts = data.time[1], {key(record.time[1]) for record in table.rows}
    elif table.wide_times and any(record.time for record in table.rows):
        name, texts = "", set(table.wide_times)
    else:
        return ""
    counts = [int(text) for text in texts if text.isdecimal()]
    named = times.unit_named(key(name)) or times.unit_named(name)
    if data.date_format or not counts:
        return ""
    if named in ("month", "day") and not data.weeks:
        return named
    if name and named != "week" and sum(53 < count <= 366 for count in counts) > 2:
        return "day"
    if max(counts) > 12 or named == "week" or data.weeks:
        return "week"
    cause = f"'{name}' may hold weeks or months" if name else "the headings may be weeks or months"
    raise table.error(table.rows[0].line, cause, "Set weeks: iso or cdc, or date_format: '%Y %m'.")
