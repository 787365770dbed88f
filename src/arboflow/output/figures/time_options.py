"""What a figure of a time course may also take: `x` for a phase plot, and `during`."""

from __future__ import annotations

from dataclasses import replace

from arboflow.analyses.base import Analysis
from arboflow.analyses.views import Series, View
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.output.figures.elements import ViewElements
from arboflow.output.figures.options import PanelOptions
from arboflow.output.figures.panel import Panel

Phase = tuple[str, Series] | None  # the series that runs along x, by its name


def _is_in_time(view: View) -> bool:
    return next(iter(view.axes)) == "time"


def phase_series(
    options: PanelOptions, view: View, elements: ViewElements, plot: str, keys: Keys
) -> Phase:
    """What `x` names, if this is a phase plot."""
    x = options.x
    if not x or not _is_in_time(view) or x in view.axes:
        return None
    if plot != "lines":
        raise ConfigError("only 'lines' can be a phase plot", "Remove 'x', or draw lines.", keys)
    if x not in elements:
        cause = f"the analysis '{options.analysis}' has no time course '{x}' to put along x"
        fix = suggest(x, view.series, "Keep it first, under 'outputs' or 'curves'.")
        raise ConfigError(cause, fix, keys, x)
    shown, found, _ = elements.shown([x], "lines")
    if len(found) > 1:
        fix = f'Name one element, or the total "sum({x})".'
        raise ConfigError(f"'{x}' has several elements, and only one can run along x", fix, keys, x)
    return found[0], shown.series[found[0]]


def check_during(
    options: PanelOptions, view: View, analysis: Analysis, config: StudyConfig, keys: Keys
) -> None:
    """Refuse a `during` that is not on a time course, or that lies outside its time span."""
    if not options.during:
        return
    if not _is_in_time(view):
        cause = "'during' is for time courses, and this is not one"
        raise ConfigError(cause, "Remove it. 'x_range' limits any x axis.", keys)
    (first, last), time = options.during, config.whole.time
    if time and not analysis.needs().own_span and (first >= time.end or last <= time.start):
        cause = f"'during' lies outside the time span, from {time.start:g} to {time.end:g}"
        raise ConfigError(cause, "Choose times within it.", keys)


def in_time(panel: Panel, options: PanelOptions, phase: Phase, config: StudyConfig) -> Panel:
    """`panel` with those two options, and the sentences that they add to the caption."""
    remarks = [panel.remark]
    if phase:
        name, series = phase
        if panel.plot != "lines":
            raise ConfigError("only 'lines' can be a phase plot", "Add 'plot: lines'.")
        label = series.axis_label if options.x_label is None else panel.axis_labels[0]
        sums = panel.sums | ({name: list(series.summed)} if series.summed else {})
        labels = [label, *panel.axis_labels[1:]]
        panel = replace(panel, phase_x=name, axis_labels=labels, sums=sums, calendar=[])
        remarks.append(f"It is drawn against {series.described or name}, as a phase plot.")
    if options.during:
        first, last = options.during
        panel = replace(panel, during=[first, last])
        remarks.append(f"Times from {first:g} to {last:g} {config.model.time_unit}s are shown.")
    return replace(panel, remark=" ".join(filter(None, remarks)))
