"""The job of any analysis."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.registry import analysis_class, blaming_package
from arboflow.analyses.tables import as_declared
from arboflow.config.data import files_of_inputs
from arboflow.data.files import require_unchanged
from arboflow.model.plain_data import from_plain
from arboflow.model.study import Study
from arboflow.output.tables.csv_writer import write_csv
from arboflow.output.tables.rows import read_estimates


def prepared(settings: dict[str, Any], inputs: list[Path]) -> tuple[Analysis, Study]:
    """The analysis and the study in a job's spec, with the estimates of the fits in `inputs`."""
    analysis = analysis_class(settings["options"]["kind"]).model_validate(settings["options"])
    study = from_plain({**settings["study"], "cores": settings["cores"]})
    require_unchanged([*analysis.files().values(), *files_of_inputs(study)], settings["files"])
    estimates = read_estimates([path for path in inputs if path.suffix == ".csv"])
    return analysis, study.with_estimates(estimates)


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    analysis, study = prepared(settings, inputs)
    with blaming_package(analysis.kind):
        tables = analysis.results(study, [path for path in inputs if path.suffix == ".part"])
    tables = as_declared(tables, settings["tables"])
    for name, draft in drafts.items():
        write_csv(tables[Path(name).stem], draft)
    return [f"{scenario}: {note}" for scenario, note in tables["notes"].itertuples(index=False)]
