"""Priors on an unconstrained scale, where a sampler meets no bounds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import expit, log_expit, logit

from arboflow.expression.compiled import Array
from arboflow.inference import losses
from arboflow.sampling.distributions import Marginal

_FURTHEST = 200.0  # on the unconstrained scale, so that exp(u)² stays within the range of floats
_LOG_SCALE_RATIO = 10  # as in a fit's search

Scale = Literal["unbounded", "log", "linear"]


@dataclass(frozen=True)
class Prior:
    """A parameter's prior, and the map from the real line onto its support.

    The map is exponential beyond a single bound, and logistic between two. For a loguniform prior
    it is logistic in the logarithm.

    Attributes:
        marginal: The distribution of the parameter, unless `power` says otherwise.
        power: The parameter is this power of the value that `marginal` describes.
        scale: Other than "unbounded", `u` is the value's logarithm or a multiple of the value.
            The density is then zero for a `u` beyond the bounds.
    """

    marginal: Marginal
    power: float = 1.0
    scale: Scale = "unbounded"

    def on(self, scale: Scale) -> Prior:
        """The same prior on that scale, unless it has no such scale or is on it already."""
        low, high = self.marginal.support
        if scale == "log" and (low < 0 or (low == 0 and math.isinf(high))):
            return self
        if scale == "linear" and math.isinf(low) and math.isinf(high):
            return self
        return replace(self, scale=scale)

    @cached_property
    def _linear(self) -> tuple[float, float]:
        """The value at which `u` is 0 on the linear scale, and how much it rises with `u`."""
        low, median, high = self.marginal.quantiles(np.array([0.16, 0.5, 0.84]))
        return float(median), float(high - low) / 2

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.marginal.support
        return (math.log(low), math.log(high)) if self._is_log else (low, high)

    @property
    def _is_log(self) -> bool:
        return self.marginal.shape == "loguniform"

    def _constrained(self, u: Array) -> tuple[Array, Array]:
        """The value that `marginal` describes, and the log of its derivative by `u`."""
        if self.scale == "log":
            return np.exp(u), u
        if self.scale == "linear":
            centre, unit = self._linear
            return centre + unit * u, np.full_like(u, math.log(unit))
        low, high = self._ends
        if math.isinf(low) and math.isinf(high):
            mean, sd = self.marginal.numbers
            return mean + sd * u, np.full_like(u, math.log(sd))
        if math.isinf(high):
            return low + np.exp(u), u
        if math.isinf(low):
            return high - np.exp(-u), -u
        x = low + (high - low) * expit(u)
        log_slope = math.log(high - low) + 2 * log_expit(u) - u
        if self._is_log:
            x, log_slope = np.exp(x), log_slope + x
        return np.clip(x, *self.marginal.support), log_slope

    def values(self, u: Array) -> Array:
        """The parameter in the model's own units."""
        x = self._constrained(u)[0].clip(*self.marginal.support)
        return x if self.power == 1 else x**self.power

    def log_slope(self, u: Array) -> Array:
        """The log of the derivative by `u` of the value that `marginal` describes."""
        return self._constrained(u)[1]

    def log_density(self, u: Array) -> Array:
        """The prior's log density on the unconstrained scale, with the map's Jacobian."""
        x, log_slope = self._constrained(u)
        found = self.marginal.log_density(x) + log_slope
        if self.scale == "unbounded":
            is_inside = np.abs(u) <= _FURTHEST
        else:
            is_inside = (x > self.marginal.support[0]) & (x < self.marginal.support[1])
        return np.where((found < np.inf) & is_inside, found, -np.inf)

    @np.errstate(all="ignore")
    def unconstrained(self, values: Array) -> Array:
        """The inverse of `values`. It is infinite or NaN outside the support."""
        return self._unconstrained(values ** (1 / self.power))

    def _unconstrained(self, x: Array) -> Array:
        if self.scale == "log":
            return np.log(x)
        if self.scale == "linear":
            return (x - self._linear[0]) / self._linear[1]
        low, high = self._ends
        if math.isinf(low) and math.isinf(high):
            return (x - self.marginal.numbers[0]) / self.marginal.numbers[1]
        if math.isinf(high):
            return np.log(x - low)
        if math.isinf(low):
            return -np.log(high - x)
        return np.asarray(logit(((np.log(x) if self._is_log else x) - low) / (high - low)))

    @np.errstate(all="ignore")
    def quantiles(self, shares: Array) -> Array:
        """The unconstrained values below which these shares of the prior lie."""
        x = np.clip(self.marginal.quantiles(shares), *self.marginal.support)
        u = self._unconstrained(x)
        return u if self.scale == "linear" else u.clip(-_FURTHEST, _FURTHEST)

    @cached_property
    def width(self) -> float:
        """About the prior's standard deviation on the unconstrained scale."""
        return max(float(np.ptp(self.quantiles(np.array([0.16, 0.84])))) / 2, 1e-12)

    @np.errstate(all="ignore")
    def density(self, values: Array) -> Array:
        """The prior's density in the model's own units."""
        x = values ** (1 / self.power)
        slope = 1.0 if self.power == 1 else np.abs(x / values / self.power)
        return np.asarray(np.exp(self.marginal.log_density(x)) * slope)


def noise_prior(loss: str, observed: Array) -> Prior:
    """The prior of a series' noise, where the user gives no `noise`.

    A standard deviation is uniform on a log scale, over a range so wide that a linear model gets
    the t intervals of least squares. For a dispersion k, 1/sqrt(k) is the variation beyond
    Poisson's as a share of the mean. It is half-normal, which allows Poisson counts too.
    """
    if loss == "negative_binomial":
        return Prior(Marginal("normal", (0.0, 1.0)), power=-2.0)
    size = losses.size_of_values(loss, observed) or 1.0
    return Prior(Marginal("loguniform", (1e-6 * size, 100 * size)))


def flat_priors(bounds: Mapping[str, Sequence[float]]) -> dict[str, Marginal]:
    """Priors that are flat on a fit's search scale, between each parameter's (low, high)."""
    return {
        name: Marginal(
            "loguniform" if 0 < _LOG_SCALE_RATIO * low < high else "uniform", (low, high)
        )
        for name, (low, high) in bounds.items()
    }
