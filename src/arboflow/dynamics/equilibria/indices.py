"""Derivatives of a value at the stable endemic equilibrium, by the implicit function theorem.

The equilibrium x solves f(x, p) = 0, so it moves with a parameter by dx/dp = -(∂f/∂x)⁻¹·∂f/∂p.
"""

from __future__ import annotations

import math
from itertools import compress

import numpy as np

from arboflow.dynamics.equilibria.block import are_stiff
from arboflow.dynamics.equilibria.finder import Equilibria, Equilibrium, EquilibriumFinder
from arboflow.expression.graph import Expr, evaluate, substitute, weighted_sum
from arboflow.model.conserved import net_terms
from arboflow.model.perturbation import Perturbation, off_rest, slope_matrix, sparse_slopes
from arboflow.model.study import Scenario
from arboflow.numerics.arrays import Array
from arboflow.numerics.sparse import factorised

Derivatives = dict[str, tuple[float, str]]  # each parameter's derivative or NaN, with a note


def endemic_slopes(
    finder: EquilibriumFinder, scenario: Scenario, exprs: list[Expr]
) -> list[tuple[float, Derivatives]]:
    """For each of `exprs`: its value at that equilibrium, and its total derivatives."""
    moved = Perturbation(finder.study, scenario)
    found = finder.at(scenario, moved.values)
    point, notes = found.stable_endemic()
    note = " ".join(map(str, notes))
    if point is None:
        return [(math.nan, dict.fromkeys(moved.names, (math.nan, note)))] * len(exprs)
    rows = [*substitute(list(found.equations.values()), found.known), *exprs]
    here, unbalancing = moved.values | point.values, set[str]()
    if found.block:
        derivatives = _of_small(moved, rows, found, point)
        for terms in net_terms(found.totals, finder.rates):
            drift = moved.slopes(terms, off_rest(point.values))
            uneven = np.abs(drift.sum(axis=0)) > 1e-9 * np.abs(drift).sum(axis=0)
            unbalancing.update(compress(moved.names, uneven))
    else:
        derivatives = _of_large(moved, rows, found, point)
        if found.totals:
            unbalancing = moved.ending_totals(found.totals, finder.rates, off_rest(point.values))
    kinked = moved.at_kinks(rows)

    def entry(name: str, derivative: float) -> tuple[float, str]:
        if name in kinked:
            return math.nan, f"{note} The parameter stands on a kink.".strip()
        if name in unbalancing:
            why = "A change in it would end or reweigh a conserved total."
            return math.nan, f"{note} {why}".strip()
        return derivative, note

    return [
        (value, {name: entry(name, x) for name, x in zip(moved.names, row.tolist(), strict=True)})
        for value, row in zip(evaluate(exprs, here), derivatives, strict=True)
    ]


def _of_small(
    moved: Perturbation, rows: list[Expr], found: Equilibria, point: Equilibrium
) -> Array:
    """By value and parameter. `rows` has the equations, and then the values' expressions."""
    unknowns, count = list(found.equations), len(found.equations)
    by_state = slope_matrix(rows, unknowns, moved.values | point.values)
    by_parameter = moved.slopes(rows, point.values)
    if are_stiff(np.array([point.eigenvalues or [1.0]])).any():
        moves = moved.precise_moves(rows[:count], unknowns, point.values)
        return np.asarray(by_parameter[count:] + by_state[count:] @ moves)
    through = np.linalg.solve(by_state[:count].T, by_state[count:].T).T
    return np.asarray(by_parameter[count:] - through @ by_parameter[:count])


def _of_large(
    moved: Perturbation, rows: list[Expr], found: Equilibria, point: Equilibrium
) -> Array:
    """As `_of_small`. The adjoint makes one expression serve for each value."""
    count = len(found.equations)
    by_state = sparse_slopes(rows, list(found.equations), moved.values | point.values)
    if not (factors := factorised(by_state[:count])):
        return np.full((len(rows) - count, len(moved.names)), math.nan)
    adjoints = factors.solve(by_state[count:].toarray().T, "T").T.tolist()
    pairs = zip(rows[count:], adjoints, strict=True)
    return moved.slopes([x - weighted_sum(own, rows[:count]) for x, own in pairs], point.values)
