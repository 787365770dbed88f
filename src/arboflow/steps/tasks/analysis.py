"""The job of any analysis."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses import analysis_class
from arboflow.cases.files import checksum
from arboflow.config.setup import Setup
from arboflow.errors import Mistake
from arboflow.tables.csv_writer import write_csv
from arboflow.tables.rows import read_estimates


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    analysis = analysis_class(settings["options"]["kind"]).model_validate(settings["options"])
    for data in analysis.files().values():
        if checksum(data, Path(), ("study",)) != settings["files"][data.path]:
            raise Mistake(f"{data.path} changed during the run", "Run again.")
    setup = Setup.from_json({**settings["setup"], "cores": settings["cores"]})
    tables = analysis.results(setup.with_estimates(read_estimates(inputs)))
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return [f"{scenario}: {note}" for scenario, note in tables["notes"].itertuples(index=False)]
