"""Each pair of features works or is refused, as docs/reference/combinations.md says.

tests/by_hand/every_pair.py runs every pair. Here each is checked, and the riskiest are run.
"""

import json
import re

import pytest
from combinations.cells import is_empty, with_each_other, with_kinds
from combinations.kinds import EXPORT, SETTINGS, Case
from combinations.study import FEATURES
from support import REPOSITORY

from arboflow.analyses import KINDS
from arboflow.cli.check import check_project
from arboflow.core.errors import ArboflowError

PAGE = (REPOSITORY / "docs/reference/combinations.md").read_text("utf-8")
# Words of the message that goes with each letter on the page.
REASONS = {
    "a": "cannot take a delay: its method",
    "b": "a burn-in cannot take a delay",
    "c": "there is no equilibrium to start from",
    "d": "'attractor' needs equations that stay the same",
    "e": "has no long run",
    "f": "optimal control cannot take a",
    "g": "an input series cannot be exported",
    "h": "'start' cannot be followed here",
    "i": "states in a map of two parameters",
    "j": "may have seen rows from after a cutoff",
}


def table(heading):
    """The cells of the table under a heading, by its row's name and the column's feature."""
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    _, _, *rows = (x.split("|")[1:-1] for x in section.splitlines() if x.startswith("|"))
    return {
        (name.strip(), feature): cell.strip()
        for name, *cells in rows
        for feature, cell in zip(FEATURES, cells, strict=True)
        if cell.strip()
    }


def verdict(root, name, features):
    if refusal := Case(root, name, features).refusal():
        return next((x for x, words in REASONS.items() if words in refusal), refusal)
    return "○" if is_empty(name, features) else "✓"


def row_of_kind(name):
    kind, *rest = name.split(" ", 1)
    return " ".join([f"`{kind}`", *rest])


def row_of_feature(feature):
    return f"{list(FEATURES).index(feature) + 1}. {FEATURES[feature]}"


def test_the_page_has_every_kind_and_every_reason():
    assert {name.split()[0] for name in SETTINGS} == {*KINDS, EXPORT}
    assert re.findall(r"^\| (\w) \|", PAGE, re.MULTILINE) == list(REASONS)


def test_the_page_agrees_with_check_on_each_kind(tmp_path):
    pytest.importorskip("casadi"), pytest.importorskip("libsbml")
    pytest.importorskip("emcee"), pytest.importorskip("numba")
    found = {(row_of_kind(name), x[0]): verdict(tmp_path, name, x) for name, x in with_kinds()}
    assert table("Features in each analysis") == found


def test_the_page_agrees_with_check_on_each_pair(tmp_path):
    found = {
        (row_of_feature(pair[1]), pair[0]): verdict(tmp_path, name, pair)
        for name, pair in with_each_other()
    }
    assert table("Features with each other") == found


@pytest.mark.parametrize(
    ("name", "features"),
    [
        ("simulate", ("delay", "trigger", "move", "dimensions", "count")),
        ("indices", ("delay", "endemic_start", "timed_change")),
        ("uncertainty", ("draws_from", "trigger", "burn_in", "input_file", "baseline")),
        ("cost_effectiveness", ("delay",)),
    ],
)
def test_risky_features_together_agree_with_scipy(tmp_path, name, features):
    case = Case(tmp_path, name, features)
    assert case.error("lsoda") <= case.setting.tolerance


@pytest.mark.parametrize("name", ["rt", "critical", "fit"])
def test_an_unsettled_burn_in_is_noted_wherever_it_is_used(tmp_path, name):
    notes = Case(tmp_path, name, ("burn_in",)).result("lsoda")["notes"].note
    assert notes.str.startswith("The burn-in has not settled").sum() == 1


def test_a_burn_in_is_judged_at_the_values_that_are_used(project):
    """x relaxes at the rate k, so it has settled at the study's own k and not at 0.1."""
    start = {"start": {"burn_in": 10}, "initial": {"x": 0}, "time": {"end": 1}}
    study = project.equations({"x": "k*(1 - x)"}, {"k": 5}, engine="lsoda", **start)
    (project.root / "draws.csv").write_text("k\n0.1\n0.11\n0.12\n", encoding="utf-8")

    def unsettled(result):
        return [note for note in result["notes"].note if "has not settled" in note]

    assert not unsettled(study.sweep(vary={"k": [4, 6]}, of=["final(x)"]))
    (note,) = unsettled(study.sweep(vary={"k": [0.1, 6]}, of=["final(x)"]))
    assert note.endswith("That is at k = 0.1.")
    assert unsettled(study.uncertainty(draws_from={"file": "draws.csv"}, of=["final(x)"]))


def test_check_refuses_an_endemic_start_that_would_miss_those_within_a_delay(tmp_path):
    Case(tmp_path, "simulate", ("delay", "endemic_start")).refusal()
    check_project(tmp_path)
    path = tmp_path / "config/models/m.yaml"
    varying = "delay(beta*S*I, tau + sin(t)/2)"
    closed = {"S": "gamma*I - beta*S*I", "I": f"{varying} - gamma*I", "R": "-R"}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"equations": closed}))
    with pytest.raises(ArboflowError, match=r"s\.yaml:\d+: .*within a delay"):
        check_project(tmp_path)
