"""Expressions multiplied out, so that one term is recognised however it was written."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from arboflow.expression.graph import Expr, walk

# A product of factors with their powers. A factor is a symbol's name, or a number that stands
# for something that cannot be multiplied out.
Monomial = frozenset[tuple[Hashable, int]]
Terms = dict[Monomial, float]

_MOST_TERMS = 5_000
_CONSTANT: Monomial = frozenset()


def expand(roots: Sequence[Expr]) -> list[Terms]:
    """Each root as a sum of monomials. Only results of one call can be compared."""
    terms: dict[Expr, Terms] = {}
    opaque: dict[Hashable, int] = {}

    def factor(op: str, args: list[Terms], power: int = 1) -> Terms:
        key: tuple[Hashable, ...] = (op, *(frozenset(arg.items()) for arg in args))
        return {frozenset({(opaque.setdefault(key, len(opaque)), power)}): 1.0}

    def times(a: Terms, b: Terms) -> Terms:
        if len(a) * len(b) > _MOST_TERMS:
            a, b = (factor("sum", [side]) if len(side) > 1 else side for side in (a, b))
        return _sum([{_product(m, n): c * d} for m, c in a.items() for n, d in b.items()])

    def inverse(a: Terms) -> Terms:
        if len(a) != 1:
            return factor("sum", [a], -1)
        return {frozenset((f, -power) for f, power in m): 1 / c for m, c in a.items()}

    for expr in walk(roots):
        args = [terms[arg] for arg in expr.args]
        if expr.op == "number":
            terms[expr] = {_CONSTANT: expr.value} if expr.value else {}
        elif expr.op == "symbol":
            terms[expr] = {frozenset({(expr.name, 1)}): 1.0}
        elif expr.op == "add":
            terms[expr] = _sum(args)
        elif expr.op == "neg":
            terms[expr] = {m: -c for m, c in args[0].items()}
        elif expr.op in ("mul", "div"):
            terms[expr] = times(args[0], args[1] if expr.op == "mul" else inverse(args[1]))
        elif expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].value == 2:
            terms[expr] = times(args[0], args[0])
        else:
            terms[expr] = factor(expr.op, args)
    return [terms[root] for root in roots]


def _sum(parts: list[Terms]) -> Terms:
    total: Terms = {}
    for part in parts:
        for monomial, coefficient in part.items():
            new = total.get(monomial, 0.0) + coefficient
            total[monomial] = new if abs(new) > 1e-14 * abs(coefficient) else 0.0
    return {monomial: c for monomial, c in total.items() if c}


def _product(a: Monomial, b: Monomial) -> Monomial:
    powers = dict(a)
    for factor, power in b:
        powers[factor] = powers.get(factor, 0) + power
    return frozenset(item for item in powers.items() if item[1])
