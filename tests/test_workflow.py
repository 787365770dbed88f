"""The rules, through real Snakemake runs. test_reruns.py has what needs only the plan."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pandas as pd
import pytest
from in_process import build, clean_build, out_of_date
from support import REPOSITORY, TOWN
from test_reruns import COURSE, MODEL, NO_FIGURES, A, B, steps, write_two_studies

from arboflow.analyses import KINDS
from arboflow.core.errors import ArboflowError
from arboflow.core.permissions import require_writable
from arboflow.workflow import fingerprint, running

EVERY_KIND = """\
analyses:
  fit:
    data: {file: data/cases.csv, time: t, value: n}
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
  sweep: {vary: {beta: [0.3, 0.6]}}
  sobol: {spread: 0.2, samples: 16}
  of_r0: {kind: prcc, spread: 0.2, samples: 20, of: [R0]}
  of_peak: {kind: prcc, spread: 0.2, samples: 20, of: [peak(I)]}
  of_both: {kind: prcc, spread: 0.2, samples: 20, of: [R0, peak(I)]}
  alpha_cuts: {levels: [0, 1], vary: {beta: {triangular: [0.4, 0.5, 0.6]}}}
  fuzzy_r0: {variable: beta, domain: [0, 1], groups: {all: {triangular: [0.1, 0.3, 0.6]}}}
"""


@pytest.fixture
def project(project):
    return write_two_studies(project)


def test_each_kind_has_one_rule_and_a_deleted_result_is_all_that_returns(project, tmp_path):
    project.write("config/config.yaml", NO_FIGURES)
    project.write("data/cases.csv", "t,n\n0,10\n1,14\n2,17\n3,25\n")
    project.write(A, TOWN + EVERY_KIND)
    (project.root / B).unlink()
    shown = project.snakemake()
    table = shown.partition("Job stats:")[2].partition("total")[0]
    counts = dict(line.split() for line in table.splitlines()[3:])
    others = {"all", "specs", "parameters", "structure", "table", "audit", "report", "values"}
    assert set(counts) == {*KINDS, *others} and counts["prcc"] == "3"
    built = project.snapshot()
    assert "a/of_peak/solver.csv" in built and "a/of_peak/threshold.csv" not in built
    assert built == clean_build(project, tmp_path / "clean")

    for name in ("parameters.csv", "fit/estimates.csv", "of_both/threshold.csv"):
        (project.root / "results/a" / name).unlink()
    restored = project.rebuilt()
    assert steps(restored) == {"a/parameters", "a/initial", "a/fit", "a/of_both"}
    assert not {"a/initial.tex", "a/fit/fit.tex", "a/of_both/prcc.tex"} & restored
    assert project.snapshot() == built

    project.edit(A, "  beta: 0.5", "  # measured in 2019\n  beta:   0.50")
    assert "Nothing to be done" in project.snakemake()


def test_failures_removals_and_lost_metadata_end_equal_to_a_clean_build(project, tmp_path):
    build(project)
    built = project.snapshot()

    project.edit(A, "beta: 0.3", "betta: 0.3")
    assert "config/studies/a.yaml:8: unknown parameter 'betta'" in project.snakemake(fails=True)
    project.edit(A, "betta: 0.3", "beta: 0.3")
    project.edit(MODEL, "R: gamma*I", "R: gamma*I + R^2")
    shown = project.snakemake("results/a/simulate/summary.csv", "--until", "simulate", fails=True)
    assert "config/models/m.yaml:9: the solution blows up at t = " in shown
    assert project.snapshot() == built

    project.edit(MODEL, " + R^2", "")
    project.edit(A, "  beta: 0.5\n  gamma: 0.2", "  beta: 0.2\n  gamma: 0.5")
    project.edit(A, "  r0:\n", "  renamed: {kind: r0}\n")
    (project.root / B).unlink()
    shutil.rmtree(project.root / ".snakemake")
    project.snakemake("--dry-run")
    assert project.snapshot() == built
    project.snakemake()
    assert project.snapshot() == clean_build(project, tmp_path / "clean")


def test_single_targets_are_rebuilt_without_metadata_and_without_heyoka(project, tmp_path):
    project.write("config/config.yaml", NO_FIGURES)
    project.edit(B, "indices: ", "simulate: ")
    build(project)
    project.edit(A, "beta: 0.5", "beta: 0.8")
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['heyoka'] = None\n")
    project.edit(B, "beta: 0.5", "beta: 0.8")
    targets = ["results/a/r0/r0.csv", "results/a/simulate/solver.csv"]
    shown = project.snakemake(*targets, env={"PYTHONPATH": str(tmp_path)})
    assert pd.read_csv(project.root / targets[0]).R0[0] == 4
    assert pd.read_csv(project.root / targets[1]).engine.tolist() == ["lsoda"]
    assert shown.count("heyoka is not installed") == 1


def test_an_edit_under_src_reruns_what_uses_that_code(project, tmp_path, monkeypatch):
    checkout = tmp_path / "a checkout"
    for name in ("src", "workflow"):
        shutil.copytree(REPOSITORY / name, checkout / name)
    project.snakefile = shutil.copy(REPOSITORY / "Snakefile", checkout)
    monkeypatch.setattr(fingerprint, "PACKAGE", checkout / "src/arboflow")
    project.edit(B, "indices", "r0")
    build(project)

    def append(module, text):
        with open(checkout / "src/arboflow" / module, "a", encoding="utf-8") as source:
            source.write(text)

    append("solve/peaks.py", "# only a comment\n")
    assert out_of_date(project) == set()
    append("report/templates/page.css", "h1 { color: red; }\n")
    assert out_of_date(project) == {"report.html"}
    before = project.snapshot()
    append("output/figures/style.py", 'COLOURS[0] = "red"\n')
    assert all("/figures/" in name for name in project.rebuilt() - {"report.html"})
    assert project.snapshot()["a/figures/curve.png"] != before["a/figures/curve.png"]
    append("solve/peaks.py", "EDITED = 1\n")
    assert steps(out_of_date(project)) == COURSE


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
    from snakemake.cli import parse_cores

    project.write(f"{profile}/config.yaml", text)
    monkeypatch.chdir(project.root)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    _, options = running.settings(arguments)
    assert options.cores == (parse_cores("all") if cores == "all" else cores)


def test_a_read_only_result_gets_a_plain_message(project):
    command = running.command([])
    if find_spec("pwd") and os.getuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root may write anywhere, and setpriv is not there to prevent that")
        command = ["setpriv", "--bounding-set=-dac_override", *command]
    project.write("config/config.yaml", NO_FIGURES)
    project.write("results/a/r0/r0.csv", "from an earlier run").chmod(0o444)
    done = subprocess.run(command, cwd=project.root, capture_output=True, encoding="utf-8")
    assert done.returncode == 1 and "Exception" not in done.stderr
    assert "write to results/a/r0/r0.csv, which is read-only" in done.stderr
    assert not (project.root / "logs").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no read-only folders")
def test_the_nearest_folder_must_be_writable(project, monkeypatch):
    project.write("results/a/old.csv", "")
    monkeypatch.chdir(project.root)
    monkeypatch.setattr(os, "access", lambda path, _: str(path) != "results/a")
    require_writable(["results/b/r0/r0.csv"])
    for file in ("results/a/old.csv", "results/a/r0/r0.csv"):
        with pytest.raises(ArboflowError, match="the folder results/a, which is read-only"):
            require_writable([file])
