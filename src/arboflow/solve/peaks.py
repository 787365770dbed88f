"""The greatest value of each expression along a time course, and when it is first reached."""

from __future__ import annotations

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.steps import Steps, outline, upper_bound

_TIE = 1e-9  # peaks this close are equal, as far as any solver can tell


class Peaks:
    """A curve that creeps up to a limit stops changing in floats, but has not peaked.

    So a peak that was approached smoothly stays open until the curve falls, and moves along to
    each restart. One that was reached by a jump or at a kink is closed at once.
    """

    def __init__(self, count: int) -> None:
        self.value = np.full(count, -np.inf)
        self.time = np.full(count, np.nan)
        self.undefined = np.zeros(count, dtype=bool)
        self._to_beat = np.full(count, -np.inf)
        self._open = np.zeros(count, dtype=bool)
        self._slope = np.zeros(count)

    def restart(self, time: float, values: Array, sizes: Array) -> None:
        self.undefined |= ~np.isfinite(values)
        higher = values > self._to_beat
        self.time[higher], self._open[higher] = time, False
        self._to_beat[higher] = (values + _tie(values, sizes))[higher]
        self.value = np.fmax(self.value, values)
        self._slope[:] = 0

    def add(self, start: float, steps: Steps, values: Array, sizes: Array) -> None:
        """Take in a run of steps. `values` and `sizes` are by expression, step and node."""
        self.undefined |= ~np.isfinite(values).all(axis=(1, 2))
        bounds = upper_bound(values)
        tops, ties = values.max(axis=(1, 2)), _tie(values, sizes).max(axis=2)
        floors = np.maximum(tops, self.value)[:, None] - 2 * ties
        for i in np.flatnonzero(((bounds >= floors).any(axis=1) | self._open) & ~self.undefined):
            for k in range(len(steps)):
                if bounds[i, k] < floors[i, k]:
                    self._open[i] = False
                elif bounds[i, k] > (self.value[i] if self._open[i] else self._to_beat[i]):
                    shares, heights = outline(values[i, k])
                    times = start + steps.start[k] + steps.width[k] * shares
                    self._follow(int(i), times, heights, ties[i, k])
                elif values[i, k, -1] < self.value[i] - ties[i, k]:
                    self._open[i] = False
        self.value = np.fmax(self.value, tops)
        self._slope = (values[:, -1, -1] - values[:, -1, 0]) / steps.width[-1]

    def _follow(self, i: int, times: Array, heights: Array, tie: float) -> None:
        for time, height in zip(times, heights, strict=True):
            if height > self._to_beat[i] or (self._open[i] and height > self.value[i]):
                self.time[i], self._open[i], self._to_beat[i] = time, True, height + tie
            elif height < self.value[i] - tie:
                self._open[i] = False
            self.value[i] = max(self.value[i], height)

    def stop(self, time: float, length: float) -> None:
        """End a stretch of `length`."""
        self.time[self._open] = time
        self._open &= self._slope * length <= _TIE * np.abs(self.value)


def _tie(values: Array, sizes: Array) -> Array:
    return _TIE * np.abs(values) + 1e-13 * sizes
