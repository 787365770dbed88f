"""Whether equations repeat with the period that their model states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from arboflow.expression.calculus import landmarks
from arboflow.expression.graph import TIME, Expr, dependents, evaluate, magnitudes, names, walk
from arboflow.model.study import Study

_TIMES = 48
_MOST_NODES = 2_000  # In a larger graph, the parts in t are tried by themselves first.
_STATE_SIZES = (1.0, 2.5, 1e-6, 1e3, 1e8)  # a condition on a state may hide a trend
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and miss round times


def unrepeated(
    study: Study, rates: Sequence[Expr], values: Mapping[str, float], period: float
) -> tuple[int, float] | None:
    """Look for a time at which a rate differs from what it is one `period` later.

    It tries times spread over three periods, and times beside each switch or pulse.

    Returns:
        The position of such a rate in `rates` and that time, or None if all rates repeat.
    """
    if len(walk(rates)) > _MOST_NODES:
        factors = factors_in_time(rates, study.model.states)
        if not _first_unrepeated(study, factors, values, period):
            return None
    return _first_unrepeated(study, rates, values, period)


def factors_in_time(exprs: Sequence[Expr], states: Sequence[str] = ()) -> list[Expr]:
    """The parts that hold t and none of the `states`, with products split into their factors.

    The thousands of terms of a seasonal model with a contact matrix share just a few of these.
    """
    timed, moving = dependents(exprs, [TIME]), dependents(exprs, states)

    def is_whole(expr: Expr) -> bool:
        return expr not in timed or (expr not in moving and expr.op not in ("mul", "div", "neg"))

    return [expr for expr in walk(exprs, is_whole) if expr in timed and is_whole(expr)]


def _first_unrepeated(
    study: Study, rates: Sequence[Expr], values: Mapping[str, float], period: float
) -> tuple[int, float] | None:
    in_time = dependents(rates, [TIME])
    timed = [i for i, rate in enumerate(rates) if rate in in_time]
    exprs = [rates[i] for i in timed]
    sizes = magnitudes(exprs)
    spread = [study.start + period * (k * _GOLDEN % 1 + k % 3) for k in range(1, _TIMES + 1)]
    edges = _near_edges(exprs, values, study.start, period)
    for k, time in enumerate([*spread, *(t for t in edges if t >= study.start)] if timed else ()):
        scale = _STATE_SIZES[k % len(_STATE_SIZES)] if k < _TIMES else 1.0
        states = {s: scale * (0.3 + 0.5 / (i + 2)) for i, s in enumerate(study.model.states)}
        now, later = ({**values, **states, TIME: t} for t in (time, time + period))
        found = zip(evaluate(exprs, now), evaluate(exprs, later), evaluate(sizes, now), strict=True)
        for i, (a, b, size) in zip(timed, found, strict=True):
            if abs(a - b) > 1e-9 * size:
                return i, time
    return None


def _near_edges(
    exprs: Sequence[Expr], values: Mapping[str, float], start: float, period: float
) -> list[float]:
    """Times just before and after each switch or pulse in t, and those one period earlier."""

    def is_timed(expr: Expr) -> bool:
        return set(names([expr])) - values.keys() == {TIME}

    # Between two jumps of a floor, a switch such as t % 730 > 400 is a straight line again.
    edges, stretches = [], [(0.0, 1.0)]
    for floor in (expr for expr in walk(exprs) if expr.op == "floor" and is_timed(expr)):
        if line := _line(floor.args[0], values, 0.0, 1.0):
            origin, spacing = line[0], 1 / abs(line[1])
            last = origin + spacing * math.floor((start - origin) / spacing)
            edges += [last + spacing, last + 2 * spacing]
            stretches += [(last + (i + 0.25) * spacing, spacing / 4) for i in (0, 1)]
    for gap in filter(is_timed, (a - b for a, b in landmarks(exprs, flanks=True))):
        lines = (_line(gap, values, time, step) for time, step in stretches)
        edges += [line[0] for line in lines if line]
    beside = 1e-6 * period
    times = (t + side - back for t in edges for side in (-beside, beside) for back in (0, period))
    return list(dict.fromkeys(times))[: 8 * _TIMES]


def _line(
    expr: Expr, values: Mapping[str, float], time: float, step: float
) -> tuple[float, float] | None:
    """The root and slope of `expr`, if it is a sloping line over two steps from `time`."""
    first, middle, last = (evaluate([expr], {**values, TIME: time + i * step})[0] for i in range(3))
    rise = middle - first
    if not (rise and math.isfinite(rise) and math.isclose(rise, last - middle, rel_tol=1e-9)):
        return None
    return time - first * step / rise, rise / step
