"""Forms that keep their digits where the written one cancels (Goldberg 1991).

In floats, the chance of infection `1 - exp(-x)` is 0 once x is below 1e-16, so transmission would
stop in a deep trough. `-expm1(-x)` is the same function, and is right at any size.

The operations `expm1` and `log1p` are for evaluation only: take
derivatives and look for events first.
"""

from __future__ import annotations

from collections.abc import Sequence

from arboflow.expression.graph import ONE, Expr, build, node, number, replace, walk


def without_cancellation(roots: Sequence[Expr]) -> list[Expr]:
    """`roots` with `1 - exp(x)`, `1 - (1 - p)^n`, `log(1 + x)` and the like in a stable form."""
    nodes = walk(roots)
    if not any(expr.op in ("exp", "log", "pow") for expr in nodes):
        return list(roots)
    new: dict[Expr, Expr] = {}
    for expr in nodes:
        args = tuple(new[arg] for arg in expr.args)
        own = expr if args == expr.args else node(expr.op, *args)
        if own.op == "log" and (x := _less_one(args[0])):
            own = node("log1p", x)
        elif own.op == "add" and len(args) == 2:
            own = _difference(own) or own
        new[expr] = own
    return [new[root] for root in roots]


def _less_one(expr: Expr) -> Expr | None:
    """x, if `expr` is 1 + x."""
    if expr.op == "add" and expr.args.count(ONE) == 1:
        return build("add", *(term for term in expr.args if term is not ONE))
    return None


def _difference(written: Expr) -> Expr | None:
    """A stable form of a - a·g or a·g - a, where g is an exponential or a power."""
    for first, second in (written.args, written.args[::-1]):
        if first.op == "number" and abs(first.value) == 1:
            sign, growth = (-ONE, second.args[0]) if second.op == "neg" else (ONE, second)
            if sign is -first and (stable := _growth_less_one(growth)):
                return stable if sign is ONE else -stable
        elif second.op == "neg":
            for factor, product, sign in ((first, *second.args, -ONE), (*second.args, first, ONE)):
                if product.op == "mul" and factor in product.args:
                    growth = product.args[1 - product.args.index(factor)]
                    if stable := _growth_less_one(growth):
                        return sign * factor * stable
    return None


def _growth_less_one(growth: Expr) -> Expr | None:
    """`growth - 1`. A power keeps its written form wherever its base has no logarithm."""
    is_inverse = growth.op == "div" and growth.args[0] is ONE
    power = growth.args[1] if is_inverse else growth
    if power.op not in ("exp", "pow"):
        return None
    base, exponent = power.args[0], -power.args[-1] if is_inverse else power.args[-1]
    if power.op == "exp":
        return node("expm1", exponent)
    if x := _less_one(base):
        is_usable, logarithm = number(0.25) - x * x, node("log1p", x)
    elif exponent.op != "number":
        is_usable, logarithm = base, build("log", base)
    else:
        return None
    # The 0 keeps the written form from being rewritten a second time.
    written = node("add", growth, -ONE, number(0))
    return node("select", is_usable, node("expm1", exponent * logarithm), written)


def without_overflow(roots: Sequence[Expr]) -> list[Expr]:
    """`roots` with each a·exp(z)/(c + exp(z)) as a/(1 + c·exp(-z)), which is never ∞/∞."""
    swaps = {}
    for expr in walk(roots):
        if expr.op == "div" and expr.args[1].op == "add":
            top, terms = expr.args[0], expr.args[1].args
            factors = top.args if top.op == "mul" else (top, ONE)
            powers = [term for term in terms if term.op == "exp"]
            if len(powers) == 1 and powers[0] in factors:
                rest = build("add", *(term for term in terms if term is not powers[0]))
                divisor = ONE + rest * build("exp", -powers[0].args[0])
                swaps[expr] = factors[1 - factors.index(powers[0])] / divisor
    return replace(roots, swaps) if swaps else list(roots)
