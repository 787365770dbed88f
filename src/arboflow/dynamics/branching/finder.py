"""The chance of extinction in one scenario: which method applies, and what a reader must know."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arboflow.core.errors import ConfigError, listed
from arboflow.dynamics.branching import constant, in_time
from arboflow.dynamics.branching.process import BranchingProcess, NoProcess
from arboflow.dynamics.equilibria.disease_free import DiseaseFree, DiseaseFreeSolver
from arboflow.dynamics.equilibria.sparse_disease_free import SparseDiseaseFreeSolver
from arboflow.dynamics.periodic.cycle import CycleFinder
from arboflow.dynamics.periodic.seasons import TooManyJumps
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import (
    TIME,
    ZERO,
    Expr,
    names,
    substitute,
    substitute_named,
    symbol,
)
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import Change, ChangePoint, change_points, output_times
from arboflow.solve.starts import first_states

MOST_INFECTED_IN_TIME = 1_000
_MOST_INFECTED_IN_FORMULA = 6
_NOTABLE = 0.05  # a relative difference that earns a note

_IMPORTS = (
    "Infection is also imported. The branching process follows only the one case's own chain, "
    "at the disease-free state of the model without imports."
)
_SEASONAL = (
    "The rates are seasonal, so the branching process is for a case that arrives at t = {:g}. A "
    "chain that grows for a season and then dies out counts as extinct."
)
_UNTIL_END = (
    "The rates vary in time and are not known to repeat. So the branching process gives the "
    "chance that the chain of a case that arrives at t = {:g} has died out by t = {:g}, however "
    "large it grew."
)
_LEFT_OUT = (
    "The branching process leaves out the changes to {}. It follows none that waits for a "
    "condition, moves individuals, or alters the number of cases."
)
_ELSEWHERE = (
    "The runs start with {} = {:.6g}, but the branching process is at the disease-free state, "
    "where that is {:.6g}. So the two may differ."
)
_NOT_LINEAR = (
    "With one case in {}, the model's rates already differ from those of the branching process by "
    "over 5%, as they do in a small population. So trust the runs where the two differ."
)


@dataclass
class Extinction:
    """What the branching process gives for one set of parameters.

    Attributes:
        survival: For each infected state, the chance that one case's chain does not die out. It is
            NaN if there is none, and then a note says why.
        notes: What a reader should know.
        state: The disease-free state, if the rates are constant there.
    """

    survival: Array
    notes: list[str] = field(default_factory=list)
    state: DiseaseFree | None = None


class ExtinctionFinder:
    """The branching process of one study, at any values of its parameters.

    found = ExtinctionFinder(study).at(scenario, study.values(scenario))
    """

    def __init__(self, study: Study) -> None:
        self._as_given, self.process = study, BranchingProcess(study.model)
        self._study, self._imports = _without_imports(study)
        self._behind = in_time.rates_behind(self._study, self.process)
        self._used = {*self.process.inputs, *names(self._behind.values())}
        self._relevant = [name for name in self.process.inputs if name in self._behind]
        self._formulas: list[list[str]] = []

    def varies_in_time(self, scenario: Scenario) -> bool:
        """Whether a case's rates do, through t, an input or a timed change."""
        timed = [TIME, *self._study.model.inputs]
        return bool(self._followed(scenario)) or not self._used.isdisjoint(timed)

    def _followed(self, scenario: Scenario) -> list[Change]:
        """The changes that bear on a case's rates, and that the backward equations can follow."""
        return [
            change
            for change in scenario.changes
            if (change.parameter or change.state) in self._used
            and not (change.is_triggered or change.action == "move")
        ]

    def _left_out(self, scenario: Scenario) -> list[str]:
        """What the other changes alter, where it matters. Added cases start their own chains."""
        infected, followed = set(self._study.model.infected), self._followed(scenario)
        altered = (
            name
            for change in scenario.changes
            if change not in followed
            for name in (change.parameter, change.state, change.target)
            if name in self._used or (name in infected and change.action != "add")
        )
        return list(dict.fromkeys(filter(None, altered)))

    def has_imports(self, values: Mapping[str, float]) -> bool:
        """Whether infection can arrive when there is none."""
        left = substitute(self._imports, {name: ZERO for name, x in values.items() if x == 0})
        return any(rate is not ZERO for rate in left)

    def at(self, scenario: Scenario, values: Mapping[str, float]) -> Extinction:
        """The chances for a case that arrives at the study's start."""
        model = self._study.model
        result = Extinction(np.full(len(model.infected), math.nan))
        try:
            if self.varies_in_time(scenario):
                self._in_time(scenario, values, result)
            else:
                result.state = self._solver.solve(scenario, values)
                known = {**values, **result.state.values}
                result.survival = constant.survival(self.process.at(known))
                result.notes += self._remarks(scenario, known)
        except (NoProcess, ConfigError, TooManyJumps) as why:
            reason = why.cause if isinstance(why, ConfigError) else str(why)
            if isinstance(why, TooManyJumps):
                reason = "a floor, ceil or mod in the rates jumps too often"
            result.notes.append(f"The branching process gives no number, because {reason}.")
            result.notes += [why.fix] if isinstance(why, ConfigError) else []
            return replace(result, state=None)
        if self.has_imports(values):
            result.notes.append(_IMPORTS)
        if altered := self._left_out(scenario):
            result.notes.append(_LEFT_OUT.format(listed(altered)))
        return result

    def formulas(self, scenario: Scenario, found: Extinction) -> list[str]:
        """For each infected state, the chance of extinction as a formula, or "" if there is none.

        A formula must give the number, here and nearby, since equal values can hide a wrong one.
        """
        size, study = len(found.survival), self._study
        if not found.state or self.process.is_large or size > _MOST_INFECTED_IN_FORMULA:
            return [""] * size
        if not found.survival.any():
            return ["1"] * size
        from arboflow.dynamics.branching.formula import agrees, closed_forms  # SymPy loads slowly.

        values, random = study.values(scenario), np.random.default_rng(0)
        nearby = {name: x * random.uniform(0.9999, 1.0001) for name, x in values.items()}
        points, there = [(values, found.survival)], self.at(scenario, nearby).survival
        if np.isfinite(there).all() and ((there > 0) == (found.survival > 0)).all():
            points.append((nearby, there))

        def checked(texts: list[str]) -> list[str]:
            return [
                text if text and all(agrees(study, text, x, u[j]) for x, u in points) else ""
                for j, text in enumerate(texts)
            ]

        for texts in self._formulas:  # Scenarios nearly always share them.
            if all(checked(texts)):
                return texts
        if len(self._formulas) >= 4:
            return [""] * size
        self._formulas.append(closed_forms(self.process, values, found.state, found.survival))
        return checked(self._formulas[-1])

    @cached_property
    def _solver(self) -> DiseaseFreeSolver:
        study = self._study
        zeros = dict.fromkeys(study.model.infected, ZERO)
        rates = substitute_named(study.model.rates, zeros)
        # A state that bears on no case may still vary in time, and so have no equilibrium.
        timed = {TIME, *study.model.inputs}
        still = {}
        if study.varies_in_time(rates.values()):
            still = {s: ZERO for s, rate in rates.items() if timed.intersection(names([rate]))}
        kind = SparseDiseaseFreeSolver if self.process.is_large else DiseaseFreeSolver
        return kind(study, self._relevant, still)

    @cached_property
    def _cycles(self) -> CycleFinder:
        return CycleFinder(self._study, self._relevant)

    @cached_property
    def _course(self) -> in_time.DiseaseFreeCourse:
        return in_time.DiseaseFreeCourse(self._study, self.process, self._behind)

    def _in_time(self, scenario: Scenario, values: Mapping[str, float], result: Extinction) -> None:
        study, model = self._study, self._study.model
        assert study.time is not None
        if len(model.infected) > MOST_INFECTED_IN_TIME:
            most = f"{MOST_INFECTED_IN_TIME:,}"
            raise NoProcess(f"the rates vary in time, and there are over {most} infected states")
        changes, period = self._followed(scenario), self._period(values)
        if period:
            first = {**values, **self._cycles.find(scenario, values, period).state.values}
        elif study.varies_in_time(self._behind.values()):  # There is no state of rest.
            first = {**values, **self._initial(scenario, values)}
        else:
            first = {**values, **self._solver.solve(scenario, values).values}
        if period and not changes:
            pieces = self._course.pieces(first, [ChangePoint(study.start)], study.start + period)
            result.survival = in_time.periodic_survival(self.process, pieces)
            result.notes.append(_SEASONAL.format(study.start))
        else:
            timed = [study.timed(change, values) for change in changes]
            points = change_points(timed, study.time, output_times(study.time))
            pieces = self._course.pieces(first, points, study.time.end)
            result.survival = in_time.survival_until_end(self.process, pieces)
            result.notes.append(_UNTIL_END.format(study.start, study.time.end))
        result.notes += self._remarks(scenario, first)

    def _period(self, values: Mapping[str, float]) -> float | None:
        """The model's period, if the rates use t and do repeat with it at these values."""
        study, model = self._study, self._study.model
        rates = Compiled([*self.process.rates, *model.rates.values()])
        if not model.period or TIME not in self._used or {*model.inputs} & {*rates.inputs}:
            return None
        if not 0 < (period := study.value(model.period, values)) < math.inf:
            return None
        anywhere = {state: 0.1 + 0.1 / (i + 1) for i, state in enumerate(model.states)}
        times = study.start + period * (np.arange(2000) + 1 / math.pi) / 2000
        now, *later = (
            rates.by_name({**values, **anywhere, TIME: times + n * period}, times.shape)
            for n in range(3)
        )
        slack = 1e-8 * np.abs(now).max(axis=1, keepdims=True)
        return period if all((np.abs(x - now) <= slack).all() for x in later) else None

    def _initial(self, scenario: Scenario, values: Mapping[str, float]) -> dict[str, float]:
        """The states from which the runs start."""
        study = self._as_given
        row = np.array([[values[name] for name in study.parameters]])
        return dict(
            zip(study.model.states, first_states(study, scenario, row)[0].tolist(), strict=True)
        )

    def _remarks(self, scenario: Scenario, known: Mapping[str, float]) -> list[str]:
        """Where the runs are far from what the branching process takes for granted."""
        start, series = self._study.start, self._study.series
        known = {**known, **{name: x.at(start) for name, x in series.items()}, TIME: start}
        notes, initial, infected = [], self._initial(scenario, known), self.process.infected
        cases = sum(initial[state] for state in infected)
        for state in self._relevant:
            if abs(initial[state] - known[state]) > _NOTABLE * known[state] + cases + 0.5:
                notes.append(_ELSEWHERE.format(state, initial[state], known[state]))
                break
        if not self.process.is_large:
            # Each column has one case, and the last has none.
            one = dict(zip(infected, np.eye(len(infected), len(infected) + 1), strict=True))
            rates = Compiled(self.process.rates).by_name({**known, **one}, (len(infected) + 1,))
            linear = self.process.at(known)
            wanted = (linear.staying + linear.leaving).T
            errors = np.abs(rates[:, :-1] - rates[:, -1:] - wanted).sum(axis=0)
            if (far := errors > _NOTABLE * wanted.sum(axis=0) + 1e-9 * rates[:, -1].sum()).any():
                notes.append(_NOT_LINEAR.format(infected[int(far.argmax())]))
        return notes


def _without_imports(study: Study) -> tuple[Study, list[Expr]]:
    """A study with the same disease-free state but for imports, and the rates of those."""
    model, infected = study.model, study.model.infected
    zeros = dict.fromkeys(infected, ZERO)
    left = substitute([model.inline(x.rate) for x in model.transitions], zeros)
    transitions, imports = list(model.transitions), []
    for k, (own, rate) in enumerate(zip(model.transitions, left, strict=True)):
        gained = [state for state, n in own.changes.items() if n > 0 and state in zeros]
        if gained and rate is not ZERO:
            # It stays, since it says who is susceptible. The factor stops it without infection.
            stopped = replace(own.rate, expr=own.rate.expr * symbol(gained[0]))
            transitions[k] = replace(own, rate=stopped)
            imports.append(rate)
    if imports:
        study = replace(study, model=replace(model, transitions=transitions))
    return study, imports
