"""Bar charts. The bars lie flat, so that long names and values can be read."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.expression.latex import number_latex, printed_width
from arboflow.expression.subscripts import declared_name
from arboflow.output.figures import style
from arboflow.output.figures.axes import name_bars
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.tornado import draw_tornado, tornado_rows
from arboflow.output.figures.traces import Trace, colour_numbers, factors, numbered, setting, traces

_MOST_BARS = 60
_MOST_RANKED = 20


def _bars(
    panel: Panel, table: DataFrame
) -> tuple[list[tuple[Trace, dict[Any, float]]], list[Any], int]:
    """Each trace with its values, the categories to draw, and how many there are in all."""
    found = [(t, dict(zip(t.x, t.y, strict=True))) for t in traces(panel, table)[:_MOST_BARS]]
    categories = list(dict.fromkeys(category for _, values in found for category in values))
    if panel.axes[0] == "scenario":
        categories = list(panel.scenarios)
    most = _MOST_BARS // max(1, len(found))
    if panel.ranked:
        most = min(most, _MOST_RANKED)
        lengths = np.array([[v.get(c, 0.0) for c in categories] for _, v in found], dtype=float)
        sizes = np.minimum(np.nan_to_num(np.abs(lengths)), 1e290).max(axis=0, initial=0).round(9)
        categories = [categories[i] for i in np.argsort(-sizes, kind="stable")] if found else []
    return found, categories[:most], len(categories)


def bar_rows(panel: Panel, table: DataFrame) -> float:
    """The height that the panel needs, in lines of text."""
    if panel.intervals:
        return tornado_rows(panel, table)
    found, categories, _ = _bars(panel, table)
    names = panel.scenarios if panel.axes[0] == "scenario" else panel.symbols
    lines = max((printed_width(names.get(c, "")) // 22 + 1 for c in categories), default=1)
    return len(categories) * max(0.95 * len(found) + 0.25, 0.9 * min(lines, 4))


def _value_text(value: float, largest: float) -> str:
    """A bar's value. Large ones are whole numbers, unless the `largest` needs a power of ten."""
    if not np.isfinite(value):
        return "not defined"
    if abs(value) < 1e4:
        return f"${number_latex(value, 4)}$"
    if largest < 1e7:
        return f"${number_latex(round(value))}$"
    mantissa, exponent = f"{value:.3e}".split("e")
    return rf"${float(mantissa):g} \times 10^{{{int(exponent)}}}$"


def draw_bars(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    if panel.intervals:
        return draw_tornado(axes, panel, table)
    found, categories, total = _bars(panel, table)
    along, sets = panel.axes[0], [trace for trace, _ in found]
    by = factors(panel, sets)
    colours = colour_numbers(panel, sets, by)
    by_scenario = along == "scenario" and not any(name in panel.colours for name in panel.series)
    if by_scenario and len(found) > 1 and isinstance(panel.colours, list):
        by_scenario = False
    # Hatching shows what colour does not. With one factor it repeats it, for print in grey.
    hatches = numbered(sets, by[1:] if len(by) > 1 and not by_scenario else by)
    thickness = (0.7 if len(found) == 1 else 0.82) / max(1, len(found))
    drawn = np.array([values.get(c, np.nan) for _, values in found for c in categories], float)
    largest = np.abs(drawn[np.isfinite(drawn)]).max(initial=0)
    for i, (trace, values) in enumerate(found):
        lengths = np.array([values.get(category, np.nan) for category in categories], dtype=float)
        own = style.colour(panel, colours[i], i, trace.names)
        fills = [
            style.colour(panel, panel.scenario_number(name), j, [name])
            if by_scenario
            else style.colour(panel, colours[i], i, [name, *trace.names])
            for j, name in enumerate(categories)
        ]
        look = style.bar_look(hatches[i])
        bars = axes.barh(
            np.arange(len(categories)) + (i - (len(found) - 1) / 2) * thickness,
            np.nan_to_num(lengths),
            thickness,
            color=[style.bar_fill(fill) for fill in fills],
            **look,
        )
        if trace.label:
            key = style.paper() if by_scenario else style.bar_fill(own)
            axes.fill_between([], [], facecolor=key, label=f" {trace.label}", **look)
        texts = [_value_text(x, largest) for x in lengths]
        texts = [text + trace.marks.get(c, "") for text, c in zip(texts, categories, strict=True)]
        for text in axes.bar_label(bars, texts, padding=3, fontsize=style.font_size(8), zorder=0.8):
            text.set_bbox({"facecolor": style.paper(), "edgecolor": "none", "pad": 0.5})
    names = panel.scenarios if along == "scenario" else panel.symbols
    labels = [names.get(c) or setting(panel, along, c) for c in categories]
    name_bars(axes, labels)
    axes.set(
        xlabel=panel.value_label, ylabel="" if along in panel.symbols else panel.axis_labels[0]
    )
    low, high = axes.dataLim.intervalx if found else (0, 0)
    high = max(high, panel.reference or 0)
    if panel.log_x and high > 0:
        axes.set_xscale("log")
        axes.set_xmargin(0.25)
    else:
        room = 0.3 * ((high - low) or 1)
        axes.set_xlim(low - room if low < 0 else low, high + room * 0.7)
        axes.axvline(0, color=style.ink(), linewidth=0.6, clip_on=False)
    if panel.reference is not None:
        axes.axvline(panel.reference, zorder=0.6, **style.reference())
    which = "largest" if panel.ranked else "first"
    remarks = []
    if total > len(categories):
        remarks.append(f"The {which} {len(categories)} of {total} are shown.")
    if along == "parameter" and set(categories) & _names_with_elements(table[along]):
        remarks.append("A name without its subscripts is all its elements, scaled together.")
    return remarks


def _names_with_elements(parameters: Any) -> set[str]:
    return {declared_name(name) for name in parameters.unique() if name.endswith("]")}
