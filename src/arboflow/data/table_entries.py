"""Which element each cell of a table is the value of, in a matrix or in a long table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from operator import add, eq, mul

from arboflow.config.value_table import ValueTable
from arboflow.core.errors import listed, suggest
from arboflow.data.cells import Cell, is_blank
from arboflow.data.table import padded
from arboflow.data.table_labels import LabelIndex, as_label, is_total
from arboflow.data.table_numbers import Place
from arboflow.data.table_rows import Cells, Grid, enforce_entries


@dataclass(frozen=True)
class Entries:
    """The cells that hold values, with their flat positions in ascending order."""

    positions: Sequence[int]
    cells: Sequence[Cell]
    place: Place


def matched(
    grid: Grid, options: ValueTable, index: LabelIndex, cells: Cells, in_header: bool = False
) -> list[int | None]:
    """Each cell's place among the labels, or None where `extra: ignore` leaves it out.

    The cells are a column's, with one for each row, or else the header's.
    """
    found = {cell: index.find(cell) for cell in dict.fromkeys(cells)}
    present = set(found.values())
    absent = [label for i, label in enumerate(index.labels) if i not in present]
    for cell in (cell for cell, position in found.items() if position is None):
        is_left_out = options.extra == "ignore" and len(absent) < len(index)
        may_be_meant = absent and not is_total(cell)
        if is_left_out and not may_be_meant:
            continue
        if is_left_out and not index.band_behind(cell) and not is_blank(cell):
            if (hint := suggest(as_label(cell), absent[:200], "-")) != "-":
                cause = f"'{as_label(cell)}' is left out, since it is not a label of '{index.name}'"
                grid.warn(None if in_header else cells.index(cell), cause, hint.removesuffix(" -"))
            continue
        row = None if in_header else cells.index(cell)
        grid.table.refuse_formulas(grid.table.header_line if row is None else grid.lines[row], cell)
        raise grid.error(row, *index.unknown(cell, absent))
    if absent and options.default is None:
        what = "column" if in_header else "row"
        cause = f"the table has no {what} for {_quoted(absent)} of '{index.name}'"
        fix = f"Add the {what}, or give all that is left out a value with default: 0."
        raise grid.error(None, cause, fix)
    return list(map(found.__getitem__, cells))


def _quoted(labels: Sequence[str]) -> str:
    return listed((f"'{label}'" for label in labels), 6)


def element_at(position: int, indexes: Sequence[LabelIndex]) -> str:
    """Such as [child, adult], for a message."""
    labels: list[str] = []
    for index in reversed(indexes):
        position, own = divmod(position, len(index))
        labels.insert(0, index.labels[own])
    return f"[{', '.join(labels)}]" if labels else "this parameter"


def rows_by_position(
    grid: Grid, options: ValueTable, indexes: Sequence[LabelIndex], columns: Sequence[int]
) -> tuple[Sequence[int], Sequence[int]]:
    """The flat positions that the labels in `columns` give, in order, and the row of each."""
    flat: list[int] = [0] * len(grid.rows)
    left_out: set[int] = set()
    for i, (index, column) in enumerate(zip(indexes, columns, strict=True)):
        cells = grid.label_column(column) if i < len(columns) - 1 else grid.column(column)
        own, size = matched(grid, options, index, cells), len(index)
        if None in own:
            left_out.update(row for row, position in enumerate(own) if position is None)
            own = [position or 0 for position in own]
        flat = list(map(add, map(mul, flat, repeat(size)), own))
    rows: Sequence[int] = range(len(flat))
    if left_out:
        rows = [row for row in rows if row not in left_out]
    enforce_entries(len(rows), (f"{grid.table.name}:1",))
    rows = sorted(rows, key=flat.__getitem__)
    positions = list(map(flat.__getitem__, rows))
    if any(map(eq, positions, positions[1:])):
        repeats = (i for i in range(1, len(rows)) if positions[i] == positions[i - 1])
        i = min(repeats, key=rows.__getitem__)
        element, first = element_at(positions[i], indexes), grid.lines[rows[i - 1]]
        cause = f"{element} is repeated: it already has a row on line {first}"
        raise grid.error(rows[i], cause, "Keep one of the two, or pick rows with 'where'.")
    size = math.prod(map(len, indexes))
    if len(positions) == size:
        return range(size), rows
    if options.default is None:
        gap = next((i for i, position in enumerate(positions) if i != position), len(positions))
        more = size - len(positions) - 1
        cause = f"the table has no row for {element_at(gap, indexes)}"
        cause += f", or for {more:,} more" if more else ""
        fix = "Add what is missing, or give all that is left out a value with default: 0."
        raise grid.error(None, cause, fix)
    return positions, rows


def columns_by_position(
    grid: Grid, options: ValueTable, index: LabelIndex, columns: Sequence[int]
) -> dict[int, int]:
    """The column of each label that the header has among `columns`, by the label's position."""
    headings = [padded(grid.header or [], column + 1)[column] for column in columns]
    found: dict[int, int] = {}
    for column, position in zip(
        columns, matched(grid, options, index, headings, True), strict=True
    ):
        if position in found:
            cause = f"'{index.labels[position]}' is repeated: it heads two columns"
            raise grid.error(None, cause, "Keep one of the two.")
        if position is not None:
            found[position] = column
    return dict(sorted(found.items()))


def refuse_wider_rows(grid: Grid, width: int) -> None:
    if max(map(len, grid.rows)) > width:
        row = next(i for i, cells in enumerate(grid.rows) if len(cells) > width)
        fix = "Remove what does not belong."
        if grid.source == "commas":
            fix += " Put a label or a number that holds a comma in quotes."
        raise grid.error(row, f"this row has {len(grid.rows[row])} cells, and not {width}", fix)


def long_entries(
    grid: Grid,
    indexes: Sequence[LabelIndex],
    positions: Sequence[int],
    rows: Sequence[int],
    at: int,
) -> Entries:
    """The column `at`, whose `rows` hold the values for `positions`."""
    cells = list(map(grid.column(at).__getitem__, rows))
    return Entries(positions, cells, lambda i: (rows[i], element_at(positions[i], indexes)))


def matrix_entries(
    grid: Grid,
    indexes: Sequence[LabelIndex],
    rows: dict[int, int],
    columns: dict[int, int],
    is_transposed: bool,
) -> Entries:
    """The cells where `rows` and `columns` cross. Both are given by their labels' positions."""
    size, count = math.prod(map(len, indexes)), len(rows) * len(columns)
    enforce_entries(count, (f"{grid.table.name}:1",))
    wanted, row_list = list(columns.values()), list(rows.values())
    end = max(wanted) + 1
    whole_rows = (padded(grid.rows[row], end) for row in row_list)
    if wanted == list(range(wanted[0], end)):
        block = [row[wanted[0] : end] for row in whole_rows]
    else:
        block = [[row[i] for i in wanted] for row in whole_rows]
    cells = list(chain.from_iterable(zip(*block, strict=True) if is_transposed else block))
    outer, inner = (columns, rows) if is_transposed else (rows, columns)
    step = len(indexes[-1])
    positions = range(size) if count == size else [i * step + j for i in outer for j in inner]

    def place(i: int) -> tuple[int, str]:
        row = row_list[i % len(rows) if is_transposed else i // len(columns)]
        return row, element_at(positions[i], indexes)

    return Entries(positions, cells, place)
