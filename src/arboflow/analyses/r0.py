"""`r0`: the basic reproduction number, its disease-free state and its formula."""

from __future__ import annotations

import math
from dataclasses import replace

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import NoteLog, Table, Tables, frame
from arboflow.analyses.views import View
from arboflow.config.study import StudyConfig
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within

# Scenarios nearly always share one formula. This bounds the algebra where they do not.
_MOST_DERIVATIONS = 4
_TOO_LARGE = "No closed form: none is sought in a model with so many states."
_MEANINGS = {
    "R0": (
        "The basic reproduction number: the spectral radius of the next-generation matrix at "
        "the disease-free state. Infection can invade if it is above 1."
    ),
    "R0_averaged": (
        "R0 with each seasonal rate replaced by its average over the period. It is for "
        "comparison only, since it is not the threshold for invasion."
    ),
}
_FORMULA_MEANINGS = {
    "formula": "R0 in terms of the parameters. It has been checked against the number.",
    "note": "Why there is no formula, if there is none.",
}
_STRAINS = Table(
    caption="Each strain's R0, and its invasion number where another strain is endemic.",
    meanings={
        "strain": "The strain that is rare.",
        "resident": "The strain that is at its endemic equilibrium. It is empty for a strain's R0.",
        "R": (
            "The cases that one case of the strain gives rise to: its R0 if there is no resident, "
            "and otherwise its invasion number. It can invade if this is above 1."
        ),
        "note": "Why there is no number, or what limits its meaning.",
    },
    holds="With `strains` in the model: each strain's R0, and its invasion number at each other "
    "strain's endemic equilibrium.",
)


def _columns(has_period: bool) -> list[str]:
    return ["R0", "note", "R0_averaged"] if has_period else ["R0", "note"]


class R0(Analysis):
    """The basic reproduction number.

    It is the spectral radius of the next-generation matrix (Diekmann, Heesterbeek and Metz 1990;
    van den Driessche and Watmough 2002).
    """

    takes_delays = True

    def needs(self) -> Needs:
        return Needs(r0=True)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        columns, caption = _columns(bool(config.model.period)), "The basic reproduction number."
        states = {"state": list(config.model.states)}
        tables = {
            "r0": Table({}, columns, caption, headline=["R0", "R0_averaged"], meanings=_MEANINGS),
            "disease_free": Table(
                states,
                ["value"],
                "The disease-free state.",
                meanings={"value": "The state's value when there is no infection."},
            ),
            "formula": Table(
                formula_files=["txt", "tex"],
                meanings=_FORMULA_MEANINGS,
                formula_of="R_0",
                holds="R0 as a formula. The text file has the first one as an expression, and the "
                "LaTeX file has each distinct one. If there is none, they give the reason.",
            ),
        }
        if strains := list(config.model.strains):
            keys = {"strain": strains, "resident": ["", *strains]}
            tables["strains"] = replace(_STRAINS, keys=keys, values=["R", "note"])
        return tables

    def views(self, labels: Labels) -> list[View]:
        caption = "The basic reproduction number, R0. The dotted line is the threshold, 1."
        series = {"R0": labels.quantity_series("R0")}
        return [View("r0", ("bars",), series, {"scenario": ""}, caption)]

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.r0.next_generation import NextGeneration

        model = NextGeneration(study)
        formulas = strains = None
        # These two load SymPy, which takes longer than the R0 of 2,000 states.
        if not model.sparse:
            from arboflow.dynamics.r0.formula import Formulas

            formulas = Formulas(model, _MOST_DERIVATIONS)
        if study.model.strains:
            from arboflow.dynamics.r0.strains import Strains

            strains = Strains(study)
        columns = ["scenario", *_columns(bool(study.model.period))]
        numbers, states, closed, invasions = [], [], [], []
        for scenario in study.scenarios:
            with within(scenario):
                found = model.at(scenario, list(study.values(scenario).values()))
                by_strain = list(strains.at(scenario, found)) if strains else []
            numbers.append((scenario.name, found.r0, found.note, found.averaged)[: len(columns)])
            values = found.disease_free.values if found.disease_free else {}
            states += [
                (scenario.name, state, values.get(state, math.nan)) for state in study.model.states
            ]
            formula, note = formulas.of(scenario, found) if formulas else ("", _TOO_LARGE)
            closed.append((scenario.name, formula, str(note or "")))
            notes.add(scenario.name, *found.notes)
            for each in by_strain:
                said = " ".join(map(str, each.notes))
                invasions.append((scenario.name, each.strain, each.resident, each.value, said))
            of_strains = dict.fromkeys(note for each in by_strain for note in each.notes)
            notes.add(scenario.name, *(note for note in of_strains if note not in found.notes))
        return {
            "r0": frame(columns, numbers),
            "disease_free": frame(["scenario", "state", "value"], states),
            "formula": frame(["scenario", "formula", "note"], closed),
            "strains": frame(["scenario", "strain", "resident", "R", "note"], invasions),
        }
