"""The likelihood of the observations `y`, given their predicted `mean` and one `noise` parameter.

loss               distribution       `noise`
least_squares      normal             the standard deviation
poisson            Poisson            not used
negative_binomial  negative binomial  the dispersion k, with variance = mean + mean²/k
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, xlog1py, xlogy

from arboflow.expression.compiled import Array

_LEAST_MEAN = 1e-9  # A count's mean is kept above 0, where any case would be impossible.
DISPERSION_BOUNDS = (1e-3, 1e7)


def has_noise(loss: str) -> bool:
    return loss != "poisson"


def best_noise(loss: str, y: Array, mean: Array) -> float:
    """The maximum-likelihood noise parameter. A perfect fit gets a tiny sd, not 0."""
    if loss == "least_squares":
        return max(float(np.sqrt(np.mean((y - mean) ** 2))), 1e-9 * float(np.abs(y).max()), 1e-150)
    if loss == "poisson":
        return 1.0
    found = minimize_scalar(
        lambda log_k: negative_log_likelihood(loss, y, mean, float(np.exp(log_k))),
        bounds=np.log(DISPERSION_BOUNDS),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return float(np.exp(found.x))


def negative_log_likelihood(loss: str, y: Array, mean: Array, noise: float) -> float:
    if loss == "least_squares":
        return float(np.sum(((y - mean) / noise) ** 2 + np.log(2 * np.pi * noise**2)) / 2)
    mean = np.maximum(mean, _LEAST_MEAN)
    if loss == "poisson":
        return float(np.sum(mean - xlogy(y, mean) + gammaln(y + 1)))
    log_binomial = -np.log(y + noise) - betaln(noise, y + 1)
    log_pmf = log_binomial - xlog1py(noise, mean / noise) + xlogy(y, mean / (mean + noise))
    return -float(np.sum(log_pmf))


def variance(loss: str, mean: Array, noise: float) -> Array:
    if loss == "least_squares":
        return np.full_like(mean, noise**2)
    mean = np.maximum(mean, _LEAST_MEAN)
    return mean if loss == "poisson" else mean + mean**2 / noise


def residuals(loss: str, y: Array, mean: Array, noise: float) -> tuple[Array, Array]:
    """Deviance residuals (McCullagh and Nelder 1989), and their derivatives by the mean.

    Their squares add up to twice the negative log-likelihood, less a constant. So a least-squares
    optimiser can maximise any of these likelihoods. They are positive where `mean` is above `y`.
    """
    if loss == "least_squares":
        return (mean - y) / noise, np.full_like(mean, 1 / noise)
    is_above_least, mean = mean > _LEAST_MEAN, np.maximum(mean, _LEAST_MEAN)
    term = mean - y if loss == "poisson" else xlog1py(y + noise, (mean - y) / (y + noise))
    size = np.sqrt(2 * np.maximum(term + xlogy(y, y / mean), 0))
    variances = variance(loss, mean, noise)
    # Close to the observation that formula cancels, so its limit, Pearson's residual, is used.
    near = np.abs(mean - y) < 1e-5 * mean
    value = np.where(near, (mean - y) / np.sqrt(variances), np.sign(mean - y) * size)
    derivative = np.where(
        near | (size == 0),
        1 / np.sqrt(variances),
        np.abs(mean - y) / variances / np.maximum(size, 1e-300),
    )
    return value, derivative * is_above_least
