"""Everything that the Snakefile needs to know. Making the plan changes nothing in the project."""

from __future__ import annotations

import atexit
import json
import os
import re
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

from arboflow.project import Project
from arboflow.steps import ledger, warm
from arboflow.steps.fingerprint import PACKAGE, Fingerprints
from arboflow.steps.job import FAILED
from arboflow.steps.report_steps import report_steps
from arboflow.steps.step import Step
from arboflow.steps.study_steps import StudySteps

_FEWEST_WARM_JOBS = 4
_MOST_THREADS = 16


@dataclass
class Group:
    """The steps that one Snakemake rule runs: those of one kind that write the same files."""

    rule: str
    files: list[str]
    steps: dict[str, Step]

    @property
    def names(self) -> str:
        """A pattern for the rule's wildcard."""
        return "|".join(map(re.escape, self.steps)) or "(?!)"

    def spec(self, wildcards: Any) -> str:
        return self.steps[wildcards.step].spec.as_posix()

    def data(self, wildcards: Any) -> list[str]:
        return list(self.steps[wildcards.step].settings["files"])

    def threads(self, wildcards: Any) -> int:
        """Snakemake lowers this to the cores that it has."""
        return _MOST_THREADS if self.steps[wildcards.step].settings["options"].get("by") else 1

    def tables(self, wildcards: Any) -> list[str]:
        return list(self.steps[wildcards.step].inputs)


class Plan:
    def __init__(self, overrides: Mapping[str, Any]) -> None:
        project = Project(Path(), overrides)
        studies = {name: project.load(name) for name in project.selected()}
        code = Fingerprints(ledger.read_json(ledger.CODE_CACHE))
        self.steps = [
            s
            for name, study in studies.items()
            for s in StudySteps(name, study, project.settings, code)
        ]
        # A file that several fits name is fetched once.
        fetches = {step.settings["file"]: step for step in self.steps if step.task == "download"}
        self.downloads = {file: step for file, step in fetches.items() if not Path(file).exists()}
        verdicts = {step.outputs[0]: step for step in self.steps if step.task == "claims"}
        software = code.of("arboflow.steps.job", "arboflow.steps.tasks.audit")
        self.audit = Step("audit", "", "audit", {}, ["results/claims.csv"], verdicts, software, {})
        self.steps.append(self.audit)
        self.steps += report_steps(studies, self.steps, project.settings, code)
        self.results = [output for step in self.steps for output in step.outputs]
        self.command = [sys.executable, str(PACKAGE / "steps" / "launch.py")]
        stale = [s for s in self.steps if s.task != "download" and not ledger.is_current(s.spec)]
        self._pending = [*self.downloads.values(), *stale]
        self.new_specs = [step.spec.as_posix() for step in self._pending]
        planned, resting = {step.key for step in self.steps}, project.resting()
        self.retired = [
            key
            for key in ledger.recorded_steps()
            if key not in planned and key.split("/")[0] not in resting
        ]
        self.orders = self._write_orders(code) if self._pending or self.retired else ""
        self.notices = [f"warning: {text}" for study in studies.values() for text in study.warnings]
        if not studies:
            self.notices.append("No study is selected. Add one to config/studies/.")
        solves = any(s.task == "analysis" and s.settings["setup"]["time"] for s in self._pending)
        if solves and project.settings.solver.engine != "lsoda" and not find_spec("heyoka"):
            self.notices.append(
                "heyoka is not installed, so every time course runs on lsoda. "
                "The extra 'fast' adds it where it has a wheel."
            )

    def group(self, task: str) -> Group:
        steps = {step.name: step for step in self.steps if step.task == task}
        endings = dict.fromkeys(
            Path(output).suffix for step in steps.values() for output in step.outputs
        )
        return Group(task, list(endings) or [".png"], steps)

    def gathering(self) -> list[Step]:
        return [step for step in self.steps if step.task in ("report", "values")]

    def analysis_groups(self) -> list[Group]:
        """A rule's outputs are fixed, so options that add a table make a second rule."""
        groups: dict[tuple[str, ...], Group] = {}
        for step in self.steps:
            if step.task == "analysis":
                files = [PurePosixPath(output).name for output in step.outputs]
                groups.setdefault((step.rule, *files), Group(step.rule, files, {})).steps[
                    step.name
                ] = step
        plainest: dict[str, list[str]] = {}
        for group in sorted(groups.values(), key=lambda group: len(group.files)):
            extra = [
                f for f in group.files if f not in plainest.setdefault(group.rule, group.files)
            ]
            group.rule = "_with_".join([group.rule, *(Path(file).stem for file in extra)])
        return list(groups.values())

    def warm_up(self) -> None:
        """Load libraries once for all the jobs on this machine, if there are enough to gain."""
        tasks = [step.task for step in self._pending]
        if len(tasks) - tasks.count("table") - tasks.count("audit") >= _FEWEST_WARM_JOBS:
            warm.start(self.command, list(dict.fromkeys(tasks)))

    def failures(self) -> str:
        """The messages of the jobs that have just failed, once each."""
        found: dict[str, None] = {}
        for log in (Path(step.log) for step in self._pending):
            if log.exists() and log.stat().st_mtime >= os.stat(self.orders).st_mtime:
                found[
                    log.read_text(encoding="utf-8", errors="replace").partition(FAILED)[2].strip()
                ] = None
        return "\n\n".join(filter(None, found))

    def _write_orders(self, code: Fingerprints) -> str:
        """What the `specs` and `tidy` jobs are to do, in a file outside the project.

        Being newer than every result, it also makes Snakemake run those jobs whatever the target.
        """
        kept = {
            parent.as_posix()
            for s in self.steps
            for f in (*s.outputs, s.log)
            for parent in (Path(f), *Path(f).parents)
        }
        specs = {step.spec.as_posix(): step.text for step in self._pending}
        orders = {
            "write": specs | {ledger.CODE_CACHE.as_posix(): json.dumps(code.used)},
            "retire": self.retired,
            "keep": sorted(kept),
        }
        handle, path = tempfile.mkstemp(prefix="arboflow-plan-", suffix=".json")
        atexit.register(Path(path).unlink, missing_ok=True)
        with open(handle, "w", encoding="utf-8") as stream:
            json.dump(orders, stream)
        return path
