"""What an engine does: step along one stretch on which nothing jumps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from arboflow.expression.compiled import Array
from arboflow.solve.steps import Steps

STEPS_PER_RUN = 64


@dataclass(frozen=True)
class Stretch:
    start: float
    length: float
    state: Array
    constants: list[float]
    sides: list[float]  # for each of the system's switches (a, b): 1 if a is the greater, else -1

    def point(self, elapsed: float, state: Array) -> list[float]:
        """The inputs of the system's rates."""
        return [self.start + elapsed, *state.tolist(), *self.constants, *self.sides]


@dataclass(eq=False)
class Stuck(Exception):
    """The engine cannot go on from `time`."""

    reason: str
    time: float
    state: Array
    rates: Sequence[float] = ()


class Engine(Protocol):
    name: str

    def steps(self, stretch: Stretch) -> Iterator[Steps]:
        """Runs of steps up to the stretch's end, each state accurate relative to its own size."""
