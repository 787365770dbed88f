"""Following expressions along the solver's steps, up to the first kink."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arboflow import limits
from arboflow.expression.compiled import Array
from arboflow.solve.engine import Stretch, Stuck
from arboflow.solve.steps import NODES, Steps, interpolate, outline, series, upper_bound
from arboflow.solve.system import Watched

_TOLERANCE = 1e-11
_LONGEST_RUN = 256
_MOST_HALVINGS = 2_000_000


@dataclass(frozen=True)
class Crossing:
    switch: int
    step: int
    share: float
    noise: float


Part = tuple[Steps, Array, Array]  # with the watched expressions' values and sizes at each node


def up_to_kink(
    watched: Watched, stretch: Stretch, run: Steps, slack: Array
) -> Iterator[Part | Crossing]:
    """`run` in resolved parts. They stop at the first crossing, which comes last."""
    count = watched.switches
    sides = np.reshape(stretch.sides, (count, 1, 1))
    for steps, values, sizes in _resolved(watched, stretch, run):
        crossing = _first_crossing(values[:count] * sides, sizes[:count], slack) if count else None
        rest = _first_rest(watched, stretch, steps, values[:count], slack)
        if rest and (crossing is None or rest.step <= crossing.step):
            crossing = rest
        if crossing is None:
            yield steps, values, sizes
            continue
        # The shorter step has new nodes, which may show what lay between the old ones.
        before, others = steps.cut(crossing.step, crossing.share), slack.copy()
        others[crossing.switch] = np.inf
        for part in up_to_kink(watched, stretch, before, others) if len(before) else ():
            yield part
            if isinstance(part, Crossing):
                return
        yield crossing
        return


def stops(
    clock: Watched, start: float, end: float, size: int, constants: list[float]
) -> Iterator[float]:
    """When, between `start` and `end`, a switch that depends on t alone changes side."""
    state = np.zeros(size)
    gaps = np.array(clock.function([start, *state.tolist(), *constants])[: clock.switches])
    sides, slack = np.where(gaps < 0, -1.0, 1.0), np.zeros(clock.switches)
    still = np.zeros((size, 1, len(NODES)))
    for _ in range(limits.JUMPS):
        stretch = Stretch(start, end - start, end - start, state, constants, sides.tolist())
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
        sides[crossing.switch] *= -1
        slack[crossing.switch] = crossing.noise


def _evaluated(watched: Watched, stretch: Stretch, steps: Steps) -> tuple[Array, Array]:
    """The watched expressions at each node, and their sizes if nothing cancelled."""
    inputs = [stretch.start + steps.times, *steps.values, *stretch.constants]
    both = watched.function.over(inputs, steps.values.shape[1:])
    if watched.sided:  # unless the branch is undefined there, as a root is just past its end
        kept = watched.sided.over([*inputs, *stretch.sides], steps.values.shape[1:])
        both = np.where(np.isnan(kept), both, kept)
    return both[: len(both) // 2], both[len(both) // 2 :]


def _resolved(watched: Watched, stretch: Stretch, steps: Steps) -> Iterator[Part]:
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
        tails = np.abs(series(values[rows])[..., -3:]).max(axis=2) / sizes[rows].max(axis=2)
        errors = np.nan_to_num(tails, posinf=0.0).max(axis=0, initial=0)
        is_rounding = (errors < 1e-6) & (errors > earlier / 1.5)
        rough = (errors > _TOLERANCE) & ~is_rounding & (steps.width > shortest)
        if not rough.any():
            yield steps, values, sizes
            continue
        halvings += int(rough.sum())
        if halvings > _MOST_HALVINGS:
            raise Stuck("an expression varies too fast", stretch.start + steps.end, steps.last)
        waiting.append((steps.halved(rough), np.repeat(errors, 1 + rough)))


def _first_crossing(gaps: Array, sizes: Array, slack: Array) -> Crossing | None:
    """Where a gap, positive so far, first turns negative by more than rounding and `slack`."""
    noise = 10 * _TOLERANCE * sizes.max(axis=2) + slack[:, None]
    possible = upper_bound(-gaps) > noise
    for step in np.flatnonzero(possible.any(axis=0)):
        found = []
        for switch in np.flatnonzero(possible[:, step]):
            share = _zero_before_fall(gaps[switch, step], noise[switch, step])
            if share is not None:
                found.append(Crossing(int(switch), int(step), share, float(noise[switch, step])))
        if found:
            return min(found, key=lambda crossing: crossing.share)
    return None


def _first_rest(
    watched: Watched, stretch: Stretch, steps: Steps, gaps: Array, slack: Array
) -> Crossing | None:
    """Where a positive gap comes to lie on 0, as rain does on a dry day. That is not above 0."""
    if not watched.speeds:
        return None
    resting = ~gaps.any(axis=2) & (np.greater(stretch.sides, 0) & np.isfinite(slack))[:, None]
    if resting.any():  # on a very short step, a gap that moves may round to 0 throughout
        inputs = [stretch.start + steps.times, *steps.values, *stretch.constants, *stretch.sides]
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
