"""A block of runs, each from its initial counts through the schedule to its results."""

from __future__ import annotations

import math

from arboflow.solve.stochastic import machine
from arboflow.solve.stochastic.instructions import FIRST_STATE, NOW
from arboflow.solve.stochastic.kernel.between_events import follow
from arboflow.solve.stochastic.kernel.changes import apply_changes, settle_triggers, start_triggers
from arboflow.solve.stochastic.kernel.exact import exact_events, fail, renew_bounds
from arboflow.solve.stochastic.kernel.interpreter import execute
from arboflow.solve.stochastic.kernel.leaps import leap
from arboflow.solve.stochastic.kernel.native import compiled
from arboflow.solve.stochastic.kernel.streams import start_stream
from arboflow.solve.stochastic.machine import LARGEST_COUNT, Machine


@compiled
def make_runs(m: Machine) -> None:
    """Stops at the first run that fails, and leaves it as it was then."""
    for run in range(m.run_count):
        m.run = run
        _start(m)
        point = 0
        for row in range(m.time_count):
            while True:
                is_point_next = m.point_times[point] <= m.times[row]
                _advance(m, m.point_times[point] if is_point_next else m.times[row])
                if not is_point_next or m.status != machine.RUNNING:
                    break
                _visit(m, point)
                point += 1
            if _is_trigger_due(m):
                settle_triggers(m)
            if m.status != machine.RUNNING:
                return
            if m.curve_count:
                m.values[NOW] = m.time
                execute(m, machine.CURVES)
                first = (run * m.time_count + row) * m.curve_count
                for i in range(m.curve_count):
                    m.curves[first + i] = m.values[m.curve_registers[i]]
        for i in range(m.result_count):
            m.results[run * m.result_count + i] = m.values[m.result_registers[i]]
        m.costs[3 * run], m.costs[3 * run + 1], m.costs[3 * run + 2] = m.events, m.leaps, m.work


@compiled
def _start(m: Machine) -> None:
    start_stream(m)
    start_triggers(m)
    for i in range(m.register_count):
        m.values[i] = m.first_values[i]
    for i in range(m.row_length):
        m.values[FIRST_STATE + i] = m.rows[m.run_rows[m.run] * m.row_length + i]
    for j in range(m.transition_count):
        m.owed[j] = 0.0
    m.time, m.events, m.leaps, m.work = m.times[0], 0.0, 0, 0
    m.next_leap, m.leap_length, m.bounds_length = m.exact_until, math.inf, m.span


@compiled
def _is_trigger_due(m: Machine) -> bool:
    return m.needs_triggers != 0 or m.time >= m.next_expiry


@compiled
def _advance(m: Machine, end: float) -> None:
    while m.time < end and m.status == machine.RUNNING:
        stop = end if end < m.next_expiry else m.next_expiry
        if _is_trigger_due(m):
            settle_triggers(m)
        elif m.work >= m.most_work:
            fail(m, machine.TOO_MANY_EVENTS, 0, 0.0)
        elif m.work < m.next_leap:
            if m.time >= m.bounds_end:
                renew_bounds(m)
            most_work = m.next_leap if m.next_leap < m.most_work else m.most_work
            exact_events(m, stop if stop < m.bounds_end else m.bounds_end, most_work)
        elif leap(m, stop):
            for i in range(m.state_count):
                if m.values[FIRST_STATE + i] > LARGEST_COUNT:
                    fail(m, machine.TOO_LARGE, i, 0.0)
        else:  # Trying again soon would cost more than it could save.
            m.next_leap = m.work + 100 + 10 * m.transition_count


@compiled
def _visit(m: Machine, point: int) -> None:
    """Apply the changes at a point of the schedule, and open and close the windows there."""
    if m.point_is_change[point]:
        for change in range(m.change_count):
            if m.change_is_timed[change]:
                m.change_is_on[change] = 0
        apply_changes(m, m.point_change_starts[point], m.point_change_starts[point + 1])
    settle_triggers(m)
    first, last = m.point_moment_starts[point], m.point_moment_starts[point + 1]
    for k in range(first, last):
        execute(m, m.opening[m.point_moments[k]])
    execute(m, machine.RECORD)
    follow(m, m.time)
    m.values[NOW] = m.time
    for k in range(first, last):
        execute(m, m.closing[m.point_moments[k]])
