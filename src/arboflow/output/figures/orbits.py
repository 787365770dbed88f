"""Orbit diagrams, maps of successive maxima, and Lyapunov exponents."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.axes import set_y_range, write_in_middle
from arboflow.output.figures.panel import Panel

_FEW_AT_ONE_VALUE = 8
_MOST_AS_SHAPES = 5_000  # more points than this are drawn in pixels, even in a PDF


def _dots(count: int, colour: Any) -> dict[str, Any]:
    size = float(np.clip(30 / np.sqrt(count + 1), 0.7, 3.5))
    return {
        "linestyle": "",
        "marker": "o",
        "markersize": style.marker_size(size),
        "markeredgewidth": 0,
        "color": colour,
        "rasterized": count > _MOST_AS_SHAPES,
    }


def draw_orbits(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """A dot for each extremum, above its value of the parameter."""
    remarks = []
    if panel.x_range:
        table = table[table["value"].between(*panel.x_range)]
    if panel.log_y and (table["level"] <= 0).any():
        remarks.append("Levels that are not above 0 are left out.")
        table = table[table["level"] > 0]
    for i, (kind, label) in enumerate((("max", "Maxima"), ("min", "Minima"))):
        own, colour = table[table["extremum"] == kind], style.colour(panel, i, i)
        # Dots that are small enough for chaos would leave a cycle's few all but unseen.
        is_crowded = own.groupby("value")["level"].transform("size") > _FEW_AT_ONE_VALUE
        for part in (own[~is_crowded], own[is_crowded]):
            axes.plot(part["value"], part["level"], zorder=3 - i, **_dots(len(part), colour))
        axes.plot([], [], label=f" {label}", **_dots(0, colour))
    if table.empty:
        write_in_middle(axes, "No extrema")
    elif panel.log_y:
        axes.set_yscale("log")
    else:
        set_y_range(axes, table["level"].dropna().to_numpy())
    if panel.log_x:
        axes.set_xscale("log", nonpositive="mask")
    axes.set_xmargin(0.01)
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    return remarks


def draw_successive_maxima(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """Each maximum against the one before (Lorenz 1963)."""
    levels = table["level"][table["extremum"] == "max"].to_numpy()
    levels, following = (levels, levels) if len(levels) == 1 else (levels[:-1], levels[1:])
    axes.plot(levels, following, **_dots(len(levels), style.colour(panel, 0)))
    axes.margins(0.05)
    if len(levels) and not (panel.log_x or panel.log_y):
        axes.axline((levels[0], levels[0]), slope=1, **style.reference())
    if not len(levels):
        write_in_middle(axes, "No maxima")
    if panel.log_x:
        axes.set_xscale("log", nonpositive="mask")
    if panel.log_y:
        axes.set_yscale("log", nonpositive="mask")
    (label,) = panel.series.values()
    axes.set(xlabel=panel.axis_labels[0] or f"A maximum of {label}")
    axes.set(ylabel=f"Next maximum: {panel.value_label}")
    return []


def draw_exponents(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """A line with a band for each rank or, if no parameter varies, a point with a bar."""
    axes.axhline(0, **style.reference())
    if panel.axes[0] == "rank":
        look = {"linestyle": "", "marker": "o", "color": style.colour(panel, 0)}
        axes.errorbar(table["rank"], table["exponent"], table["error"], **look)
        axes.set_xlim(0.5, table["rank"].max() + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        if panel.x_range:
            table = table[table["value"].between(*panel.x_range)]
        for i, (rank, own) in enumerate(table.groupby("rank")):
            x, y, error = (own[column].to_numpy() for column in ("value", "exponent", "error"))
            colour, label = style.colour(panel, i, i), rf" $\lambda_{{{rank:g}}}$"
            axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
            axes.plot(x, y, color=colour, linewidth=style.width(0.9), label=label)
        if panel.log_x:
            axes.set_xscale("log", nonpositive="mask")
    if table["exponent"].isna().all():
        write_in_middle(axes)
    axes.set_ymargin(0.08)
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    return []
