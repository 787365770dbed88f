"""The note for a solution that amplifies rounding errors, as a chaotic one does.

The model is solved again with its states nudged by about the solver's own error. Where two such
twins part, neither can be trusted, and nor can the solution itself. This is the twin experiment by
which Lorenz (1963) found chaos.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.dynamics.amplification import HARMLESS_GROWTH, Course, may_amplify, time_of_stall
from arboflow.expression.compiled import Array
from arboflow.expression.graph import symbol
from arboflow.expression.parser import parse
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import Change
from arboflow.solve import SaveAt, Solver
from arboflow.solve.batch.solver import NOBODY, BatchSolver

_ERROR = 1e-9  # the relative error that the less exact engine gathers over many steps
# As shares of a state's largest value: what is promised, and what a printed table would show.
_PROMISED, _VISIBLE = 1e-6, 1e-4
_CLEAR = _VISIBLE / 10  # Twins that stay this close in a batch would not part if solved alone.
_ROWS = 400
_NUDGES = 8  # at even times, since an early error may die out before the chaos begins
_MOST_NUDGED_STATES = 50
_FEWEST_SAMPLES, _MOST_SAMPLES = 3, 9
_SENSITIVE = (
    "The time course is sensitive beyond its printed digits from about t = {time:.4g}. "
    "A change in the ninth digit of the states grows until it shows, as in chaos or near "
    "an unstable equilibrium, and so may the solver's own error. Do not trust the digits "
    "of later values, or of quantities and sensitivities that rest on them."
)


class ErrorGrowth:
    """Tests the solutions of one study. Nothing is compiled until a solve is needed."""

    def __init__(self, study: Study) -> None:
        assert study.time is not None
        self._study, self._time = study, study.time
        self._last_engine = ""

    def of_solution(self, scenario: Scenario, times: Array, states: Array) -> list[Note]:
        """The note, if any, for a scenario whose `states` are known by output time and state."""
        course = Course(self._study, scenario, self._study.values(scenario), times, states)
        time, _ = self._tested(course)
        return [] if time is None else [Note.of(_SENSITIVE, time=time)]

    def of_sensitivities(self, scenario: Scenario, relative: ArrayLike) -> list[Note]:
        """The note, if any, for a scenario with these `relative` sensitivities.

        While they are all small, so is the growth of errors, and no solve is needed.
        """
        if (np.abs(relative) < HARMLESS_GROWTH).all():
            return []
        states = self._solved(scenario, self._study.values(scenario), 0.0)
        return self.of_solution(scenario, self._solver.times, states)

    def of_samples(
        self, scenario: Scenario, varied: Sequence[str], points: Array
    ) -> tuple[int, Note] | None:
        """The position and note of a sample that is sensitive, if one of those tested is.

        `points` has a row of the `varied` parameters' values for each sample. A few are tested,
        and more if one of those is in doubt, or if they run on `taylor`, where they cost little.
        """
        sets = ParameterSets(self._study, scenario, varied)
        times, tested, in_doubt = self._solver.times, set[int](), False
        few, more = (
            np.linspace(0, len(points) - 1, size).astype(int).tolist()
            for size in (_FEWEST_SAMPLES, _MOST_SAMPLES)
        )
        values_of = {
            sample: dict(zip(sets.exprs, sets.at(*points[sample].tolist()), strict=True))
            for sample in (*few, *more)
        }
        if any(change.is_triggered for change in scenario.changes):
            tested = self._clearly_insensitive(scenario, values_of)
            in_doubt = bool(tested)  # Any that the batch did not clear must all be tested.
        for evenly in (few, more):
            for sample in sorted(set(evenly) - tested):
                tested.add(sample)
                values = values_of[sample]
                states = self._solved(scenario, values, 0.0)
                time, doubted = self._tested(Course(self._study, scenario, values, times, states))
                if time is not None:
                    return sample, Note.of(_SENSITIVE, time=time)
                in_doubt |= doubted
            if not in_doubt and self._last_engine != "taylor":
                break
        return None

    def _clearly_insensitive(
        self, scenario: Scenario, values_of: dict[int, dict[str, float]]
    ) -> set[int]:
        """The samples that need no test of their own, as found by solving them side by side.

        Repeated firings look like the swings of chaos, so most samples with a trigger need a twin,
        and each firing restarts the solver. A batch pays for those restarts only once.
        """
        if self._study.model.has_delays:
            return set()
        samples, times = list(values_of), self._solver.times
        rows = np.array([[x[name] for name in self._study.parameters] for x in values_of.values()])
        clear, suspects = set[int](), []
        courses = self._solved_together(scenario, rows, 0.0)
        for i in np.flatnonzero(np.isfinite(courses).all(axis=(1, 2))).tolist():
            if may_amplify(Course(self._study, scenario, values_of[samples[i]], times, courses[i])):
                suspects.append(i)
            else:
                clear.add(samples[i])
        if suspects:
            twins = self._solved_together(scenario, rows[suspects], _ERROR)
            for i, twin in zip(suspects, twins, strict=True):
                if (np.abs(courses[i] - twin) <= _CLEAR * np.abs(courses[i]).max(axis=0)).all():
                    clear.add(samples[i])
        return clear

    def _solved_together(self, scenario: Scenario, rows: Array, error: float) -> Array:
        """By sample, time and state. NaN for a sample that the batch leaves unfinished."""
        found = self._batch_solver.solve(self._nudged(scenario, error), rows)
        return np.where((found.engines == NOBODY)[:, None, None], np.nan, found.curves)

    def _tested(self, course: Course) -> tuple[float | None, bool]:
        """When a course turns sensitive, if it does, and whether its rows raised any doubt."""
        if (time := time_of_stall(course)) is not None:
            return time, True
        return (self._time_of_parting(course), True) if may_amplify(course) else (None, False)

    def _time_of_parting(self, course: Course) -> float | None:
        """When its twins part, if they do. A twin that fails is NaN, and so never parts."""
        scenario, values, states = course.scenario, course.values, course.states
        largest, twin = np.abs(states).max(axis=0), self._solved(scenario, values, _ERROR)
        own_times, twin_times = self._rounded(course.times), self._rounded(self._solver.times)
        _, rows, twin_rows = np.intersect1d(own_times, twin_times, return_indices=True)
        # A state that is only the rounding error of the others has no digits to lose.
        is_real = largest > 1e-14 * largest.max()
        sizes = np.where(is_real, np.fmax(largest, np.abs(twin).max(axis=0)), np.inf)
        if not (np.abs(states[rows] - twin[twin_rows]) > _VISIBLE * sizes).any():
            return None
        # The solution may rest exactly on a switch, which any nudge throws. Two twins do not.
        distances = (np.abs(twin - self._solved(scenario, values, 2 * _ERROR)) / sizes).max(axis=1)
        if not (distances > _VISIBLE).any():
            return None
        return float(self._solver.times[max(int(np.argmax(distances > _PROMISED)) - 1, 0)])

    def _solved(self, scenario: Scenario, values: dict[str, float], error: float) -> Array:
        """By time and state, with nudges of the relative size `error`. NaN if it fails."""
        row = [values[name] for name in self._study.parameters]
        (solution,) = self._solver.solve(self._nudged(scenario, error), np.array([row]))
        if isinstance(solution, ConfigError):
            return np.full((len(self._solver.times), len(self._study.model.states)), np.nan)
        self._last_engine = solution.engine
        return solution.curves

    def _nudged(self, scenario: Scenario, error: float) -> Scenario:
        if not error:
            return scenario
        time, states = self._time, self._study.model.states
        timing = {"start": time.start, "every": (time.end - time.start) / _NUDGES}
        parsed = {role: parse(repr(value)) for role, value in timing.items()}
        nudged = states[:: math.ceil(len(states) / _MOST_NUDGED_STATES)]
        # Uneven factors also disturb a solution that is symmetric in two strains.
        factors = {s: parse(repr(1 + error * math.cos(2.4 * i))) for i, s in enumerate(nudged)}
        nudges = [Change("multiply", parsed | {"amount": x}, state=s) for s, x in factors.items()]
        return replace(scenario, changes=[*scenario.changes, *nudges])

    @cached_property
    def _solver(self) -> Solver:
        """With some hundreds of rows, which fall on the study's own rows or between them."""
        time = self._time
        step, wanted = min(time.step, time.end - time.start), (time.end - time.start) / _ROWS
        if step < wanted:
            step *= math.floor(wanted / step)
        else:
            step /= math.ceil(step / wanted)
        study = replace(self._study, time=replace(time, step=step))
        return Solver(study, SaveAt([symbol(state) for state in study.model.states]))

    @cached_property
    def _batch_solver(self) -> BatchSolver:
        return BatchSolver(self._study, self._solver, [])

    def _rounded(self, times: Array) -> Array:
        return np.round((times - self._time.start) / (self._time.end - self._time.start), 11)
