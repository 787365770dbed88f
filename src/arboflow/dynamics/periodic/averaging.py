"""Equations averaged over a period, with the states held still."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from arboflow.dynamics.periodic.seasons import InTime, Seasons
from arboflow.expression.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    build,
    dependents,
    symbol,
    walk,
    with_plain_sums,
)

Parts = list[tuple[Expr, Expr]]  # each term's part without t, and its coefficient without states

_MOST_TERMS = 1000


class Averaging:
    """`rates` have a symbol for the mean of each coefficient in t.

    They are exact where t and the states come apart. Elsewhere, as in exp(-S/K(t)), the mean is
    taken inside, which is good enough for a first guess.
    """

    def __init__(self, rates: Mapping[str, Expr], states: Sequence[str]) -> None:
        roots = with_plain_sums(list(rates.values()))
        timed, moving = dependents(roots, [TIME]), dependents(roots, states)
        self._means: dict[Expr, Expr] = {}
        parts: dict[Expr, Parts] = {}
        for expr in walk(roots, lambda expr: expr not in timed or expr not in moving):
            if expr not in moving:
                parts[expr] = [(ONE, expr)]
            elif expr not in timed:
                parts[expr] = [(expr, ONE)]
            else:
                parts[expr] = self._apart(expr, [parts[arg] for arg in expr.args])
        self.rates = {
            state: self._mean(parts[rate]) if rate in timed else rate
            for state, rate in zip(rates, roots, strict=True)
        }
        self._coefficients = InTime(list(self._means))

    def means(self, seasons: Seasons, values: Mapping[str, float]) -> dict[str, float]:
        """The value of each symbol that stands for a mean, at these `values` of the parameters."""
        times, weights = seasons.quadrature()
        heights = self._coefficients(times, values)
        heights[~np.isfinite(heights)] = 0  # in a branch that is not taken
        means = heights @ weights
        means[np.abs(means) < 1e-13 * (np.abs(heights) @ weights)] = 0
        return {name.name: x for name, x in zip(self._means.values(), means.tolist(), strict=True)}

    def _apart(self, expr: Expr, args: list[Parts]) -> Parts:
        """`expr` as a sum of products, each of a part in the states and a coefficient in t."""
        first, last = args[0], args[-1]
        if expr.op in ("add", "neg"):
            return [(p, -c if expr.op == "neg" else c) for arg in args for p, c in arg]
        if expr.op == "mul" and len(first) * len(last) <= _MOST_TERMS:
            return [(p * q, c * d) for p, c in first for q, d in last]
        if expr.op == "div" and len(last) == 1:
            return [(p / q, c / d) for p, c in first for q, d in last]
        if expr.op == "select" and first == [(ONE, test := expr.args[0])]:
            above = [(p, build("select", test, c, ZERO)) for p, c in args[1]]
            return above + [(p, build("select", test, ZERO, c)) for p, c in last]
        return [(build(expr.op, *map(self._mean, args)), ONE)]

    def _mean(self, parts: Parts) -> Expr:
        terms = []
        for part, coefficient in parts:
            if coefficient in dependents([coefficient], [TIME]):
                name = symbol(f"mean {len(self._means)}")  # no user's name has a space
                coefficient = self._means.setdefault(coefficient, name)
            terms.append(coefficient * part)
        return build("add", *terms)
