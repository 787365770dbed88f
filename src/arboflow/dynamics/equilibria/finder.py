"""Every real equilibrium of a model, with its stability."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any

import flint
import numpy as np

from arboflow.core.errors import listed
from arboflow.dynamics.equilibria.block import Block
from arboflow.dynamics.equilibria.disease_free import DiseaseFreeSolver, Unsettled, size_of
from arboflow.dynamics.equilibria.subsystem import RestPoint, State, Subsystem
from arboflow.expression.blocks import blocks, dependencies
from arboflow.expression.graph import (
    ZERO,
    Expr,
    build,
    evaluate,
    names,
    number,
    substitute,
    symbol,
)
from arboflow.expression.precise import Constants
from arboflow.model.conserved import ConservedTotals, Totals, echelon, named_totals
from arboflow.model.study import Scenario, Study

_MOST_LISTED = 1024  # combinations of the equilibria of unconnected parts


@dataclass
class Equilibrium:
    values: dict[str, float]  # NaN for a running count
    kind: str
    feasible: bool
    jacobian: Any  # in high precision, with conserved totals held fixed; its rows are `free`
    free: list[str]
    eigenvalues: list[complex]
    stability: str

    @property
    def is_isolated(self) -> bool:
        return 0 not in self.eigenvalues


@dataclass
class Equilibria:
    points: list[Equilibrium] = field(default_factory=list)
    complete: bool = False
    notes: list[str] = field(default_factory=list)
    block: Block | None = None  # the equations that are 0 at each point
    known: dict[str, Expr] = field(default_factory=dict)  # the totals' sizes in them
    totals: Totals = ()

    def stable_endemic(self) -> tuple[Equilibrium | None, list[str]]:
        """The only one, and what a reader should know."""
        found = [
            p
            for p in self.points
            if (p.kind, p.feasible, p.stability) == ("endemic", True, "stable")
        ]
        if len(found) == 1:
            return found[0], self.notes
        why = (
            "There are several stable endemic equilibria."
            if found
            else "No endemic equilibrium is stable."
        )
        return None, [*self.notes, why]


class EquilibriumFinder:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.rates = {state: study.model.rates[state] for state in study.model.states}
        used = {*names(self.rates.values()), *study.model.infected}
        self._uses_time = study.varies_in_time(self.rates.values())
        # A state that no equation reads only counts something, and never stops an equilibrium.
        self.states = [state for state in study.model.states if state in used]
        self._parameters = [name for name in study.parameters if name in used]
        self._new = study.model.infection_rates
        if not self._uses_time:
            self._conserved = ConservedTotals([self.rates[s] for s in self.states], self.states)
        self._block = lru_cache(maxsize=4)(self._with_totals)
        self._parts = lru_cache(maxsize=4)(self._unconnected)

    def at(self, scenario: Scenario, values: Mapping[str, float]) -> Equilibria:
        if self._uses_time:
            return Equilibria(notes=["The equations use t, so there are no equilibria."])
        if not all(map(math.isfinite, values.values())):
            return Equilibria(notes=["A parameter is not a finite number."])
        derived = self.study.spelt_out(scenario, values)
        weights = self._conserved.weights(Constants(values, derived))
        totals = named_totals(echelon(weights, range(len(self.states))), self.states)
        block = self._block(totals)
        result = Equilibria(block=block, totals=totals, known=self._sizes(totals, scenario, values))
        known = {
            **values,
            **dict(zip(result.known, evaluate([*result.known.values()], values), strict=True)),
        }
        sizes = dict(zip(result.known, substitute([*result.known.values()], derived), strict=True))
        points = self._find(result, scenario, Constants(known, derived | sizes))
        result.points = sorted(points, key=self._rank)
        if idle := [
            s for s in self.study.model.states if any(math.isnan(p.values[s]) for p in points)
        ]:
            result.notes.append(f"No equation reads {listed(idle)}, so it has no fixed value.")
        if scenario.has_changes:
            result.notes.append("The scenario's changes are left out of the equilibria.")
        return result

    def with_sinks(
        self, state: dict[str, float], scenario: Scenario, values: Mapping[str, float]
    ) -> dict[str, float]:
        """A state that nothing reads has a value if it alone is missing from a conserved total."""
        everything = self.study.model.states
        initial = self.study.initial_exprs(scenario) if len(state) < len(everything) else None
        if not initial:
            return state
        whole = self._all_totals.weights(Constants(values, self.study.spelt_out(scenario, values)))
        unread = [i for i, name in enumerate(everything) if name not in state]
        here, first = (
            np.array([state.get(name, 0.0) for name in everything]),
            evaluate([*initial.values()], values),
        )
        found = {}
        for i, row in echelon(whole, unread).items():
            if np.count_nonzero(row[unread]) == 1 and set(row.tolist()) <= {0, 1}:
                left = float(row @ (first - here))
                found[everything[i]] = left if abs(left) > 1e-14 * (row @ np.abs(first)) else 0.0
        return state | found

    @cached_property
    def _all_totals(self) -> ConservedTotals:
        return ConservedTotals([*self.rates.values()], self.study.model.states)

    @cached_property
    def _disease_free(self) -> DiseaseFreeSolver:
        return DiseaseFreeSolver(self.study, [])

    def _with_totals(self, totals: Totals) -> Block:
        equations = {state: self.rates[state] for state in self.states}
        for pivot, weights in totals:
            held = (number(weight) * symbol(state) for state, weight in weights)
            equations[pivot] = build("add", *held) - symbol(size_of(pivot))
        return Block(equations, [pivot for pivot, _ in totals])

    def _sizes(
        self, totals: Totals, scenario: Scenario, values: Mapping[str, float]
    ) -> dict[str, Expr]:
        start = self.study.initial_exprs(scenario) if totals else {}
        if start is None:
            state = self._disease_free.solve(scenario, values)
            start = {name: state.known.get(name, number(x)) for name, x in state.values.items()}
        return {
            size_of(pivot): build(
                "add", *(number(weight) * start[state] for state, weight in weights)
            )
            for pivot, weights in totals
        }

    def _unconnected(self, totals: Totals, zeros: tuple[str, ...]) -> list[Subsystem]:
        """The parts that do not affect one another while the parameters `zeros` are 0."""
        whole = self._block(totals)
        reduced = substitute(whole.equations, dict.fromkeys(zeros, ZERO))
        uses = dependencies(dict(zip(self.states, reduced, strict=True)))
        rates = substitute([self.rates[s] for s in self.states], dict.fromkeys(zeros, ZERO))
        uses |= dependencies(dict(zip(self.states, rates, strict=True)))
        groups = sorted(blocks(uses | uses.T))
        if len(groups) == 1:
            return [Subsystem(whole, self.rates, self.study.model.infected, self._new)]
        new = substitute([*self._new.values()], dict.fromkeys(zeros, ZERO))
        pivots = [pivot for pivot, _ in totals]
        return [
            Subsystem(
                Block({self.states[i]: reduced[i] for i in group}, pivots),
                dict(zip(self.states, rates, strict=True)),
                self.study.model.infected,
                dict(zip(self._new, new, strict=True)),
            )
            for group in groups
        ]

    def _find(
        self, result: Equilibria, scenario: Scenario, constants: Constants
    ) -> list[Equilibrium]:
        known = constants.values
        unsettled: list[Unsettled] = []

        @cache
        def guides() -> tuple[State | None, State | None]:
            exprs = self.study.initial_exprs(scenario) or {}
            initial = dict(zip(exprs, evaluate([*exprs.values()], known), strict=True))
            try:
                return self._disease_free.solve(scenario, known).values, initial or None
            except Unsettled as why:
                unsettled.append(why)
                return None, initial or None

        parts = self._parts(result.totals, tuple(n for n in self._parameters if known[n] == 0))
        found = [part.solve(constants, guides) for part in parts]
        if unsettled and any(each.has_continuum for each in found):
            raise unsettled[0]
        result.notes += dict.fromkeys(note for each in found for note in each.notes)
        combinations = self._combinations(parts, [each.points for each in found], result.notes)
        result.complete = not result.notes
        return [self._joined(parts, chosen, scenario, known) for chosen in combinations]

    def _combinations(
        self, parts: list[Subsystem], points: list[list[RestPoint]], notes: list[str]
    ) -> list[tuple[RestPoint, ...]]:
        """One equilibrium of each unconnected part, in every way if that is not too many."""
        if len(parts) == 1 or math.prod(map(len, points)) <= _MOST_LISTED:
            return list(itertools.product(*points))
        points = [[point for point in each if (point.values >= 0).all()] for each in points]
        too_many = "The model's unconnected parts have too many equilibria to list"
        if math.prod(map(len, points)) <= _MOST_LISTED:
            notes.append(f"{too_many}, so only the feasible ones are given.")
            return list(itertools.product(*points))
        notes.append(f"{too_many}, so only stable and disease-free ones are given.")
        stable = [[p for p in each if p.stability.verdict == "stable"] for each in points]
        healthy = [
            [point for point in each if not point.values[part.infected].any()]
            for part, each in zip(parts, points, strict=True)
        ]
        kinds = (itertools.product(*kind) for kind in (healthy, stable))
        chosen = [x for kind in kinds for x in itertools.islice(kind, _MOST_LISTED // 2)]
        return list(dict.fromkeys(chosen))

    def _joined(
        self,
        parts: list[Subsystem],
        points: tuple[RestPoint, ...],
        scenario: Scenario,
        known: Mapping[str, float],
    ) -> Equilibrium:
        state: dict[str, float] = {}
        free = [name for part in parts for name in part.block.free]
        jacobian, corner = np.full((len(free), len(free)), flint.arb(0), dtype=object), 0
        for part, point in zip(parts, points, strict=True):
            state.update(zip(part.states, point.values.tolist(), strict=True))
            own = slice(corner, corner := corner + len(part.block.free))
            jacobian[own, own] = point.stability.jacobian
        eigenvalues = [x for point in points for x in point.stability.eigenvalues]
        eigenvalues.sort(key=lambda x: (x.real, x.imag))
        verdicts = {point.stability.verdict for point in points}
        everything = self.with_sinks(state, scenario, known)
        return Equilibrium(
            {name: everything.get(name, math.nan) + 0.0 for name in self.study.model.states},
            "endemic" if any(state[name] for name in self.study.model.infected) else "disease_free",
            min(state.values()) >= 0,
            jacobian,
            free,
            eigenvalues if len(eigenvalues) == len(free) else [],
            next(verdict for verdict in ("unstable", "undecided", "stable") if verdict in verdicts),
        )

    def _rank(self, point: Equilibrium) -> tuple[object, ...]:
        infection = sum(point.values[state] for state in self.study.model.infected)
        sizes = [float(f"{x:.9g}") for x in (infection, *(point.values[s] for s in self.states))]
        return (not point.feasible, point.kind, *sizes)
