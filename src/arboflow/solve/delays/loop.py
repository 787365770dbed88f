"""One solution of a model with delays. The engine starts afresh on every stretch."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.expression.graph import names
from arboflow.solve import locate
from arboflow.solve.delays.history import BeforeStart, History
from arboflow.solve.delays.stretches import Stretch, Stretches
from arboflow.solve.delays.terms import CLOCK, CLOCK_START
from arboflow.solve.engine import Engine, EventDue, IntegrationError, SmoothInterval, TooManyEvents
from arboflow.solve.loop import IntegrationLoop
from arboflow.solve.problem import OFFSET
from arboflow.solve.schedule import Schedule, Segment
from arboflow.solve.steps import Steps
from arboflow.solve.system import System

_MOST_STRETCHES = 100_000
_JUMP = 1e-7  # of a delayed value; two stretches' polynomials meet far more closely
_INPUT_ECHOES = 2  # Daily weather has many corners, which are slight.
_UNTRACKED = (
    "near t = {time:.6g} a nested delay reads a jump from before the start, "
    "across which there are no derivatives"
)


class DelayLoop(IntegrationLoop):
    """`IntegrationLoop`, which also stops at the end of each stretch to fit the next."""

    def __init__(self, system: System, engine: Engine, schedule: Schedule) -> None:
        super().__init__(system, engine, schedule)
        problem = schedule.changes.problem
        assert problem.delays
        self._delays = delays = problem.delays
        self._parts, self._clock = 1 + delays.has_derivatives, system.states.index(CLOCK)
        self._before, self._end = BeforeStart(delays, schedule), float(self._times[-1])
        self._history = History(delays, self._before, self._start)
        span = self._start, self._end
        self._stretches = Stretches(delays, self._history, system.forcing, self._lengths, span)
        self._stretch, self._count = Stretch.holding(self._start, np.empty(0), self._parts), 0
        # The delayed values and the taus, where the engine last stopped.
        self._values, self._last_lengths = np.empty(0), np.empty(0)
        self._early_shifts: dict[float, float] = {}
        self._lags_vary = any(lag.varies for lag in delays.lags)
        changed = {change.parameter for change in schedule.changes.listed}
        self._lags_are_fixed = not self._lags_vary and changed.isdisjoint(names(delays.lengths))
        self._is_stale = False  # whether an event has made the stretch wrong

    # Where `IntegrationLoop` is extended.

    def _restart(self, time: float, state: Array) -> Array:
        if not len(self._values):
            self._begin(state)
        self._use(Stretch.holding(time, self._values, self._parts))
        state = super()._restart(time, state)
        self._stretches.echoes.add(time)
        return self._stopped(time, self._next_stretch(time, state)[0])

    def _integrate_to_event(
        self, interval: SmoothInterval, until: float, slack: Array
    ) -> tuple[float, Array, locate.Crossing | None]:
        time, state, near = interval.start, interval.state, self._stretches.near
        if self._is_stale or (self._stretch.end - time <= near and time > self._stretch.start):
            state, has_jumped = self._next_stretch(time, state)
            if has_jumped:
                self._readings.restart(time, state, None, state)
        end = self._stretch.end if self._stretch.end < until - near else until
        signs = list(self._branches.signs)
        interval = replace(interval, length=end - time, state=state, signs=signs)
        time, state, crossing = super()._integrate_to_event(interval, end, slack)
        if crossing or time < end:
            self._stretches.echoes.add(time)
            self._is_stale = self._stretch.is_iterated or self._lags_vary
        return time, self._stopped(time, state), crossing

    def _settle(
        self, segment: Segment, time: float, state: Array, crossed: int = -1
    ) -> tuple[Array, bool]:
        if not self._triggers:
            return state, False
        stretch, is_stale = self._stretch, self._is_stale
        self._use(Stretch.holding(time, self._values, self._parts))
        state, has_fired = super()._settle(segment, time, state, crossed)
        if has_fired:
            self._stretches.echoes.add(time)
            return self._stopped(time, self._next_stretch(time, state)[0]), True
        self._use(stretch)
        self._is_stale = is_stale
        return state, False

    def _record(
        self, interval: SmoothInterval, steps: Steps, end: float, values: Array, sizes: Array
    ) -> None:
        super()._record(interval, steps, end, values, sizes)
        rows = self._system.remembered_rows
        self._history.add(interval.start, steps, values[rows], sizes[rows])

    # The start.

    def _begin(self, state: Array) -> None:
        """Take in the delayed values at the start, and the discontinuities before it."""
        system, delays, echoes = self._system, self._delays, self._stretches.echoes
        start, self._values = np.array([self._start]), np.empty(len(delays))
        constants = system.constants(self._before.parameters)
        for i, lag in enumerate(delays.lags):
            first = float(start[0] - self._before.length(i, start)[0, 0])
            self._values[lag.members] = self._before.at(i, np.array([first]))[0, :, 0]
            last = self._start if lag.varies else min(self._start, first + self._end - self._start)
            for time in (
                locate.stops(system, first, last, constants) if -math.inf < first < last else ()
            ):
                echoes.add(time)
                if delays.has_derivatives:
                    self._early_shifts[time] = self._before.shift(time, self._stretches.near)
        is_read = not set(delays.inputs).isdisjoint(names(delays.values))
        for time in system.forcing.times.tolist():
            if time > self._start or is_read:
                echoes.add(time, _INPUT_ECHOES + is_read)
        self._last_lengths = self._lengths(start)[0, :, 0]
        self._use(Stretch.holding(self._start, self._values, self._parts))
        if system.events:
            signs = system.events.start(self._start, state, self._branches.constants)
            self._branches.signs = signs.tolist()

    # From one stretch to the next.

    def _use(self, stretch: Stretch) -> None:
        self._stretch, self._is_stale, settings = stretch, False, stretch.settings
        self._branches.constants[: len(settings)] = settings

    def _lengths(self, times: Array) -> Array:
        """The taus by part, lag and time. They keep to their branch, since an event ends it."""
        system, branches = self._system, self._branches
        rest = [*branches.constants, *branches.signs]
        if self._lags_vary:
            blocks = [times[None], np.zeros(system.own), system.forcing.at(times), np.array(rest)]
            found = system.lags.over_blocks(blocks, times.shape)
            is_past_edge = ~(found[: len(self._delays.lags)] >= 0)
            if is_past_edge.any():  # as the old branch of 1/max(T - 16, 0) is
                kinked = system.kinked_lags.over_blocks(blocks, times.shape)
                found = np.where(
                    np.tile(is_past_edge, (len(found) // len(is_past_edge), 1)), kinked, found
                )
        else:
            fixed = system.lags([0.0] * (1 + len(system.states)) + rest)
            found = np.repeat(np.array(fixed)[:, None], len(times), axis=1)
        return found.reshape(-1, len(self._delays.lags), len(times))

    def _delayed(self, time: float, state: Array) -> Array:
        """The delayed values, by part."""
        found = self._system.delayed(self._branches.point(time, state))
        return np.reshape(found, (-1, len(self._delays)))

    def _stopped(self, time: float, state: Array) -> Array:
        """Note the delayed values where the engine stops, and return the state that holds them."""
        found, state = self._delayed(time, state), state.copy()
        self._values, self._last_lengths = found[0], self._lengths(np.array([time]))[0, :, 0]
        if self._delays.has_derivatives:
            rows = slice(self._clock + 1, self._clock + len(self._delays.states))
            state[rows] = np.nan_to_num(found[::2].ravel(), posinf=0.0, neginf=0.0)
        if time >= self._end:  # A fast clock would look like a state that blows up.
            last = Stretch.holding(time, self._values, self._parts)
            last.powers[..., 0] = found[: self._parts]  # with their derivatives
            self._use(last)
        return state

    def _next_stretch(self, time: float, state: Array) -> tuple[Array, bool]:
        """Fit it. Returns the state from which it starts, and whether a delayed value jumps."""
        self._count += 1
        if self._count > _MOST_STRETCHES:
            reason = f"the delays cut the time span into more than {_MOST_STRETCHES:,} stretches"
            raise TooManyEvents(reason, time, state, fix="Shorten the time span.")
        state, stretches, old = state.copy(), self._stretches, self._values
        state[self._clock] = CLOCK_START
        if self._delays.has_derivatives:
            state[self._system.value_states + self._clock] = OFFSET * CLOCK_START
        lengths = self._lengths(np.array([time]))[..., 0]
        sources = [self._source(i, time, length) for i, length in enumerate(lengths[0].tolist())]
        for source in (x for own in sources for x in own):
            stretches.echoes.add_echo(time, source)
        if self._lags_are_fixed:
            self._history.needed_from = time - 1.01 * float(lengths[0].max())
        has_jumped = False
        for _ in range(2):  # A jump may change the branch on which a stretch was tried.
            stretch = stretches.next(time, partial(self._tried, state))
            if stretch.has_jump and self._delays.has_derivatives:
                cause = Note.of(_UNTRACKED, time=time)
                raise ConfigError.of(cause, "Start earlier, or smooth that jump.")
            self._use(stretch)
            new = self._delayed(time, state)[0]
            noise = _JUMP * np.maximum(np.abs(old), np.abs(new)) + 100 * stretch.tolerances[0]
            jumps = ~(np.abs(new - old) <= noise) & (np.isfinite(old) | np.isfinite(new))
            if not jumps.any():
                break
            has_jumped, signs = True, list(self._branches.signs)
            stretches.echoes.add(time)
            for i, lag in enumerate(self._delays.lags):
                if jumps[lag.members].any():
                    after = old.copy()
                    after[lag.members] = new[lag.members]
                    self._jump(
                        time, state, old, after, self._shift(time, sources[i], lengths[:, i])
                    )
                    old = after
            self._use(stretch)
            if not stretch.is_iterated or signs == self._branches.signs:
                break
        return state, has_jumped

    def _source(self, lag: int, time: float, length: float) -> list[float]:
        """The discontinuities whose echo by this lag falls at `time`."""
        stretches = self._stretches
        if not math.isclose(length, self._last_lengths[lag], rel_tol=_JUMP, abs_tol=stretches.near):
            return []  # The delay itself has jumped.
        due, source = stretches.due.get(lag, (math.inf, math.nan))
        found = stretches.echoes.at(time - length)
        is_due = abs(due - time) <= stretches.near and not math.isnan(source)
        return found or ([source] if is_due else [])

    def _shift(self, time: float, sources: list[float], length: Array) -> float:
        """The derivative of the time at which a delayed value jumps."""
        if not self._delays.has_derivatives:
            return 0.0
        shifts = self._early_shifts | self._branches.shifts
        known = [shifts[x] for x in sources or [time] if abs(shifts.get(x, math.nan)) > 0]
        shift = known[0] if known else 0.0
        return float((shift + length[1]) / (1 - length[2])) if sources else shift

    def _jump(self, time: float, state: Array, old: Array, new: Array, shift: float) -> None:
        """Take the delayed values from `old` to `new`, and update `state` in place.

        If the jump comes later by `shift`, the states follow the old rates for that long. So their
        derivatives gain as at an event; see impulses.py.
        """
        system, branches = self._system, self._branches

        def flows(values: Array) -> Array:
            self._use(Stretch.holding(time, values, self._parts))
            for _ in branches.signs:
                events = system.events.misplaced(branches.point(time, state), resting=True)
                if not events:
                    break
                system.events.cross(events[0], time, state, branches.constants, branches.signs)
            point, monitored = branches.point(time, state), system.monitored
            function = monitored.frozen or monitored.function
            totals = function(point[: len(function.inputs)])[system.total_rows]
            return np.array(
                [*system.rates(point)[: system.value_states], *totals[: len(totals) // 2]]
            )

        gained = shift * np.nan_to_num(flows(old) - flows(new))
        if self._delays.has_derivatives:
            state[system.value_states : system.own] += gained[: system.value_states]
            branches.totals[len(branches.totals) // 2 :] += gained[system.value_states :]
            agrees = math.isclose(branches.shifts.get(time, shift), shift)
            branches.shifts[time] = shift if agrees else math.nan

    def _tried(self, state: Array, stretch: Stretch) -> bool:
        """Solve a stretch into the history alone, past any event. Say whether that succeeded."""
        system, branches, start = self._system, self._branches, stretch.start
        self._use(stretch)
        length, rows = stretch.end - start, system.remembered_rows
        interval = SmoothInterval(start, length, length, state, branches.constants, branches.signs)
        unwatched = np.full(len(system.events), np.inf)
        try:
            for run in self._engine.steps(interval):
                for part in locate.up_to_event(system.monitored, interval, run, unwatched):
                    if not isinstance(part, locate.Crossing):
                        self._history.add(start, part[0], part[1][rows], part[2][rows])
        except (IntegrationError, EventDue):
            return False
        return True
