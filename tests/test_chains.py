"""Chains of stages, and the populations that transitions state."""

import warnings

import pytest
from scipy import stats
from support import close

import arboflow
from arboflow.model.populations import populations

FORWARD = {"E[stage] -> E[stage + 1]": "k*E[stage]"}
BACKWARD = {"E[stage - 1] -> E[stage]": "k*E[stage - 1]"}


def chain(transitions):
    model = {"dimensions": ["stage"], "states": ["E[stage]", "I"], "parameters": ["k", "p"]}
    return arboflow.make_study(
        model | {"transitions": transitions},
        dimensions={"stage": 3},
        parameters={"k": 0.5, "p": 0.4},
        initial={"E[first]": 1},
        time={"end": 5, "step": 5},
        engine="lsoda",
    )


@pytest.mark.parametrize(
    "transitions",
    [BACKWARD | {"E[last] -> I": "k*E[last]"}, FORWARD | {"-> I": "k*E[last]"}],
)
def test_stages_give_an_erlang_delay(transitions):
    with warnings.catch_warnings(action="error"):
        found = chain(transitions).simulate()["trajectories"].I.iloc[-1]
    assert found == close(stats.gamma.cdf(5, 3, scale=2), 1e-6)


@pytest.mark.parametrize("end", [{"E[last] -> I": "k*E[last]"}, {"E[3] -> I": "p*k*E[3]"}])
def test_a_last_stage_that_is_left_twice_gets_a_warning(end):
    with pytest.warns(arboflow.ArboflowWarning, match=r"E\[3\] is left twice"):
        chain(FORWARD | end)


@pytest.mark.parametrize("other", [{"E[last] -> I": "p*E[last]"}, {"E[stage] -> I": "k*E[stage]"}])
def test_another_way_out_gets_none(other):
    with warnings.catch_warnings(action="error"):
        chain(FORWARD | other)


def test_people_go_where_a_transition_says_and_not_to_a_tally_with_the_same_rate():
    model = {
        "states": ["S", "I", "A", "R"],
        "parameters": ["b", "g"],
        "transitions": {"S -> I": "b*S*I/(1 + A)", "I -> R": "g*I", "-> A": "g*I", "A ->": "A"},
        "infected": ["I"],
    }
    study = arboflow.make_study(model, parameters={"b": 1, "g": 0.5})._definition.config.whole
    assert populations(study, study.scenarios[0]).groups == [["S", "I", "R"]]
