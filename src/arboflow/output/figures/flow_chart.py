"""A model's flow chart: solid arrows for flows, and dashed ones for influence.

The flows are drawn first, and then their labels. The dashed arrows come last, and go around both.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from arboflow.expression.graph import names
from arboflow.expression.latex import latex, printed_width
from arboflow.expression.parser import parse
from arboflow.expression.subscripts import declared_name
from arboflow.output.figures import flow_routes as routes
from arboflow.output.figures import style
from arboflow.output.figures.flow_layout import positions
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.table_sources import TableSource, column_names, read_parts
from arboflow.output.figures.text_size import text_size
from arboflow.output.tables.arrows import arrow_latex
from arboflow.output.tables.rows import Row

_MOST_STATES = 24
_MOST_IN_KEY = 40
_MOST_INFLUENCES = 12
# In inches, beside text of the usual size.
_COLUMN_GAPS, _SPAN, _BOX, _STUB = (1.12, 1.35), 5.6, (0.5, 0.36), 0.48
_LONGEST_LABEL = 9  # characters; a longer rate is named, and spelt out below the chart
_LABEL_PLACES = (24, 21, 27, 18, 30, 15, 33, 12, 36)  # points of a curve, from its middle


def draw_flow_chart(figure: Figure, panel: Panel, source: TableSource) -> list[str]:
    """Draw the chart, and size `figure` to fit it. Returns sentences for the caption."""
    if len(panel.series) > _MOST_STATES:
        figure.set_size_inches(4.5, 0.5)
        message = f"A flow chart is drawn for at most {_MOST_STATES} states."
        figure.text(0.5, 0.5, message, ha="center")
        return []
    parts = read_parts(source, panel.table, column_names(source, panel.table))
    flows: list[Any] = [row for part in parts for row in part.to_dict("records")]
    return _Chart(figure, panel, flows).draw()


class _Chart:
    """Places arrows and labels one at a time, each where it least covers those before it."""

    def __init__(self, figure: Figure, panel: Panel, flows: list[Row]) -> None:
        self._figure, self._panel, self._axes = figure, panel, figure.add_axes((0, 0, 1, 1))
        self._links = [(f["source"], f["target"]) for f in flows if f["source"] and f["target"]]
        self._links = [(source, target) for source, target in self._links if source != target]
        self._positions = positions(list(panel.series), self._links)
        gaps = max(1, *self._positions.column.values())
        self._gap = float(np.clip(_SPAN / gaps, *_COLUMN_GAPS))
        self._flows = flows
        self._key: dict[str, str] = {}
        self._boxes = {state: self._box(state, label) for state, label in panel.series.items()}
        self._labels: list[Any] = []  # their rectangles
        self._lines: list[Any] = []

    def draw(self) -> list[str]:
        flows = self._flows
        texts = [self._rate(flow) for flow in flows]
        # Gains and losses have fixed places, so they go first; then short flows before long ones.
        order = sorted(range(len(flows)), key=lambda i: self._length(flows[i]))
        curves, repeats = {}, Counter[tuple[str, str]]()
        for i in order:
            pair = flows[i]["source"], flows[i]["target"]
            if not all(pair):
                curves[i] = self._stub(flows[i], repeats[pair])
            elif pair[0] == pair[1]:
                curves[i] = self._loop(pair[0], repeats[pair])
            else:
                curves[i] = self._transfer(*pair)
            repeats[pair] += 1
        for i in order:
            if texts[i]:
                self._label(flows[i], curves[i], texts[i])
        remarks = self._influences([(flows[i], curves[i]) for i in order])
        if any(flow["source"] == flow["target"] for flow in flows):
            remarks.append("A loop is a move between the elements of one state.")
        if not all(texts):
            remarks.append("An arrow has no label if its rate is too long, or the key is full.")
        self._finish()
        return remarks

    def _length(self, flow: Row) -> float:
        ends = [self._at(state) for state in (flow["source"], flow["target"]) if state]
        return float(np.linalg.norm(ends[0] - ends[-1]))

    def _at(self, state: str) -> Any:
        return np.array([self._positions.column[state] * self._gap, self._positions.height[state]])

    def _box(self, state: str, label: str) -> Any:
        """Draw a state, and return its rectangle."""
        points, width = 11.0, _BOX[0]
        if printed_width(label) > 3:
            needed = text_size(label, points)[0]
            width = min(max(width, needed + 0.12), 0.62 * self._gap)
            points *= min(1, (width - 0.08) / needed)
        size, centre = np.array([width, _BOX[1]]), self._at(state)
        is_infected = state in self._panel.marked
        fill = style.tint(style.colour(self._panel, is_infected), 0.28 if is_infected else 0.08)
        shape, look = "round,pad=0,rounding_size=0.06", {"facecolor": fill, "linewidth": 0.8}
        box = FancyBboxPatch(
            centre - size / 2, width, _BOX[1], shape, edgecolor=style.ink(), **look
        )
        self._axes.add_patch(box)
        x, y = centre
        self._axes.text(x, y, label, ha="center", va="center", size=style.font_size(points))
        return np.array([*centre, *size / 2])

    def _transfer(self, source: str, target: str) -> Any:
        """Draw a flow between states on the least crowded curve, and return that curve."""
        start, end = self._at(source), self._at(target)
        bends = routes.EVEN_BEND
        if (target, source) in self._links:  # Opposite flows bend to opposite sides.
            bends = bends[bends[:, 0] > 0]
        found = routes.curves(start, end, bends)
        others = [box for state, box in self._boxes.items() if state not in (source, target)]
        cost = 3.0 * routes.inside(found, others, 0.08).sum(axis=1) + 2 * np.abs(bends[:, 0])
        cost += 0.3 * routes.alongside(found[:, 8:-8], self._lines)
        return self._arrow(found[cost.argmin()], [source, target], color=style.ink())

    def _loop(self, state: str, repeat: int) -> Any:
        """Draw a move between the labels of one state, on the side that has no gains or losses."""
        inward, (x, y, half_width, half_height) = (
            -self._positions.outward[state],
            self._boxes[state],
        )
        start = np.array([x - 0.4 * half_width, y + inward * half_height])
        end = start + np.array([0.8 * half_width, 0])
        height, spread = inward * (0.42 + 0.36 * repeat), 0.2 + 0.3 * repeat
        controls = np.array([start, start, end, end])
        controls[1:3] += [[-spread, height], [spread, height]]
        return self._arrow(routes.through(controls), [state], color=style.ink())

    def _stub(self, flow: Row, repeat: int) -> Any:
        """Draw a gain from outside or a loss, and return its line."""
        source, own = flow["source"], flow["source"] or flow["target"]
        outward, centre = self._positions.outward[own], self._at(own)
        away = [0.45 * repeat if source else -0.5 - 0.2 * repeat, outward * _STUB]
        if not source and self._positions.column[own] == 0:
            away = [-_STUB - 0.2, 0.3 * repeat * outward]
        ends = (centre, centre + away) if source else (centre + away, centre)
        line = routes.curves(*ends, np.zeros((1, 2)))[0]
        return self._arrow(line, [own], color=style.ink())

    def _label(self, flow: Row, curve: Any, text: str) -> None:
        """Write a rate beside its flow, or beyond the free end of a gain or loss."""
        half = np.array(text_size(text, 9)) / 2 + 0.015
        if flow["source"] and flow["target"]:
            points = curve[list(_LABEL_PLACES)]
            along = curve[[i + 1 for i in _LABEL_PLACES]] - points
            ways = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1)[:, None]
            ways *= np.sign(ways[0, 1] * self._positions.outward[flow["source"]]) or 1
            if flow["source"] == flow["target"]:  # A loop's label goes outside it.
                ways = -ways
            points, ways = np.vstack([points, points]), np.vstack([ways, -ways])
            cost = np.tile(0.1 * np.arange(len(_LABEL_PLACES)), 2)
            cost[len(_LABEL_PLACES) :] += 0.05
            # A label on the side from which a dashed arrow comes would stand in its way.
            for state in flow["influences"].split():
                cost += 0.5 * (((self._at(state) - points) * ways).sum(axis=1) > 0.3)
        else:
            tip, root = curve[[-1, 0]] if flow["source"] else curve[[0, -1]]
            out = tip - root
            first = (
                [np.sign(out[0]), 0] if abs(out[0]) > 1.5 * abs(out[1]) else [0, np.sign(out[1])]
            )
            ways = np.array([first, [1, 0], [-1, 0], [0, 1], [0, -1]])
            points, cost = np.tile(tip, (len(ways), 1)), 0.2 * np.arange(len(ways))
        spots = points + ways * ((np.abs(ways) @ half)[:, None] + 0.03)
        taken, lines = np.array([*self._boxes.values(), *self._labels]), np.vstack(self._lines)
        for i, spot in enumerate(spots):
            cost[i] += 20 * (np.abs(taken[:, :2] - spot) < taken[:, 2:] + half).all(axis=1).sum()
            cost[i] += 3 * routes.inside(lines, [[*spot, *half]]).sum()
        spot = spots[cost.argmin()]
        self._labels.append(np.array([*spot, *half]))
        self._axes.text(spot[0], spot[1], text, ha="center", va="center", size=style.font_size(9))
        self._axes.update_datalim([spot - half, spot + half])

    def _influences(self, flows: list[tuple[Row, Any]]) -> list[str]:
        """Draw a dashed arrow from each state to the flows that it drives, if all find room."""
        wanted = [(s, curve) for flow, curve in flows for s in flow["influences"].split()]
        if not wanted:
            return []
        found: list[tuple[str, Any]] = []
        for state, curve in wanted if len(wanted) <= _MOST_INFLUENCES else ():
            if (route := self._route(state, curve, [own for _, own in found])) is None:
                break
            found.append((state, route))
        if len(found) < len(wanted):
            return ["There is no room for arrows that show which states drive a flow."]
        look = {"color": style.colour(self._panel, 1), "linestyle": style.DASHES[1], "zorder": 0.5}
        for state, route in found:
            self._arrow(route, [state], **look)
        return ["Dashed arrows show which states drive a flow."]

    def _route(self, state: str, flow: Any, earlier: list[Any]) -> Any:
        """The best curve from a state to a flow that touches no label or other box, or None."""
        boxes = list(self._boxes.values())
        places = [i for i in (24, 19, 29, 15, 33, 10, 38) if not routes.inside(flow[i], boxes, 0.1)]
        places = places[:4] or [len(flow) // 2]
        found = np.vstack(
            [routes.curves(self._at(state), flow[i], routes.ANY_BEND) for i in places]
        )
        along = np.repeat([flow[i + 1] - flow[i] for i in places], len(routes.ANY_BEND), axis=0)
        last = found[:, -1] - found[:, -3]
        cosine = (last * along).sum(axis=1)
        cosine /= np.linalg.norm(last, axis=1) * np.linalg.norm(along, axis=1)
        cost = routes.lengths(found) + 2.5 * cosine**4  # A head along the flow would be hidden.
        cost += 0.12 * routes.alongside(found[:, 4:-2], [*self._lines, *earlier])
        cost += 0.2 * np.tile(np.abs(np.diff(routes.ANY_BEND)[:, 0]), len(places))
        for route in earlier:
            # An arrow that passes over another's head would seem to end there.
            cost += 0.8 * routes.inside(found, [[*route[-1], 0.09, 0.09]]).any(axis=1)
            cost += 0.8 * (np.abs(found[:, -1, None] - route).max(axis=2).min(axis=1) < 0.09)
        others = [box for name, box in self._boxes.items() if name != state]
        for batch in np.array_split(np.argsort(cost, kind="stable"), 8):
            points = routes.dense(found[batch])
            blocked = routes.inside(points, self._labels, 0.02) | routes.inside(
                points, others, 0.05
            )
            if not blocked.any(axis=1).all():
                return found[batch[blocked.any(axis=1).argmin()]]
        return None

    def _arrow(self, curve: Any, states: list[str], **look: Any) -> Any:
        """Draw an arrow along the part of `curve` that is outside these states' boxes."""
        path = Path(routes.between(curve, [self._boxes[state] for state in states]))
        look |= {"mutation_scale": style.font_size(9), "linewidth": style.width(0.85)}
        self._axes.add_artist(FancyArrowPatch(path=path, arrowstyle="-|>", **look))
        self._axes.update_datalim(curve)
        self._lines.append(curve)
        return curve

    def _rate(self, flow: Row) -> str:
        """The rate where that is short, else a name from the key."""
        if not flow["rate"]:
            return ""
        rate = parse(flow["rate"]).expr
        text = latex(rate, self._panel.symbols)
        states = set(map(declared_name, names([rate]))) & {*self._panel.series}
        if arrow := flow.get("transition"):  # The boxes do not say which elements it joins.
            text += rf"\quad ({arrow_latex(arrow, self._panel.symbols)})"
        longest = _LONGEST_LABEL - 3 if flow["source"] and flow["target"] else _LONGEST_LABEL
        if printed_width(text) > longest or len(states) > 1 or r"\frac" in text or arrow:
            if text not in self._key and len(self._key) == _MOST_IN_KEY:
                return ""
            text = self._key.setdefault(text, f"f_{{{len(self._key) + 1}}}")
        return f"${text}$"

    def _finish(self) -> None:
        """Write the key of long rates below the chart, and fit the figure around both."""
        axes, margin, space = self._axes, 0.1, 0.3
        (left, bottom), (right, top) = axes.dataLim.get_points() + np.array([[-margin], [margin]])
        lines = [
            f"${name} = {rate}$".replace(r"\frac", r"\dfrac") for rate, name in self._key.items()
        ]
        sizes = np.array([text_size(line, 9.5) for line in lines]).reshape(-1, 2)
        right = max(right, left + sizes[:, 0].max(initial=0) * 1.03 + 2 * margin)
        for count in range(len(lines), 0, -1):  # as many columns as fit
            widths = np.array([sizes[i::count, 0].max() * 1.03 + space for i in range(count)])
            if count == 1 or widths.sum() - space <= right - left - 2 * margin:
                break
        for first in range(0, len(lines), count) if lines else ():
            height = sizes[first : first + count, 1].max() + 0.12
            for i, line in enumerate(lines[first : first + count]):
                x, y = left + margin + widths[:i].sum(), bottom - height / 2
                axes.text(x, y, line, size=style.font_size(9.5), va="center")
            bottom -= height
        axes.set(xlim=(left, right), ylim=(bottom - 0.05, top))
        axes.set_axis_off()
        scale = style.text_scale()
        self._figure.set_size_inches(scale * (right - left), scale * (top - bottom + 0.05))
