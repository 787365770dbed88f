"""Refusing a model that does not describe events among whole individuals."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence

from arboflow.analyses.as_written import written_model
from arboflow.analyses.structure import flows_as_written, structure_study, structure_tables
from arboflow.config.study import StudyConfig
from arboflow.config.transitions import each_transition
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.expression.graph import ZERO, evaluate_named, names
from arboflow.model.model import Model
from arboflow.model.study import Scenario, Study

_LONGEST_BLOCK = 5_000  # characters; a message would cut a longer one short
_WHOLE_POPULATION = 1.05  # Fractions often add up to a little over 1, as with S: 1 and I: 0.001.


def require_events(config: StudyConfig, keys: Keys) -> None:
    """Refuse a model unless transitions of whole individuals are all that changes its states."""
    model, name = config.whole.model, config.file.model
    if not model.transitions:
        cause = (
            f"stochastic runs need 'transitions', and the model '{name}' has only 'equations', "
            "which do not say what the events are"
        )
        raise ConfigError(cause, _suggestion(config), keys)
    continuous = [state for state, x in model.equations.items() if model.inline(x) is not ZERO]
    if continuous:
        cause = (
            f"stochastic runs change a state only by events, but the model '{name}' also has "
            f"'equations' for {listed(continuous, 6)}, which would change continuously"
        )
        fix = (
            "Write those terms as transitions too. If a state only counts events, remove it and "
            "ask for count(S -> I). If it depends on time alone, make it a definition."
        )
        raise ConfigError(cause, fix, ("model", "equations", continuous[0]))
    for written in each_transition(config.model.transitions):
        for state, change in written.changes.items():
            if change != round(change):
                cause = (
                    f"'{written.key}' changes {state} by {change:g}, but stochastic runs count "
                    "whole individuals"
                )
                fix = "Use whole numbers. For a share, write two transitions that split the rate."
                raise ConfigError(cause, fix, written.keys[:3], written.key)


def _suggestion(config: StudyConfig) -> str:
    """The flows between the equations, as a block of transitions for the user to check."""
    rates: dict[str, list[str]] = {}
    for key, rate in _guessed_transitions(config):
        rates.setdefault(key.strip(), []).append(rate)
    block = "\n".join(
        f"  {key}: {own[0] if len(own) == 1 else json.dumps(own, ensure_ascii=False)}"
        for key, own in rates.items()
    )
    if not block or len(block) > _LONGEST_BLOCK or not all(map(all, rates.values())):
        return "Write each kind of event under 'transitions' in the model, as in S -> I: b*S*I/N."
    return (
        "The block below is a guess from the equations' terms. Check that each line is one real "
        "event, whose rate is never negative: a net rate such as r*N*(1 - N/K) is a birth and a "
        "death, and a death that is matched by a birth is two events. Then paste it into the "
        f"model in place of 'equations'.\ntransitions:\n{block}"
    )


def _guessed_transitions(config: StudyConfig) -> list[tuple[str, str]]:
    """Each arrow of the flow chart, with its rate. That is empty if it is too long to print."""
    if config.whole.model.indexed:
        model = written_model(config)
        return [
            (
                x.transition
                or " -> ".join(model.states.get(state, "") for state in (x.source, x.target)),
                x.rate,
            )
            for x in flows_as_written(model).itertuples()
        ]
    flows = structure_tables(structure_study(config))[0]["flows"]
    return [(f"{x.source} -> {x.target}", x.rate) for x in flows.itertuples()]


def require_written_counts(study: Study, scenarios: Sequence[Scenario]) -> None:
    """`require_counts`, for the initial values that are known before any file is read."""
    for scenario in scenarios:
        exprs, values = study.written_initial(scenario) or {}, study.values(scenario)
        if exprs and not study.start_of(scenario) and values.keys() >= set(names(exprs.values())):
            require_counts(study, scenario, evaluate_named(exprs, values))


def require_counts(study: Study, scenario: Scenario, initial: Mapping[str, float]) -> None:
    """Refuse first values that are fractions of a population, which rounding would destroy."""
    if not all(map(math.isfinite, initial.values())):
        return
    broken = {state for state, x in initial.items() if x > 0 and abs(x - round(x)) > 1e-12}
    are_all_small = max(initial.values()) <= 1
    for members in _linked_states(study.model) if broken else ():
        present = [initial[state] for state in members if initial[state] > 0]
        is_one = len(present) > 1 and sum(present) <= _WHOLE_POPULATION
        if (are_all_small or is_one) and (state := next(filter(broken.__contains__, members), "")):
            cause = (
                f"the states look like fractions of a population{scenario.place} ({state} starts "
                f"at {initial[state]:g}), but stochastic runs count individuals"
            )
            fix = (
                "Give 'initial' in numbers of individuals, and write each rate for the whole "
                "population, as in beta*S*I/N."
            )
            own = ("scenarios", scenario.name) if state in scenario.initial else ()
            keys = ("study", *own, "initial", state)
            raise ConfigError(cause, fix, () if study.start_of(scenario) else keys)


def _linked_states(model: Model) -> list[list[str]]:
    """The groups of states between which transitions move individuals."""
    group = {state: [state] for state in model.states}
    for transition in model.transitions:
        for state in transition.changes:
            first, other = group[next(iter(transition.changes))], group[state]
            if first is not other:
                larger, smaller = sorted((first, other), key=len, reverse=True)
                larger += smaller
                group.update(dict.fromkeys(smaller, larger))
    return list({id(members): members for members in group.values()}.values())
