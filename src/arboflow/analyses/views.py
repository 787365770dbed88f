"""What can be drawn of an analysis's tables. output/figures turns these into figures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Series:
    """Something that can be drawn, such as one state's time course.

    Attributes:
        label: Its name in a legend.
        axis_label: The label of its axis, if it is drawn alone.
        family: Series of different families never share an axis.
        family_label: The label of an axis that it shares with others.
        reference: A level to mark with a dotted line, such as 1 for R0.
        described: Its name, meaning and unit in plain text, for a caption. The default is its name.
        summed: For a total that a figure computes: a name, and for each of its dimensions a
            label, or "" for all of them. Only figures set this and the next two.
        rows: For a heat map by label: the position of its dimension, and the label of that axis.
        title: The title of its panel.
    """

    label: str
    axis_label: str
    family: str = ""
    family_label: str = ""
    reference: float | None = None
    described: str = ""
    summed: tuple[str, ...] = ()
    rows: tuple[int, str] | None = None
    title: str = ""


class SeriesOnDemand(Mapping[str, Series]):
    """Series that are made only when they are drawn, since a model may have 20,000 states."""

    def __init__(self, names: Collection[str], make: Callable[[str], Series]) -> None:
        self._names, self._make = names, make

    def __getitem__(self, name: str) -> Series:
        if name not in self._names:
            raise KeyError(name)
        return self._make(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True)
class View:
    """One way to draw one table. Each view gets a default figure, and named figures pick one.

    Attributes:
        table: The table's name.
        plots: The plots that suit it, such as "lines" and "bars". The first is the default.
        series: What can be drawn, by the name of its column (but see `long`).
        axes: The columns to draw the series against, with their labels. The first runs along
            x, and the others tell the lines apart.
        caption: The default caption, in plain text. Any {series} in it stands for the series that
            are drawn. The scenarios are added to it.
        suffix: What the default figure's name adds to that of the analysis.
        panels: The series in each panel of that figure. By default each has its own.
        symbols: The label of each text in an axis's column, and of each parameter in `axes`.
        long: For a table with a row for each series: the column that names the series, and the
            one that holds its values.
        log_axes: The axes that have a log scale by default.
        ranked: Whether to sort by size, and leave out the smallest if there are too many.
        x_range: The limits of the x axis, while it has a log scale.
        y_range: The limits of the y axis, while it has a linear scale.
        flags: For a series, a column of true and false by which to mark its bars.
        intervals: For a column of values: its label, and the columns of its interval's two ends.
        one_scenario: Whether each scenario needs a panel of its own.
        against: For a scatter plot, by scenario: the parameters that get a panel each, with
            their labels.
        text_columns: Columns to read as text, beyond those of `axes` for which the table's `keys`
            list texts. The plot gets these too.
        number_columns: Further columns of numbers that the plot needs.
        extra: Anything else that the plot needs, as data that JSON can hold.
        adds_up: Whether the elements of a state can be added, as time courses can and medians
            cannot. The default figure then shows each state's total.
    """

    table: str
    plots: tuple[str, ...]
    series: Mapping[str, Series]
    axes: dict[str, str]
    caption: str
    suffix: str = ""
    panels: list[list[str]] | None = None
    symbols: dict[str, str] = field(default_factory=dict)
    long: tuple[str, ...] = ()
    log_axes: tuple[str, ...] = ()
    ranked: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    flags: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, list[str]] = field(default_factory=dict)
    one_scenario: bool = False
    against: dict[str, dict[str, str]] = field(default_factory=dict)
    text_columns: tuple[str, ...] = ()
    number_columns: tuple[str, ...] = ()
    extra: dict[str, Any] = field(default_factory=dict)
    adds_up: bool = False
