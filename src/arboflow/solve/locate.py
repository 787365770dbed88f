"""Finding the first event on a run of steps.

Each step is halved until every condition is a polynomial on it, to rounding. The polynomial's
turning points then show a crossing even where it goes and returns within one step, and Brent's
method (Brent 1973) gives its time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from arboflow.core import limits
from arboflow.expression.compiled import Array
from arboflow.solve.engine import IntegrationError, SmoothInterval
from arboflow.solve.steps import (
    NODES,
    Flags,
    Steps,
    chebyshev_coefficients,
    interpolate,
    largest,
    may_level_off,
    outline,
    upper_bound,
)
from arboflow.solve.system import Monitored, System

_TOLERANCE = 1e-11
_LONGEST_RUN = 256
_MOST_HALVINGS = 2_000_000


@dataclass(frozen=True)
class Crossing:
    """An event's condition crosses 0 at a `share` of the way through a `step`.

    Attributes:
        noise: The rounding error of the condition there.
        signs: Those of all events just before, if an input has changed them within the interval.
    """

    event: int
    step: int
    share: float
    noise: float
    signs: list[float] | None = None


# Steps, with the monitored expressions' values and error scales at each of their nodes.
Part = tuple[Steps, Array, Array]


def up_to_event(
    monitored: Monitored, interval: SmoothInterval, run: Steps, slack: Array
) -> Iterator[Part | Crossing]:
    """The parts of `run` before its first crossing, and then that crossing.

    `slack` says for each event how far past 0 its condition may lie without counting as crossed.
    """
    if not len(run):
        return
    count = len(monitored.events)
    for steps, values, sizes in _resolved(monitored, interval, run):
        crossing = None
        if count:
            noise = 10 * _TOLERANCE * largest(sizes[:count]) + slack[:, None]
            noise += _time_rounding(interval, steps, values[:count])
            crossing = _first_crossing(values[:count] * _signs(interval, steps), noise, slack)
        rest = _first_rest(monitored, interval, steps, values[:count], slack)
        if rest and (crossing is None or rest.step <= crossing.step):
            crossing = rest
        if crossing is None:
            yield steps, values, sizes
            continue
        if steps.signs is not None:
            crossing = replace(crossing, signs=steps.signs[:, crossing.step].tolist())
        # The shorter step has new nodes, which may show what lay between the old ones.
        before, others = steps.cut(crossing.step, crossing.share), slack.copy()
        others[crossing.event] = np.inf
        for part in up_to_event(monitored, interval, before, others) if len(before) else ():
            yield part
            if isinstance(part, Crossing):
                return
        yield crossing
        return


def stops(system: System, start: float, end: float, constants: list[float]) -> list[float]:
    """When, between `start` and `end`, an event that depends on t alone changes sign."""
    if not system.time_marks or start == end:
        return []
    fixed = len(constants) - len(system.floors)
    used = [x if system.clock_constants[i] and i < fixed else 0.0 for i, x in enumerate(constants)]
    return _stops(system, start, end, tuple(used))


@lru_cache(maxsize=32)  # a fit or a sweep mostly moves other parameters than these
def _stops(system: System, start: float, end: float, used: tuple[float, ...]) -> list[float]:
    clock, state, constants = system.clock, np.zeros(len(system.states)), list(used)
    signs, slack = clock.events.start(start, state, constants), np.zeros(len(clock.events))
    found: list[float] = []
    still = np.zeros((len(state), 1, len(NODES)))
    for _ in range(10 * limits.JUMPS):
        interval = SmoothInterval(start, end - start, end - start, state, constants, signs.tolist())
        elapsed, crossing = 0.0, None
        whole = Steps(np.zeros(1), np.array([end - start]), still)
        for part in up_to_event(clock, interval, whole, slack):
            if isinstance(part, Crossing):
                crossing = part
            else:
                elapsed = part[0].end
        if crossing is None or start + elapsed >= end:
            return found
        if start + elapsed > start:
            start += elapsed
            slack[:] = 0
            found.append(start)
        clock.events.cross(crossing.event, start, state, constants, signs)
        slack[clock.events.way_back(crossing.event)] = crossing.noise
    reason = "the equations switch too many times"
    raise IntegrationError(reason, start, state, fix="Shorten the time span.")


def _signs(interval: SmoothInterval, steps: Steps) -> Array:
    """By event, step and node, where the last two may have length 1."""
    return np.reshape(interval.signs, (-1, 1, 1)) if steps.signs is None else steps.signs[..., None]


def _evaluated(monitored: Monitored, interval: SmoothInterval, steps: Steps) -> tuple[Array, Array]:
    """The monitored expressions at each node, and their sizes if nothing cancelled."""
    inputs, shape = interval.at_nodes(steps), steps.values.shape[1:]
    if not monitored.frozen:
        both = monitored.function.over_blocks(inputs, shape)
    else:
        both = monitored.frozen.over_blocks([*inputs, _signs(interval, steps)], shape)
        if np.isnan(both).any():  # the branch is undefined there, as a root is just past its end
            both = np.where(np.isnan(both), monitored.function.over_blocks(inputs, shape), both)
    return both[: len(both) // 2], both[len(both) // 2 :]


def _resolved(monitored: Monitored, interval: SmoothInterval, steps: Steps) -> Iterator[Part]:
    """`steps`, halved until each monitored expression is a polynomial on each.

    The solver's steps suit the states. An expression in t may vary far faster than they do.
    """
    rows = monitored.derived_rows
    shortest = 1e-9 * max(abs(interval.start), interval.length)
    waiting, halvings = [(steps, np.full(len(steps), np.inf))], 0
    while waiting:
        steps, earlier = waiting.pop()
        if len(steps) > _LONGEST_RUN:
            half = len(steps) // 2
            waiting += [(steps[half:], earlier[half:]), (steps[:half], earlier[:half])]
            continue
        values, sizes = _evaluated(monitored, interval, steps)
        own = values[rows]
        last = np.abs(chebyshev_coefficients(own)[..., -3:])
        tails = np.maximum(np.maximum(last[..., 0], last[..., 1]), last[..., 2])
        tails[tails < _time_rounding(interval, steps, own)] = 0
        tails /= np.maximum(largest(sizes[rows]), tails)
        errors = np.nan_to_num(tails, posinf=0.0).max(axis=0, initial=0)
        is_rounding = (errors < 1e-6) & (errors > earlier / 1.5)
        rough = (errors > _TOLERANCE) & ~is_rounding & (steps.width > shortest)
        if count := len(monitored.events):
            rough |= _blurred(values[:count], sizes[:count]) & (steps.width > 1e-3 * shortest)
        if not rough.any():
            yield steps, values, sizes
            continue
        halvings += int(rough.sum())
        if halvings > _MOST_HALVINGS:
            raise interval.error("an expression varies too fast", steps.end, steps.last)
        waiting.append((steps.halved(rough), np.repeat(errors, 1 + rough)))


def _blurred(conditions: Array, sizes: Array) -> Flags:
    """The steps on which rounding could hide that a condition touches 0.

    Over a century, (t - c)² is so large that its rounding hides a dip below w² for a narrow w.
    """
    most = largest(sizes)
    blurred: Flags = -largest(-sizes) < 0.5 * most
    if blurred.any():
        blurred[blurred.copy()] = sizes[blurred].min(axis=1) < 0.2 * most[blurred]
        own, noise = conditions[blurred], 100 * _TOLERANCE * most[blurred]
        near = (upper_bound(own) > -noise) & (upper_bound(-own) > -noise)
        blurred[blurred.copy()] = near & may_level_off(own)
    return np.asarray(blurred.any(axis=0))


def _time_rounding(interval: SmoothInterval, steps: Steps, values: Array) -> Array:
    """The error in `values` on each step that comes from the rounding of t itself."""
    ticks = np.spacing(np.abs(interval.start + steps.start)) / steps.width
    return np.asarray(8 * ticks * (largest(values) + largest(-values)))


def _first_crossing(conditions: Array, noise: Array, slack: Array) -> Crossing | None:
    """Where a condition, positive so far, leaves 0 to turn negative by more than its `noise`."""
    possible = upper_bound(-conditions) > noise
    possible[possible.copy()] = np.isfinite(conditions[possible]).all(axis=1)  # not on a pole
    for step in np.flatnonzero(possible.any(axis=0)).tolist():
        found = []
        for event in np.flatnonzero(possible[:, step]).tolist():
            own, level = conditions[event], float(noise[event, step])
            share, first = _zero_before_fall(own[step], level), step
            # The condition may need several short steps to get clear of the noise.
            while share == 0 and first and own[first - 1, -1] < 0 and slack[event] < 1e-250:
                if not np.isfinite(own[first - 1]).all():
                    break
                first -= 1
                share = _zero_before_fall(own[first], -0.5 * own[first, -1])
            if share is not None:
                found.append(Crossing(event, first, share, level))
        if found:
            return min(found, key=lambda crossing: (crossing.step, crossing.share))
    return None


def _first_rest(
    monitored: Monitored, interval: SmoothInterval, steps: Steps, conditions: Array, slack: Array
) -> Crossing | None:
    """Where a positive condition comes to lie on 0, as rain does on a dry day."""
    if not monitored.rests:
        return None
    signs = _signs(interval, steps)
    resting = (conditions[..., 0] == 0) & (signs[..., 0] > 0) & np.isfinite(slack)[:, None]
    resting[resting.copy()] = ~conditions[resting].any(axis=1)
    if resting.any():  # on a very short step, one that moves may round to 0 throughout
        inputs, shape = [*interval.at_nodes(steps), signs], steps.values.shape[1:]
        resting &= ~monitored.events.speeds.over_blocks(inputs, shape).any(axis=2)
    found = np.argwhere(resting.T)
    return Crossing(int(found[0, 1]), int(found[0, 0]), 0.0, 0.0) if len(found) else None


def _zero_before_fall(condition: Array, noise: float) -> float | None:
    def at(share: float) -> float:
        return float(interpolate(condition, np.array([share]))[0])

    shares, values = outline(condition)
    if values.min() >= -noise:
        return None
    above = np.flatnonzero(values[: np.argmax(values < -noise)] > 0)
    if not len(above):
        return 0.0
    low, high = shares[above[-1] : above[-1] + 2]
    return zero_between(at, low, high, 1e-16)


def zero_between(at: Callable[[float], float], low: float, high: float, xtol: float) -> float:
    """Where a condition falls through 0, or `low` if rounding has put it past 0 there already."""
    from scipy.optimize import brentq

    if not at(low) > 0 > at(high):
        return float(low)
    return float(brentq(at, low, high, xtol=xtol, disp=False))
