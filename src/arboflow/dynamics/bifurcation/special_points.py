"""The points of one branch at which it folds, is crossed, or changes stability.

Each node has a signature: how many eigenvalues grow, which way the parameter moves, and the sign of
a determinant. Where two neighbours differ, bisection closes in on the change, and what has changed
names the point. Counting eigenvalues means that a neutral saddle is never taken for a Hopf point.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from arboflow.dynamics.bifurcation.curve import EquilibriumCurve, Node, Spectrum
from arboflow.numerics.continuation import CROSSING

_RESOLUTION = 1e-12
_MOST_HALVINGS = 400  # in one step; rounding noise would never settle


@dataclass(eq=False)
class SpecialPoint:
    """A bifurcation, or another change along a branch.

    Attributes:
        type: "transcritical", "saddle_node" or "hopf". Otherwise it is a "crossing" of two branches
            with the same positive states, a "pitchfork", a "corner" (a fold at a kink) or "other".
        node: Where it lies.
        invaded: At a transcritical point, 1 if the absent states can grow at greater values of the
            parameter, and -1 if at smaller ones.
        directions: "forward" or "backward", for each branch that leaves it.
    """

    type: str
    node: Node
    invaded: int = 0
    directions: set[str] = field(default_factory=set)


class _Signature(NamedTuple):
    """What stays the same along a branch between two special points."""

    invading: int  # groups of absent states that could grow
    growing: int  # eigenvalues of the positive states with a positive real part
    spiralling: int  # complex pairs among those
    is_rising: bool  # whether the parameter rises along the branch
    sign: float


def locate(curve: EquilibriumCurve, nodes: list[Node]) -> tuple[list[Node], list[SpecialPoint]]:
    """The branch with its special points put in, and those points."""
    nodes = _with_near_misses(curve, nodes)
    result, found = nodes[:1], []
    for a, b in pairwise(nodes):
        inside = [s for pair in _changes(curve, a, b) if (s := _classified(curve, *pair, (a, b)))]
        for i, special in enumerate(inside):
            # The interval between two points needs a row to give its stability.
            if i and (middle := curve.between(result[-1], special.node)):
                result.append(middle)
            if special.node not in (a, b):
                result.append(special.node)
        found += inside
        result.append(b)
    return result, found


def _signature(node: Node) -> _Signature:
    growing = node.inner[node.inner.real > 0]
    invading, spiralling = int((node.invaders.real > 0).sum()), int((growing.imag > 0).sum())
    return _Signature(invading, len(growing), spiralling, node.speed > 0, node.sign)


def _nearest(spectrum: Spectrum) -> float:
    """How close it comes to the imaginary axis."""
    return float(np.abs(spectrum.real).min(initial=np.inf))


def _with_near_misses(curve: EquilibriumCurve, nodes: list[Node]) -> list[Node]:
    """Two points in one step cancel, so look closer wherever an eigenvalue dips towards 0."""
    for _ in range(20):
        found = np.array([distances(node) for node in nodes])
        signatures = [_signature(node) for node in nodes]
        neighbours = np.stack([found[:-2], found[2:]])
        own = found[1:-1]
        dips = (own <= neighbours.min(axis=0)) & (own < neighbours.max(axis=0) - 0.35)
        steps = {
            step
            for i in np.flatnonzero(dips.any(axis=1)).tolist()
            if signatures[i] == signatures[i + 1] == signatures[i + 2]
            for step in (i, i + 1)
        }
        middles = {i: curve.between(nodes[i], nodes[i + 1]) for i in steps}
        if not any(middles.values()):
            break
        nodes = [n for i, node in enumerate(nodes) for n in (node, middles.get(i)) if n]
    return nodes


def distances(node: Node) -> list[float]:
    """How far the eigenvalues are from the imaginary axis, for absent and for positive states.

    Each is the logarithm of a product, so that a slow eigenvalue that stays put hides no other.
    With delays, roots enter the list at a real part of -1/τ, so there their factor is 1.
    """
    parts = [np.abs(x.real) for x in (node.invaders, node.inner)]
    if node.delayed:
        longest = node.delayed.lags.max() or 1e-100
        parts = [np.minimum(x * longest, 1) for x in parts]
    return [float(np.log(x).sum()) for x in parts]


def _changes(curve: EquilibriumCurve, first: Node, last: Node) -> list[tuple[Node, Node]]:
    """Each change of `_signature`, bracketed by bisection."""
    found, stack, halvings = [], [(first, last)], 0
    while stack:
        a, b = stack.pop()
        if _signature(a) == _signature(b):
            continue
        halvings += 1
        # Newton's method is singular where branches cross.
        shortest = 2 * CROSSING if a.sign != b.sign else _RESOLUTION
        is_long = np.linalg.norm(b.z - a.z) > shortest and halvings < _MOST_HALVINGS
        middle = curve.between(a, b) if is_long else None
        if middle and (a.sign != b.sign or middle.sign == a.sign):
            stack += [(middle, b), (a, middle)]
        else:
            found.append((a, b))
    return found


def _classified(
    curve: EquilibriumCurve, a: Node, b: Node, step: tuple[Node, Node]
) -> SpecialPoint | None:
    """The point between the close nodes `a` and `b`, which lie within the longer `step`."""

    def passes_zero(near: list[Spectrum], far: list[Spectrum]) -> bool:
        """Whether a real part passes 0, and neither jumps over it nor lies on it all along."""
        return max(map(_nearest, near)) <= 1e-4 * max(map(_nearest, far)) > 0

    before, after = _signature(a), _signature(b)
    folds = before.is_rising != after.is_rising
    if a.sign != b.sign:
        share = 1 / (1 + np.exp(b.log_size - a.log_size))
        node = curve.node(a.face, a.z + share * (b.z - a.z), a.tangent, False)
        return SpecialPoint("pitchfork" if folds else "crossing", node or a)
    if np.linalg.norm(b.z - a.z) > 1e-6:
        return SpecialPoint("other", a)
    if before.invading != after.invading:
        near, far = [a.invaders, b.invaders], [node.invaders for node in step]
        if not (all(map(len, near)) and passes_zero(near, far)):
            return SpecialPoint("other", a)
        if a.invaders[np.abs(a.invaders.real).argmin()].imag:
            return SpecialPoint("hopf", a)
        invades_above = (after.invading > before.invading) == before.is_rising
        return SpecialPoint("transcritical", a, 1 if invades_above else -1)
    if folds:
        return SpecialPoint("saddle_node" if a.tangent @ b.tangent > 1 - 1e-9 else "corner", a)
    if before.growing == after.growing:  # two growing eigenvalues met on the real axis
        return None
    if before.spiralling != after.spiralling:
        pairs = [node.inner[node.inner.imag > 0] for node in (a, b)]
        if all(_nearest(x / np.abs(x)) < 1e-7 for x in pairs):
            neutral = all(_nearest(n.inner / np.abs(n.inner)) < 1e-11 for n in step)
            return None if neutral else SpecialPoint("hopf", a)
    # Beside a fold, a limit or a degenerate end, an eigenvalue is 0 to within rounding.
    faint = min(_nearest(n.inner) / np.abs(n.inner).max() for n in step) < 1e-12
    return None if faint or abs(a.speed) < 1e-6 else SpecialPoint("other", a)
