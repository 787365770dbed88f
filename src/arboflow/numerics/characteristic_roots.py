"""The rightmost characteristic roots of x'(t) = A·x(t) + Σ Bₖ·x(t - τₖ).

They solve det(λI - A - Σ Bₖ·exp(-λτₖ)) = 0. There are infinitely many, but those to the right of
any vertical line lie within a disc, whose radius `_modulus_bound` gives. The recent past of x is
replaced by a polynomial, of a degree that is high enough for that disc. This turns the equation
into an ordinary one, whose eigenvalues approximate the roots, after Breda, Maset and Vermiglio.
Newton's method on the determinant then refines each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arboflow.numerics.arrays import Array, Indices

Spectrum = NDArray[Any]

MOST_UNKNOWNS = 1200  # of the ordinary equation, whose eigenvalues then take a second or two
_FEWEST_NODES = 12
_NEWTON_STEPS = 6
_MOST_REFINED = 2_000_000  # entries of all the matrices that Newton's method takes at once


class Roots(NamedTuple):
    """Some roots, among which is every root whose real part is above -`reach`.

    `reach` is 0 if that could not be shown for any positive number.
    """

    values: Spectrum
    reach: float


@dataclass(frozen=True)
class LinearDelayEquation:
    """The equation x'(t) = `now`·x(t) + Σ `past[k]`·x(t - `lags[k]`).

    Attributes:
        now: The matrix A.
        past: The matrices Bₖ, stacked.
        lags: The delays, all positive.
        totals: Rows of weights w for which w·(A + Σ Bₖ) = 0. Each gives a root at 0 that only moves
            x to another equilibrium, and is left out.
        pivots: For each of `totals`, a position at which it is 1 and the others are 0.
    """

    now: Array
    past: Array
    lags: Array
    totals: Array
    pivots: Sequence[int]

    def matrices(self, roots: Spectrum) -> tuple[Spectrum, Spectrum]:
        """The characteristic matrix at each of `roots`, and its derivative.

        A total's combination of rows is 0 at λ = 0. Divided by λ, it replaces the row of its pivot.
        """
        identity, exponents = np.eye(len(self.now)), -np.outer(roots, self.lags)
        decays = np.exp(exponents)
        matrix = roots[:, None, None] * identity - self.now - np.tensordot(decays, self.past, 1)
        slope = identity + np.tensordot(decays * self.lags, self.past, 1)
        if len(self.pivots):
            is_small = np.abs(exponents) < 1e-5
            safe = np.where(is_small, 1, exponents)
            mean = np.where(is_small, 1 + exponents / 2 + exponents**2 / 6, np.expm1(safe) / safe)
            mean_slope = np.where(is_small, 1 / 2 + exponents / 3, (decays - mean) / safe)
            rows = self.totals @ self.past
            matrix[:, self.pivots] = self.totals + np.tensordot(mean * self.lags, rows, 1)
            slope[:, self.pivots] = -np.tensordot(mean_slope * self.lags**2, rows, 1)
        return matrix, slope

    def distance_to_root(self, guess: complex) -> float:
        """Roughly how far the nearest root is: the length of Newton's step."""
        (matrix,), (slope,) = self.matrices(np.array([guess]))
        try:
            return float(1 / np.abs(np.trace(np.linalg.solve(matrix, slope))))
        except np.linalg.LinAlgError:
            return 0.0


@np.errstate(all="ignore")
def rightmost_roots(equation: LinearDelayEquation) -> Roots:
    """Every root whose real part is above -1/τ for the longest delay τ, and at least the rightmost.

    If that needs more than `MOST_UNKNOWNS`, the reach is less. At least one delay must matter.
    """
    longest = float(equation.lags.max())
    delayed = np.flatnonzero(equation.past.any(axis=(0, 1)))
    most_nodes = max((MOST_UNKNOWNS - len(equation.now)) // len(delayed), _FEWEST_NODES)

    def within(reach: float) -> Roots | None:
        radius = _modulus_bound(equation, reach)
        nodes = _nodes_for(radius * longest)
        if nodes > most_nodes:
            return None
        return _roots(equation, delayed, int(nodes), reach, radius)

    found = within(1 / longest) or within(0.01 / longest)
    if found is None:  # A growing root still shows instability, though others may be missed.
        nodes = min(most_nodes, 100)
        return Roots(_roots(equation, delayed, nodes, 0.0, nodes / longest).values, 0.0)
    while not len(found.values) and 0 < found.reach * longest < 30:
        if (further := within(found.reach + 1 / longest)) is None or not further.reach:
            break
        found = further
    return found


def _modulus_bound(equation: LinearDelayEquation, reach: float) -> float:
    """A radius that holds every root whose real part is above -`reach`.

    At a root with the null vector v, |λ - aᵢᵢ|·|vᵢ| ≤ (C·|v|)ᵢ, where C adds up the sizes of all
    the other entries. So C, with each row divided by |λ - aᵢᵢ|, has a spectral radius of at least
    1. That is impossible beyond some modulus. Neither the states' units nor fast decay inflate it.
    """
    diagonal = np.diag(equation.now)
    coupling = np.abs(equation.now - np.diag(diagonal))
    coupling += np.tensordot(np.exp(reach * equation.lags), np.abs(equation.past), 1)
    radius, ones = 2 * reach + 1 / float(equation.lags.max()), np.ones(len(diagonal))
    for _ in range(100):
        from_decay = np.sqrt(radius**2 + diagonal**2 + 2 * reach * diagonal)
        distances = np.where(diagonal < 0, from_decay, radius - diagonal)
        # The spectral radius is below 1 exactly if this system has a positive solution.
        try:
            if (np.linalg.solve(np.diag(distances) - coupling, ones) > 0).all():
                return radius
        except np.linalg.LinAlgError:
            pass
        radius *= 1.3
    return math.inf


def _nodes_for(turn: float) -> float:
    """The degree that interpolates exp(λt) over the longest delay τ, for |λ|·τ up to `turn`.

    At N Chebyshev points the error is of the order of (e·|λ|·τ/4N)^N, which is then below 1e-8.
    """
    return float(np.ceil(0.75 * turn + min(turn, 6)) + _FEWEST_NODES)


def _roots(
    equation: LinearDelayEquation, delayed: Indices, nodes: int, reach: float, radius: float
) -> Roots:
    """The roots right of -`reach` and within `radius`. The reach is 0 if one is not confirmed."""
    guesses = np.linalg.eigvals(_generator(equation, delayed, nodes)).astype(complex)
    guesses = guesses[np.argsort(np.abs(guesses), kind="stable")]
    zeros, guesses = np.split(guesses, [len(equation.pivots)])
    if zeros.imag.sum() and len(guesses):  # A root near 0 and a total's 0 came out as a pair.
        guesses[0] = guesses[0].real
    guesses = guesses[(guesses.real > -reach) & (np.abs(guesses) <= radius) & (guesses.imag >= 0)]
    parts = math.ceil(len(guesses) * equation.now.size / _MOST_REFINED) or 1
    roots = np.concatenate([_refined(equation, part) for part in np.array_split(guesses, parts)])
    is_root = np.abs(roots - guesses) <= 1e-3 * (np.abs(guesses) + 1 / equation.lags.max())
    roots = np.where(guesses.imag == 0, roots.real, roots)[is_root]
    roots = np.concatenate([roots, roots[guesses[is_root].imag > 0].conj()])
    return Roots(roots, reach if is_root.all() else 0.0)


def _generator(equation: LinearDelayEquation, delayed: Indices, nodes: int) -> Array:
    """The ordinary equation's matrix. Its unknowns are x now, and the delayed states' past."""
    size, longest = len(equation.now), equation.lags.max()
    points, weights, derivative = _chebyshev(nodes)
    # By node, the positions of the delayed states among the unknowns.
    places = np.concatenate([delayed, size + np.arange(nodes * len(delayed))])
    matrix = np.zeros((places[-1] + 1, places[-1] + 1))
    matrix[:size, :size] = equation.now
    for lag, past in zip(equation.lags, equation.past, strict=True):
        gaps = lag / longest - points
        shares = weights / gaps if gaps.all() else (gaps == 0).astype(float)
        matrix[:size, places] += np.kron(shares / shares.sum(), past[:, delayed])
    matrix[size:, places] = np.kron(-derivative[1:] / longest, np.eye(len(delayed)))
    return matrix


@lru_cache(maxsize=32)
def _chebyshev(nodes: int) -> tuple[Array, Array, Array]:
    """Chebyshev points from 0 to 1, their barycentric weights, and the differentiation matrix."""
    points = (1 - np.cos(np.pi * np.arange(nodes + 1) / nodes)) / 2
    weights: Array = np.where(np.arange(nodes + 1) % 2, -1.0, 1.0)
    weights[[0, -1]] /= 2
    gaps = points[:, None] - points + np.eye(nodes + 1)
    derivative = weights / weights[:, None] / gaps
    return points, weights, derivative - np.diag(derivative.sum(axis=1))


def _refined(equation: LinearDelayEquation, guesses: Spectrum) -> Spectrum:
    """Newton's method on the determinant, whose logarithmic derivative is the trace of Δ⁻¹·Δ'."""
    roots, active = guesses.copy(), np.arange(len(guesses))
    last = np.full(len(roots), np.inf)
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        matrix, slope = equation.matrices(roots[active])
        regular = np.linalg.slogdet(matrix).sign != 0  # The others are exact roots.
        steps = 1 / np.trace(np.linalg.solve(matrix[regular], slope[regular]), axis1=1, axis2=2)
        # At a multiple root, rounding soon stops the steps from shrinking.
        shrinks = np.abs(steps) < last[active[regular]]
        active, steps = active[regular][shrinks], steps[shrinks]
        roots[active] -= steps
        last[active] = np.abs(steps)
        active = active[np.abs(steps) > 1e-9 * np.abs(roots[active])]
    return roots
