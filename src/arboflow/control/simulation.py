"""Simulating given controls on the usual engines, which know nothing of the optimiser's mesh."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from arboflow.control.mesh import Controls
from arboflow.dynamics.starts import with_fixed_start
from arboflow.model.series import PiecewiseLinear
from arboflow.model.study import Scenario, Study
from arboflow.sampling.measure import Measured, Measurer

if TYPE_CHECKING:
    from pandas import DataFrame

# A control's corners, as times and values. It is straight between two, and a jump has two at once.
Corners = list[tuple[float, float]]


def corners(controls: Controls, control: int) -> Corners:
    """One control of a mesh, without the points that lie inside a flat stretch."""
    times = np.repeat(controls.times, 2)[1:-1]
    points = list(
        dict.fromkeys(zip(times.tolist(), controls.values[control].ravel().tolist(), strict=True))
    )
    last = len(points) - 1
    return [
        point
        for i, point in enumerate(points)
        if i in (0, last) or not points[i - 1][1] == point[1] == points[i + 1][1]
    ]


def controlled_study(study: Study, scenario: Scenario, rows: DataFrame) -> Study:
    """The study that simulates one strategy. Its only scenario is `scenario`, under that name.

        rows = controls[(controls.scenario == "baseline") & (controls.strategy == "both")]
        controlled = controlled_study(study, study.scenarios[0], rows)

    Each control becomes an input, in place of the parameter and of any `changes` to it.

    Args:
        study: A study whose inputs have been read.
        scenario: One of its scenarios.
        rows: Those of the table `controls` for that scenario and one strategy. With none, as for
            the strategy `none`, the controls keep the study's values.
    """
    found: dict[str, Corners] = {}
    for name, time, value in zip(rows["control"], rows["time"], rows["value"], strict=True):
        found.setdefault(str(name), []).append((float(time), float(value)))
    return with_controls(study, scenario, found)


def with_controls(study: Study, scenario: Scenario, controls: Mapping[str, Corners]) -> Study:
    """`controlled_study`, from each control's corners."""

    def others(named: Mapping[str, object]) -> dict:  # type: ignore[type-arg]
        return {name: x for name, x in named.items() if name not in controls}

    study = with_fixed_start(study, scenario)
    own = replace(
        scenario,
        parameters=others(scenario.parameters),
        scale=others(scenario.scale),
        changes=[change for change in scenario.changes if change.parameter not in controls],
    )
    model = study.model
    return replace(
        study,
        model=replace(model, inputs=[*model.inputs, *controls], ranges=others(model.ranges)),
        parameters=others(study.parameters),
        scenarios=[own],
        series=study.series | {name: _series(points) for name, points in controls.items()},
    )


def _series(points: Corners) -> PiecewiseLinear:
    times, values, slopes = map(list, zip(*_lines(points), (*points[-1], 0.0), strict=True))
    return PiecewiseLinear(times, values, slopes)


def _lines(points: Corners) -> Iterator[tuple[float, float, float]]:
    for (time, value), (later, then) in pairwise(points):
        if later > time:
            yield time, value, (then - value) / (later - time)


def simulated(study: Study, quantities: Sequence[str], curves: Sequence[str]) -> Measured:
    """The quantities and curves in a study's only scenario."""
    (scenario,) = study.scenarios
    parameters = np.array([list(study.values(scenario).values())])
    (found,) = Measurer(study, quantities, curves).measure(scenario, parameters)
    return found
