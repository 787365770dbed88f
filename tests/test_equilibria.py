"""Equilibria, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import SIR, TOWN, close, rows

from arboflow.expression.graph import evaluate
from arboflow.expression.parser import parse

OPEN = {"S": "m*N - b*S*I/N - m*S", "I": "b*S*I/N - (g + m)*I"}


def solve(project, equations, parameters, new, **rest):
    tables = project.equations(equations, parameters, new, **rest).equilibria()
    return tables["equilibria"], tables


def test_sir_with_births(project):
    values = {"b": 0.5, "g": 0.2, "m": 1e-4, "N": 1e6}
    found, tables = solve(project, OPEN, values, {"I": "b*S*I/N"})
    r0 = 0.5 / 0.2001
    assert found[
        ["equilibrium", "kind", "feasible", "stability", "complete"]
    ].to_numpy().tolist() == [
        [1, "disease_free", True, "unstable", True],
        [2, "endemic", True, "stable", True],
    ]
    assert found.loc[1, ["S", "I"]].tolist() == close([1e6 / r0, 200 * (r0 - 1)])
    polynomial = [1, 1e-4 * r0, 1e-4 * 0.2001 * (r0 - 1)]
    ours = tables["eigenvalues"].query("equilibrium == 2")
    assert (ours.real + 1j * ours.imaginary).tolist() == close(
        np.sort_complex(np.roots(polynomial))
    )
    hurwitz = tables["routh_hurwitz"].query("equilibrium == 2")
    assert hurwitz.coefficient.tolist() == close(polynomial[1:])
    assert hurwitz.determinant.tolist() == close([polynomial[1], polynomial[1] * polynomial[2]])
    assert tables["routh_hurwitz"].query("part == 'infected'").holds.tolist() == [False]
    formulas = rows(tables["formulas"].query("equilibrium == 2"), "state", "formula")
    other = {"b": 3, "g": 1, "m": 0.5, "N": 60}
    assert evaluate([parse(formulas[x]).expr for x in "SI"], other) == close([30, 10])


@pytest.mark.parametrize("incidence", ["b*S*I/N", "b*S*I/N*exp(-I/1e30)"])
def test_an_endemic_state_a_millionth_of_the_population(project, incidence):
    equations = {state: text.replace("b*S*I/N", incidence) for state, text in OPEN.items()}
    found, _ = solve(
        project, equations, {"b": 0.2051, "g": 0.2, "m": 1e-5, "N": 1e8}, {"I": incidence}
    )
    assert found.I.tolist() == close([0, 1e3 * (1 / 0.20001 - 1 / 0.2051)])
    assert found.complete.tolist() == ["exp" not in incidence] * 2


@pytest.mark.parametrize("treatment", ["c*I/(1 + I)", "c*I/(1 + sqrt(I^2 + 1e-40))"])
def test_both_endemic_states_of_a_backward_bifurcation(project, treatment):
    equations = {"S": f"-b*S*I + g*I + {treatment}", "I": f"b*S*I - g*I - {treatment}"}
    found, _ = solve(
        project, equations, {"b": 0.01, "g": 0.3, "c": 2}, {"I": "b*S*I"}, initial={"S": 99, "I": 1}
    )
    found = found[found.feasible]
    assert found.I.tolist() == close([0, *sorted(np.roots([-0.01, 0.69, -1.3]))])
    assert found.stability.tolist() == ["stable", "unstable", "stable"]
    assert (found.S + found.I).tolist() == close([100] * 3)


def test_capped_treatment_is_solved_on_both_sides_of_its_kink(project):
    found, _ = solve(
        project, {"I": "b*I*(100 - I) - 0.3*I - min(I, 5)"}, {"b": 0.01}, {"I": "b*I*(100 - I)"}
    )
    assert found.I.tolist() == close([0, *sorted(np.roots([-0.01, 0.7, -5])), -30])
    assert found.feasible.tolist() == [True, True, True, False] and found.complete.all()


def test_a_jump_beside_the_disease_free_state_leaves_its_stability_undecided(project):
    new = {"I": "2*I*(1 - I)"}
    found, _ = solve(project, {"I": "2*I*(1 - I) - I - where(I > 0, 0.12, 0)"}, {}, new)
    assert found.I.tolist() == close([0, 0.2, 0.3])
    assert found.stability.tolist() == ["undecided", "unstable", "stable"]


def test_a_conserved_total_leaves_no_zero_eigenvalue(project):
    equations = {"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R", "C": "b*S*I"}
    found, tables = solve(
        project,
        equations,
        {"b": 0.001, "g": 0.25, "w": 0.05},
        {"I": "b*S*I"},
        initial={"S": 990, "I": 10},
    )
    assert found.loc[1, ["S", "I", "R"]].tolist() == close([250, 125, 625])
    assert found.stability.tolist() == ["unstable", "stable"] and math.isnan(found.C[1])
    assert tables["eigenvalues"].query("equilibrium == 1").real.tolist() == close([-0.05, 0.75])


@pytest.mark.parametrize(("beta", "stability"), [("0.5", "unstable"), ("0.1", "undecided")])
def test_of_a_continuum_only_the_disease_free_state_is_given(project, beta, stability):
    found = project.study(SIR, TOWN.replace("0.5", beta)).equilibria()["equilibria"]
    assert found[["kind", "stability", "complete", "S", "I", "R"]].to_numpy().tolist() == [
        ["disease_free", stability, False, 1000, 0, 0]
    ]


def test_at_the_threshold_the_two_states_are_one(project):
    found, _ = solve(project, OPEN, {"b": "g + m", "g": 0.2, "m": 0.1, "N": 10}, {"I": "b*S*I/N"})
    assert found.stability.tolist() == ["undecided"]


@pytest.mark.parametrize("wobble", ["", "*exp(0*J + 1e-30*I)"])
def test_each_strain_alone_and_both_together(project, wobble):
    equations = {"I": f"3*I*(1 - I - J){wobble} - I + I*J*2", "J": "6*J*(1 - I - J) - J - 2*I*J"}
    found, _ = solve(
        project, equations, {}, {"I": f"3*I*(1 - I - J){wobble}", "J": "6*J*(1 - I - J)"}
    )
    both = np.linalg.solve([[3, 1], [8, 6]], [2, 5])
    expected = [[0, 0], [2 / 3, 0], [0, 5 / 6], both]
    np.testing.assert_allclose(found[["I", "J"]].to_numpy(), expected, rtol=1e-9)


def test_a_system_with_no_linear_equation(project):
    found, _ = solve(project, {"x": "x^2 + y^2 - 5", "y": "x^2*y^2 - 4"}, {}, {"x": "0"})
    assert found.complete.all()
    assert sorted(map(tuple, found[["x", "y"]].to_numpy())) == sorted(
        (a * x, b * y) for x, y in ((1, 2), (2, 1)) for a in (1, -1) for b in (1, -1)
    )


def test_irrational_roots_feed_a_second_nonlinear_equation(project):
    found, _ = solve(project, {"x": "2 - x^2", "y": "x - y^2 + 1e-3*y^3*0"}, {}, {"y": "0"})
    np.testing.assert_allclose(
        found[["x", "y"]].to_numpy(), [[2**0.5, 2**0.25], [2**0.5, -(2**0.25)]], rtol=1e-14
    )


def test_many_patches_fall_back_on_the_search(project):
    count = 12
    force = " + ".join(f"I{j}" for j in range(count))
    equations, new = {}, {}
    for i in range(count):
        new[f"I{i}"] = f"{0.01 * (i + 1)}*S{i}*({force})"
        equations |= {
            f"S{i}": f"0.1 - 0.1*S{i} - {new[f'I{i}']}",
            f"I{i}": f"{new[f'I{i}']} - 0.3*I{i}",
        }
    found, _ = solve(project, equations, {}, new)
    b = 0.01 * np.arange(1, count + 1)
    total = brentq(lambda x: (b * 0.1 / (0.1 + b * x)).sum() - 0.3, 0, 99)
    stable = found[found.feasible & (found.stability == "stable")]
    assert stable.filter(regex="^I").sum(axis=1).tolist() == close([total])


def test_endemic_is_a_quantity(project):
    study = project.equations(OPEN, {"b": 0.5, "g": 0.2, "m": 0.05, "N": 100}, {"I": "b*S*I/N"})
    found = study.sweep(vary={"b": [0.1, 0.5]}, of=["endemic(I/N)"])["sweep"]["endemic(I/N)"]
    assert math.isnan(found[0]) and found[1] == close(0.1)


def test_with_t_in_the_equations_there_are_none(project):
    found, tables = solve(project, {"I": "sin(t)*I - I"}, {}, {"I": "sin(t)*I"})
    assert found.empty and "use t" in tables["notes"].note[0]


def test_a_threshold_met_through_a_derived_parameter_leaves_no_ghost(project):
    found, _ = solve(
        project,
        OPEN,
        {"b": "g + m", "g": "1/6.3", "m": "1/(73.3*365.25)", "N": 10},
        {"I": "b*S*I/N"},
    )
    assert found.kind.tolist() == ["disease_free"]


def test_a_tiny_chance_of_infection_gives_one_accurate_endemic_state(project):
    incidence = "(1 - exp(-b*I/N))*S"
    equations = {state: text.replace("b*S*I/N", incidence) for state, text in OPEN.items()}
    found, _ = solve(
        project, equations, {"b": 0.202, "g": 0.2, "m": 1e-5, "N": 1e8}, {"I": incidence}
    )
    known = brentq(
        lambda i: -math.expm1(-0.202e-8 * i) * (1e8 - 20001 * i) / i - 0.20001, 1, 4e3, xtol=1e-13
    )
    assert found[found.feasible].I.tolist() == close([0, known])


def test_the_end_of_a_continuum_of_strains_is_not_an_equilibrium_of_its_own(project):
    equations = {"I": "2*I*(1 - I - J) - I", "J": "2*J*(1 - I - J) - J"}
    found, _ = solve(project, equations, {}, {"I": "2*I*(1 - I - J)", "J": "2*J*(1 - I - J)"})
    assert found.kind.tolist() == ["disease_free"] and not found.complete[0]


def test_a_state_that_nothing_reads_gets_the_rest_of_a_total(project):
    equations = {"S": "g*I - b*S*I - 0.1*S", "I": "b*S*I - g*I", "V": "0.1*S"}
    found, _ = solve(
        project, equations, {"b": 1, "g": 0.2}, {"I": "b*S*I"}, initial={"S": 0.9, "I": 0.1}
    )
    assert found[["S", "I", "V"]].to_numpy().tolist() == [[0, 0, 1]]
