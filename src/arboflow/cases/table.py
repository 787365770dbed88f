"""Finding the table in a CSV, TSV or xlsx file, and keeping the wanted columns of it."""

from __future__ import annotations

import csv
import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from arboflow.cases.files import enforce_size
from arboflow.config.data import Data
from arboflow.config.encoding import decoded
from arboflow.errors import Mistake, listed, suggest

Cell = str | float  # a float only where a workbook stores a number
Lines = Callable[[], Iterator[tuple[int, Sequence[Cell]]]]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_TOTAL = re.compile(r"(?i)\s*(grand |sub-?)?total\b")
_HEADER_WITHIN = 200  # rows


def key(cell: Cell) -> str:
    """A cell without what people do not see: case, spacing, and 2019.0 for 2019."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).split()).casefold()
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


@dataclass
class Table:
    name: str  # the file, as the user wrote it
    titles: list[str]  # the lines above the header
    rows: list[
        tuple[int, list[Cell], str]
    ]  # line, wanted cells, and all the row's text if it is odd
    conventions: list[str]

    def mistake(self, line: int | None, cause: str, fix: str) -> Mistake:
        return Mistake(cause, fix, (f"{self.name}:{line}" if line else self.name + ":1",))


def read_table(data: Data, root: Path, columns: Sequence[str]) -> Table:
    table, raw = Table(data.path, [], [], []), (root / data.path).read_bytes()
    try:
        ways = _sheets(table, raw, data) if raw.startswith(b"PK") else _separated(table, raw)
        headers = {way: _header(lines, columns, data.header_row) for way, lines in ways.items()}
        found = [way for way, (missing, _, _) in headers.items() if not missing]
        if not found:
            missing, line, cells = min(headers.values(), key=lambda h: (len(h[0]), -len(h[2])))
            known = [str(cell).strip() for cell in cells if key(cell)]
            fix = suggest(
                missing[0], known, f"Its columns are {listed(known)}." if known else "It is empty."
            )
            raise table.mistake(line, f"there is no column '{missing[0]}'", fix)
        if len(found) > 1 and raw.startswith(b"PK"):
            raise table.mistake(
                None, f"these columns are in {listed(found)}", "Name one with 'sheet'."
            )
        way = max(found, key=lambda way: len(headers[way][2]))
        table.conventions += [way, f"the header on line {headers[way][1]}"]
        _fill(table, ways[way], headers[way][1], headers[way][2], columns)
    except csv.Error as error:
        raise table.mistake(
            None, f"this is not a table: {error}", "Look for a stray quote."
        ) from None
    return table


def _separated(table: Table, raw: bytes) -> dict[str, Lines]:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise table.mistake(None, "this is an old .xls workbook", "Save it as .xlsx or CSV.")
    try:
        text, encoding = decoded(raw)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise table.mistake(line, "the file's encoding is unknown", "Save it as UTF-8.") from None
    table.conventions.append(encoding)

    def lines(separator: str) -> Lines:
        def read() -> Iterator[tuple[int, Sequence[Cell]]]:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            line = 1
            for cells in reader:
                if reader.line_num - line > 20:
                    raise table.mistake(
                        line, "a quote opens here and is never closed", "Remove it."
                    )
                yield line, cells
                line = reader.line_num + 1

        return read

    return {name: lines(separator) for separator, name in _SEPARATORS.items()}


def _sheets(table: Table, raw: bytes, data: Data) -> dict[str, Lines]:
    from openpyxl import load_workbook

    try:
        enforce_size(
            sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(raw)).infolist()),
            (f"{table.name}:1",),
        )
        book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except Mistake:
        raise
    except Exception:  # openpyxl has no one exception for a damaged file
        raise table.mistake(
            None, "this is not a readable xlsx workbook", "Save it again as .xlsx."
        ) from None
    sheets = [s for s in book.worksheets if data.sheet is None or key(s.title) == key(data.sheet)]
    if not sheets:
        raise table.mistake(
            None, f"there is no sheet '{data.sheet}'", suggest(data.sheet or "", book.sheetnames)
        )

    def lines(sheet: Any) -> Lines:
        sheet.reset_dimensions()  # some programs record them wrongly
        return lambda: enumerate(
            ([*map(_cell, row)] for row in sheet.iter_rows(values_only=True)), 1
        )

    return {f"the sheet '{sheet.title}'": lines(sheet) for sheet in sheets}


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number else "" if value is None else str(value)


def _header(
    lines: Lines, columns: Sequence[str], stated: int | None
) -> tuple[list[str], int, Sequence[Cell]]:
    """The likeliest header: the columns that it lacks, its line, and its cells."""
    best: tuple[list[str], int, Sequence[Cell]] = (list(columns), 1, [])
    for line, cells in islice(lines(), stated or _HEADER_WITHIN):
        names = set(map(key, cells))
        missing = [column for column in columns if key(column) not in names]
        better = (len(missing), -len(names - {""})) < (
            len(best[0]),
            -len(set(map(key, best[2])) - {""}),
        )
        if stated in (None, line) and better:
            best = missing, line, cells
            if not missing:
                break
    return best


def _fill(
    table: Table, lines: Lines, start: int, header: Sequence[Cell], columns: Sequence[str]
) -> None:
    names = [key(cell) for cell in header]
    for column in columns:
        if names.count(key(column)) > 1:
            raise table.mistake(start, f"two columns are named '{column}'", "Rename one of them.")
    places = [names.index(key(column)) for column in columns]
    for line, cells in lines():
        if line < start:
            table.titles.append(" ".join(map(key, cells)))
        elif line > start and any(str(cell).strip() for cell in cells):
            wanted = [cells[i] if i < len(cells) else "" for i in places]
            spills = isinstance(cells[0], str) and any(
                str(cell).strip() for cell in cells[len(names) :]
            )
            is_total = any(
                isinstance(c, str) and _TOTAL.match(c)
                for i, c in enumerate(cells)
                if i not in places
            )
            table.rows.append((line, wanted, "spills" if spills else "total" * is_total))
