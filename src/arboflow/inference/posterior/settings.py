"""What a user can ask of the sampler. Planning reads this, so it imports no numerical library."""

from __future__ import annotations

import math
from dataclasses import dataclass

CHAINS = 4
FEWEST_JUDGED = 2000  # Fewer draws could not show an effective sample size of 1000.
WARM_UP_ROUNDS, WARM_UP_SWEEPS = 2, 3
_WALKERS, _FEWEST_DRAWS_EACH = 200, 5


def ensemble_size(draws: int, unknowns: int) -> tuple[int, int]:
    """A chain's walkers and the draws of each, if that many `unknowns` move together."""
    each = max(_FEWEST_DRAWS_EACH, math.ceil(draws / _WALKERS))
    return max(math.ceil(draws / each), 4 * unknowns), each


@dataclass(frozen=True)
class SamplerSettings:
    """The same for every posterior of one analysis.

    Attributes:
        draws: How many to keep, from all chains together. It is rounded up to a multiple of
            `CHAINS`, and to at least `FEWEST_JUDGED`.
        budget: The most solves that the chains may spend together, for each group.
        starts: How many points the search for optima starts from.
    """

    draws: int = 4000
    budget: int = 2_000_000
    starts: int = 32

    @property
    def draws_in_a_chain(self) -> int:
        return math.ceil(max(self.draws, FEWEST_JUDGED) / CHAINS)

    def least_budget(self, unknowns: int, is_pooled: bool) -> int:
        """Enough to start the walkers, and for one jump in each sweep up to the first draws."""
        walkers, each = ensemble_size(self.draws_in_a_chain, unknowns)
        sweeps = WARM_UP_ROUNDS * WARM_UP_SWEEPS + each
        return CHAINS * walkers * (1 + sweeps * (2 if is_pooled else 1))
