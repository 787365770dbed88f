"""Users' text, numbers and formulas as HTML. Text is always escaped, and never becomes markup."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Mapping
from itertools import accumulate

from markupsafe import Markup, escape

from arboflow.core.errors import ConfigError
from arboflow.expression.latex import latex
from arboflow.expression.parser import parse
from arboflow.output.report.mathml import mathml
from arboflow.output.tables.columns import number
from arboflow.output.tables.symbols import split_at_maths, split_at_names

_LONGEST_FORMULA = 1500  # characters as typed
_LONGEST_CELL = 600
_DEEPEST = 40
# R0, and numbers such as 1e-9, where they stand as words and not within a file's name.
_NOTATION = re.compile(r"(?<![\w./\\])(R0|\d+(?:\.\d+)?e[-+]?\d{1,3})(?![^\W²]|[/\\]|\.\w)")


def shortened(text: str, most: int = 2000) -> str:
    return text if len(text) <= most else text[:most] + "…"


def plain(text: str) -> Markup:
    """A cell's text, which is cut short if it is very long."""
    return escape(shortened(text, _LONGEST_CELL))


def rounded(text: str, digits: int = 6) -> Markup:
    """A cell's number to `digits` significant digits, or a dash if it is empty."""
    value = number(text)
    if value is None:
        return plain(text or "–")
    if math.isinf(value):
        return Markup("∞" if value > 0 else "−∞")
    whole = abs(value) < 1e7 and (value == round(value) or abs(value) >= 10 ** (digits - 1))
    return _with_power_of_ten(f"{value + 0:.0f}" if whole else f"{value:.{digits}g}")


def _with_power_of_ten(digits: str) -> Markup:
    mantissa, _, exponent = digits.partition("e")
    power = f" × 10<sup>{int(exponent)}</sup>" if exponent else ""
    return Markup((mantissa + power).replace("-", "−"))


def rich(label: str) -> Markup:
    """A label with LaTeX between dollar signs. `symbols.literal` has escaped the rest of it."""
    return Markup().join(
        maths(part) if i % 2 else escape(shortened(html.unescape(part)))
        for i, part in enumerate(split_at_maths(label))
    )


def with_symbols(text: str, symbols: Mapping[str, str]) -> Markup:
    """A sentence, with R0, powers of ten and the names of `symbols` set as mathematics."""
    return Markup().join(
        maths(symbols[part]) if i % 2 else _with_notation(part)
        for i, part in enumerate(split_at_names(text, symbols))
    )


def _with_notation(text: str) -> Markup:
    parts: list[str] = _NOTATION.split(text)
    for i in range(1, len(parts), 2):
        parts[i] = maths("R_0") if parts[i] == "R0" else _with_power_of_ten(parts[i])
    return Markup().join(parts)


def maths(source: str, display: bool = False) -> Markup:
    """LaTeX as MathML. Browsers do not wrap a formula, so each term of a sum is a separate one."""
    tag = '<math displaystyle="true">' if display else "<math>"
    return Markup("<wbr>".join(f"{tag}{term}</math>" for term in mathml(source)))


def formula(
    text: str, symbols: Mapping[str, str], display: bool = False, is_condition: bool = False
) -> Markup:
    """An expression, typeset unless it is too large to be read that way.

    With `is_condition`, it is a `where`, of which only the condition is shown.
    """
    if not text:
        return Markup("…")
    if len(text) <= _LONGEST_FORMULA:
        try:
            expr = parse(text).expr
            source = latex(expr.args[0] if is_condition else expr, symbols)
        except ConfigError:  # A kind from another package may write formulas in its own way.
            return plain(text)
        if max(accumulate((c == "{") - (c == "}") for c in source)) <= _DEEPEST:
            return maths(source, display)
    return Markup("<code>{}</code>").format(shortened(text, 300))
