"""What a sensitivity gains where the equations jump at a time that its parameter moves.

If the event comes later by s, the state follows the old rates f⁻ instead of f⁺ for that long. So
its derivative jumps by s·(f⁻ − f⁺), and a total's likewise (Galán, Feehery and Barton 1999).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr, magnitudes
from arboflow.solve.events import Event, Events


@dataclass
class Shift:
    """The derivative of the last event's time. An event that it sets off moves with it."""

    time: float = np.nan
    size: float = 0.0
    rates: Array | None = None  # the last that were defined, at that time


class Impulses:
    """The jumps of the derivatives at each event.

    Args:
        moves: For each event at which the equations jump, the derivative of its condition.
        events: All the system's events.
        changing: The rates of the states and of the totals, without their derivatives.
    """

    def __init__(self, moves: Mapping[Event, Expr], events: Events, changing: list[Expr]) -> None:
        self._changing = Compiled(events.frozen(changing), events.arguments)
        self._events = events
        self.events = {i: moves[pair] for i, pair in enumerate(events.pairs) if pair in moves}
        self._condition = cache(self._compiled)  # A large model may never reach most of its events.

    def _compiled(self, event: int) -> Compiled:
        """The event's condition, its size, its derivative and its speed."""
        events = self._events
        own, move = events.frozen([events.differences[event], self.events[event]])
        outputs = [own, *magnitudes([own]), move, *events.time_derivatives([own])]
        return Compiled(outputs, events.arguments)

    def shift(self, event: int, point: list[float]) -> float:
        """The derivative of the time of an event whose condition is passing 0 at `point`."""
        *_, move, speed = self._condition(event)(point)
        return -move / speed

    def rates(self, point: list[float]) -> Array:
        """The rates in `changing`."""
        return np.asarray(np.nan_to_num(self._changing(point)))

    def gained(self, event: int, before: list[float], after: list[float], last: Shift) -> Array:
        """By the derivative of each of `changing`, as `event` takes their inputs to `after`."""
        if event not in self.events:
            return np.zeros(self._changing.size)
        time = before[0]
        follows = abs(time - last.time) <= 1e-12 * abs(time)
        condition, size, move, speed = self._condition(event)(before)
        if speed and abs(condition) <= 1e-8 * (size + abs(speed * time)):
            last.time, last.size = time, -move / speed
        elif not follows:
            return np.zeros(self._changing.size)  # the condition itself jumped, at a fixed time
        old, new = np.array(self._changing(before)), np.array(self._changing(after))
        # Between two events that go together, the equations may be undefined.
        if follows and last.rates is not None:
            old = np.where(np.isfinite(old), old, last.rates)
        last.rates = np.where(np.isfinite(new), new, old)
        # A branch that is undefined just past its end, as a root is, meets the other there.
        return np.asarray(last.size * np.nan_to_num(old - last.rates))
