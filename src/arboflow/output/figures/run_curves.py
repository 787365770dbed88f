"""Stochastic runs in time: sample paths, bands, and the chance that infection has died out."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.axes import set_y_range, write_in_middle
from arboflow.output.figures.bands import rows_in_view
from arboflow.output.figures.panel import Panel

_DASHED = (0, (4, 2))


def draw_paths(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """One scenario's first runs, over the band of all its runs and the deterministic solution."""
    rows = rows_in_view(panel, table)
    colour = style.scenario_look(panel, next(iter(panel.scenarios)))["color"]
    runs = [own for _, own in rows.groupby(".run")]
    look: dict[str, Any] = {"alpha": 0.55, "linewidth": style.width(0.55), "linestyle": "-"}
    for own in runs:
        axes.plot(own["time"], own["value"], color=colour, **look)
    # The legend is in grey, so that one serves the panels of all scenarios.
    axes.plot([], [], color=style.ink(), label=" One run", **look)
    _shade(axes, rows[:0], style.ink(), 0.16, " 95% of runs")
    for own in runs[:1]:
        _shade(axes, own, colour, 0.16, "")
        _deterministic(axes, own, style.ink(), " Deterministic")
    _finish(axes, panel, rows[["value", "low", "high", "deterministic"]], rows["time"])
    return []


def draw_run_bands(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """Each scenario's median and 95% band, with its deterministic solution."""
    rows, alone = rows_in_view(panel, table), len(panel.scenarios) == 1
    for scenario, title in panel.scenarios.items():
        own, look = rows[rows["scenario"] == scenario], style.scenario_look(panel, scenario)
        if scenario not in panel.line_styles and not isinstance(panel.line_styles, list):
            look["linestyle"] = "-"  # Dashes stand for the deterministic solution here.
        name = "Median" if alone and scenario not in panel.legend_labels else title
        axes.plot(own["time"], own["median"], label=f" {name}", **look)
        _shade(axes, own, look["color"], 0.22 if alone else 0.13, " 95% of runs" if alone else "")
        _deterministic(axes, own, style.ink() if alone else look["color"], "")
    axes.plot([], [], color=style.ink(), linestyle=_DASHED, label=" Deterministic")
    _finish(axes, panel, rows[["low", "high", "deterministic"]], rows["time"])
    return []


def draw_extinction(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """Each scenario's chance that no one is infected, with its 95% interval."""
    rows, alone = rows_in_view(panel, table), len(panel.scenarios) == 1
    for scenario, title in panel.scenarios.items():
        own, look = rows[rows["scenario"] == scenario], style.scenario_look(panel, scenario)
        label = "" if alone and scenario not in panel.legend_labels else f" {title}"
        axes.plot(own["time"], own["probability"], label=label, **look)
        _shade(axes, own, look["color"], 0.22 if alone else 0.13, "")
    _finish(axes, panel, rows[["low", "high"]], rows["time"])
    if not panel.log_y:
        axes.set_ylim(0, 1.02)
    return []


def _shade(axes: Axes, rows: DataFrame, colour: Any, alpha: float, label: str) -> None:
    look = {"color": colour, "alpha": alpha, "linewidth": 0}
    axes.fill_between(rows["time"], rows["low"], rows["high"], label=label, **look)


def _deterministic(axes: Axes, rows: DataFrame, colour: Any, label: str) -> None:
    look = {"color": colour, "linestyle": _DASHED, "linewidth": style.width(1.2), "zorder": 3}
    axes.plot(rows["time"], rows["deterministic"], label=label, **look)


def _finish(axes: Axes, panel: Panel, drawn: DataFrame, times: Any) -> None:
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    values = drawn.to_numpy(float).ravel()
    values = values[np.isfinite(values)]
    if not len(values):
        write_in_middle(axes)
    elif panel.log_y and values.max() > 0:
        axes.set_yscale("log", nonpositive="mask")
    elif values.max() < 1 and not drawn.drop(columns="deterministic", errors="ignore").any(
        axis=None
    ):
        axes.set_ylim(-0.05, 1)  # No run has anyone here, and the ODE only a trace of a person.
    else:
        set_y_range(axes, values)
    if panel.log_x and (times > 0).any():
        axes.set_xscale("log", nonpositive="mask")
