"""The regime of one solution. Each regime needs evidence of its own, or it stays undecided."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.steps import Flags

BLOCKS = 16  # parts of the time that is kept, four to each quarter
# Their ends, as shares of that time. Even ones could all meet a cycle at nearly the same phase.
_UNEVEN = [
    0,
    0.31,
    -0.17,
    0.23,
    0,
    -0.29,
    0.13,
    0.37,
    0,
    0.19,
    -0.33,
    -0.07,
    0,
    -0.21,
    0.27,
    0.11,
    0,
]
EDGES: Array = (np.arange(BLOCKS + 1) + _UNEVEN) / BLOCKS
_STUDENT_T = 2.131  # for a 95% interval from that many
_NOISE = 1e-8  # the solver's error over many steps, as a share of a state's size
_EXACT, _CLOSE, _NEAR = 1e-6, 1e-3, 1e-2  # distances, as shares of each state's range
_FEWEST_REPEATS, _FEWEST_RETURNS, _MOST_RETURNS_IN_A_CYCLE = 4, 40, 256
_LEAST_CHAOTIC_GROWTH = 12.0  # e-folds over the time that is kept
_SAME_AVERAGES = 1e-4

_UNSETTLED = (
    "the solution has not settled, or shows too little of itself. Raise discard and time.end"
)
_UNSTABLE = (
    "the solution stays by an unstable {what}, as it does if a state that could invade is 0 or "
    "tiny. Start that state above 0, or raise discard and time.end"
)
_GROWING = "{state} keeps growing. If it has a bound, raise discard and time.end"


@dataclass
class Evidence:
    """What was seen of one solution in the time that is kept.

    Attributes:
        states: The states' names.
        span: The length of that time.
        forcing: The period of the forcing, or NaN if the equations do not depend on time.
        low: The least value, by block and state. `high` is the greatest.
        scales: Each state's greatest size since the very start.
        growth: The logarithm of each tangent vector's growth, by block and vector.
        leading: The first vector at the end, in units of the states' sizes.
        return_times: The times of the returns to the section, and `returns` the states then.
        final: The states at the end.
        equilibrium: Looks for an equilibrium beside `final`. See `Linearisation.equilibrium`.
    """

    states: Sequence[str]
    span: float
    forcing: float
    low: Array
    high: Array
    scales: Array
    growth: Array
    leading: Array
    return_times: Array
    returns: Array
    final: Array
    equilibrium: Callable[[], tuple[Array, Array] | None]

    @cached_property
    def exponents(self) -> Array:
        return np.asarray(self.growth.sum(axis=0) / self.span)

    @cached_property
    def scatter(self) -> Array:
        """Half the width of each exponent's 95% interval, by the method of batch means."""
        residuals = self.growth - np.outer(np.diff(EDGES), self.growth.sum(axis=0))
        spread = residuals.std(axis=0, ddof=1) * math.sqrt(BLOCKS) / self.span
        return np.asarray(_STUDENT_T * spread + _NOISE * np.abs(self.exponents))

    @cached_property
    def errors(self) -> Array:
        """`scatter`, or more if the estimate still drifts, as where vectors grow like t."""
        first, second = self.growth.reshape(2, BLOCKS // 2, -1).sum(axis=1)
        return np.asarray(np.maximum(self.scatter, 3 * np.abs(first - second) / self.span))

    @cached_property
    def is_unstable(self) -> bool:
        """Whether neighbours part, and faster than like t, as they do round a centre."""
        late = self.growth[BLOCKS // 2 :, 0].sum()
        return bool(self.exponents[0] > self.scatter[0] and late > 1)

    @cached_property
    def is_neutral(self) -> bool:
        """Whether the greatest exponent cannot be told from 0."""
        is_small = abs(self.exponents[0]) <= self.errors[0] + _NEAR / self.span
        return bool(not self.is_unstable and (is_small or self.exponents[0] > 0))

    @cached_property
    def quarters(self) -> tuple[Array, Array]:
        """`low` and `high` by quarter."""
        shape = (4, -1, len(self.states))
        return self.low.reshape(shape).min(axis=1), self.high.reshape(shape).max(axis=1)

    @cached_property
    def negligible(self) -> Flags:
        """Which states have died out, or were never there."""
        low, high = self.quarters
        return np.asarray(np.maximum(-low[1:], high[1:]).max(axis=0) <= _NOISE * self.scales)


@dataclass
class Verdict:
    """A regime, with its exponents and their errors.

    Attributes:
        period: That of a cycle.
        reason: Why it is undecided.
        rest: The states at an equilibrium.
    """

    regime: str
    exponents: Array
    errors: Array
    period: float = math.nan
    reason: str = ""
    rest: Array | None = None


def judge(seen: Evidence) -> Verdict:
    """The regime for which there is evidence. docs/methods/attractors.md gives the reasons."""

    def verdict(regime: str, period: float = math.nan, reason: str = "") -> Verdict:
        return Verdict(regime, seen.exponents, seen.errors, period, reason)

    if at_rest := _at_rest(seen):
        return at_rest
    if growing := _growing(seen):
        return verdict("undecided", reason=_GROWING.format(state=growing))
    is_unstable, distances = seen.is_unstable, _Distances(seen)
    if count := distances.returns_in_a_cycle():
        if is_unstable:
            return verdict("undecided", reason=_UNSTABLE.format(what="cycle"))
        if not math.isnan(seen.forcing):
            return verdict("cycle", count * seen.forcing)
        if seen.is_neutral:  # as it must be, along the flow
            return verdict("cycle", seen.return_times[-1] - seen.return_times[-1 - count])
    if is_unstable and (np.abs(seen.leading[seen.negligible]) > _CLOSE).any():
        return verdict("undecided", reason=_UNSTABLE.format(what="solution"))
    if not distances.nearly_repeats():
        if is_unstable and _is_chaotic(seen):
            return verdict("chaos")
        if seen.is_neutral and distances.is_torus():
            return verdict("quasiperiodic")
    return verdict("undecided", reason=_UNSETTLED)


def _at_rest(seen: Evidence) -> Verdict | None:
    """A verdict if the solution has all but stopped."""
    low, high = seen.quarters
    *_, earlier, last = ((high - low) / seen.scales).max(axis=1)
    is_still = last < _NOISE
    if not math.isnan(seen.forcing):  # A small oscillation may then be the answer to the forcing.
        if not is_still:
            return None
        is_stable = not seen.is_unstable and not _growing(seen)
        rest, exponents, errors = seen.final, seen.exponents, seen.errors
    else:
        if not (is_still or last < min(_CLOSE, 0.7 * earlier)) or not (found := seen.equilibrium()):
            return None
        rest, parts = found
        if (np.abs(rest - seen.final) > _CLOSE * seen.scales).any():
            return None
        rounding = 1e-12 * np.abs(parts).max(initial=0)
        parts = np.where(np.abs(parts) > rounding, parts, 0.0)
        is_stable = not (parts > 0).any()
        if not is_stable and not is_still:
            return None  # it may be closing in on a very small cycle
        exponents = np.append(parts, np.full(len(seen.exponents), np.nan))[: len(seen.exponents)]
        errors = np.where(np.isnan(exponents), np.nan, rounding)
    if not is_stable:
        return Verdict("undecided", exponents, errors, reason=_UNSTABLE.format(what="equilibrium"))
    rest = np.where(np.abs(rest) > 1e-12 * np.abs(seen.final), rest, 0.0)
    return Verdict("equilibrium", exponents, errors, rest=rest)


def _growing(seen: Evidence) -> str:
    """The name of a state, however small, that leaves its earlier values behind."""
    low, high = seen.quarters
    sizes, least = np.maximum(-low, high), np.maximum(low, -high)
    is_rising = (sizes[1:] > sizes[:-1] * (1 + _EXACT)).all(axis=0)
    is_beyond = (least[-1] > sizes[0]) | (sizes[1:] > 3 * sizes[:-1]).all(axis=0)
    found = np.flatnonzero(is_rising & is_beyond)
    return seen.states[found[0]] if len(found) else ""


def _is_chaotic(seen: Evidence) -> bool:
    """Whether neighbours part to the very end, while the solution keeps to the same region."""
    growth, (low, high) = seen.growth[:, 0], seen.quarters
    total, ranges = growth.sum(), (high - low)[:, ~seen.negligible]
    by_quarter = growth.reshape(4, -1).sum(axis=1)
    last_range = (seen.high[-1] - seen.low[-1])[~seen.negligible]
    return bool(
        total >= _LEAST_CHAOTIC_GROWTH
        and by_quarter.min() > total / 16
        and len(seen.returns) >= 3 * _FEWEST_REPEATS
        and np.median(last_range / (ranges.max(axis=0) + 1e-300)) > 0.05
        and not _Distances(seen, last_quarter=True).nearly_repeats()
    )


class _Distances:
    """How far apart a solution's returns are, in shares of each state's range."""

    def __init__(self, seen: Evidence, last_quarter: bool = False) -> None:
        low, high = (ends[1:] for ends in seen.quarters)
        ranges, sizes = high.max(axis=0) - low.min(axis=0), np.maximum(-low, high).max(axis=0)
        # A state that does not vary must not count its noise as a distance.
        moving = (ranges > 10 * _NOISE * sizes) & ~seen.negligible
        returns = seen.returns[2 * len(seen.returns) // 3 :] if last_quarter else seen.returns
        self._points = returns[:, moving] / ranges[moving]
        self._noise = _NOISE * sizes[moving] / ranges[moving]
        if not moving.any():
            self._points = self._points[:0]
        # Returns that cease are no evidence of what came after them.
        gaps = np.diff(seen.return_times)
        if len(gaps) and 0.75 * seen.span - gaps.sum() > 4 * gaps.max():
            self._points = self._points[:0]

    def _between(self, first: Array, second: Array) -> Array:
        return np.asarray(np.maximum(np.abs(first - second) - self._noise, 0).max(axis=-1))

    def _from_last_cycle(self, count: int) -> Array:
        """Each return's distance from its match among the last `count`."""
        points = self._points
        match = len(points) - 1 - (len(points) - 1 - np.arange(len(points))) % count
        return self._between(points, points[match])

    def _candidates(self, repeats: int) -> list[int]:
        """Each number of returns after which the last one has nearly repeated."""
        most = min(len(self._points) // repeats, _MOST_RETURNS_IN_A_CYCLE)
        if not most:
            return []
        gaps = self._between(self._points[::-1][1 : most + 1], self._points[-1])
        return [int(i) + 1 for i in np.flatnonzero(gaps < _NEAR)]

    def returns_in_a_cycle(self) -> int:
        """The fewest returns after which they repeat, or converge quickly to doing so; or 0."""
        for count in self._candidates(_FEWEST_REPEATS):
            distances = self._from_last_cycle(count)
            first, middle, last = (distances[len(distances) * i // 4 :].max() for i in (0, 2, 3))
            is_converging = first < 10 * _NEAR and middle < min(_CLOSE, 0.2 * first)
            if first < _EXACT or (is_converging and last < max(0.45 * middle, _EXACT)):
                # Near a period doubling, a cycle's two halves may still be closing up.
                shorter = [part for part in range(1, count) if count % part == 0]
                gaps = [self._from_last_cycle(part)[-count:].max() for part in shorter]
                return count if min(gaps, default=1.0) > max(10 * middle, 10 * _EXACT) else 0
        return 0

    def nearly_repeats(self) -> bool:
        counts = self._candidates(2)
        return any(self._from_last_cycle(count).max() < _NEAR for count in counts)

    def is_torus(self) -> bool:
        """Whether weighted Birkhoff averages over the two halves of the returns agree.

        They converge very fast on a quasiperiodic orbit and on no other that does not repeat (Das,
        Sander, Saiki and Yorke 2017). The squares' averages show the slightest damping.
        """
        half = len(self._points) // 2
        if 2 * half < _FEWEST_RETURNS:
            return False
        shares = (np.arange(half) + 0.5) / half
        weights = np.exp(-1 / (shares * (1 - shares)))
        points = self._points - self._points.mean(axis=0)
        points /= np.abs(points).max()
        moments = np.hstack([points, points**2])
        first, second = (np.average(x, 0, weights) for x in (moments[:half], moments[-half:]))
        return bool(np.abs(first - second).max() < _SAME_AVERAGES)
