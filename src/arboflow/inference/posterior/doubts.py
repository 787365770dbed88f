"""Reasons to distrust a posterior's draws, or to read them with care, in plain sentences."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arboflow.core.errors import listed
from arboflow.expression.compiled import Array
from arboflow.inference.batch_predictor import SolveCount
from arboflow.inference.posterior.chain import Chain
from arboflow.inference.posterior.density import Density
from arboflow.inference.posterior.diagnostics import LEAST_ESS, MOST_MISSED, MOST_RHAT, Diagnostics
from arboflow.inference.posterior.mixture import Labels
from arboflow.inference.posterior.optima import Optima, Optimum
from arboflow.inference.posterior.proposals import Block, Proposals

_MOST_NAMED = 6
_LEAST_MODE = 0.005  # the share of the posterior that makes a peak worth a warning
_VALLEY = 2.0  # how far the log density must fall between two peaks
_FEWEST_CROSSINGS = 0.1  # as a share of those that independent draws would make
_SAME_AS_PRIOR = 0.07  # the greatest gap between the two distribution functions

OF_A_CURVED_RIDGE = (
    "The posterior seems to lie along a thin, curved ridge. Its ends can be missed even by chains "
    "that pass every test of convergence, so the intervals may be too narrow. The data fix only "
    "some combination of the parameters: estimate that combination itself, or fix one of them."
)


def of_convergence(density: Density, diagnostics: Diagnostics, missed: float, budget: int) -> str:
    """Why chains that have spent their `budget` of solves have not converged."""
    rhat = np.nan_to_num(diagnostics.rhat, nan=np.inf)
    ess = np.nan_to_num(np.minimum(diagnostics.ess_bulk, diagnostics.ess_tail))
    reasons = []
    if rhat.max() > MOST_RHAT:
        name = density.unknowns[rhat.argmax()].name
        reasons.append(f"R-hat is {rhat.max():.3f} for {name}, and should be at most {MOST_RHAT}")
    if ess.min() < LEAST_ESS:
        name = density.unknowns[ess.argmin()].name
        reasons.append(
            f"the effective sample size (ESS) is {ess.min():.0f} for {name}, and should be at "
            f"least {LEAST_ESS}"
        )
    if missed > MOST_MISSED:
        reasons.append(
            f"the walkers seem to have missed {missed:.1%} of the posterior or more, such as the "
            "ends of a curved ridge, so the intervals may be too narrow"
        )
    reason = "; ".join(reasons) or "the walkers still drift, or have moved too little"
    return (
        f"The chains have not converged within the budget of {budget:,} solves: {reason}. Do not "
        "rely on these draws. Raise 'budget', narrow the priors, or fix a parameter that the data "
        "cannot tell from another."
    )


def of_failures(count: SolveCount) -> list[str]:
    if not count.failed:
        return []
    return [
        f"{count.failed:,} of {count.solves:,} solves failed, so the posterior leaves out those "
        f"values as if the data ruled them out. For example, {count.example}."
    ]


def of_priors(density: Density, values: Array) -> list[str]:
    """Name the parameters that only repeat their priors, and those that contradict them."""
    shares, repeated, opposed = np.linspace(0.01, 0.99, 99), [], []
    for unknown, own in zip(density.unknowns, np.sort(values, axis=0).T, strict=True):
        if unknown.is_noise:
            continue
        marginal = unknown.prior.marginal
        low, high, *quantiles = marginal.quantiles(np.array([0.001, 0.999, *shares]))
        if np.abs(own.searchsorted(quantiles) / len(own) - shares).max() < _SAME_AS_PRIOR:
            repeated.append(unknown.name)
        median = own[len(own) // 2]
        here, usual = marginal.log_density(np.array([median, quantiles[49]]))
        if not low <= median <= high and here < usual - 4:
            opposed.append(unknown.name)
    found = []
    if repeated:
        found.append(
            f"The posterior of {listed(repeated, _MOST_NAMED)} only repeats the prior. The data "
            "say next to nothing there, so that interval is your assumption and not a finding."
        )
    if opposed:
        found.append(
            f"The data pull {listed(opposed, _MOST_NAMED)} far into the tail of the prior, so the "
            "two disagree. Check the prior, its units and the model."
        )
    return found


def of_modes(density: Density, optima: Optima, chains: Sequence[Chain]) -> tuple[list[str], bool]:
    """A warning for each block with several modes, and whether their shares can be trusted."""
    proposals = Proposals(density, optima, optima.joint[0])
    kept = np.concatenate([chain.kept for chain in chains], axis=1)  # by time, walker and unknown
    u = kept.reshape(-1, density.size)
    warnings, are_weighted = [], True
    for block, peaks in zip(proposals.blocks, proposals.peaks, strict=True):
        found = optima.joint if block is proposals.blocks[-1] else optima.own[block.groups[0]]
        if len(found) == 1:
            continue
        nearest = peaks.nearest((u - proposals.trend(u))[:, block.columns])
        mode_of = _modes(density, block, found, u, nearest)
        labels = mode_of[nearest].reshape(kept.shape[:2])
        shares = np.bincount(labels.ravel(), minlength=len(found)) / labels.size
        masses = np.bincount(
            mode_of, np.exp([x.log_mass - found[0].log_mass for x in found]), len(found)
        )
        # A peak that no walker has found counts too, if it seems to hold much of the posterior.
        is_missed = (shares == 0) & (masses > 0.1 * masses.sum())
        modes = np.flatnonzero((shares >= _LEAST_MODE) | is_missed)
        if len(modes) > 1:
            crossings = (labels[1:] != labels[:-1]).mean()
            is_weighted = (
                crossings > _FEWEST_CROSSINGS * (1 - shares @ shares) and not is_missed.any()
            )
            are_weighted &= bool(is_weighted)
            places = [found[i] for i in modes]
            warnings.append(_of_several(density, block, places, shares[modes], is_weighted))
    return warnings, are_weighted


def _modes(
    density: Density, block: Block, found: Sequence[Optimum], u: Array, nearest: Labels
) -> Labels:
    """For each optimum, the first that no valley parts it from.

    A search can stop at several points of one curved ridge. A straight line between those leaves
    the ridge, but the draws follow it, and then leave no gap along that line.
    """
    mode_of = np.arange(len(found))
    for j, later in enumerate(found):
        for i, earlier in enumerate(found[:j]):
            step = later.u - earlier.u
            line = earlier.u + np.linspace(0, 1, 17)[:, None] * step
            heights = density.log_likelihoods(line, block.groups).sum(axis=1)
            heights += density.log_prior(line, block.moved)
            has_valley = heights.min() < min(heights[0], heights[-1]) - _VALLEY
            along = (u[np.isin(nearest, (i, j))] - earlier.u) @ step / (step @ step)
            counts = np.histogram(along, np.linspace(-0.1, 1.1, 7))[0]
            fewer = min(counts[0], counts[-1])
            is_bridged = fewer >= 10 and counts[1:-1].min() > fewer / 3
            if not has_valley or is_bridged:
                both = mode_of[[i, j]]
                mode_of[np.isin(mode_of, both)] = both.min()
    return mode_of


def _of_several(
    density: Density, block: Block, modes: Sequence[Optimum], shares: Array, is_weighted: bool
) -> str:
    u = np.array([mode.u for mode in modes])
    widths = np.sqrt(np.diag(modes[0].covariance))
    columns = block.moved  # those that were free in the search
    apart = np.ptp(u[:, columns], axis=0) / widths
    named = sorted(columns[i] for i in np.argsort(-apart)[:2] if apart[i] > apart.max() / 3)
    places = []
    for share, values in zip(shares, density.values(u, named), strict=True):
        pairs = zip(named, values, strict=True)
        place = ", ".join(f"{density.unknowns[i].name} = {x:.3g}" for i, x in pairs)
        places.append(f"{share:.0%} of the draws are near {place}")
    warning = f"The posterior has {len(modes)} separate modes: {'; '.join(places)}. "
    if is_weighted:
        return warning + (
            "The walkers cross between them, so these shares are estimates of their probabilities. "
            "A mean or an interval spans the modes, and may hold values that fit badly."
        )
    return warning + (
        "The walkers hardly cross between them, so these shares show only where the chains "
        "started, and the draws count as not converged. Choose a mode with narrower priors."
    )
