"""Bar charts. The bars lie flat, so that long names and values can be read."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from arboflow.expression.latex import number_latex
from arboflow.output.figures import style
from arboflow.output.figures.axes import name_bars
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.traces import Trace, setting, traces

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
        sizes = {c: max(np.nan_to_num(abs(v.get(c, 0.0))) for _, v in found) for c in categories}
        categories.sort(key=lambda category: -round(sizes[category], 9))
    return found, categories[:most], len(categories)


def bar_rows(panel: Panel, table: DataFrame) -> float:
    """The height that the panel needs, in lines of text."""
    found, categories, _ = _bars(panel, table)
    return len(categories) * (0.75 * len(found) + 0.35)


def draw_bars(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    found, categories, total = _bars(panel, table)
    both = len(panel.series) > 1 and any(trace.case for trace, _ in found)
    thickness = (0.7 if len(found) == 1 else 0.82) / max(1, len(found))
    for i, (trace, values) in enumerate(found):
        lengths = np.array([values.get(category, np.nan) for category in categories], dtype=float)
        # With several series and several cases, colour shows the series and hatching the case.
        colour = trace.series if both else i
        kinds = list(dict.fromkeys(style.HATCHES))
        hatch = kinds[(trace.case if both else i // 8) % len(kinds)]
        if not hatch and not both:
            hatch = style.HATCHES[i % 8]
        bars = axes.barh(
            np.arange(len(categories)) + (i - (len(found) - 1) / 2) * thickness,
            np.nan_to_num(lengths),
            thickness,
            color=style.BAR_COLOURS[colour % len(style.BAR_COLOURS)],
            hatch=hatch,
            edgecolor="black",
            linewidth=0.4,
            label=f" {trace.label}" if trace.label else "",
        )
        texts = [
            f"${number_latex(round(x) if 1e4 <= abs(x) < 1e7 else x, 4)}$"
            if np.isfinite(x)
            else "not defined"
            for x in lengths
        ]
        texts = [text + trace.marks.get(c, "") for text, c in zip(texts, categories, strict=True)]
        for text in axes.bar_label(bars, texts, padding=3, fontsize=8, zorder=0.8):
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    along = panel.axes[0]
    names = panel.scenarios if along == "scenario" else panel.symbols
    labels = [names[c] if isinstance(c, str) else setting(panel, along, c) for c in categories]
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
        axes.axvline(0, color="black", linewidth=0.6, clip_on=False)
    if panel.reference is not None:
        axes.axvline(panel.reference, zorder=0.5, **style.REFERENCE)
    which = "largest" if panel.ranked else "first"
    remark = f"The {which} {len(categories)} of {total} are shown."
    return [remark] if total > len(categories) else []
