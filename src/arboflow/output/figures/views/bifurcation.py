"""What can be drawn of a bifurcation analysis."""

from __future__ import annotations

from dataclasses import replace

from arboflow.analyses.bifurcation import Bifurcation
from arboflow.output.figures.views.base import R0_LABEL, View, axis_label_of, series_of
from arboflow.output.labels import Labels

_KEY = "Stable ones are solid, and unstable ones dashed."


def views(analysis: Bifurcation, labels: Labels) -> list[View]:
    config = labels.config
    ((low, high),) = config.numbers(analysis.range, analysis.chosen(config)[:1], ())
    is_wide = 0 < 100 * low < high
    by_value = View(
        "branches",
        ("branches",),
        {state: series_of(state, labels) for state in config.model.states},
        {"value": axis_label_of(analysis.parameter, labels)},
        f"Equilibria against {analysis.parameter}. {_KEY}",
        panels=[[state] for state in config.model.states if state in config.model.infected],
        log_axes=("value",) * is_wide,
        one_scenario=True,  # their disease-free branches would hide each other
    )
    by_r0 = replace(
        by_value,
        plots=("branches_r0",),
        axes={"R0": R0_LABEL},
        caption=f"Equilibria against R0, as {analysis.parameter} varies. {_KEY}",
        suffix="_r0",
        log_axes=("R0",) * is_wide,
    )
    return [by_value, by_r0]
