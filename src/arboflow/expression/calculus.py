"""Exact derivatives, and the kinks at which they jump.

This is automatic differentiation (Griewank and Walther 2008) whose results are graphs again:
`jacobian` is its reverse mode, and `directional` its forward mode.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from arboflow.expression.graph import (
    ONE,
    ZERO,
    Expr,
    build,
    dependents,
    number,
    substitute,
    symbol,
    walk,
)

Entries = dict[tuple[int, int], Expr]  # by row and column, without those that are plainly 0

# This is small enough to decide the branch at a kink without changing any value.
_JUST_ABOVE_ZERO = number(1e-100)
# Beyond these arguments the function is flat, or dwarfs all else, to about 1e-13.
_SATURATION = {"exp": 30.0, "tanh": 15.0}


def jacobian(
    rows: Sequence[Expr], symbols: Sequence[str], at_zero: Sequence[str] = ()
) -> list[dict[str, Expr]]:
    """The derivatives of some expressions, by one reverse sweep for each.

    Args:
        rows: The expressions.
        symbols: The names to differentiate by.
        at_zero: Names that are set to 0 in the result, such as the infected states. At a kink, the
            limit is taken as they fall to 0 from above.

    Returns:
        For each row, its derivative by each name. One that is plainly 0 is left out.
    """
    nodes = walk(rows)
    varying = dependents(rows, symbols)
    at = near = {expr: expr for expr in nodes}
    if at_zero:
        kinked = [expr for expr in nodes if kinks(expr) or expr.op == "floor"]
        sides = [arg for expr in kinked for arg in expr.args]
        moved = substitute(sides, dict.fromkeys(at_zero, _JUST_ABOVE_ZERO))
        near = dict(zip(sides, moved, strict=True))
        at = _limits_from_above(nodes, at_zero, near)
    result = []
    for row in rows:
        derivatives: dict[str, Expr] = {}
        adjoints: dict[Expr, list[Expr]] = {row: [ONE]}
        for expr in reversed(walk([row], lambda expr: expr not in varying)):
            if expr not in varying or expr not in adjoints:
                continue
            weight = build("add", *adjoints.pop(expr))
            if weight is ZERO:
                continue
            if expr.op == "symbol":
                derivatives[expr.name] = weight
                continue
            terms = list(zip(expr.args, _chain_rule(expr, weight, at, near), strict=True))
            if factors := _logistic_factors(expr, at):
                terms[1:] = [(arg, weight * factor) for arg, factor in factors]
            for arg, term in terms:
                adjoints.setdefault(arg, []).append(term)
        result.append(derivatives)
    return result


def jacobian_entries(
    rows: Sequence[Expr], symbols: Sequence[str], at_zero: Sequence[str] = ()
) -> Entries:
    """`jacobian` as a sparse matrix, with a column for each of `symbols`."""
    column = {name: j for j, name in enumerate(symbols)}
    found = jacobian(rows, symbols, at_zero)
    return {(i, column[name]): x for i, row in enumerate(found) for name, x in row.items()}


def cells_of(entries: Collection[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """The rows and the columns of a sparse matrix's entries, as an index for NumPy."""
    return [i for i, _ in entries], [j for _, j in entries]


def _limits_from_above(
    nodes: Sequence[Expr], at_zero: Sequence[str], near: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    """What each node tends to as the symbols `at_zero` fall to 0: ceil(I) tends to 1, not 0."""
    limit = {symbol(name): ZERO for name in at_zero}
    falling = dependents(nodes, at_zero)
    for expr in nodes:
        args = [limit[arg] for arg in expr.args]
        if not args:
            limit.setdefault(expr, expr)
        elif expr.op == "select":
            limit[expr] = build("select", near[expr.args[0]], *args[1:])
        elif expr.op == "floor" and expr in falling:
            comes_from_below = args[0] - near[expr.args[0]]
            just_below = -build("floor", -args[0]) - ONE
            limit[expr] = build("select", comes_from_below, just_below, build("floor", *args))
        else:
            limit[expr] = build(expr.op, *args)
    return limit


def directional(
    roots: Sequence[Expr], tangents: Mapping[str, Expr], variables: Sequence[str]
) -> list[Expr]:
    """The derivative of each root along one direction.

    Args:
        roots: The expressions.
        tangents: The derivative of each symbol along that direction. The default is 0.
        variables: The names that vary in time, such as the states. A power or a root that has none
            of them and does not move adds 0, even where its derivative is infinite: sqrt(k) at 0.
    """
    nodes, varying = walk(roots), dependents(roots, variables)
    same = {expr: expr for expr in nodes}
    rate: dict[Expr, Expr] = {}
    for expr in nodes:
        parts = [rate[arg] for arg in expr.args]
        if expr.weights:
            rate[expr] = build(expr.op, *parts)
            continue
        for i, part in enumerate(parts if expr.op != "add" else ()):
            term = ZERO if part is ZERO else _chain_rule(expr, part, same, same)[i]
            guarded = expr not in varying and expr.op in ("pow", "sqrt")
            parts[i] = build("select", build("abs", part), term, ZERO) if guarded else term
        if factors := _logistic_factors(expr, same):
            parts[1:] = [rate[arg] * factor for arg, factor in factors]
        rate[expr] = tangents.get(expr.name, ZERO) if expr.op == "symbol" else build("add", *parts)
    return [rate[root] for root in roots]


def _logistic_factors(expr: Expr, at: Mapping[Expr, Expr]) -> list[tuple[Expr, Expr]]:
    """If `expr` is a/(c + exp(z)): z and each term of c, with the derivative of `expr` by it.

    The plain chain rule would give 0 times infinity once exp(z) overflows. This form stays finite.
    """
    terms = expr.args[1].args if expr.op == "div" and expr.args[1].op == "add" else ()
    if [term.op for term in terms].count("exp") != 1:
        return []
    (z,) = (term.args[0] for term in terms if term.op == "exp")
    others, own, divisor = [term for term in terms if term.op != "exp"], at[expr], at[expr.args[1]]
    by_z = own * (build("add", *(at[term] for term in others)) / divisor - ONE)
    return [(z, by_z), *((term, -(own / divisor)) for term in others)]


def _chain_rule(
    expr: Expr, weight: Expr, at: Mapping[Expr, Expr], near: Mapping[Expr, Expr]
) -> list[Expr]:
    """The chain rule: `weight` times the derivative of `expr` by each of its arguments.

    `at` gives each node's value where the derivative is taken. `near` gives its value just beside
    that point, which decides the branch at a kink.
    """
    if expr.weights:
        return [weight * number(w) for w in expr.weights]
    own, a, b = at[expr], at[expr.args[0]], at[expr.args[-1]]
    match expr.op:
        case "add":
            return [weight] * len(expr.args)
        case "neg":
            return [-weight]
        case "mul":
            return [weight * b, weight * a]
        case "div":
            return [weight / b, -(weight * own / b)]
        case "pow":
            return [weight * b * build("pow", a, b - ONE), weight * build("xlogy", own, a)]
        case "xlogy":
            return [weight * build("log", b), weight * a / b]
        case "exp":
            return [weight * own]
        case "log":
            return [weight / a]
        case "sqrt":
            return [weight / (number(2) * own)]
        case "sin":
            return [weight * build("cos", a)]
        case "cos":
            return [-(weight * build("sin", a))]
        case "tanh":
            return [weight * (ONE - own * own)]
        case "floor":
            # The two differ only where a limit is taken across a jump, as of ceil(I) at 0.
            jumps = own.op == a.op == "number" and own is not build("floor", a)
            return [weight * number(math.inf) if jumps else ZERO]
    return _piecewise_chain_rule(expr.op, weight, [near[arg] for arg in expr.args])


def _piecewise_chain_rule(op: str, weight: Expr, args: list[Expr]) -> list[Expr]:
    # The weight goes inside `select`: outside, an infinite one times 0 would be NaN.
    def either(test: Expr) -> list[Expr]:
        return [build("select", test, weight, ZERO), build("select", test, ZERO, weight)]

    def edge(x: Expr, low: Expr, high: Expr, scale: Expr) -> list[Expr]:
        part, rate = (x - low) / (high - low), scale / (high - low)
        inside = build("min", x - low, high - x)
        return [build("select", inside, r, ZERO) for r in (rate, rate * (part - ONE), -rate * part)]

    match op:
        case "abs":
            return [build("select", args[0], weight, -weight)]
        case "max":
            return either(args[0] - args[1])
        case "min":
            return either(args[1] - args[0])
        case "select":
            return [ZERO, *either(args[0])]
        case "rising" | "falling":
            return edge(args[0], args[1], args[2], weight if op == "rising" else -weight)
    up, down = edge(args[0], args[1], args[2], weight), edge(args[0], args[3], args[4], -weight)
    return [up[0] + down[0], *up[1:], *down[1:]]


def kinks(expr: Expr) -> list[tuple[Expr, Expr]]:
    """The pairs of values at whose crossing this one node is not smooth.

    A `floor` has none, since it jumps at every whole number. `kink_distances` covers it too.
    """
    if expr.op in ("abs", "select"):
        return [(expr.args[0], ZERO)]
    if expr.op in ("min", "max", "rising", "falling", "trapezoid"):
        return [(expr.args[0], other) for other in expr.args[1:]]
    return []


def kink_distances(expr: Expr) -> list[Expr]:
    """Expressions that are 0 where this one node bends or jumps. A smooth node has none."""
    if expr.op == "floor":
        (x,) = expr.args
        return [x - build("floor", x + number(0.5))]
    return [a - b for a, b in kinks(expr)]


def frozen(roots: Sequence[Expr], sides: Mapping[tuple[Expr, Expr], Expr]) -> list[Expr]:
    """`roots` with each kink held to one branch, so that they are smooth between events.

    `sides` gives an expression for each pair (a, b) of `kinks`. Where that is positive, the branch
    for a > b is used.
    """
    new: dict[Expr, Expr] = {}
    for expr in walk(roots):
        args = [new[arg] for arg in expr.args]
        if not kinks(expr):
            new[expr] = build(expr.op, *args) if args else expr
            continue
        branches = {"abs": [args[0], -args[0]], "max": args, "min": args[::-1], "select": args[1:]}
        new[expr] = build("select", sides[kinks(expr)[0]], *branches[expr.op])
    return [new[root] for root in roots]


def landmarks(roots: Sequence[Expr], flanks: bool = False) -> list[tuple[Expr, Expr]]:
    """Every kink under `roots`, and where each exp or tanh stops being flat; inner ones first.

    A narrow smooth pulse is as easy to step over as a square one. `flanks` adds points on
    the pulses themselves: where the argument of an exp, a tanh or a power is -1, 0 or 1.
    """
    pairs = []
    for expr in walk(roots):
        pairs += kinks(expr)
        if expr.op in _SATURATION:
            pairs += [(expr.args[0], number(side * _SATURATION[expr.op])) for side in (-1, 1)]
        if flanks and (expr.op in _SATURATION or expr.op == "pow"):
            pairs += [(expr.args[0], number(level)) for level in (-1, 0, 1)]
    return list(dict.fromkeys(pairs))
