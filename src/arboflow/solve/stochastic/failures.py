"""Why a run failed, in words."""

from __future__ import annotations

import math
from collections.abc import Iterable

from arboflow.core.errors import OWN_OPTIONS, ConfigError, listed
from arboflow.core.notes import Note
from arboflow.expression.graph import ZERO, names
from arboflow.model.arrows import arrow
from arboflow.model.model import Model, Transition
from arboflow.model.study import Scenario
from arboflow.model.timeline import condition_text
from arboflow.solve.stochastic import machine
from arboflow.solve.stochastic.instructions import FIRST_STATE
from arboflow.solve.stochastic.machine import LARGEST_COUNT, MOST_FIRINGS, Machine

_WHEN = "at t = {time:.6g} in run {run}"
_UNDEFINED = "Look for a division by 0, or the root or log of a negative number."
_MOST_STATES_SHOWN = 8


def _text(transition: Transition) -> str:
    return arrow(transition.left.items(), transition.right.items())


def require_whole_events(model: Model) -> None:
    """Refuse a model that is more than events which change whole counts."""
    for state, written in model.equations.items():
        if model.inline(written) is not ZERO:
            cause = f"the equation of {state} does not say which events happen"
            fix = "A stochastic run needs every term as one of the model's 'transitions'."
            raise ConfigError(cause, fix, ("model", "equations", state))
    if model.has_delays:
        fix = "Replace the delay by a chain of stages."
        raise ConfigError("a stochastic run cannot take a delay", fix, ("model", "transitions"))
    for transition in model.transitions:
        for state, amount in transition.changes.items():
            if not float(amount).is_integer():
                cause = f"one event of '{_text(transition)}' changes {state} by {amount:g}"
                fix = "A stochastic run counts individuals. Put a share into the rate."
                raise ConfigError(cause, fix, ("model", "transitions", _text(transition)))


def explained(m: Machine, model: Model, scenario: Scenario) -> ConfigError:
    """The error of the run at which the machine stopped."""
    counts = dict(zip(model.states, m.values[FIRST_STATE:].tolist(), strict=False))

    def note(template: str, **values: str | float) -> Note:
        return Note.of(template, time=m.time, run=int(m.run_numbers[m.run]), **values)

    def shown(states: Iterable[str]) -> str:
        own = (f"{x} = {counts[x]:.0f}" for x in dict.fromkeys(states) if x in counts)
        return listed(own, _MOST_STATES_SHOWN)

    if m.status in (machine.BAD_RATE, machine.BAD_EVENT):
        transition = model.transitions[m.culprit]
        text, keys = _text(transition), ("model", "transitions", _text(transition))
        states = shown(
            [*transition.left, *names([model.inline(transition.rate)]), *transition.right]
        )
        if m.status == machine.BAD_EVENT:
            state = next(x for x, n in transition.changes.items() if counts[x] + n < 0)
            template = f"'{{text}}' would make {{state}} negative {_WHEN}, where {{states}}"
            fix = (
                f"Its rate, {transition.rate.text}, must be 0 when there are too few in {state}. "
                f"Make it proportional to {state}, or write it as "
                f"where({state} >= {-transition.changes[state]:g}, ..., 0)."
            )
            return ConfigError.of(note(template, text=text, state=state, states=states), fix, keys)
        if -math.inf < m.culprit_value < 0:
            what = "negative ({rate:.6g})"
            fix = (
                "A rate counts events, so it cannot be below 0. Write a gain and a loss as two "
                "transitions, or stop the rate at 0 with max(0, ...)."
            )
        else:
            what, fix = "not a finite number", _UNDEFINED
        template = f"the rate of '{{text}}' is {what} {_WHEN}, where {{states}}"
        cause = note(template, text=text, rate=m.culprit_value, states=states)
        return ConfigError.of(cause, fix, keys)
    if m.status in (machine.CHATTER, machine.BAD_CONDITION):
        change = scenario.changes[m.culprit]
        if m.status == machine.CHATTER:
            what = f"fires again and again at one instant, or over {MOST_FIRINGS:,} times in all,"
            fix = "Let it stop at another level than it starts, or give it 'for' or 'once'."
        else:
            what, fix = "has a condition that is not defined", _UNDEFINED
        text = condition_text(change.expressions["when"])
        cause = note(f"the change with 'when: {{text}}' {what} {_WHEN}", text=text)
        return ConfigError.of(cause, fix, tuple(change.keys))
    if m.status == machine.BAD_CHANGE:
        change = scenario.changes[m.culprit]
        state = change.state or ""
        template = f"a change would take {{state}} from {{old:.0f}} to {{new:.6g}} {_WHEN}"
        fix = (
            f"A count must lie between 0 and {LARGEST_COUNT:g}, and it differs from run to run. "
            "To remove a share of it, use 'multiply'; to remove no more than there is, use 'move'."
        )
        cause = note(template, state=state, old=counts[state], new=m.culprit_value)
        return ConfigError.of(cause, fix, tuple(change.keys))
    largest = max(counts, key=counts.__getitem__)
    if m.status == machine.TOO_LARGE:
        template = f"{{state}} grows past {LARGEST_COUNT:g} {_WHEN}"
        fix = "Check the transitions that add to it, or end time earlier."
        return ConfigError.of(note(template, state=largest), fix, ("model", "transitions"))
    if m.exact_until >= m.most_work:
        template = "run {run} passed the limit of {most:,} events by t = {time:.6g}, where {states}"
        fix = "Use 'method: tau_leap', which takes many events in one step, or end time earlier."
    else:
        template = (
            "run {run} passed the limit of {most:,} events by t = {time:.6g} even with leaps, "
            "where {states}"
        )
        fix = (
            "Leaps must be short where a state turns over very quickly, and cannot be made where "
            "it is small. Look for a rate that is far larger than the others, or end time earlier."
        )
    cause = note(template, most=m.most_work, states=shown([largest]))
    return ConfigError.of(cause, fix, (OWN_OPTIONS, "method"))
