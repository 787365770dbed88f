"""The manual's examples run and give what it says, and its reference is whole and current."""

import json
import re
import shlex
import shutil
import sys
import zipfile

import pandas as pd
import pytest
import yaml
from in_process import build, out_of_date, rebuilt
from support import REPOSITORY, Project, close, rows

import arboflow
from arboflow.analyses.meanings import SHARED
from arboflow.cli.commands import main
from arboflow.core import limits
from arboflow.schemas import schemas

sys.path.insert(0, str(REPOSITORY))
from docs.tools import contents, examples, images, markdown, reference

DOCS = examples.DOCS
NO_FIGURES = {"figures": {"formats": []}}
pytestmark = pytest.mark.xdist_group("docs")  # They share the examples' builds.


def page(name):
    return (DOCS / name).read_text("utf-8")


def name_of(path):
    return path.relative_to(REPOSITORY).as_posix()


def results_named(text, studies):
    """The files of those studies that a page names in full."""
    paths = re.findall(r"`results/([\w/]+\.\w+)`", text)
    return {path for path in paths if path.split("/")[0] in studies}


def settings_in(text):
    """What a page's command sets with `--config "KEY=VALUE"`."""
    pairs = shlex.split(re.search(r"^arboflow run --config (.*)", text, re.M)[1])
    return {key: yaml.safe_load(value) for key, value in (pair.split("=") for pair in pairs)}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Builds a page's example once, and gives its folder of results. `make docs` draws figures."""
    projects = {}

    def results_of(path):
        if path not in projects:
            project = Project(tmp_path_factory.mktemp(path.stem))
            examples.write_project(path, project.root)
            build(project, studies=examples.studies_of(path), **NO_FIGURES)
            projects[path] = project
        return projects[path].root / "results"

    return results_of


@pytest.mark.parametrize("path", examples.pages_with_examples(), ids=name_of)
def test_an_example_builds_the_files_that_its_page_names(path, built, project):
    studies = examples.studies_of(path)
    examples.write_project(path, project.root)
    assert main(["check", str(project.root)]) == 0
    named = results_named(path.read_text("utf-8"), studies)
    named |= {f"{study}/figures/{figure}.png" for study, figure in images.shown_on(path)}
    assert named <= out_of_date(project, studies=studies)
    assert [x for x in named if "/figures/" not in x and not (built(path) / x).exists()] == []


@pytest.mark.parametrize("path", examples.pages_with_examples(), ids=name_of)
def test_the_reference_has_every_column_that_an_example_writes(path, built):
    missing = set()
    for study in examples.studies_of(path):
        file = yaml.safe_load(examples.files_of(path)[f"config/studies/{study}.yaml"])
        for name, options in (file.get("analyses") or {}).items():
            text = page(f"reference/analyses/{(options or {}).get('kind', name)}.md")
            for table in (built(path) / study / name).glob("*.csv"):
                heading = f"### `{table.name}`"
                if heading in text:
                    section = text.partition(heading)[2].partition("\n#")[0]
                else:
                    assert table.stem in ("notes", "solver", "parameters", "initial"), table
                    continue
                columns = set(pd.read_csv(table, nrows=0)) - {"date"}
                unlisted = {column for column in columns if f"| `{column}` |" not in section}
                if "| your own names |" in section:
                    unlisted &= set(SHARED)
                missing |= {f"{name}/{table.name}: {column}" for column in unlisted}
    assert missing == set()


def test_the_readme(built):
    results, text = built(REPOSITORY / "README.md") / "flu", page("../README.md")
    assert list(pd.read_csv(results / "r0/r0.csv").R0) == close([2.5, 1.75])
    formula = (results / "r0/formula.txt").read_text("utf-8").strip()
    assert f"R0 is `{formula}`, which is 2.5, and 1.75 with masks" in text


def test_the_tutorial(built, project):
    text = page("tutorial.md")
    assert settings_in(text) == {"studies": ["town"]}
    shutil.copytree(built(DOCS / "tutorial.md").parent, project.root)
    results = project.root / "results/town"
    r0 = pd.read_csv(results / "r0/r0.csv").R0
    assert r0[0] == close((0.5**2 * 0.4 * 0.4 * 2 * 7 * 10) ** 0.5)
    assert f"R0 is {r0[0]:.3f}, and {r0[1]:.3f} with nets" in text
    indices = rows(pd.read_csv(results / "indices/indices.csv"), "parameter", "index")
    assert (indices["b"], indices["mu_v"]) == close((1, -1))
    with zipfile.ZipFile(results / "r0/r0.docx") as document:
        assert b">2.37<" in document.read("word/document.xml")
    project.edit("config/studies/town.yaml", "end: 120", "end: 200")
    written = rebuilt(project, studies=["town"], **NO_FIGURES) - {"report.html", "values.tex"}
    assert {name.split("/")[1] for name in written} == {"simulate"}


def test_the_way_from_a_file_to_a_fitted_r0(built):
    text = page("guides/fit.md")
    assert settings_in(text) == {"studies": ["outbreak"]}
    r0 = pd.read_csv(built(DOCS / "guides/fit.md") / "outbreak/r0/r0.csv").R0[0]
    assert f"R0 is {r0:.2f}" in text
    in_gallery = re.findall(r"```yaml\n(.*?)```", page("gallery.md"), re.S)
    assert all(block in text for block in in_gallery if "  fit:" in block)


def test_what_the_shorter_guides_say_of_their_results(built):
    claims = pd.read_csv(built(DOCS / "guides/claims.md") / "claims.csv")
    assert list(claims.verdict) == ["agrees"] * 3
    initial = pd.read_csv(built(DOCS / "guides/values.md") / "city/initial.csv")
    assert f"`{rows(initial, 'state', 'rests_on')['S']}`" in page("guides/values.md")
    found = pd.read_csv(built(DOCS / "guides/r0.md") / "endemic/equilibria/equilibria.csv")
    assert rows(found, "kind", "feasible", "vaccination") == {
        "disease_free": True,
        "endemic": False,
    }


def test_the_thermal_example(project):
    text = page("guides/seasons.md")
    shutil.copytree(REPOSITORY / "config", project.root / "config")
    model = (project.root / "config/models/thermal_seir_sei.yaml").read_text("utf-8")
    assert all(
        line in model for line in re.search(r"```yaml\n(.*?)```", text, re.S)[1].splitlines()
    )
    studies = settings_in(text)["studies"]
    named = results_named(text, studies)
    assert len(named) == 4 and named <= out_of_date(project, studies=studies)
    constant, seasonal, fitted = (
        arboflow.load_study(project.root / f"config/studies/{name}.yaml") for name in studies
    )
    sweep = constant.sweep()["sweep"]
    assert f"R0 peaks at {sweep['T'][sweep.R0.idxmax()]} °C" in text
    r0 = seasonal.r0(scenarios=["baseline"])["r0"]
    assert f"R0 is {r0.R0[0]:.2f}, and that of averaged rates {r0.R0_averaged[0]:.2f}" in text
    fit = fitted.fit(starts=1)["estimates"]
    assert f"`m` is {fit.estimate[0]:.2f}" in text
    assert ((fit.low < [0.5, 2000, 0.2]) & (fit.high > [0.5, 2000, 0.2])).all()


def test_a_page_adds_to_the_files_of_the_page_that_it_continues(tmp_path):
    first, second = tmp_path / "first.md", tmp_path / "second.md"
    save = "Save this as `config/studies/{}.yaml`:\n\n```yaml\n{}\n```\n"
    first.write_text(save.format("a", "x: {y: 0.50}") + save.format("b", "x: 1"))
    add = save.replace("Save this as", "Add this to").format("a", "x: {z: 1/7}")
    second.write_text(f"<!-- continues: first.md -->\n{add}")
    assert examples.files_of(second)["config/studies/a.yaml"] == "x:\n  y: 0.50\n  z: 1/7\n"
    assert (examples.studies_of(first), examples.studies_of(second)) == (["a", "b"], ["a"])


@pytest.mark.parametrize("schema", schemas())
def test_every_key_has_a_description_and_a_row_in_the_reference(schema):
    root = json.loads(schemas()[schema])
    whole = "".join(path.read_text("utf-8") for path in DOCS.glob("reference/**/*.md"))
    keys = [
        (name, key, about.get("description", ""))
        for name, mapping in {schema: root, **root["$defs"]}.items()
        for key, about in mapping["properties"].items()
    ]
    assert [(name, key) for name, key, text in keys if not text] == []
    assert [key for _, key, text in keys if f"| {markdown.escaped(text)}" not in whole] == []


def test_the_reference_and_the_contents_are_current():
    wanted = reference.pages() | {DOCS / "index.md": contents.completed()}
    stale = [
        name_of(path)
        for path, text in wanted.items()
        if not path.exists() or path.read_text("utf-8") != text
    ]
    assert stale == [], "Run `make schemas`."
    assert set(DOCS.glob("reference/analyses/*")) <= set(wanted)


def test_the_page_of_limits_has_the_limits_in_force():
    scales = {"": 1, "MB": 10**6, "million": 10**6, "billion": 10**9}
    cells = re.findall(r"^\| [^|]* \| ([^|]*) \|", page("reference/limits.md"), re.M)
    listed = re.findall(r"(\d[\d,]*) ?(MB|million|billion|)", "; ".join(cells))
    in_force = [x for name, x in vars(limits).items() if name.isupper() and name != "ARCHIVE_BYTES"]
    assert sorted(int(x.replace(",", "")) * scales[unit] for x, unit in listed) == sorted(in_force)


def test_links_lead_to_a_file_and_a_heading_in_it():
    def prose(path):
        return re.sub(r"```.*?```", "", path.read_text("utf-8"), flags=re.S)

    broken = []
    for path in (*examples.all_pages(), REPOSITORY / "results/README.md"):
        for file, heading in re.findall(r"\]\(([^)#:]*)(#[^)]*)?\)", prose(path)):
            target = path.parent / file if file else path
            if not target.exists() or (
                heading
                and heading not in map(markdown.anchor, re.findall("^#+ (.*)", prose(target), re.M))
            ):
                broken.append(f"{name_of(path)}: {file}{heading}")
    assert broken == []


def test_every_image_is_drawn_from_an_example():
    drawn = {f"{x}-{y}.png" for path in examples.all_pages() for x, y in images.shown_on(path)}
    assert {path.name for path in DOCS.glob("images/*")} == drawn
