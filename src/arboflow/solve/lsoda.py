"""The `lsoda` engine: SciPy's LSODA, which also handles stiff models."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.integrate import LSODA

from arboflow.expression.compiled import Array
from arboflow.solve.engine import STEPS_PER_RUN, Stretch, Stuck
from arboflow.solve.steps import NODES, Steps
from arboflow.solve.system import System

_RELATIVE = 1e-12
# The absolute tolerance is next to nothing, so that a state that dips returns on time. A state
# that starts at 0 needs a larger one, or the first step would underflow.
_ABSOLUTE, _ABSOLUTE_FROM_ZERO = 1e-300, 1e-140
_STEPS_PER_REVIEW = 50_000
_MOST_STEPS = 20_000_000


class Lsoda:
    """`floor` is an absolute tolerance, as a share of the largest state."""

    name = "lsoda"

    def __init__(self, system: System, floor: float = 0.0) -> None:
        self._system, self._floor = system, floor

    def steps(self, stretch: Stretch) -> Iterator[Steps]:
        solver, tolerances = self._started(stretch, 0.0, stretch.state)
        taken, reviewed = 0, 0.0
        while solver.status == "running":
            run = self._run(solver, stretch)
            yield run
            taken += STEPS_PER_RUN
            if taken > _STEPS_PER_REVIEW:
                pace = (solver.t - reviewed) / taken
                if stretch.length - solver.t > pace * _MOST_STEPS:
                    raise Stuck("the steps become too small", stretch.start + solver.t, solver.y)
                taken, reviewed = 0, solver.t
            size = np.abs(solver.y)
            sinking = (size < np.abs(run.values[:, 0, 0])) & (size > 0) & (size < 1e-100)
            if (sinking & (tolerances == _ABSOLUTE_FROM_ZERO)).any() and solver.status == "running":
                solver, tolerances = self._started(stretch, solver.t, solver.y)

    def _started(self, stretch: Stretch, elapsed: float, state: Array) -> tuple[LSODA, Array]:
        system = self._system
        largest = float(np.abs(state).max()) or 1.0

        def rates(time: float, x: Array) -> list[float]:
            result = system.rates(stretch.point(time, x))
            if math.isnan(sum(result)):  # I^p, when rounding has taken I just below 0
                result = system.rates(
                    stretch.point(time, np.where(x > -1e-9 * largest, x.clip(0), x))
                )
            return result

        def jacobian(time: float, x: Array) -> Array:
            return system.jacobian(stretch.point(time, x))

        slopes = np.abs(rates(elapsed, state))
        if not np.isfinite(slopes).all():
            raise Stuck("an equation is undefined", stretch.start + elapsed, state, slopes.tolist())
        tolerances = np.where(state == 0, _ABSOLUTE_FROM_ZERO, _ABSOLUTE) + self._floor * largest
        allowed = (_RELATIVE * np.abs(state) + tolerances)[slopes > 0] / slopes[slopes > 0]
        first = 1e6 * max(allowed.min(initial=np.inf), 1e-200)
        solver = LSODA(
            rates,
            elapsed,
            state,
            stretch.length,
            first_step=min(first, 1e-6 * (stretch.length - elapsed)),
            max_step=0.1 * system.radian_time(stretch.point(elapsed, state)),
            rtol=_RELATIVE,
            atol=tolerances,
            jac=jacobian if system.has_small_jacobian else None,
        )
        return solver, tolerances

    def _run(self, solver: LSODA, stretch: Stretch) -> Steps:
        starts, widths, values = [], [], []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a failure is reported below, with its time
            for _ in range(20 * STEPS_PER_RUN):
                start, state = solver.t, solver.y
                solver.step()
                if solver.status == "failed" or not np.abs(solver.y).max() < 1e300:
                    raise Stuck("no step succeeds", stretch.start + start, state)
                if solver.t > start:
                    nodes = solver.dense_output()(start + (solver.t - start) * NODES)
                    starts.append(start)
                    widths.append(solver.t - start)
                    values.append(nodes)
                if solver.status != "running" or len(starts) == STEPS_PER_RUN:
                    return Steps(np.array(starts), np.array(widths), np.stack(values, axis=1))
        raise Stuck("the steps become too small", stretch.start + solver.t, solver.y)
