"""What an engine does: step along one stretch on which nothing jumps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.steps import Steps

STEPS_PER_RUN = 64


@dataclass(frozen=True)
class SmoothInterval:
    start: float
    length: float
    horizon: float  # the time from its start to the end of the whole course
    state: Array
    constants: list[float]
    sides: list[float]  # for each of the system's switches (a, b): 1 if a is the greater, else -1

    def point(self, elapsed: float, state: Array) -> list[float]:
        """The inputs of the system's rates."""
        return [self.start + elapsed, *state.tolist(), *self.constants, *self.sides]

    def after(self, run: Steps) -> SmoothInterval:
        """With the state and the sides in which `run` ends."""
        sides = self.sides if run.sides is None else run.sides[:, -1].tolist()
        return replace(self, state=run.last, sides=sides)

    def is_over(self, elapsed: float) -> bool:
        """Whether `elapsed` is the end, to rounding."""
        return elapsed >= self.length * (1 - 1e-15)


def negligible(stretch: SmoothInterval, rates: Array) -> float:
    """The size below which a state that starts at 0 need not be followed in detail.

    Down a long chain, following each state from 1e-300 up would take thousands of times longer.
    """
    seeds = np.abs(np.where(stretch.state == 0, rates * stretch.length, stretch.state))
    seeds = seeds[np.isfinite(seeds) & (seeds > 0)]
    return max(1e-18 * float(seeds.min()), 1e-200) if len(seeds) else 1e-128


@dataclass(eq=False)
class IntegrationError(Exception):
    """The engine cannot go on from `time`."""

    reason: str
    time: float
    state: Array
    rates: Sequence[float] = ()
    fix: str = ""


class Stiff(IntegrationError):
    """The engine could go on, but only in far too many steps."""


class SwitchDue(Exception):
    """A switch must change side where the last run of steps ended, before any step can follow."""


class Engine(Protocol):
    name: str
    hand_over: str  # why the first choice of engine did not take every step

    def steps(self, stretch: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        """Runs of steps up to the stretch's end, each state accurate relative to its own size.

        They start `elapsed` after the stretch does, from `stretch.state`.
        """
