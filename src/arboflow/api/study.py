"""`Study`, and the two ways to get one."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MethodType
from typing import TYPE_CHECKING, Any

from arboflow.analyses.registry import added_kinds, analysis_class
from arboflow.api import display
from arboflow.api.adoption import Adoption, refuse_stale_results, stale_results
from arboflow.api.changing import ModelSource, changed, over_own_options, refuse_unused_names
from arboflow.api.definition import Definition
from arboflow.api.messages import CallSources, warn
from arboflow.api.methods import AnalysisMethods, analysis_method
from arboflow.api.result import Result, run_of, with_names
from arboflow.api.runs import Run, study_of_values, value_tables, with_kind
from arboflow.api.slips import refuse_misplaced_values
from arboflow.api.values import keywords
from arboflow.config.fields import validated
from arboflow.config.settings import Settings
from arboflow.config.study_file import StudyFile
from arboflow.core.errors import ArboflowError, ConfigError, listed, suggest
from arboflow.model.study import Engine
from arboflow.output.figures.style_file import read_style
from arboflow.project import LoadedStudy, Project

if TYPE_CHECKING:
    from pandas import DataFrame

# The keys of a study that change no analysis's numbers.
_PRESENTATION = {"title", "source", "notes", "figures", "claims"}


class Study(AnalysisMethods):
    """A model with values for it, from `make_study` or `load_study`.

        study = arboflow.load_study("config/studies/town.yaml")
        result = study.replace(parameters={"beta": 0.4}).simulate()
        result["summary"]
        result.plot()

    There is a method for each kind of analysis, such as `simulate`, `r0` and `fit`, also for the
    kinds that other packages add. Each returns a `Result`. A study's values never change: `replace`
    returns a new study.
    """

    def __init__(self, definition: Definition, earlier: dict[str, Run] | None = None) -> None:
        self._definition = definition
        # The last call of each kind, for `save`. `earlier` holds those of the studies that this
        # one was made from, which are only ever warned of.
        self._calls: dict[str, Run] = {}
        self._earlier = earlier or {}

    @property
    def analyses(self) -> list[str]:
        """The names that `run` takes."""
        return list(self._definition.config.file.analyses)

    @property
    def folder(self) -> Path:
        """Where the paths of data files start: the project, or where `make_study` was called."""
        return self._definition.root

    def parameters(self) -> DataFrame:
        """The table of parameters.csv: each value in each scenario, and what it rests on."""
        with self._definition.sources("parameters()").explaining():
            study = study_of_values(self._definition)
            # Without the initial values, no input file needs to be read.
            scenarios = [replace(scenario, initial={}) for scenario in study.scenarios]
            study = replace(study, initial=None, scenarios=scenarios)
            return value_tables(self._definition, study)["parameters"]

    def initial(self) -> DataFrame:
        """The table of initial.csv, which is laid out like that of `parameters`."""
        with self._definition.sources("initial()").explaining():
            return value_tables(self._definition, study_of_values(self._definition))["initial"]

    def run(self, analysis: str | Result) -> Result:
        """Run one of the study's own analyses, or the analysis of a result once more.

        Args:
            analysis: Its name under `analyses` in the study's file. A result of another study
                gives its options, and this study its values: `other.run(fit)` fits again.
        """
        definition = self._definition
        if isinstance(analysis, Result):
            adoption = Adoption(definition.written_analyses)
            name = adoption.add(analysis._run)
            definition = adoption.into(definition).changed(adopted={})
            run = replace(Run.named(definition, name), name=analysis._run.name, keys=("run()",))
        elif analysis in self.analyses:
            run = Run.named(definition, analysis)
        else:
            fix = suggest(str(analysis), self.analyses) if self.analyses else "This study has none."
            raise ArboflowError(f"unknown analysis '{analysis}'\n  {fix}")
        with definition.sources("run()", run.options).explaining(run.keys):
            result = self._result(run, {})
        if isinstance(analysis, Result):
            self._calls[result.kind] = run
        return result

    def replace(
        self,
        *,
        parameters: Any = None,
        initial: Any = None,
        time: Any = None,
        inputs: Any = None,
        changes: Any = None,
        scenarios: Any = None,
        analyses: Any = None,
        model: ModelSource | None = None,
        **keys: Any,
    ) -> Study:
        """Return a study with other values. This one stays as it is.

            longer = study.replace(parameters={"b": 0.4}, time={"end": 400})

        Dicts are merged into the study's at any depth, and None in a dict removes that key. Lists
        are replaced. Values that are written in terms of a changed one follow it.

        Args:
            parameters: Numbers or expressions, by name. A new value keeps the old one's unit and
                description, but not its `source` or `assumed`.
            initial: The states' first values.
            time: Any of start, end, step and origin.
            inputs: For each input, a number, an expression in t, or a file or DataFrame.
            changes: Interventions in every scenario, at set times or on a condition.
            scenarios: What differs from the baseline, by the scenario's name.
            analyses: Options by the analysis's name. Write {} for one that has no options.
            model: A dict to merge into the model, or the path of another model's file. A dict
                with `states`, `parameters`, and `equations` or `transitions` replaces the model.
            **keys: Any other key of a study's file, such as dimensions, start, figures or claims.
        """
        named = {"parameters": parameters, "initial": initial, "time": time, "inputs": inputs}
        named |= {"changes": changes, "scenarios": scenarios, "analyses": analyses}
        given = {key: value for key, value in named.items() if value is not None} | keys
        old = self._definition
        with old.sources("replace()").explaining(("replace()",)):
            refuse_misplaced_values(given, StudyFile.model_fields, old.config)
        new = changed(old, model, given, "replace()")
        with new.sources("replace()").explaining():
            refuse_unused_names(old, new)
        other = Study(new, self._earlier | self._calls)
        if model is None and given.keys() <= _PRESENTATION:
            other._calls = dict(self._calls)  # So naming a figure does not cost `save` its results.
        return other

    def save(
        self,
        folder: str | os.PathLike[str],
        name: str | None = None,
        *,
        results: Mapping[str, Result] | None = None,
        settings: Mapping[str, Any] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write a project that `arboflow run` builds to the same numbers, and return its folder.

            study.save("my-project", name="town")

        The project holds the model, the study, its data files, and its DataFrames as CSV files.
        Beside its own analyses, the study gets the last call of each kind that was made on it,
        such as `study.fit(...)`. One whose name is taken is saved as fit_2, say.

        Args:
            folder: A new folder, or a project to which the study is added.
            name: The study's name, which is also its folder in results/. Default: that of the
                file that it was loaded from, or "study".
            results: The results whose analyses to save in place of those calls, by the names
                that they should have. With {}, only the study's own analyses are saved.
            settings: Keys for a new project's config.yaml, such as
                {"tables": {"formats": ["docx"]}} for tables in Word.
            overwrite: Whether to replace this study's files where they exist and differ. Files
                that another study uses, and the project's settings, are never replaced.
        """
        from arboflow.api.saving import save

        definition, target = self._definition, Path(os.path.abspath(os.path.expanduser(folder)))
        name = definition.name if name is None else unicodedata.normalize("NFC", str(name))
        with definition.sources("save()").explaining(("save()",)):
            if not re.fullmatch(r"\w([\w .+-]*[\w+-])?", name):
                fix = "Use letters, digits, spaces, _, + and -."
                raise ConfigError(f"'{name}' cannot name a study's file", fix)
            definition = self._with_calls() if results is None else self._with_results(results)
            definition.check_all("save()")
            wanted = keywords({"settings": settings or {}}, ("save()",))
        with definition.sources("save()", wanted).explaining(("save()",)):
            save(definition, target, name, wanted["settings"], overwrite)
        return target

    if not TYPE_CHECKING:  # A type checker should still find a misspelt method.

        def __getattr__(self, name: str) -> Callable[..., Result]:
            """The method of a kind that another package adds."""
            if name.startswith("_") or name not in added_kinds():
                text = f"'Study' object has no attribute '{name}'"
                raise AttributeError(text, name=name, obj=self)
            return MethodType(analysis_method(name), self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *added_kinds()]

    def __repr__(self) -> str:
        return display.study_text(self._definition)

    def _repr_html_(self) -> str:
        return display.study_html(self._definition)

    @property
    def _loaded(self) -> LoadedStudy:
        """The study as the workflow sees it, for tests and benchmarks of the layers below."""
        return self._definition.check_all("load_study()")

    def _of_kind(self, kind: str, given: dict[str, Any]) -> Result:
        """Run a kind, with `given` laid over the options of the analysis of the same name."""
        definition, call = self._definition, f"{kind}()"
        keys = (call,)
        adoption = Adoption(definition.written_analyses)
        with definition.sources(call).explaining(keys):
            refuse_misplaced_values(
                given, analysis_class(kind).model_fields, definition.config, f".{call}"
            )
            options = with_names(keywords(given, keys), adoption)
        if adoption.runs:
            definition = adoption.into(definition)
        with definition.sources(call, options).explaining(keys):
            stale = stale_results(definition, keys)
            definition = definition.naming(options)
            run = Run(definition, kind, over_own_options(self._definition, kind, options), keys)
            for clause in stale:
                warn(
                    f"{call}: {clause}. It is used as it is, so any estimates in it replace this "
                    "study's values. For one that follows this study, use study.run(result)."
                )
            if "parameters_from" not in options:
                self._warn_of_unused_estimates(run)
            result = self._result(run, options)
        self._calls[kind] = run
        return result

    def _result(self, run: Run, given: dict[str, Any]) -> Result:
        for option, source in run.sources.items():
            if run.analysis.sources()[option] not in run.definition.adopted:
                self._warn_of_other_call(run, option, source)
                if option not in given:
                    self._warn_of_replaced_values(run, option, source)
        run.compute()
        return Result(self, run)

    def _warn_of_other_call(self, run: Run, option: str, source: Run) -> None:
        kind = source.options["kind"]
        last = (self._earlier | self._calls).get(kind)
        if last and last.analysis.job_options() != source.analysis.job_options():
            keyword = "from_" if option == "from" else option
            warn(
                f"{run.name} uses the study's own analysis '{source.name}', and not your last call "
                f"of {kind}(), which had other options or data. To use that call, pass its result "
                f'as {keyword}. To confirm the study\'s own, pass study.run("{source.name}").'
            )
        for inner, earlier in source.sources.items():
            self._warn_of_other_call(source, inner, earlier)

    def _warn_of_unused_estimates(self, run: Run) -> None:
        """In other libraries `fit` changes the model, so users expect later calls to follow it."""
        if run.sources or run.analysis.files():  # It has estimates, data or draws of its own.
            return
        values, varied = self._definition.config.file.parameters, run.analysis.tried_values()
        for kind, last in (self._earlier | self._calls).items():
            guesses = last.definition.config.file.parameters
            names = last.analysis.estimated if last.analysis.gives_estimates else []
            # Whoever has given one of them a new value since is choosing the values on purpose.
            is_as_fitted = all(values.get(name) == guesses.get(name) for name in names)
            if is_as_fitted and (unused := [name for name in names if name not in varied]):
                warn(
                    f"{run.name}() uses the study's own {listed(unused)}, and not the estimates of "
                    f"your last call of {kind}(). To use those, pass its result as "
                    "parameters_from. To confirm the study's own, pass parameters_from=None."
                )

    def _warn_of_replaced_values(self, run: Run, option: str, source: Run) -> None:
        if lost := [x for x in source.analysis.estimated if x in self._definition.replaced]:
            warn(
                f"{run.name} takes {listed(lost)} from the analysis '{source.name}', so the value "
                f"given to replace() is not used. To use it, pass {option}=None."
            )

    def _with_calls(self) -> Definition:
        """The study with the last call of each kind among its analyses."""
        definition = self._definition
        # Those that others build on come first, and so get the plain names.
        for kind, run in sorted(self._calls.items(), key=lambda call: bool(call[1].sources)):
            adoption = Adoption(definition.written_analyses)
            adoption.add(run)
            extended = adoption.into(definition)
            if stale := stale_results(extended, ("save()",)):
                warn(
                    f"The last call of {kind}() is not saved, since the project would give other "
                    f"numbers: {stale[0]}."
                )
            else:
                definition = extended
        return definition

    def _with_results(self, results: Mapping[str, Result]) -> Definition:
        adoption = Adoption(self._definition.written_analyses)
        if not isinstance(results, Mapping) or not all(
            isinstance(result, Result) for result in results.values()
        ):
            fix = 'Write results={"early_fit": fit}, say.'
            raise ConfigError("'results' must be a dict of results, by name", fix)
        for name, result in sorted(results.items(), key=lambda item: bool(item[1]._run.sources)):
            own = with_kind(name, adoption.analyses.get(name))
            if name in adoption.analyses and own != result._run.options:
                cause = f"the study has another analysis named '{name}'"
                raise ConfigError(cause, "Choose another name.")
            adoption.add(run_of(result), name)
        definition = adoption.into(self._definition)
        refuse_stale_results(definition, ("save()",))
        return definition


def make_study(
    model: ModelSource,
    *,
    parameters: Any = None,
    initial: Any = None,
    time: Any = None,
    inputs: Any = None,
    changes: Any = None,
    scenarios: Any = None,
    analyses: Any = None,
    engine: Engine = "auto",
    seed: int = 1,
    style: str | os.PathLike[str] | None = None,
    cores: int = 1,
    **keys: Any,
) -> Study:
    """Make and check a study, with no need of a project folder.

        model = {"states": ["N"], "parameters": ["r"], "equations": {"N": "r*N"}}
        study = make_study(model, parameters={"r": 0.1}, initial={"N": 5}, time={"end": 30})

    The arguments are the keys of a study's file. A DataFrame may stand wherever a file does. Paths
    of files start at the current folder.

    Args:
        model: A dict with the keys of a model's file, or the path of such a file.
        parameters: A number or an expression for each of the model's parameters, by name.
        initial: The states' first values. A state that is left out starts at 0.
        time: The output times: end, and optionally start, step and origin, the date at start.
        inputs: For each of the model's inputs, a number, an expression in t, or a file.
        changes: Interventions in every scenario, at set times or on a condition.
        scenarios: What differs from the baseline, by the scenario's name.
        analyses: Options by the analysis's name, for `Study.run` and `Study.save`.
        engine: The integrator: "auto", "taylor" or "lsoda".
        seed: For analyses that draw random samples.
        style: The figures' matplotlib style, as a name or a file.
        cores: The most processes that a large analysis may use. No result depends on it.
        **keys: Any other key of a study's file, such as dimensions, start, figures or claims.
    """
    call = "make_study()"
    chosen = {"engine": engine, "seed": seed, "style": style}
    with CallSources({}, call, {}).explaining((call,)):
        chosen = keywords(chosen, (call,))
        written = {"seed": chosen["seed"], "solver": {"engine": chosen["engine"]}}
        if style is not None:
            written["figures"] = {"style": chosen["style"]}
        settings = validated(Settings, written, (call,))
        read_style(settings.figures.style, Path.cwd(), (call,))
        if model is None:
            raise ConfigError("there is no model", "Give a dict, or the path of a model's file.")
    empty = Definition("study", {}, {"model": "model"}, Path.cwd(), settings, max(1, cores), {}, {})
    named = {"parameters": parameters, "initial": initial, "time": time, "inputs": inputs}
    named |= {"changes": changes, "scenarios": scenarios, "analyses": analyses}
    given = {key: value for key, value in named.items() if value is not None} | keys
    return Study(changed(empty, model, given, call).changed(replaced=frozenset()))


def load_study(
    path: str | os.PathLike[str], *, engine: Engine | None = None, cores: int = 1
) -> Study:
    """Read and check a study, with the model and settings of its project.

    Args:
        path: The study's file, config/studies/NAME.yaml.
        engine: "auto", "taylor" or "lsoda", in place of the project's `solver.engine`.
        cores: The most processes that a large analysis may use. No result depends on it.
    """
    file = Path(os.path.abspath(os.path.expanduser(path)))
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
        warn(warning)
    documents = loaded.sources.documents
    model, study = documents["model"].data, documents["study"].data
    found = Definition(
        file.stem, model, study, root, project.settings, max(1, cores), documents, {}
    )
    if not loaded.warnings:  # Checking a large study a second time would take as long again.
        vars(found)["checked"] = loaded.config, []
    return Study(found)
