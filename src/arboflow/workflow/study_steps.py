"""The steps of one study: parameters, structure, analyses, LaTeX tables, claims and figures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from arboflow.analyses import parameters
from arboflow.analyses.as_written import dimension_remarks, written_model
from arboflow.analyses.base import Analysis
from arboflow.analyses.by_group import config_for_groups, files_of_groups, group_sources
from arboflow.analyses.labels import Labels
from arboflow.analyses.structure import MOST_STATES, structure_settings
from arboflow.config.data import Data, files_of_inputs
from arboflow.config.settings import Settings
from arboflow.core.errors import Keys
from arboflow.model.plain_data import to_plain
from arboflow.output.figures.plots import modules_of
from arboflow.output.figures.style_file import Style
from arboflow.output.labels import assumptions
from arboflow.output.tables.tex_text import tex
from arboflow.project import LoadedStudy
from arboflow.workflow import ledger
from arboflow.workflow.earlier_fits import described
from arboflow.workflow.fingerprint import Fingerprints, runs_sampler
from arboflow.workflow.step import Step
from arboflow.workflow.table_jobs import TableJobs


class StudySteps:
    """Iterating over it gives one study's steps, each after those that it reads from.

    Args:
        name: The study's name, which is also its folder in results/.
        loaded: The checked study.
        settings: The project's settings.
        code: Gives the fingerprint of the code that each step runs.
        style: The style of the figures.
    """

    def __init__(
        self, name: str, loaded: LoadedStudy, settings: Settings, code: Fingerprints, style: Style
    ) -> None:
        self._name, self._loaded, self._settings, self._code = name, loaded, settings, code
        self._config, self._folder = loaded.config, f"results/{name}"
        self._printing = TableJobs(name, loaded.config, settings.tables)
        self._labels, self._style = Labels(loaded.config, tex), style

    def __iter__(self) -> Iterator[Step]:
        table = self._parameters()
        yield from (*self._downloads(), table)
        yield from self._printed_values(table)
        files = ["flows.csv", "next_generation.csv"]
        files += ["flows_as_written.csv"] if self._labels.has_dimensions else []
        structure = self._step("structure", "", structure_settings(self._config), files)
        yield from (structure, *self._typeset_model(structure))
        makers = dict.fromkeys(structure.outputs, structure) | dict.fromkeys(table.outputs, table)
        # Each analysis comes before whatever builds on it.
        for name, analysis in sorted(
            self._loaded.analyses.items(), key=lambda a: self._loaded.depth(a[1])
        ):
            fits = self._loaded.fits_behind(analysis)
            *parts, step = self._analysis(name, analysis, fits, makers)
            makers |= dict.fromkeys(step.outputs, step)
            yield from (*parts, step, *self._printed(name, analysis, step))
            if analysis.gives_estimates:
                fitted = self._parameters([*fits, name], makers)
                yield from (fitted, *self._printed_values(fitted, name))
        if claims := self._loaded.claims:
            paths = [f"{self._folder}/{table}" for claim in claims for table in claim.tables]
            settings = {"claims": [asdict(claim) for claim in claims]}
            verdicts = self._step(
                "claims", "", settings, ["claims.csv"], {path: makers[path] for path in paths}
            )
            symbols = {"symbols": self._labels.symbols_in_claims}
            source = {verdicts.outputs[0]: verdicts}
            yield from (
                verdicts,
                self._step("table", "claims.tex", symbols, ["claims.tex"], source),
            )
        for name, layout in self._loaded.figures.items() if self._settings.figures.formats else ():
            paths = [f"{self._folder}/{panel.table}" for panel in layout.panels]
            kinds = [*sorted(self._settings.figures.formats), "txt"]
            yield self._step(
                "figure",
                f"figures/{name}",
                {
                    "layout": asdict(layout),
                    "folder": self._folder,
                    "dpi": self._settings.figures.dpi,
                    "style": asdict(self._style),
                },
                [f"figures/{name}.{kind}" for kind in kinds],
                {path: makers[path] for path in paths},
                keys=("study", "figures", name),
                modules=modules_of(layout),
            )

    def _step(
        self,
        task: str,
        name: str,
        settings: dict[str, Any],
        outputs: list[str],
        inputs: dict[str, Step] | None = None,
        keys: Keys = ("study",),
        analysis: Analysis | None = None,
        modules: Iterable[str] = (),
    ) -> Step:
        kind, samples = (analysis.kind, runs_sampler(analysis)) if analysis else ("", False)
        modules = ["arboflow.workflow.job", f"arboflow.workflow.tasks.{task}", *modules]
        files = {role: document.name for role, document in self._loaded.sources.documents.items()}
        return Step(
            kind or task,
            f"{self._name}/{name}".rstrip("/"),
            task,
            settings,
            [f"{self._folder}/{output}" for output in outputs],
            inputs or {},
            self._code.of(*modules, kind=kind, with_sampler=samples),
            {"files": files, "keys": keys},
        )

    def _parameters(self, fits: Sequence[str] = (), makers: dict[str, Step] | None = None) -> Step:
        """The step that lists all values: the study's own, or those after `fits`."""
        analyses, fit = self._loaded.analyses, fits[-1] if fits else ""
        named = {name: analyses[name] for name in fits}
        config = config_for_groups(self._config, list(named.values()))
        study = config.study(parameters.NEEDS, list(config.scenarios), "auto")
        specs = self._fits(fits)
        labels = parameters.labels(self._config, analyses, named)
        settings = {"study": to_plain(study), "labels": labels, "fits": specs}
        files = [*files_of_inputs(study), *files_of_groups(list(named.values()))]
        settings["files"] = self._checksums(files)
        paths = [path for spec in specs for path in spec["tables"]]
        if fit:
            paths.append(f"{self._folder}/{fit}/data.csv")  # its dates place the inputs
        return self._step(
            "parameters",
            fit,
            settings,
            [f"{fit}/{file}".lstrip("/") for file in ("parameters.csv", "initial.csv")],
            {path: (makers or {})[path] for path in paths},
        )

    def _fits(self, names: Sequence[str]) -> list[dict[str, Any]]:
        return [described(f"{self._folder}/{x}", self._loaded.analyses[x]) for x in names]

    def _printed_values(self, maker: Step, fit: str = "") -> Iterator[Step]:
        scenarios = list(self._config.scenarios)
        for table, declared in parameters.TABLES.items():
            subject = declared.caption
            caption = f"{subject}, with the estimates of “{fit}”." if fit else f"{subject}."
            name = f"{fit}/{table}".lstrip("/")
            jobs = self._printing.of(name, declared, caption, scenarios, brief=True)
            yield from self._tables(maker, jobs)

    def _checksums(self, files: Iterable[Data]) -> dict[str, str]:
        return {data.path: self._loaded.checksums[data.path] for data in files}

    def _typeset_model(self, structure: Step) -> Iterator[Step]:
        model, symbols = written_model(self._config), self._labels.model_symbols
        settings: dict[str, Any] = {
            "equations": model.whole_equations(),
            "definitions": model.definitions,
            "symbols": symbols,
            "transitions": [[key, x] for key, rates in model.transitions.items() for x in rates],
            "remarks": dimension_remarks(self._config),
        }
        yield self._step("table", "equations.tex", settings, ["equations.tex"])
        settings = {"infected": self._config.whole.model.infected[:MOST_STATES], "symbols": symbols}
        source = {structure.outputs[1]: structure}
        yield self._step("table", "next_generation.tex", settings, ["next_generation.tex"], source)

    def _downloads(self) -> Iterator[Step]:
        for i, (keys, data) in enumerate(self._loaded.files.items(), 1):
            if data.url:
                settings = {"url": data.url, "sha256": data.sha256, "file": data.path}
                yield self._step("download", f"download {i}", settings, [], keys=(*keys, "url"))

    def _analysis(
        self, name: str, analysis: Analysis, fits: list[str], makers: dict[str, Step]
    ) -> list[Step]:
        """Its own step, after any that share out its samples.

        Args:
            name: Its name in the study.
            analysis: Its options.
            fits: The names of the fits whose estimates it runs on, the earliest first.
            makers: The step that writes each file so far.
        """
        read = {
            f"{table.option}/{table.name}": (
                f"{self._folder}/{analysis.sources()[table.option]}/{table.name}.csv"
            )
            for table in analysis.source_tables()
        }
        specs = self._fits(fits)
        behind = group_sources(analysis, [self._loaded.analyses[fit] for fit in fits])
        estimates = [path for spec in specs for path in spec["tables"]]
        earlier = {path: makers[path] for path in (*estimates, *read.values())}
        study = analysis.study(config_for_groups(self._config, behind), self._settings)
        files = [*analysis.files().values(), *files_of_inputs(study), *files_of_groups(behind)]
        settings = {
            "options": analysis.job_options(),
            "study": to_plain(study),
            "files": self._checksums(files),
            "fits": specs,
            "source_tables": read,
        }
        tables = {key: table.columns for key, table in analysis.tables(self._config).items()}
        outputs = [f"{name}/{table}.csv" for table in (*tables, "notes")]
        keys = ("study", "analyses", name)
        threads, parts = analysis.threads(self._config), []
        # The plan does not know the groups of a fit, so one job takes them in turn.
        has_groups = any(fit.group_column for fit in behind)
        for label, own in ({} if has_groups else analysis.part_settings(self._config)).items():
            share = settings | own
            part = self._step("part", f"{name}/{label}", share, [], earlier, keys, analysis)
            file = f"{ledger.PARTS.as_posix()}/{part.name}.part"
            parts.append(replace(part, outputs=[file], threads=threads))
        inputs = earlier | {part.outputs[0]: part for part in parts}
        settings = settings | {"tables": tables}
        step = self._step("analysis", name, settings, outputs, inputs, keys, analysis)
        return [*parts, replace(step, threads=1 if parts else threads)]

    def _printed(self, name: str, analysis: Analysis, step: Step) -> Iterator[Step]:
        scenarios = analysis.chosen(self._config)
        assumed = assumptions(self._config, [(analysis, scenarios)])
        for key, table in analysis.tables(self._config).items():
            if table.caption:
                caption = f"{table.caption} {assumed}"
                jobs = self._printing.of(
                    f"{name}/{key}", table, caption, scenarios, analysis.quantities
                )
                yield from self._tables(step, jobs)
            for ending in table.formula_files:
                file, source = f"{name}/{key}.{ending}", {f"{self._folder}/{name}/{key}.csv": step}
                settings = {"symbols": self._labels.symbols} if ending == "tex" else {}
                yield self._step("table", file, settings, [file], source)

    def _tables(self, maker: Step, jobs: Iterable[tuple[str, dict[str, Any]]]) -> Iterator[Step]:
        for file, settings in jobs:
            source = {f"{self._folder}/{file.rpartition('.')[0]}.csv": maker}
            yield self._step("table", file, settings, [file], source)
