"""Where a table's header, labels and values are, when the study does not say.

Labels may be numbers, and then look like values. The number of labels decides: a matrix with a
row too many, whose first row holds the labels, has a header.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from arboflow.data.cells import Cell, is_blank
from arboflow.data.numbers import is_missing, is_number
from arboflow.data.table import HEADER_WITHIN
from arboflow.data.table_labels import LabelIndex, are_default_names, counts_rows, is_total
from arboflow.data.table_rows import Cells, Grid, looks_like_number

SAMPLE_ROWS = 200
_NOTE = re.compile(r"(?i)\s*(# |©|(data )?(sources?|notes?|fuente|fonte|nota)\b\s*:)")


def is_value(cell: Cell) -> bool:
    return looks_like_number(cell) or is_number(cell) or str(cell).startswith("=")


def is_word(cell: Cell) -> bool:
    return not is_value(cell) and not is_missing(cell)


def usual_width(grid: Grid) -> int:
    """That of most rows with numbers, or of the widest if empty cells have a default."""
    sample = grid.rows[:SAMPLE_ROWS] + grid.rows[SAMPLE_ROWS:][-SAMPLE_ROWS:]
    widths = Counter(len(cells) for cells in sample if any(map(is_value, cells)))
    if getattr(grid.options, "default", None) is not None:
        return max(widths, default=1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def drop_notes(grid: Grid, indexes: Sequence[LabelIndex], of_labels: bool = False) -> None:
    """Leave out footnotes, tags and repeated headers.

    In a file `of_labels`, which are not yet known, a row without numbers may well hold one.
    """
    width, rows, header = usual_width(grid), grid.rows, grid.header

    def is_note(cells: Cells) -> bool:
        first = cells[0]
        if not is_word(first) or is_total(first) or any(x.has(first) for x in indexes):
            return False
        word_count = len(str(first).split())
        is_prose = len(cells) < width or word_count > 1
        if of_labels:
            is_prose = len(cells) == 1 < width and word_count > 4
        return bool(_NOTE.match(str(first))) or (is_prose and not any(map(is_value, cells)))

    end = len(rows)
    while end > 1 and is_note(rows[end - 1]):
        end -= 1
    del rows[end:], grid.lines[end:]
    unwanted = set()
    if width > 1 and 1 in map(len, rows):
        unwanted = {i for i, cells in enumerate(rows) if len(cells) == 1 and is_note(cells)}
    if header is not None and any(map(is_word, header)):
        if header in rows:
            unwanted |= {i for i, cells in enumerate(rows) if cells == header}
        if rows and _is_units_or_tags(rows[0], indexes):
            unwanted.add(0)
    if unwanted:
        grid.keep([i for i in range(len(rows)) if i not in unwanted])
    if not grid.rows:
        raise grid.error(None, "the table has no rows", "Add them, or name another file.")


def _is_units_or_tags(cells: Cells, indexes: Sequence[LabelIndex]) -> bool:
    if any(map(is_value, cells)) or any(x.has(cell) for x in indexes for cell in cells):
        return False
    return (bool(indexes) and is_blank(cells[0])) or all(str(x)[:1] in "#" for x in cells)


def skip_titles(grid: Grid, indexes: Sequence[LabelIndex]) -> None:
    """Start at the first row with values, and take a row of names above it as the header."""
    if grid.header is not None:
        return
    width, head = usual_width(grid), grid.rows[:HEADER_WITHIN]

    def names_labels(cells: Cells) -> bool:
        """A header of labels, such as "age, 0, 1, 2+". A row of a long table has values too."""
        return any(x.has_word(c) for c in cells[1:] if is_word(c) for x in indexes)

    def holds_values(cells: Cells) -> bool:
        first = cells[0]
        if any(x.has(first) for x in indexes) and not names_labels(cells):
            if len(cells) < width:
                return len(cells) > 1 or not is_value(first)
            if len(indexes) == 1 and len(indexes[0]) > 1:  # Its value may be faulty.
                return True
        if not any(map(is_value, cells)):
            return width == 1 and is_missing(first) and len(cells) == 1
        if _NOTE.match(str(first)) or str(first).rstrip().endswith(":"):
            return False
        return len(cells) >= width or (len(cells) > 1 and not is_word(first))

    top = next((i for i, cells in enumerate(head) if holds_values(cells)), None)
    if top is None:
        raise grid.error(0, "the table has no numbers", "Check the file, and its 'sheet'.")
    above = range(top if grid.may_have_header else 0)
    counts = [max((x.count(head[i]) for x in indexes), default=0) for i in above]
    best = max(above, key=lambda i: (counts[i], i), default=None)
    if best is not None and (counts[best] > 1 or names_labels(head[best])):
        grid.start_at(best, is_header=True)
        # pandas gives the name of the index a row of its own.
        grid.keep(range(top - best - 1, len(grid.rows)))
    elif above and _heads_columns(head[top - 1], head[top][0], width, indexes):
        grid.start_at(top - 1, is_header=True)
    else:
        grid.start_at(top, is_header=False)


def _heads_columns(cells: Cells, below: Cell, width: int, indexes: Sequence[LabelIndex]) -> bool:
    """Whether a row names the columns, and is not a title that its commas have split.

    `below` is the first cell of the next row. A header has no corner only above a row's label.
    """
    if _NOTE.match(str(cells[0])) or len(str(cells[0]).split()) > 4:
        return False
    lacks_corner = is_word(below) or are_default_names(cells) or any(x.has(below) for x in indexes)
    return len(cells) >= max(2, width - lacks_corner)


def find_header_of_numbers(grid: Grid, across: LabelIndex, row_count: int) -> None:
    """Take the first row as a matrix's header if it holds labels, and not values."""
    if not grid.may_have_header or len(grid.rows) < 2:
        return
    top, below, width = grid.rows[0], grid.rows[1:], usual_width(grid)
    names, corner = top[1:], top[0]
    has_spare_row = len(below) >= row_count
    if any(across.has_word(cell) or across.band_behind(cell) for cell in filter(is_word, names)):
        is_header = across.fits(top)
    elif is_blank(corner):  # or an empty diagonal
        is_header = has_spare_row or across.count(names) == len(names) > 1
    elif is_word(corner):
        labels = [cells[0] for cells in below]
        is_header = across.is_named_by(corner) and not across.has(corner)
        is_header |= across.fits(names) and (has_spare_row or not any(map(is_word, labels)))
    elif len(top) == width - 1 and all(len(cells) > len(top) for cells in below):
        is_header = has_spare_row or across.count(top) == len(top)
    else:
        is_header = has_spare_row and (across.fits(top) or _is_pandas_header(grid, across))
    if is_header:
        grid.start_at(0, is_header=True)


def _is_pandas_header(grid: Grid, across: LabelIndex) -> bool:
    top = grid.rows[0]
    if len(top) != len(across) or not counts_rows(top, [0]):
        return False
    cause = "this row is taken as column numbers, such as pandas writes, and not as values"
    grid.warn(0, cause, f"Confirm that with header_row: {grid.lines[0]}.")
    return True


def runs_across(grid: Grid, index: LabelIndex) -> bool:
    """Whether a vector is written as a row."""
    rows, top = grid.rows, grid.rows[0]
    if grid.header is not None and index.count(grid.header) >= min(2, len(index)):
        return True
    if len(rows) == 1:
        return len(top) > 1 and len(index) > 1 and not index.has_word(top[0])
    if len(rows) > 2 or grid.header is not None or all(index.has(cells[0]) for cells in rows):
        return False
    is_wide = len(top) > 2 and (len(top) >= len(index) > 2 or is_blank(top[0]))
    return is_wide or index.count(top) > 1


def find_header_of_vector(grid: Grid, index: LabelIndex) -> None:
    """The column of values may be named by a number: a year, or the 0 that pandas gives it."""
    first = grid.rows[0][0]
    if not grid.may_have_header or len(grid.rows) < 2 or index.has(first):
        return
    is_a_name = index.is_numeric and is_word(first) and not re.search(r"\d", str(first))
    is_header = is_blank(first) and len(grid.rows) > len(index)
    is_header |= index.is_named_by(first) or (is_a_name and not is_total(first))
    if is_header:
        grid.start_at(0, is_header=True)
