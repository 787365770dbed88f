"""A model's inputs, as a study gives them: numbers, expressions in t, or series in files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TypeVar

from arboflow.config.data import Data, InputSeries
from arboflow.config.model_file import ModelFile, Parameter
from arboflow.config.study_file import Labelled, ScenarioOptions, StudyFile
from arboflow.config.value_table import Dimension
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.expression.graph import TIME
from arboflow.expression.order import reach
from arboflow.expression.parser import parse

Inputs = Mapping[str, Labelled | InputSeries]
D = TypeVar("D", bound=Data)


def with_constant_inputs(model: ModelFile, file: StudyFile) -> tuple[ModelFile, StudyFile]:
    """Each input that is given as a number becomes a parameter like any other."""
    _require_declared(model, file.inputs, ("study",))
    for name in model.inputs:
        if name in file.parameters:
            cause = f"'{name}' is an input of the model, not a parameter"
            raise ConfigError(cause, "Move it to 'inputs'.", ("study", "parameters", name), name)
        if name not in file.inputs:
            fix = f"Add inputs: {{{name}: ...}} with a number, an expression in t, or a file."
            raise ConfigError(f"the input '{name}' is not given", fix, ("study", "inputs"))
    constant = _constant(model, file.inputs)
    declared = {name: Parameter.model_construct(**dict(model.inputs[name])) for name in constant}
    rest = {name: entry for name, entry in model.inputs.items() if name not in constant}
    given = {name: entry for name, entry in file.inputs.items() if name not in constant}
    scenarios = {
        name: _with_constant_inputs(model, file, name, given) if scenario.inputs else scenario
        for name, scenario in file.scenarios.items()
    }
    update = {"parameters": file.parameters | constant, "inputs": given, "scenarios": scenarios}
    return (
        model.model_copy(update={"parameters": model.parameters | declared, "inputs": rest}),
        file.model_copy(update=update),
    )


def _with_constant_inputs(
    model: ModelFile, file: StudyFile, name: str, varying: Inputs
) -> ScenarioOptions:
    """A scenario whose `inputs` are just those that no value of a parameter can stand for.

    `varying` holds the study's inputs that are not parameters.
    """
    scenario, keys = file.scenarios[name], ("study", "scenarios", name)
    _require_declared(model, scenario.inputs, keys)
    for twice in scenario.inputs.keys() & scenario.parameters.keys():
        cause = f"'{twice}' is given under both 'inputs' and 'parameters'"
        raise ConfigError(cause, "Keep one of the two.", (*keys, "parameters", twice), twice)
    merged = _merged_inputs(file, scenario)
    constant = _constant(model, merged, varying)
    own = {
        key: entry
        for key, entry in merged.items()
        # An input such as `rain: 2*T` varies once the scenario's T does.
        if key not in constant and (key in scenario.inputs or key not in varying)
    }
    parameters = {key: entry for key, entry in scenario.parameters.items() if key not in own}
    parameters |= {key: entry for key, entry in constant.items() if key in scenario.inputs}
    return scenario.model_copy(update={"parameters": parameters, "inputs": own})


def _merged_inputs(file: StudyFile, scenario: ScenarioOptions) -> dict[str, Labelled | InputSeries]:
    as_parameters = {name: x for name, x in scenario.parameters.items() if name in file.inputs}
    return file.inputs | as_parameters | scenario.inputs


def with_inputs_of(file: StudyFile, name: str) -> StudyFile:
    """The study with the inputs of one scenario as its own, and with no other scenario."""
    scenario = file.scenarios[name]
    parameters = {key: x for key, x in scenario.parameters.items() if key not in file.inputs}
    alone = scenario.model_copy(update={"parameters": parameters, "inputs": {}})
    update = {"inputs": _merged_inputs(file, scenario), "scenarios": {name: alone}}
    return file.model_copy(update=update)


def _require_declared(model: ModelFile, inputs: Inputs, keys: Keys) -> None:
    for name in inputs:
        if name not in model.inputs:
            fix = suggest(name, model.inputs, "Declare it under 'inputs' in the model.")
            raise ConfigError(f"unknown input '{name}'", fix, (*keys, "inputs", name), name)


def _constant(model: ModelFile, inputs: Inputs, known: Iterable[str] = ()) -> dict[str, Labelled]:
    """The inputs that use nothing which varies in time. Those in `known` do vary."""
    written = {name: given for name, given in inputs.items() if isinstance(given, Labelled)}
    texts = model.bodies | {name: given.value for name, given in written.items()}
    varying = {TIME, *model.states, *model.definitions, *(inputs.keys() - written.keys()), *known}
    parsed = {name: parse(text) for name, text in texts.items()}
    return {name: x for name, x in written.items() if varying.isdisjoint(reach(name, parsed))}


def series_by_element(
    series: D, dimensions: Sequence[Dimension], keys: Keys
) -> dict[tuple[str, ...], D]:
    """The series of each element, by its labels, from one file for them all.

    The labels are in the columns of `index`. If `value` is a dimension's name, that dimension's
    labels head the columns of values instead. `keys` say where the study gives the series.
    """
    names = [name for name, _ in dimensions]
    across = names.index(series.value) if series.value in names else None
    down = [i for i in range(len(names)) if i != across]
    columns = series.index or [names[i] for i in down]
    if len(set(columns)) != len(down):
        cause = f"'index' must name {len(down)} column(s) here, and names {len(series.index)}"
        fix = f"Name a column for each of [{', '.join(names[i] for i in down)}]."
        raise ConfigError(cause, fix if down else "Remove it.", (*keys, "index"))
    for column in series.where.keys() & columns:
        cause = f"the labels pick the rows by '{column}', so 'where' cannot"
        fix = "Remove it from 'where'. To give one label another's rows, give it its own series."
        raise ConfigError(cause, fix, (*keys, "where", column))
    found = {}
    for labels in product(*(labels for _, labels in dimensions)):
        where = series.where | {name: [labels[i]] for name, i in zip(columns, down, strict=True)}
        value = series.value if across is None else labels[across]
        found[labels] = series.model_copy(update={"where": where, "value": value, "index": columns})
    return found


def series_of(part: StudyFile | ScenarioOptions) -> dict[str, InputSeries]:
    return {name: given for name, given in part.inputs.items() if isinstance(given, InputSeries)}


def input_files(file: StudyFile) -> dict[Keys, InputSeries]:
    """The series of a study and of its scenarios, by their keys."""
    parts: dict[Keys, StudyFile | ScenarioOptions] = {("study",): file}
    parts |= {("study", "scenarios", name): part for name, part in file.scenarios.items()}
    return {
        (*keys, "inputs", name): data
        for keys, part in parts.items()
        for name, data in series_of(part).items()
    }
