"""Curves at the output times alone, for a fit, which needs thousands of solves of one problem.

The engines run from breakpoint to breakpoint in compiled code, and report only the rows. Events
that depend on t alone are found beforehand, as in `loop.py`. Any other is noticed at the next row,
so one that goes and returns between two rows is missed. A fit therefore confirms its optimum with
`Solver.run`. No trigger may be missed in that way, so a scenario with one goes to `Solver.run`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.expression.graph import walk
from arboflow.solve import large, locate, lsoda
from arboflow.solve.branches import Branches
from arboflow.solve.engine import IntegrationError, Stiff
from arboflow.solve.schedule import Schedule
from arboflow.solve.solver import Solver, suits_taylor
from arboflow.solve.system import System

# engine(states, constants, times, signs) returns the states by solution, time and state, which are
# not finite where it failed. `states` and `constants` have a row for each solution. If `signs` is
# empty, no branch is held.
GridEngine = Callable[[Array, Array, Array, list[float]], Array]

# If a state dies out as x' = -x^p with p below this, only `Solver.run` gets its derivative right.
_LOW_POWER = 0.45
_PATIENCE = 5  # failures of `taylor` in a row, after which the model is taken to be stiff
_MOST_EVENTS = 1_000  # between two breakpoints


class GridSolver:
    """Solves one parameter set once for each estimated parameter.

    The schedules share their values, and differ only in which derivative they carry.

    Attributes:
        failures: How often in a row `taylor` has failed. Set it to 0 to have it tried again.
    """

    def __init__(self, solver: Solver) -> None:
        self._solver, self.failures = solver, 0
        self._system = system = solver.system
        self._has_jumps = bool(system.impulses or system.floors)
        self._restarts = self._has_jumps or bool(system.forcing.states or system.time_marks)

    @np.errstate(all="ignore")
    def curves(self, schedules: Sequence[Schedule]) -> Array:
        """By schedule, time and curve. A failure is an `IntegrationError` or a `ConfigError`."""
        if self._system.watch:
            return np.array([self._solver.run(own).curves for own in schedules])
        system, power = self._system, self._lowest_power(schedules[0])
        if power == 1 and self._taylor and self.failures < _PATIENCE:
            self.failures += 1
            with suppress(IntegrationError):
                curves = _GridLoop(system, self._taylor, self._restarts).curves(schedules)
                if np.isfinite(curves).all():
                    self.failures = 0
                    return curves
        if power > _LOW_POWER:
            # `Solver.run` copes with stiffness and extinction. Any other failure is the model's.
            with suppress(Stiff if power == 1 else IntegrationError):
                on_grid = large.on_grid if system.is_large else lsoda.on_grid
                loop = _GridLoop(system, partial(on_grid, system), self._has_jumps)
                curves = loop.curves(schedules)
                if power == 1 or np.isfinite(curves).all():
                    return curves
        return np.array([self._solver.run(own, taylor=False).curves for own in schedules])

    def _lowest_power(self, schedule: Schedule) -> float:
        """Below 1 if a state could reach 0 in finite time, where `taylor` would bounce off 0."""
        extinction, lowest = self._system.extinction, 1.0
        for segment in schedule if extinction.rows else ():
            state = self._system.with_inputs(schedule.initial, segment.start)
            state[state == 0] = 1
            for row in extinction.rows:
                point = [segment.start, *state.tolist(), *segment.constants]
                point[1 + row] = 1e-200
                lowest = min(lowest, float(extinction.power(row, point)))
        return lowest

    @cached_property
    def _taylor(self) -> GridEngine | None:
        system = self._system
        kinked = not self._restarts and any(e.op == "select" for e in walk(system.smooth))
        if kinked or not suits_taylor(system.smooth, self._solver.problem.study.engine):
            return None
        from arboflow.solve.taylor import TaylorGrid

        return TaylorGrid(system)


class _GridLoop:
    """The solutions share their values, so the first one decides every event for all.

    Unless it `follows_events`, the engine steps across kinks.
    """

    def __init__(self, system: System, engine: GridEngine, follows_events: bool) -> None:
        self._system, self._engine = system, engine
        self._follows_events = follows_events and bool(system.events)
        self._branches: list[Branches] = []

    def curves(self, schedules: Sequence[Schedule]) -> Array:
        system, times = self._system, schedules[0].times
        self._branches = [Branches(system) for _ in schedules]
        states = np.array([schedule.initial for schedule in schedules])
        curves = np.empty((len(schedules), len(times), system.curves.size))
        starts = times.searchsorted([point.time for point in schedules[0].points]).tolist()
        bounds = pairwise([*starts, len(times)])
        for (first, last), *segments in zip(bounds, *schedules, strict=True):
            states = np.array(list(map(Branches.enter, self._branches, segments, states)))
            rows = times[first:last]
            grid, path = self._path(states, segments[0].start, segments[0].end, rows)
            inside = path.take(grid.searchsorted(rows), 1).transpose(2, 0, 1)
            blocks = [rows[None, None], inside, self._constants().T[:, :, None]]
            found = system.curves.over_blocks(blocks, inside.shape[1:])
            curves[:, first:last] = found.transpose(1, 2, 0)
            states = path[:, -1]
        return curves

    def _path(self, states: Array, start: float, end: float, rows: Array) -> tuple[Array, Array]:
        """Times in one segment that include `rows`, and the states by solution, time and state."""
        system, forcing = self._system, self._system.forcing
        if start == end:
            return np.array([start]), states[:, None]
        if not (self._follows_events or system.time_marks or forcing.states):
            grid = np.array(sorted({start, *rows.tolist(), end}))
            return grid, self._advance(states, grid)
        stops = [start]
        for time in locate.stops(system, start, end, self._branches[0].constants):
            if min(time - stops[-1], end - time) > 1e-14 * max(abs(start), abs(end)):
                stops.append(time)
        # Each piece between two stops needs a time inside it, which shows the events' signs.
        middles = [(a + b) / 2 for a, b in pairwise([*stops, end]) if len(stops) > 1]
        restarts = np.union1d(forcing.times[forcing.between(start, end)], [*stops, end])
        grid = np.unique([*rows, *restarts, *middles])
        path = np.empty((len(states), len(grid), states.shape[1]))
        path[:, 0], inputs = states, forcing.at(restarts).T
        for i, (first, last) in enumerate(pairwise(np.searchsorted(grid, restarts).tolist())):
            self._fill(path[:, first : last + 1], grid[first : last + 1])
            path[:, last, system.own :] = inputs[i + 1]
        return grid, path

    def _fill(self, path: Array, times: Array) -> None:
        """Complete `path` from its first row, starting again at each event on the way."""
        states, time, done, on_zero = path[:, 0].copy(), float(times[0]), 1, -1
        for _ in range(_MOST_EVENTS):
            if events := [event for event in self._crossed(time, states) if event != on_zero]:
                event = events[0]
            else:
                ahead = times[done:] if times[done] > time else times[done + 1 :]
                path[:, done] = states
                if len(ahead):
                    path[:, -len(ahead) :] = self._advance(states, np.array([time, *ahead]))[:, 1:]
                while not (events := self._crossed(float(times[done]), path[:, done])):
                    states, time, done, on_zero = path[:, done], float(times[done]), done + 1, -1
                    if done == len(times):
                        return
                until, event = min((self._zero(i, states, time, times[done]), i) for i in events)
                if until > time:
                    states, time = self._advance(states, np.array([time, until]))[:, -1], until
            pairs = zip(self._branches, states, strict=True)
            states = np.array([branches.cross(event, time, state) for branches, state in pairs])
            on_zero = self._system.events.way_back(event)
        raise IntegrationError("the equations switch too many times", time, states[0])

    def _constants(self) -> Array:
        return np.array([branches.constants for branches in self._branches])

    def _advance(self, states: Array, times: Array) -> Array:
        signs = self._branches[0].signs if self._follows_events else []
        path = self._engine(states, self._constants()[: len(states)], times, signs)
        if not np.isfinite(path).all():
            raise IntegrationError("no step succeeds", times[0], states[0])
        return path

    def _crossed(self, time: float, states: Array) -> list[int]:
        if not self._follows_events:
            return []
        return self._system.events.misplaced(self._branches[0].point(time, states[0]), resting=True)

    def _zero(self, event: int, states: Array, low: float, high: float) -> float:
        """When the event is crossed. The engine keeps no steps, so each trial solves from `low`."""
        branches = self._branches[0]

        def condition(time: float) -> float:
            path = self._advance(states[:1], np.array([low, time]))[0] if time > low else states[:1]
            values = self._system.events.on_branches(branches.point(time, path[-1]))
            return values[event] * branches.signs[event]

        return locate.zero_between(condition, low, float(high), 1e-13)
