"""Total derivatives with respect to parameters, including effects through derived parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from arboflow.expression.calculus import cells_of, jacobian_entries, kink_distances
from arboflow.expression.compiled import Array
from arboflow.expression.graph import (
    Expr,
    are_zero,
    evaluate,
    names,
    substitute,
    substitute_named,
    symbol,
    walk,
)
from arboflow.expression.precise import Constants, high_precision, precise_matrix
from arboflow.expression.sparse_jacobian import SparseJacobian
from arboflow.model.conserved import Totals, sizes_of
from arboflow.model.study import Scenario, Study
from arboflow.numerics.sparse import Sparse, without_rounding

_MOST_SYMBOLIC = 20_000  # links in a graph whose derivatives are taken as expressions


def slope_matrix(rows: Sequence[Expr], columns: Sequence[str], point: Mapping[str, float]) -> Array:
    """The Jacobian of `rows` with respect to the names in `columns`, as numbers at `point`."""
    if sum(len(expr.args) for expr in walk(rows)) > _MOST_SYMBOLIC:
        return np.asarray(sparse_slopes(rows, columns, point).toarray())
    entries, matrix = jacobian_entries(rows, columns), np.zeros((len(rows), len(columns)))
    matrix[cells_of(entries)] = evaluate([*entries.values()], point)
    return matrix


def sparse_slopes(
    rows: Sequence[Expr], columns: Sequence[str], point: Mapping[str, float]
) -> Sparse:
    """As `slope_matrix`, as a sparse array, and with no expression for each entry."""
    inputs = names(rows)
    return SparseJacobian(rows, columns, inputs)([point[name] for name in inputs])


def ending_totals(
    totals: Totals, rates: Mapping[str, Expr], columns: Sequence[str], point: Mapping[str, float]
) -> list[bool]:
    """For each name in `columns`: whether a change in it sets one of the `totals` moving."""
    drifts = list(sizes_of(totals, rates).values())
    inputs = names(drifts)
    slopes, values = SparseJacobian(drifts, columns, inputs), [point[name] for name in inputs]
    clear = without_rounding(slopes(values), slopes.magnitudes(values), 1e-9)
    return list(np.bincount(clear.indices, minlength=len(columns)) > 0)


@high_precision()
def precise_moves(
    equations: Sequence[Expr],
    unknowns: Sequence[str],
    columns: Sequence[str],
    point: Mapping[str, float],
) -> Array:
    """The derivatives of a solution of `equations` = 0, by the implicit function theorem.

    They are found in high precision, because stiff equations make an ill-conditioned Jacobian.

    Args:
        equations: Expressions that are 0 at `point`.
        unknowns: The names that are solved for. Each gets a row.
        columns: The names by which to differentiate. Each gets a column.
        point: The value of every name.
    """
    constants = Constants(point, {})
    by_unknown, by_column = (
        precise_matrix(jacobian_entries(equations, by), (len(equations), len(by)), constants)
        for by in (unknowns, columns)
    )
    moves = by_unknown.solve(-by_column, nonstop=True, algorithm="approx")
    return np.array([[float(x) for x in row] for row in moves.tolist()])


def off_rest(state: Mapping[str, float]) -> dict[str, float]:
    """A state near an equilibrium. At the equilibrium itself, every total seems conserved."""
    return {name: x * (1.1 + 0.3 * math.sin(i)) for i, (name, x) in enumerate(state.items())}


class Perturbation:
    """Derivatives with respect to each of a scenario's parameters.

    With beta: 3*gamma, raising gamma raises beta too, while raising beta leaves gamma alone. So
    each parameter is written as its expression plus a shift of 0, and is differentiated by that
    shift.

    Attributes:
        names: The parameters, in the order of the columns of every result.
        values: Their values in the scenario.
    """

    def __init__(self, study: Study, scenario: Scenario) -> None:
        self._shifted = study.perturbed(scenario, lambda name, x: x + symbol(f"shift of {name}"))
        self.names, self.values = list(self._shifted), study.values(scenario)
        self._shifts = [f"shift of {name}" for name in self.names]
        self._origin = dict.fromkeys(self._shifts, 0.0)

    def slopes(self, exprs: Sequence[Expr], states: Mapping[str, float] | None = None) -> Array:
        """Derivatives, with a row for each expression, while the `states` are held fixed."""
        point = {**self._origin, **(states or {})}
        return slope_matrix(substitute(exprs, self._shifted), self._shifts, point)

    def slopes_by(self, exprs: Sequence[Expr], parameters: Sequence[str]) -> Array:
        """As `slopes`, with a column for only these `parameters`."""
        shifts = [f"shift of {name}" for name in parameters]
        return slope_matrix(substitute(exprs, self._shifted), shifts, self._origin)

    def ending_totals(
        self, totals: Totals, rates: Mapping[str, Expr], states: Mapping[str, float]
    ) -> set[str]:
        """The parameters whose change would set one of the `totals` moving at these `states`."""
        shifted, point = substitute_named(rates, self._shifted), {**self._origin, **states}
        return set(compress(self.names, ending_totals(totals, shifted, self._shifts, point)))

    def precise_moves(
        self, equations: Sequence[Expr], unknowns: Sequence[str], states: Mapping[str, float]
    ) -> Array:
        """Derivatives of a solution of `equations` = 0, with a row for each of the `unknowns`."""
        shifted = substitute(equations, self._shifted)
        return precise_moves(shifted, unknowns, self._shifts, {**self._origin, **states})

    def at_kinks(self, exprs: Sequence[Expr]) -> set[str]:
        """The parameters that stand on a kink, as p = 1 does in min(p, 1)."""
        nodes = walk(substitute(exprs, self._shifted))
        gaps = [gap for expr in nodes for gap in kink_distances(expr)]
        gaps = [gap for gap in gaps if self._origin.keys() >= set(names([gap]))]
        tied = list(compress(gaps, are_zero(gaps, self._origin, 1e-12)))
        moves = np.abs(slope_matrix(tied, self._shifts, self._origin)).sum(axis=0)
        return set(compress(self.names, moves))
