"""Measures and conditions that hold t, such as total(beta(t)*S*I), from one event to the next.

The states hold still there. Each search walks through the interval with a step that it halves and
doubles, and the expression's bounds (bounds.py) make sure that no narrow pulse is stepped over.
"""

from __future__ import annotations

import math

from arboflow.solve.stochastic import instructions as ops
from arboflow.solve.stochastic.kernel.interpreter import execute
from arboflow.solve.stochastic.kernel.native import compiled
from arboflow.solve.stochastic.machine import Machine

_TIE = 1e-12  # Peaks that differ by less than this share are equal, and the earlier one counts.
_FINEST_PEAK = 1e-10  # of the time span
_MOST_PEAK_STEPS = 2000
_SIMPSON_ERROR = 1e-7  # That of Lobatto's rule, whose result is kept, is then far less.
_LOBATTO_NODE = math.sqrt(3 / 7)
# Bounds that never close, as those of t - t, must not hold a search to its shortest step for ever.
_GROWTH = 1.02


@compiled
def follow(m: Machine, end: float) -> float:
    """Take in the time from now to `end`, or until a trigger's condition changes. Returns that."""
    for i in range(m.timed_condition_count):
        k = m.timed_conditions[i]
        time = _first_departure(m, k, m.values[m.timed_result[k]], end)
        if time <= end:
            end, m.needs_triggers = time, True
    for k in range(m.timed_count):
        result, operation = m.timed_result[k], m.timed_operation[k]
        if math.isnan(m.values[result]):
            continue
        if operation == ops.TOTAL:
            _integrate(m, k, end)
        elif operation == ops.PEAK:
            _search_peak(m, k, end)
        elif m.values[result] == math.inf:
            time = _first_departure(m, k, 0.0, end)
            if time < math.inf:
                m.values[result] = time + 0.0 * m.values[m.timed_value[k]]  # NaN if that is
    return end


@compiled
def value_at(m: Machine, k: int, time: float) -> float:
    m.values[ops.NOW] = time
    execute(m, m.timed_routine[k])
    return float(m.values[m.timed_value[k]])


@compiled
def _bounds(m: Machine, k: int, start: float, end: float) -> tuple[float, float]:
    m.values[ops.SEARCH_FROM], m.values[ops.SEARCH_TO] = start, end
    execute(m, m.timed_routine[k] + 1)
    return m.values[m.timed_low[k]], m.values[m.timed_high[k]]


@compiled
def _first_departure(m: Machine, k: int, truth: float, end: float) -> float:
    """The first time up to `end` at which a condition's value is not `truth`, or else infinity."""
    start, step, shortest = m.time, end - m.time, m.instant
    low, high = _bounds(m, k, start, end)
    if low == truth and high == truth:
        return math.inf
    while value_at(m, k, start) == truth:
        if start >= end:
            return math.inf
        stop = start + step if start + step < end else end
        low, high = _bounds(m, k, start, stop)
        if low == high:
            start, step = stop, 2.0 * step
        elif step <= shortest:
            start, step, shortest = stop, 2.0 * step, _GROWTH * shortest
        else:
            step *= 0.5
    return start


@compiled
def _try_peak(m: Machine, k: int, time: float) -> None:
    values, result, x = m.values, m.timed_result[k], value_at(m, k, time)
    best, tie = values[result], _TIE * abs(x)
    if x > best + tie or (x >= best - tie and time < values[result + 1]) or not abs(x) < math.inf:
        values[result], values[result + 1] = best if x < best else x, time


@compiled
def _search_peak(m: Machine, k: int, end: float) -> None:
    """Branch and bound, in passes that look ever closer at the parts which may hold the peak."""
    values, result = m.values, m.timed_result[k]
    _try_peak(m, k, m.time)
    _try_peak(m, k, end)
    width = end - m.time
    while width > _FINEST_PEAK * m.span + m.instant and abs(values[result]) < math.inf:
        start, step, steps, is_done = m.time, end - m.time, 0.0, True
        while start < end:
            stop = start + step if start + step < end else end
            best, high = values[result], _bounds(m, k, start, stop)[1]
            tie = _TIE * abs(best)
            if high < best - tie or (high <= best + tie and start >= values[result + 1]):
                start, step = stop, 2.0 * step
            elif step <= width:
                _try_peak(m, k, 0.5 * (start + stop))
                start, is_done = stop, False
            else:
                step *= 0.5
            steps += 1.0
        if is_done or steps > _MOST_PEAK_STEPS:
            return
        width *= 0.125


@compiled
def _integrate(m: Machine, k: int, end: float) -> None:
    """Lobatto's rule of five points, with Simpson's on three of them to judge the error."""
    values, result = m.values, m.timed_result[k]
    start, step, shortest = m.time, end - m.time, m.instant
    while start < end and abs(values[result]) < math.inf:
        stop = start + step if start + step < end else end
        low, high = _bounds(m, k, start, stop)
        mean, width = low, stop - start
        if low != high:
            may_jump = values[m.timed_may_jump[k]] > 0.0
            middle, offset = 0.5 * (start + stop), 0.5 * width * _LOBATTO_NODE
            a, b, c = value_at(m, k, start), value_at(m, k, middle - offset), value_at(m, k, middle)
            d, e = value_at(m, k, middle + offset), value_at(m, k, stop)
            mean = (a + e) / 20.0 + (b + d) * (49.0 / 180.0) + c * (16.0 / 45.0)
            size, seen = abs(a) + abs(c) + abs(e), abs(a - c) + abs(c - e)
            is_accurate = abs(mean - (a + 4.0 * c + e) / 6.0) <= _SIMPSON_ERROR * size
            is_smooth = is_accurate and not may_jump and high - low <= 4.0 * seen + 1e-4 * size
            is_negligible = (high - low) * width <= 1e-13 * abs(values[result])
            if not (is_smooth or is_negligible or math.isnan(mean)):
                if step > shortest:
                    step *= 0.5
                    continue
                shortest *= _GROWTH
            elif step > 1e6 * m.instant:
                shortest = m.instant
        values[result] += mean * width
        start, step = stop, 2.0 * step
