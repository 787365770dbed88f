"""One fit's likelihood, on the unit box, and its local optimisers."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize

from arboflow.expression.compiled import Array
from arboflow.inference import losses
from arboflow.inference.predictor import Observed, Predictor

_LOG_FROM_RATIO = 10
_MOST_ROUNDS = 25


@dataclass(frozen=True)
class Optimum:
    place: Array  # in the unit box
    nll: float


class Problem:
    """Bounds that span more than a decade are searched on a log scale."""

    def __init__(self, predictor: Predictor, series: Sequence[Observed], bounds: Array) -> None:
        predictor.use(series)
        self._predictor, self.series, self.careful = predictor, series, False
        self._log = (bounds[:, 0] > 0) & (bounds[:, 1] > _LOG_FROM_RATIO * bounds[:, 0])
        self._bounds, self._ends = (
            bounds,
            np.log(bounds, where=self._log[:, None], out=bounds.copy()),
        )
        self.observed = np.concatenate([s.values for s in series])
        edges = np.cumsum([0, *(len(s.values) for s in series)])
        self.parts = [(s, slice(a, b)) for s, a, b in zip(series, edges, edges[1:], strict=False)]
        self._last: tuple[bytes, tuple[Array, Array]] | None = None
        self._held_spreads: dict[int, float] = {}

    def with_spread(self, series: int, spread: float) -> Problem:
        """The same problem, with one series' sd or dispersion held at `spread`."""
        other = copy.copy(self)
        other._held_spreads = {series: spread}
        return other

    def values(self, place: Array) -> Array:
        scaled = self._ends[:, 0] + place * (self._ends[:, 1] - self._ends[:, 0])
        values = np.exp(scaled, where=self._log, out=scaled.copy())
        return np.where(
            place <= 0, self._bounds[:, 0], np.where(place >= 1, self._bounds[:, 1], values)
        )

    def place(self, values: Array) -> Array:
        inside = np.clip(values, *self._bounds.T)
        scaled = np.log(inside, where=self._log, out=inside.copy())
        place: Array = (scaled - self._ends[:, 0]) / (self._ends[:, 1] - self._ends[:, 0])
        return place.clip(0, 1)

    def predict(self, place: Array) -> Array:
        return self._predictor(self.values(place), None, self.careful)[0]

    def linearise(self, place: Array) -> tuple[Array, Array]:
        """The predictions, and their derivatives by the place."""
        key = place.tobytes() + bytes([self.careful])
        if self._last is None or self._last[0] != key:
            values = self.values(place)
            widths = (self._ends[:, 1] - self._ends[:, 0]) * np.where(self._log, values, 1)
            self._last = key, self._predictor(values, widths, self.careful)
        return self._last[1]

    def spreads(self, mean: Array) -> list[float]:
        return [
            self._held_spreads.get(i) or losses.best_spread(s.loss, s.values, mean[rows])
            for i, (s, rows) in enumerate(self.parts)
        ]

    def nll(self, mean: Array, spreads: Sequence[float] | None = None) -> float:
        """By default with each spread at its best. A failed solve is just a bad point."""
        if not np.abs(mean).max() < 1e100:
            return math.inf
        pairs = zip(self.parts, spreads or self.spreads(mean), strict=True)
        return sum(
            losses.negative_log_likelihood(s.loss, s.values, mean[rows], k)
            for (s, rows), k in pairs
        )

    def deviations(self, mean: Array, spreads: Sequence[float]) -> Array:
        """Each row's standard deviation."""
        pairs = zip(self.parts, spreads, strict=True)
        variances = [losses.variance(s.loss, mean[rows], k) for (s, rows), k in pairs]
        return np.sqrt(np.concatenate(variances))

    def residuals(self, mean: Array, spreads: Sequence[float]) -> tuple[Array, Array]:
        found = [
            losses.residuals(s.loss, s.values, mean[rows], k)
            for (s, rows), k in zip(self.parts, spreads, strict=True)
        ]
        return np.concatenate([r for r, _ in found]), np.concatenate([slope for _, slope in found])

    def trust_region(
        self, start: Array, tolerance: float = 1e-8, held: int | None = None
    ) -> Optimum:
        """Least squares on the residuals, in turn with the spreads. `held` stays as it starts."""
        free = np.arange(len(start)) != held
        best = Optimum(start, self.nll(self.linearise(start)[0]))
        # One series of least squares, or any of Poisson counts, has the same optimum at any spread.
        unknown = [s.loss for i, s in enumerate(self.series) if i not in self._held_spreads]
        is_settled = all(loss == "poisson" for loss in unknown) or (
            len(self.series) == 1 and unknown == ["least_squares"]
        )

        def at(x: Array) -> Array:
            place = start.copy()
            place[free] = x
            return place

        def residuals(x: Array, spreads: list[float]) -> Array:
            mean, slopes = self.linearise(at(x))
            usable = np.abs(mean).max() < 1e100 and np.abs(slopes).max() < 1e100
            return self.residuals(mean, spreads)[0] if usable else np.full(len(mean), 1e100)

        def slopes(x: Array, spreads: list[float]) -> Array:
            mean, slopes = self.linearise(at(x))
            return np.nan_to_num(
                self.residuals(mean, spreads)[1][:, None] * slopes[:, free], posinf=0, neginf=0
            )

        for _ in range(_MOST_ROUNDS if free.any() and math.isfinite(best.nll) else 0):
            spreads = self.spreads(self.linearise(best.place)[0])
            limits = {
                "ftol": tolerance,
                "xtol": tolerance,
                "gtol": 1e-13,
                "max_nfev": 40 * (2 + int(free.sum())),
            }
            found = least_squares(
                residuals, best.place[free], slopes, bounds=(0, 1), args=(spreads,), **limits
            )
            new = Optimum(at(found.x), self.nll(self.linearise(at(found.x))[0]))
            gain, best = best.nll - new.nll, min(best, new, key=lambda optimum: optimum.nll)
            if is_settled or not gain > 100 * tolerance:
                break
        return best

    def nelder_mead(self, start: Array, tolerance: float = 1e-8) -> Optimum:
        """Restarted until it gains nothing, since a simplex can collapse short of the optimum."""
        best = Optimum(start, self.nll(self.predict(start)))
        for size in (0.05, 0.05, 1e-4, 1e-7, 1e-10) if math.isfinite(best.nll) else ():
            steps = np.diag(np.where(best.place > 0.5, -size, size))
            simplex = np.vstack([best.place, best.place + steps])
            found = minimize(
                lambda x: self.nll(self.predict(x)),
                best.place,
                method="Nelder-Mead",
                bounds=[(0, 1)] * len(start),
                options={
                    "initial_simplex": simplex,
                    "xatol": 2e3 * size * tolerance,
                    "fatol": 1e-4,
                },
            )
            gain, best = best.nll - found.fun, Optimum(found.x, float(found.fun))
            # Close to 0, wide bounds can hide an optimum on a far finer scale.
            if gain < 1e-4 and best.place.min() > size / 10:
                break
        return best
