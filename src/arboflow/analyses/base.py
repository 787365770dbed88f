"""What every kind of analysis provides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from arboflow.analyses import KINDS
from arboflow.analyses.element_options import each_element, refuse_two_spellings
from arboflow.analyses.sizes import enforce_solution_size
from arboflow.analyses.start_notes import start_notes
from arboflow.analyses.tables import (
    SOLVER_TABLE,
    NoteLog,
    Shape,
    Shapes,
    Table,
    Tables,
    date_at,
    stacked,
)
from arboflow.config.checks import check_period, on_own_inputs
from arboflow.config.delays import check_analysis
from arboflow.config.fields import Assumption, Expressions, Label, Labels, Section, StudyContext
from arboflow.config.quantities import check_quantity
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.dynamics.starts import with_starts
from arboflow.expression.parser import parse
from arboflow.model.needs import Needs
from arboflow.model.ranges import require_in_range
from arboflow.model.study import BASELINE, Scenario, Study
from arboflow.model.timeline import output_times
from arboflow.sampling.quantities import Quantities, compares_with_baseline, require_difference_kept

if TYPE_CHECKING:
    from pandas import DataFrame

    from arboflow.analyses.labels import Labels as LabelMaker
    from arboflow.analyses.views import View
    from arboflow.config.data import Data

MOST_THREADS = 8
LINKED = ".sources"  # In a job's options, the key of those of the analyses that it builds on.

# For each parameter: the expressions that bound its values, and their keys within the options.
TriedValues = dict[str, tuple[Sequence[str], Keys]]


@dataclass
class DataReport:
    """What `arboflow check` understood of a study's files, and what is doubtful in them."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_file(self, title: str, path: str, summary: str, log: list[str]) -> None:
        self.lines.append(f"{path} ({title}): {summary}")
        self.lines += ["  " + line.removeprefix(f"{path}: ") for line in log]


class SourceTable(NamedTuple):
    """A table of another analysis that a kind reads.

    Attributes:
        option: The option that names that analysis, such as "from".
        name: The table's name.
        texts: Its columns of text. The others hold numbers or flags.
    """

    option: str
    name: str
    texts: Sequence[str] = ()


class Analysis(Section):
    """A kind of analysis. Its fields are its options, and its docstring's first line says what
    it gives.

    A kind must have `needs`, `tables` and `run`, and most also have `check` and `views`. All but
    `run` are called while the workflow is planned, so they must be quick.

    An edit to `tables` or `views` does not rerun the computation. They take the config, which
    `run` never sees, so no number can depend on them.

    Attributes:
        is_random: Whether it draws random numbers. Only then does `study.seed` hold the
            project's seed.
        in_summary: Whether the summary at the end of a run shows its main numbers, which are the
            first `headline` column of the first table that has one. Set it to False if those
            are too many to read in a line.
        takes_delays: Whether it is right for a model with `delay(X, tau)`. If not, `check` refuses
            the pair. `Solver` follows delays, but `Model.rates` and `Study.expr` leave them out.
    """

    is_random: ClassVar[bool] = False
    in_summary: ClassVar[bool] = True
    takes_delays: ClassVar[bool] = False

    kind: str = Field(
        "",
        description=(
            "The kind of analysis, such as simulate. By default it is the analysis's name."
        ),
    )
    scenarios: Labels | None = Field(
        None, min_length=1, description="The scenarios to compute. By default, all of them."
    )
    parameters_from: Label | None = Field(
        None,
        description=(
            "The name of a fit, whose estimates then replace the study's values. If it has `by`, "
            "each group is a scenario, named GROUP for the baseline and GROUP/SCENARIO otherwise."
        ),
    )
    assumed: Assumption = Field(
        None,
        description=(
            "Give a reason here if these options are your own choice, and not from your source. "
            "Captions repeat it."
        ),
    )

    _linked: dict[str, Analysis] = PrivateAttr(default_factory=dict)
    _read: dict[tuple[str, str], Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _each_element_once(cls, options: Any, info: ValidationInfo) -> Any:
        if isinstance(info.context, StudyContext) and info.context.shapes:
            refuse_two_spellings(options, info.context.shapes)
        return options

    # What a kind declares.

    def needs(self) -> Needs:
        """What it reads. `run` gets only that part of the study, and only that part reruns it."""
        raise NotImplementedError

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        """The tables that it gives, by name. A claim looks for its columns in this order."""
        raise NotImplementedError

    def views(self, labels: LabelMaker) -> list[View]:
        """What can be drawn of those tables."""
        return []

    def check(self, config: StudyConfig, keys: Keys) -> None:
        """Raise a `ConfigError` where the options, which stand at `keys`, do not fit the study."""

    def run(self, study: Study, notes: NoteLog) -> Tables:
        """Compute the tables for all of `study.scenarios`. Undeclared tables are dropped."""
        raise NotImplementedError

    @property
    def quantities(self) -> list[str]:
        """The quantities that its tables name, such as peak(I), so that they can be typeset."""
        return []

    def tried_values(self) -> TriedValues:
        """The parameters that it sets directly, within bounds that its options give."""
        return {}

    def varied_values(self) -> dict[str, Sequence[str]]:
        """For each parameter under `vary`, the expressions that give its values."""
        return {name: texts for name, (texts, _) in self.tried_values().items()}

    def overridden(self) -> list[str]:
        """The varied parameters for which a scenario's own value counts for nothing."""
        return [
            name
            for name, texts in self.varied_values().items()
            if not any(name in parse(text).names for text in texts)
        ]

    def require_comparable(
        self, study: Study, scenarios: Sequence[Scenario], keys: Keys = ()
    ) -> None:
        """Refuse `baseline(Q)` where `vary` would hide how a scenario differs from the baseline."""
        for scenario in scenarios if compares_with_baseline(study, self.quantities) else ():
            require_difference_kept(study, scenario, self.varied_values(), keys and (*keys, "vary"))

    def chosen(self, config: StudyConfig) -> list[str]:
        """Its scenarios, in the study's order."""
        return [name for name in config.scenarios if name in (self.scenarios or config.scenarios)]

    def chosen_scenarios(self, config: StudyConfig) -> list[Scenario]:
        """The scenarios that `chosen` names."""
        chosen = self.chosen(config)
        return [scenario for scenario in config.whole.scenarios if scenario.name in chosen]

    def checked_numbers(
        self, texts: Sequence[str], config: StudyConfig, keys: Keys
    ) -> list[list[float]]:
        """For `check`: the values of constant expressions, which stand at `keys`, by scenario."""
        for text in texts:
            config.scope.check(text, "constants", keys)
        return config.numbers(texts, self.chosen(config), keys)

    def solver_table(self, config: StudyConfig | None = None) -> dict[str, Table]:
        """For `tables`: the one that says which engine ran, if there are time courses.

        A kind that takes quantities must give `config`, which says what their names mean.
        """
        needs = config.resolved(self.needs()) if config else self.needs()
        return {"solver": SOLVER_TABLE} if needs.course else {}

    # For kinds that read data, or estimate parameters.

    def files(self) -> dict[Keys, Data]:
        """The data files that it reads, by their keys within its options."""
        return {}

    def read_headers(self, config: StudyConfig, root: Path, keys: Keys) -> None:
        """Look at what planning must know of its files, whose paths start at `root`."""

    def check_data(self, name: str, study: Study, report: DataReport) -> None:
        """Read its files as `run` will, and add to `report` what `arboflow check` should say."""
        for part in study.split_by_inputs():
            report.warnings += self.with_inputs(part)[1]

    @property
    def estimated(self) -> list[str]:
        """The parameters that it estimates."""
        return []

    @property
    def group_column(self) -> str | None:
        """The column of its data, if any, each of whose values gets estimates of its own."""
        return None

    @property
    def gives_estimates(self) -> bool:
        """Whether it yields estimates, which `parameters_from` can name."""
        return bool(self.estimated)

    # For kinds that build on other analyses.

    def sources(self) -> dict[str, str]:
        """The names of the analyses that it builds on, by the option that names each."""
        return {"parameters_from": self.parameters_from} if self.parameters_from else {}

    def source(self, option: str) -> Analysis:
        """The analysis that `option` names, with its options. `parameters_from` has none here."""
        return self._linked[option]

    def source_tables(self) -> list[SourceTable]:
        """The tables of its sources that `run` reads. The workflow builds those sources first."""
        return []

    def source_table(self, option: str, name: str) -> DataFrame:
        """For `run`: one of the `source_tables`, which must not be changed."""
        return self._read[option, name]

    def by_element(self, config: StudyConfig, keys: Keys) -> Self:
        """A copy in which an option that names all of an array, such as I, lists its elements.

        It is called before any check, and only for a model with dimensions.
        """
        lists = {
            option: each_element(texts, config, (*keys, option))
            for option in ("of", "curves")
            if isinstance(texts := getattr(self, option, None), list) and self.kind in KINDS
        }
        return self.model_copy(update=lists)

    def linked(self, sources: dict[str, Analysis]) -> Self:
        """A copy that knows its `sources`, by option. It runs on the estimates that they ran on."""
        inherited = [self.parameters_from, *(each.parameters_from for each in sources.values())]
        copy = self.model_copy(update={"parameters_from": next(filter(None, inherited), None)})
        copy._linked = sources
        return copy

    def read_sources(self, read: Callable[[SourceTable], DataFrame]) -> None:
        """Keep each of the `source_tables`, as `read` gives it."""
        self._read = {(table.option, table.name): read(table) for table in self.source_tables()}

    def with_sources(self, study: Study, tables_of: Callable[[str], Tables]) -> Study:
        """`study` with what it takes from its `sources`.

        `tables_of` gives the tables of one by its name, and runs it only when asked.
        """
        self.read_sources(lambda table: tables_of(self.sources()[table.option])[table.name])
        if not self.parameters_from:
            return study
        table = tables_of(self.parameters_from)["parameters"]
        fitted = table[(table.origin == "fitted") & (table.scenario == BASELINE)]
        return study.with_estimates(dict(zip(fitted.parameter, fitted.value, strict=True)))

    # For kinds that use several cores or jobs.

    def threads(self, config: StudyConfig) -> int:
        """The most cores that it can use."""
        return 1

    def parts(self, config: StudyConfig) -> int:
        """How many jobs solve its samples ahead of its own. With 0, it does that itself."""
        return 0

    def part_settings(self, config: StudyConfig) -> dict[str, dict[str, Any]]:
        """By each such job's name, its `part` and `parts`, and any `options` of its own."""
        count = self.parts(config)
        return {str(i + 1): {"part": i, "parts": count} for i in range(count)}

    def measure_part(self, study: Study, part: int, parts: int, stream: IO[bytes]) -> None:
        """Do the work of one of those jobs, counted from 0, and write it to `stream`."""
        raise NotImplementedError

    def run_on_parts(self, study: Study, parts: Sequence[Path], notes: NoteLog) -> Tables:
        """Like `run`, from the files that those jobs wrote."""
        raise NotImplementedError

    # What the workflow and the Python API call.

    def check_all(self, config: StudyConfig, keys: Keys) -> None:
        """The checks that every kind needs, and then its own `check`."""
        for i, name in enumerate(self.scenarios or ()):
            if name not in config.scenarios:
                fix = suggest(name, config.scenarios)
                raise ConfigError(f"unknown scenario '{name}'", fix, (*keys, "scenarios", i), name)
        self._check_quantities(config, keys)
        needs, model = config.resolved(self.needs()), config.model
        check_analysis(config, self.kind, self.takes_delays, needs, keys)
        if needs.r0 and not (model.infected and config.whole.model.new_infections):
            fix = f"Add 'infected' and 'new_infections' to the model '{config.file.model}'."
            if model.transitions and not model.infected:
                fix = f"List the infected states under 'infected' in '{config.file.model}'."
            elif model.transitions:
                fix = (
                    "No transition leads from an uninfected state to an infected one. Check "
                    f"'infected' in the model '{config.file.model}', or add 'new_infections'."
                )
            cause = "this analysis needs to know which states and terms are infection"
            raise ConfigError(cause, fix, keys)
        if needs.r0 and needs.threshold and config.file.inputs:
            for scenario in self.chosen_scenarios(config):
                check_period(config, scenario)
            if needs.baseline:
                check_period(config, config.whole.scenarios[0])
        if needs.course and not needs.own_span and config.file.time is None:
            raise ConfigError("this analysis needs 'time'", "Add time: {end: 100, step: 1}.", keys)
        start_of = config.whole.start_of  # An equilibrium may need no initial values.
        own_initial = all(x.initial or start_of(x) for x in self.chosen_scenarios(config))
        if needs.course and config.file.initial is None and not own_initial:
            fix = "Add the states' first values."
            raise ConfigError("this analysis needs 'initial'", fix, keys)
        is_given = config.file.initial is not None or start_of(config.whole.scenarios[0])
        if needs.course and needs.baseline and not is_given:
            cause = "a quantity compares with the baseline, which has no 'initial'"
            raise ConfigError(cause, "Add the states' first values to the study itself.", keys)
        self.check(config, keys)
        if needs.course and not needs.own_span:
            enforce_solution_size(config)
        if config.whole.model.ranges:
            self._require_in_range(config.study(needs, self.chosen(config), "auto"), keys)
        for name in filter(config.with_own_inputs.__contains__, self.chosen(config)):
            with on_own_inputs(name, config.scenarios[name].inputs):
                alone = self.model_copy(update={"scenarios": [name]})
                alone.check_all(config.with_own_inputs[name], keys)

    def _check_quantities(self, config: StudyConfig, keys: Keys) -> None:
        """What it needs cannot be known until its quantities have been read."""
        places = _places(self.model_dump(by_alias=True))
        for text in self.needs().quantities:
            check_quantity(config.whole, config.scope, text, (*keys, *places.get(text, ())))

    def _require_in_range(self, study: Study, keys: Keys = ()) -> None:
        if study.baseline:
            self._require_in_range(study.baseline, keys)
        tried = self.tried_values()
        places = {name: (*keys, *inner) if keys else () for name, (_, inner) in tried.items()}
        for scenario in study.scenarios if study.model.ranges else ():
            values = study.values(scenario)
            box = {
                name: [study.value(text, values) for text in texts]
                for name, (texts, _) in tried.items()
            }
            require_in_range(study, scenario, box, places)

    def shapes(self, config: StudyConfig) -> Shapes:
        """The tables that claims can refer to."""
        return {
            name: Shape({k: x() if callable(x) else x for k, x in table.keys.items()}, table.values)
            for name, table in self.tables(config).items()
            if table.values is not None
        }

    def job_options(self) -> dict[str, Any]:
        """The options on which its numbers depend, as plain data for a job."""
        options = self.model_dump(mode="json", by_alias=True, exclude={"scenarios", "assumed"})
        if self._linked:
            options[LINKED] = {key: source.job_options() for key, source in self._linked.items()}
        return options

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        """The part of the study that it needs."""
        study = config.study(self.needs(), self.chosen(config), settings.solver.engine)
        return replace(study, seed=settings.seed) if self.is_random else study

    def with_inputs(self, study: Study) -> tuple[Study, list[str]]:
        """`study` with its input files read if it has time courses, and warnings about them.

        It can then be solved, from its `start` too. Its scenarios must share their inputs, as
        those of `Study.split_by_inputs` do.
        """
        if study.baseline:
            own, warnings = self.with_inputs(replace(study, baseline=None))
            baseline, more = self.with_inputs(replace(study.baseline, root=study.root))
            return replace(own, baseline=baseline), list(dict.fromkeys([*warnings, *more]))
        if not study.input_files or study.time is None:
            return with_starts(study), []
        from arboflow.data.inputs import with_series

        with on_own_inputs(study.scenarios[0].name, study.scenarios[0].inputs):
            forced, warnings = with_series(study, until=study.time.end)
        if self.parameters_from and forced.origin != study.origin:
            cause = "the fit and this analysis would count time from different dates"
            raise ConfigError(cause, "Give time.origin.", ("study", "time"))
        return with_starts(forced), warnings

    def results(self, study: Study, parts: Sequence[Path] = ()) -> Tables:
        """The tables of `run`, with dates beside their times, and the table `notes`.

        Args:
            study: The part of the study that the method `study` gave. Scenarios with different
                inputs go to separate calls of `run`, whose tables are then stacked.
            parts: In the workflow, the files of samples that `measure_part` wrote, if any.
        """
        if self.parameters_from:  # The estimates were not known when config was checked.
            self._require_in_range(study)
        found = [self._results(part, parts) for part in study.split_by_inputs()]
        return {name: stacked([tables[name] for tables in found]) for name in found[0]}

    def _results(self, study: Study, parts: Sequence[Path]) -> Tables:
        notes = NoteLog()
        study, warnings = self.with_inputs(study)
        notes.add(study.scenarios[0].name, *warnings)
        tables = self.run_on_parts(study, parts, notes) if parts else self.run(study, notes)
        if study.has_starts and not self.needs().own_span:
            self.note_starts(study, notes)
        for table in tables.values() if study.origin else ():
            if "time" in table and "date" not in table:
                days = {time: date_at(study, time) for time in table["time"].unique().tolist()}
                table.insert(list(table).index("time") + 1, "date", table["time"].map(days))
        return tables | {"notes": notes.table()}

    def note_starts(self, study: Study, notes: NoteLog) -> None:
        """Add the notes on each scenario's start, such as that a burn-in has not settled."""
        ranges = {name: texts for name, (texts, _) in self.tried_values().items()}
        for part in filter(None, (study, study.baseline)):
            own = {name: texts for name, texts in ranges.items() if name in part.parameters}
            for scenario in part.scenarios:
                notes.add(scenario.name, *start_notes(part, scenario, own))


class WithCurves(Analysis):
    """The options of a kind that follows quantities and curves over many parameter sets."""

    of: Quantities = Field(
        [],
        description=(
            "The quantities to compute, such as peak(I). The default is R0, unless there are "
            "curves."
        ),
    )
    curves: Expressions = Field(
        [], description="States, or expressions of them, to keep at each output time."
    )

    @property
    def quantities(self) -> list[str]:
        return self.of or ([] if self.curves else ["R0"])

    @property
    def kept_curves(self) -> list[str]:
        return self.curves

    def check_curves(self, config: StudyConfig, keys: Keys, columns: Sequence[str] = ()) -> None:
        """Refuse a curve that cannot be computed, or that has the name of one of `columns`."""
        for i, text in enumerate(self.curves):
            here = (*keys, "curves", i)
            config.scope.check(text, "states", here)
            if text in columns:
                raise ConfigError(f"'{text}' is a column already", "Remove it.", here)


def _places(options: dict[str, Any]) -> dict[str, Keys]:
    """Where each text stands that is an option's value, or an item of its list."""
    places: dict[str, Keys] = {}
    for key in sorted(options, key=lambda key: key == "of"):  # a curve may have the same text
        if isinstance(value := options[key], str):
            places[value] = (key,)
        elif isinstance(value, list):
            places |= {x: (key, i) for i, x in enumerate(value) if isinstance(x, str)}
    return places


def time_key(config: StudyConfig) -> dict[str, Callable[[], list[float]]]:
    """The key of a `Table` that has a row for each output time."""
    return {"time": lambda: output_times(config.whole.time) if config.whole.time else []}
