"""Plots with a dimension's labels along an axis: time courses by label, and tables of values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from arboflow.expression.subscripts import declared_name, split_element
from arboflow.output.figures import style
from arboflow.output.figures.axes import is_constant, set_y_range, write_in_middle
from arboflow.output.figures.panel import Layout, Panel, plain
from arboflow.output.figures.panel_tables import PanelTables

_MOST_TICKS = 13
_LONGEST_TICK = 16  # characters
_MOST_CELLS = 400  # along a side; a printed panel has hardly more dots
_MOST_BARS = 30
_MOST_PRINTED_CELLS = 5  # along a side
_WIDE_RANGE = 300  # A table whose greatest value is this many times its median gets a log scale.
_MOST_TABLES = 12
_MARKERS = "os^Dvx"


def draw_by_label(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    """A heat map of `element_sums.by_label`'s table. `log_y` and `y_range` are of its colours."""
    times, values = table.index.to_numpy(float), table.to_numpy(float).T
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.axis_labels[1])
    low, high = panel.y_range or panel.value_range or (np.nan, np.nan)
    if not np.isfinite([low, high]).all() or (panel.log_y and high <= 0):
        write_in_middle(axes, "No positive values" if np.isfinite(high) else "Not defined")
        return []
    scale = Normalize(0 if 0 < low < 0.3 * high and not panel.y_range else low, high)
    if panel.log_y:
        scale = LogNorm(low if panel.y_range else max(low, 1e-6 * high), high)
    elif high - low <= 1e-9 * abs(high):  # A constant's rounding error is not shown.
        scale = _around_constant(high)
    time_edges = np.concatenate([times[:1], (times[:-1] + times[1:]) / 2, times[-1:]])
    values, time_edges = _merged(values, time_edges, 1, 4 * _MOST_CELLS)
    values, edges = _merged(values, np.arange(len(values) + 1) - 0.5, 0, _MOST_CELLS)
    if panel.log_y:
        values = np.maximum(values, scale.vmin or 0)
    painted = axes.pcolormesh(time_edges, edges, values, norm=scale, rasterized=True)
    axes.figure.colorbar(painted, ax=axes, label=panel.value_label)
    _name_labels(axes.yaxis, list(table.columns))
    if panel.log_x and (times > 0).any():
        axes.set_xscale("log", nonpositive="mask")
    return _merging_remark(len(table.columns), len(values))


def _around_constant(value: float) -> Normalize:
    return Normalize(min(0, 2 * value), max(0, 2 * value) if value else 1)


def _merged(values: Any, edges: Any, axis: int, most: int) -> tuple[Any, Any]:
    """At most `most` cells along an axis. Each keeps its greatest value, so no outbreak is lost."""
    starts = np.arange(0, values.shape[axis], math.ceil(values.shape[axis] / most))
    return np.fmax.reduceat(values, starts, axis), np.append(edges[starts], edges[-1])


def _merging_remark(labels: int, cells: int) -> list[str]:
    if labels == cells:
        return []
    return ["Where there are too many labels to draw, a cell has the greatest value of several."]


def _name_labels(axis: Any, labels: Sequence[str]) -> None:
    """Name as many labels as there is room for, at even steps."""
    step = math.ceil(len(labels) / _MOST_TICKS)
    step = next(x * 10**power for power in range(9) for x in (1, 2, 5) if x * 10**power >= step)
    # Labels that count from 1 are named at round numbers.
    start = step - 1 if labels[0] == "1" and labels[-1] == str(len(labels)) else 0
    places = range(start, len(labels), step)
    texts = [
        labels[i] if len(labels[i]) <= _LONGEST_TICK else labels[i][: _LONGEST_TICK - 1] + "…"
        for i in places
    ]
    look: dict[str, Any] = {}
    if axis.axis_name == "x" and len(texts) * (max(map(len, texts)) + 1) > 40:
        look = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(list(places), [plain(text) for text in texts], **look)


def draw_label_points(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    """The elements of one quantity, with a kind of point for each scenario."""
    elements, (names, numbers) = list(panel.series), panel.long
    size = style.marker_size(5 if len(elements) <= _MOST_BARS else 2.5)
    for i, (scenario, label) in enumerate(panel.scenarios.items()):
        own = table[table["scenario"] == scenario].set_index(names)[numbers].reindex(elements)
        axes.plot(  # Towns have no order, so no line joins them.
            own.to_numpy(float),
            linestyle="none",
            marker=_MARKERS[i % len(_MARKERS)],
            markersize=size,
            color=style.colour(panel, panel.scenario_number(scenario), i, [scenario]),
            label=f" {label}" if len(panel.scenarios) > 1 else "",
        )
    values = table[numbers].to_numpy(float)
    if np.isfinite(values).any():
        set_y_range(axes, values[np.isfinite(values)])
    else:
        write_in_middle(axes, "Not defined")
    axes.set_xlim(-0.5, len(elements) - 0.5)
    over = panel.extra["over"][declared_name(elements[0])]
    axes.set(xlabel=panel.axis_labels[0] or over, ylabel=panel.value_label)
    _name_labels(axes.xaxis, [", ".join(split_element(x)[1]) for x in elements])
    return []


def varying_tables(layout: Layout, tables: PanelTables) -> tuple[Layout, list[str]]:
    """Leave out the parameters that have one value for every element."""
    varying = [p for p in layout.panels if tables.of(p)["value"].nunique() > 1]
    kept = varying[:_MOST_TABLES] or layout.panels[:1]
    remarks = []
    if len(varying) > len(kept):
        remarks.append(f"The first {len(kept)} of {len(varying)} are shown.")
    return replace(layout, panels=kept, columns=min(2, len(kept))), remarks


def draw_values(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    """A parameter's elements: a heat map for two dimensions, and bars or dots for one."""
    values = table["value"].to_numpy(float)
    if not np.isfinite(values).any():
        write_in_middle(axes, "Not used")
        return []
    labels = [panel.extra["labels"][dimension] for dimension in panel.extra["dimensions"]]
    places = _places(table["parameter"], labels)
    if len(labels) == 1:
        _draw_vector(axes, panel, labels[0], places[0], values)
        return []
    grid = np.zeros([len(own) for own in labels])  # A large table lists only what is not 0.
    grid[tuple(places)] = values
    return _draw_matrix(axes, panel, labels, grid)


def _places(elements: pd.Series, labels: Sequence[Sequence[str]]) -> list[Any]:
    """For each dimension, the position of each element's label."""
    start = elements.iloc[0].index("[") + 1
    # Only quoted labels need the full reader, which is slow for a million names.
    own = [
        split_element(x)[1] if '"' in x or "'" in x else x[start:-1].split(",") for x in elements
    ]
    positions = [{label: i for i, label in enumerate(known)} for known in labels]
    return [np.array([known[x[i]] for x in own]) for i, known in enumerate(positions)]


def _draw_vector(axes: Axes, panel: Panel, labels: list[str], places: Any, values: Any) -> None:
    colour = style.colour(panel, 0)
    if len(labels) <= _MOST_BARS:
        axes.bar(places, values, 0.7, color=style.bar_fill(colour), **style.bar_look(0))
    else:  # Towns have no order, so no line joins them.
        axes.plot(places, values, "o", color=colour, markersize=style.marker_size(2))
        set_y_range(axes, values[np.isfinite(values)])
    axes.set_xmargin(0.03)
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    _name_labels(axes.xaxis, labels)


def _draw_matrix(axes: Axes, panel: Panel, labels: list[list[str]], grid: Any) -> list[str]:
    """The first index runs down, as in the table's file."""
    known, remarks = grid[np.isfinite(grid)], []
    positive, scale = known[known > 0], Normalize()
    if is_constant(known):
        scale = _around_constant(known[0])
    elif known.min() >= 0 and len(positive) and known.max() > _WIDE_RANGE * np.median(positive):
        scale = LogNorm(max(positive.min(), 1e-8 * known.max()))
    is_sparse = 0 < 2 * len(positive) < len(known)
    if known.min() == 0 and (is_sparse or isinstance(scale, LogNorm)):
        remarks.append("Blank cells are 0.")
        grid = np.where(grid == 0, np.nan, grid)
    cells, down = _merged(grid, np.arange(grid.shape[0] + 1) - 0.5, 0, _MOST_CELLS)
    cells, across = _merged(cells, np.arange(grid.shape[1] + 1) - 0.5, 1, _MOST_CELLS)
    painted = axes.pcolormesh(across, down, cells, norm=scale, rasterized=True)
    axes.figure.colorbar(painted, ax=axes, label=panel.value_label)
    axes.invert_yaxis()
    axes.set(xlabel=panel.axis_labels[1], ylabel=panel.axis_labels[0])
    _name_labels(axes.yaxis, labels[0])
    _name_labels(axes.xaxis, labels[1])
    if max(grid.shape) <= _MOST_PRINTED_CELLS:
        for i, j in np.argwhere(np.isfinite(grid)):
            text, size = _cell_text(grid[i, j]), style.font_size(8)
            is_dark = np.mean(painted.to_rgba(grid[i, j])[:3]) < 0.45
            colour = "white" if is_dark else "black"
            axes.text(j, i, text, ha="center", va="center", size=size, color=colour)
    return remarks + _merging_remark(grid.size, cells.size)


def _cell_text(value: float) -> str:
    """Thousands are written out, as far as a cell has room for them."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
