"""The manual's examples run, and it describes every key."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest
import yaml
from in_process import build, rebuilt
from support import REPOSITORY, close, rows

import arboflow
from arboflow.cli.commands import main
from arboflow.schemas import schemas

SMALL_FIGURES = "figures: {formats: [png], dpi: 30}"


def page(name):
    return (REPOSITORY / "docs" / name).read_text("utf-8")


def settings_in(arguments):
    """What a command's `--config "KEY=VALUE"` sets."""
    flag, *pairs = shlex.split(arguments)
    assert flag == "--config"
    return {key: yaml.safe_load(value) for key, value in (pair.split("=") for pair in pairs)}


def test_the_tutorial(project):
    text = page("tutorial.md")
    for path, content in re.findall(r"Save this as `(.*?)`:\s*```yaml\n(.*?)```", text, re.S):
        project.write(path, content)
    project.write("config/config.yaml", SMALL_FIGURES)
    assert main(["check", str(project.root)]) == 0
    build(project, **settings_in(re.search(r"^arboflow run (.*)", text, re.M)[1]))
    results = project.root / "results/town"
    named = re.findall(r"^\| `(.*?)` \|", text, re.M)
    assert len(named) == 5 and all((results / name).exists() for name in named)
    r0 = pd.read_csv(results / "r0/r0.csv").R0
    assert r0[0] == close((0.5**2 * 0.4 * 0.4 * 2 * 7 * 10) ** 0.5)
    assert f"R0 is {r0[0]:.3f}, and {r0[1]:.3f} with nets" in text
    indices = rows(pd.read_csv(results / "indices/indices.csv"), "parameter", "index")
    assert (indices["b"], indices["mu_v"]) == close((1, -1))
    project.edit("config/studies/town.yaml", "end: 120", "end: 200")
    written = rebuilt(project) - {"report.html", "values.tex"}
    assert {name.split("/")[1] for name in written} == {"simulate", "bites", "figures"}


def test_the_way_from_a_file_to_a_fitted_r0(project):
    text = page("fit-your-data.md")
    for path, content in re.findall(r"Save this as `(.*?)`:\s*```\w+\n(.*?)```", text, re.S):
        project.write(path, content)
    project.write("config/config.yaml", SMALL_FIGURES)
    build(project, **settings_in(re.search(r"^snakemake --cores 4 (.*)", text, re.M)[1]))
    results = project.root / "results/outbreak"
    assert all((results / name).exists() for name in re.findall(r"^\| `(.*?)` \|", text, re.M))
    assert f"R0 is {pd.read_csv(results / 'r0/r0.csv').R0[0]:.2f}" in text


def test_the_uncertainty_page(project):
    project.write(
        "config/models/sir_asi.yaml", (REPOSITORY / "config/models/sir_asi.yaml").read_bytes()
    )
    study = (REPOSITORY / "config/studies/rodrigues_2013.yaml").read_text("utf-8")
    example = re.search(r"```yaml\n(.*?)```", page("uncertainty.md"), re.S)[1]
    path = project.write("config/studies/s.yaml", study.partition("\nanalyses:")[0] + example)
    assert {"prcc", "sobol"} <= set(arboflow.load_study(path).analyses)


def test_the_thermal_example(project):
    text = page("seasons.md")
    shutil.copytree(REPOSITORY / "config", project.root / "config")
    model = (project.root / "config/models/thermal_seir_sei.yaml").read_text("utf-8")
    assert all(
        line in model for line in re.search(r"```yaml\n(.*?)```", text, re.S)[1].splitlines()
    )
    settings = settings_in(re.search(r"^arboflow run (.*)", text, re.M)[1])
    build(project, **settings, figures={"formats": ["png"], "dpi": 30})
    results = project.root / "results"
    named = re.findall(r"^\| `(thermal_.*?)` \|", text, re.M)
    assert len(named) == 4 and all((results / name).exists() for name in named)
    sweep = pd.read_csv(results / "thermal_r0/sweep/sweep.csv")
    assert f"R0 peaks at {sweep['T'][sweep.R0.idxmax()]} °C" in text
    r0 = pd.read_csv(results / "thermal_seasons/r0/r0.csv")
    assert f"R0 is {r0.R0[0]:.2f}, and that of averaged rates {r0.R0_averaged[0]:.2f}" in text
    fit = pd.read_csv(results / "thermal_fit/fit/estimates.csv")
    assert f"`m` is {fit.estimate[0]:.2f}" in text
    assert ((fit.low < [0.5, 2000, 0.2]) & (fit.high > [0.5, 2000, 0.2])).all()


def test_the_python_page(monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    found = {}
    exec(re.search(r"```python\n(.*?)```", page("python.md"), re.S)[1], found)
    assert found["sweep"].R0[1] == close(found["r0"].R0[0])
    assert all(name in page("python.md") for name in arboflow.__all__)


@pytest.mark.parametrize("schema", schemas())
def test_every_key_is_in_the_reference(schema):
    root = json.loads(schemas()[schema])
    keys = {key for part in (root, *root["$defs"].values()) for key in part["properties"]}
    reference = "".join(
        map(
            page,
            (
                "config.md",
                "claims.md",
                "fitting.md",
                "data.md",
                "uncertainty.md",
                "seasons.md",
                "bifurcation.md",
            ),
        )
    )
    code = " ".join(re.findall(r"```.*?```|`.*?`", reference, re.S))
    assert keys - set(re.findall(r"\w+", code)) == set()


def test_links_lead_somewhere():
    for path in (REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", path.read_text("utf-8")):
            assert (path.parent / target).exists(), (path, target)
