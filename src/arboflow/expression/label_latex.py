r"""The subscripts of an element, such as S_h[child], as mathematics.

A label is a user's text, and may hold any character. Unless it is a plain word or number, it
stands in \text{...}, with a backslash before each of \ { } $. matplotlib reads that as it is. The
writers of LaTeX, MathML and Word each put it in their own form, through `with_labels`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from arboflow.expression.subscripts import Subscript

_LONGEST_LABEL = 60
_LABEL = re.compile(r"\\text\{((?:\\.|[^\\{}])*)\}")
_BINDING = re.compile(r"(\w+)\s+in\s+(\w+)")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")


def label_latex(label: str) -> str:
    """A label, upright and letter for letter."""
    if label.isascii() and label.isalnum() and len(label) <= _LONGEST_LABEL:
        return label if label.isdigit() else rf"\mathrm{{{label}}}"
    text = "".join(c if c.isprintable() else " " for c in label[:_LONGEST_LABEL])
    text = re.sub(r"[\\{}$]", r"\\\g<0>", text) + ("…" if len(label) > _LONGEST_LABEL else "")
    return rf"\text{{{text}}}"


def with_labels(source: str, convert: Callable[[str], str]) -> str:
    r"""`source` with each \text{...} replaced by what `convert` makes of the label in it."""
    return _LABEL.sub(lambda match: convert(re.sub(r"\\(.)", r"\1", match[1])), source)


@lru_cache(maxsize=65_536)
def _subscript_latex(subscript: Subscript, may_bind: bool = False) -> str:
    if may_bind and not subscript.is_quoted and (match := _BINDING.fullmatch(subscript.text)):
        return rf"{_subscript_latex(Subscript(match[1]))} \in {label_latex(match[2])}"
    index, step = subscript.as_index
    is_letter = len(index) == 1 and index.isascii()
    # DENV-1 is far more often a label than a neighbour, which has spaces or a plus.
    if not index or not (is_letter or step > 0 or " " in subscript.text):
        return label_latex(subscript.text)
    return (index if is_letter else label_latex(index)) + (f"{step:+}" if step else "")


def with_subscripts(symbol: str, subscripts: Iterable[Subscript], may_bind: bool = False) -> str:
    """`symbol` with these subscripts after any of its own: S_{h} becomes S_{h,a}.

    With `may_bind`, as on the left of an equation, `i in patch` is an index and not a label.
    """
    before, after = _around_subscripts(symbol)
    return before + ",".join(_subscript_latex(x, may_bind) for x in subscripts) + after


@lru_cache(maxsize=4096)
def _around_subscripts(symbol: str) -> tuple[str, str]:
    """The text before and after the place for further subscripts. LaTeX allows only one _."""
    depth, start = 0, None
    for token in _TOKEN.finditer(symbol):
        depth += {"{": 1, "}": -1}.get(token[0], 0)
        if depth == 0 and start is not None:
            own = symbol[start : token.end()].strip()
            own = own[1:-1] if own.startswith("{") else own
            return f"{symbol[:start]}{{{own},", "}" + symbol[token.end() :]
        if depth == 0 and token[0] == "_":
            start = token.end()
    return symbol + "_{", "}"
