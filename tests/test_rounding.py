"""Equations that floats would round away as written, against SciPy on a form that they do not."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import close

from arboflow.expression.compiled import Compiled
from arboflow.model.model import Model
from arboflow.model.study import Study


def values(study, of):
    return study.simulate(of=of)["quantities"].value.tolist()


def alone_and_swept(study, quantity, name, value):
    swept = study.sweep(vary={name: [value, 1.01 * value]}, of=[quantity])["sweep"]
    return [*values(study, [quantity]), swept[quantity][0]]


@pytest.mark.parametrize(
    ("text", "slope_at_0"),
    [
        ("1 - exp(-x)", 1),
        ("exp(x) - 1", 1),
        ("-1 + exp(x)", 1),
        ("1 - 1/exp(x)", 1),
        ("n - n*exp(-x)", 3),
        ("exp(x)*n - n", 3),
        ("log(1 + x)", 1),
        ("log(1 - x*n)", -3),
        ("1 - (1 - x)^n", 3),
        ("1 - (1 - x)^2", 2),
        ("1 - (1 + x/n)^(-n)", 1),
        ("1 - 1/(x + 1)^n", 3),
        ("1 - 0.5^x", math.log(2)),
        ("1 + exp(x) - 2*exp(0*x) + x", None),
    ],
)
def test_a_small_difference_keeps_its_digits(text, slope_at_0):
    expr = Study(Model.from_text(["x", "n"], [], equations={"x": "0", "n": "0"})).expr(text)
    function = Compiled([expr], ["x", "n"])
    if slope_at_0:
        assert function([1e-30, 3.0]) == close([slope_at_0 * 1e-30], 1e-14)
    for x in (0.2, -0.3) if "log" in text else (0.2, 1.0, 2.5):
        written = eval(text.replace("^", "**"), {"exp": math.exp, "log": math.log, "x": x, "n": 3})
        assert function([x, 3.0]) == close([written], 1e-14)


@pytest.mark.parametrize(
    ("incidence", "stable"),
    [
        ("1 - exp(-b*I/1e6)", lambda x: -math.expm1(-x)),
        ("1 - (1 - b/1e6)^I", None),
        ("0.5*log(1 + 2*b*I/1e6)", lambda x: 0.5 * math.log1p(2 * x)),
    ],
)
def test_a_second_wave_comes_on_time_after_a_deep_trough(project, engine, incidence, stable):
    def rates(_, x, b):
        infected = math.exp(x[1])
        force = (
            stable(b * infected / 1e6) if stable else -math.expm1(infected * math.log1p(-b / 1e6))
        )
        return [-force * x[0], force * x[0] / infected - 0.2]

    state = [1e6, math.log(10)]
    for span, b in (((0, 10), 0.6), ((10, 365), 0.06), ((365, 510), 0.6)):
        state = solve_ivp(rates, span, state, "DOP853", args=(b,), rtol=1e-12, atol=1e-12).y[:, -1]
    study = project.equations(
        {"S": f"-S*({incidence})", "I": f"S*({incidence}) - 0.2*I"},
        {"b": 0.6},
        engine=engine,
        initial={"S": 1e6, "I": 10},
        time={"end": 510, "step": 10},
        changes=[{"parameter": "b", "during": [10, 365], "multiply": 0.1}],
    )
    assert alone_and_swept(study, "final(I)", "b", 0.6) == close([math.exp(state[1])] * 2, 1e-6)


@pytest.mark.parametrize(
    "pulse", ["1/(1 + exp(-(t - c)/w))/(1 + exp((t - c - 1)/w))", "1/(1 + exp((t - c)/w))/c"]
)
def test_a_steep_logistic_switch_has_derivatives(project, engine, pulse):
    study = project.equations(
        {"x": f"k*{pulse}"},
        {"k": 2, "c": 50.3, "w": 0.01},
        engine=None if engine == "taylor" else engine,
        initial={},
        time={"end": 100, "step": 50},
    )
    assert alone_and_swept(study, "final(x)", "k", 2) == close([2, 2], 1e-7)
    indices = study.indices(of=["final(x)"])["indices"]["index"]
    np.testing.assert_allclose(indices, [1, 0, 0], atol=1e-6)


def test_a_logistic_written_with_two_exponentials_does_not_overflow(project):
    equations = {"x": "k*exp(20*(t - 10))/(1 + exp(20*(t - 10)))"}
    study = project.equations(equations, {"k": 2}, initial={}, time={"end": 100})
    assert values(study, ["final(x)"]) == close([180])


# Each x starts at 0.5 and returns there, after coming within 1e-17 of its limit.
RETURNING = {
    "seasons": ("k*(x - x^2)*cos(2*pi*t/200)*3", []),
    "a capacity": ("where(t < 50, 2*k, -2*k)*x*(1 - x/K)", []),
    "a change": ("(k - c)*x*(K - x)", [{"parameter": "c", "during": [50, None], "set": "2*k"}]),
}


@pytest.mark.parametrize("case", RETURNING)
def test_a_share_returns_from_next_to_its_limit(project, engine, case):
    rate, changes = RETURNING[case]
    study = project.equations(
        {"x": rate},
        {"k": 0.5} | {name: x for name, x in (("K", 2), ("c", 0)) if name in rate.split("cos")[0]},
        engine=engine,
        initial={"x": "first"},
        helpers={"first": 0.5},
        time={"end": 100, "step": 10},
        changes=changes,
    )
    assert values(study, ["final(x)"]) == close([0.5], 1e-7)
    found = study.sensitivity(parameters=["first"])["sensitivity"]
    assert found.absolute.iloc[-1] == close(1, 1e-6)


def test_a_margin_follows_changes_of_its_state_and_of_its_limit(project, engine):
    def final(first, capacity):
        def logistic(x, limit, growth):
            return limit / (1 + (limit / x - 1) * math.exp(-growth))

        return logistic(
            logistic(logistic(first, capacity, 2), 3 * capacity, 6) / 2, 3 * capacity, 10
        )

    study = project.equations(
        {"x": "t*x*(1 - x/K)"},
        {"K": 2},
        engine=engine,
        initial={"x": 5},
        time={"end": 6},
        changes=[
            {"parameter": "K", "during": [2, None], "multiply": 3},
            {"state": "x", "at": 4, "multiply": 0.5},
        ],
    )
    assert alone_and_swept(study, "final(x)", "K", 2) == close([final(5, 2)] * 2)
    by_capacity = (final(5, 2.0001) - final(5, 1.9999)) / 2e-4
    assert study.sensitivity()["sensitivity"].absolute.iloc[-1] == close(by_capacity, 1e-7)


def test_precautions_that_all_have_taken_are_dropped_after_the_epidemic(project, engine):
    def rates(_, y):
        incidence = 0.4 * (1 - 0.6 / (1 + math.exp(-y[2]))) * y[0] * y[1]
        return [-incidence, incidence - 0.1 * y[1], 20 * y[1] - 0.3]

    first = [0.999, 0.001, math.log(0.01 / 0.99)]
    logit = solve_ivp(rates, (0, 600), first, "DOP853", rtol=1e-12, atol=1e-14).y[2, -1]
    incidence = "0.4*(1 - 0.6*x)*S*I"
    study = project.equations(
        {"S": f"-{incidence}", "I": f"{incidence} - 0.1*I", "x": "x*(1 - x)*(20*I - 0.3)"},
        engine=engine,
        initial={"S": 0.999, "I": 0.001, "x": 0.01},
        time={"end": 600},
    )
    assert values(study, ["final(x)"]) == close([1 / (1 + math.exp(-logit))], 1e-6)


def test_a_difference_under_a_root_reaches_0_and_stays_there(project, engine):
    study = project.equations(
        {"x": "a*sqrt(1 - x)", "y": "1 - x"}, {"a": 1}, engine=engine, initial={}, time={"end": 9}
    )
    assert study.simulate()["trajectories"].x[[1, 2, 9]].tolist() == close([0.75, 1, 1])
    assert alone_and_swept(study, "final(y)", "a", 1) == close([2 / 3] * 2, 1e-7)
    assert study.indices(of=["final(y)"])["indices"]["index"][0] == close(-1, 1e-6)


def test_susceptibles_under_a_root_may_be_left_out(project, engine):
    def final(**equations):
        first = {"I": 1} | ({"S": 999} if "S" in equations else {})
        study = project.equations(equations, engine=engine, initial=first, time={"end": 100})
        return values(study, ["final(I)", "peak(I)"])

    with_state = final(S="-0.05*sqrt(S)*I", I="0.05*sqrt(S)*I - 0.1*I")
    assert final(I="0.05*sqrt(1000 - I - R)*I - 0.1*I", R="0.1*I") == close(with_state, 1e-7)
