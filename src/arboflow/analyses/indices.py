"""`indices`: normalised sensitivity indices."""

from __future__ import annotations

from dataclasses import replace

from pydantic import Field

from arboflow.analyses.base import (
    Analysis,
    Notes,
    Shape,
    Shapes,
    Tables,
    enforce_sensitivities,
    frame,
    within,
)
from arboflow.analyses.quantities import Quantities, check_quantities, needs_of
from arboflow.config.setup import Setup
from arboflow.config.study import Needs, StudyConfig
from arboflow.errors import Keys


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

    def run(self, setup: Setup, notes: Notes) -> Tables:
        from arboflow.model.next_generation import NextGeneration
        from arboflow.model.r0_indices import r0_indices

        model = NextGeneration(setup) if "R0" in self.of else None
        slopes, tables, rows = None, {}, []
        if self.of != ["R0"]:
            from arboflow.analyses.slopes import QuantitySlopes

            slopes = QuantitySlopes(setup, self.of)
        for variant in setup.scenarios:
            with within(variant):
                found = slopes.indices(variant, notes) if slopes else {}
                found |= {"R0": r0_indices(model, variant)} if model else {}
            rows += [(variant.name, q, name, *found[q][name]) for q in self.of for name in found[q]]
        if slopes and setup.time:
            tables["solver"] = slopes.engines.table()
        return {
            "indices": frame(["scenario", "quantity", "parameter", "index", "note"], rows),
            **tables,
        }
