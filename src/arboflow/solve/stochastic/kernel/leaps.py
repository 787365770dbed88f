"""Tau-leaping for the abundant states, beside exact events for the rare ones.

A transition is leaped only while every state that it changes is abundant, as in the partition of
Cao, Gillespie and Petzold (2006). One leap has three parts:

1. Each leaped transition fires a Poisson number of times, for half the leap at its present rate.
   The abundant states are then about what they will be at the middle of the leap.
2. The other transitions run exactly through the whole leap. Meanwhile the leaped rates, which those
   events may change, are integrated.
3. Each leaped transition fires again, with the rest of that integral as the mean.

With no exact events, this is the weak trapezoidal method with θ = 1/2 (Anderson and Mattingly 2011;
Hu, Li and Min 2011), whose error is of second order in the leap's length.
"""

from __future__ import annotations

import math

from arboflow.solve.stochastic import machine
from arboflow.solve.stochastic.instructions import FIRST_STATE
from arboflow.solve.stochastic.kernel.between_events import value_at
from arboflow.solve.stochastic.kernel.exact import (
    LOOSEST,
    add_events,
    bound_rates,
    check_rates,
    exact_events,
)
from arboflow.solve.stochastic.kernel.interpreter import execute
from arboflow.solve.stochastic.kernel.native import compiled
from arboflow.solve.stochastic.kernel.streams import poisson
from arboflow.solve.stochastic.machine import Machine

ABUNDANT = 100.0  # times what one event adds or takes
TURNOVER = 0.03  # the share of a state that may leave or arrive in one leap, on average
# So many may arrive in an empty state. The first may stop a rate whose draws are already made.
_FIRST_ARRIVALS = 0.1
_FEWEST_LEAPS = 100  # in the time span
_COST = 3  # of a leap, in exact events for each transition
_UNSEEN_EVENTS = 0.01  # A rate may vary in time as it likes, if no more than this hangs on it.
_MOST_RATE_CHANGE = 0.25  # in half a leap. Beyond it, the leap is taken back.


@compiled
def leap(m: Machine, stop: float) -> bool:
    """Make one leap, which ends by `stop`. Returns False if exact events would be quicker."""
    count = m.transition_count
    if not _partition(m):
        return False
    if m.varies_in_time:
        check_rates(m)
    length = _least(stop - m.time, _least(m.leap_length, m.span / _FEWEST_LEAPS))
    m.is_leaping, m.usual_below, is_made = True, 0.0, False
    while length > m.instant and m.status == machine.RUNNING:
        longest = _longest(m, length) if bound_rates(m, length) else 0.0
        if longest < length:
            length = 0.95 * longest if longest > 0.0 else 0.5 * length
            continue
        leaped, exact = 0.0, 0.0
        for j in range(count):
            rate = _middle_rate(m, j)
            m.leap_rate[j], m.leap_rate_since[j] = 0.0, m.time
            m.means[j] = m.owed[j] + 0.5 * length * rate if m.is_leaped[j] else 0.0
            m.first_rate[j] = rate
            leaped += rate * m.is_leaped[j]
            exact += rate * (1 - m.is_leaped[j])
        if leaped * length < _COST * count + 10:
            break
        if _has_thresholds(m) and _nears_threshold(m, length):
            length *= 0.5
            continue
        is_possible = _draw(m)
        change = _rate_change(m, length) if is_possible else math.inf
        if change <= _MOST_RATE_CHANGE:
            _keep_draws(m)
            _limit_rates(m, length)
            if length < stop - m.time or change > TURNOVER:
                m.leap_length = length * _least(2.0, TURNOVER / change)
            end = m.time + length if length < stop - m.time else stop
            # Far more events than expected mean that the leap was planned for another state.
            exact_events(m, end, m.work + 100 + int(_least(4.0 * exact * length, 1e9)))
            is_made = True
            break
        _take_back(m)
        length *= 0.5
    _finish(m, is_made)
    return is_made


@compiled
def _least(a: float, b: float) -> float:
    return a if a < b else b


@compiled
def _middle_rate(m: Machine, j: int) -> float:
    low, high = m.values[m.low_register[j]], m.values[m.high_register[j]]
    return float(0.5 * (low + high) if low > 0.0 else 0.5 * high)


@compiled
def _partition(m: Machine) -> bool:
    """Mark the transitions to leap. Returns whether there are any."""
    is_any = False
    for j in range(m.transition_count):
        is_abundant = True
        for k in range(m.effect_starts[j], m.state_effect_ends[j]):
            is_abundant &= m.values[m.affected[k]] >= ABUNDANT * abs(m.effects[k])
        m.is_leaped[j], m.leap_rate[j], m.highest_rate[j] = is_abundant, 0.0, math.inf
        if not is_abundant:
            m.owed[j] = 0.0
        is_any |= is_abundant
    return is_any


@compiled
def _longest(m: Machine, length: float) -> float:
    """The longest leap that the rates' bounds allow. It is 0 if those for `length` are too wide."""
    for i in range(m.state_count):
        m.gains[i], m.losses[i] = 0.0, 0.0
    for j in range(m.transition_count):
        high = m.values[m.high_register[j]]
        slack = high - m.values[m.low_register[j]]
        if m.is_leaped[j]:
            if slack > 2.0 * TURNOVER * high and slack * length > _UNSEEN_EVENTS:
                return 0.0
        elif slack > LOOSEST * high and slack * length > 1.0:
            return 0.0
        for k in range(m.effect_starts[j], m.state_effect_ends[j]):
            flows = m.gains if m.effects[k] > 0.0 else m.losses
            flows[m.affected[k] - FIRST_STATE] += high * abs(m.effects[k])
    longest = math.inf
    for i in range(m.state_count):
        size, flow = m.values[FIRST_STATE + i], m.losses[i]
        if size > 0.0 and flow > 0.0:
            longest = _least(longest, TURNOVER * size / flow)
        if m.is_read[i] and m.gains[i] > 0.0:
            longest = _least(longest, (TURNOVER * size + _FIRST_ARRIVALS) / m.gains[i])
    return longest


@compiled
def _limit_rates(m: Machine, length: float) -> None:
    """If a rare event raises a leaped rate beyond what `length` allows, the leap ends there."""
    for j in range(m.transition_count):
        events = math.inf
        for k in range(m.effect_starts[j], m.state_effect_ends[j]):
            if m.effects[k] < 0.0 or m.is_read[m.affected[k] - FIRST_STATE]:
                events = _least(events, TURNOVER * m.values[m.affected[k]] / abs(m.effects[k]))
        m.highest_rate[j] = m.values[m.high_register[j]] + events / length


@compiled
def _has_thresholds(m: Machine) -> bool:
    watches = m.routine_starts[machine.WATCHES + 1] - m.routine_starts[machine.WATCHES]
    return bool(watches + m.timed_condition_count + m.rates_may_jump > 0)


@compiled
def _nears_threshold(m: Machine, length: float) -> bool:
    """Whether two such leaps would be expected to change a condition, or make a rate jump.

    Leaps thus shorten on the way to a threshold, and exact events cross it.
    """
    for j in range(m.transition_count):
        m.draws[j] = float(int(2.0 * length * m.first_rate[j])) if m.is_leaped[j] else 0.0
        add_events(m, j, m.draws[j])
    execute(m, machine.RATES)
    execute(m, machine.WATCHES)
    for i in range(m.timed_condition_count):
        k = m.timed_conditions[i]
        m.needs_triggers |= value_at(m, k, m.time + length) != m.values[m.timed_result[k]]
    jumps = m.rates_may_jump != 0 and _rate_change(m, length) > _MOST_RATE_CHANGE
    is_near, m.needs_triggers = jumps or m.needs_triggers != 0, False
    _take_back(m)
    return is_near


@compiled
def _draw(m: Machine) -> bool:
    """Fire each transition with its mean. Returns whether all counts and rates can be used."""
    is_possible = True
    for j in range(m.transition_count):
        m.draws[j] = poisson(m, m.means[j]) if m.means[j] > 0.0 else 0.0
        add_events(m, j, m.draws[j])
    for i in range(m.state_count):
        is_possible &= m.values[FIRST_STATE + i] >= 0.0
    m.work += _COST * m.transition_count // 2 + 1
    m.doubtful = -1
    execute(m, machine.RATES)
    return is_possible and m.doubtful < 0


@compiled
def _take_back(m: Machine) -> None:
    for j in range(m.transition_count):
        add_events(m, j, -m.draws[j])
    m.doubtful = -1
    execute(m, machine.RATES)


@compiled
def _keep_draws(m: Machine) -> None:
    for j in range(m.transition_count):
        m.events += m.draws[j]
        if m.means[j] > 0.0:
            m.owed[j] -= m.means[j]
    execute(m, machine.RECORD)


@compiled
def _rate_change(m: Machine, length: float) -> float:
    """The greatest share by which the draws have changed a rate, where that is worth an event.

    The turnover of the states does not bound it for a rate such as r*N*(1 - N/K), or a `where`.
    """
    greatest = 0.0
    for j in range(m.transition_count):
        before, after = m.first_rate[j], _middle_rate(m, j)
        if abs(after - before) * length > 1.0:
            change = abs(after - before) / (before if before > after else after)
            greatest = change if change > greatest else greatest
    return greatest


@compiled
def _finish(m: Machine, is_made: bool) -> None:
    """Make the second draws, and return to exact events for every transition."""
    for j in range(m.transition_count):
        m.means[j] = 0.0
        if m.is_leaped[j] and is_made:
            m.owed[j] += m.leap_rate[j] * (m.time - m.leap_rate_since[j])
            m.means[j] = m.owed[j]
        m.is_leaped[j] = False
    m.is_leaping, m.usual_below = False, math.inf
    m.due, m.bounds_end = math.nan, m.time
    if not is_made:
        m.leap_length = math.inf
        execute(m, machine.RATES)
        m.doubtful = -1  # only bounds can be, and those will be renewed
    elif m.status == machine.RUNNING:
        m.leaps += 1
        for _ in range(8):
            if _draw(m):
                _keep_draws(m)
                return
            _take_back(m)
            for j in range(m.transition_count):  # The rest stays owed.
                m.means[j] *= 0.5
        m.doubtful = -1
