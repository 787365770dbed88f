"""`arboflow check`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from arboflow.errors import ArboflowError
from arboflow.project import LoadedStudy, Project


def check_project(folder: Path) -> None:
    project = Project(folder)
    errors: dict[str, None] = {}
    for name in project.studies:
        try:
            study = project.load(name)
            _check_inputs(project, study)
        except ArboflowError as error:
            errors[str(error)] = None
            continue
        for warning in study.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        print(f"{name}: ok (analyses: {len(study.analyses)}, claims: {len(study.claims)})")
    checks: list[Callable[[], object]] = [partial(project.check_model, m) for m in project.models]
    for check in (*checks, project.selected):
        try:
            check()
        except ArboflowError as error:
            errors[str(error)] = None
    if not project.studies:
        print("There is no study in config/studies/.")
    if errors:
        raise ArboflowError("\n\n".join(errors))


def _check_inputs(project: Project, study: LoadedStudy) -> None:
    """Read the input files that are at hand, as the jobs will."""
    for name, analysis in study.analyses.items():
        setup = replace(analysis.setup(study.config, project.settings), root=str(project.root))
        if all((project.root / data.path).exists() for data in setup.input_files):
            with study.sources.explaining(("study", "analyses", name)):
                analysis.with_series(setup, [])
