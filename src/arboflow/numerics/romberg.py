"""Richardson extrapolation, arranged in the table of Romberg (1955)."""

from __future__ import annotations

import numpy as np

from arboflow.numerics.arrays import Array

_COLUMNS = 5


class Romberg:
    """The limit of values whose error is a series in h², as the step h is halved.

    Attributes:
        value: The best estimate so far. It is NaN until three values have been added.
        change: How much the last halving changed that estimate, as a measure of its error.
    """

    def __init__(self) -> None:
        self._row: list[Array] = []
        self.value, self.change = np.array(np.nan), np.array(np.inf)

    def add(self, value: Array | float) -> None:
        """Take the value, or the array of values, from a step half as long as the last."""
        row = [np.asarray(value)]
        for k, coarser in enumerate(self._row[:_COLUMNS], 1):
            row.append(row[-1] + (row[-1] - coarser) / (4**k - 1))
        if len(self._row) > 1:
            # Meshes that were too coarse spoil the last columns, so the steadiest one is taken.
            changes = np.abs(np.array(row[: len(self._row)]) - self._row)
            best = np.expand_dims(changes.argmin(axis=0), 0)
            self.value = np.take_along_axis(np.array(row[1:] + row[-1:]), best, 0)[0]
            self.change = changes.min(axis=0)
        self._row = row
