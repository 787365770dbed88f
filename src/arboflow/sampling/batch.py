"""Quantities and curves for many parameter sets at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.core.progress import Progress
from arboflow.dynamics.r0.batch import R0Batch
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.expression.compiled import Array
from arboflow.model.quantity import OF_A_COURSE, Measure
from arboflow.model.study import Scenario, Study
from arboflow.sampling.combination import Combination, Found, failure_of_baseline, of_baseline
from arboflow.sampling.measure import Measured, MeasureSolver, lsoda_ran_instead
from arboflow.sampling.tally import Tally
from arboflow.solve.batch.solver import LSODA, NOBODY, TAYLOR, BatchSolver
from arboflow.solve.health import GOES_NEGATIVE

_GOES_NEGATIVE = "{state} goes negative. Check the signs in its equation, and any changes."
_HANDED_OVER = "taylor handed over: the model is stiff, or has no Taylor series there."


@dataclass
class Batch:
    """What many samples gave. NaN means "not defined".

    Attributes:
        values: The quantities, indexed by sample and quantity.
        curves: Indexed by sample, output time and curve.
        tally: The notes, which also say why anything is NaN.
    """

    values: Array
    curves: Array
    tally: Tally


class BatchMeasurer:
    """Measures samples side by side, and one at a time only where that fails or is in doubt.

    It compiles once, so keep it for every batch. Batches of some thousands go fastest. The
    arguments are those of `Measurer`.
    """

    def __init__(self, study: Study, quantities: Sequence[str], curves: Sequence[str] = ()) -> None:
        self._combination = both = Combination(study, quantities)
        self._own = _BatchOfMeasures(study, both.own, curves)
        self._compared = _BatchOfMeasures(both.baseline, both.compared) if both.baseline else None
        self.times = self._own.times

    def measure(
        self, scenario: Scenario, parameters: Array, baseline: Array | None = None
    ) -> Batch:
        """`parameters` has a row for each sample, as from `ParameterSets.batch`.

        If a quantity uses `baseline`, give the same samples' rows for `study.baseline_study()` too.
        """
        own, compared = self._own.measure(scenario, parameters), None
        if self._compared:
            rows = self._combination.baseline_rows(scenario, parameters, baseline)
            compared = self._in_baseline(self._compared, scenario, rows, own)
        values, notes = self._combination.combine(scenario, own, compared)
        for note, samples in notes:
            own.tally.note(note, int(samples.argmax()), int(samples.sum()))
        for sample in sorted(own.failures):
            own.tally.fail(own.failures[sample], sample)
        return Batch(values, own.curves, own.tally)

    def _in_baseline(
        self, solver: _BatchOfMeasures, scenario: Scenario, rows: Array, own: _Measures
    ) -> Found:
        """The baseline's measures. Its notes and failures are added to `own`."""
        is_same = self._combination.is_baseline(scenario) and np.array_equal(rows, own.parameters)
        if is_same and own.values.keys() >= set(solver.symbols):
            return own
        found = solver.measure(solver.study.scenarios[0], rows)
        for count, first, note in found.tally.notes.values():
            if not is_same or note.kind not in own.tally.notes:
                own.tally.note(note if is_same else of_baseline(note), first, count)
        for engine, (count, why) in found.tally.engines.items():
            own.tally.solved(engine, count, why)
        own.failures = {i: failure_of_baseline(x) for i, x in found.failures.items()} | own.failures
        return replace(found, values=found.values | own.values) if is_same else found


def stacks_all(study: Study, quantities: Sequence[str], curves: Sequence[str]) -> bool:
    """Whether the samples are solved as one system on SciPy, which favours large batches."""
    of_courses = [x for x in Combination(study, quantities).own if x.kind in OF_A_COURSE]
    solver = _BatchOfMeasures(study, of_courses, curves).many
    return solver is not None and solver.stacks_all


@dataclass
class _Measures(Found):
    curves: Array
    tally: Tally
    failures: dict[int, ConfigError]


class _BatchOfMeasures:
    """`MeasureSolver`, for many samples at once."""

    def __init__(
        self, study: Study, measures: Sequence[Measure], curves: Sequence[str] = ()
    ) -> None:
        self.study, self.symbols = study, [measure.symbol for measure in measures]
        endemic = [measure for measure in measures if measure.kind == "endemic"]
        self._r0 = R0Batch(NextGeneration(study)) if "R0" in self.symbols else None
        self._endemic = MeasureSolver(study, endemic) if endemic else None
        self._one = MeasureSolver(study, [x for x in measures if x.kind in OF_A_COURSE], curves)
        self.many: BatchSolver | None = None
        self.times: Array = np.empty(0)
        if solver := self._one.solver:
            self.times = solver.times if curves else self.times
        if solver and not solver.problem.delays:
            saved = self._one.saved
            timed = {x.position for x in saved.places.values() if x.kind == "peak_time"}
            self.many = BatchSolver(
                study, solver, [i in timed for i in range(len(saved.save_at.peaks))]
            )

    def measure(self, scenario: Scenario, parameters: Array) -> _Measures:
        size = len(parameters)
        values = {name: np.full(size, np.nan) for name in self.symbols}
        solved, no_curves = np.ones(size, dtype=bool), np.empty((size, 0, 0))
        result = _Measures(parameters, values, solved, no_curves, Tally(), {})
        if solver := self._one.solver:
            if self.many:
                left = self._courses(self.many, scenario, result)
            else:
                shape = size, len(self.times), solver.system.curves.size
                left, result.curves = list(range(size)), np.full(shape, np.nan)
            self._one_by_one(scenario, left, self._one.measure(scenario, parameters[left]), result)
            solved[list(result.failures)] = False
        for samples, r0, notes in self._r0.of(scenario, parameters) if self._r0 else ():
            values["R0"][samples] = r0
            if isinstance(notes, ConfigError):
                result.failures[int(samples[0])] = notes
                continue
            for note in notes:
                result.tally.note(note, int(samples[0]), len(samples))
        if self._endemic:
            found = self._endemic.measure(scenario, parameters)
            self._one_by_one(scenario, range(size), found, result)
        return result

    def _courses(self, solver: BatchSolver, scenario: Scenario, result: _Measures) -> list[int]:
        """Solve the samples side by side. Returns those that must be solved alone."""
        found, tally = solver.solve(scenario, result.parameters), result.tally
        result.curves = found.curves
        for name, values in self._one.saved.read(found):
            result.values[name][:] = values
        tally.solved("taylor", int((found.engines == TAYLOR).sum()))
        stacked = np.flatnonzero(found.engines == LSODA)
        tally.solved("lsoda", len(stacked), _HANDED_OVER if found.handed_over else "")
        if len(stacked) and self.study.engine == "taylor" and found.handed_over:
            tally.note(lsoda_ran_instead(Note(_HANDED_OVER)), int(stacked[0]), len(stacked))
        negative = found.negative & (found.engines != NOBODY)[:, None]
        for state in np.flatnonzero(negative.any(axis=0))[:10]:
            note = Note.of(_GOES_NEGATIVE, state=self.study.model.states[state])
            tally.note(note, int(negative[:, state].argmax()), int(negative[:, state].sum()))
        left: list[int] = np.flatnonzero(found.engines == NOBODY).tolist()
        result.curves[left] = np.nan
        return left

    def _one_by_one(
        self,
        scenario: Scenario,
        samples: Sequence[int],
        results: Iterable[Measured],
        result: _Measures,
    ) -> None:
        """Put what `samples` give, one at a time, into `result`."""
        progress = Progress()
        for done, (sample, found) in enumerate(zip(samples, results, strict=True), 1):
            for name, value in found.values.items():
                result.values[name][sample] = value
            if found.solution:
                result.curves[sample] = found.solution.curves
                result.tally.solved(found.solution.engine, 1, str(found.solution.hand_over or ""))
            for note in dict.fromkeys(map(_without_time, found.notes)):
                result.tally.note(note, sample)
            progress(f"{scenario.name}: {done} of {len(samples)} samples that go one at a time")
            if found.failure:
                result.failures[sample] = found.failure


def _without_time(note: Note) -> Note:
    """Word a negative state's note as for the samples solved side by side, which have no time."""
    return Note(_GOES_NEGATIVE, note.names) if note.template == GOES_NEGATIVE else note
