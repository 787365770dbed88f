"""A scenario's `changes` as what is assigned at each time, or on each condition."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby

from arboflow.core.errors import ConfigError
from arboflow.expression.graph import TIME, ZERO, Expr, node, number, symbol, with_plain_sums
from arboflow.expression.parser import Parsed
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import Change, ScheduledChange, change_points, output_times, triggers
from arboflow.sbml.algebra import product, total, with_symbols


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

    def applied(timed: ScheduledChange, value: Expr) -> Expr:
        change = timed.change
        return _acted(change, value, unchanged(study.model.inline(change.expressions["amount"])))

    values = study.values(scenario)
    changes = [study.timed(change, values) for change in scenario.changes]
    changed = [c.parameter for c in scenario.changes if c.parameter and not c.is_triggered]
    base = {name: unchanged(symbol(name)) for name in changed}
    found, before = [], base
    for point in change_points(changes, study.time, output_times(study.time)):
        now, states = dict(base), dict[str, Expr]()
        for timed in point.active:
            name = timed.change.parameter or ""
            now[name] = applied(timed, now[name])
        moment = {TIME: number(point.time), **now}
        for _, run in groupby(point.jumps, lambda timed: timed.change.number):
            _jump(study, [timed.change for timed in run], states, moment, unchanged)
        found.append((point.time, {n: x for n, x in now.items() if x is not before[n]} | states))
        before = now
    return found


def _acted(change: Change, value: Expr, amount: Expr) -> Expr:
    if change.action == "set":
        return amount
    return (total if change.action == "add" else product)([value, amount])


def _jump(
    study: Study,
    elements: list[Change],
    states: dict[str, Expr],
    moment: dict[str, Expr],
    unchanged: Callable[[Expr], Expr],
) -> None:
    """Apply one listed change to `states`. `moment` holds t and the parameters, where known."""
    before, left = dict(states), dict(states)
    for change in elements:
        name, amount = change.state or "", study.model.inline(change.expressions["amount"])
        (amount,) = with_plain_sums([amount])
        is_varying, old = change.amount_may_vary, states.get(name, symbol(name))
        amount = with_symbols(amount, (moment | before).get) if is_varying else unchanged(amount)
        if change.action != "move":
            states[name] = _acted(change, old, amount)
            continue
        held = left.get(name, symbol(name))
        taken = node("max", node("min", amount, held), ZERO)
        states[name], left[name] = (total([x, node("neg", taken)]) for x in (old, held))
        if target := change.target:
            states[target] = total([states.get(target, symbol(target)), taken])


def triggered_assignments(
    study: Study, scenario: Scenario, unchanged: Callable[[Expr], Expr]
) -> list[tuple[Parsed, dict[str, Expr]]]:
    """Each trigger's condition with its assignments, in their listed order.

    Those that an event without a delay or a memory cannot express are refused.
    """
    found = []
    for own in triggers(scenario.changes):
        changes, new = [scenario.changes[i] for i in own], dict[str, Expr]()
        first, keys = changes[0], tuple(changes[0].keys)
        given = {"for": "duration" in first.expressions, "once": first.once}
        given["stop_when"] = "stop_when" in first.expressions
        for key in (key for key, is_given in given.items() if is_given):
            cause = f"a change with '{key}' cannot be exported, since it needs more than one event"
            raise ConfigError(cause, "Export a scenario without it.", (*keys, key))
        for change in changes if first.parameter else ():
            name, amount = change.parameter or "", study.model.inline(change.expressions["amount"])
            if sum(other.parameter == name for other in scenario.changes) > 1:
                cause = f"'{name}' has a change with 'when' and another, which no event can combine"
                raise ConfigError(cause, "Export a scenario with only one of them.", keys)
            new[name] = _acted(change, unchanged(symbol(name)), unchanged(amount))
        if not first.parameter:
            _jump(study, changes, new, {}, unchanged)
        found.append((first.expressions["when"], new))
    return found
