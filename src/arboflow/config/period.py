"""Whether equations repeat with the period that their model states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from arboflow.config.setup import Setup
from arboflow.expression.calculus import landmarks
from arboflow.expression.graph import TIME, Expr, evaluate, magnitudes, names

_TIMES = 48
_STATE_SIZES = (1.0, 2.5, 1e-6, 1e3, 1e8)  # a condition on a state may hide a trend
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and miss round times


def unrepeated(
    setup: Setup, rates: Sequence[Expr], values: Mapping[str, float], period: float
) -> tuple[int, float] | None:
    """The position of a rate that differs a period later, and a time at which it does."""
    timed = [i for i, rate in enumerate(rates) if TIME in names([rate])]
    exprs = [rates[i] for i in timed]
    sizes = magnitudes(exprs)
    spread = [setup.start + period * (k * _GOLDEN % 1 + k % 3) for k in range(1, _TIMES + 1)]
    edges = _near_edges(exprs, values, period)
    for k, time in enumerate([*spread, *(t for t in edges if t >= setup.start)] if timed else ()):
        size_of_states = _STATE_SIZES[k % len(_STATE_SIZES)] if k < _TIMES else 1.0
        states = {s: size_of_states * (0.3 + 0.5 / (i + 2)) for i, s in enumerate(setup.states)}
        now, later = ({**values, **states, TIME: t} for t in (time, time + period))
        found = zip(evaluate(exprs, now), evaluate(exprs, later), evaluate(sizes, now), strict=True)
        for i, (a, b, size) in zip(timed, found, strict=True):
            if abs(a - b) > 1e-9 * size:
                return i, time
    return None


def _near_edges(exprs: Sequence[Expr], values: Mapping[str, float], period: float) -> list[float]:
    """Either side of each switch or pulse at one fixed time, and a period before that."""
    times: dict[float, None] = {}
    for a, b in landmarks(exprs, flanks=True):
        if set(names([a - b])) - values.keys() == {TIME}:
            first, middle, last = (evaluate([a - b], {**values, TIME: t})[0] for t in (0, 1, 2))
            if first != middle and math.isclose(middle - first, last - middle, rel_tol=1e-9):
                edge, beside = first / (first - middle), 1e-6 * period
                times |= {
                    edge + side - back: None for side in (-beside, beside) for back in (0, period)
                }
    return list(times)[: 8 * _TIMES]
