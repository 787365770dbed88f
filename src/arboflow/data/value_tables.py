"""Vectors, matrices and labels from CSV, text and xlsx files.

1. `table_rows` picks the sheet or the separator, and applies `where`.
2. `table_layout` sets aside titles and notes, and finds the header.
3. `matrices` or `long_tables` finds the labels, and `table_entries` matches them with those of
   the dimensions, as `table_labels` spells them.
4. `table_numbers` reads the values.

Planning calls this, so none of it imports a numerical library.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

from arboflow.config.value_table import Dimension, LabelColumn, TableValues, ValueTable
from arboflow.core.collection import rare_collections
from arboflow.core.errors import ConfigError, Keys
from arboflow.data import long_tables, matrices, table_layout
from arboflow.data.cells import Cell, is_blank, key
from arboflow.data.table_entries import Entries
from arboflow.data.table_labels import AS_TEXT, LabelIndex, as_label, date_parts, is_total
from arboflow.data.table_numbers import read_numbers
from arboflow.data.table_rows import Grid, enforce_entries, open_grid


@rare_collections()
def read_values(
    options: ValueTable, dimensions: Sequence[Dimension], root: Path, keys: Keys
) -> TableValues:
    """Read a value for each element.

    Args:
        options: The file, and how to read it.
        dimensions: The name and the labels of each index, in order.
        root: The folder at which the file's path starts.
        keys: Where the study gives `options`, for errors that are not on a line of the file.
    """
    shape = tuple(len(labels) for _, labels in dimensions)
    _check_options(options, [name for name, _ in dimensions], keys)
    if options.default is None:
        enforce_entries(math.prod(shape), keys)
    named = [] if long_tables.by_number(options) else [*options.index, options.value]
    grid = open_grid(options, root, keys, list(filter(None, named)), options.decimal)
    entries = _entries(grid, options, [LabelIndex(*dimension) for dimension in dimensions])
    values = read_numbers(grid, options, entries.cells, entries.place)
    default = None if len(values) == math.prod(shape) else options.default
    conventions = grid.table.conventions
    return TableValues(shape, default, entries.positions, values, grid.warnings, conventions)


def _check_options(options: ValueTable, names: Sequence[str], keys: Keys) -> None:
    count = len(options.index)
    is_wide = count == len(names) - 1 and not options.value and not long_tables.by_number(options)
    if count and count != len(names) and not is_wide:
        cause = f"'index' names {count} column(s), for a value that has {len(names)} index(es)"
        fix = f"Name a column for each of [{', '.join(names)}]." if names else "Remove it."
        raise ConfigError(cause, fix, (*keys, "index"))
    if options.transpose and (len(names) != 2 or count):
        cause = "'transpose' is only for a matrix, with no 'index'"
        raise ConfigError(cause, "Remove it.", (*keys, "transpose"))


def _entries(grid: Grid, options: ValueTable, indexes: Sequence[LabelIndex]) -> Entries:
    table_layout.skip_titles(grid, indexes)
    table_layout.drop_notes(grid, indexes)
    if options.index and len(options.index) < len(indexes):
        return matrices.read_wide(grid, options, indexes)
    if not indexes and len(grid.rows) > 1:
        cause = f"the table has {len(grid.rows):,} rows, for a value that has no dimensions"
        fix = "Pick one row with 'where'. A helper value names its dimensions, as in over: [age]."
        raise grid.error(1, cause, fix)
    columns: list[int] | None = []
    if options.index and long_tables.by_number(options):
        columns = [int(number) - 1 for number in options.index]
    elif options.index:
        columns = grid.positions(options.index)
    elif len(indexes) == 1:
        if not options.value and table_layout.runs_across(grid, indexes[0]):
            return matrices.read_row(grid, options, indexes[0])
        table_layout.find_header_of_vector(grid, indexes[0])
        long_tables.align_header(grid)
        columns = long_tables.vector_labels(grid, options, indexes[0])
    elif indexes:
        columns = None if options.transpose else long_tables.label_columns(grid, options, indexes)
        if columns is None and len(indexes) == 2 and not options.value:
            return matrices.read_matrix(grid, options, indexes)
        if columns is None:
            names = ", ".join(index.name for index in indexes)
            fix = "Name them in that order, as in index: [origin, destination]."
            raise grid.error(None, f"it is not clear which columns hold the labels of {names}", fix)
    return long_tables.read_long(grid, options, indexes, columns)


def read_labels(options: LabelColumn, root: Path, keys: Keys) -> list[str]:
    """The distinct values of a column, in the file's order. The arguments are `read_values`'s."""
    is_counted = bool(re.fullmatch(r"[1-9]\d?", options.column)) and not options.where
    grid = open_grid(options, root, keys, [] if is_counted else [options.column])
    if is_counted and grid.may_have_header:
        _find_header(grid)
    table_layout.drop_notes(grid, [], of_labels=True)
    column = int(options.column) - 1 if is_counted else grid.positions([options.column])[0]
    cells = grid.label_column(column)
    found: dict[str, Cell] = {}
    for cell in dict.fromkeys(cells):
        if not (options.extra == "ignore" and (is_total(cell) or is_blank(cell))):
            found.setdefault(key(as_label(cell)), cell)
    only_dates = all(map(date_parts, found.values()))
    for cell in found.values():
        if fault := _fault(cell, only_dates):
            raise grid.error(cells.index(cell), *fault)
        if grid.table.is_workbook and str(cell).startswith("="):
            grid.table.refuse_formulas(grid.lines[cells.index(cell)], cell)
    if not found:
        raise grid.error(None, "the column has no labels", "Name another with 'column'.")
    return [as_label(cell) for cell in found.values()]


def _find_header(grid: Grid) -> None:
    """Only a column of numbers can show whether the first row is a header."""
    if not any(table_layout.is_value(cell) for cells in grid.rows[:200] for cell in cells):
        cause = f"'{as_label(grid.rows[0][0])}' may be a label, or the name of its column"
        fix = "Name the column with 'column', or if there is no header, add header_row: 0."
        raise grid.error(0, cause, fix)
    table_layout.skip_titles(grid, [])
    if grid.may_have_header and len(grid.rows) > 1 and is_blank(grid.rows[0][0]):
        grid.start_at(0, is_header=True)


def _fault(cell: Cell, only_dates: bool) -> tuple[str, str] | None:
    """The cause and the fix, if a cell cannot be meant as a label."""
    if is_blank(cell):
        return "the label is empty", "Fill it in, or leave such rows out with extra: ignore."
    if is_total(cell):
        fix = "Delete its row, or leave it out with extra: ignore."
        return f"'{as_label(cell)}' is a total, and not a label", fix
    if date_parts(cell) and not only_dates:
        cause = f"'{as_label(cell)}' is a date, as a spreadsheet makes of an age band such as 5-9"
        return cause, AS_TEXT
    return None
