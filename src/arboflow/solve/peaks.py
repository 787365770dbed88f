"""The greatest value of each expression along a solution, and when it is first reached."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.compiled import Array
from arboflow.solve.steps import (
    NODES,
    Flags,
    Steps,
    bound_before_end,
    may_level_off,
    only_turning_point,
    outline,
    upper_bound,
)

_TIE = 1e-9  # peaks this close are equal, as far as any solver can tell
_MANY, _MANY_TURNS = 50, 4  # From these counts on, it is quicker to treat them together.


@dataclass(frozen=True)
class PeakStep:
    """The step on which a peak lies, for its derivatives."""

    monitored: Array  # by expression and node
    share: float
    width: float


class Peaks:
    """Keeps the greatest value of each expression so far, and its time.

    On each step that could hold it, the candidates are the ends and the roots of the polynomial's
    derivative, so the result does not depend on the output times.

    A curve that creeps up to a limit stops changing in floats, but has not peaked. So a peak that
    was approached smoothly is open until the curve clearly falls, and its time moves along to each
    restart. One that was reached by a jump or at a kink is closed at once.
    """

    def __init__(self, rows: slice, keep_steps: bool) -> None:
        """`rows` picks the expressions from all that are monitored."""
        self._rows, self._keep_steps, count = rows, keep_steps, rows.stop - rows.start
        self.value = np.full(count, -np.inf)
        self.time = np.full(count, np.nan)
        self.undefined = np.zeros(count, dtype=bool)
        self.peak_steps: list[PeakStep | None] = [None] * count  # none where separate peaks tie
        self._to_beat = np.full(count, -np.inf)
        self._open, self._fell, self._fresh = np.zeros((3, count), dtype=bool)
        self._slope, self._earlier = np.zeros(count), np.full(count, np.nan)
        self._last = PeakStep(np.empty(0), 1, 1)

    def restart(self, time: float, monitored: Array, sizes: Array) -> None:
        """Take in the values at a restart, where they may have jumped."""
        values, ties = monitored[self._rows], _tie(monitored, sizes)[self._rows]
        self.undefined |= ~np.isfinite(values)
        higher = self._fresh = values > self._to_beat
        self.time[higher], self._open[higher], self._fell[higher] = time, False, False
        self._to_beat[higher] = (values + ties)[higher]
        self.value = np.fmax(self.value, values)
        self._slope[:], self._earlier = 0, np.full(len(values), np.nan)
        self._mark(higher, PeakStep(np.repeat(monitored[:, None], len(NODES), axis=1), 0, 1))

    def add(self, start: float, steps: Steps, monitored: Array, sizes: Array) -> None:
        """Take in a run of steps. `monitored` and `sizes` are by expression, step and node."""
        values, sizes = monitored[self._rows], sizes[self._rows]
        self._mark(self._fresh, PeakStep(monitored[:, 0], 0, steps.width[0]))
        self._fresh = np.zeros_like(self._fresh)
        rows = np.arange(len(values))
        if len(rows) >= _MANY and not self._keep_steps:
            rows = np.flatnonzero(~self._add_plain(start + steps.end, values, sizes))
        if len(rows):
            self._search(rows, start, steps, monitored, _tie(values[rows], sizes[rows]).max(axis=2))
        self._earlier = values[:, -1, 0]
        self._slope = (values[:, -1, -1] - values[:, -1, 0]) / steps.width[-1]
        self._last = PeakStep(monitored[:, -1], 1, steps.width[-1])

    def _add_plain(self, end: float, values: Array, sizes: Array) -> Flags:
        """Take in, all at once, the curves that rise to a clear new height or stay below their old.

        In a large model those are nearly all. Returns which they are.
        """
        lasts, inside = values[:, -1, -1], bound_before_end(values)
        ties = _tie(lasts, sizes[:, -1, -1])
        earlier = np.maximum(inside.max(axis=1), values[:, :-1, -1].max(axis=1, initial=-np.inf))
        tops = np.maximum(earlier, lasts)
        rises = (lasts > earlier) & (lasts > self._to_beat) & np.isfinite(lasts)
        stays = np.where(self._open, tops < self.value - 2 * ties, tops <= self._to_beat)
        stays &= np.isfinite(lasts)
        self.time[rises], self._to_beat[rises] = end, (lasts + ties)[rises]
        self._fell[stays] |= (lasts < self.value - ties)[stays]
        self._fell[rises], self._open[rises], self._open[stays] = False, True, False
        plain: Flags = rises | stays
        self.value[plain] = np.maximum(self.value, lasts)[plain]
        return plain

    def _search(
        self, rows: NDArray[np.intp], start: float, steps: Steps, monitored: Array, ties: Array
    ) -> None:
        """Follow some of the curves from one turning point to the next."""
        values = monitored[self._rows][rows]
        self.undefined[rows] |= ~np.isfinite(values).all(axis=(1, 2))
        bounds, tops = upper_bound(values), values.max(axis=(1, 2))
        floors = np.maximum(tops, self.value[rows])[:, None] - 2 * ties
        flat = (np.ptp(values, axis=2) <= 1e-5 * ties) & (values[..., 0] >= floors + ties)
        rises = np.diff(values[..., 0], prepend=self._earlier[rows, None])
        may_turn, is_low = may_level_off(values), bounds < floors
        reaching = (bounds >= floors).any(axis=1)
        self._open[rows] &= reaching
        self._fell[rows] |= ~reaching
        turns = np.full((2, *ties.shape), np.nan)  # the share and the height, if it is the only one
        if (wanted := may_turn & ~is_low & ~flat).sum() >= _MANY_TURNS and len(self.value) >= _MANY:
            turns[:, wanted] = only_turning_point(values[wanted])
        for j in np.flatnonzero(reaching & ~self.undefined[rows]).tolist():
            i = int(rows[j])
            for k, is_below in enumerate(is_low[j].tolist()):
                if is_below:
                    self._open[i], self._fell[i] = False, True
                    continue
                own, tie = values[j, k], ties[j, k]
                if flat[j, k] and rises[j, k] > 100 * tie:  # an input's plateau begins
                    if self._follow(i, own[0], tie):
                        self.time[i], self.peak_steps[i] = start + steps.start[k], None
                    self._open[i] = False
                if flat[j, k] and own[0] <= self._to_beat[i] and not self._fell[i]:
                    continue
                points: Iterable[tuple[float, float]] = [(0.0, own[0]), (1.0, own[-1])]
                if not math.isnan(turns[0, j, k]):
                    points = [(0.0, own[0]), (turns[0, j, k], turns[1, j, k]), (1.0, own[-1])]
                elif may_turn[j, k]:
                    points = zip(*outline(own), strict=True)
                for share, height in points:
                    if self._follow(i, height, tie):
                        self.time[i] = start + steps.start[k] + steps.width[k] * share
                        if self._keep_steps:
                            self.peak_steps[i] = PeakStep(monitored[:, k], share, steps.width[k])
        self.value[rows] = np.fmax(self.value[rows], tops)

    def _follow(self, i: int, height: float, tie: float) -> bool:
        """Whether the next turning point is the peak so far."""
        best = self.value[i]
        self.value[i] = max(best, height)
        if height > self._to_beat[i] or (self._open[i] and height > best):
            self._open[i], self._fell[i], self._to_beat[i] = True, False, height + tie
            return True
        if height < best - tie:
            self._open[i], self._fell[i] = False, True
        elif self._fell[i]:
            self.peak_steps[i] = None
        return False

    def stop(self, time: float, length: float) -> None:
        """End an interval of `length`."""
        self.time[self._open] = time
        self._mark(self._open, self._last)
        self._open &= self._slope * length <= _TIE * np.abs(self.value)

    def _mark(self, which: Flags, peak_step: PeakStep) -> None:
        for i in np.flatnonzero(which) if self._keep_steps else ():
            self.peak_steps[i] = peak_step


def _tie(values: Array, sizes: Array) -> Array:
    return _TIE * np.abs(values) + 1e-13 * sizes
