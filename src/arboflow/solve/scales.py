"""The scale against which an event's condition is judged to be 0."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from arboflow.expression.graph import ONE, Expr, build, number, walk, weighted_sum

_EXACT = number(1e-3)  # t and the constants have rounding errors only, and none of a solver's
_ENTERED = ("add", "mul", "div", "neg", "abs", "sqrt", "select")


def condition_scales(conditions: Sequence[Expr], states: Collection[str]) -> list[Expr]:
    """For each condition, the size to which its error is proportional.

    In (t - c)·(t - c), each factor's error counts only times the other factor. So the scale
    shrinks near c, and a narrow pulse there is not mistaken for noise.
    """
    scale: dict[Expr, Expr] = {}
    for expr in walk(conditions, lambda expr: expr.op not in _ENTERED and not expr.weights):
        if expr.weights:
            terms = [scale[arg] for arg in expr.args]
            scale[expr] = weighted_sum(list(map(abs, expr.weights)), terms)
            continue
        if expr.op not in _ENTERED:
            own = ONE if expr.op in ("sin", "cos") else build("abs", expr)
            scale[expr] = own if expr.args or expr.name in states else _EXACT * own
            continue
        first, last = expr.args[0], expr.args[-1]
        if expr.op in ("neg", "abs"):
            scale[expr] = scale[first]
        elif expr.op == "mul":
            scale[expr] = scale[first] * build("abs", last) + scale[last] * build("abs", first)
        elif expr.op == "div":
            scale[expr] = scale[first] / build("abs", last)
        elif expr.op == "select":
            scale[expr] = build("select", first, scale[expr.args[1]], scale[last])
        else:
            scale[expr] = build(expr.op, *(scale[arg] for arg in expr.args))
    return [scale[condition] + build("abs", condition) for condition in conditions]
