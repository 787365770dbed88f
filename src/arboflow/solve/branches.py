"""What happens at an event: one solution's branches, and how they change.

An event is a pair of expressions (a, b) at whose crossing the equations bend or jump, as in
`max(a, b)`. Its condition is a - b. An engine keeps to the branch that the event's sign selects, so
that it integrates smooth equations, until the condition is found to have crossed 0.
"""

from __future__ import annotations

import math

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.floors import next_level
from arboflow.solve.impulses import Shift
from arboflow.solve.schedule import Segment
from arboflow.solve.system import System


class Branches:
    """Takes one solution through its changes and events.

    Attributes:
        constants: The current segment's, with the level of each floor at their end.
        signs: For each event, 1 where its condition is above 0, and otherwise -1.
        totals: The integrals so far. Their derivatives jump where a change or an event moves.
        shifts: The derivative of the time of each change and event so far, or NaN if unknown.
    """

    def __init__(self, system: System) -> None:
        self._system, self._last, self._start = system, Shift(), math.nan
        self.constants: list[float] = []
        self.signs: list[float] = []
        self.totals = np.zeros(len(system.totals))
        self.shifts: dict[float, float] = {}

    def enter(self, segment: Segment, state: Array) -> Array:
        """Start a segment, and return the state after its jump."""
        system = self._system
        state, gained = segment.jump(state[: system.own])
        state = system.with_inputs(state, segment.start)
        self.totals += gained
        self._start, self.shifts[segment.start] = segment.start, segment.shift
        fixed = len(segment.constants) - len(system.floors)  # a floor keeps its level
        self.constants = segment.constants[:fixed] + (self.constants or segment.constants)[fixed:]
        if system.events and not self.signs:
            system.floors.start(segment.start, state, self.constants)
            self.signs = [1.0 if x > 0 else -1.0 for x in self._conditions(segment.start, state)]
            for event, (_, change, _) in system.level_moves.items():
                self.signs[event] = float(change)
        return state

    def point(self, time: float, state: Array) -> list[float]:
        """The arguments of `System.rates`: t, the states, the constants and the signs."""
        return [time, *state.tolist(), *self.constants, *self.signs]

    def cross(self, event: int, time: float, state: Array) -> Array:
        """Change the event's sign, or the level of its floor. Returns the state after it."""
        system, before = self._system, self.point(time, state)
        if event in system.level_moves:
            level, change, _ = system.level_moves[event]
            argument = system.floor_arguments(before)[level]
            self.constants[level] = next_level(self.constants[level], change, argument)
        else:
            self.signs[event] *= -1
        if not system.impulses:
            return state
        gained = system.impulses.gained(event, before, self.point(time, state), self._last)
        if system.is_kink[event] and time != self._start:
            is_known = event in system.impulses.events and self._last.time == time
            shift = self._last.size if is_known else math.nan
            agrees = math.isclose(self.shifts.get(time, shift), shift)
            self.shifts[time] = shift if agrees else math.nan
        state = state.copy()
        state[system.value_states : system.own] += gained[: system.value_states]
        self.totals[len(self.totals) // 2 :] += gained[system.value_states :]
        return state

    def realign(self, time: float, state: Array) -> Array:
        """Give every event the sign of its condition, after a change."""
        conditions = self._conditions(time, state)
        for event in range(len(conditions)):
            if (conditions[event] > 0) != (self.signs[event] > 0):
                state = self.cross(event, time, state)
                if event in self._system.level_moves:
                    conditions = self._conditions(time, state)
        return state

    def cross_misplaced(self, time: float, state: Array, slack: Array) -> Array:
        """Cross the events whose conditions have just jumped: an old branch may be undefined."""
        for _ in self.signs:
            if not (events := self._system.misplaced(self.point(time, state), slack.tolist())):
                break
            state = self.cross(events[0], time, state)
        return state

    def _conditions(self, time: float, state: Array) -> list[float]:
        return self._system.conditions([time, *state.tolist(), *self.constants])
