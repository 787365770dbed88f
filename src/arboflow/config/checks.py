"""What a model and a study must satisfy beyond their types."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

from arboflow import limits
from arboflow.config.inputs import with_constant_inputs, with_inputs_of
from arboflow.config.model_file import ModelFile, signature
from arboflow.config.period import unrepeated
from arboflow.config.ranges import ranged_values
from arboflow.config.scope import Reach, Scope, in_order
from arboflow.config.setup import Variant
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import BASELINE, Change, Labelled, Scenario, StudyFile
from arboflow.config.timeline import count_jumps
from arboflow.errors import Keys, Mistake, listed, suggest
from arboflow.expression.graph import evaluate, names
from arboflow.expression.parser import parse

PARAMETER = ("parameter", "helper value")


def check_model(model: ModelFile, input_kind: str = "parameter") -> Scope:
    """The model's names, if it is sound. By itself, it may yet be given constant inputs."""
    for section, limit in (("states", limits.STATES), ("parameters", limits.PARAMETERS)):
        count = len(getattr(model, section))
        limits.enforce(count, limit, section, "Make the model smaller.", ("model", section))
    scope = Scope()
    for kind in ("state", "parameter", "definition"):
        for name in getattr(model, kind + "s"):
            scope.declare(name, kind, ("model", kind + "s", name))
    for name in model.inputs:
        scope.declare(name, input_kind, ("model", "inputs", name))
    places: dict[str, Keys] = {name: ("model", "definitions", name) for name in model.definitions}
    counts = {}
    for head in model.functions:
        name, own = signature(head)
        places[name], counts[name] = ("model", "functions", head), len(own)
        scope.declare(name, "function", places[name])
    texts = model.definitions | model.bodies
    for name in in_order(texts, places.__getitem__):
        scope.define(name, texts[name], places[name], counts.get(name, 0))
    if model.period:
        scope.check(model.period, "constants", ("model", "period"))
    for i, state in enumerate(model.infected):
        scope.require(state, ("state",), ("model", "infected", i), " in 'infected'")
    for section in ("equations", "new_infections", "disease_free"):
        for state, text in getattr(model, section).items():
            keys = ("model", section, state)
            scope.require(state, ("state",), keys, f" in '{section}'")
            scope.check(text, "constants" if section == "disease_free" else "states", keys)
    for state in model.states:
        if state not in model.equations:
            fix = f"Add '{state}: ...' to 'equations'. A constant state has the equation 0."
            raise Mistake(
                f"the state '{state}' has no equation", fix, ("model", "states", state), state
            )
    for state in model.new_infections:
        if state not in model.infected:
            keys = ("model", "new_infections", state)
            cause = f"'{state}' has new infections but is not among the infected states"
            raise Mistake(cause, "Add it to 'infected'.", keys, state)
    _check_disease_free(model, model.disease_free, "model")
    return scope


def _check_disease_free(model: ModelFile, texts: dict[str, str], document: str) -> None:
    for state in model.infected:
        if state in texts and parse(texts[state]).tokens != ("0.0",):
            cause = f"'{state}' is infected, so it is 0 at the disease-free state"
            raise Mistake(cause, "Remove it here.", (document, "disease_free", state), state)


def check_study(model: ModelFile, file: StudyFile) -> tuple[StudyConfig, list[Mistake]]:
    """The two files as one config, with the warnings that they earn."""
    given, written = file.inputs, (model, file)
    if model.inputs or given or any(scenario.inputs for scenario in file.scenarios.values()):
        check_model(model)
        model, file = with_constant_inputs(model, file)
    scope = check_model(model, "series")
    keys: Keys = ("study",)
    fix = "Use fewer, or split the study."
    limits.enforce(
        len(file.parameters), limits.PARAMETERS, "parameters", fix, (*keys, "parameters")
    )
    limits.enforce(len(file.scenarios), limits.SCENARIOS, "scenarios", fix, (*keys, "scenarios"))
    helpers = [name for name in file.parameters if name not in model.parameters]
    for name in helpers:
        scope.declare(name, "helper value", (*keys, "parameters", name))
    _require_every_parameter(model, file, helpers)
    for name, entry in given.items():
        if isinstance(entry, Labelled):
            reach: Reach = "time" if name in file.inputs else "parameters"
            scope.check(entry.value, reach, (*keys, "inputs", name, "value"))
    _check_values(scope, file, keys, "")
    for state, value in file.disease_free.items():
        scope.require(state, ("state",), (*keys, "disease_free", state), " in 'disease_free'")
        scope.check(value.value, "constants", (*keys, "disease_free", state, "value"))
    _check_disease_free(model, {state: v.value for state, v in file.disease_free.items()}, "study")
    for name, scenario in file.scenarios.items():
        here = (*keys, "scenarios", name)
        if not name:
            raise Mistake("a scenario has no name", "Name it.", here)
        if name == BASELINE and scenario.model_fields_set - {"title"}:
            fix = "Put its values at the top of the study, or give this scenario another name."
            raise Mistake(
                "'baseline' is the study itself, and can have only a title", fix, here, name
            )
        for key, entry in written[1].scenarios[name].inputs.items():
            if isinstance(entry, Labelled):
                scope.check(entry.value, "time", (*here, "inputs", key, "value"))
        _check_values(scope, scenario, here, f" in scenario '{name}'")
    with_own_inputs = {}
    for name in (name for name, scenario in file.scenarios.items() if scenario.inputs):
        with on_own_inputs(name, file.scenarios[name].inputs):
            with_own_inputs[name] = check_study(written[0], with_inputs_of(written[1], name))[0]
    config = StudyConfig(model, file, scope, tuple(given), with_own_inputs)
    warnings: dict[tuple[Keys, str], Mistake] = {}
    in_order(config.whole.definitions, lambda n: (*keys, "inputs", n) * (n in file.inputs))
    for variant in config.whole.scenarios:
        values = _check_numbers(config, variant)
        if not file.inputs:  # otherwise it is for R0 to ask: a trend may be just what is wanted
            check_period(config, variant)
        for warning in _check_changes(config, variant, values):
            warnings.setdefault((warning.keys, warning.cause), warning)
        _check_ranges(config, variant)
    return config, list(warnings.values())


@contextmanager
def on_own_inputs(scenario: str, inputs: Collection[str]) -> Iterator[None]:
    """Say that a mistake came to light only with a scenario's own `inputs`, if it has any."""
    try:
        yield
    except Mistake as mistake:
        if inputs:
            mistake.cause += f" (scenario '{scenario}' has its own input {listed(inputs)})"
        if mistake.keys[:2] == ("study", "inputs") and not {*mistake.keys[2:3]}.isdisjoint(inputs):
            mistake.keys = ("study", "scenarios", scenario, *mistake.keys[1:])
        raise


def check_period(config: StudyConfig, variant: Variant) -> None:
    setup, keys = config.whole, ("model", "period")
    if not setup.period or setup.inputs or variant.inputs:  # see `config.with_own_inputs`
        return
    values, place = (
        setup.values(variant),
        f" in scenario '{variant.name}'" * (variant.name != BASELINE),
    )
    period = setup.value(setup.period, values)
    if not 0 < period < math.inf:
        raise Mistake(f"the period is {period:g}{place}", "Make it positive.", keys)
    rates = [setup.expr(setup.equations[state]) for state in setup.states]
    if found := unrepeated(setup, rates, values, period):
        state, time = setup.states[found[0]], found[1]
        cause = (
            f"the equations do not have this period{place}: that of {state} differs "
            f"between t = {time:.6g} and t = {time + period:.6g}"
        )
        raise Mistake(cause, "Correct the period or the equation; write 2*pi in full.", keys)


def _require_every_parameter(model: ModelFile, file: StudyFile, helpers: list[str]) -> None:
    missing = [name for name in model.parameters if name not in file.parameters]
    if not missing:
        return
    used = {name for entry in file.parameters.values() for name in parse(entry.value).names}
    for name in helpers:
        if name not in used and (fix := suggest(name, missing, " ").strip()):
            cause = f"unknown parameter '{name}', while {listed(missing)} has no value"
            raise Mistake(cause, fix, ("study", "parameters", name), name)
    cause = f"no value is given for {listed(missing)}"
    raise Mistake(cause, "Give every parameter of the model a value.", ("study", "parameters"))


def _check_values(scope: Scope, part: StudyFile | Scenario, keys: Keys, place: str) -> None:
    for name, entry in part.parameters.items():
        scope.require(name, PARAMETER, (*keys, "parameters", name), place)
        scope.check(entry.value, "parameters", (*keys, "parameters", name, "value"))
    for name, factor in part.scale.items() if isinstance(part, Scenario) else ():
        scope.require(name, PARAMETER, (*keys, "scale", name), place)
        scope.check(factor, "parameters", (*keys, "scale", name))
    for state, entry in (part.initial or {}).items():
        scope.require(state, ("state",), (*keys, "initial", state), place or " in 'initial'")
        scope.check(entry.value, "time", (*keys, "initial", state, "value"))
    for i, change in enumerate(part.changes):
        _check_change(scope, change, (*keys, "changes", i), place)


def _check_change(scope: Scope, change: Change, keys: Keys, place: str) -> None:
    if change.parameter in scope.of_kind("helper value"):
        cause = f"'{change.parameter}' is a helper value, and a change to it would reach nothing"
        fix = "Change the model's parameters that follow it."
        raise Mistake(cause, fix, (*keys, "parameter"), change.parameter or "")
    kind = "state" if change.state else "parameter"
    scope.require(getattr(change, kind), (kind,), (*keys, kind), place)
    places: dict[str, Keys] = {
        "start": ("at",) if change.state else ("during", 0),
        "end": ("during", 1),
        "amount": (change.action,),
    }
    for role, text in change.expressions.items():
        scope.check(text, "constants", (*keys, *places.get(role, (role,))))


def _keys_of_value(config: StudyConfig, variant: Variant, name: str) -> Keys:
    """Where a parameter or a state gets its value in one scenario."""
    for section in ("scale", "parameters", "initial"):
        if name in getattr(config.scenarios[variant.name], section):
            return ("study", "scenarios", variant.name, section, name)
    return ("study", "initial" if name in config.model.states else "parameters", name)


def _keys_of_change(config: StudyConfig, variant: Variant, position: int) -> Keys:
    shared = len(config.file.changes)
    if position < shared:
        return ("study", "changes", position)
    return ("study", "scenarios", variant.name, "changes", position - shared)


def _check_ranges(config: StudyConfig, variant: Variant) -> None:
    for ranged in ranged_values(config.whole, variant):
        if ranged.range.excludes(value := ranged.expr.value):
            if ranged.change is None:
                raise ranged.refusal(value, {}, _keys_of_value(config, variant, ranged.parameter))
            raise ranged.refusal(value, {}, _keys_of_change(config, variant, ranged.change))


def _check_numbers(config: StudyConfig, variant: Variant) -> dict[str, float]:
    """A scenario's parameter values, if they and all that follows from them are numbers."""
    setup, keys = config.whole, partial(_keys_of_value, config, variant)

    def require_number(name: str, value: float, where: Keys) -> None:
        if not math.isfinite(value):
            place = "" if variant.name == BASELINE else f" in scenario '{variant.name}'"
            fix = (
                "Look for a division by 0, the root or log of a negative number, an overflow, "
                "or the corners of a membership function out of order."
            )
            raise Mistake(f"'{name}' is not a finite number{place}", fix, where)

    order = in_order(setup.texts(variant), keys)
    values = setup.values(variant)
    for name in order:
        require_number(name, values[name], keys(name))
    initial = setup.initial_exprs(variant) or {}
    initial = {s: x for s, x in initial.items() if setup.inputs.keys().isdisjoint(names([x]))}
    for state, value in zip(initial, evaluate([*initial.values()], values), strict=True):
        require_number(state, value, keys(state))
    for state, text in setup.disease_free.items():
        document = "study" if state in config.file.disease_free else "model"
        require_number(state, setup.value(text, values), (document, "disease_free", state))
    return values


def _check_changes(
    config: StudyConfig, variant: Variant, values: dict[str, float]
) -> Iterator[Mistake]:
    """Raise what is wrong with a scenario's changes, and yield what is only doubtful."""
    setup = config.whole
    timed = [setup.timed(change, values) for change in variant.changes]
    for i, entry in enumerate(timed):
        keys = _keys_of_change(config, variant, i)
        try:
            acts = setup.time is None or bool(entry.repeats(setup.time))
            if setup.time and (entry.every or i == len(timed) - 1):
                count_jumps(timed[: i + 1], setup.time)
        except Mistake as mistake:
            raise Mistake(mistake.cause, mistake.fix, keys) from None
        if not acts or entry.end == entry.start:
            yield Mistake("this change never acts within the time span", "Check its times.", keys)
        name = entry.change.parameter
        if name and entry.amount < 0 <= values[name]:
            yield Mistake(f"this change makes '{name}' negative", "Check its amount.", keys)
        followers = setup.followers(variant, name) if name else []
        if followers := [other for other in followers if other in config.model.parameters]:
            cause = f"{listed(followers)} is derived from '{name}', but does not follow this change"
            yield Mistake(
                cause, "If it should, give it a change too, or make it a definition.", keys
            )
