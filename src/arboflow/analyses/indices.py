"""`indices`: normalised sensitivity indices."""

from __future__ import annotations

from dataclasses import replace

from pydantic import Field

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.analyses.sizes import enforce_sensitivities
from arboflow.analyses.tables import NoteLog, Table, Tables, frame
from arboflow.analyses.views import Series, View
from arboflow.config.quantities import read_quantity
from arboflow.config.study import StudyConfig
from arboflow.core.errors import Keys
from arboflow.model.common_factors import with_common_factors, with_tables
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.model.table_entries import with_entries_as_parameters, without_factors
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

_WHOLE_TABLE = (
    "{name} has too many entries for an index of each, so it has one for all of them together. "
    "An element that the study gives a line of its own has its own index too."
)
_MEANINGS = {
    "index": (
        "The percentage by which the quantity changes when the parameter rises by 1%, for a "
        "small change. An index of 0.5 means a rise of 0.5%. Parameters that are derived from "
        "this one follow it. A name without its labels, such as C for C[child,adult], stands for "
        "all its elements rising together."
    ),
}


class Indices(Analysis):
    """Normalised sensitivity indices, (dQ/dp)(p/Q), for every parameter.

    See Chitnis, Hyman and Cushing (2008).
    """

    takes_delays = True
    in_summary = False

    of: Quantities = Field(
        ["R0"],
        min_length=1,
        description="The quantities whose indices are wanted. The default is R0.",
    )

    @property
    def quantities(self) -> list[str]:
        return self.of

    def needs(self) -> Needs:
        return replace(needs_of(self.of), every_parameter=True)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        keys = {"quantity": self.of, "parameter": with_tables(config.file.parameters)}
        indices = Table(
            keys,
            ["index", "note"],
            "Normalised sensitivity indices.",
            ["index"],
            meanings=_MEANINGS,
            ranked_by="index",
        )
        return {"indices": indices} | self.solver_table(config)

    def views(self, labels: Labels) -> list[View]:
        series = {}
        for text in self.of:
            label = labels.quantity(text)
            axis_label = f"Sensitivity index of {label[0].lower()}{label[1:]}"
            series[text] = Series(label, axis_label, family_label="Sensitivity index")
        return [
            View(
                "indices",
                ("bars",),
                series,
                {"parameter": ""},
                "Normalised sensitivity indices of {series}. An index, (dQ/dp)(p/Q), has no unit: "
                "it is the percentage change in the quantity Q for a 1% rise in the parameter p.",
                symbols=labels.expressions(labels.config.file.parameters),
                long=("quantity", "index"),
                ranked=True,
            )
        ]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        check_quantities(self.of, config, (*keys, "of"))
        if config.resolved(self.needs()).course:
            enforce_sensitivities(config, len(config.file.parameters), keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.r0.indices import r0_indices
        from arboflow.dynamics.r0.next_generation import CHANGES_LEFT_OUT, NextGeneration

        # In a time course or over a season, each entry would need equations of its own.
        if study.time is None and not study.model.period:
            study = with_entries_as_parameters(study)
        study = with_common_factors(study)
        model = NextGeneration(study) if "R0" in self.of else None
        others, rows = None, []
        if self.of != ["R0"]:
            from arboflow.analyses.quantity_indices import QuantityIndices

            others = QuantityIndices(study, [text for text in self.of if text != "R0"])
        uses_r0 = any("R0" in read_quantity(study, text).measures for text in self.of)
        for scenario in study.scenarios:
            if uses_r0 and scenario.has_changes:
                notes.add(scenario.name, CHANGES_LEFT_OUT)
            with within(scenario):
                found = others.indices(scenario, notes) if others else {}
                if model:
                    of_r0 = r0_indices(model, scenario).items()
                    found["R0"] = {name: (index, str(note or "")) for name, (index, note) in of_r0}
            rows += [
                (scenario.name, text, name, *found[text][name])
                for text in self.of
                for name in without_factors(study.model, found[text])
            ]
            for name in study.model.tables:
                if name in study.parameters:
                    notes.add(scenario.name, _WHOLE_TABLE.format(name=name))
        indices = frame(["scenario", "quantity", "parameter", "index", "note"], rows)
        return {"indices": indices} | ({"solver": others.engines.table()} if others else {})
