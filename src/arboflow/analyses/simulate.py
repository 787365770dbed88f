"""`simulate`: time courses, with each variable's peak and final value."""

from __future__ import annotations

from dataclasses import replace

from pydantic import Field

from arboflow.analyses.base import Analysis, time_key
from arboflow.analyses.labels import Labels
from arboflow.analyses.quantity_views import quantity_views
from arboflow.analyses.sizes import enforce_rows
from arboflow.analyses.start_table import start_rows, start_table
from arboflow.analyses.tables import SOLVER_TABLE, NoteLog, Table, Tables, frame
from arboflow.analyses.views import Series, SeriesOnDemand, View
from arboflow.config.fields import Expression, Label
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.parser import SUM
from arboflow.expression.subscripts import declared_name
from arboflow.model.model import Model
from arboflow.model.needs import Needs
from arboflow.model.study import Study
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

_SUMMARY = ("peak", "peak_time", "final")
_SUMMARY_MEANINGS = {
    "peak": "Its greatest value over the time span, also between the output times.",
    "peak_time": "The time at which it reaches that value.",
    "final": "Its value at the end of the time span.",
}


def _totals(model: Model) -> dict[str, str]:
    """The name and the expression of the total of each state that has dimensions."""
    states = dict.fromkeys(declared_name(x) for x in model.states if x.endswith("]"))
    if SUM in model.definitions:  # The model has a function of its own by that name.
        return {f"{SUM}({name})": " + ".join(model.elements(name)) for name in states}
    return {text: text for name in states for text in [f"{SUM}({name})"]}


def _events_table(has_dimensions: bool) -> Table:
    meanings = {
        "time": "The time at which the change starts or stops.",
        "change": "Its number as listed, from 1. A scenario's own changes come after the study's.",
        "action": "`start` each time that it fires, and `stop` when a changed parameter goes back.",
    }
    if has_dimensions:
        meanings["element"] = "The element that is changed, if each has a condition of its own."
    return Table(
        {"change": None, "action": ["start", "stop"]},
        ["time"],
        "The starts and stops of the changes that fire on a condition.",
        meanings=meanings,
        rows_are="events",
        empty_means_none=True,
        holds="When each change with a `when` starts and stops. Without one, it is not written.",
    )


class Simulate(Analysis):
    """Time courses.

    The tables are `trajectories`, `summary` (each variable's peak and final value), `totals`
    (the same for the sum of each state that has dimensions), `quantities` (those in `of`), `events`
    (when each change with a `when` starts and stops), `start` (the first states, in a study with
    a `start`), `solver` and `notes`.
    """

    takes_delays = True
    in_summary = False

    outputs: dict[Label, Expression] = Field(
        {}, description="Further time courses to keep, each as name: expression."
    )
    of: Quantities = Field(
        [], description="Quantities to compute for quantities.csv, such as total(infection)."
    )

    @property
    def quantities(self) -> list[str]:
        return self.of

    def needs(self) -> Needs:
        return replace(needs_of(self.of, list(self.outputs.values())), course=True)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        variables = [*config.model.states, *self.outputs]
        tables = {
            "summary": Table(
                {"variable": variables},
                _SUMMARY,
                "Peaks and final values.",
                _SUMMARY,
                meanings=_SUMMARY_MEANINGS,
            ),
            "trajectories": Table(
                time_key(config),
                variables,
                symbolic_headings=True,
                named_columns="The value of that state or output at that time.",
                holds="The time courses.",
            ),
            "solver": SOLVER_TABLE,
        }
        if totals := _totals(config.whole.model):
            totals_table = Table(
                {"variable": list(totals)},
                _SUMMARY,
                "Peaks and final values of each state's total.",
                _SUMMARY,
                meanings=_SUMMARY_MEANINGS,
                holds="The peak and final value of sum(X), for each state X that has dimensions.",
            )
            tables = {"summary": tables["summary"], "totals": totals_table} | tables
        scenarios = [x for x in config.whole.scenarios if x.name in self.chosen(config)]
        if any(change.is_triggered for x in scenarios for change in x.changes):
            tables["events"] = _events_table(bool(config.whole.model.indexed))
        if any(map(config.whole.start_of, scenarios)):
            tables["start"] = start_table(config)
        if self.of:
            caption = "Quantities of the time courses."
            tables["quantities"] = Table(
                {"quantity": self.of},
                ["value"],
                caption,
                ["value"],
                meanings={"value": "The quantity's value in that scenario."},
                holds="The quantities in `of`. Without `of`, it is not written.",
            )
        return tables

    def views(self, labels: Labels) -> list[View]:
        def series_of(name: str) -> Series:
            if name in self.outputs:
                return labels.output_series(name, self.outputs[name])
            return labels.series(name)

        series = SeriesOnDemand({**labels.config.model.states, **self.outputs}, series_of)
        caption = f"The solution {labels.over_time}: {{series}}."
        found = [
            View("trajectories", ("lines",), series, labels.time_axis(), caption, adds_up=True)
        ]
        return found + quantity_views(self.of, labels)

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for name, text in self.outputs.items():
            is_itself = name == text and name in config.model.states
            if name in ("", "scenario", "time", "date", *config.model.states) and not is_itself:
                cause = f"an output cannot be named '{name}', which is a column already"
                raise ConfigError(cause, "Choose another name.", (*keys, "outputs", name), name)
            config.scope.check(text, "states", (*keys, "outputs", name))
        check_quantities(self.of, config, (*keys, "of"))
        columns = len(config.model.states) + len(self.outputs)
        enforce_rows(config, len(self.chosen(config)), ("study", "time"), columns)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.dynamics.error_growth import ErrorGrowth
        from arboflow.sampling.measure import Measurer

        variables = {state: state for state in study.model.states} | self.outputs
        # The table `summary` needs the peak, its time and the final value of every variable.
        summed, own = _totals(study.model), set(study.model.states)
        asked = {
            name: [f"{kind}({text})" for kind in _SUMMARY]
            for name, text in (summed | self.outputs).items()
            if name not in own
        }
        wanted = [*self.of, *(text for texts in asked.values() for text in texts)]
        measurer = Measurer(study, wanted, list(variables.values()), of_states=True)
        assert measurer.solver is not None
        growth, times = ErrorGrowth(study), measurer.solver.times
        courses, summary, totals, quantities, events = [], [], [], [], []
        for scenario in study.scenarios:
            found = measurer.measure_scenario(scenario)
            assert found.solution is not None
            courses.append(found.solution.curves)
            of_states = zip(
                study.model.states, measurer.saved.read_states(found.solution).tolist(), strict=True
            )
            summary += [(scenario.name, state, *values) for state, values in of_states]
            for name, texts in asked.items():
                row = (scenario.name, name, *(found.values[text] for text in texts))
                summary += [row] if name in variables else []
                totals += [row] if name in summed else []
            quantities += [(scenario.name, text, found.values[text]) for text in self.of]
            events += [(scenario.name, *firing) for firing in found.solution.firings]
            states = found.solution.curves[:, : len(study.model.states)]
            # A note if the solution amplifies small errors, as in chaos. This may solve it again.
            sensitive = growth.of_solution(scenario, times, states)
            notes.add(scenario.name, *found.notes, *sensitive)
        names = np.repeat([scenario.name for scenario in study.scenarios], len(times))
        columns = {"scenario": names, "time": np.tile(times, len(courses))}
        columns |= dict(zip(variables, np.vstack(courses).T, strict=True))
        fired = frame(["scenario", "time", "change", "action", "element"], events)
        return {
            "events": fired if study.model.indexed else fired.drop(columns="element"),
            "start": start_rows(study, notes),
            "trajectories": pd.DataFrame(columns),
            "summary": frame(["scenario", "variable", *_SUMMARY], summary),
            "totals": frame(["scenario", "variable", *_SUMMARY], totals),
            "solver": measurer.engines.table(),
            "quantities": frame(["scenario", "quantity", "value"], quantities),
        }
