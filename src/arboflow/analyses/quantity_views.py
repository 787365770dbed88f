"""The figures of a table with a value for each scenario and quantity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from arboflow.analyses.labels import Labels, in_words
from arboflow.analyses.views import Series, View
from arboflow.expression.subscripts import declared_name


def quantity_views(texts: Sequence[str], labels: Labels) -> list[View]:
    """Bars for each quantity, but one panel for all the elements of one such as attack[age]."""
    if not texts:
        return []
    study, series = labels.config.whole, {text: labels.quantity_series(text) for text in texts}
    bars = View(
        "quantities",
        ("bars",),
        series,
        {"scenario": ""},
        "For each scenario, {series}.",
        "_quantities",
        long=("quantity", "value"),
    )
    families: dict[str, list[str]] = {}
    for text in texts:
        if text in study.quantities and "[" in text:
            families.setdefault(declared_name(text), []).append(text)
    families = {name: own for name, own in families.items() if len(own) > 1}
    if not families:
        return [bars]
    over = {name: in_words(study.model.indexed[name]) for name in families}
    elements: dict[str, Series] = {}
    for name, own in families.items():
        label = labels.text(name[0].upper() + name[1:].replace("_", " "))
        described = f"{name} for each {over[name]}"
        elements |= {x: replace(series[x], family_label=label, described=described) for x in own}
    points = replace(
        bars,
        plots=("label_points",),
        series=elements,
        suffix="_quantities_by_label",
        panels=list(families.values()),
        extra={"over": {name: labels.text(text.capitalize()) for name, text in over.items()}},
    )
    others = [[text] for text in texts if text not in elements]
    return [replace(bars, panels=others), points] if others else [points]
