"""A continuous function of one variable, split into pieces on which it is monotone.

Once the turning points are known, extremes and level sets on any interval follow from single
evaluations and root finding, so no result depends on the points that were sampled.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

_EVEN_POINTS = 129
_POINTS_PER_DECADE = 4
_DECADES = 9
_MOST_REFINED = 20_000
_NOISE = 1e-13


class Profile:
    """A function on [low, high], sampled adaptively, with its turning points located.

    Args:
        function: It is called once for each point, and may return NaN.
        low: The start of the domain.
        high: Its end.
        landmarks: Known kinks and narrow features, which sampling might miss.

    Attributes:
        turns: The points between which it is monotone, with both ends and the landmarks.
        points: Those and all the sampled points, in order.
        undefined: The sampled points at which it is not finite.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        low: float,
        high: float,
        landmarks: Iterable[float] = (),
    ) -> None:
        self._function = function
        self._seen: dict[float, float] = {}
        edges = sorted({low, high, *(x for x in landmarks if low < x < high)})
        sampled = self._refined(sorted({*edges, *_first_points(edges)}))
        self.undefined = [x for x in sampled if not np.isfinite(self(x))]
        self.turns = sorted({*edges, *self._turning_points(sampled)})
        self.points = sorted({*sampled, *self.turns})

    def __call__(self, x: float) -> float:
        if x not in self._seen:
            self._seen[x] = float(self._function(x))
        return self._seen[x]

    def extremes(self, low: float, high: float) -> tuple[float, float]:
        """The least and greatest value on [low, high]; NaN if it is undefined anywhere there."""
        values = [self(x) for x in (low, high, *self.turns, *self.undefined) if low <= x <= high]
        return float(np.min(values)), float(np.max(values))

    def crossings(self, level: float) -> list[float]:
        """Where the function passes from one side of `level` to the other."""
        apart = [x for x in self.points if not abs(self(x) - level) <= _NOISE * abs(level)]
        return [
            root(lambda x: self(x) - level, a, b)
            for a, b in pairwise(apart)
            if (self(a) - level) * (self(b) - level) < 0
        ]

    def whole_crossings(self, most: int) -> list[float] | None:
        """Where the function meets a whole number, or None if it does so over `most` times."""
        found: list[float] = []
        for a, b in pairwise(self.points):
            low, high = sorted((self(a), self(b)))
            if low == high or not np.isfinite([low, high]).all():
                continue
            levels = range(math.ceil(low), math.floor(high) + 1)
            if len(found) + levels.stop - levels.start > most:
                return None
            found += [root(lambda x, n=n: self(x) - n, a, b) for n in levels]  # type: ignore[misc]
        return sorted(set(found))

    def at_least(self, level: float) -> list[tuple[float, float]]:
        """The intervals on which the function reaches `level`."""
        intervals: list[tuple[float, float]] = []
        for a, b in pairwise(self.turns):
            if self(a) < level and self(b) < level:
                continue
            if self(a) < level:
                a = root(lambda x: self(x) - level, a, b)
            elif self(b) < level:
                b = root(lambda x: self(x) - level, a, b)
            if intervals and intervals[-1][1] == a:
                a = intervals.pop()[0]
            intervals.append((a, b))
        return intervals

    def _refined(self, points: list[float]) -> list[float]:
        """Halve each interval until its middle lies close to the chord."""
        size = max((abs(self(x)) for x in points if np.isfinite(self(x))), default=0.0)
        kept, intervals = list(points), list(pairwise(points))
        for _ in range(12):
            bent = []
            for a, b in intervals[: max(0, _MOST_REFINED - len(kept))]:
                middle = (a + b) / 2
                kept.append(middle)
                if abs(self(middle) - (self(a) + self(b)) / 2) > 1e-3 * size:
                    bent += [(a, middle), (middle, b)]
            intervals = bent
        return sorted(set(kept))

    def _turning_points(self, points: list[float]) -> list[float]:
        turns: list[float] = []
        direction, since = 0.0, points[0]
        for a, b in pairwise(points):
            change = self(b) - self(a)
            if not abs(change) > _NOISE * abs(self(a)):
                continue
            if change * direction < 0:
                turns += [a, self._extremum(since, b, direction)]
            direction, since = float(np.sign(change)), a
        return turns

    def _extremum(self, low: float, high: float, direction: float) -> float:
        best = minimize_scalar(
            lambda share: -direction * self(low + float(share) * (high - low)),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": 1e-10},
        )
        return low + float(best.x) * (high - low)


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The bracketed zero of `function` (Brent 1973), to full precision however small it is."""
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=400, disp=False))


def _first_points(edges: list[float]) -> list[float]:
    """Even points, and more that crowd towards each edge: a domain may span many decades."""
    points = [np.linspace(edges[0], edges[-1], _EVEN_POINTS)]
    shares = np.geomspace(10.0**-_DECADES, 0.5, _DECADES * _POINTS_PER_DECADE)
    for a, b in pairwise(edges):
        points += [np.linspace(a, b, 17), a + shares * (b - a), b - shares[-12:] * (b - a)]
    return list(np.clip(np.concatenate(points), edges[0], edges[-1]).tolist())
