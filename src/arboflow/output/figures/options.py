"""The options of a study's named figures."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from arboflow.config.fields import Invalid, Label, Labels, Number, Section, Text, TimeNumber, Whole

Plot = Literal[
    "lines",
    "bars",
    "heatmap",
    "surface",
    "points",
    "fit",
    "residuals",
    "profile",
    "scatter",
    "bands",
    "membership",
    "branches",
    "branches_r0",
]


class PanelOptions(Section):
    """One set of axes. In any text, a declared name in braces is typeset."""

    analysis: Label | None = Field(None, alias="from", description="The analysis to draw.")
    show: Labels | None = Field(None, min_length=1, description="Its states, quantities or curves.")
    scenarios: Labels | None = Field(None, min_length=1, description="Default: the analysis's.")
    parameters: Labels | None = Field(None, min_length=1, description="Which to draw.")
    plot: Plot | None = Field(None, description="Default: what suits the table.")
    x: Label | None = Field(None, description="In a sweep, the parameter along the x axis.")
    where: dict[Label, Number] = Field(
        {}, description="In a sweep, values at which to hold others."
    )
    title: Text = ""
    x_label: Text | None = None
    y_label: Text | None = None
    log_x: bool | None = None
    log_y: bool | None = None
    x_range: tuple[TimeNumber, TimeNumber] | None = None
    y_range: tuple[Number, Number] | None = None

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for key, limits, log in (
            ("x_range", self.x_range, self.log_x),
            ("y_range", self.y_range, self.log_y),
        ):
            if limits and not (0 if log else -float("inf")) < limits[0] < limits[1]:
                fix = "Write [low, high], above 0 on a log scale."
                raise Invalid(f"'{key}' is not a range", fix, (key,))
        return self


class FigureOptions(PanelOptions):
    """A figure. With `panels`, its panel options are their defaults."""

    panels: list[PanelOptions] = Field([], max_length=36)
    columns: Whole | None = Field(None, ge=1, le=6, description="Panels in a row.")
    width: Number | None = Field(None, ge=4, le=60, description="In centimetres.")
    height: Number | None = Field(None, ge=3, le=60, description="In centimetres.")
    caption: Text = Field("", description="For NAME.txt. What was assumed is added to it.")
