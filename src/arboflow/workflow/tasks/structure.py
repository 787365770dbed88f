"""The `structure` job: a model's flows, and its next-generation matrices F and V."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.structure import structure_tables
from arboflow.core.errors import ConfigError
from arboflow.model.plain_data import from_plain
from arboflow.output.tables.csv_writer import write_csv


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[ConfigError]:
    tables, warnings = structure_tables(from_plain(settings["study"]))
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return warnings
