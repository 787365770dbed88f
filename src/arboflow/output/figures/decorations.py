"""A panel's colours, line styles, legend, reference lines and spans, checked against its plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from arboflow.analyses.labels import Labels
from arboflow.config.dates import with_model_times
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.output.figures.options import PanelOptions
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.plots import DECORATIONS, PLOTS


def decorated(panel: Panel, options: PanelOptions, labels: Labels) -> Panel:
    """`panel` with those of the options that its plot obeys."""
    plot = PLOTS[panel.plot]
    given = {key: getattr(options, key) for key in plot.options}
    for key in given.keys() & {"reference_lines", "spans"}:
        given[key] = [
            mark.model_dump(mode="json") | {"label": labels.text(mark.label)}
            for mark in given[key]
            if _has_axis(panel, "x" if mark.y is None else "y")
        ]
    texts = given.get("legend_labels", {})
    if isinstance(texts, list):
        given["legend_labels"] = [labels.text(text) for text in texts]
    elif texts:
        new = {name: labels.text(text) for name, text in texts.items()}
        given["legend_labels"] = new
        for key in ("series", "scenarios", "symbols"):
            given[key] = {name: new.get(name, old) for name, old in getattr(panel, key).items()}
    return replace(panel, legend=options.legend, **given)


def _has_axis(panel: Panel, axis: str) -> bool:
    """A plot with a row for each name has no numbers along y."""
    return axis == "x" or not PLOTS[panel.plot].rows


def check_decorations(
    options: PanelOptions, written: Any, panels: Mapping[str, Sequence[Panel]], keys: Keys
) -> None:
    """Refuse an option that would do nothing, or a date on an axis that is not time.

    Args:
        options: Those of a figure, or of one of its panels.
        written: The same as the user wrote them, in which a date is still a date.
        panels: For each option that is given there, the panels that take it from there.
        keys: Where the options stand.
    """
    for key in DECORATIONS:
        value, here = getattr(options, key), (*keys, key)
        if not value or not panels.get(key):
            continue
        obeying = [panel for panel in panels[key] if key in PLOTS[panel.plot].options]
        if not obeying:
            cause = f"a plot of the kind {panels[key][0].plot} has no use for '{key}'"
            raise ConfigError(cause, "Remove it.", here)
        if isinstance(value, dict):
            known = [name for panel in obeying for name in panel.names]
            for name in value:
                is_element = "[" in name and any(name in panel.symbols for panel in obeying)
                if name not in known and not is_element:
                    cause = f"nothing named '{name}' is drawn here"
                    fix = suggest(name, known) if known else "Give a list, in the order of drawing."
                    raise ConfigError(cause, fix, (*here, name), name)
        elif key in ("reference_lines", "spans"):
            marks = [written[key]] if isinstance(written[key], dict) else written[key]
            for i, mark in enumerate(marks):
                _check_mark(mark, obeying, (*here, i))


def _check_mark(mark: Mapping[str, Any], panels: Sequence[Panel], keys: Keys) -> None:
    if mark.get("x") is None:
        if not any(_has_axis(panel, "y") for panel in panels):
            cause = "this plot has names along y, and its values run along x"
            raise ConfigError(cause, "Write 'x' in place of 'y'.", (*keys, "y"))
    elif any(panel.axes[0] != "time" for panel in panels):
        for end in mark["x"] if isinstance(mark["x"], list | tuple) else [mark["x"]]:
            try:
                with_model_times(str(end), None, is_time=True)
            except ConfigError:
                cause = f"{end} is a date, but an x axis here does not show time"
                fix = "Give a number, or move this to the panel that shows time."
                raise ConfigError(cause, fix, (*keys, "x")) from None
