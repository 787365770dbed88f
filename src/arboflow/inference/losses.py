"""The three losses, as likelihoods and as residuals whose squares an optimiser can minimise.

Each has one `spread`: the standard deviation, nothing, or the dispersion k in variance = μ + μ²/k.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, xlog1py, xlogy

from arboflow.expression.compiled import Array

_LEAST_MEAN = 1e-9  # a count's mean never quite reaches 0, where its likelihood has no slope
DISPERSIONS = (1e-3, 1e7)


def has_spread(loss: str) -> bool:
    return loss != "poisson"


def best_spread(loss: str, y: Array, mean: Array) -> float:
    if loss == "least_squares":
        return max(float(np.sqrt(np.mean((y - mean) ** 2))), 1e-9 * float(np.abs(y).max()), 1e-150)
    if loss == "poisson":
        return 1.0
    found = minimize_scalar(
        lambda log_k: negative_log_likelihood(loss, y, mean, float(np.exp(log_k))),
        bounds=np.log(DISPERSIONS),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return float(np.exp(found.x))


def negative_log_likelihood(loss: str, y: Array, mean: Array, spread: float) -> float:
    if loss == "least_squares":
        return float(np.sum(((y - mean) / spread) ** 2 + np.log(2 * np.pi * spread**2)) / 2)
    mean = np.maximum(mean, _LEAST_MEAN)
    if loss == "poisson":
        return float(np.sum(mean - xlogy(y, mean) + gammaln(y + 1)))
    ways = -np.log(y + spread) - betaln(spread, y + 1)
    return -float(np.sum(ways - xlog1py(spread, mean / spread) + xlogy(y, mean / (mean + spread))))


def variance(loss: str, mean: Array, spread: float) -> Array:
    if loss == "least_squares":
        return np.full_like(mean, spread**2)
    mean = np.maximum(mean, _LEAST_MEAN)
    return mean if loss == "poisson" else mean + mean**2 / spread


def residuals(loss: str, y: Array, mean: Array, spread: float) -> tuple[Array, Array]:
    """Deviance residuals, and their derivatives by the mean."""
    if loss == "least_squares":
        return (mean - y) / spread, np.full_like(mean, 1 / spread)
    moves, mean = mean > _LEAST_MEAN, np.maximum(mean, _LEAST_MEAN)
    pull = mean - y if loss == "poisson" else xlog1py(y + spread, (mean - y) / (y + spread))
    size = np.sqrt(2 * np.maximum(pull + xlogy(y, y / mean), 0))
    spreads = variance(loss, mean, spread)
    # Close to the observation the formula cancels, and its limit takes over.
    near = np.abs(mean - y) < 1e-5 * mean
    value = np.where(near, (mean - y) / np.sqrt(spreads), np.sign(mean - y) * size)
    slope = np.where(
        near | (size == 0),
        1 / np.sqrt(spreads),
        np.abs(mean - y) / spreads / np.maximum(size, 1e-300),
    )
    return value, slope * moves
