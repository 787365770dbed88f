import math

import numpy as np
import pytest
from support import SIR, TOWN, close, rows

from arboflow import ArboflowError, ArboflowWarning


@pytest.fixture
def decay(project, engine):
    return project.equations(
        {"x": "-k*x"},
        {"k": "1/days"},
        engine=engine,
        helpers={"days": 2, "first": 3},
        initial={"x": "first"},
        time={"end": 2},
        scenarios={"fast": {"scale": {"k": 2}}},
    )


def test_a_full_grid_in_which_values_follow(decay):
    tables = decay.sweep(
        vary={"days": [1, 4], "first": range(1, 4)}, of=["final(x)", "total( x )"], curves=["2*x"]
    )
    sweep, curves = tables["sweep"], tables["curves"]
    assert list(sweep) == ["scenario", "days", "first", "final(x)", "total( x )"]
    assert list(curves) == ["scenario", "days", "first", "time", "2*x"]
    assert sweep["first"].tolist() == [1, 2, 3] * 4 and len(curves) == 36
    rate = np.where(sweep.scenario == "fast", 2, 1) / sweep.days
    np.testing.assert_allclose(sweep["final(x)"], sweep["first"] * np.exp(-2 * rate), rtol=1e-9)
    np.testing.assert_allclose(
        sweep["total( x )"], (sweep["first"] - sweep["final(x)"]) / rate, rtol=1e-9
    )
    np.testing.assert_allclose(curves["2*x"][2::3], 2 * sweep["final(x)"], rtol=1e-12)


def test_a_varied_value_is_set_directly_whatever_the_scenario(decay):
    with pytest.warns(ArboflowWarning, match="fast: k is varied here"):
        found = decay.sweep(vary={"k": [0]}, of=["final(x)"])["sweep"]
    assert found["final(x)"].tolist() == [3, 3]


def test_ranges_are_round_and_may_use_parameters(project):
    study = project.study(SIR, TOWN)
    vary = {
        "beta": {"from": 0.1, "to": 0.4, "points": 4},
        "gamma": {"from": "gamma/10", "to": 2, "points": 3, "log": True},
    }
    found = study.sweep(vary=vary)["sweep"]
    assert found.beta.unique().tolist() == [0.1, 0.2, 0.3, 0.4]
    assert found.gamma.unique().tolist() == [0.02, 0.2, 2]
    np.testing.assert_allclose(found.R0, found.beta / found.gamma, rtol=1e-12)


def test_the_disease_free_state_is_solved_again_at_each_point(project):
    equations = {"S": "r*S*(1 - S/100) - S - b*S*I", "I": "b*S*I - I"}
    study = project.equations(equations, {"r": 2, "b": 0.1}, {"I": "b*S*I"})
    assert study.sweep(vary={"r": [0.5, 1, 2, 4]})["sweep"].R0.tolist() == close([0, 0, 5, 7.5])


def test_a_failed_point_is_empty_and_counted(project, engine):
    study = project.equations(
        {"x": "k*x^2"}, {"k": 0}, engine=engine, initial={"x": 1}, time={"end": 1}
    )
    with pytest.warns(
        ArboflowWarning, match="At 2 of 3 points, first at k = 2: .*blows up at t = 0.5"
    ):
        found = study.sweep(vary={"k": [0.5, 2, 4]}, of=["final(x)"])["sweep"]["final(x)"]
    assert found[0] == close(2) and math.isnan(found[1]) and math.isnan(found[2])
    with pytest.raises(ArboflowError, match="blows up"):
        study.sweep(vary={"k": [2, 4]}, of=["final(x)"])


def test_scenarios_set_then_scale_and_merge_initial_values(project):
    scenarios = "scenarios: {both: {scale: {beta: 2}, parameters: {beta: 3*gamma, gamma: 0.1}, initial: {I: 0}}}\n"
    study = project.study(SIR, TOWN + scenarios)
    assert rows(study.parameters(), "parameter", "value", "both") == close(
        {"beta": 0.6, "gamma": 0.1}
    )
    assert rows(study.simulate()["summary"], "variable", "final", "both") == {
        "S": 990,
        "I": 0,
        "R": 0,
    }
