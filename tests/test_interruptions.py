"""Runs that are stopped, doubled or sent to a cluster."""

import os
import random
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from support import SIR, TOWN

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")

STUDY = "config/studies/s.yaml"


@pytest.fixture
def project(project):
    project.write("config/config.yaml", "figures: {formats: []}\n")
    project.write("config/models/m.yaml", SIR)
    project.write(STUDY, TOWN + "analyses: {simulate: , r0: }\n")
    return project


def started(project, *arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "arboflow", "run", *arguments],
        cwd=project.root,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
        **options,
    )


def finished(run, fails=False):
    shown = run.communicate(timeout=200)[0]
    assert bool(run.returncode) == fails, shown[-3000:]
    return shown


def wait_for(run, text):
    assert any(text in line for line in run.stdout)


def assert_whole(project, *builds):
    for name, mark in project.snapshot().items():
        assert mark in [build.get(name) for build in builds], name


def test_a_stopped_run_leaves_whole_files_and_the_next_recovers(project, tmp_path):
    project.snakemake()
    before = project.snapshot()
    project.edit(STUDY, "beta: 0.5", "beta: 0.6")
    clean, chance = project.clean_build(tmp_path / "clean"), random.Random(1)
    stops = [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL), (os.killpg, signal.SIGKILL)]
    for send, number in stops:
        run = started(project, "--cores", "2", "--forceall")
        wait_for(run, "Finished jobid")
        time.sleep(chance.uniform(0, 1))
        send(run.pid, number)
        finished(run, fails=True)
        assert_whole(project, before, clean)
    assert "The last run was killed" in finished(started(project))
    assert project.snapshot() == clean


def test_a_write_that_fails_leaves_whole_files_and_the_next_run_recovers(project, tmp_path):
    import resource

    project.snakemake()
    before = project.snapshot()
    project.edit(STUDY, "step: 1", "step: 0.01")
    clean = project.clean_build(tmp_path / "clean")

    def full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    assert "free space" in finished(started(project, preexec_fn=full_disk), fails=True)
    assert_whole(project, before, clean)
    finished(started(project))
    assert project.snapshot() == clean


def test_a_queued_job_keeps_its_config_and_a_second_run_is_refused(project, tmp_path):
    project.edit(STUDY, "simulate: , ", "")
    clean = project.clean_build(tmp_path / "clean")
    gate, asked = tmp_path / "gate", tmp_path / "asked"
    queue = tmp_path / "queue.sh"
    queue.write_text(
        f'echo "$1 $2 $3" >> {asked}\n'
        f'(until [ -e {gate} ]; do sleep 0.1; done; sh "$4") > /dev/null 2>&1 &\necho $!\n'
    )
    submit = f"sh {queue} {{threads}} {{resources.mem_mb}} {{resources.runtime}}"
    options = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit]
    run = started(project, *options, "--jobs", "4", "--seconds-between-status-checks", "1")
    try:
        wait_for(run, "Submitted job")
        refusal = finished(started(project), fails=True)
        assert "Another run is building this folder" in refusal
        assert "Traceback" not in refusal
        project.snakemake("--dry-run")
        project.edit(STUDY, "beta: 0.5", "beta: 0.8 +")
    finally:
        gate.touch()
    finished(run)
    assert project.snapshot() == clean
    assert all(int(number) > 0 for number in asked.read_text().split())
    project.edit(STUDY, "0.8 +", "0.8")
    project.snakemake()
    assert pd.read_csv(project.root / "results/s/r0/r0.csv").R0[0] == 4
