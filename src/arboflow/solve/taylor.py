"""The `taylor` engine: heyoka's Taylor method of order 20 (Biscani and Izzo 2021)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from operator import mul, neg, truediv
from typing import Any

import heyoka
import numpy as np

from arboflow.core.notes import Note
from arboflow.expression.cancellation import without_cancellation
from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr, walk
from arboflow.solve.engine import STEPS_PER_RUN, SmoothInterval, Stiff, negligible
from arboflow.solve.steps import DEGREE, NODES, Steps
from arboflow.solve.system import System

heyoka.set_nthreads(1)  # its thread pool would not survive the fork of a worker

_ORDERS = np.arange(DEGREE + 1)
_NODE_POWERS = NODES ** _ORDERS[:, None]
_TOLERANCE = 1e-11
_MOST_UNROLLED = 1000  # nodes times lanes; unrolled code is faster, but slow to compile
_MOST_UNOPTIMISED = 200  # nodes; a smaller model's single solution spends its time in Python
_TRIAL_STEPS = 600
_GRID_LANES, _GRID_TOLERANCE, _GRID_STEPS = 4, 1e-10, 20_000
_OPERATORS: dict[str, Any] = {"neg": neg, "mul": mul, "div": truediv}
_NO_SERIES = "a Taylor series does not exist there"


class Taylor:
    """The `Engine` of `taylor`. It gives up past a `budget` of steps, as on a stiff model.

    heyoka measures error against the largest state. So each state is divided by its current
    size before every run of steps, and each step is then checked state by state.
    """

    name = "taylor"
    hand_over: Note | None = None

    def __init__(self, system: System, budget: int) -> None:
        self._system, self._budget = system, budget + 4 * len(system.forcing.times)
        equations = _equations(system.smooth, system.smooth_arguments)
        level = int(len(walk(system.smooth)) > _MOST_UNOPTIMISED)
        with _no_disk_cache():
            self._integrator = heyoka.taylor_adaptive(
                equations, [0.0] * len(equations), compact_mode=True, opt_level=level
            )

    def steps(self, interval: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        state, width, work = interval.state, 1e-9 * interval.length, 0
        longest = min(interval.length, self._system.radian_time(interval.point(elapsed, state)))
        first = np.array(self._system.rates(interval.point(elapsed, state)))
        floors = np.where(state == 0, negligible(state, first, interval.length), 0.0)
        while elapsed < interval.length:
            state = self._system.with_inputs(state, interval.start + elapsed)
            if elapsed and self._system.forcing.has_breakpoint(interval.start + elapsed):
                interval = self._past_breakpoint(interval, elapsed, state)
            floors[np.abs(state) > floors] = 0
            rates = np.array(self._system.rates(interval.point(elapsed, state)))
            scales = _scales(np.maximum(np.abs(state) + floors, np.abs(rates) * width * 1e-3))
            scales[self._system.own :] = _scales(self._system.forcing.sizes)
            interval = replace(interval, state=state)
            run, reached, attempts = self._accurate_run(interval, elapsed, scales, floors, longest)
            yield run
            work += STEPS_PER_RUN * attempts
            interval = interval.after(run)
            width, elapsed, state = float(run.width.mean()), reached, run.last
            if _closes_in(run) and elapsed < interval.length:
                raise interval.error(_NO_SERIES, elapsed, state)
            # Steps that are still growing, as after a start from 0, say little about the rest.
            steady = work > _TRIAL_STEPS and float(run.width.sum()) < 0.15 * elapsed
            ahead = (interval.horizon - elapsed) / width if steady else 0
            if work + ahead > self._budget and elapsed < interval.length:
                if attempts > 1 and self._system.extinction.rows:  # a state is dying out
                    raise interval.error(_NO_SERIES, elapsed, state)
                raise Stiff("the model is stiff", interval.start + elapsed, state)

    def _past_breakpoint(
        self, interval: SmoothInterval, elapsed: float, state: Array
    ) -> SmoothInterval:
        """Daily weather may flip an event every few days, and a restart costs a hundred steps."""
        system, signs = self._system, list(interval.signs)
        conditions = system.events.conditions(interval.start + elapsed, state, interval.constants)
        for event in system.jumping_events:
            if not math.isnan(conditions[event]):
                signs[event] = 1.0 if conditions[event] > 0 else -1.0
        return interval if signs == interval.signs else replace(interval, signs=signs)

    def _accurate_run(
        self, interval: SmoothInterval, elapsed: float, scales: Array, floors: Array, longest: float
    ) -> tuple[Steps, float, int]:
        """The steps up to the first that fails the check, their end, and the attempts it took."""
        most = STEPS_PER_RUN
        for attempt in range(1, 40):
            times, series, signs = self._stepped(interval, elapsed, scales, longest, most)
            if not len(series):
                break
            widths = np.diff(times)
            terms = np.moveaxis(series * (widths[:, None] ** _ORDERS)[:, None], 0, 1)
            values = terms @ _NODE_POWERS
            # A step is right if its polynomial ends with the slope that the equations give there.
            ends = [interval.start + times[1:], *(values[..., -1] * scales[:, None])]
            slopes = self._system.rates.over([*ends, *interval.constants, *signs], widths.shape)
            slopes /= scales[:, None]
            errors = np.abs(terms @ _ORDERS - slopes * widths) / DEGREE
            sizes = np.abs(values).max(axis=2) + ((floors + 1e-300) / scales)[:, None]
            if attempt > 3:  # what shorter steps did not cure is rounding, in a state near 0
                sizes = np.maximum(sizes, 1)
            good = (errors <= _TOLERANCE * sizes).all(axis=0) & (widths > 0)
            count = len(good) if good.all() else int(good.argmin())
            if count:
                own = signs if self._system.jumping_events else None
                run = Steps(times[:-1], widths, values * scales[:, None, None], own)[:count]
                return run, float(times[count]), attempt
            longest, most = widths[0] / 2, 1
            if not longest > 0:
                break
        raise interval.error(_NO_SERIES, elapsed, interval.state)

    def _keep_to(self, interval: SmoothInterval, scales: Array) -> None:
        signs = [sign > 0 for sign in interval.signs]
        settings = [*scales.tolist(), interval.start, *interval.constants, *signs]
        self._integrator.pars[:] = settings[: len(self._integrator.pars)]

    def _stepped(
        self, interval: SmoothInterval, now: float, scales: Array, longest: float, most: int
    ) -> tuple[Array, Array, Array]:
        """Up to `most` steps, none across a breakpoint: their ends, series and signs."""
        integrator, forcing, own = self._integrator, self._system.forcing, self._system.own
        inside = forcing.between(interval.start + now, interval.start + interval.length)
        stops = [*(forcing.times[inside][:most] - interval.start).tolist(), interval.length]
        rows, passed = forcing.rows[inside][:most] / scales[own:], 0
        times, series = [now], np.empty((most, *integrator.tc.shape))
        events, kept = self._system.events, []
        self._keep_to(interval, scales)
        integrator.state[:] = interval.state / scales
        while len(times) <= most and now < interval.length:
            integrator.time, left = now, stops[passed] - now
            outcome, width = integrator.step(min(longest, left), True)
            if outcome == heyoka.taylor_outcome.err_nf_state:
                break
            series[len(times) - 1] = integrator.tc
            now = stops[passed] if width >= left else min(now + width, stops[passed])
            times.append(now)
            kept.append(interval.signs)
            if now == stops[passed] and passed < len(rows):
                state = integrator.state * scales
                conditions = events.conditions(interval.start + now, state, interval.constants)
                if min(map(mul, conditions, interval.signs), default=0.0) < 0:
                    break  # the steps after the crossing would be thrown away
                integrator.state[own:] = rows[passed]
                passed += 1
                if self._system.jumping_events:
                    interval = self._past_breakpoint(interval, now, integrator.state * scales)
                    if interval.signs != kept[-1]:
                        self._keep_to(interval, scales)
        return np.array(times), series[: len(times) - 1], np.array(kept).T


def _closes_in(run: Steps) -> bool:
    """Whether the steps shrink towards a point that they will never pass, such as a pole."""
    last = run.width[-8:].max()
    return bool(last < 1e-8 * run.end and run.width[0] > 100 * last)


class TaylorGrid:
    """The `GridEngine` of `taylor`. It takes a problem with derivatives, and makes no checks."""

    def __init__(self, system: System) -> None:
        self._system, inputs = system, system.smooth_arguments
        self._integrator = batch_integrator(system.smooth, inputs, _GRID_LANES, _GRID_TOLERANCE)

    def __call__(self, states: Array, constants: Array, times: Array, signs: list[float]) -> Array:
        system, integrator, size = self._system, self._integrator, states.shape[1]
        own = np.abs(states[0, : system.value_states]).tolist()
        least = min(1.0, min(filter(None, own), default=1.0))
        own = [x or least for x in own]
        scales = np.array([*own, *own, *system.forcing.sizes])  # derivatives are scaled like states
        settings = np.zeros((len(system.smooth_arguments), _GRID_LANES))
        settings[:size] = scales[:, None]
        if signs:
            settings[-len(signs) :] = np.greater(signs, 0)[:, None]
        # On top of 1/(1 + x^8) the series' last terms vanish, and heyoka would take any step.
        longest = [(times[-1] - times[0]) / 8] * _GRID_LANES if system.has_timed_pulse else []
        limits = {"max_steps": _GRID_STEPS, "max_delta_t": longest}
        grid, paths = times[:, None].repeat(_GRID_LANES, 1), []
        for first in range(0, len(states), _GRID_LANES):
            lanes = range(first, first + _GRID_LANES)  # spare ones repeat the last solution
            settings[size + 1 : len(system.arguments)] = constants.take(lanes, 0, mode="clip").T
            integrator.pars[:] = settings[: len(integrator.pars)]
            integrator.state[:] = (states.take(lanes, 0, mode="clip") / scales).T
            integrator.set_time(float(times[0]))
            try:
                paths.append(integrator.propagate_grid(grid, **limits)[-1])
            except ValueError:
                return np.array(np.nan)
        return np.asarray(np.concatenate(paths, axis=2).transpose(2, 0, 1)[: len(states)] * scales)


def batch_integrator(
    rates: list[Expr], inputs: list[str], lanes: int, tol: float, resting_roots: Sequence[Expr] = ()
) -> Any:
    """Several solutions side by side. It takes the same settings as `Taylor`, for each lane.

    Each of `resting_roots` is 0 throughout a step that starts with 0 under it. The caller must
    check such a step.
    """
    state, compact = np.zeros((len(rates), lanes)), len(walk(rates)) * lanes > _MOST_UNROLLED
    equations = _equations(rates, inputs, resting_roots)
    with _no_disk_cache():
        return heyoka.taylor_adaptive_batch(equations, state, tol=tol, compact_mode=compact)


@contextmanager
def _no_disk_cache() -> Iterator[None]:
    """Without it, heyoka needs no writable home, and parallel jobs share nothing."""
    cached = heyoka.llvm_state.get_diskcache_enabled()
    heyoka.llvm_state.set_diskcache_enabled(False)
    try:
        yield
    finally:
        heyoka.llvm_state.set_diskcache_enabled(cached)


def _scales(sizes: Array) -> Array:
    """Powers of two, which divide and multiply without rounding."""
    usable = np.isfinite(sizes) & (sizes > 0)
    sizes = np.where(usable, sizes, sizes[usable].min(initial=1.0))
    return np.asarray(np.ldexp(1.0, np.frexp(np.maximum(sizes, 1e-290))[1] - 1))


def _equations(
    rates: list[Expr], names: list[str], resting_roots: Sequence[Expr] = ()
) -> list[tuple[Any, Any]]:
    """The system in scaled states, where an event's sign is 1 or 0."""
    size, setting = len(rates), heyoka.par
    scaled = [heyoka.expression(f"x{i}") for i in range(size)]
    inputs = [
        heyoka.time + setting[size],
        *(x * setting[i] for i, x in enumerate(scaled)),
        *(setting[i] for i in range(size + 1, len(names))),
    ]
    named = dict(zip(names, inputs, strict=True))
    done: dict[Expr, Any] = {}
    rates, resting_roots = without_cancellation(rates), without_cancellation(resting_roots)
    for expr in walk(rates):
        args = [done[arg] for arg in expr.args]
        match expr.op:
            case "number":
                done[expr] = heyoka.expression(expr.value)
            case "symbol":
                done[expr] = named[expr.name]
            case _ if expr.weights:
                done[expr] = heyoka.sum(list(map(mul, expr.weights, args)))
            case "add":
                done[expr] = heyoka.sum(args)
            case "neg" | "mul" | "div":
                done[expr] = _OPERATORS[expr.op](*args)
            case "pow":
                done[expr] = _power(args[0], args[1], expr.args[1])
            case "select" if expr.args[0].name.startswith("sign "):
                done[expr] = heyoka.select(*args)
            case "select":
                done[expr] = heyoka.select(heyoka.gt(args[0], heyoka.expression(0.0)), *args[1:])
            case "xlogy":
                done[expr] = args[0] * heyoka.log(args[1])
            case function:
                done[expr] = getattr(heyoka, function)(args[0])
        if expr in resting_roots:
            zero = heyoka.expression(0.0)
            done[expr] = heyoka.select(heyoka.eq(args[0], zero), zero, done[expr])
    return [(x, done[rates[i]] / setting[i]) for i, x in enumerate(scaled)]


def _power(base: Any, exponent: Any, written: Expr) -> Any:
    # heyoka's own power divides by the base, which may be 0.
    if written.op == "number" and written.value in range(2, 13):
        return reduce(mul, [base] * int(written.value))
    return base**exponent
