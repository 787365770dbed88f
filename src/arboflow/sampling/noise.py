"""Telling an output that varies from one that is constant but for rounding."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME, evaluate, magnitudes, names, walk
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import output_count
from arboflow.sampling.quantities import quantity
from arboflow.solve.solver import Solver
from arboflow.solve.system import Request

_OF_ITSELF = 1e-9  # no result is promised to be more exact
_OF_ITS_TERMS = 1e-12
_NUDGE = 1e-6


def is_constant(values: Array, floor: float) -> bool:
    low, high = float(values.min()), float(values.max())
    return high - low <= max(floor, _OF_ITSELF * max(abs(low), abs(high)))


def _floor_at_start(study: Study, scenario: Scenario, text: str) -> float:
    """The noise in an expression whose terms cancel, as in S + I + R - N; else 0.

    Such a value is all noise, so its own size tells nothing. That of its terms at the start does.
    """
    values = study.values(scenario) | {TIME: study.start}
    initial = study.initial_exprs(scenario) or {}
    values |= dict.fromkeys([*study.model.states, *study.model.inputs], 0.0)
    values |= {name: knots.at(study.start) for name, knots in study.series.items()}
    values |= dict(zip(initial, evaluate(list(initial.values()), values), strict=True))
    expr = study.expr(text)
    (centre,) = evaluate([expr], values)
    nudged = (values | {name: values[name] * (1 + _NUDGE)} for name in sorted(names([expr])))
    terms = sum(abs(evaluate([expr], point)[0] - centre) for point in nudged) / _NUDGE
    return _OF_ITS_TERMS * terms if abs(centre) <= _OF_ITSELF * terms < math.inf else 0.0


def curve_floors(study: Study, scenario: Scenario, text: str) -> Array:
    """By output time. Terms may also come to cancel later, as the scenario's own course shows."""
    assert study.time is not None
    expr, first = study.expr(text), _floor_at_start(study, scenario, text)
    floors = np.full(int(output_count(study.time)), first)
    if any(part.op == "add" for part in walk([expr])):
        solver = Solver(study, Request([expr, *magnitudes([expr])]))
        (course,) = solver.solve(scenario, np.array([list(study.values(scenario).values())]))
        if not isinstance(course, ConfigError):
            values, terms = course.curves.T
            cancel = np.abs(values) <= _OF_ITSELF * terms
            floors[cancel] = np.maximum(first, _OF_ITS_TERMS * terms[cancel])
    return floors


def quantity_floor(study: Study, scenario: Scenario, text: str) -> float:
    wanted = quantity(text)
    if wanted.kind in ("R0", "peak_time"):
        return 0.0
    if wanted.kind == "final" and study.time:
        ends = replace(study.time, step=study.time.end - study.time.start)
        return float(curve_floors(replace(study, time=ends), scenario, wanted.argument)[-1])
    span = study.time.end - study.time.start if study.time and wanted.kind == "total" else 1.0
    return span * _floor_at_start(study, scenario, wanted.argument)
