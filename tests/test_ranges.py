"""A parameter stays inside the range that its model declares."""

import numpy as np
import pytest
from scipy import stats
from support import SIR, close

from arboflow import ArboflowError

MODEL = SIR.replace("[beta, gamma]", "{beta: {range: [0, 1]}, gamma: {range: [0.05, null]}}")
STUDY = """\
model: m
parameters: {beta: contacts*0.3, gamma: 0.2, contacts: 3}
initial: {S: 990, I: 10}
time: {end: 100}
"""


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("scenarios: {a: {parameters: {gamma: 0}}}", "'gamma' is 0 in scenario 'a', but its range is 0.05 or more"),
        ("scenarios: {a: {scale: {beta: 2}}}", "'beta' is 1.8 in scenario 'a', but its range is 0 to 1"),
        ("scenarios: {a: {parameters: {beta: 1.00000001}}}", "'beta' is 1.00000001"),
        ("changes: [{parameter: beta, during: [1, 2], set: -1}]", "'beta' is -1 while it is changed"),
        ("changes: [{parameter: beta, during: [1, 5], multiply: 1.1}, {parameter: beta, during: [4, 9], multiply: 1.1}]", "'beta' is 1.089 while"),
        ("analyses: {sweep: {vary: {beta: [0.5, 1.5]}}}", "'beta' is 1.5"),
        ("analyses: {sweep: {vary: {contacts: {from: 1, to: 4, points: 4}}}}", "'beta' is 1.2 where contacts = 4"),
        ("analyses: {alpha_cuts: {vary: {gamma: {triangular: [0, 0.2, 0.3]}}}}", "'gamma' is 0"),
        ("analyses: {fuzzy_r0: {variable: contacts, domain: [0, 5], groups: {a: {triangular: [0, 1, 2]}}}}", "'beta' is 1.5"),
        ("analyses: {prcc: {vary: {beta: {uniform: [2, 3]}}}}", "lies outside its range"),
    ],
)  # fmt: skip
def test_a_value_outside_is_refused_at_its_line(project, more, said):
    with pytest.raises(ArboflowError) as caught:
        project.study(MODEL, STUDY + more)
    assert str(caught.value).startswith("config/studies/s.yaml:5: ") and said in str(caught.value)


def test_the_ends_are_inside_and_so_is_rounding(project):
    more = """\
scenarios:
  most: {parameters: {beta: 1, gamma: 0.05}}
  none: {parameters: {beta: 1 - 0.9 - 0.1}}
  apart: {changes: [{parameter: beta, during: [1, 4], multiply: 1.1}, {parameter: beta, during: [4, 9], multiply: 1.1}]}
"""
    assert project.study(MODEL, STUDY + more).r0(scenarios="most")["r0"].R0[0] == close(20)


def test_a_range_runs_upwards(project):
    with pytest.raises(ArboflowError, match=r"m\.yaml:2: this range is empty"):
        project.study(MODEL.replace("[0, 1]", "[1, 0]"), STUDY)


@pytest.mark.parametrize(
    ("given", "whole"),
    [
        ({"uniform": [0.5, 1.5]}, stats.uniform(0.5, 1)),
        ({"loguniform": [0.1, 3]}, stats.loguniform(0.1, 3)),
        ({"triangular": [-0.5, 0.8, 1.5]}, stats.triang(0.65, -0.5, 2)),
        ({"normal": [0.7, 0.5]}, stats.norm(0.7, 0.5)),
        ({"lognormal": [0.9, 0.4]}, stats.lognorm(0.4, scale=0.9)),
    ],
)
def test_distributions_are_truncated_with_a_note(project, given, whole):
    tables = project.study(MODEL, STUDY).prcc(vary={"beta": given}, samples=400)
    low, high = whole.cdf([0, 1])
    shares = (whole.cdf(np.sort(tables["samples"].beta)) - low) / (high - low)
    assert (np.floor(shares * 400) == np.arange(400)).all()  # one in each stratum
    assert f"cuts off {100 * (1 - high + low):.3g}%" in " ".join(tables["notes"].note)


def test_a_spread_is_truncated_too(project):
    study = project.study(MODEL, STUDY.replace("contacts*0.3", "0.95"))
    tables = study.prcc(spread=0.2, samples=100)
    assert 0.76 < tables["samples"].beta.min() < 0.77 and 0.99 < tables["samples"].beta.max() < 1
    assert [note for note in tables["notes"].note if "range" in note] == [
        "beta is sampled only within its range, 0 to 1. That cuts off 36.8% of its distribution."
    ]
    assert "beta is sampled only" in " ".join(study.sobol(spread=0.2, samples=16)["notes"].note)


def test_a_range_replaces_the_cut_of_a_normal_at_0(project):
    model = "states: [X]\nparameters: {r: {range: [null, 1]}}\nequations: {X: r*X}"
    study = project.study(model, "model: m\nparameters: {r: 0}\ninitial: {X: 1}\ntime: {end: 1}")
    samples = study.prcc(vary={"r": {"normal": [-1, 0.1]}}, of="final(X)", samples=200)["samples"]
    assert (samples.r.mean(), samples.r.std()) == close((-1, 0.1), 0.02)


def test_samples_that_take_a_derived_value_outside_are_refused(project):
    with pytest.raises(ArboflowError, match=r"'beta' is 1\.\d+ where contacts = 3\.\d+"):
        project.study(MODEL, STUDY).prcc(spread=0.2, samples=50)
