"""floor, ceil, mod and % in R0, indices, equilibria and fuzzy results."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq
from support import close, rows

from arboflow import ArboflowError, ArboflowWarning

RATES = {"beta": 0.2, "gamma": 0.1}


def sir(project, factor, parameters=None, model=None, **study):
    """R0 is twice the mean of `factor`."""
    infection = f"beta*({factor})*S*I/1000"
    equations = {"S": f"0.01*(1000 - S) - {infection}", "I": f"{infection} - gamma*I"}
    parameters = RATES | (parameters or {})
    return project.equations(equations, parameters, {"I": infection}, model=model, **study)


def r0_of(study):
    return study.r0()["r0"].R0[0]


@pytest.mark.parametrize(
    ("factor", "period", "mean"),
    [
        ("where(t - 365*floor(t/365) < 100, 1.5, 0.5)", 365, 282.5 / 365),
        ("where(t % 365 < 100, 1.5, 0.5)", 365, 282.5 / 365),
        ("where(mod(t - 300, 365) < 100, 1.5, 0.5)", 365, 282.5 / 365),
        ("where(t % 1 < 0.25, 3, 1)", 1, 1.5),
        ("where(t % 7 > 6.999, 7001, 1)", 364, 2),
        ("ceil(t % 364/7)", 364, 26.5),
        ("floor(24*t) % 24", 365, 11.5),
        ("floor(2.5 + 2*sin(2*pi*t/365))", 365, 2),
        ("t % 10", 10, 5),
    ],
)
def test_with_one_infected_state_a_periodic_r0_is_that_of_the_mean(project, factor, period, mean):
    assert r0_of(sir(project, factor, model={"period": period})) == close(2 * mean, 1e-8)


def test_school_weeks_give_the_threshold_of_a_product_of_exponentials(project):
    infection = "where(t % 7 < 5, 1.2, 0.1)*S*I"
    equations = {"S": "1 - S", "E": f"{infection} - E/2", "I": "E/2 - I/3"}
    study = project.equations(equations, new={"E": infection, "I": "0"}, model={"period": 7})

    def growth(r0):
        weekday, weekend = (np.array([[-1 / 2, b / r0], [1 / 2, -1 / 3]]) for b in (1.2, 0.1))
        return np.abs(np.linalg.eigvals(expm(2 * weekend) @ expm(5 * weekday))).max() - 1

    assert r0_of(study) == close(brentq(growth, 1, 5), 1e-8)


def test_a_disease_free_cycle_follows_births_that_come_in_steps(project):
    equations = {"S": "(floor(t) % 4) - S/2", "I": "S*I - I"}  # S averages twice the births
    study = project.equations(equations, new={"I": "S*I"}, model={"period": 4})
    with pytest.warns(ArboflowWarning, match="cycle"):
        assert r0_of(study) == close(3, 1e-8)


def test_too_many_jumps_in_a_period_leave_r0_empty(project):
    with pytest.warns(ArboflowWarning, match="jumps more than"):
        assert math.isnan(r0_of(sir(project, "floor(1000*t) % 2", model={"period": 365})))


@pytest.mark.parametrize(
    "factor",
    ["t % 7", "1 + floor(t/7300)", "where(400 < mod(t - 50, 730) < 400.1, 9, 1)"],
)
def test_a_period_that_the_rounding_does_not_keep_is_refused(project, factor):
    with pytest.raises(ArboflowError, match="period"):
        r0_of(sir(project, factor, model={"period": 365}))


def test_a_model_keeps_its_own_floor_ceil_and_mod(project):
    own = {"functions": {"floor(x, least)": "max(x, least)"}, "definitions": {"mod": "9 % 7"}}
    assert r0_of(sir(project, "floor(0.5, 3)*ceil*mod", {"ceil": 5}, own)) == close(60)


def test_the_formula_for_r0_keeps_the_rounding(project):
    study = sir(project, "ceil(n/2)*floor(k)", {"n": 3, "k": 1.5})
    assert study.r0()["formula"].formula[0] == "beta*ceil(n/2)*floor(k)/gamma"


@pytest.mark.parametrize("factor", ["ceil(I)", "where(I > 0, 1, 0)", "1 + floor(I)"])
def test_r0_takes_a_factor_as_it_is_just_above_no_infection(project, factor):
    assert r0_of(sir(project, factor)) == close(2)


def test_infection_that_jumps_at_zero_has_no_r0(project):
    study = project.equations({"I": "ceil(I) - I"}, new={"I": "ceil(I)"})
    with pytest.warns(ArboflowWarning):
        assert math.isnan(r0_of(study))


@pytest.mark.parametrize("quantity", ["R0", "endemic(S)"])
def test_an_index_is_empty_on_a_jump_and_exact_beside_one(project, quantity):
    study = sir(project, "floor(n)*floor(k)*(m % 2)", {"n": 2, "k": 1.5, "m": 5})
    table = study.indices(of=[quantity])["indices"]
    index = rows(table, "parameter", "index")
    assert math.isnan(index["n"]) and "kink" in rows(table, "parameter", "note")["n"]
    assert index["k"] == 0 and abs(index["m"]) == close(5)


def test_equilibria_on_the_steps_of_a_state_are_not_called_complete(project):
    study = project.equations({"x": "floor(x)/2 + 1.25 - x", "I": "-I"}, new={"I": "0"})
    with pytest.warns(ArboflowWarning, match="search"):
        table = study.equilibria()["equilibria"]
    assert table.x.tolist() == close([1.75, 2.25]) and not table.complete.any()


def test_a_bifurcation_through_a_rounding_is_refused_by_name(project):
    study = sir(project, "floor(n)", {"n": 2.5})
    with pytest.raises(ArboflowError, match="floor, ceil or mod of 'n'"):
        study.bifurcation(parameter="n", range=[0, 5])
    points = study.bifurcation(parameter="beta", range=[0.01, 1])["points"]
    assert points.value.tolist() == close([0.05])


def test_fuzzy_r0_finds_each_tooth_of_a_remainder(project):
    study = sir(project, "k % 1", {"k": 0.2})
    group = {"g": {"triangular": [0.7, 0.9, 1.2]}}
    tables = study.fuzzy_r0(variable="k", domain=[0.1, 2.7], groups=group, scale=0.5)
    assert tables["threshold"].value.tolist() == close([0.5, 1, 1.5, 2, 2.5])
    assert tables["fuzzy_r0"].fev[0] == close(12 / 13)  # where k meets (1.2 - k)/0.3


def test_alpha_cuts_reach_both_sides_of_a_jump(project):
    study = sir(project, "3*(k % 1)", {"k": 0.2})
    vary = {"k": {"triangular": [0.7, 0.9, 1.2]}}
    cuts = study.alpha_cuts(vary=vary, levels=[0])["cuts"]
    assert cuts.low.tolist() == pytest.approx([0], abs=1e-6)
    assert cuts.high.tolist() == pytest.approx([6], abs=1e-6)
