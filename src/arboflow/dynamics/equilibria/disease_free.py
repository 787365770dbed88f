"""The disease-free state: given, solved for, or fixed by a conserved total.

With the infected states at 0, the remaining equations fall into blocks that can be solved one after
another, such as the hosts and then the mosquitoes' life cycle. Of each block's equilibria, the one
that is stable and non-negative is taken. A total that is conserved gets its size from the initial
values, with every member of the population made susceptible.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from arboflow.core.errors import ConfigError, listed
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.block import Block, are_stiff
from arboflow.dynamics.equilibria.delayed import DelayedRates
from arboflow.dynamics.equilibria.refinement import PreciseBlock
from arboflow.expression.blocks import blocks, dependencies
from arboflow.expression.compiled import Array
from arboflow.expression.graph import (
    ZERO,
    Expr,
    are_zero,
    build,
    evaluate,
    evaluate_named,
    magnitudes,
    names,
    number,
    substitute,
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
from arboflow.model.model import Model
from arboflow.model.populations import linked_by_transitions, populations
from arboflow.model.study import Scenario, Study


class Unsettled(ConfigError):
    """The equations and `initial` do not single out one disease-free state."""

    def __init__(self, cause: str, states: list[str], also: str = "") -> None:
        fix = f"Give {listed(states)} under 'disease_free', in the study or the model{also}."
        super().__init__(cause, fix)


@dataclass
class DiseaseFree:
    """The disease-free state at one set of parameters, and how it was found.

    Attributes:
        values: Each state's value. It is NaN for a count that never stops growing.
        blocks: The equations that are 0 here, in the order in which they were solved.
        known: Expressions for the given states and the totals' sizes, which those equations use.
        totals: The conserved totals.
        notes: What a reader should know.
        is_unique: Whether no other state is stable without disease.
        is_stiff: Whether it had to be solved for in high precision.
        signs: Other parameters give the same `notes` and `known`, if these keep their signs.
        start: The initial values, with everyone susceptible.
        restless: The given states that are not at equilibrium.
        has_delays: Whether delays bear on its stability, so that `signs` do not settle its notes.
    """

    values: dict[str, float]
    blocks: list[Block]
    known: dict[str, Expr]
    totals: Totals
    notes: list[Note] = field(default_factory=list)
    is_unique: bool = True
    is_stiff: bool = False
    signs: list[Expr] = field(default_factory=list)
    start: dict[str, float] | None = None
    restless: list[str] = field(default_factory=list)
    has_delays: bool = False

    def blocks_behind(self, needed: list[str]) -> list[Block]:
        """The blocks that give the `needed` states, and those on which they depend, in order."""
        wanted, chosen = set(needed), list[Block]()
        for block in reversed(self.blocks):
            if wanted.intersection(block.unknowns):
                wanted.update(block.others)
                chosen.insert(0, block)
        return chosen


class WithoutInfection:
    """A model's expressions with every infected state at 0.

    Attributes:
        rates: Each state's rate of change.
        new_infections: Those of each infected state that has any.
        read: The names that the rates use, with infection or without.
    """

    def __init__(self, model: Model) -> None:
        rates, new = model.rates, model.infection_rates
        both = substitute([*rates.values(), *new.values()], dict.fromkeys(model.infected, ZERO))
        self.rates = dict(zip(rates, both[: len(rates)], strict=True))
        self.new_infections = dict(zip(new, both[len(rates) :], strict=True))
        self.read = set(names(rates.values()))


class DiseaseFreeSolver:
    """The disease-free state of one model, at any values of its parameters.

    Args:
        study: The model and its initial values.
        relevant: The uninfected states on which R0 depends.
        averaged: For a periodic model, the mean rates, which replace those that use t.
        healthy: The model without infection, if that is at hand.

    Attributes:
        rates: Each state's rate of change without infection.
        unknowns: The states that are solved for.
    """

    def __init__(
        self,
        study: Study,
        relevant: list[str],
        averaged: Mapping[str, Expr] | None = None,
        healthy: WithoutInfection | None = None,
    ) -> None:
        self._study, self._model, self._relevant = study, study.model, set(relevant)
        model, zeros = study.model, set(study.model.infected)
        healthy = healthy or WithoutInfection(model)
        self.rates = dict(healthy.rates)
        self._with_disease = {s for s, rate in self.rates.items() if rate is not model.rates[s]}
        self.rates |= averaged or {}
        self._given = {s: model.inline(x) for s, x in model.disease_free.items() if s not in zeros}
        used = {*healthy.read, *relevant, *self._given}
        uninfected = [state for state in model.states if state not in zeros]
        # A running count, of deaths say, has no equilibrium, and no other state depends on it.
        self._counts = [s for s in uninfected if s not in used and self.rates[s] is not ZERO]
        self._kept = [state for state in uninfected if state in used or self.rates[state] is ZERO]
        self.unknowns = [state for state in self._kept if state not in self._given]
        rates = [self.rates[state] for state in uninfected]
        self._parameters = [name for name in names(rates) if name not in self.rates]
        self._delayed: DelayedRates | None = None
        if model.has_delays and not averaged:
            own = [model.delayed_rates[state] for state in self.unknowns]
            own = substitute(own, dict.fromkeys(zeros, ZERO))
            delayed = DelayedRates(study, dict(zip(self.unknowns, own, strict=True)))
            if delayed.lags:
                self._delayed = delayed
                self._parameters += [name for name in names(own) if name in study.parameters]
        self._precise = lru_cache(maxsize=64)(PreciseBlock)
        self._blocks = lru_cache(maxsize=8)(self._split)
        self._scenario: Scenario | None = None
        self._initial: dict[str, Expr] | None = None
        self._last: tuple[str, list[str], list[float], DiseaseFree] | None = None

    def solve(self, scenario: Scenario, values: Mapping[str, float]) -> DiseaseFree:
        """The state at these `values` of the parameters. `scenario` gives the initial values.

        Raises:
            Unsettled: If there is no stable state, or several with no way to choose.
        """
        # Most parameters that are swept, such as transmission rates, leave this state alone.
        if self._last and self._last[0] == scenario.name:
            _, read, old, result = self._last
            if [values[name] for name in read] == old:
                return result
        if scenario is not self._scenario:
            self._scenario = scenario
            self._initial = self._study.written_initial(scenario)
            self._populations = lru_cache(maxsize=8)(partial(populations, self._study, scenario))
        result = self._solve(self._constants(scenario, values))
        read = [*self._parameters, *names([*self._given.values(), *(self._initial or {}).values()])]
        self._last = scenario.name, read, [values[name] for name in read], result
        return result

    def equations(self, totals: Totals) -> dict[str, Expr]:
        """For each unknown, what must be 0: its rate, or the total that fixes it less its size."""
        return with_totals({state: self.rates[state] for state in self.unknowns}, totals)

    def _constants(self, scenario: Scenario, values: Mapping[str, float]) -> Constants:
        return Constants(values, self._study.spelt_out(scenario, values))

    @cached_property
    def _conserved(self) -> ConservedTotals:
        return ConservedTotals([self.rates[state] for state in self._kept], self._kept)

    def _preferred(self) -> Iterable[str]:
        """The states that a total may fix, with the susceptible ones first."""
        susceptible = self._populations().susceptible
        return [*sorted(self.unknowns, key=lambda state: state not in susceptible), *self._given]

    def _all_totals(self, constants: Constants) -> Totals:
        weights = self._conserved.weights(constants) if self.unknowns else np.empty((0, 0))
        if not len(weights):
            return ()
        position = {state: i for i, state in enumerate(self._kept)}
        rows = echelon(weights, [position[state] for state in self._preferred()])
        return named_totals(rows, self._kept)

    def _find_totals(self, constants: Constants) -> tuple[Totals, set[str]]:
        """The totals that fix an unknown state, and every state that is part of any total."""
        found = self._all_totals(constants)
        closed = {state for _, weights in found for state, _ in weights}
        return tuple(total for total in found if total[0] not in self._given), closed

    def _split(self, totals: Totals) -> list[Block]:
        """The equations in blocks, each of which needs only the states of those before it."""
        equations = self.equations(totals)
        pivots = [pivot for pivot, _ in totals]
        groups = [[self.unknowns[i] for i in group] for group in blocks(dependencies(equations))]
        return [Block({state: equations[state] for state in group}, pivots) for group in groups]

    def _solve(self, constants: Constants) -> DiseaseFree:
        values, initial = constants.values, self._initial
        totals, closed = self._find_totals(constants)
        result = DiseaseFree({}, self._blocks(totals), dict(self._given), totals)
        placed = self._all_susceptible(closed, values, result) if totals else {}
        result.known |= sizes_of(totals, placed)
        known = {**values, **evaluate_named(result.known, values)}
        result.start = evaluate_named(initial | placed, values) if initial else None
        self._solve_blocks(result, known, constants.derived)
        known |= dict.fromkeys(self._model.infected, 0.0)
        result.restless = self._moving(list(self._given), known)
        rates = [self.rates[state] for state in self._given]
        result.signs += [
            build("max", ZERO, build("abs", rate) - number(1e-9) * size)
            for rate, size in zip(rates, magnitudes(rates), strict=True)
        ]
        if result.restless:
            result.notes.append(restless_note(result.restless))
        if self._delayed:
            self._judge_with_delays(self._delayed, result, known)
        result.values = {state: known.get(state, math.nan) for state in self._model.states}
        result.values |= self._count_values(known, evaluate_named(initial or {}, values))
        return result

    def _judge_with_delays(
        self, delayed: DelayedRates, result: DiseaseFree, known: Mapping[str, float]
    ) -> None:
        """The state was chosen with the delays left out, so note where they could matter."""
        result.has_delays = True
        if not result.is_unique:
            result.notes.append(Note("The delays were left out in finding which one is reached."))
        verdict = delayed.judged(known, result.totals)
        if verdict and verdict.stability != "stable":
            text = (
                "With the delays, the disease-free state is {verdict} even without infection. R0 "
                "is computed there all the same, but if the population cycles, R0 = 1 is not the "
                "threshold."
            )
            word = "unstable" if verdict.stability == "unstable" else "not known to be stable"
            result.notes.append(Note.of(text, verdict=word))

    def _solve_blocks(
        self, result: DiseaseFree, known: dict[str, float], derived: Mapping[str, Expr]
    ) -> None:
        """Add each block's stable equilibrium to `known`. Of several, the start chooses one."""
        start = result.start
        reached: dict[str, float] | None = None
        for block in result.blocks:
            guess = np.array([start[state] for state in block.unknowns]) if start else None
            points = block.stable_points(known, guess)
            if len(block.free) > 1 and (
                not points or are_stiff(block.spectra(np.array(points), known)).any()
            ):
                starts = np.ones((1, len(block.unknowns))) if block.linear else block.starts()[:11]
                starts = np.array([*points, *starts])
                precise = self._precise(block).stable_points(starts, Constants(known, derived))
                points, result.is_stiff = precise or points, result.is_stiff or bool(precise)
            if len(points) > 1 and start:
                reached = reached or self._reached(known, start)
                end = np.array([reached[state] for state in block.unknowns])
                close = 1e-4 * max(map(np.max, points))
                near = [point for point in points if np.abs(point - end).max() <= close]
                if len(near) == 1:
                    result.notes.append(several_note(block.unknowns))
                    points, result.is_unique = near, False
            if len(points) != 1:
                found = "no stable, non-negative equilibrium"
                found = "several stable equilibria" if points else found
                also = ", or give 'initial'" if points and not start else ""
                cause = f"without disease, the equations of {listed(block.unknowns)} have {found}"
                raise Unsettled(cause, block.unknowns, also)
            known.update(zip(block.unknowns, points[0].tolist(), strict=True))

    def _reached(self, known: Mapping[str, float], start: dict[str, float]) -> dict[str, float]:
        whole = Block({state: self.rates[state] for state in self.unknowns})
        end: Array = whole.reached(np.array([start[state] for state in self.unknowns]), known)
        return dict(zip(self.unknowns, end.tolist(), strict=True))

    def _all_susceptible(
        self, closed: set[str], values: Mapping[str, float], result: DiseaseFree
    ) -> dict[str, Expr]:
        """A state without disease that has the right totals: each population is susceptible.

        `closed` holds every state that is part of a total. Notes and signs go into `result`.
        """
        initial, notes = self._initial, result.notes
        columns: dict[str, dict[str, float]] = {}
        for pivot, weights in result.totals:
            for state, weight in weights:
                columns.setdefault(state, {})[pivot] = weight
        placed: dict[str, Expr] = {}
        unknowns = set(self.unknowns)
        for group in self._groups(columns, values):
            held = [state for state in group if state in columns and state not in self._given]
            susceptible = [state for state in group if state in self._populations().susceptible]
            placed |= dict.fromkeys((s for s in group if s in unknowns and held), ZERO)
            # A population with births of its own sets its own size.
            if not held or closed.isdisjoint(susceptible):
                continue
            takers = [state for state in susceptible if state not in self._given]
            if initial is None and takers:
                cause = f"the total of {listed(group)} is conserved, and nothing gives its size"
                raise Unsettled(cause, takers, ", or give 'initial'")
            takers = takers or held
            remainder = self._remainder(group, values, result)
            is_uneven = any(columns.get(state) != columns.get(takers[0]) for state in takers)
            if remainder is not ZERO and is_uneven:
                cause = f"the total of {listed(group)} is conserved, and could rest in "
                raise Unsettled(cause + listed(takers), takers)
            placed[takers[0]] = remainder
        outside = self._uncounted(initial, values, result) if initial else []
        if outside and any(expr is not ZERO for expr in placed.values()):
            text = "The initial {states} is not counted in any conserved total."
            notes.append(Note.of(text, states=listed(outside)))
        for state in columns:
            if state not in placed and state not in self._given:
                if initial is None and state in self._relevant:
                    cause = f"without disease {state} is conserved, and nothing gives its size"
                    raise Unsettled(cause, [state], ", or give 'initial'")
                placed[state] = initial[state] if initial else ZERO
                if state in self._relevant and state in self._with_disease:
                    notes.append(Note.of("{state} is taken at its initial value.", state=state))
        return placed

    def _groups(
        self, columns: Mapping[str, dict[str, float]], values: Mapping[str, float]
    ) -> list[list[str]]:
        """The populations. Towns between which a rate of 0 stops all travel are one each.

        `columns` has each state's weight in each total.
        """
        linked, found = self._populations(), list[list[str]]()
        stopped = tuple(name for name in self._parameters if values.get(name) == 0)
        for group in linked.groups:
            takers = [s for s in group if s in linked.susceptible and s not in self._given]
            parts = [group]
            if any(columns.get(s) != columns.get(takers[0]) for s in takers):
                members = set(group)
                parts = [x for x in self._populations(stopped).groups if members.issuperset(x)]
                # Terms that merely look alike may have joined them. Transitions leave no doubt.
                if parts == [group] and members.isdisjoint(self._model.equations):
                    parts = linked_by_transitions(self._model, group)
            found += parts if sum(map(len, parts)) == len(group) else [group]
        return found

    def _uncounted(
        self, initial: dict[str, Expr], values: Mapping[str, float], result: DiseaseFree
    ) -> list[str]:
        """States that start above 0 and that disease alone moves, yet are in no population."""
        placed = {*self._populations().counts, *self._given}.union(*self._populations().groups)
        loose = [s for s in self._model.states if s not in placed and s in self._with_disease]
        result.signs += [initial[state] for state in loose]
        first = evaluate_named({state: initial[state] for state in loose}, values)
        return [state for state in loose if first[state] and state not in self._relevant]

    def _remainder(
        self, group: list[str], values: Mapping[str, float], result: DiseaseFree
    ) -> Expr:
        """What is left of a population's initial total, once its given states have their share."""
        if not self._initial:
            return ZERO
        total = build("add", *(self._initial[state] for state in group))
        given = [state for state in group if state in self._given]
        remainder = total - build("add", *(self._given[state] for state in given))
        size, left = evaluate([total, remainder], values)
        result.signs += [remainder + number(side) * total for side in (-1e-12, 1e-12)]
        if left < -1e-12 * size:
            exceeds = "The disease-free value of {states} exceeds the initial total."
            negative = "The initial total of {states} is negative, and is taken as 0."
            text = exceeds if given else negative
            result.notes.append(Note.of(text, states=listed(given or group)))
        return remainder if left > 1e-12 * size else ZERO

    def _moving(self, states: list[str], known: Mapping[str, float]) -> list[str]:
        """Those of `states` whose rate is more than a rounding error."""
        still = are_zero([self.rates[state] for state in states], known, 1e-9)
        return [state for state, is_still in zip(states, still, strict=True) if not is_still]

    def _count_values(
        self, known: Mapping[str, float], initial: dict[str, float]
    ) -> dict[str, float]:
        """The counts that have stopped. Each is 0, unless a whole population has ended in it."""
        moving = set(self._moving(self._counts, known))
        stopped = {state: 0.0 for state in self._counts if state not in moving}
        at_start = {**known, **initial}
        for group in self._populations().groups if stopped else ():
            sinks = [state for state in group if state in stopped]
            if not any(known.get(state) for state in group):
                total = sum(initial[state] for state in group) if initial else math.nan
                fed = self._moving(sinks, at_start)
                stopped |= dict.fromkeys(fed, total if len(fed) == 1 else math.nan)
        return stopped


def several_note(states: list[str]) -> Note:
    text = "Several disease-free states are stable in {states}; R0 uses the one reached from "
    return Note.of(text + "the initial values.", states=listed(states))


def restless_note(states: list[str]) -> Note:
    text = "The given disease-free state is not at rest in {states}; R0 is computed there "
    return Note.of(text + "all the same.", states=listed(states))
