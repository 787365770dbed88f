"""Membership functions, through fuzzylogic.

fuzzylogic asserts on a vertical edge and reads NaN as 1, so both are settled here first.
Corners out of order give NaN.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


def rising(x: float, low: float, high: float) -> float:
    """0 up to `low`, 1 from `high`, and linear between."""
    from fuzzylogic import functions

    if math.isnan(x) or not low <= high:
        return math.nan
    return 1.0 if x >= high else 0.0 if x <= low else float(functions.R(low, high)(x))


def falling(x: float, low: float, high: float) -> float:
    """1 up to `low`, 0 from `high`, and linear between."""
    # fuzzylogic's own falling edge subtracts two quotients, which loses digits near its foot.
    return rising(-x, -high, -low)


def trapezoid(x: float, low: float, core_low: float, core_high: float, high: float) -> float:
    """1 on the core, 0 outside (`low`, `high`), and linear between."""
    if not low <= core_low <= core_high <= high:
        return math.nan
    return rising(x, low, core_low) if x < core_low else falling(x, core_high, high)


@dataclass(frozen=True)
class FuzzyNumber:
    """A trapezoidal fuzzy number. A triangular one has a core of one point.

    Its membership rises from 0 at `low` to 1 at `core_low`, stays there until `core_high`, and
    falls to 0 at `high`.
    """

    low: float
    core_low: float
    core_high: float
    high: float

    @property
    def corners(self) -> tuple[float, float, float, float]:
        return self.low, self.core_low, self.core_high, self.high

    @property
    def centre(self) -> float:
        return (self.core_low + self.core_high) / 2

    def membership(self, x: float) -> float:
        return trapezoid(x, *self.corners)

    def cut(self, alpha: float) -> tuple[float, float]:
        """The α-cut, on which membership is at least `alpha`. Level 0 gives the support."""
        return (
            min(self.core_low, self.low + alpha * (self.core_low - self.low)),
            max(self.core_high, self.high - alpha * (self.high - self.core_high)),
        )
