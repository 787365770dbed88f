"""A file of joint parameter values, with a column for each parameter and a row for each draw.

CmdStan, ArviZ and R's posterior package write more than that: comments, the numbers of chains and
iterations, and the sampler's statistics. Those are recognised and left out. Planning reads the
header, so nothing here imports a numerical library.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from arboflow.config.data import Data
from arboflow.core.errors import listed, suggest
from arboflow.data.cells import Cell, Lines, is_blank, key
from arboflow.data.numbers import decimal_marks, is_ambiguous, is_missing, number
from arboflow.data.table import (
    HEADER_WITHIN,
    NOT_DATA,
    is_wider,
    on_lines,
    open_table,
    padded,
    says_total,
)
from arboflow.expression.identifiers import normal
from arboflow.expression.subscripts import declared_name

# Row numbers, the sampler's statistics, and the noise that a `posterior` samples by default.
_NOT_A_PARAMETER = re.compile(
    r"|\.?(chain|draw|iteration|iter|sample|index)|unnamed: \d+|\.\.\.\d+|x"
    r"|.+__|lp|lprior|log_lik([.\[].*)?|(sd|dispersion)\..+"
)
_WEIGHTS = re.compile(r"\.?(log_)?weights?")
_ARVIZ = re.compile(r"\('(\w+)', '([^']+)'.*\)")  # a heading of InferenceData.to_dataframe()
_END_OF_WARM_UP = "# adaptation terminated"

Row = tuple[int, Sequence[Cell]]


@dataclass
class DrawRows:
    """What a file of draws holds.

    Attributes:
        columns: Each parameter's values.
        lines: The line of each draw, for messages.
        chains: The chain of each draw. It is empty if the file names none.
    """

    columns: dict[str, list[float]]
    lines: list[int]
    chains: list[str] = field(default_factory=list)


class DrawsReader:
    """Finds the header of a file of draws. `read` then gives the numbers.

    Args:
        data: The file, and how it is written.
        root: The folder at which its path starts.
        parameters: The study's parameters.
        others: The model's other names, which a column cannot mean a parameter by.
        wanted: The column of each parameter to read. If it is empty, every column is read.

    Attributes:
        table: Makes errors with a line, and collects warnings.
        positions: The position of each parameter's column.
    """

    def __init__(
        self,
        data: Data,
        root: Path,
        parameters: Sequence[str],
        others: Collection[str],
        wanted: Mapping[str, str],
    ) -> None:
        self._data = data
        self.table, sources = open_table(data, root)
        self._source, self._header = self._find_header(sources, [*wanted.values()] or parameters)
        self._lines = sources[self._source]
        self.table.conventions += [self._source, f"the header on line {self.table.header_line}"]
        self._headings = [_heading(cell) for cell in self._header]
        self._refuse_weights([*parameters, *wanted.values()], bool(wanted))
        self.positions = self._listed(wanted) if wanted else self._all(parameters, others)

    def _find_header(
        self, sources: Mapping[str, Lines], names: Sequence[str]
    ) -> tuple[str, Sequence[Cell]]:
        """The sheet or separator, and the line, in which most of `names` stand."""
        known, stated = set(map(key, names)), self._data.header_row
        best: dict[str, tuple[tuple[int, int], Row]] = {}
        for source, lines in sources.items():
            for line, cells in islice(_without_comments(lines()), stated or HEADER_WITHIN):
                headings = {key(_heading(cell)) for cell in cells} - {""}
                rank = len(headings & known), len(headings)
                if stated in (None, line) and (source not in best or rank > best[source][0]):
                    best[source] = rank, (line, cells)
        if not best:
            fix = "Give it a header with the parameters' names, and a row for each draw."
            raise self.table.error(stated, "there is no header here", fix)
        matching = [source for source, (rank, _) in best.items() if rank[0]]
        if len(matching) > 1 and self.table.is_workbook:
            cause = f"parameters are named in {listed(matching)}"
            raise self.table.error(None, cause, "Name one with 'sheet'.")
        source = max(best, key=lambda source: best[source][0])
        self.table.header_line, header = best[source][1]
        return source, header

    def _refuse_weights(self, names: Sequence[str], is_listed: bool) -> None:
        for heading in self._headings:
            # Beside listed columns, a plain `weight` may well be a quantity of another model.
            is_clear = heading.startswith(".") or not is_listed
            if is_clear and heading not in names and _WEIGHTS.fullmatch(key(heading)):
                cause = f"the column '{heading}' gives the draws weights, which cannot be used"
                fix = "Resample them to equal weights first, as R's resample_draws does."
                raise self.table.error(self.table.header_line, cause, fix)

    def _listed(self, wanted: Mapping[str, str]) -> dict[str, int]:
        positions = {}
        for parameter, column in wanted.items():
            found = [i for i, heading in enumerate(self._headings) if heading == column]
            found = found or [i for i, x in enumerate(self._headings) if key(x) == key(column)]
            if not found:
                known = list(filter(None, self._headings))
                fix = suggest(
                    column, known, f"Add it, or correct 'columns'. It has {listed(known)}."
                )
                raise self.table.error(
                    self.table.header_line, f"there is no column '{column}'", fix
                )
            if len(found) > 1:
                raise self.table.error(
                    self.table.header_line, f"two columns are named '{column}'", "Remove one."
                )
            positions[parameter] = found[0]
        return positions

    def _all(self, parameters: Sequence[str], others: Collection[str]) -> dict[str, int]:
        positions, unknown, line = dict[str, int](), list[str](), self.table.header_line
        for i, heading in enumerate(self._headings):
            alike = [heading] if heading in parameters else []
            is_bookkeeping = _NOT_A_PARAMETER.fullmatch(key(heading))
            if not (alike or is_bookkeeping or heading in (*others, "R0")):
                alike = [name for name in parameters if key(name) == key(heading)]
            if len(alike) != 1:
                unknown += [] if is_bookkeeping else [heading]
            elif alike[0] in positions:
                raise self.table.error(line, f"two columns are named '{alike[0]}'", "Remove one.")
            else:
                positions[alike[0]] = i
                if alike[0] != heading:
                    self.table.warn(f"the column '{heading}' is read as {alike[0]}.")
        if not positions and not any(declared_name(x) in parameters for x in unknown):
            fix = (
                f"It needs a header with a column for each drawn parameter, out of "
                f"{listed(parameters, 12)}. If the file calls them otherwise, add "
                "columns: {PARAMETER: COLUMN} beside 'file'."
            )
            found = f": it has {listed(unknown, 8)}" if unknown else ""
            raise self.table.error(line, f"no column names a parameter of the study{found}", fix)
        if unknown:
            more = f" (likewise {listed(unknown[1:], 6)})" if unknown[1:] else ""
            cause = f"the column '{unknown[0]}' is not a parameter of the study{more}"
            raise self.table.error(line, cause, _fix_for(unknown[0], parameters, positions))
        return positions

    def read(self) -> DrawRows:
        """The draws, in the file's order."""
        rows = self._rows()
        if len(rows) < 2:
            cause = f"there is {'only one draw' if rows else 'no draw'} below the header"
            fix = "Give a row for each draw. About 1000 or more are usual."
            raise self.table.error(self.table.header_line, cause, fix)
        mark = self._data.decimal or self._decimal_mark(rows)
        columns = {
            name: [self._number(line, cells[i], name, mark) for line, cells in rows]
            for name, i in self.positions.items()
        }
        named = {key(heading): i for i, heading in enumerate(self._headings)}
        unused = {name: i for name, i in named.items() if i not in self.positions.values()}
        if "divergent__" in unused:
            count = sum(key(cells[unused["divergent__"]]) == "1" for _, cells in rows)
            if count:
                self.table.warn(
                    f"{count} of the {len(rows)} draws ended in a divergence, so the sampler may "
                    "have missed part of the posterior."
                )
        chain = next((unused[name] for name in (".chain", "chain") if name in unused), None)
        chains = [] if chain is None else [key(cells[chain]) for _, cells in rows]
        return DrawRows(columns, [line for line, _ in rows], chains)

    def _rows(self) -> list[Row]:
        table, width = self.table, len(self._header)
        rows, start_of_chain, warm_up = list[Row](), 0, 0
        others = [i for i in range(width) if i not in self.positions.values()]
        names = {key(self._header[i]) for i in self.positions.values()}
        for line, written in self._lines():
            if line <= table.header_line or all(map(is_blank, written)):
                continue
            cells = padded(written, width)
            if _is_comment(cells):
                if key(cells[0]) == _END_OF_WARM_UP:
                    warm_up += len(rows) - start_of_chain
                    del rows[start_of_chain:]
            elif any(key(cells[i]) in names for i in self.positions.values()):
                if list(map(key, cells[:width])) != list(map(key, self._header)):
                    cause = "the header is repeated here, with other columns"
                    raise table.error(line, cause, "Give both parts the same columns, in order.")
                start_of_chain = len(rows)
                table.skip(line, NOT_DATA)
            elif says_total([cells[i] for i in others[:2]]) or _is_footnote(cells):
                table.skip(line, NOT_DATA)
                table.warn(f"{on_lines([line])} is not a draw, and is left out.")
            elif is_wider(cells, width):
                fix = "Give every column a name, and look for a separator inside a number."
                raise table.error(line, "this row has more cells than the header", fix)
            else:
                rows.append((line, cells))
        if warm_up:
            table.warn(f"{warm_up} rows are from Stan's warm-up, and are left out.")
        return rows

    def _decimal_mark(self, rows: Sequence[Row]) -> str:
        cells = [(line, row[i]) for line, row in rows for i in self.positions.values()]
        marks = decimal_marks(cell for _, cell in cells)
        fix = "Add decimal: '.' or decimal: ',' beside 'file'."
        if len(marks) > 1:
            first = {
                mark: next(x for x in cells if mark in decimal_marks([x[1]])) for mark in marks
            }
            line, cell = max(first.values(), key=lambda found: found[0])
            cause = f"'{cell}' has another decimal mark than the numbers before it"
            raise self.table.error(line, cause, "Write all numbers with the same one.")
        for line, cell in () if marks else cells:
            if is_ambiguous(cell) and not (self._source == "commas" and "." in str(cell)):
                raise self.table.error(line, f"'{cell}' could be a decimal or thousands", fix)
        return next(iter(marks), ".")

    def _number(self, line: int, cell: Cell, name: str, mark: str) -> float:
        self.table.refuse_formulas(line, cell)
        if (value := number(cell, mark)) is not None:
            return value
        if is_missing(cell):
            fix = "Every draw needs a value for each parameter. Fill it in, or remove the row."
            raise self.table.error(line, f"this draw has no value for {name}", fix)
        cause = f"'{str(cell).strip()[:40]}' is not a finite number, in the column of {name}"
        raise self.table.error(line, cause, "Correct it, or remove the row.")


def _heading(cell: Cell) -> str:
    """A column's name. It is empty for what ArviZ keeps beside the posterior."""
    text = normal(str(cell)).strip()
    if match := _ARVIZ.fullmatch(text):
        return match[2] if match[1] == "posterior" else ""
    return text


def _is_comment(cells: Sequence[Cell]) -> bool:
    """A spreadsheet's errors, such as #N/A, start with the same sign."""
    first = str(cells[0]).lstrip()
    return first.startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|##+)", first.rstrip())


def _is_footnote(cells: Sequence[Cell]) -> bool:
    is_prose = bool(re.search(r"[^\W\d]{3}.* ", str(cells[0]).strip()))
    return is_prose and all(map(is_blank, cells[1:]))


def _without_comments(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if not all(map(is_blank, row[1])) and not _is_comment(row[1]))


def _fix_for(column: str, parameters: Sequence[str], found: Collection[str]) -> str:
    name = re.split(r"[\[.]", column)[0]
    if name != column and name in parameters:
        pairs = ", ".join([*(f"{x}: {x}" for x in found if x != name), f"{name}: '{column}'"])
        return f"A parameter takes one column. Choose it beside 'file', as in columns: {{{pairs}}}."
    listing = f"To leave it out, list those to read beside 'file': columns: [{', '.join(found)}]."
    unused = [parameter for parameter in parameters if parameter not in found]
    return f"{suggest(column, unused, 'Rename it, if it is one.')} {listing}"
