"""The engine for a model of many states. It works on arrays, and forms no dense matrix.

It starts on an explicit method (explicit.py), which needs no Jacobian. If the model proves stiff,
an implicit one (implicit.py) goes on from there to the next restart. Like everything that runs on
SciPy, it is reported as `lsoda`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.solve.engine import STEPS_PER_RUN, IntegrationError, SmoothInterval, Stiff
from arboflow.solve.explicit import (
    FEWEST_STEPS,
    LONGEST_IN_RADIANS,
    RELATIVE,
    Explicit,
    needs_implicit,
)
from arboflow.solve.health import NEAR_UNDERFLOW
from arboflow.solve.implicit import Implicit
from arboflow.solve.lsoda import ONLY_NOISE, absolute_tolerances, defined_rates
from arboflow.solve.steps import NODES, Steps
from arboflow.solve.system import System

_STATE_STEPS_PER_RUN, _FEWEST_PER_RUN = 25_000, 6  # so that a run's values take a few megabytes
_STEPS_PER_REVIEW, _MOST_STEPS = 5_000, 2_000_000

Method = Explicit | Implicit


class Large:
    """The `Engine` for one solution. No state's absolute tolerance is below `least_atol`."""

    name = "lsoda"
    hand_over: Note | None = None

    def __init__(self, system: System, least_atol: float = 0.0) -> None:
        self._system, self._least_atol = system, least_atol
        by_memory = _STATE_STEPS_PER_RUN // len(system.states)
        self._per_run = min(max(by_memory, _FEWEST_PER_RUN), STEPS_PER_RUN)
        self._step = math.inf  # the last that was proposed, with which the next restart begins

    def steps(self, interval: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        methods = self._stepping(interval, elapsed)
        # All steps past an event are wasted, and each town may have events of its own.
        count = 1 if self._system.events else self._per_run
        while True:
            values = np.empty((len(interval.state), count, len(NODES)))
            spans, error = [], None
            try:
                for step, method in zip(range(count), methods, strict=False):
                    method.at_nodes(values[:, step])
                    spans.append((method.t_old, method.t - method.t_old))
                    # Noise far below the tolerance must not pass for an underflow.
                    is_tiny = (np.abs(method.y) < NEAR_UNDERFLOW) & (method.y != 0)
                    values[is_tiny & (method.atol > NEAR_UNDERFLOW), step] = 0
            except IntegrationError as failure:
                error = failure
            if spans:  # They may hold a kink, before which all was well.
                starts, widths = np.array(spans).T
                yield Steps(starts, widths, values[:, : len(spans)])
            if error:
                raise error
            if len(spans) < count:
                return
            count = min(2 * count, self._per_run)

    def _stepping(self, interval: SmoothInterval, elapsed: float) -> Iterator[Method]:
        """The method after each of its steps. It starts afresh at each breakpoint of the inputs."""
        system, state, start = self._system, interval.state, interval.start
        breakpoints = system.forcing.times[
            system.forcing.between(start + elapsed, start + interval.length)
        ]
        rates = _Rates(system, interval)
        radian = system.radian_time(interval.point(elapsed, state))
        longest = min(LONGEST_IN_RADIANS * radian, interval.horizon / FEWEST_STEPS)
        tolerances = _Tolerances(system, rates, self._least_atol)
        for stop in (*(breakpoints - start).tolist(), interval.length):
            if stop <= elapsed:
                continue
            state = system.with_inputs(state, start + elapsed)
            absolute = tolerances.start(replace(interval, length=stop), elapsed, state)
            first = min(self._step if self._step < math.inf else 1e-4 * stop, stop - elapsed)
            options = {"first_step": first, "max_step": longest, "atol": absolute}
            method = Explicit(rates, elapsed, state, stop, rtol=RELATIVE, **options)
            for stepped in self._to_the_end(method, interval, rates):
                yield stepped
                tolerances.follow(stepped)
            elapsed, state = stop, stepped.y

    def _to_the_end(
        self, method: Method, interval: SmoothInterval, rates: _Rates
    ) -> Iterator[Method]:
        taken, reviewed = 0, method.t
        while method.status == "running":
            time, state = method.t, method.y
            method.step()
            if method.status == "failed" or not np.abs(method.y).max() < 1e300:
                self._step = math.inf
                raise interval.error("no step succeeds", time, state)
            if isinstance(method, Explicit):
                self._step = method.h_abs
            yield method
            taken += 1
            if taken % _STEPS_PER_REVIEW == 0:
                pace, reviewed = (method.t - reviewed) / _STEPS_PER_REVIEW, method.t
                if interval.horizon - method.t > pace * _MOST_STEPS:
                    raise interval.error("the steps become too small", method.t, method.y)
            if isinstance(method, Explicit) and needs_implicit(method, interval.horizon):
                options = {"first_step": 1e-2 * method.step_size, "max_step": method.max_step / 3}
                span = method.t, method.y, method.t_bound
                method = Implicit(rates, rates.jacobian, *span, atol=method.atol, **options)


class _Rates:
    """The right-hand side on one interval, as a function of the elapsed time and the states."""

    def __init__(self, system: System, interval: SmoothInterval) -> None:
        self._system, self._interval = system, interval
        self._point = np.concatenate([[0.0], interval.state, interval.constants, interval.signs])
        self._largest = float(np.abs(interval.state).max()) or 1.0

    def _at(self, time: float, state: Array) -> Array:
        self._point[0], self._point[1 : 1 + len(state)] = self._interval.start + time, state
        return self._point

    def __call__(self, time: float, state: Array) -> Array:
        found = self._system.rates.at(self._at(time, state))
        if math.isfinite(found.sum()) or not math.isfinite(state.sum()):
            return found
        return np.array(defined_rates(self._system, self._interval, self._largest, time, state))

    def jacobian(self, time: float, state: Array) -> csr_array:
        return self._system.sparse_jacobian(self._at(time, state))


class _Tolerances:
    """Each state's absolute tolerance on one interval. lsoda.py says how they are chosen."""

    def __init__(self, system: System, rates: _Rates, least: float) -> None:
        self._system, self._rates, self._least = system, rates, least
        self._of_zeros = np.zeros(len(system.states))

    def start(self, piece: SmoothInterval, elapsed: float, state: Array) -> Array:
        """Those at the start of a `piece` between two breakpoints."""
        self._piece, self._sizes = piece, np.abs(state)
        # A state that started at 0 keeps its tolerance until it is large enough to be followed.
        self._of_zeros[self._sizes > ONLY_NOISE * self._of_zeros] = 0
        self._own = np.maximum(self._chosen(elapsed, state), self._of_zeros)
        self._of_zeros[state == 0] = self._own[state == 0]
        return self._loosened()

    def follow(self, method: Method) -> None:
        """Tighten those of the states that have risen from 0, and are sinking again."""
        earlier, own, sizes = self._sizes, self._own, np.abs(method.y)
        sinking = (sizes < earlier) & (sizes > ONLY_NOISE * own) & (sizes * RELATIVE < 10 * own)
        sinking &= own > NEAR_UNDERFLOW
        self._sizes = sizes
        if sinking.any():
            own[sinking] = self._chosen(method.t, method.y)[sinking]
        method.atol = self._loosened()

    def _chosen(self, elapsed: float, state: Array) -> Array:
        piece, slopes = self._piece, np.abs(self._rates(elapsed, state))
        if not np.isfinite(slopes).all():
            time = piece.start + elapsed
            raise IntegrationError("an equation is undefined", time, state, slopes.tolist())
        found = absolute_tolerances(self._system, piece, elapsed, state, slopes, RELATIVE)
        return np.maximum(found, self._least)

    def _loosened(self) -> Array:
        """A derivative passes through 0, where only its state's size can judge its error."""
        if not self._system.has_derivatives:
            return self._own
        size, loosened = self._system.value_states, self._own.copy()
        rows = slice(size, 2 * size)
        loosened[rows] = np.maximum(loosened[rows], 0.1 * RELATIVE * self._sizes[:size])
        return loosened


def on_grid(
    system: System, states: Array, constants: Array, times: Array, signs: list[float]
) -> Array:
    """The `GridEngine` of a large `system`. It raises `Stiff` where `Large` would do better."""
    start, shape = float(times[0]), states.shape[::-1]
    paths, elapsed = np.repeat(states[:, None], len(times), axis=1), times - times[0]
    if not elapsed[-1]:
        return paths
    rest = [np.ascontiguousarray(constants.T), np.array(signs or [0.0] * len(system.events))]

    def rates(time: float, flat: Array) -> Array:
        blocks = [np.array([start + time]), flat.reshape(shape), *rest]
        found = system.rates.over_blocks(blocks, shape[1:]) if signs else None
        if found is None or not math.isfinite(found.sum()):
            found = system.kinked_rates.over_blocks(blocks, shape[1:])
        return found.ravel()

    first = states.T.ravel()
    if not np.isfinite(rates(0.0, first)).all():
        raise IntegrationError("an equation is undefined", start, states[0])
    values = slice(system.value_states * len(states))
    least = 1e-11 * np.abs(first[values][first[values] != 0]).min(initial=1.0)
    radian = system.radian_time([start, *states[0], *constants[0], *rest[1]])
    longest = min(LONGEST_IN_RADIANS * radian, elapsed[-1] / (8 if system.has_timed_pulse else 1))
    method = Explicit(rates, 0.0, first, elapsed[-1], rtol=RELATIVE, atol=least, max_step=longest)
    done = 1
    for _ in range(_MOST_STEPS):
        method.step()
        if method.status == "failed" or needs_implicit(method, elapsed[-1]):
            break
        if (stop := int(elapsed.searchsorted(method.t, "right"))) > done:
            rows = method.dense_output()(elapsed[done:stop]).reshape(*shape, -1)
            paths[:, done:stop], done = rows.transpose(1, 2, 0), stop
        if method.status == "finished":
            return paths
    last = method.y.reshape(shape)[:, 0]
    has_grown = not np.abs(last).max() < 1e6 * max(np.abs(states[0]).max(), 1)
    raise (IntegrationError if has_grown else Stiff)("no step succeeds", start + method.t, last)
