"""The `parameters` job: a study's parameter and initial values, and where each comes from."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.parameters import dated_like_fit, parameter_tables
from arboflow.config.data import files_of_inputs
from arboflow.data.files import require_unchanged
from arboflow.model.plain_data import from_plain
from arboflow.output.tables.csv_writer import write_csv
from arboflow.output.tables.rows import read_estimates, read_rows


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    study = from_plain(settings["study"])
    require_unchanged(files_of_inputs(study), settings["files"])
    for path in inputs:
        if path.name == "data.csv":
            row = next(read_rows(path))
            study = dated_like_fit(study, row["date"], float(row["time"]))
    estimates = read_estimates([path for path in inputs if path.name == "estimates.csv"])
    tables = parameter_tables(study, settings["labels"], estimates)
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return []
