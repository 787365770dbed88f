"""The kind `critical`, against closed forms."""

import math

import pytest
from support import REPOSITORY, close

import arboflow

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")


@pytest.fixture
def study(project):
    """An SIS model in which a share x is protected, so that R0 is 2.5*(1 - x)."""
    new = {"I": "beta*(1 - x)*I*(1 - I)"}
    return project.equations(
        {"I": new["I"] + " - gamma*I"},
        {"beta": 0.5, "gamma": 0.2, "x": 0},
        new,
        "lsoda",
        initial={"I": 0.01},
        time={"end": 20},
        scenarios={"treated": {"scale": {"gamma": 2}}},
    )


def search(study, condition, scenario="baseline", **options):
    options = {"parameter": "x", "range": [0, 1], "points": 8, "scenarios": [scenario]} | options
    found = study.critical(condition=condition, **options)
    return found["critical"], " ".join(found["notes"].note), found


def test_the_coverage_that_brings_r0_below_one(study):
    found = study.critical(parameter="x", range=[0, 1], condition="R0 < 1", points=11)
    assert found["critical"].values.tolist() == [
        ["baseline", 0.6, "above", 1, "smooth"],
        ["treated", 0.2, "above", 1, "smooth"],
    ]
    assert list(found["critical"])[:3] == ["scenario", "value", "holds"]


@pytest.mark.parametrize(
    ("condition", "values", "first"),
    [
        ("sin(20*x + 1) < 0", [(k * math.pi - 1) / 20 for k in range(1, 7)], "above"),
        ("0.9999 < R0 < 1", [0.6, 0.60004], "above"),
        ("(x - 0.3)^2 < 1e-10", [0.29999, 0.30001], "above"),
        ("(x - 0.99)^2 >= 1e-6", [0.989, 0.991], "below"),
        ("(R0 > 2 or R0 < 1) and x ≤ 0.9", [0.2, 0.6, 0.9], "below"),
        ("R0 < 1 or x < 0.6", [], ""),
        ("max(0, x - 0.45) > 0", [0.45], "above"),
    ],
)
def test_several_crossings_and_windows_far_narrower_than_a_step(study, condition, values, first):
    table, _, _ = search(study, condition, points=21 if "sin" in condition else 8)
    assert table.value.tolist() == close(values, 1e-9)
    other = {"above": "below", "below": "above", "": ""}[first]
    assert table.holds.tolist() == ([first, other] * 3)[: len(values)]


def test_a_jump_is_located_as_exactly(study):
    table, _, _ = search(study, "floor(pi*x) > 1.5")
    assert table.value.tolist() == close([2 / math.pi])
    assert table.change.tolist() == ["jump"]


def test_a_quantity_that_is_empty_in_part_of_the_range(study):
    table, notes, _ = search(study, "endemic(I) < 0.2")  # It is 1 - 1/R0.
    assert table.value.tolist() == close([0.5, 0.6])
    assert table.change.tolist() == ["smooth", "empty"]
    assert "endemic(I) is empty for x from 0.6 to 1" in notes


def test_the_baseline_follows_the_parameter(study):
    table, _, _ = search(study, "baseline(R0) - R0 > 1", "treated")
    assert table[["value", "holds"]].values.tolist() == [[close(0.2), "below"]]


def test_without_a_crossing_it_says_whether_the_condition_holds(study):
    table, notes, found = search(study, "R0 < 3")
    assert table.empty
    assert "holds everywhere" in notes
    _, notes, found = search(study, "1.001 + (x - 0.3)^2 < 1")
    assert found["extent"].extent.item() == "never"
    assert "At x = 0.3, the sides" in notes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"condition": "R0 = 1"}, "Write < or >"),
        ({"condition": "R0"}, "is not a comparison"),
        ({"condition": "(R0 < 1"}, "brackets"),
        ({"condition": "I < 1"}, "changes with time"),
        ({"condition": "beta < 1"}, "nothing in the condition depends on x"),
        ({"range": [1, 0]}, "is empty"),
        ({"log": True}, "positive values"),
        ({"points": 10**6}, "points"),
    ],
)
def test_bad_options_are_refused(study, options, words):
    with pytest.raises(arboflow.ArboflowError, match=words):
        search(study, **{"condition": "R0 < 1"} | options)


def test_the_smallest_wolbachia_release_is_that_of_the_closed_form():
    study = arboflow.load_study(REPOSITORY / "config/studies/wolbachia.yaml", engine="lsoda")
    options = {"parameter": "release", "range": [1000, 2000], "points": 3}
    table, _, _ = search(study, "final(p) > 0.5", "sprayed", **options)
    least = 10_000 / 2 * 0.2 / (0.95 - 0.2)  # the wild ones that are left, times s_f/(s_h - s_f)
    assert table[["value", "holds"]].values.tolist() == [[close(least, 1e-8), "above"]]
