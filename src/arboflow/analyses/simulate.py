"""`simulate`: time courses, with each variable's peak and final value."""

from __future__ import annotations

from dataclasses import replace

from pydantic import Field

from arboflow.analyses.base import (
    Analysis,
    NoteLog,
    Shape,
    Shapes,
    Tables,
    enforce_rows,
    frame,
    times_of,
)
from arboflow.config.fields import Expression, Label
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

_SUMMARY = ("peak", "peak_time", "final")


class Simulate(Analysis):
    """Time courses."""

    outputs: dict[Label, Expression] = Field(
        {}, description="Further columns, as name: expression."
    )
    of: Quantities = Field([], description="Quantities for quantities.csv, such as total(X).")

    def needs(self) -> Needs:
        return replace(needs_of(self.of, list(self.outputs.values())), course=True)

    def table_names(self) -> list[str]:
        return ["trajectories", "summary", "solver", *["quantities"] * bool(self.of)]

    def printed(self) -> dict[str, str]:
        quantities = {"quantities": "Quantities of the time courses."} if self.of else {}
        return {"summary": "Peaks and final values.", **quantities}

    def shapes(self, config: StudyConfig) -> Shapes:
        variables = [*config.model.states, *self.outputs]
        return {
            "summary": Shape({"variable": variables}, _SUMMARY),
            "trajectories": Shape({"time": times_of(config)}, variables),
            **({"quantities": Shape({"quantity": self.of}, ["value"])} if self.of else {}),
        }

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for name, text in self.outputs.items():
            is_itself = name == text and name in config.model.states
            if name in ("", "scenario", "time", "date", *config.model.states) and not is_itself:
                cause = f"an output cannot be named '{name}', which is a column already"
                raise ConfigError(cause, "Choose another name.", (*keys, "outputs", name), name)
            config.scope.check(text, "states", (*keys, "outputs", name))
        check_quantities(self.of, config, (*keys, "of"))
        columns = len(config.model.states) + len(self.outputs)
        enforce_rows(config, len(self.chosen(config)), ("study", "time"), columns)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.dynamics.error_growth import ErrorGrowth
        from arboflow.sampling.measure import Measurer

        variables = {state: state for state in study.model.states} | self.outputs
        asked = {name: [f"{kind}({text})" for kind in _SUMMARY] for name, text in variables.items()}
        wanted = [*self.of, *(text for texts in asked.values() for text in texts)]
        measurer = Measurer(study, wanted, list(variables.values()))
        assert measurer.solver is not None
        growth, times = ErrorGrowth(study), measurer.solver.times
        courses, summary, quantities = [], [], []
        for scenario in study.scenarios:
            with within(scenario):
                (found,) = measurer.measure(
                    scenario, np.array([list(study.values(scenario).values())])
                )
                if found.failure:
                    raise found.failure
            assert found.course is not None
            keys = pd.DataFrame({"scenario": scenario.name, "time": times})
            courses.append(keys.join(pd.DataFrame(found.course.curves, columns=list(variables))))
            for name, texts in asked.items():
                summary.append((scenario.name, name, *(found.values[text] for text in texts)))
            quantities += [(scenario.name, text, found.values[text]) for text in self.of]
            states = found.course.curves[:, : len(study.model.states)]
            sensitive = growth.of_course(scenario, times, states)
            notes.add(scenario.name, *found.notes, *sensitive)
        tables = {
            "trajectories": pd.concat(courses, ignore_index=True),
            "summary": frame(["scenario", "variable", *_SUMMARY], summary),
            "solver": measurer.engines.table(),
            "quantities": frame(["scenario", "quantity", "value"], quantities),
        }
        return {name: tables[name] for name in self.table_names()}
