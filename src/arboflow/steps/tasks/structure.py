"""The `structure` job."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.structure import structure_tables
from arboflow.config.setup import Setup
from arboflow.errors import Mistake
from arboflow.tables.csv_writer import write_csv


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[Mistake]:
    tables, warnings = structure_tables(Setup.from_json(settings["setup"]))
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return warnings
