"""What can be drawn of `sweep`."""

from __future__ import annotations

from arboflow.analyses.sweep import Sweep
from arboflow.output.figures.views.base import (
    View,
    axis_label_of,
    quantity_of,
    series_of,
    time_axis,
)
from arboflow.output.labels import Labels


def views(analysis: Sweep, labels: Labels) -> list[View]:
    # The parameter with most values runs along x, unless there are two, which make a map.
    counts = {name: axis.count for name, axis in analysis.vary.items()}
    is_map = len(counts) == 2 and min(counts.values()) > 5
    order = list(counts) if is_map else sorted(counts, key=lambda name: -counts[name])
    axes = {name: axis_label_of(name, labels) for name in order}
    symbols = {name: labels.expression(name) for name in order}
    logs = tuple(name for name, axis in analysis.vary.items() if axis.log)
    varied, found = " and ".join(analysis.vary), []
    if analysis.quantities:
        maps = ("heatmap", "surface") * (len(counts) > 1)
        plots = (*maps, "lines", "bars") if is_map else ("lines", "bars", *maps)
        series = {text: quantity_of(text, labels) for text in analysis.quantities}
        caption = f"{', '.join(series)} against {varied}."
        found.append(View("sweep", plots, series, axes, caption, symbols=symbols, log_axes=logs))
    if analysis.curves:
        series = {text: series_of(text, labels) for text in analysis.curves}
        caption, suffix = f"Time courses for each value of {varied}.", "_curves" * len(found)
        axes = time_axis(labels) | axes
        found.append(
            View("curves", ("lines",), series, axes, caption, suffix, None, symbols, log_axes=logs)
        )
    return found
