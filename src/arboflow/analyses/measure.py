"""Quantities and curves for batches of parameter sets."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat

from pandas import DataFrame

from arboflow.analyses.base import frame
from arboflow.analyses.quantities import quantity
from arboflow.config.setup import Setup, Variant
from arboflow.errors import Mistake
from arboflow.expression.compiled import Array
from arboflow.solve.course import Course
from arboflow.solve.solver import Solver
from arboflow.solve.system import Request


@dataclass
class Measured:
    """What one parameter set gave. Whatever `failure` prevented is NaN."""

    values: dict[str, float] = field(default_factory=dict)
    curves: Array | None = None
    notes: list[str] = field(default_factory=list)
    failure: Mistake | None = None


class Measurer:
    def __init__(self, setup: Setup, quantities: Sequence[str], curves: Sequence[str] = ()) -> None:
        self._engine = setup.engine
        self._quantities = {text: quantity(text) for text in quantities}

        def arguments(*kinds: str) -> dict[str, int]:
            found = dict.fromkeys(q.argument for q in self._quantities.values() if q.kind in kinds)
            return {argument: i for i, argument in enumerate(found)}

        self._peaks, self._totals = arguments("peak", "peak_time"), arguments("total")
        self._finals = arguments("final")
        request = Request(curves, list(self._peaks), list(self._totals), list(self._finals))
        self.solver = Solver(setup, request) if setup.time else None
        self._model = None
        if "R0" in quantities:
            from arboflow.model.next_generation import NextGeneration

            self._model = NextGeneration(setup)
        self._solves: Counter[tuple[str, str]] = Counter()
        self._hand_overs: dict[tuple[str, str], str] = {}

    def measure(self, variant: Variant, batch: Array) -> Iterator[Measured]:
        courses = self.solver.solve(variant, batch) if self.solver else repeat(None)
        for parameters, course in zip(batch.tolist(), courses, strict=False):
            result = Measured(dict.fromkeys(self._quantities, math.nan))
            if isinstance(course, Mistake):
                result.failure = course
            elif course:
                self._read(variant, course, result)
            if self._model:
                try:
                    threshold = self._model.at(variant, parameters)
                    result.values["R0"] = threshold.r0
                    result.notes += threshold.notes
                except Mistake as mistake:
                    if mistake.keys:  # the model is wrong, not just this point
                        raise
                    result.failure = mistake
            yield result

    def _read(self, variant: Variant, course: Course, result: Measured) -> None:
        sources = {
            "peak": (course.peaks, self._peaks),
            "peak_time": (course.peak_times, self._peaks),
            "total": (course.totals, self._totals),
            "final": (course.finals, self._finals),
        }
        result.curves, result.notes = course.curves, list(course.warnings)
        for text, wanted in self._quantities.items():
            if wanted.kind in sources:
                values, position = sources[wanted.kind]
                result.values[text] = float(values[position[wanted.argument]])
                if math.isnan(result.values[text]):
                    result.notes.append(
                        f"{wanted.argument} is undefined at some time, which leaves cells empty."
                    )
        key = (variant.name, course.engine)
        self._solves[key] += 1
        self._hand_overs.setdefault(key, course.hand_over)
        if course.hand_over and self._engine == "taylor":
            result.notes.append(f"lsoda ran instead: {course.hand_over}")

    def solver_table(self) -> DataFrame:
        """Which engine finished how many courses."""
        rows = [(*key, count, self._hand_overs[key]) for key, count in self._solves.items()]
        return frame(["scenario", "engine", "solves", "note"], rows)
