"""Whether equations repeat with the period that their model states."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from arboflow.config.setup import Setup
from arboflow.expression.graph import TIME, Expr, evaluate, magnitudes, names

_TIMES = 48
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and miss round times


def unrepeated(
    setup: Setup, rates: Sequence[Expr], values: Mapping[str, float], period: float
) -> tuple[int, float] | None:
    """The position of a rate that differs a period later, and a time at which it does."""
    timed = [i for i, rate in enumerate(rates) if TIME in names([rate])]
    exprs = [rates[i] for i in timed]
    sizes = magnitudes(exprs)
    point = {**values, **{state: 0.3 + 0.5 / (i + 2) for i, state in enumerate(setup.states)}}
    for k in range(1, _TIMES + 1) if timed else ():
        time = setup.start + period * (k * _GOLDEN % 1 + k % 3)
        now, later = (evaluate(exprs, point | {TIME: t}) for t in (time, time + period))
        for i, a, b, size in zip(
            timed, now, later, evaluate(sizes, point | {TIME: time}), strict=True
        ):
            if abs(a - b) > 1e-9 * size:
                return i, time
    return None
