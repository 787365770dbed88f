"""One chain: an ensemble of walkers, which two of emcee's moves carry through the posterior.

A jump is a Metropolis-Hastings step to a point that is drawn regardless of where the walker stands
(Tierney 1994). Where the proposals resemble the posterior, a few jumps give a fresh draw, and they
cross between peaks in the right proportions. Differential evolution (ter Braak 2006) takes short
steps instead, and does the work where jumps are seldom accepted.

A chain runs in rounds. Its moves are tuned only between two rounds, and only the last round's
draws are kept, so those come from one fixed Markov kernel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from emcee import State
from emcee.model import Model
from emcee.moves import DEMove, MHMove

from arboflow.expression.compiled import Array
from arboflow.inference.batch_predictor import SolveCount
from arboflow.inference.posterior.density import Density
from arboflow.inference.posterior.diagnostics import least_bulk_ess, missed_share
from arboflow.inference.posterior.mixture import Mixture
from arboflow.inference.posterior.optima import Optima, Optimum
from arboflow.inference.posterior.proposals import Block, Proposals, blocks_of, solves_to_patch
from arboflow.inference.posterior.settings import WARM_UP_ROUNDS, WARM_UP_SWEEPS, ensemble_size

_MIXED = 0.45  # the least ESS of a chain, as a share of its draws
_FEW_ACCEPTED, _THINNING_ON_A_CURVE = 0.3, 4
_WORTH_A_START = 7.0  # how far a peak's log mass may lie below the best one's
_FAR = 10.0  # how far the log density may lie below the peak's, where a walker starts
_PRIOR_TAIL, _PEAK_WIDTHS = 1e-9, 12.0


@dataclass
class Chain:
    """All that a chain remembers between two rounds.

    Attributes:
        history: The walkers' positions in the last round, by time, walker and unknown.
        before: Where they stood when it began.
        likelihoods: Their log-likelihoods at its end, by walker and group.
        accepted: For each block, the share of its jumps that were accepted in that round.
        step_sizes: For each block, the size of its short steps, as a share of emcee's default.
        missed: For each block, about how much of the posterior the walkers have yet to reach.
        rounds: How many rounds it has run.
        thinning: The sweeps between two draws of a walker in the last round, or 0 in the warm-up.
        work: The solves that it has spent of its budget.
        is_mixed: Whether a walker's successive draws are close to independent.
    """

    history: Array
    before: Array
    likelihoods: Array
    accepted: Array
    step_sizes: Array
    missed: Array
    rounds: int = 0
    thinning: int = 0
    work: int = 0
    is_mixed: bool = False
    count: SolveCount = field(default_factory=SolveCount)

    @property
    def kept(self) -> Array:
        """The draws by time, walker and unknown. `history` also holds the points between them."""
        return self.history[1::2] if self.thinning > 1 else self.history

    def draws(self, count: int) -> Array:
        """By draw and unknown. Each walker's draws stand together, so that ESS sees their ties."""
        return self.kept.transpose(1, 0, 2).reshape(-1, self.history.shape[2])[:count]


class Runner:
    """Runs the chains of one posterior.

    Args:
        density: The posterior.
        optima: Its peaks.
        draws: How many draws each chain is to give.
        budget: The most solves that each may spend.
        progress: Is told how far a chain has come.
    """

    def __init__(
        self,
        density: Density,
        optima: Optima,
        draws: int,
        budget: int,
        progress: Callable[[str], None],
    ) -> None:
        self._density, self._optima, self._blocks = density, optima, blocks_of(density)
        self._draws, self._budget, self._progress = draws, budget, progress
        widest = max(len(block.columns) for block in self._blocks)
        self._walkers, self._each = ensemble_size(draws, widest)
        self._box = _plausible_box(density, optima)

    def run(self, number: int) -> Chain:
        """Start the chain of that number, and run it until it is mixed or its budget ends."""
        chain = self._started(number)
        while not chain.is_mixed and self.extend(chain, number):
            pass
        return chain

    def _start(self, number: int) -> Optimum:
        joint = self._optima.joint
        worthy = [x for x in joint if x.log_mass >= joint[0].log_mass - _WORTH_A_START]
        return worthy[number % len(worthy)]

    def _started(self, number: int) -> Chain:
        density, start, generator = (
            self._density,
            self._start(number),
            self._density.generator(1, number),
        )
        centre, scale, tails = start.u[None], start.covariance[None], np.array([30.0])
        steps = Mixture(np.ones(1), centre, scale, tails).draw(self._walkers, generator) - centre
        # Walkers leave the far ends of a ridge more surely than they find them.
        if ridge := self._optima.joint_ridge:
            far = [point.u for point in ridge if point.log_density > start.log_density - _FAR]
            steps[: len(far)] = np.reshape(far, (-1, density.size)) - centre
        whole, left = self._blocks[-1], np.arange(self._walkers)
        likelihoods = np.zeros((self._walkers, len(density.groups)))
        for _ in range(40):  # The optimum itself can be solved, so failed walkers move toward it.
            found, likelihoods[left] = _evaluated(density, whole, centre + steps[left], self._box)
            if not len(left := left[~np.isfinite(found)]):
                break
            steps[left] /= 4
        blocks = len(self._blocks)
        u = centre + steps
        chain = Chain(
            u[None], u, likelihoods, np.full(blocks, 0.5), np.ones(blocks), np.ones(blocks)
        )
        chain.count = density.take_count()
        chain.work = chain.count.solves
        return chain

    def extend(self, chain: Chain, number: int) -> bool:
        """Run one more round, twice as long as the last. Returns whether the budget allowed it."""
        is_warm_up = chain.rounds < WARM_UP_ROUNDS
        moves = [_moves_in_a_sweep(share, is_warm_up) for share in chain.accepted]
        thinning = 0 if is_warm_up else max(1, 2 * chain.thinning)
        sweeps = self._each * thinning or WARM_UP_SWEEPS
        # The warm-up and one round must be run, so a small budget is shared out among those.
        ahead = (WARM_UP_ROUNDS - chain.rounds) * WARM_UP_SWEEPS + self._each
        ahead, left = sweeps if chain.thinning else ahead, self._budget - chain.work
        while self._cost(moves) * ahead > left:
            if chain.thinning:
                return False
            if moves == (fewer := [_one_fewer(*pair) for pair in moves]):
                break
            moves = fewer
        generator = self._density.generator(2, number, chain.rounds)
        proposals = Proposals(self._density, self._optima, self._start(number))
        if chain.rounds:
            proposals.fit(chain.history, generator)
            is_wanted = len(self._blocks) == 1 and (chain.accepted[0] < 0.4 or chain.thinning)
            cost = solves_to_patch(self._density)
            if is_wanted and cost <= left - self._cost(moves) * ahead:
                proposals.patch(self._density, chain.history, generator)
                chain.work += cost
        walkers, history = _Walkers(self._density, proposals, self._box, chain, generator), []
        accepted = np.zeros((len(moves), 2))
        for sweep in range(1, sweeps + 1):
            self._progress(f"chain {number + 1}, round {chain.rounds + 1}: {sweep} of {sweeps}")
            for i, (jumps, steps) in enumerate(moves):
                accepted[i] += walkers.update(i, jumps, steps, chain.step_sizes[i])
            if sweep % max(1, thinning // 2) == 0:
                history.append(walkers.positions())
        tried = sweeps * self._walkers * np.array(moves)
        chain.accepted, of_steps = (accepted / np.maximum(tried, 1)).T
        factors = np.where(tried[:, 1] > 0, np.clip(of_steps / 0.25, 0.3, 1.5), 1)
        chain.step_sizes = np.clip(chain.step_sizes * factors, 1e-3, 1)
        chain.before = chain.history[-1]
        chain.history, chain.likelihoods = np.array(history), walkers.likelihoods
        chain.rounds, chain.thinning = chain.rounds + 1, thinning
        chain.missed = np.array([walkers.missed(i) for i in range(len(moves))])
        chain.work += self._cost(moves) * sweeps
        chain.count += self._density.take_count()
        if not is_warm_up:
            chain.is_mixed = least_bulk_ess(chain.draws(self._draws)) >= _MIXED * self._draws
            # On a ridge that is still curved, the walkers take longer to spread than to mix.
            chain.is_mixed &= not self.is_on_a_curve(chain) or thinning >= _THINNING_ON_A_CURVE
        return True

    def is_on_a_curve(self, chain: Chain) -> bool:
        """Whether there is a ridge, and the jumps of the last round followed it badly."""
        return bool(self._optima.joint_ridge and chain.accepted.min() < _FEW_ACCEPTED)

    def _cost(self, moves: Sequence[tuple[int, int]]) -> int:
        """The solves in one sweep."""
        pairs = zip(self._blocks, moves, strict=True)
        return self._walkers * sum(len(block.groups) * sum(own) for block, own in pairs)


def _one_fewer(jumps: int, steps: int) -> tuple[int, int]:
    """One jump always stays."""
    return (jumps - 1, steps) if jumps > max(1, steps) else (jumps, max(0, steps - 1))


def _moves_in_a_sweep(accepted: float, is_warm_up: bool) -> tuple[int, int]:
    """How many jumps and short steps a block gets, if this share of its jumps is accepted."""
    if accepted < 0.02:
        return 1, 8
    if accepted < 0.1:
        return 6, 4
    if is_warm_up:
        return 4, int(accepted < 0.4)
    return min(8, math.ceil(2.2 / accepted)), int(accepted < 0.4)


def _plausible_box(density: Density, optima: Optima) -> Array:
    """The least and greatest `u` worth a solve: all but 1e-9 of each prior's tails, and all peaks.

    The proposals' heavy tails reach rates so extreme that one solve could take longer than a chain.
    """
    shares = np.array([_PRIOR_TAIL, 1 - _PRIOR_TAIL])
    ends = {prior: prior.quantiles(shares) for prior in {x.prior for x in density.unknowns}}
    low, high = np.array([ends[x.prior] for x in density.unknowns]).T
    peaks = [(list(range(density.size)), optimum) for optimum in optima.joint]
    peaks += [(own, x) for own, found in zip(density.own, optima.own, strict=True) for x in found]
    for columns, optimum in peaks:
        # A peak far out in a prior's tail needs room, but a wide one is as wide as its prior.
        reach = _PEAK_WIDTHS * np.sqrt(np.diag(optimum.covariance))
        reach = np.minimum(reach, (high - low)[columns] / 2)
        low[columns] = np.minimum(low[columns], optimum.u[columns] - reach)
        high[columns] = np.maximum(high[columns], optimum.u[columns] + reach)
    return np.array([low, high])


def _evaluated(density: Density, block: Block, u: Array, box: Array) -> tuple[Array, Array]:
    """The part of the log density that `block` changes, and its groups' log-likelihoods."""
    prior = density.log_prior(u, block.moved)
    inside = np.isfinite(prior) & ((u >= box[0]) & (u <= box[1])).all(axis=1)
    likelihoods = np.full((len(u), len(block.groups)), -np.inf)
    likelihoods[inside] = density.log_likelihoods(u[inside], block.groups)
    return prior + likelihoods.sum(axis=1), likelihoods


class _BlockDEMove(DEMove):  # type: ignore[misc]
    """Differential evolution in some of the coordinates, while the others stay."""

    def __init__(self, columns: list[int], size: float) -> None:
        # The steps vary in length, since a curved posterior is narrower in some places.
        gamma = size * 2.38 / math.sqrt(2 * len(columns))
        super().__init__(sigma=0.4, gamma0=gamma, live_dangerously=True)
        self._columns = columns

    def get_proposal(self, s: Array, c: list[Array], random: Any) -> tuple[Array, Array]:
        others, proposed = [part[:, self._columns] for part in c], s.copy()
        proposed[:, self._columns], factors = super().get_proposal(
            s[:, self._columns], others, random
        )
        return proposed, factors


class _Walkers:
    """A chain's ensemble during one round. Its coordinates are `u` less the trend."""

    def __init__(
        self,
        density: Density,
        proposals: Proposals,
        box: Array,
        chain: Chain,
        generator: np.random.Generator,
    ) -> None:
        self._density, self._proposals, self._box = density, proposals, box
        self._coordinates = chain.history[-1] - proposals.trend(chain.history[-1])
        self.likelihoods = chain.likelihoods.copy()
        self._generator = generator
        self._random = np.random.RandomState(generator.integers(2**32))  # the kind that emcee uses
        # For each block, the log of the posterior's density over that of the jumps. Each sweep adds
        # an array by jump and walker to the first, and one by walker to the second.
        self._at_proposals: list[list[Array]] = [[] for _ in proposals.blocks]
        self._at_walkers: list[list[Array]] = [[] for _ in proposals.blocks]
        self._shared: list[Array] = []  # the shared unknowns, as each sweep began

    def missed(self, i: int) -> float:
        """The `missed_share` of the block at position `i`, in this round."""
        is_pooled = len(self._proposals.blocks) > 1
        if is_pooled and i == len(self._proposals.blocks) - 1:
            return 0.0  # The shared block's density has an unknown constant for each walker.
        proposed, visited = np.hstack(self._at_proposals[i]), np.hstack(self._at_walkers[i])
        if is_pooled and np.isfinite(visited).all():
            # A group's density has a constant that varies smoothly with the shared unknowns.
            terms = self._proposals.trend.terms(np.vstack(self._shared))
            terms -= terms.mean(axis=0)
            constants = terms @ np.linalg.lstsq(terms, visited - visited.mean())[0]
            proposed, visited = proposed - constants, visited - constants
        return missed_share(proposed.ravel(), visited, proposed.size // len(self._coordinates))

    def positions(self) -> Array:
        return np.asarray(self._coordinates + self._proposals.trend(self._coordinates))

    def update(self, i: int, jumps: int, steps: int, step_size: float) -> tuple[int, int]:
        """Move the block at position `i`. Returns how many jumps and steps were accepted."""
        block = self._proposals.blocks[i]
        if i == 0:
            self._shared.append(self._coordinates[:, self._density.shared])

        def evaluate(coordinates: Array) -> tuple[Array, Array]:
            u = coordinates + self._proposals.trend(coordinates)
            return _evaluated(self._density, block, u, self._box)

        likelihoods = self.likelihoods[:, block.groups]
        log_density = self._density.log_prior(self.positions(), block.moved)
        state = State(self._coordinates, log_density + likelihoods.sum(axis=1), likelihoods)
        jumped = self._jump(state, i, jumps, evaluate)
        move, model = (
            _BlockDEMove(block.columns, step_size),
            Model(None, evaluate, map, self._random),
        )
        stepped = sum(int(move.propose(model, state)[1].sum()) for _ in range(steps))
        self._coordinates, self.likelihoods[:, block.groups] = state.coords, state.blobs
        return jumped, stepped

    def _jump(
        self,
        state: State,
        i: int,
        jumps: int,
        evaluate: Callable[[Array], tuple[Array, Array]],
    ) -> int:
        """No jump depends on the outcome of the one before, so all are solved in one batch."""
        block, mixture = self._proposals.blocks[i], self._proposals.mixtures[i]
        walkers, accepted = len(state.coords), 0
        proposed = np.tile(state.coords, (jumps, 1))
        proposed[:, block.columns] = mixture.draw(len(proposed), self._generator)
        log_densities, likelihoods = evaluate(proposed)
        there = mixture.log_density(proposed[:, block.columns])
        here = mixture.log_density(state.coords[:, block.columns])
        for start in range(0, len(proposed), walkers):
            own = slice(start, start + walkers)
            move = MHMove(_constant(proposed[own], here - there[own]))
            model = Model(None, _constant(log_densities[own], likelihoods[own]), map, self._random)
            moved = move.propose(model, state)[1]
            here, accepted = np.where(moved, there[own], here), accepted + int(moved.sum())
        self._at_proposals[i].append((log_densities - there).reshape(jumps, walkers))
        self._at_walkers[i].append(state.log_prob - here)
        return accepted


def _constant(*results: Array) -> Callable[..., tuple[Array, ...]]:
    """For emcee, a function whose results are known already."""
    return lambda *_: results
