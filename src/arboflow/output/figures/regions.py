"""The map of two parameters, with each region coloured by its stable equilibria."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from pandas import DataFrame

from arboflow.output.figures import style
from arboflow.output.figures.axes import write_in_middle
from arboflow.output.figures.panel import Panel, plain

_CURVES = {
    "transcritical": ("Transcritical", style.DASHES[0]),
    "saddle_node": ("Saddle-node", style.DASHES[1]),
    "hopf": ("Hopf", style.DASHES[3]),
    "kink": ("On a kink", style.DASHES[2]),
}
_MOST_COLOURS = 5  # Further ones are too like these when they are pale.
_WORDS = {"none": "No stable equilibrium", "undecided": "Undecided"}
_CORNERS = ["value", "second", "to_value", "to_second"]


def draw_regions(axes: Axes, panel: Panel, table: DataFrame) -> list[str]:
    """The table's column `part` tells the regions' strips, the curves and the centres apart."""
    axes.set(xlabel=panel.axis_labels[0], ylabel=panel.value_label)
    strips = table[table["part"] == "strip"]
    if strips.empty:
        write_in_middle(axes, "No map")
        axes.set(xticks=[], yticks=[])
        return []
    _set_scales(axes, panel, strips)
    for label, own in strips.groupby("label", sort=False):
        look = _look(float(own["shade"].iloc[0]))
        name = _WORDS.get(str(label), f"Stable: {plain(str(label))}")
        axes.add_patch(PathPatch(_rectangles(own), linewidth=0, snap=False, zorder=0.4, **look))
        axes.fill([], [], linewidth=0, label=f" {name}", **look)
    curves = table[table["part"] == "curve"]
    for kind, (name, dashes) in _CURVES.items():
        line: dict[str, Any] = {"color": style.ink(), "linewidth": style.width(1.1)}
        drawn = curves[curves["label"] == kind]
        for _, rows in drawn.groupby("number"):
            axes.plot(rows["value"], rows["second"], linestyle=dashes, **line)
        if len(drawn):
            axes.plot([], [], linestyle=dashes, label=f" {name}", **line)
    centres = table[table["part"] == "centre"]
    for number, x, y in centres[["number", "value", "second"]].to_numpy(float):
        text = axes.text(x, y, f"{number:g}", size=style.font_size(7.5), ha="center", va="center")
        text.set_bbox({"boxstyle": "circle,pad=0.2", "fc": style.paper(), "ec": "none"})
        text.set(clip_on=bool(panel.x_range or panel.y_range), in_layout=False)
    return []


def _set_scales(axes: Axes, panel: Panel, strips: DataFrame) -> None:
    """A range that spans a factor of 1000 was mapped on a log scale."""
    for letter, column, is_log in (("x", "value", panel.log_x), ("y", "second", panel.log_y)):
        low, high = strips[column].min(), strips[f"to_{column}"].max()
        if is_log and low <= 0:
            low = high / 1000
        if is_log or 0 < 1000 * low <= high * (1 + 1e-9):
            axes.set(**{f"{letter}scale": "log"})
        axes.set(**{f"{letter}lim": (low, high)})


def _look(shade: float) -> dict[str, Any]:
    """The fill with this number. Hatching takes over when the colours run out."""
    palette = style.palette()[:_MOST_COLOURS]
    fill, hatch = style.paper(), "xxx"  # for a region that is undecided
    if not np.isnan(shade):
        turn, position = divmod(int(shade), len(palette))
        fill, hatch = style.tint(palette[position], 0.4), style.HATCHES[turn % len(style.HATCHES)]
    return {"facecolor": fill, "hatch": hatch, "edgecolor": style.tint(style.ink(), 0.3)}


def _rectangles(strips: DataFrame) -> Path:
    """One path for them all, since separate shapes would show their seams."""
    left, low, right, high = strips[_CORNERS].to_numpy(float).T
    corners = np.array([[left, low], [right, low], [right, high], [left, high]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
