"""Reading a results table as text, without pandas."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

from arboflow.output.tables.csv_text import original

Row = dict[str, str]


def read_rows(path: Path) -> Iterator[Row]:
    csv.field_size_limit(2**31 - 1)
    with path.open(encoding="utf-8", newline="") as stream:
        for row in csv.DictReader(stream):
            yield {original(name): original(cell) for name, cell in row.items()}


def read_estimates(paths: Sequence[Path]) -> dict[str, float]:
    """From fits' estimates.csv. A later fit's replace an earlier one's."""
    return {row["parameter"]: float(row["estimate"]) for path in paths for row in read_rows(path)}
