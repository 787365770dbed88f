"""`critical`: the values of one parameter at which a condition starts or stops holding."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from arboflow.analyses.base import Analysis, TriedValues
from arboflow.analyses.labels import Labels
from arboflow.analyses.sweep import Axis
from arboflow.analyses.tables import NoteLog, Table, Tables, frame
from arboflow.analyses.views import View
from arboflow.config.checks import PARAMETER
from arboflow.config.conditions import Condition
from arboflow.config.fields import Expression, Invalid, Name, Text, Whole
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.sampling.quantities import check_quantities, needs_of

_CRITICAL = ["value", "holds", "number", "change"]
_EXTENT = ["extent", "crossings", "resolution"]
_SCAN = ["value", "quantity", "level", "holds"]
_CRITICAL_MEANINGS = {
    "value": "The value of the parameter at which the condition starts or stops holding.",
    "holds": "Whether the condition holds just above that value, or just below it.",
    "number": "The number of the crossing in its scenario, from the lowest value up.",
    "change": (
        "`smooth` if the two sides of a comparison meet there, `jump` if one leaps past the other, "
        "and `empty` if a quantity has no value on the side where the condition does not hold."
    ),
}
_EXTENT_MEANINGS = {
    "extent": "Whether the condition holds always, never or in part of the range.",
    "crossings": "How many crossings were found.",
    "resolution": (
        "The widest step between the values that were tried first. A narrower window is found "
        "only if the quantities turn towards it on those values."
    ),
}
_SCAN_MEANINGS = {
    "value": "The value of the parameter.",
    "quantity": "One side of a comparison in the condition.",
    "level": "That quantity's value.",
    "holds": "Whether the whole condition holds at this value of the parameter.",
}


def _readable(text: str) -> str:
    try:
        Condition(text)
    except ConfigError as error:
        raise Invalid(error.cause, error.fix, word=error.word) from None
    return text.strip()


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text) if any(map(str.isdigit, text)) else None
    return None


class Critical(Analysis):
    """The values of a parameter at which a condition, such as R0 < 1, starts or stops holding.

    The tables are `critical` (a row for each crossing), `extent` (whether the condition holds
    always, never or in part), `scan` (the quantities along the range) and `notes`.
    """

    takes_delays = True

    parameter: Name = Field(
        description="The parameter that varies. Derived parameters, initial values, the start and "
        "the changes follow it."
    )
    range: tuple[Expression, Expression] = Field(
        description="Its least and greatest value, as [low, high]."
    )
    condition: Annotated[Text, AfterValidator(_readable)] = Field(
        description="Comparisons of quantities with < <= > or >=, joined by `and` or `or`, as in "
        "R0 < 1 or peak(I) < 0.5*baseline(peak(I)). A comparison with an empty side does not hold."
    )
    points: Whole = Field(
        101,
        ge=3,
        le=limits.CRITICAL_POINTS,
        description="How many values are tried first. More find narrower windows, but do not make "
        "a crossing more exact.",
    )
    log: bool = Field(False, description="Space those values evenly in the logarithm.")

    @property
    def quantities(self) -> list[str]:
        return [side for side in Condition(self.condition).sides if _number(side) is None]

    def needs(self) -> Needs:
        return needs_of(self.quantities, more=[self.parameter, *self.range])

    def tried_values(self) -> TriedValues:
        return {self.parameter: (self.range, ("range",))}

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        return {
            "critical": Table(
                {"number": None},
                ["value", "holds", "change"],
                f"The values of {self.parameter} where {self.condition} starts or stops holding.",
                ["value"],
                meanings=_CRITICAL_MEANINGS,
                choices={"holds": ["above", "below"], "change": ["smooth", "jump", "empty"]},
                rows_are="crossings",
                empty_means_none=True,
                headline_name=self.parameter,
                holds="A row for each crossing. A scenario with none has no row.",
            ),
            "extent": Table(
                {},
                _EXTENT,
                "Where in the range the condition holds.",
                meanings=_EXTENT_MEANINGS,
                choices={"extent": ["always", "never", "in_part"]},
            ),
            "scan": Table(
                meanings=_SCAN_MEANINGS,
                holds="The quantities at the values that were tried first, and on both sides of "
                "each crossing.",
            ),
        } | self.solver_table(config)

    def views(self, labels: Labels) -> list[View]:
        levels: dict[str, list[float]] = {}
        panels: list[list[str]] = []
        for comparison in Condition(self.condition).comparisons:
            sides = [comparison.left, comparison.right]
            drawn = list(dict.fromkeys(side for side in sides if _number(side) is None))
            if drawn and drawn not in panels:
                panels.append(drawn)
            for side in drawn:
                numbers = [x for x in map(_number, sides) if x is not None]
                levels[side] = [*levels.get(side, []), *numbers]
        # Whatever is compared can share an axis.
        series = {
            text: replace(labels.quantity_series(text), family="", reference=None)
            for text in self.quantities
        }
        view = View(
            "scan",
            ("threshold",),
            series,
            {"value": labels.axis(self.parameter)},
            f"The effect of {labels.described(self.parameter)} on {{series}}.",
            panels=panels,
            long=("quantity", "level"),
            log_axes=("value",) if self.log else (),
            text_columns=("holds",),
            extra={"levels": levels, "condition": self.condition},
        )
        return [view]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        config.scope.require(self.parameter, PARAMETER, (*keys, "parameter"))
        here = (*keys, "range")
        for low, high in self.checked_numbers(self.range, config, here):
            if not high - low > 1e-8 * max(abs(low), abs(high)):
                cause = f"the range from {low:g} to {high:g} is empty"
                raise ConfigError(cause, "Write it as [low, high].", here)
            if self.log and low <= 0:
                raise ConfigError("a log scale needs positive values", "Start above 0.", here)
        here = (*keys, "condition")
        try:
            check_quantities(self.quantities, config, here)
            self.require_comparable(config.whole, self.chosen_scenarios(config))
        except ConfigError as error:
            raise replace(error, keys=error.keys if "quantities" in error.keys else here) from None
        needs = config.resolved(needs_of(self.quantities))
        needs = replace(needs, equations=needs.r0 or needs.course)
        if self.parameter not in config.reached(needs, self.chosen(config)):
            cause = f"nothing in the condition depends on {self.parameter}"
            fix = "Use it in the model, in a value or in a change. R0 leaves changes out."
            raise ConfigError(cause, fix, (*keys, "parameter"))

    def _grid(self, study: Study, values: Mapping[str, float]) -> list[float]:
        low, high = self.range
        axis = Axis.model_construct(start=low, to=high, points=self.points, log=self.log)
        return axis.numbers(study, values)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        import numpy as np

        from arboflow.sampling.critical import CriticalSearch
        from arboflow.sampling.measure import Measurer

        condition, quantities = Condition(self.condition), self.quantities
        measurer = Measurer(study, condition.sides)
        notes.add_overridden(study.scenarios, self.overridden())
        critical: list[tuple[Any, ...]] = []
        extent, scan = [], []
        for scenario in study.scenarios:
            name, grid = scenario.name, self._grid(study, study.values(scenario))
            with within(scenario):
                found = CriticalSearch(study, scenario, measurer, condition, self.parameter, grid)
            notes.add(name, *found.notes())
            crossings = enumerate(found.crossings, 1)
            critical += [(name, x.value, x.holds, number, x.change) for number, x in crossings]
            step = float(f"{np.diff(grid).max():.12g}")
            extent.append((name, found.extent, len(found.crossings), step))
            scan += [
                (name, value, text, found.measured[value].values[text], found.holds(value))
                for text in quantities
                for value in found.shown
            ]
        return {
            "critical": frame(["scenario", *_CRITICAL], critical),
            "extent": frame(["scenario", *_EXTENT], extent),
            "scan": frame(["scenario", *_SCAN], scan),
            "solver": measurer.engines.table(),
        }
