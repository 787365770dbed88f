"""What the model predicts for each observed row, with exact derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from arboflow.core.errors import ConfigError
from arboflow.dynamics.starts import with_fixed_start
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, Expr, substitute, symbol
from arboflow.expression.graph import names as names_in
from arboflow.model.study import Study
from arboflow.solve import SaveAt, Solver
from arboflow.solve.engine import IntegrationError
from arboflow.solve.grid import GridSolver
from arboflow.solve.schedule import Changes, Schedule


@dataclass(frozen=True)
class Observed:
    """One series, in model time. Rows may share a time, and their periods may overlap.

    Attributes:
        kind: A "level" is the expression at `times`. A "count" is its integral from `times` to
            `ends`, and a "cumulative" is its integral from the study's start to `ends`.
        loss: least_squares, lognormal, poisson or negative_binomial.
        values: The data.
    """

    kind: str
    loss: str
    times: Array
    ends: Array
    values: Array


def with_running_totals(
    study: Study, observations: Sequence[tuple[str, str]]
) -> tuple[Study, list[Expr]]:
    """`study` with a state for each series that is an integral, and the curve of every series.

    As a state, an integral has the solver's own accuracy.
    """
    study, totals, curves = with_fixed_start(study, study.scenarios[0]), {}, []
    for i, (kind, text) in enumerate(observations, 1):
        if kind == "level":
            curves.append(study.delayed_expr(text))
        else:
            name = f"the running total of series {i}"  # It may appear in a warning.
            totals[name] = study.parsed(text)
            curves.append(symbol(name))
    states, equations = [*study.model.states, *totals], study.model.equations | totals
    return replace(study, model=replace(study.model, states=states, equations=equations)), curves


def row_positions(
    start: float, series: Sequence[Observed]
) -> tuple[Array, list[tuple[NDArray[np.intp], NDArray[np.intp] | None]]]:
    """The times to solve for, and where each series' rows end and start among them.

    Only a count has starts. A cumulative series is counted from `start`, whenever its row began.
    """
    needed = [s.times for s in series if s.kind != "cumulative"]
    needed += [s.ends for s in series if s.kind != "level"]
    times = np.unique([start, *np.concatenate(needed)])
    if len(times) == 1:
        times = np.array([start, start + 1])
    positions = []
    for s in series:
        ends = np.searchsorted(times, s.times if s.kind == "level" else s.ends)
        positions.append((ends, np.searchsorted(times, s.times) if s.kind == "count" else None))
    return times, positions


class Predictor:
    """The model's value for each observed row.

    Args:
        study: With the one scenario that is fitted.
        observations: For each series, its kind (level, count or cumulative) and its expression.
        names: The estimated parameters.
        noises: For each series, the expression of its noise, or None. The default is all None.

    Attributes:
        noise_follows: For each series, the positions in `names` of the parameters on which its
            noise depends, or None if that has no expression.
        failure: Why the last solve that failed did so, if that is known.
    """

    def __init__(
        self,
        study: Study,
        observations: Sequence[tuple[str, str]],
        names: Sequence[str],
        noises: Sequence[str | None] = (),
    ) -> None:
        study, curves = with_running_totals(study, observations)
        (scenario,) = study.scenarios
        self._start, self._count, self.failure = study.start, len(names), ""
        # Solves that need no derivatives use this system too, which saves compiling a second.
        self._solver = solver = Solver(study, SaveAt(curves), derivatives=True)
        self._grid, self._changes = GridSolver(solver), Changes(solver.problem, scenario)
        followed = study.resolved(scenario, {name: symbol(name) for name in names})
        self._numbers = _with_derivatives(substitute(self._changes.exprs, followed), names)
        noises = noises or [None] * len(observations)
        given = substitute([study.expr(text) if text else ZERO for text in noises], followed)
        self._noise = _with_derivatives(given, names)
        self.noise_follows = [
            [i for i, name in enumerate(names) if name in names_in([expr])] if text else None
            for text, expr in zip(noises, given, strict=True)
        ]

    def noise(self, values: Array) -> tuple[Array, Array]:
        """The value of each series' noise expression, and its Jacobian by series and parameter."""
        both = np.reshape(self._noise(values.tolist()), (self._count + 1, -1))
        return both[0], both[1:].T

    def use(self, series: Sequence[Observed]) -> None:
        """Predict these rows from now on."""
        self._times, self._rows = row_positions(self._start, series)
        self._grid.failures = 0

    def __call__(
        self, values: Array, scales: Array | None, careful: bool = False
    ) -> tuple[Array, Array]:
        """The prediction for each row, and the Jacobian by row and parameter. NaN if it fails.

        Args:
            values: The estimated parameters, in the model's own units and the order of `names`.
            scales: A factor on each parameter's column of the Jacobian. With None, no derivatives
                are wanted, and the Jacobian is one column that means nothing.
            careful: Whether to use `Solver`, with every check, instead of the faster `GridSolver`.
        """
        # The first row holds `Changes.exprs`, and each later one their derivatives by a parameter.
        both = np.reshape(self._numbers(values.tolist()), (self._count + 1, -1))
        directions = np.zeros_like(both[:1]) if scales is None else both[1:] * scales[:, None]
        curves = np.full((len(directions), len(self._times), 2 * len(self._rows)), np.nan)
        if np.isfinite(both[0]).all():
            try:
                curves = self._curves(both[0], directions, careful)
            except ConfigError as error:
                self.failure = error.cause
            except IntegrationError:
                pass

        def rows(offset: int) -> Array:
            parts = [
                curves[:, up, offset + i] - (0 if low is None else curves[:, low, offset + i])
                for i, (up, low) in enumerate(self._rows)
            ]
            return np.concatenate(parts, axis=1)

        return rows(0)[0], rows(len(self._rows)).T

    def _curves(self, numbers: Array, directions: Array, careful: bool) -> Array:
        """By direction, time and curve."""
        values = numbers.tolist()
        points = self._changes.points(values, self._times)
        schedules = [
            Schedule(self._changes, points, values + direction, self._times)
            for direction in np.where(np.isfinite(directions), directions, 0.0).tolist()
        ]
        if careful or self._solver.problem.delays:
            return np.array([self._solver.run(schedule).curves for schedule in schedules])
        return self._grid.curves(schedules)


def _with_derivatives(exprs: Sequence[Expr], names: Sequence[str]) -> Compiled:
    """A function of `names` that gives `exprs`, and then their derivatives by each name in turn."""
    rows = jacobian(exprs, names)
    return Compiled([*exprs, *(row.get(name, ZERO) for name in names for row in rows)], names)
