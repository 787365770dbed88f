"""`alpha_cuts`: quantities and curves as fuzzy numbers, when parameters are."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from arboflow.analyses.base import (
    Analysis,
    NoteLog,
    Shape,
    Shapes,
    Tables,
    TriedValues,
    enforce_rows,
    frame,
    times_of,
)
from arboflow.analyses.fuzzy_numbers import Membership
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expressions, Invalid, Name, Number, one_or_many
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.model.timeline import output_count
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

_MOST_PRINTED = 44
_SURVEYED = 1_000  # solves for the first look over one box
_COLUMNS = {
    "cuts": ["quantity", "alpha", "low", "high"],
    "bands": ["variable", "alpha", "time", "low", "high"],
    "threshold": ["possibility", "necessity"],
    "solver": ["engine", "solves", "note"],
}


def _levels(levels: list[float]) -> list[float]:
    seen: set[float] = set()
    for i, level in enumerate(levels):
        if not 0 <= level <= 1:
            fix = "Use 0 for the support, 1 for the core, or a number between."
            raise Invalid(f"the level {level:g} is outside [0, 1]", fix, (i,))
        if level in seen:
            raise Invalid(f"the level {level:g} is listed twice", "Keep one of the two.", (i,))
        seen.add(level)
    return sorted(levels)


Levels = Annotated[
    list[Number], Field(min_length=1), BeforeValidator(one_or_many), AfterValidator(_levels)
]


class AlphaCuts(Analysis):
    """The least and greatest values while fuzzy parameters range over their α-cuts."""

    vary: dict[Name, Membership] = Field(min_length=1)
    of: Quantities = Field([], description="Default: R0, unless there are curves.")
    curves: Expressions = Field([], description="Expressions to bound at each output time.")
    levels: Levels = Field([i / 10 for i in range(11)], description="Default: 0, 0.1, ... 1.")

    @property
    def quantities(self) -> list[str]:
        return self.of or ([] if self.curves else ["R0"])

    def needs(self) -> Needs:
        corners = [text for shape in self.vary.values() for text in shape.corners]
        return needs_of(self.quantities, self.curves, [*self.vary, *corners])

    def tried_values(self) -> TriedValues:
        return {name: (shape.corners, ("vary", name)) for name, shape in self.vary.items()}

    def table_names(self) -> list[str]:
        return [
            "cuts",
            *["bands"] * bool(self.curves),
            *["threshold"] * ("R0" in self.quantities),
            *["solver"] * self.needs().course,
        ]

    def printed(self) -> dict[str, str]:
        captions = {}
        if 0 < len(self.quantities) * len(self.levels) <= _MOST_PRINTED:
            captions["cuts"] = "The least and greatest value of each quantity at each level."
        if "R0" in self.quantities:
            captions["threshold"] = "The possibility and the necessity that R0 exceeds 1."
        return captions

    def shapes(self, config: StudyConfig) -> Shapes:
        ends = ["low", "high"]
        shapes = {"cuts": Shape({"quantity": self.quantities, "alpha": self.levels}, ends)}
        if self.curves:
            times = times_of(config)
            shapes["bands"] = Shape(
                {"variable": self.curves, "alpha": self.levels, "time": times}, ends
            )
        if "R0" in self.quantities:
            shapes["threshold"] = Shape({}, _COLUMNS["threshold"])
        return shapes

    def check(self, config: StudyConfig, keys: Keys) -> None:
        scenarios = self.chosen(config)
        check_quantities(self.of, config, (*keys, "of"))
        for i, text in enumerate(self.curves):
            config.scope.check(text, "states", (*keys, "curves", i))
        for name, shape in self.vary.items():
            here = (*keys, "vary", name)
            config.scope.require(name, PARAMETER, here, " in 'vary'")
            for text in shape.corners:
                config.scope.check(text, "constants", here)
            for corners in config.numbers(shape.corners, scenarios, here):
                if corners != sorted(corners):
                    cause = f"the corners of '{name}' are out of order"
                    raise ConfigError(cause, "List them from least to greatest.", here)
        boxes, sides, outputs = len(scenarios) * len(self.levels), len(self.vary), 0.0
        if self.curves and config.whole.time:
            enforce_rows(config, boxes * len(self.curves), (*keys, "curves"))
            outputs = len(self.curves) * output_count(config.whole.time)
        # The true count depends on the model. This allows each end of each cut one Newton step.
        solves = boxes * (_SURVEYED + 2 * (outputs + len(self.quantities)) * sides * (sides + 1))
        fix = "Use fewer levels, scenarios or fuzzy parameters, or a longer time.step."
        limits.enforce(solves, limits.SOLVES, "solves in one analysis", fix, keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.sampling.cut_rows import CutRows

        notes.add_overridden(study.scenarios, list(self.vary))
        found = CutRows(study, self.quantities, self.curves, self.levels)
        for scenario in study.scenarios:
            values = study.values(scenario)
            numbers = {name: shape.number(study, values) for name, shape in self.vary.items()}
            with within(scenario):
                notes.add(scenario.name, *found.add(scenario, numbers))
        return {
            name: frame(["scenario", *_COLUMNS[name]], found.rows[name])
            for name in self.table_names()
        }
