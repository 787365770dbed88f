"""The job of any analysis."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses import analysis_class
from arboflow.analyses.base import Analysis
from arboflow.cases.files import checksum
from arboflow.config.setup import Setup
from arboflow.errors import Mistake
from arboflow.tables.csv_writer import write_csv
from arboflow.tables.rows import read_estimates


def prepared(settings: dict[str, Any], inputs: list[Path]) -> tuple[Analysis, Setup]:
    analysis = analysis_class(settings["options"]["kind"]).model_validate(settings["options"])
    for data in analysis.files().values():
        if checksum(data, Path(), ("study",)) != settings["files"][data.path]:
            raise Mistake(f"{data.path} changed during the run", "Run again.")
    setup = Setup.from_json({**settings["setup"], "cores": settings["cores"]})
    estimates = read_estimates([path for path in inputs if path.suffix == ".csv"])
    return analysis, setup.with_estimates(estimates)


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    analysis, setup = prepared(settings, inputs)
    tables = analysis.results(setup, [path for path in inputs if path.suffix == ".part"])
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return [f"{scenario}: {note}" for scenario, note in tables["notes"].itertuples(index=False)]
