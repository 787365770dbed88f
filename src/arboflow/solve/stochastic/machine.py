"""All that the kernel reads and writes, in one record."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The work after which a run is given up: its exact events, and as many as its leaps have cost.
MOST_EVENTS = 100_000_000
LARGEST_COUNT = 1e15  # Not far beyond it, floats no longer hold every whole number.

# Why the kernel stopped.
RUNNING, INTERRUPTED, BAD_RATE, BAD_EVENT, BAD_CHANGE, TOO_MANY_EVENTS, TOO_LARGE = range(7)

# The first routines. They work out, in turn: all that does not depend on t; all that the rates need
# after the states have moved; what they need after their interval of time has; the rates that
# vary in time, at t; the measures that do not; and the curves.
EVERYTHING, RATES, BOUNDS, TIMED_RATES, RECORD, CURVES = range(6)


def _array() -> Any:
    return field(default_factory=lambda: np.zeros(0))


@dataclass
class Machine:
    """A compiled model, a block of runs to make, and the state of the run that is under way.

    The kernel sees each array as a bare pointer, so it knows no lengths and checks no index. Arrays
    are flat. One named x_starts cuts another into lists: list i is from x_starts[i] up to
    x_starts[i + 1].
    """

    # The instructions. See instructions.py.
    code: Integers = _array()
    steps: Integers = _array()
    routine_starts: Integers = _array()
    terms: Integers = _array()
    weights: Floats = _array()
    first_values: Floats = _array()
    register_count: int = 0

    # The input series, one after the other.
    input_starts: Integers = _array()
    input_times: Floats = _array()
    input_values: Floats = _array()
    input_slopes: Floats = _array()

    # By state: whether any rate depends on it.
    state_count: int = 0
    is_read: Integers = _array()

    # By transition. An event adds `effects` to the registers `affected`: first to the states, up
    # to `state_effect_ends`, and then to sums of states and counts of events.
    transition_count: int = 0
    effect_starts: Integers = _array()
    state_effect_ends: Integers = _array()
    affected: Integers = _array()
    effects: Floats = _array()
    after_event: Integers = _array()  # a routine
    rate_routine: Integers = _array()  # gives the rate at t; -1 if it does not vary in time
    rate_register: Integers = _array()
    low_register: Integers = _array()
    high_register: Integers = _array()
    varies_in_time: int = 0

    # By timed measure: one whose expression holds t, and so moves between events.
    timed_count: int = 0
    timed_operation: Integers = _array()  # PEAK, TOTAL or FIRST_TIME
    timed_result: Integers = _array()
    timed_routine: Integers = _array()  # gives the value at t; the next routine gives the bounds
    timed_value: Integers = _array()
    timed_low: Integers = _array()
    timed_high: Integers = _array()
    timed_may_jump: Integers = _array()

    # By change: the register that it changes, and the routine and register of the new value.
    change_target: Integers = _array()
    change_routine: Integers = _array()
    change_value: Integers = _array()
    restore_parameters: int = 0  # a routine

    # By moment, which is a time at which windows open or close: a routine for each.
    opening: Integers = _array()
    closing: Integers = _array()

    # By point of the schedule: the changes that apply, parameters first, and the moments.
    point_times: Floats = _array()  # ends with infinity
    point_is_change: Integers = _array()
    point_change_starts: Integers = _array()
    point_changes: Integers = _array()
    point_moment_starts: Integers = _array()
    point_moments: Integers = _array()
    times: Floats = _array()
    time_count: int = 0
    span: float = 0.0
    instant: float = 0.0  # the shortest interval that floats can still halve safely

    # The block. A row of `rows` has the initial states, and then the parameters.
    key: int = 0
    run_count: int = 0
    run_numbers: Integers = _array()
    run_rows: Integers = _array()
    rows: Floats = _array()
    row_length: int = 0
    exact_until: int = 0  # the work after which a run may leap
    most_work: int = MOST_EVENTS
    curve_count: int = 0
    curve_registers: Integers = _array()
    result_count: int = 0
    result_registers: Integers = _array()
    curves: Floats = _array()
    results: Floats = _array()
    costs: Floats = _array()  # each run's events, leaps and work

    # The run that is under way.
    status: int = RUNNING
    culprit: int = 0  # the transition, change or state that `status` is about
    culprit_value: float = 0.0
    run: int = 0
    stream: NDArray[np.uint64] = _array()
    values: Floats = _array()
    time: float = 0.0
    due: float = 0.0  # the time of the next event; NaN if it has yet to be drawn
    events: float = 0.0
    leaps: int = 0
    work: int = 0
    doubtful: int = -1  # a transition whose rate or bounds cannot be used
    # The rate at which each transition is proposed stands at `leaves` + its number. In a large
    # model, each entry i below that is the sum of the entries 2i and 2i + 1.
    tree: Floats = _array()
    leaves: int = 0
    bounds_end: float = 0.0  # the time up to which the rates' bounds hold
    bounds_length: float = 0.0
    rejections: float = 0.0

    # Its leaps. `owed` is the integral of a leaped rate, less the means of the draws so far.
    next_leap: int = 0  # the work after which a leap is tried again
    leap_length: float = 0.0
    is_leaping: int = 0
    is_leaped: Integers = _array()
    first_rate: Floats = _array()
    leap_rate: Floats = _array()
    leap_rate_since: Floats = _array()
    owed: Floats = _array()
    means: Floats = _array()
    draws: Floats = _array()
    gains: Floats = _array()
    losses: Floats = _array()
