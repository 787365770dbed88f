"""`rt`: the reproduction number along a time course."""

from __future__ import annotations

from arboflow.analyses.base import (
    Analysis,
    Notes,
    Shape,
    Shapes,
    Tables,
    enforce_rows,
    times_of,
    within,
)
from arboflow.config.setup import Setup
from arboflow.config.study import Needs, StudyConfig
from arboflow.errors import Keys, listed


class Rt(Analysis):
    """The reproduction number at each time, from the uninfected states and the rates then."""

    def needs(self) -> Needs:
        return Needs(r0=True, course=True, threshold=False)

    def table_names(self) -> list[str]:
        return ["rt", "solver"]

    def shapes(self, config: StudyConfig) -> Shapes:
        return {"rt": Shape({"time": times_of(config)}, ["Rt"])}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        enforce_rows(config, len(self.chosen(config)), ("study", "time"))

    def run(self, setup: Setup, notes: Notes) -> Tables:
        import numpy as np
        import pandas as pd

        from arboflow.analyses.measure import EngineLog
        from arboflow.errors import Mistake
        from arboflow.expression.graph import magnitudes
        from arboflow.model.next_generation import NextGeneration, Threshold
        from arboflow.solve.solver import Solver
        from arboflow.solve.system import Request

        model, engines, parts = NextGeneration(setup), EngineLog(setup.engine), []
        entries = [*model.f.values(), *model.v.values()]
        solver = Solver(setup, Request([*entries, *magnitudes(entries)]))
        for variant in setup.scenarios:
            with within(variant):
                (course,) = solver.solve(variant, np.array([list(setup.values(variant).values())]))
                if isinstance(course, Mistake):
                    raise course
                found, first = [], dict[str, float]()
                for time, numbers in zip(solver.times, course.curves, strict=True):
                    model.fill(threshold := Threshold(), numbers)
                    found.append(threshold.r0)
                    first = dict.fromkeys(threshold.notes, time) | first
            said = [f"First at t = {time:g}: {note}" for note, time in first.items()]
            said += [*engines.add(variant, course), *_left_out(setup)]
            notes += [(variant.name, note) for note in said]
            parts.append(
                pd.DataFrame({"scenario": variant.name, "time": solver.times, "Rt": found})
            )
        return {"rt": pd.concat(parts, ignore_index=True), "solver": engines.table()}


def _left_out(setup: Setup) -> list[str]:
    """Where new infections are divided by a total that holds infected states."""
    from arboflow.expression.graph import names, walk

    terms = walk(map(setup.expr, setup.new_infections.values()))
    below = names(expr.args[1] for expr in terms if expr.op == "div")
    if infected := [state for state in setup.infected if state in below]:
        return [f"Rt takes {listed(infected)} as 0, also in the totals that divide new infections."]
    return []
