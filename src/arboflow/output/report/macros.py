"""results/values.tex: headline numbers for a manuscript, looked up by table and cell."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from arboflow.expression.subscripts import declared_name
from arboflow.output.tables.columns import number, typeset_number
from arboflow.output.tables.element_rows import is_element
from arboflow.output.tables.rows import read_rows

_DIGITS = 4
# TeX's memory is fixed, and the manuscript needs most of it.
_MOST_PER_TABLE, _MOST = 5_000, 30_000
_LONGEST_KEY = 300
# These are written as [U+XXXX] in a key: what TeX would run or drop, the comma that separates a
# key's parts, and text that itself looks like such a code.
_UNSAFE = re.compile(r"[\\{}%#,]|(?<=\^)\^|(?<= ) |^ | $|\[(?=U\+)")

# The number is chosen by expansion alone, so that it also works in \num, \fpeval and headings.
_PREAMBLE = r"""% Written by arboflow. \input this file, and copy a number's two names from its line below.
%   \arbovalue{TABLE}{CELL}   typeset, to four digits
%   \arbonumber{TABLE}{CELL}  in full, for \num or \fpeval
\providecommand*\arbovalue[2]{\arboflowget\arboflowtypeset{#1}{#2}}%
\providecommand*\arbonumber[2]{\arboflowget\arboflowfull{#1}{#2}}%
\def\arboflowtypeset#1#2{\ensuremath{#1}}%
\def\arboflowfull#1#2{#2}%
\def\arboflowset#1#2#3#4{\expandafter\gdef\csname arboflow\detokenize{{#1}{#2}}\endcsname##1{##1{#3}{#4}}}%
\def\arboflowempty#1#2{\expandafter\gdef\csname arboflow\detokenize{{#1}{#2}}\endcsname##1{%
  \arboflowerror{\detokenize{{#1}{#2}} is not defined: its cell is empty}}}%
\def\arboflowget#1#2#3{\csname\ifcsname arboflow\detokenize{{#2}{#3}}\endcsname
  arboflowfull\else arboflowunknown\fi\endcsname
  {{#2}{#3}}{\csname arboflow\detokenize{{#2}{#3}}\endcsname#1}}%
\def\arboflowunknown#1#2{\arboflowerror{values.tex has no \detokenize{#1}}}%
\protected\def\arboflowerror#1{\PackageError{arboflow}{#1}{See values.tex and that table.}\textbf{??}}%
"""  # noqa: E501


def macros(tables: Mapping[str, Sequence[Sequence[str]]]) -> tuple[str, list[str]]:
    """The text of values.tex, and any warnings.

    Args:
        tables: For each table's path, the columns that name a row and the columns of its numbers.
    """
    lines: list[str] = []
    warnings = []
    for path, (rows, values) in tables.items():
        room = max(0, min(_MOST_PER_TABLE, _MOST - len(lines)))
        found = list(islice(_definitions(Path(path), rows, values), room + 1))
        if len(found) > room and any("[" in line for line in found):
            # A contact matrix must not crowd out the numbers that a manuscript cites.
            left_out = _largest_names(Path(path), rows, room // len(values))
            found = list(islice(_definitions(Path(path), rows, values, left_out), room + 1))
            remark = f"The elements of {', '.join(left_out)} in {path} are too many to list."
            lines += [f"% {' '.join(remark.split())}\n"] if left_out else []
        lines += found[:room]
        if len(found) > room:
            warnings.append(f"values.tex holds only the first {room} numbers of {path}.")
    return _PREAMBLE + "".join(lines), warnings


def _largest_names(path: Path, rows: Sequence[str], room: int) -> list[str]:
    """The names whose elements must be left out, for the table's other rows to fit in `room`."""
    counts = Counter(
        next((declared_name(row[x]) for x in rows if row[x].endswith("]")), "")
        for row in read_rows(path)
    )
    total, found = counts.total(), []
    for name, count in counts.most_common():
        if name and total > room:
            found.append(name)
            total -= count
    return found


def _definitions(
    path: Path, rows: Sequence[str], values: Sequence[str], left_out: Container[str] = ()
) -> Iterator[str]:
    table = _escaped(path.relative_to("results").as_posix().removesuffix(".csv"))
    for row in read_rows(path):
        # A fit without `by` has no group to name.
        cells = [row[column] for column in rows if row[column] or column != "group"]
        if any(cell.endswith("]") and declared_name(cell) in left_out for cell in cells):
            continue
        # The commas of C[child,adult] are inside its brackets, so they separate no parts.
        names = [
            ",".join(map(_escaped, cell.split(","))) if is_element(cell) else _escaped(cell)
            for cell in cells
        ]
        short = sum(map(len, names)) <= _LONGEST_KEY
        for column in (column for column in values if short and column in row):
            key, value = f"{{{table}}}{{{','.join([*names, column])}}}", number(row[column])
            if value is None:
                yield f"\\arboflowempty{key}%\n"
            else:
                large = math.isfinite(value) and 10**_DIGITS <= abs(round(value)) < 1e7
                typeset = typeset_number(round(value) if large else value, _DIGITS)
                yield f"\\arboflowset{key}{{{typeset}}}{{{row[column]}}}%\n"


def _escaped(name: str) -> str:
    """A name as part of a key. Different names stay different, and TeX runs none of them."""
    name = _UNSAFE.sub(lambda match: _code(match[0]), name)
    return name if name.isprintable() else "".join(c if c.isprintable() else _code(c) for c in name)


def _code(character: str) -> str:
    return f"[U+{ord(character):04X}]"
