"""The figures of a study that come from no analysis: its flow chart, and its tables of values."""

from __future__ import annotations

from arboflow.analyses.as_written import without_bindings, written_model
from arboflow.analyses.labels import Labels
from arboflow.core.errors import listed
from arboflow.expression.subscripts import declared_name
from arboflow.model.study import BASELINE
from arboflow.output.figures.panel import Layout, Panel, plain

_MOST_TABLES = 36


def flow_chart(labels: Labels) -> Layout:
    """A box for each state as it is declared, so one for all of S[age]."""
    config = labels.config
    model = config.written_model
    series = {
        name: labels.expression(without_bindings(key))
        for name, key in written_model(config).states.items()
    }
    infected = sorted(set(map(declared_name, config.model.infected)))
    table = "flows_as_written.csv" if labels.has_dimensions else "flows.csv"
    panel = Panel("flows", table, series, {}, [], [], labels.model_symbols, marked=infected)
    caption = f"The flows between the model's states, with their rates per {model.time_unit}."
    if infected:
        caption += " Infected states are darker."
    if labels.has_dimensions:
        caption += " A box with a subscript stands for all its elements."
        if config.whole.model.has_delays:
            caption += " The delays are left out of these rates. The model's equations have them."
    return Layout([panel], 1, caption=caption)


def parameter_values(labels: Labels) -> Layout | None:
    """A panel for each parameter over one or two dimensions, unless its elements are all alike."""
    config, panels = labels.config, []
    model, texts = config.whole.model, dict[str, set[str]]()
    for name, entry in config.file.parameters.items() if labels.has_dimensions else ():
        if name.endswith("]"):
            texts.setdefault(declared_name(name), set()).add(entry.value)
    for name, dimensions in model.indexed.items():
        is_large = name in model.tables
        if len(dimensions) > 2 or not (is_large or len(texts.get(name, ())) > 1):
            continue
        # A few numbers are read best from the table of parameters.
        if len(dimensions) == 1 and len(model.dimensions[dimensions[0]]) <= 4:
            continue
        axis_labels = [plain(dimension.capitalize()) for dimension in dimensions]
        if len(set(dimensions)) < len(dimensions):
            axis_labels = [f"{axis_labels[0]} ({which} index)" for which in ("first", "second")]
        panels.append(
            Panel(
                "values",
                "parameters.csv",
                {name: labels.expression(name)},
                {BASELINE: ""},
                ["parameter"],
                axis_labels,
                long=["parameter", "value"],
                value_label=labels.axis(name),
                sums={name: [name, *("" for _ in dimensions)]},
                extra={
                    "dimensions": dimensions,
                    "labels": {x: model.dimensions[x] for x in dimensions},
                },
            )
        )
    if not panels:
        return None
    caption = "The parameters that differ between labels"
    caption += f", in the scenario {BASELINE}." if len(config.scenarios) > 1 else "."
    drawn = {name for panel in panels for name in panel.series}
    written = config.written_file.parameters.items()
    assumed = [key for key, x in written if x.assumed is not None and declared_name(key) in drawn]
    if assumed:
        caption += f" Assumed: {listed(assumed)}."
    return Layout(panels[:_MOST_TABLES], min(2, len(panels)), caption=caption, is_default=True)
