"""Samples of a quantity against one parameter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from arboflow.output.figures import style
from arboflow.output.figures.axes import is_constant, write_in_middle
from arboflow.output.figures.panel import Layout, Panel, usual_columns
from arboflow.output.figures.panel_tables import PanelTables

_MOST_ALONE, _MOST_IN_A_ROW = 6, 3
_BINS, _FEWEST_IN_A_BIN = 8, 10


def strongest(layout: Layout, tables: PanelTables) -> tuple[Layout, list[str]]:
    """For each quantity, only the parameters with which its rank correlation is strongest."""
    rows: dict[tuple[str, str], list[Panel]] = {}  # by quantity and group
    for panel in layout.panels:
        rows.setdefault((next(iter(panel.series)), panel.group), []).append(panel)
    most, kept = _MOST_ALONE if len(rows) == 1 else _MOST_IN_A_ROW, []
    for (quantity, _), panels in rows.items():
        columns = [panel.axes[0] for panel in panels]
        ranks = tables.of(panels[0]).reindex(columns=[*columns, quantity]).dropna().rank()
        centred = ranks - ranks.mean()
        # All columns of ranks have the same spread, so covariances sort as correlations do.
        strength = (centred[columns].T @ centred[quantity]).abs().to_numpy()
        kept += [panels[i] for i in np.argsort(-strength, kind="stable")[:most]]
    each, varied = len(kept) // len(rows), len(layout.panels) // len(rows)
    remark = (
        f"Of {varied} parameters, it shows the {each} whose rank correlation with the quantity "
        "is strongest."
    )
    count = usual_columns(len(kept)) if len(rows) == 1 or each == 1 else each
    return replace(layout, panels=kept, columns=count), [remark] if each < varied else []


def draw_scatter(axes: Axes, panel: Panel, table: pd.DataFrame) -> list[str]:
    points = table.reindex(columns=[panel.axes[0], *panel.series]).to_numpy(float)
    x, y = points[np.isfinite(points).all(axis=1)].T
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    if not len(x):
        write_in_middle(axes)
        return []
    size, alpha = (1.8, 0.45) if len(x) > 300 else (2.6, 0.8)
    colour = style.scenario_look(panel, next(iter(panel.scenarios)))["color"]
    axes.plot(
        x, y, "o", color=colour, ms=style.marker_size(size), mew=0, alpha=alpha, rasterized=True
    )
    remarks = []
    if len(x) >= _BINS * _FEWEST_IN_A_BIN:
        bins = np.array_split(np.argsort(x, kind="stable"), _BINS)
        medians = np.array([(np.median(x[part]), np.median(y[part])) for part in bins])
        axes.plot(*medians.T, "-", color=style.ink(), linewidth=style.width(1.1))
        remarks.append(f"The line joins the medians of {_BINS} equal groups of samples.")
    axes.set_xmargin(0.03)
    if panel.log_x and x.max() > 0:
        axes.set_xscale("log", nonpositive="mask")
    if panel.log_y and y.max() > 0:
        axes.set_yscale("log", nonpositive="mask")
    elif is_constant(y):
        axes.set_ylim(*sorted((0, 1.1 * y[0])))
    if panel.reference is not None and y.min() <= panel.reference <= y.max():
        axes.axhline(panel.reference, **style.reference())
    if (total := table.attrs["total"]) > len(table):
        which = "The first" if panel.extra.get("is_in_chain_order") else "A random"
        remarks.append(f"{which} {len(table):,} of the {total:,} samples are drawn.")
    return remarks
