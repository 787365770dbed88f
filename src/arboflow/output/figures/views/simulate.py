"""What can be drawn of `simulate`."""

from __future__ import annotations

from arboflow.analyses.simulate import Simulate
from arboflow.output.figures.views.base import (
    SCENARIO,
    Series,
    View,
    quantity_of,
    series_of,
    time_axis,
)
from arboflow.output.labels import Labels


def views(analysis: Simulate, labels: Labels) -> list[View]:
    series = {state: series_of(state, labels) for state in labels.config.model.states}
    for name in analysis.outputs:
        label = labels.expression(name) if name in labels.config.scope else labels.text(name)
        series[name] = Series(label, label)
    found = [View("trajectories", ("lines",), series, time_axis(labels), "Time courses.")]
    if analysis.of:
        quantities = {text: quantity_of(text, labels) for text in analysis.of}
        caption, long = "Quantities of the time courses.", ("quantity", "value")
        found.append(
            View("quantities", ("bars",), quantities, SCENARIO, caption, "_quantities", long=long)
        )
    return found
