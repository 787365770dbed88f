"""The cells of a data file, and how their text is compared."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

Cell = str | float  # a float only where a workbook stores a number
Lines = Callable[[], Iterator[tuple[int, Sequence[Cell]]]]  # each row, with its line number


class UncomputedFormula(str):
    """The text of a workbook's formula whose value was not saved with it."""


@lru_cache(maxsize=1 << 16)
def key(cell: Cell) -> str:
    """A cell without what people do not see: case, spacing, and 2019.0 for 2019."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).split()).casefold()
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def words(name: str) -> str:
    """The words of a column's name: "week ending" for WeekEnding or week_ending."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+", key(spaced)))
