"""The branching process's chances of extinction, against closed forms and quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import close

from arboflow.dynamics.branching.finder import ExtinctionFinder
from arboflow.project import Project

SIR = """\
states: [S, I, R]
parameters: [beta, gamma]
transitions:
  S -> I: beta*S*I/(S + I + R)
  I -> R: gamma*I
infected: [I]
"""
TOWN = "model: m\nparameters: {beta: 0.5, gamma: 0.2}\ninitial: {S: 999, I: 1}\ntime: {end: 60}\n"
HOST_VECTOR = """\
states: [H, V]
parameters: [a, b, gamma, mu]
transitions: {-> V: a*H, -> H: b*V, H ->: gamma*H, V ->: mu*V}
infected: [H, V]
"""
SEASONAL = SIR.replace("beta*S", "beta*(1 + 0.9*cos(2*pi*t/20))*S") + "period: 20\n"


def branching(project, model, study):
    """The chances of extinction, their formulas, and the notes."""
    project.write("config/models/m.yaml", model)
    project.write("config/studies/s.yaml", study)
    whole = Project(project.root).load("s").config.whole
    finder, scenario = ExtinctionFinder(whole), whole.scenarios[0]
    found = finder.at(scenario, whole.values(scenario))
    return found.survival, finder.formulas(scenario, found), " ".join(found.notes)


@pytest.mark.parametrize("excess", [1.5, 1e-3, 1e-9])
def test_sir_keeps_its_digits_near_the_threshold(project, excess):
    survival, formulas, notes = branching(project, SIR, TOWN.replace("0.5", f"0.2*(1 + {excess})"))
    assert survival == close([excess / (1 + excess)], 1e-6)
    assert formulas == ["gamma/beta"] and not notes


def test_host_and_vector_give_bartletts_formula(project):
    a, b, gamma, mu = 0.9, 0.25, 0.2, 0.1
    study = f"model: m\nparameters: {{a: {a}, b: {b}, gamma: {gamma}, mu: {mu}}}\n"
    survival, formulas, _ = branching(project, HOST_VECTOR, study)
    expected = [gamma * (b + mu) / (b * (a + gamma)), mu * (a + gamma) / (a * (b + mu))]
    assert 1 - survival == close(expected, 1e-13)
    assert formulas == ["gamma*(b + mu)/(b*(a + gamma))", "mu*(a + gamma)/(a*(b + mu))"]


def test_groups_that_are_critical_immortal_or_lead_to_another(project):
    model = """\
    states: [A, B, C, D, Chronic, F, Pair]
    transitions:
      A -> 2 A: A
      A -> B: A
      B -> 2 B: B
      B ->: B
      C -> 2 C: 3*C
      C ->: C
      D -> C: D
      D ->: 3*D
      F -> Chronic: F
      F -> 2 F: F
      F ->: F
      Pair -> 3 Pair: Pair
      Pair ->: Pair
      2 Pair -> Pair: Pair*(Pair - 1)
    infected: [A, B, C, D, Chronic, F, Pair]
    """
    survival, _, _ = branching(project, model, "model: m\n")
    assert survival[:2].tolist() == [0, 0]
    # For F, 3q = q² + 1. For Pair, 2q = q³ + 1.
    assert 1 - survival[2:] == pytest.approx([1 / 3, 5 / 6, 0, (3 - 5**0.5) / 2, (5**0.5 - 1) / 2])


def test_a_large_model_with_many_stages(project):
    model = """\
    dimensions: [stage]
    states: {S: a, "I[stage]": b}
    transitions:
      S -> I[first]: 2*S*sum(I)/1000
      I[stage] -> I[stage + 1]: 150*I[stage]
    infected: [I]
    """
    study = "model: m\ndimensions: {stage: 150}\ninitial: {S: 1000}\n"
    survival, _, _ = branching(project, model, study)
    q = brentq(lambda q: (1 + 2 * (1 - q) / 150) ** -150 - q, 0, 0.9, xtol=1e-15)
    assert 1 - survival == close(q ** (np.arange(150, 0, -1) / 150), 1e-10)


def kendall(growth, start, end):
    """The survival of a birth and death process with deaths at 0.2 and this integral of growth."""
    ends = np.linspace(start, end, 201)
    deaths = sum(
        quad(lambda t: 0.2 * np.exp(growth(start) - growth(t)), a, b)[0] for a, b in pairwise(ends)
    )
    return 1 / (1 + deaths)


@pytest.mark.parametrize(("beta", "start"), [(0.5, 0), (0.5, 7), (0.201, 7)])
def test_seasons_count_from_the_time_of_arrival(project, beta, start):
    study = TOWN.replace("0.5", str(beta)).replace("{end", f"{{start: {start}, end")
    survival, formulas, notes = branching(project, SEASONAL, study)

    def growth(t):
        return (beta - 0.2) * t + beta * 0.9 * np.sin(np.pi * t / 10) * 10 / np.pi

    one_period = 1 / kendall(growth, start, start + 20) - 1
    assert survival == close([1 / (1 + one_period / -np.expm1(-20 * (beta - 0.2)))], 1e-6)
    assert formulas == [""] and f"arrives at t = {start}" in notes


def test_seasons_below_the_threshold(project):
    assert branching(project, SEASONAL, TOWN.replace("0.5", "0.19"))[0].tolist() == [0]


def test_a_timed_change_is_followed_to_the_end(project):
    study = TOWN + "changes: [{parameter: beta, multiply: 0.2, during: [2, 12]}]\n"
    survival, _, notes = branching(project, SIR, study)
    assert survival == close(
        [kendall(lambda t: 0.3 * t - 0.4 * np.clip(t - 2, 0, 10), 0, 60)], 1e-7
    )
    assert "has died out by t = 60" in notes


@pytest.mark.parametrize("imports", ["1e-5", "1e-5*(1 + sin(t))"])
def test_imports_are_left_out_of_the_one_cases_chain(project, imports):
    model = SIR.replace("beta*S*I/(S + I + R)", f"(beta*I/(S + I + R) + {imports})*S")
    survival, formulas, notes = branching(project, model, TOWN)
    assert survival == close([0.6]) and formulas == ["gamma/beta"] and "also imported" in notes


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("S: 999", "R: 500, S: 499", "The runs start with S = 499"),
        ("S: 999", "S: 5", "With one case in I"),
        ("*I/", "*sqrt(I)/", "gives no number, because without infection a rate"),
    ],
)
def test_its_limits_are_stated(project, old, new, said):
    assert said in branching(project, SIR.replace(old, new), TOWN.replace(old, new))[2]
