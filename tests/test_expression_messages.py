"""A refused expression is told its true cause."""

import pytest
from support import SIR, TOWN, close

from arboflow import ArboflowError


@pytest.mark.parametrize(
    ("equation", "said"),
    [
        ("-x(t - tau)", r"write delay\(x, tau\)"),
        ("-x(t)", r"written without \(t\)"),
        ("-x(1 - tau)", r"x\*\(...\) to multiply"),
        ("-tau(t - 1)", r"tau\*\(...\) to multiply"),
        ("mod(t)", "mod takes 2"),
    ],
)
def test_a_call_that_is_none(project, equation, said):
    with pytest.raises(ArboflowError, match=said):
        project.equations({"x": equation}, {"tau": 1})


def test_a_date_inside_a_quantity_is_a_time(project):
    def total(time):
        study = project.equations({"x": "1"}, initial={"x": 0}, time=time)
        return study.simulate(of=["total(where(t > 2020-12-01, 1, 0))"])["quantities"].value[0]

    assert total({"origin": "2020-01-01", "end": "2021-01-01"}) == close(31)
    with pytest.raises(ArboflowError, match="origin"):
        total({"end": 366})


def test_choices_are_listed_once(project):
    analysis = "analyses: {bifurcation: {parameter: beta, range: [0.1, 1]}}\n"
    figure = "figures: {f: {from: bifurcation, show: [J]}}\n"
    with pytest.raises(ArboflowError, match=r"Choose from: S, I, R\.$"):
        project.study(SIR, TOWN + analysis + figure)


def test_the_limit_on_length_counts_the_characters_that_were_typed(project):
    model = "states: [y, x]\nequations:\n  y: 0\n  x: {}\n"
    study = {"initial": {"x": 0}, "time": {"end": 1}}
    within = "+".join(["1"] * 40_000)
    table = project.study(model.format(within), study, "lsoda").simulate()["trajectories"]
    assert table.x.iloc[-1] == close(40_000)
    with pytest.raises(ArboflowError, match=r"m\.yaml:4: 104,999 characters") as caught:
        project.study(model.format(" + ".join(["1000"] * 15_000) + "00"), study)
    assert len(str(caught.value)) < 1000
