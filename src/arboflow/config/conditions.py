"""A condition on quantities, such as `R0 < 1 and peak(I) < 100`, taken apart into comparisons.

Only the comparisons and the words `and` and `or` are read here. Each side is a quantity's text.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from arboflow.core import limits
from arboflow.core.errors import ConfigError

_PIECES = re.compile(r"[()\[\]]|[<>=!]=|[<>=≤≥≠]|\b(?:and|or)\b|'[^']*'|\"[^\"]*\"")
_SIGNS = {"<": "<", "<=": "<=", "≤": "<=", ">": ">", ">=": ">=", "≥": ">="}
_EQUALITIES = ("=", "==", "!=", "≠")
_EXAMPLE = "Write comparisons joined by `and` or `or`, as in R0 < 1 or peak(I) < 100."


@dataclass(frozen=True)
class Comparison:
    """Two quantities' texts, and one of < <= > >= between them."""

    left: str
    sign: str
    right: str

    @property
    def text(self) -> str:
        return f"{self.left} {self.sign} {self.right}"

    @property
    def is_strict(self) -> bool:
        return "=" not in self.sign

    def margin(self, left: float, right: float) -> float:
        """How clearly it holds at these values of its sides. It is negative if it does not."""
        return right - left if "<" in self.sign else left - right


# A comparison by its position, or "and" or "or" with the parts that it joins.
_Logic = int | tuple[str, list["_Logic"]]


class Condition:
    """The text of a condition, read. A faulty one is a `ConfigError`."""

    def __init__(self, text: str) -> None:
        what, fix = "characters in an expression", "Split it into named quantities."
        limits.enforce(len(text), limits.EXPRESSION_LENGTH, what, fix, ())
        self.comparisons: list[Comparison] = []
        self._logic = self._read(text, 0)
        what, fix = "comparisons in one condition", "Join some with min or max."
        limits.enforce(len(self.comparisons), limits.COMPARISONS, what, fix, ())

    @property
    def sides(self) -> list[str]:
        """The quantities that it compares, each once."""
        return list(dict.fromkeys(x for own in self.comparisons for x in (own.left, own.right)))

    def holds(self, truths: Sequence[bool]) -> bool:
        """Whether it holds, given whether each of its comparisons does."""

        def value(logic: _Logic) -> bool:
            if isinstance(logic, int):
                return truths[logic]
            return (all if logic[0] == "and" else any)(map(value, logic[1]))

        return value(self._logic)

    def _read(self, text: str, depth: int) -> _Logic:
        limits.enforce(depth, limits.EXPRESSION_DEPTH, "levels of brackets", "Use fewer.", ())
        for word in ("or", "and"):
            if len(parts := _split(text, [word])[0]) > 1:
                return word, [self._read(part, depth) for part in parts]
        if equal := _split(text, _EQUALITIES)[1]:
            cause = f"a condition with {equal[0]} holds or fails only at single values"
            fix = "Write < or >. With R0 < 1, the result is the value at which R0 is 1."
            raise ConfigError(cause, fix, word=equal[0])
        sides, signs = _split(text, list(_SIGNS))
        if not signs and sides[0].startswith("(") and sides[0].endswith(")"):
            inner = sides[0][1:-1]
            if _is_balanced(inner):
                return self._read(inner, depth + 1)
        if not signs or not all(sides):
            raise ConfigError(f"'{text.strip()}' is not a comparison", _EXAMPLE)
        first = len(self.comparisons)
        for left, sign, right in zip(sides, signs, sides[1:], strict=False):
            self.comparisons.append(Comparison(left, _SIGNS[sign], right))
        return "and", list(range(first, len(self.comparisons)))


def _split(text: str, separators: Sequence[str]) -> tuple[list[str], list[str]]:
    """The parts between those `separators` that stand outside all brackets, and the separators."""
    if not _is_balanced(text):
        raise ConfigError("the brackets of this condition do not match", "Close each one.")
    parts, found, depth, start = [], [], 0, 0
    for piece in _PIECES.finditer(text):
        depth += (piece[0] in ("(", "[")) - (piece[0] in (")", "]"))
        if depth == 0 and piece[0] in separators:
            parts.append(text[start : piece.start()].strip())
            found.append(piece[0])
            start = piece.end()
    return [*parts, text[start:].strip()], found


def _is_balanced(text: str) -> bool:
    depth = 0
    for piece in _PIECES.findall(text):
        depth += (piece in ("(", "[")) - (piece in (")", "]"))
        if depth < 0:
            return False
    return depth == 0
