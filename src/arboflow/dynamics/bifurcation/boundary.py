"""One bifurcation point, followed as two parameters vary.

The equations of an equilibrium get one more unknown, the second parameter, and one more condition:
that the characteristic determinant is 0 at λ = 0, for a fold or a transcritical point. A Hopf point
has its frequency ω as a further unknown, and the determinant is 0 at λ = iω. The curve is followed
by pseudo-arclength continuation, and so passes through a cusp. Kuznetsov (2004) has the theory.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from arboflow.dynamics.bifurcation.curve import EquilibriumCurve, Node
from arboflow.dynamics.bifurcation.plane import Axis
from arboflow.dynamics.equilibria.linear_system import Part
from arboflow.numerics.arrays import Array
from arboflow.numerics.continuation import Curve, CurvePoint, Ending, passes

_STEP = 1e-5  # of the central differences
_NEWTON_STEPS = 15
_MOST_STEPS = 3_000
# These three are shares of the ranges.
_LONGEST = 0.02  # move in one step
_MOST_BEND = 8e-4  # of a step away from its tangent; the chord then errs by a quarter of this
_STILL = 1e-5  # a curve that moves less while an unknown changes e-fold has reached its limit


@dataclass(frozen=True, eq=False)
class BoundaryPoint(CurvePoint):
    """`z` has the logarithms of the positive states and of any frequency, then both parameters."""

    place: Array


class Boundary(Curve[BoundaryPoint]):
    """The curve through one special point.

    Args:
        curve: The equilibria along the first parameter, with the second held.
        axes: The two parameters.
        type: "transcritical", "saddle_node", "hopf", or "kink" for an equilibrium on a kink.
        node: The special point.
        scaled: Both parameters there, on the scale of their spans.

    Attributes:
        start: The special point as one of this curve, or None if its equations are singular there.
        points: After `follow`, the curve's points in order.
        endings: After `follow`, why it stops at each end.
    """

    def __init__(
        self,
        curve: EquilibriumCurve,
        axes: tuple[Axis, Axis],
        type: str,
        node: Node,
        scaled: tuple[float, float],
    ) -> None:
        self._curve, self._axes, self.type, self.face = curve, axes, type, node.face
        self._on, self.span = list(node.face), axes[1].span
        self._ends = np.array([axis.span.ends for axis in axes])
        self.points: list[BoundaryPoint] = []
        self.endings: list[Ending] = []
        held, root, self._kink = self._holding(scaled[1]), 0j, 0
        if type == "hopf":
            roots = np.concatenate([node.inner, node.invaders])
            root = 1j * abs(min(roots[roots.imag != 0], key=lambda x: abs(x.real)).imag)
        if type == "kink":
            distances, sizes = held.kink_distances(node.x, scaled[0])
            self._kink = int(np.argmin(np.abs(distances) / (sizes + 1e-300)))
        self._part = self._critical_part(held, node.x, scaled[0], root)
        z = np.array([*node.z[:-1], *([math.log(root.imag)] if root else []), *scaled])
        matrix, _ = self._linearised(z)
        self.start = None
        if np.isfinite(matrix).all():
            found = self._solved(z, np.linalg.svd(matrix)[2][-1])
            self.start = found if found and np.abs(found.z - z).max() < 1e-4 else None

    def _holding(self, scaled: float) -> EquilibriumCurve:
        return self._curve.holding(self._axes[1].span.value(scaled))

    def _critical_part(self, held: EquilibriumCurve, x: Array, at: float, root: complex) -> Part:
        """The group of states that has the `root`. Others could make the determinant's 0 double."""
        system = held.linear_system(x, at, with_delays=self.type == "hopf")
        parts = system.parts()
        if self.type in ("transcritical", "saddle_node"):
            is_present = self.type == "saddle_node"
            parts = [part for part in parts if x[part.states].any() == is_present] or parts
        return min(parts, key=lambda part: system.of(part).distance_to_root(root))

    @property
    def places(self) -> Array:
        return np.array([point.place for point in self.points])

    @property
    def values(self) -> list[tuple[float, float]]:
        """The two parameters at each point."""
        first, second = (axis.span for axis in self._axes)
        return [(first.value(point.z[-2]), second.value(point.z[-1])) for point in self.points]

    def holds(self, other: Boundary) -> bool:
        """Whether the start of `other` lies on this curve."""
        if (other.type, other.face) != (self.type, self.face) or other.start is None:
            return False
        return passes(self, self.points, other.start)

    def follow(self) -> None:
        assert self.start is not None
        ahead, last = self._one_way(self.start)
        behind, first = ([], last) if last == "loop" else self._one_way(self.start.reversed())
        self.points, self.endings = [*behind[:0:-1], *ahead], [first, last]
        if tuple(self.points[0].place[::-1].round(6)) > tuple(self.points[-1].place[::-1].round(6)):
            self.points.reverse()
            self.endings.reverse()

    def _one_way(self, start: BoundaryPoint) -> tuple[list[BoundaryPoint], Ending]:
        points, length = [start], 0.01
        while len(points) < _MOST_STEPS and length > 1e-7:
            here = points[-1]
            length = min(length, 0.5, _LONGEST / max(self._pace(here), _STILL))
            if (there := self._step(here, length)) is None:
                length /= 2
                continue
            if len(points) > 3 and passes(self, [here, there], start):
                return [*points, start], "loop"
            points.append(there)
            if (there.z[-2:, None] == self._ends).any():
                return points, "range"
            # At a cusp the parameters also stand still, but only for an instant.
            if max(self._pace(here), self._pace(there)) < _STILL and length > 0.05:
                return points, "limit"
            length *= 1.6
        last = points[-1]
        if np.abs(last.place - 0.5).max() > 0.499:  # The equations are often singular at a 0.
            return points, "range"
        is_still = max(map(self._pace, points[-2:])) < 100 * _STILL
        return points, "limit" if is_still and len(points) > 2 else "lost"

    def _place(self, z: Array) -> Array:
        return np.array([axis.share_at(x) for axis, x in zip(self._axes, z[-2:], strict=True)])

    def _pace(self, point: BoundaryPoint) -> float:
        """How fast the curve moves in the plane."""
        return float(np.abs(self._place(point.z + 1e-4 * point.tangent) - point.place).max() / 1e-4)

    def _step(self, here: BoundaryPoint, length: float) -> BoundaryPoint | None:
        """One prediction and correction, or None if the step was too long to be trusted."""
        guess, normal = here.z + length * here.tangent, here.tangent
        inside = np.clip(guess[-2:], *self._ends.T)
        if len(past := np.flatnonzero(inside != guess[-2:]) - 2):
            lengths = (inside[past] - here.z[past]) / here.tangent[past]
            axis, length = past[lengths.argmin()], lengths.min()
            guess = here.z + length * here.tangent
            guess[axis] = inside[axis]
            normal = np.eye(len(guess))[axis] * np.sign(here.tangent[axis])
        there = self._solved(guess, normal)
        if (
            there is None
            or (np.clip(there.z[-2:], *self._ends.T) != there.z[-2:]).any()
            or np.linalg.norm(there.z - guess) > 0.1 * length + 1e-8
            or np.abs(there.place - self._place(guess)).max() > _MOST_BEND
            or there.tangent @ here.tangent < 0.98
        ):
            return None
        return there

    def corrected(
        self, near: BoundaryPoint, z: Array, normal: Array, correct: bool = True
    ) -> BoundaryPoint | None:
        return self._solved(z, normal)

    def _solved(self, z: Array, normal: Array) -> BoundaryPoint | None:
        """Newton's method, with the derivatives kept from the first guess."""
        matrix, scaling = self._linearised(z)
        try:
            inverse = np.linalg.inv(np.vstack([matrix, normal]))[:, :-1]
            for _ in range(_NEWTON_STEPS):
                step = inverse @ scaling.applied(*self._equations(z, scaling.pivoting))
                if not np.abs(step).max() < 1:
                    return None
                # An end of a range must be met exactly.
                z = z - np.where(np.abs(normal) == 1, 0, step)
                if np.abs(step).max() < 1e-9:
                    break
            if np.abs(step).max() > 1e-7:
                return None
            matrix = np.vstack([self._linearised(z)[0], normal])
            tangent = np.linalg.solve(matrix, np.eye(len(z))[-1])
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(tangent).all():
            return None
        return BoundaryPoint(z, tangent / np.linalg.norm(tangent), 1.0, self._place(z))

    def _states(self, z: Array) -> Array:
        x = np.zeros(self._curve.size)
        x[self._on] = np.exp(z[: len(self._on)])
        return x

    def _linearised(self, z: Array) -> tuple[Array, _Scaling]:
        """The derivatives of the equations, each scaled so that its greatest is 1."""
        pivoting, shifts = self._states(z), _STEP * np.eye(len(z))
        found = [self._equations(point, pivoting) for point in (*(z + shifts), *(z - shifts))]
        scaling = _Scaling(pivoting, max(log_size for *_, log_size in found), np.ones(len(z) - 1))
        above, below = np.split(np.array([scaling.applied(*each) for each in found]), 2)
        matrix = (above - below).T / (2 * _STEP)
        scaling.rows = np.abs(matrix).max(axis=1)
        return matrix / scaling.rows[:, None], scaling

    def _equations(self, z: Array, pivoting: Array) -> tuple[Array, list[float], float]:
        """The equilibrium's residuals, the conditions, and the logarithm of a factor on those."""
        held, x, scaled = self._holding(z[-1]), self._states(z), float(z[-2])
        residuals = held.relative_rates(x, scaled, pivoting)[self._on]
        if self.type == "kink":
            return residuals, [held.kink_distances(x, scaled)[0][self._kink]], 0.0
        is_hopf = self.type == "hopf"
        frequency = np.exp(z[-3]) if is_hopf else 0.0
        equation = held.linear_system(x, scaled, with_delays=is_hopf).of(self._part)
        sign, log_size = np.linalg.slogdet(equation.matrices(np.array([1j * frequency]))[0][0])
        # The imaginary part is odd in ω, and would be 0 at every fold.
        return residuals, [sign.real, sign.imag / frequency] if is_hopf else [sign.real], log_size


@dataclass
class _Scaling:
    """What stays fixed during one correction. A determinant could otherwise overflow.

    Attributes:
        pivoting: The states whose sizes decide which of them the conserved totals fix.
        log_size: The logarithm of the determinant's size nearby.
        rows: A divisor for each equation.
    """

    pivoting: Array
    log_size: float
    rows: Array

    def applied(self, residuals: Array, conditions: list[float], log_size: float) -> Array:
        factor = np.exp(log_size - self.log_size)
        return np.asarray(np.append(residuals, factor * np.array(conditions)) / self.rows)
