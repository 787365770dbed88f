"""Lower and upper bounds on expressions while t runs through an interval and the states hold still.

This is interval arithmetic (Moore 1966), carried out on the graph: the bounds are themselves
expressions, in the interval's two ends. They always enclose the true values, up to rounding, and
close in on them as the interval shrinks. A bound that is NaN or infinite says "try a shorter one".
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from functools import partial, reduce

from arboflow.expression.cancellation import without_overflow
from arboflow.expression.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    build,
    node,
    number,
    symbol,
    walk,
    weighted_sum,
)

Interval = tuple[Expr, Expr]

_NAN = number(math.nan)
_select = partial(build, "select")


def in_basic_operations(roots: Sequence[Expr], inputs: Sequence[str]) -> list[Expr]:
    """`roots` with each input as a function of t, and each membership function as `rising`."""
    new = {symbol(x): node("input", number(i), symbol(TIME)) for i, x in enumerate(inputs)}
    roots = without_overflow(roots)
    for expr in walk(roots):
        args = [new[arg] for arg in expr.args]
        if expr.op == "falling":
            new[expr] = _falling(*args)
        elif expr.op == "trapezoid":
            x, low, core_low, core_high, high = args
            edges = _least(build("rising", x, low, core_low), _falling(x, core_high, high))
            new[expr] = _select(core_low - core_high, _NAN, edges)
        elif expr not in new:
            new[expr] = node(expr.op, *args) if args else expr
    return [new[root] for root in roots]


def _falling(x: Expr, low: Expr, high: Expr) -> Expr:
    return build("rising", -x, -high, -low)


class Bounds:
    """Bounds on `roots` for t from `start` to `end`. The `states` are never negative."""

    def __init__(self, roots: Sequence[Expr], ends: Interval, states: Container[str]) -> None:
        self._known: dict[Expr, Interval] = {symbol(TIME): ends}
        self._not_negative: set[Expr] = set()
        for expr in walk(roots):
            if any(arg in self._known for arg in expr.args):
                self._known[expr] = self._bounded(expr)
            elif (
                (expr.op == "symbol" and expr.name in states)
                or (expr.op == "number" and expr.value >= 0)
                or (expr.op in ("add", "mul", "div") and self._not_negative.issuperset(expr.args))
            ):
                self._not_negative.add(expr)

    def varies(self, expr: Expr) -> bool:
        return expr in self._known

    def of(self, expr: Expr) -> Interval:
        return self._known.get(expr, (expr, expr))

    def may_jump(self, root: Expr) -> Expr:
        """An expression that is 0 if no `where` or `floor` under `root` switches on the way."""
        terms = [ZERO]
        for expr in walk([root]):
            if expr.op in ("select", "floor") and self.varies(expr.args[0]):
                low, high = self.of(expr.args[0])
                if expr.op == "floor":
                    terms.append(build("floor", high) - build("floor", low))
                else:
                    terms.append(_select(high, ONE, ZERO) - _select(low, ONE, ZERO))
        return build("add", *terms)

    def _bounded(self, expr: Expr) -> Interval:
        op, parts = expr.op, [self.of(arg) for arg in expr.args]
        lows, highs = zip(*parts, strict=True)
        low, high = parts[0]
        if expr.weights:
            ordered = [x if w > 0 else x[::-1] for w, x in zip(expr.weights, parts, strict=True)]
            lows, highs = zip(*ordered, strict=True)
            return weighted_sum(expr.weights, lows), weighted_sum(expr.weights, highs)
        match op:
            case "add" | "min" | "max" | "exp" | "log" | "tanh" | "floor":  # these never fall
                return build(op, *lows), build(op, *highs)
            case "sqrt":
                return build(op, _greatest(low, ZERO)), build(op, high)
            case "neg":
                return -high, -low
            case "abs":
                return _greatest(low, -high, ZERO), _greatest(-low, high)
            case "mul" if expr.args[0] is expr.args[1]:
                return _power(parts[0], (number(2), number(2)))
            case "mul" | "div":
                return self._product(op, *parts)
            case "pow":
                return _power(*parts)
            case "sin" | "cos":
                return _wave(op, low, high)
            case "rising":
                return build(op, low, *highs[1:]), build(op, high, *lows[1:])
            case "select" if low is high:
                return _select(*lows), _select(*highs)
            case "select":
                return (
                    _select(low, lows[1], _select(high, _least(*lows[1:]), lows[2])),
                    _select(low, highs[1], _select(high, _greatest(*highs[1:]), highs[2])),
                )
            case "input":
                return node("input_low", low, *parts[1]), node("input_high", low, *parts[1])
        raise NotImplementedError(f"no bounds for the operation {op}")

    def _product(self, op: str, left: Interval, right: Interval) -> Interval:
        if right[0] is right[1] and right[0] in self._not_negative:
            return build(op, left[0], right[0]), build(op, left[1], right[0])
        if op == "mul" and left[0] is left[1] and left[0] in self._not_negative:
            return left[0] * right[0], left[0] * right[1]
        corners = [build(op, a, b) for a in left for b in right]
        found = _least(*corners), _greatest(*corners)
        return found if op == "mul" or right[0] is right[1] else _unless_zero_in(right, found)


def _least(*exprs: Expr) -> Expr:
    return reduce(partial(build, "min"), dict.fromkeys(exprs))


def _greatest(*exprs: Expr) -> Expr:
    return reduce(partial(build, "max"), dict.fromkeys(exprs))


def _unless_zero_in(divisor: Interval, found: Interval) -> Interval:
    is_clear = _greatest(divisor[0], -divisor[1])
    return _select(is_clear, found[0], _NAN), _select(is_clear, found[1], _NAN)


def _power(base: Interval, exponent: Interval) -> Interval:
    """A power is greatest and least at the corners, or where its base passes through 0."""
    nearest_zero = _least(_greatest(base[0], ZERO), base[1]) if base[0] is not base[1] else base[0]
    corners = [build("pow", a, b) for a in (*base, nearest_zero) for b in exponent]
    found = _least(*corners), _greatest(*corners)
    if base[0] is base[1]:
        return found
    low, high = _unless_zero_in(base, found)
    return _select(-exponent[0], low, found[0]), _select(-exponent[0], high, found[1])


def _wave(op: str, low: Expr, high: Expr) -> Interval:
    def passes(phase: float) -> Expr:
        turns = [build("floor", (x - number(phase)) / number(math.tau)) for x in (low, high)]
        return turns[1] - turns[0]

    crest, ends = math.pi / 2 if op == "sin" else 0.0, (build(op, low), build(op, high))
    return (
        _select(passes(crest + math.pi), -ONE, _least(*ends)),
        _select(passes(crest), ONE, _greatest(*ends)),
    )
