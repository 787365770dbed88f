"""`rt`: the reproduction number along a time course."""

from __future__ import annotations

from arboflow.analyses.base import (
    Analysis,
    Notes,
    Shape,
    Shapes,
    Tables,
    enforce_rows,
    times_of,
    within,
)
from arboflow.config.setup import Setup
from arboflow.config.study import Needs, StudyConfig
from arboflow.errors import Keys


class Rt(Analysis):
    """The reproduction number at each time, from the states and the rates then."""

    def needs(self) -> Needs:
        return Needs(r0=True, course=True, threshold=False)

    def table_names(self) -> list[str]:
        return ["rt", "solver"]

    def shapes(self, config: StudyConfig) -> Shapes:
        return {"rt": Shape({"time": times_of(config)}, ["Rt"])}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        enforce_rows(config, len(self.chosen(config)), ("study", "time"))

    def run(self, setup: Setup, notes: Notes) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.analyses.measure import EngineLog
        from arboflow.errors import Mistake
        from arboflow.expression.graph import symbol
        from arboflow.model.effective import EffectiveReproduction
        from arboflow.solve.solver import Solver
        from arboflow.solve.system import Request

        model, engines, parts = EffectiveReproduction(setup), EngineLog(setup.engine), []
        # Parameters are asked for too, because `changes` move them along the course.
        solver = Solver(setup, Request([symbol(name) for name in model.inputs]))
        for variant in setup.scenarios:
            with within(variant):
                (course,) = solver.solve(variant, np.array([list(setup.values(variant).values())]))
                if isinstance(course, Mistake):
                    raise course
                found, first = [], dict[str, float]()
                for time, result in zip(solver.times, model.along(course.curves), strict=True):
                    found.append(result.r0)
                    for note in result.notes:
                        first.setdefault(note, time)
            said = [f"First at t = {time:g}: {note}" for note, time in first.items()]
            notes += [(variant.name, note) for note in (*said, *engines.add(variant, course))]
            parts.append(
                pd.DataFrame({"scenario": variant.name, "time": solver.times, "Rt": found})
            )
        return {"rt": pd.concat(parts, ignore_index=True), "solver": engines.table()}
