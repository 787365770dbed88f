"""One job of the workflow."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from arboflow.steps import ledger
from arboflow.steps.rules import Job


@dataclass(frozen=True)
class Step:
    """Its spec holds all that the outputs depend on, so an equal spec means equal outputs."""

    rule: str
    name: str  # the wildcard by which its rule knows it
    task: str  # the module of steps/tasks that runs it
    settings: dict[str, Any]
    outputs: list[str]
    inputs: dict[str, Step]  # each table that it reads, and the step that makes that
    software: dict[str, str]
    origin: dict[str, Any]  # the files and keys of config, for error messages
    threads: int = 1

    @property
    def key(self) -> str:
        if not self.name:
            return f".{self.task}"  # no study's name starts with a dot
        study, _, rest = self.name.partition("/")
        return f"{study}/{self.task}/{rest or '.own'}"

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
        return ledger.spec_path(self.key, self.text)

    @property
    def job(self) -> Job:
        data = (
            list(self.settings["files"]) if self.task in ("analysis", "part", "parameters") else []
        )
        return Job(
            self.rule,
            self.name,
            self.task,
            self.spec.as_posix(),
            self.log,
            list(self.inputs),
            self.outputs,
            data,
            self.threads,
        )
