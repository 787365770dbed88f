"""`arboflow check`: find the errors in config and data files, without running any analysis."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from arboflow.analyses.base import DataReport
from arboflow.analyses.by_group import runs_by_group
from arboflow.analyses.registry import plugin_problems
from arboflow.analyses.start_notes import refuse_start_within_a_delay
from arboflow.config.data import InputSeries, files_of_inputs
from arboflow.config.sources import Sources
from arboflow.core.errors import ArboflowError
from arboflow.model.study import Study
from arboflow.output.archive.licences import checked_licence
from arboflow.output.figures.style_file import project_style
from arboflow.project import LoadedStudy, Project
from arboflow.workflow.table_jobs import check_table_formats


def check_project(folder: Path) -> None:
    """Print what was understood of each study, then raise one error that lists every fault."""
    project = Project(folder)
    errors: dict[str, None] = {}
    for name in project.studies:
        try:
            loaded, report = check_study(project, name)
        except ArboflowError as error:
            errors[str(error)] = None
            continue
        for warning in (*loaded.warnings, *report.warnings):
            print(f"warning: {warning}", file=sys.stderr)
        print(f"{name}: ok (analyses: {len(loaded.analyses)}, claims: {len(loaded.claims)})")
        for line in report.lines:
            print(f"  {line}")
    checks: list[Callable[[], object]] = [partial(project.check_model, m) for m in project.models]
    licence = project.settings.archive.license
    checks += [project.selected, partial(checked_licence, licence, project.settings_file)]
    checks.append(partial(check_table_formats, project))
    checks.append(partial(_check_style, project))
    for check in checks:
        try:
            check()
        except ArboflowError as error:
            errors[str(error)] = None
    for problem in plugin_problems():
        print(f"warning: {problem}", file=sys.stderr)
    if not project.studies:
        print("There is no study in config/studies/.")
    if errors:
        raise ArboflowError("\n\n".join(errors))


def check_study(project: Project, name: str) -> tuple[LoadedStudy, DataReport]:
    """Check one study's config, and the data files that are at hand."""
    loaded = project.load(name)
    return loaded, _check_data(project, loaded)


def _check_style(project: Project) -> None:
    """Planning reads a style's keys, but only matplotlib can judge its values and fonts."""
    style = project_style(project.settings.figures.style, project.root, project.settings_file)
    if style.name or style.file:
        from arboflow.output.figures.style import font_warnings

        with Sources({}).explaining():
            for warning in font_warnings(style, ""):
                print(f"warning: {style.name or style.file}: {warning}", file=sys.stderr)


def _check_data(project: Project, loaded: LoadedStudy) -> DataReport:
    """Read the files that are at hand, as the jobs will."""
    report = DataReport()
    absent = {
        data.path for data in loaded.files.values() if not (project.root / data.path).exists()
    }
    report.lines += [
        f"{path}: not checked, since it is not downloaded yet" for path in sorted(absent)
    ]
    whole = replace(loaded.config.whole, root=str(project.root))
    for keys, data in loaded.files.items():
        if isinstance(data, InputSeries) and data.path not in absent:
            with loaded.sources.explaining(keys):
                scenario = f" of {keys[2]}" if keys[1] == "scenarios" else ""
                _check_input(f"input {keys[-1]}{scenario}", data, whole, report)
    for name, analysis in loaded.analyses.items():
        if runs_by_group(loaded.config, analysis):
            continue  # Its inputs and dates are those of the fit's groups, which are read here too.
        study = replace(analysis.study(loaded.config, project.settings), root=str(project.root))
        if any(
            data.path in absent for data in (*files_of_inputs(study), *analysis.files().values())
        ):
            continue
        with loaded.sources.explaining(("study", "analyses", name)):
            analysis.check_data(name, study, report)
            refuse_start_within_a_delay(study)
    report.warnings = list(dict.fromkeys(report.warnings))
    return report


def _check_input(title: str, data: InputSeries, study: Study, report: DataReport) -> None:
    # These load pandas, which a project with no data files need not wait for.
    from arboflow.data.inputs import read_input
    from arboflow.data.summary import summary

    rows, cases = read_input(data, study)
    report.add_file(title, data.path, summary([rows], data, with_range=True), cases.log)
    report.warnings += cases.table.warnings
