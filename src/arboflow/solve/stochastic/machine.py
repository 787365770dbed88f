"""All that the kernel reads and writes, in one record."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The work after which a run is given up: its exact events, and as many as its leaps have cost.
MOST_EVENTS = 100_000_000
MOST_FIRINGS = 1_000_000  # of one trigger in one run
LARGEST_COUNT = 1e15  # Not far beyond it, floats no longer hold every whole number.

# Why the kernel stopped.
RUNNING, INTERRUPTED, BAD_RATE, BAD_EVENT, BAD_CHANGE, TOO_MANY_EVENTS, TOO_LARGE = range(7)
BAD_CONDITION, CHATTER = 7, 8

ACTIONS = ("set", "multiply", "add", "move")
SET, MULTIPLY, ADD, MOVE = range(4)

# The first routines. They work out, in turn: all that does not depend on t; all that the rates need
# after the states have moved; what they need after their interval of time has; the rates that
# vary in time, at t; the measures and triggers that do not; whether those triggers or a first
# time would now come; and the curves.
EVERYTHING, RATES, BOUNDS, TIMED_RATES, RECORD, WATCHES, CURVES = range(7)


def _empty() -> NDArray[Any]:
    return np.zeros(0)


@dataclass
class Machine:
    """A compiled model, a block of runs to make, and the state of the run that is under way.

    The kernel sees each array as a bare pointer, so it knows no lengths and checks no index. Arrays
    are flat. One named x_starts cuts another into lists: list i is from x_starts[i] up to
    x_starts[i + 1].
    """

    # The instructions. See instructions.py.
    code: Integers = field(default_factory=_empty)
    steps: Integers = field(default_factory=_empty)
    routine_starts: Integers = field(default_factory=_empty)
    terms: Integers = field(default_factory=_empty)
    weights: Floats = field(default_factory=_empty)
    first_values: Floats = field(default_factory=_empty)
    register_count: int = 0

    # The input series, one after the other.
    input_starts: Integers = field(default_factory=_empty)
    input_times: Floats = field(default_factory=_empty)
    input_values: Floats = field(default_factory=_empty)
    input_slopes: Floats = field(default_factory=_empty)

    # By state: whether any rate, or any trigger's condition, depends on it.
    state_count: int = 0
    is_read: Integers = field(default_factory=_empty)

    # By transition. An event adds `effects` to the registers `affected`: first to the states, up
    # to `state_effect_ends`, and then to sums of states and counts of events.
    transition_count: int = 0
    effect_starts: Integers = field(default_factory=_empty)
    state_effect_ends: Integers = field(default_factory=_empty)
    affected: Integers = field(default_factory=_empty)
    effects: Floats = field(default_factory=_empty)
    after_event: Integers = field(default_factory=_empty)  # a routine
    rate_routine: Integers = field(default_factory=_empty)  # -1 if the rate does not hold t
    rate_register: Integers = field(default_factory=_empty)
    low_register: Integers = field(default_factory=_empty)
    high_register: Integers = field(default_factory=_empty)
    varies_in_time: int = 0
    rates_may_jump: int = 0  # whether a `where` or a `floor` in a rate reads a state

    # By timed measure: one whose expression holds t, and so moves between events. After the
    # `timed_count` measures come two rows for each trigger, its "when" and its "stop_when".
    timed_count: int = 0
    timed_operation: Integers = field(default_factory=_empty)  # PEAK, TOTAL, FIRST_TIME or WATCH
    timed_result: Integers = field(default_factory=_empty)
    timed_routine: Integers = field(default_factory=_empty)  # the next one gives the bounds
    timed_value: Integers = field(default_factory=_empty)
    timed_low: Integers = field(default_factory=_empty)
    timed_high: Integers = field(default_factory=_empty)
    timed_may_jump: Integers = field(default_factory=_empty)
    timed_conditions: Integers = field(default_factory=_empty)  # the triggers' rows that do hold t
    timed_condition_count: int = 0

    # By change. Its routine puts its amount into the register `change_amount`.
    change_count: int = 0
    change_action: Integers = field(default_factory=_empty)
    change_number: Integers = field(default_factory=_empty)
    change_is_timed: Integers = field(default_factory=_empty)
    change_target: Integers = field(default_factory=_empty)
    change_destination: Integers = field(default_factory=_empty)  # of a move; otherwise -1
    change_routine: Integers = field(default_factory=_empty)
    change_amount: Integers = field(default_factory=_empty)
    restore_parameters: int = 0  # a routine

    # By trigger. `listed_changes` has the changes of each trigger, and then those of each point.
    trigger_count: int = 0
    trigger_starts: Integers = field(default_factory=_empty)
    trigger_is_once: Integers = field(default_factory=_empty)
    trigger_duration: Integers = field(default_factory=_empty)  # a register
    listed_changes: Integers = field(default_factory=_empty)

    # By moment, which is a time at which windows open or close: a routine for each.
    opening: Integers = field(default_factory=_empty)
    closing: Integers = field(default_factory=_empty)

    # By point of the schedule: the changes that apply, and the moments.
    point_times: Floats = field(default_factory=_empty)  # ends with infinity
    point_is_change: Integers = field(default_factory=_empty)
    point_change_starts: Integers = field(default_factory=_empty)
    point_moment_starts: Integers = field(default_factory=_empty)
    point_moments: Integers = field(default_factory=_empty)
    times: Floats = field(default_factory=_empty)
    time_count: int = 0
    span: float = 0.0
    instant: float = 0.0  # the shortest interval that floats can still halve safely

    # The block. A row of `rows` has the initial states, and then the parameters.
    key: int = 0
    run_count: int = 0
    run_numbers: Integers = field(default_factory=_empty)
    run_rows: Integers = field(default_factory=_empty)
    rows: Floats = field(default_factory=_empty)
    row_length: int = 0
    exact_until: int = 0  # the work after which a run may leap
    most_work: int = MOST_EVENTS
    curve_count: int = 0
    curve_registers: Integers = field(default_factory=_empty)
    result_count: int = 0
    result_registers: Integers = field(default_factory=_empty)
    curves: Floats = field(default_factory=_empty)
    results: Floats = field(default_factory=_empty)
    costs: Floats = field(default_factory=_empty)  # each run's events, leaps and work

    # The run that is under way.
    status: int = RUNNING
    culprit: int = 0  # the transition, change or state that `status` is about
    culprit_value: float = 0.0
    run: int = 0
    stream: NDArray[np.uint64] = field(default_factory=_empty)
    values: Floats = field(default_factory=_empty)
    time: float = 0.0
    due: float = 0.0  # the time of the next event; NaN if it has yet to be drawn
    due_transition: int = 0
    events: float = 0.0
    leaps: int = 0
    work: int = 0
    doubtful: int = -1  # a transition whose rate or bounds cannot be used
    # The rate at which each transition is proposed stands at `leaves` + its number. In a large
    # model, each entry i below that is the sum of the entries 2i and 2i + 1.
    tree: Floats = field(default_factory=_empty)
    leaves: int = 0
    bounds_end: float = 0.0  # the time up to which the rates' bounds hold
    bounds_length: float = 0.0
    rejections: float = 0.0

    # Its changes. A trigger's `expiry` is the time at which it stops, or NaN while it is off.
    needs_triggers: int = 0  # whether a condition may have changed
    next_expiry: float = 0.0
    change_is_on: Integers = field(default_factory=_empty)
    expiry: Floats = field(default_factory=_empty)
    is_firing: Integers = field(default_factory=_empty)
    firings_left: Integers = field(default_factory=_empty)

    # Its leaps. `owed` is the integral of a leaped rate, less the means of the draws so far.
    next_leap: int = 0  # the work after which a leap is tried again
    leap_length: float = 0.0
    is_leaping: int = 0
    usual_below: float = math.inf  # A rate from 0 up to this needs no care. In a leap, it is 0.
    is_leaped: Integers = field(default_factory=_empty)
    first_rate: Floats = field(default_factory=_empty)
    highest_rate: Floats = field(default_factory=_empty)  # A rate above it ends the leap.
    leap_rate: Floats = field(default_factory=_empty)
    leap_rate_since: Floats = field(default_factory=_empty)
    owed: Floats = field(default_factory=_empty)
    means: Floats = field(default_factory=_empty)
    draws: Floats = field(default_factory=_empty)
    gains: Floats = field(default_factory=_empty)
    losses: Floats = field(default_factory=_empty)
