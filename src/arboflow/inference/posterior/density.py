"""The posterior's log density, for many parameter sets at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ONE, Expr, names, substitute, symbol
from arboflow.inference import losses
from arboflow.inference.batch_predictor import BatchPredictor, SolveCount
from arboflow.inference.joint import Joint, name_in_group
from arboflow.inference.posterior.priors import Prior, noise_prior
from arboflow.model.ranges import ranged_values
from arboflow.sampling.distributions import Marginal

Marginals = Mapping[str, Marginal]  # by parameter


@dataclass(frozen=True)
class Unknown:
    """One of the numbers that are sampled.

    Attributes:
        group: The group whose own it is, or "" if it is shared or there are no groups.
        parameter: Its name in the model. A noise that the user has not given is named as in
            "sd.cases", which no parameter can be.
        is_noise: Whether it is such a noise.
    """

    group: str
    parameter: str
    prior: Prior
    is_noise: bool = False

    @property
    def name(self) -> str:
        """Its column among the draws, such as rho or b[North]."""
        return name_in_group(self.parameter, self.group)


def noise_parameter(loss: str, series: str) -> str:
    """The name of a series' noise, where it is sampled under the default prior."""
    return f"{losses.noise_name(loss)}.{series}"


class GroupLikelihood:
    """The likelihood of one group's rows.

    Attributes:
        columns: The positions of the unknowns that it depends on: the model's parameters, and then
            any noises. Its methods take `values` with these columns only.
        parts: Each series, with the slice of the rows that holds it.
    """

    def __init__(self, joint: Joint, name: str, noise_columns: Mapping[str, int]) -> None:
        self.name, group = name, joint.groups[name]
        study, series = group.study, list(group.series.values())
        self.columns = [*joint.positions(name), *noise_columns.values()]
        self._parameters = len(joint.parameters)
        self.predictor = BatchPredictor(study, joint.observations, joint.parameters, series)
        edges = np.cumsum([0, *(len(s.values) for s in series)]).tolist()
        self.parts = [(s, slice(a, b)) for s, a, b in zip(series, edges, edges[1:], strict=False)]
        followed = study.in_terms_of(study.scenarios[0], joint.parameters)

        def noise(key: str, text: str | None) -> Expr:
            if text is not None:
                return substitute([study.expr(text)], followed)[0]
            return symbol(f"noise of {key}") if key in noise_columns else ONE

        inputs = [*joint.parameters, *(f"noise of {key}" for key in noise_columns)]
        pairs = zip(group.series, joint.noises, strict=True)
        self._noises = Compiled([noise(key, text) for key, text in pairs], inputs)
        ranged = ranged_values(study, study.scenarios[0], joint.parameters)
        self.ranged = [x for x in ranged if names([x.expr]) and x.expr != symbol(x.parameter)]
        self._ranged = Compiled([x.expr for x in self.ranged], inputs)

    def noises(self, values: Array) -> Array:
        """By sample and series. That of Poisson counts is 1."""
        return self._noises.over(list(values.T), (len(values),)).T

    def means(self, values: Array) -> Array:
        """The predictions by sample and row.

        They are NaN for a sample that cannot be solved, whose noise is not positive, or that takes
        a derived parameter out of its range.
        """
        noises = self.noises(values)
        usable = ((noises > 0) & (noises < np.inf)).all(axis=1) & np.isfinite(values).all(axis=1)
        if self.ranged:
            derived = self._ranged.over(list(values.T), (len(values),))
            for ranged, row in zip(self.ranged, derived, strict=True):
                low, high = ranged.range.with_rounding
                usable &= (row >= low) & (row <= high)
        means = np.full((len(values), self.parts[-1][1].stop), np.nan)
        if usable.any():
            means[usable] = self.predictor(values[usable, : self._parameters])
        return means

    def by_row(self, means: Array, noises: Array) -> Array:
        """The log-likelihood by sample and row."""
        parts = [
            losses.log_likelihoods(s.loss, s.values, means[:, rows], noises[:, i, None])
            for i, (s, rows) in enumerate(self.parts)
        ]
        return np.concatenate(parts, axis=1)

    def total(self, means: Array, noises: Array) -> Array:
        """The log-likelihood of each sample, which is -inf where it has no predictions."""
        totals = self.by_row(means, noises).sum(axis=1)
        return np.where(np.isfinite(totals), totals, -np.inf)


class Density:
    """The priors and the likelihood of one posterior.

    Args:
        joint: The data, and the parameters to learn from them.
        priors: Each parameter's prior, for every group by its name. That of a shared parameter is
            taken from the first group.

    Attributes:
        unknowns: The entries of the joint vector, and then the noises that have no expression.
        groups: The likelihood of each group.
        shared: The positions of the unknowns that are updated together for all groups. With one
            group, that is all of them.
        own: For each group, the positions of its other unknowns.
    """

    def __init__(self, joint: Joint, priors: Mapping[str, Marginals]) -> None:
        self.joint, first = joint, next(iter(joint.groups))
        self.unknowns = [
            Unknown(group, name, Prior(priors[group or first][name]))
            for group, name in joint.entries
        ]
        self.groups: list[GroupLikelihood] = []
        for name, group in joint.groups.items():
            noise_columns = {}
            for (key, series), text in zip(group.series.items(), joint.noises, strict=True):
                if text is None and losses.has_noise(series.loss):
                    noise_columns[key] = len(self.unknowns)
                    prior = noise_prior(series.loss, series.values)
                    self.unknowns.append(
                        Unknown(name, noise_parameter(series.loss, key), prior, is_noise=True)
                    )
            self.groups.append(GroupLikelihood(joint, name, noise_columns))
        self.size, self.seed = len(self.unknowns), joint.groups[first].study.seed
        is_alone = len(self.groups) == 1
        self.shared = [i for i, x in enumerate(self.unknowns) if is_alone or not x.group]
        self.own = [[i for i in g.columns if i not in self.shared] for g in self.groups]

    def with_priors(self, priors: Sequence[Prior]) -> Density:
        """A copy in which each unknown has its prior from this list. It shares the solvers."""
        other = copy(self)
        other.unknowns = [replace(x, prior=p) for x, p in zip(self.unknowns, priors, strict=True)]
        return other

    def values(self, u: Array, columns: Sequence[int] | None = None) -> Array:
        """Some unknowns in the model's own units, by default all of them."""
        columns = range(self.size) if columns is None else columns
        return np.column_stack([self.unknowns[i].prior.values(u[:, i]) for i in columns])

    def log_prior(self, u: Array, columns: Sequence[int]) -> Array:
        return np.asarray(sum(self.unknowns[i].prior.log_density(u[:, i]) for i in columns))

    def log_likelihoods(self, u: Array, groups: Sequence[int]) -> Array:
        """By sample, and by each of `groups`."""
        found = np.empty((len(u), len(groups)))
        for i, group in enumerate(self.groups[g] for g in groups):
            values = self.values(u, group.columns)
            found[:, i] = group.total(group.means(values), group.noises(values))
        return found

    def log_density(self, u: Array) -> Array:
        """The posterior's log density on the unconstrained scale, less a constant."""
        likelihoods = self.log_likelihoods(u, range(len(self.groups)))
        return np.asarray(self.log_prior(u, range(self.size)) + likelihoods.sum(axis=1))

    def take_count(self) -> SolveCount:
        """The solves since this was last called."""
        count = sum((group.predictor.count for group in self.groups), SolveCount())
        for group in self.groups:
            group.predictor.count = SolveCount()
        return count

    def generator(self, *stream: int) -> np.random.Generator:
        """Random numbers that depend only on the seed, on the groups' names and on `stream`."""
        named = "\n".join(self.joint.groups).encode()
        return np.random.default_rng([self.seed, len(stream), *stream, *named])
