"""Eigenvalues in the complex plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.axes import write_in_middle
from arboflow.output.figures.panel import Panel

_MARKERS = "os^Dv<>P"


def draw_points(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    groups = list(table.groupby(["equilibrium", "kind", "feasible"], sort=False))
    for i, ((number, kind, feasible), part) in enumerate(groups[: len(_MARKERS)]):
        label = f"{number}: {kind.replace('_', '-')}" + ("" if feasible else ", infeasible")
        look: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.9}
        look |= {"markersize": 4.5 + 1.2 * (i % 3), "color": style.COLOURS[i]}
        axes.plot(part["real"], part["imaginary"], _MARKERS[i], label=label, **look)
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    if not groups:
        write_in_middle(axes, "No equilibrium")
        return []
    remarks = []
    if len(groups) > len(_MARKERS):
        remarks.append(f"The first {len(_MARKERS)} equilibria are shown.")
    sizes = np.abs(table["real"][table["real"] != 0])
    # Rates of days and rates of lifetimes can be seen together only on a logarithmic axis.
    if len(sizes) and sizes.max() > 100 * sizes.min():
        linear = 10.0 ** np.floor(np.log10(sizes.min()))
        axes.set_xscale("symlog", linthresh=linear, linscale=1.5)
        widest = 10.0 ** np.floor(np.log10(sizes.max()))
        marks = [widest, 10 * linear] if widest > 500 * linear else [widest]
        axes.set_xticks([0, *marks, *(-mark for mark in marks)])
        remarks.append("The real axis is logarithmic on each side of 0.")
    axes.axvline(0, **style.REFERENCE)
    axes.margins(0.08, 0.1)
    return remarks
