"""95% intervals, bands and statuses, from the curvature at the optimum or from profiles."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from arboflow.estimate import losses
from arboflow.estimate.problem import Optimum, Problem
from arboflow.expression.compiled import Array

_AT_BOUND = 1e-6
_FLAT = 1e-6  # of the best-determined direction, once each parameter's effect is scaled to 1


class Curvature:
    """Wald intervals from the Fisher information.

    An estimated spread is too small in a short series, so it is corrected for the parameters
    fitted, and Student's t takes the place of the normal.
    """

    def __init__(self, problem: Problem, optimum: Optimum) -> None:
        self.mean, slopes = problem.linearise(optimum.place)
        count, size = slopes.shape
        spreads = self.spreads = problem.spreads(self.mean)
        pairs = zip(problem.parts, spreads, strict=True)
        deviations = np.sqrt(
            np.concatenate([losses.variance(s.loss, self.mean[rows], k) for (s, rows), k in pairs])
        )
        weighted = np.nan_to_num(slopes / deviations[:, None])
        effects = np.linalg.norm(weighted, axis=0)
        idle = effects <= 1e-9 * np.linalg.norm(self.mean / deviations)
        effects[idle] = np.inf
        _, singular, directions = np.linalg.svd(
            np.vstack([weighted / effects, np.zeros((size, size))]), full_matrices=False
        )
        flat = singular <= _FLAT * singular.max()
        self.unknowable = (np.abs(directions[flat]) > 1e-3).any(axis=0)
        freedom = count - int((~flat).sum())
        estimated = any(losses.has_spread(s.loss) for s in problem.series)
        # The rise in twice the negative log-likelihood at the ends of an interval.
        self.cutoff, self._factor = float(ndtri(0.975)) ** 2, float(ndtri(0.975))
        if estimated and freedom > 0:
            t = float(stdtrit(freedom, 0.975))
            self.cutoff, self._factor = (
                count * math.log1p(t * t / freedom),
                t * math.sqrt(count / freedom),
            )
        elif estimated:
            self.unknowable[:], self._factor = True, math.nan
        root = directions[~flat].T / singular[~flat] / effects[:, None]
        self.half_widths = self._factor * np.linalg.norm(root, axis=1)
        self.band = self._factor * np.linalg.norm(slopes @ root, axis=1)
        gaps = np.minimum(optimum.place, 1 - optimum.place)
        self._at_bound = (gaps < _AT_BOUND) & (gaps < 1e-13 + 0.01 * self.half_widths)
        covers_all = (optimum.place - self.half_widths < 0) & (optimum.place + self.half_widths > 1)
        # At a bound, or over the whole range, a parabola says little, and a profile must decide.
        self.misleads = (self._at_bound | covers_all) & ~self.unknowable

    def statuses(self, ends: Array) -> list[str]:
        unknown = self.unknowable | ((ends[0] <= 0) & (ends[1] >= 1))
        found: list[str] = np.where(
            unknown, "not_identifiable", np.where(self._at_bound, "at_bound", "ok")
        ).tolist()
        return found


class Profile:
    """Twice the rise in negative log-likelihood as one parameter moves and the others adjust."""

    def __init__(
        self, problem: Problem, optimum: Optimum, i: int, progress: Callable[[str], None]
    ) -> None:
        self._problem, self._optimum, self._i, self._progress = problem, optimum, i, progress
        self.points = {float(optimum.place[i]): optimum}

    def rise(self, x: float) -> float:
        if x not in self.points:
            start = self.points[min(self.points, key=lambda known: abs(known - x))].place.copy()
            start[self._i] = x
            self.points[x] = self._problem.trust_region(start, 1e-9, held=self._i)
            self._progress(f"profile {self._i + 1} of {len(start)}")
        return min(2 * (self.points[x].nll - self._optimum.nll), 1e9)

    def end(self, side: int, step: float, cutoff: float) -> float:
        """Where the rise passes `cutoff` on one side, or else that side's bound."""
        inner = float(self._optimum.place[self._i])
        step = min(max(step / 6, 1e-12), 0.05) if step > 0 else 0.05
        while (outer := min(max(inner + side * step, 0.0), 1.0)) != inner:
            if self.rise(outer) > cutoff:
                self.rise(min(max(outer + 2 * side * step, 0.0), 1.0))  # for the figure
                return float(
                    brentq(
                        lambda x: self.rise(x) - cutoff,
                        inner,
                        outer,
                        xtol=1e-300,
                        rtol=1e-7,
                        disp=False,
                    )
                )
            inner, step = outer, min(1.15 * step, 0.1)
        return inner


def wald_ends(optimum: Optimum, curvature: Curvature) -> Array:
    """By side and parameter, within the unit box; NaN where the data say nothing."""
    ends = np.clip(optimum.place + np.outer([-1, 1], curvature.half_widths), 0, 1)
    return np.where(curvature.unknowable, np.nan, ends)
