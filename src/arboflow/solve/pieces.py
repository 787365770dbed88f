"""The quick path from knot to knot and from switch to switch.

Its courses are derivatives of one course, so they all switch at the same times. It restarts at
every switch and pulse that depends on t alone. A switch of the states that goes and returns between
two rows is missed, which the careful path shows at the optimum.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from arboflow.expression.compiled import Array
from arboflow.solve import watch
from arboflow.solve.engine import IntegrationError
from arboflow.solve.impulses import Shift
from arboflow.solve.system import System

# From states, constants, times and the switches' sides to states by course and time.
Advance = Callable[[Array, Array, Array, list[float] | None], Array | None]

_MOST_SWITCHES = 1_000  # between two knots


class _Failed(Exception):
    pass


class Pieces:
    """Made for one set of courses. Without `keeps_sides`, the engine steps across kinks."""

    def __init__(self, system: System, advance: Advance, keeps_sides: bool) -> None:
        self._system, self._advance = system, advance
        self._watches = keeps_sides and bool(system.switches)
        self._sides: list[float] | None = None
        self._shifts: dict[int, Shift] = {}
        self._levels: list[float] | None = None

    def path(self, states: Array, constants: Array, grid: Array) -> Array | None:
        system = self._system
        knots = system.drive.times[system.drive.between(grid[0], grid[-1])]
        try:
            stops = self._stops(float(grid[0]), float(grid[-1]), constants[0].tolist())
        except IntegrationError:
            return None
        # Each piece between two stops needs a point inside, which shows the switches' sides.
        middles = [(a + b) / 2 for a, b in pairwise([grid[0], *stops, grid[-1]]) if stops]
        knots = np.union1d(knots, stops)
        times = np.unique([*grid, *knots, *middles])
        if system.floors:
            constants = self._with_levels(float(grid[0]), states[0], constants)
        cuts = [0, *np.searchsorted(times, knots).tolist(), len(times) - 1]
        inputs = system.drive.at(times[cuts]).T
        path = np.empty((len(states), len(times), states.shape[1]))
        path[:, 0] = states
        try:
            for (first, last), own in zip(pairwise(cuts), inputs, strict=False):
                path[:, first, system.own :] = own
                self._fill(path[:, first : last + 1], constants, times[first : last + 1])
        except _Failed:
            return None
        path[:, -1, system.own :] = inputs[-1]
        return path[:, np.searchsorted(times, grid)]

    def _stops(self, start: float, end: float, constants: list[float]) -> list[float]:
        stops = [start]
        for time in (
            watch.stops(self._system, start, end, constants) if self._system.time_marks else ()
        ):
            if min(time - stops[-1], end - time) > 1e-14 * max(abs(start), abs(end)):
                stops.append(time)
        return stops[1:]

    def _with_levels(self, time: float, state: Array, constants: Array) -> Array:
        """`constants` with the floors' levels, as the last leg left them."""
        floors, constants = self._system.floors, constants.copy()
        if self._levels is None:
            first = constants[0].tolist()
            floors.start(time, state, first)
            self._levels = first[-len(floors) :]
        constants[:, -len(floors) :] = self._levels
        return constants

    def _fill(self, path: Array, constants: Array, times: Array) -> None:
        states, time, done, last = path[:, 0].copy(), float(times[0]), 1, -1
        if self._watches and self._sides is None:
            gaps = self._system.gaps([time, *states[0].tolist(), *constants[0].tolist()])
            self._sides = [1.0 if gap > 0 else -1.0 for gap in gaps]
        for _ in range(_MOST_SWITCHES):
            if wrong := [i for i in self._crossed(time, states, constants) if i != last]:
                last = self._switch(wrong[0], time, states, constants)
                continue
            ahead = times[done:] if times[done] > time else times[done + 1 :]
            path[:, done] = states
            if len(ahead):
                path[:, -len(ahead) :] = self._run(states, constants, [time, *ahead])[:, 1:]
            while done < len(times):
                if wrong := self._crossed(float(times[done]), path[:, done], constants):
                    break
                states, time, done, last = path[:, done].copy(), float(times[done]), done + 1, -1
            else:
                return
            until, switch = min(
                (self._zero(i, states, constants, time, float(times[done])), i) for i in wrong
            )
            if until > time:
                states, time = self._run(states, constants, [time, until])[:, -1], until
            last = self._switch(switch, time, states, constants)
        raise _Failed

    def _run(self, states: Array, constants: Array, times: list[float]) -> Array:
        path = self._advance(states, constants, np.array(times), self._sides)
        if path is None:
            raise _Failed
        return path

    def _gaps(self, time: float, states: Array, constants: Array) -> list[float]:
        point = [time, *states[0].tolist(), *constants[0].tolist(), *(self._sides or ())]
        return self._system.sided_gaps(point)

    def _crossed(self, time: float, states: Array, constants: Array) -> list[int]:
        if self._sides is None:
            return []
        both, count = self._gaps(time, states, constants), len(self._sides)
        point = [time, *states[0].tolist(), *constants[0].tolist(), *self._sides]
        return [
            i
            for i, side in enumerate(self._sides)
            if both[i] * side < -1e-10 * both[count + i]
            or (both[i] == 0 < side and not self._system.gap_speeds(point)[i])  # it lies on 0
        ]

    def _zero(self, switch: int, states: Array, constants: Array, low: float, high: float) -> float:
        def gap(time: float) -> float:
            there = (
                self._run(states[:1], constants[:1], [low, time])[:, -1] if time > low else states
            )
            return self._gaps(time, there, constants)[switch]

        return (
            float(brentq(gap, low, high, xtol=1e-13, disp=False))
            if gap(low) * gap(high) < 0
            else low
        )

    def _switch(self, switch: int, time: float, states: Array, constants: Array) -> int:
        """Cross `switch` in every course. Returns the switch that now lies on 0."""
        system, before = self._system, self._sides or []
        for i, (state, own) in enumerate(zip(states, constants.tolist(), strict=True)):
            last, self._sides = self._shifts.setdefault(i, Shift()), list(before)
            state += system.cross(switch, time, state, own, self._sides, last)[0]
            constants[i] = own
        self._levels = own[len(own) - len(system.floors) :]
        return system.way_back(switch)
