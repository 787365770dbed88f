"""The plan as Snakemake's rules see it: plain data, which a cluster's nodes read from disk."""

from __future__ import annotations

import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from arboflow.home import PACKAGE
from arboflow.steps import ledger

SNAPSHOT = ledger.FOLDER / "jobs.json"


@dataclass(frozen=True)
class Launch:
    """How a job starts. Snakemake does not compare a dataclass, so a new path reruns nothing."""

    command: tuple[str, ...] = (sys.executable, str(PACKAGE / "steps" / "launch.py"))


@dataclass(frozen=True)
class Job:
    rule: str
    name: str
    task: str
    spec: str
    log: str
    inputs: list[str]
    outputs: list[str]
    data: list[str]
    threads: int  # at most: Snakemake lowers it to the cores that it has


@dataclass
class Group:
    """The jobs that one rule runs: those of one kind that write the same files."""

    rule: str
    files: list[str]
    jobs: dict[str, Job]

    @property
    def names(self) -> str:
        """A pattern for the rule's wildcard."""
        return "|".join(map(re.escape, self.jobs)) or "(?!)"

    def spec(self, wildcards: Any) -> str:
        return self.jobs[wildcards.step].spec

    def data(self, wildcards: Any) -> list[str]:
        return self.jobs[wildcards.step].data

    def threads(self, wildcards: Any) -> int:
        return self.jobs[wildcards.step].threads

    def tables(self, wildcards: Any) -> list[str]:
        return self.jobs[wildcards.step].inputs


class Jobs:
    def __init__(self, jobs: list[Job]) -> None:
        self._jobs = jobs
        self.results = [output for job in jobs for output in job.outputs]

    @classmethod
    def as_submitted(cls) -> Jobs:
        """The plan of the run that queued this job. Config may have been edited since."""
        return cls([Job(**job) for job in ledger.read_json(SNAPSHOT)])

    @property
    def snapshot(self) -> str:
        return json.dumps([vars(job) for job in self._jobs])

    def of(self, *tasks: str) -> list[Job]:
        return [job for job in self._jobs if job.task in tasks]

    def group(self, task: str) -> Group:
        jobs = {job.name: job for job in self.of(task)}
        endings = dict.fromkeys(Path(file).suffix for job in jobs.values() for file in job.outputs)
        return Group(task, list(endings) or [".png"], jobs)

    def analysis_groups(self) -> list[Group]:
        """A rule's outputs are fixed, so options that add a table make a second rule."""
        groups: dict[tuple[str, ...], Group] = {}
        for job in self.of("analysis"):
            files = [PurePosixPath(output).name for output in job.outputs]
            groups.setdefault((job.rule, *files), Group(job.rule, files, {})).jobs[job.name] = job
        plainest: dict[str, list[str]] = {}
        for group in sorted(groups.values(), key=lambda group: len(group.files)):
            extra = [
                f for f in group.files if f not in plainest.setdefault(group.rule, group.files)
            ]
            group.rule = "_with_".join([group.rule, *(Path(file).stem for file in extra)])
        return list(groups.values())


@dataclass(frozen=True)
class Caption:
    """A figure's caption for `snakemake --report`, read only when that asks for it."""

    file: str

    @property
    def rst(self) -> str:
        text = " ".join(Path(self.file).read_text(encoding="utf-8").split())
        return "\\ " + re.sub(r"([^\w\s]|_)", r"\\\1", text)
