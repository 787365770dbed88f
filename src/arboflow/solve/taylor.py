"""The `taylor` engine: heyoka's Taylor method of order 20."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from operator import mul
from typing import Any

import heyoka
import numpy as np

from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr, walk
from arboflow.solve.engine import STEPS_PER_RUN, IntegrationError, SmoothInterval, Stiff, negligible
from arboflow.solve.steps import DEGREE, NODES, Steps
from arboflow.solve.system import System

heyoka.set_nthreads(1)  # its thread pool would not survive the fork of a worker

_ORDERS = np.arange(DEGREE + 1)
_NODE_POWERS = NODES ** _ORDERS[:, None]
_TOLERANCE = 1e-11
_MOST_UNROLLED = 1000  # nodes times lanes; unrolled code is faster, but slow to compile
_TRIAL_STEPS = 600
_NO_SERIES = "a Taylor series does not exist there"


class Taylor:
    """`budget` is the most steps that a course may take: the method crawls on stiff models.

    heyoka measures error against the largest state. So each state is divided by its current
    size before every run of steps, and each step is then checked state by state.
    """

    name, hand_over = "taylor", ""

    def __init__(self, system: System, budget: int) -> None:
        self._system, self._budget = system, budget + 4 * len(system.drive.times)
        size = len(system.states)
        with _no_disk_cache():  # more optimising takes longer than it saves on one course
            self._integrator = heyoka.taylor_adaptive(
                _equations(system.smooth, system.smooth_inputs),
                [0.0] * size,
                compact_mode=True,
                opt_level=1,
            )
        self._settings = np.zeros(len(system.smooth_inputs))  # scales, start time, constants, sides

    def steps(self, stretch: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        state, width, work = stretch.state, 1e-9 * stretch.length, 0
        longest = min(stretch.length, self._system.radian_time(stretch.point(elapsed, state)))
        first = np.array(self._system.rates(stretch.point(elapsed, state)))
        floors = np.where(state == 0, negligible(stretch, first), 0.0)
        while elapsed < stretch.length:
            state = self._system.driven(state, stretch.start + elapsed)
            if elapsed and self._system.drive.has_knot(stretch.start + elapsed):
                sides = self._sides_at_knot(stretch, elapsed, state, stretch.sides)
                stretch = replace(stretch, sides=sides)
            floors[np.abs(state) > floors] = 0
            rates = np.array(self._system.rates(stretch.point(elapsed, state)))
            scales = _scales(np.maximum(np.abs(state) + floors, np.abs(rates) * width * 1e-3))
            scales[self._system.own :] = _scales(self._system.drive.sizes)
            run, reached, attempts = self._accurate_run(
                stretch, elapsed, state, scales, floors, longest
            )
            yield run
            work += STEPS_PER_RUN * attempts
            if run.sides is not None:
                stretch = replace(stretch, sides=run.sides[:, -1].tolist())
            width, elapsed, state = float(run.width.mean()), reached, run.last
            if _closes_in(run) and elapsed < stretch.length:
                raise IntegrationError(_NO_SERIES, stretch.start + elapsed, state)
            # Steps that are still growing, as after a start from 0, say little about the rest.
            steady = work > _TRIAL_STEPS and float(run.width.sum()) < 0.15 * elapsed
            ahead = (stretch.horizon - elapsed) / width if steady else 0
            if work + ahead > self._budget and elapsed < stretch.length:
                if attempts > 1 and self._system.extinction.rows:  # a state is dying out
                    raise IntegrationError(_NO_SERIES, stretch.start + elapsed, state)
                raise Stiff("the model is stiff", stretch.start + elapsed, state)

    def _sides_at_knot(
        self, stretch: SmoothInterval, elapsed: float, state: Array, sides: list[float]
    ) -> list[float]:
        """Daily weather may flip a switch every few days, and a restart costs a hundred steps."""
        switches, gaps = self._system.jumping_gaps
        sides, point = list(sides), [stretch.start + elapsed, *state.tolist(), *stretch.constants]
        for switch, gap in zip(switches, gaps(point), strict=True):
            if not math.isnan(gap):
                sides[switch] = 1.0 if gap > 0 else -1.0
        return sides

    def _has_crossed(
        self, stretch: SmoothInterval, elapsed: float, state: Array, sides: list[float]
    ) -> bool:
        gaps = self._system.gaps([stretch.start + elapsed, *state.tolist(), *stretch.constants])
        return min(map(mul, gaps, sides), default=0.0) < 0

    def _accurate_run(
        self,
        stretch: SmoothInterval,
        elapsed: float,
        state: Array,
        scales: Array,
        floors: Array,
        longest: float,
    ) -> tuple[Steps, float, int]:
        """The steps up to the first that fails the check, their end, and the attempts it took."""
        integrator, most = self._integrator, STEPS_PER_RUN
        self._settings[: 1 + len(state) + len(stretch.constants)] = [
            *scales,
            stretch.start,
            *stretch.constants,
        ]
        for attempt in range(1, 40):
            self._keep_to(stretch.sides)
            integrator.state[:] = state / scales
            times, series, sides = self._stepped(stretch, elapsed, scales, longest, most)
            if not len(series):
                break
            widths = np.diff(times)
            terms = np.moveaxis(series * (widths[:, None] ** _ORDERS)[:, None], 0, 1)
            values = terms @ _NODE_POWERS
            # A step is right if its polynomial ends with the slope that the equations give there.
            ends = [stretch.start + times[1:], *(values[..., -1] * scales[:, None])]
            slopes = self._system.rates.over([*ends, *stretch.constants, *sides], widths.shape)
            slopes /= scales[:, None]
            errors = np.abs(terms @ _ORDERS - slopes * widths) / DEGREE
            sizes = np.abs(values).max(axis=2) + ((floors + 1e-300) / scales)[:, None]
            if attempt > 3:  # what shorter steps did not cure is rounding, in a state near 0
                sizes = np.maximum(sizes, 1)
            good = (errors <= _TOLERANCE * sizes).all(axis=0) & (widths > 0)
            count = len(good) if good.all() else int(good.argmin())
            if count:
                own = sides if self._system.jumping_gaps[0] else None
                run = Steps(times[:-1], widths, values * scales[:, None, None], own)[:count]
                return run, float(times[count]), attempt
            longest, most = widths[0] / 2, 1
            if not longest > 0:
                break
        raise IntegrationError(_NO_SERIES, stretch.start + elapsed, state)

    def _keep_to(self, sides: list[float]) -> None:
        self._settings[len(self._settings) - len(sides) :] = np.greater(sides, 0)
        self._integrator.pars[:] = self._settings[: len(self._integrator.pars)]

    def _stepped(
        self, stretch: SmoothInterval, now: float, scales: Array, longest: float, most: int
    ) -> tuple[Array, Array, Array]:
        """Up to `most` steps, none across a knot: their ends, and each one's series and sides."""
        integrator, drive, own = self._integrator, self._system.drive, self._system.own
        inside = drive.between(stretch.start + now, stretch.start + stretch.length)
        stops = [*(drive.times[inside][:most] - stretch.start).tolist(), stretch.length]
        rows, passed = drive.rows[inside][:most] / scales[own:], 0
        times, series = [now], np.empty((most, *integrator.tc.shape))
        sides, kept = stretch.sides, []
        while len(times) <= most and now < stretch.length:
            integrator.time, left = now, stops[passed] - now
            outcome, width = integrator.step(min(longest, left), True)
            if outcome == heyoka.taylor_outcome.err_nf_state:
                break
            series[len(times) - 1] = integrator.tc
            now = stops[passed] if width >= left else min(now + width, stops[passed])
            times.append(now)
            kept.append(sides)
            if now == stops[passed] and passed < len(rows):
                if self._has_crossed(stretch, now, integrator.state * scales, sides):
                    break  # the steps after the crossing would be thrown away
                integrator.state[own:] = rows[passed]
                passed += 1
                if self._system.jumping_gaps[0]:
                    sides = self._sides_at_knot(stretch, now, integrator.state * scales, sides)
                    if sides != kept[-1]:
                        self._keep_to(sides)
        return np.array(times), series[: len(times) - 1], np.array(kept).T


def _closes_in(run: Steps) -> bool:
    """Whether the steps shrink towards a point that they will never pass, such as a pole."""
    last = run.width[-8:].max()
    return bool(last < 1e-8 * run.end and run.width[0] > 100 * last)


def batch_integrator(
    rates: list[Expr],
    inputs: list[str],
    lanes: int,
    tolerance: float,
    resting_roots: Collection[Expr] = (),
) -> Any:
    """Several courses side by side. It takes the same settings as `Taylor`, for each lane.

    Each of `resting_roots` is 0 throughout a step that starts with 0 under it. The caller must
    check such a step.
    """
    state, compact = np.zeros((len(rates), lanes)), len(walk(rates)) * lanes > _MOST_UNROLLED
    with _no_disk_cache():
        return heyoka.taylor_adaptive_batch(
            _equations(rates, inputs, resting_roots), state, tol=tolerance, compact_mode=compact
        )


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
    rates: list[Expr], names: list[str], resting_roots: Collection[Expr] = ()
) -> list[tuple[Any, Any]]:
    """The system in scaled states, where a switch's side is 1 or 0."""
    size, setting = len(rates), heyoka.par
    scaled = [heyoka.expression(f"x{i}") for i in range(size)]
    inputs = [
        heyoka.time + setting[size],
        *(x * setting[i] for i, x in enumerate(scaled)),
        *(setting[i] for i in range(size + 1, len(names))),
    ]
    named = dict(zip(names, inputs, strict=True))
    done: dict[Expr, Any] = {}
    for expr in walk(rates):
        args = [done[arg] for arg in expr.args]
        match expr.op:
            case "number":
                done[expr] = heyoka.expression(expr.value)
            case "symbol":
                done[expr] = named[expr.name]
            case "add":
                done[expr] = heyoka.sum(args)
            case "neg":
                done[expr] = -args[0]
            case "mul":
                done[expr] = args[0] * args[1]
            case "div":
                done[expr] = args[0] / args[1]
            case "pow":
                done[expr] = _power(args[0], args[1], expr.args[1])
            case "select":
                done[expr] = heyoka.select(*args)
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
