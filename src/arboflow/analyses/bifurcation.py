"""`bifurcation`: the branches of equilibria along one parameter, and their special points."""

from __future__ import annotations

from collections import Counter
from typing import Any

from pydantic import Field

from arboflow.analyses.base import (
    Analysis,
    Notes,
    Shape,
    Shapes,
    Tables,
    TriedValues,
    frame,
    overridden,
    within,
)
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Name
from arboflow.config.setup import Setup
from arboflow.config.study import Needs, StudyConfig
from arboflow.errors import Keys, Mistake
from arboflow.expression.graph import names, substitute, symbol, walk

_POINTS = ["type", "direction", "value", "R0", "r0_trend", "branch", "number"]


class Bifurcation(Analysis):
    """Every branch of equilibria, with its transcritical, saddle-node and Hopf points."""

    parameter: Name = Field(description="The parameter that varies.")
    range: tuple[Expression, Expression] = Field(description="Its least and greatest value.")

    def needs(self) -> Needs:
        # An input series needs no period here: it leaves no equilibria, and a note says so.
        return Needs(r0=True, threshold=False, expressions=[self.parameter, *self.range])

    def tried_values(self) -> TriedValues:
        return {self.parameter: (self.range, ("range",))}

    def table_names(self) -> list[str]:
        return ["points", "branches"]

    def printed(self) -> dict[str, str]:
        return {"points": "Bifurcation points."}

    def shapes(self, config: StudyConfig) -> Shapes:
        which = {"type": ["transcritical", "saddle_node", "hopf"]}
        return {
            "points": Shape({**which, "number": None}, ["value", "R0", "direction", "r0_trend"])
        }

    def check(self, config: StudyConfig, keys: Keys) -> None:
        config.scope.require(self.parameter, PARAMETER, (*keys, "parameter"))
        here = (*keys, "range")
        for text in self.range:
            config.scope.check(text, "constants", here)
        for low, high in config.numbers(self.range, self.chosen(config), here):
            if low >= high:
                cause = f"the range from {low:g} to {high:g} is empty"
                raise Mistake(cause, "Write it as [low, high].", here)
        self._refuse_rounding(config, keys)

    def _refuse_rounding(self, config: StudyConfig, keys: Keys) -> None:
        """Continuation would step over small jumps, and draw their two sides as one branch."""
        setup, chosen = config.whole, self.chosen(config)
        rates = [setup.expr(text) for text in setup.equations.values()]
        for variant in (v for v in setup.scenarios if v.name in chosen):
            followed = setup.followed(variant, {self.parameter: symbol(self.parameter)})
            floors = [expr for expr in walk(substitute(rates, followed)) if expr.op == "floor"]
            for name in names(floors):
                if name == self.parameter or name in setup.states:
                    cause = f"branches cannot be followed through a floor, ceil or mod of '{name}'"
                    fix = "Leave the rounding out, or find 'equilibria' in a few scenarios."
                    raise Mistake(cause, fix, keys)

    def run(self, setup: Setup, notes: Notes) -> Tables:
        from arboflow.model.bifurcation.diagram import Diagram
        from arboflow.model.bifurcation.rest_curve import Span
        from arboflow.model.equilibria import EquilibriumFinder
        from arboflow.model.next_generation import NextGeneration

        notes += overridden(setup, [self.parameter])
        finder, model = EquilibriumFinder(setup), NextGeneration(setup)
        points: list[tuple[Any, ...]] = []
        rows: list[tuple[Any, ...]] = []
        for variant in setup.scenarios:
            name, values = variant.name, setup.values(variant)
            span = Span(*(setup.value(text, values) for text in self.range))
            with within(variant):
                diagram = Diagram(finder, model, variant, self.parameter, span)
            notes += [(name, note) for note in diagram.notes]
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
        columns = ["branch", "value", "R0", "stability", *setup.states, "point type"]
        return {
            "points": frame(["scenario", *_POINTS], points),
            "branches": frame(["scenario", *columns], rows),
        }
