"""The rows of a table that one panel draws, split into its lines or bars."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from arboflow.expression.latex import number_latex
from arboflow.output.figures.panel import Panel


@dataclass
class Trace:
    """One line, or one set of bars.

    Attributes:
        label: Its entry in the legend.
        x: The values along the first axis, or the bars' categories.
        y: The values drawn.
        series: Which of the panel's series it belongs to, from 0.
        case: Which combination of a scenario and values of the other axes, from 0.
        level: The value of the other axis, if there is exactly one other and it is a number.
        marks: A remark to print beside some of the x.
    """

    label: str
    x: Any
    y: Any
    series: int
    case: int
    level: float | None
    marks: dict[Any, str]


def column(panel: Panel, table: pd.DataFrame, series: str) -> tuple[pd.DataFrame, str]:
    """One series' rows, and the column that holds its values."""
    return (table[table[panel.long[0]] == series], panel.long[1]) if panel.long else (table, series)


def traces(panel: Panel, table: pd.DataFrame) -> list[Trace]:
    """A trace for each series, scenario and combination of values of the other axes."""
    along, others = panel.axes[0], panel.axes[1:]
    scenarios = {None: ""} if along == "scenario" else panel.scenarios
    found = []
    for i, (series, series_label) in enumerate(panel.series.items()):
        rows, values = column(panel, table, series)
        case = 0
        for scenario, scenario_label in scenarios.items():
            own = rows if scenario is None else rows[rows["scenario"] == scenario]
            for levels, part in own.groupby(others, sort=False) if others else [((), own)]:
                parts = [series_label] if len(panel.series) > 1 else []
                if len(scenarios) > 1:
                    parts.append(scenario_label)
                parts += [setting(panel, name, x) for name, x in zip(others, levels, strict=True)]
                level = next(iter(levels)) if len(levels) == 1 and not panel.long else None
                level = None if isinstance(level, str) else level  # Text has no colour scale.
                flag = panel.flags.get(series)
                flagged = part[along][part[flag] == "true"] if flag else []
                marks = dict.fromkeys(flagged, f" ({flag})")
                x, y = part[along].to_numpy(), part[values].to_numpy()
                found.append(Trace(", ".join(parts), x, y, i, case, level, marks))
                case += 1
    return found


def setting(panel: Panel, name: str, value: float | str) -> str:
    """A label such as β = 0.5 for a value of the axis `name`."""
    if isinstance(value, str):
        return panel.symbols[value]
    return f"{panel.symbols[name][:-1]} = {number_latex(value, 4)}$"
