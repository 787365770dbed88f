"""Where `delay(X, tau)` may stand, and which analyses can take it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.delays import delays_in, without_delays
from arboflow.expression.graph import TIME, ZERO, evaluate, names, replace, substitute, symbol
from arboflow.expression.parser import DELAY, Parsed
from arboflow.model.needs import Needs
from arboflow.model.study import Study

_MARK = "share of the delayed terms"
_CHAIN = "Approximate the delay tau by a chain of n states, each left at the rate n/tau."


def check_delays(config: StudyConfig) -> None:
    """Refuse a delay that holds a state, that is negative, or that stands where time does not."""
    study = config.whole
    for written, keys in _in_the_model(config):
        _check_lags(study, written, keys)
    for scenario in study.scenarios:
        own: Keys = ("study", "scenarios", scenario.name)
        for state, value in ((study.initial or {}) | scenario.initial).items():
            keys = (*(own if state in scenario.initial else ("study",)), "initial", state)
            _refuse_in(study, value, "an initial value", keys)
        shared = len(config.file.changes)
        for i, change in enumerate(scenario.changes):
            keys = ("study", "changes", i) if i < shared else (*own, "changes", i - shared)
            for value in change.expressions.values():
                _refuse_in(study, value, "a change", keys)


def _in_the_model(config: StudyConfig) -> Iterator[tuple[Parsed, Keys]]:
    model = config.whole.model
    for name, written in model.definitions.items():
        if name in config.model.definitions:
            yield written, ("model", "definitions", name)
        elif name in config.file.inputs:
            yield written, ("study", "inputs", name)
    for state, written in model.equations.items():
        yield written, ("model", "equations", state)
    for i, transition in enumerate(model.transitions):
        yield transition.rate, ("model", "transitions", i)


def _refuse_in(study: Study, written: Parsed, place: str, keys: Keys) -> None:
    if study.model.is_delayed(written):
        raise ConfigError(f"{place} cannot use a delay", "Write it without one.", keys, DELAY)


def _check_lags(study: Study, written: Parsed, keys: Keys) -> None:
    model = study.model
    if not model.is_delayed(written):
        return
    for lag in {x.args[1]: None for x in delays_in([model.with_delays.inline(written)])}:
        if states := [name for name in names([lag]) if name in model.states]:
            cause = f"the length of a delay cannot depend on the state '{states[0]}'"
            fix = "In delay(X, tau), tau may use parameters, inputs and t."
            raise ConfigError(cause, fix, keys, DELAY)
        if delays_in([lag]):
            cause = "the length of a delay cannot itself be delayed"
            raise ConfigError(cause, "Shift its formula or its input in time.", keys, DELAY)
        if study.varies_in_time([lag]):
            continue  # The solver refuses it if it ever is negative.
        for scenario in study.scenarios:
            (length,) = evaluate([lag], study.values(scenario))
            if not 0 <= length < math.inf:
                cause = f"a delay is {length:g}{scenario.place}"
                fix = "delay(X, tau) is X at t - tau, so tau must be a number of 0 or more."
                raise ConfigError(cause, fix, keys, DELAY)


def check_analysis(
    config: StudyConfig, kind: str, takes_delays: bool, needs: Needs, keys: Keys
) -> None:
    """Refuse an analysis that would treat a delay as if it were 0. `needs` must be resolved."""
    study = config.whole
    own = [x for x in _parsed(study, needs.expressions) if study.model.is_delayed(x)]
    in_equations = needs.equations and study.model.has_delays
    if not (own or in_equations):
        return
    if not takes_delays:
        cause = f"the kind '{kind}' cannot take a delay: its method is for equations without one"
        raise ConfigError(cause, _CHAIN if in_equations else "Write it without delay.", keys)
    for written in own:
        _check_lags(study, written, keys)
    if not in_equations:
        return
    if needs.r0 and needs.threshold and study.model.period:
        cause = "R0 of a seasonal model cannot take a delay, whose length would change it"
        raise ConfigError(cause, _CHAIN, keys)
    if needs.r0 and (state := _waiting_state(study)):
        cause = (
            f"R0 cannot follow infections through '{state}', which they leave after a delay: with "
            "X in the place of delay(X, tau), they would skip it"
        )
        fix = (
            f"Leave {state} out of 'infected', so that the delayed flow out of it counts as the "
            "new infection."
        )
        raise ConfigError(cause, fix, ("model", "infected"), state)


def _waiting_state(study: Study) -> str | None:
    """An infected state that loses a delayed flow whose size does not depend on that state."""
    model = study.model
    point = dict.fromkeys([*model.states, *model.inputs, TIME], 0.3)
    point |= study.values(study.scenarios[0])
    for state in model.infected:
        rate = model.delayed_rates[state]
        marked = {x: without_delays([x])[0] * symbol(_MARK) for x in delays_in([rate])}
        if marked:
            (rate,) = substitute(replace([rate], marked), {state: ZERO})
            with_it, without = (evaluate([rate], point | {_MARK: x})[0] for x in (1, 0))
            if with_it < without:
                return state
    return None


def _parsed(study: Study, texts: Sequence[str]) -> list[Parsed]:
    """Those of an analysis's `texts` that could hold a delay. Its own check refuses faulty ones."""
    found = []
    for text in texts:
        if DELAY in text or study.model.delayed_names:
            with suppress(ConfigError):
                found.append(study.parsed(text))
    return found
