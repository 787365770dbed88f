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
    plot: str
    table: str  # its path
    series: dict[str, str]  # what is drawn, with its label
    scenarios: dict[str, str]  # likewise
    axes: list[str]  # the column along x, then those that tell lines apart or run along y
    axis_labels: list[str]
    symbols: dict[str, str] = field(default_factory=dict)  # for those columns, or for categories
    # In a long table: the column that names the series, and the one that holds the values.
    long: list[str] = field(default_factory=list)
    where: dict[str, float] = field(default_factory=dict)
    value_label: str = ""
    title: str = ""
    reference: float | None = None  # a level to mark, such as R0 = 1
    ranked: bool = False  # bars in order of size
    group: str = ""  # of a fit with `by`
    only: list[str] = field(default_factory=list)  # the parameters to keep; all if empty
    marked: list[str] = field(default_factory=list)  # in a flow chart, the infected states
    flags: dict[str, str] = field(default_factory=dict)  # a series, and a column to mark it by
    # Columns that have an interval: each one's label, and the columns of its two ends.
    intervals: dict[str, list[str]] = field(default_factory=dict)
    calendar: list[Any] = field(default_factory=list)  # origin, its time, and days in a unit
    keeps_x_label: bool = False
    log_x: bool = False
    log_y: bool = False
    value_range: list[float] | None = None  # of a map's colours
    x_range: list[float] | None = None
    y_range: list[float] | None = None


@dataclass
class Layout:
    panels: list[Panel]
    columns: int
    title: str = ""
    caption: str = ""
    width: float | None = None
    height: float | None = None
