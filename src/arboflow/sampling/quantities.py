"""The option `of`: its type, what its quantities need, and whether they suit a study."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, WithJsonSchema

from arboflow.config.dates import with_model_times
from arboflow.config.fields import Invalid, distinct, one_or_many
from arboflow.config.indexed_quantities import ALWAYS_MEASURES
from arboflow.config.quantities import check_quantity, read_quantity
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import evaluate
from arboflow.expression.parser import cut_out_calls
from arboflow.model.needs import Needs
from arboflow.model.quantity import Measure
from arboflow.model.study import Scenario, Study


def _plain_kind(text: str) -> str:
    """The kind of a text such as R0 or peak(I), which means the same in every study; else ""."""
    with suppress(ConfigError):
        rest, calls = cut_out_calls(text, ALWAYS_MEASURES, "measure{}")
        if calls and rest.strip() == "measure0" and len(calls["measure0"][1]) == 1:
            return calls["measure0"][0]
    return text if text == "R0" else ""


def _checked(text: str, info: ValidationInfo) -> str:
    """Tables name a plain measure with its dates as model times, and all else as it was typed."""
    try:
        return with_model_times(text.strip(), info.context) if _plain_kind(text) else text.strip()
    except ConfigError as error:
        raise Invalid(error.cause, error.fix, word=error.word) from None


Quantities = Annotated[
    list[Annotated[str, AfterValidator(_checked)]],
    BeforeValidator(one_or_many),
    AfterValidator(distinct),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}}),
]


def needs_of(texts: Sequence[str], curves: Sequence[str] = (), more: Sequence[str] = ()) -> Needs:
    """What it takes to compute quantities and curves, and the expressions `more`."""
    kinds = set(map(_plain_kind, texts)) - {""}
    return Needs(
        r0=bool(kinds & {"R0", "endemic"}),
        course=bool(curves or kinds - {"R0", "endemic"}),
        expressions=[*curves, *more],
        quantities=list(texts),
    )


def check_quantities(
    texts: Sequence[str], config: StudyConfig, keys: Keys, columns: Sequence[str] = ()
) -> None:
    """Refuse a quantity that does not suit the study, or that has the name of one of `columns`.

    The list stands at `keys`.
    """
    study = config.whole
    for i, text in enumerate(texts):
        found = check_quantity(study, config.scope, text, (*keys, i))
        if text in columns:
            raise ConfigError(f"'{text}' is a column already", "Remove it.", (*keys, i), text)
        for measure in found.measures.values():
            if measure.times and study.time:
                named = text in study.quantities
                _check_times(study, measure, ("study", "quantities", text) if named else (*keys, i))


def _check_times(study: Study, measure: Measure, keys: Keys) -> None:
    """Refuse times that suit no scenario. Where only some do, the others get a note."""
    assert study.time is not None
    exprs = [study.expr(text) for text in measure.times]
    found = [evaluate(exprs, study.values(scenario)) for scenario in study.scenarios]
    if any(study.time.holds(times[0], times[-1]) for times in found):
        return
    times, span = found[0], f"{study.time.start:g} to {study.time.end:g}"
    if not all(map(math.isfinite, times)):
        cause, fix = "a time is not a finite number", "Look for a division by 0."
    elif times[-1] < times[0]:
        cause = f"the window ends at {times[-1]:g}, before it starts at {times[0]:g}"
        fix = "Give its start first, and then its end."
    else:
        outside = next(time for time in times if not study.time.holds(time, time))
        cause = f"the time {outside:g} is outside the time span, {span}"
        fix = "Choose a time within it, or change the study's 'time'."
    raise ConfigError(f"in {measure.text}, {cause}", fix, keys)


def compares_with_baseline(study: Study, texts: Sequence[str]) -> bool:
    return any(read_quantity(study, text).uses_baseline for text in texts)


def require_difference_kept(
    study: Study, scenario: Scenario, varied: Mapping[str, Sequence[str]], keys: Keys = ()
) -> None:
    """Refuse to compare a scenario with the baseline if varying a parameter undoes the scenario.

    Both would get the same value, so that the cases averted by it would be 0.

    Args:
        study: The study that holds the scenario.
        scenario: The one to compare.
        varied: For each varied parameter, the expressions that give its values or their bounds.
        keys: Where those stand in config.
    """
    baseline = study.baseline_study()
    own, usual = study.values(scenario), baseline.values(baseline.scenarios[0])
    for name, texts in varied.items():
        if name not in own or name not in usual or math.isclose(own[name], usual[name]):
            continue
        if all(study.value(text, own) == baseline.value(text, usual) for text in texts):
            cause = (
                f"scenario '{scenario.name}' differs from the baseline in {name}, but varying "
                f"{name} gives both the same value, so baseline(...) would miss that difference"
            )
            fix = (
                f"Vary a helper value that {name} follows: write '{name}: {name}_0' in the study's "
                f"parameters, vary {name}_0, and let the scenario scale {name}. Or give the values "
                f"in terms of {name} itself, as in [0.8*{name}, 1.2*{name}]."
            )
            if name in scenario.parameters:
                fix = (
                    f"To vary the scenario's own value, add a helper value {name}_1 to the study's "
                    f"parameters, write '{name}: {name}_1' in the scenario, and vary {name}_1."
                )
            raise ConfigError(cause, fix, (*keys, name) if keys else (), name)
