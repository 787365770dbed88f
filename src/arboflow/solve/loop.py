"""One time course: an engine restarted at every change and every kink."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from arboflow.core import limits
from arboflow.expression.compiled import Array
from arboflow.solve import watch
from arboflow.solve.engine import Engine, IntegrationError, SmoothInterval, SwitchDue
from arboflow.solve.extinction import LAST_MOMENT, REMNANT
from arboflow.solve.health import NEAR_UNDERFLOW, UNDERFLOW, Health
from arboflow.solve.impulses import Shift
from arboflow.solve.peaks import Peaks, Site
from arboflow.solve.steps import Steps, mean
from arboflow.solve.system import System

_NO_HEADWAY = 1e-8  # of the time span
_MOST_STALLS = 20


@dataclass(frozen=True)
class Segment:
    """From `time`, where the state jumps, the `constants` hold until the next leg."""

    time: float
    constants: list[float]
    jump: Callable[[Array], Array]


@dataclass
class Solution:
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


class IntegrationLoop:
    """Traces one course. `times` are the output times, of which the last is the end."""

    def __init__(self, system: System, engine: Engine, times: Array) -> None:
        self._system, self._engine, self._times = system, engine, times
        self._curves = np.empty((len(times) if system.curves.size else 0, system.curves.size))
        self._written = 0
        self._peaks = Peaks(system.peak_rows, keep_sites=system.reported < system.own)
        self._totals = np.zeros(system.total_rows.stop - system.total_rows.start)
        self._health = Health(system)
        self._kinks, self._shift = 0, Shift()
        self._sides: list[float] = []
        self._start = 0.0

    def trace(self, state: Array, legs: Sequence[Segment]) -> Solution:
        system, end = self._system, float(self._times[-1])
        self._start, constants = legs[0].time, list(legs[0].constants)
        for leg, until in zip(legs, [*(leg.time for leg in legs[1:]), end], strict=True):
            state, stops = system.driven(leg.jump(state[: system.own]), leg.time), [leg.time]
            fixed = len(constants) - len(system.floors)  # a floor keeps its level until it jumps
            constants = [*leg.constants[:fixed], *constants[fixed:]]
            if leg is legs[0]:
                system.floors.start(leg.time, state, constants)
                gaps = system.gaps([leg.time, *state.tolist(), *constants])
                self._sides = [1.0 if gap > 0 else -1.0 for gap in gaps]
                for switch, (_, change, _) in system.level_moves.items():
                    self._sides[switch] = float(change)
            if system.marks and until > leg.time:
                stops += watch.stops(system, leg.time, until, constants)
            for start, stop in pairwise([*stops, until]):
                state = self._between(start, stop, state, constants)
        if legs[-1].time < end and system.ends_on_pole(
            self._start, end, state, np.array(constants)
        ):
            raise IntegrationError("a state's rate grows without bound", end, state)
        point = [end, *state.tolist(), *constants]
        self._curves[self._written :] = system.curves(point)
        peaks = self._peaks
        return Solution(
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
            raise IntegrationError("a state is not a finite number", time, state)
        state = self._realigned(time, system.driven(state, time), constants)
        values, sizes = np.reshape(
            system.watched.function([time, *state.tolist(), *constants]), (2, -1)
        )
        self._peaks.restart(time, values, sizes)
        self._health.see(np.array([[time]]), state[:, None, None])
        stalls, slack = np.zeros(switches), np.full(switches, UNDERFLOW)
        while time < until:
            stretch = SmoothInterval(
                time, until - time, self._times[-1] - time, state, constants, list(self._sides)
            )
            time, state, crossing = self._smooth(stretch, until, slack)
            state = system.driven(state, time)
            self._peaks.stop(time, time - stretch.start)
            if time > stretch.start:
                slack[:] = UNDERFLOW
            if time - stretch.start > _NO_HEADWAY * max(abs(time), stretch.horizon):
                stalls[:] = 0
            if crossing is not None:
                state = self._switched(crossing.switch, time, state, constants)
                # Just after a crossing, rounding may still put the gap on its old side.
                slack[system.way_back(crossing.switch)] = crossing.noise
                stalls[crossing.switch] += 1
                self._count_crossing(crossing.switch, stalls[crossing.switch], time, state)
                slack[stalls > _MOST_STALLS] = np.inf  # a pole, in a branch that is not taken
            if time < until:
                state = self._set_off(time, state, constants, slack)
        return state

    def _count_crossing(self, switch: int, stalls: float, time: float, state: Array) -> None:
        self._kinks += 1
        if stalls > _MOST_STALLS and self._system.is_kink[switch]:
            reason = "each side of a switch drives the states back to the other"
            raise IntegrationError(reason, time, state, fix="Smooth the condition, as with tanh.")
        if self._kinks > limits.JUMPS:
            which = (
                "floor, ceil or mod"
                if switch in self._system.level_moves
                else "min, max, abs or where"
            )
            reason = f"{which} switches past the limit of {limits.JUMPS:,} times"
            raise IntegrationError(reason, time, state, fix="Shorten the time span.")

    def _realigned(self, time: float, state: Array, constants: list[float]) -> Array:
        """Put every switch on the side of its gap, after a change."""
        system = self._system
        gaps = system.gaps([time, *state.tolist(), *constants])
        for switch in range(len(gaps)):
            if (gaps[switch] > 0) != (self._sides[switch] > 0):
                state = self._switched(switch, time, state, constants)
                if switch in system.level_moves:
                    gaps = system.gaps([time, *state.tolist(), *constants])
        return state

    def _set_off(self, time: float, state: Array, constants: list[float], slack: Array) -> Array:
        """Cross the switches whose gaps have just jumped, since an old branch may be undefined."""
        for _ in self._sides:
            point = [time, *state.tolist(), *constants, *self._sides]
            if (switch := self._system.first_misplaced(point, slack)) is None:
                break
            state = self._switched(switch, time, state, constants)
        return state

    def _switched(self, switch: int, time: float, state: Array, constants: list[float]) -> Array:
        states, totals = self._system.cross(
            switch, time, state, constants, self._sides, self._shift
        )
        self._totals += totals
        return state + states

    def _smooth(
        self, stretch: SmoothInterval, until: float, slack: Array
    ) -> tuple[float, Array, watch.Crossing | None]:
        """Up to the next kink, an underflow, an extinction or `until`."""
        time, state = stretch.start, stretch.state
        try:
            for whole in self._runs(stretch, slack):
                run, dying = self._up_to_extinction(stretch, whole)
                for part in watch.up_to_kink(self._system.watched, stretch, run, slack):
                    if isinstance(part, watch.Crossing):
                        self._sides = part.sides or self._sides
                        return time, state, part
                    steps, values, sizes = part
                    time, state = min(stretch.start + steps.end, until), steps.last
                    if steps.sides is not None:
                        self._sides = steps.sides[:, -1].tolist()
                    self._record(stretch, steps, time, values, sizes)
                if dying is not None:
                    return time, self._without(dying, time, state, stretch), None
                self._health.check_lost(stretch.point(run.end, state))
                size = np.abs(state)
                if ((size > 0) & (size < UNDERFLOW) & (size < np.abs(run.values[:, 0, 0]))).any():
                    self._health.lose(time, (size > 0) & (size < NEAR_UNDERFLOW))
                    return time, np.where(size < NEAR_UNDERFLOW, 0.0, state), None
        except SwitchDue:
            return time, state, None
        return until, state, None

    def _runs(self, stretch: SmoothInterval, slack: Array) -> Iterator[Steps]:
        """The engine's steps. A first step that leaps a whole smooth pulse is taken again.

        That can happen only where the states shape the pulse, since others have stops on them.
        """
        system, runs = self._system, self._engine.steps(stretch)
        if all(system.is_kink[switch] for switch in np.flatnonzero(slack > UNDERFLOW)):
            yield from runs
            return
        run = next(runs)
        *before, last = watch.up_to_kink(system.watched, stretch, run[:3], slack)
        if before and isinstance(last, watch.Crossing) and not system.is_kink[last.switch]:
            length = min(2 * before[-1][0].end, stretch.length)  # type: ignore[index]
            for run in self._engine.steps(replace(stretch, length=length)):
                yield run
            if length < stretch.length:
                yield from self._engine.steps(stretch.after(run), length)
        else:
            yield run
            yield from runs

    def _up_to_extinction(self, stretch: SmoothInterval, run: Steps) -> tuple[Steps, int | None]:
        """`run`, up to where a state has all but reached 0 in finite time; and that state."""
        extinction, dying = self._system.extinction, None
        for row in extinction.rows:
            values, times = run.values[row], stretch.start + run.start
            largest = max(self._health.largest[row], values.max(initial=0))
            falling = (values[:, 0] > 0) & (values[:, -1] < values[:, 0])
            small = np.flatnonzero(falling & (values[:, 0] < REMNANT * largest))
            if not len(small):
                continue
            point = [times[small], *run.values[:, small, 0], *stretch.constants]
            left = extinction.time_left(row, point)
            soon = left < LAST_MOMENT * (times[small] - self._start)
            ending = small[soon | (np.isfinite(left) & (values[small].min(axis=1) <= 0))]
            if len(ending):
                run, dying = run[: ending[0]], row
        return run, dying

    def _without(self, row: int, time: float, state: Array, stretch: SmoothInterval) -> Array:
        """`state` once the state in `row` has reached 0.

        Its derivative by a parameter may still be large. That flows on to the other derivatives,
        and to those of the totals, in the shares in which it is leaving now.
        """
        system, state = self._system, state.copy()
        if system.reported < system.own and state[slope := system.reported + row]:

            def flows(x: Array) -> Array:
                point = [time, *x.tolist(), *stretch.constants]
                return np.array([*system.rates([*point, *self._sides]), *system.total_rates(point)])

            leaving = flows(state) - flows(np.where(np.arange(len(state)) == slope, 0.0, state))
            if leaving[slope] < 0 < state[slope] or state[slope] < 0 < leaving[slope]:
                gained = np.nan_to_num(leaving * (-state[slope] / leaving[slope]))
                state += gained[: len(state)]
                self._totals += gained[len(state) :]
            state[slope] = 0
        state[row] = 0
        return state

    def _record(
        self, stretch: SmoothInterval, steps: Steps, end: float, values: Array, sizes: Array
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
