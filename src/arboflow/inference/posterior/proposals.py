"""Where a chain's walkers are invited to jump, block by block.

Given the shared parameters, the groups of a pooled model are independent, so each group's own
unknowns are a block that costs one solve to update. But a shared parameter could hardly move while
all of those stood still. So they are measured from their trend in the shared ones, and follow it
when those move. That change of coordinates is a shear, whose Jacobian is 1.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.inference.posterior.density import Density
from arboflow.inference.posterior.mixture import Labels, Mixture, fitted_mixture
from arboflow.inference.posterior.optima import Optima, Optimum, precisions_at

_MOST_FITTED = 3000  # points to which a mixture is fitted
_MOST_SCREENED, _PATCHES, _PATCH_SHARE = 1000, 64, 0.35
_FIRST_RIDGE_SHARE, _RIDGE_SHARE = 0.6, 0.2  # of the jumps, in the first round and later
_HEAVY_TAILS = 3.0  # degrees of freedom
# The shares of the jumps that come from the fitted mixture, from a wider copy of it, and from
# about the optima. The last two keep in reach the tails and peaks that no walker has seen.
_SHARES = (0.84, 0.08, 0.08)


@dataclass(frozen=True)
class Block:
    """Unknowns that move together.

    Attributes:
        columns: Their positions.
        groups: The groups whose likelihoods they change.
        moved: The unknowns whose values change with them.
    """

    columns: list[int]
    groups: list[int]
    moved: list[int]


def blocks_of(density: Density) -> list[Block]:
    """Each group's own unknowns, and then the shared ones. Without pooling, there is one block."""
    own = [Block(columns, [g], columns) for g, columns in enumerate(density.own) if columns]
    everything, groups = list(range(density.size)), list(range(len(density.groups)))
    return [*own, Block(density.shared, groups, everything)]


def solves_to_patch(density: Density) -> int:
    """The most that `Proposals.patch` spends."""
    return _MOST_SCREENED + _PATCHES * (1 + density.size)


class Trend:
    """How the groups' own unknowns follow the shared ones, as a polynomial of degree 2.

    Attributes:
        coefficients: By term and unknown. They are 0 for the shared unknowns.
    """

    def __init__(self, shared: list[int], about: Optimum) -> None:
        """Begin with the linear trend that the curvature at one optimum implies."""
        self._shared, self._centre = shared, about.u[shared]
        self._own = own = [i for i in range(len(about.u)) if i not in shared]
        self._pairs = np.triu_indices(len(shared) if own else 0)
        self.coefficients = np.zeros((len(shared) + len(self._pairs[0]), len(about.u)))
        if own:
            precision = about.precision
            slopes = np.linalg.solve(precision[np.ix_(own, own)], precision[np.ix_(own, shared)])
            self.coefficients[: len(shared), own] = -slopes.T

    def terms(self, shared: Array) -> Array:
        """The polynomial's terms, by point and term, from the shared unknowns at those points."""
        x = shared - self._centre
        return np.hstack([x, x[:, self._pairs[0]] * x[:, self._pairs[1]]])

    def __call__(self, points: Array) -> Array | float:
        """What the trend adds to each unknown. It reads only the shared ones."""
        return self.terms(points[:, self._shared]) @ self.coefficients if self._own else 0.0

    def fit(self, u: Array, columns: list[int], labels: Labels, independent: int) -> None:
        """Correct one block's trend by least squares, where that gains more than chance would.

        `labels` gives each point's peak, and `independent` says how many points they are worth.
        """
        peaks, terms = labels[:, None] == np.unique(labels), self.terms(u[:, self._shared])
        residuals, best = (u - self(u))[:, columns], np.inf
        change = np.zeros((terms.shape[1], len(columns)))
        for count in (0, len(self._shared), terms.shape[1]):
            design = np.hstack([terms[:, :count], peaks])
            solution = np.linalg.lstsq(design, residuals)[0]
            left = residuals - design @ solution
            criterion = independent * np.linalg.slogdet(left.T @ left)[1] + count * len(columns)
            if criterion < best:
                best, change[:count] = criterion, solution[:count]
        self.coefficients[:, columns] += change


class Proposals:
    """A mixture for each block, in coordinates from which the trend is taken out.

    Args:
        density: The posterior.
        optima: Its peaks.
        start: The one at which this chain started.

    Attributes:
        peaks: For each block, the normal approximations at the optima, with heavier tails.
        mixtures: For each block, what its jumps are drawn from.
    """

    def __init__(self, density: Density, optima: Optima, start: Optimum) -> None:
        self.blocks, self._optima = blocks_of(density), optima
        self.trend = Trend(density.shared, start)
        self.peaks = self._peaks()
        self._widths = np.array([unknown.prior.width for unknown in density.unknowns])
        self.mixtures = [
            self._with_reserves(block, peaks.widened(1.0, 8.0), peaks, _FIRST_RIDGE_SHARE)
            for block, peaks in zip(self.blocks, self.peaks, strict=True)
        ]

    def _peaks(self) -> list[Mixture]:
        found = []
        for block in self.blocks:
            is_shared, columns = block is self.blocks[-1], block.columns
            optima = self._optima.joint if is_shared else self._optima.own[block.groups[0]]
            u = np.array([optimum.u for optimum in optima])
            scales = np.array([optimum.covariance for optimum in optima])
            scales = scales[:, columns][:, :, columns] if is_shared else scales
            # Laplace's masses are rough, so the lesser peaks get more than their share.
            weights = np.exp([(x.log_mass - optima[0].log_mass) / 3 for x in optima])
            means, tails = (u - self.trend(u))[:, columns], np.full(len(u), 5.0)
            found.append(Mixture(weights, means, scales, tails))
        return found

    def _with_reserves(self, block: Block, main: Mixture, peaks: Mixture, share: float) -> Mixture:
        """`share` is that of the points along the block's ridge, if it has one."""
        usual = Mixture.joined(_SHARES, [main, main.widened(1.5, _HEAVY_TAILS), peaks])
        is_shared, columns = block is self.blocks[-1], block.columns
        points = self._optima.joint_ridge if is_shared else self._optima.own_ridges[block.groups[0]]
        if not points:
            return usual
        # A ridge bends, so no component may reach far along it.
        shortest = np.diag(3 / self._widths[block.moved] ** 2)
        scales = np.array([replace(x, precision=x.precision + shortest).covariance for x in points])
        scales = scales[:, columns][:, :, columns] if is_shared else scales
        u, count = np.array([point.u for point in points]), len(points)
        ridge = Mixture(
            np.ones(count), (u - self.trend(u))[:, columns], scales, np.full(count, 5.0)
        )
        return Mixture.joined((1 - share, share), [usual, ridge])

    def fit(self, history: Array, generator: np.random.Generator) -> None:
        """Adapt to where the walkers have been. `history` is by time, walker and unknown."""
        times, walkers, size = history.shape
        history = history[:: -max(1, times * walkers // _MOST_FITTED)]
        u = history.reshape(-1, size)
        is_held_out = np.arange(len(u)) % walkers % 4 == 0  # whole walkers, which are independent
        for block, peaks in zip(self.blocks[:-1], self.peaks, strict=False):
            labels = peaks.nearest((u - self.trend(u))[:, block.columns])
            self.trend.fit(u, block.columns, labels, len(u) // 2)
        self.peaks, coordinates = self._peaks(), u - self.trend(u)
        for i, (block, peaks) in enumerate(zip(self.blocks, self.peaks, strict=True)):
            points = coordinates[:, block.columns]
            fitted = fitted_mixture(points, peaks.nearest(points), is_held_out, generator)
            self.mixtures[i] = self._with_reserves(block, fitted, peaks, _RIDGE_SHARE)

    def patch(self, density: Density, history: Array, generator: np.random.Generator) -> None:
        """Add components where the jumps fall furthest short of the posterior, so walkers stick.

        That is often the thin end of a curved ridge, which holds too few points to be fitted. So
        each takes its shape from the Fisher information there. The idea is that of incremental
        mixture importance sampling (Raftery and Bao 2010). It serves a posterior of one block.
        """
        (mixture,), u = self.mixtures, history.reshape(-1, history.shape[2])
        points = np.unique(u[generator.permutation(len(u))[:_MOST_SCREENED]], axis=0)
        shortfalls = density.log_density(points) - mixture.log_density(points)
        centres = points[np.argsort(-shortfalls, kind="stable")[:_PATCHES]]
        # A ridge bends, so no component may reach far along it.
        shortest = np.diag(4 / (u.var(axis=0) + 1e-300))
        scales = 1.5 * np.linalg.inv(precisions_at(density, centres) + shortest)
        scales = (scales + scales.transpose(0, 2, 1)) / 2
        with suppress(np.linalg.LinAlgError):  # Rounding can spoil a ridge that is thin enough.
            patches = Mixture(np.ones(len(centres)), centres, scales, np.full(len(centres), 5.0))
            self.mixtures = [Mixture.joined((1 - _PATCH_SHARE, _PATCH_SHARE), [mixture, patches])]
