"""What a sensitivity gains where the equations jump at a time that its parameter moves.

If the switch comes later by s, the state follows the old rates f⁻ instead of f⁺ for that long. So
its derivative jumps by s·(f⁻ − f⁺), and a total's likewise.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from arboflow.expression.calculus import directional, frozen
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ONE, TIME, ZERO, Expr, magnitudes


@dataclass
class Shift:
    """How far the last switch moved. One that it sets off at the same time moves with it."""

    time: float = np.nan
    size: float = 0.0


class Impulses:
    """`moves` gives each jumping switch's gap its derivative. `flow` is each state's rate."""

    def __init__(
        self,
        moves: Mapping[Expr, Expr],
        sides: Mapping[tuple[Expr, Expr], Expr],
        flow: Mapping[str, Expr],
        changing: Sequence[Expr],
        inputs: list[str],
    ) -> None:
        self._changing = Compiled(frozen(changing, sides), inputs)
        self._switches: dict[int, Compiled] = {}
        for i, (gap, other) in enumerate(sides):
            if other is ZERO and gap in moves:
                own, move = frozen([gap, moves[gap]], sides)
                speed = directional([own], {**flow, TIME: ONE}, [TIME, *flow])
                self._switches[i] = Compiled([own, *magnitudes([own]), move, *speed], inputs)

    def gained(self, switch: int, point: list[float], sides: list[float], last: Shift) -> Array:
        """By the derivative of each of `changing`, as `switch` leaves its side in `sides`."""
        if switch not in self._switches:
            return np.zeros(self._changing.size)
        gap, size, move, speed = self._switches[switch]([*point, *sides])
        if speed and abs(gap) <= 1e-8 * (size + abs(speed * point[0])):
            last.time, last.size = point[0], -move / speed
        elif not abs(point[0] - last.time) <= 1e-12 * abs(point[0]):
            return np.zeros(self._changing.size)  # the gap itself jumped, at a fixed time
        after = [-side if i == switch else side for i, side in enumerate(sides)]
        change = np.subtract(self._changing([*point, *sides]), self._changing([*point, *after]))
        # A branch that is undefined just past its end, as a root is, meets the other there.
        return np.asarray(last.size * np.nan_to_num(change))
