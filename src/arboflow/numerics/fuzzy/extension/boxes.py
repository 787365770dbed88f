"""The nested boxes that α-cuts span, and the best that has been seen in each.

A *goal* is one end of one output's cut at one level. All are minima: a greatest value is kept as
the least of its negative. Searches see each box as the unit cube.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from arboflow.numerics.fuzzy.shapes import FuzzyNumber

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Function = Callable[[Floats], Floats]  # a row of outputs for each point; NaN is "not defined"

MOST_FLOATS = 4_000_000  # in one working array
_MOST_POINTS = 20_000  # in one call
_WIDE = 30  # a side whose ends differ by this factor is searched in the logarithm
_NOISE = 1e-9


class Boxes:
    """`levels` ascend, so each box holds the next. Goals run by level, then end, then output."""

    def __init__(
        self,
        function: Function,
        outputs: int,
        numbers: Sequence[FuzzyNumber],
        levels: Sequence[float],
    ) -> None:
        self._function = function
        cuts = np.array([[number.cut(level) for number in numbers] for level in levels])
        self._low, self._high = cuts[..., 0], cuts[..., 1]
        wide = (self._low > 0) & (self._high > _WIDE * self._low)
        self._folds = np.log(np.where(wide, self._high, 1) / np.where(wide, self._low, 1))
        self.outputs, self.sides, self.shape = outputs, len(numbers), (len(levels), 2, outputs)
        self.best = np.full(len(levels) * 2 * outputs, np.inf)  # NaN once undefined anywhere
        self.places = np.zeros((len(self.best), self.sides))
        self.floors = np.zeros(outputs)  # below these, accuracy is absolute

    def level(self, goals: Indices) -> Indices:
        return goals // (2 * self.outputs)

    def noise(self, goals: Indices, values: Floats) -> Floats:
        """The differences from `values` that mean nothing."""
        return _NOISE * np.maximum(np.abs(values), self.floors[goals % self.outputs])

    def points(self, levels: Indices, unit: Floats) -> Floats:
        low, high, folds = self._low[levels], self._high[levels], self._folds[levels]
        inside = np.where(folds > 0, low * np.exp(unit * folds), low + unit * (high - low))
        return np.where(unit >= 1, high, np.clip(inside, low, high))

    def unit(self, levels: Indices, points: Floats) -> Floats:
        """The inverse of `points`. What lies outside a box goes to its surface."""
        low, high, folds = self._low[levels], self._high[levels], self._folds[levels]
        with np.errstate(all="ignore"):
            unit = np.where(folds > 0, np.log(points / low) / folds, (points - low) / (high - low))
        return np.where(points <= low, 0.0, np.where(points >= high, 1.0, unit))

    def best_unit(self, goals: Indices) -> Floats:
        return self.unit(self.level(goals), self.places[goals])

    def probe(self, goals: Indices, unit: Floats, wanted: Flags | None = None) -> Floats:
        """Each goal's values at its own row of places in `unit`; inf where not `wanted`."""
        wanted = np.ones(unit.shape[:2], bool) if wanted is None else wanted
        owners = goals[np.nonzero(wanted)[0]]
        points = self.points(self.level(owners), unit[wanted])
        found = self.evaluate(points, np.arange(len(owners)), owners % self.outputs)
        result = np.full(wanted.shape, np.inf)
        result[wanted] = np.where(owners // self.outputs % 2, -found, found)
        return result

    def evaluate(self, points: Floats, rows: Indices, outputs: Indices) -> Floats:
        """The entries (`rows`, `outputs`) of the function at `points`. Every goal learns of all."""
        whole_rows = np.ascontiguousarray(points).view(f"V{8 * self.sides}").ravel()
        _, firsts, inverse = np.unique(whole_rows, return_index=True, return_inverse=True)
        size = max(1, min(_MOST_POINTS, MOST_FLOATS // self.outputs))
        result, rows = np.empty(len(rows)), inverse[rows]
        for start in range(0, len(firsts), size):
            batch = points[firsts[start : start + size]]
            values = self._function(batch)
            values = np.where(np.isfinite(values), values, np.nan)
            self._record(batch, values)
            here = (start <= rows) & (rows < start + size)
            result[here] = values[rows[here] - start, outputs[here]]
        return result

    def _record(self, points: Floats, values: Floats) -> None:
        """A point counts in every box that holds it, which makes the cuts nest exactly."""
        depths = np.zeros(len(points), int)
        for low, high in zip(self._low, self._high, strict=True):
            depths += ((low <= points) & (points <= high)).all(axis=1)
        best, places = self.best.reshape(self.shape), self.places.reshape(*self.shape, -1)
        for depth in np.unique(depths):
            inside, block = points[depths == depth], values[depths == depth]
            rows = np.stack([block.argmin(axis=0), block.argmax(axis=0)])  # a NaN wins both
            found = np.take_along_axis(block, rows, axis=0) * [[1], [-1]]
            better = (found < best[:depth]) | np.isnan(found)
            np.copyto(best[:depth], found, where=better)
            np.copyto(places[:depth], inside[rows], where=better[..., None])
