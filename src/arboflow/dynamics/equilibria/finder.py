"""Every real equilibrium of a model, with its stability."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any

import flint
import numpy as np

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.block import Block
from arboflow.dynamics.equilibria.delayed import DelayedRates
from arboflow.dynamics.equilibria.disease_free import DiseaseFreeSolver, Unsettled
from arboflow.dynamics.equilibria.in_transit import BEFORE_THE_START, UNCOUNTED, InTransit
from arboflow.dynamics.equilibria.refinement import BlockEquilibrium
from arboflow.dynamics.equilibria.sparse_disease_free import SparseDiseaseFreeSolver
from arboflow.dynamics.equilibria.sparse_search import NONE_ENDEMIC, SEARCHED, SparseSearch
from arboflow.dynamics.equilibria.sparse_system import SparseRates
from arboflow.dynamics.equilibria.subsystem import State, Subsystem
from arboflow.dynamics.size import is_large
from arboflow.expression.blocks import blocks, dependencies
from arboflow.expression.graph import (
    ZERO,
    Expr,
    are_zero,
    evaluate,
    evaluate_named,
    names,
    number,
    substitute_named,
)
from arboflow.expression.precise import Constants
from arboflow.model.conserved import (
    ConservedTotals,
    Totals,
    echelon,
    named_totals,
    sizes_of,
    with_totals,
)
from arboflow.model.study import Scenario, Study
from arboflow.numerics.arrays import Array

_MOST_LISTED = 1024  # combinations of the equilibria of unconnected parts


@dataclass
class Equilibrium:
    """One equilibrium of the whole model.

    Attributes:
        values: Each state's value. It is NaN for a running count.
        kind: "disease_free" or "endemic".
        feasible: Whether no state is negative.
        jacobian: In high precision, with the conserved totals held fixed. A large model has none.
        free: The states of the Jacobian's rows and columns.
        eigenvalues: Those of the Jacobian, in order of real part, or none if it is undefined.
        stability: "stable" if all eigenvalues have a negative real part, "unstable" if one has a
            positive real part, and otherwise "undecided", as also on a kink.
        roots: If a delay feeds back, the rightmost characteristic roots. They then decide
            `stability`, and the `eigenvalues`, which leave the delays out, do not.
    """

    values: dict[str, float]
    kind: str
    feasible: bool
    jacobian: Any
    free: list[str]
    eigenvalues: list[complex]
    stability: str
    roots: list[complex] | None = None

    @property
    def is_isolated(self) -> bool:
        return 0 not in self.eigenvalues


@dataclass
class Equilibria:
    """The equilibria at one set of parameters.

    Attributes:
        points: The feasible ones first, and among those the disease-free ones first.
        complete: Whether exact algebra has shown that there are no others.
        notes: What a reader should know.
        equations: For each state that is solved for, what is 0 at each point.
        block: Those equations with their Jacobian, unless the model is large.
        known: Expressions for the sizes of the totals, which those equations use.
        totals: The conserved totals.
        in_transit: By the state that a total fixes, how many of that total are within a delay.
    """

    points: list[Equilibrium] = field(default_factory=list)
    complete: bool = False
    notes: list[Note] = field(default_factory=list)
    equations: dict[str, Expr] = field(default_factory=dict)
    block: Block | None = None
    known: dict[str, Expr] = field(default_factory=dict)
    totals: Totals = ()
    in_transit: dict[str, Expr] = field(default_factory=dict)

    def stable_endemic(self) -> tuple[Equilibrium | None, list[Note]]:
        """The stable endemic equilibrium if there is exactly one, and the notes to go with it."""
        endemic = [point for point in self.points if point.kind == "endemic" and point.feasible]
        found = [point for point in endemic if point.stability == "stable"]
        if len(found) == 1:
            return found[0], self.notes
        if found:
            return None, [*self.notes, Note("There are several stable endemic equilibria.")]
        return None, [*self.notes, Note("No endemic equilibrium is stable.")]


class EquilibriumFinder:
    """The equilibria of one model, at any values of its parameters.

        found = EquilibriumFinder(study).at(scenario, study.values(scenario))

    `states` are those that are solved for, which leaves out running counts. `delayed` has their
    rates with the delays, if any of them is delayed.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.model, self.rates = study, study.model, study.model.rates
        with_delays = study.model.delayed_rates
        used = {*names(with_delays.values()), *study.model.infected}
        self._uses_time = study.varies_in_time(self.rates.values())
        # A state that no equation reads only counts something, and never stops an equilibrium.
        self.states = [state for state in study.model.states if state in used]
        self._parameters = [name for name in study.parameters if name in used]
        self.delayed: DelayedRates | None = None
        if study.model.has_delays:
            delayed = DelayedRates(study, {state: with_delays[state] for state in self.states})
            self.delayed = delayed if delayed.lags else None
        self._block = lru_cache(maxsize=4)(self._with_totals)
        self._parts = lru_cache(maxsize=4)(self._unconnected)

    def at(self, scenario: Scenario, values: Mapping[str, float]) -> Equilibria:
        """Every equilibrium at these `values` of the parameters.

        The initial values of `scenario` set the sizes of conserved totals, and guide a search.
        """
        if self._uses_time:
            return Equilibria(notes=[Note("The equations use t, so there are no equilibria.")])
        if not all(map(math.isfinite, values.values())):
            return Equilibria(notes=[Note("A parameter is not a finite number.")])
        result = (self._of_large if is_large(self.model) else self._of_small)(scenario, values)
        points = result.points = sorted(result.points, key=self._rank)
        if self.delayed:
            self._judge_with_delays(self.delayed, result, values)
        if result.in_transit:
            first = evaluate_named(self.study.written_initial(scenario) or {}, values)
            if first and not all(
                are_zero([*result.in_transit.values()], {**values, **first}, 1e-12)
            ):
                result.notes.append(BEFORE_THE_START)
        if idle := [s for s in self.model.states if any(math.isnan(p.values[s]) for p in points)]:
            text = "No equation reads {states}, so it has no fixed value."
            result.notes.append(Note.of(text, states=listed(idle)))
        if scenario.has_changes:
            result.notes.append(Note("The scenario's changes are left out of the equilibria."))
        return result

    def _judge_with_delays(
        self, delayed: DelayedRates, found: Equilibria, values: Mapping[str, float]
    ) -> None:
        notes = []
        uncounted = tuple(total for total in found.totals if total[0] not in found.in_transit)
        for point in found.points:
            known = {**values, **point.values}
            if point.feasible and delayed.holds_some_back(known, uncounted):
                notes.append(UNCOUNTED)
            if (verdict := delayed.judged(known, found.totals, bool(found.in_transit))) is None:
                continue
            # A root at 0 is the same without the delays, where high precision has settled it.
            is_singular = not point.is_isolated and verdict.stability == "stable"
            growth = max((x.real for x in point.eigenvalues), default=None)
            is_on_kink = point.stability == "undecided" and growth != 0
            point.stability = "undecided" if is_singular or is_on_kink else verdict.stability
            point.roots = verdict.roots
            notes += verdict.notes
        found.notes += dict.fromkeys(notes)

    def _of_small(self, scenario: Scenario, values: Mapping[str, float]) -> Equilibria:
        derived = self.study.spelt_out(scenario, values)
        weights = self._conserved.weights(Constants(values, derived))
        totals = named_totals(echelon(weights, range(len(self.states))), self.states)
        start = self._counted_from(totals, scenario, values)
        held = {pivot: self.in_transit(dict(total), start, values) for pivot, total in totals}
        in_transit = {pivot: x for pivot, x in held.items() if x is not None and x is not ZERO}
        block = self._block(totals, tuple(in_transit.items()))
        result = Equilibria(block=block, totals=totals, in_transit=in_transit)
        result.known = sizes_of(totals, start)
        result.equations = dict(zip(block.unknowns, block.equations, strict=True))
        known = {**values, **evaluate_named(result.known, values)}
        sizes = substitute_named(result.known, derived)
        result.points = self._find(result, block, scenario, Constants(known, derived | sizes))
        return result

    def _of_large(self, scenario: Scenario, values: Mapping[str, float]) -> Equilibria:
        totals = self._search.totals(values)
        sizes = sizes_of(totals, self._counted_from(totals, scenario, values))
        result = Equilibria(notes=[SEARCHED], totals=totals, known=sizes)
        result.equations = with_totals({state: self.rates[state] for state in self.states}, totals)
        known = {**values, **evaluate_named(sizes, values)}
        initial = evaluate_named(self.study.written_initial(scenario) or {}, values)
        try:
            healthy = self._disease_free.solve(scenario, values).values
        except Unsettled as why:
            healthy = None
            result.notes.append(Note.of("No disease-free state is given: {why}", why=why.cause))
        for point in self._search.points(known, totals, healthy, initial or None):
            everything = self.with_sinks(point.values, scenario, values)
            state = {name: everything.get(name, math.nan) for name in self.model.states}
            kind = "endemic" if any(state[name] for name in self.model.infected) else "disease_free"
            found = Equilibrium(state, kind, True, None, [], point.eigenvalues, point.stability)
            result.points.append(found)
        if [(x.kind, x.stability) for x in result.points] == [("disease_free", "unstable")]:
            result.notes.append(NONE_ENDEMIC)
        return result

    def with_sinks(
        self, state: dict[str, float], scenario: Scenario, values: Mapping[str, float]
    ) -> dict[str, float]:
        """`state`, with the values that conserved totals give to states that no equation uses.

        In an SIR model with no births, R is such a state: it is the initial total less S and I.
        """
        everything = self.model.states
        initial = self.study.written_initial(scenario) if len(state) < len(everything) else None
        if not initial:
            return state
        here = np.array([state.get(name, 0.0) for name in everything])
        first = list(evaluate_named(initial, values).values())
        found = {}
        for sink, row in self.sink_totals(state, scenario, values).items():
            weights = {name: w for name, w in zip(everything, row.tolist(), strict=True) if w}
            if (held := self.in_transit(weights, initial, values)) is None:
                continue
            left = float(row @ (first - here)) - evaluate([held], {**values, **state})[0]
            found[sink] = left if abs(left) > 1e-14 * (row @ np.abs(first)) else 0.0
        return state | found

    def in_transit(
        self, weights: Mapping[str, float], initial: Mapping[str, Expr], values: Mapping[str, float]
    ) -> Expr | None:
        """How many of a total are within a delay at an equilibrium. See `InTransit.of`."""
        return self._in_transit.of(weights, initial, values) if self.model.has_delays else ZERO

    def sink_totals(
        self, known: Container[str], scenario: Scenario, values: Mapping[str, float]
    ) -> dict[str, Array]:
        """For each state that a plain sum of it and `known` states fixes, that sum's weights."""
        everything = self.model.states
        unread = [i for i, name in enumerate(everything) if name not in known]
        return {
            everything[i]: row
            for i, row in echelon(self._all_weights(scenario, values), unread).items()
            if np.count_nonzero(row[unread]) == 1 and set(row.tolist()) <= {0, 1}
        }

    def _all_weights(self, scenario: Scenario, values: Mapping[str, float]) -> Array:
        """A row of weights for each total that is conserved, with the running counts included."""
        if not is_large(self.model):
            derived = self.study.spelt_out(scenario, values)
            return self._all_totals.weights(Constants(values, derived))
        states = self.model.states
        totals = [dict(weights) for _, weights in self._all_rates.totals(values, lambda: states)]
        rows = [[total.get(state, 0.0) for state in states] for total in totals]
        return np.reshape(rows, (len(totals), len(states)))

    @cached_property
    def _in_transit(self) -> InTransit:
        return InTransit(self.study)

    @cached_property
    def _search(self) -> SparseSearch:
        return SparseSearch(self.model, self.states)

    @cached_property
    def _all_rates(self) -> SparseRates:
        return SparseRates(self.rates)

    @cached_property
    def _conserved(self) -> ConservedTotals:
        return ConservedTotals([self.rates[state] for state in self.states], self.states)

    @cached_property
    def _all_totals(self) -> ConservedTotals:
        return ConservedTotals([*self.rates.values()], self.model.states)

    @cached_property
    def _disease_free(self) -> DiseaseFreeSolver:
        kind = SparseDiseaseFreeSolver if is_large(self.model) else DiseaseFreeSolver
        return kind(self.study, [])

    def _with_totals(self, totals: Totals, in_transit: tuple[tuple[str, Expr], ...]) -> Block:
        equations = with_totals({state: self.rates[state] for state in self.states}, totals)
        equations |= {pivot: equations[pivot] + held for pivot, held in in_transit}
        return Block(equations, [pivot for pivot, _ in totals])

    def _counted_from(
        self, totals: Totals, scenario: Scenario, values: Mapping[str, float]
    ) -> dict[str, Expr]:
        """What gives each total its size: the initial values, or else the disease-free state."""
        start = self.study.written_initial(scenario) if totals else {}
        if start is None:
            state = self._disease_free.solve(scenario, values)
            start = {name: state.known.get(name, number(x)) for name, x in state.values.items()}
        return start

    def _unconnected(self, whole: Block, zeros: tuple[str, ...]) -> list[Subsystem]:
        """The parts that do not affect one another while the parameters `zeros` are 0."""
        absent = dict.fromkeys(zeros, ZERO)
        equations = substitute_named(dict(zip(self.states, whole.equations, strict=True)), absent)
        rates = substitute_named({state: self.rates[state] for state in self.states}, absent)
        uses = dependencies(equations) | dependencies(rates)
        groups = [[self.states[i] for i in group] for group in sorted(blocks(uses | uses.T))]
        if len(groups) == 1:
            return [Subsystem(whole, self.model, {})]
        pivots = [state for state in self.states if state not in whole.free]
        parts = [Block({state: equations[state] for state in group}, pivots) for group in groups]
        return [Subsystem(part, self.model, absent) for part in parts]

    def _find(
        self, result: Equilibria, block: Block, scenario: Scenario, constants: Constants
    ) -> list[Equilibrium]:
        known = constants.values
        unsettled: list[Unsettled] = []

        @cache
        def guides() -> tuple[State | None, State | None]:
            initial = evaluate_named(self.study.written_initial(scenario) or {}, known)
            try:
                return self._disease_free.solve(scenario, known).values, initial or None
            except Unsettled as why:
                unsettled.append(why)
                return None, initial or None

        parts = self._parts(block, tuple(n for n in self._parameters if known[n] == 0))
        found = [part.solve(constants, guides) for part in parts]
        if unsettled and any(each.has_continuum for each in found):
            raise unsettled[0]
        result.notes += dict.fromkeys(note for each in found for note in each.notes)
        combinations = self._combinations(parts, [each.points for each in found], result.notes)
        result.complete = not result.notes
        return [self._joined(parts, chosen, scenario, known) for chosen in combinations]

    def _combinations(
        self, parts: list[Subsystem], points: list[list[BlockEquilibrium]], notes: list[Note]
    ) -> list[tuple[BlockEquilibrium, ...]]:
        """One equilibrium of each unconnected part, in every way if that is not too many."""
        if len(parts) == 1 or math.prod(map(len, points)) <= _MOST_LISTED:
            return list(itertools.product(*points))
        points = [[point for point in each if (point.values >= 0).all()] for each in points]
        too_many = "The model's unconnected parts have too many equilibria to list"
        if math.prod(map(len, points)) <= _MOST_LISTED:
            notes.append(Note(f"{too_many}, so only the feasible ones are given."))
            return list(itertools.product(*points))
        notes.append(Note(f"{too_many}, so only stable and disease-free ones are given."))
        stable = [[p for p in each if p.verdict == "stable"] for each in points]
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
        points: tuple[BlockEquilibrium, ...],
        scenario: Scenario,
        known: Mapping[str, float],
    ) -> Equilibrium:
        """The whole model's equilibrium, from one of each part. Its Jacobian is block diagonal."""
        state: dict[str, float] = {}
        free = [name for part in parts for name in part.block.free]
        jacobian, corner = np.full((len(free), len(free)), flint.arb(0), dtype=object), 0
        for part, point in zip(parts, points, strict=True):
            state.update(zip(part.states, point.values.tolist(), strict=True))
            own = slice(corner, corner := corner + len(part.block.free))
            jacobian[own, own] = point.jacobian
        eigenvalues = [x for point in points for x in point.eigenvalues]
        eigenvalues.sort(key=lambda x: (x.real, x.imag))
        verdicts = {point.verdict for point in points}
        everything = self.with_sinks(state, scenario, known)
        return Equilibrium(
            {name: everything.get(name, math.nan) + 0.0 for name in self.model.states},
            "endemic" if any(state[name] for name in self.model.infected) else "disease_free",
            min(state.values()) >= 0,
            jacobian,
            free,
            eigenvalues if len(eigenvalues) == len(free) else [],
            next(verdict for verdict in ("unstable", "undecided", "stable") if verdict in verdicts),
        )

    def _rank(self, point: Equilibrium) -> tuple[object, ...]:
        infection = sum(point.values[state] for state in self.model.infected)
        sizes = [float(f"{x:.9g}") for x in (infection, *(point.values[s] for s in self.states))]
        return (not point.feasible, point.kind, *sizes)
