"""`rt`: the reproduction number along a time course."""

from __future__ import annotations

from arboflow.analyses.base import Analysis, DataReport, time_key
from arboflow.analyses.labels import Labels
from arboflow.analyses.sizes import enforce_rows
from arboflow.analyses.tables import SOLVER_TABLE, NoteLog, Table, Tables
from arboflow.analyses.views import Series, View
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within

_MEANINGS = {
    "Rt": (
        "The reproduction number with the states and rates of that time. Totals such as N keep "
        "their present values."
    ),
}


class Rt(Analysis):
    """The reproduction number at each time, from the states and the rates then."""

    takes_delays = True

    def needs(self) -> Needs:
        return Needs(r0=True, course=True, threshold=False)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        return {
            "rt": Table(
                time_key(config),
                ["Rt"],
                meanings=_MEANINGS,
                holds="The effective reproduction number at each output time.",
            ),
            "solver": SOLVER_TABLE,
        }

    def views(self, labels: Labels) -> list[View]:
        series = {"Rt": Series("$R_t$", "Reproduction number, $R_t$", reference=1.0)}
        caption = (
            f"The reproduction number {labels.over_time}. Infection grows while it is above 1."
        )
        return [View("rt", ("lines",), series, labels.time_axis(), caption)]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        enforce_rows(config, len(self.chosen(config)), ("study", "time"))

    def check_data(self, name: str, study: Study, report: DataReport) -> None:
        super().check_data(name, study, report)
        # The form of a large model's rates decides its limit. Planning has no time to find that.
        if len(study.model.infected) > limits.NONLINEAR_RT_INFECTED:
            from arboflow.dynamics.r0.effective import EffectiveReproduction

            EffectiveReproduction(study)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.dynamics.r0.effective import EffectiveReproduction
        from arboflow.expression.graph import symbol
        from arboflow.sampling.measure import EngineLog
        from arboflow.solve import SaveAt, Solver

        model, engines, parts = EffectiveReproduction(study), EngineLog(study.engine), []
        # Parameters are asked for too, because `changes` move them over time.
        solver = Solver(study, SaveAt([symbol(name) for name in model.inputs]))
        for scenario in study.scenarios:
            with within(scenario):
                parameters = np.array([list(study.values(scenario).values())])
                (solution,) = solver.solve(scenario, parameters)
                if isinstance(solution, ConfigError):
                    raise solution
                found, first = [], dict[str, float]()
                for time, result in zip(solver.times, model.along(solution.curves), strict=True):
                    found.append(result.r0)
                    for note in result.notes:
                        first.setdefault(str(note), time)
            said = [f"First at t = {time:g}: {note}" for note, time in first.items()]
            notes.add(scenario.name, *said, *engines.add(scenario, solution))
            parts.append(
                pd.DataFrame({"scenario": scenario.name, "time": solver.times, "Rt": found})
            )
        return {"rt": pd.concat(parts, ignore_index=True), "solver": engines.table()}
