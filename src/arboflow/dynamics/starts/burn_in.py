"""A start after a burn-in: the model is solved from `initial`, without changes, up to time.start.

The clock runs from time.start less the burn-in's length, so seasons are in phase. Derivatives come
from the forward sensitivity equations, solved through the burn-in.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from arboflow.core.errors import ConfigError, listed
from arboflow.core.notes import Note
from arboflow.dynamics.starts.counts import UnreadStates
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import symbol
from arboflow.expression.parser import parse
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import TimeSpan
from arboflow.solve import SaveAt, Solution, Solver
from arboflow.solve.batch.solver import NOBODY, BatchSolver
from arboflow.solve.schedule import Changes
from arboflow.solve.starts import StartFinder, parameters_behind

_FEWEST_IN_A_BATCH = 8
_SETTLED = 0.01  # the share by which a state may still change
_UNSETTLED = (
    "The burn-in has not settled: {state} changed by {share:.0%} over its last {span:g} units of "
    "time. The start then depends on 'initial' and on the burn-in's length."
)
_TINY = (
    "At the end of the burn-in, infection has all but died out: the infected states ({states}) "
    "are below 1e-9 of the largest state."
)


class BurnInStart(StartFinder):
    """Solves a copy of `study` whose time span is the burn-in of `scenario`."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        start, end = study.start_of(scenario), study.start
        assert start is not None
        self.study, self.scenario, self._start = study, scenario, start
        first, values = end - start.length, study.values(scenario)
        self._scenario = Scenario(scenario.name, initial=scenario.initial)
        before = replace(
            study,
            scenarios=[self._scenario],
            start=first,
            start_from=None,
            start_finder=None,
            time=TimeSpan(first, end, start.length),
            series={name: start.earlier(name, x, end) for name, x in study.series.items()},
        )
        self.parameters = parameters_behind(before, self._scenario)
        self._before = replace(
            before, parameters={name: parse(repr(values[name])) for name in self.parameters}
        )
        self._unread = UnreadStates(study, scenario)
        counts = {state: self._unread.formulas[state] for state in self._unread.counts}
        self._save_at = SaveAt(finals=[counts.get(x, symbol(x)) for x in study.model.states])

    def states(self, rows: Array) -> list[Array | ConfigError]:
        found: dict[int, Array | ConfigError] = {}
        if len(rows) >= _FEWEST_IN_A_BATCH:
            batch = self._many.solve(self._scenario, rows)
            found = {i: batch.finals[i] for i in np.flatnonzero(batch.engines != NOBODY).tolist()}
        left = [i for i in range(len(rows)) if i not in found]
        for i, one in zip(left, self._one.solve(self._scenario, rows[left]), strict=True):
            found[i] = _in_the_burn_in(one) if isinstance(one, ConfigError) else one.finals
        return [found[i] for i in range(len(rows))]

    def derivative(self, row: Array, direction: Array) -> Array:
        solver, changes, numbers = self._with_derivatives
        try:
            solution = solver.run(changes.schedule(numbers([*row, *direction]), solver.times))
        except ConfigError as error:
            raise _in_the_burn_in(error) from None
        return np.asarray(np.split(solution.finals, 2)[1])

    def notes(self, row: Array) -> list[Note]:
        """It is solved again, to compare its end with the state a whole period earlier."""
        study, model, span = self.study, self.study.model, self._last_stretch()
        solver = Solver(self._before, SaveAt(self._save_at.finals))
        solver.times = np.unique([solver.times[0], study.start - span, study.start])
        (solution,) = solver.solve(self._scenario, row[None])
        if not isinstance(solution, Solution):
            return []
        notes = [replace(x, template=f"In the burn-in: {x.template}") for x in solution.warnings]
        earlier, last = np.abs(solution.curves[-2:])
        least = 1e-9 * last.max() + 1e-300
        shares = np.abs(last - earlier) / np.maximum(np.maximum(last, earlier), least)
        if span and shares.max() > _SETTLED:
            state, share = model.states[int(shares.argmax())], float(shares.max())
            notes.append(Note.of(_UNSETTLED, state=state, share=share, span=span))
        infected = [i for i, state in enumerate(model.states) if state in model.infected]
        if infected and 0 < last[infected].max() < least:
            notes.append(Note.of(_TINY, states=listed(model.infected)))
        return [*notes, *self._unread.notes()]

    def _last_stretch(self) -> float:
        """A time after which a settled solution repeats itself, or 0 if none is known."""
        study, length = self.study, self._start.length
        if not study.varies_in_time(study.model.rates.values()):
            return length / 10
        period, values = self._start.repeat if study.series else 0.0, study.values(self.scenario)
        if study.model.period and not study.series:
            period = study.value(study.model.period, values)
        return period if 0 < period <= length else 0.0

    @cached_property
    def _one(self) -> Solver:
        return Solver(self._before, self._save_at)

    @cached_property
    def _many(self) -> BatchSolver:
        return BatchSolver(self._before, self._one, [])

    @cached_property
    def _with_derivatives(self) -> tuple[Solver, Changes, Compiled]:
        solver = Solver(self._before, self._save_at, derivatives=True)
        problem, changes = solver.problem, Changes(solver.problem, self._scenario)
        exprs = problem.with_derivatives(changes.exprs)
        return solver, changes, Compiled(exprs, problem.symbols(self.parameters))


def _in_the_burn_in(error: ConfigError) -> ConfigError:
    words = "in the burn-in, "
    note = error.note and replace(error.note, template=words + error.note.template)
    return ConfigError(words + error.cause, error.fix, error.keys, error.word, note)
