"""The options of a study's named figures."""

from __future__ import annotations

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from arboflow.config.fields import (
    OPEN_END,
    Invalid,
    Label,
    Labels,
    Number,
    Section,
    Text,
    TimeNumber,
    UndatedNumber,
    Whole,
    one_or_many,
)
from arboflow.core.errors import suggest
from arboflow.expression.identifiers import normal
from arboflow.output.figures.plots import PLOTS

_LINE_STYLES = {"-": "solid", "--": "dashed", ":": "dotted", "-.": "dashdot"}
_TABLEAU = "blue orange green red purple brown pink gray grey olive cyan".split()
_LARGEST = 60  # centimetres, across or down
_CENTIMETRES = {"cm": 1.0, "mm": 0.1, "in": 2.54, "inches": 2.54, "pt": 2.54 / 72}
_QUOTE = 'Put a code in quotes, as in "#0072B2", since # starts a comment.'

LegendPlace = Literal[
    "below", "right", "none", "best", "upper left", "upper right", "lower left", "lower right"
]


def _plot(name: str) -> str:
    if name not in PLOTS:
        raise Invalid(f"'plot' cannot be '{name[:60]}'", suggest(name, PLOTS))
    return name


def _colour(text: str) -> str:
    text = text.strip()
    if re.fullmatch(r"#([0-9a-fA-F]{3}){1,2}|#[0-9a-fA-F]{8}|C\d|[bgrcmykw]", text):
        return text
    # These are the names of CSS, which matplotlib also uses. Planning must not import matplotlib.
    from PIL.ImageColor import colormap

    names = [*colormap, *(f"tab:{name}" for name in _TABLEAU)]
    if (name := text.lower().replace(" ", "")) in names:
        return name
    fix = suggest(name, names, f"Give a name such as navy, or a code. {_QUOTE}")
    raise Invalid(f"'{text[:60]}' is not a colour", fix, word=text)


def _line_style(text: str) -> str:
    name = _LINE_STYLES.get(text, text)
    if name not in _LINE_STYLES.values():
        raise Invalid(f"'{text[:60]}' is not a line style", suggest(name, _LINE_STYLES.values()))
    return name


def _by_name_or_order(read: Any, choices: dict[str, Any]) -> Any:
    """The type of an option that is a mapping by name, a list in order, or one value for all."""

    def one(key: str | int, value: Any) -> str:
        if not isinstance(value, str | int | float):
            fix = f"Give one value. {_QUOTE}" if read is _colour else "Give one piece of text."
            raise Invalid("a value is missing here, or is not text", fix, (key,))
        try:
            return str(read(str(value)))
        except Invalid as found:
            raise Invalid(found.error.cause, found.error.fix, (key,), found.error.word) from None

    def each(given: Any) -> Any:
        if isinstance(given, dict):
            return {normal(str(key)).strip(): one(key, value) for key, value in given.items()}
        values = given if isinstance(given, list | tuple) else [given]
        return [one(i, value) for i, value in enumerate(values)]

    forms = [{"type": "object", "additionalProperties": choices}]
    forms += [{"type": "array", "items": choices}, choices]
    schema = WithJsonSchema({"anyOf": forms})
    return Annotated[dict[str, str] | list[str], BeforeValidator(each), schema]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, dict) else one_or_many(value)


_STYLE_SCHEMA = {"enum": [*_LINE_STYLES.values(), *_LINE_STYLES]}
PlotName = Annotated[Text, AfterValidator(_plot), WithJsonSchema({"enum": list(PLOTS)})]
Colour = Annotated[Text, AfterValidator(_colour)]
LineStyle = Annotated[Text, AfterValidator(_line_style), WithJsonSchema(_STYLE_SCHEMA)]
Colours: Any = _by_name_or_order(_colour, {"type": "string"})
LineStyles: Any = _by_name_or_order(_line_style, _STYLE_SCHEMA)
LegendLabels: Any = _by_name_or_order(str, {"type": ["string", "number"]})
_TimeEnd = Annotated[TimeNumber | None, OPEN_END]
_ValueEnd = Annotated[UndatedNumber | None, OPEN_END]


class _Mark(Section):
    label: Text = Field("", description="Its entry in the legend. Without one, it has none.")
    colour: Colour | None = Field(None, description="Its colour, as a name or a code.")

    example: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _has_keys(cls, data: Any) -> Any:
        if isinstance(data, str | int | float | list | tuple):
            raise Invalid("this does not say which axis it is on", f"Write it like {cls.example}.")
        return data

    @model_validator(mode="after")
    def _on_one_axis(self) -> Self:
        if len(self.model_fields_set & {"x", "y"}) != 1:
            raise Invalid("this needs either 'x' or 'y'", "Give exactly one of the two.")
        return self


class ReferenceLine(_Mark):
    """A straight line across a panel, such as a threshold or the day on which a campaign began."""

    example = "{y: 1000} for a horizontal line, or {x: 30} for a vertical one"

    x: TimeNumber | None = Field(
        None, description="Where a vertical line stands. On a time axis, this may be a date."
    )
    y: UndatedNumber | None = Field(None, description="The height of a horizontal line.")
    line_style: LineStyle | None = Field(
        None, description="Whether the line is solid, dashed, dotted or dashdot."
    )


class Span(_Mark):
    """A shaded stretch of one axis, such as a rainy season. An end that is null is left open."""

    example = "{x: [30, 60]}"

    x: tuple[_TimeEnd, _TimeEnd] | None = Field(
        None, description="Its start and end along x. On a time axis, these may be dates."
    )
    y: tuple[_ValueEnd, _ValueEnd] | None = Field(None, description="Its bottom and top along y.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.x or self.y or (None, None)
        if low is not None and high is not None and low >= high:
            key = "x" if self.x else "y"
            raise Invalid("this span is empty", "Write it as [start, end].", (key,))
        return self


class PanelOptions(Section):
    """One set of axes. In any text, a declared name in braces is typeset."""

    analysis: Label | None = Field(
        None, alias="from", description="The name of the analysis whose results are drawn."
    )
    show: Labels | None = Field(
        None,
        min_length=1,
        description="The states, outputs, quantities or curves of that analysis to draw. For "
        "`fuzzy_r0`, these are columns or curves. If I has dimensions, `I` is all its elements, "
        '`"I[child]"` is one, and `"sum(I)"` is their total.',
    )
    scenarios: Labels | None = Field(
        None,
        min_length=1,
        description="The scenarios to draw. By default, all those of the analysis are drawn.",
    )
    parameters: Labels | None = Field(
        None,
        min_length=1,
        description="The parameters to draw, from `sensitivity`, `indices`, `prcc` or `sobol`.",
    )
    plot: PlotName | None = Field(
        None,
        description="The kind of plot, if not the usual one. Most results are drawn as `lines` or "
        "`bars`. A sweep of two parameters can also be a `heatmap` or a `surface`. Equilibria have "
        "`eigenvalues` (a row for each) and `points` (the complex plane). A fit has `fit`, "
        "`residuals` and `profile`, and a posterior has `predictive`, `densities`, `traces` and "
        "`pairs`. `prcc` has `bars` and `scatter` for a quantity, and `bands` "
        "and `lines` for a curve. `fuzzy_r0` has `ranges`, `bars` and `lines`, and `alpha_cuts` "
        "has `membership` and `bands`. `bifurcation` has `branches`, against the parameter, "
        "`branches_r0`, against R0, and with `second` the map `regions`. "
        "`attractor` has `orbits` (or without a parameter `successive_maxima`) and `exponents`. "
        "`optimal_control` has `strategies` and `bars`, and "
        "`cost_effectiveness` has `plane`, and with draws `plane_of_draws` and `acceptability`. "
        "`uncertainty` has `distribution` and `bands`. `stochastic` has `paths`, `run_bands`, "
        "`histogram`, `means`, `extinction` and `outbreak`. "
        "The time courses of a state with dimensions can be `lines` or a `heatmap`.",
    )
    x: Label | None = Field(
        None,
        description="In a sweep, the parameter that runs along x. For a time course, a state or "
        "output to put along x in place of time, which makes a phase plot.",
    )
    where: dict[Label, Number] = Field(
        {}, description="In a sweep, the values at which the other parameters are held."
    )
    during: tuple[TimeNumber, TimeNumber] | None = Field(
        None, description="Of a time course, the times to draw, as [start, end]. They may be dates."
    )
    title: Text = Field("", description="The text above the panel, or above the whole figure.")
    x_label: Text | None = Field(
        None, description="The label of the x axis, in place of the usual one."
    )
    y_label: Text | None = Field(
        None, description="The label of the y axis, in place of the usual one."
    )
    log_x: bool | None = Field(None, description="Whether the x axis has a logarithmic scale.")
    log_y: bool | None = Field(None, description="Whether the y axis has a logarithmic scale.")
    x_range: tuple[TimeNumber, TimeNumber] | None = Field(
        None, description="The two ends of the x axis. On a time axis, these may be dates."
    )
    y_range: tuple[Number, Number] | None = Field(None, description="The two ends of the y axis.")
    colours: Colours = Field(
        {},
        description="The colours of lines or bars, by the name of a scenario, a parameter or "
        "something in `show`, or as a list in the order of drawing. A colour is a name such as "
        "navy, or a code in quotes such as '#0072B2'.",
    )
    line_styles: LineStyles = Field(
        {},
        description="Whether each line is solid, dashed, dotted or dashdot. Give them by name or "
        "as a list, like `colours`.",
    )
    legend_labels: LegendLabels = Field(
        {},
        description="The texts of the legend. Give them by name like `colours`, or as a list with "
        "one for each entry, in which an empty text removes its entry.",
    )
    legend: LegendPlace = Field(
        "below",
        description="Where the legend goes: below or right of the axes, in one of their corners, "
        "or at the best place inside them. With none, there is no legend.",
    )
    reference_lines: Annotated[list[ReferenceLine], BeforeValidator(_listed)] = Field(
        [], max_length=100, description="Straight lines across the panel, each at an x or a y."
    )
    spans: Annotated[list[Span], BeforeValidator(_listed)] = Field(
        [], max_length=100, description="Stretches of the x or y axis to shade."
    )

    @model_validator(mode="before")
    @classmethod
    def _colour_is_no_comment(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("colours", "") is None:
            raise Invalid("'colours' is empty", f"Give a colour. {_QUOTE}", ("colours",))
        return data

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for key, limits, log in (
            ("x_range", self.x_range, self.log_x),
            ("y_range", self.y_range, self.log_y),
        ):
            if limits and not (0 if log else -float("inf")) < limits[0] < limits[1]:
                fix = "Write [low, high], above 0 on a log scale."
                raise Invalid(f"'{key}' is not a range", fix, (key,))
        if self.during and self.during[0] >= self.during[1]:
            raise Invalid("'during' is empty", "Write it as [start, end].", ("during",))
        return self


class FigureOptions(PanelOptions):
    """A figure. With `panels`, its panel options are their defaults."""

    panels: list[PanelOptions] = Field(
        [],
        max_length=36,
        description="The figure's panels, each with options of its own. A panel takes any option "
        "that it leaves out from the figure.",
    )
    columns: Whole | None = Field(None, ge=1, le=6, description="How many panels stand in a row.")
    width: Number | None = Field(
        None,
        ge=4,
        le=_LARGEST,
        description="The width in centimetres. The default suits a journal's column or page.",
    )
    height: Number | None = Field(
        None,
        ge=3,
        le=_LARGEST,
        description="The height in centimetres. The default fits the panels.",
    )
    caption: Text = Field(
        "",
        description="The caption, which is written to NAME.txt. The default says what is shown. "
        "What was assumed or left out is added to either.",
    )

    @model_validator(mode="before")
    @classmethod
    def _no_settings_or_units(cls, data: Any) -> Any:
        given = data if isinstance(data, dict) else {}
        for key in ("style", "dpi", "formats"):
            if key in given:
                fix = "Put it under 'figures' in config/config.yaml, where it holds for all."
                raise Invalid(f"'{key}' cannot be set for one figure", fix, (key,), key)
        for key in ("width", "height"):
            if found := re.fullmatch(r"(\d+\.?\d*) *([a-z]*)", str(given.get(key, ""))):
                size, unit = float(found[1]), found[2]
                if unit in _CENTIMETRES:
                    fix = f"Write {size * _CENTIMETRES[unit]:.3g}."
                    raise Invalid(f"'{key}' is in centimetres, and takes no unit", fix, (key,))
                if not unit and _LARGEST < size <= 10 * _LARGEST:
                    cause = f"'{key}' is in centimetres, and can be at most {_LARGEST}"
                    raise Invalid(cause, f"If you mean millimetres, write {size / 10:g}.", (key,))
        return data
