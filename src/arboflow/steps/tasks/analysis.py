"""The job of any analysis."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses import analysis_class
from arboflow.config.setup import Setup
from arboflow.tables.csv_writer import write_csv


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[str]:
    analysis = analysis_class(settings["options"]["kind"]).model_validate(settings["options"])
    tables = analysis.results(Setup.from_json(settings["setup"]))
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return [f"{scenario}: {note}" for scenario, note in tables["notes"].itertuples(index=False)]
