"""What a model and a study must satisfy beyond their types."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

from arboflow.config.chain_ends import chain_end_doubts
from arboflow.config.changes import check_change
from arboflow.config.delays import check_delays
from arboflow.config.dimensions import Tables, require_every_parameter
from arboflow.config.expanded_model import with_stand_in_labels
from arboflow.config.expanded_study import expanded_files, needs_expansion
from arboflow.config.expansion import Origins
from arboflow.config.infections import check_strains, infection_doubts
from arboflow.config.inputs import with_constant_inputs, with_inputs_of
from arboflow.config.model_file import ModelFile, signature
from arboflow.config.quantities import check_named_quantities
from arboflow.config.scope import Reach, Scope
from arboflow.config.starts import check_starts
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import Labelled, ScenarioOptions, StudyFile
from arboflow.config.transitions import check_transitions
from arboflow.config.value_table import TableFile
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.expression.graph import evaluate, evaluate_named, names
from arboflow.expression.order import in_order
from arboflow.expression.parser import parse
from arboflow.model.period import unrepeated
from arboflow.model.ranges import ranged_values
from arboflow.model.study import BASELINE, Scenario, Study
from arboflow.model.table_entries import check_entries
from arboflow.model.timeline import Change, ScheduledChange, count_jumps

_PLAINLY_A_COUNT = 50  # A state this large holds individuals, and not a share of them.

PARAMETER = ("parameter", "helper value")


def check_model(model: ModelFile, input_kind: str = "parameter") -> Scope:
    """Check a model by itself, and return its names.

    Args:
        model: The model's file.
        input_kind: What its inputs count as: "parameter" while it is not known how a study gives
            them, and "series" once the constant ones have been taken out.
    """
    if model.has_subscripts:
        origins = Origins()
        expanded = with_stand_in_labels(model, origins)
        with origins.locating():
            return check_model(expanded) if expanded else Scope()
    for section, limit in (("states", limits.STATES), ("parameters", limits.PARAMETERS)):
        count = len(getattr(model.written or model, section))
        limits.enforce(count, limit, section, "Make the model smaller.", ("model", section))
    scope = Scope(model.shapes)
    for name in model.dimensions:
        scope.declare(name, "dimension", ("model", "dimensions", name))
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
    texts |= {name: x.text for name, x in model.shapes.formulas.items() if name in texts}
    parsed = {name: parse(text) for name, text in texts.items()}
    for name in in_order(parsed, places.__getitem__, model.shapes):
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
    moved = check_transitions(model.transitions, scope)
    check_strains(model, scope)
    for state in model.states:
        if state not in model.equations and state not in moved:
            fix = f"Add '{state}: ...' to 'equations'. A constant state has the equation 0."
            cause = f"the state '{state}' has no equation"
            if model.transitions or not model.equations:
                cause += ", and is in no transition"
                fix = f"Add a transition to or from it, or '{state}: 0' under 'equations'."
            raise ConfigError(cause, fix, ("model", "states", state), state)
    infected = set(model.infected)
    for state in model.new_infections:
        if state not in infected:
            keys = ("model", "new_infections", state)
            cause = f"'{state}' has new infections but is not among the infected states"
            raise ConfigError(cause, "Add it to 'infected'.", keys, state)
    _check_disease_free(model, model.disease_free, "model")
    return scope


def _check_disease_free(model: ModelFile, texts: dict[str, str], document: str) -> None:
    for state in model.infected:
        if state in texts and parse(texts[state]).tokens != ("0.0",):
            cause = f"'{state}' is infected, so it is 0 at the disease-free state"
            raise ConfigError(cause, "Remove it here.", (document, "disease_free", state), state)


def check_study(
    model: ModelFile, file: StudyFile, tables: Tables | None = None
) -> tuple[StudyConfig, list[ConfigError]]:
    """Check a study against its model. Returns the two as one, and the warnings that they earn.

    `tables` reads the labels and values that are in files.
    """
    if not needs_expansion(model, file):
        return _check_elements(model, file, None, {})
    origins, tables = Origins(), tables or Tables()
    expanded = expanded_files(model, file, tables, origins)
    with origins.locating():
        config, found = _check_elements(*expanded, file, tables.files)
    warnings: dict[tuple[Keys, str], ConfigError] = {}
    for warning in map(origins.located, found):  # One for each line, not one for each element.
        warnings.setdefault((warning.keys, warning.fix), warning)
    return config, [*tables.warnings, *warnings.values(), *chain_end_doubts(config)]


def _check_elements(
    model: ModelFile, file: StudyFile, source: StudyFile | None, tables: dict[Keys, TableFile]
) -> tuple[StudyConfig, list[ConfigError]]:
    """`check_study`, once each element has a line. `source` is what `file` was expanded from."""
    given, written = file.inputs, (model, file)
    if model.inputs or given or any(scenario.inputs for scenario in file.scenarios.values()):
        check_model(model)
        model, file = with_constant_inputs(model, file)
    scope = check_model(model, "series")
    keys: Keys = ("study",)
    fix = "Use fewer, or split the study."
    for section, limit in (("parameters", limits.PARAMETERS), ("scenarios", limits.SCENARIOS)):
        count = len(getattr(source or file, section)) if source or not model.written else 0
        limits.enforce(count, limit, section, fix, (*keys, section))
    helpers = [name for name in file.parameters if name not in model.parameters]
    for name in helpers:
        scope.declare(name, "helper value", (*keys, "parameters", name))
    require_every_parameter(model, file)
    for name, entry in given.items():
        if isinstance(entry, Labelled):
            reach: Reach = "time" if name in file.inputs else "parameters"
            scope.check(entry.value, reach, (*keys, "inputs", name, "value"))
    _check_values(scope, file, keys, "")
    for state, value in file.disease_free.items():
        scope.require(state, ("state",), (*keys, "disease_free", state), " in 'disease_free'")
        scope.check(value.value, "constants", (*keys, "disease_free", state, "value"))
    _check_disease_free(model, {state: v.value for state, v in file.disease_free.items()}, "study")
    for name, options in file.scenarios.items():
        here = (*keys, "scenarios", name)
        if not name:
            raise ConfigError("a scenario has no name", "Name it.", here)
        if name == BASELINE and options.model_fields_set - {"title"}:
            fix = "Put its values at the top of the study, or give this scenario another name."
            cause = "'baseline' is the study itself, and can have only a title"
            raise ConfigError(cause, fix, here, name)
        for key, entry in written[1].scenarios[name].inputs.items():
            if isinstance(entry, Labelled):
                scope.check(entry.value, "time", (*here, "inputs", key, "value"))
        _check_values(scope, options, here, f" in scenario '{name}'")
    with_own_inputs = {}
    for name in (name for name, scenario in file.scenarios.items() if scenario.inputs):
        with on_own_inputs(name, file.scenarios[name].inputs):
            with_own_inputs[name] = check_study(written[0], with_inputs_of(written[1], name))[0]
    config = StudyConfig(model, file, scope, tuple(given), with_own_inputs, source, tables)
    warnings: dict[tuple[Keys, str], ConfigError] = {}
    definitions = config.whole.model.definitions  # inputs in t are among them, and may be circular
    in_order(definitions, lambda x: (*keys, "inputs", x) if x in file.inputs else (), scope.shapes)
    check_named_quantities(config.whole, scope)
    for scenario in config.whole.scenarios:
        values = _check_numbers(config, scenario)
        check_entries(
            config.whole, scenario, model.ranges, partial(_keys_of_value, config, scenario)
        )
        if not file.inputs:  # otherwise it is for R0 to ask: a trend may be just what is wanted
            check_period(config, scenario)
        for warning in _check_changes(config, scenario, values):
            warnings.setdefault((warning.keys, warning.cause), warning)
        _check_ranges(config, scenario)
    check_delays(config)
    check_starts(config.whole)
    return config, [*warnings.values(), *infection_doubts(config)]


@contextmanager
def on_own_inputs(scenario: str, inputs: Collection[str]) -> Iterator[None]:
    """Say that an error came to light only with a scenario's own `inputs`, if it has any."""
    try:
        yield
    except ConfigError as error:
        if inputs:
            error.cause += f" (scenario '{scenario}' has its own input {listed(inputs)})"
        if error.keys[:2] == ("study", "inputs") and not {*error.keys[2:3]}.isdisjoint(inputs):
            error.keys = ("study", "scenarios", scenario, *error.keys[1:])
        raise


def check_period(config: StudyConfig, scenario: Scenario) -> None:
    """Refuse a `period` with which the equations do not repeat in this scenario."""
    study, keys = config.whole, ("model", "period")
    # A scenario with inputs of its own is checked in `config.with_own_inputs`.
    if not study.model.period or study.model.inputs or scenario.inputs:
        return
    values = study.values(scenario)
    period = study.value(study.model.period, values)
    if not 0 < period < math.inf:
        raise ConfigError(f"the period is {period:g}{scenario.place}", "Make it positive.", keys)
    rates = list(study.model.rates.values())
    if found := unrepeated(study, rates, values, period):
        state, time = study.model.states[found[0]], found[1]
        cause = (
            f"the equations do not have this period{scenario.place}. That of {state} differs "
            f"between t = {time:.6g} and t = {time + period:.6g}"
        )
        raise ConfigError(cause, "Correct the period or the equation; write 2*pi in full.", keys)


def _check_values(scope: Scope, part: StudyFile | ScenarioOptions, keys: Keys, place: str) -> None:
    formulas = scope.shapes.formulas
    for name, entry in part.parameters.items():
        scope.require(name, PARAMETER, (*keys, "parameters", name), place)
        _require_one_value(entry, (*keys, "parameters", name))
        here = (*keys, "parameters", name, "value")
        scope.check(entry.value, "parameters", here)
        if name in formulas and entry.value != "0":
            scope.check(formulas[name].text, "parameters", here)
    for name, factor in part.scale.items() if isinstance(part, ScenarioOptions) else ():
        scope.require(name, PARAMETER, (*keys, "scale", name), place)
        scope.check(factor, "parameters", (*keys, "scale", name))
    for state, entry in (part.initial or {}).items():
        scope.require(state, ("state",), (*keys, "initial", state), place or " in 'initial'")
        _require_one_value(entry, (*keys, "initial", state))
        scope.check(entry.value, "time", (*keys, "initial", state, "value"))
    for i, change in enumerate(part.changes):
        check_change(scope, change, (*keys, "changes", i), place)


def _require_one_value(entry: Labelled, keys: Keys) -> None:
    """The values of a fit's group are not expanded."""
    if type(entry) is not Labelled:
        raise ConfigError("a list or a table cannot stand here", "Give one value.", keys)


def _keys_of_value(config: StudyConfig, scenario: Scenario, name: str) -> Keys:
    """Where a parameter or a state gets its value in one scenario."""
    for section in ("scale", "parameters", "initial"):
        if name in getattr(config.scenarios[scenario.name], section):
            return ("study", "scenarios", scenario.name, section, name)
    return ("study", "initial" if name in config.model.states else "parameters", name)


def _keys_of_change(config: StudyConfig, scenario: Scenario, position: int) -> Keys:
    shared = len(config.file.changes)
    if position < shared:
        return ("study", "changes", position)
    return ("study", "scenarios", scenario.name, "changes", position - shared)


def _check_ranges(config: StudyConfig, scenario: Scenario) -> None:
    for ranged in ranged_values(config.whole, scenario):
        if ranged.range.excludes(value := ranged.expr.value):
            if ranged.change is None:
                raise ranged.refusal(value, {}, _keys_of_value(config, scenario, ranged.parameter))
            raise ranged.refusal(value, {}, _keys_of_change(config, scenario, ranged.change))


def _check_numbers(config: StudyConfig, scenario: Scenario) -> dict[str, float]:
    """A scenario's parameter values. They and the values that use them must be finite."""
    study, keys = config.whole, partial(_keys_of_value, config, scenario)

    def require_number(name: str, value: float, where: Keys) -> None:
        if not math.isfinite(value):
            fix = (
                "Look for a division by 0, the root or log of a negative number, an overflow, "
                "or the corners of a membership function out of order."
            )
            raise ConfigError(f"'{name}' is not a finite number{scenario.place}", fix, where)

    order = in_order(study.parameters_in(scenario), keys, config.scope.shapes)
    values = study.values(scenario)
    for name in order:
        require_number(name, values[name], keys(name))
    initial = study.written_initial(scenario) or {}
    initial = {s: x for s, x in initial.items() if study.input_files.keys().isdisjoint(names([x]))}
    for state, value in evaluate_named(initial, values).items():
        require_number(state, value, keys(state))
    for state, text in study.model.disease_free.items():
        document = "study" if state in config.file.disease_free else "model"
        require_number(state, study.value(text, values), (document, "disease_free", state))
    return values


def _check_changes(
    config: StudyConfig, scenario: Scenario, values: dict[str, float]
) -> Iterator[ConfigError]:
    """Raise an error for a change that is wrong, and yield a warning for each doubtful one."""
    study = config.whole
    timed = [study.timed(change, values) for change in scenario.changes]
    for i, entry in enumerate(timed):
        keys = _keys_of_change(config, scenario, i)
        try:
            acts = study.time is None or bool(entry.repeats(study.time))
            if study.time and (entry.every or i == len(timed) - 1):
                count_jumps(timed[: i + 1], study.time)
        except ConfigError as error:
            raise ConfigError(error.cause, error.fix, keys) from None
        if entry.change.is_triggered:
            yield from _trigger_doubts(config, entry, keys)
        elif not acts or entry.end == entry.start:
            cause = "this change never acts within the time span"
            yield ConfigError(cause, "Check its times.", keys)
        yield from _move_doubts(study, scenario, entry.change, values, keys)
        name = entry.change.parameter
        if name and entry.amount < 0 <= values[name]:
            yield ConfigError(f"this change makes '{name}' negative", "Check its amount.", keys)
        followers = study.followers(scenario, name) if name else []
        if followers := [other for other in followers if other in config.model.parameters]:
            cause = f"{listed(followers)} is derived from '{name}', but does not follow this change"
            fix = "If it should, give it a change too, or make it a definition."
            yield ConfigError(cause, fix, keys)


def _move_doubts(
    study: Study, scenario: Scenario, change: Change, values: dict[str, float], keys: Keys
) -> Iterator[ConfigError]:
    """A move of 0.8 from a state that counts people was most likely meant as a share."""
    source, initial = change.state, study.written_initial(scenario) or {}
    if change.action != "move" or source not in initial:
        return
    amount = study.model.inline(change.expressions["amount"])
    if values.keys() >= set(names([amount])):
        moved, held = evaluate([amount, initial[source]], values)
        if 0 < moved < 1 and held > _PLAINLY_A_COUNT:
            cause = f"this moves {moved:g} of the {held:g} in {source}, as a number and not a share"
            yield ConfigError(cause, f"For a share, multiply it by {source}.", (*keys, "move"))


def _trigger_doubts(
    config: StudyConfig, entry: ScheduledChange, keys: Keys
) -> Iterator[ConfigError]:
    if entry.duration == 0:
        yield ConfigError("this change lasts no time", "Check 'for'.", (*keys, "for"))
    when = entry.change.expressions["when"]
    if not any(map(config.scope.varies, config.scope.shapes.behind(when.uses))):
        cause = "this condition uses no state, input or t"
        fix = "It fires at the start or never. Check its names."
        changed = {change.parameter for x in config.whole.scenarios for change in x.changes}
        if changed.isdisjoint(names([config.whole.model.inline(when)])):
            yield ConfigError(cause, fix, (*keys, "when"))
