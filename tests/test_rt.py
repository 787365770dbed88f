"""Rt, against closed forms, and at endemic equilibria."""

import numpy as np
import pytest
from support import close

TIME = {"end": 60, "step": 2}
VALUES = {"b": 0.6, "g": 0.2}


@pytest.mark.parametrize(
    "incidence",
    [
        "b*S*I/N",
        "b*S*I/(S + I + R)",
        "b*S*I/1000",
        "b*S*I*N^-1",
        "b*S*I/T",
        "(I/N)*(b*S)",
        "b*(N - I - R)*I/N",
        "b*S*(1 - (S + R)/N)",
        "b*S*(N - S - R)/N",
        "b*I - b*I*I/N - b*I*R/N",
        "b*S*max(I, 0)/max(N, 1)",
        "b*S*I*exp(-log(N))",
    ],
)
def test_sir_gives_r0_times_the_susceptible_share_however_it_is_written(project, incidence):
    equations = {"S": f"-({incidence})", "I": f"{incidence} - g*I", "R": "g*I", "T": "0"}
    study = project.equations(
        equations,
        VALUES,
        {"I": incidence},
        engine="lsoda",
        model={"definitions": {"N": "S + I + R"}},
        initial={"S": 990, "I": 10, "T": 1000},
        time=TIME,
    )
    found, course = study.rt(), study.simulate()["trajectories"]
    assert list(found["rt"].Rt) == close(list(3 * course.S / 1000), 1e-7)
    assert found["notes"].empty


def sir(incidence, outflow="g*I"):
    equations = {"S": f"0.1*(1 - S) - {incidence}", "I": f"{incidence} - ({outflow}) - 0.1*I"}
    return equations, {"I": incidence}, {"S": 0.5, "I": 0.2}


REINFECTION = {
    "S": "0.1*(1 - S) - 3*S*I",
    "E": "3*S*I - 2*E*I - 0.3*E",
    "I": "2*I*E + 0.2*E - 0.3*I",
}
TWO_STRAINS = {"S": "0.1*(1 - S) - S*I - 2*S*J", "I": "S*I - 0.3*I", "J": "2*S*J - 0.3*J"}
ENDEMIC = {
    "saturating incidence": sir("b*S*I/(1 + 4*I)"),
    "saturating, as a difference": sir("b*S*(1 - 1/(1 + 2*I))"),
    "a power below 1": sir("b*S*I^0.7"),
    "a power above 1": sir("9*S*I^1.5"),
    "behaviour": sir("b*S*I*exp(-3*I)"),
    "a chance of infection": sir("S*(1 - exp(-2*I))"),
    "clumped contacts": sir("S*(1 - (1 + 4*I)^-0.5)"),
    "a switch": sir("where(I > 0.01, b*S*I, 2*b*S*I)"),
    "saturating treatment": sir("2*S*I", "g*I + 0.3*I/(1 + 9*I)"),
    "capped treatment": sir("2*S*I", "g*I + min(I, 0.01)"),
    "treatment past a level": sir("2*S*I", "g*I + where(I > 0.01, 0.005, 0)"),
    "reinfection as a transfer": (REINFECTION, {"E": "3*S*I", "I": "0"}, {"S": 0.5, "I": 0.2}),
    "reinfection as new": (REINFECTION, {"E": "3*S*I", "I": "2*I*E"}, {"S": 0.5, "I": 0.2}),
    "host and vector": (
        {
            "S": "0.1*(1 - S) - 2*S*W/(S + I)",
            "I": "2*S*W/(S + I) - 0.4*I",
            "W": "(2 - W)*I/(S + I) - 0.5*W",
        },
        {"I": "2*S*W/(S + I)", "W": "(2 - W)*I/(S + I)"},
        {"S": 0.5, "I": 0.2},
    ),
    "superinfection": (
        {"I": "2*I*(1 - I - J) - I + 2*I*J", "J": "6*J*(1 - I - J) - J - 2*I*J"},
        {"I": "2*I*(1 - I - J) + 2*I*J", "J": "6*J*(1 - I - J)"},
        {"I": 0.1, "J": 0.1},
    ),
    "coinfection": (
        {
            "I": "2*(1 - I - J - K)*(I + K) - 3*(J + K)*I - I",
            "J": "3*(1 - I - J - K)*(J + K) - 2*(I + K)*J - J",
            "K": "3*(J + K)*I + 2*(I + K)*J - K",
        },
        {
            "I": "2*(1 - I - J - K)*(I + K)",
            "J": "3*(1 - I - J - K)*(J + K)",
            "K": "3*(J + K)*I + 2*(I + K)*J",
        },
        {"I": 0.1, "J": 0.1},
    ),
    "one strain wins": (TWO_STRAINS, {"I": "S*I", "J": "2*S*J"}, {"I": 0.1, "J": 0.1}),
    "the fitter strain is absent": (TWO_STRAINS, {"I": "S*I", "J": "2*S*J"}, {"I": 0.1}),
}


@pytest.mark.parametrize("name", ENDEMIC)
def test_rt_settles_at_1_where_infection_is_endemic(project, name):
    equations, new, initial = ENDEMIC[name]
    time = {"end": 900, "step": 300}
    study = project.equations(equations, VALUES, new, "lsoda", initial=initial, time=time)
    found = study.rt()
    assert study.simulate()["trajectories"][list(new)].iloc[-1].sum() > 0.01
    assert found["rt"].Rt.iloc[-1] == close(1, 1e-7)
    assert ["No infection is in J" in note for note in found["notes"].note] == (
        [True] if "absent" in name else []
    )


@pytest.mark.parametrize("name", ENDEMIC)
def test_without_infection_rt_is_r0(project, name):
    equations, new, _ = ENDEMIC[name]
    initial = {state: int(state == "S") for state in equations}
    study = project.equations(equations, VALUES, new, "lsoda", initial=initial, time={"end": 1})
    np.testing.assert_allclose(study.rt()["rt"].Rt, study.r0()["r0"].R0[0], rtol=1e-12)


def test_reinfection_speeds_the_passage_of_its_host(project):
    study = project.equations(
        REINFECTION, {}, {"E": "3*S*I", "I": "0"}, "lsoda", initial={"S": 1, "I": 0.1}, time=TIME
    )
    x = study.simulate()["trajectories"]
    exact = 3 * x.S / 0.3 * (0.2 + 2 * x.I) / (0.3 + 2 * x.I)
    assert list(study.rt()["rt"].Rt) == close(list(exact), 1e-7)


@pytest.mark.parametrize("incidence", ["b*S*(I + 2)/(S + I + R)", "b*S*I/1000 + 2*S/(S + I + R)"])
def test_imported_cases_are_not_counted(project, incidence):
    equations = {"S": f"-({incidence})", "I": f"{incidence} - g*I", "R": "g*I"}
    study = project.equations(
        equations, VALUES, {"I": incidence}, "lsoda", initial={"S": 1000}, time=TIME
    )
    found, course = study.rt(), study.simulate()["trajectories"]
    assert list(found["rt"].Rt) == close(list(3 * course.S / 1000), 1e-7)
    assert "imported into I" in found["notes"].note[0]


def test_a_tiny_chance_of_infection_is_not_lost_to_rounding(project):
    equations, new, _ = sir("S*(1 - exp(-b*I))")
    initial = {"S": 1, "I": 1e-18}
    study = project.equations(equations, VALUES, new, "lsoda", initial=initial, time={"end": 1})
    np.testing.assert_allclose(study.rt()["rt"].Rt, 2, rtol=1e-12)


def test_rt_is_empty_while_new_infections_are_negative(project):
    new = {"I": "2*I*(1 - I)"}
    time = {"end": 40, "step": 40}
    study = project.equations({"I": f"{new['I']} - I"}, {}, new, initial={"I": 3}, time=time)
    found = study.rt()
    assert np.isnan(found["rt"].Rt[0]) and found["rt"].Rt[1] == close(1, 1e-7)
    assert "new infections of I are negative" in found["notes"].note[0]


FORCE = "(0.3*I + 0.1*A)"
FACTORED = f"{FORCE}*(1 - E - I - A)"
EXPANDED = "0.3*I + 0.1*A - 0.3*I*E - 0.1*A*E - 0.3*I*I - 0.4*I*A - 0.1*A^2"


@pytest.mark.parametrize(
    ("in_equation", "declared"),
    [
        (EXPANDED, EXPANDED),
        (EXPANDED, FACTORED),
        (FACTORED, EXPANDED),
        (f"{FORCE} - {FORCE}*E - {FORCE}*I - A*{FORCE}",) * 2,
        (f"{FORCE} - 0.3*I*(E + I + A) - 0.1*A*(E + I + A)",) * 2,
    ],
)
def test_susceptibles_that_are_multiplied_out_give_the_same_rt(project, in_equation, declared):
    """I and A start at 0, where a product of two states shows no sign."""
    equations = {"E": f"{in_equation} - 0.2*E", "I": "0.1*E - 0.1*I", "A": "0.1*E - 0.5*A"}
    study = project.equations(
        equations,
        {},
        {"E": declared, "I": "0", "A": "0"},
        engine="lsoda",
        initial={"E": 0.1},
        time=TIME,
    )
    course = study.simulate()["trajectories"]
    susceptible = 1 - course.E - course.I - course.A
    assert list(study.rt()["rt"].Rt) == close(list(1.6 * susceptible), 1e-7)


def test_a_sum_of_hosts_that_is_wholly_infected_only_at_the_start(project):
    incidence = "0.3*I - 0.3*I*(E + I + R)"
    equations = {"E": f"{incidence} - 0.2*E", "I": "0.2*E - 0.1*I", "R": "0.1*I"}
    new = {"E": incidence, "I": "0"}
    study = project.equations(equations, {}, new, engine="lsoda", initial={"E": 0.1}, time=TIME)
    assert study.rt()["rt"].Rt[0] == close(2.7)


@pytest.mark.parametrize(
    ("incidence", "per_head"),
    [
        ("b*exp(log(S) + log(I) - log(S + I))", "0.6*S/(S + I)"),
        ("b*S/(1 + 500/I)", "0.6*S/(I + 500)"),
        ("b*S/(1 + (20/I)^2)", "0.6*S*I/(I**2 + 400)"),
        ("b*S*exp(-5/I)/100", "0.006*S*exp(-5/I)/I"),
    ],
)
def test_a_term_that_is_0_without_infection_only_as_a_limit(project, incidence, per_head):
    study = project.equations(
        {"S": f"-{incidence}", "I": f"{incidence} - g*I"},
        VALUES,
        {"I": incidence},
        engine="lsoda",
        initial={"S": 990, "I": 10},
        time={"end": 6, "step": 2},
    )
    expected = study.simulate()["trajectories"].eval(per_head) / 0.2
    assert list(study.rt()["rt"].Rt) == close(list(expected), 1e-7)
