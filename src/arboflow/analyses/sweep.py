"""`sweep`: quantities and curves over a full grid of parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from arboflow.analyses.base import (
    NoteLog,
    Shape,
    Shapes,
    Tables,
    TriedValues,
    enforce_rows,
    times_of,
)
from arboflow.analyses.ensemble import Ensemble
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Expressions, Invalid, Name, Section, Whole
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study
from arboflow.sampling.design import Design
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

if TYPE_CHECKING:
    from arboflow.sampling.outcomes import Outcomes

_MOST_PRINTED = 36


class Axis(Section):
    """The values that one parameter takes."""

    values: list[Expression] | None = Field(None, min_length=1)
    start: Expression | None = Field(None, alias="from")
    to: Expression | None = None
    points: Whole | None = Field(None, ge=2)
    log: bool = Field(False, description="Space the points evenly in the logarithm.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [part is not None for part in (self.start, self.to, self.points)]
        if any(given) if self.values else not all(given):
            fix = "Write [0.1, 0.2, 0.5], or {from: 0.1, to: 1, points: 10}."
            raise Invalid("give a list of values, or all of 'from', 'to' and 'points'", fix)
        return self

    @property
    def count(self) -> int:
        return self.points or len(self.values or ())

    @property
    def expressions(self) -> list[str]:
        return self.values or [self.start or "", self.to or ""]

    def numbers(self, study: Study, values: Mapping[str, float]) -> list[float]:
        given = [study.value(text, values) for text in self.expressions]
        if self.values:
            return given
        (low, high), last = given, self.count - 1
        if self.log:
            spaced = [low * (high / low) ** (i / last) for i in range(self.count)]
        else:
            spaced = [(low * (last - i) + high * i) / last for i in range(self.count)]
        return [float(f"{x:.15g}") for x in spaced]  # 0.3, not 0.30000000000000004


def _axis(data: Any) -> Any:
    if isinstance(data, dict):
        return data
    return {"values": [data] if isinstance(data, str | float | int) else data}


Vary = dict[
    Name, Annotated[Axis, BeforeValidator(_axis, json_schema_input_type=Axis | list[str | float])]
]


class Sweep(Ensemble):
    """Quantities and curves over a full grid of parameter values."""

    noun: ClassVar[str] = "points"
    is_random: ClassVar[bool] = False

    vary: Vary = Field(min_length=1)
    of: Quantities = Field([], description="Default: R0, unless there are curves.")
    curves: Expressions = Field([], description="Expressions to keep at each output time.")

    @property
    def quantities(self) -> list[str]:
        return self.of or ([] if self.curves else ["R0"])

    @property
    def kept_curves(self) -> list[str]:
        return self.curves

    def solves(self, config: StudyConfig) -> int:
        return len(self.chosen(config)) * math.prod(axis.count for axis in self.vary.values())

    def needs(self) -> Needs:
        bounds = [text for axis in self.vary.values() for text in axis.expressions]
        return needs_of(self.quantities, self.curves, [*self.vary, *bounds])

    def tried_values(self) -> TriedValues:
        return {name: (axis.expressions, ("vary", name)) for name, axis in self.vary.items()}

    def table_names(self) -> list[str]:
        return ["sweep", *["curves"] * bool(self.curves), *["solver"] * self.needs().course]

    def printed(self) -> dict[str, str]:
        small = math.prod(axis.count for axis in self.vary.values()) <= _MOST_PRINTED
        return (
            {"sweep": "Quantities at each point of the sweep."} if small and self.quantities else {}
        )

    def shapes(self, config: StudyConfig) -> Shapes:
        study, chosen = config.whole, self.chosen(config)
        values = [study.values(scenario) for scenario in study.scenarios if scenario.name in chosen]
        grid = {
            n: [x for v in values for x in axis.numbers(study, v)] for n, axis in self.vary.items()
        }
        curves = (
            {"curves": Shape({**grid, "time": times_of(config)}, self.curves)}
            if self.curves
            else {}
        )
        return {"sweep": Shape(grid, self.quantities), **curves}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        scenarios = self.chosen(config)
        fix = "Use fewer points: the grid holds every combination."
        self.enforce_size(config, fix, (*keys, "vary"))
        check_quantities(self.of, config, (*keys, "of"))
        for i, text in enumerate(self.curves):
            config.scope.check(text, "states", (*keys, "curves", i))
            if text in self.vary:
                raise ConfigError(
                    f"'{text}' is a column already", "Remove it.", (*keys, "curves", i)
                )
        if self.curves:
            columns = len(self.vary) + len(self.curves)
            enforce_rows(config, self.solves(config), (*keys, "curves"), columns)
        for name, axis in self.vary.items():
            here = (*keys, "vary", name)
            config.scope.require(name, PARAMETER, here, " in 'vary'")
            for text in axis.expressions:
                config.scope.check(text, "constants", here)
            for numbers in config.numbers(axis.expressions, scenarios, here):
                if axis.log and min(numbers) <= 0:
                    raise ConfigError("a log scale needs positive values", "Start above 0.", here)

    def design(self, study: Study, scenario: Scenario) -> Design:
        import numpy as np

        own = study.values(scenario)
        axes = [axis.numbers(study, own) for axis in self.vary.values()]
        grid = np.meshgrid(*axes, indexing="ij")
        return Design(list(self.vary), np.stack([axis.ravel() for axis in grid], axis=1))

    def summarise(
        self, study: Study, scenario: Scenario, design: Design, outcomes: Outcomes, notes: NoteLog
    ) -> Tables:
        import numpy as np
        from pandas import DataFrame

        grid, times = design.points, outcomes.times
        keys = np.column_stack([np.repeat(grid, len(times), axis=0), np.tile(times, len(grid))])
        curves = np.moveaxis(outcomes.curves_at(0, len(times)), 2, 0)
        return {
            "sweep": DataFrame(
                np.hstack([grid, outcomes.values]), columns=[*self.vary, *self.quantities]
            ),
            "curves": DataFrame(
                np.hstack([keys, curves.reshape(len(keys), len(self.curves))]),
                columns=[*self.vary, "time", *self.curves],
            ),
        }
