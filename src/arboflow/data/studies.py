"""Checking a study whose labels and values may be in tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from arboflow.config.checks import check_study
from arboflow.config.dimensions import Tables
from arboflow.config.model_file import ModelFile
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import read_study
from arboflow.core.errors import ConfigError
from arboflow.data.value_tables import read_labels, read_values


def tables_in(root: Path) -> Tables:
    """The reader of tables whose paths start at `root`."""
    return Tables(
        lambda column, keys: read_labels(column, root, keys),
        lambda table, dimensions, keys: read_values(table, dimensions, root, keys),
    )


def checked_study(
    model: ModelFile, data: dict[str, Any], root: Path, named: Sequence[str] = ()
) -> tuple[StudyConfig, list[ConfigError]]:
    """A study's plain `data`, checked against its model, and what is doubtful in the two.

    `named` are entries of large tables that must be parameters, though `data` does not name them.
    """
    tables = replace(tables_in(root), named=named)
    return check_study(model, read_study(data, model.time_unit), tables)
