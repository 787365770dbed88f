"""A posterior's draws: along each chain, and two parameters at a time.

A panel is planned for parameters, but only the draws say which columns those have: b may be
b[North] and b[South]. A default figure is split into the panels that tell the most.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.expression.subscripts import declared_name
from arboflow.output.figures import style
from arboflow.output.figures.axes import write_in_middle
from arboflow.output.figures.panel import Layout, Panel, plain, usual_columns
from arboflow.output.figures.panel_tables import PanelTables
from arboflow.output.figures.plots import PLOTS

_MOST_PANELS = 12
_MOST_COMPARED = 300  # columns


def _labels(panel: Panel, draws: DataFrame) -> dict[str, str]:
    """The label of each column of the draws that belongs to one of the panel's series."""
    found = {}
    for column in draws:
        if column in panel.series:
            found[column] = panel.series[column]
        elif name := next((x for x in panel.series if column.startswith(f"{x}[")), ""):
            found[column] = f"{panel.series[name]}, {plain(column[len(name) + 1 : -1])}"
    return found


def _by_mixing(draws: DataFrame, columns: list[str]) -> list[str]:
    """The columns, with the one whose successive draws are most alike first."""
    ranks = draws[columns].rank().to_numpy()
    return [
        columns[i] for i in np.argsort(np.abs(np.diff(ranks, axis=0)).mean(axis=0), kind="stable")
    ]


def _by_correlation(draws: DataFrame, columns: list[str]) -> list[tuple[str, str]]:
    """The pairs of columns, with the strongest rank correlation first."""
    columns = columns[:_MOST_COMPARED]
    ranks = draws[columns].rank().to_numpy()
    centred, (first, second) = ranks - ranks.mean(axis=0), np.triu_indices(len(columns), 1)
    order = np.argsort(-np.abs(centred.T @ centred)[first, second], kind="stable")
    return [(columns[first[i]], columns[second[i]]) for i in order]


def _split(layout: Layout, labels: dict[str, str], shown: list[tuple[str, ...]]) -> Layout:
    panels = [replace(layout.panels[0], series={x: labels[x] for x in own}) for own in shown]
    return replace(layout, panels=panels, columns=usual_columns(len(panels)))


def least_mixed(layout: Layout, tables: PanelTables) -> tuple[Layout, list[str]]:
    """A panel for each parameter, or for those that mix worst."""
    draws = tables.of(layout.panels[0])
    labels = _labels(layout.panels[0], draws)
    worst = _by_mixing(draws, list(labels))[:_MOST_PANELS]
    remark = f"Of {len(labels)} parameters, it shows the {len(worst)} that mix most slowly."
    shown: list[tuple[str, ...]] = [(column,) for column in labels if column in worst]
    return _split(layout, labels, shown), [remark] if len(worst) < len(labels) else []


def closest_pairs(layout: Layout, tables: PanelTables) -> tuple[Layout, list[str]]:
    """A panel for each pair, or for the most correlated ones."""
    draws = tables.of(layout.panels[0])
    labels = _labels(layout.panels[0], draws)
    pairs, remarks = _by_correlation(draws, list(labels)), []
    shown: list[tuple[str, ...]] = [*pairs]
    if len(pairs) > _MOST_PANELS:
        # One pair in twenty groups would fill the figure, so each kind of pair comes once first.
        kinds = {tuple(declared_name(x) for x in pair): pair for pair in reversed(pairs)}
        firsts = set(kinds.values())
        shown = [*sorted(pairs, key=lambda pair: pair not in firsts)[:_MOST_PANELS]]
        remarks.append(f"Of {len(pairs):,} pairs, it shows {len(shown)} of the most correlated.")
    return _split(layout, labels, shown), remarks


def draw_traces(axes: Axes, panel: Panel, draws: DataFrame) -> list[str]:
    labels = _labels(panel, draws)
    column = _by_mixing(draws, list(labels))[0]
    for i, (chain, own) in enumerate(draws.groupby(".chain")):
        own = own.iloc[:: -(-len(own) // PLOTS[panel.plot].samples)]
        axes.plot(
            own[".iteration"],
            own[column],
            "-",
            color=style.colour(panel, i, i),
            linewidth=style.width(0.35),
            alpha=0.7,
            label=f" Chain {chain}",
            rasterized=True,
        )
    axes.set(xlabel=panel.axis_labels[0], ylabel=labels[column])
    if panel.log_y or _spans_decades(draws[column].to_numpy()):
        axes.set_yscale("log", nonpositive="mask")
    return ["Of several parameters, a panel shows the slowest to mix."] if len(labels) > 1 else []


def draw_pair(axes: Axes, panel: Panel, draws: DataFrame) -> list[str]:
    labels = _labels(panel, draws)
    if len(labels) < 2:
        write_in_middle(axes)
        return ["A pair needs two parameters in 'show'."]
    first, second = _by_correlation(draws, list(labels))[0]
    step = -(-len(draws) // PLOTS[panel.plot].samples)
    x, y = draws[[first, second]].to_numpy()[::step].T
    colour, size = style.colour(panel, 0, 0, list(panel.series)), style.marker_size(1.8)
    axes.plot(x, y, "o", color=colour, ms=size, mew=0, alpha=0.35, rasterized=True)
    axes.set(xlabel=labels[first], ylabel=labels[second])
    axes.margins(0.03)
    if panel.log_x or _spans_decades(x):
        axes.set_xscale("log", nonpositive="mask")
    if panel.log_y or _spans_decades(y):
        axes.set_yscale("log", nonpositive="mask")
    return ["Of several pairs, a panel shows the most correlated."] if len(labels) > 2 else []


def _spans_decades(values: np.ndarray) -> bool:
    """Whether a linear axis would squeeze most of these positive values into a sliver."""
    return bool(values.min() > 0 and values.max() > 20 * np.median(values))
