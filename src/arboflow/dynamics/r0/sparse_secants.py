"""The rates per head of a large model, as sparse matrices.

In beta*S*I/(S + I + R), the rate per head of I is the derivative by the I above the line, with the
one below it held fixed. Most models have only such terms, and one sparse Jacobian then gives what
`secants` would.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import (
    ZERO,
    Expr,
    build,
    dependents,
    is_sum,
    substitute,
    symbol,
    walk,
)
from arboflow.expression.sparse_jacobian import SparseJacobian
from arboflow.numerics.arrays import Array, Flags
from arboflow.numerics.sparse import Sparse, without_rounding


class SparseSecants:
    """F and V at any state.

    Args:
        rows: What `linear_in_carriers` gives for the new infections, and then the outflows.
        infected: The names of the infected states.
        inputs: Every other symbol in `rows`, beginning with the infected states.
    """

    def __init__(self, rows: list[Expr], infected: Sequence[str], inputs: Sequence[str]) -> None:
        carriers, self._count = [_carrier(state) for state in infected], len(infected)
        self._slopes = SparseJacobian(rows, carriers, [*carriers, *inputs])
        self._sources = Compiled(substitute(rows, dict.fromkeys(carriers, ZERO)), inputs)

    def at(self, values: Array) -> tuple[Sparse, Sparse, Flags]:
        """F, V, and for each infected state whether infection is imported into it."""
        count, point = self._count, np.append(values[: self._count], values)
        both, sources = self._slopes(point), self._sources.at(values)
        if np.isfinite(both.data).all():
            both = without_rounding(both, self._slopes.magnitudes(point))
        return both[:count], both[count:], (sources[:count] > 0) | (sources[count:] < 0)


def linear_in_carriers(rows: Sequence[Expr], infected: Sequence[str]) -> list[Expr] | None:
    """`rows`, with a new symbol for each infected state wherever it carries its term.

    None is returned if a term has no one such factor, as with 1 - exp(-a*I) or E*I.
    """
    varying = dependents(rows, infected)
    nodes = [expr for expr in walk(rows) if expr in varying]
    healthy = substitute(nodes, dict.fromkeys(infected, ZERO))
    vanishing = {expr for expr, left in zip(nodes, healthy, strict=True) if left is ZERO}
    linear: dict[Expr, Expr] = {}
    for expr in nodes:
        own = [arg for arg in expr.args if arg in varying]
        if expr.op == "symbol":
            linear[expr] = symbol(_carrier(expr.name))
        elif is_sum(expr) or expr.op == "neg":
            if all(arg in linear for arg in own):
                linear[expr] = build(expr.op, *(linear.get(arg, arg) for arg in expr.args))
        elif expr.op in ("mul", "div"):
            carrying = own if len(own) == 1 else [arg for arg in own if arg in vanishing]
            is_divisor = expr.op == "div" and expr.args[1] in carrying
            if len(carrying) == 1 and carrying[0] in linear and not is_divisor:
                args = [linear[arg] if arg in carrying else arg for arg in expr.args]
                linear[expr] = build(expr.op, *args)
    if any(row in varying and row not in linear for row in rows):
        return None
    return [linear.get(row, row) for row in rows]


def _carrier(state: str) -> str:
    return f"carrier {state}"  # no user's name has a space
