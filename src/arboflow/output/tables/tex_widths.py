"""Fitting a table's columns to the page.

LaTeX cannot scale a table without a package, so we estimate widths here. They are in points, for
Computer Modern at the size of a footnote.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

PAGE = 345  # the width of the text in a plain article
_NARROWEST = 60  # of a column whose text wraps
# From the largest type down: its command, its relative width, and the space between columns.
_SIZES = [
    (r"\small", 1.09, 12),
    (r"\footnotesize\setlength{\tabcolsep}{4pt}", 1.0, 8),
    (r"\scriptsize\setlength{\tabcolsep}{2pt}", 0.95, 4),
]
_MOST_COLUMNS_IN_SMALL = 4
_WIDTHS = {
    **dict.fromkeys("ijl.,:;'![]", 2.4), **dict.fromkeys(" f-", 2.8), "×": 10.4, "−": 6.6,
    **dict.fromkeys("rst()I", 3.3), **dict.fromkeys("cez", 3.8), **dict.fromkeys("bdhnpu", 4.7),
    **dict.fromkeys("mwMW%=+<>", 7.0),
}  # fmt: skip


class Column(NamedTuple):
    """The width that a column would like, and the least that it can do with."""

    wanted: float
    least: float


class Block(NamedTuple):
    """Columns that fit side by side: the command for their type, their widths, and its scale."""

    size: str
    widths: dict[str, float]
    scale: float


@cache
def width(latex: str) -> float:
    """An estimate of the width of a cell's text."""
    latex = re.sub(r"\s*\\times\s*", "×", re.sub(r"\\math[a-z]+|\\text\b", "", latex))
    latex = re.sub(r"\\[A-Za-z]+", "n", re.sub(r"(?<=[${])-", "−", latex))
    letters = re.sub(r"[${}_^\\]", "", latex)
    return sum(_WIDTHS.get(letter, 6.2 if letter.isupper() else 4.25) for letter in letters)


def measured(cells: Sequence[str], can_wrap: bool) -> Column:
    """A column of these cells. Lines break only at spaces outside mathematics."""
    wanted = max(map(width, cells))
    words = {word for cell in cells for word in re.findall(r"(?:\$[^$]*\$|\S)+", cell)}
    least = max([_NARROWEST, *map(width, words)]) if can_wrap else wanted
    return Column(wanted, min(wanted, least))


def _sizes(columns: Mapping[str, Column]) -> list[tuple[str, float, int]]:
    return _SIZES[1:] if len(columns) > _MOST_COLUMNS_IN_SMALL else _SIZES


def fits_unchanged(columns: Mapping[str, Column]) -> bool:
    """Whether the columns fit at their usual size, each as wide as it would like."""
    _, scale, padding = _sizes(columns)[0]
    return sum(scale * column.wanted + padding for column in columns.values()) <= PAGE


def blocks(columns: Mapping[str, Column], keys: Sequence[str]) -> list[Block]:
    """Wrap text first, then shrink the type, and at last split the columns into several tables.

    Args:
        columns: By name, from left to right.
        keys: The columns that tell the rows apart, which each table repeats.
    """
    least = sum(column.least for column in columns.values())
    shortfall = sum(column.wanted - column.least for column in columns.values())
    for size, scale, padding in _sizes(columns):
        spare = (PAGE - padding * len(columns)) / scale - least
        share = min(1, max(0, spare / shortfall)) if shortfall else 1
        widths = {n: c.wanted - (1 - share) * (c.wanted - c.least) for n, c in columns.items()}
        block = Block(size, widths, scale)
        if spare >= 0:
            return [block]
    rest = [name for name in columns if name not in keys]
    if len(rest) < 2:
        return [block]
    middle = len(rest) // 2
    if rest[middle].endswith("high") and len(rest) > 2:  # An interval's two ends stay together.
        middle += 1 if middle + 1 < len(rest) else -1
    halves = rest[:middle], rest[middle:]
    return [b for half in halves for b in blocks({n: columns[n] for n in [*keys, *half]}, keys)]
