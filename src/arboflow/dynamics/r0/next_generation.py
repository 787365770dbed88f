"""R0 as the spectral radius of FV⁻¹ (van den Driessche and Watmough 2002)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import flint
import numpy as np

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.disease_free import DiseaseFreeSolver
from arboflow.dynamics.equilibria.sparse_disease_free import SparseDiseaseFreeSolver
from arboflow.dynamics.r0 import threshold
from arboflow.dynamics.r0.matrices import InfectionMatrices
from arboflow.dynamics.r0.periodic import PeriodicR0
from arboflow.dynamics.r0.threshold import Threshold
from arboflow.expression.graph import evaluate, magnitudes
from arboflow.expression.precise import Constants, high_precision, precise_matrix
from arboflow.model.study import Scenario

CHANGES_LEFT_OUT = Note("The scenario's changes are left out of R0.")
_MOST_PRECISE = 200  # infected states for which V⁻¹F is found in high precision


class NextGeneration(InfectionMatrices):
    """R0 of one model, at any values of its parameters.

        values = study.values(scenario)
        r0 = NextGeneration(study).at(scenario, list(values.values())).r0

    The derivatives are taken and compiled once, so make one of these and call `at` many times.
    """

    @cached_property
    def solver(self) -> DiseaseFreeSolver:
        """It is made only when needed, since equations in t have no equilibrium to solve for."""
        kind = SparseDiseaseFreeSolver if self.sparse else DiseaseFreeSolver
        return kind(self.study, self.relevant, healthy=self.healthy)

    @cached_property
    def _periodic(self) -> PeriodicR0:
        return PeriodicR0(self)

    def at(self, scenario: Scenario, parameters: Sequence[float]) -> Threshold:
        """R0, with F, V and the disease-free state.

        Args:
            scenario: Gives the initial values, which set the sizes of conserved totals.
            parameters: The parameters' values, in the order of `study.parameters`.

        Raises:
            ConfigError: If F has a negative entry, or no one disease-free state can be chosen.
        """
        values = dict(zip(self.study.parameters, parameters, strict=True))
        if self._series:
            why = (
                "The input {inputs} is read from a file, so there is no single R0. "
                "Give it as a number, or as a periodic expression in t with 'period'; or use 'rt'."
            )
            return Threshold(notes=[Note.of(why, inputs=listed(self._series))])
        if self._uses_time and not self.is_periodic:
            why = "The equations use t, so there is no single R0. If they repeat, add 'period'."
            return Threshold(notes=[Note(why)])
        if undefined := [name for name, value in values.items() if not math.isfinite(value)]:
            why = "{parameters} is not a finite number."
            return Threshold(notes=[Note.of(why, parameters=listed(undefined))])
        result = (self._periodic.at if self.is_periodic else self._at_equilibrium)(scenario, values)
        if result.disease_free is None:
            return result
        if self._foreign:
            text = "The new infections of {states} do not appear as written in the equation"
            result.notes.append(Note.of(text + ": check them.", states=listed(self._foreign)))
        if scenario.has_changes:
            result.notes.append(CHANGES_LEFT_OUT)
        return result

    def _at_equilibrium(self, scenario: Scenario, values: Mapping[str, float]) -> Threshold:
        if imported := self._imported(values):
            return Threshold(notes=[threshold.imported(imported)])
        state = self.solver.solve(scenario, values)
        result = Threshold(notes=list(state.notes), disease_free=state)
        known = {**values, **state.values}
        self.fill_at(result, known)
        if result.leak < 1e-6 and len(self.model.infected) > _MOST_PRECISE:
            if result.r0 > 0:
                text = "Infected states exchange so much faster than infection leaves them that R0"
                error = 1e-15 / max(result.leak, 1e-15)
                result.notes.append(Note.of(text + " may be off by {error:.0e}.", error=error))
        elif result.leak < 1e-6:  # Floats have lost a slow rate beside a fast one.
            constants = Constants(known, self.study.spelt_out(scenario, values))
            if rows := self._precise_matrix(constants):
                precise = Threshold(f=np.maximum(rows, 0), v=np.eye(len(rows)))
                threshold.set_radius(precise, self.model.infected)
                result.r0, result.tied, result.notes = precise.r0, precise.tied, list(state.notes)
        result.averaged = result.r0
        return result

    @high_precision()
    def _precise_matrix(self, constants: Constants) -> list[list[float]] | None:
        """V⁻¹F, with no slow rate lost beside a fast one. None unless infection always ends."""
        size = len(self.model.infected)
        f, v = (precise_matrix(entries, (size, size), constants) for entries in (self.f, self.v))
        if any(v[i, j] > 0 for i, j in self.v if i != j):
            return None
        try:
            durations = v.solve(flint.arb_mat(size, 1, [1] * size))
        except ZeroDivisionError:
            return None
        if not all(duration > 0 for duration in durations.entries()):
            return None
        return [[float(x) for x in row] for row in v.solve(f).tolist()]

    def _imported(self, values: Mapping[str, float]) -> list[str]:
        """The infected states that have an inflow even without infection."""
        if not self.sources:
            return []
        exprs = [expr for _, expr in self.sources]
        point = {**values, **self.anywhere}
        rates, sizes = evaluate(exprs, point), evaluate(magnitudes(exprs), point)
        found = zip(self.sources, rates, sizes, strict=True)
        return list({state: 0 for (state, _), rate, size in found if abs(rate) > 1e-13 * size})
