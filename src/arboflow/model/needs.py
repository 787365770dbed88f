"""The part of a study that one computation reads.

A job is rerun when its study changes. So each gets a study with nothing else in it: an R0 then
stays as it is when the time span is edited.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from arboflow.expression.graph import TIME
from arboflow.expression.order import used_by
from arboflow.expression.parser import Parsed, parse
from arboflow.model.elements import declared_name
from arboflow.model.study import BASELINE, Study

T = TypeVar("T")


@dataclass(frozen=True)
class Needs:
    """What a computation reads.

    Attributes:
        equations: The model's equations.
        r0: Which states and terms are infection, and the disease-free state.
        course: Whether it integrates the model, and so reads the time span, changes and engine.
        expressions: Its own expressions, such as the curves that it keeps.
        every_parameter: All the parameters in their written order, whether used or not.
        threshold: With `r0`, that it gives R0 itself, and not only F and V.
        own_span: That its time courses do not end at time.end, as those of a fit do not.
        quantities: The texts of its quantities. What they need depends on the study, so the other
            attributes are complete only after `StudyConfig.resolved`.
        baseline: Whether it compares with the baseline scenario, even where that is not chosen.
        dates: Whether it reads dates, and so the study's origin.
    """

    equations: bool = True
    r0: bool = False
    course: bool = False
    expressions: Sequence[str] = ()
    every_parameter: bool = False
    threshold: bool = True
    own_span: bool = False
    quantities: Sequence[str] = ()
    baseline: bool = False
    dates: bool = False


def _reads_infection(study: Study, needs: Needs, scenarios: Sequence[str]) -> bool:
    """R0 reads which states are infected, and so does a start at an equilibrium."""
    starts = [study.start_of(x) for x in study.scenarios if x.name in scenarios]
    return needs.r0 or (needs.course and any(x and x.is_equilibrium for x in starts))


def names_needed(study: Study, needs: Needs, scenarios: Sequence[str], initial: bool) -> set[str]:
    """The names that `needs` uses in these scenarios; through the initial values if `initial`."""
    model = study.model
    chosen = [scenario for scenario in study.scenarios if scenario.name in scenarios]
    texts = [x for text in needs.expressions for x in model.elements(text)]  # C is all of C
    roots = [*map(study.parsed if model.dimensions else parse, texts)]
    if needs.every_parameter:
        roots += map(parse, study.parameters)
    if needs.equations:
        roots += [*model.equations.values(), *(event.rate for event in model.transitions)]
    if _reads_infection(study, needs, scenarios):
        roots += [*model.new_infections.values(), *model.disease_free.values()]
        roots += [model.period] if model.period else []
    if initial:
        roots += (study.initial or {}).values()
        roots += [value for scenario in chosen for value in scenario.initial.values()]
    if needs.course:
        changes = [change for scenario in chosen for change in scenario.changes]
        roots += [x for change in changes for x in change.expressions.values()]
    sources: list[Mapping[str, object]] = [model.definitions, study.parameters]
    sources += [part for own in chosen for part in (own.parameters, own.scale, own.inputs)]

    def values_of(name: str) -> list[Parsed]:
        return [x for source in sources if isinstance(x := source.get(name), Parsed)]

    return used_by(roots, values_of, model.shapes)


def sliced(study: Study, needs: Needs, scenarios: Sequence[str], used: set[str]) -> Study:
    """`study` with only these scenarios, and only the names in `used`, from `names_needed`.

    Unless `needs.every_parameter`, the parameters come out sorted by name, not as they are written.
    """

    def kept(named: dict[str, T]) -> dict[str, T]:
        order = named if needs.every_parameter else sorted(named)
        return {name: named[name] for name in order if name in used}

    chosen = [
        replace(
            scenario,
            parameters=kept(scenario.parameters),
            scale=kept(scenario.scale),
            inputs=kept(scenario.inputs),
            changes=scenario.changes if needs.course else [],
            start_from=scenario.start_from if needs.course else None,
        )
        for scenario in study.scenarios
        if scenario.name in scenarios
    ]
    baseline = None
    if needs.baseline:
        baseline = sliced(study, replace(needs, baseline=False), [BASELINE], used)
    model = study.model
    inputs = [name for name in model.inputs if name in used]
    has_files = any(isinstance(x, dict) for own in chosen for x in own.inputs.values())
    is_dated = needs.course or needs.dates or bool(inputs) or has_files
    declared = set(map(declared_name, [*used, *model.states])) if model.indexed else ()
    model = replace(
        model,
        indexed={name: model.indexed[name] for name in sorted(model.indexed) if name in declared},
        tables={name: model.tables[name] for name in sorted(model.tables) if name in declared},
        definitions=kept(model.definitions),
        inputs=inputs,
        ranges=kept(model.ranges),
        days_per_unit=model.days_per_unit if is_dated else 1.0,
    )
    if not needs.equations:
        model = replace(model, equations={}, transitions=[])
    if not _reads_infection(study, needs, scenarios):
        model = replace(model, infected=[], new_infections={}, disease_free={}, period=None)
        model = replace(model, strains={})
    return replace(
        study,
        model=model.with_graphs_of(study.model) if model.dimensions else model,
        parameters=kept(study.parameters),
        scenarios=chosen,
        initial=study.initial and dict(sorted(study.initial.items())),
        start=study.start if TIME in used or is_dated else 0.0,
        time=study.time if needs.course else None,
        origin=study.origin if is_dated else "",
        input_files={name: x for name, x in study.input_files.items() if name in used},
        engine=study.engine if needs.course else "auto",
        quantities=kept(study.quantities),
        baseline=baseline,
        start_from=study.start_from if needs.course else None,
    )
