"""Runs that are stopped, doubled or sent to a cluster."""

import os
import random
import shutil
import signal
import sys
import time

import pandas as pd
import pytest
from forked import finished, started
from in_process import build, clean_build
from support import SIR, TOWN

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")

STUDY = "config/studies/s.yaml"


@pytest.fixture
def project(project):
    project.write("config/config.yaml", "figures: {formats: []}\n")
    project.write("config/models/m.yaml", SIR)
    project.write(STUDY, TOWN + "analyses: {simulate: , r0: }\n")
    return project


def wait_for(run, text):
    assert any(text in line for line in run.stdout)


def assert_whole(project, *builds):
    for name, mark in project.snapshot().items():
        assert mark in [build.get(name) for build in builds], name


def test_stopped_runs_and_a_full_disk_leave_whole_files_and_the_next_run_recovers(
    project, tmp_path
):
    import resource

    build(project)
    before = project.snapshot()
    project.edit(STUDY, "beta: 0.5", "beta: 0.6")
    project.edit(STUDY, "step: 1", "step: 0.005")
    clean, chance = clean_build(project, tmp_path / "clean"), random.Random(1)
    stops = [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL), (os.killpg, signal.SIGKILL)]
    for send, number in stops:
        run = started(project, "--cores", "2", "--forceall")
        wait_for(run, "Finished jobid")
        time.sleep(chance.uniform(0, 1))
        send(run.pid, number)
        finished(run, fails=True)
        assert_whole(project, before, clean)

    # There is room for the plan, which grows with the source, but not for the trajectories.
    room = (tmp_path / "clean/results/s/simulate/trajectories.csv").stat().st_size * 3 // 4

    def full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    shown = finished(started(project, "--forcerun", "simulate", preexec_fn=full_disk), fails=True)
    assert "The last run was killed" in shown and "free space" in shown
    assert_whole(project, before, clean)
    finished(started(project))
    assert project.snapshot() == clean


def test_cluster_jobs_get_their_kinds_resources_and_keep_their_config(project, tmp_path):
    """The study's name has each sort of sign that a shell or Snakemake might take for its own."""
    (project.root / STUDY).unlink()
    name = 'a, b=c;$d `e` "f" é\xa0&\''
    axis = "{from: 0.1, to: 1, points: 450}"
    analyses = f"""\
analyses:
  large: {{kind: sweep, vary: {{beta: {axis}, gamma: {axis}}}}}
  solved: {{kind: sweep, vary: {{beta: [0.5]}}, of: [R0, final(I)]}}
"""
    study = f"config/studies/{name}.yaml"
    project.write(study, TOWN + analyses)
    build(project)
    clean = project.snapshot()
    for folder in ("results/*/large", "results/*/solved", ".arboflow/parts"):
        shutil.rmtree(next(project.root.glob(folder)))

    gate, asked = tmp_path / "gate", tmp_path / "asked"
    queue = tmp_path / "queue.sh"
    queue.write_text(
        f'echo "$1 $2 $3 $4" >> {asked}\n'
        f'(until [ -e {gate} ]; do sleep 0.1; done; sh "$5") >> {tmp_path}/node 2>&1 &\necho $!\n'
    )
    # `part` and `sweep_with_solver` are names of the first release.
    profile = {
        "executor": "cluster-generic",
        "cluster-generic-submit-cmd": f"sh {queue} {{rule}} {{threads}} {{resources.mem_mb}} {{resources.runtime}}",
        "jobs": 4,
        "cores": 2,
        "seconds-between-status-checks": 1,
        "set-resources": {
            "sweep": {"mem_mb": 1234},
            "part": {"runtime": 11},
            "sweep_with_solver": {"runtime": 22},
        },
    }
    project.write("profiles/default/config.yaml", profile)
    run = started(project)
    try:
        wait_for(run, "Submitted job")
        refusal = finished(started(project), fails=True)
        assert "Another run is building this folder" in refusal
        assert "Traceback" not in refusal
        finished(started(project, "--dry-run"))
        project.edit(study, "gamma: 0.2", "gamma: 0.1 +")
    finally:
        gate.touch()
    finished(run)
    assert project.snapshot() == clean
    assert sorted(asked.read_text().splitlines()) == [
        "sweep 1 1234 22",
        "sweep 1 1234 240",
        "sweep 2 1234 11",
        "sweep 2 1234 11",
    ]
    project.edit(study, "0.1 +", "0.1")
    project.edit(study, "points: 450", "points: 2")
    build(project)
    assert pd.read_csv(project.root / f"results/{name}/solved/sweep.csv").R0[0] == 5
