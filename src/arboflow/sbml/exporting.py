"""`arboflow export-sbml`."""

from __future__ import annotations

from pathlib import Path

from arboflow.core.errors import ArboflowError, ConfigError, listed, suggest
from arboflow.expression.graph import names
from arboflow.model.study import BASELINE, Scenario, Study
from arboflow.project import Project
from arboflow.sbml.document import Document
from arboflow.sbml.ids import spelt
from arboflow.sbml.library import faults, libsbml


def export_sbml(
    root: Path, study_name: str, scenario_name: str = BASELINE, output: Path | None = None
) -> list[str]:
    """Write one scenario as SBML, and return what to tell the user. No file is overwritten.

    Args:
        root: The project's folder.
        study_name: A study in its config/studies/.
        scenario_name: One of that study's scenarios.
        output: The file to write. By default it is in `root`, and named after the study.
    """
    lib, project = libsbml(), Project(root)
    if study_name not in project.studies:
        studies = project.studies
        fix = suggest(study_name, studies) if studies else "Add it to config/studies/."
        raise ArboflowError(f"unknown study '{study_name}'\n  {fix}")
    loaded = project.load(study_name)
    if scenario_name not in loaded.config.scenarios:
        fix = suggest(scenario_name, loaded.config.scenarios)
        raise ArboflowError(f"unknown scenario '{scenario_name}'\n  {fix}")
    config = loaded.config.with_own_inputs.get(scenario_name, loaded.config)
    study = config.whole
    scenarios = {scenario.name: scenario for scenario in study.scenarios}
    name = study_name if scenario_name == BASELINE else f"{study_name}_{spelt(scenario_name)}"
    with loaded.sources.explaining():
        if study.model.inputs:
            cause = f"an input series cannot be exported: {listed(study.model.inputs)}"
            fix = "Give it as a number or an expression in t, in a study of its own."
            series, own = study.model.inputs[0], loaded.config.scenarios[scenario_name].inputs
            place = ("scenarios", scenario_name) if series in own else ()
            raise ConfigError(cause, fix, ("study", *place, "inputs", series))
        notes = _notes(study, scenarios[scenario_name])
        if any(analysis.gives_estimates for analysis in loaded.analyses.values()):
            notes.append("Parameters have the study's own values, not the estimates of its fit.")
        try:
            document = Document(config, scenarios[scenario_name])
            renamed = {n: i for n, i in document.ids.items() if n[0] != "#" and n != i}
            notes += _renamings(renamed)
            text = document.text(name, notes)
        except RecursionError:
            cause = "an expression is too deep to export"
            raise ConfigError(cause, "Split it.", ("model",)) from None
    if found := faults(lib.readSBMLFromString(text)):
        raise ArboflowError("\n  ".join(["nothing was written: libSBML finds faults", *found[:10]]))
    path = output or root / f"{name}.xml"
    try:
        with path.open("x", encoding="utf-8", newline="\n") as stream:
            stream.write(text)
    except FileExistsError:
        fix = "Nothing was written. Move it, or give another --output."
        raise ArboflowError(f"{path} already exists\n  {fix}") from None
    return [*notes, f"Wrote {path}."]


def _renamings(ids: dict[str, str]) -> list[str]:
    """A note for each name whose id differs. One example stands for the elements that are plain."""
    plain = {name: own for name, own in ids.items() if "[" in name and own == spelt(name)}
    notes = [f"'{name}' has the id '{own}'." for name, own in ids.items() if name not in plain]
    for name, own in list(plain.items())[:1]:
        notes.append(f"Dimensions are written out, so that '{name}' has the id '{own}', and so on.")
    return notes


def _notes(study: Study, scenario: Scenario) -> list[str]:
    notes = []
    if study.start:
        notes.append(f"SBML's time starts at 0, which is t = {study.start:g} in the study.")
    if study.initial_exprs(scenario) is None:
        notes.append("The study has no initial values, so every state starts at 0.")
    timed = [change for change in scenario.changes if not change.is_triggered]
    if timed and study.time:
        notes.append(f"Changes are written as events, up to t = {study.time.end:g} only.")
    times = [x for c in timed for role, x in c.expressions.items() if role != "amount"]
    if used := names(map(study.model.inline, times)):
        notes.append(f"The events' times are numbers, and no longer follow {listed(used)}.")
    return notes
