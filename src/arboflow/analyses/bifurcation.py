"""`bifurcation`: the branches of equilibria along one parameter, and their special points."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from pydantic import Field

from arboflow.analyses.base import Analysis, TriedValues
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import NoteLog, Table, Tables, frame
from arboflow.analyses.views import View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Name
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import names, substitute, symbol, walk
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within

_POINTS = ["type", "direction", "value", "R0", "r0_trend", "branch", "number"]
_POINT_MEANINGS = {
    "type": (
        "At a transcritical point two branches cross, at a saddle-node a branch turns back, and "
        "at a Hopf point oscillations set in."
    ),
    "direction": (
        "A transcritical point is forward if the new branch lies on the side where its states "
        "can invade. If it is backward, they can persist where they cannot invade."
    ),
    "value": "The value of the varied parameter.",
    "R0": "R0 at that value.",
    "r0_trend": "Whether R0 rises, falls or is constant there, as the parameter rises.",
    "branch": (
        "The branch that the point lies on. For a transcritical point, the one that is invaded."
    ),
    "number": "Its number among the scenario's points of the same type.",
}
_BRANCH_MEANINGS = {
    "branch": "The number of the branch of equilibria. Disease-free branches come first.",
    "value": "The value of the varied parameter.",
    "R0": "R0 at that value.",
    "stability": "Whether the equilibrium is stable, unstable or undecided.",
    "point type": "The type of the bifurcation point in this row, if there is one.",
}


class Bifurcation(Analysis):
    """Every branch of equilibria, with its transcritical, saddle-node and Hopf points."""

    parameter: Name = Field(
        description=("The parameter that varies. Derived parameters and initial values follow it.")
    )
    range: tuple[Expression, Expression] = Field(
        description="Its least and greatest value, as [low, high]."
    )

    def needs(self) -> Needs:
        # An input series needs no period here: it leaves no equilibria, and a note says so.
        return Needs(r0=True, threshold=False, expressions=[self.parameter, *self.range])

    def tried_values(self) -> TriedValues:
        return {self.parameter: (self.range, ("range",))}

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        keys = {"type": ["transcritical", "saddle_node", "hopf"], "number": None}
        values = ["value", "R0", "direction", "r0_trend"]
        points = Table(
            keys,
            values,
            "Bifurcation points.",
            headline=["value", "R0"],
            meanings=_POINT_MEANINGS,
            rows_are="bifurcation points",
            headline_name=self.parameter,
        )
        return {
            "points": points,
            "branches": Table(
                meanings=_BRANCH_MEANINGS,
                named_columns="The value of that state at the equilibrium.",
                holds="The equilibria, in order along each branch.",
            ),
        }

    def views(self, labels: Labels) -> list[View]:
        config, key = labels.config, "Stable branches are solid, and unstable ones dashed."
        infected = [state for state in config.model.states if state in config.model.infected]
        varied = labels.described(self.parameter)
        by_value = View(
            "branches",
            ("branches",),
            {state: labels.series(state) for state in config.model.states},
            {"value": labels.axis(self.parameter)},
            f"The equilibrium values of {{series}}, against {varied}. {key}",
            panels=[[state] for state in infected],
            text_columns=("stability", "point type"),
            number_columns=("branch", *infected),
            extra={"infected": labels.expressions(infected)},
            one_scenario=True,  # Their disease-free branches would hide each other.
            adds_up=True,
        )
        by_r0 = replace(
            by_value,
            plots=("branches_r0",),
            axes={"R0": labels.r0_axis},
            caption=f"The equilibrium values of {{series}}, against R0 as {varied} varies. {key}",
            suffix="_r0",
        )
        return [by_value, by_r0]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        config.scope.require(self.parameter, PARAMETER, (*keys, "parameter"))
        here = (*keys, "range")
        for low, high in self.checked_numbers(self.range, config, here):
            if low >= high:
                cause = f"the range from {low:g} to {high:g} is empty"
                raise ConfigError(cause, "Write it as [low, high].", here)
        self._refuse_rounding(config, keys)

    def _refuse_rounding(self, config: StudyConfig, keys: Keys) -> None:
        """Continuation would step over small jumps, and draw their two ends as one branch."""
        study = config.whole
        rates = list(study.model.rates.values())
        for scenario in self.chosen_scenarios(config):
            followed = study.resolved(scenario, {self.parameter: symbol(self.parameter)})
            floors = [expr for expr in walk(substitute(rates, followed)) if expr.op == "floor"]
            for name in names(floors):
                if name == self.parameter or name in study.model.states:
                    cause = f"branches cannot be followed through a floor, ceil or mod of '{name}'"
                    fix = "Leave the rounding out, or find 'equilibria' in a few scenarios."
                    raise ConfigError(cause, fix, keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.bifurcation.diagram import Diagram
        from arboflow.dynamics.equilibria.finder import EquilibriumFinder
        from arboflow.dynamics.r0.next_generation import NextGeneration
        from arboflow.numerics.continuation import Span

        notes.add_overridden(study.scenarios, [self.parameter])
        finder, model = EquilibriumFinder(study), NextGeneration(study)
        points: list[tuple[Any, ...]] = []
        rows: list[tuple[Any, ...]] = []
        for scenario in study.scenarios:
            name, values = scenario.name, study.values(scenario)
            span = Span(*(study.value(text, values) for text in self.range))
            with within(scenario):
                diagram = Diagram(finder, model, scenario, self.parameter, span)
            notes.add(name, *diagram.notes)
            seen: Counter[str] = Counter()
            for p in diagram.points:
                seen[p.type] += 1
                points.append(
                    (name, p.type, p.direction, p.value, p.r0, p.trend, p.branch, seen[p.type])
                )
            rows += [
                (name, r.branch, r.value, r.r0, r.stability, *r.states, r.type)
                for r in diagram.rows
            ]
        columns = ["branch", "value", "R0", "stability", *study.model.states, "point type"]
        return {
            "points": frame(["scenario", *_POINTS], points),
            "branches": frame(["scenario", *columns], rows),
        }
