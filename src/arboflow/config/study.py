"""A checked study file with its model file, and the `Study` that is built from the two."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from arboflow.config.changes import ChangeOptions
from arboflow.config.data import InputSeries
from arboflow.config.dates import DAYS_PER_UNIT, Calendar
from arboflow.config.fields import StudyContext
from arboflow.config.inputs import series_of
from arboflow.config.model_file import Described, ModelFile
from arboflow.config.quantities import resolved_needs
from arboflow.config.scope import Scope
from arboflow.config.starts import built_start
from arboflow.config.study_file import Labelled, ScenarioOptions, StudyFile
from arboflow.config.transitions import built_transitions
from arboflow.config.value_table import TableFile
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import evaluate
from arboflow.expression.label_latex import with_subscripts
from arboflow.expression.latex import name_latex
from arboflow.expression.parser import Parsed, parse_in
from arboflow.expression.subscripts import split_subscripts
from arboflow.model.model import Model
from arboflow.model.needs import Needs, names_needed, sliced
from arboflow.model.study import BASELINE, Engine, Scenario, Study
from arboflow.model.table_entries import with_factor_ranges
from arboflow.model.timeline import Change, TimeSpan


def _sorted(texts: dict[str, str]) -> dict[str, str]:
    """The order of lines in a model must not change a result, or cause a rerun."""
    return dict(sorted(texts.items()))


def _options(series: InputSeries) -> dict[str, Any]:
    return series.model_dump(by_alias=True, exclude={"label", "synthetic"})


@dataclass(frozen=True)
class StudyConfig:
    """A study's file and its model's, checked against each other.

    Computations take the `Study` in `whole`, or a part of it from `study`. What only a reader
    needs, such as titles, units and sources, stays here.

    Attributes:
        model: The model's file, with a line for each element. See `written_model`.
        file: The study's file, likewise.
        scope: The names that the two declare.
        inputs: All the model's inputs, with those that have become parameters.
        with_own_inputs: For each scenario that has inputs of its own, this study as it would be
            with those inputs.
        source: The study's file before it was expanded, if it was.
        table_files: The tables of labels and values that were read, by their keys.
    """

    model: ModelFile
    file: StudyFile
    scope: Scope
    inputs: tuple[str, ...] = ()
    with_own_inputs: Mapping[str, StudyConfig] = field(default_factory=dict)
    source: StudyFile | None = None
    table_files: Mapping[Keys, TableFile] = field(default_factory=dict)

    @property
    def written_model(self) -> ModelFile:
        """The model as the user wrote it, with one line for `S[age]`."""
        return self.model.written or self.model

    @property
    def written_file(self) -> StudyFile:
        """The study as the user wrote it."""
        return self.source or self.file

    @cached_property
    def scenarios(self) -> dict[str, ScenarioOptions]:
        return {BASELINE: ScenarioOptions.model_validate({}), **self.file.scenarios}

    @property
    def calendar(self) -> Calendar:
        whole = self.whole
        return StudyContext(whole.origin, whole.start, whole.model.days_per_unit, self.scope.shapes)

    def described(self, name: str) -> Described:
        """A name's description, unit and symbol. A study's own come before the model's."""
        model = self.model
        entries = (self.file.parameters, model.parameters, model.states, model.inputs)
        shapes = self.scope.shapes
        key = shapes.first_element(name) if name in shapes.indexed else name
        key = shapes.behind([key])[0]
        found = [entry[key] for entry in entries if key in entry]
        latex = next((entry.latex for entry in found if entry.latex), "")
        if latex and "[" in name:
            latex = with_subscripts(latex, split_subscripts(name)[1])
        return Described.model_construct(
            description=next((entry.description for entry in found if entry.description), ""),
            unit=next((entry.unit for entry in found if entry.unit), ""),
            latex=latex or name_latex(name),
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
    def whole(self) -> Study:
        """The model and the study that the two files describe, with nothing left out."""
        declared, file = self.model, self.file
        infected = set(declared.infected)
        model = Model.from_text(
            list(declared.states),
            [*declared.parameters, *declared.inputs],
            equations=_sorted(declared.equations),
            definitions=_sorted(declared.definitions | declared.bodies),
            transitions=built_transitions(declared.transitions, declared.names),
            infected=[state for state in declared.states if state in infected],
            new_infections=_sorted(declared.infection_terms),
            disease_free=_sorted(declared.disease_free),
            strains=dict(declared.strains),
            inputs=list(series_of(file)),
            period=declared.period,
            ranges=with_factor_ranges(declared.ranges, declared.shapes.tables),
            days_per_unit=DAYS_PER_UNIT[declared.time_unit],
            dimensions=declared.shapes.dimensions,
            indexed=declared.shapes.indexed,
            tables=declared.shapes.tables,
        )
        in_time = {name: x for name, x in file.inputs.items() if isinstance(x, Labelled)}
        definitions = model.definitions | self._parsed(in_time)
        disease_free = model.disease_free | self._parsed(file.disease_free)
        return Study(
            replace(model, definitions=definitions, disease_free=disease_free),
            self._parsed(file.parameters),
            [self._scenario(name) for name in self.scenarios],
            initial=None if file.initial is None else self._parsed(file.initial),
            start=file.time.start if file.time else 0.0,
            time=TimeSpan(file.time.start, file.time.end, file.time.step) if file.time else None,
            origin=(file.time and file.time.origin) or "",
            input_files={name: _options(series) for name, series in series_of(file).items()},
            quantities=dict(file.quantities),
            start_from=built_start(file.start),
        )

    def _parsed(self, values: dict[str, Labelled]) -> dict[str, Parsed]:
        return {name: parse_in(entry.value, self.scope) for name, entry in values.items()}

    def _scenario(self, name: str) -> Scenario:
        options = self.scenarios[name]
        changes = self._changes(self.file.changes, ["study"], 0)
        shared = max((change.number for change in changes), default=0)
        changes += self._changes(options.changes, ["study", "scenarios", name], shared)
        return Scenario(
            name,
            self._parsed(options.parameters),
            self._parsed(options.initial),
            changes,
            bool(changes),
            {scaled: parse_in(factor, self.scope) for scaled, factor in options.scale.items()},
            {
                key: parse_in(x.value, self.scope) if isinstance(x, Labelled) else _options(x)
                for key, x in options.inputs.items()
            },
            built_start(options.start),
        )

    def _changes(self, listed: list[ChangeOptions], keys: list[str], before: int) -> list[Change]:
        """The changes that stand below `keys`, and come after `before` others."""
        return [
            replace(
                options.as_change(lambda text: parse_in(text, self.scope)),
                number=before + options.written_position(i) + 1,
                keys=[*keys, "changes", options.written_position(i)],
            )
            for i, options in enumerate(listed)
        ]

    def numbers(
        self, texts: Sequence[str], scenarios: Sequence[str], keys: Keys
    ) -> list[list[float]]:
        """The values of `texts`, which stand at `keys`, in each of `scenarios`."""
        whole = self.whole
        exprs = [whole.expr(text) for text in texts]
        chosen = [scenario for scenario in whole.scenarios if scenario.name in scenarios]
        found = [evaluate(exprs, whole.values(scenario)) for scenario in chosen]
        if not all(math.isfinite(value) for values in found for value in values):
            raise ConfigError("this is not a finite number", "Look for a division by 0.", keys)
        return found

    def resolved(self, needs: Needs) -> Needs:
        """`needs`, with all that its quantities need in this study."""
        return resolved_needs(self.whole, needs)

    def reached(self, needs: Needs, scenarios: Sequence[str], initial: bool = True) -> set[str]:
        """The names that `needs` uses in these scenarios. See `model.needs.names_needed`."""
        key = repr((needs, scenarios, initial))  # every table and figure asks again
        if key not in self._reached:
            self._reached[key] = names_needed(self.whole, self.resolved(needs), scenarios, initial)
        return set(self._reached[key])

    @cached_property
    def _reached(self) -> dict[str, set[str]]:
        return {}

    def study(self, needs: Needs, scenarios: Sequence[str], engine: Engine) -> Study:
        """Just what `needs` reaches in these scenarios. See `model.needs.sliced`."""
        used = self.reached(needs, scenarios)
        return sliced(replace(self.whole, engine=engine), self.resolved(needs), scenarios, used)
