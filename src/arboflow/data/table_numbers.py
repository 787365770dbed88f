"""The cells of a table of values as numbers, quickly enough for a million of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import islice

from arboflow.config.value_table import ValueTable
from arboflow.data import numbers
from arboflow.data.cells import Cell, is_blank
from arboflow.data.table_labels import date_parts
from arboflow.data.table_rows import ONE_COLUMN, Grid

_AT_ONCE = 1_000  # cells
_EVIDENCE = 50  # cells that show the decimal mark
_STATE_THE_MARK = "Set decimal: '.' or ','."

# For a cell's place in the list: its row of the grid, and what it is the value for.
Place = Callable[[int], tuple[int, str]]


def read_numbers(
    grid: Grid, options: ValueTable, cells: Sequence[Cell], place: Place
) -> list[float]:
    """A number for each cell. An empty one takes the table's `default`, or is refused."""
    marks = [options.decimal] if options.decimal else _decimal_marks(grid, cells, place)
    values: list[float] = []
    for start in range(0, len(cells), _AT_ONCE):
        some = cells[start : start + _AT_ONCE]
        values += _plain_numbers(some, marks) or [
            _number(grid, options, cell, marks, place, i) for i, cell in enumerate(some, start)
        ]
    if marks == [","]:
        grid.table.conventions.append("decimal commas")
    if values and (lowest := min(values)) <= -99 and numbers.is_usual_code(lowest):
        row, element = place(values.index(lowest))
        cause = f"{lowest:g} is used as the value for {element}, but may be a code for no value"
        grid.warn(row, cause, "If it is one, put the true value in its place.")
    return values


def _decimal_marks(grid: Grid, cells: Sequence[Cell], place: Place) -> list[str]:
    """The marks that the cells show. With none, a cell such as 1.234 is refused."""
    texts = [x for x in cells if isinstance(x, str)] if grid.table.is_workbook else cells
    joined = "".join(texts)  # type: ignore[arg-type]
    used = [mark for mark in ".," if mark in joined]
    marks: set[str] = set()
    for mark in used:
        telling = (x for x in texts if mark in str(x) and not numbers.is_ambiguous(x))
        marks |= numbers.decimal_marks(islice(telling, _EVIDENCE))
    if marks or not used:
        return sorted(marks) or ["."]
    has_separators = any(len(row) > 1 for row in grid.rows[:_EVIDENCE])
    if grid.source not in ("commas", "spaces") or not has_separators:
        return []
    if doubtful := [i for i, x in enumerate(cells) if "," in str(x) and numbers.is_ambiguous(x)]:
        cause = f"the comma in {cells[doubtful[0]]} is taken to mark thousands"
        grid.warn(place(doubtful[0])[0], cause, "Confirm that with decimal: '.', or set it to ','.")
    return ["."]


def _plain_numbers(cells: Sequence[Cell], marks: Sequence[str]) -> list[float] | None:
    """The usual case, in which Python's own `float` reads every cell rightly."""
    try:
        joined = "\n".join(cells)  # type: ignore[arg-type]
        if "_" in joined or (marks != ["."] and (marks != [","] or "." in joined)):
            return None
        values = list(map(float, joined.replace(",", ".").split("\n") if "," in marks else cells))
    except (TypeError, ValueError):
        return None
    return values if len(values) == len(cells) and math.isfinite(sum(values)) else None


def _number(
    grid: Grid, options: ValueTable, cell: Cell, marks: Sequence[str], place: Place, i: int
) -> float:
    if isinstance(cell, float):
        return cell
    if options.default is not None and is_blank(cell):
        return options.default
    is_in_doubt = len(marks) != 1 and numbers.is_ambiguous(cell)
    for mark in () if is_in_doubt else marks or ".,":
        if (value := numbers.number(cell, mark)) is not None:
            return value
    row, element = place(i)
    grid.table.refuse_formulas(grid.lines[row], cell)
    if is_in_doubt:
        raise grid.error(row, f"the mark in {cell} may be decimal, or thousands", _STATE_THE_MARK)
    if numbers.is_missing(cell):
        if options.default is not None:
            fix = "Leave such cells empty, if that is meant."
            if not any(warning.fix == fix for warning in grid.warnings):
                cause = f"'{cell.strip()}' for {element}, and any like it, takes the default value"
                grid.warn(row, cause, fix)
            return options.default
        cause = f"the value for {element} is {'empty' if is_blank(cell) else repr(cell.strip())}"
        raise grid.error(row, cause, "Fill it in, or give all such cells a value with default: 0.")
    fix = "Write it as a plain number, such as 0.05."
    if date_parts(cell):
        fix = "A spreadsheet may have made a date of it. Type the number again."
    elif grid.source == ONE_COLUMN or numbers.is_number(cell):
        fix = "Use one decimal mark throughout, and check 'decimal'."
    raise grid.error(row, f"the value for {element}, '{cell.strip()}', is not a number", fix)
