"""Names with subscripts, such as `S[child]`, `C[age, b]` and `E[stage - 1]`.

Between the brackets, anything up to a comma is one subscript, so `S[0-4]` and `S[São Paulo]` need
no quotes. Whether a subscript is a label or an index depends on where it stands, and is for
`arboflow.expression.shapes` to say. One in quotes is always a label.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from functools import lru_cache
from typing import NamedTuple

QUOTED = "\"[^\"]*\"|'[^']*'|\u201c[^\u201d]*\u201d|\u2018[^\u2019]*\u2019"
_ONE = rf'(?>\s*(?:{QUOTED})\s*(?=[,\]])|[^,\[\]"]*)'
BRACKETS = rf"\[{_ONE}(?:,{_ONE})*+\]"
_NAME_AND_BRACKETS = re.compile(rf"([^\[]*)({BRACKETS})")
_SUBSCRIPT = re.compile(rf"[\[,]({_ONE})")
_IS_QUOTED = re.compile(QUOTED)
_NEEDS_QUOTES = re.compile("[,\\[\\]\"]|^['\u201c\u2018]")
_INDEX = re.compile(r"([^\W\d]\w*)(?:\s*([-+\u2212\u2013])\s*([0-9]{1,9}))?")


class Subscript(NamedTuple):
    """What stands between two commas, without its quotes or the spaces around it."""

    text: str
    is_quoted: bool = False

    @property
    def as_index(self) -> tuple[str, int]:
        """("stage", -1) for `stage - 1`. The name is empty if this can only be a label."""
        return ("", 0) if self.is_quoted else _as_index(self.text)


@lru_cache(maxsize=65_536)
def _as_index(text: str) -> tuple[str, int]:
    match = _INDEX.fullmatch(text)
    return (match[1], int(match[3] or 0) * (1 if match[2] == "+" else -1)) if match else ("", 0)


@lru_cache(maxsize=65_536)
def split_subscripts(text: str) -> tuple[str, tuple[Subscript, ...]]:
    """The name before the brackets, and the subscripts. Other text comes back whole, with none."""
    match = _NAME_AND_BRACKETS.fullmatch(text)
    if match is None:
        return text, ()
    pieces = [piece.strip() for piece in _SUBSCRIPT.findall(match[2])]
    return match[1].strip(), tuple(
        Subscript(piece[1:-1].strip(), True) if _IS_QUOTED.fullmatch(piece) else Subscript(piece)
        for piece in pieces
    )


def quoted(label: str) -> str:
    return f"'{label}'" if '"' in label else f'"{label}"'


def written_label(label: str, indices: Container[str] = ()) -> str:
    """A label as a subscript: in quotes only if it would be misread, as one of `indices` would."""
    if _NEEDS_QUOTES.search(label) or (indices and Subscript(label).as_index[0] in indices):
        return quoted(label)
    return label


def element_name(name: str, labels: Iterable[str]) -> str:
    """`C[child,adult]`, as results name an element. With no labels it is the name itself.

    A label is in quotes only if it holds a comma, a square bracket or a quote.
    """
    subscripts = ",".join(map(written_label, labels))
    return f"{name}[{subscripts}]" if subscripts else name


def split_element(element: str) -> tuple[str, tuple[str, ...]]:
    """("C", ("child", "adult")) for `C[child,adult]`, and ("beta", ()) for `beta`."""
    name, subscripts = split_subscripts(element)
    return name, tuple(subscript.text for subscript in subscripts)


def declared_name(element: str) -> str:
    """`C` for `C[child,adult]`, and `beta` for `beta`."""
    return element.partition("[")[0]


def respelt(text: str, indices: Container[str] | None = None) -> str:
    """A subscripted name without needless spaces and quotes.

    Quotes stay on a label that could be read as one of `indices`, or by default as any index.
    """
    name, subscripts = split_subscripts(text)

    def written(subscript: Subscript) -> str:
        if not subscript.is_quoted:
            return subscript.text
        if indices is None and _INDEX.fullmatch(subscript.text):
            return quoted(subscript.text)
        return written_label(subscript.text, indices or ())

    return f"{name}[{','.join(map(written, subscripts))}]" if subscripts else name
