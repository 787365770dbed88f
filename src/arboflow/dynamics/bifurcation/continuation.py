"""Pseudo-arclength continuation of one branch of equilibria."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from arboflow.dynamics.bifurcation.curve import EquilibriumCurve, Node
from arboflow.expression.compiled import Array

# At a `limit`, states go to 0 or to infinity while the parameter stands still.
Ending = Literal["range", "limit", "loop", "lost"]

CROSSING = 2e-5  # a step this short may pass through another branch
_SHORTEST = 1e-9
_STILL = 1e-9
_MOST_STEPS = 5_000
_STEPS_ACROSS = 100  # the range, at least


@dataclass
class Path:
    nodes: list[Node]  # their tangents point along the list
    endings: tuple[Ending, Ending]


def follow(curve: EquilibriumCurve, start: Node, stops: Sequence[float]) -> Path:
    """The whole branch through `start`. No step passes over one of the places `stops`."""
    ahead, last = _one_way(curve, start, stops)
    if last == "loop":
        return Path(ahead, (last, last))
    behind, first = _one_way(curve, start.reversed(), stops)
    return Path([node.reversed() for node in behind[:0:-1]] + ahead, (first, last))


def passes(curve: EquilibriumCurve, nodes: Sequence[Node], point: Node) -> bool:
    """Whether the branch through `nodes` holds `point`."""
    if nodes[0].face != point.face:
        return False
    z = np.array([node.z for node in nodes])
    if np.abs(z - point.z).max(axis=1).min() < 1e-7:
        return True
    chords, offsets = np.diff(z, axis=0), point.z - z[:-1]
    squares = (chords**2).sum(axis=1)
    shares = (offsets * chords).sum(axis=1) / squares
    gaps = ((offsets - shares[:, None] * chords) ** 2).sum(axis=1)
    near = np.flatnonzero((np.abs(shares - 0.5) < 0.55) & (gaps < 0.1 * squares))
    found = (curve.between(nodes[i], nodes[i + 1], shares[i]) for i in near.tolist())
    return any(node and np.abs(node.z - point.z).max() < 1e-6 for node in found)


def _one_way(
    curve: EquilibriumCurve, start: Node, stops: Sequence[float]
) -> tuple[list[Node], Ending]:
    nodes, length, largest, span = [start], 0.02, start.z[:-1], curve.span
    while len(nodes) < _MOST_STEPS:
        here = nodes[-1]
        if here.place == span.ends[here.drift > 0]:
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
        if max(abs(here.drift), abs(there.drift)) < _STILL and length > 0.01:
            return nodes, "range" if span.at_end(there.place) else "limit"
        length, largest = max(1.6 * length, 1e-7), np.maximum(largest, there.z[:-1])
    return nodes, "range" if span.at_end(nodes[-1].place) else "lost"


def _longest(curve: EquilibriumCurve, here: Node, largest: Array) -> float:
    """Short enough to draw smoothly. States that have all but vanished may fall faster."""
    visible = here.z[:-1] > largest - 4
    across = curve.span.slope(here.place) / curve.span.width * _STEPS_ACROSS
    paces = [1.0, abs(here.drift) * max(across, 10), *(10 * np.abs(here.tangent[:-1][visible]))]
    return float(1 / max(paces))


def _step(
    curve: EquilibriumCurve, here: Node, length: float, stops: Sequence[float]
) -> Node | None:
    guess, normal, ends = here.z + length * here.tangent, here.tangent, curve.span.ends
    low, high = sorted((here.place, guess[-1]))
    if met := [stop for stop in (*stops, *ends) if low <= stop <= high and stop != here.place]:
        stop = min(met, key=lambda stop: abs(stop - here.place))
        length = (stop - here.place) / here.drift
        guess = np.append((here.z + length * here.tangent)[:-1], stop)
        normal = np.eye(len(guess))[-1] * np.sign(here.drift)
    there = curve.node(here.face, guess, normal)
    if (
        there is None
        or not ends[0] <= there.place <= ends[1]
        or np.linalg.norm(there.z - guess) > 0.1 * length + 1e-12
        or there.tangent @ here.tangent < 0.985
        # Over a longer step, a change of sign may be a leap onto a branch that only comes close.
        or (there.sign != here.sign and length > CROSSING)
    ):
        return None
    return there


def _round_corner(curve: EquilibriumCurve, here: Node) -> Node | None:
    """Past a kink, where the tangent jumps. The determinant's sign tells which way leads on."""
    beyond = curve.node(here.face, here.z + 8 * _SHORTEST * here.tangent, here.tangent, False)
    if beyond is None:
        return None
    tangent = beyond.tangent * beyond.sign * here.sign
    there = curve.node(here.face, beyond.z + 1e-7 * tangent, tangent)
    low, high = curve.span.ends
    if there is None or there.sign != here.sign or not low <= there.place <= high:
        return None
    return there if np.linalg.norm(there.z - here.z) < 1e-5 else None
