"""`arboflow export-sbml`."""

from __future__ import annotations

from pathlib import Path

from arboflow.config.setup import Setup, Variant
from arboflow.config.study_file import BASELINE
from arboflow.errors import ArboflowError, Mistake, listed, suggest
from arboflow.expression.graph import names
from arboflow.project import Project
from arboflow.sbml.document import Document
from arboflow.sbml.ids import spelt
from arboflow.sbml.library import faults, libsbml


def export_sbml(
    root: Path, study: str, scenario: str = BASELINE, output: Path | None = None
) -> list[str]:
    """Write one scenario to a new file. Returns what to tell the user."""
    lib, project = libsbml(), Project(root)
    if study not in project.studies:
        fix = suggest(study, project.studies) if project.studies else "Add it to config/studies/."
        raise ArboflowError(f"unknown study '{study}'\n  {fix}")
    loaded = project.load(study)
    if scenario not in loaded.config.scenarios:
        fix = suggest(scenario, loaded.config.scenarios)
        raise ArboflowError(f"unknown scenario '{scenario}'\n  {fix}")
    config = loaded.config.with_own_inputs.get(scenario, loaded.config)
    setup = config.whole
    variants = {variant.name: variant for variant in setup.scenarios}
    name = study if scenario == BASELINE else f"{study}_{spelt(scenario)}"
    with loaded.sources.explaining():
        if setup.inputs:
            cause = f"an input series cannot be exported: {listed(setup.inputs)}"
            fix = "Give it as a number or an expression in t, in a study of its own."
            series, own = next(iter(setup.inputs)), loaded.config.scenarios[scenario].inputs
            place = ("scenarios", scenario) if series in own else ()
            raise Mistake(cause, fix, ("study", *place, "inputs", series))
        notes = _notes(setup, variants[scenario])
        if any(analysis.gives_estimates for analysis in loaded.analyses.values()):
            notes.append("Parameters have the study's own values, not the estimates of its fit.")
        try:
            document = Document(config, variants[scenario])
            notes += [
                f"'{n}' has the id '{i}'."
                for n, i in document.ids.items()
                if n[0] != "#" and n != i
            ]
            text = document.text(name, notes)
        except RecursionError:
            raise Mistake("an expression is too deep to export", "Split it.", ("model",)) from None
    if found := faults(lib.readSBMLFromString(text)):
        raise ArboflowError("\n  ".join(["nothing was written: libSBML finds faults", *found[:10]]))
    path = output or root / f"{name}.xml"
    try:
        with path.open("x", encoding="utf-8", newline="\n") as stream:
            stream.write(text)
    except FileExistsError:
        raise ArboflowError(
            f"{path} already exists\n  Nothing was written. Move it, or give another --output."
        ) from None
    return [*notes, f"Wrote {path}."]


def _notes(setup: Setup, variant: Variant) -> list[str]:
    notes = []
    if setup.start:
        notes.append(f"SBML's time starts at 0, which is t = {setup.start:g} in the study.")
    if setup.initial_exprs(variant) is None:
        notes.append("The study has no initial values, so every state starts at 0.")
    if variant.changes and setup.time:
        notes.append(f"Changes are written as events, up to t = {setup.time.end:g} only.")
    times = [x for c in variant.changes for role, x in c.expressions.items() if role != "amount"]
    if used := names(map(setup.expr, times)):
        notes.append(f"The events' times are numbers, and no longer follow {listed(used)}.")
    return notes
