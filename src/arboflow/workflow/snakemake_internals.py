"""All that arboflow takes from Snakemake beyond its documented interface.

No other file imports Snakemake's modules or reads the `workflow` object's settings. Any release of
Snakemake may change these, so pyproject.toml allows one minor version. Before you raise that bound,
run tests/test_snakemake.py, which has a test named for each behaviour that we rely on.

Importing this module alters three methods of Snakemake's jobs: see its last lines.
"""

from __future__ import annotations

import copy
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

from snakemake.cli import args_to_api, parse_args, parse_cores
from snakemake.exceptions import print_exception
from snakemake.io import ancient
from snakemake.iocontainers import OutputFiles
from snakemake.jobs import GroupJob, Job
from snakemake.rules import Rule

from arboflow.core.errors import ArboflowError
from arboflow.core.home import snakefile
from arboflow.core.permissions import require_writable
from arboflow.workflow.rules import Group, Launch

LOCKS = Path(".snakemake/locks")  # A run that is killed leaves its lock files here.
_LOGS = Path(".snakemake/log")
_LOCAL_EXECUTORS = (None, "local", "dryrun", "touch")
_MOST_FILES_ON_A_COMMAND_LINE = 20  # Snakemake passes more than this to a cluster job in a file.


def run(arguments: Sequence[str]) -> int:
    """Run Snakemake on arboflow's Snakefile in this process, and return the exit status."""
    try:
        parser, options = parse_arguments(arguments)
        # Snakemake opens its log before it reads the Snakefile, which checks all other files.
        require_writable([str(Path(options.directory or "", _LOGS, "new.log"))])
        return 0 if args_to_api(options, parser) else 1
    except ArboflowError as error:
        print(error, file=sys.stderr)
    except Exception as error:
        print_exception(error)
    return 1


def parse_arguments(arguments: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    """Snakemake's reading of the arguments and of any profiles, with all cores as the default.

    A default on the command line would override a profile, so it is filled in afterwards.
    """
    if "--config" in arguments and "archive" in arguments[-1:]:
        # At the end, this target would be taken for one more value of --config.
        arguments = ["archive", *arguments[:-1]]
    parser, options = parse_args(["--snakefile", snakefile(), "--rerun-incomplete", *arguments])
    if options.cores is None and options.jobs is None and options.executor in _LOCAL_EXECUTORS:
        options.cores = parse_cores("all")
    return parser, options


def is_cluster_job(workflow: Any) -> bool:
    """Whether the Snakefile is being read on a cluster's node, to run a single job."""
    return bool(workflow.remote_exec)


def is_reloaded(workflow: Any) -> bool:
    """Whether it is being read again, for a `run:` rule of a workflow that includes ours."""
    return bool(workflow.subprocess_exec)


def is_dry_run(workflow: Any) -> bool:
    return bool(workflow.output_settings.dryrun)


def runs_jobs_locally(workflow: Any) -> bool:
    """Whether jobs run on this machine. Snakemake knows this only once the run starts."""
    return not workflow.non_local_exec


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
        return dict(wildcards_dict or {})  # A cluster's node is given the wildcard itself.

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
        # A host workflow may have renamed the rule, with `use rule * from ... as prefix_*`.
        prefix = self.name.removesuffix(self.planned.rule)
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
    """Extend Snakemake's check of read-only outputs to their folders, and give the user a fix."""

    @wraps(check)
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

    @wraps(find)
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
