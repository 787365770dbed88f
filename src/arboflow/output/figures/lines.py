"""Line plots."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from pandas import DataFrame

from arboflow.expression.compiled import Array
from arboflow.expression.latex import printed_width
from arboflow.output.figures import style
from arboflow.output.figures.axes import points_in_view, set_y_range, write_in_middle
from arboflow.output.figures.line_labels import name_lines
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.styled_figure import after_layout
from arboflow.output.figures.traces import Trace, colour_numbers, factors, numbered, traces

_MOST_BY_COLOUR = 8  # More lines than this cannot be told apart by a legend of colours.
_MOST_NAMED = 24
_MOST_HIGHLIGHTED = 5
_MOST_LINES = 60
_MOST_MARKED_POINTS = 12
_LONGEST_NAME = 7  # characters; lines with longer names are numbered

Look = dict[str, Any]


def _is_at_rest(values: Array) -> bool:
    return bool(np.allclose(values, values[:1], rtol=1e-4, atol=0))


def draw_lines(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """Draw a line for each trace, and return what the caption should add."""
    found, remarks = traces(panel, table), []
    if panel.phase_x:
        along = traces(replace(panel, series={panel.phase_x: ""}), table)
        found = [replace(trace, x=own.y) for trace, own in zip(found, cycle(along), strict=False)]
    if len(found) > _MOST_LINES:
        kept = np.linspace(0, len(found) - 1, _MOST_LINES).round().astype(int).tolist()
        how = "those of greatest size" if panel.ranked else "evenly chosen"
        remarks.append(f"{_MOST_LINES} of {len(found)} lines are drawn, {how}.")
        found = [
            found[i] for i in (sorted(_by_size(found)[:_MOST_LINES]) if panel.ranked else kept)
        ]
    looks, names, key = _looks(axes, panel, found, remarks)
    lines = []
    for trace, look in zip(found, looks, strict=True):
        x, y = trace.x, trace.y
        if panel.phase_x:  # It passes many times through one region, so it needs a fine line.
            look = {"linewidth": style.width(0.6)} | look
            axes.set_xmargin(0.03)
        else:
            order = np.argsort(x, kind="stable")
            x, y = points_in_view(x[order], y[order], panel.x_range)
        if panel.phase_x and _is_at_rest(x) and _is_at_rest(y):  # Its line would have no length.
            x, y = x[:1], y[:1]
        if len(x) <= _MOST_MARKED_POINTS:
            look = look | {"marker": "o"}
            axes.set_xmargin(0.03)
        lines += axes.plot(x, y, **look)
    for look in key:
        axes.plot([], [], **look)
    if any(names):
        after_layout(axes, partial(name_lines, axes, lines, names, "label" in looks[0]))
    values = np.concatenate([line.get_ydata() for line in lines] or [[]])
    values = values[np.isfinite(values) & (values > 0 if panel.log_y else True)]
    if not len(values):
        write_in_middle(axes, "No positive values" if panel.log_y else "Not defined")
    elif panel.log_y:
        axes.set_yscale("log", nonpositive="mask")
    else:
        set_y_range(axes, values)
    if panel.log_x and any((trace.x > 0).any() for trace in found):
        axes.set_xscale("log", nonpositive="mask")
    level = panel.reference
    if level is not None and len(values) and values.min() <= level <= values.max():
        axes.axhline(level, **style.reference())
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    return remarks


def _by_size(found: list[Trace]) -> list[int]:
    """The positions of the traces, the one with the greatest sum of squares first."""
    return sorted(range(len(found)), key=lambda i: -np.nansum(found[i].y ** 2))


def _looks(
    axes: Axes, panel: Panel, found: list[Trace], remarks: list[str]
) -> tuple[list[Look], list[str], list[Look]]:
    """Each line's look, any name to write beside it, and entries that are only for the legend."""
    by = factors(panel, found)
    colours, count = colour_numbers(panel, found, by), len(style.palette())
    # With one factor, dashes repeat what colour shows, so that the figure also works in grey.
    in_order = [i + i // count if count % len(style.DASHES) == 0 else i for i in range(len(found))]
    dashes = numbered(found, by[1:]) if len(by) > 1 else in_order
    looks = [
        {
            "color": style.colour(panel, colours[i], i, trace.names),
            "linestyle": style.dashes(panel, dashes[i], i, trace.names),
            "label": f" {trace.label}" if trace.label else "",
        }
        for i, trace in enumerate(found)
    ]
    names = [""] * len(found)
    is_customised = panel.colours or panel.line_styles or isinstance(panel.legend_labels, list)
    if len(found) <= _MOST_BY_COLOUR or (is_customised and len(found) <= _MOST_NAMED):
        return looks, names, []
    if panel.ranked and not panel.only:
        return _highlighted(found, looks, by, remarks)
    levels = [trace.keys[by[0]] for trace in found]
    is_crowded = len(set(levels)) > _MOST_BY_COLOUR
    if is_crowded and not isinstance(levels[0], str) and not panel.colours:
        shades = _colour_bar(axes, np.array(levels), panel.axis_labels[panel.axes.index(by[0])])
        for look, shade, number in zip(looks, shades, dashes, strict=True):
            own = style.dashes(panel, number if len(by) > 1 else 0)
            look |= {"color": shade, "linestyle": own, "linewidth": style.width(1.0), "label": ""}
        return looks, names, _key(found, looks, by[1:], "linestyle")
    if not is_crowded and max(dashes) < len(style.DASHES):
        looks = [look | {"label": ""} for look in looks]
        key = _key(found, looks, by[:1], "color") + _key(found, looks, by[1:], "linestyle")
        return looks, names, key
    if len(found) > _MOST_NAMED:
        remarks.append("There are too many lines to name.")
        faint = {"linestyle": "-", "linewidth": style.width(0.6), "alpha": 0.6, "label": ""}
        looks = [look | faint for look in looks]
        return looks, names, [] if is_crowded else _key(found, looks, by[:1], "color")
    if max(printed_width(trace.label) for trace in found) <= _LONGEST_NAME:
        return looks, [trace.label for trace in found], []
    names = [str(i) for i in range(1, len(found) + 1)]
    for look, name in zip(looks, names, strict=True):
        look["label"] = f" {name}:{look['label']}"
    return looks, names, []


def _highlighted(
    found: list[Trace], looks: list[Look], by: list[str], remarks: list[str]
) -> tuple[list[Look], list[str], list[Look]]:
    """The largest lines in colour and with their names, before the rest in grey."""
    order = _by_size(found)
    largest = np.nansum(found[order[0]].y ** 2)
    # A line that stays within about a hundredth of the largest cannot be told from the axis.
    kept = [i for i in order[:_MOST_HIGHLIGHTED] if np.nansum(found[i].y ** 2) > 1e-4 * largest]
    colours, taken = style.palette()[: _MOST_HIGHLIGHTED + 2], []
    grey = {"color": style.tint(style.ink(), 0.3), "linewidth": style.width(0.6), "zorder": 1.8}
    result = [grey] * len(found)
    for rank, i in enumerate(kept):
        # A line has the same colour in each panel, unless a larger one has taken it.
        own = [colours[(i + step) % len(colours)] for step in range(len(colours))]
        taken.append(next((colour for colour in own if colour not in taken), own[0]))
        result[i] = {"color": looks[i]["color"] if len(by) > 1 else taken[-1]}
        result[i]["linestyle"] = style.DASHES[rank]  # Lines that coincide then both show.
    remarks.append("The lines of greatest size are named, and the others are grey.")
    return result, [trace.label if i in kept else "" for i, trace in enumerate(found)], []


def _colour_bar(axes: Axes, levels: Any, label: str) -> Any:
    """Add a colour bar for many values of one parameter, and return their colours."""
    is_logarithmic = levels.min() > 0 and levels.max() > 100 * levels.min()
    colours = ScalarMappable((LogNorm if is_logarithmic else Normalize)(levels.min(), levels.max()))
    axes.figure.colorbar(colours, ax=axes, label=label)
    return colours.to_rgba(levels)


def _key(found: list[Trace], looks: list[Look], by: list[str], shown_by: str) -> list[Look]:
    """A legend entry for each colour, or each style of dashes, in place of one for each line."""
    entries = {
        ", ".join(trace.labels[factor] for factor in by): look[shown_by]
        for trace, look in zip(found, looks, strict=True)
    }
    neutral = {"color": style.ink(), "linestyle": "-"}
    return [neutral | {shown_by: x, "label": f" {label}"} for label, x in entries.items() if label]
