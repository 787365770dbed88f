"""What can be drawn of `prcc`."""

from __future__ import annotations

from dataclasses import replace

from arboflow.analyses.prcc import Prcc
from arboflow.output.figures.views.base import (
    View,
    curves_apart,
    each_apart,
    own_axes,
    time_axis,
)
from arboflow.output.labels import Labels


def views(analysis: Prcc, labels: Labels) -> list[View]:
    symbols = {name: labels.expression(name) for name in analysis.parameters(labels.config)}
    found = []
    if quantities := analysis.quantities:
        units = {name: labels.text(labels.config.described(name).unit) for name in symbols}
        short = {n: symbols[n] + f" ({unit})" * bool(unit) for n, unit in units.items()}
        varied = analysis.varied(labels.config)
        found += [
            View(
                "prcc",
                ("bars",),
                each_apart("PRCC", {text: labels.quantity(text) for text in quantities}),
                {"parameter": ""},
                "Partial rank correlation coefficients, with 95% intervals.",
                symbols=symbols,
                long=("quantity", "prcc"),
                intervals={"prcc": ["", "low", "high"]},
            ),
            View(
                "samples",
                ("scatter",),
                {
                    text: replace(series, axis_label=series.label) if text == "R0" else series
                    for text, series in own_axes(quantities, labels).items()
                },
                {"parameter": ""},
                "The samples, against each varied parameter.",
                "_scatter",
                symbols=symbols,
                one_scenario=True,
                against={s: {name: short[name] for name in names} for s, names in varied.items()},
            ),
        ]
    if analysis.curves:
        shown = {text: labels.expression(text) for text in analysis.curves}
        found += [
            View(
                "bands",
                ("bands",),
                curves_apart(analysis.curves, labels),
                time_axis(labels),
                "The median of the samples at each time, and the band that holds 95% of them.",
                "_bands" * bool(found),
                long=("variable", "median"),
                intervals={"median": ["", "low", "high"]},
            ),
            View(
                "prcc_curves",
                ("lines",),
                {t: replace(s, reference=0.0) for t, s in each_apart("PRCC", shown).items()},
                time_axis(labels) | {"parameter": ""},
                "Partial rank correlation coefficients in time.",
                "_curves",
                symbols=symbols,
                long=("variable", "prcc"),
                ranked=True,
                y_range=(-1.05, 1.05),
            ),
        ]
    return found
