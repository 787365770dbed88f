"""A way to look at a table, and the labels that several kinds share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from arboflow.output.labels import Labels
from arboflow.sampling.quantities import quantity

R0_LABEL = "Basic reproduction number, $R_0$"


_LONGEST_AXIS_TEXT = 34


@dataclass(frozen=True)
class Series:
    """Something that can be drawn. Series of different families never share an axis."""

    label: str
    axis_label: str
    family: str = ""
    family_label: str = ""
    reference: float | None = None


@dataclass(frozen=True)
class View:
    """One way to look at one table."""

    table: str
    plots: tuple[str, ...]  # the first is the default
    series: dict[str, Series]
    axes: dict[str, str]  # column and label; the first runs along x
    caption: str
    suffix: str = ""  # views with the same one share a default figure
    panels: list[list[str]] | None = None  # of that figure; by default each series has its own
    symbols: dict[str, str] = field(default_factory=dict)
    long: tuple[str, ...] = ()
    log_axes: tuple[str, ...] = ()
    ranked: bool = False
    x_range: tuple[float, float] | None = None  # on a log scale
    flags: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, list[str]] = field(default_factory=dict)  # as in a `Panel`
    y_range: tuple[float, float] | None = None
    one_scenario: bool = False  # in a panel
    # In a scatter plot, by scenario: the parameters that get a panel each, with their labels.
    against: dict[str, dict[str, str]] = field(default_factory=dict)


SCENARIO = {"scenario": ""}


def time_axis(labels: Labels) -> dict[str, str]:
    return {"time": f"Time ({labels.config.model.time_unit}s)"}


def axis_label_of(text: str, labels: Labels) -> str:
    """An expression, with its meaning and unit if it is a name that has them."""
    described = labels.config.described(text) if text in labels.symbols else None
    label = labels.expression(text)
    if described and 0 < len(described.description) <= _LONGEST_AXIS_TEXT:
        label = f"{labels.text(described.description)}, {label}"
    return f"{label} ({labels.text(described.unit)})" if described and described.unit else label


def series_of(text: str, labels: Labels) -> Series:
    state = labels.config.model.states.get(text)
    group = state.group if state else ""
    family_label = labels.text(group[:1].upper() + group[1:])
    if state and state.unit and group:
        family_label += f" ({labels.text(state.unit)})"
    return Series(labels.expression(text), axis_label_of(text, labels), group, family_label)


def quantity_of(text: str, labels: Labels) -> Series:
    if text == "R0":
        return Series("$R_0$", R0_LABEL, "R0", reference=1.0)
    label, kind = labels.quantity(text), quantity(text).kind
    unit = f" ({labels.config.model.time_unit}s)" * (kind == "peak_time")
    return Series(label, label + unit, kind)


def each_apart(words: str, shown: dict[str, str]) -> dict[str, Series]:
    """A statistic of each of several things, none of which share an axis."""
    return {
        text: Series(label, f"{words} of {label[0].lower()}{label[1:]}", text)
        for text, label in shown.items()
    }


def own_axes(texts: list[str], labels: Labels) -> dict[str, Series]:
    return {text: replace(quantity_of(text, labels), family=text) for text in texts}


def curves_apart(texts: list[str], labels: Labels) -> dict[str, Series]:
    return {text: replace(series_of(text, labels), family=text) for text in texts}
