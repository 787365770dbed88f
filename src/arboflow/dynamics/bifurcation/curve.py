"""The equations of an equilibrium as one parameter varies, in the coordinates that follow it.

A branch keeps to one face of the non-negative states: those that are 0 stay exactly 0, and the
others are taken as logarithms. So every scale is alike, and an endemic branch cannot slip onto
the disease-free one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arboflow.dynamics.equilibria.disease_free import size_of
from arboflow.dynamics.equilibria.finder import Equilibria, EquilibriumFinder
from arboflow.dynamics.equilibria.refinement import stiff_eigenvalues
from arboflow.dynamics.r0.threshold import groups_of
from arboflow.expression.calculus import jacobian, kinks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr, magnitudes, substitute, walk
from arboflow.model.conserved import echelon

Face = tuple[int, ...]  # the states that are positive
Spectrum = NDArray[Any]

_NEWTON_STEPS = 12
_LARGEST_LOG = 300.0


class Span:
    """The parameter's range, and its coordinate: a logarithm that turns linear near 0."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self.width = low, high, high - low
        nearest, furthest = sorted((abs(low), abs(high)))
        self._unit = 0.1 * furthest if low < 0 < high else 1e-3 * nearest or 1e-6 * furthest
        self.ends = (self.place(low), self.place(high))

    def place(self, value: float) -> float:
        return math.asinh(value / self._unit)

    def value(self, place: float) -> float:
        if place in self.ends:
            return self.low if place == self.ends[0] else self.high
        return self._unit * math.sinh(place)

    def slope(self, place: float) -> float:
        return self._unit * math.cosh(place)

    def at_end(self, place: float) -> bool:
        return min(abs(place - end) for end in self.ends) < 1e-6 * min(1, np.ptp(self.ends))


@dataclass(frozen=True, eq=False)
class Node:
    """One equilibrium on a branch."""

    face: Face
    z: Array  # the logarithms of the positive states, then the parameter's place
    x: Array  # every state
    tangent: Array
    sign: float  # of the Jacobian's determinant with the tangent; it flips where branches cross
    log_size: float  # of that determinant
    jacobian: Array  # of the states `free`, with conserved totals held fixed
    free: NDArray[np.intp]
    is_stiff: bool  # LAPACK would lose its slow eigenvalues

    @property
    def place(self) -> float:
        return float(self.z[-1])

    @property
    def drift(self) -> float:
        """How fast the parameter moves along the branch."""
        return float(self.tangent[-1])

    def reversed(self) -> Node:
        return replace(self, tangent=-self.tangent, sign=-self.sign)

    def _spectra(self, present: bool) -> list[Spectrum]:
        kept = (self.x[self.free] > 0) == present
        matrix = self.jacobian[np.ix_(kept, kept)]
        if not matrix.size or not np.isfinite(matrix).all():
            return []
        groups = groups_of((matrix != 0).tobytes(), len(matrix))
        if self.is_stiff:
            return [stiff_eigenvalues(matrix[np.ix_(group, group)]) for group in groups]
        found = [np.linalg.eigvals(matrix[np.ix_(group, group)]) for group in groups]
        return [np.where(abs(x.real) > 1e-14 * abs(x).max(), x, x - x.real) for x in found]

    @cached_property
    def inner(self) -> Spectrum:
        """The eigenvalues within the face."""
        return np.concatenate([np.empty(0, complex), *self._spectra(True)])

    @cached_property
    def invaders(self) -> Spectrum:
        """The leading eigenvalue of each group of absent states. No other keeps them positive."""
        return np.array([x[x.real.argmax()] for x in self._spectra(False)], complex)


class EquilibriumCurve:
    """`followed` gives each parameter in terms of `parameter`; `like` gives the totals."""

    def __init__(
        self,
        finder: EquilibriumFinder,
        like: Equilibria,
        followed: Mapping[str, Expr],
        parameter: str,
        span: Span,
        is_stiff: bool,
    ) -> None:
        self._is_stiff = is_stiff
        self.span, self.size, states = span, len(finder.states), finder.states
        totals = [like.known[size_of(pivot)] for pivot, _ in like.totals]
        exprs = substitute([*(finder.rates[state] for state in states), *totals], followed)
        position = {name: i for i, name in enumerate([*states, parameter])}
        rows = jacobian(exprs, [*position])
        self._count = len(exprs)
        self._rows = [i for i, row in enumerate(rows) for _ in row]
        self._columns = [position[name] for row in rows for name in row]
        slopes = [slope for row in rows for slope in row.values()]
        self._function = Compiled([*exprs, *magnitudes(exprs), *slopes], [*position])
        # max(I, 0) at I = 0 takes the side on which I can lie.
        self._zero = 1e-150 if any(map(kinks, walk(exprs))) else 0.0
        weights = [[dict(total).get(state, 0.0) for state in states] for _, total in like.totals]
        self._weights = np.array(weights).reshape(len(totals), self.size)
        self._pivoted = lru_cache(maxsize=64)(self._with_pivots)

    def _with_pivots(self, order: tuple[int, ...]) -> tuple[list[int], Array, Array]:
        """The states that the totals fix, the totals' weights, and how they mix the given ones."""
        count = len(self._weights)
        rows = echelon(np.hstack([self._weights, np.eye(count)]), order) if count else {}
        both = np.array([*rows.values()]).reshape(count, self.size + count)
        return [*rows], both[:, : self.size], both[:, self.size :]

    def rates(self, x: Array, place: float) -> tuple[Array, Array, Array]:
        """The rates and then the totals: their values, sizes and slopes."""
        inputs = [*np.where(x == 0, self._zero, x).tolist(), self.span.value(place)]
        outputs, count = np.array(self._function(inputs)), self._count
        if self._zero:
            outputs[np.abs(outputs) < 1e-130] = 0
        slopes = np.zeros((count, self.size + 1))
        slopes[self._rows, self._columns] = outputs[2 * count :]
        return outputs[:count], outputs[count : 2 * count], slopes

    def is_defined(self, x: Array, place: float) -> bool:
        """False where a rate is 0/0, even the rate of a state that is absent."""
        values = self._function([*x.tolist(), self.span.value(place)])
        return bool(np.isfinite(values[: self.size]).all())

    def node(self, face: Face, z: Array, normal: Array, correct: bool = True) -> Node | None:
        """The equilibrium in the plane through `z` across `normal`, by Newton's method."""
        settled, on = not correct, list(face)
        for _ in range(_NEWTON_STEPS):
            if not np.abs(z).max() < _LARGEST_LOG:
                return None
            x = np.zeros(self.size)
            x[on] = np.exp(z[:-1])
            # The largest states give way to the totals: a small one would be lost to rounding.
            order = np.argsort(-x * self._weights.any(axis=0), kind="stable")
            pivots, weights, mix = self._pivoted(tuple(order.tolist()))
            values, sizes, slopes = self.rates(x, float(z[-1]))
            own = slopes[: self.size, : self.size].copy()
            if pivots:
                values[pivots] = weights @ x - mix @ values[self.size :]
                sizes[pivots] = np.abs(weights) @ x
                slopes[pivots] = np.column_stack([weights, -mix @ slopes[self.size :, -1]])
            matrix = slopes[np.ix_(on, [*on, -1])] * np.append(x[on], self.span.slope(z[-1]))
            scale = sizes[on] + np.abs(matrix[:, :-1]).sum(axis=1)
            matrix, misses = np.vstack([matrix / scale[:, None], normal]), values[on] / scale
            if not (np.isfinite(matrix).all() and np.isfinite(misses).all()):
                return None
            sign, log_size = np.linalg.slogdet(matrix)
            if not sign:
                return None
            # Judged by the slopes: the size of 1 - exp(-I) is 2, however small I is.
            if settled or (np.abs(misses) < 3e-16 * np.abs(matrix[:-1]).sum(axis=1)).all():
                break
            step = np.linalg.solve(matrix, np.append(misses, 0))
            if not normal[:-1].any():
                step[-1] = 0  # so that an end of the range is met exactly
            z, settled = z - step, bool(np.abs(step).max() < 1e-9)
        else:
            return None
        absent = np.flatnonzero(x == 0)
        fed = np.abs(values[absent]) > 1e-9 * sizes[absent]
        if fed.any() or (np.abs(own[absent][:, on]) > 0).any():
            return None
        tangent = np.linalg.solve(matrix, np.eye(len(z))[-1])
        length = float(np.linalg.norm(tangent))
        free = np.array([i for i in range(self.size) if i not in pivots], dtype=np.intp)
        reduced = own[free][:, free] - own[free][:, pivots] @ weights[:, free]
        return Node(
            face,
            z,
            x,
            tangent / length,
            sign,
            log_size + math.log(length),
            reduced,
            free,
            self._is_stiff,
        )

    def node_at(self, x: Array, place: float) -> Node | None:
        """The equilibrium near `x` at this very value of the parameter."""
        z = np.append(np.log(x[x > 0]), place)
        found = self.node(tuple(np.flatnonzero(x > 0).tolist()), z, np.eye(len(z))[-1])
        return found if found and self.is_defined(found.x, place) else None

    def between(self, a: Node, b: Node, share: float = 0.5) -> Node | None:
        chord = b.z - a.z
        length = float(np.linalg.norm(chord))
        if not length:
            return None
        guess = a.z + share * chord
        found = self.node(a.face, guess, chord / length)
        return found if found and np.linalg.norm(found.z - guess) <= length else None
