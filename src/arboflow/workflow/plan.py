"""What a run has to do. Making the plan changes nothing in the project."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from arboflow.core.errors import ArboflowError
from arboflow.project import Project
from arboflow.workflow import ledger, warm
from arboflow.workflow.fingerprint import Fingerprints
from arboflow.workflow.job import FAILED
from arboflow.workflow.report_steps import report_steps
from arboflow.workflow.rules import SNAPSHOT, Jobs, Launch
from arboflow.workflow.step import Step
from arboflow.workflow.study_steps import StudySteps

_FEWEST_WARM_JOBS = 2
_LIGHT_TASKS = ("table", "audit", "report", "values")  # They load no numerical library.
_ARCHIVE = "results/archive.zip"
_ARCHIVE_KEY = ledger.step_key("archive", "")


class Plan:
    """Every step of the project in the current folder, and which of them are out of date.

    Args:
        overrides: Settings from `--config`, which take the place of those in config/config.yaml.

    Attributes:
        jobs: Every step, in the form that the Snakemake rules take.
        pending: The steps that have to run, each after those whose results it reads.
        new_specs: The paths of the pending steps' specs. The `specs` job writes them, and that is
            what makes Snakemake run those steps.
        downloads: For each data file that has a URL and is missing, the step that fetches it.
        retired: The ledger's keys of steps that config no longer has. The `tidy` job removes them.
        orders: The path of the instructions for those two jobs, or "" if they have none.
        notices: Warnings to show before the run starts.
    """

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        self._project = project = Project(Path(), overrides)
        self._studies = studies = {name: project.load(name) for name in project.selected()}
        code = Fingerprints(ledger.read_json(ledger.CODE_CACHE))
        steps: list[Step] = []
        for name, study in studies.items():
            steps += StudySteps(name, study, project.settings, code)
        # A file that several fits name is fetched once.
        fetches = {step.settings["file"]: step for step in steps if step.task == "download"}
        self.downloads = {file: step for file, step in fetches.items() if not Path(file).exists()}
        verdicts = {step.outputs[0]: step for step in steps if step.task == "claims"}
        software = code.of("arboflow.workflow.job", "arboflow.workflow.tasks.audit")
        steps.append(Step("audit", "", "audit", {}, ["results/claims.csv"], verdicts, software, {}))
        self._steps = steps = [*steps, *report_steps(studies, steps, project.settings, code)]
        self.jobs = Jobs([step.job for step in steps])
        stale = [s for s in steps if s.task != "download" and not ledger.is_current(s.spec)]
        self.pending = [*self.downloads.values(), *stale]
        self.new_specs = [step.spec.as_posix() for step in self.pending]
        planned, resting = {_ARCHIVE_KEY, *(step.key for step in steps)}, project.resting()
        self.retired = [
            key for key in ledger.unplanned_steps(planned) if key.split("/")[0] not in resting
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

    @cached_property
    def _archive(self) -> Step:
        """The step that packs the archive. Planning it is slow, so it waits until it is needed."""
        from arboflow.workflow.archive_contents import archive_contents

        try:
            contents = archive_contents(self._project, self._studies)
        except ArboflowError as error:  # Snakemake would bury the message in a traceback.
            sys.exit(f"\n{error}\n")
        results = {file: step for step in self._steps for file in step.results}
        return Step("pack", "", "archive", contents, [_ARCHIVE], results, {}, {})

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
            warm.start(Launch().command, list(dict.fromkeys(tasks)))

    def finish(self) -> str:
        """What to say after a run that went well."""
        packed = ledger.last_spec(_ARCHIVE_KEY).get("inputs")
        made = {file: step.spec.stem for step in self._steps for file in step.results}
        if packed is None or packed == made or not Path(_ARCHIVE).exists():
            return ""
        return f"warning: {_ARCHIVE} holds earlier results. The target 'archive' renews it."

    def give_up(self) -> str:
        """Clear up after a run that failed. Returns its jobs' messages, once each."""
        found: dict[str, None] = {}
        runs = [(step, self.orders) for step in self.pending]
        runs += [(self._archive, self._archive_orders)] if self._archive_orders else []
        for step, orders in runs:
            ledger.discard_cut_short(step.spec)
            log = Path(step.log)
            if log.exists() and log.stat().st_mtime >= os.stat(orders).st_mtime:
                text = log.read_text(encoding="utf-8", errors="replace")
                found[text.partition(FAILED)[2].strip()] = None
        return "\n\n".join(filter(None, found))

    def _write_orders(self, code: Fingerprints) -> str:
        """Write down what the `specs` and `tidy` jobs are to do, and return that file's path."""
        kept = {
            parent.as_posix()
            for s in self._steps
            for f in (*s.outputs, s.log)
            for parent in (Path(f), *Path(f).parents)
        }
        files = {step.spec.as_posix(): step.text for step in self.pending}
        files[ledger.CODE_CACHE.as_posix()] = json.dumps(code.used)
        files[SNAPSHOT.as_posix()] = self.jobs.snapshot
        written = [f for s in self.pending for f in (*s.outputs, s.log, s.spec.as_posix())]
        return ledger.write_orders(
            {"write": files, "respell": written, "retire": self.retired, "keep": sorted(kept)}
        )
