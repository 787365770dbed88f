"""Events one at a time, by the direct method (Gillespie 1977).

A rate that varies in time is thinned (Lewis and Shedler 1979). Events are proposed at an upper
bound on the rate, which holds for some interval, and each is accepted with the chance rate/bound.
That is exact however loose the bound is, so the interval's length matters only for speed.
"""

from __future__ import annotations

import math

from arboflow.solve.stochastic import instructions as ops
from arboflow.solve.stochastic import machine
from arboflow.solve.stochastic.kernel.between_events import follow
from arboflow.solve.stochastic.kernel.interpreter import (
    MOST_WITHOUT_TREE,
    NEGLIGIBLE_EVENTS,
    execute,
    execute_steps,
)
from arboflow.solve.stochastic.kernel.native import compiled, inlined
from arboflow.solve.stochastic.kernel.streams import exponential_and_uniform, uniform
from arboflow.solve.stochastic.machine import Machine

LOOSEST = 0.2  # the share of the upper bounds by which the lower ones may fall short
_MOST_REJECTIONS = 8.0  # beyond one for every two events, before the bounds are renewed


@compiled
def fail(m: Machine, status: int, culprit: int, value: float) -> None:
    if m.status == machine.RUNNING:
        m.status, m.culprit, m.culprit_value = status, culprit, value


@compiled
def require_rate(m: Machine, j: int) -> None:
    rate = m.values[m.rate_register[j]]
    if not -NEGLIGIBLE_EVENTS / m.span <= rate < math.inf:
        fail(m, machine.BAD_RATE, j, rate)


@compiled
def check_rates(m: Machine) -> None:
    """Fail if a rate cannot be used now. If only bounds were in doubt, they are to be renewed."""
    m.values[ops.NOW] = m.time
    execute(m, machine.TIMED_RATES)
    for j in range(m.transition_count):
        require_rate(m, j)
    m.doubtful, m.bounds_end = -1, m.time


@compiled
def bound_rates(m: Machine, length: float) -> bool:
    """Bound the rates from now on for this `length` of time. Returns whether that worked."""
    m.values[ops.RATES_FROM], m.values[ops.RATES_TO] = m.time, m.time + length
    m.doubtful = -1
    m.work += 1
    execute(m, machine.BOUNDS)
    return m.doubtful < 0


@compiled
def renew_bounds(m: Machine) -> None:
    """Find an interval from now on in which few proposed events will be rejected."""
    m.due, m.rejections = math.nan, 0.0
    if not m.varies_in_time:
        m.bounds_end = math.inf
        return
    check_rates(m)
    length = 2.0 * m.bounds_length if 2.0 * m.bounds_length < m.span else m.span
    while length > m.instant:
        if bound_rates(m, length):
            total, slack = 0.0, 0.0
            for j in range(m.transition_count):
                high = m.values[m.high_register[j]]
                total += high
                slack += high - m.values[m.low_register[j]]
            if not (slack > LOOSEST * total and slack * length > 1.0):
                break
        length *= 0.5
    if length <= m.instant:  # No time can be told from now in so short an interval.
        length = m.instant
        if not bound_rates(m, 0.0):
            fail(m, machine.BAD_RATE, m.doubtful, math.nan)
    m.bounds_length, m.bounds_end = length, m.time + length


@inlined
def _total_and_choice(m: Machine, share: float) -> tuple[float, int]:
    """The total rate, and the transition in whose part of it that `share` of it lies."""
    tree, leaves = m.tree, m.leaves
    if leaves == 4:  # the fewest there are
        total = (tree[4] + tree[5]) + (tree[6] + tree[7])
        i, below, point = 4, tree[4], share * total
        while below <= point and i < 7:
            i += 1
            below += tree[i]
        return total, i - 4
    if m.transition_count > MOST_WITHOUT_TREE:
        i, total, point = 1, tree[1], share * tree[1]
        while i < leaves:
            left = tree[2 * i]
            is_right = point >= left
            point -= left * is_right
            i = 2 * i + is_right
        return total, i - leaves
    total, last = 0.0, leaves + m.transition_count - 1
    for i in range(leaves, last + 1, 4):  # The leaves that are left over hold 0.
        total += (tree[i] + tree[i + 1]) + (tree[i + 2] + tree[i + 3])
    i, below, point = leaves, tree[leaves], share * total
    while below <= point and i < last:
        i += 1
        below += tree[i]
    return total, i - leaves


@compiled
def _is_accepted(m: Machine, j: int) -> bool:
    level = uniform(m) * m.tree[m.leaves + j]
    if not level < m.values[m.low_register[j]]:
        m.values[ops.NOW] = m.time
        execute(m, m.rate_routine[j])
        require_rate(m, j)
        if not level < m.values[m.rate_register[j]]:
            m.rejections += 1.0
            return False
    if m.rejections > 0.0:
        m.rejections -= 0.5
    return True


@inlined
def add_events(m: Machine, j: int, count: float) -> bool:
    """Returns whether every count is still 0 or more."""
    values, k, is_possible = m.values, m.effect_starts[j], True
    last, affected, effects = m.effect_starts[j + 1], m.affected, m.effects
    while k < last:
        new = values[affected[k]] + count * effects[k]
        values[affected[k]] = new
        if new < 0.0 and k < m.state_effect_ends[j]:
            is_possible = False
        k += 1
    return is_possible


@compiled
def exact_events(m: Machine, stop: float, most_work: int) -> None:
    """Go on to `stop`, unless the work reaches `most_work`, or bounds or triggers need care."""
    due, j, m.due = m.due, m.due_transition, math.nan
    while m.work < most_work and m.status == machine.RUNNING:
        if math.isnan(due):
            wait, share = exponential_and_uniform(m)
            total, j = _total_and_choice(m, share)
            due = m.time + wait / abs(total)  # A rate of 0 may be -0.0.
        if m.timed_count + m.timed_condition_count:
            reached = follow(m, due if due < stop else stop)
            if m.needs_triggers:
                stop = reached
        if not due < stop:  # It stays due, so that output times make no difference to a run.
            m.time, m.due, m.due_transition = stop, due, j
            return
        m.time, due = due, math.nan
        m.work += 1
        if m.tree[m.leaves + j] == 0.0:  # only by rounding
            continue
        if m.rate_routine[j] >= 0 and not _is_accepted(m, j):
            if m.rejections > _MOST_REJECTIONS and not m.is_leaping:
                m.bounds_end = m.time
                return
            continue
        # These are read before the counts are written, or the processor would wait for that.
        first, last = m.routine_starts[m.after_event[j]], m.routine_starts[m.after_event[j] + 1]
        if not add_events(m, j, 1.0):
            add_events(m, j, -1.0)
            fail(m, machine.BAD_EVENT, j, 0.0)
            return
        m.events += 1.0
        execute_steps(m, first, last)
        if m.doubtful >= 0:
            if not m.needs_triggers:  # A trigger may be just what puts the rate right.
                check_rates(m)
            m.bounds_end = m.time
            return
        if m.needs_triggers:
            return
