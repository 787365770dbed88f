"""Extrema, ranges and returns to a Poincaré section, read from the polynomials of the steps.

Nothing here depends on the output times. The few steps that may hold an extremum or a return are
set aside, and searched in bulk.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.batch import polynomials
from arboflow.solve.batch.augmented import Indices, Lanes

_LEAST_TURN = 1e-8  # of a level: a smaller rise or fall may be the solver's error
_CORNERS, _TURNS, _RETURNS, _STATES = "corners", "turns", "returns", "states"

Arrays = tuple[Any, ...]  # the samples, and then more arrays whose last axis is like theirs


@dataclass
class Section:
    """When each sample counts as having returned.

    Attributes:
        state: Without forcing, the state that rises through `level` at a return.
        period: That of the forcing, or NaN. With one, the returns are its whole multiples.
    """

    state: Indices
    level: Array
    period: Array


class Stretch:
    """What the engines show of one stretch of time. It stands in for a batch's `Record`.

    Args:
        size: The number of states.
        variables: The rows of the variables whose extrema are wanted, if any are.
        section: Where returns are counted, if they are.

    Attributes:
        rows: The rows whose polynomials it needs.
        kept: What was seen of the samples that reached the end, by its kind.
    """

    first_times = ()

    def __init__(self, size: int, variables: Sequence[int], section: Section | None) -> None:
        self._size, self._count, self._section = size, len(variables), section
        self.rows = [*variables, *(range(size) if section else ())]
        self._new: dict[tuple[str, int], list[Arrays]] = defaultdict(list)
        self.kept: list[tuple[str, Arrays]] = []

    def states(self, samples: Indices, states: Array) -> None:
        self._new[_STATES, 0].append((samples, states[: self._size].copy()))

    def corner(self, samples: Indices, time: Array, values: Array) -> None:
        """Take in the values at a kink, a jump or an end, any of which may be an extremum."""
        if self._count:
            self._new[_CORNERS, 0].append((samples, time, values[: self._count].copy()))

    def step(self, lanes: Lanes, until: Array, terms: Array) -> None:
        """`terms` are by row, power of the share of the way to `until`, and lane."""
        if not self._count:
            return
        samples, start, powers = lanes.samples, lanes.time, terms.shape[1]
        own = terms[: self._count]
        bending = np.einsum("k,vkl->vl", np.arange(2.0, powers), np.abs(own[:, 2:]))
        may_turn = (np.abs(own[:, 1]) <= bending) & (bending > 1e-14 * np.abs(own[:, 0]))
        variable, lane = may_turn.nonzero()
        if lane.size:
            step = (samples[lane], start[lane], until[lane], variable, own[variable, :, lane].T)
            self._new[_TURNS, powers].append(step)
        if section := self._section:
            states, period = terms[self._count :], section.period[samples]
            own = states[section.state[samples], :, np.arange(len(samples))]
            may_rise = np.abs(own[:, 0] - section.level[samples]) < np.abs(own[:, 1:]).sum(axis=1)
            is_due = np.floor(until / period) > np.floor(start / period)
            if (lane := np.where(np.isnan(period), may_rise, is_due).nonzero()[0]).size:
                crossing = (samples[lane], start[lane], until[lane], states[..., lane])
                self._new[_RETURNS, powers].append(crossing)

    def keep(self, samples: Indices) -> None:
        """Of all that was shown since the last call, keep only what concerns these samples."""
        for (kind, _), shown in self._new.items():
            arrays = _joined(shown)
            which = np.flatnonzero(np.isin(arrays[0], samples))
            self.kept.append((kind, tuple(part.take(which, -1) for part in arrays)))
        self._new.clear()


class Observer:
    """Gathers the stretches of `count` samples.

    Attributes:
        variables: As for a `Stretch`. Set it, and `section`, when the time for them has come.
    """

    def __init__(self, size: int, count: int) -> None:
        self._size, self._count = size, count
        self.variables: Sequence[int] = ()
        self.section: Section | None = None
        self._waiting: dict[tuple[str, int], list[Arrays]] = defaultdict(list)
        self._levels: list[Arrays] = []  # sample, time, variable, level
        self._returns: list[Arrays] = []  # sample, time, states
        self._range = self._no_range()

    def _no_range(self) -> Array:
        return np.stack([np.full((self._count, self._size), end) for end in (np.inf, -np.inf)])

    def stretch(self) -> Stretch:
        return Stretch(self._size, self.variables, self.section)

    def add(self, stretch: Stretch) -> None:
        for kind, arrays in stretch.kept:
            if kind == _STATES:
                self._widen_range(*arrays)
            else:  # Each engine's polynomials have a degree of their own.
                self._waiting[kind, arrays[-1].shape[-2]].append(arrays)

    def _widen_range(self, samples: Indices, states: Array) -> None:
        order = np.argsort(samples, kind="stable")
        seen, first = np.unique(samples[order], return_index=True)
        for ends, extreme in zip(self._range, (np.minimum, np.maximum), strict=True):
            if len(seen):
                ends[seen] = extreme(ends[seen], extreme.reduceat(states[:, order], first, 1).T)

    def end_block(self) -> Array:
        """Search the steps that wait. Returns the least and the greatest values since the last
        call, by state and sample, as far as the ends of the steps show them."""
        search: dict[str, Any] = {_CORNERS: self._read_corners, _TURNS: self._read_turns}
        for (kind, _), waiting in self._waiting.items():
            search.get(kind, self._read_returns)(*_joined(waiting))
        self._waiting.clear()
        found, self._range = self._range, self._no_range()
        return found.transpose(0, 2, 1)

    def _read_corners(self, samples: Indices, time: Array, values: Array) -> None:
        for variable, levels in enumerate(values):
            self._levels.append((samples, time, np.full(len(time), variable), levels))

    def _read_turns(
        self, samples: Indices, start: Array, until: Array, variable: Indices, terms: Array
    ) -> None:
        for sign in (1, -1):
            which, shares = polynomials.maxima(sign * terms)
            time = start[which] + shares * (until - start)[which]
            levels = polynomials.value(terms[:, which], shares)
            self._levels.append((samples[which], time, variable[which], levels))

    def _read_returns(self, samples: Indices, start: Array, until: Array, terms: Array) -> None:
        assert self.section is not None
        section, period = self.section, self.section.period[samples]
        free, forced = np.flatnonzero(np.isnan(period)), np.flatnonzero(~np.isnan(period))
        height = terms[section.state[samples[free]], :, free].T
        height[0] -= section.level[samples[free]]
        rising, shares = polynomials.rises(height)
        first, last = (np.floor(t[forced] / period[forced]).astype(int) for t in (start, until))
        due = np.repeat(forced, last - first)  # a step may be longer than the period
        multiples = np.repeat(last + 1 - np.cumsum(last - first), last - first)
        times = (multiples + np.arange(len(due))) * period[due]
        which = np.concatenate([free[rising], due])
        shares = np.concatenate([shares, (times - start[due]) / (until - start)[due]])
        basis = polynomials.powers(shares, terms.shape[1])
        states = np.einsum("skl,kl->sl", terms[..., which], basis)
        self._returns.append(
            (samples[which], start[which] + shares * (until - start)[which], states)
        )

    def returns(self) -> Iterator[tuple[Array, Array]]:
        """For each sample: the times of its returns, and its states then, by return."""
        nothing = (np.zeros(0, int), np.zeros(0), np.zeros((self._size, 0)))
        for time, states in self._by_sample([nothing, *self._returns]):
            yield time, states.T

    def extrema(self) -> Iterator[list[Array]]:
        """For each sample and variable, a row for each extremum: see `turning_points`."""
        nothing = (np.zeros(0, int), np.zeros(0), np.zeros(0, int), np.zeros(0))
        for time, variable, level in self._by_sample([nothing, *self._levels]):
            own = (variable == i for i in range(len(self.variables)))
            yield [turning_points(time[rows], level[rows]) for rows in own]

    def _by_sample(self, found: list[Arrays]) -> Iterator[list[Any]]:
        samples, *arrays = _joined(found)
        order = np.lexsort((arrays[0], samples))
        for own in np.split(order, np.searchsorted(samples[order], np.arange(1, self._count))):
            yield [part.take(own, -1) for part in arrays]


def _joined(pieces: list[Arrays]) -> Arrays:
    return tuple(np.concatenate(part, axis=-1) for part in zip(*pieces, strict=True))


def turning_points(times: Array, levels: Array) -> Array:
    """The extrema of a curve, from points in order of time among which all of them are.

    Each row holds the time, 1 for a maximum or -1 for a minimum, and the level. A point counts
    once the curve has clearly come back from it, so noise and the two ends give none.
    """
    found, values = [], levels.tolist()
    best = direction = 0
    for i, level in enumerate(values):
        change = level - values[best]
        if direction * change > 0:
            best = i
        elif abs(change) > _LEAST_TURN * max(abs(level), abs(values[best])):
            if direction:
                found.append((times[best], direction, values[best]))
            best, direction = i, 1 if change > 0 else -1
    return np.array(found).reshape(-1, 3)
