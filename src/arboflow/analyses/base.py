"""What every kind of analysis provides."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from arboflow.config.checks import check_period, on_own_inputs
from arboflow.config.fields import Assumption, Label, Labels, Section
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.core.notes import Note
from arboflow.model.needs import Needs
from arboflow.model.ranges import require_in_range
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import output_count, output_times

if TYPE_CHECKING:
    from pandas import DataFrame

    from arboflow.config.data import Data

MOST_THREADS = 8

Tables = dict[str, "DataFrame"]
Notes = list[tuple[str, str]]  # a scenario, and something to know about its input files


class NoteLog:
    """Collects what a reader should know about the results, for the table `notes`."""

    def __init__(self) -> None:
        self._found: list[tuple[str, Note | str]] = []

    def add(self, scenario: str, *notes: Note | str) -> None:
        """Record `notes` about the scenario of that name. Empty ones are left out."""
        self._found += [(scenario, note) for note in notes if note]

    def add_overridden(self, scenarios: Sequence[Scenario], varied: Sequence[str]) -> None:
        """Say where a scenario's own value gives way to one that the analysis sets."""
        cause = "is varied here, so the scenario's own value or scale for it is not used."
        for scenario in scenarios:
            own = {*scenario.parameters, *scenario.scale}
            self.add(scenario.name, *(f"{name} {cause}" for name in varied if name in own))

    def table(self) -> DataFrame:
        """Put the notes into words, and keep each once."""
        worded = dict.fromkeys((scenario, str(note)) for scenario, note in self._found)
        return frame(["scenario", "note"], list(worded))


@dataclass(frozen=True)
class Shape:
    """A table's columns after `scenario`, so that a claim on it can be checked before it exists."""

    keys: Mapping[str, Sequence[str] | Sequence[float] | None]  # None where results decide the rows
    values: Sequence[str]


Shapes = dict[str, Shape]
# By parameter: the expressions that bound its values, and their keys within the options.
TriedValues = dict[str, tuple[Sequence[str], Keys]]


class Analysis(Section):
    """A kind's options, with the methods that check and run them."""

    kind: str = Field("", description="Default: the analysis's name.")
    scenarios: Labels | None = Field(None, min_length=1, description="Default: all.")
    parameters_from: Label | None = Field(None, description="A fit, whose estimates it uses.")
    assumed: Assumption = Field(None, description="Why, if the source does not give the options.")

    def needs(self) -> Needs:
        raise NotImplementedError

    def table_names(self) -> list[str]:
        """The tables that `run` returns."""
        raise NotImplementedError

    def printed(self) -> dict[str, str]:
        """The tables that also come as LaTeX, with their captions."""
        return {}

    def shapes(self, config: StudyConfig) -> Shapes:
        """The tables that claims can refer to, the likeliest first."""
        return {}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        """Raise a `ConfigError` where the options, which stand at `keys`, do not fit the study."""

    def tried_values(self) -> TriedValues:
        """The parameters that it sets directly, within bounds that its options give."""
        return {}

    def run(self, study: Study, notes: NoteLog) -> Tables:
        raise NotImplementedError

    def chosen(self, config: StudyConfig) -> list[str]:
        """Its scenarios, in the study's order."""
        return [name for name in config.scenarios if name in (self.scenarios or config.scenarios)]

    @property
    def gives_estimates(self) -> bool:
        """Whether it yields one set of estimates, which `parameters_from` can name."""
        return False

    def threads(self, config: StudyConfig) -> int:
        """The most cores that it can use."""
        return 1

    def parts(self, config: StudyConfig) -> int:
        """How many jobs measure its samples ahead of its own; 0 if it does that itself."""
        return 0

    def run_on_parts(self, study: Study, parts: Sequence[Path], notes: NoteLog) -> Tables:
        """Like `run`, from the files that those jobs wrote."""
        raise NotImplementedError

    def files(self) -> dict[Keys, Data]:
        """The data files that it reads, by their keys within its options."""
        return {}

    def with_series(self, study: Study, notes: Notes) -> Study:
        """`study` with its input files read, if there are time courses to drive.

        Its scenarios must share their inputs, as those of `Study.split_by_inputs` do.
        """
        if not study.input_files or study.time is None:
            return study
        from arboflow.data.inputs import with_series

        with on_own_inputs(study.scenarios[0].name, study.scenarios[0].inputs):
            driven, said = with_series(study)
            for name, knots in driven.series.items():
                knots.require(name, study.time.start, study.time.end)
        if self.parameters_from and driven.origin != study.origin:
            cause = "the fit and this analysis would count time from different dates"
            raise ConfigError(cause, "Give time.origin.", ("study", "time"))
        notes += [(study.scenarios[0].name, str(note)) for note in said]
        return driven

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        return config.study(self.needs(), self.chosen(config), settings.solver.engine)

    def check_all(self, config: StudyConfig, keys: Keys) -> None:
        for i, name in enumerate(self.scenarios or ()):
            if name not in config.scenarios:
                fix = suggest(name, config.scenarios)
                raise ConfigError(f"unknown scenario '{name}'", fix, (*keys, "scenarios", i), name)
        needs, model = self.needs(), config.model
        if needs.r0 and not (model.infected and model.new_infections):
            fix = f"Add 'infected' and 'new_infections' to the model '{config.file.model}'."
            raise ConfigError(
                "this analysis needs to know which states and terms are infection", fix, keys
            )
        for scenario in config.whole.scenarios if needs.r0 and needs.threshold else ():
            if config.file.inputs and scenario.name in self.chosen(config):
                check_period(config, scenario)
        if needs.course and not needs.own_span and config.file.time is None:
            raise ConfigError("this analysis needs 'time'", "Add time: {end: 100, step: 1}.", keys)
        own_initial = all(config.scenarios[name].initial for name in self.chosen(config))
        if needs.course and config.file.initial is None and not own_initial:
            raise ConfigError(
                "this analysis needs 'initial'", "Add the states' first values.", keys
            )
        self.check(config, keys)
        if needs.course and not needs.own_span:
            _enforce_course_size(config)
        if config.whole.model.ranges:
            self._require_in_range(config.study(needs, self.chosen(config), "auto"), keys)
        for name in filter(config.with_own_inputs.__contains__, self.chosen(config)):
            with on_own_inputs(name, config.scenarios[name].inputs):
                alone = self.model_copy(update={"scenarios": [name]})
                alone.check_all(config.with_own_inputs[name], keys)

    def _require_in_range(self, study: Study, keys: Keys = ()) -> None:
        tried = self.tried_values()
        places = {name: (*keys, *inner) if keys else () for name, (_, inner) in tried.items()}
        for scenario in study.scenarios if study.model.ranges else ():
            values = study.values(scenario)
            box = {
                name: [study.value(text, values) for text in texts]
                for name, (texts, _) in tried.items()
            }
            require_in_range(study, scenario, box, places)

    def results(self, study: Study, parts: Sequence[Path] = ()) -> Tables:
        """The tables of `run`, and `notes`."""
        if self.parameters_from:  # the estimates were not known when config was checked
            self._require_in_range(study)
        found = [self._results(part, parts) for part in study.split_by_inputs()]
        return {name: _stacked([tables[name] for tables in found]) for name in found[0]}

    def _results(self, study: Study, parts: Sequence[Path]) -> Tables:
        notes, of_inputs = NoteLog(), Notes()
        study = self.with_series(study, of_inputs)
        notes.add(study.scenarios[0].name, *(note for _, note in of_inputs))
        tables = self.run_on_parts(study, parts, notes) if parts else self.run(study, notes)
        for table in tables.values() if study.origin else ():
            if "time" in table and "date" not in table:
                days = {time: date_at(study, time) for time in table["time"].unique().tolist()}
                table.insert(list(table).index("time") + 1, "date", table["time"].map(days))
        return tables | {"notes": notes.table()}


def _stacked(tables: Sequence[DataFrame]) -> DataFrame:
    """One below the other. Some may lack a column, such as `date`, which is then left empty."""
    from pandas import concat

    filled = [table for table in tables if len(table)] or tables[:1]
    if len(filled) == 1:
        return filled[0]
    stacked = concat(filled, ignore_index=True)
    widest = list(max(filled, key=lambda table: table.shape[1]))
    return stacked[[*widest, *(column for column in stacked if column not in widest)]]


def date_at(study: Study, time: float) -> str:
    """The day in which `time` falls; empty outside the calendar."""
    day = (
        date.fromisoformat(study.origin).toordinal()
        + (time - study.start) * study.model.days_per_unit
    )
    return date.fromordinal(int(day + 1e-7)).isoformat() if 1 <= day < date.max.toordinal() else ""


def frame(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> DataFrame:
    from pandas import DataFrame

    return DataFrame(list(rows), columns=list(columns))


def enforce_rows(config: StudyConfig, courses: float, keys: Keys, columns: int = 1) -> None:
    """Refuse a table of `courses` time courses with `columns` values each, if it is too large."""
    assert config.whole.time is not None
    rows = courses * output_count(config.whole.time)
    fix = "Use a longer time.step, or fewer scenarios or points."
    limits.enforce(rows, limits.ROWS, "rows in one table", fix, keys)
    limits.enforce(rows * columns, limits.CELLS, "cells in one table", fix, keys)


def _enforce_course_size(config: StudyConfig) -> None:
    """A solve holds every state at every output time, whichever of them the tables show."""
    assert config.whole.time is not None
    cells = len(config.model.states) * output_count(config.whole.time)
    what, fix = "cells in one time course (states times output times)", "Use a longer time.step."
    limits.enforce(cells, limits.CELLS, what, fix, ("study", "time"))


def enforce_sensitivities(config: StudyConfig, parameters: int, keys: Keys) -> None:
    count, fix = len(config.model.states) * parameters, "Use fewer parameters or states."
    limits.enforce(count, limits.SENSITIVITIES, "sensitivity equations", fix, keys)


def times_of(config: StudyConfig) -> list[float]:
    return output_times(config.whole.time) if config.whole.time else []
