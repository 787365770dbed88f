"""R0 as the spectral radius of FV⁻¹ (van den Driessche and Watmough 2002)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import flint
import numpy as np

from arboflow.config.setup import Setup, Variant
from arboflow.errors import listed
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, ZERO, Expr, evaluate, magnitudes, names, substitute
from arboflow.model import threshold
from arboflow.model.disease_free import DiseaseFreeSolver
from arboflow.model.populations import foreign_new_infections
from arboflow.model.precise import Constants, PreciseFunction, high_precision
from arboflow.model.threshold import Threshold, groups_of

if TYPE_CHECKING:
    from arboflow.model.periodic.r0 import PeriodicR0

__all__ = ["Entries", "NextGeneration", "Threshold", "groups_of", "linearised"]

Entries = dict[tuple[int, int], Expr]


class NextGeneration:
    """F and V of one model, in terms of parameters and uninfected states."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        infected = setup.infected
        rates = [setup.expr(setup.equations[state]) for state in infected]
        new = [setup.expr(setup.new_infections.get(state, "0")) for state in infected]
        used = names([*map(setup.expr, setup.equations.values()), *new])
        self._series, self._uses_time = [n for n in setup.inputs if n in used], TIME in used
        self.is_periodic = self._uses_time and bool(setup.period) and not self._series
        self.f, self.v = linearised(setup)
        entries = [*self.f.values(), *self.v.values()]
        self.inputs = names(entries)
        self.entries = Compiled([*entries, *magnitudes(entries)], self.inputs)
        self.cells = [
            tuple(np.array(list(e), dtype=int).reshape(-1, 2).T) for e in (self.f, self.v)
        ]
        sources = substitute([*rates, *new], dict.fromkeys(infected, ZERO))
        self.sources = [
            pair for pair in zip(infected * 2, sources, strict=True) if pair[1] is not ZERO
        ]
        self.anywhere = {state: 0.1 + 0.1 / (i + 1) for i, state in enumerate(setup.states)}
        self._foreign = foreign_new_infections(setup)

    @cached_property
    def solver(self) -> DiseaseFreeSolver:
        """Made only when needed: with t in the equations, there is nothing at rest to solve for."""
        return DiseaseFreeSolver(self.setup, [n for n in self.inputs if n in self.setup.states])

    @cached_property
    def _periodic(self) -> PeriodicR0:
        from arboflow.model.periodic.r0 import PeriodicR0

        return PeriodicR0(self)

    def at(self, variant: Variant, parameters: Sequence[float]) -> Threshold:
        """R0 at `parameters`, which are in the order of `setup.parameters`."""
        values = dict(zip(self.setup.parameters, parameters, strict=True))
        if self._series:
            why = (
                f"The input {listed(self._series)} is read from a file, so there is no single R0. "
                "Give it as a number, or as a periodic expression in t with 'period'; or use 'rt'."
            )
            return Threshold(notes=[why])
        if self._uses_time and not self.is_periodic:
            why = "The equations use t, so there is no single R0. If they repeat, add 'period'."
            return Threshold(notes=[why])
        if undefined := [name for name, value in values.items() if not math.isfinite(value)]:
            return Threshold(notes=[f"{listed(undefined)} is not a finite number."])
        result = (self._periodic.at if self.is_periodic else self._at_rest)(variant, values)
        if result.disease_free is None:
            return result
        if self._foreign:
            result.notes.append(
                f"The new infections of {listed(self._foreign)} do not appear as written "
                "in the equation: check them."
            )
        if variant.has_changes:
            result.notes.append("The scenario's changes are left out of R0.")
        return result

    def _at_rest(self, variant: Variant, values: Mapping[str, float]) -> Threshold:
        if imported := self._imported(values):
            return Threshold(notes=[threshold.imported(imported)])
        state = self.solver.solve(variant, values)
        result = Threshold(notes=list(state.notes), disease_free=state)
        known = {**values, **state.values}
        self.fill(result, np.array(self.entries([known[name] for name in self.inputs])))
        if result.leak < 1e-6:
            constants = Constants(known, self.setup.spelt_out(variant, values))
            if rows := self._precise_matrix(constants):
                precise = Threshold(f=np.maximum(rows, 0), v=np.eye(len(rows)))
                threshold.set_radius(precise, self.setup.infected)
                result.r0, result.tied, result.notes = precise.r0, precise.tied, list(state.notes)
        result.averaged = result.r0
        return result

    @high_precision()
    def _precise_matrix(self, constants: Constants) -> list[list[float]] | None:
        """V⁻¹F, with no slow rate lost beside a fast one. None unless infection always ends."""
        size = len(self.setup.infected)
        f, v = flint.arb_mat(size, size), flint.arb_mat(size, size)
        for matrix, entries in ((f, self.f), (v, self.v)):
            values = PreciseFunction([*entries.values()], []).at(constants, {})
            for cell, value in zip(entries, values, strict=True):
                matrix[cell] = value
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
        if not self.sources:
            return []
        exprs = [expr for _, expr in self.sources]
        point = {**values, **self.anywhere}
        found = zip(
            self.sources, evaluate(exprs, point), evaluate(magnitudes(exprs), point), strict=True
        )
        return list({state: 0 for (state, _), rate, size in found if abs(rate) > 1e-13 * size})

    def fill(self, result: Threshold, numbers: Array) -> None:
        """`numbers` are the entries of F and V, then their sizes, as `entries` gives them."""
        both = numbers.reshape(2, -1)
        if not np.isfinite(both[0]).all():
            result.notes.append(threshold.UNDEFINED)
            return
        entries = np.where(np.abs(both[0]) > 1e-14 * both[1], both[0], 0.0)
        infected = self.setup.infected
        f, v = result.f, result.v = np.zeros((2, len(infected), len(infected)))
        f[self.cells[0]], v[self.cells[1]] = entries[: len(self.f)], entries[len(self.f) :]
        threshold.set_radius(result, infected)


def linearised(setup: Setup) -> tuple[Entries, Entries]:
    """F and V, in terms of parameters and uninfected states."""
    infected = setup.infected
    f, v = (jacobian(rows, infected, at_zero=infected) for rows in infection_terms(setup))
    return _entries(f, infected), _entries(v, infected)


def infection_terms(setup: Setup) -> tuple[list[Expr], list[Expr]]:
    """For each infected state: its new infections, and its net outflow by all other routes."""
    new = [setup.expr(setup.new_infections.get(state, "0")) for state in setup.infected]
    # Where new infections are a term of the equation, taking that term out keeps a large F from
    # rounding a small V.
    outflows = [
        _without(part, setup.expr(setup.equations[state]))
        for part, state in zip(new, setup.infected, strict=True)
    ]
    return new, outflows


def _entries(rows: list[dict[str, Expr]], infected: list[str]) -> Entries:
    position = {state: i for i, state in enumerate(infected)}
    return {
        (i, position[state]): slope for i, row in enumerate(rows) for state, slope in row.items()
    }


def _without(new: Expr, rate: Expr) -> Expr:
    """new - rate."""
    terms, result = list(rate.args) if rate.op == "add" else [rate], ZERO
    for part in new.args if new.op == "add" and new not in terms else [new]:
        if part in terms:
            terms.remove(part)
        else:
            result += part
    for term in terms:
        result -= term
    return result
