"""The rows that each panel of a figure draws.

A table can have millions of rows, and many panels can share it. So it is read once, a part at a
time, and only the rows and columns that some panel uses are kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from arboflow.core.errors import ConfigError
from arboflow.core.scenario_names import scenario_in_group
from arboflow.expression.subscripts import declared_name
from arboflow.output.figures.element_sums import by_label, summed_names, with_totals
from arboflow.output.figures.panel import Panel
from arboflow.output.figures.plots import PLOTS
from arboflow.output.figures.table_sources import TableSource, column_names, read_parts


def read_samples(source: TableSource, name: str, scenario: str, most: int) -> pd.DataFrame:
    """The first samples, which are in random order. `attrs["total"]` counts them all."""
    kept, total = [], 0
    for part in read_parts(source, name, ["scenario"]):
        own = part[part["scenario"] == scenario]
        if total < most:
            kept.append(own.iloc[: most - total].copy())
        total += len(own)
    table = pd.concat(kept)
    table.attrs["total"] = total
    return table


class PanelTables:
    """The data of a figure's panels, read from the tables in `source`."""

    def __init__(self, panels: Sequence[Panel], source: TableSource) -> None:
        self._samples = cache(partial(read_samples, source))
        self._draws = cache(lambda name: pd.concat(read_parts(source, name, [])))
        sharing: dict[str, list[Panel]] = {}
        for panel in panels:
            if not PLOTS[panel.plot].samples:
                sharing.setdefault(panel.table, []).append(panel)
        self._tables = {name: _read(source, name, users) for name, users in sharing.items()}

    def of(self, panel: Panel) -> pd.DataFrame:
        """The panel's own rows and columns. They may be a copy, so do not keep them."""
        if panel.first_column == ".chain":  # Only the results say which columns draws have.
            return self._draws(panel.table)
        if most := PLOTS[panel.plot].samples:
            return self._samples(panel.table, next(iter(_scenarios_in_table(panel))), most)
        table, columns = self._tables[panel.table], set().union(*_columns(panel))
        columns.update(summed_names(panel, table))
        table = table.loc[_used_rows(panel, table), [name for name in table if name in columns]]
        if panel.group and panel.study_scenarios:
            table = table.assign(scenario=table["scenario"].map(_scenarios_in_table(panel)))
        for column, value in panel.where.items():
            matches = np.isclose(table[column], value, rtol=1e-6, atol=0)
            if not matches.any():
                nearest = table[column].iloc[(table[column] - value).abs().argmin()]
                cause = f"the sweep has no point at {column} = {value:g}"
                raise ConfigError(cause, f"The nearest is {nearest:.9g}.")
            table = table[matches]
        if panel.plot == "by_label":
            return by_label(panel, table)
        return with_totals(panel, table) if panel.sums and panel.plot != "values" else table


def _read(source: TableSource, name: str, panels: Sequence[Panel]) -> pd.DataFrame:
    texts = set().union(*(_columns(panel)[0] for panel in panels))
    others = set().union(*(_columns(panel)[1] for panel in panels)) - texts
    if summing := [panel for panel in panels if panel.sums and not panel.long]:
        header = column_names(source, name)
        others.update(*(summed_names(panel, header) for panel in summing))
    return pd.concat(
        part[np.any([_used_rows(panel, part) for panel in panels], axis=0)]
        for part in read_parts(source, name, texts, others)
    )


def _columns(panel: Panel) -> tuple[set[str], set[str]]:
    """The columns that a panel needs: those that hold text, and the others."""
    texts = {*panel.text_columns, *panel.long[:1], *panel.flags.values()}
    texts |= {panel.first_column} & {"scenario", "group"}
    wanted = {*panel.axes, *panel.where, *(panel.long or panel.series_read), *panel.number_columns}
    wanted |= {name for key, (_, *ends) in panel.intervals.items() for name in (key, *ends)}
    return texts, wanted - texts - panel.sums.keys()


def _scenarios_in_table(panel: Panel) -> dict[str, str]:
    """Each of the panel's scenarios, by the name that its table has for it."""
    if panel.group and panel.study_scenarios:
        return {scenario_in_group(panel.group, name): name for name in panel.scenarios}
    return {name: name for name in panel.scenarios}


def _used_rows(panel: Panel, table: pd.DataFrame) -> NDArray[np.bool_]:
    used = pd.Series(True, table.index)
    if panel.first_column == "group":
        used = table["group"] == panel.group
    elif panel.first_column == "scenario":
        used = table["scenario"].isin(_scenarios_in_table(panel))
    if panel.long:
        names = table[panel.long[0]]
        summed = summed_names(panel, names.unique()) if panel.sums else []
        used &= names.isin([*panel.series_read, *summed])
    if panel.during:
        slack = 1e-12 * max(map(abs, panel.during))
        used &= table["time"].between(panel.during[0] - slack, panel.during[1] + slack)
    if panel.only:
        names = table["parameter"]
        used &= names.isin([x for x in names.unique() if {x, declared_name(x)} & {*panel.only}])
    return np.asarray(used)
