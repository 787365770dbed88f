"""Advancing many solutions over one stretch of time, each on the best engine that can take it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from arboflow.dynamics.attractor.equations import TangentProblem
from arboflow.dynamics.attractor.observer import Stretch
from arboflow.expression.compiled import Array
from arboflow.model.study import Scenario
from arboflow.solve.batch.augmented import DONE, STIFF, AugmentedSystem, Indices, Lanes
from arboflow.solve.engine import IntegrationError, SmoothInterval
from arboflow.solve.loop import IntegrationLoop
from arboflow.solve.schedule import Changes, Schedule
from arboflow.solve.solver import suits_taylor
from arboflow.solve.steps import DEGREE, Flags, Steps, chebyshev_coefficients

_TAYLOR_STEPS = 500_000  # a lane with more steps ahead of it counts as stiff
_FEWEST_STACKED = 6  # fewer lanes are solved sooner one by one
_IN_POWERS = np.zeros((DEGREE + 1, DEGREE + 1))  # each Chebyshev polynomial on [0, 1]
for _k in range(DEGREE + 1):
    _IN_POWERS[_k, : _k + 1] = Chebyshev.basis(_k, [0, 1]).convert(kind=Polynomial).coef


@dataclass
class Outcome:
    """What became of each lane on one stretch.

    Attributes:
        rows: The states and the tangent vectors at its end, by row and lane.
        on_lsoda: Whether the engine `lsoda` took it.
        errors: Why a lane could not get there, by its position.
    """

    rows: Array
    on_lsoda: Flags
    errors: dict[int, IntegrationError]


class Flow:
    """Lanes go to `taylor`, or else as one stack to `lsoda`, or else to `lsoda` one by one."""

    def __init__(self, problem: TangentProblem) -> None:
        self.problem, self.augmented = problem, AugmentedSystem(problem.system)
        self._changes = Changes(problem, Scenario())

    @np.errstate(all="ignore")
    def advance(self, lanes: Lanes, parameters: Array, stiff: Flags, seen: Stretch) -> Outcome:
        """Take `lanes` to their end, and show every step to `seen`.

        Args:
            lanes: The solutions. Their `samples` are positions in the next two arrays.
            parameters: A row of parameter values for each sample.
            stiff: Whether each sample is too stiff for `taylor`. This is kept up to date.
            seen: Forgets the steps of an engine that gives up.
        """
        from arboflow.solve.batch.lsoda import LsodaLanes

        count, horizon = len(lanes.samples), float(self.problem.times[-1])
        result, left = Outcome(lanes.rows.copy(), np.ones(count, bool), {}), np.ones(count, bool)

        def run(engine: Any, which: Indices) -> Indices:
            rows, fates = engine.advance(lanes[which], horizon, seen)
            done = which[fates == DONE]
            result.rows[:, done], left[done] = rows[:, fates == DONE], False
            seen.keep(lanes.samples[done])
            return np.asarray(fates)

        if self._taylor and (which := np.flatnonzero(~stiff[lanes.samples])).size:
            stiff[lanes.samples[which]] = run(self._taylor, which) == STIFF
            result.on_lsoda = left.copy()
        if left.sum() >= _FEWEST_STACKED and not self.augmented.events:
            run(LsodaLanes(self.augmented, timed=False), np.flatnonzero(left))
        for lane in np.flatnonzero(left).tolist():
            alone = lanes[np.array([lane])]
            try:
                result.rows[:, lane] = self._alone(alone, parameters[alone.samples[0]], seen)
                seen.keep(alone.samples)
            except IntegrationError as error:
                result.errors[lane] = error
                seen.keep(alone.samples[:0])
        return result

    def _alone(self, lane: Lanes, parameters: Array, seen: Stretch) -> Array:
        numbers = [*parameters.tolist(), *lane.rows[:, 0].tolist()]
        schedule = self._changes.schedule(numbers, np.concatenate([lane.time, lane.end]))
        return _ObservedLoop(self, schedule, lane, seen).solve().finals

    @cached_property
    def _taylor(self) -> Any:
        if not suits_taylor(self.augmented.equations, self.problem.study.engine):
            return None
        from arboflow.solve.batch.taylor import TaylorLanes

        return TaylorLanes(self.augmented, _TAYLOR_STEPS)


class _ObservedLoop(IntegrationLoop):
    """The single solver's loop, which shows its steps in the form that the batch engines do."""

    def __init__(self, flow: Flow, schedule: Schedule, lane: Lanes, seen: Stretch) -> None:
        from arboflow.solve.lsoda import Lsoda

        super().__init__(flow.problem.system, Lsoda(flow.problem.system, 0.0), schedule)
        self._lane, self._seen = lane, seen

    def _record(
        self, interval: SmoothInterval, steps: Steps, end: float, values: Array, sizes: Array
    ) -> None:
        system, seen = self._system, self._seen
        self._health.see(interval.start + steps.times, steps.values)
        if not len(steps):
            return
        lanes, states = self._lane[np.zeros(len(steps), int)], steps.values[: system.model_states]
        lanes.time = interval.start + steps.start
        seen.states(lanes.samples, states[..., -1])
        if seen.rows:
            nodes = np.concatenate([values[system.peak_rows], states])[: len(seen.rows)]
            terms = chebyshev_coefficients(nodes) @ _IN_POWERS
            terms[..., 0] += nodes[..., 0]
            seen.corner(lanes.samples[:1], lanes.time[:1], nodes[:, :1, 0])
            seen.step(lanes, lanes.time + steps.width, terms.transpose(0, 2, 1))
            seen.corner(lanes.samples[:1], np.array([end]), nodes[:, -1:, -1])
