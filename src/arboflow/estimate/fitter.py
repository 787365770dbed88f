"""A whole fit, for one group or for many at once."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from arboflow.config.setup import Setup
from arboflow.errors import Mistake
from arboflow.estimate.losses import has_spread
from arboflow.estimate.predictor import Observed, Predictor
from arboflow.estimate.problem import Optimum, Problem
from arboflow.estimate.search import search, starting_places
from arboflow.estimate.uncertainty import Curvature, Profile, wald_ends
from arboflow.expression.compiled import Array
from arboflow.workers import in_order

_QUIET_SECONDS = 10
_GROUPS_PER_WORKER = 2  # fewer would not repay a worker's start


@dataclass(frozen=True)
class Method:
    setup: Setup
    observations: list[tuple[str, str]]
    bounds: dict[str, list[float]]
    optimiser: str
    starts: int
    profile: bool


@dataclass
class Estimate:
    values: Array
    lows: Array
    highs: Array
    statuses: list[str]
    fitted: Array
    band: Array  # half its width
    residuals: Array  # observed less fitted, in standard deviations
    spreads: list[float]
    nll: float
    aic: float
    starts: int
    starts_at_best: int
    cutoff: float
    profiles: list[tuple[int, float, float]] = field(default_factory=list)  # parameter, value, rise


class Fitter:
    def __init__(self, method: Method) -> None:
        self._method = method
        self.predictor = Predictor(method.setup, method.observations, list(method.bounds))
        self._shown = time.monotonic()

    def progress(self, text: str) -> None:
        if time.monotonic() - self._shown > _QUIET_SECONDS:
            self._shown = time.monotonic()
            print(f"fit: {text}", file=sys.stderr, flush=True)

    def prepared(self, series: Sequence[Observed]) -> tuple[Problem, list[Array]]:
        method, setup = self._method, self._method.setup
        problem = Problem(self.predictor, series, np.array(list(method.bounds.values())))
        own = setup.values(setup.scenarios[0])
        guess = np.array([own[name] for name in method.bounds])
        return problem, starting_places(problem, guess, method.starts, setup.seed)

    def fit(self, series: Sequence[Observed]) -> Estimate | Mistake:
        try:
            with np.errstate(all="ignore"):
                return self._fit(series)
        except Mistake as mistake:
            return Mistake(mistake.cause, mistake.fix)
        except np.linalg.LinAlgError:
            return Mistake("the model's derivatives are not finite", "Narrow the bounds.")

    def _fit(self, series: Sequence[Observed]) -> Estimate:
        problem, starts = self.prepared(series)
        optimum, same = search(problem, starts, self._method.optimiser, self.progress)
        for _ in range(3):
            curvature = Curvature(problem, optimum)
            ends, profiles = self._ends(problem, optimum, curvature)
            better = min(
                (o for p in profiles.values() for o in p.points.values()),
                key=lambda o: o.nll,
                default=optimum,
            )
            if better.nll > optimum.nll - 0.01:
                break
            optimum, same = problem.trust_region(better.place, 1e-13), 0  # a profile found it
        count = len(optimum.place) + sum(has_spread(s.loss) for s in series)
        return Estimate(
            problem.values(optimum.place),
            problem.values(ends[0]),
            problem.values(ends[1]),
            curvature.statuses(ends),
            curvature.mean,
            curvature.band,
            -problem.residuals(curvature.mean, curvature.spreads)[0],
            curvature.spreads,
            optimum.nll,
            2 * count + 2 * optimum.nll,
            len(starts),
            same,
            curvature.cutoff,
            [
                (i, float(problem.values(point.place)[i]), profile.rise(x))
                for i, profile in profiles.items()
                for x, point in sorted(profile.points.items())
                if math.isfinite(point.nll)
            ],
        )

    def _ends(
        self, problem: Problem, optimum: Optimum, curvature: Curvature
    ) -> tuple[Array, dict[int, Profile]]:
        ends, profiles = wald_ends(optimum, curvature), {}
        for i in np.flatnonzero(curvature.misleads | self._method.profile).tolist():
            profile = profiles[i] = Profile(problem, optimum, i, self.progress)
            step = (
                0 if curvature.unknowable[i] or curvature.misleads[i] else curvature.half_widths[i]
            )
            ends[:, i] = [profile.end(side, step, curvature.cutoff) for side in (-1, 1)]
        return ends, profiles


def fit_groups(
    method: Method, groups: Sequence[Sequence[Observed]], cores: int
) -> Generator[Estimate | Mistake, None, None]:
    """Each group's result, in order. None depends on another, or on `cores`."""
    workers = min(cores, len(groups) // _GROUPS_PER_WORKER)
    return in_order(partial(_fit_function, method), groups, workers)


def _fit_function(method: Method) -> Callable[[Sequence[Observed]], Estimate | Mistake]:
    return Fitter(method).fit
