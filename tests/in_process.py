"""The workflow without Snakemake: the same plan, ledger and jobs, run one by one in this process.

It saves the seconds that Snakemake and each job take to start. Use it unless Snakemake is the
subject of the test, for which there is forked.py. Keyword arguments override settings, as `--config` does:

    shown = build(project, figures={"formats": []})
    assert rebuilt(project) == {"s/claims.csv", "claims.csv", "report.html"}
    assert project.snapshot() == clean_build(project, tmp_path / "clean")
"""

import contextlib
import io
import shutil
import warnings
from functools import cache
from pathlib import Path
from unittest.mock import patch

from support import Project

from arboflow.core.errors import ArboflowError
from arboflow.workflow import fingerprint, job, ledger
from arboflow.workflow.plan import Plan

# Each new project would otherwise parse all of the source again.
_parsed_once = cache(fingerprint._parsed)


@contextlib.contextmanager
def inside(project):
    with contextlib.chdir(project.root), patch.object(fingerprint, "_parsed", _parsed_once):
        yield


def out_of_date(project, **settings):
    """The results that a run would write. Nothing is run."""
    with inside(project):
        pending = Plan(settings).pending
    return {file.removeprefix("results/") for step in pending for file in step.results}


def build(project, *targets, fails=False, cores=1, **settings):
    """Build everything, and the archive if that is the target. Returns what a user would see."""
    assert set(targets) <= {"archive"}
    shown = io.StringIO()
    with inside(project), contextlib.redirect_stderr(shown), warnings.catch_warnings():
        warnings.simplefilter("default")  # a job logs a library's warning, and goes on
        try:
            worked = _run(Plan(settings), bool(targets), cores, shown)
        except (ArboflowError, SystemExit) as error:
            worked = False
            print(error, file=shown)
    assert worked != fails, shown.getvalue()[-4000:]
    assert "failed unexpectedly" not in shown.getvalue()
    return shown.getvalue()


def _run(plan, packs, cores, shown):
    print(*plan.notices, sep="\n", file=shown)
    runs = [(step.spec.as_posix(), step.log, min(cores, step.threads)) for step in plan.pending]
    if plan.orders:
        ledger.carry_out("specs", plan.orders)
        ledger.carry_out("tidy", plan.orders)
    if packs and Path(orders := plan.archive_orders(None)).exists():
        ledger.carry_out("specs", orders)
        runs.append((plan.archive_spec(None), "logs/archive.log", 1))
    for spec, log, threads in runs:
        Path(log).parent.mkdir(parents=True, exist_ok=True)
        if job.run(spec, threads):
            return False
    print(plan.finish(), file=shown)
    return True


def rebuilt(project, *targets, by=build, **options):
    """Build, and return the results that were written. `by` is the function that builds."""

    def stamps():
        folder = project.root / "results"
        files = [path for path in folder.rglob("*") if path.is_file()]
        return {path.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in files}

    before = stamps()
    by(project, *targets, **options)
    return {name for name, stamp in stamps().items() if before.get(name) != stamp}


def clean_build(project, folder, *targets, **options):
    """The snapshot of a build from nothing, of the same config and data."""
    other = Project(folder)
    for part in ("config", "data"):
        if (project.root / part).exists():
            shutil.copytree(project.root / part, other.root / part)
    build(other, *targets, **options)
    return other.snapshot()
