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
    execute_steps(m, m.routine_starts[routine], m.routine_starts[routine + 1])


@inlined
def execute_steps(m: Machine, step: int, last: int) -> None:
    """The commonest operations stand here, and the others in a function of their own."""
    values, code, steps = m.values, m.code, m.steps
    while step < last:
        at = steps[step]
        step += 1
        operation, target = code[at], code[at + 1]
        if operation <= ops.WHOLE_RATE:  # With ==, LLVM would jump here through a table.
            # An event seldom changes a or d, so their quotient need not wait for it.
            x, j = values[code[at + 2]] / values[code[at + 5]], code[at + 6]
            values[target] = x = x * values[code[at + 3]] * values[code[at + 4]]
            if not 0.0 <= x < m.usual_below:
                values[target] = x = _zero_if_empty(m, at, x)
                x = _unusual_rate(m, j, x, x)
            _propose_at(m, j, x)
        elif operation == ops.RATE_PRODUCT:
            x = values[code[at + 2]] * values[code[at + 3]] * values[code[at + 4]]
            values[target] = _zero_if_empty(m, at, x / values[code[at + 5]])
        elif operation == ops.RATE:
            high, low, j = values[code[at + 2]], values[code[at + 3]], code[at + 4]
            if not (low >= 0.0 and high < m.usual_below):
                high = _unusual_rate(m, j, low, high)
            _propose_at(m, j, high)
        elif operation == ops.PEAK:
            x = values[code[at + 2]]
            if x > values[target] or math.isnan(x):
                values[target], values[target + 1] = x, m.time
        else:
            values[target] = _result(m, at)


@inlined
def _zero_if_empty(m: Machine, at: int, product: float) -> float:
    if math.isnan(product):
        a, b, c = m.values[m.code[at + 2]], m.values[m.code[at + 3]], m.values[m.code[at + 4]]
        if a == 0.0 or b == 0.0 or c == 0.0:
            return 0.0
    return product


@inlined
def _propose_at(m: Machine, j: int, high: float) -> None:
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
    if high > m.highest_rate[j] and m.doubtful < 0:
        m.doubtful = j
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
    if operation == ops.AWAIT:
        m.needs_triggers |= old == math.inf and a != 0.0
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
