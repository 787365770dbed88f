"""Peaks, first times and output rows, read from each step as the lanes take it."""

from __future__ import annotations

from typing import Any

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.batch import polynomials
from arboflow.solve.batch.augmented import AugmentedSystem, Indices, Lanes
from arboflow.solve.batch.first_times import FirstTimes
from arboflow.solve.conditions import rows_of_sides
from arboflow.solve.solution import SaveAt

_NEAR = 1e-7  # two maxima this close may be a tie, which only the single solver can judge
_SLOPE_ERROR = 1e-11  # of a curve's size, over one step
_MOST_WAITING = 20_000


class Peak:
    """One expression's greatest value. Its turning points are found in bulk, since they are few."""

    def __init__(self, count: int, is_timed: bool) -> None:
        self.best, self._is_timed = np.full(count, -np.inf), is_timed
        self._first, self._start = np.full((2, count), np.nan)
        self._waiting: list[list[Any]] = []  # samples, their steps' starts and ends, and terms
        self._backlog = 0
        self._tops: list[tuple[Indices, Array, Array, Array]] = []  # value, time, its error

    def corner(self, samples: Indices, time: Array, values: Array) -> None:
        self.best[samples] = best = np.maximum(self.best[samples], values)
        if self._is_timed:
            new = np.isnan(self._first[samples])
            self._first[samples[new]], self._start[samples[new]] = values[new], time[new]
            near = values >= best - _NEAR * np.abs(best)
            self._tops.append((samples[near], values[near], time[near], np.zeros(near.sum())))

    def step(self, lanes: Lanes, until: Array, terms: Array) -> None:
        self.best[lanes.samples] = best = np.maximum(self.best[lanes.samples], terms[0])
        bending = np.einsum("k,kl->l", np.arange(2.0, len(terms)), np.abs(terms[2:]))
        slack = _NEAR * np.abs(best)
        turning = (np.abs(terms[1]) <= bending) & (bending > 1e-6 * slack)
        which = np.flatnonzero(turning & (terms[0] + 2 * bending >= best - slack))
        if len(which):
            parts = (lanes.samples, lanes.time, until, terms)
            self._waiting.append([part.take(which, -1) for part in parts])
            self._backlog += len(which)
            if self._backlog > _MOST_WAITING:
                self.catch_up()

    def catch_up(self) -> None:
        if not self._waiting:
            return
        parts = [np.concatenate(part, axis=-1) for part in zip(*self._waiting, strict=True)]
        self._waiting, self._backlog = [], 0
        best = self.best[parts[0]]
        high = np.flatnonzero(polynomials.upper_bound(parts[-1]) >= best - _NEAR * np.abs(best))
        which, shares = polynomials.maxima(parts[-1].take(high, 1))
        which = high[which]
        samples, start, until, terms = (part.take(which, -1) for part in parts)
        values = polynomials.value(terms, shares)
        np.maximum.at(self.best, samples, values)
        if self._is_timed:
            bend = polynomials.value(polynomials.derivative(polynomials.derivative(terms)), shares)
            errors = _SLOPE_ERROR * np.abs(terms).sum(axis=0) * (until - start) / np.abs(bend)
            self._tops.append((samples, values, start + shares * (until - start), errors))

    def times(self) -> Array:
        """NaN where the top is too flat, or has a rival, to be sure of its time."""
        samples, values, times, errors = (np.concatenate(p) for p in zip(*self._tops, strict=True))
        near = values >= (self.best - _NEAR * np.abs(self.best))[samples]
        earliest, latest = np.full(len(self.best), np.inf), np.full(len(self.best), -np.inf)
        np.minimum.at(earliest, samples[near], (times - errors)[near])
        np.maximum.at(latest, samples[near], (times + errors)[near])
        middle = (earliest + latest) / 2
        sure = np.where(latest - earliest <= 1e-6 * np.abs(middle), middle, np.nan)
        return np.where(self._first >= self.best, self._start, sure)


class Record:
    """`times` are the output times. `timed` says of each peak whether its time is wanted.

    Attributes:
        rows: Those of the `AugmentedSystem` whose polynomials it needs.
        totals: By sample and total. Each is NaN until its window ends. `finals` is like it.
        complete: The positions of the peaks whose whole window has been seen, or will be.
    """

    def __init__(
        self,
        augmented: AugmentedSystem,
        save_at: SaveAt,
        count: int,
        times: Array,
        timed: list[bool],
    ) -> None:
        system = self._system = augmented.system
        self._times, self._written = times, np.zeros(count, dtype=np.intp)
        self.rows = [*augmented.peak_rows, *system.curve_states]
        self.peaks = [Peak(count, is_timed) for is_timed in timed]
        self._windows, self._passed = save_at.windows, set[int]()
        self.complete = [i for i in range(len(timed)) if i not in self._windows.peaks]
        self._open = list(self.complete)
        self.first_times = [FirstTimes(x, count, np.ptp(times)) for x in save_at.conditions]
        self._sides = rows_of_sides(save_at.conditions, len(timed))
        self.totals = np.full((count, len(system.totals)), np.nan)
        self.finals = np.full((count, system.finals.size), np.nan)
        self.curves = np.empty((count, len(times) if system.curves.size else 0, system.curves.size))
        self.negative = np.zeros((system.own, count), dtype=bool)

    def corner(self, samples: Indices, time: Array, values: Array) -> None:
        """Take in the values of its `rows` where a curve may have a kink or a jump."""
        for i in self._open:
            self.peaks[i].corner(samples, time, values[i])
        for first_times, rows in zip(self.first_times, self._sides, strict=True):
            first_times.corner(samples, time, values[rows])

    def step(self, lanes: Lanes, until: Array, terms: Array) -> None:
        """`terms` are by row, power of the share of the way to `until`, and lane."""
        for i in self._open:
            self.peaks[i].step(lanes, until, terms[i])
        for first_times, rows in zip(self.first_times, self._sides, strict=True):
            first_times.step(lanes, until, terms[rows])
        if self._system.curves.size:
            self._write(lanes, until, terms[len(self._system.peaks) :])

    def pass_moments(self, lanes: Lanes, moments: tuple[int, ...]) -> None:
        """Open and close the windows that start or end where all the `lanes` now stand."""
        system, windows, size = self._system, self._windows, len(self._system.states)
        self._passed.update(moments)
        lanes.rows[system.own : size] = system.forcing.at(lanes.time)
        system.floors.start(lanes.time, lanes.rows[:size], lanes.constants)
        point, shape = [lanes.time, *lanes.rows[:size], *lanes.constants], lanes.time.shape
        for i, (start, end) in windows.peaks.items():
            if start in moments:
                self._open.append(i)
            if end in moments and i in self._open:
                self.peaks[i].corner(
                    lanes.samples, lanes.time, system.peak_values.over(point, shape)[i]
                )
                self._open.remove(i)
                self.complete.append(i)
        for i, (start, end) in windows.totals.items():
            if start in moments:
                lanes.rows[size + i] = 0
            if end in moments and start in self._passed:
                self.totals[:, i] = lanes.rows[size + i]
        if due := [i for i, moment in windows.finals.items() if moment in moments]:
            self.finals[:, due] = system.finals.over(point, shape)[due].T

    def rewind(self, samples: Indices, time: Array) -> None:
        """Have the output rows from `time` on written again, since a trigger has fired there."""
        self._written[samples] = np.minimum(self._written[samples], self._times.searchsorted(time))

    def states(self, samples: Indices, states: Array) -> None:
        if not states.min(initial=0) >= 0:
            self.negative[:, samples] |= states < -1e-14 * np.abs(states).max(axis=0)

    def finish(self, lanes: Lanes) -> None:
        """Fill in all that is read at the very end."""
        system, shape = self._system, lanes.samples.shape
        point = [lanes.end, *lanes.rows[: len(system.states)], *lanes.constants]
        for peak in self.peaks:
            peak.catch_up()
        if system.curves.size:
            last, written = system.curves.over(point, shape).T, self._written[lanes.samples]
            for row in range(written.min(initial=len(self._times)), len(self._times)):
                self.curves[lanes.samples[written <= row], row] = last[written <= row]
        for kept, values, windowed in (
            (self.totals, lanes.rows[len(system.states) :], self._windows.totals),
            (self.finals, system.finals.over(point, shape), self._windows.finals),
        ):
            whole = [i for i in range(len(values)) if i not in windowed]
            kept[lanes.samples[:, None], whole] = values[whole].T

    def _write(self, lanes: Lanes, until: Array, terms: Array) -> None:
        # A row at the very end of a step is left to the next, which starts after any jump.
        first = self._written[lanes.samples]
        stop = np.maximum(np.searchsorted(self._times, until - 1e-14 * np.abs(until)), first)
        self._written[lanes.samples], counts = stop, stop - first
        lane = np.repeat(np.arange(len(counts)), counts)
        if not len(lane):
            return
        rows = np.arange(len(lane)) - (np.cumsum(counts) - stop)[lane]
        times, system = self._times[rows], self._system
        shares = np.maximum(times - lanes.time[lane], 0) / (until - lanes.time)[lane]
        values = np.zeros((len(terms), len(lane)))
        for k in reversed(range(terms.shape[1])):
            values *= shares
            values += np.repeat(terms[:, k], counts, axis=1)
        states: list[Array | float] = [0.0] * len(system.states)
        for state, row in zip(system.curve_states, values, strict=True):
            states[state] = row
        states[system.own :] = system.forcing.at(times)
        used = zip(lanes.constants, system.curve_constants, strict=True)
        point = [times, *states, *(row.take(lane) if is_used else 0.0 for row, is_used in used)]
        cells = lanes.samples.take(lane) * len(self._times) + rows
        curves = system.curves.over(point, times.shape)
        self.curves.reshape(-1, system.curves.size)[cells] = curves.T
