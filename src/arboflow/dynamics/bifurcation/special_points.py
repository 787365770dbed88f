"""The places on one branch where it folds, is crossed, or changes stability."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from arboflow.dynamics.bifurcation.curve import EquilibriumCurve, Node, Spectrum
from arboflow.numerics.continuation import CROSSING

_RESOLUTION = 1e-12
_MOST_HALVINGS = 400  # in one step; rounding noise would never settle


@dataclass(eq=False)
class SpecialPoint:
    # `transcritical`, `saddle_node` or `hopf`; else `crossing` (between positive states),
    # `pitchfork`, `corner` (a fold at a kink) or `other`.
    type: str
    node: Node
    invaded: int = 0  # the side, -1 or 1, on which the absent states can grow
    directions: set[str] = field(default_factory=set)  # of the branches that leave it


def locate(curve: EquilibriumCurve, nodes: list[Node]) -> tuple[list[Node], list[SpecialPoint]]:
    """The branch with its special points put in, and those points."""
    nodes = _with_near_misses(curve, nodes)
    result, found = nodes[:1], []
    for a, b in pairwise(nodes):
        inside = [s for pair in _changes(curve, a, b) if (s := _named(curve, *pair, (a, b)))]
        for i, special in enumerate(inside):
            # The stretch between two points needs a row to give its stability.
            if i and (middle := curve.between(result[-1], special.node)):
                result.append(middle)
            result += [special.node] * (special.node not in (a, b))
        found += inside
        result.append(b)
    return result, found


def _signs(node: Node) -> tuple[int, int, int, bool, float]:
    growing = node.inner[node.inner.real > 0]
    invading = int((node.invaders.real > 0).sum())
    return invading, len(growing), int((growing.imag > 0).sum()), node.speed > 0, node.sign


def _nearest(spectrum: Spectrum) -> float:
    """How close it comes to the imaginary axis."""
    return float(np.abs(spectrum.real).min(initial=np.inf))


def _with_near_misses(curve: EquilibriumCurve, nodes: list[Node]) -> list[Node]:
    """Two points in one step cancel, so look closer wherever an eigenvalue dips towards 0."""
    for _ in range(20):
        gaps = np.array([_gaps(node) for node in nodes])
        signs = [_signs(node) for node in nodes]
        sides = np.stack([gaps[:-2], gaps[2:]])
        dips = (gaps[1:-1] <= sides.min(axis=0)) & (gaps[1:-1] < sides.max(axis=0) - 0.35)
        steps = {
            step
            for i in np.flatnonzero(dips.any(axis=1)).tolist()
            if signs[i] == signs[i + 1] == signs[i + 2]
            for step in (i, i + 1)
        }
        middles = {i: curve.between(nodes[i], nodes[i + 1]) for i in steps}
        if not any(middles.values()):
            break
        nodes = [n for i, node in enumerate(nodes) for n in (node, middles.get(i)) if n]
    return nodes


def _gaps(node: Node) -> list[float]:
    """Logarithms of products, so that a slow eigenvalue that stays put hides no other."""
    spectra = (node.invaders, node.inner)
    return [float(np.log(np.abs(x.real)).sum()) for x in spectra]


def _changes(curve: EquilibriumCurve, first: Node, last: Node) -> list[tuple[Node, Node]]:
    """Each change of `_signs`, bracketed by bisection."""
    found, stack, halvings = [], [(first, last)], 0
    while stack:
        a, b = stack.pop()
        if _signs(a) == _signs(b):
            continue
        halvings += 1
        # Newton's method is singular where branches cross.
        shortest = 2 * CROSSING if a.sign != b.sign else _RESOLUTION
        wide = np.linalg.norm(b.z - a.z) > shortest and halvings < _MOST_HALVINGS
        middle = curve.between(a, b) if wide else None
        if middle and (a.sign != b.sign or middle.sign == a.sign):
            stack += [(middle, b), (a, middle)]
        else:
            found.append((a, b))
    return found


def _named(
    curve: EquilibriumCurve, a: Node, b: Node, step: tuple[Node, Node]
) -> SpecialPoint | None:
    def passes_zero(narrow: list[Spectrum], wide: list[Spectrum]) -> bool:
        """As opposed to jumping over it at a kink, or lying on it all along."""
        return max(map(_nearest, narrow)) <= 1e-4 * max(map(_nearest, wide)) > 0

    before, after = _signs(a), _signs(b)
    folds = before[3] != after[3]
    if a.sign != b.sign:
        share = 1 / (1 + np.exp(b.log_size - a.log_size))
        node = curve.node(a.face, a.z + share * (b.z - a.z), a.tangent, False)
        return SpecialPoint("pitchfork" if folds else "crossing", node or a)
    if np.linalg.norm(b.z - a.z) > 1e-6:
        return SpecialPoint("other", a)
    if before[0] != after[0]:
        if not (len(a.invaders) and len(b.invaders)) or not passes_zero(
            [a.invaders, b.invaders], [node.invaders for node in step]
        ):
            return SpecialPoint("other", a)
        if a.invaders[np.abs(a.invaders.real).argmin()].imag:
            return SpecialPoint("hopf", a)
        return SpecialPoint("transcritical", a, 1 if (after[0] > before[0]) == before[3] else -1)
    if folds:
        return SpecialPoint("saddle_node" if a.tangent @ b.tangent > 1 - 1e-9 else "corner", a)
    if before[1] == after[1]:  # two growing eigenvalues met on the real axis
        return None
    if before[2] != after[2]:
        pairs = [node.inner[node.inner.imag > 0] for node in (a, b)]
        if all(_nearest(x / np.abs(x)) < 1e-7 for x in pairs):
            neutral = all(_nearest(n.inner / np.abs(n.inner)) < 1e-11 for n in step)
            return None if neutral else SpecialPoint("hopf", a)
    # Beside a fold, a limit or a degenerate end, an eigenvalue is 0 to within rounding.
    faint = min(_nearest(n.inner) / np.abs(n.inner).max() for n in step) < 1e-12
    return None if faint or abs(a.speed) < 1e-6 else SpecialPoint("other", a)
