"""A model's flow chart: solid arrows for flows, and dashed ones for influence."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from arboflow.expression.graph import names
from arboflow.expression.latex import latex, printed_width
from arboflow.expression.parser import parse
from arboflow.figures import style
from arboflow.figures.flow_layout import places
from arboflow.figures.panel import Panel
from arboflow.tables.rows import Row, read_rows

_MOST_STATES = 24
_MOST_IN_KEY = 24
_COLUMN_GAP, _BOX, _STUB, _KEY_LINE = 1.35, (0.5, 0.36), 0.52, 0.38  # inches
_LONGEST_LABEL = 9  # characters; a longer rate is named, and spelt out below the chart


def draw_flow_chart(figure: Figure, panel: Panel, folder: Path) -> list[str]:
    """Sizes `figure` to fit. One unit of its axes is an inch."""
    if len(panel.series) > _MOST_STATES:
        figure.set_size_inches(4.5, 0.5)
        figure.text(
            0.5, 0.5, f"A flow chart is drawn for at most {_MOST_STATES} states.", ha="center"
        )
        return []
    chart = _Chart(figure, panel, list(read_rows(folder / panel.table)))
    chart.finish()
    return []


class _Chart:
    def __init__(self, figure: Figure, panel: Panel, flows: list[Row]) -> None:
        self._figure, self._panel, self._axes = figure, panel, figure.add_axes((0, 0, 1, 1))
        links = [
            (flow["source"], flow["target"]) for flow in flows if flow["source"] and flow["target"]
        ]
        self._places, self._links = places(list(panel.series), links), links
        self._key: dict[str, str] = {}
        self._boxes = {state: self._box(state, label) for state, label in panel.series.items()}
        drawn: dict[tuple[str, str], int] = {}
        for flow in flows:
            pair = flow["source"], flow["target"]
            repeat = drawn[pair] = drawn.get(pair, -1) + 1
            middle = self._arrow(flow, repeat)
            for state in flow["influences"].split():
                self._influence(state, middle)

    def _at(self, state: str) -> Any:
        return np.array([self._places.column[state] * _COLUMN_GAP, self._places.height[state]])

    def _box(self, state: str, label: str) -> FancyBboxPatch:
        size = np.array([max(_BOX[0], min(0.09 * printed_width(label), 0.95)), _BOX[1]])
        fill = "#F6D5C0" if state in self._panel.marked else "#EAF2F8"
        box = FancyBboxPatch(
            self._at(state) - size / 2,
            size[0],
            size[1],
            "round,pad=0,rounding_size=0.06",
            facecolor=fill,
            linewidth=0.8,
        )
        self._axes.add_patch(box)
        x, y = self._at(state)
        self._axes.text(x, y, label, ha="center", va="center", fontsize=11)
        return box

    def _arrow(self, flow: Row, repeat: int) -> Any:
        """Draw one flow, and return its middle."""
        source, target = flow["source"], flow["target"]
        own = source or target
        outward, bend = self._places.outward[own], 0.0
        if source and target:
            start, end = self._at(source), self._at(target)
            span = self._places.column[target] - self._places.column[source]
            if abs(span) > 1 and abs(end[1] - start[1]) < 0.6:  # round the boxes between
                bend = (
                    outward
                    * np.sign(span)
                    * min(0.62, 2.4 / abs(span) / _COLUMN_GAP)
                    * (1 + 0.25 * repeat)
                )
            elif (target, source) in self._links or repeat:
                bend = -0.28 * (1 + repeat)
        elif source:
            start, end = self._at(own), self._at(own) + np.array([0.4 * repeat, outward * _STUB])
        else:
            leftmost = self._places.column[own] == 0
            away = (
                [-_STUB - 0.25, 0.3 * repeat * outward]
                if leftmost
                else [-0.5 - 0.2 * repeat, outward * _STUB]
            )
            heights = [
                self._places.height[state] - self._at(own)[1]
                for state in flow["influences"].split()
            ]
            if leftmost and heights and min(map(abs, heights)) > 1:  # towards what drives it
                away[1] = 0.4 * np.sign(heights[0])
            start, end = self._at(own) + np.array(away), self._at(own)
        ends = {"patchA": self._boxes.get(source), "patchB": self._boxes.get(target)}
        self._connect(start, end, bend, color="black", linewidth=0.9, **ends)
        across = np.array([end[1] - start[1], start[0] - end[0]])
        middle = (start + end) / 2 + bend * across / 2
        label = self._label(flow)
        if source and target:
            level = abs(end[1] - start[1]) < 0.1
            side = outward if level else np.sign(middle[1] - self._hub(source, target))
            side = np.sign(bend * across[1]) or side
            beside = "right" if (end[1] - start[1]) * side > 0 else "left"
            where = {
                "va": "bottom" if side > 0 else "top",
                "ha": "center" if bend or level else beside,
            }
            self._text(middle + np.array([0, 0.04 * side]), label, **where)
            return middle
        tip = end if source else start
        if not source and self._places.column[own] == 0:
            self._text(tip - np.array([0.03, 0]), label, ha="right", va="center")
            return tip + (self._at(own) - tip) * 0.25
        self._text(
            tip + np.array([0, 0.02 * outward]),
            label,
            ha="center",
            va="bottom" if outward > 0 else "top",
        )
        return tip + (self._at(own) - tip) * 0.3

    def _hub(self, source: str, target: str) -> float:
        """The height of the end that has a column to itself, away from which a label goes."""
        columns = list(self._places.column.values())
        return self._places.height[
            min((source, target), key=lambda s: columns.count(self._places.column[s]))
        ]

    def _influence(self, state: str, point: Any) -> None:
        start = self._at(state)
        level = abs(point[1] - start[1]) < 0.55
        bend = (
            -self._places.outward[state] * np.sign(point[0] - start[0]) * (0.45 if level else 0.0)
        )
        look = {
            "color": style.COLOURS[1],
            "linewidth": 0.8,
            "linestyle": style.DASHES[1],
            "zorder": 0.5,
        }
        self._connect(start, point, bend, patchA=self._boxes[state], **look)

    def _connect(self, start: Any, end: Any, bend: float, **look: Any) -> None:
        arrow = FancyArrowPatch(
            tuple(start), tuple(end), connectionstyle=f"arc3,rad={bend}", arrowstyle="-|>",
            mutation_scale=9, shrinkA=0, shrinkB=1, **look,
        )  # fmt: skip
        self._axes.add_patch(arrow)
        across = np.array([end[1] - start[1], start[0] - end[0]])
        self._axes.update_datalim([start, end, (start + end) / 2 + bend * across / 2])

    def _label(self, flow: Row) -> str:
        """The rate where that is short, else a name from the key."""
        if not flow["rate"]:
            return ""
        rate = parse(flow["rate"]).expr
        text = latex(rate, self._panel.symbols)
        if (
            printed_width(text) > _LONGEST_LABEL
            or len(set(names([rate])) & {*self._panel.series}) > 1
        ):
            if len(self._key) == _MOST_IN_KEY:
                return ""
            text = self._key.setdefault(text, f"f_{{{len(self._key) + 1}}}")
        return f"${text}$"

    def _text(self, point: Any, label: str, **where: Any) -> None:
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
        self._axes.text(point[0], point[1], label, fontsize=9, bbox=backing, zorder=0.8, **where)

    def finish(self) -> None:
        axes = self._axes
        (left, bottom), (right, top) = axes.dataLim.get_points() + np.array(
            [[-0.55, -0.28], [0.4, 0.28]]
        )
        lines = [f"${name} = {rate}$" for rate, name in self._key.items()]
        widest = 0.075 * max(map(printed_width, lines), default=1) + 0.3
        right = max(right, left + widest + 0.2)
        columns = max(1, min(len(lines), int((right - left - 0.2) / widest)))
        for i, line in enumerate(lines):
            x = left + 0.2 + (right - left - 0.2) / columns * (i % columns)
            axes.text(
                x,
                bottom - _KEY_LINE * (i // columns + 0.5),
                line.replace(r"\frac", r"\dfrac"),
                fontsize=9.5,
                va="center",
            )
        bottom -= _KEY_LINE * (-(-len(lines) // columns) + 0.2)
        axes.set(xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        self._figure.set_size_inches(right - left, top - bottom)
