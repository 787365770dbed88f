"""Keeping parameters inside the `range` that their model declares."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import Expr, build, evaluate, names, substitute
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import change_points

_ROUNDING = 1e-15  # 1 - 0.7 - 0.3 is a little above 0, and 1 - 0.9 - 0.1 a little below
_MOST_SIDES = 8  # of a box whose corners are all tried


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take, both ends included."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, study: Study, parameter: str) -> Range:
        low, high = study.model.ranges.get(parameter, (None, None))
        return cls(-math.inf if low is None else low, math.inf if high is None else high)

    @property
    def with_rounding(self) -> tuple[float, float]:
        below, above = (_ROUNDING * max(1, abs(end)) for end in (self.low, self.high))
        return self.low - below, self.high + above

    def excludes(self, value: float) -> bool:
        low, high = self.with_rounding
        return value < low or value > high

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"{self.low:g} or more"
        if math.isinf(self.low):
            return f"{self.high:g} or less"
        return f"{self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class RangedValue:
    """A value that a parameter with a range takes in one scenario."""

    parameter: str
    range: Range
    expr: Expr  # in terms of the parameters that an analysis varies
    scenario: Scenario
    change: int | None = None  # the position of the last of the changes that make it

    def refusal(self, value: float, point: Mapping[str, float], keys: Keys) -> ConfigError:
        """`point` holds the values of the varied parameters at which it leaves its range."""
        shown = f"{value:.6g}" if self.range.excludes(float(f"{value:.6g}")) else repr(value)
        cause = f"'{self.parameter}' is {shown}"
        if self.change is not None:
            cause += " while it is changed"
        cause += self.scenario.place
        varied = [name for name in names([self.expr]) if name != self.parameter]
        if varied:
            cause += " where " + ", ".join(f"{name} = {point[name]:.6g}" for name in varied)
        fix = "Narrow the values that are tried" if point else "Correct the value"
        fix += ", or widen the parameter's 'range' in the model."
        return ConfigError(f"{cause}, but its range is {self.range}", fix, keys)


def ranged_values(
    study: Study, scenario: Scenario, varied: Sequence[str] = ()
) -> Iterator[RangedValue]:
    """Each parameter that has a range, first as it is and then as `changes` make it."""
    if not study.model.ranges:
        return
    exprs = study.in_terms_of(scenario, varied)
    for name in filter(study.model.ranges.__contains__, exprs):
        yield RangedValue(name, Range.of(study, name), exprs[name], scenario)
    for name, positions in _changes_in_force(study, scenario):
        expr = exprs[name]
        for change in (scenario.changes[i] for i in positions):
            (amount,) = substitute([study.model.inline(change.expressions["amount"])], exprs)
            expr = amount if change.action == "set" else build("mul", expr, amount)
        yield RangedValue(name, Range.of(study, name), expr, scenario, positions[-1])


def _changes_in_force(study: Study, scenario: Scenario) -> list[tuple[str, tuple[int, ...]]]:
    """A parameter with a range, and the positions of changes that act on it at one time."""
    changed = {
        i: change.parameter
        for i, change in enumerate(scenario.changes)
        if change.parameter in study.model.ranges
    }
    together = [[i] for i in changed]
    if changed and study.time:
        values = study.values(scenario)
        timed = {i: study.timed(scenario.changes[i], values) for i in changed}
        together = [
            [i for i in changed if any(timed[i] is entry for entry in point.active)]
            for point in change_points([*timed.values()], study.time, [study.time.end])
        ]
        # A trigger may fire at any time. Two that are in force together are not foreseen.
        triggered = [i for i in changed if scenario.changes[i].is_triggered]
        together += [sorted([*active, i]) for active in together for i in triggered]
    found = [
        (changed[i], tuple(j for j in active if changed[j] == changed[i]))
        for active in together
        for i in active
    ]
    return list(dict.fromkeys(found))


def require_in_range(
    study: Study, scenario: Scenario, box: Mapping[str, Sequence[float]], places: Mapping[str, Keys]
) -> None:
    """Refuse a `box` of varied parameters at whose corners or centre a value leaves its range.

    `box` gives values for each varied parameter, of which the least and the greatest count.
    `places` says where those stand in the study.
    """
    for ranged in ranged_values(study, scenario, list(box)):
        sides = {name: (min(box[name]), max(box[name])) for name in names([ranged.expr])}
        centre = {name: (low + high) / 2 for name, (low, high) in sides.items()}
        points = [centre | {name: end} for name, ends in sides.items() for end in ends]
        if len(sides) <= _MOST_SIDES:
            corners = itertools.product(*sides.values())
            points = [dict(zip(sides, corner, strict=True)) for corner in corners]
        for point in (*points, centre):
            (value,) = evaluate([ranged.expr], point)
            if ranged.range.excludes(value):
                raise ranged.refusal(value, point, next((places[name] for name in sides), ()))
