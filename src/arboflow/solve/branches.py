"""One solution's way through its changes and events, with what its derivatives gain at each."""

from __future__ import annotations

import math

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.events import Position
from arboflow.solve.impulses import Shift
from arboflow.solve.schedule import Segment
from arboflow.solve.system import System
from arboflow.solve.triggers import Triggers

_ONLY = np.zeros(1, dtype=np.intp)  # the position of one solution in its batch of one


class Branches:
    """Takes one solution through its changes and events.

    Attributes:
        constants: The current segment's, with the level of each floor at their end.
        signs: For each event, 1 where its condition is above 0, and otherwise -1.
        totals: The integrals so far. Their derivatives jump where a change or an event moves.
        shifts: The derivative of the time of each change and event so far, or NaN if unknown.
        ties: See `Solution`.
    """

    def __init__(self, system: System) -> None:
        self._system, self._last, self._start = system, Shift(), math.nan
        self.constants: list[float] = []
        self.signs: list[float] = []
        self.totals = np.zeros(len(system.totals))
        self.shifts: dict[float, float] = {}
        self.ties: list[float] = []

    def enter(self, segment: Segment, state: Array) -> Array:
        """Start a segment, and return the state after its jump."""
        system = self._system
        state, gained = segment.jump(state[: system.own])
        state = system.with_inputs(state, segment.start)
        self.totals += gained
        if segment.is_change:
            self._start, self.shifts[segment.start] = segment.start, segment.shift
        fixed = len(segment.constants) - len(system.floors)  # a floor keeps its level
        self.constants = segment.constants[:fixed] + (self.constants or segment.constants)[fixed:]
        if system.events and not self.signs:
            self.signs = system.events.start(segment.start, state, self.constants).tolist()
        return state

    def point(self, time: float, state: Array) -> list[float]:
        """The arguments of `System.rates`: t, the states, the constants and the signs."""
        return [time, *state.tolist(), *self.constants, *self.signs]

    def cross(self, event: int, time: float, state: Array) -> Array:
        """Cross the event, and return the state after it."""
        system, before, state = self._system, self.point(time, state), state.copy()
        system.events.cross(event, time, state, self.constants, self.signs)
        if not system.impulses:
            return state
        gained = system.impulses.gained(event, before, self.point(time, state), self._last)
        if system.is_kink[event] and time != self._start:
            is_known = event in system.impulses.events and self._last.time == time
            shift = self._last.size if is_known else math.nan
            agrees = math.isclose(self.shifts.get(time, shift), shift)
            self.shifts[time] = shift if agrees else math.nan
        state[system.value_states : system.own] += gained[: system.value_states]
        self.totals[len(self.totals) // 2 :] += gained[system.value_states :]
        return state

    def realign(self, time: float, state: Array) -> Array:
        """Give every event the sign of its condition, after a change."""
        events = self._system.events
        conditions = events.conditions(time, state, self.constants)
        for event in range(len(events)):
            if (conditions[event] > 0) != (self.signs[event] > 0):
                state = self.cross(event, time, state)
                if event in events.level_moves:
                    conditions = events.conditions(time, state, self.constants)
        return state

    def cross_misplaced(self, time: float, state: Array, slack: Array) -> Array:
        """Cross the events whose conditions have just jumped: an old branch may be undefined."""
        for _ in self.signs:
            events = self._system.events.misplaced(self.point(time, state), slack.tolist())
            if not events:
                break
            state = self.cross(events[0], time, state)
        return state

    def next_stop(self, triggers: Triggers, end: float) -> float:
        """The time at which a `for` runs out, or `end` if none does before that."""
        return float(triggers.next_stop(_ONLY, np.array([end]))[0])

    def settle(
        self, triggers: Triggers, segment: Segment, time: float, state: Array, crossed: int
    ) -> tuple[Array, bool, Array]:
        """`Triggers.settle`. Returns the state, whether anything fired, and each event's slack.

        If a parameter moves this time, the derivatives follow the old equations to the moved time,
        jump there, and come back on the new equations (Galán, Feehery and Barton 1999).
        """
        system, before = self._system, self.point(time, state)
        parts = (state, self.constants, self.signs)
        here = Position(np.array([time]), *(np.array(x, dtype=float)[:, None] for x in parts))
        causes = self._causes(triggers, segment, here, before) if system.has_derivatives else []
        shift = next((x for x in causes if not math.isnan(x)), 0.0)
        size, derivatives = system.value_states, here.states[system.value_states : system.own, 0]
        if shift and system.impulses:
            gained = shift * system.impulses.rates(before)
            derivatives += gained[:size]
        fired, slack = triggers.settle(_ONLY, here, segment, crossed, shift)
        if triggers.error:
            raise triggers.error
        self.constants[:], self.signs = here.constants[:, 0].tolist(), here.signs[:, 0].tolist()
        if not fired[0] and self.point(time, state) == before:
            return state, False, slack[:, 0]
        state = here.states[:, 0]
        if shift and system.impulses:
            lost = shift * system.impulses.rates(self.point(time, state))
            derivatives -= lost[:size]
            self.totals[len(self.totals) // 2 :] += (gained - lost)[size:]
        if fired[0] and system.has_derivatives:
            tolerances = {"rel_tol": 1e-6, "abs_tol": triggers.instant}
            agree = all(math.isclose(x, shift, **tolerances) for x in causes)
            self.shifts[time] = shift if agree else math.nan
            self.ties += [] if agree else [time]
        return state, bool(fired[0]), slack[:, 0]

    def _causes(
        self, triggers: Triggers, segment: Segment, here: Position, point: list[float]
    ) -> list[float]:
        """The derivative of the time of each thing that could make a trigger fire just now."""
        watch, impulses, time = self._system.watch, self._system.impulses, point[0]
        assert watch is not None and impulses is not None
        passing = np.flatnonzero(watch.passing(here, triggers.span)[2]).tolist()
        found = triggers.shifts_due(time)
        found += [self._last.size] if self._last.time == time else []
        found += [impulses.shift(event, point) for event in passing if event in impulses.events]
        return found + ([segment.shift] if segment.is_change and segment.start == time else [])
