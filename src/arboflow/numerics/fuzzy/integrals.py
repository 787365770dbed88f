"""The integrals of Sugeno (1974) and Choquet (1954), whose measures need not be additive."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

from scipy.integrate import quad

from arboflow.numerics.fuzzy.profile import Profile, root
from arboflow.numerics.fuzzy.shapes import FuzzyNumber

Integrand = Iterable[float] | Callable[[float], float]
Measure = Callable[[Any], float]


def sugeno_integral(
    values: Integrand, measure: Measure | None = None, *, domain: tuple[float, float] | None = None
) -> float:
    """The Sugeno integral: the greatest min(α, measure{values ≥ α}) over α ≥ 0.

        sugeno_integral([0.2, 0.6, 0.9])                 # 0.6
        sugeno_integral(lambda x: x, domain=(0, 1))      # 0.5

    Args:
        values: A sequence of non-negative numbers, or a continuous function.
        measure: For a sequence, it takes a frozenset of positions. For a function, it takes a list
            of (low, high) intervals. The default is the share of the whole.
        domain: The interval on which a function is integrated.
    """
    levels, size = _level_sets(values, measure, domain)
    if not callable(values):
        return max(min(level, size(level)) for level in levels)
    if size(levels[-1]) >= levels[-1]:
        return levels[-1]
    return root(lambda level: size(level) - level, 0.0, levels[-1])


def choquet_integral(
    values: Integrand, measure: Measure | None = None, *, domain: tuple[float, float] | None = None
) -> float:
    """The Choquet integral: that of measure{values ≥ α} over α ≥ 0.

    The arguments are those of `sugeno_integral`. With the default measure, it is the mean.
    """
    levels, size = _level_sets(values, measure, domain)
    if callable(values):
        return _integral(size, levels)
    return math.fsum((high - low) * size(high) for low, high in pairwise(levels))


def possibilistic_sugeno(profile: Profile, number: FuzzyNumber, scale: float) -> float:
    """The Sugeno integral of min(1, scale·profile) under `number`'s possibility measure.

    The set where the integrand reaches α has possibility α or more just when it meets the
    α-cut. So the integral is the α that equals the integrand's greatest value on its own cut.
    """

    def excess(alpha: float) -> float:
        return scale * _extremes(profile, number, alpha)[1] - alpha

    if math.isnan(excess(0.0)):
        return math.nan
    return 1.0 if excess(1.0) >= -1e-15 else root(excess, 0.0, 1.0)


def choquet_bounds(profile: Profile, number: FuzzyNumber) -> tuple[float, float]:
    """The means over α of the least and of the greatest value on the α-cut.

    These are the Choquet integrals under `number`'s necessity and possibility measures.
    """
    if math.isnan(_extremes(profile, number, 0.0)[0]):
        return math.nan, math.nan
    levels = sorted({0.0, 1.0, *(number.membership(x) for x in profile.turns)})
    return (
        _integral(lambda alpha: _extremes(profile, number, alpha)[0], levels),
        _integral(lambda alpha: _extremes(profile, number, alpha)[1], levels),
    )


def _extremes(profile: Profile, number: FuzzyNumber, alpha: float) -> tuple[float, float]:
    low, high = number.cut(alpha)
    return profile.extremes(max(low, profile.turns[0]), min(high, profile.turns[-1]))


def _integral(function: Callable[[float], float], kinks: list[float]) -> float:
    return math.fsum(
        quad(function, low, high, epsabs=0, epsrel=1e-10, limit=200, full_output=1)[0]
        for low, high in pairwise(kinks)
    )


def _level_sets(
    values: Integrand, measure: Measure | None, domain: tuple[float, float] | None
) -> tuple[list[float], Callable[[float], float]]:
    """The levels at which the level set changes shape, and its measure at any level."""
    members: Callable[[float], Any]
    if callable(values):
        if domain is None or not -math.inf < domain[0] < domain[1] < math.inf:
            raise ValueError("a function needs domain=(low, high), with low < high")
        profile, length = Profile(values, *domain), domain[1] - domain[0]
        heights = [profile(x) for x in (*profile.turns, *profile.undefined)]
        members = profile.at_least
        weigh = measure or (lambda spans: sum(b - a for a, b in spans) / length)
    else:
        if domain is not None:
            raise ValueError("domain goes with a function, not with a sequence of values")
        heights = [float(value) for value in values]

        def members(level: float) -> frozenset[int]:
            return frozenset(i for i, height in enumerate(heights) if height >= level)

        weigh = measure or (lambda positions: len(positions) / len(heights))
    if not heights or not all(0 <= height < math.inf for height in heights):
        raise ValueError("values must be finite and non-negative, and there must be at least one")

    def size(level: float) -> float:
        chosen = members(level)
        result = float(weigh(chosen)) if chosen else 0.0
        if not result >= 0:
            raise ValueError(f"a measure cannot be {result}")
        return result

    return sorted({0.0, *heights}), size
