"""Derivatives of a solution by each parameter. `problem.py` describes the equations for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.expression.delays import without_delays
from arboflow.expression.graph import evaluate, walk
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.perturbation import Perturbation
from arboflow.model.study import Scenario, Study
from arboflow.solve.moving_times import MovingTimes
from arboflow.solve.schedule import Changes
from arboflow.solve.solution import SaveAt, Solution
from arboflow.solve.solver import Solver
from arboflow.solve.steps import derivatives, interpolate
from arboflow.solve.system import System

_RELATIVE_STEP = 1e-5
_BY_DIFFERENCES = Note(
    "Where a root's slope is infinite, derivatives are central differences, good to about 1e-5."
)
_ON_A_KINK = Note("The parameter stands on a kink.")
_PAST_ANOTHER = "The parameter moves a change past something else at t = {time:g}."


@dataclass
class ParameterSensitivity:
    """Values and their derivatives by one parameter, as pairs. NaN where there is none.

    Attributes:
        solution: The solve itself, for its engine and its warnings.
        kink: Why this parameter has no derivatives at all, if it has none.
    """

    solution: Solution
    kink: Note | None
    curves: tuple[Array, Array]
    peak: tuple[Array, Array]
    peak_time: tuple[Array, Array]
    total: tuple[Array, Array]
    final: tuple[Array, Array]
    first_time: tuple[Array, Array]


class ForwardSensitivities:
    """Total derivatives of all that `save_at` keeps, including effects through derived parameters,
    initial values or the start, the times and amounts of changes, and the ends of windows."""

    def __init__(self, study: Study, save_at: SaveAt) -> None:
        self._study, self._save_at = study, save_at
        self.solver = Solver(study, save_at, derivatives=True)
        saved = [expr for exprs in save_at.expressions for expr in exprs]
        self._exprs = [*study.model.rates.values(), *without_delays(saved)]
        if delays := self.solver.problem.delays:
            self._exprs += delays.lengths

    def along(self, scenario: Scenario, names: Sequence[str]) -> Iterator[ParameterSensitivity]:
        """One solve for each of the parameters `names`."""
        solver = self.solver.of(scenario)
        moved, changes = Perturbation(self._study, scenario), Changes(solver.problem, scenario)
        numbers, matrix = (
            evaluate(changes.exprs, moved.values),
            moved.slopes_by(changes.exprs, names),
        )
        changes.points(numbers, self.solver.times)  # a fault in the changes is no solver's failure
        kinked = moved.at_kinks([*self._exprs, *changes.exprs, *changes.varying_exprs])
        failed = False  # finding that out is slow, and other parameters would fare the same
        for name, slopes in zip(names, matrix.T, strict=True):
            scale = abs(moved.values[name]) or 1.0
            direction, kink = scale * slopes, None
            if name in kinked or not np.isfinite(direction).all():
                direction, kink = np.zeros_like(direction), _ON_A_KINK
            if changes.start and not failed:
                moving_by = changes.parameters([*numbers, *direction.tolist()])
                if why := changes.start.why_no_derivative(moving_by):
                    direction, kink = np.zeros_like(direction), why
            schedule = changes.schedule([*numbers, *direction.tolist()], self.solver.times)
            for segment in schedule:
                if math.isnan(segment.shift):
                    kink = Note.of(_PAST_ANOTHER, time=segment.start)
            try:
                solution = None if failed else solver.run(schedule)
            except ConfigError:
                if not any(expr.op in ("sqrt", "pow") for expr in walk(self._exprs)):
                    raise
                solution, failed = None, True
            if solution:
                if solution.ties:
                    kink = Note.of(_PAST_ANOTHER, time=solution.ties[0])
                moves = direction[changes.moment_rows].tolist()
                moving = MovingTimes(changes.problem, solution, moves)
                yield self._read(solution, solver.system, moving, scale, kink)
            else:
                yield self._differenced(scenario, name)

    def _read(
        self,
        solution: Solution,
        system: System,
        moving: MovingTimes,
        scale: float,
        kink: Note | None,
    ) -> ParameterSensitivity:
        def pair(values: Array, changes: Array) -> tuple[Array, Array]:
            # Taking the offset off again leaves rounding where the derivative is 0.
            changes = np.where(np.abs(changes) <= 1e-14 * np.abs(values), 0.0, changes)
            return values, changes * (math.nan if kink else 1 / scale)

        peaks = [self._of_peak(solution, system, moving, i) for i in range(len(solution.peaks))]
        heights, times = np.reshape(peaks, (-1, 2)).T
        totals = solution.totals.reshape(2, -1)[:, : len(self._save_at.totals)].copy()
        finals = solution.finals.reshape(2, -1).copy()
        for i in self._save_at.windows.totals:
            totals[1, i] += moving.gain_of_total(i)
        for i in self._save_at.windows.finals:
            finals[1, i] += moving.gain_of_final(i)
        onsets = np.array([moving.of_first_time(i) for i in range(len(solution.first_times))])
        return ParameterSensitivity(
            solution,
            kink,
            pair(*np.split(solution.curves, 2, axis=1)),
            pair(solution.peaks, heights),
            pair(solution.peak_times, times),
            pair(*totals),
            pair(*finals),
            pair(solution.first_times, onsets),
        )

    def _of_peak(
        self, solution: Solution, system: System, moving: MovingTimes, i: int
    ) -> tuple[float, float]:
        """The derivatives of the i-th peak's height and of its time."""
        step, when = solution.peak_steps[i], float(solution.peak_times[i])
        if step is None or math.isnan(when):
            return math.nan, math.nan
        times = self.solver.times
        derivative = step.monitored[system.total_rows][i - len(system.peaks)]
        slope, curvature = derivatives(step.monitored[system.peak_rows][i], step.share, step.width)
        change, span = float(interpolate(derivative, np.array([step.share]))[0]), np.ptp(times)
        if on_edge := moving.of_peak_on_edge(i, slope):
            return change + on_edge[0], on_edge[1]
        # A peak at the end, at a change or at a jump in the equations moves with that time.
        for time, shift in {**solution.shifts, times[-1]: 0.0}.items():
            if abs(when - time) <= 1e-12 * span and not math.isnan(shift):
                return change + slope * shift, shift
        if abs(slope) <= -1e-7 * curvature * span and curvature:
            return change, -derivatives(derivative, step.share, step.width)[0] / curvature
        return math.nan, math.nan  # a corner

    @np.errstate(invalid="ignore")  # A condition that never holds has an infinite time.
    def _differenced(self, scenario: Scenario, name: str) -> ParameterSensitivity:
        """By central differences, where the sensitivity equations fail.

        That happens at the edge of a root, as in a Brière function: the derivative of the rate is
        infinite there, although its integral is not.
        """
        value = self._study.values(scenario)[name]
        step = _RELATIVE_STEP * (abs(value) or 1.0)
        points = value + step * np.array([[0.0], [-1], [1]])
        batch, solutions = ParameterSets(self._study, scenario, [name]).batch(points), []
        for solution in self._plain.solve(scenario, batch):
            if isinstance(solution, ConfigError):
                raise solution
            solutions.append(solution)
        pairs = []
        for own, below, above in zip(*(solution.saved() for solution in solutions), strict=True):
            kinked = abs(above + below - 2 * own) > 1e-2 * abs(above - below) + 1e-9 * abs(own)
            pairs.append((own, np.where(kinked, np.nan, (above - below) / (2 * step))))
        solutions[0].warnings.append(_BY_DIFFERENCES)
        return ParameterSensitivity(solutions[0], None, *pairs)

    @cached_property
    def _plain(self) -> Solver:
        return Solver(self._study, self._save_at)
