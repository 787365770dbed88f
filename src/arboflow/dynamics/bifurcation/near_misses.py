"""The search for a small closed curve that lies between two lines of the map.

Beside such a curve, an eigenvalue comes near the imaginary axis and turns back. From each place
where it does, the method of Nelder and Mead seeks the nearest approach in both parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from arboflow.dynamics.bifurcation.curve import Node
from arboflow.dynamics.bifurcation.plane import Place
from arboflow.dynamics.bifurcation.special_points import distances
from arboflow.numerics.arrays import Array

_MOST_TRIES = 60


class _Crossed(Exception):
    """Ends the search at a place where another number of eigenvalues grow."""


def _growing(node: Node) -> tuple[int, int]:
    return int((node.invaders.real > 0).sum()), int((node.inner.real > 0).sum())


def near_misses(nodes: list[Node]) -> Iterator[tuple[Node, int]]:
    """Each node at which one of its `distances` is least, with the position of that distance."""
    found = np.array([distances(node) for node in nodes])
    dips = (found[1:-1] < found[:-2] - 1e-9) & (found[1:-1] <= found[2:] + 1e-9)
    for i, which in np.argwhere(dips).tolist():
        near = nodes[max(i - 1, 0) : i + 4]
        is_plain = len({(_growing(node), node.speed > 0) for node in near}) == 1
        if is_plain and abs(nodes[i + 1].speed) > 1e-3:
            yield nodes[i + 1], which


def crossing_near(
    node_at: Callable[[Node, Place], Node | None], node: Node, which: int, start: Place, room: float
) -> Place | None:
    """A place within `room` of `start` at which an eigenvalue of `node` has crossed the axis.

    `node_at` gives the equilibrium at a place, from one nearby. `which` is as in `near_misses`.
    """

    def distance(point: Array) -> float:
        place = (float(point[0]), float(point[1]))
        if (found := node_at(node, place)) is None:
            return math.inf
        if _growing(found) != _growing(node):
            raise _Crossed(place)
        return distances(found)[which]

    bounds = [(max(x - room, 0.002), min(x + room, 0.998)) for x in start]
    first = np.clip(start, 0.002, 0.998)
    simplex = first + np.vstack([np.zeros(2), np.diag(np.where(first < 0.5, room, -room) / 3)])
    options = {"initial_simplex": simplex, "maxfev": _MOST_TRIES, "xatol": 3e-4, "fatol": math.inf}
    try:
        minimize(distance, first, method="Nelder-Mead", bounds=bounds, options=options)
    except _Crossed as crossed:
        place: Place = crossed.args[0]
        return place
    return None
