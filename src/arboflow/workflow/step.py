"""One job of the workflow."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from arboflow.workflow import ledger
from arboflow.workflow.rules import Job


@dataclass(frozen=True)
class Step:
    """One piece of work, such as an analysis or a figure.

    Its spec holds all that the outputs depend on, so an equal spec means equal outputs.

    Attributes:
        rule: The Snakemake rule that runs it. For an analysis, this is its kind.
        name: Such as "study/analysis". It is empty for a step that gathers every study.
        task: The module in `arboflow.workflow.tasks` that does the work.
        settings: The part of config that the task reads, as plain data.
        outputs: The paths of the files that it writes.
        inputs: For each file that it reads, the step that writes that file.
        software: A hash of the code that it runs, and the versions of the libraries.
        origin: The files and keys of config that it comes from, for error messages.
        threads: The most cores that it can use. Snakemake lowers this to the cores that it has.
    """

    rule: str
    name: str
    task: str
    settings: dict[str, Any]
    outputs: list[str]
    inputs: dict[str, Step]
    software: dict[str, str]
    origin: dict[str, Any]
    threads: int = 1

    @property
    def key(self) -> str:
        """The name of its folder in the ledger."""
        return ledger.step_key(self.task, self.name)

    @property
    def results(self) -> list[str]:
        """Its outputs that are for users."""
        return [file for file in self.outputs if file.startswith("results/")]

    @property
    def log(self) -> str:
        if not self.name:
            return f"logs/{self.task}.log"
        is_studys_own = self.task in ("parameters", "structure", "claims")
        return f"logs/{self.name}/{self.task}.csv.log" if is_studys_own else f"logs/{self.name}.log"

    @cached_property
    def text(self) -> str:
        """Its spec. An input appears by the hash of its own spec, so an edit carries through."""
        spec = {
            "task": self.task,
            "name": self.name,
            "settings": self.settings,
            "inputs": {path: step.spec.stem for path, step in self.inputs.items()},
            "outputs": self.outputs,
            "log": self.log,
            "software": self.software,
            "origin": self.origin,
        }
        return json.dumps(spec) + "\n"

    @cached_property
    def spec(self) -> Path:
        """The path of its spec, which is named by the hash of `text`."""
        return ledger.spec_path(self.key, self.text)

    @property
    def job(self) -> Job:
        reads_data = self.task in ("analysis", "part", "parameters")
        inputs, records = list(self.inputs), []
        if self.task in ("analysis", "part"):
            # Snakemake reruns a job whose input is missing. An analysis may take hours, so it
            # waits for the record of the fit that it runs on, and not for that fit's table.
            inputs = [file for file, step in self.inputs.items() if not step.results]
            records = [ledger.record_path(s.key) for s in self.inputs.values() if s.results]
        return Job(
            rule=self.rule,
            name=self.name,
            key=self.key,
            task=self.task,
            spec=self.spec.as_posix(),
            log=self.log,
            inputs=inputs,
            records=list(dict.fromkeys(records)),
            outputs=self.outputs,
            data=list(self.settings["files"]) if reads_data else [],
            threads=self.threads,
        )
