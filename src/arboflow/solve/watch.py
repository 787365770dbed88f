"""Following expressions along the solver's steps, up to the first kink."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from arboflow.core import limits
from arboflow.expression.compiled import Array
from arboflow.solve.engine import IntegrationError, SmoothInterval
from arboflow.solve.steps import (
    NODES,
    Steps,
    interpolate,
    largest,
    may_level_off,
    outline,
    series,
    upper_bound,
)
from arboflow.solve.system import System, Watched

_TOLERANCE = 1e-11
_LONGEST_RUN = 256
_MOST_HALVINGS = 2_000_000


@dataclass(frozen=True)
class Crossing:
    switch: int
    step: int
    share: float
    noise: float
    sides: list[float] | None = None  # of all switches just before, if not the stretch's own


Part = tuple[Steps, Array, Array]  # with the watched expressions' values and sizes at each node


def up_to_kink(
    watched: Watched, stretch: SmoothInterval, run: Steps, slack: Array
) -> Iterator[Part | Crossing]:
    """`run` in resolved parts. They stop at the first crossing, which comes last."""
    if not len(run):
        return
    count = watched.switches
    for steps, values, sizes in _resolved(watched, stretch, run):
        crossing = None
        if count:
            noise = 10 * _TOLERANCE * largest(sizes[:count]) + slack[:, None]
            noise += _time_rounding(stretch, steps, values[:count])
            crossing = _first_crossing(values[:count] * _sides(stretch, steps), noise, slack)
        rest = _first_rest(watched, stretch, steps, values[:count], slack)
        if rest and (crossing is None or rest.step <= crossing.step):
            crossing = rest
        if crossing is None:
            yield steps, values, sizes
            continue
        if steps.sides is not None:
            crossing = replace(crossing, sides=steps.sides[:, crossing.step].tolist())
        # The shorter step has new nodes, which may show what lay between the old ones.
        before, others = steps.cut(crossing.step, crossing.share), slack.copy()
        others[crossing.switch] = np.inf
        for part in up_to_kink(watched, stretch, before, others) if len(before) else ():
            yield part
            if isinstance(part, Crossing):
                return
        yield crossing
        return


def stops(system: System, start: float, end: float, constants: list[float]) -> list[float]:
    """When, between `start` and `end`, a switch that depends on t alone changes side."""
    fixed = zip(
        constants[: len(constants) - len(system.floors)], system.clock_constants, strict=False
    )
    used = tuple(value if is_used else 0.0 for value, is_used in fixed)
    return _remembered_stops(system, start, end, (*used, *[0.0] * len(system.floors)))


@lru_cache(maxsize=32)  # a fit or a sweep mostly moves other parameters than these
def _remembered_stops(
    system: System, start: float, end: float, constants: tuple[float, ...]
) -> list[float]:
    return list(_stops(system, start, end, list(constants)))


def _stops(system: System, start: float, end: float, constants: list[float]) -> Iterator[float]:
    clock, state = system.clock, np.zeros(len(system.states))
    level_moves = system.floors.moves(system.time_marks)
    system.floors.start(start, state, constants)
    gaps = np.array(clock.function([start, *state.tolist(), *constants])[: clock.switches])
    sides, slack = np.where(gaps > 0, 1.0, -1.0), np.zeros(clock.switches)
    still = np.zeros((len(state), 1, len(NODES)))
    for _ in range(10 * limits.JUMPS):
        stretch = SmoothInterval(start, end - start, end - start, state, constants, sides.tolist())
        elapsed, crossing = 0.0, None
        for part in up_to_kink(
            clock, stretch, Steps(np.zeros(1), np.array([end - start]), still), slack
        ):
            elapsed, crossing = (
                (elapsed, part) if isinstance(part, Crossing) else (part[0].end, None)
            )
        if crossing is None or start + elapsed >= end:
            return
        if start + elapsed > start:
            start += elapsed
            slack[:] = 0
            yield start
        if crossing.switch in level_moves:
            place, change, back = level_moves[crossing.switch]
            constants[place] += change
            slack[back] = crossing.noise
        else:
            sides[crossing.switch] *= -1
            slack[crossing.switch] = crossing.noise
    raise IntegrationError(
        "the equations switch too many times", start, state, fix="Shorten the time span."
    )


def _sides(stretch: SmoothInterval, steps: Steps) -> Array:
    """By switch, step and node, where the last two may have length 1."""
    return np.reshape(stretch.sides, (-1, 1, 1)) if steps.sides is None else steps.sides[..., None]


def _evaluated(watched: Watched, stretch: SmoothInterval, steps: Steps) -> tuple[Array, Array]:
    """The watched expressions at each node, and their sizes if nothing cancelled."""
    inputs = [stretch.start + steps.times, *steps.values, *stretch.constants]
    shape = steps.values.shape[1:]
    if not watched.sided:
        both = watched.function.over(inputs, shape)
    else:
        both = watched.sided.over([*inputs, *_sides(stretch, steps)], shape)
        if np.isnan(both).any():  # the branch is undefined there, as a root is just past its end
            both = np.where(np.isnan(both), watched.function.over(inputs, shape), both)
    return both[: len(both) // 2], both[len(both) // 2 :]


def _resolved(watched: Watched, stretch: SmoothInterval, steps: Steps) -> Iterator[Part]:
    """`steps`, halved until each watched expression is a polynomial on each.

    The solver's steps suit the states. An expression in t may vary far faster than they do.
    """
    rows = watched.derived_rows
    shortest = 1e-9 * max(abs(stretch.start), stretch.length)
    waiting, halvings = [(steps, np.full(len(steps), np.inf))], 0
    while waiting:
        steps, earlier = waiting.pop()
        if len(steps) > _LONGEST_RUN:
            half = len(steps) // 2
            waiting += [(steps[half:], earlier[half:]), (steps[:half], earlier[:half])]
            continue
        values, sizes = _evaluated(watched, stretch, steps)
        own = values[rows]
        last = np.abs(series(own)[..., -3:])
        tails = np.maximum(np.maximum(last[..., 0], last[..., 1]), last[..., 2])
        tails[tails < _time_rounding(stretch, steps, own)] = 0
        tails /= np.maximum(largest(sizes)[rows], tails)
        errors = np.nan_to_num(tails, posinf=0.0).max(axis=0, initial=0)
        is_rounding = (errors < 1e-6) & (errors > earlier / 1.5)
        rough = (errors > _TOLERANCE) & ~is_rounding & (steps.width > shortest)
        if count := watched.switches:
            rough |= _blurred(values[:count], sizes[:count]) & (steps.width > 1e-3 * shortest)
        if not rough.any():
            yield steps, values, sizes
            continue
        halvings += int(rough.sum())
        if halvings > _MOST_HALVINGS:
            raise IntegrationError(
                "an expression varies too fast", stretch.start + steps.end, steps.last
            )
        waiting.append((steps.halved(rough), np.repeat(errors, 1 + rough)))


def _blurred(gaps: Array, sizes: Array) -> NDArray[np.bool_]:
    """The steps on which a gap may graze 0 where it is far smaller than elsewhere on the step.

    Over a century, (t - c)² is so large that its rounding hides a dip below w² for a narrow w.
    """
    most = largest(sizes)
    blurred: NDArray[np.bool_] = -largest(-sizes) < 0.5 * most
    if blurred.any():
        blurred[blurred.copy()] = sizes[blurred].min(axis=1) < 0.2 * most[blurred]
        own, noise = gaps[blurred], 100 * _TOLERANCE * most[blurred]
        near = (upper_bound(own) > -noise) & (upper_bound(-own) > -noise)
        blurred[blurred.copy()] = near & may_level_off(own)
    return np.asarray(blurred.any(axis=0))


def _time_rounding(stretch: SmoothInterval, steps: Steps, values: Array) -> Array:
    """The error in `values` on each step that comes from the rounding of t itself."""
    ticks = np.spacing(np.abs(stretch.start + steps.start)) / steps.width
    return np.asarray(8 * ticks * (largest(values) + largest(-values)))


def _first_crossing(gaps: Array, noise: Array, slack: Array) -> Crossing | None:
    """Where a gap, positive so far, leaves 0 to turn negative by more than its `noise`."""
    possible = upper_bound(-gaps) > noise
    possible[possible.copy()] = np.isfinite(gaps[possible]).all(axis=1)  # not on a pole
    for step in np.flatnonzero(possible.any(axis=0)).tolist():
        found = []
        for switch in np.flatnonzero(possible[:, step]).tolist():
            own, level = gaps[switch], float(noise[switch, step])
            share, first = _zero_before_fall(own[step], level), step
            # Steps may be so short that the gap needs several of them to get clear of the noise.
            while share == 0 and first and own[first - 1, -1] < 0 and slack[switch] < 1e-250:
                if not np.isfinite(own[first - 1]).all():
                    break
                first -= 1
                share = _zero_before_fall(own[first], -0.5 * own[first, -1])
            if share is not None:
                found.append(Crossing(switch, first, share, level))
        if found:
            return min(found, key=lambda crossing: (crossing.step, crossing.share))
    return None


def _first_rest(
    watched: Watched, stretch: SmoothInterval, steps: Steps, gaps: Array, slack: Array
) -> Crossing | None:
    """Where a positive gap comes to lie on 0, as rain does on a dry day. That is not above 0."""
    if not watched.speeds:
        return None
    sides = _sides(stretch, steps)
    resting = (gaps[..., 0] == 0) & (sides[..., 0] > 0) & np.isfinite(slack)[:, None]
    resting[resting.copy()] = ~gaps[resting].any(axis=1)
    if resting.any():  # on a very short step, a gap that moves may round to 0 throughout
        inputs = [stretch.start + steps.times, *steps.values, *stretch.constants, *sides]
        resting &= ~watched.speeds().over(inputs, steps.values.shape[1:]).any(axis=2)
    found = np.argwhere(resting.T)
    return Crossing(int(found[0, 1]), int(found[0, 0]), 0.0, 0.0) if len(found) else None


def _zero_before_fall(gap: Array, noise: float) -> float | None:
    from scipy.optimize import brentq

    def at(share: float) -> float:
        return float(interpolate(gap, np.array([share]))[0])

    shares, values = outline(gap)
    if values.min() >= -noise:
        return None
    above = np.flatnonzero(values[: np.argmax(values < -noise)] > 0)
    if not len(above):
        return 0.0
    low, high = shares[above[-1] : above[-1] + 2]
    return float(brentq(at, low, high, xtol=1e-16, disp=False) if at(low) > 0 > at(high) else low)
