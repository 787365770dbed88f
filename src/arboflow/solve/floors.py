"""Each `floor` whose argument moves, held at one whole number between its jumps.

In `floor(t/365)` the solvers see a constant n, its level, and two events: one where t/365 falls
below n, and one where it reaches n + 1. Crossing either changes the level, and no sign.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from arboflow.expression.calculus import landmarks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ONE, ZERO, Expr, node, replace, symbol, walk

Event = tuple[Expr, Expr]


class Floors:
    """The floors under `roots`, inner ones first. Their levels are the last of the constants."""

    def __init__(self, roots: Sequence[Expr], inputs: Sequence[str]) -> None:
        found = [expr for expr in walk(roots) if expr.op == "floor"]
        self.names = [f"level {i}" for i in range(len(found))]
        self._levels = dict(zip(found, map(symbol, self.names), strict=True))
        self.arguments = self.held([expr.args[0] for expr in found])
        self._values = Compiled(self.arguments, [*inputs, *self.names])
        # Adding 0 keeps these apart from a user's own event, as in max(floor(x), x).
        self.bounds: list[tuple[Event, Event]] = [
            ((node("add", level, ZERO), x), (node("add", level, ONE, ZERO), x))
            for level, x in zip(self._levels.values(), self.arguments, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.names)

    def held(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs` with each floor replaced by its level."""
        return replace(exprs, self._levels) if self._levels else list(exprs)

    def events(self, flanks: bool = False) -> list[Event]:
        """The bounds of each floor, after the events inside its argument."""
        return [
            pair
            for x, bounds in zip(self.arguments, self.bounds, strict=True)
            for pair in (*landmarks([x], flanks), *bounds)
        ]

    def moves(self, events: Sequence[Event]) -> dict[int, tuple[int, int, int]]:
        """For each of `events` that bounds a floor: what crossing it does.

        That is the position of the level among the constants, counted from their end; the
        level's change, 1 or -1; and the event that would be crossed on the way back.
        """
        position, moves = {pair: i for i, pair in enumerate(events)}, {}
        for level_index, (lower, upper) in enumerate(self.bounds, -len(self)):
            if lower in position:
                moves[position[lower]] = (level_index, -1, position[upper])
                moves[position[upper]] = (level_index, 1, position[lower])
        return moves

    def start(self, time: float, state: Array, constants: list[float]) -> None:
        """Set the levels among `constants`."""
        for level_index in range(-len(self), 0):
            x = self._values([time, *state.tolist(), *constants])[level_index]
            constants[level_index] = float(np.floor(x))

    def start_over(self, time: Array, states: Array, constants: Array) -> None:
        """The same for many samples, which lie along the last axis."""
        for level_index in range(-len(self), 0):
            x = self._values.over([time, *states, *constants], time.shape)[level_index]
            constants[level_index] = np.floor(x)


def next_level(level: float, change: int, argument: float) -> float:
    """The level after a crossing. An argument that itself jumps may pass many whole numbers."""
    there = float(np.floor(argument))
    if not math.isfinite(level + there):
        return there
    return max(there, level + 1) if change > 0 else min(there, level - 1)
