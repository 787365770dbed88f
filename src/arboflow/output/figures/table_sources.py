"""Where a figure's tables come from: a study's results folder, or DataFrames in memory."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import pandas as pd

from arboflow.output.tables.rows import read_frames, read_header

# A study's results folder, or its tables by their paths in it, such as "simulate/summary.csv".
TableSource = Path | Mapping[str, pd.DataFrame]


def read_parts(
    source: TableSource, table: str, texts: Collection[str], numbers: Collection[str] | None = None
) -> Iterator[pd.DataFrame]:
    """A table in consecutive parts, which hold the same cells from either kind of source.

    Args:
        source: The tables.
        table: The path of the one to read.
        texts: The columns to give as text. A flag becomes true or false, and a gap is empty.
        numbers: The other columns to give. The default is all of them.
    """
    if isinstance(source, Path):
        yield from read_frames(source / table, texts, numbers)
        return
    whole = source[table]
    kept = [name for name in whole if numbers is None or name in texts or name in numbers]
    part = whole[kept].reset_index(drop=True).infer_objects()
    for name in texts:
        words = {value: _text(value) for value in part[name].dropna().unique().tolist()}
        part[name] = part[name].astype(object).map(words).astype(object).fillna("")
    yield part


def column_names(source: TableSource, table: str) -> list[str]:
    return read_header(source / table) if isinstance(source, Path) else list(source[table])


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
