"""The rows of a table of values: which sheet or separator gives them, and which `where` keeps."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import dropwhile, islice
from operator import itemgetter
from pathlib import Path

from arboflow.config.value_table import TableFile
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, listed, suggest
from arboflow.data.cells import Cell, Lines, is_blank, key
from arboflow.data.files import checksum
from arboflow.data.selection import fill_down
from arboflow.data.table import HEADER_WITHIN, Table, choose_header, find_columns, open_table

Cells = Sequence[Cell]
_MOST_CELLS = 6_000_000  # in a file, with its labels and the rows that are not wanted
_SAMPLE_CELLS = 2_000
_PLAIN_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")
ONE_COLUMN = "one column"


@dataclass
class Grid:
    """A table's cells, before their layout is known.

    Attributes:
        table: The file, which words errors.
        options: What the study says of it.
        source: The sheet or the separator, such as "commas".
        header: The header's cells, once it is known that there is one.
        rows: The rows that are not empty, without the empty cells at their ends.
        lines: The line of each row.
        warnings: What is doubtful.
    """

    table: Table
    options: TableFile
    source: str
    header: Cells | None = None
    rows: list[Cells] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    warnings: list[ConfigError] = field(default_factory=list)

    @property
    def may_have_header(self) -> bool:
        """Whether that is still to be decided."""
        return self.header is None and self.options.header_row != 0

    def error(self, row: int | None, cause: str, fix: str) -> ConfigError:
        """An error on one of `rows`, or with None, on the header."""
        line = self.table.header_line if row is None or not self.lines else self.lines[row]
        return self.table.error(line, cause, fix)

    def warn(self, row: int | None, cause: str, fix: str) -> None:
        self.warnings.append(self.error(row, cause, fix))

    def start_at(self, row: int, is_header: bool) -> None:
        """Leave out the titles above this row."""
        if row < len(self.rows):
            self.table.header_line = self.lines[row]
        if is_header:
            self.header = self.rows[row]
            self.table.conventions.append(f"the header on line {self.lines[row]}")
        del self.rows[: row + is_header], self.lines[: row + is_header]

    def keep(self, rows: Sequence[int]) -> None:
        if len(rows) < len(self.rows):
            self.rows, self.lines = [self.rows[i] for i in rows], [self.lines[i] for i in rows]

    def column(self, position: int, most: int | None = None) -> list[Cell]:
        rows = self.rows if most is None else self.rows[:most]
        try:
            return list(map(itemgetter(position), rows))
        except IndexError:
            return [cells[position] if position < len(cells) else "" for cells in rows]

    def label_column(self, position: int) -> list[Cell]:
        """A column in which merged cells may give a label on its first row only."""
        column = self.column(position)
        if "" in column:
            cells = [[cell] for cell in column]
            if fill_down(cells, 0, may_repeat=True):
                self.table.conventions.append("merged cells filled down")
                return [cell for (cell,) in cells]
        return column

    def drop_columns(self, positions: Iterable[int]) -> None:
        unwanted = set(positions)
        self.rows = [[x for i, x in enumerate(row) if i not in unwanted] for row in self.rows]
        if self.header is not None:
            self.header = [x for i, x in enumerate(self.header) if i not in unwanted]

    def positions(self, names: Sequence[str]) -> list[int]:
        """Where the columns with these names stand."""
        found = find_columns(self.table, self.header or [], names)
        return [found[name] for name in names]


def looks_like_number(cell: Cell) -> bool:
    """A quick test, for finding the layout. `table_numbers` has the last word."""
    return isinstance(cell, float) or bool(_PLAIN_NUMBER.fullmatch(cell))


def enforce_entries(count: int, keys: Keys) -> None:
    fix = "Use fewer labels, or a long table of the entries that are not 0, with default: 0."
    limits.enforce(count, limits.TABLE_ENTRIES, "entries in a table", fix, keys)


def open_grid(
    options: TableFile, root: Path, keys: Keys, columns: Sequence[str], decimal: str | None = None
) -> Grid:
    """Read the rows that `where` keeps, without the columns that it names.

    Args:
        options: The file.
        root: The folder at which its path starts.
        keys: Where the study names it.
        columns: The names that its header must have, beside those in `where`.
        decimal: The decimal mark, if the study states it.
    """
    checksum(options, root, keys)
    table, sources = open_table(options, root, spaces=True)
    named = list(dict.fromkeys([*columns, *options.where]))
    if not table.is_workbook:
        sources = _by_likelihood(sources, decimal)
    if named and options.header_row == 0:
        cause = f"with no header, there is no column named '{named[0]}'"
        raise ConfigError(cause, "Remove 'header_row'.", (*keys, "header_row"))
    header_line = options.header_row or 0
    if named:
        source, header_line, _ = choose_header(table, sources, named, options.header_row)
    else:
        source = _only_sheet(table, sources) if table.is_workbook else next(iter(sources))
    table.conventions.append(source)
    table.warnings.clear()  # They may be about another separator.
    grid = Grid(table, options, source)
    _read_rows(grid, sources[source], header_line)
    if header_line:
        if grid.lines[:1] != [header_line]:
            raise table.error(header_line, "this line holds no header", "Correct 'header_row'.")
        grid.start_at(0, is_header=True)
        if named:
            _align_header(grid)
    if not grid.rows:
        raise grid.error(None, "the table has no rows", "Add them, or name another file.")
    _apply_where(grid, columns)
    for text in table.warnings:
        grid.warn(None, text.removeprefix(f"{table.name}: ").removesuffix("."), "")
    return grid


def _sample(lines: Lines) -> Iterator[Cells]:
    count = length = 0
    with suppress(ConfigError):  # The wrong separator can make a quote seem unclosed.
        for _, cells in islice(lines(), 2 * HEADER_WITHIN):
            yield cells[:_SAMPLE_CELLS]
            count += len(cells)
            length += sum(len(str(cell)) for cell in cells)
            if count > _SAMPLE_CELLS or length > 20 * _SAMPLE_CELLS:
                return


def _by_likelihood(sources: Mapping[str, Lines], decimal: str | None) -> dict[str, Lines]:
    """The separators, starting with the one that leaves most of the text as numbers."""

    def share_of_numbers(name: str) -> float:
        rows = list(_sample(sources[name]))
        # 0,5 is one number if semicolons separate, but only a semicolon shows that they do.
        split = [row for row in rows if len(row) > 1 or name == "commas"]
        numbers = sum(len(str(x)) + 1 for row in split for x in row if looks_like_number(x))
        # Titles and notes often hold commas and spaces, but seldom the other separators.
        weight = 1 if name in ("commas", "spaces") or len(split) < 2 else 2
        return weight * numbers / (sum(len(str(x)) + 1 for row in rows for x in row) or 1)

    # Of equals, the comma comes late, since it may be a decimal mark.
    shares = {x: share_of_numbers(x) for x in ("tabs", "semicolons", "bars", "commas", "spaces")}
    if not any(shares.values()):
        widths = {x: sum(map(len, _sample(sources[x]))) for x in sources if x != "spaces"}
        return {name: sources[name] for name in sorted(widths, key=lambda x: -widths[x])}
    best, *others = sorted(shares, key=lambda name: -shares[name])
    if best in ("commas", "spaces") and _is_one_column(sources["tabs"], decimal):
        return {ONE_COLUMN: sources["tabs"]}
    return {name: sources[name] for name in (best, *others) if name == best or name != "spaces"}


def _is_one_column(whole_lines: Lines, decimal: str | None) -> bool:
    """Whether each line is one number, whose comma or space separates nothing.

    "1,5" could as well be a label and its value, so there has to be some sign of it.
    """
    lines = [str(cells[0]).strip() for cells in _sample(whole_lines) if len(cells) == 1]
    numbers = [line for line in lines if re.match(r"[-+]?\d[\d., eE+-]*$", line)]
    are_spaced = all(re.fullmatch(r"\d{1,3}( \d{3})*([.,]\d+)?", x) for x in numbers)
    if are_spaced and any(" 0" in number for number in numbers):
        return True
    marked = [number for number in numbers if "," in number]
    if not marked or not all(re.fullmatch(r"[-+]?[\d.]+,\d+([eE].*)?", x) for x in marked):
        return False
    is_below_one = len(numbers) > 1 and all(re.fullmatch(r"-?0,\d+", x) for x in marked)
    labelled = any(re.match(r"[^\W\d][^,]*,[\d.]+$", line) for line in lines[-len(numbers) :])
    return not labelled and (decimal == "," or is_below_one or len(marked) < len(numbers))


def _only_sheet(table: Table, sheets: Mapping[str, Lines]) -> str:
    """The one sheet that holds numbers. A sheet of notes may have one or two."""
    if len(sheets) == 1:
        return next(iter(sheets))
    counts = {
        name: sum(looks_like_number(cell) for cells in _sample(lines) for cell in cells)
        for name, lines in sheets.items()
    }
    filled = [name for name, count in counts.items() if count >= min(3, max(counts.values()))]
    if len(filled) > 1:
        raise table.error(None, f"the table may be in {listed(filled)}", "Name one with 'sheet'.")
    return filled[0]


def _read_rows(grid: Grid, lines: Lines, first_line: int) -> None:
    rows, numbers, cell_count = grid.rows, grid.lines, 0
    for line, cells in dropwhile(lambda row: row[0] < first_line, lines()):
        if not cells or cells[-1] in ("", " "):
            cells = list(cells)
            while cells and is_blank(cells[-1]):
                cells.pop()
            if not cells:
                continue
        rows.append(cells)
        numbers.append(line)
        cell_count += len(cells)
        if cell_count > _MOST_CELLS:
            cause = f"the file goes past the limit of {_MOST_CELLS:,} cells here"
            raise grid.error(-1, cause, "Keep only the rows and columns that are needed.")
    if grid.source == "spaces":  # NumPy puts a # before its header.
        grid.rows = rows = [cells[1:] if cells[0] == "#" and cells[1:] else cells for cells in rows]
    # A table may start in a sheet's second column, even under a title in the first.
    while _has_margin(rows):
        grid.rows = rows = [cells[1:] if len(cells) > 1 else cells for cells in rows]


def _has_margin(rows: Sequence[Cells]) -> bool:
    if any(len(cells) > 1 and not is_blank(cells[0]) for cells in rows):
        return False
    return any(len(cells) > 1 for cells in rows) and not any(looks_like_number(x[0]) for x in rows)


def _align_header(grid: Grid) -> None:
    """R's write.table gives the column of row names no heading."""
    header = grid.header or []
    # Between commas, a cell too many is more often a number that its own comma has split.
    if grid.source == "spaces" and all(len(cells) == len(header) + 1 for cells in grid.rows):
        grid.header = ["", *header]


def _apply_where(grid: Grid, still_needed: Sequence[str]) -> None:
    where = grid.options.where
    if not where:
        return
    kept: Sequence[int] = range(len(grid.rows))
    for (name, values), position in zip(where.items(), grid.positions([*where]), strict=True):
        column = grid.column(position) if "" in values else grid.label_column(position)
        present = {key(cell): str(cell).strip() for cell in dict.fromkeys(column)}
        for value in values:
            if key(value) not in present:
                fix = suggest(value, filter(None, present.values()))
                raise grid.error(None, f"no row has '{value}' in '{name}'", fix)
        wanted = set(map(key, values))
        kept = [i for i in kept if key(column[i]) in wanted]
    if not kept:
        fix = "Check that the values of 'where' occur together."
        raise grid.error(None, "the selection is empty", fix)
    grid.keep(kept)
    # A column with several wanted values may be the one that holds the labels.
    settled = [name for name, values in where.items() if len(values) == 1]
    grid.drop_columns(grid.positions([name for name in settled if name not in still_needed]))
