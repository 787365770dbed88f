"""The plan as Snakemake's rules see it: plain data, which a cluster's nodes read from disk."""

from __future__ import annotations

import json
import re
import string
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from arboflow.core.home import PACKAGE
from arboflow.workflow import ledger

SNAPSHOT = ledger.FOLDER / "jobs.json"  # The list of jobs, as it was when they were submitted.
_SPECIAL = set(string.punctuation) - set("/._+-")
_AWAITED = ("parameters", "analysis")  # Other jobs wait for the ledger's records of these tasks.


@dataclass(frozen=True)
class Launch:
    """How a job starts. Snakemake does not compare a dataclass, so a new path reruns nothing."""

    command: tuple[str, ...] = (sys.executable, str(PACKAGE / "workflow" / "launch.py"))


@dataclass(frozen=True)
class Job:
    """A `Step` reduced to its files. Attributes that the two share are explained there.

    Attributes:
        inputs: The files that it waits for.
        records: The ledger's records that it waits for, in place of those steps' results.
        data: The user's data files that it reads.
    """

    rule: str
    name: str
    key: str
    task: str
    spec: str
    log: str
    inputs: list[str]
    records: list[str]
    outputs: list[str]
    data: list[str]
    threads: int

    @property
    def record(self) -> str:
        return ledger.record_path(self.key)

    @property
    def wildcard(self) -> str:
        """Its name without the signs that Snakemake cannot pass to a cluster: "," is "~2c"."""
        return "".join(
            f"~{ord(sign):02x}" if sign in _SPECIAL or not sign.isprintable() else sign
            for sign in self.name
        )


class Group:
    """The jobs that one rule runs. Snakemake calls the methods that take `wildcards` for each job.

    Attributes:
        rule: The rule's name.
        jobs: Each job, by the value of its wildcard `step`.
        makers: For each file that the rule writes, the job that does so.
    """

    def __init__(self, rule: str, jobs: list[Job]) -> None:
        self.rule = rule
        self.jobs = {job.wildcard: job for job in jobs}
        self.makers = {file: job for job in jobs for file in (*job.outputs, job.log)}
        self.makers |= {job.record: job for job in jobs if job.task in _AWAITED}

    @property
    def file_names(self) -> list[str]:
        """The name of every table that any of its analyses writes."""
        analyses = [job for job in self.jobs.values() if job.task == "analysis"]
        return list(dict.fromkeys(name for job in analyses for name in _file_names(job)))

    @property
    def endings(self) -> list[str]:
        """The suffixes of its files. A rule needs an output even if it has no job."""
        found = [Path(file).suffix for job in self.jobs.values() for file in job.outputs]
        return list(dict.fromkeys(found)) or [".png"]

    def earlier_rule(self, job: Job) -> str:
        """The name that the first release gave its rule, such as `part` or `sweep_with_curves`."""
        if job.task != "analysis":
            return job.task
        extra = [Path(name).stem for name in _file_names(job) if name not in self._fewest_files]
        return "_with_".join([self.rule, *extra])

    @cached_property
    def _fewest_files(self) -> list[str]:
        analyses = [job for job in self.jobs.values() if job.task == "analysis"]
        return min(map(_file_names, analyses), key=len)

    def name(self, wildcards: Any) -> str:
        return self.jobs[wildcards.step].name

    def title(self, wildcards: Any) -> str:
        job = self.jobs[wildcards.step]
        return f"{job.rule} part: {job.name}" if job.task == "part" else f"{job.rule}: {job.name}"

    def study(self, wildcards: Any) -> str:
        return self.name(wildcards).partition("/")[0]

    def short_name(self, wildcards: Any) -> str:
        return self.name(wildcards).rpartition("/")[2]

    def spec(self, wildcards: Any) -> str:
        return self.jobs[wildcards.step].spec

    def data(self, wildcards: Any) -> list[str]:
        return self.jobs[wildcards.step].data

    def threads(self, wildcards: Any) -> int:
        return self.jobs[wildcards.step].threads

    def tables(self, wildcards: Any) -> list[str]:
        return self.jobs[wildcards.step].inputs

    def records(self, wildcards: Any) -> list[str]:
        return self.jobs[wildcards.step].records

    def parameter_record(self, wildcards: Any) -> str:
        return ledger.record_path(ledger.step_key("parameters", self.study(wildcards)))


def _file_names(job: Job) -> list[str]:
    return [PurePosixPath(output).name for output in job.outputs]


class Jobs:
    """All of a plan's jobs. `results` lists the files that they write."""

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
        return Group(task, self.of(task))

    def analysis_groups(self) -> list[Group]:
        """A group for each kind of analysis in use, with the parts of its large ensembles."""
        kinds: dict[str, list[Job]] = {}
        for job in self.of("analysis", "part"):
            kinds.setdefault(job.rule, []).append(job)
        return [Group(kind, jobs) for kind, jobs in kinds.items()]


@dataclass(frozen=True)
class Caption:
    """A figure's caption for `snakemake --report`, read only when that asks for it."""

    file: str

    @property
    def rst(self) -> str:
        """The caption with every sign escaped, so that reStructuredText shows it as typed."""
        text = " ".join(Path(self.file).read_text(encoding="utf-8").split())
        return "\\ " + re.sub(r"([^\w\s]|_)", r"\\\1", text)
