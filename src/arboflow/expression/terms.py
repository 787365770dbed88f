"""Expressions multiplied out, so that one term is recognised however it was written."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from operator import mul

from arboflow.expression.graph import ONE, Expr, build, number, walk

# A product of factors with their powers. A factor is a symbol's name, or a number that stands
# for something that cannot be multiplied out.
Monomial = frozenset[tuple[Hashable, int]]
Terms = dict[Monomial, float]

_MOST_TERMS = 5_000
_CONSTANT: Monomial = frozenset()


def expand(roots: Sequence[Expr], meanings: dict[Hashable, Expr] | None = None) -> list[Terms]:
    """Each root as a sum of monomials. Only results of one call can be compared.

    `meanings` is filled with the expression for which each factor stands.
    """
    meanings = {} if meanings is None else meanings
    terms: dict[Expr, Terms] = {}
    opaque: dict[Hashable, int] = {}

    def factor(expr: Expr, power: int = 1, as_sum: bool = True) -> Terms:
        parts = [expr] if as_sum else expr.args
        key = (as_sum or expr.op, *(frozenset(terms[p].items()) for p in parts))
        label = opaque.setdefault(key, len(opaque))
        meanings.setdefault(label, expr)
        return {frozenset({(label, power)}): 1.0}

    def times(first: Expr, second: Expr, power: int = 1) -> Terms:
        a, b = terms[first], terms[second]
        too_many = len(a) * len(b) > _MOST_TERMS and power > 0
        a = factor(first) if too_many and len(a) > 1 else a
        if len(b) != 1 and (too_many or power < 0):
            b = factor(second, power)
        elif power < 0:
            b = {frozenset((f, -k) for f, k in m): 1 / c for m, c in b.items()}
        return merged([{_product(m, n): c * d} for m, c in a.items() for n, d in b.items()])

    for expr in walk(roots):
        args = [terms[arg] for arg in expr.args]
        if expr.op == "number":
            terms[expr] = {_CONSTANT: expr.value} if expr.value else {}
        elif expr.op == "symbol":
            terms[expr], meanings[expr.name] = {frozenset({(expr.name, 1)}): 1.0}, expr
        elif expr.op == "add":
            terms[expr] = merged(args)
        elif expr.weights:
            pairs = zip(expr.weights, args, strict=True)
            terms[expr] = merged([{m: w * c for m, c in part.items()} for w, part in pairs])
        elif expr.op == "neg":
            terms[expr] = {m: -c for m, c in args[0].items()}
        elif expr.op in ("mul", "div"):
            terms[expr] = times(expr.args[0], expr.args[1], 1 if expr.op == "mul" else -1)
        elif expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].value == 2:
            terms[expr] = times(expr.args[0], expr.args[0])
        else:
            terms[expr] = factor(expr, as_sum=False)
    return [terms[root] for root in roots]


def merged(parts: list[Terms]) -> Terms:
    """The sum of `parts`, without the terms that cancel to within rounding."""
    total: Terms = {}
    for part in parts:
        for monomial, coefficient in part.items():
            new = total.get(monomial, 0.0) + coefficient
            total[monomial] = new if abs(new) > 1e-14 * abs(coefficient) else 0.0
    return {monomial: c for monomial, c in total.items() if c}


def as_exprs(terms: Terms, meanings: Mapping[Hashable, Expr]) -> list[Expr]:
    """Each term as an expression again, given the `meanings` that `expand` has filled."""
    exprs = []
    for monomial, coefficient in terms.items():
        factors = (build("pow", meanings[f], number(k)) for f, k in sorted(monomial, key=str))
        exprs.append(number(coefficient) * reduce(mul, factors, ONE))
    return exprs


def _product(a: Monomial, b: Monomial) -> Monomial:
    powers = dict(a)
    for factor, power in b:
        powers[factor] = powers.get(factor, 0) + power
    return frozenset(item for item in powers.items() if item[1])
