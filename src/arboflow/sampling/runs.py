"""Random runs, cut into chunks that any process or job can simulate.

A run's stream depends on the seed and its number alone, so no result depends on the cuts.
"""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import IO, Literal

import numpy as np
from numpy.typing import NDArray

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.core.progress import Progress
from arboflow.core.workers import parallel_map
from arboflow.expression.compiled import Array
from arboflow.expression.graph import ZERO, build, symbol
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.quantity import OF_A_COURSE, Measure
from arboflow.model.study import Scenario, Study, within
from arboflow.model.timeline import output_count
from arboflow.sampling.combination import (
    Combination,
    Flags,
    Found,
    failure_of_baseline,
    of_baseline,
)
from arboflow.sampling.design import Design
from arboflow.sampling.measure import MeasureSolver
from arboflow.sampling.run_curves import Cursor, tallied
from arboflow.sampling.saved import CourseMeasures
from arboflow.solve.stochastic import Runs, StochasticSolver, events_of, prepare_kernel

KEPT_PATHS = 20
_MOST_FLOATS = 4_000_000  # in one chunk's curves
_SMALLEST, _LARGEST = 50, 20_000


@dataclass(frozen=True)
class RunPlan:
    """What to simulate in each scenario, and what to keep of each run."""

    runs: int
    method: Literal["auto", "exact", "tau_leap"]
    quantities: Sequence[str]
    curves: Sequence[str]

    def draws_of(self, numbers: NDArray[np.int64], draws: int) -> NDArray[np.int64]:
        """The draw, counted from 0, for each of the run `numbers`, which count from 1.

        Fewer runs than draws take them at even steps. More runs go through them again and again.
        """
        return (numbers - 1) * draws // self.runs if self.runs < draws else (numbers - 1) % draws


@dataclass
class Chunk:
    """What some consecutive runs of one scenario gave.

    Attributes:
        values: The quantities, by run and quantity.
        paths: The curves of those runs that are among the first few, by run, time and curve.
        extinct: At each output time, how many runs have no one infected.
        returns: In how many runs infection was present again after such a time.
        events: The number of events in all.
        leaping: How many runs took any leap.
        notes: How many runs earned each note on a quantity.
        warnings: Notes that are not about single runs.
    """

    scenario: str
    method: str
    reason: str
    values: Array
    paths: Array
    extinct: NDArray[np.int64]
    returns: int
    events: int
    leaping: int
    notes: Counter[Note] = field(default_factory=Counter)
    warnings: list[Note] = field(default_factory=list)


_Task = tuple[Scenario, Design, range]


def simulate_chunks(
    study: Study,
    plan: RunPlan,
    designs: Iterable[tuple[Scenario, Design]],
    share: tuple[int, int],
    stream: IO[bytes],
) -> None:
    """Simulate one job's share of the runs, on `study.cores` processes.

    Args:
        study: The model, its time span and its seed.
        plan: How many runs, and what to keep.
        designs: Each scenario with its draws. Without draws, that is one row with no columns.
        share: Which share to simulate, counted from 0, and how many shares there are.
        stream: The file to write to, which `read_chunks` reads.
    """
    assert study.time is not None
    part, parts = share
    floats = output_count(study.time) * (len(plan.curves) + 1)
    size = int(max(1, min(_MOST_FLOATS // floats, _LARGEST, max(_SMALLEST, plan.runs // 16))))
    starts = range(1, plan.runs + 1, size)
    own = starts[len(starts) * part // parts : len(starts) * (part + 1) // parts]

    def tasks() -> Iterator[_Task]:
        for scenario, design in designs:
            for start in own:
                numbers = range(start, min(start + size, plan.runs + 1))
                yield scenario, _at_runs(design, plan, numbers), numbers

    prepare_kernel()
    waiting, progress = tasks(), Progress()
    first = list(islice(waiting, study.cores))
    work = parallel_map(partial(_Worker, study, plan), chain(first, waiting), len(first))
    with closing(work) as results:
        for data, message in results:
            stream.write(data)
            progress(f"part {part + 1} of {parts}, {message}" if parts > 1 else message)


def _at_runs(design: Design, plan: RunPlan, numbers: range) -> Design:
    """A row for each of these runs, unless all runs share one."""
    if len(design.points) == 1:
        return design
    rows = plan.draws_of(np.array(numbers), len(design.points))
    baseline = design.baseline and _at_runs(design.baseline, plan, numbers)
    return Design(design.names, design.points[rows], baseline=baseline)


def read_chunks(streams: Sequence[IO[bytes]], scenario: str) -> list[tuple[Chunk, Cursor]]:
    """One scenario's chunks in order, each with the place of its curves' blocks."""
    found = []
    for stream in streams:
        end, position = stream.seek(0, 2), 0
        while position < end:
            stream.seek(position)
            name, length = pickle.load(stream)
            position = stream.tell() + length
            if name == scenario:
                found.append((pickle.load(stream), Cursor(stream, stream.tell())))
    return found


class _Simulator:
    """Finds measures and curves in one study's runs. The last curve is the number infected."""

    def __init__(self, study: Study, plan: RunPlan, measures: Sequence[Measure]) -> None:
        self.study = study
        self._saved = saved = CourseMeasures(study, measures, plan.curves, events_of=events_of)
        infected = build("add", ZERO, *map(symbol, study.model.infected))
        save_at = replace(saved.save_at, curves=[*saved.save_at.curves, infected])
        self.solver = StochasticSolver(study, save_at, plan.method)
        at_rest = [measure for measure in measures if measure.kind not in OF_A_COURSE]
        self._at_rest = MeasureSolver(study, at_rest) if at_rest else None

    def run(
        self, scenario: Scenario, design: Design, numbers: range
    ) -> tuple[Found, list[Runs], list[Note]]:
        rows = ParameterSets(self.study, scenario, design.names).batch(design.points)
        blocks = list(self.solver.solve(scenario, rows, numbers))
        read = [dict(self._saved.read(block)) for block in blocks]
        values = {name: np.concatenate([own[name] for own in read]) for name in read[0]}
        notes = [note for block in blocks for note in block.warnings]
        if self._at_rest:
            results = list(self._at_rest.measure(scenario, rows))
            if failure := next((x.failure for x in results if x.failure), None):
                raise failure
            notes += [note for result in results for note in result.notes]
            for name in self._at_rest.symbols:
                values[name] = np.resize([x.values[name] for x in results], len(numbers))
        rows = np.broadcast_to(rows, (len(numbers), rows.shape[1]))
        return Found(rows, values, np.ones(len(numbers), dtype=bool)), blocks, notes


class _Worker:
    """Simulates chunks in one process, and prepares the model only once."""

    def __init__(self, study: Study, plan: RunPlan) -> None:
        self._plan, self._both = plan, Combination(study, plan.quantities, is_exact=True)
        # A window ends a leap. With the same measures, baseline(Q) is the baseline's own Q.
        measures = {x.symbol: x for x in (*self._both.own, *self._both.compared)}
        self._own, self._baseline = _Simulator(study, plan, list(measures.values())), None
        if self._both.baseline:
            baseline = replace(self._both.baseline, seed=study.seed)
            self._baseline = _Simulator(baseline, plan, list(measures.values()))

    def __call__(self, task: _Task) -> tuple[bytes, str]:
        scenario, _, numbers = task
        with within(scenario):
            found, blocks, warnings = self._own.run(*task)
            compared = self._compared(task, found, warnings)
            choice = self._own.solver.choice(scenario)
        values, notes = np.empty((len(numbers), 0)), list[tuple[Note, Flags]]()
        if self._plan.quantities:
            values, notes = self._both.combine(scenario, found, compared)
        curves = np.concatenate([block.curves for block in blocks])
        is_extinct, curves = curves[..., -1] == 0, curves[..., :-1]
        chunk = Chunk(
            scenario.name,
            choice.method,
            choice.reason,
            values,
            curves[: max(0, KEPT_PATHS + 1 - numbers[0])].copy(),
            is_extinct.sum(axis=0),
            int((is_extinct[:, :-1] & ~is_extinct[:, 1:]).any(axis=1).sum()),
            sum(int(block.events.sum()) for block in blocks),
            sum(int((block.leaps > 0).sum()) for block in blocks),
            Counter({note: int(which.sum()) for note, which in notes}),
            list(dict.fromkeys(warnings)),
        )
        data = pickle.dumps(chunk) + tallied(curves.T.reshape(-1, len(numbers)), self._plan.runs)
        message = f"{scenario.name}: run {numbers[-1]:,} of {self._plan.runs:,}"
        return pickle.dumps((scenario.name, len(data))) + data, message

    def _compared(self, task: _Task, own: Found, warnings: list[Note]) -> Found | None:
        """The same runs in the baseline, on the same streams. It adds to `warnings`."""
        scenario, design, numbers = task
        if not self._baseline or not design.baseline:
            return None
        if self._both.is_baseline(scenario):
            return own
        try:
            usual = self._baseline.study.scenarios[0]
            found, _, notes = self._baseline.run(usual, design.baseline, numbers)
        except ConfigError as error:
            raise failure_of_baseline(error) from None
        warnings += [of_baseline(note) for note in notes if note not in warnings]
        return found
