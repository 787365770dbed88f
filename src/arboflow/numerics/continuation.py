"""Pseudo-arclength continuation (Keller 1977; Allgower and Georg 1990).

Each step goes a short way along the tangent, and Newton's method then returns to the curve at right
angles to that tangent. Since the parameter is an unknown like the others, a fold is no obstacle.
A step is halved until the correction is small and the tangent has hardly turned.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Literal, Self, TypeVar

import numpy as np

from arboflow.numerics.arrays import Array

# Why a curve ends: it leaves the `range`, closes in a `loop`, or is `lost` to Newton's method.
# At a `limit`, some unknowns go to 0 or to infinity while the parameter stands still.
Ending = Literal["range", "limit", "loop", "lost"]

CROSSING = 2e-5  # a step this short may pass through another branch
_SHORTEST = 1e-9
_STILL = 1e-9  # a parameter that moves more slowly than this has reached a limit
_MOST_STEPS = 5_000
_STEPS_ACROSS = 100  # the range, at least


class Span:
    """A parameter's range, and the scale on which it is followed.

    The scaled parameter is asinh(value/unit): a logarithm that turns linear near 0. So a range may
    cover many powers of ten, and may also hold 0. `ends` are `low` and `high` on that scale.
    """

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high, self.width = low, high, high - low
        nearest, furthest = sorted((abs(low), abs(high)))
        self._unit = 0.1 * furthest if low < 0 < high else 1e-3 * nearest or 1e-6 * furthest
        self.ends = (self.scaled(low), self.scaled(high))

    def scaled(self, value: float) -> float:
        return math.asinh(value / self._unit)

    def value(self, scaled: float) -> float:
        if scaled in self.ends:
            return self.low if scaled == self.ends[0] else self.high
        return self._unit * math.sinh(scaled)

    def slope(self, scaled: float) -> float:
        """The derivative of the value with respect to the scaled parameter."""
        return self._unit * math.cosh(scaled)

    def at_end(self, scaled: float) -> bool:
        return min(abs(scaled - end) for end in self.ends) < 1e-6 * min(1, np.ptp(self.ends))


@dataclass(frozen=True, eq=False)
class CurvePoint:
    """One solution on a curve.

    Attributes:
        z: The logarithms of the unknowns, and then the scaled parameter.
        tangent: The unit vector along the curve.
        sign: That of the determinant of the Jacobian with the tangent as its last row. It flips
            where two curves cross.
    """

    z: Array
    tangent: Array
    sign: float

    @property
    def scaled(self) -> float:
        """The scaled parameter."""
        return float(self.z[-1])

    @property
    def speed(self) -> float:
        """How fast the scaled parameter moves along the curve. It changes sign at a fold."""
        return float(self.tangent[-1])

    def reversed(self) -> Self:
        return replace(self, tangent=-self.tangent, sign=-self.sign)


P = TypeVar("P", bound=CurvePoint)


class Curve(ABC, Generic[P]):
    """The solutions of n equations in n positive unknowns, as a parameter runs over `span`."""

    span: Span

    @abstractmethod
    def corrected(self, near: P, z: Array, normal: Array, correct: bool = True) -> P | None:
        """The solution in the plane through `z` that is perpendicular to `normal`, if one is found.

        `near` is a point of the same curve. Without `correct`, `z` is taken as it is.
        """

    def between(self, a: P, b: P, share: float = 0.5) -> P | None:
        """The point of the curve at this `share` of the way from `a` to `b`."""
        chord = b.z - a.z
        length = float(np.linalg.norm(chord))
        if not length:
            return None
        guess = a.z + share * chord
        found = self.corrected(a, guess, chord / length)
        return found if found and np.linalg.norm(found.z - guess) <= length else None


def follow(
    curve: Curve[P], start: P, stops: Sequence[float]
) -> tuple[list[P], tuple[Ending, Ending]]:
    """Follow the curve both ways from `start`.

    Args:
        curve: The equations.
        start: Any point of the curve.
        stops: Values of the scaled parameter that no step may pass over.

    Returns:
        The points in order, with their tangents pointing along the list, and why each end is one.
    """
    ahead, last = _one_way(curve, start, stops)
    if last == "loop":
        return ahead, (last, last)
    behind, first = _one_way(curve, start.reversed(), stops)
    return [node.reversed() for node in behind[:0:-1]] + ahead, (first, last)


def passes(curve: Curve[P], nodes: Sequence[P], point: P) -> bool:
    """Whether the branch through `nodes` holds `point`."""
    z = np.array([node.z for node in nodes])
    if np.abs(z - point.z).max(axis=1).min() < 1e-7:
        return True
    chords, offsets = np.diff(z, axis=0), point.z - z[:-1]
    squares = (chords**2).sum(axis=1)
    shares = (offsets * chords).sum(axis=1) / squares
    distances = ((offsets - shares[:, None] * chords) ** 2).sum(axis=1)
    near = np.flatnonzero((np.abs(shares - 0.5) < 0.55) & (distances < 0.1 * squares))
    found = (curve.between(nodes[i], nodes[i + 1], shares[i]) for i in near.tolist())
    return any(node and np.abs(node.z - point.z).max() < 1e-6 for node in found)


def _one_way(curve: Curve[P], start: P, stops: Sequence[float]) -> tuple[list[P], Ending]:
    nodes, length, largest, span = [start], 0.02, start.z[:-1], curve.span
    while len(nodes) < _MOST_STEPS:
        here = nodes[-1]
        if here.scaled == span.ends[here.speed > 0]:
            return nodes, "range"
        length = min(length, _longest(curve, here, largest))
        there = _step(curve, here, length, stops)
        if there is None and length > _SHORTEST:
            length /= 2
            continue
        there = there or _round_corner(curve, here)
        if there is None:
            break
        if len(nodes) > 3 and passes(curve, [here, there], start):
            return [*nodes, start], "loop"
        nodes.append(there)
        if max(abs(here.speed), abs(there.speed)) < _STILL and length > 0.01:
            return nodes, "range" if span.at_end(there.scaled) else "limit"
        length, largest = max(1.6 * length, 1e-7), np.maximum(largest, there.z[:-1])
    return nodes, "range" if span.at_end(nodes[-1].scaled) else "lost"


def _longest(curve: Curve[P], here: P, largest: Array) -> float:
    """The longest step that draws smoothly. Unknowns that have all but vanished may fall faster."""
    visible = here.z[:-1] > largest - 4
    across = curve.span.slope(here.scaled) / curve.span.width * _STEPS_ACROSS
    paces = [1.0, abs(here.speed) * max(across, 10), *(10 * np.abs(here.tangent[:-1][visible]))]
    return float(1 / max(paces))


def _step(curve: Curve[P], here: P, length: float, stops: Sequence[float]) -> P | None:
    """One prediction and correction, or None if the step was too long to be trusted."""
    guess, normal, ends = here.z + length * here.tangent, here.tangent, curve.span.ends
    low, high = sorted((here.scaled, guess[-1]))
    if met := [stop for stop in (*stops, *ends) if low <= stop <= high and stop != here.scaled]:
        stop = min(met, key=lambda stop: abs(stop - here.scaled))
        length = (stop - here.scaled) / here.speed
        guess = np.append((here.z + length * here.tangent)[:-1], stop)
        normal = np.eye(len(guess))[-1] * np.sign(here.speed)
    there = curve.corrected(here, guess, normal)
    if (
        there is None
        or not ends[0] <= there.scaled <= ends[1]
        or np.linalg.norm(there.z - guess) > 0.1 * length + 1e-12
        or there.tangent @ here.tangent < 0.985
        # Over a longer step, a change of sign may be a leap onto a branch that only comes close.
        or (there.sign != here.sign and length > CROSSING)
    ):
        return None
    return there


def _round_corner(curve: Curve[P], here: P) -> P | None:
    """Step past a kink, where the tangent jumps. The determinant's sign tells the way on."""
    beyond = curve.corrected(here, here.z + 8 * _SHORTEST * here.tangent, here.tangent, False)
    if beyond is None:
        return None
    tangent = beyond.tangent * beyond.sign * here.sign
    there = curve.corrected(here, beyond.z + 1e-7 * tangent, tangent)
    low, high = curve.span.ends
    if there is None or there.sign != here.sign or not low <= there.scaled <= high:
        return None
    return there if np.linalg.norm(there.z - here.z) < 1e-5 else None
