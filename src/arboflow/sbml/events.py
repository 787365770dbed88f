"""Events without a delay, as a study's `changes`: at fixed times, or else with a `when`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import groupby, permutations
from typing import Any

from arboflow.expression.graph import ONE, ZERO, Expr, names, node, symbol, walk
from arboflow.expression.parser import CONDITIONS
from arboflow.sbml.algebra import factors, product, scaled, terms, total, uses, with_symbols
from arboflow.sbml.draft import Draft, DraftChange
from arboflow.sbml.findings import Findings, Unsupported
from arboflow.sbml.maths_in import CLOCK, Maths, as_number, negated

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


@dataclass(frozen=True)
class Event:
    name: str
    trigger: Expr
    can_fire_at_start: bool
    assignments: dict[str, Expr]
    priority: Expr | None = None
    is_persistent: bool = True
    uses_trigger_values: bool = True


def read_events(model: Any, maths: Maths, findings: Findings) -> list[Event]:
    events = []
    for i, event in enumerate(model.getListOfEvents()):
        name, trigger = f"event '{event.getId() or i + 1}'", event.getTrigger()
        with findings.within(name):
            delay = event.getDelay()
            has_delay = delay is not None and delay.isSetMath()
            # COPASI writes a delay of 0 for none.
            if has_delay and maths.read(delay.getMath(), {}) is not ZERO:
                raise Unsupported("a delay")
            if trigger is None or not trigger.isSetMath():
                findings.notes.append(f"There is no trigger in {name}, so it has no effect.")
                continue
            assignments = {
                entry.getVariable(): as_number(maths.read(entry.getMath(), {}))
                for entry in event.getListOfEventAssignments()
                if entry.isSetMath()
            }
            can_fire_at_start = model.getLevel() > 2 and not trigger.getInitialValue()
            condition = maths.read(trigger.getMath(), {})
            ranked = event.getPriority()
            is_ranked = ranked is not None and ranked.isSetMath()
            priority = as_number(maths.read(ranked.getMath(), {})) if is_ranked else None
            timing = trigger.getPersistent(), event.getUseValuesFromTriggerTime()
            events.append(Event(name, condition, can_fire_at_start, assignments, priority, *timing))
    return events


def add_changes(draft: Draft, events: list[Event]) -> None:
    """Add each event to the draft's changes, or record why it is refused."""
    _make_states(draft, events)
    triggered = {i for i, event in enumerate(events) if not _is_timed(draft, event)}
    _add_timed(draft, [event for i, event in enumerate(events) if i not in triggered])
    _add_triggered(draft, [events[i] for i in sorted(triggered)], events)


def _make_states(draft: Draft, events: list[Event]) -> None:
    """Make a state, with the rate 0, of each parameter that an event with a `when` assigns to.

    A change can act on a state again and again, and from other states, as an event can.
    """
    while targets := [
        target
        for event in events
        if not _is_timed(draft, event)
        for target in event.assignments
        if target in draft.parameters
    ]:
        for target in dict.fromkeys(targets):
            draft.equations[target], draft.initial[target] = ZERO, draft.parameters.pop(target)
            note = f"'{target}' is a state with the rate 0, since an event sets it on a condition."
            draft.findings.notes.append(note)


def _is_timed(draft: Draft, event: Event) -> bool:
    """Whether it fires at a fixed time, and sets each state from no other."""
    trial = replace(draft, findings=Findings())  # so that it leaves no notes
    try:
        _time(trial, event)
        for target, expr in event.assignments.items():
            _actions(trial, target, _at(draft, expr, ZERO, {}))
    except Unsupported:
        return False
    return True


def _add_triggered(draft: Draft, events: list[Event], every: list[Event]) -> None:
    """Add a change with a `when` for each assignment. `every` holds the timed events too.

    Changes that fire together act in their listed order, each on the states that the last has left.
    """
    priorities = {}
    for event in events:
        with draft.findings.within(event.name):
            if event.priority and uses(event.priority, draft.varying):
                raise Unsupported("a priority that varies in time")
            priorities[event.name] = draft.value(event.priority) if event.priority else -math.inf
    ranked = sorted(events, key=lambda event: -priorities.get(event.name, 0.0))
    for event in ranked:
        with draft.findings.within(event.name):
            _refuse_other_orders(draft, event, ranked, every)
            condition = _condition(draft, event)
            for target in _in_safe_order(draft, event.assignments):
                _refuse_concentration(draft, target)
                amount = draft.folded(event.assignments[target])
                draft.changes.append(DraftChange(event.name, target, condition, "set", amount))


def _refuse_other_orders(
    draft: Draft, event: Event, ranked: list[Event], every: list[Event]
) -> None:
    """Refuse an event that could act otherwise here, where it fires at one instant with another.

    That is foreseen if their triggers compare the same things. Chance coincidences get a note.
    """
    for other in every:
        if other is event or not (touched := draft.following(set(other.assignments))):
            continue
        reads = any(uses(x, touched) for x in event.assignments.values())
        is_cancelled = not event.is_persistent and uses(event.trigger, touched)
        is_earlier = other not in ranked or ranked.index(other) < ranked.index(event)
        differs = is_earlier and (is_cancelled or (reads and event.uses_trigger_values))
        if not (event.priority and other.priority and other in ranked):  # Their order is open.
            shares = not touched.isdisjoint(event.assignments)
            differs |= reads or is_cancelled or shares
            differs |= other not in ranked and any(
                uses(x, draft.following(set(event.assignments))) for x in other.assignments.values()
            )
        if differs and not _sides(event.trigger).isdisjoint(_sides(other.trigger)):
            raise Unsupported(f"it depends on its order with {other.name}, at the same time")
        if differs:
            draft.findings.notes.append(
                "Events that happen to fire at one instant act in the order of the study's "
                "changes, each on the values that the one before has left."
            )


def _sides(trigger: Expr) -> set[tuple[Expr, Expr]]:
    """The greater and the lesser side of each comparison in it."""
    found = [expr for expr in walk([trigger]) if expr.op in _MIRRORED]
    return {(x.args[0], x.args[1]) if x.op[0] != "<" else (x.args[1], x.args[0]) for x in found}


def _condition(draft: Draft, event: Event) -> Expr:
    """The `when` of an event. Such a change fires at the start if its condition holds there."""

    def inequalities(part: Expr) -> Expr:
        if part.op in ("and", "or"):
            return node(part.op, *map(inequalities, part.args))
        if part.op not in CONDITIONS:
            return inequalities(node("!=", part, ZERO))
        if part.op == "!=":
            return node("or", node("<", *part.args), node(">", *part.args))
        if part.op != "==":
            return part
        if uses(
            part,
            draft.following({CLOCK, *(n for n, x in draft.equations.items() if x is not ZERO)}),
        ):
            raise Unsupported("a trigger that tests a continuous value for equality")
        return node("and", node(">=", *part.args), node("<=", *part.args))

    condition = draft.folded(inequalities(event.trigger))
    if event.can_fire_at_start or not draft.value(as_number(condition)):
        return condition
    # It must have been false first, which a further state remembers.
    key = f"#armed {event.name}"
    draft.equations[key] = draft.initial[key] = ZERO
    draft.wishes[key] = ["_".join([*re.findall(r"\w+", event.name), "armed"])]
    draft.descriptions[key] = f"1 once the trigger of {event.name} has been false"
    draft.changes.append(DraftChange(event.name, key, negated(condition), "set", ONE))
    return node("and", condition, node(">", symbol(key), ZERO))


def _in_safe_order(draft: Draft, assignments: dict[str, Expr]) -> list[str]:
    """The targets, each after those whose new values use its old one."""
    readers = {
        target: [
            n for n, x in assignments.items() if n != target and uses(x, draft.following({target}))
        ]
        for target in assignments
    }
    try:
        return list(TopologicalSorter(readers).static_order())
    except CycleError as error:
        circle = " and ".join(f"'{n.lstrip('#')}'" for n in dict.fromkeys(error.args[1]))
        raise Unsupported(f"it sets {circle} each from the other") from None


def _add_timed(draft: Draft, events: list[Event]) -> None:
    timed = []
    for event in events:
        with draft.findings.within(event.name):
            if time := _time(draft, event):
                timed.append((draft.value(time), time, event))
            else:
                note = f"With these values {event.name} never fires: left out."
                draft.findings.notes.append(note)
    current: dict[str, Expr] = {}  # Changed parameters, in terms of the unchanged values.
    for _, group in groupby(sorted(timed, key=lambda x: x[0]), lambda x: x[0]):
        together, before = list(group), dict(current)
        for (*_, one), (*_, other) in permutations(together, 2):
            touched = draft.following(set(one.assignments))
            if any(n in touched or uses(x, touched) for n, x in other.assignments.items()):
                refusal = f"{other.name}: it depends on its order with {one.name}, at the same time"
                draft.findings.refusals.append(refusal)
        for _, time, event in together:
            for target, expr in event.assignments.items():
                with draft.findings.within(event.name):
                    for action, amount in _actions(draft, target, _at(draft, expr, time, before)):
                        draft.changes.append(DraftChange(event.name, target, time, action, amount))
                        if target in draft.parameters:
                            current[target] = amount


def _time(draft: Draft, event: Event) -> Expr | None:
    """When the trigger turns true, or None if it never does, as in t >= 5 and t < 3."""
    starts, ends = [], []
    for part in event.trigger.args if event.trigger.op == "and" else [event.trigger]:
        sides = [_named_time(draft, arg) for arg in part.args]
        if part.op not in _MIRRORED or symbol(CLOCK) not in sides:
            raise Unsupported("a trigger that is not a fixed time")
        is_first = sides[0] is symbol(CLOCK)
        op, bound = (part.op, sides[1]) if is_first else (_MIRRORED[part.op], sides[0])
        if uses(bound, draft.varying) or math.isnan(draft.value(bound)):
            raise Unsupported("a trigger that is not a fixed time")
        if op[0] != "<":
            starts.append((draft.value(bound), op == ">", draft.folded(bound)))
        if op[0] != ">":
            ends.append((draft.value(bound), op != "<"))
    # Each is a time, and whether it means just after that time.
    when, just_after, time = max(starts, key=lambda s: s[:2], default=(-math.inf, False, ZERO))
    if (when, just_after) <= (0, False):
        if not event.can_fire_at_start:
            return None
        when, just_after, time = 0, False, time if when == 0 else ZERO
    return time if all((when, just_after) < end for end in [*ends, (math.inf, False)]) else None


def _named_time(draft: Draft, expr: Expr) -> Expr:
    return symbol(CLOCK) if draft.definitions.get(expr.name) is symbol(CLOCK) else expr


def _at(draft: Draft, root: Expr, time: Expr, current: dict[str, Expr]) -> Expr:
    """`root` at `time`, in terms of states and of the parameters' unchanged values."""

    @cache
    def meaning(name: str) -> Expr:
        if name in draft.definitions and name in draft.varying:
            return with_symbols(draft.definitions[name], meaning)
        return time if name == CLOCK else current.get(name, symbol(name))

    return with_symbols(root, meaning)


def _refuse_concentration(draft: Draft, target: str) -> None:
    if target in draft.definitions:
        what = f"it sets the concentration '{target}' in a compartment that changes size"
        raise Unsupported(what)


def _actions(draft: Draft, target: str, expr: Expr) -> list[tuple[str, Expr]]:
    """The changes that assign `expr` to `target`, each as an action and an amount.

    A change can set a value, or take a state X to a*X + b. Anything else needs a `when`.
    """
    _refuse_concentration(draft, target)
    if others := [n for n in names([expr]) if n in draft.equations and n != target]:
        raise Unsupported(f"it sets '{target}' from the state '{others[0].lstrip('#')}'")
    if target not in draft.equations or not uses(expr, {target}):
        return [("set", draft.folded(expr, at_start=True))]
    multipliers, rest = [], []
    for coefficient, term in terms(expr, lambda part: uses(part, {target})):
        _, above, below = factors(term)
        holding = [f for f in (*above, *below) if uses(f, {target})]
        if not holding:
            rest.append(scaled(coefficient, term))
        elif holding == [symbol(target)] and symbol(target) in above:
            share = product(f for f in above if f is not symbol(target))
            share = node("div", share, product(below)) if below else share
            multipliers.append(scaled(coefficient, share))
        else:
            raise Unsupported(f"it sets '{target}' to what is not linear in '{target}'")
    found = [("multiply", total(multipliers), ONE), ("add", total(rest), ZERO)]
    return [
        (action, draft.folded(x, at_start=True)) for action, x, neutral in found if x is not neutral
    ]
