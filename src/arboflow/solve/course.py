"""One time course: an engine restarted at every change and every kink."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from arboflow import limits
from arboflow.expression.compiled import Array
from arboflow.solve import watch
from arboflow.solve.engine import Engine, Stretch, Stuck
from arboflow.solve.health import NEAR_UNDERFLOW, UNDERFLOW, Health
from arboflow.solve.impulses import Shift
from arboflow.solve.peaks import Peaks, Site
from arboflow.solve.steps import Steps, mean
from arboflow.solve.system import System

_NO_HEADWAY = 1e-8  # of the time span
_MOST_STALLS = 20


@dataclass(frozen=True)
class Leg:
    """From `time`, where the state jumps, the `constants` hold until the next leg."""

    time: float
    constants: list[float]
    jump: Callable[[Array], Array]


@dataclass
class Course:
    """What was asked of a time course, in the order of its `Request`. NaN is "not defined"."""

    engine: str
    curves: Array  # by output time and curve
    peaks: Array
    peak_times: Array
    totals: Array
    finals: Array
    peak_sites: list[Site | None]
    warnings: list[str] = field(default_factory=list)
    hand_over: str = ""  # why the first engine did not finish


class Tracer:
    """Traces one course. `times` are the output times, of which the last is the end."""

    def __init__(self, system: System, engine: Engine, times: Array) -> None:
        self._system, self._engine, self._times = system, engine, times
        self._curves = np.empty((len(times) if system.curves.size else 0, system.curves.size))
        self._written = 0
        self._peaks = Peaks(system.peak_rows, keep_sites=system.reported < system.own)
        self._totals = np.zeros(system.total_rows.stop - system.total_rows.start)
        self._health = Health(system)
        self._kinks, self._shift = 0, Shift()
        self._sides: Array | None = None

    def trace(self, state: Array, legs: Sequence[Leg]) -> Course:
        system, end = self._system, float(self._times[-1])
        for leg, until in zip(legs, [*(leg.time for leg in legs[1:]), end], strict=True):
            state, stops = system.driven(leg.jump(state[: system.own]), leg.time), [leg.time]
            if system.clock and until > leg.time:
                stops += watch.stops(system.clock, leg.time, until, len(state), leg.constants)
            for start, stop in pairwise([*stops, until]):
                state = self._between(start, stop, state, leg.constants)
        point = [end, *state.tolist(), *legs[-1].constants]
        self._curves[self._written :] = system.curves(point)
        peaks = self._peaks
        return Course(
            self._engine.name,
            _defined(self._curves),
            np.where(peaks.undefined, np.nan, peaks.value),
            np.where(peaks.undefined, np.nan, peaks.time),
            _defined(self._totals),
            _defined(np.array(system.finals(point))),
            peaks.sites,
            self._health.warnings(),
        )

    def _between(self, time: float, until: float, state: Array, constants: list[float]) -> Array:
        """From one change to the next."""
        system, switches = self._system, len(self._system.switches)
        if not np.isfinite(state).all():
            raise Stuck("a state is not a finite number", time, state)
        state = system.driven(state, time)
        values, sizes = np.reshape(
            system.watched.function([time, *state.tolist(), *constants]), (2, -1)
        )
        self._peaks.restart(time, values, sizes)
        self._health.see(np.array([[time]]), state[:, None, None])
        fresh, slack = np.where(values[:switches] > 0, 1.0, -1.0), np.full(switches, UNDERFLOW)
        sides = self._sides = fresh if self._sides is None else self._sides
        for switch in np.flatnonzero(sides != fresh).tolist():
            state = self._switched(switch, time, state, constants, sides)
        stalls = np.zeros(switches)
        while time < until:
            stretch = Stretch(
                time, until - time, self._times[-1] - time, state, constants, sides.tolist()
            )
            time, state, crossing = self._smooth(stretch, until, slack)
            state = system.driven(state, time)
            self._peaks.stop(time, time - stretch.start)
            if time > stretch.start:
                slack[:] = UNDERFLOW
            if time - stretch.start > _NO_HEADWAY * max(abs(time), stretch.horizon):
                stalls[:] = 0
            if crossing is None:
                continue
            state = self._switched(crossing.switch, time, state, constants, sides)
            # Just after a crossing, rounding may still put the gap on its old side.
            slack[crossing.switch] = crossing.noise
            stalls[crossing.switch] += 1
            self._kinks += 1
            if stalls[crossing.switch] > _MOST_STALLS and system.is_kink[crossing.switch]:
                reason = "each side of a switch drives the states back to the other"
                raise Stuck(reason, time, state, fix="Smooth the condition, as with tanh.")
            slack[stalls > _MOST_STALLS] = np.inf  # a pole, in a branch that is not taken
            if self._kinks > limits.JUMPS:
                reason = f"min, max, abs or where switches past the limit of {limits.JUMPS:,} times"
                raise Stuck(reason, time, state, fix="Shorten the time span.")
        return state

    def _switched(
        self, switch: int, time: float, state: Array, constants: list[float], sides: Array
    ) -> Array:
        point = [time, *state.tolist(), *constants]
        states, totals = self._system.impulse(switch, point, sides.tolist(), self._shift)
        self._totals += totals
        sides[switch] *= -1
        return state + states

    def _smooth(
        self, stretch: Stretch, until: float, slack: Array
    ) -> tuple[float, Array, watch.Crossing | None]:
        """Up to the next kink, an underflow or `until`."""
        time, state = stretch.start, stretch.state
        for run in self._engine.steps(stretch):
            for part in watch.up_to_kink(self._system.watched, stretch, run, slack):
                if isinstance(part, watch.Crossing):
                    return time, state, part
                steps, values, sizes = part
                time, state = min(stretch.start + steps.end, until), steps.last
                self._record(stretch, steps, time, values, sizes)
            self._health.check_lost(stretch.point(run.end, state))
            size = np.abs(state)
            if ((size > 0) & (size < UNDERFLOW) & (size < np.abs(run.values[:, 0, 0]))).any():
                self._health.lose(time, (size > 0) & (size < NEAR_UNDERFLOW))
                return time, np.where(size < NEAR_UNDERFLOW, 0.0, state), None
        return until, state, None

    def _record(
        self, stretch: Stretch, steps: Steps, end: float, values: Array, sizes: Array
    ) -> None:
        system = self._system
        if len(self._peaks.value):
            self._peaks.add(stretch.start, steps, values, sizes)
        self._totals += mean(values[system.total_rows]) @ steps.width
        self._health.see(stretch.start + steps.times, steps.values)
        # A row at the very end of a stretch is left to the next, which starts after any jump.
        stop = int(np.searchsorted(self._times, end - 1e-14 * abs(end)))
        if len(self._curves) and stop > self._written:
            times = self._times[self._written : stop]
            states = steps.at(times - stretch.start)[: system.own]
            inputs = [times, *states, *system.drive.at(times), *stretch.constants]
            self._curves[self._written : stop] = system.curves.over(inputs, times.shape).T
            self._written = stop


def _defined(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
