"""The distinct peaks of a posterior's density, at which its chains start.

The priors take part in the search. The likelihood alone has no peak along a direction that the
data say nothing about.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.inference import losses
from arboflow.inference.posterior.density import Density, GroupLikelihood
from arboflow.inference.posterior.lockstep import in_lockstep

_SCREENED_PER_START = 8
_RUNS_AT_ONCE = 64
_STEP = 1e-6  # of the finite differences of the predictions
_FIRST_ITERATIONS, _FURTHER_ITERATIONS = 30, 150
_AT_PEAK = 1e-3  # the rise in log density that a Newton step would still bring
_SAME_PEAK = 2.0  # standard deviations
_NEGLIGIBLE = 15.0  # A peak whose log mass is this far below the best one's is left out.
_MOST_PEAKS = 8
_RIDGE_POINTS, _RIDGE_ITERATIONS = 64, 20
_LEAST_PRIOR_SHARE = 0.02  # of the information in some direction, for there to be a ridge


@dataclass
class Optimum:
    """A point, and the normal distribution that approximates the density about it.

    Attributes:
        u: All the unknowns.
        log_density: The density there.
        gradient: Its derivatives by the unknowns that were free in the search.
        precision: The Fisher information on those, with the priors' curvature added.
    """

    u: Array
    log_density: float
    gradient: Array
    precision: Array

    @property
    def covariance(self) -> Array:
        scales = np.outer(*[np.sqrt(np.diag(self.precision))] * 2)
        return np.asarray(np.linalg.inv(self.precision / scales) / scales)

    @property
    def log_mass(self) -> float:
        """Laplace's approximation to the log of the peak's probability, less a constant."""
        return self.log_density - float(np.linalg.slogdet(self.precision)[1]) / 2

    @property
    def is_peak(self) -> bool:
        return bool(self.gradient @ np.linalg.solve(self.precision, self.gradient) < 2 * _AT_PEAK)


@dataclass
class Optima:
    """A posterior's distinct optima, with the one of greatest mass first.

    Attributes:
        joint: Those of the whole density.
        own: In a pooled model, for each group: those of its own unknowns, while the shared ones
            are at the first joint optimum.
        joint_ridge: Points spread along the directions that the data leave to the priors.
        own_ridges: The same for each group's own unknowns.
    """

    joint: list[Optimum]
    own: list[list[Optimum]]
    joint_ridge: list[Optimum]
    own_ridges: list[list[Optimum]]


def find_optima(density: Density, starts: int, progress: Callable[[str], None]) -> Optima:
    """Climb from `starts` points. In a pooled model, each group is first searched by itself."""
    groups, everything = range(len(density.groups)), list(range(density.size))
    alone = []
    for g in groups:
        progress(f"searching for optima, group {g + 1} of {len(groups)}")
        free = density.groups[g].columns if groups[1:] else everything
        search, points = _Search(density, [g], free), _starting_points(density, g, starts)
        if any(series.loss == "negative_binomial" for series, _ in density.groups[g].parts):
            # With a free dispersion, a start can settle for calling the whole outbreak noise.
            strict = _Search(density, [g], free, as_poisson=True).ends(points)
            points = np.vstack([points[: 1 + len(points) // 2], *strict])
        alone.append(search.distinct(points))
    if len(groups) == 1:
        return Optima(alone[0], [[]], search.ridge(alone[0], everything, _RIDGE_POINTS), [[]])
    progress("searching for the optima of all groups together")
    whole = _Search(density, groups, everything)
    joint = whole.distinct(_joint_starts(density, alone))
    for is_last in (False, True):
        own, best = [], joint[0].u.copy()
        for g, columns in enumerate(density.own):
            points = np.tile(joint[0].u, (1 + len(alone[g]), 1))
            points[1:, columns] = [optimum.u[columns] for optimum in alone[g]]
            own.append(_Search(density, [g], columns).distinct(points) if columns else [])
            if columns:
                best[columns] = own[g][0].u[columns]
        if is_last or density.log_density(best[None])[0] < joint[0].log_density + 1:
            break
        # A group fits better elsewhere, now that the shared parameters are known.
        joint = whole.distinct(np.array([best, *(optimum.u for optimum in joint)]))
    progress("following the ridges of the posterior")
    ridges = [
        _Search(density, [g], columns).ridge(own[g], columns, _RIDGE_POINTS // 2) if columns else []
        for g, columns in enumerate(density.own)
    ]
    return Optima(joint, own, whole.ridge(joint, density.shared, _RIDGE_POINTS // 4), ridges)


def precisions_at(density: Density, u: Array) -> Array:
    """The `Optimum.precision` of the whole density at each of these points, peaks or not."""
    search = _Search(density, range(len(density.groups)), range(density.size))
    return np.array([point.precision for point in search.expanded(list(u))])


def _starting_points(density: Density, g: int, count: int) -> Array:
    """Up to `count` starts for one group, of which the first is the study's own values.

    The others come from a larger Latin hypercube on the priors, half of which is spread evenly
    into their tails. As in a fit, half are its best points, and the rest are taken as they come,
    so that the starts stay far apart.
    """
    group, generator, size = density.groups[g], density.generator(0, g), _SCREENED_PER_START * count
    study = density.joint.groups[group.name].study
    own, u = study.values(study.scenarios[0]), np.zeros((1 + size, density.size))
    for i in group.columns:
        unknown = density.unknowns[i]
        shares = (generator.permutation(size) + generator.random(size)) / size
        low, high, *drawn = unknown.prior.quantiles(np.array([0.001, 0.999, 0.5, *shares]))
        u[:, i] = drawn
        if np.isfinite(unknown.prior.log_density(np.array([low, high]))).all():
            u[1::2, i] = low + (high - low) * shares[::2]
        guess = unknown.prior.unconstrained(np.array([own.get(unknown.parameter, np.nan)]))
        if np.isfinite(unknown.prior.log_density(guess)[0]):
            u[0, i] = guess[0]
    means = group.means(density.values(u, group.columns))
    _set_noises(density, group, u, means)
    noises = group.noises(density.values(u, group.columns))
    scores = group.total(means, noises) + density.log_prior(u, group.columns)
    usable = np.flatnonzero(np.isfinite(scores))
    if not len(usable):
        cause = "the model could not be solved at any value drawn from the priors"
        if example := group.predictor.count.example:
            cause += f": {example}"
        else:
            cause = "no value drawn from the priors keeps the noise positive and all ranges"
        raise ConfigError(cause, "Check the priors, and that the model simulates.")
    best = usable[np.argsort(-scores[usable], kind="stable")][: count // 2]
    chosen = dict.fromkeys([*usable[usable == 0], *best, *usable])
    return u[list(chosen)[:count]]


def _set_noises(density: Density, group: GroupLikelihood, u: Array, means: Array) -> None:
    """Give each point the best of a few values for each noise, so that it is judged by its fit."""
    for i in group.columns:
        if density.unknowns[i].is_noise:
            tried, scores = density.unknowns[i].prior.quantiles(np.linspace(0.02, 0.98, 13)), []
            for value in tried:
                u[:, i] = value
                scores.append(group.total(means, group.noises(density.values(u, group.columns))))
            u[:, i] = tried[np.argmax(scores, axis=0)]


def _joint_starts(density: Density, alone: Sequence[Sequence[Optimum]]) -> Array:
    """The groups' own optima, with their median shared values and with those of three groups."""
    shared = density.shared
    wanted = np.array([optima[0].u[shared] for optima in alone])
    spread = np.argsort(wanted[:, 0])[[0, len(wanted) // 2, -1]]
    points = np.zeros((4, density.size))
    points[:, shared] = [np.median(wanted, axis=0), *wanted[spread]]
    for columns, optima in zip(density.own, alone, strict=True):
        for point in points:
            nearest = min(optima, key=lambda optimum: _cost_at(optimum, point, shared))
            point[columns] = nearest.u[columns]
    return points


def _cost_at(optimum: Optimum, point: Array, shared: Sequence[int]) -> float:
    """How badly a group's optimum serves where the shared unknowns are those of `point`."""
    return float(np.square(optimum.u[shared] - point[shared]).sum()) - optimum.log_mass


class _Search:
    """Maximises the density of some `groups` over the `free` unknowns.

    The method is SciPy's exact trust region, with the Fisher information in place of the Hessian.
    With `as_poisson`, negative binomial counts are held to the least noise that they can have.
    """

    def __init__(
        self, density: Density, groups: Sequence[int], free: Sequence[int], as_poisson: bool = False
    ) -> None:
        self._as_poisson = as_poisson
        self._density, self._groups, self._free = density, groups, list(free)

    def ends(self, starts: Array) -> list[Array]:
        """The distinct points that a first climb from these starts reaches, good or bad."""
        return [x.u for x in self._merged(self._climb(list(starts), _FIRST_ITERATIONS), math.inf)]

    def distinct(self, starts: Array) -> list[Optimum]:
        """The distinct optima that these starts lead to. Only promising ones are followed far."""
        found = self._merged(self._climb(list(starts), _FIRST_ITERATIONS), 10 * _NEGLIGIBLE)
        if not found:
            cause = "the model could not be solved close to any starting point"
            raise ConfigError(cause, "Narrow the priors, and check that it simulates.")
        unfinished = [optimum.u for optimum in found if not optimum.is_peak]
        finished = [optimum for optimum in found if optimum.is_peak]
        return self._merged(finished + self._climb(unfinished, _FURTHER_ITERATIONS), _NEGLIGIBLE)

    def ridge(self, optima: Sequence[Optimum], moved: Sequence[int], count: int) -> list[Optimum]:
        """Where the optima go when the priors of the `moved` unknowns are shifted at random.

        If the data fix only some combination of the unknowns, the posterior is a thin ridge that
        may curve far from its peak. Walkers would creep along it so slowly that every chain could
        seem settled on the same short stretch. These points mark its whole length. This is
        randomised maximum likelihood, with only the priors perturbed.
        """
        density, own = self._density, [self._free.index(i) for i in moved]
        widths = np.array([density.unknowns[i].prior.width for i in moved])
        if (np.diag(optima[0].covariance)[own] / widths**2).max() < _LEAST_PRIOR_SHARE:
            return []
        shifts = np.zeros((count, density.size))
        shifts[:, moved] = (
            1.5 * widths * density.generator(4, *moved).normal(size=(count, len(own)))
        )
        starts = [optima[i % len(optima)].u for i in range(count)]
        ends = self._climb(starts, _RIDGE_ITERATIONS, shifts)
        return [x for x in self.expanded([end.u for end in ends]) if math.isfinite(x.log_density)]

    def _merged(self, optima: Sequence[Optimum], margin: float) -> list[Optimum]:
        kept: list[Optimum] = []
        for optimum in sorted(optima, key=lambda optimum: -optimum.log_density):
            steps = [((optimum.u - other.u)[self._free], other.precision) for other in kept]
            is_new = all(step @ precision @ step > _SAME_PEAK**2 for step, precision in steps)
            if is_new and math.isfinite(optimum.log_density):
                kept.append(optimum)
        kept.sort(key=lambda optimum: -optimum.log_mass)
        return [x for x in kept[:_MOST_PEAKS] if x.log_mass > kept[0].log_mass - margin]

    def _climb(
        self, starts: list[Array], iterations: int, shifts: Array | None = None
    ) -> list[Optimum]:
        """`shifts` moves the priors on the unconstrained scale, for each start and unknown."""

        def evaluate(asked: list[tuple[Array, Array]]) -> list[Optimum]:
            return self.expanded([u for u, _ in asked], np.array([shift for _, shift in asked]))

        def run(
            function: Callable[[tuple[Array, Array]], Optimum], pair: tuple[Array, Array]
        ) -> Optimum:
            start, shift = pair
            seen: dict[bytes, Optimum] = {}

            def at(x: Array) -> Optimum:
                if (key := x.tobytes()) not in seen:
                    u = start.copy()
                    u[self._free] = x
                    seen[key] = function((u, shift))
                return seen[key]

            def stop_at_peak(x: Array) -> None:
                if at(x).is_peak:
                    raise StopIteration

            first = at(start[self._free])
            if not math.isfinite(first.log_density) or first.is_peak:
                return first
            with np.errstate(all="ignore"):
                found = minimize(
                    lambda x: -at(x).log_density,
                    start[self._free],
                    method="trust-exact",
                    jac=lambda x: -at(x).gradient,
                    hess=lambda x: at(x).precision,
                    callback=stop_at_peak,
                    options={"maxiter": iterations, "max_trust_radius": 4.0},
                )
            return at(found.x)

        shifts = np.zeros((len(starts), self._density.size)) if shifts is None else shifts
        pairs = list(zip(starts, shifts, strict=True))
        return [
            optimum
            for i in range(0, len(starts), _RUNS_AT_ONCE)
            for optimum in in_lockstep(run, pairs[i : i + _RUNS_AT_ONCE], evaluate)
        ]

    def expanded(self, points: list[Array], shifts: Array | float = 0.0) -> list[Optimum]:
        """The density at each point, with its gradient and curvature."""
        density, u, size = self._density, np.array(points), len(self._free)
        total, gradient = np.zeros(len(u)), np.zeros((len(u), size))
        precision, shifted = np.zeros((len(u), size, size)), u - shifts
        for j, i in enumerate(self._free):
            steps = np.array([0, -1e-5, 1e-5, -0.05, 0.05])[:, None]
            at, left, right, *wide = density.unknowns[i].prior.log_density(shifted[:, i] + steps)
            total, gradient[:, j] = total + at, (right - left) / 2e-5
            # Where the data press against a bound, the slope shows how far the tail reaches.
            least = np.clip(gradient[:, j] ** 2, 0.01, 1)
            bend = (2 * at - sum(wide)) / 0.05**2  # It is infinite beside a bound of the scale.
            precision[:, j, j] = np.maximum(np.where(np.isfinite(bend), bend, 0), least)
        for group in (density.groups[g] for g in self._groups):
            moved = [i for i in group.columns if i in self._free]
            own = np.array([self._free.index(i) for i in moved])
            likelihood, score, information = _derivatives(
                density, group, u, moved, self._as_poisson
            )
            total += likelihood
            gradient[:, own] += score
            precision[:, own[:, None], own] += information
        failed = ~(np.abs(total + gradient.sum(axis=1) + precision.sum(axis=(1, 2))) < 1e100)
        total[failed], gradient[failed], precision[failed] = -np.inf, 0, np.eye(size)
        precision[:, range(size), range(size)] *= 1 + 1e-12  # Rounding must not make it singular.
        return [Optimum(*each) for each in zip(u, total.tolist(), gradient, precision, strict=True)]


def _derivatives(
    density: Density, group: GroupLikelihood, u: Array, moved: Sequence[int], as_poisson: bool
) -> tuple[Array, Array, Array]:
    """A group's log-likelihood at each point, and its gradient and information by `moved`."""
    shifted = np.tile(u, (1 + len(moved), 1, 1))
    shifted[1 + np.arange(len(moved)), :, moved] += _STEP
    values = density.values(shifted.reshape(-1, density.size), group.columns)
    means = group.means(values).reshape(*shifted.shape[:2], -1)
    noises = group.noises(values).reshape(*shifted.shape[:2], -1)
    if as_poisson:
        noises[:, :, [series.loss == "negative_binomial" for series, _ in group.parts]] = 1e6
    # Both are by point and unknown, and then by row or by series.
    of_means = ((means[1:] - means[0]) / _STEP).transpose(1, 0, 2)
    of_log_noises = (np.log(noises[1:] / noises[0]) / _STEP).transpose(1, 0, 2)
    score, information = np.zeros((len(u), len(moved))), np.zeros((len(u), len(moved), len(moved)))
    for i, (series, rows) in enumerate(group.parts):
        loss, y, mean, noise = series.loss, series.values, means[0][:, rows], noises[0][:, i, None]
        by_mean, by_noise = losses.derivatives(loss, y, mean, noise)
        weighted = of_means[:, :, rows] * losses.residuals(loss, y, mean, noise)[1][:, None]
        score += np.einsum("pur,pr->pu", of_means[:, :, rows], by_mean)
        information += weighted @ weighted.transpose(0, 2, 1)
        slope, larger = (noise * by_noise).sum(axis=1), noise * math.exp(0.01)
        further = (larger * losses.derivatives(loss, y, mean, larger)[1]).sum(axis=1)
        bend, direction = np.maximum((slope - further) / 0.01, 0), of_log_noises[:, :, i]
        score += slope[:, None] * direction
        information += np.einsum("p,pu,pv->puv", bend, direction, direction)
    return group.total(means[0], noises[0]), score, information
