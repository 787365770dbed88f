"""`arboflow check`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from arboflow.errors import ArboflowError
from arboflow.project import Project


def check_project(folder: Path) -> None:
    project = Project(folder)
    errors: dict[str, None] = {}
    for name in project.studies:
        try:
            study = project.load(name)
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
