"""A system with a further row for each total, peak and event, so that one pass gives all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, magnitudes, names, symbol
from arboflow.solve.forcing import Forcing
from arboflow.solve.scales import condition_scales
from arboflow.solve.system import System

Indices = NDArray[np.intp]

# What became of a lane.
DONE, STIFF, FAILED = range(3)
SMALLEST = 1e-250  # a state that sinks below this is about to underflow


class AugmentedSystem:
    """Its rows are the states, the totals, the peaks' expressions and the events' conditions.

    The first two kinds are `carried` from step to step. The others are `followed`: they are worked
    out from the states before each step, so that the step gives their polynomials too.
    Its functions take t, the rows, the constants and each event's sign.

    Attributes:
        is_watched: For each event, whether a lane must stop there for the sake of a trigger.
        can_stack: Whether the equations, peaks and totals are smooth, as `lsoda` needs them.
    """

    def __init__(self, system: System) -> None:
        self.system, size = system, len(system.states)
        marks = system.time_marks if system.has_timed_pulse else []
        self.events = events = system.events_at([*system.events.pairs, *marks])
        row_of = {symbol(state): i for i, state in enumerate(system.states)}
        peaks = [expr for expr in dict.fromkeys(system.peaks) if expr not in row_of]
        followed = events.frozen([*peaks, *events.differences])
        totals = events.frozen(system.totals)
        self.equations = [*system.smooth, *totals, *events.time_derivatives(followed)]
        self.resting_roots = events.frozen(list(system.extinction.roots))
        self.size, self.carried = len(self.equations), size + len(system.totals)
        self.first_event = self.carried + len(peaks)
        row_of |= {expr: self.carried + i for i, expr in enumerate(peaks)}
        self.peak_rows = [row_of[expr] for expr in system.peaks]
        further_rows = [f"row {i}" for i in range(size, self.size)]
        self.arguments = [TIME, *system.states, *further_rows, *events.arguments[1 + size :]]
        self.uses_time = TIME in names(self.equations)
        self.rates = Compiled(self.equations, self.arguments)
        sizes = magnitudes(followed[: len(peaks)])
        sizes += condition_scales(followed[len(peaks) :], events.rates)
        self.followed = Compiled([*followed, *sizes], self.arguments)
        self.is_watched = np.zeros(len(events), dtype=bool)
        self.can_stack = not events
        if system.watch:
            self.is_watched[: len(system.events)] = system.watch.is_watched
            switches = {*system.floors.names, *(sign.name for sign in events.signs.values())}
            used = names([*system.smooth, *totals, *followed[: len(peaks)]])
            self.can_stack = bool(self.is_watched.all()) and not marks and switches.isdisjoint(used)

    def forgive_early_signs(self, terms: Array) -> None:
        """Put on 0 each watched condition that was given its new sign a hair before it crosses.

        `terms` are by power, event and lane, and each condition is negative until it is crossed.
        """
        terms[0][self.is_watched[:, None] & (terms[0] > 0) & (terms[1] < 0)] = 0


@dataclass
class Lanes:
    """Samples on their way from one change to the next. The last axis of each array is the lane."""

    samples: Indices
    time: Array
    end: Array
    rows: Array  # the carried ones: states and totals
    constants: Array

    def __getitem__(self, which: Indices) -> Self:
        return type(self)(*(part.take(which, -1) for part in vars(self).values()))

    def pieces(self, forcing: Forcing) -> Iterator[tuple[Array, Array]]:
        """Each lane's start and stop, from one of the inputs' breakpoints to the next."""
        breakpoints = forcing.times[forcing.between(self.time.min(), self.end.max())]
        for low, high in pairwise([-np.inf, *breakpoints, np.inf]):
            yield np.clip(low, self.time, self.end), np.clip(high, self.time, self.end)
