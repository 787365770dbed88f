"""The rows of a table that one panel draws, split into its lines or bars."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from arboflow.expression.latex import number_latex
from arboflow.output.figures.panel import Panel


@dataclass
class Trace:
    label: str
    x: Any
    y: Any
    series: int
    case: int  # which scenario and which values of the other axes
    level: float | None  # the value of the one other axis, if there is just one
    marks: dict[Any, str]  # a remark for some of the x


def column(panel: Panel, table: pd.DataFrame, series: str) -> tuple[pd.DataFrame, str]:
    """One series' rows, and the column that holds its values."""
    return (table[table[panel.long[0]] == series], panel.long[1]) if panel.long else (table, series)


def traces(panel: Panel, table: pd.DataFrame) -> list[Trace]:
    along, others = panel.axes[0], panel.axes[1:]
    scenarios = {None: ""} if along == "scenario" else panel.scenarios
    found = []
    for i, (series, series_label) in enumerate(panel.series.items()):
        rows, values = column(panel, table, series)
        case = 0
        for scenario, scenario_label in scenarios.items():
            own = rows if scenario is None else rows[rows["scenario"] == scenario]
            for levels, part in own.groupby(others, sort=False) if others else [((), own)]:
                parts = [series_label] * (len(panel.series) > 1) + [scenario_label] * (
                    len(scenarios) > 1
                )
                parts += [setting(panel, name, x) for name, x in zip(others, levels, strict=True)]
                level = next(iter(levels)) if len(levels) == 1 and not panel.long else None
                flag = panel.flags.get(series)
                marks = (
                    dict.fromkeys(part[along][part[flag] == "true"], f" ({flag})") if flag else {}
                )
                found.append(
                    Trace(
                        ", ".join(parts),
                        part[along].to_numpy(),
                        part[values].to_numpy(),
                        i,
                        case,
                        level,
                        marks,
                    )
                )
                case += 1
    return found


def setting(panel: Panel, name: str, value: float | str) -> str:
    if isinstance(value, str):
        return panel.symbols[value]
    return f"{panel.symbols[name][:-1]} = {number_latex(value, 4)}$"
