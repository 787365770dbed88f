"""The rules, through real Snakemake runs. test_reruns.py has what needs only the plan."""

import os
import re
import shutil
import sys
from importlib.util import find_spec

import pandas as pd
import pytest
from forked import job_counts, snakemake
from in_process import build, clean_build, out_of_date, rebuilt
from snakemake.cli import parse_cores
from support import REPOSITORY, SIR, TOWN, Project
from test_archive import served
from test_reruns import COURSE, MODEL, NO_FIGURES, A, B, steps, write_two_studies

from arboflow.analyses import KINDS
from arboflow.core.errors import ArboflowError
from arboflow.core.permissions import require_writable
from arboflow.workflow import fingerprint, snakemake_internals, warm

SIR_EVENTS = re.sub(
    r"equations:\n(  .*\n)+", "transitions: {S -> I: infection, I -> R: gamma*I}\n", SIR
)
EVERY_KIND = """\
analyses:
  fit:
    data: {file: data/cases.csv, time: t, value: n, SOURCE}
    observe: {level: I}
    estimate: {beta: [0.1, 1]}
    starts: 1
  simulate: {parameters_from: fit}
  r0:
  rt:
  indices:
  equilibria:
  sensitivity:
  bifurcation: {parameter: beta, range: [0.1, 0.5]}
  critical: {parameter: beta, range: [0.1, 0.5], condition: R0 < 1, points: 3}
  attractor: {discard: 50, variables: [I], parameters_from: fit}
  sweep: {vary: {beta: [0.3, 0.6]}}
  sobol: {spread: 0.2, samples: 16}
  of_r0: {kind: prcc, spread: 0.2, samples: 20, of: [R0]}
  of_peak: {kind: prcc, spread: 0.2, samples: 20, of: [peak(I)]}
  of_both: {kind: prcc, spread: 0.2, samples: 20, of: [R0, peak(I)]}
  alpha_cuts: {levels: [0, 1], vary: {beta: {triangular: [0.4, 0.5, 0.6]}}}
  fuzzy_r0: {variable: beta, domain: [0, 1], groups: {all: {triangular: [0.1, 0.3, 0.6]}}}
  optimal_control:
    controls: {gamma: [0.2, 0.4]}
    minimise: total(I + 1e4*(gamma - 0.2)^2)
    hold: 50
  cost_effectiveness: {from: optimal_control, cost: total(gamma), burden: total(infection)}
  posterior:
    data: {file: data/cases.csv, time: t, value: n, SOURCE}
    observe: {level: I}
    loss: poisson
    priors: {beta: {lognormal: [0.5, 0.3]}}
    draws: 100
    starts: 2
  uncertainty: {draws_from: posterior}
  stochastic: {runs: 4, of: [peak(I)], curves: [I]}
  forecast: {from: posterior, horizon: 1}
"""


@pytest.fixture
def project(project):
    return write_two_studies(project)


def test_each_kind_has_one_rule_and_a_deleted_result_is_all_that_returns(project, tmp_path):
    project.write("config/config.yaml", NO_FIGURES)
    (project.root / B).unlink()
    with served("t,n\n0,10\n1,14\n2,17\n3,25\n", tmp_path) as (url, checksum):
        # A dimension and its table must reach every job, the report and the archive.
        model = SIR_EVENTS.replace("gamma]", 'gamma, "w[age]"]').replace("beta*S", "sum(w)*beta*S")
        project.write(MODEL, model + "dimensions: [age]\n")
        project.write("data/w.csv", "age,w\nchild,1\n")
        town = TOWN.replace("  gamma", "  w: {file: data/w.csv}\n  gamma")
        town += "dimensions: {age: {file: data/w.csv}}\n"
        project.write(A, town + EVERY_KIND.replace("SOURCE", f"url: '{url}', sha256: '{checksum}'"))
        shown = snakemake(project, "archive", cores=1, env={"TZ": "Asia/Manila", "USER": "other"})
    counts = job_counts(shown)
    others = {
        "specs",
        "download_1",
        "parameters",
        "structure",
        "table",
        "audit",
        "report",
        "values",
    }
    assert set(counts) == {*KINDS, *others, "archive_spec", "pack", "archive"}
    assert counts["prcc"] == 3
    built = project.snapshot()
    assert "a/of_peak/solver.csv" in built and "a/of_peak/threshold.csv" not in built
    # This is another folder, user and time zone, and even the archive has the same bytes.
    assert built == clean_build(project, tmp_path / "clean", "archive")
    assert "Nothing to be done" in snakemake(project, "archive")

    for name in ("parameters.csv", "fit/estimates.csv", "of_both/threshold.csv"):
        (project.root / "results/a" / name).unlink()
    counts = job_counts(snakemake(project, "--dry-run"))
    steps_own = {"all": 1, "specs": 1, "parameters": 2, "fit": 1, "prcc": 1}
    # So does whatever shows those three files, but no other table, and no other analysis.
    assert counts == steps_own | {"table": 3, "report": 1, "values": 1}
    restored = rebuilt(project)
    assert steps(restored) == {"a/parameters", "a/initial", "a/fit", "a/of_both"}
    assert not {"a/initial.tex", "a/fit/fit.tex", "a/of_both/prcc.tex"} & restored
    assert project.snapshot() == built

    project.edit(A, "  beta: 0.5", "  # measured in 2019\n  beta:   0.50")
    assert "Nothing to be done" in snakemake(project)


def test_a_bad_config_or_a_dry_run_changes_nothing(project):
    """test_released.py has the real run that follows removals and the loss of .snakemake/."""
    project.write("config/config.yaml", NO_FIGURES)
    build(project)
    built = project.snapshot()
    project.edit(A, "beta: 0.3", "betta: 0.3")
    assert "config/studies/a.yaml:8: unknown parameter 'betta'" in snakemake(project, fails=True)

    project.edit(A, "betta: 0.3", "beta: 0.3")
    project.edit(A, "  beta: 0.5\n  gamma: 0.2", "  beta: 0.2\n  gamma: 0.5")
    project.edit(A, "  r0:\n", "  renamed: {kind: r0}\n")
    (project.root / B).unlink()
    shutil.rmtree(project.root / ".snakemake")
    counts = job_counts(snakemake(project, "--dry-run"))
    assert [counts[rule] for rule in ("tidy", "parameters", "simulate", "r0")] == [1, 1, 1, 1]
    assert project.snapshot() == built


def test_single_targets_are_rebuilt_without_heyoka_and_one_that_fails_is_kept(
    project, tmp_path, monkeypatch
):
    project.write("config/config.yaml", NO_FIGURES)
    project.write("config/models/other.yaml", SIR)
    project.edit(B, "model: m", "model: other")
    project.edit(B, "indices: ", "simulate: ")
    build(project)
    before = project.snapshot()
    project.edit(A, "beta: 0.5", "beta: 0.8")
    project.edit("config/models/other.yaml", "R: gamma*I", "R: gamma*I + R^2")

    monkeypatch.setitem(sys.modules, "heyoka", None)
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['heyoka'] = None\n")
    targets = ["a/r0/r0.csv", "a/simulate/solver.csv", "São Tomé/simulate/summary.csv"]
    arguments = [
        *(f"results/{name}" for name in targets),
        "--keep-going",
        "--until",
        "simulate",
        "r0",
    ]
    shown = snakemake(project, *arguments, env={"PYTHONPATH": str(tmp_path)}, fails=True)
    assert pd.read_csv(project.root / "results" / targets[0]).R0[0] == 4
    assert pd.read_csv(project.root / "results" / targets[1]).engine.tolist() == ["lsoda"]
    assert shown.count("heyoka is not installed") == 1
    assert "config/models/other.yaml:9: the solution blows up at t = " in shown
    changed = {name for name, _ in before.items() ^ project.snapshot().items()}
    assert steps(changed) == {"a/parameters", "a/r0", "a/simulate"}


def test_an_edit_under_src_reruns_what_uses_that_code(project, tmp_path, monkeypatch):
    checkout = tmp_path / "a checkout"
    for name in ("src", "workflow"):
        shutil.copytree(REPOSITORY / name, checkout / name)
    project.snakefile = shutil.copy(REPOSITORY / "Snakefile", checkout)
    monkeypatch.setattr(fingerprint, "PACKAGE", checkout / "src/arboflow")
    (project.root / B).unlink()
    build(project)

    def append(module, text):
        with open(checkout / "src/arboflow" / module, "a", encoding="utf-8") as source:
            source.write(text)

    append("solve/peaks.py", "# only a comment\n")
    assert out_of_date(project) == set()
    append("output/report/templates/page.css", "h1 { color: red; }\n")
    assert out_of_date(project) == {"report.html"}
    before = project.snapshot()
    append("output/figures/style.py", '_SETTINGS["axes.linewidth"] = 3\n')
    assert all(
        "/figures/" in name for name in rebuilt(project, by=Project.snakemake) - {"report.html"}
    )
    assert project.snapshot()["a/figures/curve.png"] != before["a/figures/curve.png"]
    append("analyses/simulate.py", "EDITED = 1\n")
    assert steps(out_of_date(project)) == COURSE
    append("solve/peaks.py", "EDITED = 1\n")  # R0 may need a solve, to find the disease-free state.
    assert {"a/r0", "a/parameters"} & steps(out_of_date(project)) == {"a/r0"}


def test_warm_starts_name_modules_that_exist():
    """The server skips one that it cannot import, and every job would then be slower."""
    assert [
        name for names in warm._LIBRARIES.values() for name in names if not find_spec(name)
    ] == []


@pytest.mark.parametrize(
    ("profile", "text", "arguments", "cores"),
    [
        ("unused", "cores: 77", [], "all"),
        ("profiles/default", "cores: 77", [], 77),
        ("profiles/default", "cores: 77", ["-c3"], 3),
        ("profiles/default", "jobs: 77", [], None),
        ("profiles/default", "keep-going: true", [], "all"),
        ("mine", "cores: 77", ["--profile=mine"], 77),
        ("mine", "cores: 77", ["--workflow-profile", "mine"], 77),
        ("mine", "keep-going: true", ["--profile", "mine"], "all"),
    ],
)
def test_all_cores_are_only_a_default(project, monkeypatch, profile, text, arguments, cores):
    project.write(f"{profile}/config.yaml", text)
    monkeypatch.chdir(project.root)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    _, options = snakemake_internals.parse_arguments(arguments)
    assert options.cores == (parse_cores("all") if cores == "all" else cores)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no read-only folders")
def test_the_nearest_folder_must_be_writable(project, monkeypatch):
    project.write("results/a/old.csv", "")
    monkeypatch.chdir(project.root)
    monkeypatch.setattr(os, "access", lambda path, _: str(path) != "results/a")
    require_writable(["results/b/r0/r0.csv"])
    for file in ("results/a/old.csv", "results/a/r0/r0.csv"):
        with pytest.raises(ArboflowError, match="the folder results/a, which is read-only"):
            require_writable([file])
