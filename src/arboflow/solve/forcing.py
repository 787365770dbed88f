"""Input series as further states, so that a solver's steps carry them like any other.

Each has a row for its value and one for its slope. The times of its data are breakpoints, where an
engine stops and sets both rows afresh.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.expression.graph import ZERO, symbol
from arboflow.model.series import PiecewiseLinear


class Forcing:
    def __init__(self, series: Mapping[str, PiecewiseLinear]) -> None:
        self._count, slopes = len(series), [f"rate of {name}" for name in series]
        self.states = [*series, *slopes]
        self.stepwise = [name for name, one in series.items() if not any(one.slopes)]
        self.equations = [*map(symbol, slopes), *[ZERO] * len(slopes)]
        self.times: Array = np.unique([float(t) for one in series.values() for t in one.times])
        self._slack = 1e-13 * float(np.abs(self.times).max(initial=0))
        values, rates = [], []
        for one in series.values():
            piece = np.maximum(np.searchsorted(one.times, self.times + self._slack, "right") - 1, 0)
            rates.append(np.array(one.slopes, dtype=float)[piece])
            since = self.times - np.array(one.times)[piece]
            values.append(np.array(one.values)[piece] + rates[-1] * since)
        self.rows: Array = np.array([*values, *rates]).T  # by breakpoint
        self.sizes: Array = np.abs(self.rows).max(axis=0, initial=1e-100) if series else np.empty(0)

    def at(self, time: Array | float) -> Array:
        """The rows, just after any breakpoint at `time`. Each of many times gives a column."""
        if not self.states:
            return np.empty((0, *np.shape(time)))
        piece = np.maximum(np.searchsorted(self.times, time + self._slack, "right") - 1, 0)
        rows, count = self.rows[piece].T.copy(), self._count
        since = time - self.times[piece]
        rows[:count] += rows[count:] * np.where(since > self._slack, since, 0.0)
        return np.asarray(rows)

    def has_breakpoint(self, time: float) -> bool:
        first, stop = np.searchsorted(self.times, [time - self._slack, time + self._slack], "right")
        return bool(stop > first)

    def between(self, start: float, end: float) -> slice:
        """The breakpoints that lie inside, and not at either end."""
        first, stop = np.searchsorted(self.times, [start + self._slack, end - self._slack], "right")
        return slice(int(first), max(int(first), int(stop)))
