"""Quantities along a parameter's range, with the values at which a condition on them changes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.lines import draw_lines
from arboflow.output.figures.panel import Panel


def draw_threshold(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """The quantities as lines, the levels that they are compared with, and each crossing."""
    remarks, condition = draw_lines(axes, panel, table), panel.extra["condition"]
    levels = {x for name in panel.series for x in panel.extra["levels"].get(name, ())}
    for level in sorted(levels):
        axes.axhline(level, **style.reference())
        low, high = axes.get_ylim()
        if not (low <= level <= high or panel.y_range or panel.log_y):
            margin = 0.05 * (max(high, level) - min(low, level))
            axes.set_ylim(min(low, level - margin), max(high, level + margin))
    if len(table) and not panel.x_range:  # A quantity may be empty towards one end.
        axes.set_xlim(table["value"].min(), table["value"].max())
    scenarios, has_crossings = list(table.groupby("scenario", sort=False)), False
    for _, rows in scenarios:
        own = rows[rows["quantity"] == rows["quantity"].iloc[0]]
        values, holds = own["value"].to_numpy(), own["holds"].astype(str).str.lower() == "true"
        for i in np.flatnonzero(np.diff(holds.to_numpy())):
            axes.axvline(values[i], **style.reference())
            has_crossings = True
        if len(scenarios) == 1:
            shade = {"color": style.tint(style.ink(), 0.08), "linewidth": 0, "zorder": 0}
            transform = axes.get_xaxis_transform()
            axes.fill_between(values, 0, 1, where=holds, transform=transform, **shade)
            where = "where it is shaded" if holds.any() else "nowhere in this range"
            remarks.append(f"The condition {condition} holds {where}.")
    if has_crossings and len(scenarios) > 1:
        remarks.append(f"Each vertical line marks where {condition} starts or stops holding.")
    return remarks
