"""What can be drawn of `fuzzy_r0`."""

from __future__ import annotations

from arboflow.analyses.fuzzy_r0 import FuzzyR0
from arboflow.output.figures.views.base import (
    R0_LABEL,
    Series,
    View,
    axis_label_of,
    quantity_of,
    series_of,
)
from arboflow.output.labels import Labels


def views(analysis: FuzzyR0, labels: Labels) -> list[View]:
    names = {
        "r0_centre": "At the centre",
        "r0_fuzzy": "Fuzzy (Sugeno)",
        "r0_rescaled": "Fuzzy, rescaled",
        "r0_lower": "Lower (Choquet)",
        "r0_upper": "Upper (Choquet)",
    }
    numbers = {name: Series(label, R0_LABEL, "R0", R0_LABEL, 1.0) for name, label in names.items()}
    numbers["fev"] = Series("FEV", "Fuzzy expected value")
    groups = {name: labels.text(name) for name in analysis.groups}
    curves = {
        name: Series(label, f"Membership: {label}", "", "Membership")
        for name, label in groups.items()
    }
    texts = [text for shape in analysis.groups.values() for text in shape.corners]
    first = analysis.chosen(labels.config)[:1]
    ((high, *corners),) = labels.config.numbers([analysis.domain[1], *texts], first, ())
    spread = 0 < 1e3 * min(corners) < max(corners)
    followers = analysis.followers(labels.config)
    curves |= {name: series_of(name, labels) for name in followers} | {
        "R0": quantity_of("R0", labels)
    }
    return [
        View(
            "fuzzy_r0",
            ("bars",),
            numbers,
            {"group": ""},
            "R0 of each group: at its centre, by the Sugeno integral, and its Choquet bounds.",
            panels=[list(names)],
            symbols=groups,
            flags={"r0_fuzzy": "saturated", "fev": "saturated"},
        ),
        View(
            "memberships",
            ("lines",),
            curves,
            {"point": axis_label_of(analysis.variable, labels)},
            f"The groups, the parameters that follow {analysis.variable}, and R0.",
            "_memberships",
            [list(groups), *([name] for name in followers), ["R0"]],
            long=("curve", "value"),
            log_axes=("point",) * (spread),
            x_range=(min(corners) / 3, high) if spread else None,
        ),
    ]
