"""What can be drawn of `r0`."""

from __future__ import annotations

from arboflow.analyses.r0 import R0
from arboflow.output.figures.views.base import (
    SCENARIO,
    View,
    quantity_of,
)
from arboflow.output.labels import Labels


def views(_: R0, labels: Labels) -> list[View]:
    caption = "The basic reproduction number. The dotted line is the threshold, 1."
    return [View("r0", ("bars",), {"R0": quantity_of("R0", labels)}, SCENARIO, caption)]
