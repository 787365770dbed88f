"""Time courses for a batch of parameter sets, on whichever engine can finish each."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from arboflow.config.setup import Setup, Variant
from arboflow.config.timeline import moments, output_times
from arboflow.errors import Mistake
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import walk
from arboflow.solve.course import Course, Tracer
from arboflow.solve.engine import Engine, Stuck
from arboflow.solve.system import Request, System

_TAYLOR_STEPS = {"auto": 50_000, "taylor": 1_000_000}
# Past this, compiling for `taylor` takes longer than `lsoda` takes to finish.
_MOST_TAYLOR_NODES = 60_000
# The last resort, for a state that is only the rounding error of a difference.
_COARSE_FLOOR = 1e-17


class Solver:
    def __init__(self, setup: Setup, request: Request) -> None:
        assert setup.time is not None
        self._setup, self._time = setup, setup.time
        self._system = System(setup, request)
        # Changes snap to output times, so they are needed wherever there are rows.
        self._outputs = (
            output_times(setup.time) if request.curves else [setup.time.start, setup.time.end]
        )
        self.times: Array = np.array(self._outputs)

    def solve(self, variant: Variant, batch: Array) -> Iterator[Course | Mistake]:
        """For each row of parameter values: its course, or why there is none."""
        setup = self._setup
        initial = Compiled(
            list((setup.initial_exprs(variant) or {}).values()), list(setup.parameters)
        )
        for row in batch.tolist():
            values = dict(zip(setup.parameters, row, strict=True))
            try:
                yield self._course(variant, values, np.array(initial(row)))
            except Mistake as mistake:
                yield mistake

    def _course(self, variant: Variant, values: dict[str, float], initial: Array) -> Course:
        changes = [self._setup.timed(change, values) for change in variant.changes]
        schedule = moments(changes, self._time, self._outputs)
        hand_over = ""
        doubts: list[str] = []
        for engine in self._engines(initial):
            try:
                with np.errstate(all="ignore"):
                    course = Tracer(self._system, engine, self.times).trace(
                        initial, values, schedule
                    )
            except Stuck as stuck:
                last = stuck
                if engine.name == "taylor":
                    hand_over = f"taylor handed over at t = {stuck.time:.6g}: {stuck.reason}."
                else:
                    doubts.append(
                        f"Near t = {stuck.time:.6g} a state could not be followed at its "
                        "own size. Values below 1e-11 of the largest first value may be inexact."
                    )
                continue
            course.hand_over = hand_over
            course.warnings += doubts
            return course
        raise self._explained(last, initial)

    def _engines(self, initial: Array) -> Iterator[Engine]:
        if self._setup.engine != "lsoda" and self._taylor:
            yield self._taylor
        from arboflow.solve.lsoda import Lsoda

        yield Lsoda(self._system)
        yield Lsoda(self._system, _COARSE_FLOOR * (np.abs(initial).max() or 1.0))

    @cached_property
    def _taylor(self) -> Engine | None:
        if self._setup.engine == "auto" and len(walk(self._system.equations)) > _MOST_TAYLOR_NODES:
            return None
        try:
            from arboflow.solve.taylor import Taylor
        except ImportError:
            return None
        return Taylor(self._system, _TAYLOR_STEPS[self._setup.engine])

    def _explained(self, stuck: Stuck, initial: Array) -> Mistake:
        states, sizes = self._setup.states, np.nan_to_num(np.abs(stuck.state), nan=np.inf)
        i = int(sizes.argmax())
        if sizes[i] > 1e6 * (np.abs(initial).max() or 1):
            cause = f"the solution blows up at t = {stuck.time:.7g}"
            cause += f", where {states[i]} is {stuck.state[i]:.3g}"
            fix = "Check the signs in its equation and the parameters' values, or end time earlier."
            return Mistake(cause, fix, ("model", "equations", states[i]))
        cause = f"the solution cannot be continued past t = {stuck.time:.7g}: {stuck.reason}"
        fix = "Look for a division by 0, or the root or log of a negative number, at that time."
        culprit = [states[j] for j in np.flatnonzero(~np.isfinite(stuck.rates))]
        return Mistake(cause, fix, ("model", "equations", *culprit[:1]))
