"""What the Fisher information at the optimum says about a fit's uncertainty."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from arboflow.inference import losses
from arboflow.inference.problem import Optimum, Problem

_AT_BOUND = 1e-6
_FLAT = 1e-6  # of the best-determined direction, once each parameter's effect is scaled to 1
_SOLVER_ERROR = 1e-6  # of a series' largest value


class Curvature:
    """Wald intervals, in the unit box, and the deviance at which a 95% interval ends.

    An estimated spread is too small in a short series, so it is corrected for the parameters
    fitted, and Student's t takes the place of the normal.
    """

    def __init__(self, problem: Problem, optimum: Optimum) -> None:
        self.mean, slopes = problem.linearise(optimum.place)
        count, size = slopes.shape
        self.spreads = problem.spreads(self.mean)
        deviations = problem.deviations(self.mean, self.spreads)
        weighted = np.nan_to_num(slopes / deviations[:, None])
        effects = np.linalg.norm(weighted, axis=0)
        # These move no prediction here, though they may do so elsewhere in their ranges.
        self.idle = effects <= 1e-9 * np.linalg.norm(self.mean / deviations)
        effects[self.idle] = np.inf
        _, singular, directions = np.linalg.svd(
            np.vstack([weighted / effects, np.zeros((size, size))]), full_matrices=False
        )
        flat = singular <= _FLAT * singular.max()
        self.unknowable = (np.abs(directions[flat]) > 1e-3).any(axis=0)
        freedom = count - int((~flat).sum())
        estimated = any(losses.has_spread(s.loss) for s in problem.series)
        self.lacks_rows = estimated and freedom <= 0
        # The rise in twice the negative log-likelihood at the ends of an interval.
        self.cutoff, factor = float(ndtri(0.975)) ** 2, float(ndtri(0.975))
        if self.lacks_rows:
            self.unknowable[:], factor = True, math.nan
        elif estimated:
            t = float(stdtrit(freedom, 0.975))
            self.cutoff = count * math.log1p(t * t / freedom)
            factor = t * math.sqrt(count / freedom)
        root = directions[~flat].T / singular[~flat] / effects[:, None]
        self.covariance = root @ root.T
        self.half_widths = factor * np.linalg.norm(root, axis=1)
        # Each row's length is the half width of the band there.
        self.band_axes = factor * (slopes @ root)
        # How much of a degree of freedom the parameters take from each row.
        self.leverages = np.square(weighted @ root).sum(axis=1)
        gaps = np.minimum(optimum.place, 1 - optimum.place)
        self.at_bound = (gaps < _AT_BOUND) & (
            self.unknowable | (gaps < 1e-13 + 0.01 * self.half_widths)
        )
        # Data without noise leave only the solver's error, whose likelihood is not smooth.
        self.is_exact = all(
            s.loss == "least_squares" and sd <= _SOLVER_ERROR * np.abs(s.values).max()
            for s, sd in zip(problem.series, self.spreads, strict=True)
        )
