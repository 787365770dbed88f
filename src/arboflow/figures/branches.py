"""Bifurcation diagrams."""

from __future__ import annotations

from itertools import groupby, pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.figures import style
from arboflow.figures.panel import Panel

# In order of precedence: a stretch that ends at a special point takes its other end's look.
_DASHES = {"stable": style.DASHES[0], "unstable": style.DASHES[1], "undecided": style.DASHES[2]}
_POINTS = {
    "transcritical": ("Transcritical", "s"),
    "saddle_node": ("Saddle-node", "o"),
    "hopf": ("Hopf", "^"),
}
_MARK: dict[str, Any] = {
    "linestyle": "",
    "markersize": 4.5,
    "markerfacecolor": "white",
    "zorder": 3,
}
_WIDTHS = (1.4, 0.8, 2.1)  # dashes are taken, so these tell scenarios apart in grey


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
        axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return []
    cases, drawn = list(product(panel.series, panel.scenarios)), set()
    for i, (series, scenario) in enumerate(cases):
        colour, width = style.COLOURS[i % len(style.COLOURS)], _WIDTHS[i % len(_WIDTHS)]
        own = table[table["scenario"] == scenario]
        for _, branch in own.groupby("branch"):
            for stability, rows in _stretches(branch):
                drawn.add(stability)
                dashes = _DASHES[stability]
                axes.plot(rows[along], rows[series], color=colour, lw=width, linestyle=dashes)
        for kind, (_, marker) in _POINTS.items():
            rows = own[own["point type"] == kind]
            axes.plot(rows[along], rows[series], marker=marker, color=colour, **_MARK)
        if len(cases) > 1:
            parts = [panel.series[series]] * (len(panel.series) > 1)
            parts += [panel.scenarios[scenario]] * (len(panel.scenarios) > 1)
            axes.plot([], [], color=colour, linewidth=width, label=" " + ", ".join(parts))
    key = style.COLOURS[0] if len(cases) == 1 else "#555555"
    for stability in filter(drawn.__contains__, _DASHES):
        axes.plot([], [], color=key, linestyle=_DASHES[stability], label=f" {stability.title()}")
    for kind, (label, marker) in _POINTS.items():
        if (table["point type"] == kind).any():
            axes.plot([], [], marker=marker, color=key, label=label, **_MARK)
    if panel.log_x and (x > 0).any():
        axes.set_xscale("log", nonpositive="mask")
    if panel.log_y and (heights > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    if along == "R0" and x.min() <= 1 <= x.max():
        axes.axvline(1, **style.REFERENCE)
    return []


def _stretches(branch: DataFrame) -> list[tuple[str, DataFrame]]:
    """The runs of one stability. Each shares its last row with the next."""
    looks = [min(pair, key=list(_DASHES).index) for pair in pairwise(branch["stability"])]
    found, first = [], 0
    for stability, run in groupby(looks):
        last = first + len(list(run))
        found.append((stability, branch.iloc[first : last + 1]))
        first = last
    return found
