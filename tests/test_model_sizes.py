"""An analysis that would take hours on a large model is refused when the study is checked."""

import pytest
import yaml

import arboflow
from arboflow.cli.check import check_project
from arboflow.core import limits

MODEL = {
    "dimensions": ["town"],
    "states": ["S[town]", "I[town]"],
    "parameters": ["beta"],
    "transitions": {"S[town] -> I[town]": "beta*S[town]*I[town]", "I[town] -> S[town]": "I[town]"},
    "infected": ["I"],
}
SEASONAL = {"period": 1, "equations": {"I[town]": "-I[town]*(1 + cos(2*pi*t))"}}
SWEEP = {"vary": {"beta": [1]}}


def check(towns, model=MODEL, **analyses):
    values = {"parameters": {"beta": 2}, "initial": {"S": 1}, "dimensions": {"town": towns}}
    arboflow.make_study(model, analyses=analyses, **values)


@pytest.mark.parametrize(
    ("limit", "most", "more", "analyses", "what"),
    [
        (
            "BIFURCATION_STATES",
            6,
            {},
            {"bifurcation": {"parameter": "beta", "range": [0, 3]}},
            "8 states in a bifurcation",
        ),
        ("EQUILIBRIUM_STATES", 6, {}, {"equilibria": {}}, "8 states for equilibria"),
        (
            "EQUILIBRIUM_STATES",
            6,
            {},
            {"sweep": SWEEP | {"of": ["endemic(sum(I))"]}},
            "8 states for endemic",
        ),
        (
            "EQUILIBRIUM_STATES",
            6,
            {"strains": {"a": ["I[1]"], "b": ["I[2]"]}},
            {"r0": {}},
            "8 states for invasion numbers",
        ),
        ("SEASONAL_INFECTED", 3, SEASONAL, {"sweep": SWEEP | {"of": ["R0"]}}, "4 infected states"),
        ("SEASONAL_INDICES", 9, SEASONAL, {"indices": {}}, "16 parameters times pairs"),
    ],
)
def test_each_limit_holds_at_its_edge(monkeypatch, limit, most, more, analyses, what):
    monkeypatch.setattr(limits, limit, most)
    check(3, MODEL | more, **analyses)
    with pytest.raises(arboflow.ArboflowError, match=f"{what}.* is past the limit of {most}"):
        check(4, MODEL | more, **analyses)


def test_a_period_that_the_equations_do_not_use_sets_no_limit(monkeypatch):
    monkeypatch.setattr(limits, "SEASONAL_INFECTED", 3)
    check(4, MODEL | {"period": 1}, r0={})


def test_too_many_states_or_entries_are_refused():
    with pytest.raises(arboflow.ArboflowError, match="20,002 states is past the limit of 20,000"):
        check(10_001)
    model = MODEL | {"parameters": ["beta", "C[town, town]"]}
    with pytest.raises(arboflow.ArboflowError, match=r"1,002,001 entries .* limit of 1,000,000"):
        arboflow.make_study(model, parameters={"beta": 1, "C": 1}, dimensions={"town": 1001})


def test_check_says_where_rt_stops_with_nonlinear_incidence(project, monkeypatch):
    monkeypatch.setattr(limits, "NONLINEAR_RT_INFECTED", 2)
    model = MODEL | {"transitions": {"S[town] -> I[town]": "S[town]*(1 - exp(-beta*I[town]))"}}
    study = {"model": "m", "dimensions": {"town": 3}, "parameters": {"beta": 2}}
    study |= {"initial": {"S": 1}, "time": {"end": 1}, "analyses": {"rt": {}}}
    project.study(yaml.safe_dump(model), yaml.safe_dump(study))
    with pytest.raises(arboflow.ArboflowError, match="Rt is limited to 2 infected states"):
        check_project(project.root)
