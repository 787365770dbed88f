"""A whole fit, for one group or for many at once."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.workers import in_order
from arboflow.expression.compiled import Array
from arboflow.inference.band import confidence_band
from arboflow.inference.intervals import Intervals
from arboflow.inference.losses import has_spread
from arboflow.inference.noise import Noise, noise_estimates
from arboflow.inference.predictor import Observed, Predictor
from arboflow.inference.problem import Problem
from arboflow.inference.profiles import Region
from arboflow.inference.search import search, starting_places
from arboflow.model.study import Study

_QUIET_SECONDS = 10
_MOST_RESTARTS = 3  # from a better optimum that a profile came upon
_GROUPS_PER_WORKER = 2  # fewer would not repay a worker's start


@dataclass(frozen=True)
class Method:
    study: Study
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
    methods: list[str]
    open_ends: list[tuple[int, int]]  # a parameter, and the side: 0 for low and 1 for high
    abrupt_ends: list[tuple[int, int]]  # likewise
    ends_at_other_bounds: list[tuple[int, int, int]]  # likewise, and whose bound stops it
    split: list[int]  # parameters whose intervals span separate optima
    fitted: Array
    band: Array  # by side and row
    residuals: Array  # observed less fitted, in standard deviations
    noise: list[Noise | None]  # by series
    nll: float
    aic: float
    starts: int
    starts_at_best: int
    cutoff: float
    profiles: list[tuple[int, float, float]]  # parameter, value, rise


class Fitter:
    def __init__(self, method: Method) -> None:
        self._method = method
        self.predictor = Predictor(method.study, method.observations, list(method.bounds))
        self._shown = time.monotonic()

    def progress(self, text: str) -> None:
        if time.monotonic() - self._shown > _QUIET_SECONDS:
            self._shown = time.monotonic()
            print(f"fit: {text}", file=sys.stderr, flush=True)

    def prepared(self, series: Sequence[Observed]) -> tuple[Problem, list[Array]]:
        method, study = self._method, self._method.study
        problem = Problem(self.predictor, series, np.array(list(method.bounds.values())))
        own = study.values(study.scenarios[0])
        guess = np.array([own[name] for name in method.bounds])
        return problem, starting_places(problem, guess, method.starts, study.seed)

    def fit(self, series: Sequence[Observed]) -> Estimate | ConfigError:
        try:
            with np.errstate(all="ignore"):
                return self._fit(series)
        except ConfigError as error:
            return ConfigError(error.cause, error.fix)
        except np.linalg.LinAlgError:
            return ConfigError("the model's derivatives are not finite", "Narrow the bounds.")

    def _fit(self, series: Sequence[Observed]) -> Estimate:
        problem, starts = self.prepared(series)
        optimum, same, others = search(problem, starts, self._method.optimiser, self.progress)
        for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
            region = Region(problem, optimum, others, self.progress)
            intervals = Intervals(region, self._method.profile)
            band = confidence_band(region, intervals)
            noise = noise_estimates(region)
            intervals.widen()  # the band's search may have reached further than a profile
            better = min(region.accepted, key=lambda point: point.nll)
            if better.nll > optimum.nll - 0.01 or region.curvature.is_exact or not restarts_left:
                break
            optimum, same, others = problem.trust_region(better.place, 1e-13), 0, region.accepted
        curvature = region.curvature
        count = len(optimum.place) + sum(has_spread(s.loss) for s in series)
        return Estimate(
            values=problem.values(optimum.place),
            lows=problem.values(intervals.ends[0]),
            highs=problem.values(intervals.ends[1]),
            statuses=intervals.statuses(),
            methods=intervals.methods(),
            open_ends=intervals.open_ends(),
            ends_at_other_bounds=intervals.ends_at_other_bounds(),
            abrupt_ends=intervals.abrupt_ends(),
            split=intervals.split(),
            fitted=curvature.mean,
            band=band,
            residuals=-problem.residuals(curvature.mean, curvature.spreads)[0],
            noise=noise,
            nll=optimum.nll,
            aic=2 * count + 2 * optimum.nll,
            starts=len(starts),
            starts_at_best=same,
            cutoff=curvature.cutoff,
            profiles=intervals.curves() if self._method.profile else [],
        )


def fit_groups(
    method: Method, groups: Sequence[Sequence[Observed]], cores: int
) -> Generator[Estimate | ConfigError, None, None]:
    """Each group's result, in order. None depends on another, or on `cores`."""
    workers = min(cores, len(groups) // _GROUPS_PER_WORKER)
    return in_order(partial(_fit_function, method), groups, workers)


def _fit_function(method: Method) -> Callable[[Sequence[Observed]], Estimate | ConfigError]:
    return Fitter(method).fit
