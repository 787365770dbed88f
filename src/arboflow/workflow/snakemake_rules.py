"""What the workflow needs of Snakemake and cannot say in a Snakefile.

This is the only file that relies on Snakemake's internals. tests/test_workflow.py and
tests/test_interruptions.py run all of it, so they show whether a new Snakemake still fits.
"""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable, Mapping
from typing import Any

from snakemake.io import ancient
from snakemake.iocontainers import OutputFiles
from snakemake.jobs import GroupJob, Job
from snakemake.rules import Rule

from arboflow.core.errors import ArboflowError
from arboflow.core.permissions import require_writable
from arboflow.workflow.rules import Group, Launch

_MOST_FILES_ON_A_COMMAND_LINE = 20  # Snakemake passes more than this to a cluster job in a file


class PlannedRule(Rule):  # type: ignore[misc]
    """A rule that takes each job's outputs from the plan.

    An ordinary rule gives all its jobs the same outputs. But options decide which tables an
    analysis writes, and a kind must have one rule, so that a profile can name it. The rule
    therefore lists every output that any of its jobs has, and this class picks each job's own.
    """

    planned: Group

    def is_producer(self, requested_output: str) -> bool:
        return requested_output in self.planned.makers

    def get_wildcards(
        self, requested_output: str, wildcards_dict: Mapping[str, str] | None = None
    ) -> dict[str, str]:
        if job := self.planned.makers.get(requested_output):
            return {"step": job.wildcard}
        return dict(wildcards_dict or {})  # a cluster's node is given the wildcard itself

    def expand_output(self, wildcards: Mapping[str, str]) -> tuple[Any, dict[Any, Any]]:
        job = self.planned.jobs[wildcards["step"]]
        patterns = {}
        for pattern in self.output:
            for step in (job.name, job.key):
                file = pattern.apply_wildcards({"step": step})
                if self.planned.makers.get(file) is job:
                    patterns[file] = pattern
        return OutputFiles(patterns), patterns

    def expand_log(self, wildcards: Mapping[str, str]) -> Any:
        return super().expand_log({"step": self.planned.jobs[wildcards["step"]].name})

    def expand_resources(self, wildcards: Any, *others: Any, **options: Any) -> Any:
        """A profile may still use the name that an earlier release gave this job's rule."""
        prefix = self.name.removesuffix(self.planned.rule)  # given by `use rule * as prefix_*`
        name = prefix + self.planned.earlier_rule(self.planned.jobs[wildcards["step"]])
        settings = self.workflow.resource_settings
        rule = copy.copy(self)
        rule.resources = self.resources.copy()
        rule.resources.update(settings._parsed_overwrite_resources.get(name, {}))
        if name in settings._parsed_overwrite_threads:
            rule.resources["_cores"] = settings._parsed_overwrite_threads[name]
        return Rule.expand_resources(rule, wildcards, *others, **options)


def follow_plan(rules: Any, group: Group) -> None:
    """Give the jobs of `group` to the rule of its name, which has just been defined."""
    rule = getattr(rules, group.rule).rule
    rule.__class__, rule.planned = PlannedRule, group


def made_earlier(workflow: Any, files: Callable[[Any], list[str]]) -> Callable[[Any], list[Any]]:
    """Inputs that other jobs make. A job waits for them, but is not rerun when they are.

    A job's spec changes whenever what it reads would. So when a deleted result is restored,
    the rest need not be rebuilt. Only --forcerun carries on downstream, as it does anywhere.
    """

    def inputs(wildcards: Any) -> list[Any]:
        if workflow.dag_settings.forcerun:
            return files(wildcards)
        return [ancient(file) for file in files(wildcards)]

    return inputs


def _with_plain_refusal(check: Any) -> Any:
    """Snakemake checks each job that is to run, but only its files, and says no fix."""

    async def check_protected_output(job: Any) -> None:
        if any(isinstance(param, Launch) for param in job.rule.params):
            try:
                require_writable([*job.output, *job.log])
            except ArboflowError as error:
                sys.exit(f"\n{error}\n")
        await check(job)

    return check_protected_output


def _kept_from_the_shell(find: Any) -> Any:
    """Snakemake quotes a cluster job's inputs for Python, so a shell would expand some names.

    Repeating the list makes it long enough to be passed in a file instead.
    """

    def get_wait_for_files(job: Any, *arguments: Any, **options: Any) -> list[str]:
        files: list[str] = find(job, *arguments, **options)
        names = "".join(files)
        if names.isprintable() and not set(names) & set('"$`\\'):
            return files
        return files * _MOST_FILES_ON_A_COMMAND_LINE

    return get_wait_for_files


Job.check_protected_output = _with_plain_refusal(Job.check_protected_output)
Job.get_wait_for_files = _kept_from_the_shell(Job.get_wait_for_files)
GroupJob.get_wait_for_files = _kept_from_the_shell(GroupJob.get_wait_for_files)
