"""Checking what another package's kind declares, so that a slip is found before any job runs."""

from __future__ import annotations

import re

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.config.study import StudyConfig

# The report and the LaTeX writers give tables of these names a fixed layout.
_TAKEN = {
    "notes",
    "r0",
    "equilibria",
    "formula",
    "formulas",
    "claims",
    "equations",
    "next_generation",
}


def check_declarations(analysis: Analysis, config: StudyConfig) -> None:
    """Raise a `ValueError` if its tables and views do not fit together."""
    tables = analysis.tables(config)
    for name, table in tables.items():
        if name in _TAKEN or not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError(f"a table cannot be named '{name}'")
        if unknown := set(table.headline).difference(table.values or ()):
            raise ValueError(f"the headline '{min(unknown)}' is not among the values of '{name}'")
    for view in analysis.views(Labels(config, str)):
        if view.table not in tables:
            raise ValueError(f"a view draws the table '{view.table}', which is not declared")
        if not (view.plots and view.series and view.axes):
            raise ValueError(f"a view of '{view.table}' has no plot, no series or no axis")
