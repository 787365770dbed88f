"""Quantities, such as peak(I), and curves for one parameter set at a time.

A plain simulation comes through here too. It uses `Solver`, which locates every event and warns of
negative states. `batch` is the faster way for many parameter sets.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np
from pandas import DataFrame

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.disease_free import Unsettled
from arboflow.dynamics.equilibria.finder import EquilibriumFinder
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.expression.compiled import Array
from arboflow.expression.graph import evaluate
from arboflow.model.quantity import Measure
from arboflow.model.study import Scenario, Study, within
from arboflow.sampling.combination import Combination, Found, failure_of_baseline, of_baseline
from arboflow.sampling.saved import CourseMeasures
from arboflow.solve import Solution, Solver


@dataclass
class Measured:
    """What one parameter set gave.

    Attributes:
        values: The quantities, by their text. Whatever `failure` prevented is NaN.
        solution: The solution, if one was needed and found.
        notes: What a reader should know about these results.
        failure: Why some of them could not be found.
        parts: What the quantities were worked out from, as `Combination.known` gives it.
    """

    values: dict[str, float] = field(default_factory=dict)
    solution: Solution | None = None
    notes: list[Note] = field(default_factory=list)
    failure: ConfigError | None = None
    parts: dict[str, Array] = field(default_factory=dict)


def lsoda_ran_instead(reason: Note) -> Note:
    """The note for a user who asked for `taylor`."""
    return replace(reason, template=f"lsoda ran instead: {reason.template}")


def _warnings(solution: Solution, asked: str) -> list[Note]:
    if solution.hand_over and asked == "taylor":
        return [*solution.warnings, lsoda_ran_instead(solution.hand_over)]
    return list(solution.warnings)


class EngineLog:
    """Counts the solutions that each engine finished. `asked` is the engine in the settings."""

    def __init__(self, asked: str) -> None:
        self._asked = asked
        self._rows: dict[tuple[str, str], tuple[int, str]] = {}  # by scenario and engine

    def add(self, scenario: Scenario, solution: Solution) -> list[Note]:
        """Count `solution`, and return its warnings."""
        key = (scenario.name, solution.engine)
        count, why = self._rows.get(key, (0, str(solution.hand_over or "")))
        self._rows[key] = (count + 1, why)
        return _warnings(solution, self._asked)

    def table(self) -> DataFrame:
        """The table `solver`."""
        rows = [(*key, *rest) for key, rest in self._rows.items()]
        return DataFrame(rows, columns=["scenario", "engine", "solves", "note"])


class MeasureSolver:
    """Finds measures in one scenario, for one parameter set after another.

    Its results have a value for each measure's symbol. `Measurer` combines those into quantities.
    """

    def __init__(
        self,
        study: Study,
        measures: Sequence[Measure],
        curves: Sequence[str] = (),
        of_states: bool = False,
    ) -> None:
        self._study, self.symbols = study, [measure.symbol for measure in measures]
        self.saved = CourseMeasures(study, measures, curves, of_states)
        is_needed = curves or of_states or self.saved.places
        self.solver = Solver(study, self.saved.save_at) if is_needed else None
        self._next_generation = NextGeneration(study) if "R0" in self.symbols else None
        self._endemic = {x.symbol: study.expr(x.argument) for x in measures if x.kind == "endemic"}
        self._finder = EquilibriumFinder(study) if self._endemic else None

    def measure(self, scenario: Scenario, batch: Array) -> Iterator[Measured]:
        solutions = self.solver.solve(scenario, batch) if self.solver else repeat(None)
        for parameters, solution in zip(batch.tolist(), solutions, strict=False):
            result = Measured(dict.fromkeys(self.symbols, math.nan))
            if isinstance(solution, ConfigError):
                result.failure = solution
            elif solution:
                result.solution, result.notes = solution, _warnings(solution, self._study.engine)
                result.values |= {name: float(x) for name, x in self.saved.read(solution)}
            try:
                self._at_equilibrium(scenario, parameters, result)
            except Unsettled as unsettled:
                result.failure = unsettled
            yield result

    def _at_equilibrium(
        self, scenario: Scenario, parameters: list[float], result: Measured
    ) -> None:
        if self._next_generation:
            threshold = self._next_generation.at(scenario, parameters)
            result.values["R0"] = threshold.r0
            result.notes += threshold.notes
        if self._finder:
            values = dict(zip(self._study.parameters, parameters, strict=True))
            point, notes = self._finder.at(scenario, values).stable_endemic()
            result.notes += notes
            if point:
                found = evaluate(list(self._endemic.values()), values | point.values)
                defined = (x if math.isfinite(x) else math.nan for x in found)
                result.values.update(zip(self._endemic, defined, strict=True))


class Measurer:
    """Finds quantities and curves for one parameter set after another. It compiles only once.

    Args:
        study: The model, its time span and its settings.
        quantities: What to measure, such as "R0" or "baseline(peak(I)) - peak(I)".
        curves: The expressions to keep at each output time.
        of_states: Whether to keep what `saved.read_states` gives. For thousands of states, that is
            far quicker than asking for each one's peak and final value as a quantity.
    """

    def __init__(
        self,
        study: Study,
        quantities: Sequence[str],
        curves: Sequence[str] = (),
        of_states: bool = False,
    ) -> None:
        self._study = study
        self.combination = both = Combination(study, quantities)
        self._own = MeasureSolver(study, both.own, curves, of_states)
        self._compared = MeasureSolver(both.baseline, both.compared) if both.baseline else None
        self.solver, self.saved = self._own.solver, self._own.saved
        self.engines = EngineLog(study.engine)

    def measure_scenario(self, scenario: Scenario) -> Measured:
        """The result at the scenario's own values. A failure is raised, and names the scenario."""
        with within(scenario):
            parameters = np.array([list(self._study.values(scenario).values())])
            (found,) = self.measure(scenario, parameters)
            if found.failure:
                raise found.failure
        return found

    def measure(
        self, scenario: Scenario, batch: Array, baseline: Array | None = None
    ) -> Iterator[Measured]:
        """Yield a result for each parameter set. A failed solve is given as its `failure`.

        Args:
            scenario: Gives the initial values and the timed changes.
            batch: A row for each parameter set, with a column for each of `study.parameters`, in
                that order. The scenario's own parameter values must be in it already.
            baseline: The same for `study.baseline_study()`, at the same samples. It is needed if a
                quantity uses `baseline` and `batch` is not just the scenario's own values.
        """
        both = self.combination
        usual = both.baseline_rows(scenario, batch, baseline) if both.baseline else batch
        for i, result in enumerate(self._own.measure(scenario, batch)):
            if result.solution:
                self.engines.add(scenario, result.solution)
            own = _as_found(batch[i : i + 1], result)
            compared = self._in_baseline(scenario, usual[i : i + 1], own, result)
            (values,), notes = both.combine(scenario, own, compared)
            result.parts = both.known(own, compared)
            result.values = dict(zip(both.quantities, values.tolist(), strict=True))
            result.notes += [note for note, _ in notes]
            yield result

    def _in_baseline(
        self, scenario: Scenario, row: Array, own: Found, result: Measured
    ) -> Found | None:
        """The baseline's measures. Its notes and any failure are added to `result`."""
        study, solver = self.combination.baseline, self._compared
        if study is None or solver is None:
            return None
        is_same = self.combination.is_baseline(scenario) and np.array_equal(row, own.parameters)
        if is_same and own.values.keys() >= set(solver.symbols):
            return own
        (other,) = solver.measure(study.scenarios[0], row)
        if other.solution:
            self.engines.add(scenario, other.solution)
        result.notes += other.notes if is_same else map(of_baseline, other.notes)
        if other.failure and not result.failure:
            result.failure = failure_of_baseline(other.failure)
        found = _as_found(row, other)
        return replace(found, values=found.values | own.values) if is_same else found


def _as_found(row: Array, result: Measured) -> Found:
    values = {name: np.array([x]) for name, x in result.values.items()}
    return Found(row, values, np.array([result.solution is not None]))
