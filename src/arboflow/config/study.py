"""A study together with its model, and the slice of both that one computation reads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from arboflow.config.data import InputSeries
from arboflow.config.dates import DAYS_PER_UNIT, Calendar
from arboflow.config.inputs import series_of
from arboflow.config.model_file import Described, ModelFile
from arboflow.config.scope import Scope, used_by
from arboflow.config.settings import Engine
from arboflow.config.setup import Setup, Variant
from arboflow.config.study_file import BASELINE, Change, Labelled, Scenario, StudyFile
from arboflow.errors import Keys, Mistake
from arboflow.expression.graph import TIME, evaluate
from arboflow.expression.latex import name_latex
from arboflow.expression.parser import canonical


def _options(series: InputSeries) -> dict[str, Any]:
    return series.model_dump(by_alias=True, exclude={"label"})


@dataclass(frozen=True)
class Needs:
    """What a computation reads."""

    equations: bool = True
    r0: bool = False
    course: bool = False
    expressions: Sequence[str] = ()
    every_parameter: bool = False
    threshold: bool = True  # with `r0`: it gives R0 itself, and not only F and V
    own_span: bool = False  # its time courses do not end at time.end


@dataclass(frozen=True)
class StudyConfig:
    """Checked config. `scope` holds the names of both files."""

    model: ModelFile
    file: StudyFile
    scope: Scope
    inputs: tuple[str, ...] = ()  # also those that became parameters
    # For each scenario with inputs of its own: the study as if those inputs were the study's.
    with_own_inputs: Mapping[str, StudyConfig] = field(default_factory=dict)

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        return {BASELINE: Scenario.model_validate({}), **self.file.scenarios}

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.whole.origin, self.whole.start, self.whole.days_per_unit)

    def described(self, name: str) -> Described:
        """A name's description, unit and symbol. A study's own come before the model's."""
        entries = (
            self.file.parameters,
            self.model.parameters,
            self.model.states,
            self.model.inputs,
        )
        found = [entry[name] for entry in entries if name in entry]
        return Described.model_construct(
            description=next((entry.description for entry in found if entry.description), ""),
            unit=next((entry.unit for entry in found if entry.unit), ""),
            latex=next((entry.latex for entry in found if entry.latex), name_latex(name)),
        )

    @property
    def written(self) -> dict[str, str]:
        """The definitions, the functions and the inputs in t, as a reader should see them."""
        inputs = {name: x.value for name, x in self.file.inputs.items() if isinstance(x, Labelled)}
        return self.model.definitions | self.model.functions | inputs

    def labelled_parameters(self, scenario: str) -> dict[str, Labelled]:
        return {**self.file.parameters, **self.scenarios[scenario].parameters}

    def labelled_initial(self, scenario: str) -> dict[str, Labelled]:
        return {**(self.file.initial or {}), **self.scenarios[scenario].initial}

    @cached_property
    def whole(self) -> Setup:
        """The setup that leaves nothing out."""
        model, file = self.model, self.file
        declared = model.names
        written = {name: x for name, x in file.inputs.items() if isinstance(x, Labelled)}

        def of_model(texts: dict[str, str]) -> dict[str, str]:
            return {name: canonical(texts[name], declared) for name in sorted(texts)}

        return Setup(
            states=list(model.states),
            equations=of_model(model.equations),
            definitions=of_model(model.definitions | model.bodies) | self._texts(written),
            parameters=self._texts(file.parameters),
            scenarios=[self._variant(name) for name in self.scenarios],
            infected=[state for state in model.states if state in model.infected],
            new_infections=of_model(model.new_infections),
            disease_free=of_model(model.disease_free) | self._texts(file.disease_free),
            initial=None if file.initial is None else self._texts(file.initial),
            start=file.time.start if file.time else 0.0,
            time=file.time,
            origin=(file.time and file.time.origin) or "",
            days_per_unit=DAYS_PER_UNIT[model.time_unit],
            period=canonical(model.period, declared) if model.period else "",
            ranges=model.ranges,
            inputs={name: _options(series) for name, series in series_of(file).items()},
        )

    def numbers(
        self, texts: Sequence[str], scenarios: Sequence[str], keys: Keys
    ) -> list[list[float]]:
        """The values of `texts`, which stand at `keys`, in each of `scenarios`."""
        whole = self.whole
        exprs = [whole.expr(text) for text in texts]
        variants = [variant for variant in whole.scenarios if variant.name in scenarios]
        found = [evaluate(exprs, whole.values(variant)) for variant in variants]
        if not all(math.isfinite(value) for values in found for value in values):
            raise Mistake("this is not a finite number", "Look for a division by 0.", keys)
        return found

    def reached(self, needs: Needs, scenarios: Sequence[str], initial: bool = True) -> set[str]:
        """The names that `needs` uses, through the initial values too if `initial`."""
        key = repr((needs, scenarios, initial))  # every table and figure asks again
        if key not in self._reached:
            self._reached[key] = self._used(needs, scenarios, initial)
        return set(self._reached[key])

    @cached_property
    def _reached(self) -> dict[str, set[str]]:
        return {}

    def _used(self, needs: Needs, scenarios: Sequence[str], initial: bool) -> set[str]:
        whole = self.whole
        variants = [variant for variant in whole.scenarios if variant.name in scenarios]
        roots = [*needs.expressions, *(whole.parameters if needs.every_parameter else ())]
        roots += [whole.period] * bool(whole.period and needs.r0)
        parts = [whole.equations] * needs.equations + [
            whole.new_infections,
            whole.disease_free,
        ] * needs.r0
        if initial:
            parts += [whole.initial or {}, *(variant.initial for variant in variants)]
        if needs.course:
            parts += [change.expressions for variant in variants for change in variant.changes]
        roots += [text for texts in parts for text in texts.values()]
        sources = [
            whole.definitions,
            whole.parameters,
            *(t for v in variants for t in (v.parameters, v.scale)),
            *({n: x for n, x in v.inputs.items() if isinstance(x, str)} for v in variants),
        ]
        return used_by(roots, lambda name: [texts[name] for texts in sources if name in texts])

    def setup(self, needs: Needs, scenarios: Sequence[str], engine: Engine) -> Setup:
        """Just what `needs` reaches, so that an edit elsewhere leaves it equal."""
        whole, used = self.whole, self.reached(needs, scenarios)
        variants = [variant for variant in whole.scenarios if variant.name in scenarios]

        inputs = {name: options for name, options in whole.inputs.items() if name in used}
        own_inputs = {v.name: {n: x for n, x in v.inputs.items() if n in used} for v in variants}
        has_series = any(isinstance(x, dict) for own in own_inputs.values() for x in own.values())
        is_dated = needs.course or bool(inputs) or has_series

        def kept(texts: dict[str, str]) -> dict[str, str]:
            ordered = texts if needs.every_parameter else sorted(texts)
            return {name: texts[name] for name in ordered if name in used}

        return Setup(
            states=whole.states,
            equations=whole.equations if needs.equations else {},
            definitions=kept(whole.definitions),
            parameters=kept(whole.parameters),
            scenarios=[
                Variant(
                    v.name,
                    kept(v.parameters),
                    v.initial,
                    v.changes * needs.course,
                    v.has_changes,
                    kept(v.scale),
                    own_inputs[v.name],
                )
                for v in variants
            ],
            infected=whole.infected if needs.r0 else [],
            new_infections=whole.new_infections if needs.r0 else {},
            disease_free=whole.disease_free if needs.r0 else {},
            initial=whole.initial and dict(sorted(whole.initial.items())),
            start=whole.start if TIME in used or is_dated else 0.0,
            time=whole.time if needs.course else None,
            engine=engine if needs.course else "auto",
            origin=whole.origin * is_dated,
            days_per_unit=whole.days_per_unit if is_dated else 1.0,
            period=whole.period * needs.r0,
            inputs=inputs,
            ranges={name: ends for name, ends in whole.ranges.items() if name in used},
        )

    def _texts(self, values: dict[str, Labelled]) -> dict[str, str]:
        return {name: canonical(entry.value, self.scope) for name, entry in values.items()}

    def _variant(self, name: str) -> Variant:
        scenario = self.scenarios[name]
        changes = [self._change(change) for change in (*self.file.changes, *scenario.changes)]
        scale = {scaled: canonical(factor, self.scope) for scaled, factor in scenario.scale.items()}
        values = self._texts(scenario.parameters), self._texts(scenario.initial)
        inputs = {
            key: canonical(x.value, self.scope) if isinstance(x, Labelled) else _options(x)
            for key, x in scenario.inputs.items()
        }
        return Variant(name, *values, changes, bool(changes), scale, inputs)

    def _change(self, change: Change) -> Change:
        texts = {role: canonical(text, self.scope) for role, text in change.expressions.items()}
        start, end = texts.pop("start"), texts.pop("end", None)
        timing = {"at": start} if change.state else {"during": (start, end)}
        return change.model_copy(update={change.action: texts.pop("amount"), **timing, **texts})
