"""An input's values in time, such as daily temperatures."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

from arboflow.core.errors import ConfigError


@dataclass(frozen=True)
class PiecewiseLinear:
    """An input series in model time. It is not defined outside its first and last time.

    Attributes:
        times: The times of its rows, in order.
        values: Its value at each of them.
        slopes: Its slope from each time to the next. A series of steps has 0 throughout.
        span: Where it comes from and when it starts and ends, for messages.
    """

    times: list[float]
    values: list[float]
    slopes: list[float]
    span: str = ""

    def at(self, time: float) -> float:
        i = max(bisect_right(self.times, time) - 1, 0)
        return self.values[i] + self.slopes[i] * (time - self.times[i])

    def require(self, name: str, start: float, end: float) -> None:
        """Refuse the input `name` unless this series covers the times from `start` to `end`."""
        slack, (first, last) = 1e-12 * max(abs(start), abs(end)), (self.times[0], self.times[-1])
        if first > start + slack:
            cause = f"starts too late: {self.span}, so it starts at t = {first:g}, after {start:g}"
            fix = "Start later, or add rows. A series is never extrapolated."
        elif last < end - slack:
            cause = f"ends too early: {self.span}, so it ends at t = {last:g}, before {end:g}"
            fix = "End earlier, or add rows. A series is never extrapolated."
        else:
            return
        raise ConfigError(f"the input '{name}' {cause}", fix, ("study", "inputs", name))
