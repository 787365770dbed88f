"""What can be drawn of `equilibria`."""

from __future__ import annotations

from arboflow.analyses.equilibria import Equilibria
from arboflow.output.figures.views.base import (
    Series,
    View,
)
from arboflow.output.labels import Labels


def views(_: Equilibria, labels: Labels) -> list[View]:
    series = {"imaginary": Series("Imaginary part", "Imaginary part")}
    axes = {"real": f"Real part (1/{labels.config.model.time_unit})"}
    axes |= dict.fromkeys(("equilibrium", "kind", "feasible"), "")
    caption = (
        "Eigenvalues at each equilibrium. One is stable if all of its lie left of the dotted line."
    )
    return [View("eigenvalues", ("points",), series, axes, caption)]
