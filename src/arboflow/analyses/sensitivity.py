"""`sensitivity`: how each variable's time course responds to each parameter."""

from __future__ import annotations

from typing import Self

from pydantic import Field

from arboflow.analyses.base import Analysis, time_key
from arboflow.analyses.labels import Labels
from arboflow.analyses.sizes import enforce_rows, enforce_sensitivities
from arboflow.analyses.tables import SOLVER_TABLE, NoteLog, Table, Tables
from arboflow.analyses.views import Series, View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expressions, Names
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.common_factors import with_common_factors, with_tables
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.model.table_entries import without_factors

_MEANINGS = {
    "absolute": "The derivative of the variable x with respect to the parameter p, ∂x/∂p.",
    "relative": "The percentage by which x changes when p rises by 1%, (∂x/∂p)(p/x).",
}
_RANKING_MEANINGS = {
    "rms": (
        "The root mean square (RMS) of the relative sensitivity, (∂x/∂p)(p/x), over the output "
        "times at which the variable is not 0."
    ),
    "rank": ("1 is the parameter to which this variable is most sensitive. Ties share a rank."),
}


class Sensitivity(Analysis):
    """Sensitivities in time, from the forward sensitivity system."""

    takes_delays = True
    in_summary = False

    variables: Expressions = Field(
        [],
        description="The states, or expressions of them, to follow. By default, every state. A "
        "name without its labels, such as I, stands for each of its elements.",
    )
    parameters: Names = Field(
        [],
        description="The parameters to vary. By default, every parameter of the study. A name "
        "without its labels, such as C, is a factor of 1 on all its elements together.",
    )

    def by_element(self, config: StudyConfig, keys: Keys) -> Self:
        variables = [x for text in self.variables for x in config.whole.model.elements(text)]
        return self.model_copy(update={"variables": list(dict.fromkeys(variables))})

    def needs(self) -> Needs:
        texts = [*self.variables, *self.parameters]
        return Needs(course=True, expressions=texts, every_parameter=not self.parameters)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        pairs = self.pairs(config)
        caption = "Parameters ranked by the root mean square of relative sensitivity."
        return {
            "ranking": Table(
                pairs,
                ["rms", "rank"],
                caption,
                meanings=_RANKING_MEANINGS,
                ranked_by="rms",
                leading=["rank"],
            ),
            "sensitivity": Table(
                {**time_key(config), **pairs},
                ["relative", "absolute"],
                meanings=_MEANINGS,
                holds="The sensitivity of each variable to each parameter, over time.",
            ),
            "solver": SOLVER_TABLE,
        }

    def views(self, labels: Labels) -> list[View]:
        pairs = self.pairs(labels.config)
        symbols = labels.expressions(pairs["parameter"])

        def series(words: str) -> dict[str, Series]:
            shown = labels.expressions(pairs["variable"])
            return {
                text: Series(label, f"{words} of {label}", text) for text, label in shown.items()
            }

        return [
            View(
                "sensitivity",
                ("lines",),
                series("Relative sensitivity"),
                labels.time_axis() | {"parameter": ""},
                f"Relative sensitivities of {{series}} {labels.over_time}. Each, (dx/dp)(p/x), has "
                "no unit: it is the percentage change in x for a 1% rise in the parameter p.",
                symbols=symbols,
                long=("variable", "relative"),
                ranked=True,
                text_columns=("parameter",),
            ),
            View(
                "ranking",
                ("bars",),
                series("RMS sensitivity"),
                {"parameter": ""},
                "Relative sensitivities of {series}, each as its root mean square over time.",
                "_ranking",
                symbols=symbols,
                long=("variable", "rms"),
                ranked=True,
                text_columns=("parameter",),
            ),
        ]

    def pairs(self, config: StudyConfig) -> dict[str, list[str]]:
        return {
            "variable": self.variables or list(config.model.states),
            "parameter": self.parameters
            or without_factors(config.whole.model, with_tables(config.file.parameters)),
        }

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for i, text in enumerate(self.variables):
            config.scope.check(text, "states", (*keys, "variables", i))
        for i, name in enumerate(self.parameters):
            if name not in with_tables(config.file.parameters):
                config.scope.require(name, PARAMETER, (*keys, "parameters", i))
        variables, parameters = map(len, self.pairs(config).values())
        if not parameters:
            raise ConfigError(
                "the study has no parameters", "Name the numbers that should vary.", keys
            )
        enforce_sensitivities(config, parameters, keys)
        enforce_rows(config, len(self.chosen(config)) * variables * parameters, keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.dynamics.error_growth import ErrorGrowth
        from arboflow.sampling.measure import EngineLog
        from arboflow.solve import SaveAt
        from arboflow.solve.sensitivities import ForwardSensitivities

        study = with_common_factors(study)
        variables = self.variables or study.model.states
        parameters = self.parameters or without_factors(study.model, study.parameters)
        system = ForwardSensitivities(
            study, SaveAt([study.delayed_expr(text) for text in variables])
        )
        engines, growth, parts = EngineLog(study.engine), ErrorGrowth(study), []
        keys = pd.MultiIndex.from_product(
            [system.solver.times, variables, parameters], names=["time", "variable", "parameter"]
        ).to_frame(index=False)
        for scenario in study.scenarios:
            values, absolute, relative = study.values(scenario), [], []
            with within(scenario):
                for name, found in zip(parameters, system.along(scenario, parameters), strict=True):
                    x, derivatives = found.curves
                    absolute.append(derivatives)
                    relative.append(derivatives * values[name] / np.where(x == 0, np.nan, x) + 0.0)
                    notes.add(scenario.name, *engines.add(scenario, found.solution))
                    if found.kink:
                        notes.add(scenario.name, f"{name} has no sensitivities. {found.kink}")
            table = keys.assign(
                absolute=np.stack(absolute, 2).ravel(), relative=np.stack(relative, 2).ravel()
            )
            sensitive = growth.of_sensitivities(scenario, table["relative"].dropna())
            notes.add(scenario.name, *sensitive)
            table.insert(0, "scenario", scenario.name)
            parts.append(table)
        table = pd.concat(parts, ignore_index=True)
        by = ["scenario", "variable", "parameter"]
        squares = table.assign(rms=table["relative"] ** 2).groupby(by, sort=False)["rms"]
        ranking = (squares.mean() ** 0.5).reset_index()
        # Parameters that act only as a product tie, which rounding must not hide.
        rounded = ranking["rms"].map(lambda x: float(f"{x:.8g}"))
        ranks = rounded.groupby([ranking["scenario"], ranking["variable"]]).rank(
            "min", ascending=False
        )
        ranking["rank"] = ranks.astype("Int64")
        return {"sensitivity": table, "ranking": ranking, "solver": engines.table()}
