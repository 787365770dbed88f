"""What a run has to do. Making the plan changes nothing in the project."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from arboflow.core.errors import ArboflowError
from arboflow.output.figures.style_file import project_style
from arboflow.project import Project
from arboflow.workflow import ledger, stored_tables, warm
from arboflow.workflow.fingerprint import Fingerprints
from arboflow.workflow.job import FAILED
from arboflow.workflow.own_steps import ARCHIVE, OwnRules, OwnSteps
from arboflow.workflow.report_steps import report_steps
from arboflow.workflow.rules import SNAPSHOT, Jobs, Launch
from arboflow.workflow.step import Step
from arboflow.workflow.study_steps import StudySteps
from arboflow.workflow.table_jobs import check_table_formats

_FEWEST_WARM_JOBS = 2
_CLOCK_SECONDS = 2  # Some file systems keep times no finer than this.
_LIGHT_TASKS = ("table", "audit", "report", "values")  # They load no numerical library.
_ARCHIVE_KEY = ledger.step_key("archive", "")


class Plan:
    """Every step of the project in the current folder, and which of them are out of date.

    Args:
        overrides: Settings from `--config`, which take the place of those in config/config.yaml.

    Attributes:
        studies: The studies that this run builds, by name.
        jobs: Every step, in the form that the Snakemake rules take.
        pending: The steps that have to run, each after those whose results it reads.
        new_specs: The paths of the pending steps' specs. The `specs` job writes them, and that is
            what makes Snakemake run those steps.
        downloads: For each data file that has a URL and is missing, the step that fetches it.
        retired: The ledger's keys of steps that config no longer has. The `tidy` job removes them.
        orders: The path of the instructions for those two jobs, or "" if they have none.
        notices: Warnings that follow from config alone.
    """

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        self._began = time.time()
        self._own: OwnSteps | None = None
        self._project = project = Project(Path(), overrides)
        check_table_formats(project)
        self.studies = studies = {name: project.load(name) for name in project.selected()}
        code = Fingerprints(ledger.read_json(ledger.CODE_CACHE))
        style = project_style(project.settings.figures.style, project.root, project.settings_file)
        steps: list[Step] = []
        for name, study in studies.items():
            steps += StudySteps(name, study, project.settings, code, style)
        # A file that several fits name is fetched once.
        fetches = {step.settings["file"]: step for step in steps if step.task == "download"}
        self.downloads = {file: step for file, step in fetches.items() if not Path(file).exists()}
        verdicts = {step.outputs[0]: step for step in steps if step.task == "claims"}
        software = code.of("arboflow.workflow.job", "arboflow.workflow.tasks.audit")
        steps.append(Step("audit", "", "audit", {}, ["results/claims.csv"], verdicts, software, {}))
        self._steps = steps = [*steps, *report_steps(studies, steps, project.settings, code)]
        self.jobs = Jobs([step.job for step in steps])
        self._tables = {
            path: entries
            for name, study in studies.items()
            for path, entries in stored_tables.files_of(
                name, study.config.whole.model.tables
            ).items()
        }
        # The `specs` job writes a missing table, so one quick step must then run.
        lost = {
            ledger.step_key("parameters", x.parent.name) for x in self._tables if not x.exists()
        }
        stale = [
            s
            for s in steps
            if s.task != "download" and (s.key in lost or not ledger.is_current(s.spec))
        ]
        self.pending = [*self.downloads.values(), *stale]
        self.new_specs = [step.spec.as_posix() for step in self.pending]
        planned, left_out = {_ARCHIVE_KEY, *(step.key for step in steps)}, project.left_out()
        self.retired = [
            key for key in ledger.unplanned_steps(planned) if key.split("/")[0] not in left_out
        ]
        self.orders = self._write_orders(code) if self.pending or self.retired else ""
        self._archive_orders = ""
        self.notices = [f"warning: {text}" for study in studies.values() for text in study.warnings]
        if not studies:
            self.notices.append("No study is selected. Add one to config/studies/.")
        solves = any(s.task == "analysis" and s.settings["study"]["time"] for s in self.pending)
        if solves and project.settings.solver.engine != "lsoda" and not find_spec("heyoka"):
            self.notices.append(
                "heyoka is not installed, so every time course runs on lsoda. "
                "The extra 'fast' adds it where it has a wheel."
            )

    def add_own_steps(self, rules: OwnRules) -> OwnSteps:
        """Take the rules of the user's Snakefile into account."""
        planned = [*self.jobs.results, *self.downloads]
        self._own = own = OwnSteps(rules, planned, self._project.left_out())
        if self.retired:
            # A user's rule may write a file that was once ours, or into a folder that was.
            orders = ledger.read_json(Path(self.orders))
            orders["keep"] += sorted(_with_folders(own.for_archive()))
            Path(self.orders).write_text(json.dumps(orders), encoding="utf-8")
        return own

    def own_outputs(self, _: Any) -> list[str]:
        """The outputs of the user's rules that the archive holds. Snakemake passes wildcards."""
        return self._own.for_archive() if self._own else []

    @cached_property
    def _archive(self) -> Step:
        """The step that packs the archive. Planning it is slow, so it waits until it is needed."""
        from arboflow.workflow.archive_contents import archive_contents

        analyses = [step for step in self._steps if step.task == "analysis"]
        libraries = {name for step in analyses for name in step.software}
        try:
            contents = archive_contents(self._project, self.studies, libraries, self._own)
        except ArboflowError as error:  # Snakemake would bury the message in a traceback.
            sys.exit(f"\n{error}\n")
        results = {file: step for step in self._steps for file in step.results}
        return Step("pack", "", "archive", contents, [ARCHIVE], results, {}, {})

    def archive_spec(self, _: Any) -> str:
        """The path of the archive's spec. Snakemake calls this with a job's wildcards."""
        return self._archive.spec.as_posix()

    def archive_orders(self, _: Any) -> str:
        """The path of the instructions to write the archive's spec.

        If the archive is up to date, no such file exists. Snakemake then keeps the spec it has.
        """
        spec = self._archive.spec
        if not self._archive_orders and not ledger.is_current(spec):
            orders = {"write": {spec.as_posix(): self._archive.text}}
            self._archive_orders = ledger.write_orders(orders)
        return self._archive_orders or (ledger.FOLDER / "no-orders").as_posix()

    def start(self, is_local: bool) -> None:
        """Prepare for the first job, which runs either on this machine or on a cluster."""
        tasks = [step.task for step in self.pending]
        if not is_local:
            ledger.write_text(SNAPSHOT, self.jobs.snapshot)
        elif sum(task not in _LIGHT_TASKS for task in tasks) >= _FEWEST_WARM_JOBS:
            warm.start(Launch().command, list(dict.fromkeys(tasks)), [s.rule for s in self.pending])

    def current_steps(self) -> list[Step]:
        """The steps whose results are up to date. A run with a target may have left some out."""
        stale = {step.key for step in self.pending if not ledger.is_current(step.spec)}
        return [step for step in self._steps if step.task != "download" and step.key not in stale]

    def finish(self) -> str:
        """A warning if the archive holds earlier results than these, or ""."""
        spec = ledger.last_spec(_ARCHIVE_KEY)
        if not spec or not Path(ARCHIVE).exists():
            return ""
        made = {file: step.spec.stem for step in self._steps for file in step.results}
        own = [Path(file) for file in spec["settings"].get("own_steps", {}).get("outputs", ())]
        packed_at = Path(ARCHIVE).stat().st_mtime
        has_newer = any(path.exists() and path.stat().st_mtime > packed_at for path in own)
        if spec["inputs"] == made and not has_newer:
            return ""
        return f"warning: {ARCHIVE} holds earlier results. The target 'archive' renews it."

    def changed_data(self) -> list[str]:
        """A warning for each data file that changed during the run, as a user's rule may do."""
        checksums = {
            Path(file): checksum
            for study in self.studies.values()
            for file, checksum in study.checksums.items()
        }
        return [
            f"warning: {path.as_posix()} changed during this run, so the results above are from "
            "its earlier content. Run again."
            for path, checksum in checksums.items()
            if path.exists()
            and path.stat().st_mtime >= self._began - _CLOCK_SECONDS
            and hashlib.sha256(path.read_bytes()).hexdigest() != checksum
        ]

    def give_up(self) -> str:
        """Clear up after a run that failed. Returns its jobs' messages, once each."""
        for step in [*self.pending, self._archive] if self._archive_orders else self.pending:
            ledger.discard_cut_short(step.spec)
        # With --forcerun, even a step that was up to date can fail.
        logs = [*(step.log for step in self._steps), "logs/archive.log"]
        found = dict.fromkeys(map(self.failure_in, logs))
        return "\n\n".join(filter(None, found))

    def failure_in(self, log: str) -> str:
        """The message that a job of this run left in its log when it failed, or ""."""
        orders = self.orders or self._archive_orders
        planned_at = os.stat(orders).st_mtime if orders else self._began
        if not os.path.exists(log) or os.stat(log).st_mtime < planned_at:
            return ""
        return Path(log).read_text(encoding="utf-8", errors="replace").partition(FAILED)[2].strip()

    def _write_orders(self, code: Fingerprints) -> str:
        """Write down what the `specs` and `tidy` jobs are to do, and return that file's path."""
        kept = _with_folders(file for s in self._steps for file in (*s.outputs, s.log))
        files = {step.spec.as_posix(): step.text for step in self.pending}
        files[ledger.CODE_CACHE.as_posix()] = json.dumps(code.used)
        files[SNAPSHOT.as_posix()] = self.jobs.snapshot
        files |= {
            x.as_posix(): stored_tables.text_of(entries)
            for x, entries in self._tables.items()
            if not x.exists()
        }
        unused = stored_tables.unused(self._tables, self._project.left_out())
        written = [f for s in self.pending for f in (*s.outputs, s.log, s.spec.as_posix())]
        return ledger.write_orders(
            {
                "write": files,
                "remove": unused,
                "respell": written,
                "retire": self.retired,
                "keep": sorted(kept),
            }
        )


def _with_folders(files: Iterable[str]) -> set[str]:
    return {path.as_posix() for file in files for path in (Path(file), *Path(file).parents)}
