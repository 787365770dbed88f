"""What can be drawn of `indices`."""

from __future__ import annotations

from arboflow.analyses.indices import Indices
from arboflow.output.figures.views.base import (
    Series,
    View,
)
from arboflow.output.labels import Labels


def views(analysis: Indices, labels: Labels) -> list[View]:
    series = {}
    for text in analysis.of:
        label = labels.quantity(text)
        axis_label = f"Sensitivity index of {label[0].lower()}{label[1:]}"
        series[text] = Series(label, axis_label, family_label="Sensitivity index")
    return [
        View(
            "indices",
            ("bars",),
            series,
            {"parameter": ""},
            "Normalised sensitivity indices, (dQ/dp)(p/Q).",
            symbols={name: labels.expression(name) for name in labels.config.file.parameters},
            long=("quantity", "index"),
            ranked=True,
        )
    ]
