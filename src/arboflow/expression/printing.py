"""An expression as the text that a person would type."""

from __future__ import annotations

import math
from collections.abc import Callable

from arboflow.core import limits
from arboflow.expression.graph import Expr, walk, with_plain_sums
from arboflow.expression.parser import CALL, CONDITIONS

_OR, _AND, _COMPARISON, _SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(8)
Printed = tuple[str, int]  # and how tightly it binds


def printed(root: Expr, name: Callable[[str], str] = str) -> str:
    """The text, with few brackets. `name` spells each symbol, and each of the model's functions."""
    done: dict[Expr, Printed] = {}
    (root,) = with_plain_sums([root])
    for expr in walk([root]):
        done[expr] = _printed(expr, [done[arg] for arg in expr.args], name)
        what, fix = "characters in an expression", "Give some of its parts names."
        limits.enforce(len(done[expr][0]), limits.EXPRESSION_LENGTH, what, fix, ())
    return done[root][0]


def _number(value: float) -> Printed:
    if not math.isfinite(value):
        return ("0/0" if math.isnan(value) else "1/0" if value > 0 else "-1/0"), _SIGNED
    text = repr(value).removesuffix(".0").replace("e-0", "e-").replace("e+", "e")
    return text, _SIGNED if value < 0 else _ATOM


def _printed(expr: Expr, args: list[Printed], name: Callable[[str], str]) -> Printed:
    def arg(i: int, least: int) -> str:
        return args[i][0] if args[i][1] >= least else f"({args[i][0]})"

    op = expr.op
    if op == "number":
        return _number(expr.value)
    if op == "symbol":
        return name(expr.name), _ATOM
    if op == "add":
        rest = (f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text, _ in args[1:])
        return args[0][0] + "".join(rest), _SUM
    if op == "neg":
        return f"-{arg(0, _PRODUCT)}", _SIGNED
    if op in ("mul", "div"):
        right = f"*{arg(1, _PRODUCT)}" if op == "mul" else f"/{arg(1, _POWER)}"
        return arg(0, _SIGNED) + right, _SIGNED if args[0][1] == _SIGNED else _PRODUCT
    if op == "pow":
        return f"{arg(0, _ATOM)}^{arg(1, _ATOM)}", _POWER
    if op in ("and", "or"):
        level = _AND if op == "and" else _OR
        return f" {op} ".join(arg(i, level) for i in range(len(args))), level
    if op == "%":
        return f"({arg(0, _ATOM)} % {arg(1, _ATOM)})", _ATOM
    if op == "chain":
        return " and ".join(text for text, _ in args), _AND
    if op in CONDITIONS:
        return f"{args[0][0]} {op} {args[1][0]}", _COMPARISON
    called = name(op.removeprefix(CALL)) if op.startswith(CALL) else op
    return f"{called}({', '.join(text for text, _ in args)})", _ATOM
