"""The `structure` job: a model's flows, and its next-generation matrices F and V."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.as_written import WrittenModel
from arboflow.analyses.structure import flows_as_written, structure_tables
from arboflow.core.errors import ConfigError
from arboflow.model.plain_data import from_plain
from arboflow.output.tables.csv_writer import write_csv


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[ConfigError]:
    tables, warnings = structure_tables(settings["study"] and from_plain(settings["study"]))
    if "written" in settings:
        tables["flows_as_written"] = flows_as_written(WrittenModel(**settings["written"]))
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return warnings
