"""What can be drawn of `alpha_cuts`."""

from __future__ import annotations

from arboflow.analyses.alpha_cuts import AlphaCuts
from arboflow.output.figures.views.base import (
    View,
    curves_apart,
    own_axes,
    time_axis,
)
from arboflow.output.labels import Labels


def views(analysis: AlphaCuts, labels: Labels) -> list[View]:
    level, ends = {"alpha": r"Membership, $\alpha$"}, {"low": ["", "low", "high"]}
    found = []
    if analysis.quantities:
        found.append(
            View(
                "cuts",
                ("membership",),
                own_axes(analysis.quantities, labels),
                level,
                "Membership functions, drawn through the ends of the α-cuts.",
                long=("quantity", "low"),
                intervals=ends,
            )
        )
    if analysis.curves:
        found.append(
            View(
                "bands",
                ("bands",),
                curves_apart(analysis.curves, labels),
                time_axis(labels) | level,
                "The least and greatest value at each time, on each α-cut.",
                "_bands" * bool(found),
                long=("variable", "low"),
                intervals=ends,
                one_scenario=True,
            )
        )
    return found
