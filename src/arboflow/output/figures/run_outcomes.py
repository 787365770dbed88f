"""What stochastic runs came to, with a row for each scenario: histograms, means and chances."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from pandas import DataFrame

from arboflow.expression.compiled import Array
from arboflow.output.figures import style
from arboflow.output.figures.axes import name_bars, write_in_middle
from arboflow.output.figures.distribution import row_for_each_scenario
from arboflow.output.figures.panel import Panel

_BINS = 40
_HEIGHT = 0.72  # of a histogram, in rows
_MARKERS = "osD^v<>P"


def histogram_rows(panel: Panel, table: DataFrame) -> float:
    """The height that the panel needs, in lines of text."""
    return 5 + (2.8 if len(panel.scenarios) < 6 else 1.6) * len(panel.scenarios)


def draw_histogram(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """All scenarios share their bins and their scale. Counts have bins of whole numbers."""
    values, is_shown, found = row_for_each_scenario(axes, panel, table)
    if not is_shown.any():
        write_in_middle(axes)
        return []
    edges, are_counts = _edges(values[is_shown], panel.log_x)
    heights = {name: np.histogram(own, edges)[0] for name, own in found.items()}
    scale = _HEIGHT / max(own.max() for own in heights.values())
    gap = 0.15 if are_counts and len(edges) < 12 else 0
    for row, (name, own) in enumerate(found.items()):
        if len(own):
            colour, widths = style.scenario_look(panel, name)["color"], np.diff(edges)
            bars = edges[:-1] + gap * widths, scale * heights[name], (1 - 2 * gap) * widths
            axes.bar(*bars, -row, align="edge", color=style.tint(colour, 0.5), linewidth=0)
            low, median, high = np.quantile(own, [0.025, 0.5, 0.975])
            base = -row - 0.08
            axes.plot([low, high], [base, base], "-", color=colour, linewidth=style.width(1.5))
            axes.plot(median, base, "o", color=colour, markersize=style.marker_size(4.5))
    if panel.log_x:
        axes.set_xscale("log")
    elif gap:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xmargin(0.04)
    reason = "no value above 0" if panel.log_x else "no value"
    return [] if is_shown.all() else [f"Runs in which a quantity has {reason} are left out."]


def _edges(values: Array, is_log: bool) -> tuple[Array, bool]:
    """The edges of the bins, and whether the values are whole numbers."""
    low, high = values.min(), values.max()
    if is_log:
        return np.geomspace(low / 1.01, high * 1.01, _BINS + 1), False
    if (values == values.round()).all() and high - low < 1e12:
        width = np.ceil((high - low + 1) / _BINS)
        return low - 0.5 + width * np.arange((high - low) // width + 2), True
    margin = 0.1 * abs(high) if high - low <= 1e-9 * abs(high) else 0
    return np.linspace(low - margin, high + margin, _BINS + 1), False


def mean_rows(panel: Panel, table: DataFrame) -> float:
    return 1.3 * len(panel.scenarios)


def draw_means(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """A bar for each scenario's mean, with the interval of that mean."""
    rows = table.set_index("scenario").reindex(list(panel.scenarios))
    means, low, high = rows[["mean", "mean_low", "mean_high"]].to_numpy(float).T
    places, names = np.arange(len(rows)), list(panel.scenarios)
    # Past the palette's length, colours would repeat and so suggest a link.
    numbers = [panel.scenario_number(x) if len(names) <= 6 else 0 for x in names]
    colours = [style.colour(panel, numbers[i], i, [x, *panel.series]) for i, x in enumerate(names)]
    axes.barh(places, np.nan_to_num(means), 0.7, color=[style.tint(x, 0.6) for x in colours])
    axes.hlines(places, low, high, color=style.ink(), linewidth=style.width(1.1))
    for place in places[np.isnan(means)]:
        axes.text(0, place, " not defined", va="center", fontsize=style.font_size(8))
    name_bars(axes, list(panel.scenarios.values()))
    axes.set_xlabel(panel.value_label)
    axes.set_xmargin(0.05)
    if panel.log_x and (means > 0).any():
        axes.set_xscale("log")
    return []


def _is_by_state(panel: Panel) -> bool:
    """Whether the rows are the states. Otherwise they are the scenarios."""
    return len(panel.scenarios) == 1 or len(panel.extra["states"]) > len(_MARKERS)


def outbreak_rows(panel: Panel, table: DataFrame) -> float:
    return 1.3 * len(panel.extra["states"] if _is_by_state(panel) else panel.scenarios)


def draw_outbreak(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """The branching process's chance of an outbreak, for each scenario and infected state."""
    states, by_state, remarks = dict(panel.extra["states"]), _is_by_state(panel), []
    chances = table.pivot(index="scenario", columns="state", values="outbreak")
    chances = chances.reindex(index=list(panel.scenarios), columns=list(states))
    rows, marks = (states, panel.scenarios) if by_state else (panel.scenarios, states)
    for i, name in enumerate(list(marks)[: len(_MARKERS)]):
        own = (chances.loc[name] if by_state else chances[name]).to_numpy(float)
        label = marks[name] if by_state else f"One case in {marks[name]}"
        axes.plot(
            own,
            np.arange(len(rows)),
            _MARKERS[i],
            color=style.colour(panel, panel.scenario_number(name) if by_state else i, i, [name]),
            markerfacecolor="none" if i else None,
            markersize=style.marker_size(5.5),
            label=f" {label}" if len(marks) > 1 or not by_state else "",
            clip_on=bool(panel.x_range),
        )
    name_bars(axes, list(rows.values()))
    axes.grid(axis="y", color=style.tint(style.ink(), 0.12), linewidth=0.6)
    axes.set(xlabel=panel.value_label, xlim=(0, 1), axisbelow=True)
    if chances.isna().all(axis=None):
        write_in_middle(axes)
    if len(states) < panel.extra["count"]:
        remarks.append(f"{len(states)} of the {panel.extra['count']:,} infected states are shown.")
    if len(marks) > len(_MARKERS):
        remarks.append(f"Only the first {len(_MARKERS)} scenarios are drawn.")
    return remarks
