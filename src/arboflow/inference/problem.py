"""An estimation problem: the likelihood of the data, and the parameters' bounds and scales."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.inference import losses
from arboflow.inference.predictor import Observed, Predictor

HUGE = 1e100  # A solution that passes this has diverged, and counts as a failed solve.
_LOG_SCALE_RATIO = 10
_MOST_DISPERSION = 1e9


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

    Each series also has one noise parameter (see `losses`). If the user wrote an expression for it,
    it is a function of `x` like the predictions. Otherwise it is "free": it is not part of `x`, and
    takes its maximum-likelihood value for the predictions at hand.

    Args:
        predictor: Solves the model. It serves only the problem that was made last.
        series: The observed series, in the order of the predictor's observations.
        bounds: A row of (lower, upper) for each estimated parameter.

    Attributes:
        observed: The values of all the series, one series after another.
        parts: Each series, with the slice of `observed` that holds it.
        noise_follows: For each series, the positions in `x` on which its noise depends, or None if
            the noise is free.
        fixed_noise: Free noise parameters that are held at a value, by the index of their series.
        careful: Whether solves look for every switch and narrow pulse, as a simulation does.
            That is slower, so `search` turns it on only if it changes the result.
    """

    failure = ""  # why the last solve that failed did so, if that is known

    def __init__(self, predictor: Predictor, series: Sequence[Observed], bounds: Array) -> None:
        predictor.use(series)
        self._predictor, self.careful = predictor, False
        self._last: tuple[bytes, tuple[Array, Array]] | None = None
        self._describe(series, bounds, predictor.noise_follows)

    def _describe(
        self, series: Sequence[Observed], bounds: Array, noise_follows: Sequence[list[int] | None]
    ) -> None:
        self.series, self.noise_follows = series, noise_follows
        self.lower, self.upper = bounds.T
        self._is_log = (self.lower > 0) & (self.upper > _LOG_SCALE_RATIO * self.lower)
        self._offset = self._logged(self.lower)
        self._width = self._logged(self.upper) - self._offset
        self.observed = np.concatenate([s.values for s in series])
        edges = np.cumsum([0, *(len(s.values) for s in series)])
        self.parts = [(s, slice(a, b)) for s, a, b in zip(series, edges, edges[1:], strict=False)]
        self.fixed_noise: dict[int, float] = {}

    @property
    def free_noise(self) -> list[int]:
        """The series whose noise is estimated outside `x`."""
        return [
            i
            for i, (s, follows) in enumerate(zip(self.series, self.noise_follows, strict=True))
            if losses.has_noise(s.loss) and follows is None and i not in self.fixed_noise
        ]

    @property
    def free_noise_moves_optimum(self) -> bool:
        """That of a single normal series does not: it is only a factor on the sum of squares."""
        is_one_normal_series = len(self.series) == 1 and self.series[0].loss in losses.NORMAL
        return bool(self.free_noise) and not is_one_normal_series

    def with_fixed_noise(self, noise: Mapping[int, float]) -> Self:
        """The same problem, with the free noise of some series held at these values."""
        other = copy.copy(self)
        other.fixed_noise = dict(noise)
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
            self._last = key, self._predictor(values, self._d_values_d_x(values), self.careful)
            self.failure = self._predictor.failure
        return self._last[1]

    def mean(self, x: Array) -> Array:
        """The predictions of `linearise`, which keeps its last solve."""
        return self.linearise(x)[0]

    def _d_values_d_x(self, values: Array) -> Array:
        return np.asarray(self._width * np.where(self._is_log, values, 1))

    def given_noise(self, x: Array) -> tuple[Array, Array]:
        """The value of each series' noise expression, and the Jacobian of its log by `x`.

        The entries of a series that has no expression mean nothing.
        """
        values = self.unscale(x)
        noise, jacobian = self._predictor.noise(values)
        with np.errstate(all="ignore"):
            by_x = jacobian * self._d_values_d_x(values) / noise[:, None]
        # A dispersion such as 1/phi is infinite at phi = 0, where the counts are Poisson's.
        most = [math.inf if s.loss in losses.NORMAL else _MOST_DISPERSION for s in self.series]
        return np.minimum(noise, most), np.where(np.isfinite(by_x), by_x, 0.0)

    def objective(self, x: Array, noise: Sequence[float] | None = None) -> float:
        """The negative log-likelihood at `x`. It is infinite if the model cannot be solved."""
        return self.nll(x, self.predict(x), noise)

    def nll(self, x: Array, mean: Array, noise: Sequence[float] | None = None) -> float:
        """Like `objective`, where the predictions at `x` are known already."""
        if not is_solved(mean):
            return math.inf
        noise = noise or self.noise_at(x, mean)
        if not all(0 < k < math.inf for k in noise):
            return math.inf
        return sum(
            losses.negative_log_likelihood(s.loss, s.values, mean[rows], k)
            for (s, rows), k in zip(self.parts, noise, strict=True)
        )

    def noise_at(self, x: Array, mean: Array) -> list[float]:
        """Each series' noise: its expression's value, or else the one that fits `mean` best."""
        free = [
            self.fixed_noise.get(i) or losses.best_noise(s.loss, s.values, mean[rows])
            if self.noise_follows[i] is None
            else math.nan
            for i, (s, rows) in enumerate(self.parts)
        ]
        return self.with_given_noise(x, free)

    def with_given_noise(self, x: Array, noise: Sequence[float]) -> list[float]:
        """`noise`, with the entries of the series that have an expression taken at `x`."""
        if all(follows is None for follows in self.noise_follows):
            return list(noise)
        triples = zip(noise, self.given_noise(x)[0].tolist(), self.noise_follows, strict=True)
        return [free if follows is None else given for free, given, follows in triples]

    def linear_model(self, x: Array, noise: Sequence[float]) -> tuple[Array, Array]:
        """Residuals r and a matrix J, such that `nll` is near |r + J·step|²/2 plus a constant.

        J.T @ r is its exact gradient. The residuals are `HUGE` if the model cannot be solved.
        """
        mean, jacobian = self.linearise(x)
        if not (is_solved(mean, jacobian) and all(0 < k < math.inf for k in noise)):
            rows = len(mean) + self._further_count()
            return np.full(rows, HUGE), np.zeros((rows, len(x)))
        residuals, by_mean = self.residuals(mean, noise)
        entries = by_mean[:, None] * jacobian
        further, by_x = self._further_rows(x, mean, noise)
        matrix = np.vstack([entries, by_x])
        return np.append(residuals, further), np.where(np.isfinite(matrix), matrix, 0.0)

    def information_root(self, x: Array, noise: Sequence[float]) -> Array:
        """A matrix W, such that W.T @ W is the Fisher information on `x`."""
        mean, jacobian = self.linearise(x)
        weighted = jacobian / self.standard_deviations(mean, noise)[:, None]
        return np.nan_to_num(np.vstack([weighted, self._further_rows(x, mean, noise)[1]]))

    def _further_count(self) -> int:
        return sum(map(bool, self.noise_follows))

    def _further_rows(self, x: Array, mean: Array, noise: Sequence[float]) -> tuple[Array, Array]:
        """The rows of `linear_model` after those of the data: one for each noise that `x` moves.

        In all these distributions the information on the mean and on the noise are orthogonal.
        """
        moved = [i for i, follows in enumerate(self.noise_follows) if follows]
        if not moved:
            return np.empty(0), np.empty((0, len(x)))
        scores, curvatures = np.transpose(
            [
                losses.noise_score(s.loss, s.values, mean[rows], noise[i])
                for i in moved
                for s, rows in [self.parts[i]]
            ]
        )
        roots = np.sqrt(curvatures)
        return scores / roots, roots[:, None] * self.given_noise(x)[1][moved]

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
