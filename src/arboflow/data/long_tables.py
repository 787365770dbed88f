"""A table with a row for each element: a vector in a column, or a list of entries."""

from __future__ import annotations

from collections.abc import Sequence

from arboflow.config.value_table import ValueTable
from arboflow.core.errors import listed
from arboflow.data import table_entries as entries
from arboflow.data.cells import is_blank, key
from arboflow.data.table import padded
from arboflow.data.table_entries import Entries
from arboflow.data.table_labels import LabelIndex, are_default_names, as_label, counts_rows
from arboflow.data.table_layout import SAMPLE_ROWS, is_value, is_word, usual_width
from arboflow.data.table_rows import Grid

_DECIMAL_COMMAS = " If each line is one number with a decimal comma, add decimal: ','."


def read_long(
    grid: Grid, options: ValueTable, indexes: Sequence[LabelIndex], columns: Sequence[int] | None
) -> Entries:
    """The entries, given the `columns` of labels, or None if rows follow the labels' order."""
    width = len(grid.header or []) or usual_width(grid)
    at = _value_column(grid, options, columns or [], width)
    entries.refuse_wider_rows(grid, width)
    if columns is not None:
        positions, rows = entries.rows_by_position(grid, options, indexes, columns)
        grid.table.conventions.append("rows matched by label")
        return entries.long_entries(grid, indexes, positions, rows, at)
    (index,) = indexes
    if len(grid.rows) != len(index):
        cause = f"the table has {len(grid.rows)} values, but '{index.name}' has {len(index)} labels"
        fix = "Give one value for each label, or add a column of labels."
        if grid.may_have_header and len(grid.rows) == len(index) + 1:
            fix += f" If the first is a header, add header_row: {grid.lines[0]}."
        raise grid.error(min(len(index), len(grid.rows) - 1), cause, fix)
    grid.table.conventions.append("rows taken in order")
    return entries.long_entries(grid, indexes, range(len(index)), range(len(index)), at)


def by_number(options: ValueTable) -> bool:
    """Whether `index` and `value` count the columns, as they must in a file with no header."""
    names = [*options.index, options.value or "1"]
    is_counted = all(name.isdecimal() and 0 < int(name) < 100 for name in names)
    return is_counted and not options.where and bool(options.index or options.header_row == 0)


def align_header(grid: Grid) -> None:
    """R's write.table gives the column of row names no heading."""
    if grid.header is None or len(grid.header) != usual_width(grid) - 1:
        return
    if grid.source == "commas" and len(grid.header) > 1:  # A number's comma may have split it.
        return
    if all(map(is_word, grid.column(0, SAMPLE_ROWS))) or counts_rows(grid.column(0), [1]):
        grid.header = ["", *grid.header]


def _name(grid: Grid, column: int) -> str:
    return as_label(padded(grid.header or [], column + 1)[column]) or str(column + 1)


def _only_counts_rows(grid: Grid, column: int) -> bool:
    """R and pandas write row numbers in a first column with no name."""
    if (
        column
        or not grid.header
        or not (is_blank(grid.header[0]) or "unnamed" in key(grid.header[0]))
    ):
        return False
    return all(key(cell).isdecimal() for cell in grid.column(0, SAMPLE_ROWS))


def _value_column(grid: Grid, options: ValueTable, taken: Sequence[int], width: int) -> int:
    if options.value:
        return int(options.value) - 1 if by_number(options) else grid.positions([options.value])[0]
    others = [i for i in range(width) if i not in taken and not _only_counts_rows(grid, i)]
    numeric = [i for i in others if any(map(is_value, grid.column(i, SAMPLE_ROWS)))]
    if len(found := numeric or others) == 1:
        return found[0]
    if not found:
        raise grid.error(0, "the table has labels, but no values", "Add a column of values.")
    if grid.header is None:
        cause = f"the table has {len(found)} columns of numbers, where one is needed"
        fix = "Keep one, or add a header and name the column with 'value'."
        raise grid.error(0, cause, fix + (_DECIMAL_COMMAS if grid.source == "commas" else ""))
    names = [_name(grid, i) for i in found]
    cause = f"the values may be in any of the columns {listed(names, 12)}"
    raise grid.error(None, cause, f"Name one, as in value: {names[-1]}.")


def _candidates(grid: Grid, options: ValueTable) -> list[int]:
    """The columns that may hold labels."""
    width = len(grid.header or []) or usual_width(grid)
    value = _value_column(grid, options, [], width) if options.value else None
    return [i for i in range(width) if i != value]


def vector_labels(grid: Grid, options: ValueTable, index: LabelIndex) -> list[int] | None:
    """The column of a vector's labels, in a list, or None if it has none."""
    columns = {i: grid.column(i) for i in _candidates(grid, options)}
    if not columns or (len(columns) == 1 and not options.value):
        return None
    named = [i for i in columns if key(_name(grid, i)) == key(index.name)]
    worded = [i for i, cells in columns.items() if any(map(is_word, cells[:SAMPLE_ROWS]))]
    real = [i for i in columns if not _only_counts_rows(grid, i)]
    has_spare = len(real) > (0 if options.value else 1)
    # Numbers that happen to be labels count as such only in the first column.
    first = real[:1] if has_spare else [0]
    likely = [i for i in columns if i in (*worded, *first) or index.is_named_by(_name(grid, i))]
    counts = {i: index.count(columns[i]) for i in likely if index.fits(columns[i]) or i in worded}
    best = named or [i for i, count in counts.items() if count == max(counts.values()) > 0]
    if len({tuple(map(index.find, columns[i])) for i in best}) > 1:
        names = [_name(grid, i) for i in best]
        cause = f"the labels of '{index.name}' may be in any of the columns {listed(names)}"
        raise grid.error(None, cause, f"Name one, as in index: {names[0]}.")
    if best or worded:
        return (best or worded)[:1]
    if not has_spare:
        return None if counts_rows(columns[0]) else [0]
    if not options.value or index.is_named_by(_name(grid, real[0])):
        if grid.header is None and len(real) == 2 and grid.source == "commas":
            cause = f"the first column does not hold the labels of '{index.name}'"
            fix = f"Those are {listed(index.labels, 12)}. Give one column of values."
            raise grid.error(0, cause, fix + _DECIMAL_COMMAS)
        return None if len(real) > 2 and not options.value else real[:1]
    cause = f"no column holds the labels of '{index.name}', so the rows are taken in order"
    grid.warn(None, cause, "Add a column of labels, to leave no doubt.")
    return None


def label_columns(
    grid: Grid, options: ValueTable, indexes: Sequence[LabelIndex]
) -> list[int] | None:
    """A column for each of several dimensions, or None if this does not look like a long table."""
    header = grid.header or []
    is_of_labels = any(index.has(cell) for index in indexes for cell in header[1:])
    if not options.value and (is_of_labels or (header and are_default_names(header[1:]))):
        return None
    free = [i for i in _candidates(grid, options) if not _only_counts_rows(grid, i)]
    cells = {i: grid.column(i, 50 * SAMPLE_ROWS) for i in free} if len(free) < 50 else {}
    found: list[int] = []
    for index in indexes:
        fitting = [
            i
            for i, column in cells.items()
            if i not in found
            and index.fits(column)
            and (any(map(is_word, header)) or any(map(index.has_word, column)))
        ]
        named = [i for i in cells if i not in found and key(_name(grid, i)) == key(index.name)]
        if not named and not fitting:
            return None
        found.append((named or fitting)[0])
    if not options.value and len(found) == len(free):
        return None
    if len({index.name for index in indexes}) < len(indexes) or any(x.is_numeric for x in indexes):
        names = [_name(grid, i) for i in found]
        if list(map(key, names)) != [key(index.name) for index in indexes]:
            cause = f"the indices are taken from the columns {', '.join(names)}, in that order"
            grid.warn(None, cause, f"Confirm that with index: [{', '.join(names)}], or swap them.")
    return found
