"""The equations of an equilibrium as one parameter varies, in the coordinates that follow it.

A branch keeps to one face of the non-negative states: those that are 0 stay exactly 0, and the
others are taken as logarithms. So every scale is alike, and an endemic branch cannot slip onto
the disease-free one.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arboflow.dynamics.equilibria.finder import Equilibria, EquilibriumFinder
from arboflow.dynamics.equilibria.linear_system import LinearSystem
from arboflow.dynamics.equilibria.refinement import stiff_eigenvalues
from arboflow.dynamics.r0.threshold import groups_of
from arboflow.expression.calculus import cells_of, jacobian_entries, kink_distances, kinks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, Expr, dependents, magnitudes, substitute, walk
from arboflow.model.conserved import echelon, size_of
from arboflow.numerics.arrays import Flags, Indices
from arboflow.numerics.characteristic_roots import Roots
from arboflow.numerics.continuation import Curve, CurvePoint, Span
from arboflow.numerics.newton import newton

Face = tuple[int, ...]  # the states that are positive
Spectrum = NDArray[Any]

_NEWTON_STEPS = 12
_LARGEST_LOG = 300.0


@dataclass(frozen=True, eq=False)
class Node(CurvePoint):
    """One equilibrium on a branch.

    Attributes:
        face: The positions of the positive states, whose logarithms are in `z`.
        x: The values of all the states.
        log_size: The logarithm of the size of the determinant whose sign is `sign`.
        jacobian: That of the states `free`, with the conserved totals held fixed.
        free: The positions of the states that no total fixes.
        is_stiff: Whether floats would lose the slow eigenvalues.
        delayed: If there are delays, the linear equation whose roots replace the eigenvalues.
    """

    face: Face
    x: Array
    log_size: float
    jacobian: Array
    free: Indices
    is_stiff: bool
    delayed: LinearSystem | None = None

    @property
    def vanishing(self) -> Indices:
        """At the end of a branch, the positions of the states that are falling to 0."""
        return np.array(self.face, dtype=np.intp)[self.tangent[:-1] < -0.01]

    def _eigenvalues(self, matrix: Array) -> Spectrum:
        if self.is_stiff:
            return np.asarray(stiff_eigenvalues(matrix))
        found = np.linalg.eigvals(matrix)
        return np.where(abs(found.real) > 1e-14 * abs(found).max(), found, found - found.real)

    @cached_property
    def _roots(self) -> list[tuple[bool, Roots]]:
        """With delays, for each group of states: whether it is present, and its roots."""
        if not (system := self.delayed) or not system.is_defined:
            return []
        parts = system.parts()
        return [(bool(self.x[x.states].any()), system.roots(x, self._eigenvalues)) for x in parts]

    @property
    def has_all_roots(self) -> bool:
        """Whether no growing eigenvalue or characteristic root can have been missed."""
        if self.delayed:
            return self.delayed.is_defined and all(roots.reach for _, roots in self._roots)
        return bool(np.isfinite(self.jacobian).all())

    def _spectra(self, present: bool) -> list[Spectrum]:
        if self.delayed:
            return [x.values for own, x in self._roots if own == present and len(x.values)]
        kept = (self.x[self.free] > 0) == present
        matrix = self.jacobian[np.ix_(kept, kept)]
        if not matrix.size or not np.isfinite(matrix).all():
            return []
        return [self._eigenvalues(matrix[np.ix_(x, x)]) for x in groups_of(matrix != 0)]

    @cached_property
    def inner(self) -> Spectrum:
        """The eigenvalues within the face."""
        return np.concatenate([np.empty(0, complex), *self._spectra(True)])

    @cached_property
    def invaders(self) -> Spectrum:
        """The leading eigenvalue of each group of absent states: the rate at which it invades."""
        return np.array([x[x.real.argmax()] for x in self._spectra(False)], complex)


class _Linearised(NamedTuple):
    """The equations at one guess. In those of the `pivots`, a conserved total replaces the rate."""

    x: Array
    residuals: Array  # of the positive states, then 0 for the plane in which the point must stay
    matrix: Array  # their derivatives with respect to `z`
    jacobian: Array  # of all the rates, with respect to all the states
    is_fed: Flags  # by state: whether its rate is clearly not 0
    pivots: list[int]
    weights: Array


class EquilibriumCurve(Curve[Node]):
    """A model's equilibria, as a curve that continuation can follow.

    Args:
        finder: Gives the states and their rates.
        like: The equilibria at any one value of the parameter, for their conserved totals.
        parameters: Each parameter in terms of `parameter`.
        parameter: The one that varies.
        span: Its range.
        is_stiff: Whether eigenvalues need high precision.
        held: A second parameter that `parameters` leave free. `holding` must then give its value.
    """

    def __init__(
        self,
        finder: EquilibriumFinder,
        like: Equilibria,
        parameters: Mapping[str, Expr],
        parameter: str,
        span: Span,
        is_stiff: bool,
        held: str | None = None,
    ) -> None:
        self._is_stiff = is_stiff
        self.span, self.size, states = span, len(finder.states), finder.states
        # What is left of each total for the states, beside those who are within a delay.
        totals = [like.known[size_of(x)] - like.in_transit.get(x, ZERO) for x, _ in like.totals]
        exprs = substitute([*(finder.rates[state] for state in states), *totals], parameters)
        inputs, self._count = [*states, parameter, *([held] if held else [])], len(exprs)
        self._held: list[float] = []
        derivatives = jacobian_entries(exprs, [*states, parameter])
        self._cells = cells_of(derivatives)
        self._function = Compiled([*exprs, *magnitudes(exprs), *derivatives.values()], inputs)
        # At I = 0, max(I, 0) must have the derivative that it has for a positive I.
        self._zero = 1e-150 if any(map(kinks, walk(exprs))) else 0.0
        varying = dependents(exprs, states)
        distances = [x for expr in walk(exprs) if expr in varying for x in kink_distances(expr)]
        self.has_kinks = bool(distances)
        self._kinks = Compiled([*distances, *magnitudes(distances)], inputs)
        self._has_transit = bool(like.in_transit)
        self._delayed = delayed = finder.delayed
        self._past = Compiled(substitute(delayed.exprs, parameters) if delayed else [], inputs)
        weights = [[dict(total).get(state, 0.0) for state in states] for _, total in like.totals]
        self._weights = np.array(weights).reshape(len(totals), self.size)
        self._is_in_total = self._weights.any(axis=0)
        self._pivoted = lru_cache(maxsize=64)(self._with_pivots)

    def holding(self, value: float) -> EquilibriumCurve:
        """The same equations, with the parameter `held` at this value."""
        other = copy.copy(self)
        other._held = [value]
        return other

    def _inputs(self, x: Array, scaled: float) -> list[float]:
        return [*np.where(x == 0, self._zero, x).tolist(), self.span.value(scaled), *self._held]

    def _totals_at(self, x: Array) -> tuple[list[int], Array, Array]:
        """The largest states give way to the totals: a small one would be lost to rounding."""
        return self._pivoted(tuple(np.argsort(-x * self._is_in_total, kind="stable").tolist()))

    def _with_pivots(self, order: tuple[int, ...]) -> tuple[list[int], Array, Array]:
        """The states that the totals fix, the totals' weights, and how they mix the given ones."""
        count = len(self._weights)
        rows = echelon(np.hstack([self._weights, np.eye(count)]), order) if count else {}
        both = np.array([*rows.values()]).reshape(count, self.size + count)
        return [*rows], both[:, : self.size], both[:, self.size :]

    def rates(self, x: Array, scaled: float) -> tuple[Array, Array, Array]:
        """The rates and then the totals: their values, sizes and derivatives."""
        outputs, count = np.array(self._function(self._inputs(x, scaled))), self._count
        if self._zero:
            outputs[np.abs(outputs) < 1e-130] = 0
        derivatives = np.zeros((count, self.size + 1))
        derivatives[self._cells] = outputs[2 * count :]
        return outputs[:count], outputs[count : 2 * count], derivatives

    def relative_rates(self, x: Array, scaled: float, like: Array) -> Array:
        """Each rate over its state. For the largest states in `like`, a total's error."""
        pivots, weights, mix = self._totals_at(like)
        values = np.array(self._function(self._inputs(x, scaled))[: self._count])
        relative = values[: self.size] / x
        if pivots:
            relative[pivots] = (weights @ x - mix @ values[self.size :]) / like[pivots]
        return np.asarray(relative)

    def kink_distances(self, x: Array, scaled: float) -> list[Array]:
        """The values of expressions that are 0 on a kink, and their sizes."""
        return np.split(np.array(self._kinks(self._inputs(x, scaled))), 2)

    def linear_system(self, x: Array, scaled: float, with_delays: bool = True) -> LinearSystem:
        """The equation that a small disturbance of the equilibrium `x` follows.

        A root at 0 is the same without the delays, unless they hold part of a conserved total.
        """
        if self._delayed and (with_delays or self._has_transit):
            return self._delayed.system(self._past(self._inputs(x, scaled)), self._weights)
        jacobian = self.rates(x, scaled)[2][: self.size, : self.size]
        return LinearSystem(jacobian, np.empty((0, *jacobian.shape)), np.empty(0), self._weights)

    def is_defined(self, x: Array, scaled: float) -> bool:
        """False where a rate is 0/0, even the rate of a state that is absent."""
        values = self._function([*x.tolist(), self.span.value(scaled), *self._held])
        return bool(np.isfinite(values[: self.size]).all())

    def corrected(self, near: Node, z: Array, normal: Array, correct: bool = True) -> Node | None:
        return self.node(near.face, z, normal, correct)

    def node(self, face: Face, z: Array, normal: Array, correct: bool = True) -> Node | None:
        """As `corrected`, for the equilibrium whose positive states are `face`."""
        on, seen = list(face), dict[bytes, _Linearised]()

        def linearised(z: Array) -> _Linearised:
            if (key := z.tobytes()) not in seen:
                seen[key] = self._linearised(on, z, normal)
            return seen[key]

        def linearise(points: Array, _: Indices) -> tuple[Array, Array]:
            here = linearised(points[0])
            return here.residuals[None], here.matrix[None]

        def advance(points: Array, steps: Array) -> tuple[Array, Flags]:
            if not normal[:-1].any():
                steps[0, -1] = 0  # so that an end of the range is met exactly
            return points - steps, np.abs(steps).max(axis=1) < 1e-9

        roots = newton(linearise, advance, z[None], _NEWTON_STEPS)[1] if correct else z[None]
        return self._as_node(face, roots[0], linearised(roots[0])) if len(roots) else None

    def _linearised(self, on: list[int], z: Array, normal: Array) -> _Linearised:
        z = z if np.abs(z).max() < _LARGEST_LOG else z * np.nan
        x = np.zeros(self.size)
        x[on] = np.exp(z[:-1])
        pivots, weights, mix = self._totals_at(x)
        values, sizes, derivatives = self.rates(x, float(z[-1]))
        jacobian = derivatives[: self.size, : self.size].copy()
        if pivots:
            values[pivots] = weights @ x - mix @ values[self.size :]
            sizes[pivots] = np.abs(weights) @ x
            derivatives[pivots, :-1] = weights - mix @ derivatives[self.size :, :-1]
            derivatives[pivots, -1] = -mix @ derivatives[self.size :, -1]
        residuals, matrix = np.zeros(len(z)), np.empty((len(z), len(z)))
        rows = derivatives[on][:, [*on, -1]] * np.array([*x[on].tolist(), self.span.slope(z[-1])])
        scale = sizes[on] + np.abs(rows[:, :-1]).sum(axis=1)
        residuals[:-1], matrix[:-1], matrix[-1] = values[on] / scale, rows / scale[:, None], normal
        # Rounding is judged by the derivatives: the size of 1 - exp(-I) is 2, however small I is.
        if (np.abs(residuals[:-1]) < 3e-16 * np.abs(matrix[:-1]).sum(axis=1)).all():
            residuals[:] = 0
        is_fed = (np.abs(values) > 1e-9 * sizes)[: self.size]
        return _Linearised(x, residuals, matrix, jacobian, is_fed, pivots, weights)

    def _as_node(self, face: Face, z: Array, here: _Linearised) -> Node | None:
        """None if the equations are singular here, or if an absent state would not stay at 0."""
        x, residuals, matrix, jacobian, is_fed, pivots, weights = here
        if not (np.isfinite(matrix).all() and np.isfinite(residuals).all()):
            return None
        sign, log_size = np.linalg.slogdet(matrix)
        absent = x == 0
        if not sign or is_fed[absent].any() or (np.abs(jacobian[absent][:, ~absent]) > 0).any():
            return None
        tangent = np.linalg.solve(matrix, np.eye(len(z))[-1])
        length = float(np.linalg.norm(tangent))
        free = np.array([i for i in range(self.size) if i not in pivots], dtype=np.intp)
        reduced = jacobian[free][:, free] - jacobian[free][:, pivots] @ weights[:, free]
        log_size += math.log(length)
        delayed = self.linear_system(x, float(z[-1])) if self._delayed else None
        return Node(
            z, tangent / length, sign, face, x, log_size, reduced, free, self._is_stiff, delayed
        )

    def node_at(self, x: Array, scaled: float) -> Node | None:
        """The equilibrium near `x` at this very value of the parameter."""
        z = np.append(np.log(x[x > 0]), scaled)
        found = self.node(tuple(np.flatnonzero(x > 0).tolist()), z, np.eye(len(z))[-1])
        return found if found and self.is_defined(found.x, scaled) else None
