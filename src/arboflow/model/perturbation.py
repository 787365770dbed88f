"""Total derivatives with respect to parameters, including effects through derived parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import flint
import numpy as np

from arboflow.expression.calculus import jacobian, kink_distances
from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr, evaluate, magnitudes, names, substitute, symbol, walk
from arboflow.expression.order import in_order
from arboflow.expression.precise import Constants, PreciseFunction, high_precision
from arboflow.model.study import Scenario, Study


def slope_matrix(rows: Sequence[Expr], columns: Sequence[str], point: Mapping[str, float]) -> Array:
    """The Jacobian of `rows` with respect to the names in `columns`, as numbers at `point`."""
    position = {name: i for i, name in enumerate(columns)}
    slopes = jacobian(rows, columns)
    matrix = np.zeros((len(rows), len(columns)))
    cells = [(i, position[name]) for i, row in enumerate(slopes) for name in row]
    values = evaluate([slope for row in slopes for slope in row.values()], point)
    matrix[[i for i, _ in cells], [j for _, j in cells]] = values
    return matrix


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
    constants, matrices = Constants(point, {}), []
    for symbols in (unknowns, columns):
        matrix = flint.arb_mat(len(equations), len(symbols))
        position = {name: j for j, name in enumerate(symbols)}
        for i, row in enumerate(jacobian(equations, symbols)):
            slopes = PreciseFunction([*row.values()], []).at(constants, {})
            for name, slope in zip(row, slopes, strict=True):
                matrix[i, position[name]] = slope
        matrices.append(matrix)
    moves = matrices[0].solve(-matrices[1], nonstop=True, algorithm="approx")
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
        texts = study.parameters_in(scenario)
        self.names, self.values = list(texts), study.values(scenario)
        self._shifts = [f"shift of {name}" for name in texts]
        self._origin = dict.fromkeys(self._shifts, 0.0)
        self._shifted: dict[str, Expr] = {}
        for name in in_order(texts):
            (value,) = substitute([study.model.inline(texts[name])], self._shifted)
            self._shifted[name] = value + symbol(f"shift of {name}")

    def slopes(self, exprs: Sequence[Expr], states: Mapping[str, float] | None = None) -> Array:
        """Derivatives, with a row for each expression, while the `states` are held fixed."""
        point = {**self._origin, **(states or {})}
        return slope_matrix(substitute(exprs, self._shifted), self._shifts, point)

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
        values, sizes = evaluate(gaps, self._origin), evaluate(magnitudes(gaps), self._origin)
        tied = [g for g, x, size in zip(gaps, values, sizes, strict=True) if abs(x) <= 1e-12 * size]
        moves = np.abs(slope_matrix(tied, self._shifts, self._origin)).sum(axis=0)
        return {name for name, moved in zip(self.names, moves, strict=True) if moved}
