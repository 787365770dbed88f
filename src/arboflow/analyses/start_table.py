"""The table that shows where each scenario's time course started."""

from __future__ import annotations

from typing import TYPE_CHECKING

from arboflow.analyses.tables import NoteLog, Table, frame
from arboflow.config.study import StudyConfig
from arboflow.model.study import Study, within

if TYPE_CHECKING:
    from pandas import DataFrame

_NO_CASE = (
    "It starts without infection, and no change brings any in. To seed a case, add a change at "
    "time.start, such as {{state: {}, add: 1, at: {:g}}}."
)


def start_table(config: StudyConfig) -> Table:
    return Table(
        {"state": list(config.model.states)},
        ["value"],
        "The states at the start, before any change.",
        ["value"],
        meanings={"value": "The state's value at time.start, before any change acts."},
        holds="The state from which each scenario starts. It is written with `start`.",
    )


def start_rows(study: Study, notes: NoteLog) -> DataFrame:
    """That table. A start that no infection ever reaches gets a note."""
    import numpy as np

    from arboflow.solve.starts import first_states

    rows, model = [], study.model
    for scenario in study.scenarios:
        values, start = list(study.values(scenario).values()), study.start_of(scenario)
        with within(scenario):
            (first,) = first_states(study, scenario, np.array([values])).tolist()
        rows += [(scenario.name, *pair) for pair in zip(model.states, first, strict=True)]
        if start and start.kind == "disease_free" and not scenario.changes:
            notes.add(scenario.name, _NO_CASE.format(model.infected[0], study.start))
    return frame(["scenario", "state", "value"], rows)
