"""What can be drawn of `rt`."""

from __future__ import annotations

from arboflow.analyses.rt import Rt
from arboflow.output.figures.views.base import (
    Series,
    View,
    time_axis,
)
from arboflow.output.labels import Labels


def views(_: Rt, labels: Labels) -> list[View]:
    series = {"Rt": Series("$R_t$", "Reproduction number, $R_t$", reference=1.0)}
    caption = "The reproduction number in time. Infection grows while it is above 1."
    return [View("rt", ("lines",), series, time_axis(labels), caption)]
