"""A scenario's `changes` as what is assigned at each time."""

from __future__ import annotations

from collections.abc import Callable

from arboflow.core.errors import ConfigError
from arboflow.expression.graph import Expr, symbol
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import ScheduledChange, change_points, output_times
from arboflow.sbml.algebra import product, total


def assignments(
    study: Study, scenario: Scenario, unchanged: Callable[[Expr], Expr]
) -> list[tuple[float, dict[str, Expr]]]:
    """Each time at which something changes, with its assignments. The start always comes first.

    Changes that overlap or coincide are combined here, so that no SBML event needs a priority.
    `unchanged` puts an expression in terms of the parameters' values before any change.
    """
    if not scenario.changes:
        return [(study.start, {})]
    if study.time is None:
        raise ConfigError("changes cannot be exported without 'time'", "Add it.", ("study",))

    for change in scenario.changes:
        if change.is_triggered or change.action == "move":
            cause = "a change with 'when' or 'move' cannot be exported"
            raise ConfigError(cause, "Export a scenario without it.", tuple(change.keys))

    def applied(timed: ScheduledChange, value: Expr) -> Expr:
        action, amount = timed.change.action, timed.change.expressions["amount"]
        given = unchanged(study.model.inline(amount))
        return given if action == "set" else (total if action == "add" else product)([value, given])

    values = study.values(scenario)
    changes = [study.timed(change, values) for change in scenario.changes]
    base = {c.parameter: unchanged(symbol(c.parameter)) for c in scenario.changes if c.parameter}
    found, before = [], base
    for point in change_points(changes, study.time, output_times(study.time)):
        now, states = dict(base), dict[str, Expr]()
        for timed in point.active:
            name = timed.change.parameter or ""
            now[name] = applied(timed, now[name])
        for timed in point.jumps:
            name = timed.change.state or ""
            states[name] = applied(timed, states.get(name, symbol(name)))
        found.append((point.time, {n: x for n, x in now.items() if x is not before[n]} | states))
        before = now
    return found
