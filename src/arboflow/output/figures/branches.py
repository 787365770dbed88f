"""Bifurcation diagrams."""

from __future__ import annotations

from itertools import groupby, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.axes import write_in_middle
from arboflow.output.figures.panel import Panel

# Between two points that differ in stability, a line takes the style that comes first here.
_DASHES = {"stable": style.DASHES[0], "unstable": style.DASHES[1], "undecided": style.DASHES[2]}
_POINTS = {
    "transcritical": ("Transcritical", "s"),
    "saddle_node": ("Saddle-node", "o"),
    "hopf": ("Hopf", "^"),
}
_MARK: dict[str, Any] = {"linestyle": "", "markersize": 4.5, "markerfacecolor": "white"}
_WIDTHS = (1.4, 0.8, 2.1)  # Dashes show stability, so widths tell the states apart in grey.


def draw_branches(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    along = panel.axes[0]
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    x = table[along].dropna().to_numpy()
    heights = table[list(panel.series)].to_numpy(dtype=float)
    why = ""
    if not np.isfinite(heights).any():
        why = "No equilibrium"
    elif not len(x):
        why = "$R_0$ is not defined"
    elif np.ptp(x) <= 1e-12 * np.abs(x).max():
        why = f"$R_0$ is {x[0]:.4g} throughout"
    if why:
        write_in_middle(axes, why)
        axes.set(xticks=[], yticks=[])
        return []
    drawn, several = set(), len(panel.series) > 1
    for i, (series, label) in enumerate(panel.series.items()):
        colour, width = style.COLOURS[i % len(style.COLOURS)], _WIDTHS[i % len(_WIDTHS)]
        for stability, xs, ys in _lines(table, along, series):
            drawn.add(stability)
            axes.plot(xs, ys, color=colour, linewidth=width, linestyle=_DASHES[stability])
        for kind, (_, marker) in _POINTS.items():
            rows = table[table["point type"] == kind]
            axes.plot(rows[along], rows[series], marker=marker, color=colour, zorder=3, **_MARK)
        if several:
            axes.plot([], [], color=colour, linewidth=width, label=f" {label}")
    key = "#555555" if several else style.COLOURS[0]
    for stability in filter(drawn.__contains__, _DASHES):
        axes.plot([], [], color=key, linestyle=_DASHES[stability], label=f" {stability.title()}")
    for kind, (label, marker) in _POINTS.items():
        if (table["point type"] == kind).any():
            axes.plot([], [], marker=marker, color=key, label=label, zorder=3, **_MARK)
    if panel.log_x and (x > 0).any():
        axes.set_xscale("log", nonpositive="mask")
    if panel.log_y and (heights > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    if along == "R0" and x.min() <= 1 <= x.max():
        axes.axvline(1, **style.REFERENCE)
    return []


def _lines(table: DataFrame, along: str, series: str) -> list[tuple[str, Any, Any]]:
    """Each line's stability, x and y. Those along 0 are merged: overlaid dashes look solid."""
    lines: list[tuple[str, Any, Any]] = []
    at_zero = []
    for _, branch in table.groupby("branch"):
        for stability, rows in _segments(branch):
            if (rows[series] == 0).all() and rows[along].notna().all():
                at_zero.append((stability, rows[along].min(), rows[along].max()))
            else:
                lines.append((stability, rows[along], rows[series]))
    merged: list[tuple[str, list[float], list[float]]] = []
    for stability, low, high in sorted(at_zero):
        if merged and merged[-1][0] == stability and low <= merged[-1][1][1]:
            merged[-1][1][1] = max(merged[-1][1][1], high)
        else:
            merged.append((stability, [low, high], [0, 0]))
    return [*merged, *lines]


def _segments(branch: DataFrame) -> list[tuple[str, DataFrame]]:
    """The parts of a branch that have one stability. Each shares its last row with the next."""
    looks = [min(pair, key=list(_DASHES).index) for pair in pairwise(branch["stability"])]
    found, first = [], 0
    for stability, run in groupby(looks):
        last = first + len(list(run))
        found.append((stability, branch.iloc[first : last + 1]))
        first = last
    return found
