"""The figures of `optimal_control`: its controls, its states, and its strategies compared."""

from __future__ import annotations

from collections.abc import Sequence

from arboflow.analyses.labels import Labels
from arboflow.analyses.views import Series, View
from arboflow.control.problem import NONE


def strategy_labels(labels: Labels, strategies: Sequence[str]) -> dict[str, str]:
    """Each strategy's label. One that is named after its controls, as u_1+u_2, is typeset."""

    def label(name: str) -> str:
        parts = name.split("+")
        if name == NONE:
            return "No control"
        if all(part in labels.config.file.parameters for part in parts):
            return labels.expression(" + ".join(parts))
        return labels.text(name)

    return {name: label(name) for name in strategies}


def control_views(
    labels: Labels, controls: Sequence[str], strategies: Sequence[str], quantities: Sequence[str]
) -> list[View]:
    """The views of an optimal control.

    Args:
        labels: Those of its study.
        controls: The controls that some strategy optimises.
        strategies: Their names, without `none`.
        quantities: Those in its option `of`.
    """
    symbols = strategy_labels(labels, [NONE, *strategies])
    in_time, by_strategy = labels.time_axis() | {"strategy": ""}, {"strategy": ""}
    views = [
        View(
            "controls",
            ("strategies",),
            labels.separate(labels.series, controls),
            in_time,
            f"The optimal controls {labels.over_time}: {{series}}. Each panel shows the strategies "
            "that use its control.",
            symbols=symbols,
            long=("control", "value"),
        ),
        View(
            "courses",
            ("strategies",),
            labels.separate(labels.series, labels.config.model.states),
            in_time,
            f"The states with and without control, {labels.over_time}: {{series}}.",
            "_states",
            symbols=symbols,
            long=("variable", "value"),
            adds_up=True,
        ),
        View(
            "objective",
            ("bars",),
            {"objective": Series("Objective", "Objective", described="the objective")},
            by_strategy,
            "The objective under each strategy. Lower is better.",
            "_strategies",
            symbols=symbols,
        ),
    ]
    if quantities:
        series = labels.separate(labels.quantity_series, quantities)
        caption, long = "For each strategy, {series}.", ("quantity", "value")
        views.append(
            View(
                "quantities",
                ("bars",),
                series,
                by_strategy,
                caption,
                "_quantities",
                symbols=symbols,
                long=long,
            )
        )
    return views
