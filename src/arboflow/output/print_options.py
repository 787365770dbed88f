"""The caption and symbols with which a table is printed, by the workflow or in a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from arboflow.analyses.control_views import strategy_labels
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import Table
from arboflow.expression.subscripts import declared_name
from arboflow.output.tables.symbols import literal
from arboflow.output.tables.tex_text import tex

ESCAPES = {"tex": tex, "docx": literal}


def print_options(
    labels: Labels,
    ending: str,
    table: Table,
    caption: str,
    scenarios: Sequence[str],
    quantities: Sequence[str] = (),
) -> dict[str, Any]:
    """The arguments of `PrintOptions` that follow from the study, as plain data.

    Args:
        labels: The study's, made with the format's function in `ESCAPES`.
        ending: The format, "tex" or "docx".
        table: The table's declaration.
        caption: Plain text.
        scenarios: Those that it holds.
        quantities: Those that it names.
    """
    symbols = {key: f"${symbol}$" for key, symbol in labels.symbols.items()}
    states = {
        key: symbols.pop(key)
        for key in dict.fromkeys(map(declared_name, labels.config.model.states))
    }
    cells = {
        "scenario": {key: labels.scenario(key) for key in scenarios},
        "parameter": symbols,
        "state": states,
        "variable": states,
        "quantity": labels.quantities(quantities),
    }
    if labels.has_dimensions:
        cells["variable"] = states | {f"sum({x})": labels.total_series(x).label for x in states}
    if isinstance(strategies := table.keys.get("strategy"), Sequence):
        cells["strategy"] = strategy_labels(labels, list(map(str, strategies)))
    if table.symbolic_headings:
        cells["heading"] = cells["quantity"] | symbols
    return {
        "caption": ESCAPES[ending](caption),
        "cells": cells,
        "keys": table.row_columns,
        "sideways": table.sideways,
        "unprinted": list(table.unprinted),
        "ranked_by": table.ranked_by,
    }
