"""One analysis of one study: its options, what it builds on, and its tables."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.by_group import (
    check_by_group,
    config_for_groups,
    files_of_groups,
    fits_of,
    group_sources,
    results_by_group,
)
from arboflow.analyses.group_studies import EarlierFit, dated_like_fit, listed_groups
from arboflow.analyses.parameters import NEEDS, fitted_tables, labels
from arboflow.analyses.tables import Tables, as_declared
from arboflow.api.definition import Definition
from arboflow.api.frames import doubts, frame_files
from arboflow.api.messages import in_python, warn, without_paths
from arboflow.config.data import Data, files_of_inputs
from arboflow.core import progress
from arboflow.core.collection import rare_collections
from arboflow.core.errors import ConfigError, Keys
from arboflow.data.files import checksum, download
from arboflow.model.plain_data import to_plain
from arboflow.model.study import Study
from arboflow.project import check_parameters_from, read_analysis

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_KEPT = 16  # results, by each family of studies


@dataclass(eq=False)
class Run:
    """An analysis of a definition. Nothing is computed until its tables are asked for.

    Attributes:
        definition: The study. It has every analysis that `options` name.
        name: The analysis's name in the study, or its kind if a method made it.
        options: Its options as plain config, with `kind`.
        keys: Where they stand: in the study, or in a call such as ("simulate()",).
    """

    definition: Definition
    name: str
    options: dict[str, Any]
    keys: Keys
    _tables: Tables | None = None
    _checksums: list[str] | None = None

    @classmethod
    def named(cls, definition: Definition, name: str) -> Run:
        """One of the study's own analyses."""
        options = with_kind(name, definition.written_analyses[name])
        return cls(definition, name, options, ("study", "analyses", name))

    @cached_property
    def analysis(self) -> Analysis:
        found = read_analysis(self.name, self.options, self.definition.config, self.keys)
        if found.sources():
            check_parameters_from(found, self.definition.analyses, self.keys)
            fits = fits_of(found, self.definition.analyses.__getitem__)
            check_by_group(self.definition.config, found, fits, self.keys)
        found.read_headers(self.definition.config, self.definition.root, self.keys)
        return found

    @cached_property
    def sources(self) -> dict[str, Run]:
        """The analyses that it builds on, by the option that names each."""
        return {option: self._source(name) for option, name in self.analysis.sources().items()}

    @cached_property
    def study(self) -> Study:
        """The part of the study that it reads."""
        config = config_for_groups(self.definition.config, group_sources(self.analysis, self._fits))
        return self.analysis.study(config, self.definition.settings)

    @property
    def _fits(self) -> list[Analysis]:
        """The fits whose estimates it runs on, the earliest first."""
        source = self.sources.get("parameters_from")
        return [*source._fits, source.analysis] if source else []

    @property
    def files(self) -> list[Data]:
        return [
            *self.analysis.files().values(),
            *files_of_inputs(self.study),
            *files_of_groups(group_sources(self.analysis, self._fits)),
        ]

    def checksums(self) -> list[str]:
        """Those of its data files when they were first needed. A missing file is fetched then."""
        if self._checksums is None:
            self._checksums = _fetch(self.files, self.definition, self.keys)
        return self._checksums

    def fingerprint(self) -> str:
        """All that its numbers depend on."""
        checksums = self.checksums()
        sources = [source.fingerprint() for source in self.sources.values()]
        return json.dumps([self.analysis.job_options(), to_plain(self.study), checksums, sources])

    def tables(self) -> Tables:
        """Its tables, which must not be changed. The same analysis is not computed twice."""
        if self._tables is None:
            self._tables = self.definition.kept.get(self.fingerprint())
        return self.compute(keep=True) if self._tables is None else self._tables

    @rare_collections()
    def compute(self, keep: bool = False) -> Tables:
        """Run it, and issue its notes as warnings.

        A fit also gets the tables `parameters` and `initial`, at its estimates.
        With `keep`, and for any fit, later analyses that build on it find these tables.
        """
        definition, analysis, config = self.definition, self.analysis, self.definition.config
        cores = min(definition.cores, analysis.threads(config))
        study = replace(self.study, root=str(definition.root), cores=cores)
        self._checksums = _fetch(self.files, definition, self.keys)
        try:
            if any(fit.group_column for fit in self._fits):
                names = analysis.sources()
                analysis.read_sources(lambda x: self._tables_of(names[x.option])[x.name])
                tables = results_by_group(analysis, study, self._earlier_fits())
            else:
                tables = analysis.results(analysis.with_sources(study, self._tables_of))
        except ConfigError as error:
            raise error.at(self.keys) from None
        finally:
            progress.clear()
        declared = analysis.tables(config)
        tables = as_declared(tables, {name: table.columns for name, table in declared.items()})
        if analysis.gives_estimates:
            tables |= self._fitted_values(tables)
        tables["notes"] = self._worded(tables["notes"])
        self._tables = tables
        if keep or analysis.estimated:
            definition.kept[self.fingerprint()] = tables
            for oldest in list(definition.kept)[:-_MOST_KEPT]:
                del definition.kept[oldest]
        for scenario, note in tables["notes"].values if len(tables["notes"]) else ():
            warn(f"{scenario}: {note}")
        return tables

    def _source(self, name: str) -> Run:
        return self.definition.adopted.get(name) or Run.named(self.definition, name)

    def _tables_of(self, name: str) -> Tables:
        option = next(key for key, source in self.analysis.sources().items() if source == name)
        source = self.sources[option]
        with source.definition.sources(str(self.keys[0])).explaining(source.keys):
            return source.tables()

    def _earlier_fits(self) -> list[EarlierFit]:
        """The results of `_fits`."""
        if not (name := self.analysis.parameters_from):
            return []
        source = self.sources["parameters_from"]
        return [*source._earlier_fits(), _earlier_fit(source.analysis, self._tables_of(name))]

    def _fitted_values(self, tables: Tables) -> Tables:
        fits: dict[str, Analysis] = {str(self.keys[-1]): self.analysis}  # its name, or "fit()"
        run = self
        while name := run.analysis.parameters_from:
            run = run.sources["parameters_from"]
            fits = {name: run.analysis} | fits
        results = [*self._earlier_fits(), _earlier_fit(self.analysis, tables)]
        study = study_of_values(self.definition, list(fits.values()))
        if not self.analysis.group_column:
            row = tables["data"].iloc[0]
            study = dated_like_fit(study, row["date"], row["time"])
        return value_tables(self.definition, study, fits, results)

    def _worded(self, notes: DataFrame) -> DataFrame:
        """The notes, with those on a DataFrame in its own terms."""
        frames = {str(file): file for file in frame_files()}
        used = [data for data in self.files if data.path in frames] if frames else []
        if not used:
            return notes
        rows = []
        for scenario, note in notes.values:
            worded = without_paths(note)
            rows.append((scenario, note if worded == note else in_python(worded)))
        first = self.study.scenarios[0].name
        rows += [(first, x) for data in used for x in doubts(frames[data.path], data.stamp)]
        return type(notes)(list(dict.fromkeys(rows)), columns=notes.columns)

    def __getstate__(self) -> dict[str, Any]:
        worked_out = ("analysis", "sources", "study")
        return {key: value for key, value in vars(self).items() if key not in worked_out}


def with_kind(name: str, options: Any) -> Any:
    """The options of the analysis `name`, with its kind spelt out."""
    if not isinstance(options, dict | None):
        return options  # `read_analysis` says what is wrong.
    return {"kind": name} | {key: x for key, x in (options or {}).items() if x is not None}


def study_of_values(definition: Definition, fits: Sequence[Analysis] = ()) -> Study:
    """The part of a study that the tables `parameters` and `initial` read."""
    config = config_for_groups(definition.config, fits)
    study = config.study(NEEDS, list(config.scenarios), "auto")
    return replace(study, root=str(definition.root))


def value_tables(
    definition: Definition,
    study: Study,
    fits: dict[str, Analysis] | None = None,
    results: Sequence[EarlierFit] = (),
) -> Tables:
    """The tables `parameters` and `initial`.

    Args:
        definition: Gives what each name means, and where each value comes from.
        study: Gives the values as they are written.
        fits: The fits that gave the estimates, by name, with the earliest first.
        results: What each of them found, which replaces the written values.
    """
    if study.initial or any(scenario.initial for scenario in study.scenarios):
        _fetch(files_of_inputs(study), definition, ("study",))
    return fitted_tables(study, labels(definition.config, definition.analyses, fits), results)


def _earlier_fit(fit: Analysis, tables: Tables) -> EarlierFit:
    fitted = tables["fitted"].to_dict("records") if fit.group_column else ()
    return EarlierFit.of(tables["estimates"].to_dict("records"), fitted, dict(listed_groups([fit])))


def _fetch(files: Iterable[Data], definition: Definition, keys: Keys) -> list[str]:
    """Make sure that each file is there, and return their checksums."""
    found = []
    for data in files:
        for file in frame_files():
            if file == data.path:
                file.write()
        wanted, path = checksum(data, definition.root, keys), definition.root / data.path
        if data.url and not path.exists():
            download(data.url, wanted, path)
        found.append(wanted)
    return found
