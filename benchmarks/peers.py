"""Other ways to find one state's peak for many samples, each as its own users would write it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import heyoka
import libsbml
import numpy as np
import pandas as pd
import roadrunner
from scipy.integrate import solve_ivp

from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import Expr, names
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Study

# A method's settings, and a function from the number of samples to their peaks.
Attempt = tuple[str, Callable[[int], np.ndarray]]
_OPERATORS = {"add": "+", "mul": "*", "div": "/"}


class Problem:
    def __init__(self, setup: Study, samples: pd.DataFrame, state: str) -> None:
        scenario, self.states, self.end = setup.scenarios[0], setup.model.states, setup.time.end
        self.rates = list(setup.model.rates.values())
        self.peak = setup.model.states.index(state)
        self.parameters = [name for name in names(self.rates) if name in setup.parameters]
        values = ParameterSets(setup, scenario, list(samples)).batch(samples.to_numpy())
        first = Compiled(list(setup.initial_exprs(scenario).values()), list(setup.parameters))
        self.initial = first.over(list(values.T), (len(values),)).T.copy()
        self.values = values[:, [list(setup.parameters).index(p) for p in self.parameters]].copy()


def with_solve_ivp(problem: Problem, tolerance: float, method: str = "LSODA") -> Attempt:
    rates = Compiled(problem.rates, [*problem.states, *problem.parameters])

    def slopes(_: float, x: np.ndarray, own: list[float]) -> list[float]:
        return rates(x.tolist() + own)

    def turn(t: float, x: np.ndarray, own: list[float]) -> float:
        return slopes(t, x, own)[problem.peak]

    def peak(first: np.ndarray, own: list[float]) -> float:
        found = solve_ivp(
            slopes,
            (0, problem.end),
            first,
            method,
            events=turn,
            args=(own,),
            rtol=tolerance,
            atol=tolerance,
        )
        tops = [top[problem.peak] for top in found.y_events[0]]
        return max(found.y[problem.peak].max(), *tops, 0)

    def run(count: int) -> np.ndarray:
        return np.array(list(map(peak, problem.initial[:count], problem.values[:count].tolist())))

    return f"{method}, tolerance {tolerance:g}", run


def solve_ivp_attempts(problem: Problem) -> Iterator[Attempt]:
    return (with_solve_ivp(problem, tolerance) for tolerance in (1e-6, 1e-7, 1e-8, 1e-9))


def roadrunner_attempts(problem: Problem) -> Iterator[Attempt]:
    runner = roadrunner.RoadRunner(_sbml(problem))
    runner.timeCourseSelections = [problem.states[problem.peak]]
    model, ids = runner.model, runner.model.getGlobalParameterIds()
    places = np.array([ids.index(n) for n in (*problem.states, *problem.parameters)], np.int32)
    inputs = np.hstack([problem.initial, problem.values])
    for tolerance in (1e-7, 1e-8, 1e-9):
        for points in (101, 201, 401):

            def run(count: int, tolerance: float = tolerance, points: int = points) -> np.ndarray:
                runner.integrator.relative_tolerance = tolerance
                runner.integrator.absolute_tolerance = tolerance / 1e3
                curves = np.empty((count, points))
                for curve, own in zip(curves, inputs, strict=False):
                    model.setGlobalParameterValues(places, own)
                    curve[:] = runner.simulate(0, problem.end, points)[:, 0]
                return _top(curves)

            yield f"tolerance {tolerance:g}, {points} rows", run


def heyoka_attempts(problem: Problem) -> Iterator[Attempt]:
    """By an event, and by a grid with the top interpolated."""
    known = {name: heyoka.expression(name) for name in problem.states}
    known |= {name: heyoka.par[i] for i, name in enumerate(problem.parameters)}
    system = [
        (known[s], _heyoka(r, known)) for s, r in zip(problem.states, problem.rates, strict=True)
    ]
    simd = heyoka.recommended_simd_size()
    for lanes in (simd, 2 * simd):
        for tolerance in (1e-8, 1e-10, 1e-12):
            for points in (0, 101, 201, 401):
                label = f"{points} rows" if points else "an event"
                run = _heyoka_run(problem, system, lanes, tolerance, points)
                yield f"{lanes} lanes, tolerance {tolerance:g}, {label}", run


def _heyoka_run(
    problem: Problem, system: Any, lanes: int, tolerance: float, points: int
) -> Callable[[int], np.ndarray]:
    tops = [0.0] * lanes

    def note(own: Any, time: float, _: int, lane: int) -> None:
        tops[lane] = max(tops[lane], own.update_d_output(time)[problem.peak, lane])

    falling = heyoka.event_direction.negative
    turn = heyoka.nt_event_batch(system[problem.peak][1], note, direction=falling)
    state = np.zeros((len(system), lanes))
    own = heyoka.taylor_adaptive_batch(
        system, state, tol=tolerance, nt_events=[turn] * (not points)
    )
    grid = np.repeat(np.linspace(0, problem.end, points)[:, None], lanes, axis=1)

    def run(count: int) -> np.ndarray:
        rows = np.empty((count, points or 3))
        for i in range(0, count, lanes):
            own.state[:], own.pars[:] = (
                problem.initial[i : i + lanes].T,
                problem.values[i : i + lanes].T,
            )
            own.set_time(0.0)
            if points:
                rows[i : i + lanes] = own.propagate_grid(grid)[-1][:, problem.peak].T
            else:
                tops[:] = [0.0] * lanes
                own.propagate_until(problem.end)
                rows[i : i + lanes, 0], rows[i : i + lanes, 1] = tops, own.state[problem.peak]
        rows[:, 2] = rows[:, 2] if points else problem.initial[:count, problem.peak]
        return _top(rows) if points else rows.max(axis=1)

    return run


def _top(curves: np.ndarray) -> np.ndarray:
    """The greatest value of the quartic through the five rows around each curve's highest."""
    best = curves.argmax(axis=1)
    middle = best.clip(2, curves.shape[1] - 3)
    near = np.take_along_axis(curves, middle[:, None] + np.arange(-2, 3), axis=1)
    c = np.linalg.solve(np.vander(np.arange(-2.0, 3), increasing=True), near.T)
    x = (best - middle).astype(float)
    for _ in range(4):
        slope = c[1] + x * (2 * c[2] + x * (3 * c[3] + x * 4 * c[4]))
        x = (x - slope / (2 * c[2] + x * (6 * c[3] + x * 12 * c[4]))).clip(-2, 2)
    return np.fmax(c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4]))), curves.max(axis=1))


def _heyoka(expr: Expr, known: dict[str, Any]) -> Any:
    if not expr.args:
        return known[expr.name] if expr.name else heyoka.expression(expr.value)
    args = [_heyoka(arg, known) for arg in expr.args]
    return (
        -args[0]
        if expr.op == "neg"
        else reduce(getattr(operator, expr.op.replace("div", "truediv")), args)
    )


def _formula(expr: Expr) -> str:
    if not expr.args:
        return expr.name or repr(expr.value)
    args = [_formula(arg) for arg in expr.args]
    return f"(-{args[0]})" if expr.op == "neg" else f"({_OPERATORS[expr.op].join(args)})"


def _sbml(problem: Problem) -> str:
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name in (*problem.states, *problem.parameters):
        parameter = model.createParameter()
        (
            parameter.setId(name),
            parameter.setValue(1.0),
            parameter.setConstant(name not in problem.states),
        )
    for name, rate in zip(problem.states, problem.rates, strict=True):
        rule = model.createRateRule()
        rule.setVariable(name), rule.setMath(libsbml.parseL3Formula(_formula(rate)))
    return libsbml.writeSBMLToString(document)
