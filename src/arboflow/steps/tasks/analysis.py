"""The job of any analysis."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses import analysis_class
from arboflow.analyses.base import Analysis
from arboflow.cases.files import require_unchanged
from arboflow.config.setup import Setup
from arboflow.tables.csv_writer import write_csv
from arboflow.tables.rows import read_estimates


def prepared(settings: dict[str, Any], inputs: list[Path]) -> tuple[Analysis, Setup]:
    analysis = analysis_class(settings["options"]["kind"]).model_validate(settings["options"])
    setup = Setup.from_json({**settings["setup"], "cores": settings["cores"]})
    require_unchanged([*analysis.files().values(), *setup.input_files], settings["files"])
    estimates = read_estimates([path for path in inputs if path.suffix == ".csv"])
    return analysis, setup.with_estimates(estimates)


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    analysis, setup = prepared(settings, inputs)
    tables = analysis.results(setup, [path for path in inputs if path.suffix == ".part"])
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return [f"{scenario}: {note}" for scenario, note in tables["notes"].itertuples(index=False)]
