"""Where some costly functions of one variable change sign, jump across 0, or become undefined.

A grid shows the changes, and each is then bracketed by the method of Brent (1973), which falls
back on bisection at a jump. Where a function turns towards 0 between grid points, Brent's bounded
minimiser looks for a pair of changes that the grid has missed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

TOLERANCE = 1e-10  # a bracket's width, relative to where it lies
_LEAST_WIDTH = 1e-15  # near 0, as a share of the whole range
_MOST_TURNS = 20  # of each function; those nearest to 0 are searched
_TINY = 1e-300

# For each function: True where it is positive, False where it is not, and None where undefined.
Signs = tuple[bool | None, ...]


class TooManyValues(Exception):
    """The search would need more values than it is allowed."""


class _Stop(Exception):
    """Leaves one of SciPy's searches early."""


class SignChangeSearch:
    """Evaluates `margins` until every change of sign lies between two very close points.

        search = SignChangeSearch(lambda x: [2 - x**2], [True], np.linspace(0, 2, 11).tolist())
        ((low, high),) = search.brackets()  # both are the root of 2, to ten digits

    Args:
        margins: Gives each function's value at a point, or NaN.
        strict: For each function, whether 0 counts as not positive.
        grid: The first points, in rising order.
        most: How many further points may be tried.

    Attributes:
        values: The functions' values at every point that was tried.
        turns: Where a function turned back before it reached 0, with that function's position.
    """

    def __init__(
        self,
        margins: Callable[[float], Sequence[float]],
        strict: Sequence[bool],
        grid: Sequence[float],
        most: int = 5_000,
    ) -> None:
        self._margins, self._strict, self._most = margins, strict, most + len(grid)
        self._least = _LEAST_WIDTH * min(grid[-1] - grid[0], 1e3 * (grid[1] - grid[0]))
        self.values: dict[float, Sequence[float]] = {}
        self.turns: list[tuple[float, int]] = []
        # A point just inside each end shows a turn that lies within the first or the last step.
        inside = [end + 1e-3 * (near - end) for end, near in (grid[:2], grid[:-3:-1])]
        points = sorted({*grid, *inside})
        for x in points:
            self.signs(x)
        for i in range(len(strict)):
            self._search_turns(i, points)
        while wide := [pair for pair in self.brackets() if not self._is_tight(*pair)]:
            for low, high in wide:
                self._narrow(low, high)

    def signs(self, x: float) -> Signs:
        if x not in self.values:
            if len(self.values) >= self._most:
                raise TooManyValues
            self.values[x] = self._margins(x)
        return tuple(
            None if math.isnan(value) else value > 0 or (value == 0 and not strict)
            for value, strict in zip(self.values[x], self._strict, strict=True)
        )

    def brackets(self) -> list[tuple[float, float]]:
        """The neighbouring points between which any sign changes."""
        pairs = pairwise(sorted(self.values))
        return [(low, high) for low, high in pairs if self.signs(low) != self.signs(high)]

    def _is_tight(self, low: float, high: float) -> bool:
        return high - low <= TOLERANCE * max(abs(low), abs(high)) + self._least

    def _narrow(self, low: float, high: float) -> None:
        """Try at least one point between the two."""
        pairs = enumerate(zip(self.signs(low), self.signs(high), strict=True))
        crossing = [i for i, pair in pairs if set(pair) == {True, False}]
        before = len(self.values)

        def signed(x: float) -> float:
            """It is never 0, so that Brent's method ends on a bracket."""
            if (sign := self.signs(x)[crossing[0]]) is None:
                raise _Stop
            size = min(max(abs(self.values[x][crossing[0]]), _TINY), 1e150)
            return size if sign else -size

        if crossing:
            with suppress(_Stop):
                brentq(signed, low, high, xtol=self._least / 2, rtol=TOLERANCE / 2, disp=False)
        if len(self.values) == before:
            self.signs(low + (high - low) / 2)

    def _search_turns(self, i: int, points: list[float]) -> None:
        signs = [self.signs(x)[i] for x in points]
        gaps = np.abs([self.values[x][i] for x in points])
        turning = [
            k
            for k in range(1, len(points) - 1)
            if signs[k - 1] == signs[k] == signs[k + 1]
            and gaps[k - 1] > gaps[k] <= gaps[k + 1]
            # Where a function is level, rounding alone makes many turns.
            and max(gaps[k - 1], gaps[k + 1]) > gaps[k] * (1 + 1e-7)
        ]
        for k in sorted(turning, key=lambda k: gaps[k])[:_MOST_TURNS]:
            with suppress(_Stop):
                self.turns.append((self._nearest(i, points[k - 1], points[k + 1]), i))

    def _nearest(self, i: int, low: float, high: float) -> float:
        """Where a function is nearest to 0. It stops as soon as the sign differs."""

        def gap(share: float) -> float:
            x = low + float(share) * (high - low)
            if self.signs(x)[i] != self.signs(low)[i]:
                raise _Stop
            return abs(self.values[x][i])

        best = minimize_scalar(gap, bounds=(0, 1), method="bounded", options={"xatol": 1e-7})
        return low + float(best.x) * (high - low)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits in a bracket: 0.6, and not 0.60000000002."""
    if low <= 0 <= high:
        return 0.0
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next(x for x in rounded if low <= x <= high)
