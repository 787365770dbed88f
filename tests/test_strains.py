"""Each strain's R0 and its invasion numbers, against closed forms."""

import math

import pytest
from support import close, refusal

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")
STRAINS = {"one": ["I1"], "two": ["I2"]}
SIS = {"S -> I1": "a*S*I1", "S -> I2": "b*S*I2", "I1 -> S": "I1", "I2 -> S": "I2"}


def numbers(project, transitions, strains=STRAINS, more=(), a=3, b=2):
    """R and the note, by strain and resident. The population is 1, with some of each strain."""
    words = [word for key in transitions for word in key.split()]
    states = list(dict.fromkeys(word for word in words if word[0].isalpha()))
    model = {"states": states, "parameters": ["a", "b"], "transitions": transitions}
    model |= {"infected": [s for s in states if s[0] in "IE"], "strains": strains, **dict(more)}
    study = {"parameters": {"a": a, "b": b}, "initial": {"S": 0.7, "I1": 0.1, "I2": 0.2}}
    table = (
        project.study(model, study, "lsoda").r0()["strains"].fillna({"resident": "", "note": ""})
    )
    assert list(table) == ["scenario", "strain", "resident", "R", "note"]
    table = table.set_index(["strain", "resident"])
    return table.R.to_dict(), table.note.to_dict()


def test_competitive_exclusion(project):
    found, notes = numbers(project, SIS)
    assert found == close(
        {("one", ""): 3, ("two", ""): 2, ("two", "one"): 2 / 3, ("one", "two"): 1.5}
    )
    assert not any(notes.values())


@pytest.mark.parametrize("given", ["", "I2*b*S", "b*I2*(S + I1/2)"])
def test_superinfection_is_a_new_infection_of_the_invader(project, given):
    more = {"new_infections": {"I1": "a*S*I1", "I2": given}} if given else {}
    found, _ = numbers(project, SIS | {"I1 -> I2": "b*I1*I2/2"}, more=more)
    assert found["two", "one"] == close(2 * (1 / 3 + 1 / 3))
    assert found["one", "two"] == close(1.5 / (1 + 0.5))


def test_coinfection_belongs_to_both_strains(project):
    """Strains that do not interact each invade with their own R0."""
    one, two = "a*(I1 + I12)", "b*(I2 + I12)"
    transitions = SIS | {"S -> I1": f"{one}*S", "S -> I2": f"{two}*S"}
    transitions |= {"I2 -> I12": f"{one}*I2", "I1 -> I12": f"{two}*I1"}
    transitions |= {"I12 -> I1": "I12", "I12 -> I2": "I12"}
    found, _ = numbers(project, transitions, {"one": ["I1", "I12"], "two": ["I2", "I12"]})
    assert [found["one", "two"], found["two", "one"]] == close([3, 2])


@pytest.mark.parametrize(
    ("changed", "a", "said", "value"),
    [
        ({}, 0.5, "has no endemic equilibrium", math.nan),
        ({"I1 -> I2": "I1/10"}, 3, "gives rise to I2", math.nan),
        # With I1 = x, the resident rests where (1 - x)(a + 8x) = 1.
        ({"S -> I1": "(a + 8*I1)*S*I1"}, 0.5, "taken at the stable one", 2 - (7.5 + 40.25**0.5) / 8),
        ({"I1 -> S": "I1*(3*S + (I1 - 0.2)*(I1 - 0.4)*(I1 - 0.6))"}, 3, "2 stable", math.nan),
        ({"I1 -> S": "I1*(3*S + 0.25 - I1)"}, 3, "is unstable", 1.5),
    ],
)  # fmt: skip
def test_a_resident_without_one_stable_equilibrium(project, changed, a, said, value):
    found, notes = numbers(project, SIS | changed, a=a)
    assert said in notes["two", "one"]
    assert found["two", "one"] == pytest.approx(value, nan_ok=True)


def test_a_strain_that_leaves_its_states_and_comes_back_has_no_number(project):
    found, notes = numbers(project, SIS | {"I1 -> E": "I1", "E -> I1": "E"})
    assert math.isnan(found["one", ""]) and "passes through E" in notes["one", ""]
    assert found["two", "one"] == close(2 / 3)


def test_a_seasonal_model_has_r0s_but_no_invasion_numbers(project):
    seasonal = SIS | {"S -> I1": "a*(1 + cos(2*pi*t)/2)*S*I1"}
    found, notes = numbers(project, seasonal, more={"period": 1})
    assert [found["one", ""], found["two", ""]] == close([3, 2], 1e-6)
    assert math.isnan(found["two", "one"]) and "seasonal" in notes["two", "one"]


@pytest.mark.parametrize(
    ("state", "said"), [("S", "not an infected state"), ("J", "unknown state")]
)
def test_a_strain_lists_infected_states(project, state, said):
    model = "states: [S, I]\ntransitions: {S -> I: S*I}\ninfected: [I]\nstrains:\n  one: "
    text = refusal(project, f"{model}[I, {state}]", {})
    assert "m.yaml:5:" in text and said in text
