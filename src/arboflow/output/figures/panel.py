"""A figure as plain data: all that drawing needs besides the tables."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text[:300])
    plain = printable.replace("\\", "\u2216").replace("$", r"\$")
    # The font has few raised digits of its own.
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda m: f"$^{{{m[0].translate(_RAISED)}}}$", plain)


@dataclass
class Panel:
    """One set of axes. Labels may hold LaTeX between dollar signs.

    Attributes:
        plot: The kind of plot, such as lines or heatmap.
        table: The CSV file, relative to the study's results.
        series: The label of each column or variable that is drawn.
        scenarios: The label of each scenario that is drawn.
        axes: The column along x, and then those that run along y or tell lines apart.
        axis_labels: A label for each of those.
        symbols: The label of each axis column, or of each category of a bar chart.
        long: In a long table, the column that names the series and the one that holds values.
        where: The value at which to hold each further parameter of a sweep.
        value_label: The label of the axis, or colour bar, along which the values run.
        reference: A level to mark, such as R0 = 1.
        ranked: Whether to put bars in order of size.
        group: Which group of a fit with `by`.
        only: The parameters to keep. Empty means all.
        marked: The states to shade in a flow chart, which are the infected ones.
        flags: For a series, a column of true and false by which to mark its bars.
        intervals: For a column with an interval, its label and the columns of its two ends.
        calendar: For dates along x: a date, its time in the model, and the days in a unit.
        keeps_x_label: Whether the x label stays when the axis shows dates.
        value_range: The ends of a map's colour scale.
    """

    plot: str
    table: str
    series: dict[str, str]
    scenarios: dict[str, str]
    axes: list[str]
    axis_labels: list[str]
    symbols: dict[str, str] = field(default_factory=dict)
    long: list[str] = field(default_factory=list)
    where: dict[str, float] = field(default_factory=dict)
    value_label: str = ""
    title: str = ""
    reference: float | None = None
    ranked: bool = False
    group: str = ""
    only: list[str] = field(default_factory=list)
    marked: list[str] = field(default_factory=list)
    flags: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, list[str]] = field(default_factory=dict)
    calendar: list[Any] = field(default_factory=list)
    keeps_x_label: bool = False
    log_x: bool = False
    log_y: bool = False
    value_range: list[float] | None = None
    x_range: list[float] | None = None
    y_range: list[float] | None = None


@dataclass
class Layout:
    """A whole figure: its panels, row by row. A width or height is in centimetres."""

    panels: list[Panel]
    columns: int
    title: str = ""
    caption: str = ""
    width: float | None = None
    height: float | None = None
