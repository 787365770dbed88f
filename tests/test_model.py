"""A model and a study can be built, solved and passed on without any file."""

import json
import math
import pickle

import pytest
from support import close

from arboflow.analyses.r0 import R0
from arboflow.analyses.simulate import Simulate
from arboflow.expression.parser import parse
from arboflow.model.model import Model, Transition
from arboflow.model.plain_data import from_plain, to_plain
from arboflow.model.series import PiecewiseLinear
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import Change, TimeSpan


@pytest.fixture
def sis():
    model = Model.from_text(
        ["S", "I"],
        ["beta", "gamma"],
        definitions={"infection": "beta*S*I/(S + I)"},
        transitions=[
            Transition({"S": -1, "I": 1}, parse("infection")),
            Transition({"I": -1, "S": 1}, parse("gamma*I")),
        ],
        infected=["I"],
        new_infections={"I": "infection"},
    )
    cure = Change("set", {"start": parse("10"), "amount": parse("0")}, state="I")
    return Study(
        model,
        {"beta": parse("3*gamma"), "gamma": parse("0.1")},
        [Scenario(), Scenario("cured", changes=[cure])],
        initial={"S": parse("99"), "I": parse("1")},
        time=TimeSpan(0, 20, 5),
    )


def test_transitions_give_the_logistic_curve_and_r0(sis):
    final = Simulate(of=["final(I)"]).results(sis)["quantities"].value
    level = 100 * (1 - 1 / 3)
    assert final.tolist() == close([level / (1 + (level - 1) * math.exp(-0.2 * 20)), 0])
    assert R0().results(sis)["r0"].R0[0] == close(3)


def test_an_input_is_a_series_in_memory():
    model = Model.from_text(["x"], equations={"x": "pi*u"}, inputs=["u"])
    series = {"u": PiecewiseLinear([0.0, 2.0], [0.0, 2.0], [1.0, 0.0])}
    study = Study(model, initial={}, time=TimeSpan(0, 2), series=series)
    assert Simulate(of=["final(x)"]).results(study)["quantities"].value[0] == close(2 * math.pi)


def test_a_study_survives_json_and_pickling(sis):
    assert from_plain(json.loads(json.dumps(to_plain(sis)))) == sis
    assert pickle.loads(pickle.dumps(sis)).model.rates == sis.model.rates
