"""The parameter table, and the initial values, of every scenario."""

from __future__ import annotations

from typing import Any

from arboflow.analyses.base import Tables, frame
from arboflow.config.setup import Setup
from arboflow.config.study import Needs, StudyConfig
from arboflow.config.study_file import Labelled
from arboflow.expression.graph import evaluate

NEEDS = Needs(equations=False, every_parameter=True)


def labels(config: StudyConfig) -> dict[str, Any]:
    """The text of both tables: what each name means, and where each value comes from."""

    def origins(*parts: dict[str, Labelled]) -> dict[str, list[str]]:
        return {
            name: [
                "given" if entry.assumed is None else "assumed",
                "; ".join(filter(None, (entry.source, entry.assumed))),
            ]
            for part in parts
            for name, entry in part.items()
        }

    described = {
        name: config.described(name) for name in (*config.file.parameters, *config.model.states)
    }
    scenarios = {}
    for name, scenario in config.scenarios.items():
        own = scenarios[name] = origins(scenario.parameters, scenario.initial)
        if scenario.assumed is not None:
            own |= {key: ["assumed", scenario.assumed] for key in (*own, *scenario.scale)}
    return {
        "meanings": {name: [entry.unit, entry.description] for name, entry in described.items()},
        "origins": origins(config.file.parameters, config.file.initial or {}),
        "scenarios": scenarios,
    }


def parameter_tables(
    setup: Setup, text: dict[str, Any], estimates: dict[str, float] | None = None
) -> Tables:
    setup, fitted = (
        setup.with_estimates(estimates or {}),
        {name: ["fitted", ""] for name in estimates or ()},
    )
    if setup.inputs:  # an initial value uses one
        from arboflow.cases.inputs import with_series

        setup = with_series(setup)[0]
        for name, knots in setup.series.items():
            knots.require(name, setup.start, setup.start)
    parameters: list[tuple[Any, ...]] = []
    initial: list[tuple[Any, ...]] = []
    for variant in setup.scenarios:
        origins = text["origins"] | fitted | text["scenarios"][variant.name]
        values, exprs = setup.values(variant), setup.initial_exprs(variant) or {}
        first = dict(zip(exprs, evaluate(list(exprs.values()), values), strict=True))
        for rows, numbers in ((parameters, values), (initial, first)):
            for name, value in numbers.items():
                unit, description = text["meanings"][name]
                origin, note = origins.get(name, ("given", ""))
                rows.append((variant.name, name, value, unit, origin, description, note))
    rest = ["value", "unit", "origin", "description", "note"]
    return {
        "parameters": frame(["scenario", "parameter", *rest], parameters),
        "initial": frame(["scenario", "state", *rest], initial),
    }
