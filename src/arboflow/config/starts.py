"""The key `start` of a study or a scenario."""

from __future__ import annotations

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, PlainValidator, ValidationInfo

from arboflow.config.fields import Invalid, Section, UndatedNumber
from arboflow.core.errors import ConfigError, suggest
from arboflow.expression.graph import ZERO, substitute
from arboflow.model.start import Start
from arboflow.model.study import Scenario, Study

Word = Literal["endemic", "disease_free", "initial"]
_FORMS = "Write endemic, disease_free, initial or {burn_in: 3650}."


class BurnIn(Section):
    """A run before time.start, without `changes`, whose last state is the start."""

    burn_in: UndatedNumber = Field(
        gt=0, description="How long it lasts, in the model's unit of time. It begins at `initial`."
    )
    repeat: UndatedNumber | None = Field(
        None,
        gt=0,
        description="A length of time, such as 365. During the burn-in, each input from a file "
        "repeats that much of its rows from time.start on. Without it, the files must reach back "
        "to the beginning of the burn-in.",
    )


def _start(data: Any, info: ValidationInfo) -> Any:
    if isinstance(data, dict | BurnIn):
        return BurnIn.model_validate(data, context=info.context)
    if data is None or data in get_args(Word):
        return data
    text = str(data)
    fix = suggest(text, get_args(Word), _FORMS)
    if text[:1].isdigit():
        fix = f"{_FORMS} The first time is given under 'time', as its 'start' or 'origin'."
    raise Invalid(f"'{text}' is not a state to start from", _FORMS if "burn" in text else fix)


StartOption = Annotated[
    Word | BurnIn | None, PlainValidator(_start, json_schema_input_type=Word | BurnIn | None)
]


def built_start(written: Word | BurnIn | None) -> Start | None:
    if isinstance(written, BurnIn):
        return Start("burn_in", written.burn_in, written.repeat or 0.0)
    return Start(written) if written else None


def check_starts(whole: Study) -> None:
    """Refuse a start that the model cannot have, whatever its parameters are."""
    if not whole.has_starts:
        return
    for study in whole.split_by_inputs():
        for scenario in study.scenarios:
            _check_start(study, scenario)


def _check_start(study: Study, scenario: Scenario) -> None:
    if not (start := study.start_of(scenario)):
        return
    keys, model = study.start_keys(scenario), study.model
    if start.kind == "burn_in":
        if model.has_delays:
            cause = "a burn-in cannot take a delay, since its history would be lost at time.start"
            fix = "Start the study's time earlier, and measure in a window, as in peak(I, a, b)."
            raise ConfigError(cause, fix, keys)
        if study.written_initial(scenario) is None:
            cause = f"a burn-in needs 'initial'{scenario.place}"
            raise ConfigError(cause, "Add the states' values at its beginning.", keys)
        if study.start - start.length == study.start:
            raise ConfigError("this burn-in lasts no time", "Make it longer.", keys)
        return
    if not model.infected:
        cause = f"start: {start.kind} needs to know which states are infected"
        raise ConfigError(cause, "List them under 'infected' in the model, or use a burn-in.", keys)
    rates = list(model.rates.values())
    if start.kind == "disease_free":
        healthy = [rate for state, rate in model.rates.items() if state not in model.infected]
        rates = substitute(healthy, dict.fromkeys(model.infected, ZERO))
    if study.varies_in_time(rates):
        without = "even without infection, " if start.kind == "disease_free" else ""
        cause = (
            f"there is no equilibrium to start from{scenario.place}, since {without}the equations "
            "use t or an input that varies"
        )
        fix = "Use start: {burn_in: 3650}, which lets the model settle into its seasons."
        raise ConfigError(cause, fix, keys)
