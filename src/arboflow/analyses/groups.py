"""The groups of a fit with `by`: their own fixed values, and the study that each of them has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_serializer

from arboflow.analyses.fit_elements import with_elements
from arboflow.config.checks import PARAMETER, check_study
from arboflow.config.data import InputSeries
from arboflow.config.fields import Name, Section, validated
from arboflow.config.inputs import series_of
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import InitialValue, Input, Labelled, Value, with_whole_series
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.data.cells import key as cell_key
from arboflow.expression.graph import TIME
from arboflow.expression.graph import names as names_in
from arboflow.expression.parser import Parsed
from arboflow.model.study import Scenario, Study

# What only a reader is shown of a value or a file. A change to it reruns no analysis.
_WORDS = {"description", "unit", "latex", "source", "assumed", "label", "synthetic"}


def _whole_or_partial(data: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Part of a series' options cannot be checked until `with_group_series` has completed them."""
    return data if _is_partial(data) else validate(data)


def _is_partial(data: Any) -> bool:
    if not isinstance(data, dict) or ("file" in data and "time" in data):
        return False
    return not data.keys() <= Labelled.model_fields.keys()


class GroupOptions(Section):
    """The fixed values in which one group differs from the study."""

    parameters: dict[Name, Value] = Field(
        {}, description="Values that replace the study's, such as the group's population."
    )
    initial: dict[Name, InitialValue] = Field(
        {}, description="Initial values that replace the study's."
    )
    inputs: dict[Name, Annotated[Input, WrapValidator(_whole_or_partial)]] = Field(
        {},
        description="Inputs that replace the study's, such as the group's weather. A series that "
        "gives only some of its options, such as `where`, takes the others from the study's.",
    )

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return self._dumped(set())

    def job_options(self) -> dict[str, Any]:
        """What the numbers depend on, as plain data for a job."""
        return self._dumped(_WORDS)

    def _dumped(self, left_out: set[str]) -> dict[str, Any]:
        def dumped(entry: Any) -> Any:
            if isinstance(entry, dict):
                return entry
            own = entry.model_dump(
                mode="json", by_alias=True, exclude_defaults=True, exclude=left_out
            )
            return own["value"] if own.keys() == {"value"} else own

        return {key: {n: dumped(x) for n, x in entries.items()} for key, entries in self if entries}

    @property
    def expressions(self) -> list[str]:
        entries = (*self.parameters.values(), *self.initial.values(), *self.inputs.values())
        return [entry.value for entry in entries if isinstance(entry, Labelled)]

    @property
    def series(self) -> dict[str, InputSeries]:
        return {name: x for name, x in self.inputs.items() if isinstance(x, InputSeries)}


def group_key(name: str) -> str:
    """What is compared of a group's name: as in `where`, not its case or its spacing."""
    return cell_key(name)


def with_group_values(study: Study, group: GroupOptions) -> Study:
    """`study`, with a group's values in place of its own. Its scenarios still come on top.

    A value that `study` has no use for, since it was cut down to what one analysis needs, is
    left out.
    """

    def parsed(entries: Mapping[str, object], names: Iterable[str]) -> dict[str, Parsed]:
        own = {name: entries.get(name) for name in names}
        return {n: study.parsed(x.value) for n, x in own.items() if isinstance(x, Labelled)}

    used = [name for name in group.inputs if study.declares(name)]
    written = parsed(group.inputs, used)
    # An input that is a number in the study is a parameter, and stays one if the group's is too.
    varying = {TIME, *study.model.inputs, *group.series}
    uses = {name: names_in([study.model.inline(value)]) for name, value in written.items()}
    for _ in written:  # One input may use another.
        varying |= {name for name in written if not varying.isdisjoint(uses[name])}
    constant = {n: x for n, x in written.items() if n in study.parameters and n not in varying}
    parameters = study.parameters | parsed(group.parameters, study.parameters) | constant
    initial = study.initial
    if group.initial:
        initial = (initial or {}) | parsed(group.initial, study.model.states)
    files = {
        name: series.model_dump(by_alias=True, exclude={"label", "synthetic"})
        for name, series in group.series.items()
    }
    inputs = {name: written.get(name) or files[name] for name in used if name not in constant}
    own = replace(study, parameters=parameters, initial=initial)
    (own,) = replace(own, scenarios=[Scenario(inputs=inputs)]).split_by_inputs()
    baseline = study.baseline and with_group_values(study.baseline, group)
    return replace(own, scenarios=study.scenarios, baseline=baseline)


def with_group_series(
    options: dict[str, Any], config: StudyConfig, keys: Keys = ()
) -> dict[str, Any]:
    """A fit's options as written at `keys`, with each group's series and each element in full.

    A group's `T: {where: {station: Laoag}}` is read just as a scenario's would be.
    """
    if isinstance(options.get("groups"), dict):
        inputs = {
            name: series.model_dump(by_alias=True, exclude_unset=True)
            for name, series in series_of(config.written_file).items()
        }
        whole = with_whole_series({"inputs": inputs, "scenarios": options["groups"]})
        options = options | {"groups": whole["scenarios"]}
    return with_elements(options, config, keys)


def check_groups(
    groups: Mapping[str, GroupOptions], estimated: Iterable[str], config: StudyConfig, keys: Keys
) -> None:
    """Check each group's values as the study's own are checked. The fit stands at `keys`."""
    spellings: dict[str, str] = {}
    alone = replace(config, file=config.file.model_copy(update={"scenarios": {}, "quantities": {}}))
    for name, group in groups.items():
        here = (*keys, "groups", name)
        if (first := spellings.setdefault(group_key(name), name)) != name:
            cause = f"'{name}' and '{first}' are the same group"
            raise ConfigError(cause, "Keep one of the two.", here, name)
        for key in group.parameters:
            if key in config.inputs:
                cause = f"'{key}' is an input of the model, not a parameter"
                raise ConfigError(cause, "Move it to 'inputs'.", (*here, "parameters", key), key)
            config.scope.require(key, PARAMETER, (*here, "parameters", key))
        for key, given in group.inputs.items():
            if key not in config.inputs:
                fix = suggest(key, config.inputs, "Declare it under 'inputs' in the model.")
                raise ConfigError(f"unknown input '{key}'", fix, (*here, "inputs", key), key)
            if isinstance(given, dict):  # The study had no series to complete it from.
                validated(InputSeries, given, (*here, "inputs", key))
        for section in ("parameters", "inputs"):
            for key in (key for key in estimated if key in getattr(group, section)):
                cause = f"'{key}' is estimated, so a group cannot fix it"
                raise ConfigError(cause, "Remove it here.", (*here, section, key), key)
        with in_group(name, group, keys):
            own = config_of_group(alone, group)
        for key in own.file.inputs.keys() - config.file.inputs.keys() - group.inputs.keys():
            cause = f"the input '{key}' is a number in the study, but would vary in this group"
            raise ConfigError(cause, f"Repeat the formula of '{key}' here.", (*here, "inputs"))
        for key in (key for key in estimated if key in own.file.inputs):
            cause = f"'{key}' is estimated, but would vary in time in this group"
            raise ConfigError(cause, "Estimate a parameter that scales it.", (*here, "inputs"))


def config_of_group(config: StudyConfig, group: GroupOptions) -> StudyConfig:
    """The study, checked as it would be if a group's values were its own."""
    model, file = config.model, config.file
    # Checking made parameters of the inputs that are numbers. They may be more than that here.
    constant = [name for name in config.inputs if name in model.parameters]

    def others(named: Mapping[str, Any]) -> dict[str, Any]:
        return {name: entry for name, entry in named.items() if name not in constant}

    declared = model.inputs | {name: model.parameters[name] for name in constant}
    model = model.model_copy(update={"parameters": others(model.parameters), "inputs": declared})
    update = {
        "parameters": others(file.parameters) | group.parameters,
        "inputs": file.inputs | {name: file.parameters[name] for name in constant} | group.inputs,
        "initial": (file.initial or {}) | group.initial if group.initial else file.initial,
    }
    return check_study(model, file.model_copy(update=update))[0]


@contextmanager
def in_group(name: str, group: GroupOptions, keys: Keys) -> Iterator[None]:
    """Say that an error came to light with one group's values. Its fit stands at `keys`."""
    try:
        yield
    except ConfigError as error:
        error.cause += f" (in the group '{name}')"
        for section in ("parameters", "initial", "inputs"):
            is_own = not {*error.keys[2:3]}.isdisjoint(getattr(group, section))
            if error.keys[:2] == ("study", section) and is_own:
                error.keys = (*keys, "groups", name, *error.keys[1:])
        raise
