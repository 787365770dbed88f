"""Differences that come close to 0, which are integrated as further states.

In x' = k(t)·x·(1 - x), a share x may come within 1e-20 of 1 and later return. A float cannot hold
that x, so it would stay at 1 for good. The margin y = 1 - x can be held, and obeys y' = -k(t)·x·y.
Likewise the margin of x' = sqrt(1 - x) reaches 0 in finite time, which `extinction` then handles.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial

from arboflow.expression.calculus import directional, kink_distances
from arboflow.expression.graph import ONE, Expr, build, names, number, replace, symbol, walk
from arboflow.solve.extinction import is_root


def margins(
    rates: Mapping[str, Expr], timed: Collection[str], changed: Collection[str]
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The rates with any x - x² as x·(1 - x); and each margin with its rate of change.

    Args:
        rates: The right-hand side for each state.
        timed: The time and the inputs.
        changed: The parameters that a timed change may alter.
    """
    factors, varying = _factors(list(rates.values())), {*rates, *timed, *changed}
    states_under = cache(partial(_two_states_under, list(factors), rates))
    candidates, rates = {expr.args[0] for expr in factors if is_root(expr)}, dict(rates)
    for state, rate in list(rates.items()):
        x, factored = symbol(state), {}
        for factor in filter(_subtracts, factors[rate]) if x in factors[rate] else ():
            if states_under()[factor] != {state}:
                continue
            margin = _divided(factor, x, factors) if x in factors[factor] else factor
            is_limit = state in names([margin]) and x not in _factors([margin])[margin]
            # A state can only leave its limit again if the rest of its rate varies.
            if is_limit and varying.intersection(names(replace([rate], {factor: ONE}))) - {state}:
                candidates.add(margin)
                factored[factor] = factor if margin is factor else x * margin
        (rates[state],) = replace([rate], factored) if factored else [rate]
    found = {}
    for expr in walk(rates.values()) if any(map(_subtracts, candidates)) else ():
        if expr not in candidates or not _subtracts(expr):
            continue
        if set(timed).isdisjoint(names([expr])) and not any(map(kink_distances, walk([expr]))):
            rate = _cancelled(*directional([expr], rates, [x for x in names([expr]) if x in rates]))
            if expr in _factors([rate])[rate]:
                found[expr] = rate
    return list(rates.values()), found


def _two_states_under(nodes: Sequence[Expr], states: Collection[str]) -> dict[Expr, set[str]]:
    """For each node, the states that it uses. The search ends once it has found two."""
    found: dict[Expr, set[str]] = {}
    for expr in nodes:
        own = found[expr] = {expr.name} if expr.name in states else set()
        for arg in expr.args:
            if len(found[arg]) > 1:
                found[expr] = found[arg]
                break
            own |= found[arg]
            if len(own) > 1:
                break
    return found


def _divided(product: Expr, x: Expr, factors: Mapping[Expr, set[Expr]]) -> Expr:
    """`product`/x with x cancelled, or `product` itself if a root or a condition is in the way."""
    quotient = {x: ONE}
    for expr in walk([product]):
        args = list(expr.args)
        if expr is x or x not in factors[expr]:
            continue
        if expr.op == "pow" and args[0] is x and args[1].value >= 2:
            args[1] -= ONE
        elif expr.op in ("mul", "div", "neg", "add"):
            having = [i for i, arg in enumerate(args) if arg in quotient]
            for i in having if expr.op == "add" else having[:1]:
                args[i] = quotient[args[i]]
        else:
            return product
        quotient[expr] = build(expr.op, *args)
    return quotient[product]


def _subtracts(expr: Expr) -> bool:
    return expr.op == "add" and any(term.op == "neg" or term.value < 0 for term in expr.args)


def _factors(roots: Sequence[Expr]) -> dict[Expr, set[Expr]]:
    """For each node, the nodes that make it 0 when they are 0."""
    factors: dict[Expr, set[Expr]] = {}
    for expr in walk(roots):
        own, parts = {expr}, [] if expr.weights else [factors[arg] for arg in expr.args]
        if expr.op == "mul":
            own |= parts[0] | parts[1]
        elif expr.op in ("neg", "div", "sqrt", "pow"):
            own |= parts[0]
        elif expr.op in ("add", "select"):
            own |= set.intersection(*(parts if expr.op == "add" else parts[1:]))
        factors[expr] = own
    return factors


def _cancelled(total: Expr) -> Expr:
    """A sum without the terms that it both adds and subtracts, such as a flow from I to R."""
    counts = Counter({total: 1})
    for expr in reversed(walk([total], lambda expr: expr.op not in ("add", "neg"))):
        if expr.op in ("add", "neg"):
            count = counts.pop(expr, 0)
            for term in expr.args:
                counts[term] += count if expr.op == "add" else -count
    return build("add", *(number(count) * term for term, count in counts.items()))
