"""The discontinuities that delays carry forward in time.

If X jumps or bends at the time b, then delay(X, tau) does so where t - tau = b. The states bend
there in turn, one derivative higher, and so on. No stretch may reach across such an echo, since no
polynomial fits it. After a few echoes the bend is so slight that shorter stretches cope with it.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.steps import NODES

_MOST_ECHOES = 5
_MOST_COMBINATIONS = 130  # Echoes of echoes multiply with the number of different delays.


class Echoes:
    """The times of discontinuities, each with the number of echoes that are still to be tracked.

    Args:
        lags: How many different delays there are.
        near: Times closer than this differ only by rounding.
    """

    def __init__(self, lags: int, near: float) -> None:
        counts = range(2, _MOST_ECHOES + 1)
        self.most = max(
            (n for n in counts if math.comb(lags + n, n) <= _MOST_COMBINATIONS), default=1
        )
        self._near, self._times, self._left = near, list[float](), dict[float, int]()

    def add(self, time: float, left: int = _MOST_ECHOES) -> None:
        if left > 0:
            if time not in self._left:
                insort(self._times, time)
            self._left[time] = max(min(left, self.most), self._left.get(time, 0))

    def add_echo(self, time: float, source: float) -> None:
        self.add(time, self._left[source] - 1)

    def at(self, time: float) -> list[float]:
        """The discontinuities at `time`, to rounding."""
        times, near = self._times, self._near
        return times[bisect_left(times, time - near) : bisect_right(times, time + near)]

    def after(self, time: float) -> float:
        """The first discontinuity that is clearly later, or infinity."""
        i = bisect_right(self._times, time + self._near)
        return self._times[i] if i < len(self._times) else math.inf

    def around(self, time: float) -> tuple[float, float]:
        """The discontinuities on either side of `time`."""
        i, times = bisect_right(self._times, time), self._times
        return times[i - 1] if i else -math.inf, times[i] if i < len(times) else math.inf


def first_exit(
    past: Callable[[Array], Array], start: float, end: float, low: float, high: float, near: float
) -> tuple[float, float]:
    """When a varying t - tau, given by `past`, first leaves [low, high], and by which bound.

    The time is infinite if it stays inside from `start` to `end`.
    """
    from scipy.optimize import brentq

    times = start + (end - start) * NODES
    values = past(times)
    outside = np.flatnonzero((values < low) | (values > high))
    if not len(outside):
        return math.inf, math.nan
    i = int(outside[0])
    bound = high if values[i] > high else low
    if not i or not np.isfinite(values[i - 1 : i + 1]).all():
        return (start, bound) if not i else (float(times[i - 1] + times[i]) / 2, math.nan)

    def distance(time: float) -> float:
        return float(past(np.array([time]))[0]) - bound

    return brentq(distance, times[i - 1], times[i], xtol=near / 16, disp=False), bound
