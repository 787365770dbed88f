"""What an engine does: step along one interval on which nothing jumps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from arboflow.core.notes import Note
from arboflow.expression.compiled import Array, Compiled
from arboflow.solve.steps import Flags, Steps

STEPS_PER_RUN = 64

Number = Any  # a float, or in a batch an array with one for each sample
Numbers = Any  # a list of floats, or in a batch an array by row and sample


def by_row(values: Array) -> list[Number]:
    return list(values.tolist() if values.ndim == 1 else values)


def evaluated(function: Compiled, arguments: list[Number], like: Number) -> Numbers:
    """For one solution if `like` is a float, and for a batch if it is an array."""
    return function(arguments) if isinstance(like, float) else function.over(arguments, like.shape)


@dataclass(frozen=True)
class SmoothInterval:
    """What an engine starts from. It keeps to one branch of the equations throughout.

    Attributes:
        length: The time from `start` to where the engine must stop.
        constants: The values of `System.constants`.
        horizon: The time from `start` to the end of the whole solution.
        signs: For each of the system's events (a, b), 1 if a is the greater, and otherwise -1.
    """

    start: float
    length: float
    horizon: float
    state: Array
    constants: list[float]
    signs: list[float]

    def point(self, elapsed: float, state: Array) -> list[float]:
        """The arguments of `System.rates`: t, the states, the constants and the signs."""
        return [self.start + elapsed, *state.tolist(), *self.constants, *self.signs]

    def at_nodes(self, steps: Steps) -> list[Array]:
        """t, the states and the constants at the nodes of `steps`, for `Compiled.over_blocks`."""
        return [self.start + steps.times[None], steps.values, np.array(self.constants)]

    def after(self, run: Steps) -> SmoothInterval:
        """With the state and the signs in which `run` ends."""
        signs = self.signs if run.signs is None else run.signs[:, -1].tolist()
        return replace(self, state=run.last, signs=signs)

    def error(self, reason: str, elapsed: float, state: Array) -> IntegrationError:
        return IntegrationError(reason, self.start + elapsed, state)

    def is_over(self, elapsed: float) -> bool:
        """Whether `elapsed` is the end, to rounding."""
        return elapsed >= self.length * (1 - 1e-15)


def negligible(states: Array, rates: Array, length: Number) -> Array:
    """The size below which a state that starts at 0 need not be followed in detail.

    Down a long chain, following each state from 1e-300 up would take thousands of times longer.
    Samples may lie along a last axis.
    """
    seeds = np.abs(np.where(states == 0, rates * length, states))
    least = np.where(seeds > 0, seeds, np.inf).min(axis=0)
    return np.where(np.isfinite(least), np.maximum(1e-18 * least, 1e-200), 1e-128)


class Pace:
    """Which lanes would take more than `budget` further steps, and are not gathering speed."""

    def __init__(self, time: Array | float, horizon: float, budget: int, window: int) -> None:
        self._horizon, self._windows = horizon, budget / window
        self._time, self._gain = np.array(time, ndmin=1), np.zeros_like(np.array(time, ndmin=1))

    def too_slow(self, lanes: Numbers, time: Array) -> Flags:
        """Call it after every `window` steps."""
        gain = time - self._time[lanes]
        steady = gain <= 1.5 * self._gain[lanes]
        self._time[lanes], self._gain[lanes] = time, gain
        return np.asarray(steady & (self._horizon - time > gain * self._windows))


@dataclass(eq=False)
class IntegrationError(Exception):
    """The engine cannot go on from `time`. Any `rates` show which equation is undefined there."""

    reason: str
    time: float
    state: Array
    rates: Sequence[float] = ()
    fix: str = ""


class Stiff(IntegrationError):
    """The engine could go on, but only in far too many steps."""


class TooManyEvents(IntegrationError):
    """The equations switch too often for any engine or tolerance."""


class EventDue(Exception):
    """An event must be crossed where the last run of steps ended, before any step can follow."""


class Engine(Protocol):
    name: str
    hand_over: Note | None  # why the first choice of engine did not take every step

    def steps(self, interval: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        """Runs of steps up to the interval's end, each state accurate relative to its own size.

        They start `elapsed` after the interval does, from `interval.state`.
        """
