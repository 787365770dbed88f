"""R-hat and effective sample sizes (Vehtari et al. 2021), from arviz-stats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats

from arboflow.expression.compiled import Array

MOST_RHAT, LEAST_ESS = 1.01, 1000
MOST_MISSED = 0.005  # of the posterior
_SLOW = 15  # jumps, to arrive at a place
_DRIFT = 3.7  # standard errors


@dataclass(frozen=True)
class Diagnostics:
    """Each array is by unknown. It is NaN for one whose draws are all equal."""

    rhat: Array
    ess_bulk: Array
    ess_tail: Array

    @classmethod
    def of(cls, draws: Array) -> Diagnostics:
        """`draws` is by chain, draw and unknown."""
        last = np.moveaxis(draws, 2, 0)
        tail = array_stats.ess(last, method="tail", prob=(0.05, 0.95))
        return cls(rhat(draws), array_stats.ess(last, method="bulk"), tail)

    @property
    def are_met(self) -> bool:
        least = np.minimum(self.ess_bulk, self.ess_tail)
        return bool((self.rhat <= MOST_RHAT).all() and (least >= LEAST_ESS).all())


def rhat(draws: Array) -> Array:
    """The rank-normalised split R-hat of draws by chain, draw and unknown."""
    return np.asarray(array_stats.rhat(np.moveaxis(draws, 2, 0)))


def has_drifted(before: Array, after: Array) -> bool:
    """Whether the walkers, by walker and unknown, have moved or spread by more than chance."""
    ranks = np.vstack([before, after]).argsort(axis=0).argsort(axis=0) / (2 * len(before))
    first, last = np.split(np.hstack([ranks, np.abs(ranks - 0.5)]), 2)
    changes = last - first
    errors = changes.std(axis=0) / np.sqrt(len(changes))
    return bool((np.abs(changes.mean(axis=0)) > _DRIFT * errors).any())


def missed_share(proposed: Array, visited: Array, jumps: int) -> float:
    """About how much of the posterior the walkers have yet to reach. Chance can make it negative.

    Where the posterior's density is w times that of the jumps, a walker takes about w jumps to
    arrive or to leave. If w is large at the end of a ridge, all chains miss that end
    alike, and R-hat sees nothing. But the proposals, of all walkers together, are an importance
    sample that does reach it. This is the share of the posterior that they find in such places,
    less the share of the walkers that are there.

    Args:
        proposed: The log of w, less a constant, at every point that was proposed in one round.
        visited: The same at the points where the walkers stood.
        jumps: How many jumps were proposed to each walker.
    """
    if not np.isfinite(top := proposed.max()):
        return 0.0
    constant = top + np.log(np.exp(proposed - top).mean())
    weights, of_walkers = np.exp(proposed - constant), np.exp(visited - constant)
    return max(
        float((weights * np.exp(-wait / weights)).mean() - np.exp(-wait / of_walkers).mean())
        for wait in (_SLOW, max(_SLOW, jumps))
    )


def least_bulk_ess(draws: Array) -> float:
    """Of one chain, by draw and unknown."""
    return float(np.nan_to_num(array_stats.ess(draws.T[:, None], method="bulk")).min())
