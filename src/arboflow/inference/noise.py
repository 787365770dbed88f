"""Each series' standard deviation or dispersion, with its 95% interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

from scipy.optimize import brentq
from scipy.special import chdtri

from arboflow.inference.losses import DISPERSIONS
from arboflow.inference.problem import Optimum
from arboflow.inference.profiles import Region


@dataclass(frozen=True)
class Noise:
    name: str  # sd or dispersion
    estimate: float
    low: float
    high: float
    freedom: float  # the series' rows, less its share of the fitted parameters


def noise_estimates(region: Region) -> list[Noise | None]:
    """By series; None for Poisson counts, whose noise follows from their mean."""
    curvature = region.curvature
    found: list[Noise | None] = []
    for i, (series, rows) in enumerate(region.problem.parts):
        if series.loss == "poisson":
            found.append(None)
            continue
        estimate, count = curvature.spreads[i], len(series.values)
        freedom = count - float(curvature.leverages[rows].sum())
        if curvature.lacks_rows or freedom < 0.5:
            low = high = math.nan
        elif series.loss == "least_squares":
            low, high = (estimate * math.sqrt(count / chdtri(freedom, p)) for p in (0.025, 0.975))
            low = min(low, estimate)  # with very few rows to spare, the estimate is that biased
        else:
            low, high = (_dispersion_end(region, i, direction) for direction in (-1, 1))
        name = "sd" if series.loss == "least_squares" else "dispersion"
        found.append(Noise(name, estimate, low, high, freedom))
    return found


def _dispersion_end(region: Region, series: int, direction: int) -> float:
    """Where the profile of log k passes the cutoff; 0 or infinity if it never does."""
    inner = math.log(region.curvature.spreads[series])
    fits: dict[float, Optimum] = {inner: region.optimum}

    @cache
    def excess(log_k: float) -> float:
        start = fits[min(fits, key=lambda known: abs(known - log_k))].place
        held = region.problem.with_spread(series, math.exp(log_k))
        fits[log_k] = held.trust_region(start, 1e-6)
        return region.excess(fits[log_k])

    least, greatest = map(math.log, DISPERSIONS)
    step = 1.0
    while (outer := min(max(inner + direction * step, least), greatest)) != inner:
        if excess(outer) > 0:
            return math.exp(brentq(excess, inner, outer, xtol=1e-4))
        inner, step = outer, 2 * step
    return math.inf if direction > 0 else 0.0
