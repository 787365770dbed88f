"""Users' text and formulas as HTML. Their text is always escaped, and never becomes markup."""

from __future__ import annotations

import html
from collections.abc import Mapping
from itertools import accumulate

from markupsafe import Markup, escape

from arboflow.expression.latex import latex
from arboflow.expression.parser import parse
from arboflow.output.report.mathml import mathml
from arboflow.output.tables.symbols import split_at_names

_LONGEST_FORMULA = 1500  # characters as typed
_DEEPEST = 40


def shortened(text: str, most: int = 2000) -> str:
    return text if len(text) <= most else text[:most] + "…"


def rich(label: str) -> Markup:
    """A label with LaTeX between dollar signs. `outline.literal` has escaped the rest of it."""
    return Markup().join(
        maths(part) if i % 2 else escape(shortened(html.unescape(part)))
        for i, part in enumerate(label.split("$"))
    )


def with_symbols(text: str, symbols: Mapping[str, str], most: int = 2000) -> Markup:
    """A sentence, with the names of `symbols` set as mathematics."""
    parts = split_at_names(shortened(text, most), symbols)
    return Markup().join(maths(symbols[part]) if i % 2 else part for i, part in enumerate(parts))


def maths(source: str, display: bool = False) -> Markup:
    """LaTeX as MathML. Browsers do not wrap a formula, so each term of a sum is a separate one."""
    tag = '<math displaystyle="true">' if display else "<math>"
    return Markup("<wbr>".join(f"{tag}{term}</math>" for term in mathml(source)))


def formula(text: str, symbols: Mapping[str, str], display: bool = False) -> Markup:
    """An expression, typeset unless it is too large to be read that way."""
    if not text:
        return Markup("…")
    if len(text) <= _LONGEST_FORMULA:
        source = latex(parse(text).expr, symbols)
        if max(accumulate((c == "{") - (c == "}") for c in source)) <= _DEEPEST:
            return maths(source, display)
    return Markup("<code>{}</code>").format(shortened(text, 300))
