"""A fit's figures: the data with the fitted curve, the residuals, and the profiles."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from arboflow.figures import style
from arboflow.figures.panel import Layout, Panel, plain
from arboflow.tables.rows import read_rows

FIT_PLOTS = ("fit", "residuals", "profile")
_MOST_PANELS = 12


def for_each_group(layout: Layout, folder: Path) -> tuple[Layout, list[str]]:
    """Only the results tell which groups `by` made, so their panels are made here."""
    panels, remarks = [], []
    for panel in layout.panels:
        groups = (
            [*{row["group"]: 0 for row in read_rows(folder / panel.table)}]
            if panel.plot in FIT_PLOTS
            else [""]
        )
        room = max(1, _MOST_PANELS // len(layout.panels))
        remarks += [f"The first {room} of {len(groups)} groups are shown."] * (len(groups) > room)
        for group in groups[:room] or [""]:
            title = ": ".join(filter(None, [panel.title, plain(group)]))
            panels.append(replace(panel, title=title, group=group))
    grown = len(panels) > len(layout.panels)
    return replace(
        layout, panels=panels, columns=min(3, len(panels)) if grown else layout.columns
    ), remarks


def _own(panel: Panel, table: pd.DataFrame) -> pd.DataFrame:
    return table[table[panel.long[0]].isin(panel.series)]


def _times(axes: Axes, panel: Panel, rows: pd.DataFrame) -> Any:
    axes.set_xmargin(0.03)
    if rows.empty or not all(rows["date"]):
        axes.set_xlabel(panel.axis_labels[0])
        return rows["time"]
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    axes.set_xlabel(
        "Date, " + " to ".join(dict.fromkeys(day[:4] for day in rows["date"].iloc[[0, -1]]))
    )
    return np.array(rows["date"].tolist(), dtype="datetime64[D]")


def draw_fit(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    rows = _own(panel, table)
    x = _times(axes, panel, rows)
    axes.plot(
        x,
        rows["observed"],
        "o",
        color="black",
        markersize=2.8,
        zorder=3,
        label=" " + next(iter(panel.series.values())),
    )
    axes.plot(x, rows["fitted"], color=style.COLOURS[0], label=" Model")
    axes.fill_between(
        x,
        rows["low"],
        rows["high"],
        color=style.COLOURS[0],
        alpha=0.22,
        linewidth=0,
        label=" 95% band",
    )
    axes.set_ylabel(panel.value_label)
    if panel.log_y:
        axes.set_yscale("log", nonpositive="mask")
    return []


def draw_residuals(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    rows = _own(panel, table)
    x = _times(axes, panel, rows)
    axes.vlines(x, 0, rows["residual"], color=style.COLOURS[0], linewidth=0.7)
    axes.plot(x, rows["residual"], "o", color=style.COLOURS[0], markersize=2.8)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel(panel.value_label)
    return []


def draw_profile(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    rows = _own(panel, table)
    axes.plot(rows["value"], rows["deviance"], color=style.COLOURS[0])
    if not rows.empty:
        cutoff = rows["cutoff"].iloc[0]
        axes.axhline(cutoff, **style.REFERENCE)
        axes.set_ylim(-0.03 * cutoff, 2 * cutoff)
        if 0 < 30 * rows["value"].min() < rows["value"].max():
            axes.set_xscale("log")
    axes.set(xlabel=panel.value_label, ylabel="Rise in deviance")
    return []
