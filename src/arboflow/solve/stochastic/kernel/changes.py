"""Changes to parameters and states, at their set times or when a condition becomes true."""

from __future__ import annotations

import math

import numpy as np

from arboflow.solve.stochastic import machine
from arboflow.solve.stochastic.instructions import FIRST_STATE, NOW, RATES_FROM, RATES_TO
from arboflow.solve.stochastic.kernel.between_events import value_at
from arboflow.solve.stochastic.kernel.exact import check_rates, fail
from arboflow.solve.stochastic.kernel.interpreter import execute
from arboflow.solve.stochastic.kernel.native import compiled
from arboflow.solve.stochastic.kernel.streams import uniform
from arboflow.solve.stochastic.machine import LARGEST_COUNT, MOST_FIRINGS, Machine

_MOST_ROUNDS = 100  # of triggers that set each other off at one instant
_ROUNDING = 1e-9


@compiled
def apply_changes(m: Machine, first: int, last: int) -> None:
    """Those listed in `m.listed_changes` from `first` up to `last`. Any of a parameter stays on."""
    listed = m.listed_changes
    for k in range(first, last):
        if m.change_target[listed[k]] >= FIRST_STATE + m.state_count:
            m.change_is_on[listed[k]] = 1
    execute(m, m.restore_parameters)
    for change in range(m.change_count):
        if m.change_is_on[change]:
            execute(m, m.change_routine[change])
            m.values[m.change_target[change]] = _changed(m, change)
    m.values[NOW], read = m.time, first
    for k in range(first, last):
        # The elements of one change all take their amounts from the states before it.
        while read == k or (read < last and _is_same_change(m, listed[read], listed[read - 1])):
            execute(m, m.change_routine[listed[read]])
            read += 1
        if not m.change_is_on[listed[k]] and m.status == machine.RUNNING:
            _change_state(m, listed[k])
    m.values[RATES_FROM], m.values[RATES_TO] = m.time, m.time
    execute(m, machine.EVERYTHING)
    m.due, m.bounds_end, m.needs_triggers = math.nan, m.time, True


@compiled
def _is_same_change(m: Machine, change: int, other: int) -> bool:
    return bool(m.change_number[change] == m.change_number[other])


@compiled
def _changed(m: Machine, change: int) -> float:
    old, amount = m.values[m.change_target[change]], m.values[m.change_amount[change]]
    action = m.change_action[change]
    if action == machine.MULTIPLY:
        return float(old * amount)
    return float(old + amount if action == machine.ADD else amount)


@compiled
def _change_state(m: Machine, change: int) -> None:
    target, destination = m.change_target[change], m.change_destination[change]
    old, x, is_move = m.values[target], _changed(m, change), m.change_action[change] == machine.MOVE
    if is_move:
        x = 0.0 if x < 0.0 else old if x > old else x
    if not -_ROUNDING <= x <= LARGEST_COUNT:
        fail(m, machine.BAD_CHANGE, change, x)
        return
    # One of the two whole numbers next to x, with such chances that the mean is x.
    whole = float(np.floor(x + _ROUNDING))
    if x - whole > _ROUNDING and uniform(m) < x - whole:
        whole += 1.0
    m.values[target] = old - whole if is_move else whole
    if destination >= 0:
        m.values[destination] += whole


@compiled
def settle_triggers(m: Machine) -> None:
    """Stop and fire triggers until none is due. Then check the rates, and record the measures."""
    for count in range(_MOST_ROUNDS + 1):
        m.needs_triggers, m.next_expiry = False, math.inf
        for trigger in range(m.trigger_count):
            k = m.timed_count + 2 * trigger
            if value_at(m, k, m.time) == 0.0:  # A stop may make it true again, which is a firing.
                m.values[m.timed_result[k]] = 0.0
            is_stopped = _read(m, k + 1) > 0.0
            if m.expiry[trigger] <= m.time or (is_stopped and m.expiry[trigger] > m.time):
                m.expiry[trigger], m.needs_triggers = math.nan, True
                for i in range(m.trigger_starts[trigger], m.trigger_starts[trigger + 1]):
                    m.change_is_on[m.listed_changes[i]] = 0
            elif m.expiry[trigger] < m.next_expiry:
                m.next_expiry = m.expiry[trigger]
        if m.needs_triggers:
            apply_changes(m, count, count)
        for trigger in range(m.trigger_count):
            k = m.timed_count + 2 * trigger
            held = m.values[m.timed_result[k]]
            m.is_firing[trigger] = _read(m, k) > held and m.firings_left[trigger] > 0
        for trigger in range(m.trigger_count):
            if m.is_firing[trigger] and m.status == machine.RUNNING:
                first, last = m.trigger_starts[trigger], m.trigger_starts[trigger + 1]
                m.firings_left[trigger] -= 1
                if count == _MOST_ROUNDS or m.firings_left[trigger] == 1:
                    fail(m, machine.CHATTER, m.listed_changes[first], float(count))
                if m.trigger_is_once[trigger]:
                    m.firings_left[trigger] = 0
                m.expiry[trigger] = m.time + m.values[m.trigger_duration[trigger]]
                apply_changes(m, first, last)
        if not m.needs_triggers or m.status != machine.RUNNING:
            break
    if m.bounds_end <= m.time:
        check_rates(m)
    execute(m, machine.RECORD)


@compiled
def start_triggers(m: Machine) -> None:
    m.next_expiry = math.inf
    for change in range(m.change_count):
        m.change_is_on[change] = 0
    for trigger in range(m.trigger_count):
        m.expiry[trigger], m.firings_left[trigger] = math.nan, MOST_FIRINGS + 1


@compiled
def _read(m: Machine, k: int) -> float:
    """A condition's present value, which is also remembered."""
    truth = m.values[m.timed_result[k]] = value_at(m, k, m.time)
    if math.isnan(truth):
        first = m.trigger_starts[(k - m.timed_count) // 2]
        fail(m, machine.BAD_CONDITION, m.listed_changes[first], truth)
    return truth
