"""What each X of a delay(X, tau) has been: along the steps taken, and before the start.

Arrays here are by part, delayed value and time. The one part of a plain problem is the value. A
problem with derivatives has three: the value, its derivative, and its slope in time.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME, names, walk
from arboflow.solve.delays.terms import Delays, derivative_name
from arboflow.solve.problem import OFFSET
from arboflow.solve.schedule import Schedule
from arboflow.solve.steps import DEGREE, Steps, chebyshev_coefficients

_ORDERS = np.arange(DEGREE + 1)


def seen_through(values: Array, lengths: Array) -> Array:
    """X's parts at t - tau, as those of delay(X, tau). `lengths` are tau's, by part and time."""
    if len(values) == 1:
        return values
    value, derivative, slope = values
    # A slope may be infinite, as at the edge of a root, without harm to the other derivatives.
    moved = np.where((lengths[1] == 0) | (slope == 0), 0.0, slope * lengths[1])
    return np.array([value, derivative - moved, np.where(slope == 0, 0, slope * (1 - lengths[2]))])


class BeforeStart:
    """States keep their initial values, and parameters those without any change.

    Time runs on backwards. So does an input, which keeps its first value before its first row.
    """

    def __init__(self, delays: Delays, schedule: Schedule) -> None:
        problem = schedule.changes.problem
        self._delays, self._forcing = delays, problem.system.forcing
        self._parts = 3 if delays.has_derivatives else 1
        first = schedule.initial
        if delays.has_derivatives:
            first[len(problem.states) :] -= OFFSET * first[: len(problem.states)]
        self.parameters = next(iter(schedule)).parameters[0]
        self._known = dict(zip(problem.symbols(problem.states), first.tolist(), strict=True))
        self._known |= zip(problem.symbols(problem.study.parameters), self.parameters, strict=True)
        timed, self._is_timed = {TIME, *delays.inputs}, list[bool]()
        for lag in delays.lags:
            used = names(delays.values[k] for k in lag.members)
            self._is_timed.append(bool(lag.inner) or not timed.isdisjoint(used))
        self._steady = cache(lambda lag: self._values(lag, np.zeros(1)))

    def at(self, lag: int, times: Array) -> Array:
        """The X's of one lag."""
        if self._is_timed[lag]:
            return self._values(lag, times)
        return np.repeat(self._steady(lag), len(times), axis=2)

    def length(self, lag: int, times: Array) -> Array:
        """One tau, by part and time."""
        return self._delays.before_start[lag][1].by_name(self._point(times), times.shape)

    def _point(self, times: Array) -> dict[str, Array | float]:
        forcing = self._forcing
        rows = forcing.at(times)
        if forcing.states:
            rows[len(rows) // 2 :, times < forcing.times[0]] = 0
        return {**self._known, TIME: times, **dict(zip(forcing.states, rows, strict=True))}

    def _values(self, lag: int, times: Array) -> Array:
        delays, known = self._delays, self._point(times)
        for inner in delays.lags[lag].inner:
            lengths = self.length(inner, times)
            found = seen_through(self.at(inner, times - lengths[0]), lengths)
            for i, k in enumerate(delays.lags[inner].members):
                parts = delays.names[k], derivative_name(delays.names[k]), delays.slopes[k]
                known.update(zip(parts, found[:, i], strict=False))
        values = delays.before_start[lag][0].by_name(known, times.shape)
        return values.reshape(self._parts, -1, len(times))

    def shift(self, time: float, near: float) -> float:
        """The derivative of the time of a `where` or a `floor` that jumps just then."""
        delays = self._delays
        for expr in walk(delays.values):
            if expr.op not in ("select", "floor") or set(delays.names) & set(names(expr.args[:1])):
                continue
            test = delays.at_rest(expr.args[:1])
            value, move, speed = test.by_name(self._point(np.array([time])), (1,))[:, 0]
            distance = value - np.round(value) if expr.op == "floor" else value
            if speed and abs(distance) <= 1e3 * near * abs(speed):
                return float(-move / speed)
        return 0.0


class History:
    """Each X as a Chebyshev series on every step so far.

    Attributes:
        needed_from: Steps before this time may be dropped.
    """

    def __init__(self, delays: Delays, before: BeforeStart, start: float) -> None:
        self._delays, self._before, self._start = delays, before, start
        self._parts, self._count = 3 if delays.has_derivatives else 1, 0
        self._starts, self._widths = np.empty(0), np.empty(0)
        self._series = np.empty((0, self._parts, len(delays), DEGREE + 1))
        self._sizes = np.empty((0, self._parts, len(delays)))
        self.needed_from = -math.inf

    def add(self, start: float, steps: Steps, values: Array, sizes: Array) -> None:
        """Keep a run of steps. `values` and `sizes` are by expression, step and node."""
        if self._count + len(steps) > len(self._starts):
            self._make_room(len(steps))
        new, shape = slice(self._count, self._count + len(steps)), self._sizes.shape[1:]
        series = chebyshev_coefficients(values)
        series[..., 0] += values[..., 0]
        self._starts[new], self._widths[new] = start + steps.start, steps.width
        self._series[new] = series.transpose(1, 0, 2).reshape(len(steps), *shape, -1)
        self._sizes[new] = sizes.max(axis=2).T.reshape(len(steps), *shape)
        self._count = new.stop

    def _make_room(self, more: int) -> None:
        first = max(int(self._starts[: self._count].searchsorted(self.needed_from)) - 1, 0)
        kept, room = slice(first, self._count), 2 * (self._count - first + more) + 64

        def moved(old: Array) -> Array:
            new = np.empty((room, *old.shape[1:]))
            new[: self._count - first] = old[kept]
            return new

        arrays = map(moved, (self._starts, self._widths, self._series, self._sizes))
        self._starts, self._widths, self._series, self._sizes = arrays
        self._count -= first

    def cut(self, time: float) -> None:
        """Drop the steps from `time` on, which were only a trial."""
        self._count = int(self._starts[: self._count].searchsorted(time))

    def at(self, lag: int, times: Array) -> tuple[Array, Array]:
        """The X's of one lag; and by part and value, the scale of their rounding errors.

        Past the last step, they stay as they were at its end.
        """
        is_early = times < self._start if self._count else np.ones(len(times), dtype=bool)
        if is_early.all():
            values = self._before.at(lag, np.minimum(times, self._start))
            return values, np.abs(values).max(axis=2)
        members = self._delays.lags[lag].members
        step = np.maximum(self._starts[: self._count].searchsorted(times, "right") - 1, 0)
        shares = np.clip((times - self._starts[step]) / self._widths[step], 0, 1)
        basis = np.cos(np.arccos(2 * shares - 1)[:, None] * _ORDERS)
        values = np.einsum(
            "tpvk,tk->pvt", self._series[step[:, None], :, members].swapaxes(1, 2), basis
        )
        if is_early.any():
            values[..., is_early] = self._before.at(lag, times[is_early])
        return values, self._sizes[step].max(axis=0)[:, members]
