"""What the user sees of one run, from its first job to its summary or its failure."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from arboflow.core.errors import listed
from arboflow.workflow import job_progress, own_faults
from arboflow.workflow.display import Display, RunningJob
from arboflow.workflow.own_steps import ARCHIVE
from arboflow.workflow.plan import Plan
from arboflow.workflow.printing import write, write_summary
from arboflow.workflow.snakemake_internals import Event, Snakemake
from arboflow.workflow.summary import summary

_NO_MESSAGE = (
    "{title} stopped without a message.\n"
    "  The system may have ended it for want of memory, so try fewer --cores. "
    "See also {log}, or run again with --verbose."
)
# Snakemake says this of each output of a step that fails before it has ever been built.
_NOTHING_TO_RESTORE = re.compile(r"Cannot restore .*: no backup found\.")


class Session:
    """Follows a run of Snakemake, whether `arboflow run` started it or not.

    It does not use the Snakefile's `onstart`, `onsuccess` and `onerror`. A user's own would replace
    them, and Snakemake calls none of them for a module or for a run with nothing to do.

    Args:
        plan: What the run has to do.
        snakemake: The Snakemake that is reading our Snakefile.
    """

    def __init__(self, plan: Plan, snakemake: Snakemake) -> None:
        self._plan, self._snakemake = plan, snakemake
        self._display = Display()
        self._failed: list[RunningJob] = []
        self._failed_rules: dict[own_faults.RuleSource, None] = {}  # the user's own
        self._has_started = self._was_interrupted = False
        snakemake.call_back(self._add_own_steps, self._start, self._running)

    def _add_own_steps(self) -> None:
        """The user's rules are known only when the whole of their Snakefile has been read."""
        if (rules := self._snakemake.own_rules()) is not None:
            steps = self._plan.add_own_steps(rules)
            self._snakemake.add_targets(steps.by_default(), steps.for_archive)
        self._snakemake.choose_default_target()

    def _start(self) -> None:
        self._has_started = True
        self._plan.start(is_local=self._snakemake.runs_jobs_locally())

    @contextmanager
    def _running(self, is_brief: bool) -> Iterator[None]:
        """Snakemake does its work within this block. With `is_brief`, we replace its log."""
        try:
            with ExitStack() as stack:
                if is_brief:
                    self._snakemake.divert_log(self._show)
                    stack.enter_context(job_progress.listening())
                    stack.callback(self._display.stop)
                yield
        except Exception as error:
            self._explain_failure()
            if message := self._snakemake.fault_in_own_rule(error, self._plan.jobs.results):
                write(f"\n{message}\n", sys.stderr)
                sys.exit(1)  # Snakemake would add a traceback.
            raise
        if self._snakemake.has_built() and not self._snakemake.is_silent():
            self._summarise(is_brief)

    def _show(self, event: Event) -> None:
        if event.kind == "planned":
            self._display.start(event.total)
        elif event.kind == "counted":
            self._display.count(event.done, event.total)
        elif event.kind == "started":
            self._display.job_started(event.job, RunningJob(event.text, event.log, event.is_users))
        elif event.kind == "finished":
            self._display.job_ended(event.job)
        elif event.kind == "interrupted":
            self._was_interrupted = True
            self._display.stop()
        elif event.kind == "failed":
            job = self._display.job_ended(event.job)
            if event.rule:
                self._failed_rules[event.rule] = None
                self._display.say(event.text)
            elif job and not self._was_interrupted:
                self._failed.append(job)
                self._display.say(f"Failed: {job.title}")
        elif not _NOTHING_TO_RESTORE.fullmatch(event.text.strip()):
            self._display.say(event.text)

    def _explain_failure(self) -> None:
        if self._was_interrupted:
            self._plan.give_up()
            write("Stopped. Run again to take up where it stopped.", sys.stderr)
            return
        messages = [*self._plan.notices, self._plan.give_up() if self._has_started else ""]
        for job in self._failed:
            if job.log and not self._plan.failure_in(job.log):
                messages.append(_NO_MESSAGE.format(title=job.title, log=job.log))
        messages += map(own_faults.failed, self._failed_rules)
        if text := "\n\n".join(filter(None, messages)):
            write(f"\n{text}\n", sys.stderr)

    def _missed_by_archive(self, outputs: list[str]) -> str:
        """A warning, or "". The archive's contents are settled before any checkpoint has run."""
        missed = sorted(set(outputs) - set(self._plan.own_outputs(None)))
        if not missed:
            return ""
        return (
            f"warning: the archive lacks {listed(missed)}, and may lack data that those steps "
            "read. If they follow a checkpoint, list these files under 'rule project', and run "
            "'archive' again."
        )

    def _summarise(self, is_brief: bool) -> None:
        plan, snakemake = self._plan, self._snakemake
        if is_brief and not self._has_started:
            write("Nothing to be done: all that you asked for is up to date.", sys.stderr)
        outputs, left_out = snakemake.own_outputs(), snakemake.own_rules_left_out()
        warnings = [plan.finish(), *plan.changed_data()]
        warnings += [
            f"Your rule '{rule}' was not run. To build it, name its files under 'rule project', "
            "or on the command line."
            for rule in left_out
        ]
        if snakemake.has_packed() and snakemake.is_module:
            warnings.append(
                "warning: arboflow is a module here, so the archive holds none of your own rules."
            )
        if snakemake.has_packed() and snakemake.has_checkpoints():
            warnings.append(self._missed_by_archive(outputs))
        lines = summary(plan, outputs, warnings)
        if snakemake.has_packed():
            lines.append(f"Archive: {Path(ARCHIVE).absolute()}")
        write_summary(["", *lines], sys.stdout)
