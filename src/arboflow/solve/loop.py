"""One solution with every check. The engine starts afresh at every change and every event."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arboflow.core import limits
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.solve import locate
from arboflow.solve.branches import Branches
from arboflow.solve.engine import Engine, EventDue, IntegrationError, SmoothInterval, TooManyEvents
from arboflow.solve.extinction import LAST_MOMENT, REMNANT
from arboflow.solve.health import NEAR_UNDERFLOW, UNDERFLOW, Health
from arboflow.solve.readings import Readings
from arboflow.solve.schedule import Schedule, Segment
from arboflow.solve.solution import Solution
from arboflow.solve.steps import Steps, mean
from arboflow.solve.system import System
from arboflow.solve.triggers import Triggers

_NO_HEADWAY = 1e-8  # crossings closer together than this share of the time span are a stall
_MOST_STALLS = 20
_CROSSINGS_PER_REVIEW = 100


class IntegrationLoop:
    """Makes one solution. The engine yields runs of steps, each of which is cut at its first event
    and then read for rows, peaks and totals."""

    def __init__(self, system: System, engine: Engine, schedule: Schedule) -> None:
        self._system, self._engine = system, engine
        self._triggers = Triggers(schedule) if system.watch else None
        self._schedule = self._triggers.schedule if self._triggers else schedule
        self._notes: list[Note] = self._triggers.notes if self._triggers else []
        # For each event, how far past 0 its condition may lie without counting as crossed.
        self._slack = np.full(len(system.events), UNDERFLOW)
        self._times, self._start = schedule.times, float(schedule.times[0])
        self._curves = np.empty((len(self._times) if system.curves.size else 0, system.curves.size))
        self._written = self._crossings = 0
        self._crossed_at: dict[int, list[float]] = defaultdict(list)
        self._branches, self._health = Branches(system), Health(system)
        self._readings = Readings(schedule.changes.problem, self._branches)

    @np.errstate(all="ignore")
    def solve(self) -> Solution:
        system, branches, state = self._system, self._branches, self._schedule.initial
        for segment in self._schedule:
            before, start, end = state, segment.start, segment.end
            self._note_shortfalls(segment, state)
            state = self._restart(start, branches.enter(segment, state))
            state, has_fired = self._settle(segment, start, state)
            if has_fired:
                parameters = segment.parameters[0], self._schedule.parameters_in(segment)
                segment = replace(segment, parameters=parameters)
            self._readings.restart(start, state, segment, before)
            time = start
            while time < end:
                time, state = self._integrate_to_firing(segment, time, state)
        state, has_fired = self._fire(segment, end, state)
        constants, has_jumped = (
            branches.constants,
            has_fired or (start == end and segment.is_change),
        )
        if not has_jumped and system.ends_on_pole(self._start, end, state, np.array(constants)):
            raise IntegrationError("a state's rate grows without bound", end, state)
        point = [end, *state.tolist(), *constants]
        self._curves[self._written :] = system.curves(point)
        solution = self._readings.solution(point, self._curves)
        solution.engine, solution.hand_over = self._engine.name, self._engine.hand_over
        first_of_each = {note.kind: note for note in reversed(self._notes)}
        solution.warnings = [*self._health.warnings(), *reversed(first_of_each.values())]
        if self._triggers:
            solution.firings, solution.ties = self._triggers.firings, branches.ties
        return solution

    def _note_shortfalls(self, segment: Segment, state: Array) -> None:
        changes, own = self._schedule.changes, state[: self._system.own].tolist()
        if segment.jumps:
            numbers = changes.with_time(self._schedule.numbers, segment.start, 0.0)
            self._notes += changes.shortfalls(segment.jumps, segment.active, own, numbers)

    def _settle(
        self, segment: Segment, time: float, state: Array, crossed: int = -1
    ) -> tuple[Array, bool]:
        """Start and stop the triggered changes that are due. Says whether any was."""
        if not (triggers := self._triggers):
            return state, False
        state, has_fired, slack = self._branches.settle(triggers, segment, time, state, crossed)
        self._slack[:] = np.maximum(UNDERFLOW if has_fired else self._slack, slack)
        if has_fired:
            self._see_jump(time, state)
            # A row at this very time shows the values after the change.
            self._written = min(
                self._written, int(self._times.searchsorted(time - triggers.instant))
            )
        return state, has_fired

    def _fire(
        self, segment: Segment, time: float, state: Array, crossed: int = -1
    ) -> tuple[Array, bool]:
        """`_settle`, past the start of a segment."""
        state, has_fired = self._settle(segment, time, state, crossed)
        if has_fired:
            self._readings.restart(time, state, None, state)
        return state, has_fired

    def _integrate_to_firing(
        self, segment: Segment, time: float, state: Array
    ) -> tuple[float, Array]:
        """Integrate to the segment's end, or until a trigger fires, which may move the stops."""
        system, end, constants = self._system, segment.end, self._branches.constants
        for stop in locate.stops(system, time, end, constants) if system.has_timed_pulse else ():
            time, state, has_fired = self._integrate_until(segment, time, stop, state)
            if not has_fired:
                state, has_fired = self._settle(segment, time, self._restart(time, state))
                self._readings.restart(time, state, None, state)
            if has_fired:
                return time, state
        return self._integrate_until(segment, time, end, state)[:2]

    def _restart(self, time: float, state: Array) -> Array:
        """The state from which the engine starts afresh, after a change or at a stop."""
        self._require_finite(time, state)
        state = self._branches.realign(time, self._system.with_inputs(state, time))
        self._health.see(np.array([[time]]), state[:, None, None])
        self._slack[:] = UNDERFLOW
        return state

    def _see_jump(self, time: float, state: Array) -> None:
        """As `_restart`, after a trigger has fired. The events have their new signs already."""
        self._require_finite(time, state)
        self._health.see(np.array([[time]]), state[:, None, None])

    def _require_finite(self, time: float, state: Array) -> None:
        if not np.isfinite(state).all():
            raise IntegrationError("a state is not a finite number", time, state)

    def _integrate_until(
        self, segment: Segment, time: float, end: float, state: Array
    ) -> tuple[float, Array, bool]:
        """Integrate from event to event, up to `end` or a firing. Says whether it was a firing."""
        system, branches, constants = self._system, self._branches, self._branches.constants
        stalls, slack = np.zeros(len(system.events)), self._slack  # crossings without headway
        until = branches.next_stop(self._triggers, end) if self._triggers else end
        while time < end:
            interval = SmoothInterval(
                time, until - time, self._times[-1] - time, state, constants, list(branches.signs)
            )
            time, state, crossing = self._integrate_to_event(interval, until, slack)
            state = system.with_inputs(state, time)
            self._readings.stop(time, time - interval.start)
            if time > interval.start:
                slack[:] = UNDERFLOW
            if time - interval.start > _NO_HEADWAY * max(abs(time), interval.horizon):
                stalls[:] = 0
            if crossing is not None:
                state = branches.cross(crossing.event, time, state)
                # Just after a crossing, rounding may still give the condition its old sign.
                slack[system.events.way_back(crossing.event)] = crossing.noise
                stalls[crossing.event] += 1
                self._count_crossing(crossing.event, stalls[crossing.event], time, state)
                slack[stalls > _MOST_STALLS] = np.inf  # a pole, in a branch that is not taken
            if time < end:
                state = branches.cross_misplaced(time, state, slack)
                state, has_fired = self._fire(
                    segment, time, state, crossing.event if crossing else -1
                )
                if has_fired:
                    return time, state, True
        return time, state, False

    def _count_crossing(self, event: int, stalls: float, time: float, state: Array) -> None:
        self._crossings += 1
        is_kink = self._system.is_kink[event]
        if is_kink and (stalls > _MOST_STALLS or self._chatters(event, time)):
            # A stall may come from rounding, which a coarser tolerance cures.
            error = IntegrationError if stalls > _MOST_STALLS else TooManyEvents
            reason = "each side of a switch drives the states back to the other"
            raise error(reason, time, state, fix="Smooth the condition, as with tanh.")
        if self._crossings > limits.JUMPS:
            is_floor = event in self._system.events.level_moves
            which = "floor, ceil or mod" if is_floor else "min, max, abs or where"
            reason = f"{which} switches past the limit of {limits.JUMPS:,} times"
            raise TooManyEvents(reason, time, state, fix="Shorten the time span.")

    def _chatters(self, event: int, time: float) -> bool:
        """Whether the states cross a switch ever faster, so that they would pass the limit."""
        system, times, every = self._system, self._crossed_at[event], _CROSSINGS_PER_REVIEW
        times.append(time)
        if len(times) % every or len(times) <= 3 * every or event in system.events.level_moves:
            return False
        spans = np.diff(times[-3 * every - 1 :: every])
        is_timed = system.events.pairs[event] in system.time_marks
        if is_timed or not (spans[1:] < 0.9 * spans[:-1]).all():
            return False
        growth = np.log(spans[1] / spans[2]) / spans[1:].mean()
        ahead = every / spans[2] * np.expm1(growth * (self._times[-1] - time)) / growth
        return bool(ahead > limits.JUMPS)

    def _integrate_to_event(
        self, interval: SmoothInterval, until: float, slack: Array
    ) -> tuple[float, Array, locate.Crossing | None]:
        """Integrate to the next event, underflow or extinction, or else to `until`.

        Returns the time reached, the state there, and the crossing if an event ended it.
        """
        time, state = interval.start, interval.state
        try:
            for whole in self._runs(interval, slack):
                run, dying = self._up_to_extinction(interval, whole)
                for part in locate.up_to_event(self._system.monitored, interval, run, slack):
                    if isinstance(part, locate.Crossing):
                        self._branches.signs = part.signs or self._branches.signs
                        return time, state, part
                    steps, values, sizes = part
                    time, state = min(interval.start + steps.end, until), steps.last
                    if steps.signs is not None:
                        self._branches.signs = steps.signs[:, -1].tolist()
                    self._record(interval, steps, time, values, sizes)
                if dying is not None:
                    return time, self._set_extinct(dying, time, state), None
                self._health.check_lost(interval.point(run.end, state))
                size = np.abs(state)
                if ((size > 0) & (size < UNDERFLOW) & (size < np.abs(run.values[:, 0, 0]))).any():
                    self._health.lose(time, (size > 0) & (size < NEAR_UNDERFLOW))
                    return time, np.where(size < NEAR_UNDERFLOW, 0.0, state), None
        except EventDue:
            return time, state, None
        return until, state, None

    def _runs(self, interval: SmoothInterval, slack: Array) -> Iterator[Steps]:
        """The engine's steps. A first step that leaps a whole smooth pulse is taken again.

        That can happen only where the states shape the pulse, since others have stops on them.
        """
        system, runs = self._system, self._engine.steps(interval)
        if all(system.is_kink[event] for event in np.flatnonzero(slack > UNDERFLOW)):
            yield from runs
            return
        run = next(runs)
        *before, last = locate.up_to_event(system.monitored, interval, run[:3], slack)
        if before and isinstance(last, locate.Crossing) and not system.is_kink[last.event]:
            length = min(2 * before[-1][0].end, interval.length)  # type: ignore[index]
            for run in self._engine.steps(replace(interval, length=length)):
                yield run
            if length < interval.length:
                yield from self._engine.steps(interval.after(run), length)
        else:
            yield run
            yield from runs

    def _up_to_extinction(self, interval: SmoothInterval, run: Steps) -> tuple[Steps, int | None]:
        """`run`, up to where a state has all but reached 0 in finite time; and that state."""
        extinction, dying = self._system.extinction, None
        for row in extinction.candidates(interval.start - self._start, run):
            values, times = run.values[row], interval.start + run.start
            largest = max(self._health.largest[row], values.max(initial=0))
            falling = (values[:, 0] > 0) & (values[:, -1] < values[:, 0])
            small = np.flatnonzero(falling & (values[:, 0] < REMNANT * largest))
            if not len(small):
                continue
            point = [times[small], *run.values[:, small, 0], *interval.constants]
            left = extinction.time_left(row, point)
            soon = left < LAST_MOMENT * (times[small] - self._start)
            ending = small[soon | (np.isfinite(left) & (values[small].min(axis=1) <= 0))]
            if len(ending):
                run, dying = run[: ending[0]], row
        return run, dying

    def _set_extinct(self, row: int, time: float, state: Array) -> Array:
        """`state` once the state in `row` has reached 0.

        Its derivative by a parameter may still be large. That flows on to the other derivatives,
        and to those of the totals, in the shares in which it is leaving now.
        """
        system, branches, state = self._system, self._branches, state.copy()
        own = system.value_states + row  # the row of its derivative
        if system.has_derivatives and (left := state[own]):

            def flows() -> Array:
                point = branches.point(time, state)
                monitored = system.monitored.function(point[: len(system.arguments)])
                return np.array([*system.rates(point), *monitored[system.total_rows]])

            leaving = flows()
            state[own] = 0
            leaving -= flows()
            if np.sign(leaving[own]) == -np.sign(left):
                gained = np.nan_to_num(leaving * (-left / leaving[own]))
                state += gained[: len(state)]
                branches.totals += gained[len(state) :]
            state[own] = 0
        state[row] = 0
        return state

    def _record(
        self, interval: SmoothInterval, steps: Steps, end: float, values: Array, sizes: Array
    ) -> None:
        system = self._system
        self._readings.add(interval.start, steps, values, sizes)
        self._branches.totals += mean(values[system.total_rows]) @ steps.width
        self._health.see(interval.start + steps.times, steps.values)
        # A row at the very end of an interval is left to the next, which starts after any jump.
        stop = int(np.searchsorted(self._times, end - 1e-14 * abs(end)))
        if len(self._curves) and stop > self._written:
            times = self._times[self._written : stop]
            states = steps.at(times - interval.start)[: system.own]
            inputs = [times[None], states, system.forcing.at(times), np.array(interval.constants)]
            self._curves[self._written : stop] = system.curves.over_blocks(inputs, times.shape).T
            self._written = stop
