"""`r0`: the basic reproduction number, its disease-free state and its formula."""

from __future__ import annotations

import math

from arboflow.analyses.base import Analysis, NoteLog, Shape, Shapes, Tables, frame
from arboflow.config.study import StudyConfig
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within

# Scenarios nearly always share one formula. This bounds the algebra where they do not.
_MOST_DERIVATIONS = 4


def _columns(has_period: bool) -> list[str]:
    return ["R0", "note", *["R0_averaged"] * has_period]


class R0(Analysis):
    """The basic reproduction number."""

    def needs(self) -> Needs:
        return Needs(r0=True)

    def table_names(self) -> list[str]:
        return ["r0", "disease_free", "formula"]

    def printed(self) -> dict[str, str]:
        return {"r0": "The basic reproduction number.", "disease_free": "The disease-free state."}

    def shapes(self, config: StudyConfig) -> Shapes:
        states = {"state": list(config.model.states)}
        columns = _columns(bool(config.model.period))
        return {"r0": Shape({}, columns), "disease_free": Shape(states, ["value"])}

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.r0.formula import Formulas
        from arboflow.dynamics.r0.next_generation import NextGeneration

        model = NextGeneration(study)
        formulas = Formulas(model, _MOST_DERIVATIONS)
        columns = ["scenario", *_columns(bool(study.model.period))]
        numbers, states, closed = [], [], []
        for scenario in study.scenarios:
            with within(scenario):
                found = model.at(scenario, list(study.values(scenario).values()))
            numbers.append((scenario.name, found.r0, found.note, found.averaged)[: len(columns)])
            values = found.disease_free.values if found.disease_free else {}
            states += [
                (scenario.name, state, values.get(state, math.nan)) for state in study.model.states
            ]
            formula, note = formulas.of(scenario, found)
            closed.append((scenario.name, formula, str(note)))
            notes.add(scenario.name, *found.notes)
        return {
            "r0": frame(columns, numbers),
            "disease_free": frame(["scenario", "state", "value"], states),
            "formula": frame(["scenario", "formula", "note"], closed),
        }
