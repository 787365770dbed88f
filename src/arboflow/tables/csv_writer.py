"""A DataFrame as a results table."""

from __future__ import annotations

from pathlib import Path

from pandas import DataFrame

from arboflow.tables.csv_text import protected


def write_csv(table: DataFrame, path: Path) -> None:
    """UTF-8, floats that read back exactly, empty for NaN, and true or false for flags."""
    table = table.copy(deep=False)
    for name, column in table.items():
        if column.dtype.kind not in "fi":
            table[name] = column.map(
                {value: _cell(value) for value in column.dropna().unique().tolist()}
            )
    header = [protected(name) for name in table.columns]
    table.to_csv(path, index=False, header=header, lineterminator="\n", encoding="utf-8")


def _cell(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else protected(str(value))
