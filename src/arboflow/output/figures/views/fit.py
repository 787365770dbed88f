"""What can be drawn of `fit`."""

from __future__ import annotations

from dataclasses import replace

from arboflow.analyses.fit import Fit
from arboflow.output.figures.views.base import (
    Series,
    View,
    series_of,
    time_axis,
)
from arboflow.output.labels import Labels


def views(analysis: Fit, labels: Labels) -> list[View]:
    observed, residuals, sources = {}, {}, []
    for name, series in analysis.all_series.items():
        axis_label = labels.text(name[:1].upper() + name[1:])
        observed[name] = Series(labels.text(series.data.label or "Data"), axis_label, name)
        residuals[name] = Series(
            "", "Residual" + f" of {labels.text(name)}" * bool(analysis.series), name
        )
        sources += [f"{series.data.label.rstrip('.')}."] * bool(series.data.label)
    time, long = time_axis(labels), ("series", "observed")
    caption = " ".join(["The data, and the fitted model with its 95% confidence band.", *sources])
    found = [
        View("fitted", ("fit",), observed, time, caption, long=long),
        View(
            "fitted",
            ("residuals",),
            residuals,
            time,
            "Deviance residuals, in standard deviations.",
            "_residuals",
            long=long,
        ),
    ]
    if analysis.profile:
        profiles = {
            name: replace(series_of(name, labels), family=name) for name in analysis.estimate
        }
        caption = (
            "Profile likelihoods. The 95% interval is where a curve lies below the dotted line."
        )
        found.append(
            View(
                "profiles",
                ("profile",),
                profiles,
                {"value": ""},
                caption,
                "_profiles",
                long=("parameter", "deviance"),
            )
        )
    return found
