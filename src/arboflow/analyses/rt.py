"""`rt`: the reproduction number along a time course."""

from __future__ import annotations

from arboflow.analyses.base import Analysis, NoteLog, Shape, Shapes, Tables, enforce_rows, times_of
from arboflow.config.study import StudyConfig
from arboflow.core.errors import Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within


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

    def run(self, study: Study, notes: NoteLog) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.core.errors import ConfigError
        from arboflow.dynamics.r0.effective import EffectiveReproduction
        from arboflow.expression.graph import symbol
        from arboflow.sampling.measure import EngineLog
        from arboflow.solve.solver import Solver
        from arboflow.solve.system import Request

        model, engines, parts = EffectiveReproduction(study), EngineLog(study.engine), []
        # Parameters are asked for too, because `changes` move them along the course.
        solver = Solver(study, Request([symbol(name) for name in model.inputs]))
        for scenario in study.scenarios:
            with within(scenario):
                (course,) = solver.solve(
                    scenario, np.array([list(study.values(scenario).values())])
                )
                if isinstance(course, ConfigError):
                    raise course
                found, first = [], dict[str, float]()
                for time, result in zip(solver.times, model.along(course.curves), strict=True):
                    found.append(result.r0)
                    for note in result.notes:
                        first.setdefault(str(note), time)
            said = [f"First at t = {time:g}: {note}" for note, time in first.items()]
            notes.add(scenario.name, *said, *engines.add(scenario, course))
            parts.append(
                pd.DataFrame({"scenario": scenario.name, "time": solver.times, "Rt": found})
            )
        return {"rt": pd.concat(parts, ignore_index=True), "solver": engines.table()}
