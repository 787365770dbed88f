"""Telling an output that varies from one that is constant but for rounding."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from arboflow.analyses.quantities import quantity
from arboflow.config.setup import Setup, Variant
from arboflow.config.timeline import output_count
from arboflow.errors import Mistake
from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME, evaluate, magnitudes, names, walk
from arboflow.solve.solver import Solver
from arboflow.solve.system import Request

_OF_ITSELF = 1e-9  # no result is promised to be more exact
_OF_ITS_TERMS = 1e-12
_NUDGE = 1e-6


def is_constant(values: Array, floor: float) -> bool:
    low, high = float(values.min()), float(values.max())
    return high - low <= max(floor, _OF_ITSELF * max(abs(low), abs(high)))


def _floor_at_start(setup: Setup, variant: Variant, text: str) -> float:
    """The noise in an expression whose terms cancel, as in S + I + R - N; else 0.

    Such a value is all noise, so its own size tells nothing. That of its terms at the start does.
    """
    values = setup.values(variant) | {TIME: setup.start}
    initial = setup.initial_exprs(variant) or {}
    values |= dict.fromkeys([*setup.states, *setup.inputs], 0.0)
    values |= {name: knots.at(setup.start) for name, knots in setup.series.items()}
    values |= dict(zip(initial, evaluate(list(initial.values()), values), strict=True))
    expr = setup.expr(text)
    (centre,) = evaluate([expr], values)
    nudged = (values | {name: values[name] * (1 + _NUDGE)} for name in sorted(names([expr])))
    terms = sum(abs(evaluate([expr], point)[0] - centre) for point in nudged) / _NUDGE
    return _OF_ITS_TERMS * terms if abs(centre) <= _OF_ITSELF * terms < math.inf else 0.0


def curve_floors(setup: Setup, variant: Variant, text: str) -> Array:
    """By output time. Terms may also come to cancel later, as the scenario's own course shows."""
    assert setup.time is not None
    expr, first = setup.expr(text), _floor_at_start(setup, variant, text)
    floors = np.full(int(output_count(setup.time)), first)
    if any(part.op == "add" for part in walk([expr])):
        solver = Solver(setup, Request([expr, *magnitudes([expr])]))
        (course,) = solver.solve(variant, np.array([list(setup.values(variant).values())]))
        if not isinstance(course, Mistake):
            values, terms = course.curves.T
            cancel = np.abs(values) <= _OF_ITSELF * terms
            floors[cancel] = np.maximum(first, _OF_ITS_TERMS * terms[cancel])
    return floors


def quantity_floor(setup: Setup, variant: Variant, text: str) -> float:
    wanted = quantity(text)
    if wanted.kind in ("R0", "peak_time"):
        return 0.0
    if wanted.kind == "final" and setup.time:
        ends = setup.time.model_copy(update={"step": setup.time.end - setup.time.start})
        return float(curve_floors(replace(setup, time=ends), variant, wanted.argument)[-1])
    span = setup.time.end - setup.time.start if setup.time and wanted.kind == "total" else 1.0
    return span * _floor_at_start(setup, variant, wanted.argument)
