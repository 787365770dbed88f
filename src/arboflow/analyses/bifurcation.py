"""`bifurcation`: the branches of equilibria along one parameter, and their special points."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pydantic import Field

from arboflow.analyses.base import Analysis, TriedValues
from arboflow.analyses.labels import Labels
from arboflow.analyses.regions import Second, region_frames, region_tables, region_view
from arboflow.analyses.tables import NoteLog, Table, Tables, frame
from arboflow.analyses.views import View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Label, Name
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.delays import delays_in
from arboflow.expression.graph import Expr, evaluate, names, substitute, walk
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study, within

if TYPE_CHECKING:
    from arboflow.dynamics.bifurcation.diagram import Point, Row
    from arboflow.dynamics.bifurcation.region_map import RegionMap
    from arboflow.dynamics.equilibria.finder import EquilibriumFinder
    from arboflow.numerics.continuation import Span

_LEADING = ["scenario", "branch", "value", "R0", "stability"]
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

    takes_delays = True

    parameter: Name = Field(
        description=("The parameter that varies. Derived parameters and initial values follow it.")
    )
    range: tuple[Expression, Expression] = Field(
        description="Its least and greatest value, as [low, high]."
    )
    outputs: dict[Label, Expression] = Field(
        {},
        description=(
            "Further columns of branches.csv, each as name: expression, such as prevalence: I/N. "
            "The default figures then show these in place of the infected states."
        ),
    )
    second: Second | None = Field(
        None,
        description=(
            "A second parameter. The points are then followed in both, and the regions between "
            "their curves are mapped."
        ),
    )

    def needs(self) -> Needs:
        # An input series needs no period here: it leaves no equilibria, and a note says so.
        varied = [x for name, (ends, _) in self.tried_values().items() for x in (name, *ends)]
        return Needs(r0=True, threshold=False, expressions=[*varied, *self.outputs.values()])

    def tried_values(self) -> TriedValues:
        tried: TriedValues = {self.parameter: (self.range, ("range",))}
        if self.second:
            tried[self.second.parameter] = (self.second.range, ("second", "range"))
        return tried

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
        tables = {
            "points": points,
            "branches": Table(
                meanings=_BRANCH_MEANINGS,
                named_columns="The value of that state or output at the equilibrium.",
                holds="The equilibria, in order along each branch.",
            ),
        }
        return tables | region_tables() if self.second else tables

    def views(self, labels: Labels) -> list[View]:
        config, key = labels.config, "Stable branches are solid, and unstable ones dashed."
        infected = [state for state in config.model.states if state in config.model.infected]
        varied = labels.described(self.parameter)
        series = {state: labels.series(state) for state in config.model.states}
        series |= {name: labels.output_series(name, x) for name, x in self.outputs.items()}
        by_value = View(
            "branches",
            ("branches",),
            series,
            {"value": labels.axis(self.parameter)},
            f"The equilibrium values of {{series}}, against {varied}. {key}",
            panels=[[name] for name in self.outputs or infected],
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
        if self.second:
            return [by_value, by_r0, region_view(labels, self.parameter, self.second)]
        return [by_value, by_r0]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        config.scope.require(self.parameter, PARAMETER, (*keys, "parameter"))
        if self.second:
            self._check_second(self.second, config, (*keys, "second"))
        for ends, inner in self.tried_values().values():
            for low, high in self.checked_numbers(ends, config, (*keys, *inner)):
                if low >= high:
                    cause = f"the range from {low:g} to {high:g} is empty"
                    raise ConfigError(cause, "Write it as [low, high].", (*keys, *inner))
        self._check_outputs(config, keys)
        self._refuse_rounding(config, keys)
        study = config.whole
        delays = delays_in(study.model.delayed_rates.values()) if study.model.has_delays else []
        if study.varies_in_time(x for delay in delays for x in delay.args[:2]):
            cause = "a delay that varies in time leaves the stability of branches undefined"
            raise ConfigError(cause, "Give it a constant length, and no t within it.", keys)

    def _check_second(self, second: Second, config: StudyConfig, keys: Keys) -> None:
        config.scope.require(second.parameter, PARAMETER, (*keys, "parameter"))
        if second.parameter == self.parameter:
            cause = f"'{self.parameter}' is the first parameter already"
            raise ConfigError(cause, "Choose another.", (*keys, "parameter"), self.parameter)
        fix = "Use fewer labels, or leave 'second' out and vary that parameter in scenarios."
        what = "states in a map of two parameters"
        limits.enforce(len(config.model.states), limits.MAPPED_STATES, what, fix, keys)

    def _check_outputs(self, config: StudyConfig, keys: Keys) -> None:
        for name, text in self.outputs.items():
            here, is_itself = (*keys, "outputs", name), name == text and name in config.model.states
            if name in ("", *_LEADING, "point type", *config.model.states) and not is_itself:
                cause = f"an output cannot be named '{name}', which is a column already"
                raise ConfigError(cause, "Choose another name.", here, name)
            config.scope.check(text, "states", here)
            if config.whole.varies_in_time([config.whole.expr(text)]):
                cause = f"the output '{name}' varies in time, so it has no value at an equilibrium"
                raise ConfigError(cause, "Write it in states and parameters.", here)

    def _refuse_rounding(self, config: StudyConfig, keys: Keys) -> None:
        """Continuation would step over small jumps, and draw their two ends as one branch."""
        study = config.whole
        rates = list(study.model.rates.values())
        for scenario in self.chosen_scenarios(config):
            followed = study.in_terms_of(scenario, self.tried_values())
            floors = [expr for expr in walk(substitute(rates, followed)) if expr.op == "floor"]
            for name in names(floors):
                if name in self.tried_values() or name in study.model.states:
                    cause = f"branches cannot be followed through a floor, ceil or mod of '{name}'"
                    fix = "Leave the rounding out, or find 'equilibria' in a few scenarios."
                    raise ConfigError(cause, fix, keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.bifurcation.diagram import Diagram
        from arboflow.dynamics.equilibria.finder import EquilibriumFinder
        from arboflow.dynamics.r0.next_generation import NextGeneration
        from arboflow.numerics.continuation import Span

        notes.add_overridden(study.scenarios, list(self.tried_values()))
        finder, model = EquilibriumFinder(study), NextGeneration(study)
        points: list[tuple[Any, ...]] = []
        rows: list[tuple[Any, ...]] = []
        maps: list[RegionMap] = []
        outputs = {x: study.expr(text) for x, text in self.outputs.items()}
        outputs = {x: expr for x, expr in outputs.items() if x not in study.model.states}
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
            further = self._output_values(study, scenario, list(outputs.values()), diagram.rows)
            rows += [
                (name, r.branch, r.value, r.r0, r.stability, *r.states, *own, r.type)
                for r, own in zip(diagram.rows, further, strict=True)
            ]
            if self.second:
                maps.append(self._map(self.second, finder, scenario, span, diagram.points))
                notes.add(name, *maps[-1].notes)
        tables = {
            "points": frame(["scenario", *_POINTS], points),
            "branches": frame([*_LEADING, *study.model.states, *outputs, "point type"], rows),
        }
        return tables | region_frames(study.scenarios, maps) if self.second else tables

    def _output_values(
        self, study: Study, scenario: Scenario, exprs: list[Expr], rows: list[Row]
    ) -> list[list[float]]:
        exprs = substitute(exprs, study.in_terms_of(scenario, [self.parameter]))
        inputs = [self.parameter, *study.model.states]
        return [evaluate(exprs, dict(zip(inputs, [r.value, *r.states], strict=True))) for r in rows]

    def _map(
        self,
        second: Second,
        finder: EquilibriumFinder,
        scenario: Scenario,
        span: Span,
        points: list[Point],
    ) -> RegionMap:
        from arboflow.dynamics.bifurcation.plane import Axis
        from arboflow.dynamics.bifurcation.region_map import RegionMap
        from arboflow.numerics.continuation import Span

        study, values = finder.study, finder.study.values(scenario)
        other = Span(*(study.value(text, values) for text in second.range))
        axes = Axis(self.parameter, span), Axis(second.parameter, other)
        known = [(point.value, values[second.parameter]) for point in points]
        with within(scenario):
            return RegionMap(finder, scenario, axes, second.lines, known)
