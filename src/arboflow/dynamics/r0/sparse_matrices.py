"""F and V of a large model, as sparse matrices of numbers with no expression for each entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from arboflow.expression.calculus import kinks
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import Expr, number, substitute, walk
from arboflow.expression.sparse_jacobian import SparseJacobian
from arboflow.numerics.sparse import Sparse, without_rounding

JUST_ABOVE_ZERO = 1e-100  # decides the branch at a kink without changing any value


class SparseInfectionMatrices:
    """The derivatives of `rows`, the new infections and then the outflows, by the `infected`.

    Attributes:
        inputs: The parameters and uninfected states that the rows use.
        has_kinks: Whether the derivatives must be taken just above 0, and not at 0 itself.
    """

    def __init__(self, rows: Sequence[Expr], infected: Sequence[str]) -> None:
        nodes, own = walk(rows), set(infected)
        self.rows, self._infected, self._count = list(rows), infected, len(infected)
        self.inputs = [e.name for e in nodes if e.op == "symbol" and e.name not in own]
        self.has_kinks = any(kinks(expr) or expr.op == "floor" for expr in nodes)
        self._derivatives = SparseJacobian(rows, infected, [*infected, *self.inputs])
        self._rates = Compiled(rows, [*infected, *self.inputs]) if self.has_kinks else None

    def without_infection(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs` at the values of the infected states at which F and V are taken."""
        zero = number(JUST_ABOVE_ZERO if self.has_kinks else 0)
        return substitute(exprs, dict.fromkeys(self._infected, zero))

    def at(self, known: Mapping[str, float]) -> tuple[Sparse, Sparse] | None:
        """F and V where the `inputs` have these values, or None if either is undefined."""
        others = [known[name] for name in self.inputs]
        point = [JUST_ABOVE_ZERO if self.has_kinks else 0.0] * self._count + others
        both = self._derivatives(point)
        if not np.isfinite(both.data).all():
            return None
        heights = np.abs(both.data)
        if heights.min(initial=np.inf) <= 1e-7 * heights.max(initial=0):  # or none is rounding
            both = without_rounding(both, self._derivatives.magnitudes(point))
        if self._rates:
            both.data[np.abs(both.data) < 1e-70] = 0
            both.eliminate_zeros()
            # An infinite slope, as of I^0.9, keeps growing nearer to 0. A jump leaves a rate.
            nearer = self._derivatives([JUST_ABOVE_ZERO * 1e-40] * self._count + others)
            jumps = np.subtract(self._rates(point), self._rates([0.0] * self._count + others))
            is_steady = abs(nearer - both).max() <= 1e-12 * abs(both).max()
            if not is_steady or (np.abs(jumps) > 1e-70).any():
                return None
        return both[: self._count], both[self._count :]
