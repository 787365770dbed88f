"""A figure as plain data: all that drawing needs besides the tables."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from arboflow.expression.latex import Symbols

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
        study_scenarios: All the study's scenarios, if the table has them for each group, as in
            North/nets. Otherwise it is empty.
        groups: The groups to draw. Empty means the first few.
        only: The parameters to keep. Empty means all.
        marked: The states to shade in a flow chart, which are the infected ones.
        flags: For a series, a column of true and false by which to mark its bars.
        intervals: For a column with an interval, its label and the columns of its two ends.
        calendar: For dates along x: a date, its time in the model, and the days in a unit.
        keeps_x_label: Whether the x label stays when the axis shows dates.
        value_range: The ends of a map's colour scale.
        first_column: The table's first column. Rows are picked by it if it is scenario or group.
        text_columns: The columns to read as text: further ones, and those of `axes` that hold it.
        number_columns: Further columns of numbers that the painter needs.
        extra: Whatever else the view gives its painter.
        scenario_numbers: Each scenario's place in the study, which decides its colour.
        colours: The user's colours, by name or in order. `style.colour` applies them.
        line_styles: Likewise, for `style.dashes`.
        legend_labels: The user's texts. Those given by name are already in the labels above.
        legend: The legend's place.
        reference_lines: Each with the keys of `options.ReferenceLine`.
        spans: Each with the keys of `options.Span`.
        sums: For each series that is a total of elements: their name and, for each dimension, a
            label or "" for all. ["I", "", "north"] is I at all ages in the north.
        rows_by: In a heat map by label, the position of the dimension whose labels are its rows.
        remark: A sentence that the caption must add.
        phase_x: In a phase plot, the series that runs along x in place of time.
        during: The first and the last time to draw.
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
    study_scenarios: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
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
    first_column: str = "scenario"
    text_columns: list[str] = field(default_factory=list)
    number_columns: list[str] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)
    scenario_numbers: dict[str, int] = field(default_factory=dict)
    colours: dict[str, str] | list[str] = field(default_factory=dict)
    line_styles: dict[str, str] | list[str] = field(default_factory=dict)
    legend_labels: dict[str, str] | list[str] = field(default_factory=dict)
    legend: str = "below"
    reference_lines: list[dict[str, Any]] = field(default_factory=list)
    spans: list[dict[str, Any]] = field(default_factory=list)
    sums: dict[str, list[str]] = field(default_factory=dict)
    rows_by: int = 0
    remark: str = ""
    phase_x: str = ""
    during: list[float] | None = None

    def __post_init__(self) -> None:
        self.symbols = Symbols(self.symbols)

    def scenario_number(self, name: str | None) -> int:
        """Which of the palette's colours a scenario has, in every figure of its study."""
        return self.scenario_numbers.get(name or "", 0)

    @property
    def series_read(self) -> list[str]:
        """The series whose values it needs."""
        return [*self.series, self.phase_x] if self.phase_x else list(self.series)

    @property
    def names(self) -> list[str]:
        """The names of what it draws, to which options such as `colours` can refer."""
        scenarios = self.scenarios if self.first_column == "scenario" else {}
        entries = [name for name in self.only or self.symbols if name not in self.axes]
        return [*scenarios, *self.series, *entries]


@dataclass
class Layout:
    """A whole figure: its panels, row by row. A width or height is in centimetres.

    In a default figure, a plot's `chooser` may leave out panels once it has seen the results.
    """

    panels: list[Panel]
    columns: int
    title: str = ""
    caption: str = ""
    width: float | None = None
    height: float | None = None
    is_default: bool = False


def usual_columns(count: int) -> int:
    """How many of `count` panels stand in a row."""
    return count if count < 3 else 2 if count == 4 else 3
