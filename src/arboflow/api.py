"""Studies in a notebook: the workflow's tables as DataFrames."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MethodType
from typing import TYPE_CHECKING, Any

from arboflow.analyses import KINDS
from arboflow.analyses.base import Analysis
from arboflow.analyses.parameters import NEEDS, dated_like_fit, labels, parameter_tables
from arboflow.analyses.registry import added_kinds, analysis_class
from arboflow.analyses.tables import Tables, as_declared
from arboflow.config.data import Data, files_of_inputs
from arboflow.core.errors import ArboflowError, ArboflowWarning, ConfigError, Keys, suggest
from arboflow.data.files import checksum, download
from arboflow.model import study as model
from arboflow.model.study import Engine
from arboflow.project import LoadedStudy, Project, read_analysis, require_estimates

if TYPE_CHECKING:
    from pandas import DataFrame


class Study:
    """A checked study, made by `load_study`.

        study = arboflow.load_study("config/studies/town.yaml")
        peaks = study.simulate(scenarios=["baseline"])["summary"]

    There is a method for each kind of analysis, also for those that other packages add. Each
    returns a dict of DataFrames, by the names of their CSV files. These methods, such as `simulate`
    and `fit`, are made by `_method` below. Their code is in the package `arboflow.analyses`.
    """

    def __init__(self, loaded: LoadedStudy, project: Project, cores: int = 1) -> None:
        self._loaded, self._project, self._cores = loaded, project, cores
        # By fit, for `parameters_from`. Calling `run` or `fit` neither fills nor reads this.
        self._estimates: dict[str, dict[str, float]] = {}

    @property
    def analyses(self) -> list[str]:
        """The names that `run` takes."""
        return list(self._loaded.analyses)

    def parameters(self) -> DataFrame:
        """The table of parameters.csv: each value in each scenario, and what it rests on."""
        study = self._study_of_values()
        # Without the initial values, no input file needs to be read.
        scenarios = [replace(scenario, initial={}) for scenario in study.scenarios]
        return self._values(replace(study, initial=None, scenarios=scenarios))["parameters"]

    def initial(self) -> DataFrame:
        """The table of initial.csv, which is laid out like that of `parameters`."""
        return self._values(self._study_of_values())["initial"]

    def run(self, analysis: str) -> Tables:
        """Run one of the study's own analyses, and return its tables.

        Args:
            analysis: Its name under `analyses` in the study's file.
        """
        if analysis not in self._loaded.analyses:
            raise ArboflowError(
                f"unknown analysis '{analysis}'\n  {suggest(analysis, self.analyses)}"
            )
        return self._results(self._loaded.analyses[analysis], ("study", "analyses", analysis))

    def __getattr__(self, name: str) -> Callable[..., Tables]:
        """The method of a kind that another package adds."""
        if name.startswith("_") or name not in added_kinds():
            raise AttributeError(f"'Study' object has no attribute '{name}'", name=name, obj=self)
        return MethodType(_method(name), self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *added_kinds()]

    def _study_of_values(self) -> model.Study:
        config = self._loaded.config
        study = config.study(NEEDS, list(config.scenarios), "auto")
        return replace(study, root=str(self._project.root))

    def _values(
        self,
        study: model.Study,
        fits: dict[str, Analysis] | None = None,
        estimates: dict[str, float] | None = None,
    ) -> Tables:
        """The tables `parameters` and `initial`.

        Args:
            study: Gives the values as they are written.
            fits: The fits that gave the estimates, by name, with the earliest first.
            estimates: Fitted values, by parameter, which replace the written ones.
        """
        with self._loaded.sources.explaining(("study",)):
            if study.initial or any(scenario.initial for scenario in study.scenarios):
                self._fetch(files_of_inputs(study), ("study",))
            text = labels(self._loaded.config, self._loaded.analyses, fits)
            return parameter_tables(study, text, estimates)

    def _estimates_of(self, fit: str | None) -> dict[str, float]:
        if fit and fit not in self._estimates:
            table = self.run(fit)["parameters"]
            fitted = table[(table.origin == "fitted") & (table.scenario == "baseline")]
            self._estimates[fit] = dict(zip(fitted.parameter, fitted.value, strict=True))
        return self._estimates[fit] if fit else {}

    def _of_kind(self, kind: str, options: dict[str, Any]) -> Tables:
        """Run a kind, with `options` replacing those of the study's analysis of the same name."""
        config, own = self._loaded.config, self._loaded.analyses.get(kind)
        given = (config.file.analyses[kind] or {}) if own and own.kind == kind else {}
        keys = (f"{kind}()",)
        with self._loaded.sources.explaining(keys):
            analysis = read_analysis(kind, {**given, **_plain(options), "kind": kind}, config, keys)
            if analysis.parameters_from:
                require_estimates(analysis.parameters_from, self._loaded.analyses, keys)
        return self._results(analysis, keys)

    def _fetch(self, files: Iterable[Data], keys: Keys) -> None:
        root = self._project.root
        for data in files:
            wanted = checksum(data, root, keys)
            if data.url and not (root / data.path).exists():
                download(data.url, wanted, root / data.path)

    def _results(self, analysis: Analysis, keys: Keys) -> Tables:
        """Run a checked analysis, and issue its notes as warnings.

        A fit without `by` also gets the tables `parameters` and `initial`, at its estimates.
        `keys` is the place to blame for an error that names none, such as ("simulate()",).
        """
        estimates, root = self._estimates_of(analysis.parameters_from), self._project.root
        with self._loaded.sources.explaining(keys):
            study = analysis.study(self._loaded.config, self._project.settings)
            self._fetch([*analysis.files().values(), *files_of_inputs(study)], keys)
            cores = min(self._cores, analysis.threads(self._loaded.config))
            study = replace(study, root=str(root), cores=cores)
            tables = analysis.results(study.with_estimates(estimates))
            declared = analysis.tables(self._loaded.config)
            tables = as_declared(tables, {name: x.columns for name, x in declared.items()})
        if analysis.gives_estimates:
            own = dict(
                zip(tables["estimates"].parameter, tables["estimates"].estimate, strict=True)
            )
            fits = {
                name: self._loaded.analyses[name] for name in self._loaded.fits_behind(analysis)
            }
            fits[str(keys[-1])] = analysis  # its name in the study, or "fit()"
            row = tables["data"].iloc[0]
            dated = dated_like_fit(self._study_of_values(), row["date"], row["time"])
            tables |= self._values(dated, fits, estimates | own)
        for scenario, note in tables["notes"].itertuples(index=False):
            warnings.warn(f"{scenario}: {note}", ArboflowWarning, stacklevel=4)
        return tables


def _method(kind: str) -> Callable[..., Tables]:
    """The method of `Study` for a kind of analysis, with the kind's options in its help."""

    def method(self: Study, **options: Any) -> Tables:
        return self._of_kind(kind, options)

    method.__name__, method.__qualname__ = kind, f"Study.{kind}"
    try:
        found = analysis_class(kind)
    except ConfigError:  # A call will say what is wrong. Completion must not fail on it.
        return method
    fields = {field.alias or name: field for name, field in found.model_fields.items()}
    method.__doc__ = "\n".join([
        inspect.cleandoc(found.__doc__ or ""),
        f"\nIt starts from the study's analysis named '{kind}', if there is one. Keywords replace",
        "its options, and are as in a study's file. It returns a dict of DataFrames.\n\nArgs:",
        *(f"    {name}: {x.description or ''}" for name, x in fields.items() if name != "kind"),
    ])  # fmt: skip
    return method


for _kind in KINDS:
    setattr(Study, _kind, _method(_kind))


def load_study(
    path: str | os.PathLike[str], *, engine: Engine | None = None, cores: int = 1
) -> Study:
    """Read and check a study, with the model and settings of its project.

    Args:
        path: The study's file, config/studies/NAME.yaml.
        engine: "auto", "taylor" or "lsoda", in place of the project's `solver.engine`.
        cores: The most processes that a large analysis may use. No result depends on it.
    """
    file = Path(os.path.abspath(path))
    if not file.is_file():
        raise ArboflowError(
            f"{path}: there is no such file\n  Give the path of a study's YAML file."
        )
    root = next(
        (folder for folder in file.parents if (folder / "config" / "models").is_dir()), None
    )
    if root is None:
        raise ArboflowError(
            f"{path}: no config/models/ lies above this file\n"
            "  Keep studies in config/studies/, and models in config/models/."
        )
    project = Project(root, {"solver": {"engine": engine}} if engine else {})
    loaded = project.load_file(file)
    for warning in loaded.warnings:
        warnings.warn(warning, ArboflowWarning, stacklevel=2)
    return Study(loaded, project, max(1, cores))


def _plain(value: Any) -> Any:
    """Python values as config is read: scalars become text, and arrays and ranges lists."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return None if value is None else str(value)
