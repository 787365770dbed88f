"""A project folder, read and checked: its settings, studies, analyses and figures."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.by_group import check_by_group, fits_of
from arboflow.analyses.declarations import check_declarations
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.groups import with_group_series
from arboflow.analyses.model_sizes import enforce_kind_size, enforce_quantity_size
from arboflow.analyses.registry import analysis_class, blaming_package, package_of
from arboflow.config.checks import check_model
from arboflow.config.document import Document
from arboflow.config.fields import validated
from arboflow.config.inputs import input_files
from arboflow.config.model_file import ModelFile
from arboflow.config.settings import Settings
from arboflow.config.sources import Sources
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import StudyFile, model_name
from arboflow.config.value_table import AnyFile
from arboflow.core.collection import rare_collections
from arboflow.core.errors import ArboflowError, ConfigError, Keys, suggest
from arboflow.data.files import checksum
from arboflow.data.studies import checked_study
from arboflow.output.claims.resolve import Resolved, Resolver
from arboflow.output.figures.layout import Layouts
from arboflow.output.figures.panel import Layout

_ENDINGS = (".yaml", ".yml")
_COMMAND_LINE = "--config or --configfile"


@dataclass(frozen=True)
class LoadedStudy:
    """One study after every check that needs no computation.

    Attributes:
        config: The study's file with its model's.
        analyses: Each analysis, by its name.
        figures: The layout of each figure, whether default or named.
        claims: Each claim, with the cells that it refers to.
        files: The files of its tables, inputs and fits, by their keys in the study.
        checksums: The checksum of each of those, by path.
        sources: The YAML documents, which give an error its file and line.
        warnings: What is doubtful in them.
    """

    config: StudyConfig
    analyses: dict[str, Analysis]
    figures: dict[str, Layout]
    claims: list[Resolved]
    files: dict[Keys, AnyFile]
    checksums: dict[str, str]
    sources: Sources
    warnings: list[str]

    def fits_behind(self, analysis: Analysis) -> list[str]:
        """The fits whose estimates it runs on, the earliest first."""
        return list(fits_of(analysis, self.analyses.__getitem__))

    def depth(self, analysis: Analysis) -> int:
        """The length of the longest chain of analyses that it builds on."""
        sources = [self.analyses[name] for name in analysis.sources().values()]
        return max((1 + self.depth(source) for source in sources), default=0)


class Project:
    """A project's settings, and its studies, each of which is read only when it is asked for.

    Args:
        root: The folder that holds config/.
        overrides: Settings to merge into those of config/config.yaml.
    """

    def __init__(self, root: Path, overrides: Mapping[str, Any] | None = None) -> None:
        self.root = root
        if not (root / "config").is_dir():
            raise ArboflowError(
                f"{root.resolve()} has no config folder\n"
                "  Run this in a project folder: one with config/models/ and config/studies/."
            )
        self._document = cache(self._read)
        file = self._files("config").get("config")
        self.settings_file = document = self._document(file) if file else None
        self._sources = Sources({"settings": document} if document else {})
        self._names_studies = "studies" in (overrides or {})
        with self._sources.explaining():
            data = document.data if document else None
            self._own_settings = validated(Settings, data, ("settings",))
            self.settings = validated(Settings, _merged(data, overrides or {}), (_COMMAND_LINE,))
        self.studies, self.models = self._files("config/studies"), self._files("config/models")

    @property
    def is_overridden(self) -> bool:
        """Whether the settings differ from those in config/config.yaml."""
        return self.settings != self._own_settings

    def selected(self) -> list[str]:
        """The studies to build."""
        for i, name in enumerate(self.settings.studies or ()):
            if name not in self.studies:
                keys = (_COMMAND_LINE if self._names_studies else "settings", "studies", i)
                fix = suggest(
                    name, self.studies, f"Add config/studies/{name}.yaml, or remove it here."
                )
                raise self._sources.explain(ConfigError(f"unknown study '{name}'", fix, keys, name))
        if self.settings.studies is not None:
            return self.settings.studies
        return [name for name, path in self.studies.items() if not self._is_optional(path)]

    def left_out(self) -> list[str]:
        """The studies that only this run's overrides leave out. Their results are kept."""
        if not self._names_studies:
            return []
        usual, selected = self._own_settings.studies, self.selected()
        return [name for name in (self.studies if usual is None else usual) if name not in selected]

    def load(self, name: str) -> LoadedStudy:
        """Read and check one of `studies`, whose name must also suit a folder of results."""
        if not re.fullmatch(r"[^{}\\%\x00-\x1f]*[^{}\\%\x00-\x1f. ]", name):
            raise ArboflowError(
                f"config/studies/{self.studies[name].name}:1: this cannot name a folder\n"
                "  Rename the file, with no braces, % or backslash, and no dot or space at the end."
            )
        return self.load_file(self.studies[name])

    @rare_collections()
    def load_file(self, path: Path) -> LoadedStudy:
        sources = Sources({"study": self._document(path)})
        with sources.explaining():
            written = sources.documents["study"].data
            name = model_name(written)
            if name not in self.models:
                fix = suggest(name, self.models, f"Write it in config/models/{name}.yaml.")
                raise ConfigError(f"unknown model '{name}'", fix, ("study", "model"), name)
            sources.documents["model"] = self._document(self.models[name])
            model = validated(ModelFile, sources.documents["model"].data, ("model",))
            config, warnings = checked_study(model, written, self.root)
            return loaded_study(config, warnings, sources, self.root)

    def check_model(self, name: str) -> None:
        """Check a model by itself, as one that no study uses yet."""
        document = self._document(self.models[name])
        with Sources({"model": document}).explaining():
            check_model(validated(ModelFile, document.data, ("model",)))

    def _is_optional(self, path: Path) -> bool:
        document = self._document(path)
        flag = document.data.get("optional") if isinstance(document.data, dict) else None
        with Sources({"study": document}).explaining():
            return validated(StudyFile, {"model": "", "optional": flag}, ("study",)).optional

    def _read(self, path: Path) -> Document:
        return Document(path, Path(os.path.relpath(path, self.root)).as_posix())

    def _files(self, folder: str) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for path in sorted((self.root / folder).glob("[!.]*")):
            if path.suffix.lower() in _ENDINGS:
                name = unicodedata.normalize("NFC", path.stem)
                if name in found:
                    raise ArboflowError(
                        f"{folder}/{path.name}:1: {found[name].name} has the same name\n"
                        "  Keep one of the two."
                    )
                found[name] = path
        return found


def loaded_study(
    config: StudyConfig, warnings: list[ConfigError], sources: Sources, root: Path
) -> LoadedStudy:
    """Check a study's analyses, data files, figures and claims.

    Args:
        config: The study and its model, from `check_study`.
        warnings: What `check_study` found doubtful.
        sources: Where the two were written.
        root: The folder at which the paths of data files start.
    """
    analyses = read_analyses(config)
    files: dict[Keys, AnyFile] = {**config.table_files, **input_files(config.file)}
    for name, analysis in analyses.items():
        files |= {("study", "analyses", name, *k): d for k, d in analysis.files().items()}
    checksums = {data.path: checksum(data, root, keys) for keys, data in files.items()}
    for name, analysis in analyses.items():
        analysis.read_headers(config, root, ("study", "analyses", name))
    figures, claims = Layouts(config, analyses).all(), Resolver(config, analyses).all()
    worded = [str(sources.explain(warning)) for warning in warnings]
    return LoadedStudy(config, analyses, figures, claims, files, checksums, sources, worded)


def read_analyses(config: StudyConfig) -> dict[str, Analysis]:
    """All of a study's analyses, checked against it and against each other."""
    analyses: dict[str, Analysis] = {}
    for name, options in config.file.analyses.items():
        keys = ("study", "analyses", name)
        if name.casefold() in ("figures", *map(str.casefold, analyses)):
            cause = f"an analysis cannot be named '{name}': that folder is taken"
            raise ConfigError(cause, "Choose another name.", keys, name)
        analyses[name] = read_analysis(name, options, config, keys)
    for name, analysis in analyses.items():
        check_parameters_from(analysis, analyses, ("study", "analyses", name))
    for name in analyses:
        _check_chains([name], analyses)
    for name, analysis in analyses.items():
        fits = fits_of(analysis, analyses.__getitem__)
        check_by_group(config, analysis, fits, ("study", "analyses", name))
    return analyses


def read_analysis(
    name: str, options: Any, config: StudyConfig, keys: Keys, chain: Sequence[str] = ()
) -> Analysis:
    """The analysis that `options` describe, checked against the study.

    `chain` names the analyses that build on it, and are being read.
    """
    options = {} if options is None else options
    if not isinstance(options, dict):
        fix = f"Write '{name}:' alone, or with options such as {{scenarios: [baseline]}}."
        raise ConfigError(f"the options of '{name}' must be a mapping", fix, keys)
    kind = str(options.get("kind") or name)
    found = analysis_class(kind, (*keys, "kind") if options.get("kind") else keys)
    if issubclass(found, WithData):
        options = with_group_series(options, config, keys)
    with blaming_package(kind, keys):
        analysis = validated(found, {**options, "kind": kind}, keys, config.calendar)
        if config.model.dimensions:
            analysis = analysis.by_element(config, keys)
    if keys[0] == "study":  # A call in a notebook has no name that another analysis could use.
        chain = [*chain, name]
    sources = {
        option: _read_source(source, config, (*keys, option), chain)
        for option, source in analysis.sources().items()
        if option != "parameters_from"
    }
    analysis = analysis.linked(sources) if sources else analysis
    with blaming_package(kind, keys):
        enforce_kind_size(analysis, config, keys)
        analysis.check_all(config, keys)
        enforce_quantity_size(analysis, config, keys)
        if package_of(kind):
            check_declarations(analysis, config)
    return analysis


def _read_source(name: str, config: StudyConfig, keys: Keys, chain: Sequence[str]) -> Analysis:
    """The analysis that the option at `keys` names."""
    written = config.file.analyses
    if name not in written:
        cause = f"the study has no analysis named '{name}'"
        raise ConfigError(cause, suggest(name, written), keys, name)
    _refuse_circle(name, chain, keys)
    return read_analysis(name, written[name], config, ("study", "analyses", name), chain)


def check_parameters_from(analysis: Analysis, analyses: Mapping[str, Analysis], keys: Keys) -> None:
    """Check the fit whose estimates an analysis runs on. Its options stand at `keys`."""
    if analysis.parameters_from:
        _require_estimates(analysis.parameters_from, analyses, (*keys, "parameters_from"))


def _check_chains(chain: list[str], analyses: Mapping[str, Analysis]) -> None:
    """Every chain of analyses that build on each other must come to an end.

    Reading them follows every link but `parameters_from`, so this finds the circles through that.
    """
    for option, source in analyses[chain[-1]].sources().items():
        _refuse_circle(source, chain, ("study", "analyses", chain[-1], option))
        _check_chains([*chain, source], analyses)


def _refuse_circle(source: str, chain: Sequence[str], keys: Keys) -> None:
    """Refuse the option at `keys` if its `source` is among the analyses that build on it."""
    if source in chain:
        circle = " -> ".join([*chain[chain.index(source) :], source])
        fix = "Name an analysis that does not build on this one, or remove this line."
        raise ConfigError(f"'{source}' would need its own results: {circle}", fix, keys, source)


def _require_estimates(source: str, analyses: Mapping[str, Analysis], keys: Keys) -> None:
    """Refuse a `parameters_from` that does not name a fit."""
    fits = [name for name, analysis in analyses.items() if analysis.gives_estimates]
    if source in fits:
        return
    fix = suggest(source, fits) if fits else "Add a fit to the study's analyses, and name it here."
    if source not in analyses:
        cause = f"the study has no analysis named '{source}'"
    else:
        cause = f"'{source}' is of the kind {analyses[source].kind}, and only a fit has estimates"
    raise ConfigError(cause, fix, keys, source)


def _merged(base: Any, overrides: Any) -> Any:
    if not isinstance(base, dict) or not isinstance(overrides, Mapping):
        return overrides
    return base | {key: _merged(base.get(key), value) for key, value in overrides.items()}
