"""Carries out the routines of instructions.py."""

from __future__ import annotations

import math

import numpy as np

from arboflow.solve.stochastic import instructions as ops
from arboflow.solve.stochastic.kernel.native import compiled, inlined
from arboflow.solve.stochastic.machine import Machine

MOST_WITHOUT_TREE = 16  # transitions. Up to here, it is quicker to add up all their rates.
# A negative rate is taken for a rounding error, as in (1 - 0.9 - 0.1)*I, and so for 0, if it
# amounts to fewer events than this in the whole time span.
NEGLIGIBLE_EVENTS = 1e-6
# Where a rate may be negative, it is looked at this often in the time span.
_LOOKS_FOR_NEGATIVE = 4096


@compiled
def execute(m: Machine, routine: int) -> None:
    execute_inline(m, routine)


@inlined
def execute_inline(m: Machine, routine: int) -> None:
    """The commonest operations stand here, and the others in a function of their own."""
    values, code, steps = m.values, m.code, m.steps
    step, last = m.routine_starts[routine], m.routine_starts[routine + 1]
    while step < last:
        at = steps[step]
        step += 1
        operation, target = code[at], code[at + 1]
        if operation == ops.RATE_PRODUCT:
            a, b, c = values[code[at + 2]], values[code[at + 3]], values[code[at + 4]]
            if code[at + 6]:  # An event seldom changes a or d, so their quotient need not wait.
                x = a / values[code[at + 5]] * b * c
            else:
                x = a * b * c / values[code[at + 5]]
            if math.isnan(x) and (a == 0.0 or b == 0.0 or c == 0.0):
                x = 0.0
            values[target] = x
            if code[at + 6]:
                _set_rate(m, code[at + 6] - 1, x, x)
        elif operation == ops.RATE:
            _set_rate(m, code[at + 4], values[code[at + 3]], values[code[at + 2]])
        elif operation == ops.PEAK:
            x = values[code[at + 2]]
            if x > values[target] or math.isnan(x):
                values[target], values[target + 1] = x, m.time
        elif operation == ops.ZERO_SINCE:
            if values[code[at + 2]] > 0.0:
                values[target] = math.inf
            elif values[target] == math.inf:
                values[target] = m.time
        else:
            values[target] = _result(m, at)


@inlined
def _set_rate(m: Machine, j: int, low: float, high: float) -> None:
    if not (low >= 0.0 and high < math.inf) or m.is_leaped[j]:
        high = _unusual_rate(m, j, low, high)
    tree, i = m.tree, m.leaves + j
    tree[i] = high
    if m.transition_count > MOST_WITHOUT_TREE:
        while i > 1:  # Each sum is made afresh from its two parts, so no error builds up.
            high += tree[i ^ 1]
            i >>= 1
            tree[i] = high


@compiled
def _unusual_rate(m: Machine, j: int, low: float, high: float) -> float:
    """Take in a rate that is leaped or doubtful. Returns the rate at which to propose it."""
    least = -NEGLIGIBLE_EVENTS / m.span
    is_long = (m.values[ops.RATES_TO] - m.values[ops.RATES_FROM]) * _LOOKS_FOR_NEGATIVE > m.span
    if not least <= high < math.inf or (is_long and not low >= least):
        if m.doubtful < 0 or m.rate_routine[j] < 0:
            m.doubtful = j
        return 0.0
    low, high = low if low > 0.0 else 0.0, high if high > 0.0 else 0.0
    if not m.is_leaped[j]:
        return high
    m.owed[j] += m.leap_rate[j] * (m.time - m.leap_rate_since[j])
    m.leap_rate[j], m.leap_rate_since[j] = 0.5 * (low + high), m.time
    return 0.0


@compiled
def _result(m: Machine, at: int) -> float:
    values, code = m.values, m.code
    operation, target = code[at], code[at + 1]
    if operation == ops.SUM:
        total, terms, weights = 0.0, m.terms, m.weights
        for k in range(code[at + 2], code[at + 3]):
            total += weights[k] * values[terms[k]]
        return total
    a: float = values[code[at + 2]]
    b: float = values[code[at + 3]]
    c: float = values[code[at + 4]]
    old: float = values[target]
    if operation == ops.ADD:
        return a + b + c
    if operation == ops.PRODUCT:
        return float(a * b * c / values[code[at + 5]])
    if operation == ops.TOTAL:
        if m.time > values[target + 2]:
            old += values[target + 1] * (m.time - values[target + 2])
        values[target + 1], values[target + 2] = a, m.time
        return old
    if operation == ops.FIRST_TIME:
        return m.time + 0.0 * a if old == math.inf and a != 0.0 else old  # NaN if a is
    if operation == ops.WATCH:
        m.needs_triggers |= a != old
        return old
    if operation == ops.COPY:
        return a
    if operation == ops.SELECT:
        return b if a > 0.0 else c if a <= 0.0 else math.nan
    if operation == ops.MIN:
        return a if a <= b else b if b < a else math.nan
    if operation == ops.MAX:
        return a if a >= b else b if b > a else math.nan
    if operation == ops.POW:
        return math.pow(a, b)
    if operation == ops.EXP:
        return math.exp(a)
    if operation == ops.LOG:
        return math.log(a)
    if operation == ops.SQRT:
        return math.sqrt(a)
    if operation == ops.SIN:
        return math.sin(a)
    if operation == ops.COS:
        return math.cos(a)
    if operation == ops.TANH:
        return math.tanh(a)
    if operation == ops.ABS:
        return abs(a)
    if operation == ops.FLOOR:
        return float(np.floor(a))
    if operation == ops.RISING:
        if not b <= c:
            return math.nan
        return 1.0 if a >= c else 0.0 if a <= b else (a - b) / (c - b)
    sign = -1.0 if operation == ops.INPUT_LOW else 1.0
    return sign * _greatest_input(m, int(a), sign, b, b if operation == ops.INPUT else c)


@compiled
def _greatest_input(m: Machine, series: int, sign: float, start: float, end: float) -> float:
    """The greatest value of `sign` times an input from `start` to `end`."""
    times, row, stop = m.input_times, m.input_starts[series], m.input_starts[series + 1]
    beyond = stop
    while beyond - row > 1:
        middle = (row + beyond) >> 1
        if times[middle] <= start:
            row = middle
        else:
            beyond = middle
    greatest = -math.inf
    while True:
        is_last = row + 1 == stop or times[row + 1] > end
        later = end if is_last else times[row + 1]
        time = later if sign * m.input_slopes[row] > 0.0 else start
        value = sign * (m.input_values[row] + m.input_slopes[row] * (time - times[row]))
        if value > greatest:
            greatest = value
        if is_last:
            return greatest
        row, start = row + 1, later
