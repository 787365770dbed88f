"""What reruns and what is kept, through real Snakemake runs."""

import shutil

import pandas as pd
import pytest
from support import REPOSITORY, SIR, TOWN

import arboflow

STUDY = (
    TOWN
    + """\
scenarios:
  masks: {parameters: {beta: 0.3}}
analyses:
  simulate: {scenarios: [baseline]}
  r0:
figures:
  curve: {from: simulate, show: [I], title: Cases}
"""
)
A, B, MODEL = "config/studies/a.yaml", "config/studies/São Tomé.yaml", "config/models/m.yaml"


@pytest.fixture
def project(project):
    project.write("config/config.yaml", "figures: {formats: [png], dpi: 40}\n")
    project.write(MODEL, SIR)
    project.write(A, STUDY)
    project.write(B, TOWN + "analyses: {indices: }\n")
    return project


def steps(files):
    """The analyses, figures and top-level tables that `files` belong to."""
    parts = [name.split("/") for name in files if "/" in name]
    return {"/".join(p[: 3 if p[1] == "figures" else 2]).rsplit(".", 1)[0] for p in parts}


def test_an_edit_reruns_just_what_it_reaches(project, tmp_path):
    project.snakemake()
    project.edit(A, "  beta: 0.5", "  # measured in 2019\n  beta:   0.50")
    project.edit(MODEL, "S + I + R", "S+I+R  # everyone")
    assert "Nothing to be done" in project.snakemake()

    course = {"a/simulate", "a/figures/simulate", "a/figures/curve"}
    project.edit(A, "end: 100", "end: 120")
    assert steps(project.rebuilt()) == course
    project.edit(A, "title: Cases", "title: Infectious")
    assert steps(project.rebuilt()) == {"a/figures/curve"}
    project.edit(A, "beta: 0.3", "beta: 0.35")
    assert steps(project.rebuilt()) == {"a/parameters", "a/initial", "a/r0", "a/figures/r0"}
    project.edit(A, "end: 120", "end: 100")
    assert steps(project.rebuilt()) == course
    project.edit(MODEL, "[beta, gamma]", "{beta: {latex: b}, gamma: }")
    assert not [name for name in project.rebuilt() if name.endswith(".csv")]
    redrawn = project.rebuilt("--config", "figures={dpi: 50}") - {"report.html"}
    assert all(name.endswith((".png", ".txt")) for name in redrawn)

    project.snakemake()
    assert project.snapshot() == project.clean_build(tmp_path / "clean", cores=1)


def test_failures_removals_and_lost_metadata_end_equal_to_a_clean_build(project, tmp_path):
    project.write("config/config.yaml", "figures: {formats: [png, pdf, svg], dpi: 40}\n")
    project.snakemake()
    built = project.snapshot()

    project.edit(A, "beta: 0.3", "betta: 0.3")
    assert "config/studies/a.yaml:8: unknown parameter 'betta'" in project.snakemake(fails=True)
    project.edit(A, "betta: 0.3", "beta: 0.3")
    project.edit(MODEL, "R: gamma*I", "R: gamma*I + R^2")
    for target in ([], ["results/a/simulate/summary.csv"]):
        shown = project.snakemake(*target, "--until", "simulate", fails=True)
        assert "config/models/m.yaml:9: the solution blows up at t = " in shown
        assert project.snapshot() == built

    project.edit(MODEL, " + R^2", "")
    project.edit(A, "  beta: 0.5\n  gamma: 0.2", "  beta: 0.2\n  gamma: 0.5")
    project.edit(A, "  r0:\n", "  renamed: {kind: r0}\n")
    project.edit("config/config.yaml", "png, ", "")
    (project.root / B).unlink()
    shutil.rmtree(project.root / ".snakemake")
    project.snakemake("--dry-run")
    assert project.snapshot() == built
    project.snakemake()

    (project.root / "results/a/renamed/r0.csv").write_text("scenario,R0,note\nbaseline,9,\n")
    (project.root / "results/a/figures/curve.svg").unlink()
    project.snakemake()
    assert project.snapshot() == project.clean_build(tmp_path / "clean")


def test_only_files_that_the_workflow_wrote_are_deleted(project):
    project.write("config/config.yaml", "figures: {formats: []}\n")
    project.snakemake()
    assert not (project.root / "results/a/figures").exists()
    project.write("results/a/r0/mine.txt", "notes")
    project.write("results/a/r0/r0.tex", "% improved by hand")
    project.write("results/other/r0/r0.csv", "not ours")

    project.snakemake("--config", "studies=[São Tomé]")
    assert "a/simulate/summary.csv" in project.snapshot()

    project.edit(A, "model: m", "model: m\noptional: true")
    project.snakemake()
    kept = {
        name for name, mark in project.snapshot().items() if mark != "folder" and "Tomé" not in name
    }
    gathered = {"claims.csv", "report.html", "values.tex"}
    assert kept == {*gathered, "a/r0/mine.txt", "a/r0/r0.tex", "other/r0/r0.csv"}


def test_one_target_is_rebuilt_even_without_metadata(project):
    project.snakemake("results/a/r0/r0.csv")
    project.edit(A, "beta: 0.5", "beta: 0.8")
    shutil.rmtree(project.root / ".snakemake")
    project.snakemake("results/a/r0/r0.csv")
    assert pd.read_csv(project.root / "results/a/r0/r0.csv").R0[0] == 4


def test_an_edit_under_src_reruns_what_uses_that_code(project, tmp_path):
    checkout = tmp_path / "a checkout"
    for name in ("src", "workflow"):
        shutil.copytree(REPOSITORY / name, checkout / name)
    project.edit(B, "indices", "r0")
    project.snakefile = shutil.copy(REPOSITORY / "Snakefile", checkout)
    project.snakemake()

    def append(module, text):
        with open(checkout / "src/arboflow" / module, "a", encoding="utf-8") as source:
            source.write(text)

    append("solve/peaks.py", "# only a comment\n")
    assert "Nothing to be done" in project.snakemake()
    append("solve/peaks.py", "EDITED = 1\n")
    assert steps(project.rebuilt()) == {"a/simulate", "a/figures/simulate", "a/figures/curve"}
    before = project.snapshot()
    append("figures/style.py", 'COLOURS[0] = "red"\n')
    assert all("/figures/" in name for name in project.rebuilt() - {"report.html"})
    assert project.snapshot()["a/figures/curve.png"] != before["a/figures/curve.png"]
    append("report/templates/page.css", "h1 { color: red; }\n")
    assert project.rebuilt() == {"report.html"}


def test_a_notebook_gets_the_workflows_tables(project):
    project.edit(
        A,
        "  r0:\n",
        "  r0:\n  indices:\n  sweep: {vary: {beta: [0.1, 1]}, of: [R0, peak(I)], curves: [I]}\n",
    )
    project.snakemake("--config", "studies=[a]", "figures={formats: []}", "solver={engine: lsoda}")
    study = arboflow.load_study(project.root / A, engine="lsoda")
    for name in study.analyses:
        for table, frame in study.run(name).items():
            path = project.root / f"results/a/{name}/{table}.csv"
            written = pd.read_csv(
                path,
                keep_default_na=False,
                converters=dict.fromkeys(frame.select_dtypes("float"), float),
            )
            assert written.to_dict("list") == frame.to_dict("list")
    assert (project.root / "logs/a/sweep.log").read_text().startswith("analysis a/sweep")


def test_without_heyoka_everything_runs_on_lsoda_and_says_so_once(project, tmp_path):
    hider = tmp_path / "hider"
    hider.mkdir()
    (hider / "sitecustomize.py").write_text("import sys\nsys.modules['heyoka'] = None\n")
    project.edit(B, "indices: ", "simulate: ")
    shown = project.snakemake("--config", "figures={formats: []}", env={"PYTHONPATH": str(hider)})
    assert shown.count("heyoka is not installed") == 1
    assert pd.read_csv(project.root / "results/a/simulate/solver.csv").engine.tolist() == ["lsoda"]


def test_bad_overrides_are_refused(project):
    assert "Did you mean 'lsoda'?" in project.snakemake(
        "--config", "solver={engine: lsode}", fails=True
    )
    assert "unknown study 'c'" in project.snakemake("--config", "studies=[c]", fails=True)
