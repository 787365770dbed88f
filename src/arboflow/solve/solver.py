"""Time courses for a batch of parameter sets, on whichever engine can finish each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr, walk
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import ChangePoint, TimeSpan, moments, output_times
from arboflow.solve.engine import Engine, IntegrationError
from arboflow.solve.loop import IntegrationLoop, Segment, Solution
from arboflow.solve.relay import Relay
from arboflow.solve.system import Request, System

_TAYLOR_STEPS = {"auto": 50_000, "taylor": 1_000_000}
# Past this, compiling for `taylor` takes longer than `lsoda` takes to finish.
_MOST_TAYLOR_NODES = 60_000
# The last resort, for a state that is only the rounding error of a difference.
_COARSE_FLOOR = 1e-17


def output_grid(time: TimeSpan, request: Request) -> list[float]:
    """The output times; only the two ends where no rows are wanted."""
    return output_times(time) if request.curves else [time.start, time.end]


def suits_taylor(equations: Sequence[Expr], engine: str) -> bool:
    if engine == "lsoda" or (engine == "auto" and len(walk(equations)) > _MOST_TAYLOR_NODES):
        return False
    try:
        import arboflow.solve.taylor  # noqa: F401
    except ImportError:
        return False
    return True


class Solver:
    def __init__(self, study: Study, request: Request) -> None:
        assert study.time is not None
        self._study, self._time = study, study.time
        self._position = {state: i for i, state in enumerate(study.model.states)}
        equations = list(study.model.rates.values())
        self._outputs = output_grid(study.time, request)
        self.system = System(
            study.model.states, list(study.parameters), equations, request, study.series
        )
        self._runner = Runner(self.system, study.engine, self._outputs)
        self.times = self._runner.times

    def solve(self, scenario: Scenario, batch: Array) -> Iterator[Solution | ConfigError]:
        """For each row of parameter values: its course, or why there is none."""
        study = self._study
        initial = Compiled(
            list((study.initial_exprs(scenario) or {}).values()), list(study.parameters)
        )
        for row in batch.tolist():
            values = dict(zip(study.parameters, row, strict=True))
            try:
                changes = [study.timed(change, values) for change in scenario.changes]
                legs = [self._leg(m, values) for m in moments(changes, self._time, self._outputs)]
                yield self._runner.run(np.array(initial(row)), legs)
            except ConfigError as error:
                yield error

    def _leg(self, moment: ChangePoint, values: dict[str, float]) -> Segment:
        def jump(state: Array) -> Array:
            state = state.copy()
            for timed in moment.jumps:
                i = self._position[timed.change.state or ""]
                state[i] = timed.applied(state[i])
            return state

        changed = values | moment.parameters(values)
        return Segment(moment.time, self._runner.system.constants(list(changed.values())), jump)


class Runner:
    """Tries the engines in turn on one system."""

    def __init__(self, system: System, engine: str, times: Sequence[float]) -> None:
        self.system, self._engine = system, engine
        self.times: Array = np.array(times)

    def run(self, initial: Array, legs: Sequence[Segment]) -> Solution:
        hand_over = ""
        doubts: list[str] = []
        for engine in self._engines(initial):
            try:
                with np.errstate(all="ignore"):
                    course = IntegrationLoop(self.system, engine, self.times).trace(initial, legs)
            except IntegrationError as stuck:
                last = stuck
                hand_over = hand_over or engine.hand_over
                doubts.append(
                    f"Near t = {stuck.time:.6g} a state could not be followed at its "
                    "own size. Values below 1e-11 of the largest first value may be inexact."
                )
                continue
            course.hand_over = hand_over or engine.hand_over
            course.warnings += doubts
            return course
        raise self._explained(last, initial)

    def _engines(self, initial: Array) -> Iterator[Engine]:
        if self._taylor:
            yield Relay(self.system, self._taylor)
        from arboflow.solve.lsoda import Lsoda

        if not self._taylor:
            yield Lsoda(self.system)
        yield Lsoda(self.system, _COARSE_FLOOR * (np.abs(initial).max() or 1.0))

    @cached_property
    def _taylor(self) -> Engine | None:
        if not suits_taylor(self.system.equations, self._engine):
            return None
        from arboflow.solve.taylor import Taylor

        return Taylor(self.system, _TAYLOR_STEPS[self._engine])

    def _explained(self, stuck: IntegrationError, initial: Array) -> ConfigError:
        states, sizes = (
            self.system.states[: self.system.reported],
            np.nan_to_num(np.abs(stuck.state), nan=np.inf),
        )
        i = int(sizes[: len(states)].argmax())
        if sizes[i] > 1e6 * (np.abs(initial).max() or 1):
            cause = f"the solution blows up at t = {stuck.time:.7g}"
            cause += f", where {states[i]} is {stuck.state[i]:.3g}"
            fix = "Check the signs in its equation and the parameters' values, or end time earlier."
            return ConfigError(cause, fix, ("model", "equations", states[i]))
        cause = f"the solution cannot be continued past t = {stuck.time:.7g}: {stuck.reason}"
        fix = "Look for a division by 0, or the root or log of a negative number, at that time."
        culprit = [states[j] for j in np.flatnonzero(~np.isfinite(stuck.rates[: len(states)]))]
        return ConfigError(cause, stuck.fix or fix, ("model", "equations", *culprit[:1]))
