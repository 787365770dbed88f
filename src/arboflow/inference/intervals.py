"""Each parameter's 95% interval and status.

The Fisher information proposes an interval. It stands only if the profile likelihood agrees at both
of its ends, and if no point that the data allow lies outside it. Otherwise the profile gives it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from arboflow.inference.problem import Optimum
from arboflow.inference.profiles import Profile, Region

_DIRECTIONS = (-1, 1)  # of the low side and the high side
_AGREEMENT = 0.025  # in the root of the deviance, and so roughly in the distance to an end
_MOST_ROUNDS = 5


class Intervals:
    """`ends` holds them by side and parameter, in the unit box; NaN where the data say nothing."""

    def __init__(self, region: Region, always_profile: bool) -> None:
        self._region, self._always_profile = region, always_profile
        curvature, place = region.curvature, region.optimum.place
        self.wald = place + np.outer(_DIRECTIONS, curvature.half_widths)
        self.ends = np.where(curvature.unknowable, np.nan, self.wald)
        self._profiles = [Profile(region, i) for i in range(len(place))]
        self._is_profiled = np.zeros(len(place), bool)
        for i in range(len(place)):
            if always_profile or self._needs_profile(i):
                self._follow(i)
        if always_profile:
            for profile, (low, high) in zip(self._profiles, self.ends.T, strict=True):
                profile.trace(low, high)
        self.widen()

    def _needs_profile(self, i: int) -> bool:
        region, curvature = self._region, self._region.curvature
        if curvature.unknowable[i]:
            return not (curvature.lacks_rows or curvature.is_exact)  # the band needs its ridge
        low, high = self.wald[:, i].tolist()
        if low <= 0 or high >= 1:
            return True
        if curvature.is_exact:
            return False
        profile = self._profiles[i]
        return any(
            abs(region.excess(profile.at(end, profile.centre))) > _AGREEMENT for end in (low, high)
        )

    def _follow(self, i: int) -> None:
        self._is_profiled[i] = True
        for side in (0, 1):
            self._extend(i, side, self._region.optimum)

    def _extend(self, i: int, side: int, start: Optimum) -> None:
        curvature = self._region.curvature
        step = 0.05 if curvature.unknowable[i] else max(float(curvature.half_widths[i]), 1e-13)
        self.ends[side, i] = self._profiles[i].end(_DIRECTIONS[side], step, start)

    def widen(self) -> None:
        """Take in any point that the data allow outside an interval, such as a second optimum."""
        region = self._region
        for _ in range(_MOST_ROUNDS):
            before = self.ends.copy()
            for side, i in np.argwhere(np.isfinite(self.ends)).tolist():
                margin = _AGREEMENT if self._is_profiled[i] else 2 * _AGREEMENT
                direction = _DIRECTIONS[side]
                inside = [point for point in region.accepted if region.excess(point) < -margin]
                farthest = max(inside, key=lambda point: direction * point.place[i])
                if direction * (farthest.place[i] - self.ends[side, i]) > 0:
                    if not self._is_profiled[i]:
                        self._follow(i)
                    self._extend(i, side, farthest)
            if np.array_equal(before, self.ends, equal_nan=True):
                break
        if not self._always_profile:
            # Where others can make up for a parameter, only their bounds would end its interval.
            is_limited = region.curvature.idle & ~self._is_open().all(axis=0)
            self.ends[:, region.curvature.unknowable & ~is_limited] = np.nan

    def _is_open(self) -> np.ndarray:
        return np.array([self.ends[0] <= 0, self.ends[1] >= 1])

    def statuses(self) -> list[str]:
        curvature, is_open = self._region.curvature, self._is_open()
        confounded = curvature.unknowable & (~curvature.idle | curvature.lacks_rows)
        unknown = confounded | is_open.all(axis=0) | np.isnan(self.ends[0])
        found: list[str] = np.select(
            [unknown, curvature.at_bound, is_open.any(axis=0)],
            ["not_identifiable", "at_bound", "one_sided"],
            "ok",
        ).tolist()
        return found

    def methods(self) -> list[str]:
        found: list[str] = np.select(
            [np.isnan(self.ends[0]), self._is_profiled], ["", "profile"], "wald"
        ).tolist()
        return found

    def open_ends(self) -> list[tuple[int, int]]:
        """The parameter and side of each end that is only a bound."""
        return [(i, side) for i, side in np.argwhere(self._is_open().T).tolist()]

    def _closed_ends(self) -> Iterator[tuple[int, int, Optimum]]:
        """The parameter, side and best fit at each end within the bounds."""
        for i, side in np.argwhere(~self._is_open().T).tolist():
            if point := self._profiles[i].points.get(self.ends[side, i]):
                yield i, side, point

    def ends_at_other_bounds(self) -> list[tuple[int, int, int]]:
        """Ends where another parameter has run into its bound: parameter, side and that other."""
        found, curvature = [], self._region.curvature
        free = ~curvature.at_bound & ~curvature.unknowable
        distances = np.array([self._region.optimum.place, 1 - self._region.optimum.place])
        for i, side, point in self._closed_ends():
            arrived = (np.array([point.place, 1 - point.place]) < 1e-5 * distances).any(axis=0)
            found += [(i, side, j) for j in np.flatnonzero(arrived & free).tolist() if j != i]
        return found

    def abrupt_ends(self) -> list[tuple[int, int]]:
        """The parameter and side of each end at which the profile jumps past the cutoff."""
        return [
            (i, side)
            for i, side, point in self._closed_ends()
            if abs(self._region.excess(point)) > 4 * _AGREEMENT
            and not self._region.curvature.is_exact
        ]

    def split(self) -> list[int]:
        """The parameters whose intervals are known to hold values that the data reject."""
        return [
            i
            for i, profile in enumerate(self._profiles)
            if any(
                self.ends[0, i] < x < self.ends[1, i] and self._region.excess(point) > 0
                for x, point in profile.points.items()
            )
        ]

    def curves(self) -> list[tuple[int, float, float]]:
        """The profiles, as rows of parameter, value and deviance."""
        region = self._region
        return [
            (i, float(region.problem.values(point.place)[i]), region.deviance(point))
            for i, profile in enumerate(self._profiles)
            for _, point in sorted(profile.points.items())
            if math.isfinite(point.nll)
        ]
