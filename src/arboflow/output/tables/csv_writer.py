"""A DataFrame as a results table."""

from __future__ import annotations

import csv
from pathlib import Path

from pandas import DataFrame

from arboflow.output.tables.csv_text import protected


def write_csv(table: DataFrame, path: Path) -> None:
    """Write UTF-8, with floats that read back exactly, NaN as empty, and flags as true or false."""
    table = table.copy(deep=False)
    header = [protected(name) for name in table.columns]
    texts = list(header)
    for name, column in table.items():
        if column.dtype.kind not in "fi":
            cells = {value: _cell(value) for value in column.dropna().unique().tolist()}
            table[name] = column.map(cells)
            texts += cells.values()
    # Before Python 3.13 a carriage return gets no quotes, and what follows would start a row.
    quoting = csv.QUOTE_ALL if any("\r" in text for text in texts) else csv.QUOTE_MINIMAL
    table.to_csv(
        path, index=False, header=header, quoting=quoting, lineterminator="\n", encoding="utf-8"
    )


def _cell(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else protected(str(value))
