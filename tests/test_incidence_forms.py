"""R0, its indices and its bifurcation, for forms of incidence that are hard on floats."""

import math

import pytest
from support import close


def sir(project, incidence, size, model=None, **parameters):
    return project.equations(
        {"S": f"0.01*({size} - S) - {incidence}", "I": f"{incidence} - g*I"},
        {"g": 0.1, **parameters},
        {"I": incidence},
        model=model or {},
    )


def indices(study):
    return study.indices()["indices"].set_index("parameter")["index"]


def test_reed_frost_incidence_has_an_r0_and_a_formula(project):
    found = sir(project, "S*(1 - (1 - b)^I)", 1000, b=3e-4).r0()
    assert found["r0"].R0[0] == close(-1000 * math.log1p(-3e-4) / 0.1, 1e-11)
    assert "log(1 - b)" in found["formula"].to_csv()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_steep_logistic_season_raises_no_numpy_warning(project):
    incidence = "b/(1 + exp(-k*(t%365 - D)))*S*I"
    study = sir(project, incidence, 1, {"period": 365}, b=0.2, k=5, D=200)
    assert study.r0()["r0"].R0[0] == close(2 * 165 / 365, 1e-8)


@pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")
def test_negative_binomial_incidence_bifurcates_forwards(project):
    study = sir(project, "S*0.5*log(1 + 2*b*I/1e6)", 1e6, b=0.3)
    found = study.bifurcation(parameter="b", range=[0.09, 0.11])
    (point,) = found["points"].itertuples()
    assert (point.direction, point.value) == ("forward", close(0.1, 1e-8))
    assert set(found["branches"].branch) == {1, 2}


def test_a_logistic_response_that_is_far_off_has_indices_of_0(project):
    study = sir(project, "b*S*I*(1 - 0.5/(1 + exp(-k*(I - c))))/1e8", 1e8, b=0.3, k=0.1, c=1e4)
    assert indices(study).to_dict() == close({"g": -1, "b": 1, "k": 0, "c": 0})
