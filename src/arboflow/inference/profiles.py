"""The parameter values that the data allow, and profile likelihoods through them.

The deviance of a point is twice its rise in negative log-likelihood above the optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from arboflow.inference.curvature import Curvature
from arboflow.inference.problem import Optimum, Problem

_LONGEST_STEP = 0.1  # of a parameter's range; a longer one can lose a curved ridge
_TOLERANCE = 1e-7  # of each local fit
_CLOSE = 1e-5  # to the root of the cutoff, in proportion
_MOST_STEPS = 100
_CURVE_POINTS = 10  # on each side of the estimate


class Region:
    """Every point seen so far whose deviance is within the cutoff, the optimum first."""

    def __init__(
        self,
        problem: Problem,
        optimum: Optimum,
        others: Sequence[Optimum],
        progress: Callable[[str], None],
    ) -> None:
        self.problem, self.optimum, self.progress = problem, optimum, progress
        self.curvature = Curvature(problem, optimum)
        self.cutoff = self.curvature.cutoff
        self.accepted = [optimum]
        for point in others:
            self.add(point)

    def deviance(self, point: Optimum) -> float:
        return min(2 * (point.nll - self.optimum.nll), 1e9)

    def excess(self, point: Optimum) -> float:
        """The root of the deviance, which is nearly linear: -1 at the optimum, 0 at the cutoff."""
        excess = math.sqrt(max(self.deviance(point), 0) / self.cutoff) - 1
        return 0.0 if abs(excess) < _CLOSE else excess

    def add(self, point: Optimum) -> Optimum:
        if self.excess(point) < 1e-3:
            self.accepted.append(point)
        return point


class Profile:
    """The best fits as parameter `i` is held at one value after another, in the unit box."""

    def __init__(self, region: Region, i: int) -> None:
        self._region, self._i = region, i
        self.centre = float(region.optimum.place[i])
        self.points = {self.centre: region.optimum}

    def at(self, x: float, origin: float | None = None) -> Optimum:
        """The best fit at `x`, found from the known point at `origin`, or else the nearest."""
        if x not in self.points:
            if origin is None:
                origin = min(self.points, key=lambda known: abs(known - x))
            problem, place = self._region.problem, self.points[origin].place
            # Where a ridge bends, to follow its tangent is worse than to stay.
            starts = [np.clip(place + (x - origin) * self._tangent(origin), 0, 1), place.copy()]
            for start in starts:
                start[self._i] = x
            start = min(starts, key=lambda start: problem.nll(problem.predict(start)))
            self.points[x] = self._region.add(problem.trust_region(start, _TOLERANCE, self._i))
            self._region.progress(f"interval {self._i + 1} of {len(start)}")
        return self.points[x]

    def _tangent(self, x: float) -> np.ndarray:
        """How the other parameters move with this one."""
        others = [known for known in self.points if known != x]
        if others and x != self.centre:
            near = min(others, key=lambda known: abs(known - x))
            return np.asarray((self.points[x].place - self.points[near].place) / (x - near))
        column = self._region.curvature.covariance[self._i]
        return np.asarray(column / column[self._i] if column[self._i] > 0 else 0 * column)

    def end(self, direction: int, step: float, start: Optimum) -> float:
        """Where the deviance passes the cutoff beyond `start`, or else the bound on that side."""
        inner = first = float(start.place[self._i])
        self.points[inner] = start
        for _ in range(_MOST_STEPS):
            outer = min(max(inner + direction * min(step, _LONGEST_STEP), 0.0), 1.0)
            if outer == inner:
                break
            before = self._region.excess(self.points[inner])
            after = self._region.excess(self.at(outer, inner))
            if after >= 0:
                outer = self._crossing(inner, outer)
                if not self._continues_past(outer, direction):
                    return outer
                inner = max(self._within(), key=lambda x: direction * x)
                continue
            # Aim a little past where a straight line would cross, but do not leap.
            rate = (after - before) / abs(outer - inner)
            step = 2 * abs(outer - first)
            if rate > 0:
                step = min(step, (0.02 - after) / rate)
            inner = outer
        return inner

    def _within(self) -> list[float]:
        return [x for x, point in self.points.items() if self._region.excess(point) <= 0]

    def _crossing(self, inner: float, outer: float) -> float:
        def excess(x: float) -> float:
            origin = min(self._within(), key=lambda known: abs(known - x))
            return self._region.excess(self.at(x, origin))

        if excess(inner) >= 0:
            return inner
        return float(brentq(excess, inner, outer, xtol=1e-300, rtol=1e-9, maxiter=40, disp=False))

    def _continues_past(self, x: float, direction: int) -> bool:
        """Whether a jump in the deviance at `x` came only from a local fit that lost its way."""
        if abs(self._region.excess(self.points[x])) < 0.01:
            return False
        inner = min(self._within(), key=lambda known: abs(known - x))
        beyond = [known for known in self.points if direction * (known - inner) > 0]
        if not beyond:
            return False
        nearest = min(beyond, key=lambda known: abs(known - inner))
        del self.points[nearest]
        if self._region.excess(self.at(nearest, inner)) > 0:
            return False
        for known in set(beyond) - {nearest, *self._within()}:
            del self.points[known]
        return True

    def trace(self, low: float, high: float) -> None:
        """Add points to draw, from the estimate to a little past each end."""
        for end in (low, high):
            for share in np.arange(1, _CURVE_POINTS + 4) / _CURVE_POINTS:
                if share != 1:
                    self.at(float(np.clip(self.centre + share * (end - self.centre), 0, 1)))
