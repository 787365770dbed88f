"""What can be drawn of `sobol`."""

from __future__ import annotations

from arboflow.analyses.sobol import Sobol
from arboflow.output.figures.views.base import (
    View,
    each_apart,
)
from arboflow.output.labels import Labels


def views(analysis: Sobol, labels: Labels) -> list[View]:
    orders = {"total": "Total", "first": "First order"}
    return [
        View(
            "sobol",
            ("bars",),
            each_apart("Sobol index", {text: labels.quantity(text) for text in analysis.of}),
            {"parameter": ""},
            "Total and first-order Sobol indices, with 95% intervals.",
            symbols={name: labels.expression(name) for name in analysis.parameters(labels.config)},
            long=("quantity", "total"),
            intervals={key: [name, f"{key}_low", f"{key}_high"] for key, name in orders.items()},
        )
    ]
