"""DataFrames where a data file stands.

A frame is written to a temporary CSV file when it is given. So it is read with the same checks as
any file, later changes to it have no effect, and `save` can store the very bytes that were used.
"""

from __future__ import annotations

import atexit
import csv
import hashlib
import io
import os
import re
import shutil
import tempfile
import weakref
from dataclasses import dataclass
from datetime import datetime, time
from functools import cache
from pathlib import Path
from typing import Any

from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.data.files import enforce_size
from arboflow.data.numbers import is_ambiguous

# The frequencies with which pandas's `resample` labels each period by its last day.
_LABELLED_BY_END = re.compile(r"\d*(W|ME|QE|YE)(-\w+)?")


@dataclass(frozen=True)
class Frame:
    """A DataFrame as it was when it was given.

    Attributes:
        content: The frame as CSV.
        columns: The names in its header, with those of the index first.
        index: The column that its index became, if it became exactly one.
        has_dates: Whether it had a column of dates, as opposed to text that looks like dates.
        periods: Its columns of pandas periods, which are written as their first days.
        end_frequency: The frequency of its index, if `resample` would label that by its end.
        time_zone: A time zone in which its times are not all at midnight, if there is one.
    """

    content: bytes
    columns: tuple[str, ...]
    index: str
    has_dates: bool
    periods: tuple[str, ...]
    end_frequency: str
    time_zone: str

    @property
    def title(self) -> str:
        if not self.columns:
            return "the unlabelled values"
        return f"the DataFrame with the columns {listed(self.columns, 6)}"


class FrameFile(str):
    """The path of a frame's temporary file, which lasts as long as this object does."""

    frame: Frame

    def __reduce__(self) -> tuple[Any, ...]:
        return _file_of, (self.frame,)  # Another process needs a file of its own.

    def __repr__(self) -> str:
        return "<DataFrame>"

    def write(self) -> None:
        """Write the file if it is missing. Some systems clear out old temporary files."""
        path = Path(self)
        if not path.exists():
            path.parents[1].mkdir(mode=0o700, exist_ok=True)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(self.frame.content)


_FILES: weakref.WeakValueDictionary[str, FrameFile] = weakref.WeakValueDictionary()


def frame_files() -> list[FrameFile]:
    """The files of all the frames that are still in use."""
    return list(_FILES.values())


def frame_file(table: Any, keys: Keys) -> FrameFile:
    """A DataFrame or a Series, which stands at `keys`, as a file."""
    import pandas as pd

    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    if table.columns.nlevels > 1:
        fix = 'Give each one name, as with frame.columns = frame.columns.map("_".join).'
        raise ConfigError("the DataFrame's columns have several levels", fix, keys)
    index = _index_columns(table)
    columns = [*index, *((_cell(name), column) for name, column in table.items())]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(name for name, _ in columns)
    writer.writerows(zip(*(_cells(column) for _, column in columns), strict=True))
    content = text.getvalue().encode("utf-8")
    enforce_size(len(content), keys)
    dates = [pd.DatetimeIndex(column) for _, column in columns if column.dtype.kind == "M"]
    periods = tuple(name for name, x in columns if isinstance(x.dtype, pd.PeriodDtype))
    frequency = table.index.freqstr if isinstance(table.index, pd.DatetimeIndex) else None
    zones = [str(d.tz) for d in dates if d.tz and not d.dropna().is_normalized]
    return _file_of(
        Frame(
            content,
            tuple(name for name, _ in columns),
            index[0][0] if len(index) == 1 else "",
            bool(dates or periods),
            periods,
            frequency if frequency and _LABELLED_BY_END.fullmatch(frequency) else "",
            zones[0] if zones else "",
        )
    )


def table_of_values(table: Any, keys: Keys) -> dict[str, Any]:
    """The options that read an array, a Series or a DataFrame as a value for each element.

    Labels are kept so that they are matched by name. The row and column numbers that pandas gives
    by default are no labels, unless the other axis has numbers as labels.
    """
    import pandas as pd

    def is_default(axis: Any) -> bool:
        is_range = isinstance(axis, pd.RangeIndex) and (axis.start, axis.step) == (0, 1)
        return is_range and axis.name is None

    if isinstance(table, pd.Series):
        table = table.to_frame(table.name if keys[-1] == "file" and table.name else "value")
    table = pd.DataFrame(table)
    if table.columns.nlevels > 1:
        fix = "Move all but one into the index, with the method stack()."
        raise ConfigError("the DataFrame's columns have several levels", fix, keys)
    has_header = not (is_default(table.index) and is_default(table.columns))
    has_index = not is_default(table.index) or (has_header and table.columns.dtype.kind in "iuf")
    levels = [table.index.get_level_values(i) for i in range(table.index.nlevels * has_index)]
    levels = [level for level in levels if level.name is None or level.name not in table.columns]
    names = [
        _cell(level.name) if level.name is not None else f"level_{i}" if len(levels) > 1 else ""
        for i, level in enumerate(levels)
    ]
    header = [*names, *map(_cell, table.columns)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header if has_header else [])  # Messages count rows from the second line.
    columns = [*levels, *(column for _, column in table.items())]
    writer.writerows(zip(*map(_exact_cells, columns), strict=True))
    content = text.getvalue().encode("utf-8")
    enforce_size(len(content), keys)
    file = _file_of(
        Frame(content, tuple(filter(None, header if has_header else ())), "", False, (), "", "")
    )
    options: dict[str, Any] = {"file": file, "header_row": str(int(has_header)), "decimal": "."}
    # Levels that have the dimensions' names may come in any order, which the reader finds.
    if len(names) > 1 and (len(table.columns) > 1 or None in table.index.names):
        options["index"] = names
    return options


def _exact_cells(column: Any) -> list[str]:
    """`_cells`, but quicker for numbers. A missing one is NA, which keeps its row in the file."""
    if column.dtype == float and not column.hasnans:
        return [repr(x).removesuffix(".0") for x in column.tolist()]
    return [cell or "NA" for cell in _cells(column)]


def doubts(file: FrameFile, stamp: str | None) -> list[str]:
    """What the frame's own types leave in doubt about its dates. `stamp` is the option's value."""
    frame, found = file.frame, []
    if frame.end_frequency and stamp is None:
        found.append(
            f"{frame.title} has the frequency {frame.end_frequency}, for which pandas's resample "
            "labels each period by its last day. Each date was read as the first day. "
            'Set "stamp": "end", or confirm this with "stamp": "start".'
        )
    if frame.time_zone:
        found.append(
            f"{frame.title} has times of day in the zone {frame.time_zone}. Each row was put on "
            "its date in that zone. If the days were counted in another, use tz_convert first."
        )
    return found


def _index_columns(table: Any) -> list[tuple[str, Any]]:
    """The levels of the index that say something. Unnamed row numbers do not."""
    import pandas as pd

    found, taken = [], {_cell(name) for name in table.columns}
    for i, name in enumerate(table.index.names):
        level = table.index.get_level_values(i)
        if name is None and level.dtype.kind in "iu":
            continue
        if name is None:
            is_dated = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
            name = "date" if is_dated and "date" not in taken else "index"
        if _cell(name) not in taken:
            taken.add(_cell(name))
            found.append((_cell(name), level))
    return found


def _cells(column: Any) -> list[str]:
    is_missing = column.isna().tolist()
    return ["" if gap else _cell(x) for x, gap in zip(column.array, is_missing, strict=True)]


def _cell(value: Any) -> str:
    import numpy as np
    import pandas as pd

    if isinstance(value, float | np.floating):
        # One NaN makes floats of a column of years or codes, which must still read as 2020.
        text = (repr(float(value)) if isinstance(value, float) else str(value)).removesuffix(".0")
        return text + "0" if is_ambiguous(text) else text  # 1.234 could be read as a thousand.
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d}" if value.time() == time() else f"{value:%Y-%m-%d %H:%M:%S}"
    return re.sub("[\r\n]+", " ", str(value))  # Each row stays on one line, for messages.


def _file_of(frame: Frame) -> FrameFile:
    # Equal frames get one path, so that options can be compared as text.
    digest = hashlib.sha256(frame.content)
    digest.update(
        repr(
            (frame.index, frame.has_dates, frame.periods, frame.end_frequency, frame.time_zone)
        ).encode()
    )
    path = _folder(os.getpid()) / digest.hexdigest()[:20] / "DataFrame"
    file = _FILES.get(path.as_posix())
    if file is None:
        file = _FILES[path.as_posix()] = FrameFile(path.as_posix())
        file.frame = frame
        weakref.finalize(file, _remove, path.parent, os.getpid())
    file.write()
    return file


@cache
def _folder(process: int) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="arboflow-"))
    atexit.register(_remove, folder, process)
    return folder


def _remove(folder: Path, process: int) -> None:
    if process == os.getpid():  # A forked worker must leave its parent's files alone.
        shutil.rmtree(folder, ignore_errors=True)
