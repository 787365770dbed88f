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
from arboflow.expression.graph import ONE, TIME, Expr, magnitudes


@dataclass
class Shift:
    """How far the last switch moved. One that it sets off at the same time moves with it."""

    time: float = np.nan
    size: float = 0.0
    rates: Array | None = None  # the last that were defined, at that time


class Impulses:
    """`moves` gives each jumping switch's gap its derivative. `flow` is each state's rate."""

    def __init__(
        self,
        moves: Mapping[tuple[Expr, Expr], Expr],
        sides: Mapping[tuple[Expr, Expr], Expr],
        flow: Mapping[str, Expr],
        changing: Sequence[Expr],
        inputs: list[str],
    ) -> None:
        self._changing = Compiled(frozen(changing, sides), inputs)
        self._switches: dict[int, Compiled] = {}
        for i, (gap, other) in enumerate(sides):
            if (gap, other) in moves:
                own, move = frozen([gap - other, moves[gap, other]], sides)
                speed = directional([own], {**flow, TIME: ONE}, [TIME, *flow])
                self._switches[i] = Compiled([own, *magnitudes([own]), move, *speed], inputs)

    def gained(self, switch: int, before: list[float], after: list[float], last: Shift) -> Array:
        """By the derivative of each of `changing`, as `switch` takes their inputs to `after`."""
        if switch not in self._switches:
            return np.zeros(self._changing.size)
        time = before[0]
        follows = abs(time - last.time) <= 1e-12 * abs(time)
        gap, size, move, speed = self._switches[switch](before)
        if speed and abs(gap) <= 1e-8 * (size + abs(speed * time)):
            last.time, last.size = time, -move / speed
        elif not follows:
            return np.zeros(self._changing.size)  # the gap itself jumped, at a fixed time
        old, new = np.array(self._changing(before)), np.array(self._changing(after))
        # Between two switches that go together, the equations may be undefined.
        if follows and last.rates is not None:
            old = np.where(np.isfinite(old), old, last.rates)
        last.rates = np.where(np.isfinite(new), new, old)
        # A branch that is undefined just past its end, as a root is, meets the other there.
        return np.asarray(last.size * np.nan_to_num(old - last.rates))
