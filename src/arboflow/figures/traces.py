"""The rows of a table that one panel draws, split into its lines or bars."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arboflow.errors import Mistake
from arboflow.expression.latex import number_latex
from arboflow.figures.fit_plots import FIT_PLOTS
from arboflow.figures.panel import Panel
from arboflow.tables.csv_text import original, protected

_NUMBERS = {name: [""] for name in ("fitted", "low", "high", "residual", "deviance")}


@dataclass
class Trace:
    label: str
    x: Any
    y: Any
    series: int
    case: int  # which scenario and which values of the other axes
    level: float | None  # the value of the one other axis, if there is just one
    marks: dict[Any, str]  # a remark for some of the x


def read(panel: Panel, folder: Path) -> pd.DataFrame:
    """The panel's rows, with only the columns that it uses."""
    if panel.plot in FIT_PLOTS:
        texts = dict.fromkeys(("group", "series", "date", "parameter"), original)
        table = pd.read_csv(
            folder / panel.table, converters=texts, keep_default_na=False, na_values=_NUMBERS
        )
        return table[table["group"] == panel.group]
    wanted = {
        "scenario",
        *panel.axes,
        *panel.where,
        *(panel.long or panel.series),
        *panel.flags.values(),
        *(name for key, (_, *ends) in panel.intervals.items() for name in (key, *ends)),
    }
    text = {"scenario", *panel.long[:1], *panel.flags.values()}
    if panel.plot == "bars" and panel.intervals:
        wanted, text = wanted | {"note"}, text | {"note"}
    if panel.plot in ("branches", "branches_r0"):
        words = {"stability", "point type"}
        wanted, text = wanted | words | {"branch"}, text | words
    text |= {axis for axis in panel.axes if axis in ("parameter", "group") and not _is_sweep(panel)}
    table = pd.read_csv(
        folder / panel.table,
        usecols=[protected(name) for name in sorted(wanted)],
        converters=dict.fromkeys(text, original),
        keep_default_na=False,
        na_values={protected(name): [""] for name in wanted - text},
    ).rename(columns=original)
    table = table[table["scenario"].isin(panel.scenarios)]
    table = table[table["parameter"].isin(panel.only)] if panel.only else table
    for column, value in panel.where.items():
        matches = np.isclose(table[column], value, rtol=1e-6, atol=0)
        if not matches.any():
            nearest = table[column].iloc[(table[column] - value).abs().argmin()]
            raise Mistake(
                f"the sweep has no point at {column} = {value:g}", f"The nearest is {nearest:.9g}."
            )
        table = table[matches]
    return table


def _is_sweep(panel: Panel) -> bool:
    """A swept parameter may itself be named `parameter`, and its column holds numbers."""
    return panel.table.endswith(("/sweep.csv", "/curves.csv"))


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
