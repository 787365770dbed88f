"""config/studies/NAME.yaml."""

from __future__ import annotations

import re
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from arboflow.config.changes import ChangeOptions
from arboflow.config.data import InputSeries
from arboflow.config.dates import DAYS_PER_UNIT, Calendar, as_subtractions, with_model_times
from arboflow.config.fields import (
    Assumption,
    Date,
    Expression,
    FileName,
    Indexed,
    Invalid,
    Label,
    Labels,
    PlainName,
    Section,
    Text,
    TimeNumber,
    UndatedExpression,
    UndatedNumber,
    checked_expression,
    validated,
)
from arboflow.config.model_file import Described
from arboflow.config.starts import StartOption
from arboflow.config.value_table import LabelColumn, ValueTable
from arboflow.core.errors import ConfigError, Keys


class Labelled(Described):
    """A value, with where it comes from."""

    value: Expression = Field(description="A number, or an expression such as `1/7` or `0.2*N`.")
    source: Text = Field("", description="Where you took the value from.")
    assumed: Assumption = Field(
        None,
        description="Your reason for the value, if your source does not state it. Tables and "
        "captions then mark what rests on it.",
    )
    over: Labels = Field(
        [], description="The dimensions of a helper value, such as `[age]`, if it has any."
    )


def _nested(value: Any, info: ValidationInfo, keys: Keys = ()) -> Any:
    if isinstance(value, list):
        return [_nested(item, info, (*keys, i)) for i, item in enumerate(value)]
    try:
        return checked_expression(value, info.context)
    except Invalid as invalid:
        invalid.error.keys = keys
        raise


_Nested = Annotated[list[Any], BeforeValidator(lambda value, info: _nested(value, info))]


class ListedValue(Labelled):
    """A value for each element, in the order of the labels."""

    value: _Nested = Field(  # type: ignore[assignment]
        description="A value for each label. A matrix is a list of its rows."
    )


class TableValue(ValueTable, Labelled):
    """A value for each element, from a file."""


def _labelled(data: Any) -> Any:
    return data if isinstance(data, dict) else {"value": "" if data is None else data}


def _value(data: Any, info: ValidationInfo) -> Labelled:
    # Chosen here, so that a mistake is reported for one form and not for all.
    data = _labelled(data)
    kind = ListedValue if isinstance(data.get("value"), list) else Labelled
    return (TableValue if "file" in data else kind).model_validate(data, context=info.context)


_Written = Labelled | ListedValue | list[Any] | str | float
Value = Annotated[Labelled, PlainValidator(_value, json_schema_input_type=_Written | TableValue)]


def _initial_value(data: Any) -> Any:
    if isinstance(data, dict) and "value" in data and "file" not in data:
        return data | {"value": _initial_value(data["value"])}
    if isinstance(data, list):
        return [_initial_value(item) for item in data]
    return as_subtractions(data) if isinstance(data, str) else data


InitialValue = Annotated[Value, BeforeValidator(_initial_value)]


def _input(data: Any, info: ValidationInfo) -> Labelled | InputSeries:
    return InputSeries.model_validate(data) if _is_series(data) else _value(data, info)


def _is_series(data: Any) -> bool:
    options = {info.alias or name for name, info in InputSeries.model_fields.items()}
    return isinstance(data, dict) and bool(data.keys() & options - Labelled.model_fields.keys())


Input = Annotated[
    Labelled | InputSeries,
    PlainValidator(_input, json_schema_input_type=InputSeries | _Written),
]
_LABELS: TypeAdapter[list[str]] = TypeAdapter(Labels, config={"defer_build": True})


def _dimension(data: Any) -> list[str] | int | LabelColumn:
    if isinstance(data, dict):
        return LabelColumn.model_validate(data)
    if isinstance(data, list) and data:
        return _LABELS.validate_python(data)
    if re.fullmatch(r"0*[1-9][0-9]{0,17}", str(data).strip()):
        return int(data)
    fix = "Give its labels, as in [child, adult], or their number, or {file, column}."
    raise Invalid("a dimension needs one label or more", fix)


DimensionLabels = Annotated[
    list[str] | int | LabelColumn,
    PlainValidator(_dimension, json_schema_input_type=list[str | float] | int | LabelColumn),
]


class Time(Section):
    """The output times."""

    start: TimeNumber = Field(
        0.0, description="The time at which the states have their initial values."
    )
    end: TimeNumber = Field(
        description="The last time, as a number or a date. It is always among the output times."
    )
    step: UndatedNumber = Field(
        1.0,
        gt=0,
        description="The spacing of the rows in tables of time courses. It does not affect their "
        "accuracy.",
    )
    origin: Date | None = Field(
        None,
        description="The date at `start`, as YYYY-MM-DD. With it, dates can stand for times, "
        "tables get a `date` column, and figures get a calendar axis.",
    )
    assumed: Assumption = Field(
        None, description="Your reason for these times, if your source does not state them."
    )

    @model_validator(mode="after")
    def _forward(self) -> Self:
        if self.end <= self.start:
            raise Invalid("time ends before it starts", "Make 'end' exceed 'start'.", ("end",))
        return self


class ScenarioOptions(Section):
    """What differs from the baseline."""

    title: Text = Field(
        "", description="Its name in legends and tables. The default is the scenario's own name."
    )
    parameters: dict[Indexed, Value] = Field({}, description="Values that replace the study's.")
    inputs: dict[Indexed, Input] = Field(
        {},
        description="Inputs that replace the study's. A series that gives only some of its "
        "options takes the others from the study's.",
    )
    scale: dict[Indexed, UndatedExpression] = Field(
        {},
        description="Factors by which parameters are multiplied, such as `{b: 0.7}`. They are "
        "applied after `parameters`.",
    )
    initial: dict[Indexed, InitialValue] = Field(
        {}, description="Initial values that replace the study's."
    )
    start: StartOption = Field(
        None, description="A start that replaces the study's. `initial` is for having none."
    )
    changes: list[ChangeOptions] = Field(
        [], description="Interventions, which are applied after the study's own."
    )
    assumed: Assumption = Field(
        None, description="Your reason for the scenario, if your source does not define it."
    )


class Source(Section):
    citation: Text = Field("", description="The publication, as you would cite it.")
    doi: Text = Field("", description="Its DOI.")


class StudyFile(Section):
    """Values for a model, and what to compute from them."""

    title: Text = Field("", description="The study's name, for readers.")
    model: Label = Field(
        description="The name of the model's file in `config/models/`, without `.yaml`."
    )
    optional: bool = Field(
        False, description="If `true`, the study is built only when the setting `studies` names it."
    )
    source: Source | None = Field(None, description="The publication that the study follows.")
    notes: Text = Field("", description="What a reader of the results should know.")
    dimensions: dict[PlainName, DimensionLabels] = Field(
        {},
        description="The labels of each of the model's dimensions: a list such as `[child, "
        "adult]`, a number n for 1 to n, or `{file, column}` for a column's distinct values.",
    )
    parameters: dict[Indexed, Value] = Field(
        {},
        description="A value for every parameter of the model, and any helper values of your own. "
        "Each is a number, an expression, or `{value, source, ...}`. One with dimensions may "
        "also be a list, or a table in a file.",
    )
    inputs: dict[Indexed, Input] = Field(
        {},
        description="A value for every input of the model: a number, an expression in `t`, or a "
        "series from a data file.",
    )
    initial: dict[Indexed, InitialValue] | None = Field(
        None,
        description="The states' values at the start, in the same forms as `parameters`. A state "
        "that you leave out starts at 0. Only analyses that use initial values need this key.",
    )
    start: StartOption = Field(
        None,
        description="Where time courses start: `endemic` for the stable endemic equilibrium, "
        "`disease_free`, or `{burn_in: 3650}` for the end of a run of that length without "
        "`changes`. Each scenario and sample has its own. `initial` then gives the conserved "
        "totals, and the point from which the start is reached.",
    )
    disease_free: dict[Indexed, InitialValue] = Field(
        {},
        description="The values of states when there is no infection. They add to the model's "
        "`disease_free`, or replace its entries.",
    )
    time: Time | None = Field(
        None,
        description="The time span of a simulation. Only analyses that solve the model over time "
        "need it.",
    )
    changes: list[ChangeOptions] = Field(
        [], description="Interventions in every scenario, at set times or on a condition."
    )
    scenarios: dict[Label, ScenarioOptions] = Field(
        {},
        description="Alternatives to compare, by name. The scenario `baseline` always exists and "
        "comes first, and you can give it only a `title`.",
    )
    quantities: dict[Indexed, Text] = Field(
        {},
        description=(
            "Names for quantities, which `of` then takes, as in averted: baseline(cases) - cases. "
            "With an index, as in `attack[age]`, there is one for each label."
        ),
    )
    # Each analysis, figure and claim is checked by the layer that knows its options.
    analyses: dict[FileName, Any] = Field(
        {},
        description="What to compute. Each entry has a name, which becomes a folder of results, "
        "and the options of its kind.",
    )
    figures: dict[FileName, Any] = Field(
        {},
        description="Figures of your own, by name. They are drawn in addition to the default ones.",
    )
    claims: list[Any] = Field([], description="Published statements to check against the results.")


def model_name(data: Any) -> str:
    """The model that a study's file names. Its unit of time is needed to read the rest."""
    if isinstance(data, dict):  # the other keys stay, so that a misspelt one is found
        data = dict.fromkeys(data) | {"model": data.get("model")}
    return validated(StudyFile, data, ("study",)).model


def read_study(data: dict[str, Any], time_unit: str) -> StudyFile:
    """A study's file, with its dates turned into model times."""
    calendar = _calendar(data.get("time"), time_unit)
    return validated(StudyFile, with_whole_series(data), ("study",), calendar)


def _names_a_column(data: Any) -> bool:
    """`{value: T_max}` does. An expression needs no braces, unless it has a source or the like."""
    is_alone = isinstance(data, dict) and data.keys() == {"value"}
    return is_alone and not re.fullmatch(r"[-+\d.eE]+", str(data["value"]))


def _is_whole(series: dict[str, Any]) -> bool:
    """Whether a series names its file and all the columns that its layout needs."""
    needed = {"file", "time", "value"}
    if series.get("layout") == "wide":
        needed = {"file"}
    elif series.get("combine") == "count":
        needed = {"file", "time"}
    return needed <= series.keys()


def with_whole_series(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario's `T: {file: warm.csv}` takes its other options from the study's series T."""

    def mapping(value: Any) -> dict[str, Any]:
        return value if isinstance(value, dict) else {}

    def whole(name: str, own: Any) -> Any:
        inputs = mapping(data.get("inputs"))
        usual = inputs.get(name)
        if usual is None and "[" not in name:  # `T` for the study's `T[town]`
            same = [x for key, x in inputs.items() if str(key).startswith(f"{name}[")]
            usual = same[0] if len(same) == 1 else None
        if not _is_series(usual) or not (_names_a_column(own) or _is_series(own)) or _is_whole(own):
            return own
        if isinstance(own.get("where"), dict):
            own = own | {"where": mapping(mapping(usual).get("where")) | own["where"]}
        of_the_file = ("url", "sha256", "label") if "file" in own else ()
        return {key: x for key, x in mapping(usual).items() if key not in of_the_file} | own

    scenarios = {
        title: scenario | {"inputs": {name: whole(name, own) for name, own in inputs.items()}}
        for title, scenario in mapping(data.get("scenarios")).items()
        if (inputs := mapping(mapping(scenario).get("inputs")))
    }
    return data | {"scenarios": data["scenarios"] | scenarios} if scenarios else data


class _TimeStart(Section):
    start: TimeNumber = 0.0


def _calendar(time: Any, time_unit: str) -> Calendar:
    if not isinstance(time, dict):
        return Calendar()
    keys, start = ("study", "time"), time.get("start")
    # Misspelt keys come first: `orgin` is the cause where a date seems to have no origin.
    only_origin = dict.fromkeys(time) | {"end": 1, "origin": time.get("origin")}
    origin = validated(Time, only_origin, keys).origin
    from_zero = Calendar(origin or "", 0.0, DAYS_PER_UNIT[time_unit])
    number = validated(_TimeStart, {"start": start}, keys, from_zero).start
    if number and with_model_times(str(start), from_zero, is_time=True) != str(start):
        cause = f"time.origin is the date at time.start, so time cannot start on {start}"
        fix = f"Write origin: {start}, and leave 'start' out or give it as a number."
        raise ConfigError(cause, fix, (*keys, "start"))
    return Calendar(from_zero.origin, number, from_zero.days_per_unit)
