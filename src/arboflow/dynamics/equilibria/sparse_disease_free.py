"""The disease-free state of a large model, with all its equations solved together."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from arboflow.core.errors import listed
from arboflow.dynamics.equilibria.block import Block
from arboflow.dynamics.equilibria.disease_free import (
    DiseaseFree,
    DiseaseFreeSolver,
    Unsettled,
    several_note,
)
from arboflow.dynamics.equilibria.sparse_system import SparseRates, SteadyState
from arboflow.expression.graph import Expr
from arboflow.expression.precise import Constants
from arboflow.model.conserved import Totals
from arboflow.model.study import Scenario
from arboflow.numerics.arrays import Array
from arboflow.numerics.sparse import is_stable


class SparseDiseaseFreeSolver(DiseaseFreeSolver):
    """It follows the same rules as for a small model. Its results have no `blocks`."""

    @cached_property
    def _unknown_rates(self) -> SparseRates:
        return SparseRates({state: self.rates[state] for state in self.unknowns})

    @cached_property
    def _kept_rates(self) -> SparseRates:
        if not self._given:
            return self._unknown_rates
        return SparseRates({state: self.rates[state] for state in self._kept})

    def _constants(self, scenario: Scenario, values: Mapping[str, float]) -> Constants:
        return Constants(values, {})  # Only high precision needs the derived parameters spelt out.

    def _all_totals(self, constants: Constants) -> Totals:
        if not self.unknowns:
            return ()
        return self._kept_rates.totals(constants.values, self._preferred)

    def _split(self, totals: Totals) -> list[Block]:
        return []

    def _solve_blocks(
        self, result: DiseaseFree, known: dict[str, float], derived: Mapping[str, Expr]
    ) -> None:
        if not self.unknowns:
            return
        system = SteadyState(self._unknown_rates, known, result.totals)
        start = np.array([(result.start or {}).get(state, 0.0) for state in self.unknowns])
        points = self._stable_points(system, start, len(result.totals))
        if not points:
            cause = "have no stable, non-negative equilibrium that could be found"
            suspects = self._unsettled(system, start)
            raise Unsettled(
                f"without disease, the equations of {listed(suspects)} {cause}", suspects
            )
        differ = (np.abs(np.array(points) - points[0]) > 1e-6 * points[0]).any(axis=0)
        if states := [self.unknowns[i] for i in np.flatnonzero(differ)]:
            end = system.solve(system.reached(start), is_close=True) if result.start else None
            if end is None or not is_stable(system.jacobian(end), len(result.totals)):
                cause = f"without disease, the equations of {listed(states)} have several stable "
                also = "" if result.start else ", or give 'initial'"
                raise Unsettled(cause + "equilibria", states, also)
            result.notes.append(several_note(states))
            points, result.is_unique = [end], False
        known.update(zip(self.unknowns, points[0].tolist(), strict=True))

    def _stable_points(self, system: SteadyState, start: Array, totals: int) -> list[Array]:
        """Those that are reached from the initial values, from below and from far above."""
        if system.is_linear():
            ends = [system.solve(np.zeros_like(start), is_close=True, most=5)]
        else:
            is_held = np.asarray(abs(system.weights).sum(axis=0) > 0)
            low = np.full(len(start), 1e-3)
            high = 10 ** np.random.default_rng(0).uniform(3, 9, len(start))
            guesses = (np.where(start > 0, start, 1.0), low, high)
            ends = [system.solve(np.where(is_held, start, guess)) for guess in guesses]
        return [x for x in ends if x is not None and is_stable(system.jacobian(x), totals)]

    def _unsettled(self, system: SteadyState, start: Array) -> list[str]:
        """The states to name in a message: those that nothing drains, or else all."""
        undrained = (system.jacobian(start + 1).diagonal() >= 0) & ~system.fixed
        return [self.unknowns[i] for i in np.flatnonzero(undrained)] or self.unknowns
