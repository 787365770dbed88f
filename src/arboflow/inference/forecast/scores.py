"""How good a forecast was, by the measures of the forecast hubs."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.compiled import Array

LEVELS = (0.01, 0.025, *(i / 20 for i in range(1, 20)), 0.975, 0.99)


def weighted_interval_score(observed: Array, quantiles: Array) -> Array:
    """Each row's WIS (Bracher, Ray, Gneiting and Reich 2021), from quantiles by row and level.

    It is twice the mean quantile score. The library scoringrules has that too, but takes many
    seconds to import wherever numba is installed.
    """
    errors = quantiles - observed[:, None]
    scores = ((errors > 0) - np.array(LEVELS)) * errors
    return np.asarray(2 * scores.mean(axis=1))


def interval(quantiles: Array, percent: int) -> tuple[Array, Array]:
    """The two ends of each row's central interval, from quantiles by row and level."""
    low, high = (LEVELS.index((100 + sign * percent) / 200) for sign in (-1, 1))
    return quantiles[:, low], quantiles[:, high]


def is_covered(observed: Array, quantiles: Array, percent: int) -> NDArray[np.bool_]:
    """Whether each value lies in its central interval, whose ends count as inside."""
    low, high = interval(quantiles, percent)
    return (low <= observed) & (observed <= high)
