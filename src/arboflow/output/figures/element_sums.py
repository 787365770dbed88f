"""Totals of a name's elements, computed from a table when a figure is drawn. See `Panel.sums`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from arboflow.expression.subscripts import split_element
from arboflow.output.figures.panel import Panel


def matching(names: Iterable[str], pattern: Sequence[str]) -> list[str]:
    """The elements that fit a name and labels, such as ["I", "", "north"]. "" fits any label."""
    start, fixed = f"{pattern[0]}[", [(i, x) for i, x in enumerate(pattern[1:]) if x]
    return [
        name
        for name in names
        if name.startswith(start)
        and _is_one_name(name)
        and all(split_element(name)[1][i] == label for i, label in fixed)
    ]


def _is_one_name(text: str) -> bool:
    """An output may be named I[a]/N[a], which is no element of I."""
    return text.find("]") == len(text) - 1 or bool(split_element(text)[1])


def summed_names(panel: Panel, names: Iterable[str]) -> list[str]:
    """Those of `names` that go into one of the panel's totals."""
    names = list(names)
    return [name for pattern in panel.sums.values() for name in matching(names, pattern)]


def with_totals(panel: Panel, table: pd.DataFrame) -> pd.DataFrame:
    """`table` with a column for each total or, if it is long, with rows for each."""
    if not panel.long:
        totals = {
            key: table[matching(table, pattern)].to_numpy(float).sum(axis=1)
            for key, pattern in panel.sums.items()
        }
        # Joining leaves a table of thousands of columns in one block.
        return pd.concat([table, pd.DataFrame(totals, table.index)], axis=1)
    column, value = panel.long
    parts = [table[table[column].isin(panel.series)]]
    others = [name for name in table if name not in panel.long]
    for key, pattern in panel.sums.items():
        rows = table[table[column].isin(matching(table[column].unique(), pattern))]
        # Two rows of one element at one time make a vertical step, and must stay apart.
        repeat = rows.groupby([column, *others], sort=False, dropna=False).cumcount()
        groups = rows.assign(**{".repeat": repeat, ".gap": rows[value].isna()}).groupby(
            [*others, ".repeat"], sort=False, dropna=False
        )
        total = groups[value].sum().mask(groups[".gap"].any())
        parts.append(total.reset_index().drop(columns=".repeat").assign(**{column: key}))
    return pd.concat(parts, ignore_index=True)


def by_label(panel: Panel, table: pd.DataFrame) -> pd.DataFrame:
    """For a heat map: a row for each time, and a column for each label of one dimension."""
    ((_, pattern),) = panel.sums.items()
    names = matching(table, pattern)
    rows, labels = pd.factorize(pd.Series([split_element(x)[1][panel.rows_by] for x in names]))
    totals = np.zeros((len(labels), len(table)))
    np.add.at(totals, rows, table[names].to_numpy(float).T)
    return pd.DataFrame(totals.T, table[panel.axes[0]].to_numpy(float), labels)
