"""Telling an output that varies from one that is constant but for rounding.

Ranking rounding errors would give correlations that mean nothing. An output's noise floor is the
largest variation that rounding alone could cause in it.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from arboflow.config.quantities import read_quantity
from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME, evaluate, is_sum, magnitudes, names, walk
from arboflow.model.quantity import Measure
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import output_count
from arboflow.sampling.measure import Measurer
from arboflow.solve import SaveAt, Solver
from arboflow.solve.starts import first_states

_RELATIVE_NOISE = 1e-9  # no result is promised to be more exact
_CANCELLATION_NOISE = 1e-12  # what is left of terms that cancel, as a share of their size
_NUDGE = 1e-6  # the relative change in a value that shows how large its terms are


def is_constant(values: Array, floor: float) -> bool:
    """Whether `values` vary by no more than the noise `floor`, or the solver's own error."""
    low, high = float(values.min()), float(values.max())
    return high - low <= max(floor, _RELATIVE_NOISE * max(abs(low), abs(high)))


def _floor_at_start(study: Study, scenario: Scenario, text: str) -> float:
    """The noise in an expression whose terms cancel, as in S + I + R - N; else 0.

    Such a value is all noise, so it is judged by the size of its terms at the start.
    """
    values = study.values(scenario) | {TIME: study.start}
    initial = study.written_initial(scenario) or {}
    values |= dict.fromkeys([*study.model.states, *study.model.inputs], 0.0)
    values |= {name: series.at(study.start) for name, series in study.series.items()}
    values |= dict(zip(initial, evaluate(list(initial.values()), values), strict=True))
    if study.start_of(scenario) and study.time:
        with suppress(ConfigError):  # Samples may have a start where the study's values have none.
            (first,) = first_states(study, scenario, np.array([[*study.values(scenario).values()]]))
            values |= dict(zip(study.model.states, first.tolist(), strict=True))
    expr = study.expr(text)
    if expr is not study.delayed_expr(text):
        return 0.0  # X - delay(X, tau) starts at 0, and is no noise.
    (centre,) = evaluate([expr], values)
    nudged = (values | {name: values[name] * (1 + _NUDGE)} for name in sorted(names([expr])))
    terms = sum(abs(evaluate([expr], point)[0] - centre) for point in nudged) / _NUDGE
    return _CANCELLATION_NOISE * terms if abs(centre) <= _RELATIVE_NOISE * terms < math.inf else 0.0


def curve_floors(study: Study, scenario: Scenario, text: str) -> Array:
    """The noise floor of the expression `text` at each output time.

    Terms may also come to cancel later, so the scenario is solved once to see where they do.
    """
    assert study.time is not None
    expr, first = study.delayed_expr(text), _floor_at_start(study, scenario, text)
    floors = np.full(int(output_count(study.time)), first)
    if any(map(is_sum, walk([expr]))):
        solver = Solver(study, SaveAt([expr, *magnitudes([expr])]))
        (solution,) = solver.solve(scenario, np.array([list(study.values(scenario).values())]))
        if not isinstance(solution, ConfigError):
            values, terms = solution.curves.T
            cancel = np.abs(values) <= _RELATIVE_NOISE * terms
            floors[cancel] = np.maximum(first, _CANCELLATION_NOISE * terms[cancel])
    return floors


def quantity_floor(study: Study, scenario: Scenario, text: str) -> float:
    """The noise floor of the quantity `text`, such as "final(S + I + R - N)".

    One that adds or subtracts measures is solved once, to see how large those are.
    """
    wanted = read_quantity(study, text)
    if wanted.alone:
        return _measure_floor(study, scenario, wanted.alone)
    if not wanted.measures or not any(
        is_sum(part) or part.op == "log" for part in walk([wanted.expr])
    ):
        return 0.0
    measurer = Measurer(study, [text])
    (found,) = measurer.measure(scenario, np.array([list(study.values(scenario).values())]))
    return float(np.max(measurer.combination.noise_floor(text, found.parts)))


def _measure_floor(study: Study, scenario: Scenario, measure: Measure) -> float:
    if measure.kind in ("R0", "peak_time", "first_time"):
        return 0.0
    if measure.kind == "final" and study.time:
        ends = replace(study.time, step=study.time.end - study.time.start)
        return float(curve_floors(replace(study, time=ends), scenario, measure.argument)[-1])
    span = study.time.end - study.time.start if study.time and measure.kind == "total" else 1.0
    return span * _floor_at_start(study, scenario, measure.argument)
