"""Wide tables, which have a column for each time and a row for each place."""

from __future__ import annotations

import re
from pathlib import Path

from arboflow.config.data import Data
from arboflow.data import numbers
from arboflow.data.cells import UncomputedFormula, is_blank, key
from arboflow.data.table import (
    NOT_DATA,
    Record,
    Table,
    find_columns,
    is_wider,
    open_table,
    padded,
    says_total,
)
from arboflow.data.wide_header import WideHeader, filled_width, find_times

_ENDING = re.compile(r"(?:week|month|period)s?[ _-]?end(?:ing|ed)|\bw/e\b")
_FOOTNOTE = re.compile(r"(sources?|notes?|notas?|fuentes?|fontes?) ?:|[*†‡]")


def read_wide(data: Data, root: Path, by: str | None) -> Table:
    """Read a wide table. Its rows become records with a value for each of `table.wide_times`."""
    table, sources = open_table(data, root)
    filters = [*data.where, by] if by else [*data.where]
    source, top, line = find_times(table, sources, filters, data.header_row)
    table.header_line = line
    header = WideHeader(table, top, filters, data)
    table.conventions += [source, f"the times on line {line}"]
    table.wide_times = [header.labels[i] for i in header.columns]
    positions = find_columns(table, header.names, filters)
    others = [i for i in range(header.first_time) if i not in positions.values()]
    for line, cells in sources[source]():
        if line <= header.last_line:
            text = " ".join(map(key, cells))
            table.time_names += _ENDING.findall(text)
            if line < header.first_line:
                table.titles.append(text)
        elif not all(map(is_blank, cells)):
            cells = padded(cells, len(header.names))
            if header.is_repeated_in(cells):
                table.skip(line, NOT_DATA)
                continue
            record = Record(
                line,
                time=[] if header.year_column is None else [cells[header.year_column]],
                values=[cells[i] for i in header.columns],
                end="",
                filters=[cells[positions[name]] for name in filters],
                is_total=says_total([cells[i] for i in others]),
                has_extra_cells=is_wider(cells, header.width),
                is_note=all(map(is_blank, cells[1:])),
                others=[cells[i] for i in others],
            )
            # A footnote may hold the separator, and so spill into the first few columns.
            is_prose = filled_width(cells) <= header.first_time + 2 and not any(
                numbers.is_number(cell) or isinstance(cell, UncomputedFormula)
                for cell in record.values
            )
            if (is_prose or _FOOTNOTE.match(key(cells[0]))) and not data.where:
                table.skip(line, "rows with no values")
            else:
                table.rows.append(record)
    return table
