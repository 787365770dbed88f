"""A whole fit, from its starting points to its intervals, for one group or for many."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.progress import Progress
from arboflow.core.workers import parallel_map
from arboflow.expression.compiled import Array
from arboflow.inference.alignment import Group
from arboflow.inference.estimates import FittedRows, Inference, ParameterEstimate
from arboflow.inference.joint import Joint
from arboflow.inference.losses import NORMAL
from arboflow.inference.optimisers import trust_region
from arboflow.inference.pooled_intervals import PooledInference
from arboflow.inference.pooled_problem import PooledProblem
from arboflow.inference.pooled_search import Searched, pooled_search
from arboflow.inference.predictor import Predictor
from arboflow.inference.problem import Problem
from arboflow.inference.profiles import ConfidenceRegion
from arboflow.inference.search import SAME_OPTIMUM, distinct, search, starting_points
from arboflow.model.study import Study

_MOST_RESTARTS = 3  # from a better optimum that a profile or the band found
_FITS_PER_WORKER = 2  # With fewer, starting a worker costs more than it saves.


@dataclass(frozen=True)
class FitSettings:
    """How to fit. It is the same for every group.

    Attributes:
        bounds: The lower and upper bound of each estimated parameter, as numbers or expressions.
            An expression is taken at each group's own fixed values.
        optimiser: trust_region or nelder_mead, for the search. Profiles always use trust_region.
        starts: How many starting points to optimise from.
        profile: Whether to profile every parameter, even where the Wald interval would do.
    """

    bounds: Mapping[str, Sequence[float | str]]
    optimiser: str = "trust_region"
    starts: int = 32
    profile: bool = False


@dataclass
class Estimate:
    """The result of a fit for one group, or for what the groups of a pooled fit have in common.

    Attributes:
        parameters: The group's own parameters, or the shared ones, by name.
        rows: The fit to the group's rows. The shared part has None.
        nll: The negative log-likelihood of the group's rows, or of all rows for the shared part.
        aic: Akaike's information criterion, which counts the noise parameters too. It belongs to
            a whole fit, so the groups of a pooled fit have NaN.
        starts: The number of starting points.
        starts_at_best: How many of them reached the optimum. It is 0 if only a profile or the
            band found it.
        outweighs_others: Whether this group is fitted without error while others are not.
    """

    parameters: dict[str, ParameterEstimate]
    rows: FittedRows | None
    nll: float
    aic: float
    starts: int
    starts_at_best: int
    outweighs_others: bool = False


@dataclass
class Fitted:
    """The result of one `Joint`: the estimate of each group by name, and that of `shared`."""

    groups: dict[str, Estimate] = field(default_factory=dict)
    shared: Estimate | None = None


class Fitter:
    """Fits one `Joint` after another."""

    def __init__(self, settings: FitSettings) -> None:
        self._settings, self._progress = settings, Progress()
        self._last: tuple[Study, Predictor] | None = None

    def progress(self, text: str) -> None:
        self._progress(f"fit: {text}")

    def fit(self, joint: Joint) -> Fitted | ConfigError:
        """The estimates, or the reason why there are none, so that other groups can go on."""
        try:
            with _quiet_arithmetic():
                return self._pooled(joint) if len(joint.groups) > 1 else self._single(joint)
        except ConfigError as error:
            return ConfigError(error.cause, error.fix)

    def problem(self, joint: Joint, group: Group) -> Problem:
        """The likelihood of one group's rows."""
        study = replace(group.study, origin="")  # The rows and inputs are in model time already.
        if len(joint.groups) > 1 or self._last is None or self._last[0] != study:
            self._last = study, Predictor(study, joint.observations, joint.parameters, joint.noises)
        values = study.values(study.scenarios[0])
        bounds = np.array(
            [
                [
                    study.value(x, values) if isinstance(x, str) else x
                    for x in self._settings.bounds[name]
                ]
                for name in joint.parameters
            ],
            dtype=float,
        )
        for name, (low, high) in zip(joint.parameters, bounds.tolist(), strict=True):
            if not -np.inf < low < high < np.inf:
                cause = (
                    f"with a group's own values, the bounds of '{name}' are {low:g} and {high:g}"
                )
                raise ConfigError(cause, "Write bounds that leave room in every group.")
        return Problem(self._last[1], list(group.series.values()), bounds)

    def _search_single(self, joint: Joint) -> tuple[Problem, Searched]:
        """The problem of a `Joint` that has one group, and its optima."""
        (group,) = joint.groups.values()
        problem, settings = self.problem(joint, group), self._settings
        starts = starting_points(problem, _guess(joint, group), settings.starts, group.study.seed)
        best, at_best, optima = search(problem, starts, settings.optimiser, self.progress)
        return problem, Searched(best, len(starts), at_best, optima)

    def _search_pooled(self, joint: Joint) -> tuple[PooledProblem, Searched, list[Searched]]:
        """The problem of a `Joint` that has several groups, and what `pooled_search` gives."""
        groups, settings = joint.groups, self._settings
        problem = PooledProblem(
            [self.problem(joint, group) for group in groups.values()],
            [joint.positions(name) for name in groups],
            [i for i, name in enumerate(joint.parameters) if name in joint.shared],
        )
        for i in problem.shared:
            if len({(group.lower[i], group.upper[i]) for group in problem.groups}) > 1:
                cause = f"'{joint.parameters[i]}' is shared, but its bounds differ between groups"
                raise ConfigError(cause, "Write its bounds as numbers.")
        guesses = {name: _guess(joint, group) for name, group in groups.items()}
        seed = next(iter(groups.values())).study.seed
        found = pooled_search(
            problem, guesses, settings.optimiser, settings.starts, seed, self.progress
        )
        return problem, *found

    def _single(self, joint: Joint) -> Fitted:
        """Find the optimum, and then the intervals, the band and the noise about it."""
        problem, searched = self._search_single(joint)
        for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
            region = ConfidenceRegion(problem, searched.best, searched.optima, self.progress)
            found = Inference(region, range(len(joint.parameters)), {}, self._settings.profile)
            rows = found.fitted_rows(range(len(problem.series)))
            if not restarts_left or not (better := _better_optimum(region, searched)):
                break
            searched = better
        named = dict(zip(joint.parameters, found.estimates(joint.parameters), strict=True))
        whole = _whole(problem, searched, named, rows)
        (name,) = joint.groups
        if not joint.shared:
            return Fitted({name: whole})
        own = {key: x for key, x in named.items() if key not in joint.shared}
        shared = {key: x for key, x in named.items() if key in joint.shared}
        group = replace(whole, parameters=own, aic=np.nan)
        return Fitted({name: group}, replace(whole, parameters=shared, rows=None))

    def _pooled(self, joint: Joint) -> Fitted:
        _require_rows_for_own_noise(joint)
        problem, searched, own = self._search_pooled(joint)
        own_names, names = [joint.parameters[i] for i in problem.own], joint.names
        for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
            found = PooledInference(
                problem, searched.best, searched.optima, self._settings.profile, self.progress
            )
            curvature, fitted = found.region.curvature, Fitted()
            for i, (name, each) in enumerate(zip(joint.groups, own, strict=True)):
                if restarts_left and _is_beaten(found.region):
                    break
                self.progress(f"intervals of group {i + 1} of {len(own)}")
                estimates, rows = found.of_group(
                    i, distinct(each.optima)[1:], joint.parameters, names
                )
                nll = problem.groups[i].objective(searched.best.x[problem.positions[i]])
                is_exact = not {*curvature.exact_series}.isdisjoint(problem.series_of(i))
                fitted.groups[name] = Estimate(
                    dict(zip(own_names, estimates, strict=True)),
                    rows,
                    nll,
                    np.nan,
                    each.starts,
                    each.at_best,
                    is_exact and not curvature.is_exact,
                )
            if not restarts_left or not (better := _better_optimum(found.region, searched)):
                break
            searched = better
        shared = dict(zip(names, found.shared.estimates(names), strict=False))
        fitted.shared = _whole(problem, searched, shared, None)
        return fitted


@contextmanager
def _quiet_arithmetic() -> Iterator[None]:
    """A search meets overflows and failed solves on its way, and copes with them."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise ConfigError("the model's derivatives are not finite", "Narrow the bounds.") from None


def _require_rows_for_own_noise(joint: Joint) -> None:
    """A group that can be fitted exactly has an infinite likelihood, whatever the others say."""
    for name, group in joint.groups.items():
        for (series, rows), noise in zip(group.series.items(), joint.noises, strict=True):
            if rows.loss in NORMAL and not noise and len(rows.values) <= len(joint.parameters):
                cause = (
                    f"the group '{name}' has {len(rows.values)} rows of '{series}', too few to "
                    f"estimate its own noise beside {len(joint.parameters)} parameters"
                )
                fix = (
                    "Give all groups one noise: add a parameter sigma, write noise: sigma, and put "
                    "it under 'estimate' and 'shared'. Or leave the group out with 'where'."
                )
                raise ConfigError(cause, fix)


def _guess(joint: Joint, group: Group) -> Array:
    values = group.study.values(group.study.scenarios[0])
    return np.array([values[name] for name in joint.parameters])


def _is_beaten(region: ConfidenceRegion) -> bool:
    least = min(point.nll for point in region.accepted)
    return least <= region.optimum.nll - SAME_OPTIMUM and not region.curvature.is_exact


def _better_optimum(region: ConfidenceRegion, searched: Searched) -> Searched | None:
    """If a profile or a band found an optimum that the search had missed, that one."""
    if not _is_beaten(region):
        return None
    start = min(region.accepted, key=lambda point: point.nll).x
    return Searched(trust_region(region.problem, start, 1e-13), searched.starts, 0, region.accepted)


def _whole(
    problem: Problem,
    searched: Searched,
    parameters: dict[str, ParameterEstimate],
    rows: FittedRows | None,
) -> Estimate:
    best = searched.best
    aic = 2 * (len(best.x) + len(problem.free_noise)) + 2 * best.nll
    return Estimate(parameters, rows, best.nll, aic, searched.starts, searched.at_best)


def fit_all(
    settings: FitSettings, joints: Sequence[Joint], cores: int
) -> Generator[Fitted | ConfigError, None, None]:
    """Fit each of `joints` by itself, and yield the results in order.

    Args:
        settings: How to fit.
        joints: The separate likelihoods, such as one for each province.
        cores: The most processes to use. No result depends on it.
    """
    workers = min(cores, len(joints) // _FITS_PER_WORKER)
    return parallel_map(partial(_fit_function, settings), joints, workers)


def _fit_function(settings: FitSettings) -> Callable[[Joint], Fitted | ConfigError]:
    """Each worker calls this once, so that groups with the same study share a compiled model."""
    return Fitter(settings).fit
