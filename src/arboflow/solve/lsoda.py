"""The `lsoda` engine: SciPy's LSODA (Petzold 1983), which also handles stiff models.

A model of many states runs on large.py instead, and a batch on batch/lsoda.py.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import LSODA, odeint

from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.solve.engine import STEPS_PER_RUN, IntegrationError, SmoothInterval, Stiff, negligible
from arboflow.solve.steps import NODES, Flags, Steps
from arboflow.solve.system import System

_RELATIVE = 1e-12  # the tolerance for each state
_OF_DERIVATIVES = 1e-11  # of their own size, or of their state's
# Next to nothing, so that a state that dips returns on time.
_ABSOLUTE = 1e-300
ONLY_NOISE = 1e6  # times its absolute tolerance
_STEPS_PER_REVIEW = 50_000
_MOST_STEPS = 20_000_000
_ORDERS = np.arange(13)  # LSODA's order is at most 12
_POWERS_FROM_END = (NODES - 1) ** _ORDERS[:, None]


def integrate(
    rates: Callable[[Array, float], list[float]],
    initial: Array,
    times: Array,
    **options: float | Array,
) -> Array | None:
    """The states by time and state, or None if LSODA fails. It knows nothing of events.

    Args:
        rates: The right-hand side, as a function of the states and the time.
        initial: The states at the first of `times`.
        options: Those of SciPy's `odeint`, such as `rtol`, `atol`, `hmax` and `mxstep`.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        states, report = odeint(rates, initial, times, full_output=True, **options)
    return np.asarray(states) if "successful" in report["message"] else None


def last_state(
    rates: Callable[[float, Array], list[float]],
    initial: Array,
    end: float,
    max_steps: int,
    **options: float,
) -> Array:
    """The states at `end`, or wherever LSODA fails, passes 1e100 or has taken `max_steps`.

    Args:
        rates: The right-hand side, as a function of the time and the states.
        initial: The states at t = 0.
        options: Those of SciPy's `LSODA`, such as `rtol` and `atol`.
    """
    solver = LSODA(rates, 0, initial, end, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for _ in range(max_steps):
            if solver.status != "running" or not np.abs(solver.y).max() < 1e100:
                break
            solver.step()
    return np.asarray(solver.y)


def on_grid(
    system: System, states: Array, constants: Array, times: Array, signs: list[float]
) -> Array:
    """The `GridEngine` of `lsoda`, once it is given its `system`.

    Restarted where a fast state is at rest, LSODA may never notice that the model is stiff. So it
    raises `Stiff` if it gives up where the rates are defined and no state has blown up.
    """
    # Time counts from the start: after a jump, a fast state needs steps below the rounding of t.
    # LSODA also refuses a first step that is as short as that rounding.
    start = float(times[0])
    elapsed = np.where(times - start < 16 * math.ulp(start), 0.0, times - start)
    paths = np.repeat(states[:, None], len(times), axis=1)
    point: list[float] = []  # the last at which the rates were asked for

    def rates(x: Array, time: float) -> list[float]:
        nonlocal point
        point = [start + time, *x.tolist(), *rest]
        found = system.rates(point) if signs else None
        if not (found and math.isfinite(sum(found))):
            found = system.kinked_rates(point)
        if system.extinction.rows and not math.isfinite(sum(found)):
            found = system.rates_past_extinction(point)
        return found

    for i, state in enumerate(states if elapsed[-1] else ()):
        rest = constants[i].tolist() + (signs or [0.0] * len(system.events))
        atol = 1e-11 * np.abs(state[state != 0]).min(initial=1.0)
        # From the flat foot of a pulse, a step could otherwise leap right over it.
        hmax = elapsed[-1] / 8 if system.has_timed_pulse else 0.0
        path = integrate(rates, state, elapsed, rtol=1e-10, atol=atol, hmax=hmax, mxstep=20_000)
        if path is None:
            last = np.array(point[1 : 1 + len(state)])
            has_grown = not np.abs(last).max() < 1e6 * max(np.abs(state).max(), 1)
            is_stiff = not has_grown and math.isfinite(sum(rates(last, point[0] - start)))
            raise (Stiff if is_stiff else IntegrationError)("no step succeeds", point[0], last)
        paths[i] = path
    return paths


class Lsoda:
    """The `Engine` of `lsoda`. No state's absolute tolerance is below `least_atol`."""

    name = "lsoda"
    hand_over: Note | None = None

    def __init__(self, system: System, least_atol: float = 0.0) -> None:
        self._system, self._least_atol = system, least_atol

    def steps(self, interval: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        forcing, state, start = self._system.forcing, interval.state, interval.start
        breakpoints = forcing.times[forcing.between(start + elapsed, start + interval.length)]
        for stop in (*(breakpoints - start).tolist(), interval.length):
            state = self._system.with_inputs(state, start + elapsed)
            for run in self._up_to(replace(interval, length=stop, state=state), elapsed):
                yield run
            elapsed, state = stop, run.last

    def _up_to(self, interval: SmoothInterval, elapsed: float) -> Iterator[Steps]:
        solver, tolerances, live = self._started(interval, elapsed, interval.state)
        taken, reviewed = 0, elapsed
        while solver.status == "running":
            run, error = _run(solver, interval)
            if run:
                yield run  # it may hold a kink, before which all was well
            if error or not run:
                raise error or interval.error("the steps become too small", solver.t, solver.y)
            taken += STEPS_PER_RUN
            if taken > _STEPS_PER_REVIEW:
                pace = (solver.t - reviewed) / taken
                now = abs(interval.start) + solver.t
                if interval.horizon - solver.t > pace * _MOST_STEPS or pace < 1e-11 * now:
                    raise interval.error("the steps become too small", solver.t, solver.y)
                taken, reviewed = 0, solver.t
            size = np.abs(solver.y)
            sinking = (size < np.abs(run.values[:, 0, 0])) & (tolerances > _ABSOLUTE)
            sinking &= (size > ONLY_NOISE * tolerances) & (size * _RELATIVE < 10 * tolerances)
            if sinking.any() and solver.status == "running" and not self._least_atol:
                solver, tolerances, live = self._started(interval, solver.t, solver.y)
            elif (fast := self._unnoticed_fast_states(solver, interval, run)).any():
                # Moved a little, they return so fast that LSODA turns to its stiff method.
                moved = np.where(fast, solver.y * (1 + 1e-9), solver.y)
                solver, tolerances, live = self._started(interval, solver.t, moved)
            live[:] = self._loosened(tolerances, solver.y)

    def _unnoticed_fast_states(self, solver: LSODA, interval: SmoothInterval, run: Steps) -> Flags:
        """Started with its fast states at rest, LSODA may repeat one tiny non-stiff step."""
        step = run.width[-1]
        is_stalled = solver.njev == 0 and np.ptp(run.width) < 1e-3 * step
        is_far = interval.length - solver.t > 2_000 * step
        if not (is_stalled and is_far and self._system.has_small_jacobian):
            return np.zeros(len(solver.y), dtype=bool)
        decay = -np.diag(self._system.jacobian(interval.point(solver.t, solver.y)))
        at_rest = np.abs(solver.y - run.values[:, 0, 0]) < 1e-3 * np.abs(solver.y)
        return np.asarray((decay * step > 0.1) & at_rest)

    def _loosened(self, tolerances: Array, state: Array) -> Array:
        """A derivative passes through 0, where only its state's size can judge its error."""
        size, loosened = self._system.value_states, tolerances.copy()
        if self._system.has_derivatives:
            rows = slice(size, 2 * size)
            loosened[rows] = np.maximum(tolerances[rows], _RELATIVE * np.abs(state[:size]))
        return loosened

    def _started(
        self, interval: SmoothInterval, elapsed: float, state: Array
    ) -> tuple[LSODA, Array, Array]:
        """The solver, its least absolute tolerances, and the array of those that it reads."""
        system = self._system
        largest = float(np.abs(state).max()) or 1.0

        rates = partial(defined_rates, system, interval, largest)

        def jacobian(time: float, x: Array) -> Array:
            return system.jacobian(interval.point(time, x))

        slopes = np.abs(rates(elapsed, state))
        if not np.isfinite(slopes).all():
            time = interval.start + elapsed
            raise IntegrationError("an equation is undefined", time, state, slopes.tolist())
        tolerances = absolute_tolerances(system, interval, elapsed, state, slopes)
        tolerances = np.maximum(tolerances, self._least_atol)
        allowed = (_RELATIVE * np.abs(state) + tolerances)[slopes > 0] / slopes[slopes > 0]
        first = 1e6 * max(allowed.min(initial=np.inf), 1e-200)
        relative, live = np.full(len(state), _RELATIVE), self._loosened(tolerances, state)
        relative[system.value_states : system.own] = _OF_DERIVATIVES
        if system.has_timed_pulse:
            # On a pulse's flank the rounding of t is noise, which a fast state follows.
            noise = 300 * math.ulp(interval.start) / interval.length
            relative = np.maximum(relative, min(noise, 1e-8))
        # The last resort starts shorter still, as a fractional power of t needs.
        share = 1e-14 if self._least_atol else 1e-6
        solver = LSODA(
            rates,
            elapsed,
            state,
            interval.length,
            first_step=min(first, share * (interval.length - elapsed)),
            max_step=0.1 * system.radian_time(interval.point(elapsed, state)),
            rtol=relative,
            atol=live,
            jac=jacobian if system.has_small_jacobian else None,
        )
        return solver, tolerances, live


def defined_rates(
    system: System, interval: SmoothInterval, largest: float, time: float, x: Array
) -> list[float]:
    """The rates, also where a trial step has just left their domain. `largest` is a first state."""
    result = system.rates(interval.point(time, x))
    if math.isfinite(sum(result)):
        return result
    # I^p is undefined once rounding takes I just below 0.
    x = np.where(x > -1e-9 * largest, x.clip(0), x)
    result = system.kinked_rates(interval.point(time, x))
    if math.isfinite(sum(result)):
        return result
    if system.extinction.rows:
        result = system.rates_past_extinction(interval.point(time, x))
        if math.isfinite(sum(result)):
            return result
    # Some are undefined at one point only: (t - a)/abs(t - a), or I^p's slope at I = 0.
    beside = time + 8 * math.ulp(interval.start + time), np.where(x == 0, 1e-250, x)
    result = system.rates(interval.point(*beside))
    return result if abs(sum(result)) < 1e100 else [math.nan] * len(result)


def absolute_tolerances(
    system: System,
    interval: SmoothInterval,
    elapsed: float,
    state: Array,
    rates: Array,
    relative: float = _RELATIVE,
) -> Array:
    """A state near 0 whose rate is a difference of equal terms has only their precision."""
    sizes = np.nan_to_num(system.rates.magnitudes(interval.point(elapsed, state)), posinf=0.0)
    rounding = 1e-19 * sizes * interval.length
    noisy = (rates < 1e-3 * sizes) & (np.abs(state) <= ONLY_NOISE * rounding)
    least = relative * negligible(interval.state, rates, interval.length)
    looser = relative / _RELATIVE
    from_zero = looser * rounding[noisy].min() if noisy.any() else least
    tolerances = np.where(noisy, looser * rounding, np.where(state == 0, from_zero, _ABSOLUTE))
    is_narrow = interval.length < 1e-4 * abs(interval.start)
    if is_narrow or system.has_timed_pulse:
        # On a narrow pulse, the rounding of t itself limits the rates' precision. At its
        # foot, that matters only to a state that is still 0.
        ends = [system.rates(interval.point(t, state)) for t in (0, interval.length)]
        change = np.nan_to_num(np.ptp(ends, axis=0), posinf=0.0)
        floors = 0.01 * looser * math.ulp(interval.start + interval.length) * change
        tolerances = np.maximum(tolerances, np.where(is_narrow | (state == 0), floors, 0.0))
    return np.asarray(tolerances)


def _run(solver: LSODA, interval: SmoothInterval) -> tuple[Steps | None, IntegrationError | None]:
    interpolants = []
    error = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failure is reported with its time
        for _ in range(20 * STEPS_PER_RUN):
            start, state = solver.t, solver.y
            solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < 1e300:
                error = interval.error("no step succeeds", start, state)
                break
            if solver.t > start:
                interpolants.append(solver.dense_output())
            if solver.status != "running" or len(interpolants) == STEPS_PER_RUN:
                break
    return _as_steps(interpolants) if interpolants else None, error


def _as_steps(interpolants: list[Any]) -> Steps:
    """All in one product, since calling each interpolant would cost as much as its step.

    Each holds a Nordsieck array `yh`: a Taylor series about the step's end, in units of `h`.
    """
    terms = np.zeros((len(interpolants[0].yh), len(interpolants), len(_ORDERS)))
    for step, own in enumerate(interpolants):
        terms[:, step, : len(own.p)] = own.yh
    starts, widths, units = np.array([(x.t_old, x.t - x.t_old, x.h) for x in interpolants]).T
    return Steps(starts, widths, (terms * (widths / units)[:, None] ** _ORDERS) @ _POWERS_FROM_END)
