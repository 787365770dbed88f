"""A matrix, or a vector that is written as a row: with labels on two sides, one side, or none."""

from __future__ import annotations

from collections.abc import Sequence

from arboflow.config.value_table import ValueTable
from arboflow.data import table_entries as entries
from arboflow.data.cells import is_blank
from arboflow.data.table_entries import Entries
from arboflow.data.table_labels import (
    LabelIndex,
    are_default_names,
    counts_rows,
    is_numeral,
    is_total,
)
from arboflow.data.table_layout import SAMPLE_ROWS, find_header_of_numbers, is_word, usual_width
from arboflow.data.table_rows import Cells, Grid


def read_matrix(grid: Grid, options: ValueTable, indexes: Sequence[LabelIndex]) -> Entries:
    """A table of two dimensions, whose rows are the first unless their labels say otherwise."""
    is_transposed = options.transpose or _is_labelled_the_other_way(grid, *indexes)
    down, across = reversed(indexes) if is_transposed else indexes
    find_header_of_numbers(grid, across, len(down))
    _drop_row_numbers(grid, across)
    start = int(_has_row_labels(grid, down, across))
    width = _width(grid, start)
    headings = (grid.header or [])[start:]
    by_heading = grid.header is not None and not _say_nothing(headings, across)
    by_row_label = start == 1 and not _are_row_numbers(grid, down, by_heading)
    rows = dict(enumerate(range(len(grid.rows))))
    columns = dict(enumerate(range(start, width)))
    if by_heading:
        columns = entries.columns_by_position(grid, options, across, range(start, width))
    if by_row_label:
        rows = dict(zip(*entries.rows_by_position(grid, options, [down], [0]), strict=True))
    is_square = down.name == across.name and len(grid.rows) == width - start
    if is_square and by_heading != by_row_label:
        # Labels on one side of a square table stand for both.
        if by_heading:
            rows = {position: column - start for position, column in columns.items()}
        else:
            columns = {position: row + start for position, row in rows.items()}
        _warn_of_one_side(grid, list(rows.values()), by_heading)
    elif (not by_row_label and len(rows) != len(down)) or (
        not by_heading and len(columns) != len(across)
    ):
        _refuse_shape(grid, (len(grid.rows), width - start), down, across)
    entries.refuse_wider_rows(grid, width)
    if grid.may_have_header and not start:
        _warn_of_values_like_labels(grid, across)
    grid.table.conventions += [
        f"{side} {'matched by label' if is_matched else 'taken in order'}"
        for side, is_matched in (("rows", by_row_label), ("columns", by_heading))
    ]
    return entries.matrix_entries(grid, indexes, rows, columns, is_transposed)


def read_row(grid: Grid, options: ValueTable, index: LabelIndex) -> Entries:
    """A vector that is one row, which may have a name before it and labels above it."""
    if grid.may_have_header and len(grid.rows) == 2:
        grid.start_at(0, is_header=True)
    if len(grid.rows) > 1:
        fix = "Keep one, or pick it with 'where'."
        raise grid.error(1, f"this is a second row of values for '{index.name}'", fix)
    header, row = grid.header, grid.rows[0]
    has_corner = header is not None and (is_blank(header[0]) or len(header) < len(row))
    has_corner |= header is not None and index.is_named_by(header[0]) and not index.has(header[0])
    start = int(is_word(row[0]) or has_corner)
    width = _width(grid, start)
    if grid.header is not None and not _say_nothing(grid.header[start:], index):
        columns = entries.columns_by_position(grid, options, index, range(start, width))
    elif width - start == len(index):
        columns = dict(enumerate(range(start, width)))
    else:
        cause = f"this row has {width - start} values, but '{index.name}' has {len(index)} labels"
        raise grid.error(0, cause, "Give one value for each label.")
    entries.refuse_wider_rows(grid, width)
    return entries.matrix_entries(grid, [index], {0: 0}, columns, False)


def read_wide(grid: Grid, options: ValueTable, indexes: Sequence[LabelIndex]) -> Entries:
    """A table whose `index` has all the dimensions but the last, which heads the other columns."""
    own = grid.positions(options.index)
    header = grid.header or []
    others = [i for i, name in enumerate(header) if i not in own and (i or not is_blank(name))]
    columns = entries.columns_by_position(grid, options, indexes[-1], others)
    entries.refuse_wider_rows(grid, len(header))
    rows = dict(zip(*entries.rows_by_position(grid, options, indexes[:-1], own), strict=True))
    return entries.matrix_entries(grid, indexes, rows, columns, False)


def _is_labelled_the_other_way(grid: Grid, first: LabelIndex, second: LabelIndex) -> bool:
    """Only labels that are words can show it, since numbers may be values."""
    down = list(filter(is_word, grid.column(0, SAMPLE_ROWS)))
    across = list(filter(is_word, grid.header or []))
    return first.count(across) + second.count(down) > first.count(down) + second.count(across)


def _drop_row_numbers(grid: Grid, across: LabelIndex) -> None:
    """R and pandas write row numbers before a column of labels."""
    header = grid.header or []
    if len(header) > 2 and is_blank(header[0]) and not across.has(header[1]):
        has_labels = len(header) == len(across) + 2 and across.count(header) == len(across)
        if all(map(is_numeral, grid.column(0))) and (
            has_labels or all(map(is_word, grid.column(1)))
        ):
            grid.drop_columns([0])


def _has_row_labels(grid: Grid, down: LabelIndex, across: LabelIndex) -> bool:
    first, width, header = grid.column(0, SAMPLE_ROWS), usual_width(grid), grid.header
    words = list(filter(is_word, first))
    if any(map(down.has, words)) or 2 * sum(not is_total(x) for x in words) > len(first):
        return True
    if header is None:
        return width > len(across) and down.fits(first)
    if is_blank(header[0]) or len(header) == width - 1:
        return True
    if across.has(header[0]):  # A corner of 0 may be a label too.
        return across.count(header[1:]) == len(across)
    return not are_default_names(header) and (width > len(across) or down.fits(first))


def _width(grid: Grid, start: int) -> int:
    """The number of columns. A header with no corner is moved over its values."""
    width = usual_width(grid)
    if grid.header is None:
        return width
    if start and len(grid.header) == width - 1 and not is_blank(grid.header[0]):
        grid.header = ["", *grid.header]
    return len(grid.header)


def _say_nothing(headings: Cells, index: LabelIndex) -> bool:
    """Whether a program made them up for columns that had no names."""
    if any(map(index.has, headings)):
        return False
    return are_default_names(headings) or counts_rows(headings)


def _are_row_numbers(grid: Grid, down: LabelIndex, by_heading: bool) -> bool:
    """Whether the first column only counts the rows, under an empty corner."""
    first, header = grid.column(0), grid.header
    if header is None or not is_blank(header[0]) or not counts_rows(first):
        return False
    if are_default_names(header[1:]) or (by_heading and any(map(is_word, header[1:]))):
        return down.count(first) < len(first) or are_default_names(header[1:])
    return not down.count(first)


def _refuse_shape(grid: Grid, found: tuple[int, int], down: LabelIndex, across: LabelIndex) -> None:
    wanted = len(down), len(across)
    cause = (
        f"the table is {found[0]} × {found[1]}, but '{down.name}' by '{across.name}' needs "
        f"{wanted[0]} rows and {wanted[1]} columns"
    )
    fix = "Give a row and a column for each label, or label them so that they can be matched."
    if found == wanted[::-1]:
        fix = "If its columns are the first index, add transpose: true."
    elif found == (wanted[0] + 1, wanted[1] + 1):
        fix = (
            "If its first row and column are labels, they must be the dimension's. If its last "
            "ones are totals, delete them."
        )
    elif found[1] == 3:
        fix += " For a long table, name its columns with 'index' and 'value'."
    raise grid.error(len(down) if found[0] > wanted[0] and found[1] == wanted[1] else 0, cause, fix)


def _warn_of_one_side(grid: Grid, order: list[int], by_heading: bool) -> None:
    if order != sorted(order):
        named, bare = ("columns", "rows") if by_heading else ("rows", "columns")
        cause = (
            f"only the {named} have labels, and not in the study's order. The {bare} are taken "
            f"to be in the same order as the {named}"
        )
        grid.warn(None, cause, f"Label the {bare} too, to leave no doubt.")


def _warn_of_values_like_labels(grid: Grid, across: LabelIndex) -> None:
    """A matrix that has labels and lacks a row has the shape of a whole one without them."""
    for side, cells in (("row", grid.rows[0]), ("column", grid.column(0))):
        if len(cells) > 2 and across.count(cells[1:]) == len(cells) - 1 == len(set(cells)) - 1:
            cause = f"the first {side} is read as values, though it looks like labels"
            fix = "Confirm that with header_row: 0. If they are labels, a row or column is missing."
            grid.warn(0, cause, fix)
            return
