"""The 95% confidence band of the fitted mean.

Where the likelihood is close to a parabola, the delta method gives it. Elsewhere it is each
prediction's profile interval: its range over the parameters that the data allow.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from arboflow.expression.compiled import Array
from arboflow.inference.intervals import Intervals
from arboflow.inference.problem import Optimum
from arboflow.inference.profiles import Region

_NEARLY_WALD = 0.15  # of a half width
_SPREAD_ROWS = 12  # searched evenly through the data
_FURTHER_ROWS = 12  # at most, where those leave a prediction unlike any of them
_ALIKE = 0.97  # the correlation between two predictions from which one search serves both
_MOST_SEARCHES = 4  # for one extreme


def confidence_band(region: Region, intervals: Intervals) -> Array:
    """By side and row. For data and means that are not negative, it stops at 0."""
    curvature = region.curvature
    half_widths = np.linalg.norm(curvature.band_axes, axis=1)
    band = curvature.mean + np.outer([-1, 1], half_widths)
    if not curvature.lacks_rows and not curvature.is_exact:
        envelope = _Envelope(region)
        noise = region.problem.deviations(curvature.mean, curvature.spreads)
        reach = np.abs(envelope.band - curvature.mean)
        covers_known_fits = (reach <= 1.05 * half_widths + 0.01 * noise).all()
        departures = np.abs(intervals.ends - intervals.wald)
        if not (covers_known_fits and (departures <= _NEARLY_WALD * curvature.half_widths).all()):
            band = _profile_band(region, envelope, half_widths)
    if (curvature.mean >= 0).all() and (region.problem.observed >= 0).all():
        band[0] = np.maximum(band[0], 0)
    return band


def _profile_band(region: Region, envelope: _Envelope, half_widths: Array) -> Array:
    """Search for the extremes at some rows. The curves found there also bound the other rows."""
    mean, moves = region.curvature.mean, half_widths > 0
    directions = region.curvature.band_axes / np.where(moves, half_widths, 1)[:, None]
    likeness = np.where(moves, 0.0, 1.0)

    def search(row: int) -> None:
        envelope.push(row, 0)
        envelope.push(row, 1)
        np.maximum(likeness, np.abs(directions @ directions[row]), out=likeness)
        region.progress("band")

    for row in np.unique(np.linspace(0, len(mean) - 1, _SPREAD_ROWS).round().astype(int)).tolist():
        search(row)
    for _ in range(_FURTHER_ROWS):
        if likeness.min() < _ALIKE:
            search(int(likeness.argmin()))
    # In a linear model, the extremes of one row reach just that share of the way at another.
    band: Array = mean + (envelope.band - mean) / np.clip(likeness, 0.5, 1)
    return band


class _Envelope:
    """The least and greatest prediction at each row, over the points that the data allow."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self.band = np.tile(region.curvature.mean, (2, 1))
        self._places = np.tile(region.optimum.place, (*self.band.shape, 1))  # of those extremes
        for point in region.accepted:
            self._include(point.place, region.problem.predict(point.place))

    def _include(self, place: Array, mean: Array) -> None:
        further = np.array([mean < self.band[0], mean > self.band[1]])
        self.band, self._places[further] = np.where(further, mean, self.band), place

    def push(self, row: int, side: int) -> None:
        """Move one prediction as far as the cutoff and the bounds allow."""
        for attempt in range(_MOST_SEARCHES):
            before = self.band[side, row]
            converged = self._search(row, side, self._places[side, row].copy())
            gain = abs(self.band[side, row] - before) / (np.ptp(self.band[:, row]) or 1)
            if attempt == 0 and gain < 1e-3:  # a corner of the region can hold a search back
                self._search(row, side, self._region.optimum.place)
            if gain <= (0.3 if converged else 0.01):
                break

    def _search(self, row: int, side: int, start: Array) -> bool:
        """One local search, which adds what it finds. Returns whether it converged."""
        region, problem = self._region, self._region.problem
        mean, slopes = problem.linearise(start)
        weighted = np.nan_to_num(slopes / problem.deviations(mean, problem.spreads(mean))[:, None])
        # The search runs in standard errors, and no unit is wider than a tenth of the box.
        _, singular, axes = np.linalg.svd(
            np.vstack([weighted, 10 * np.eye(len(start))]), full_matrices=False
        )
        scale = axes.T / singular
        unit = float(np.linalg.norm(slopes[row] @ scale)) * (-1 if side else 1)
        if not unit or not math.isfinite(unit):
            return True

        @lru_cache(maxsize=2)
        def evaluate(*steps: float) -> tuple[float, Array, float, Array]:
            """What to minimise and the deviance to spare, each with its gradient."""
            place = np.clip(start + scale @ steps, 0, 1)
            moved, slopes = problem.linearise(place)
            if not (np.abs(moved).max() < 1e100 and np.abs(slopes).max() < 1e100):
                return 0.0, np.zeros(len(start)), -1e9, np.zeros(len(start))
            spreads = problem.spreads(moved)
            point = region.add(Optimum(place, problem.nll(moved, spreads)))
            if point is region.accepted[-1]:
                self._include(place, moved)
            residuals, by_mean = problem.residuals(moved, spreads)
            return (
                (moved[row] - mean[row]) / unit,
                slopes[row] @ scale / unit,
                region.cutoff - region.deviance(point),
                -2 * (residuals * by_mean) @ slopes @ scale,
            )

        room, towards = np.append(start, 1 - start), np.vstack([scale, -scale])  # to the bounds
        found = minimize(
            lambda steps: evaluate(*steps)[:2],
            np.zeros(len(start)),
            jac=True,
            method="SLSQP",
            constraints=[
                {
                    "type": "ineq",
                    "fun": lambda steps: evaluate(*steps)[2],
                    "jac": lambda steps: evaluate(*steps)[3],
                },
                {
                    "type": "ineq",
                    "fun": lambda steps: room + towards @ steps,
                    "jac": lambda _: towards,
                },
            ],
            options={"ftol": 2e-3, "maxiter": 30},
        )
        return bool(found.success)
