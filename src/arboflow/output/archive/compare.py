"""Whether two CSV tables agree to a tolerance."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from itertools import zip_longest
from typing import IO

from arboflow.output.tables.rows import read_cells

# A tiny number is mostly rounding error. So the relative tolerance applies to at least this share
# of the largest number in its column.
_TRAJECTORY_FLOOR, _FLOOR = 1e-3, 1e-6
# Rows that differ in these columns have different units, so each has its own largest number.
_NAMING = {"parameter", "quantity", "state", "variable", "series", "curve"}
_UNITLESS = {"index", "relative", "rms", "prcc", "p_value"}
_UNITLESS |= {f"{order}{end}" for order in ("first", "total") for end in ("", "_low", "_high")}

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def header_of(table: Opener) -> list[str]:
    return next(_rows(table), [])


def difference(
    archived: Opener,
    rebuilt: Opener,
    tolerance: float,
    wording: Collection[str] = (),
    ignored: Collection[str] = (),
) -> str:
    """Where two tables first differ and in how many cells, or "" if they agree.

    Args:
        archived: Opens the table in the archive. Neither table is held in memory.
        rebuilt: Opens the table that was computed again. It may have further columns.
        tolerance: The relative difference that two numbers may have.
        wording: Columns in which cells are compared only if both are numbers.
        ignored: Columns whose cells are not compared.
    """
    rows = _rows(rebuilt)
    header = next(rows, [])
    naming = [i for i, column in enumerate(header) if column in _NAMING]
    largest: defaultdict[tuple[str, ...], float] = defaultdict(float)

    def peers(column: str, row: list[str]) -> tuple[str, ...]:
        return (column, *(row[i] for i in naming if column not in _UNITLESS))

    for row in rows:
        for column, value in zip(header, map(_number, row), strict=True):
            if value:
                key = peers(column, row)
                largest[key] = max(largest[key], abs(value))
    floor = _TRAJECTORY_FLOOR if "time" in header else _FLOOR
    old_rows, new_rows = _rows(archived), _rows(rebuilt)
    # Later releases may add columns.
    columns = next(old_rows, [])
    if (lost := [column for column in columns if column not in header]) or not columns:
        return f"the rebuilt table lacks the column {lost[0]!r}" if lost else "it is empty"
    next(new_rows)
    first, count = "", 0
    for line, (old, new) in enumerate(zip_longest(old_rows, new_rows), 2):
        if old is None or new is None or len(old) != len(columns):
            return first or f"the rows differ in number or length from line {line}"
        cells = dict(zip(header, new, strict=True))
        for column, cell in zip(columns, old, strict=True):
            if column in ignored:
                continue
            if column in wording and None in (_number(cell), _number(cells[column])):
                continue
            if not _agree(cell, cells[column], tolerance, floor * largest[peers(column, new)]):
                count += 1
                first = (
                    first or f"line {line}, {column}: archived {cell!r}, rebuilt {cells[column]!r}"
                )
    return f"{first}, and {count - 1} more cells" if count > 1 else first


def _agree(old: str, new: str, tolerance: float, floor: float) -> bool:
    if old == new:
        return True
    a, b = _number(old), _number(new)
    return a is not None and b is not None and abs(a - b) <= tolerance * max(abs(b), floor)


def _number(cell: str) -> float | None:
    try:
        return value if math.isfinite(value := float(cell)) else None
    except ValueError:
        return None


def _rows(opener: Opener) -> Iterator[list[str]]:
    with opener() as stream:
        yield from read_cells(stream, errors="replace")
