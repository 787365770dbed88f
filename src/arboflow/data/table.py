"""Finding the table in a CSV, TSV or xlsx file, and keeping the wanted columns of it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from arboflow.config.data import Data
from arboflow.config.encoding import decoded
from arboflow.core.errors import ConfigError, listed, suggest
from arboflow.data.cells import Cell, Lines, is_blank, key
from arboflow.data.workbook import sheets

HEADER_WITHIN = 200  # rows

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_TOTAL = re.compile(r"(?i)\s*(grand |sub-?)?total\b")


@dataclass(slots=True)
class Record:
    """The wanted cells of one row of a file."""

    line: int
    time: list[Cell]  # one for each column of `time`
    values: list[Cell]  # one, or one for each time of a wide table
    end: Cell
    filters: list[Cell]  # one for each column of `where`, and then that of `by`
    is_total: bool  # another of its cells says so
    spills: bool  # it has more cells than the header
    is_note: bool  # only its first cell is filled, as in a footnote
    others: list[Cell]  # the cells that no option names, which tell combined rows apart


@dataclass
class Table:
    name: str  # the file, as the user wrote it
    is_workbook: bool = False
    header_line: int = 1
    titles: list[str] = field(default_factory=list)  # the lines above the header
    time_names: list[str] = field(default_factory=list)  # what the file calls its times
    wide_times: list[str] = field(default_factory=list)
    rows: list[Record] = field(default_factory=list)
    conventions: list[str] = field(default_factory=list)  # how it was read, for the log
    skipped: dict[str, list[int]] = field(default_factory=dict)  # lines, by the reason
    warnings: list[str] = field(default_factory=list)

    def error(self, line: int | None, cause: str, fix: str) -> ConfigError:
        return ConfigError(cause, fix, (f"{self.name}:{line or 1}",))

    def uncomputed(self, line: int, formula: str) -> ConfigError:
        fix = "Open the workbook in a spreadsheet program and save it, which stores the values."
        return self.error(line, f"the formula {formula} has no stored value", fix)

    def skip(self, line: int, reason: str) -> None:
        self.skipped.setdefault(reason, []).append(line)

    def warn(self, text: str) -> None:
        warning = f"{self.name}: {text}"
        if warning not in self.warnings:
            self.warnings.append(warning)


def on_lines(lines: Sequence[int]) -> str:
    """Such as "line 4" or "lines 4, 9", for a message."""
    distinct = [str(line) for line in dict.fromkeys(lines)]
    return f"line {distinct[0]}" if len(distinct) == 1 else f"lines {listed(distinct, 6)}"


def open_table(data: Data, root: Path) -> tuple[Table, dict[str, Lines]]:
    """An empty table, and the file's rows on each of its sheets or with each separator."""
    raw = (root / data.path).read_bytes()
    table = Table(data.path, is_workbook=raw.startswith(b"PK"))
    return table, sheets(raw, data) if table.is_workbook else _separated(table, raw)


def read_long(data: Data, root: Path, by: str | None) -> Table:
    """A table with a column for its times."""
    table, ways = open_table(data, root)
    filters = [*data.where, by] if by else [*data.where]
    columns = [name for name in (data.value, *data.time, data.end, *filters) if name]
    way, table.header_line, header = choose_header(table, ways, columns, data.header_row)
    table.conventions += [way, f"the header on line {table.header_line}"]
    places = column_places(table, header, columns)
    table.time_names = [str(header[places[name]]).strip() for name in data.time]
    others = [i for i in range(len(header)) if i not in places.values()]
    names = set(map(key, header)) - {""}
    for line, cells in ways[way]():
        if line < table.header_line:
            table.titles.append(" ".join(map(key, cells)))
        elif line > table.header_line and not all(map(is_blank, cells)):
            cells = padded(cells, len(header))
            if key(cells[places[data.time[0]]]) in names:
                _refuse_another_order(table, line, cells, places)
            record = Record(
                line,
                time=[cells[places[name]] for name in data.time],
                values=[cells[places[data.value]] if data.value else ""],
                end=cells[places[data.end]] if data.end else "",
                filters=[cells[places[name]] for name in filters],
                is_total=says_total([cells[i] for i in others]),
                spills=isinstance(cells[0], str) and not all(map(is_blank, cells[len(header) :])),
                is_note=len(header) > 1 and all(map(is_blank, cells[1:])),
                others=[cells[i] for i in others] if data.combine else [],
            )
            table.rows.append(record)
    return table


def _refuse_another_order(
    table: Table, line: int, cells: Sequence[Cell], places: Mapping[str, int]
) -> None:
    """Two exports that were pasted together may not have their columns in the same places."""
    texts = [key(cell) for cell in cells]
    for name, place in places.items():
        if key(name) in texts and texts[place] != key(name):
            cause = f"the header is repeated here, with '{name}' in another column"
            raise table.error(line, cause, "Give both parts the same order of columns.")


def padded(cells: Sequence[Cell], width: int) -> Sequence[Cell]:
    return cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]


def says_total(cells: Sequence[Cell]) -> bool:
    return any(map(_TOTAL.match, map(str, cells)))


def choose_header(
    table: Table, ways: Mapping[str, Lines], columns: Sequence[str], stated: int | None
) -> tuple[str, int, Sequence[Cell]]:
    """The sheet or separator that gives these columns, and the header's line and cells."""
    headers = {way: find_header(lines, columns, stated) for way, lines in ways.items()}
    found = [way for way, (missing, _, _) in headers.items() if not missing]
    if not found:
        missing, line, cells = min(headers.values(), key=lambda h: (len(h[0]), -len(h[2])))
        known = [str(cell).strip() for cell in cells if key(cell)]
        fix = f"Its columns are {listed(known)}." if known else "It is empty."
        has_times = 2 * sum(name[0].isdigit() for name in known) > len(known)
        if has_times or 2 * len(set(known)) < len(known):
            fix += " If times are in a header row, set layout: wide, and pick rows with 'where'."
        cause = f"there is no column '{missing[0]}'"
        raise table.error(line, cause, suggest(missing[0], known, fix))
    if len(found) > 1 and table.is_workbook:
        raise table.error(None, f"these columns are in {listed(found)}", "Name one with 'sheet'.")
    way = max(found, key=lambda way: len(headers[way][2]))
    return way, headers[way][1], headers[way][2]


def column_places(table: Table, header: Sequence[Cell], columns: Sequence[str]) -> dict[str, int]:
    names = [key(cell) for cell in header]
    for column in columns:
        if names.count(key(column)) > 1:
            cause = f"two columns are named '{column}'"
            raise table.error(table.header_line, cause, "Rename one of them.")
    return {column: names.index(key(column)) for column in columns}


def find_header(
    lines: Lines, columns: Sequence[str], stated: int | None
) -> tuple[list[str], int, Sequence[Cell]]:
    """The likeliest header: the columns that it lacks, its line, and its cells."""
    best: tuple[list[str], int, Sequence[Cell]] = (list(columns), 1, [])
    for line, cells in islice(lines(), stated or HEADER_WITHIN):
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


def _holds_rows(cells: Sequence[str], separator: str) -> bool:
    inner = [line for cell in cells for line in cell.splitlines()[1:] if re.search(r"\d", line)]
    return any(line.count(separator) >= len(cells) - 1 > 0 for line in inner)


def _separated(table: Table, raw: bytes) -> dict[str, Lines]:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise table.error(None, "this is an old .xls workbook", "Save it as .xlsx or CSV.")
    try:
        text, encoding = decoded(raw)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise table.error(line, "the file's encoding is unknown", "Save it as UTF-8.") from None
    table.conventions.append(encoding)

    def lines(separator: str) -> Lines:
        def read() -> Iterator[tuple[int, Sequence[Cell]]]:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            line = 1
            try:
                for cells in reader:
                    if reader.line_num - line > 20:
                        cause = "a quote opens here and is never closed"
                        raise table.error(line, cause, "Remove it.")
                    if reader.line_num > line and _holds_rows(cells, separator):
                        table.warn(
                            f"a quote on line {line} makes one cell of the lines up to "
                            f"{reader.line_num}, which look like rows. If they are, remove it."
                        )
                    yield line, cells
                    line = reader.line_num + 1
            except csv.Error as error:
                cause = f"this is not a table: {error}"
                raise table.error(line, cause, "Look for a stray quote.") from None

        return read

    return {name: lines(separator) for separator, name in _SEPARATORS.items()}
