"""`draws_from`: joint parameter values from a posterior, a fit or a file.

A kind subclasses `WithDraws`. Its `run` then calls `draws`, and that object's `design` for each
scenario. `draws_sources.py` gets the numbers, and is imported only when they are needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from arboflow.analyses.base import Analysis, DataReport, SourceTable
from arboflow.analyses.fit import Fit
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.posterior import LIBRARIES, Posterior
from arboflow.analyses.provenance import file_name, names_used
from arboflow.analyses.tables import NoteLog, Tables
from arboflow.config.checks import PARAMETER
from arboflow.config.data import Data
from arboflow.config.fields import Invalid, Label, Name, Section, Text, Whole, validated
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.core.extras import require_extra
from arboflow.expression.graph import names
from arboflow.expression.parser import parse
from arboflow.model.needs import Needs
from arboflow.model.study import Study

if TYPE_CHECKING:
    from arboflow.data.draws import DrawsReader
    from arboflow.sampling.draws import JointDraws

OPTION = "draws_from"
CONVERGED = (
    "Whether the sampler that made the draws converged. If it did not, these numbers cannot be "
    "trusted."
)


def _by_parameter(columns: Any) -> Any:
    """A list names columns that are called what their parameters are."""
    columns = [columns] if isinstance(columns, str) else columns
    return {str(name): name for name in columns} if isinstance(columns, list) else columns


def _as_in_data(key: str) -> Any:
    """The default, the limits and the description that this key has for a file of data."""
    return copy(Data.model_fields[key])


class DrawsFile(Section):
    """A file with a column for each drawn parameter, and a row for each draw."""

    file: Text = Field(
        min_length=1,
        description="The path of a CSV, TSV or xlsx file. It starts at the project folder, as in "
        "`data/draws.csv`.",
    )
    columns: Annotated[
        dict[Name, Label],
        BeforeValidator(_by_parameter, json_schema_input_type=dict[Name, Label] | list[Name]),
    ] = Field(
        {},
        description="The parameters to read, as a list, or with the column of each, as in "
        "`{beta: b}`. By default every column must be a parameter, apart from a sampler's own.",
    )
    sheet: Label | None = _as_in_data("sheet")
    header_row: Whole | None = _as_in_data("header_row")
    decimal: Literal[".", ","] | None = _as_in_data("decimal")
    synthetic: bool = _as_in_data("synthetic")

    @property
    def data(self) -> Data:
        """The file as the reader of tables, the workflow and the archive take it."""
        return Data.model_construct(**self.model_dump(exclude={"columns"}))

    def reader(self, study: Study) -> DrawsReader:
        from arboflow.data.draws import DrawsReader

        others = {*study.model.states, *study.model.definitions, *study.model.inputs}
        parameters = list(study.parameters)
        return DrawsReader(self.data, Path(study.root), parameters, others, self.columns)


def _name_or_file(value: Any) -> Any:
    """Each form is checked by itself, so that a fault is reported in that form's terms."""
    if isinstance(value, dict):
        try:
            return validated(DrawsFile, value, ())
        except ConfigError as error:
            raise Invalid(error.cause, error.fix, error.keys, error.word) from None
    if isinstance(value, list):
        raise Invalid("draws come from one source", "Name one posterior or fit, or one file.")
    if isinstance(value, str) and value.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")):
        raise Invalid("a file needs the key 'file'", f"Write draws_from: {{file: {value}}}.")
    return value


class WithDraws(Analysis):
    """The option `draws_from`, for a kind that runs the model at many joint parameter values."""

    draws_from: Annotated[Label | DrawsFile | None, BeforeValidator(_name_or_file)] = Field(
        None,
        description=(
            "Where joint values of parameters come from: the name of a posterior, the name of a "
            "fit, whose likelihood is then sampled, or `{file: data/draws.csv}`. Each draw "
            "replaces the study's values, and all scenarios use the same draws."
        ),
    )

    _in_file: list[str] | None = PrivateAttr(None)
    _draws: JointDraws | None = PrivateAttr(None)

    @property
    def sampled_source(self) -> WithData | None:
        """The posterior or the fit that the draws come from, if it is one."""
        source = self.source(OPTION) if isinstance(self.draws_from, str) else None
        return source if isinstance(source, WithData) else None

    @property
    def runs_sampler(self) -> bool:
        """Whether it samples a fit's likelihood itself, where others only read their draws."""
        return isinstance(self.sampled_source, Fit)

    @property
    def drawn(self) -> list[str]:
        if isinstance(self.draws_from, DrawsFile):
            return list(self.draws_from.columns or self._in_file or ())
        return list(self.sampled_source.unknowns) if self.sampled_source else []

    @property
    def origin_of_draws(self) -> str:
        """For a caption: such as "the posterior “flu”"."""
        if isinstance(self.draws_from, DrawsFile):
            which = f" (of {listed(self.drawn, 6)})" if self.drawn else ""
            return f"the file {file_name(self.draws_from.file)}{which}"
        if isinstance(self.sampled_source, Fit):
            return f"the likelihood of “{self.draws_from}”"
        return "the posterior" + ("" if self.draws_from == "posterior" else f" “{self.draws_from}”")

    def sources(self) -> dict[str, str]:
        named = {OPTION: self.draws_from} if isinstance(self.draws_from, str) else {}
        return super().sources() | named

    def source_tables(self) -> list[SourceTable]:
        rows = ["group", "series", "date"]
        if isinstance(self.sampled_source, Posterior):
            return [
                SourceTable(OPTION, "draws"),
                SourceTable(OPTION, "summary", ["group", "parameter"]),
                SourceTable(OPTION, "predictive", rows),
                SourceTable(OPTION, "notes", ["scenario", "note"]),
            ]
        return [SourceTable(OPTION, "fitted", rows)] if self.sampled_source else []

    def files(self) -> dict[Keys, Data]:
        if isinstance(self.draws_from, DrawsFile):
            return {(OPTION,): self.draws_from.data}
        return {}

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        if not self.draws_from:
            return super().study(config, settings)
        own = config.resolved(self.needs())
        # A drawn parameter that this analysis does not use must still be known as one.
        needs: Needs = replace(own, every_parameter=True)
        if isinstance(fit := self.sampled_source, Fit):  # Its likelihood is on the baseline.
            texts = [*own.expressions, *fit.needs().expressions]
            needs = replace(needs, course=True, baseline=True, expressions=texts)
        study = config.study(needs, self.chosen(config), settings.solver.engine)
        if study.baseline and not own.course:
            study = replace(study, time=None, baseline=replace(study.baseline, time=None))
        return replace(study, seed=settings.seed)

    def check_draws(self, config: StudyConfig, keys: Keys) -> None:
        """For `check`: refuse a source that has no draws, or that was made with other values."""
        here, source = (*keys, OPTION), self.sampled_source
        if isinstance(self.draws_from, DrawsFile):
            for name in self.draws_from.columns:
                config.scope.require(name, PARAMETER, (*here, "columns", name), " in 'columns'")
            return
        if not isinstance(source, Fit | Posterior):
            kind = self.source(OPTION).kind
            cause = f"'{self.draws_from}' is of the kind {kind}, and has no draws"
            fix = "Name a posterior or a fit, or give {file: data/draws.csv}."
            raise ConfigError(cause, fix, here, str(self.draws_from))
        usable = [source.parameters_from]
        if isinstance(source, Fit):
            require_extra("posterior", LIBRARIES, "sampling a fit's likelihood", here)
            bounds = {x for pair in source.estimate.values() for t in pair for x in parse(t).names}
            followers = [config.whole.followers(config.whole.scenarios[0], x) for x in self.drawn]
            if bounds.isdisjoint([*self.drawn, *(x for own in followers for x in own)]):
                usable.append(str(self.draws_from))  # Its estimates leave its likelihood as it is.
        elif not source.parameters_from:
            return
        if self.parameters_from not in usable:
            cause = (
                f"the draws of '{self.draws_from}' do not rest on the estimates of "
                f"'{self.parameters_from}', on which this analysis would run"
            )
            fix = f"Remove 'parameters_from', or give the same one to '{self.draws_from}'."
            raise ConfigError(cause, fix, here)

    def read_headers(self, config: StudyConfig, root: Path, keys: Keys) -> None:
        file = self.draws_from
        if not isinstance(file, DrawsFile) or not (root / file.data.path).is_file():
            return
        reader = file.reader(replace(config.whole, root=str(root)))
        self._in_file = list(reader.positions)
        if file.columns or self.parameters_from:
            return
        # The study's value of a parameter that it estimates is only a starting guess.
        used = names_used(config, self, self.chosen(config), self._in_file)
        following = config.whole.in_terms_of(config.whole.scenarios[0], self._in_file)
        for name, options in config.file.analyses.items():
            own = options if isinstance(options, dict) else {}
            for parameter in [*(own.get("estimate") or ()), *(own.get("priors") or ())]:
                if parameter in used and not names([following[parameter]]):
                    cause = f"there is no column for {parameter}, which '{name}' estimates"
                    fix = (
                        "Add it. To keep the study's own value, list the columns to read beside "
                        f"'file': columns: [{', '.join(self._in_file)}]."
                    )
                    raise reader.table.error(reader.table.header_line, cause, fix)

    def check_data(self, name: str, study: Study, report: DataReport) -> None:
        if not self.sampled_source:  # The date at which its inputs start comes from the source.
            super().check_data(name, study, report)
        if isinstance(self.draws_from, DrawsFile):
            from arboflow.analyses.draws_sources import from_file

            found, log = from_file(self.draws_from, study)
            text = f"{len(found.points):,} draws of {listed(found.names, 12)}"
            report.add_file(name, self.draws_from.data.path, text, log)
            report.warnings += found.notes

    @property
    def draws(self) -> JointDraws:
        """For `run`: the draws, which are the same in all scenarios."""
        assert self._draws is not None
        return self._draws

    def own_draws(self, study: Study) -> JointDraws | None:
        """The draws of a kind that makes its own where it has no `draws_from`."""
        return None

    def chosen_draws(self, draws: JointDraws, study: Study) -> JointDraws:
        """Those of its source's draws that it uses."""
        return draws

    def results(self, study: Study, parts: Sequence[Path] = ()) -> Tables:
        if not self.draws_from:
            return self.results_on(self.own_draws(study), study, parts)
        from arboflow.analyses.by_group import results_by_group
        from arboflow.analyses.draws_sources import draws_by_group, from_file, rows_of_source
        from arboflow.analyses.group_studies import dated_like_fit

        if isinstance(self.draws_from, DrawsFile):
            draws = from_file(self.draws_from, study)[0]
            try:
                return self.results_on(draws, study)
            except ConfigError as error:  # A doubt about the file may well be the cause.
                raise replace(error, fix=" Also, ".join([error.fix, *draws.notes])) from None
        if self.source(OPTION).group_column:
            return results_by_group(self, study, [])
        draws = draws_by_group(self, study, [])[""]
        for row in rows_of_source(self):
            study = dated_like_fit(study, row["date"], row["time"])
        return self.results_on(draws, study)

    def results_on(
        self, draws: JointDraws | None, study: Study, parts: Sequence[Path] = ()
    ) -> Tables:
        """`results`, once the draws are at hand."""
        self._draws = self.chosen_draws(draws, study) if draws and self.draws_from else draws
        try:
            return self.finished(super().results(study, parts), study)
        finally:
            self._draws = None

    def note_starts(self, study: Study, notes: NoteLog) -> None:
        """The study's own values of drawn parameters are not used, so their medians stand in."""
        if self._draws:
            import numpy as np

            medians = np.median(self._draws.points, axis=0).tolist()
            study = study.with_estimates(dict(zip(self._draws.names, medians, strict=True)))
        super().note_starts(study, notes)

    def finished(self, tables: Tables, study: Study) -> Tables:
        """The last step, which sees the tables of all of one group's scenarios together."""
        return tables
