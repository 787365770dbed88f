"""The one reader of results tables. Only `read_frame` holds a whole table in memory.

`read_rows` gives text, for LaTeX, claims and the report. `read_frames` gives numbers, for figures.
Both remove the apostrophe that `csv_text.protected` puts before text that looks like a formula.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

from arboflow.output.tables.csv_text import original, protected

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, str]
_ROWS_AT_ONCE = 50_000


def read_cells(stream: IO[bytes], errors: str = "strict") -> Iterator[list[str]]:
    """The cells of each line as they are stored, header first. `errors` is as in `open`."""
    csv.field_size_limit(2**31 - 1)
    with io.TextIOWrapper(stream, "utf-8", errors, newline="") as text:
        yield from csv.reader(text)


def read_header(path: Path) -> list[str]:
    """The names of a table's columns."""
    return [original(name) for name in next(read_cells(path.open("rb")))]


def read_rows(path: Path) -> Iterator[Row]:
    """Each row, as the text of its cells by column."""
    lines = read_cells(path.open("rb"))
    header = [original(name) for name in next(lines, [])]
    for cells in filter(None, lines):
        # Few rows have an apostrophe, and looking at each cell would double the time.
        yield dict(
            zip(header, map(original, cells) if "'" in "".join(cells) else cells, strict=False)
        )


def read_frames(
    path: Path, texts: Collection[str], numbers: Collection[str] | None = None
) -> Iterator[DataFrame]:
    """A table in consecutive parts. One with no rows gives one empty part.

    Args:
        path: The CSV file.
        texts: Columns to keep as text, even where a cell looks like 007, NA or true.
        numbers: Columns of numbers or flags, in which an empty cell is NaN. Default: all others.
    """
    import pandas as pd  # Jobs that read only text start faster without it.

    if numbers is None:
        numbers = {*read_header(path)} - {*texts}
    with pd.read_csv(
        path,
        usecols=[protected(name) for name in sorted({*texts, *numbers})],
        dtype={protected(name): object for name in texts},
        keep_default_na=False,
        na_values={protected(name): [""] for name in numbers},
        chunksize=_ROWS_AT_ONCE,
    ) as chunks:
        for chunk in chunks:
            part = chunk.rename(columns=original)
            for name in texts:
                # Rows with the same text share one string, which saves memory.
                codes, distinct = pd.factorize(part[name])
                words = pd.Series([original(word) for word in distinct], dtype=object)
                part[name] = pd.Series(words.to_numpy()[codes], part.index, object)
            yield part


def read_frame(path: Path, texts: Collection[str]) -> DataFrame:
    """A whole table, for an analysis that builds on it. It need not have all the `texts`."""
    import pandas as pd

    # Some versions of pandas read a float's last digit wrongly, so Python converts the text.
    header = read_header(path)
    table = pd.concat(read_frames(path, header), ignore_index=True)
    for name in (name for name in header if name not in texts):
        cells = table[name]
        if len(cells) and cells.isin(["true", "false"]).all():
            table[name] = cells == "true"
        else:
            table[name] = [float(cell or "nan") for cell in cells]
    return table
