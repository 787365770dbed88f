"""An estimation problem: the likelihood of the data, and the parameters' bounds and scales."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.inference import losses
from arboflow.inference.predictor import Observed, Predictor

HUGE = 1e100  # A solution that passes this has diverged, and counts as a failed solve.
_LOG_SCALE_RATIO = 10


@dataclass(frozen=True)
class Point:
    """Scaled parameters, and the negative log-likelihood there."""

    x: Array
    nll: float


class Problem:
    """What to fit. The optimisers, the profiles and the band all work on this one object.

        problem = Problem(predictor, series, bounds=np.array([[0.1, 50], [0, 1]]))
        x = problem.scale(np.array([2.0, 0.3]))
        problem.objective(x)         # the negative log-likelihood, at the best noise
        problem.objective(x, [4.0])  # the same, at a standard deviation of 4

    Each parameter is scaled so that its lower bound is 0 and its upper bound is 1. The scale is
    logarithmic if the bounds are positive and span more than a decade, and linear otherwise.

    Each series also has one noise parameter, which is not part of `x` (see `losses`). Unless it
    is given, it takes its maximum-likelihood value for the predictions at hand.

    Args:
        predictor: Solves the model. It serves only the problem that was made last.
        series: The observed series, in the order of the predictor's observations.
        bounds: A row of (lower, upper) for each estimated parameter.

    Attributes:
        observed: The values of all the series, one series after another.
        parts: Each series, with the slice of `observed` that holds it.
        fixed_noise: The noise parameters that are not estimated, by the index of their series.
        careful: Whether solves look for every switch and narrow pulse, as a simulation does.
            That is slower, so `search` turns it on only if it changes the result.
    """

    def __init__(self, predictor: Predictor, series: Sequence[Observed], bounds: Array) -> None:
        predictor.use(series)
        self._predictor, self.series, self.careful = predictor, series, False
        self.lower, self.upper = bounds.T
        self._is_log = (self.lower > 0) & (self.upper > _LOG_SCALE_RATIO * self.lower)
        self._offset = self._logged(self.lower)
        self._width = self._logged(self.upper) - self._offset
        self.observed = np.concatenate([s.values for s in series])
        edges = np.cumsum([0, *(len(s.values) for s in series)])
        self.parts = [(s, slice(a, b)) for s, a, b in zip(series, edges, edges[1:], strict=False)]
        self.fixed_noise: dict[int, float] = {}
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def with_fixed_noise(self, series: int, noise: float) -> Problem:
        """The same problem, with the noise parameter of one series fixed."""
        other = copy.copy(self)
        other.fixed_noise = {series: noise}
        return other

    def _logged(self, values: Array) -> Array:
        return np.log(values, where=self._is_log, out=values.copy())

    def scale(self, values: Array) -> Array:
        """The scaled parameters for these values. One that is out of bounds moves to its bound."""
        inside = np.clip(values, self.lower, self.upper)
        x: Array = (self._logged(inside) - self._offset) / self._width
        return x.clip(0, 1)

    def unscale(self, x: Array) -> Array:
        """The parameters in the model's own units. 0 and 1 give the bounds exactly."""
        logged = self._offset + x * self._width
        values = np.exp(logged, where=self._is_log, out=logged.copy())
        return np.where(x <= 0, self.lower, np.where(x >= 1, self.upper, values))

    def predict(self, x: Array, careful: bool = False) -> Array:
        """The model's prediction for each row, or NaN if the model cannot be solved."""
        return self._predictor(self.unscale(x), None, careful or self.careful)[0]

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """The predictions, and their Jacobian with respect to `x`, by row and parameter."""
        # An optimiser asks for the residuals and then for their Jacobian, at the same point.
        key = x.tobytes() + bytes([self.careful])
        if self._last is None or self._last[0] != key:
            values = self.unscale(x)
            d_values_d_x = self._width * np.where(self._is_log, values, 1)
            self._last = key, self._predictor(values, d_values_d_x, self.careful)
        return self._last[1]

    def objective(self, x: Array, noise: Sequence[float] | None = None) -> float:
        """The negative log-likelihood at `x`. It is infinite if the model cannot be solved."""
        return self.nll(self.predict(x), noise)

    def nll(self, mean: Array, noise: Sequence[float] | None = None) -> float:
        """Like `objective`, for predictions that are known already."""
        if not is_solved(mean):
            return math.inf
        pairs = zip(self.parts, noise or self.best_noise(mean), strict=True)
        return sum(
            losses.negative_log_likelihood(s.loss, s.values, mean[rows], k)
            for (s, rows), k in pairs
        )

    def best_noise(self, mean: Array) -> list[float]:
        """Each series' maximum-likelihood noise parameter, or its fixed one."""
        return [
            self.fixed_noise.get(i) or losses.best_noise(s.loss, s.values, mean[rows])
            for i, (s, rows) in enumerate(self.parts)
        ]

    def standard_deviations(self, mean: Array, noise: Sequence[float]) -> Array:
        """The standard deviation of each observation about its prediction."""
        pairs = zip(self.parts, noise, strict=True)
        variances = [losses.variance(s.loss, mean[rows], k) for (s, rows), k in pairs]
        return np.sqrt(np.concatenate(variances))

    def residuals(self, mean: Array, noise: Sequence[float]) -> tuple[Array, Array]:
        """Each row's deviance residual, and its derivative with respect to the prediction.

        It is positive where the prediction lies above the data. The tables have the opposite sign.
        """
        by_series = [
            losses.residuals(s.loss, s.values, mean[rows], k)
            for (s, rows), k in zip(self.parts, noise, strict=True)
        ]
        residuals, derivatives = zip(*by_series, strict=True)
        return np.concatenate(residuals), np.concatenate(derivatives)


def is_solved(*results: Array) -> bool:
    """Whether predictions or their derivatives come from a solve that did not fail or diverge."""
    return all(np.abs(result).max() < HUGE for result in results)
