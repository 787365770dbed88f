"""The `parameters` job."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.parameters import parameter_tables
from arboflow.cases.files import require_unchanged
from arboflow.config.setup import Setup
from arboflow.tables.csv_writer import write_csv
from arboflow.tables.rows import read_estimates


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    setup = Setup.from_json(settings["setup"])
    require_unchanged(setup.input_files, settings["files"])
    tables = parameter_tables(setup, settings["labels"], read_estimates(inputs))
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return []
