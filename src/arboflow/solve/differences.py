"""Derivatives of a time course by central differences, where the sensitivity system fails.

That happens at the edge of a root, as in a Brière function: the slope there is infinite, although
its integral is not.
"""

from __future__ import annotations

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study
from arboflow.solve.loop import Solution
from arboflow.solve.solver import Solver
from arboflow.solve.system import Request

_STEP = 1e-5
_NOTE = "Where a root's slope is infinite, derivatives are central differences, good to about 1e-5."


class Differences:
    def __init__(self, study: Study, request: Request) -> None:
        self._study, self._solver = study, Solver(study, request)

    def along(self, scenario: Scenario, name: str) -> tuple[Solution, list[tuple[Array, Array]]]:
        """The course; and its curves, peaks, peak times, totals and finals with their slopes."""
        value = self._study.values(scenario)[name]
        step = _STEP * (abs(value) or 1.0)
        points = value + step * np.array([[0.0], [-1], [1]])
        courses = []
        for course in self._solver.solve(
            scenario, ParameterSets(self._study, scenario, [name]).batch(points)
        ):
            if isinstance(course, ConfigError):
                raise course
            courses.append(course)
        pairs = []
        for part in ("curves", "peaks", "peak_times", "totals", "finals"):
            own, below, above = (getattr(course, part) for course in courses)
            kinked = np.abs(above + below - 2 * own) > 1e-2 * np.abs(above - below) + 1e-9 * np.abs(
                own
            )
            pairs.append((own, np.where(kinked, np.nan, (above - below) / (2 * step))))
        courses[0].warnings.append(_NOTE)
        return courses[0], pairs
