"""A system with a further row for each total, peak and event, so that one pass gives all."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.calculus import directional, frozen
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ONE, TIME, magnitudes, names, symbol
from arboflow.solve.scales import condition_scales
from arboflow.solve.system import System

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# What became of a lane.
DONE, STIFF, FAILED = range(3)
SMALLEST = 1e-250  # a state that sinks below this is about to underflow


class AugmentedSystem:
    """Its rows are the states, the totals, the peaks' expressions and the events' conditions.

    The first two kinds are `carried` from step to step. The others are `followed`: they are worked
    out from the states before each step, so that the step gives their polynomials too.
    Its functions take t, the rows, the constants and each event's sign, 1 or 0.
    """

    def __init__(self, system: System) -> None:
        self.system, size = system, len(system.states)
        marks = system.time_marks if system.has_timed_pulse else []
        events = list(dict.fromkeys([*system.events, *marks]))
        self.level_moves = system.floors.moves(events)
        signs = {pair: symbol(f"sign {i}") for i, pair in enumerate(events)}
        row_of = {symbol(state): i for i, state in enumerate(system.states)}
        peaks = [expr for expr in dict.fromkeys(system.peaks) if expr not in row_of]
        conditions = [a - b for a, b in events]
        followed = frozen([*peaks, *conditions], signs)
        flow = dict(zip(system.states, system.smooth, strict=True)) | {TIME: ONE}
        self.equations = [
            *system.smooth,
            *frozen(system.totals, signs),
            *directional(followed, flow, list(flow)),
        ]
        self.resting_roots = set(frozen(list(system.extinction.roots), signs))
        self.size, self.carried = len(self.equations), size + len(system.totals)
        self.first_event = self.carried + len(peaks)
        row_of |= {expr: self.carried + i for i, expr in enumerate(peaks)}
        self.peak_rows = [row_of[expr] for expr in system.peaks]
        self.arguments = [
            TIME,
            *system.states,
            *(f"row {i}" for i in range(size, self.size)),
            *system.arguments[1 + size :],
            *(sign.name for sign in signs.values()),
        ]
        self.uses_time = TIME in names(self.equations)
        self.rates = Compiled(self.equations, self.arguments)
        sizes = [
            *magnitudes(followed[: len(peaks)]),
            *condition_scales(followed[len(peaks) :], set(system.states)),
        ]
        self.followed = Compiled([*followed, *sizes], self.arguments)
        self.conditions = Compiled(conditions, system.arguments)

    def floors(self, rows: Array, rates: Array, length: Array) -> Array:
        """For each lane, the size below which a row that starts at 0 need not be followed."""
        seeds = np.abs(np.where(rows == 0, rates * length, rows))[: self.carried]
        least = np.where(seeds > 0, seeds, np.inf).min(axis=0)
        return np.where(np.isfinite(least), np.maximum(1e-18 * least, 1e-200), 1e-128)


@dataclass
class Lanes:
    """Samples on their way from one change to the next. The last axis of each array is the lane."""

    samples: Indices
    time: Array
    end: Array
    rows: Array  # the carried ones: states and totals
    constants: Array

    def __getitem__(self, which: Indices) -> Lanes:
        return Lanes(*(part.take(which, -1) for part in vars(self).values()))


class Listener(Protocol):
    rows: list[int]  # those whose polynomials it needs

    def step(self, lanes: Lanes, until: Array, terms: Array) -> None:
        """`terms` are by row, power of the share of the way to `until`, and lane."""

    def corner(self, samples: Indices, time: Array, values: Array) -> None:
        """Its rows' values where a curve may have a kink or a jump."""

    def states(self, samples: Indices, states: Array) -> None: ...


class Pace:
    """Which lanes would take more than `budget` further steps, and are not gathering speed."""

    def __init__(self, time: Array | float, horizon: float, budget: int, window: int) -> None:
        self._horizon, self._windows, self.window = horizon, budget / window, window
        self._time, self._gain = np.array(time, ndmin=1), np.zeros_like(np.array(time, ndmin=1))

    def too_slow(self, lanes: Indices, time: Array) -> Flags:
        """Call it after every `window` steps."""
        gain = time - self._time[lanes]
        steady = gain <= 1.5 * self._gain[lanes]
        self._time[lanes], self._gain[lanes] = time, gain
        slow: Flags = steady & (self._horizon - time > gain * self._windows)
        return slow
