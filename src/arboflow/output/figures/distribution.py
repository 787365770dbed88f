"""The distribution of a quantity over draws: a histogram for each scenario, one below another."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.numerics.arrays import Array, Flags
from arboflow.output.figures import style
from arboflow.output.figures.axes import is_constant, write_in_middle
from arboflow.output.figures.panel import Panel

_TAIL = 0.002  # of each scenario's draws, at either end: a few far ones would hide the rest
_HEIGHT = 0.72  # of a histogram, in rows


def distribution_rows(panel: Panel, table: DataFrame) -> float:
    """The height that the panel needs, in lines of text."""
    return 4 + 2.8 * len(panel.scenarios)


def row_for_each_scenario(
    axes: Axes, panel: Panel, table: DataFrame
) -> tuple[Array, Flags, dict[str, Array]]:
    """Lay out the rows. Returns all the values, which of them can be shown, and each row's own."""
    quantity = next(iter(panel.series))
    values = table[quantity].to_numpy(float)
    is_shown = np.isfinite(values) & ((values > 0) | (not panel.log_x))
    found = {name: values[is_shown & (table["scenario"] == name)] for name in panel.scenarios}
    axes.set_xlabel(panel.value_label)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    labels = list(panel.scenarios.values()) if len(found) > 1 else []
    axes.set_yticks(-np.arange(len(labels)), labels)
    axes.set_ylim(0.75 - len(found), 0.9)
    return values, is_shown, found


def draw_distribution(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    values, is_shown, found = row_for_each_scenario(axes, panel, table)
    if not is_shown.any():
        write_in_middle(axes)
        return []
    for row, (name, own) in enumerate(found.items()):
        if len(own):
            _draw_one(axes, own, -row, style.scenario_look(panel, name)["color"], panel.log_x)
    if panel.log_x:
        axes.set_xscale("log")
    axes.set_xmargin(0.04)
    low, high = values[is_shown].min(), values[is_shown].max()
    if panel.reference is not None and low <= panel.reference <= high:
        axes.axvline(panel.reference, **style.reference())
    reason = "undefined or not positive" if panel.log_x else "undefined"
    return [] if is_shown.all() else [f"Draws at which a quantity is {reason} are left out."]


def _draw_one(axes: Axes, values: Array, base: float, colour: str, is_log: bool) -> None:
    first, low, median, high, last = np.quantile(values, [_TAIL, 0.025, 0.5, 0.975, 1 - _TAIL])
    if not is_constant(np.array([first, last])):
        count = int(np.clip(np.sqrt(len(values)) / 1.5, 5, 40))
        edges = (np.geomspace if is_log else np.linspace)(first, last, count + 1)
        heights = np.histogram(values, edges)[0]
        tops = base + _HEIGHT * heights / max(1, heights.max())
        axes.stairs(tops, edges, baseline=base, fill=True, color=style.tint(colour, 0.45))
    axes.plot([low, high], [base, base], "-", color=colour, linewidth=style.width(1.8))
    axes.plot(median, base, "o", color=colour, markersize=style.marker_size(5))
