"""Counts and measurements, with any decimal and thousands marks."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from arboflow.data.cells import Cell, key

_MISSING = {"", *"na n/a n.a. #n/a nan null none nd - -- – — . .. ...".split()}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = r"(?:\d+|[1-9]\d{0,2}(?:T\d{2,3})*T\d{3})"  # T is the thousands mark, and D the decimal
_NUMBER = rf"[-+]?(?:{_WHOLE}(?:D\d*)?|D\d+)(?:e[-+]?\d+)?"
_PATTERNS = {
    mark: re.compile(_NUMBER.replace("T", f"[{other}]").replace("D", f"[{mark}]"), re.ASCII)
    for mark, other in ((".", ","), (",", "."))
}
_USUAL_CODE = re.compile(
    r"-99(\.9+)?|-?99\.9+|-?9{3,}(\.9+)?|-(777+|888+|3276[78])|8888|-?(1|9\.969\d*)e\+[23]\d"
)


def is_usual_code(value: float) -> bool:
    """Such as -999, which files often write for no value."""
    return bool(_USUAL_CODE.fullmatch(f"{value:.12g}"))


def is_missing(cell: Cell) -> bool:
    return key(cell) in _MISSING


@lru_cache(maxsize=1 << 16)
def _bare(cell: str) -> str:
    return _SPACED.sub("", key(cell).replace("−", "-"))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell can only be read with."""
    texts = {cell.strip() for cell in cells if isinstance(cell, str)}
    found = {"."} if any(re.fullmatch(r"\d+\.0", text) for text in texts) else set()
    for text in map(_bare, texts):
        fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
        if len(fits) == 1:
            found.update(fits)
    return found


def is_number(cell: Cell) -> bool:
    """With either decimal mark."""
    return any(number(cell, mark) is not None for mark in ".,")


def is_ambiguous(cell: Cell) -> bool:
    """Such as 1.234, which is either a little over one or over a thousand."""
    return isinstance(cell, str) and bool(_EITHER.fullmatch(_bare(cell)))


@lru_cache(maxsize=1 << 16)
def number(cell: Cell, decimal: str | None) -> float | None:
    """The cell as a number, or None if it is not one.

    Without a `decimal` mark, a point or comma before three digits is taken to mark thousands.
    """
    if isinstance(cell, float):
        return cell
    text = _bare(cell)
    decimal = decimal or ("," if "." in text else ".")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    return value if math.isfinite(value) else None
