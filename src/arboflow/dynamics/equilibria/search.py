"""A numerical search for equilibria, for systems that exact algebra cannot reach."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from arboflow.dynamics.equilibria.block import Block
from arboflow.dynamics.equilibria.boundaries import Support
from arboflow.expression.compiled import Array
from arboflow.expression.graph import (
    ONE,
    ZERO,
    Expr,
    build,
    dependents,
    evaluate,
    walk,
    with_plain_sums,
)
from arboflow.numerics.arrays import Flags, Indices
from arboflow.numerics.newton import newton

# For each point: what must be 0, and its derivatives by the logarithms of the states.
Residuals = Callable[[Array], tuple[Array, Array]]

_STEPS = 150
_LONGEST_LOG_STEP = 2.0
_MOST_CELLS = 4_000_000  # in the Jacobians that are held at once


class Search:
    """Newton's method from many starts.

    On the logarithms of the states it cannot jump to 0, so it finds an endemic state however small,
    and stable or not. The points that it gives are close, and still need to be refined.

    Args:
        block: The equations.
        known: The values of their other symbols.
        guides: States of a likely size, such as the initial one, around which starts are drawn.
        infected: The positions of the infected states, which may be far smaller than the others.
    """

    def __init__(
        self, block: Block, known: Mapping[str, float], guides: list[Array], infected: list[int]
    ) -> None:
        self._block, self._known, self._infected = block, known, infected
        self._size, self._random = len(block.unknowns), np.random.default_rng(0)
        self._count = int(np.clip(2e5 / self._size**2, 3, 400))
        guides = guides or [np.full(self._size, scale) for scale in (1.0, 1e3, 1e6)]
        filled = [np.where(g > 0, g, np.median(g[g > 0]) if g.any() else 1) for g in guides]
        self._typical = np.array(filled)
        flows = _gains_and_losses(block, known)
        self._flows = [Block(dict(zip(block.unknowns, flow, strict=True))) for flow in flows]

    def anywhere(self) -> list[Array]:
        """From starts that are positive, that have some states at 0, and that have either sign."""
        random, block = self._random, self._block
        starts, sparse = self._starts(self._count), self._starts(self._count)
        sparse[::2, self._infected] = 0
        sparse[::3] *= random.random(sparse[::3].shape) < 0.7
        signed = starts * random.choice([-1, 1], starts.shape)
        signed *= 10 ** random.uniform(0, 3, (self._count, 1))
        return [
            *self._positive(np.vstack([starts, sparse])),
            *block.roots(sparse, self._known)[1],
            *block.roots(signed, self._known, signed=True)[1],
        ]

    def within(self, supports: Sequence[Support]) -> list[Array]:
        """Points whose positive states are just those of one of `supports`."""
        each = int(np.clip(2 * self._count // len(supports), 4, 60))
        starts = self._starts(each * len(supports)).reshape(len(supports), each, self._size)
        for group, support in zip(starts, supports, strict=True):
            group[:, [i for i in range(self._size) if i not in support]] = 0
        return self._positive(starts.reshape(-1, self._size))

    def _starts(self, count: int) -> Array:
        starts = self._typical[np.arange(count) % len(self._typical)]
        starts = starts * 10 ** self._random.uniform(-1, 0.3, starts.shape)
        starts[:, self._infected] *= 10 ** self._random.uniform(-7, 0.5, (count, 1))
        return np.asarray(starts)

    def _positive(self, starts: Array) -> list[Array]:
        parts = np.array_split(starts, 1 + len(starts) * self._size**2 // _MOST_CELLS)
        # Each form converges from some starts where the other does not.
        forms = (partial(_balances, self._flows, self._known), self._per_head)
        return [x for form in forms for part in parts for x in _logarithmic(form, part)]

    def _per_head(self, points: Array) -> tuple[Array, Array]:
        """Each rate divided by its own state, which removes the root at which that state is 0."""
        values, _, matrices = self._block.evaluate(points, self._known)
        rates = values / points
        jacobians = matrices * points[:, None, :] / points[:, :, None]
        return rates, jacobians - rates[:, :, None] * np.eye(self._size)


def _balances(flows: list[Block], known: Mapping[str, float], points: Array) -> tuple[Array, Array]:
    """log(gains/losses) of each state: nearly linear in the logarithms, whatever the rates."""
    (gains, _, by_gains), (losses, _, by_losses) = (flow.evaluate(points, known) for flow in flows)
    jacobians = by_gains / gains[:, :, None] - by_losses / losses[:, :, None]
    return np.log(gains / losses), jacobians * points[:, None, :]


def _logarithmic(residuals: Residuals, starts: Array) -> Array:
    """Newton's method on the logarithms of the states. A state that starts at 0 stays there."""
    identity = np.eye(starts.shape[1])

    def linearise(points: Array, _: Indices) -> tuple[Array, Array]:
        values, jacobians = residuals(points)
        present = points != 0
        among_present = present[:, :, None] & present[:, None, :]
        return np.where(present, values, 0), np.where(among_present, jacobians, identity)

    def advance(points: Array, steps: Array) -> tuple[Array, Flags]:
        longest = np.abs(steps).max(axis=1, keepdims=True)
        points = points * np.exp(-steps / np.maximum(1, longest / _LONGEST_LOG_STEP))
        has_converged = longest[:, 0] < 1e-7
        # A state that slides towards 0 belongs to a boundary equilibrium, which has its own starts.
        sliding = (points > 0) & (points < 1e-30 * points.max(axis=1, keepdims=True))
        points[sliding.any(axis=1) & ~has_converged] = np.nan
        return points, has_converged

    return newton(linearise, advance, starts, _STEPS)[1]


def _gains_and_losses(block: Block, known: Mapping[str, float]) -> tuple[list[Expr], list[Expr]]:
    """Each equation as a difference of two parts that are positive where the states are."""
    equations = with_plain_sums(block.equations)
    varying = dependents(equations, block.unknowns)
    nodes = walk(equations, lambda expr: expr not in varying)
    constants = [expr for expr in nodes if expr not in varying]
    parts: dict[Expr, tuple[Expr, Expr]] = {}
    for expr, value in zip(constants, evaluate(constants, known), strict=True):
        parts[expr] = (expr, ZERO) if value >= 0 else (ZERO, -expr)
    for expr in (expr for expr in nodes if expr in varying):
        args = [parts[arg] for arg in expr.args]
        if expr.op == "add" and ONE not in expr.args:  # 1 - exp(-x) is better kept whole
            gains, losses = zip(*args, strict=True)
            parts[expr] = build("add", *gains), build("add", *losses)
        elif expr.op == "neg":
            parts[expr] = args[0][1], args[0][0]
        elif expr.op == "mul":
            (a, b), (c, d) = args
            parts[expr] = a * c + b * d, a * d + b * c
        elif expr.op == "div":
            parts[expr] = args[0][0] / expr.args[1], args[0][1] / expr.args[1]
        else:
            parts[expr] = expr, ZERO
    return [parts[e][0] for e in equations], [parts[e][1] for e in equations]
