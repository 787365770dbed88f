"""The steps that gather every study: the report, and the macros for a manuscript."""

from __future__ import annotations

from typing import Any

from arboflow.analyses import parameters
from arboflow.analyses.tables import Table
from arboflow.config.settings import Settings
from arboflow.output.report.outline import outline
from arboflow.project import LoadedStudy
from arboflow.workflow.fingerprint import Fingerprints, folder_hash
from arboflow.workflow.step import Step

_SHOWN = ("parameters", "structure", "analysis", "claims", "figure", "table")


def report_steps(
    studies: dict[str, LoadedStudy], steps: list[Step], settings: Settings, code: Fingerprints
) -> list[Step]:
    makers = {path: step for step in steps if step.task in _SHOWN for path in step.outputs}
    figures = {step.name: step for step in steps if step.task == "figure"}
    outlines = [
        outline(name, study.config, study.analyses)
        | {
            "claims": [claim.tables for claim in study.claims],
            "figures": _figures(name, study, figures),
            "files": [path for path in makers if _is_table_of(name, path, makers[path])],
        }
        for name, study in studies.items()
    ]
    page = {"studies": outlines, "dpi": settings.figures.dpi}
    templates = {"templates": folder_hash("output/report/templates")}
    headlines = {
        f"results/{name}/{key}.csv": [table.row_columns, table.headline]
        for name, study in studies.items()
        for key, table in _tables(study).items()
        if table.headline
    }
    tables = {path: headlines[path] for path in makers if path in headlines}
    cited = {path: makers[path] for path in tables}

    def step(
        task: str, file: str, given: dict[str, Any], inputs: dict[str, Step], more: dict[str, str]
    ) -> Step:
        software = code.of("arboflow.workflow.job", f"arboflow.workflow.tasks.{task}") | more
        return Step(task, "", task, given, [f"results/{file}"], inputs, software, {})

    return [
        step("report", "report.html", page, makers, templates),
        step("values", "values.tex", {"tables": tables}, cited, {}),
    ]


def _is_table_of(study: str, path: str, maker: Step) -> bool:
    return maker.task != "figure" and path.startswith(f"results/{study}/")


def _tables(study: LoadedStudy) -> dict[str, Table]:
    """All of a study's declared tables, by their paths in its folder, without the ending."""
    found = dict(parameters.TABLES)
    for name, analysis in study.analyses.items():
        fitted = parameters.TABLES if analysis.gives_estimates else {}
        own = analysis.tables(study.config) | fitted
        found |= {f"{name}/{key}": table for key, table in own.items()}
    return found


def _figures(name: str, study: LoadedStudy, steps: dict[str, Step]) -> list[dict[str, Any]]:
    """Each figure that is drawn, and its place: the model, parameters, named or an analysis."""
    found = []
    for figure, layout in study.figures.items():
        if step := steps.get(f"{name}/figures/{figure}"):
            first = layout.panels[0]
            sources = [panel.table.rpartition("/")[0] for panel in layout.panels]
            analysis = sources[0]
            place = "parameters" if first.plot == "values" else "model"
            if figure in study.config.file.figures:
                place = "named"
            elif analysis:
                place = f"analysis {analysis}"
            found.append(
                {
                    "name": figure,
                    "place": place,
                    "analyses": list(dict.fromkeys(filter(None, sources))),
                    "shows": f"{first.plot} of {', '.join(list(first.series)[:12])}",
                    "files": step.outputs[:-1],
                    "caption": step.outputs[-1],
                }
            )
    return found
