"""Stochastic runs of a study, in blocks, by the method that was asked for or that suits it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from arboflow.core.errors import ConfigError, listed
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import output_times
from arboflow.solve.solution import SaveAt, Solution
from arboflow.solve.starts import first_states
from arboflow.solve.stochastic.failures import explained, require_whole_events
from arboflow.solve.stochastic.machine import (
    LARGEST_COUNT,
    MOST_EVENTS,
    RUNNING,
    TOO_MANY_EVENTS,
    Integers,
    Machine,
)
from arboflow.solve.stochastic.program import Program
from arboflow.solve.stochastic.schedule import Timetable

Method = Literal["auto", "exact", "tau_leap"]

_BLOCK_VALUES, _BLOCK_RUNS = 4_000_000, 50_000
_TRIAL_RUNS = 16
_MOST_MEAN_EVENTS = 300_000  # Up to here, `auto` is exact: such a run takes about 10 ms.
_LEAST_SAVING = 3  # Leaps must divide the work by this, or `auto` is exact anyway.
_MOST_AUTO_EVENTS = 10_000_000  # A run that `auto` began exactly may leap after this many.
_NEVER = 2**62

_ROUNDED = "A stochastic run counts individuals, so initial values were rounded: {states}."
_LEAPED = (
    f"Runs that passed {_MOST_AUTO_EVENTS:,} events went on by tau-leaping. "
    "To prevent that, set 'method: exact'."
)
_UNSEEN = (
    "Leaps skip over counts of 100 or more, so the peaks, troughs and first times of those are "
    "slightly off. If that matters, compare with 'method: exact'."
)


@dataclass(frozen=True)
class Choice:
    """The method that a scenario's runs use, and a sentence that says why."""

    method: Literal["exact", "tau_leap"]
    reason: str


@dataclass
class Runs(Solution):
    """Some consecutive runs. Each array is by run first, and `engine` is the method.

    Attributes:
        numbers: The runs' numbers.
        events: How many events each run had.
        leaps: How many leaps it made. A run with none is exact.
    """

    _: KW_ONLY
    numbers: Integers
    events: Array
    leaps: Array


def prepare_kernel() -> None:
    """Compile the kernel, or load it. Call it before starting workers, or each would compile it."""
    from arboflow.solve.stochastic import kernel

    kernel.compiled_kernel()


class StochasticSolver:
    """Makes stochastic runs of a study's transitions. Keep it for all scenarios.

    Args:
        study: Gives the model, the inputs, the time span and the seed.
        save_at: What to keep of each run. A total may be `events_of` some transitions.
        method: "exact", "tau_leap", or "auto" to choose by a few trial runs.
        most_events: The work after which a run is given up.

    Attributes:
        times: The output times.
    """

    def __init__(
        self, study: Study, save_at: SaveAt, method: Method = "auto", most_events: int = MOST_EVENTS
    ) -> None:
        assert study.time is not None
        require_whole_events(study.model)
        self._study, self._save_at, self._method = study, save_at, method
        self._most_events = most_events
        self.times: Array = np.array(output_times(study.time), dtype=float)
        words = np.random.SeedSequence(abs(study.seed)).generate_state(2, np.uint64)
        self._key, self._trial_key = words.view(np.int64).tolist()
        self._programs: dict[str, Program] = {}
        self._choices: dict[str, Choice] = {}

    def choice(self, scenario: Scenario) -> Choice:
        """It depends on the scenario's own values alone, so all parts of an ensemble agree."""
        if self._method != "auto":
            return Choice(self._method, "It was asked for.")
        if (key := repr(scenario)) not in self._choices:
            self._choices[key] = self._by_trial(scenario)
        return self._choices[key]

    def solve(
        self, scenario: Scenario, parameters: Array, runs: Sequence[int] | Integers
    ) -> Iterator[Runs]:
        """Make the runs with these numbers. A run that fails raises a `ConfigError`.

        Args:
            scenario: Gives the initial values and the changes.
            parameters: A column for each of `study.parameters`, in that order. There is a row for
                each run, or one row for all.
            runs: A run's random numbers depend only on the study's seed and on its number.
        """
        if len(parameters) not in (1, len(runs)):
            raise ValueError(f"{len(parameters)} rows of parameters for {len(runs)} runs")
        method, program = self.choice(scenario).method, self._program(scenario)
        exact_until = {"tau_leap": 0, "exact": _NEVER}[method]
        if method == "exact" and self._method == "auto":
            exact_until = _MOST_AUTO_EVENTS
        shared = program.machine
        per_run = len(self.times) * shared.curve_count + shared.result_count + 1
        per_run += shared.row_length if len(parameters) > 1 else 0
        size = min(max(_BLOCK_VALUES // per_run, 1), _BLOCK_RUNS)
        for first in range(0, len(runs), size):
            numbers = np.array(runs[first : first + size], dtype=np.int64)
            rows = parameters[first : first + size] if len(parameters) > 1 else parameters
            machine = program.new_machine()
            machine.key, machine.exact_until = self._key, exact_until
            block = self._block(machine, scenario, rows, numbers)
            if machine.status != RUNNING:
                raise explained(machine, self._study.model, scenario)
            block.engine = method
            if method == "exact" and block.leaps.any():
                block.warnings.append(Note(_LEAPED))
            if (self._save_at.peaks or self._save_at.conditions) and block.leaps.any():
                block.warnings.append(Note(_UNSEEN))
            yield block

    def _program(self, scenario: Scenario) -> Program:
        if (key := repr(scenario.changes)) not in self._programs:
            self._programs = {key: Program(self._study, self._save_at, scenario.changes)}
        return self._programs[key]

    def _by_trial(self, scenario: Scenario) -> Choice:
        """A few runs with leaps, on streams of their own, show what each method would cost."""
        plain = StochasticSolver(self._study, SaveAt(), most_events=self._most_events)
        machine = plain._program(scenario).new_machine()
        machine.key = self._trial_key
        row = np.array([list(self._study.values(scenario).values())])
        trials = plain._block(machine, scenario, row, np.arange(_TRIAL_RUNS, dtype=np.int64))
        if machine.status == TOO_MANY_EVENTS:
            raise explained(machine, self._study.model, scenario)
        if machine.status != RUNNING:  # The true runs will say what is wrong, if they meet it.
            is_long = machine.events > _MOST_MEAN_EVENTS
            reason = f"A trial run stopped after {machine.events:,.0f} events."
            return Choice("tau_leap" if is_long else "exact", reason)
        events, work = trials.events.mean(), machine.costs[:, 2].mean()
        found = f"{_TRIAL_RUNS} trial runs had {float(f'{events:.2g}'):,.0f} events on average"
        if events <= _MOST_MEAN_EVENTS:
            return Choice("exact", f"{found}, which is few enough to take one at a time.")
        if events < _LEAST_SAVING * work:
            return Choice("exact", f"{found}, and too few of them could be taken in leaps.")
        return Choice("tau_leap", f"{found}, and leaps took 1/{events / work:,.0f} of that work.")

    def _block(self, machine: Machine, scenario: Scenario, rows: Array, numbers: Integers) -> Runs:
        """If a run fails, the result means nothing and the machine says why."""
        from arboflow.solve.stochastic import kernel

        rows, count = np.asarray(rows, dtype=float), len(numbers)
        initial, notes = self._initial(scenario, rows)
        # Leaps end at every output time, so that it makes no difference whether curves are kept.
        needs_times = machine.curve_count or machine.exact_until < _NEVER
        machine.times = self.times if needs_times else self.times[[0, -1]]
        machine.time_count, machine.most_work = len(machine.times), self._most_events
        start, end = float(self.times[0]), float(self.times[-1])
        machine.span = end - start
        machine.instant = 4 * math.ulp(max(abs(start), abs(end)))
        machine.rows = np.ascontiguousarray(np.hstack([initial, rows]))
        shape = (len(self.times) if machine.curve_count else 0, machine.curve_count)
        curves, results = np.zeros((count, *shape)), np.zeros((count, machine.result_count))
        costs = np.zeros((count, 3))
        timetable = Timetable(self._study, self._save_at, scenario.changes, self.times)
        for first, stop in timetable.set_in_turn(machine, rows):
            part = slice(first, stop) if len(rows) > 1 else slice(count)
            machine.run_numbers, machine.curves = numbers[part], curves[part]
            machine.results, machine.costs = results[part], costs[part]
            machine.run_count = len(machine.run_numbers)
            machine.run_rows = np.minimum(np.arange(first, first + machine.run_count), stop - 1)
            kernel.run(machine)
            if machine.status != RUNNING:
                break
        return replace(self._read(numbers, curves, results, costs), warnings=notes)

    def _initial(self, scenario: Scenario, rows: Array) -> tuple[Array, list[Note]]:
        """The initial counts, by row and state."""
        states, given = self._study.model.states, first_states(self._study, scenario, rows)
        for row, i in np.argwhere(~((given > -1e-6) & (given <= LARGEST_COUNT)))[:1]:
            template = "the initial value of {state} is {value:g}, which is not a count"
            cause = Note.of(template, state=states[i], value=given[row, i])
            fix = f"A stochastic run needs a number from 0 to {LARGEST_COUNT:g}."
            raise ConfigError.of(cause, fix, ("study", "initial", states[i]))
        counts = np.floor(given + 0.5)
        rounded = np.flatnonzero((np.abs(counts - given) > 1e-9 + 1e-14 * given).any(axis=0))
        shown = [
            states[i]
            + (f" from {given[0, i]:.10g} to {counts[0, i]:.0f}" if len(rows) == 1 else "")
            for i in rounded
        ]
        return counts, [Note.of(_ROUNDED, states=listed(shown, 10))] if shown else []

    def _read(self, numbers: Integers, curves: Array, results: Array, costs: Array) -> Runs:
        save_at = self._save_at
        parts = (save_at.peaks, save_at.peaks, save_at.totals, save_at.finals)
        peaks, times, totals, finals, first_times = np.split(
            results, np.cumsum([len(x) for x in parts]), axis=1
        )
        for values in (curves, peaks, totals, finals):
            values[np.isinf(values)] = np.nan
        times[np.isnan(peaks)] = np.nan
        return Runs(
            *(curves, peaks, times, totals, finals, first_times),
            numbers=numbers,
            events=costs[:, 0],
            leaps=costs[:, 1],
        )
