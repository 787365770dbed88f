"""What can be drawn of `sensitivity`."""

from __future__ import annotations

from arboflow.analyses.sensitivity import Sensitivity
from arboflow.output.figures.views.base import (
    Series,
    View,
    time_axis,
)
from arboflow.output.labels import Labels


def views(analysis: Sensitivity, labels: Labels) -> list[View]:
    pairs = analysis.pairs(labels.config)
    symbols = {name: labels.expression(name) for name in pairs["parameter"]}

    def series(words: str) -> dict[str, Series]:
        shown = {text: labels.expression(text) for text in pairs["variable"]}
        return {text: Series(label, f"{words} of {label}", text) for text, label in shown.items()}

    return [
        View(
            "sensitivity",
            ("lines",),
            series("Relative sensitivity"),
            time_axis(labels) | {"parameter": ""},
            "Relative sensitivities, (dx/dp)(p/x), in time.",
            symbols=symbols,
            long=("variable", "relative"),
            ranked=True,
        ),
        View(
            "ranking",
            ("bars",),
            series("RMS sensitivity"),
            {"parameter": ""},
            "The root mean square of each relative sensitivity over the output times.",
            "_ranking",
            symbols=symbols,
            long=("variable", "rms"),
            ranked=True,
        ),
    ]
