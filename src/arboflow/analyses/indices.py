"""`indices`: normalised sensitivity indices."""

from __future__ import annotations

from pydantic import Field

from arboflow.analyses.base import Analysis, Notes, Tables, frame, within
from arboflow.analyses.quantities import Quantities
from arboflow.config.setup import Setup
from arboflow.config.study import Needs, StudyConfig
from arboflow.errors import Keys, Mistake


class Indices(Analysis):
    """Normalised sensitivity indices, (dQ/dp)(p/Q), for every parameter."""

    of: Quantities = Field(["R0"], min_length=1)

    def needs(self) -> Needs:
        return Needs(r0=True, every_parameter=True)

    def table_names(self) -> list[str]:
        return ["indices"]

    def printed(self) -> dict[str, str]:
        return {"indices": "Normalised sensitivity indices."}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for i, text in enumerate(self.of):
            if text != "R0":
                fix = f"Use a sweep to see how {text} responds."
                raise Mistake("indices are available for R0 only", fix, (*keys, "of", i))

    def run(self, setup: Setup, notes: Notes) -> Tables:
        from arboflow.model.next_generation import NextGeneration
        from arboflow.model.r0_indices import r0_indices

        model, rows = NextGeneration(setup), []
        for variant in setup.scenarios:
            with within(variant):
                found = r0_indices(model, variant)
            rows += [(variant.name, "R0", name, *entry) for name, entry in found.items()]
        return {"indices": frame(["scenario", "quantity", "parameter", "index", "note"], rows)}
