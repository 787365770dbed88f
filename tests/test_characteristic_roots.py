"""Stability with delays, against Lambert's W and Hutchinson's threshold."""

import math

import numpy as np
import pytest
from scipy.special import lambertw
from support import close

import arboflow
from arboflow.numerics.characteristic_roots import LinearDelayEquation, rightmost_roots

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

HUTCHINSON = {"I": "r*I - r*I*delay(I, tau)/K"}


def lambert(a, b, tau, reach):
    """The roots of x' = a·x + b·x(t - tau) that lie right of -reach."""
    roots = a + lambertw(b * tau * math.exp(-a * tau), np.arange(-200, 201)) / tau
    return roots[roots.real > -reach]


def assert_same(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    assert len(found) == len(expected) > 0
    gaps = np.abs(found[:, None] - expected) / np.abs(expected)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-10


def roots_of(tables, kind="endemic"):
    rows = tables["eigenvalues"].query("kind == @kind and feasible")
    return (rows.real + 1j * rows.imaginary).to_numpy()


def hutchinson(project, tau, equations=HUTCHINSON):
    return project.equations(equations, {"r": 0.5, "K": 1e6, "tau": tau}, {"I": "r*I"})


@pytest.mark.parametrize(
    ("a", "b", "tau"), [(0, -1, 1), (-1, -40, 3), (0.3, 0.2, 1e-6), (-9, 0.1, 1), (-20, -19, 2)]
)
def test_every_root_within_reach_is_lamberts(a, b, tau):
    arrays = (
        np.full((1, 1), float(a)),
        np.full((1, 1, 1), float(b)),
        np.full(1, float(tau)),
        np.empty((0, 1)),
    )
    found = rightmost_roots(LinearDelayEquation(*arrays, []))
    assert found.reach >= 1 / tau
    assert_same(found.values, lambert(a, b, tau, found.reach))


def test_two_delays_in_states_of_very_different_units():
    mix = np.array([[1, 2], [-1e6, 3e6]])
    now, *past = (mix @ np.diag(x) @ np.linalg.inv(mix) for x in ([-1, 0.1], [-5, 0], [0, -3]))
    equation = LinearDelayEquation(now, np.array(past), np.array([0.7, 2]), np.empty((0, 2)), [])
    expected = [*lambert(-1, -5, 0.7, 0.5), *lambert(0.1, -3, 2, 0.5)]
    assert_same(rightmost_roots(equation).values, expected)


@pytest.mark.parametrize(
    ("tau", "stability"), [(3.14, "stable"), (math.pi, "undecided"), (3.15, "unstable")]
)
def test_hutchinsons_threshold(project, tau, stability):
    study = hutchinson(project, tau)
    tables = study.equilibria()
    assert list(tables["equilibria"].stability) == ["unstable", stability]
    assert_same(roots_of(tables), lambert(0, -0.5, tau, 1 / tau))
    assert set(tables["routh_hurwitz"].kind) == {"disease_free"}  # No delay feeds back there.
    assert "no Routh-Hurwitz" in " ".join(tables["notes"].note)
    level = study.sweep(vary={"K": [10]}, of=["endemic(I)"])["sweep"]["endemic(I)"][0]
    assert level == close(10) if stability == "stable" else math.isnan(level)


def test_nested_delays_add_up(project):
    nested = {"I": "r*I - r*I*delay(delay(I, tau)/K, 1)"}
    assert_same(roots_of(hutchinson(project, 3, nested).equilibria()), lambert(0, -0.5, 4, 0.25))


@pytest.mark.parametrize("in_transit", [False, True])
def test_a_conserved_total_gives_no_root(project, in_transit):
    """At S = 1/2, either I' = -I(t - 1), or else I' = S(t - 1)/2 + I(t - 1) - I and S' = -S/2.

    In the second case I is 1/4, and as many again are within the delay.
    """
    new = "delay(2*S*I, 1)" if in_transit else "2*I*delay(S, 1)"
    equations = {"S": f"I - {'2*S*I' if in_transit else new}", "I": f"{new} - I"}
    tables = project.equations(equations, {}, {"I": new}, initial={"S": 0.9, "I": 0.1}).equilibria()
    assert list(tables["equilibria"].stability) == ["unstable", "stable"]
    expected = lambert(-1, 1, 1, 2) if in_transit else lambert(0, -1, 1, 1)
    if in_transit:
        expected = [-0.5, *expected[np.abs(expected) > 1e-9]]
        expected = [x for x in expected if x.real >= roots_of(tables).real.min() - 1e-9]
    assert_same(roots_of(tables), expected)
    assert ("within a delay" in " ".join(tables["notes"].note)) == in_transit


@pytest.mark.parametrize(("lag", "note"), [("2 + sin(t)", "varies in time"), ("1e6", "not all")])
def test_no_verdict_without_the_roots(project, lag, note):
    equations = {"I": f"2*I - I*I - 0.999*I*delay(I, {lag})"}
    tables = project.equations(equations, {}, {"I": "2*I"}).equilibria()
    assert tables["equilibria"].stability[1] == "undecided"
    assert note in " ".join(tables["notes"].note)


def test_r0_says_when_the_population_cycles_without_disease(project):
    equations = {"M": "M*(1 - delay(M, tau))", "I": "2*M*I - I - I*I"}
    study = project.equations(equations, {"tau": 1}, {"I": "2*M*I"})
    for taus, cycles in (([1.5, 1.4], False), ([1, 1.1, 1.2, 1.3, 1.4, 1.6], True)):
        tables = study.sweep(vary={"tau": taus})
        assert list(tables["sweep"].R0) == close([2] * len(taus))
        assert ("unstable even without" in " ".join(tables["notes"].note)) == cycles


def test_a_resident_strain_is_judged_with_its_delay(project):
    equations = {"A": "2*A - A - A*delay(A + B, 2)", "B": "3*B - B - B*(A + B)"}
    model = {"strains": {"a": ["A"], "b": ["B"]}}
    notes = project.equations(equations, {}, {"A": "2*A", "B": "3*B"}, model=model).r0()["notes"]
    unstable = [note for note in notes.note if "that is unstable" in note]
    assert len(unstable) == 1 and "Strain a alone" in unstable[0]


def test_hopf_points_in_the_delay_itself(project, monkeypatch):
    monkeypatch.setattr("arboflow.dynamics.bifurcation.diagram._MOST_SEEDS", 2)
    monkeypatch.setattr("arboflow.numerics.continuation._longest", lambda *_: 0.5)
    tables = hutchinson(project, 1).bifurcation(parameter="tau", range=[0, 18])
    assert list(tables["points"].type) == ["hopf", "hopf"]
    assert list(tables["points"].value) == close([math.pi, 5 * math.pi], 1e-9)
    rows = tables["branches"].query("I > 0")
    rows = rows[rows["point type"].isna()]
    assert ((rows.value < math.pi) == (rows.stability == "stable")).all()


def test_branches_refuse_a_delay_that_varies(project):
    study = hutchinson(project, 1, {"I": "r*I - r*I*delay(I, tau + t/2)/K"})
    with pytest.raises(arboflow.ArboflowError, match="varies in time"):
        study.bifurcation(parameter="r", range=[1, 2])
