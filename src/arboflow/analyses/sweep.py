"""`sweep`: quantities and curves over a full grid of parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from arboflow.analyses.base import TriedValues, WithCurves, time_key
from arboflow.analyses.ensemble import Ensemble
from arboflow.analyses.labels import Labels, in_words
from arboflow.analyses.sizes import enforce_rows
from arboflow.analyses.tables import NoteLog, Table, Tables
from arboflow.analyses.views import View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Invalid, Name, Section, Whole
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study
from arboflow.sampling.design import Design
from arboflow.sampling.quantities import check_quantities, needs_of

if TYPE_CHECKING:
    from arboflow.sampling.outcomes import Outcomes

_MOST_PRINTED = 36


class Axis(Section):
    """The values that one parameter takes."""

    values: list[Expression] | None = Field(None, min_length=1, description="The values, listed.")
    start: Expression | None = Field(None, alias="from", description="The first value.")
    to: Expression | None = Field(None, description="The last value.")
    points: Whole | None = Field(None, ge=2, description="How many values, with both ends.")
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


class Sweep(WithCurves, Ensemble):
    """Quantities and curves over a full grid of parameter values."""

    takes_delays = True
    in_summary = False

    noun: ClassVar[str] = "points"

    vary: Vary = Field(
        min_length=1,
        description=(
            "The values of each parameter: a list, or {from, to, points}. Several parameters "
            "make a full grid. The values may use parameters, as in [0.8*b, b, 1.2*b]."
        ),
    )

    @property
    def _points(self) -> int:
        return math.prod(axis.count for axis in self.vary.values())

    def solves(self, config: StudyConfig) -> int:
        return len(self.chosen(config)) * self._points

    def needs(self) -> Needs:
        bounds = [text for axis in self.vary.values() for text in axis.expressions]
        return needs_of(self.quantities, self.curves, [*self.vary, *bounds])

    def tried_values(self) -> TriedValues:
        return {name: (axis.expressions, ("vary", name)) for name, axis in self.vary.items()}

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        def entries(axis: Axis) -> list[float]:
            values = map(config.whole.values, self.chosen_scenarios(config))
            return [x for each in values for x in axis.numbers(config.whole, each)]

        grid = {name: partial(entries, axis) for name, axis in self.vary.items()}
        is_printed = self.quantities and self._points <= _MOST_PRINTED
        caption = "Quantities at each point of the sweep." if is_printed else ""
        tables = {
            "sweep": Table(
                grid,
                self.quantities,
                caption,
                symbolic_headings=True,
                named_columns="The value of that parameter or quantity at this point.",
                holds="The quantities at each point of the sweep. Only a sweep of up to 36 points "
                "is printed.",
            )
        }
        if self.curves:
            tables["curves"] = Table(
                {**grid, **time_key(config)},
                self.curves,
                symbolic_headings=True,
                named_columns="The value of that parameter, or of that curve at that time.",
                holds="The time courses at each point of the sweep. It is written with `curves`.",
            )
        return tables | self.solver_table(config)

    def views(self, labels: Labels) -> list[View]:
        # The parameter with most values runs along x, unless there are two, which make a map.
        counts = {name: axis.count for name, axis in self.vary.items()}
        is_map = len(counts) == 2 and min(counts.values()) > 5
        order = list(counts) if is_map else sorted(counts, key=lambda name: -counts[name])
        axes = {name: labels.axis(name) for name in order}
        symbols = labels.expressions(order)
        logs = tuple(name for name, axis in self.vary.items() if axis.log)
        view = partial(View, symbols=symbols, log_axes=logs)
        varied, found = in_words(map(labels.described, self.vary)), []
        if self.quantities:
            maps = ("heatmap", "surface") if len(counts) > 1 else ()
            plots = (*maps, "lines", "bars") if is_map else ("lines", "bars", *maps)
            series = {text: labels.quantity_series(text) for text in self.quantities}
            caption = f"The effect of {varied} on {{series}}."
            found.append(view("sweep", plots, series, axes, caption))
        if self.curves:
            series = {text: labels.series(text) for text in self.curves}
            caption = f"The solution {labels.over_time}, for each value of {varied}: {{series}}."
            suffix = "_curves" if found else ""
            axes = labels.time_axis() | axes
            found.append(view("curves", ("lines",), series, axes, caption, suffix))
        return found

    def check(self, config: StudyConfig, keys: Keys) -> None:
        fix = "Use fewer points: the grid holds every combination."
        self.enforce_size(config, fix, (*keys, "vary"))
        check_quantities(self.of, config, (*keys, "of"), list(self.vary))
        self.check_curves(config, keys, list(self.vary))
        if self.curves:
            columns = len(self.vary) + len(self.curves)
            enforce_rows(config, self.solves(config), (*keys, "curves"), columns)
        for name, axis in self.vary.items():
            here = (*keys, "vary", name)
            config.scope.require(name, PARAMETER, here, " in 'vary'")
            for numbers in self.checked_numbers(axis.expressions, config, here):
                if axis.log and min(numbers) <= 0:
                    raise ConfigError("a log scale needs positive values", "Start above 0.", here)
        self.require_comparable(config.whole, self.chosen_scenarios(config), keys)

    def design(self, study: Study, scenario: Scenario) -> Design:
        import numpy as np

        own = study.values(scenario)
        axes = [axis.numbers(study, own) for axis in self.vary.values()]
        grid = np.meshgrid(*axes, indexing="ij")
        return Design(list(self.vary), np.stack([axis.ravel() for axis in grid], axis=1))

    def set_directly(self, design: Design) -> list[str]:
        return self.overridden()

    def summarise(
        self, study: Study, scenario: Scenario, design: Design, outcomes: Outcomes, notes: NoteLog
    ) -> Tables:
        import numpy as np
        from pandas import DataFrame

        grid, times = design.points, outcomes.times
        keys = np.column_stack([np.repeat(grid, len(times), axis=0), np.tile(times, len(grid))])
        curves = np.moveaxis(outcomes.curves_at(0, len(times)), 2, 0)
        at_points = np.hstack([grid, outcomes.values])
        in_time = np.hstack([keys, curves.reshape(len(keys), len(self.curves))])
        return {
            "sweep": DataFrame(at_points, columns=[*self.vary, *self.quantities]),
            "curves": DataFrame(in_time, columns=[*self.vary, "time", *self.curves]),
        }
