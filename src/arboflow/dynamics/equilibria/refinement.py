"""Equilibria checked and refined in high precision, and their stability.

Rates may differ by a factor of 1e16, and floats then lose the slow ones that decide stability. So
this works to about 120 digits, in the ball arithmetic of Arb (Johansson 2017), which also shows
when a result cannot be told from 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from arboflow.dynamics.equilibria.block import Block
from arboflow.expression.blocks import blocks
from arboflow.expression.compiled import Array
from arboflow.expression.graph import evaluate, magnitudes, symbol
from arboflow.expression.precise import Constants, PreciseFunction, Real, high_precision

Point = list[Real]

_NEWTON_STEPS = 40
_MOST_PRECISE_STATES = 64  # beyond this, linear algebra is done in floats
_CLEAR = 1e-7  # floats give nine digits of an eigenvalue that is this share of the fastest rate
_ZERO = 1e-32  # as such a share, what is left of an eigenvalue of 0


@dataclass(eq=False)
class BlockEquilibrium:
    """An equilibrium of a block, and the linearisation there with conserved totals held fixed."""

    values: Array
    jacobian: Any  # an array of `Real`
    eigenvalues: list[complex]  # in order of real part; none if the Jacobian is undefined
    verdict: str  # stable, unstable or undecided

    @property
    def is_isolated(self) -> bool:
        return 0 not in self.eigenvalues


class PreciseBlock:
    """The equations of a `Block`, in high precision."""

    def __init__(self, block: Block) -> None:
        self.block, self._symbols = block, [symbol(name) for name in block.unknowns]
        self._rates = PreciseFunction(block.equations, block.unknowns)
        self._derivatives = PreciseFunction(list(block.derivatives.values()), block.unknowns)
        self._diagonal = magnitudes([e for (i, j), e in block.derivatives.items() if i == j])

    @high_precision()
    def is_equilibrium(self, point: Point, constants: Constants) -> bool:
        """Whether every equation is defined there, and is 0 to 35 digits."""
        rates = self._rates.at(constants, dict(zip(self._symbols, point, strict=True)))
        _, (sizes,), _ = self.block.evaluate(as_floats(point)[None], constants.values)
        pairs = zip(rates, sizes.tolist(), strict=True)
        return all(rate.is_zero() or abs(rate) < 1e-35 * size for rate, size in pairs)

    @high_precision()
    def refined(self, start: Sequence[Any], constants: Constants) -> Point | None:
        """The equilibrium near `start` by Newton's method, or None if that does not converge.

        A state that is 0 and has no inflow stays exactly 0. `numerics.newton` is for floats only.
        """
        point = [flint.arb(x) for x in start]
        largest = [abs(x) for x in point]
        for _ in range(_NEWTON_STEPS):
            rates = self._rates.at(constants, dict(zip(self._symbols, point, strict=True)))
            if all(rate.is_zero() for rate in rates):
                return point
            moving = [i for i, x in enumerate(point) if not (x.is_zero() and rates[i].is_zero())]
            steps = self._newton_steps(point, rates, moving, constants)
            if steps is None:
                return None
            has_settled = True
            for i, step in zip(moving, steps, strict=True):
                x = (point[i] - step).mid()
                largest[i] = max(largest[i], abs(x), abs(step))
                point[i] = x if abs(x) > 1e-45 * largest[i] else flint.arb(0)
                has_settled &= abs(step) <= 1e-50 * abs(point[i])
            if has_settled:
                break
        else:
            return None
        return point if self.is_equilibrium(point, constants) else None

    def stable_points(self, starts: Array, constants: Constants) -> list[Array]:
        """The distinct stable, non-negative equilibria that are reached from `starts`."""
        found: list[Array] = []
        for start in starts.tolist():
            point = self.refined(start, constants)
            if point is None or (x := as_floats(point)).min() < 0:
                continue
            is_new = not any(np.allclose(x, other, rtol=1e-12, atol=0) for other in found)
            if is_new and self.judged(point, constants).verdict == "stable":
                found.append(x)
        return found

    def _newton_steps(
        self, point: Point, rates: Point, moving: list[int], constants: Constants
    ) -> Point | None:
        cells = np.ix_(moving, moving)
        try:
            if len(moving) > _MOST_PRECISE_STATES:
                _, _, (derivatives,) = self.block.evaluate(as_floats(point)[None], constants.values)
                found = np.linalg.solve(derivatives[cells], as_floats(rates)[moving]).tolist()
                steps = [flint.arb(x) for x in found]
            else:
                matrix = flint.arb_mat(self._jacobian(point, constants)[cells].tolist())
                right = flint.arb_mat([[rates[i]] for i in moving])
                steps = matrix.solve(right, algorithm="approx").entries()
        except (ZeroDivisionError, np.linalg.LinAlgError):
            return None
        return steps if all(step.is_finite() for step in steps) else None

    def _jacobian(self, point: Point, constants: Constants) -> Any:
        if self.block.has_kinks:  # max(I, 0) at I = 0 takes the side on which I can lie
            point = [flint.arb(1e-150) if x.is_zero() else x for x in point]
        derivatives = self._derivatives.at(constants, dict(zip(self._symbols, point, strict=True)))
        matrix = np.full((len(point), len(point)), flint.arb(0), dtype=object)
        for cell, derivative in zip(self.block.derivatives, derivatives, strict=True):
            if not (self.block.has_kinks and abs(derivative) < 1e-80):
                matrix[cell] = derivative
        return matrix

    def _reduced_jacobian(self, point: Point, constants: Constants) -> Any:
        """The free states' Jacobian. A state that a total fixes moves against the others."""
        matrix, fixed = self._jacobian(point, constants), self.block.fixed
        if not fixed.any():
            return matrix
        free, totals = matrix[~fixed], matrix[fixed]
        # Those within a delay may give a fixed state a weight other than 1, or one in other totals.
        for row, column in enumerate(np.flatnonzero(fixed).tolist()):
            if totals[row, column] != 1:
                totals[row] = totals[row] / totals[row, column]
            for other in range(len(totals)):
                if other != row and totals[other, column] != 0:
                    totals[other] = totals[other] - totals[row] * totals[other, column]
        reduced = free[:, ~fixed] - free[:, fixed] @ totals[:, ~fixed]
        for cell, x in np.ndenumerate(reduced):
            if x.is_finite() and x.contains(0):
                reduced[cell] = flint.arb(0)
        return reduced

    @high_precision()
    def judged(self, point: Point, constants: Constants) -> BlockEquilibrium:
        """Judge by the eigenvalues. A real part that rests on rounded parameters is taken as 0."""
        matrix, rounded = self._reduced_jacobian(point, constants), as_floats(point)
        if not np.isfinite(matrix.astype(float)).all():
            return BlockEquilibrium(rounded, matrix, [], "undecided")
        here = {**constants.values, **dict(zip(self.block.unknowns, rounded.tolist(), strict=True))}
        fastest = max(filter(np.isfinite, evaluate(self._diagonal, here)), default=0.0)
        eigenvalues = _eigenvalues(matrix, fastest)
        is_slow = np.abs(eigenvalues.real) < _CLEAR * fastest
        if is_slow.any() and (jittered := constants.jittered()):
            # At a threshold, a real part is only the rounding of the parameters.
            moved = self.refined(point, jittered) or point
            others = _eigenvalues(self._reduced_jacobian(moved, jittered), fastest)
            for i in np.flatnonzero(is_slow):
                value, other = eigenvalues[i], others[np.abs(others - eigenvalues[i]).argmin()]
                if abs(value.real) <= abs(value.real - other.real):
                    eigenvalues[i] -= value.real
        growth = eigenvalues.real.max(initial=-1.0 if not len(eigenvalues) else -np.inf)
        if growth == 0 or self.block.on_kink(rounded, constants.values):
            verdict = "undecided"
        else:
            verdict = "stable" if growth < 0 else "unstable"
        return BlockEquilibrium(
            rounded, matrix, np.sort_complex(eigenvalues + 0.0).tolist(), verdict
        )


def as_floats(point: Point) -> Array:
    return np.array([float(x) for x in point])


def _eigenvalues(matrix: Any, fastest: float) -> Any:
    """Block by block, so that equal rates in a chain stay exact. Floats serve where they can."""
    rounded, found = matrix.astype(float), [np.empty(0, complex)]
    for group in blocks(rounded != 0):
        cells = np.ix_(group, group)
        values = np.linalg.eigvals(rounded[cells]).astype(complex)
        scale = max(np.abs(values).max(), np.abs(np.diag(rounded[cells])).max())
        if len(group) > _MOST_PRECISE_STATES:
            values = np.where(np.abs(values.real) > 1e-12 * scale, values, values - values.real)
        elif np.abs(values.real).min() < _CLEAR * scale:
            values = _precise_eigenvalues(matrix[cells])
        noise = _ZERO * max(scale, fastest)
        real, imaginary = (np.where(np.abs(x) > noise, x, 0.0) for x in (values.real, values.imag))
        found.append(real + 1j * imaginary)
    return np.concatenate(found)


@high_precision()
def stiff_eigenvalues(matrix: Array) -> Any:
    """The eigenvalues of a matrix of floats, with the slow ones as exact as its entries allow."""
    return _eigenvalues(matrix, 0.0)


def _precise_eigenvalues(matrix: Any) -> Any:
    precise = flint.acb_mat(flint.arb_mat(matrix.tolist()))
    values = np.array([complex(x) for x in precise.eig(algorithm="approx")])
    # A multiple real eigenvalue comes out as a tight ring.
    return np.where(np.abs(values.imag) > 1e-14 * np.abs(values), values, values.real)
