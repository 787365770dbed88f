"""The `parameters` job."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.parameters import dated_like_fit, parameter_tables
from arboflow.cases.files import require_unchanged
from arboflow.config.setup import Setup
from arboflow.tables.csv_writer import write_csv
from arboflow.tables.rows import read_estimates, read_rows


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    setup = Setup.from_json(settings["setup"])
    require_unchanged(setup.input_files, settings["files"])
    for path in inputs:
        if path.name == "data.csv":
            row = next(read_rows(path))
            setup = dated_like_fit(setup, row["date"], float(row["time"]))
    estimates = read_estimates([path for path in inputs if path.name == "estimates.csv"])
    tables = parameter_tables(setup, settings["labels"], estimates)
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return []
