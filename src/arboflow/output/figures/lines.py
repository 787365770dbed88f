"""Line plots."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.axes import set_y_range, write_in_middle
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.traces import Trace, traces

_MOST_IN_LEGEND = 16
_MOST_RANKED = 12
_MOST_LINES = 60
_MOST_MARKED_POINTS = 12


def draw_lines(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """Draw a line for each trace, and return what the caption should add."""
    found, remarks = traces(panel, table), []
    if panel.ranked and len(found) > _MOST_IN_LEGEND:
        remarks.append(f"Of {len(found)} lines, the {_MOST_RANKED} of greatest size are drawn.")
        found = sorted(found, key=lambda trace: -np.nansum(trace.y**2))[:_MOST_RANKED]
    if len(found) > _MOST_LINES:
        remarks.append(f"{_MOST_LINES} of {len(found)} lines are drawn, evenly chosen.")
        found = [found[i] for i in np.linspace(0, len(found) - 1, _MOST_LINES).round().astype(int)]
    for trace, look in zip(found, _looks(axes, panel, found, remarks), strict=True):
        order = np.argsort(trace.x, kind="stable")
        x, y = trace.x[order], trace.y[order]
        if panel.x_range:  # Leave out the rest, so that the y axis fits what is in view.
            first, last = np.searchsorted(x, panel.x_range)
            x, y = x[max(first - 1, 0) : last + 1], y[max(first - 1, 0) : last + 1]
        marked = len(x) <= _MOST_MARKED_POINTS
        axes.plot(x, y, marker="o" if marked else "", markersize=3, **look)
        axes.set_xmargin(0.03 if marked else 0)
    values = np.concatenate([line.get_ydata() for line in axes.lines] or [[]])
    values = values[np.isfinite(values) & (values > 0 if panel.log_y else True)]
    if not len(values):
        write_in_middle(axes, "No positive values" if panel.log_y else "Not defined")
    elif panel.log_y:
        axes.set_yscale("log", nonpositive="mask")
    else:
        set_y_range(axes, values)
    if panel.log_x and any((trace.x > 0).any() for trace in found):
        axes.set_xscale("log", nonpositive="mask")
    level = panel.reference
    if level is not None and len(values) and values.min() <= level <= values.max():
        axes.axhline(level, **style.REFERENCE)
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    return remarks


def _looks(
    axes: Axes, panel: Panel, found: list[Trace], remarks: list[str]
) -> list[dict[str, Any]]:
    """Each line's colour, dashes and label. Many values of one parameter get a colour bar."""
    count, cases = len(style.COLOURS), len({trace.case for trace in found})
    levels = np.array([trace.level for trace in found], dtype=float)
    if (
        len(found) > count
        and len(panel.series) == len(panel.scenarios) == 1
        and np.isfinite(levels).all()
    ):
        is_logarithmic = levels.min() > 0 and levels.max() > 100 * levels.min()
        norm = (LogNorm if is_logarithmic else Normalize)(levels.min(), levels.max())
        colours = ScalarMappable(norm, style.COLOUR_MAP)
        axes.figure.colorbar(colours, ax=axes, label=panel.axis_labels[1])
        return [{"color": colour, "linewidth": 1.0} for colour in colours.to_rgba(levels)]
    if len(found) > _MOST_IN_LEGEND:
        remarks.append("There are too many lines to name.")
        return [
            {"color": style.COLOURS[t.series % count], "linewidth": 0.6, "alpha": 0.6}
            for t in found
        ]
    looks = []
    for i, trace in enumerate(found):
        # With several series and several cases, colour shows the series and dashes the case.
        both = len(panel.series) > 1 and cases > 1
        colour, dashes = (trace.series, trace.case) if both else (i, i + i // count)
        look = {"color": style.COLOURS[colour % count], "linestyle": style.DASHES[dashes % count]}
        looks.append(look | {"label": f" {trace.label}" if trace.label else ""})
    return looks
