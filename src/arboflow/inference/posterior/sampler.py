"""Sampling a posterior with several chains, until they agree or the budget ends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arboflow.core.progress import Progress
from arboflow.expression.compiled import Array
from arboflow.inference.batch_predictor import SolveCount
from arboflow.inference.joint import Joint
from arboflow.inference.posterior import doubts
from arboflow.inference.posterior.chain import Chain, Runner
from arboflow.inference.posterior.density import Density, GroupLikelihood, Marginals
from arboflow.inference.posterior.diagnostics import (
    MOST_MISSED,
    MOST_RHAT,
    Diagnostics,
    has_drifted,
    rhat,
)
from arboflow.inference.posterior.optima import Optima, find_optima
from arboflow.inference.posterior.scales import straightened
from arboflow.inference.posterior.settings import CHAINS, SamplerSettings

_SHORT_THINNING = 2


@dataclass
class Draws:
    """A sample from one posterior.

    Attributes:
        density: The posterior. Its `unknowns` describe the columns of `values`.
        values: In the model's own units, by chain, draw and unknown.
        diagnostics: R-hat and the effective sample sizes of `values`.
        converged: Whether the chains met every test of convergence.
        warnings: What a reader must know before using the draws, in whole sentences.
        count: The solves that the search and the chains took.
    """

    density: Density
    values: Array
    diagnostics: Diagnostics
    converged: bool
    warnings: list[str]
    count: SolveCount

    @property
    def names(self) -> list[str]:
        """The name of each unknown, such as rho, b[North] or sd.cases."""
        return [unknown.name for unknown in self.density.unknowns]

    @property
    def flat(self) -> Array:
        """By draw and unknown, with one chain after another."""
        return self.values.reshape(-1, self.values.shape[2])

    def parameters(self, group: str = "") -> Array:
        """A group's values of the joint's `parameters`, shared or not, by draw and parameter."""
        return self.flat[:, self.density.joint.positions(group)]

    def noises(self, group: str = "") -> Array:
        """A group's sd or dispersion, whether sampled or from `noise`, by draw and series."""
        likelihood: GroupLikelihood = next(x for x in self.density.groups if x.name == group)
        return likelihood.noises(self.flat[:, likelihood.columns])


@dataclass
class Part:
    """One chain, as far as it can be run alone, with the search that it started from."""

    optima: Optima
    searched: SolveCount
    chain: Chain


def _missed(chains: Sequence[Chain]) -> float:
    """The share of the posterior that the walkers have missed, in the block where it is greatest.

    A short round can overlook much, and the next is cheap. So there, one chain's doubt is enough.
    """
    shares = np.array([chain.missed for chain in chains])
    is_short = np.array([chain.thinning <= _SHORT_THINNING for chain in chains])
    return float(max(shares.mean(axis=0).max(), shares[is_short].max(initial=0)))


def sample(
    joint: Joint, priors: Mapping[str, Marginals], settings: SamplerSettings | None = None
) -> Draws:
    """Sample the posterior of the parameters of `joint`. The seed is that of its study.

    Args:
        joint: The data, and the parameters to learn from them.
        priors: For each group by its name, which is "" without `by`: each parameter's prior.
        settings: How many draws are wanted, and what they may cost.
    """
    sampler = Sampler(joint, priors, settings or SamplerSettings())
    return sampler.finish(sampler.parts(range(CHAINS)))


class Sampler:
    """`sample` in two steps, so that separate jobs can run the chains. The draws are the same."""

    def __init__(
        self, joint: Joint, priors: Mapping[str, Marginals], settings: SamplerSettings
    ) -> None:
        self._density, self._settings = Density(joint, priors), settings
        self._draws = settings.draws_in_a_chain
        self._budget = settings.budget * len(joint.groups)
        self._progress = Progress()

    def _tell(self, text: str) -> None:
        self._progress(f"posterior: {text}")

    def _runner(self, density: Density, optima: Optima) -> Runner:
        return Runner(density, optima, self._draws, self._budget // CHAINS, self._tell)

    @np.errstate(all="ignore")
    def parts(self, numbers: Sequence[int]) -> list[Part]:
        """Run the chains of these numbers, each until it is mixed or out of budget."""
        optima = find_optima(self._density, self._settings.starts, self._tell)
        searched = self._density.take_count()
        runner = self._runner(*straightened(self._density, optima))
        return [Part(optima, searched, runner.run(number)) for number in numbers]

    @np.errstate(all="ignore")
    def finish(self, parts: Sequence[Part]) -> Draws:
        """Compare all the chains, and run them on for as long as they disagree."""
        density, optima = straightened(self._density, parts[0].optima)
        chains, runner = [part.chain for part in parts], self._runner(density, optima)
        while True:
            values = np.array([density.values(chain.draws(self._draws)) for chain in chains])
            diagnostics = Diagnostics.of(values)
            # Split R-hat finds a drift only if each chain's draws are in the order of time.
            in_time = np.array([chain.kept.reshape(-1, density.size) for chain in chains])
            is_steady = bool((rhat(in_time) <= MOST_RHAT).all())
            # The warm-up must also have been long enough for the last round to change nothing.
            before, after = np.hstack([(chain.before, chain.history[-1]) for chain in chains])
            is_steady &= not has_drifted(before, after)
            is_mixed = all(chain.is_mixed for chain in chains)
            missed = _missed(chains)
            converged = diagnostics.are_met and is_steady and is_mixed and missed <= MOST_MISSED
            if converged or not sum(runner.extend(x, i) for i, x in enumerate(chains)):
                break
        count = sum((chain.count for chain in chains), parts[0].searched)
        of_modes, are_weighted = doubts.of_modes(density, optima, chains)
        warnings = []
        if not converged:
            warnings.append(doubts.of_convergence(density, diagnostics, missed, self._budget))
        if any(map(runner.is_on_a_curve, chains)):
            warnings.append(doubts.OF_A_CURVED_RIDGE)
        warnings += of_modes + doubts.of_failures(count)
        warnings += doubts.of_priors(density, values.reshape(-1, density.size))
        return Draws(density, values, diagnostics, converged and are_weighted, warnings, count)
