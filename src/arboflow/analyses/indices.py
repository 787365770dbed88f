"""`indices`: normalised sensitivity indices."""

from __future__ import annotations

from dataclasses import replace

from pydantic import Field

from arboflow.analyses.base import (
    Analysis,
    NoteLog,
    Shape,
    Shapes,
    Tables,
    enforce_sensitivities,
    frame,
)
from arboflow.config.study import StudyConfig
from arboflow.core.errors import Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of


class Indices(Analysis):
    """Normalised sensitivity indices, (dQ/dp)(p/Q), for every parameter."""

    of: Quantities = Field(["R0"], min_length=1)

    def needs(self) -> Needs:
        return replace(needs_of(self.of), every_parameter=True)

    def table_names(self) -> list[str]:
        return ["indices", *["solver"] * self.needs().course]

    def printed(self) -> dict[str, str]:
        return {"indices": "Normalised sensitivity indices."}

    def shapes(self, config: StudyConfig) -> Shapes:
        keys = {"quantity": self.of, "parameter": list(config.file.parameters)}
        return {"indices": Shape(keys, ["index", "note"])}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        check_quantities(self.of, config, (*keys, "of"))
        if self.needs().course:
            enforce_sensitivities(config, len(config.file.parameters), keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.r0.indices import r0_indices
        from arboflow.dynamics.r0.next_generation import NextGeneration

        model = NextGeneration(study) if "R0" in self.of else None
        slopes, tables, rows = None, {}, []
        if self.of != ["R0"]:
            from arboflow.analyses.quantity_indices import QuantitySlopes

            slopes = QuantitySlopes(study, self.of)
        for scenario in study.scenarios:
            with within(scenario):
                found = slopes.indices(scenario, notes) if slopes else {}
                if model:
                    of_r0 = r0_indices(model, scenario).items()
                    found["R0"] = {name: (index, str(note)) for name, (index, note) in of_r0}
            rows += [
                (scenario.name, text, name, index, note)
                for text in self.of
                for name, (index, note) in found[text].items()
            ]
        if slopes and study.time:
            tables["solver"] = slopes.engines.table()
        return {
            "indices": frame(["scenario", "quantity", "parameter", "index", "note"], rows),
            **tables,
        }
