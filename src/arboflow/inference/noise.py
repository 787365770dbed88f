"""Each series' standard deviation or dispersion, with its 95% interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

from scipy.optimize import brentq
from scipy.special import chdtri

from arboflow.inference.losses import DISPERSION_BOUNDS
from arboflow.inference.optimisers import trust_region
from arboflow.inference.problem import Point
from arboflow.inference.profiles import ConfidenceRegion


@dataclass(frozen=True)
class Noise:
    """One series' noise parameter.

    Attributes:
        name: "sd" or "dispersion".
        estimate: The maximum-likelihood estimate.
        low: The lower 95% limit, or NaN if there are too few rows.
        high: The upper limit, likewise.
        freedom: The degrees of freedom: the series' rows, less its share of the parameters.
    """

    name: str
    estimate: float
    low: float
    high: float
    freedom: float


def noise_estimates(region: ConfidenceRegion) -> list[Noise | None]:
    """Each series' noise, or None for Poisson counts, whose variance is their mean.

    A standard deviation gets the chi-squared interval, and a dispersion its profile interval.
    """
    curvature = region.curvature
    found: list[Noise | None] = []
    for i, (series, rows) in enumerate(region.problem.parts):
        if series.loss == "poisson":
            found.append(None)
            continue
        estimate, count = curvature.noise[i], len(series.values)
        freedom = count - float(curvature.leverages[rows].sum())
        if curvature.lacks_rows or freedom < 0.5:
            low = high = math.nan
        elif series.loss == "least_squares":
            low, high = (estimate * math.sqrt(count / chdtri(freedom, p)) for p in (0.025, 0.975))
            low = min(low, estimate)  # With few rows, the biased estimate can fall below it.
        else:
            low, high = (_dispersion_limit(region, i, direction) for direction in (-1, 1))
        name = "sd" if series.loss == "least_squares" else "dispersion"
        found.append(Noise(name, estimate, low, high, freedom))
    return found


def _dispersion_limit(region: ConfidenceRegion, series: int, direction: int) -> float:
    """Where the profile of log k passes the cutoff, or 0 or infinity if it never does."""
    inner = math.log(region.curvature.noise[series])
    fits: dict[float, Point] = {inner: region.optimum}

    @cache
    def excess(log_k: float) -> float:
        start = fits[min(fits, key=lambda known: abs(known - log_k))].x
        problem = region.problem.with_fixed_noise(series, math.exp(log_k))
        fits[log_k] = trust_region(problem, start, 1e-6)
        return region.excess(fits[log_k])

    least, greatest = map(math.log, DISPERSION_BOUNDS)
    step = 1.0
    while (outer := min(max(inner + direction * step, least), greatest)) != inner:
        if excess(outer) > 0:
            return math.exp(brentq(excess, inner, outer, xtol=1e-4))
        inner, step = outer, 2 * step
    return math.inf if direction > 0 else 0.0
