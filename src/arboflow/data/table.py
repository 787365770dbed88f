"""Finding the table in a CSV, TSV or xlsx file, and keeping the wanted columns of it."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

from arboflow.config.data import Data
from arboflow.config.encoding import decoded
from arboflow.config.value_table import AnyFile
from arboflow.core.errors import ConfigError, listed, suggest
from arboflow.data.cells import Cell, Lines, UncomputedFormula, is_blank, key
from arboflow.data.workbook import sheets

HEADER_WITHIN = 200  # rows
NOT_DATA = "tags, totals and repeated headers"  # why such rows are skipped

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(r".*\n|.+")
_TOTAL = re.compile(r"(?i)\s*(grand |sub-?)?total\b")


@dataclass(slots=True)
class Record:
    """The wanted cells of one row of a file.

    Attributes:
        line: Its line number, for messages.
        time: A cell for each column of `time`.
        values: One cell, or in a wide table, one for each time.
        end: The cell of the column `end`, or "".
        filters: A cell for each column of `where`, and then that of `by`.
        is_total: Whether another of its cells calls it a total.
        has_extra_cells: Whether it has more cells than the header.
        is_note: Whether only its first cell is filled, as in a footnote.
        others: The cells that no option names, which tell combined rows apart.
    """

    line: int
    time: list[Cell]
    values: list[Cell]
    end: Cell
    filters: list[Cell]
    is_total: bool
    has_extra_cells: bool
    is_note: bool
    others: list[Cell]


@dataclass
class Table:
    """A file's rows, still as cells, and what each stage of reading has to report.

    Attributes:
        name: The file's path, as the user wrote it.
        is_workbook: Whether it is an xlsx file.
        header_line: The line of the header, or in a wide table, of the times.
        titles: The lines above the header.
        time_names: What the file calls its times.
        wide_times: The time of each column of values, in a wide table.
        rows: The rows below the header.
        conventions: How it was read, for the log.
        skipped: The lines that were left out, by the reason.
        warnings: What the user should know.
    """

    name: str
    is_workbook: bool = False
    header_line: int = 1
    titles: list[str] = field(default_factory=list)
    time_names: list[str] = field(default_factory=list)
    wide_times: list[str] = field(default_factory=list)
    rows: list[Record] = field(default_factory=list)
    conventions: list[str] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def error(self, line: int | None, cause: str, fix: str) -> ConfigError:
        return ConfigError(cause, fix, (f"{self.name}:{line or 1}",))

    def refuse_formulas(self, line: int, *cells: Cell) -> None:
        """Raise if one of these cells is a formula whose value was not saved."""
        fix = "Open the workbook in a spreadsheet program and save it, which stores the values."
        for cell in cells:
            if isinstance(cell, UncomputedFormula):
                raise self.error(line, f"the formula {cell} has no stored value", fix)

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


def open_table(data: AnyFile, root: Path, spaces: bool = False) -> tuple[Table, dict[str, Lines]]:
    """An empty table, and the sources in which to look for its rows, by name.

    A source is one sheet of a workbook, or a text file split at one of the possible separators.
    With `spaces`, those are among the separators, as in a matrix from MATLAB or NumPy.
    """
    raw = (root / data.path).read_bytes()
    table = Table(data.path, is_workbook=raw.startswith(b"PK"))
    return table, sheets(raw, data) if table.is_workbook else _delimited(table, raw, spaces)


def read_long(data: Data, root: Path, by: str | None) -> Table:
    """Read a long table, which has a column of times and a row for each value."""
    if data.index and all(name in data.where for name in data.index):
        return _rows_of_label(data, root, by)
    return _read_long(data, root, by)


def _rows_of_label(data: Data, root: Path, by: str | None) -> Table:
    """One label's part of a file. The file is split once, however many labels it serves."""
    unpicked = data.model_copy(update={"where": {name: [] for name in data.where}})
    options = unpicked.model_dump_json(by_alias=True)
    whole, parts = _split_by_label(options, root, by, (root / data.path).read_bytes())
    own = parts.get(tuple(key(data.where[name][0]) for name in data.index), [])
    rows = whole.rows
    if own and not any("" in labels for labels in parts):  # Merged cells need their neighbours.
        # A label with few rows may be this one, mistyped. `near_misses` looks into that.
        rare = [row for part in parts.values() if 2 * len(part) <= len(own) for row in part]
        rows = sorted([*own, *rare], key=lambda row: row.line)
    copies = [replace(row, time=[*row.time], filters=[*row.filters]) for row in rows]
    return replace(deepcopy(replace(whole, rows=[])), rows=copies)


@lru_cache(maxsize=2)
def _split_by_label(
    options: str, root: Path, by: str | None, content: bytes
) -> tuple[Table, dict[tuple[str, ...], list[Record]]]:
    """The table, and its rows by their labels. `content` only keeps the cache up to date."""
    data = Data.model_construct(**json.loads(options))
    try:
        table = _read_long(data, root, by)
    except ConfigError as error:
        if any(error.cause == f"there is no column '{name}'" for name in data.index):
            error.fix += " Name the column that holds the labels with 'index', beside 'file'."
        raise
    columns = [list(data.where).index(name) for name in data.index]
    parts: dict[tuple[str, ...], list[Record]] = {}
    for row in table.rows:
        if not row.is_note:
            parts.setdefault(tuple(key(row.filters[i]) for i in columns), []).append(row)
    return table, parts


def _read_long(data: Data, root: Path, by: str | None) -> Table:
    table, sources = open_table(data, root)
    filters = [*data.where, by] if by else [*data.where]
    columns = [name for name in (data.value, *data.time, data.end, *filters) if name]
    source, table.header_line, header = choose_header(table, sources, columns, data.header_row)
    table.conventions += [source, f"the header on line {table.header_line}"]
    positions = find_columns(table, header, columns)
    table.time_names = [str(header[positions[name]]).strip() for name in data.time]
    others = [i for i in range(len(header)) if i not in positions.values()]
    names = set(map(key, header)) - {""}
    for line, cells in sources[source]():
        if line < table.header_line:
            table.titles.append(" ".join(map(key, cells)))
        elif line > table.header_line and not all(map(is_blank, cells)):
            cells = padded(cells, len(header))
            if key(cells[positions[data.time[0]]]) in names:
                _refuse_another_order(table, line, cells, positions)
            record = Record(
                line,
                time=[cells[positions[name]] for name in data.time],
                values=[cells[positions[data.value]] if data.value else ""],
                end=cells[positions[data.end]] if data.end else "",
                filters=[cells[positions[name]] for name in filters],
                is_total=says_total([cells[i] for i in others]),
                has_extra_cells=is_wider(cells, len(header)),
                is_note=len(header) > 1 and all(map(is_blank, cells[1:])),
                others=[cells[i] for i in others] if data.combine else [],
            )
            table.rows.append(record)
    return table


def _refuse_another_order(
    table: Table, line: int, cells: Sequence[Cell], positions: Mapping[str, int]
) -> None:
    """Two exports that were pasted together may not have their columns in the same places."""
    texts = [key(cell) for cell in cells]
    for name, position in positions.items():
        if key(name) in texts and texts[position] != key(name):
            cause = f"the header is repeated here, with '{name}' in another column"
            raise table.error(line, cause, "Give both parts the same order of columns.")


def padded(cells: Sequence[Cell], width: int) -> Sequence[Cell]:
    return cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]


def is_wider(cells: Sequence[Cell], width: int) -> bool:
    return isinstance(cells[0], str) and not all(map(is_blank, cells[width:]))


def says_total(cells: Sequence[Cell]) -> bool:
    return any(map(_TOTAL.match, map(str, cells)))


def choose_header(
    table: Table, sources: Mapping[str, Lines], columns: Sequence[str], stated: int | None
) -> tuple[str, int, Sequence[Cell]]:
    """The sheet or separator that gives these columns, and the header's line and cells."""
    headers = {source: find_header(lines, columns, stated) for source, lines in sources.items()}
    found = [source for source, (missing, _, _) in headers.items() if not missing]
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
    source = max(found, key=lambda source: len(headers[source][2]))
    return source, headers[source][1], headers[source][2]


def find_columns(table: Table, header: Sequence[Cell], columns: Sequence[str]) -> dict[str, int]:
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
    best_rank = len(columns), 0  # Fewer missing columns come first, and then more names.
    for line, cells in islice(lines(), stated or HEADER_WITHIN):
        names = set(map(key, cells))
        missing = [column for column in columns if key(column) not in names]
        rank = len(missing), -len(names - {""})
        if stated in (None, line) and rank < best_rank:
            best, best_rank = (missing, line, cells), rank
            if not missing:
                break
    return best


def _holds_rows(cells: Sequence[str], separator: str) -> bool:
    """Whether a quoted cell seems to have swallowed whole rows of the file."""
    inner = [line for cell in cells for line in cell.splitlines()[1:] if re.search(r"\d", line)]
    return any(line.count(separator) >= len(cells) - 1 > 0 for line in inner)


def _delimited(table: Table, raw: bytes, spaces: bool) -> dict[str, Lines]:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise table.error(None, "this is an old .xls workbook", "Save it as .xlsx or CSV.")
    try:
        text, encoding = decoded(raw)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise table.error(line, "the file's encoding is unknown", "Save it as UTF-8.") from None
    table.conventions.append(encoding)
    text_lines = _LINE.findall(text)

    def lines(separator: str) -> Iterator[tuple[int, Sequence[Cell]]]:
        reader = csv.reader(text_lines, delimiter=separator, skipinitialspace=True)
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

    separators = _SEPARATORS | {" ": "spaces"} if spaces else _SEPARATORS
    return {name: partial(lines, separator) for separator, name in separators.items()}
