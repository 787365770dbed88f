"""Which rows of a results table the page shows, and in what order."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path

from arboflow.output.tables.columns import number
from arboflow.output.tables.element_rows import element_column, some_rows_of_each_name
from arboflow.output.tables.rows import Row, read_rows

_FEWEST_LEADERS = 3
_MOST_ROWS_THINNED = 200_000


@dataclass(frozen=True)
class Selection:
    """Some of a table's rows.

    Attributes:
        rows: Those that are shown.
        total: How many there are in all.
        leaders: If rankings have been cut short, how many rows each of them keeps.
        following: The first row that is left out, if the rows are in the file's order.
        is_thinned: Whether they are a few elements of each name.
    """

    rows: list[Row]
    total: int
    leaders: int = 0
    following: Row | None = None
    is_thinned: bool = False


def first_rows(path: Path, most: int) -> Selection:
    """The rest of the table is only counted, since it may have millions of rows."""
    rows = list(islice(read_rows(path), most + 1))
    if len(rows) <= most:
        return Selection(rows, len(rows))
    total = _row_count(path)
    if total <= _MOST_ROWS_THINNED and (column := element_column(rows)):
        rows = some_rows_of_each_name(list(read_rows(path)), column, most)
        if len(rows) <= most:
            return Selection(rows, total, is_thinned=True)
        return Selection(rows[:most], total, following=rows[most], is_thinned=True)
    return Selection(rows[:most], total, following=rows[most])


def first_of(rows: Iterable[Row], most: int) -> Selection:
    rest = iter(rows)
    shown = list(islice(rest, most))
    return Selection(shown, len(shown) + sum(1 for _ in rest))


def largest_rows(path: Path, column: str, within: Sequence[str], most: int) -> Selection:
    """Rows in falling order of the size of `column`, among those that agree in `within`.

    If there are too many, each ranking keeps its leaders, so that the first does not crowd out
    all the others.
    """

    def size(row: Row) -> float:
        value = number(row[column])
        # Rounding lets values that tie stay in the file's order.
        return -1.0 if value is None else float(f"{abs(value):.9g}")

    runs = groupby(read_rows(path), lambda row: [row[key] for key in within])
    rankings = [heapq.nlargest(most, rows, size) for _, rows in islice(runs, most + 1)]
    total = _row_count(path)
    if total <= most:
        return Selection([row for ranking in rankings for row in ranking], total)
    leaders = max(_FEWEST_LEADERS, most // len(rankings))
    kept = rankings[: max(1, most // min(leaders, len(rankings[0])))]
    is_cut = any(len(ranking) > leaders for ranking in kept) or leaders == most
    rows = [row for ranking in kept for row in ranking[:leaders]]
    return Selection(rows, total, leaders if is_cut else 0)


def _row_count(path: Path) -> int:
    """Each row ends with a line break. A break between quotes belongs to a cell."""
    breaks, is_quoted = 0, False
    with path.open("rb") as stream:
        while block := stream.read(1 << 20):
            parts = block.split(b'"')
            breaks += sum(part.count(b"\n") for part in parts[int(is_quoted) :: 2])
            is_quoted ^= len(parts) % 2 == 0
    return breaks - 1
