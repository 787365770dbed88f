"""Conserved totals, and all that rests on them, where rates differ by up to 1e16."""

import math

import pytest
from support import close, rows

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")


@pytest.fixture(autouse=True)
def no_formulas(monkeypatch):
    monkeypatch.setattr(
        "arboflow.dynamics.equilibria.formulas.EquilibriumFormulas.of", lambda *_: {}
    )


SEIR = {
    "S": "m*N - b*S*I/N - m*S",
    "E": "b*S*I/N - (v + m)*E",
    "I": "v*E - (g + m)*I",
    "R": "g*I - m*R",
}
SEIR_NEW = {"E": "b*S*I/N", "I": "0"}
# People come and go between S and H so fast that births and deaths are lost to rounding.
COMMUTING = {
    "S": "A - b*S*I - (k + m)*S + k*H",
    "H": "k*S - (k + m)*H",
    "I": "b*S*I - g*I",
}


@pytest.mark.parametrize("v", [1e10, 1e10 / 7.3])
def test_a_fast_passage_does_not_make_a_total(project, v):
    b, g, m, n = 0.9, 0.3, 1e-6, 1e9
    values = {"b": b, "g": g, "v": v, "m": m, "N": n}
    study = project.equations(SEIR, values, SEIR_NEW, initial={"S": "N - 1", "I": 1})
    found, r0 = study.equilibria()["equilibria"], b * v / (v + m) / (g + m)
    assert found.stability.tolist() == ["unstable", "stable"] and found.complete.all()
    assert found.S.tolist() == close([n, n / r0], 1e-13)
    assert found.I.tolist() == close([0, m * n * (r0 - 1) / b], 1e-13)
    indices = rows(study.indices(of=["endemic(I)"])["indices"], "parameter", "index")
    assert [indices["b"], indices["N"]] == close([1 / (r0 - 1), 1])


def test_a_stiff_bifurcation_has_its_threshold_and_its_stability(project):
    values = {"b": 0.9, "g": 0.3, "v": 1e10, "m": 1e-5, "N": 1e9}
    study = project.equations(SEIR, values, SEIR_NEW, initial={"S": "N - 1", "I": 1})
    found = study.bifurcation(parameter="b", range=[0.1, 1])
    assert found["points"][["type", "direction"]].to_numpy().tolist() == [
        ["transcritical", "forward"]
    ]
    assert found["points"].value[0] == close(0.30001, 1e-8) and found["notes"].empty
    away = found["branches"][(found["branches"].R0 - 1).abs() > 1e-6]
    assert (away.stability == "stable").tolist() == ((away.I > 0) | (away.R0 < 1)).tolist()
    assert set(away.stability) == {"stable", "unstable"}


def test_a_slow_leak_sets_the_disease_free_state_in_every_sample(project):
    values = {"A": 0.002, "b": 0.001, "g": 0.25, "k": 1e10, "m": 1e-6}
    study = project.equations(COMMUTING, values, {"I": "b*S*I"}, initial={"S": 50, "I": 1})
    assert study.r0()["r0"].R0[0] == close(4)
    indices = rows(study.indices()["indices"], "parameter", "index")
    assert [indices[name] for name in ("A", "b", "m")] == close([1, 1, -1])
    assert indices["k"] == pytest.approx(0, abs=1e-12)
    deaths = [1e-6 * i for i in range(1, 9)]
    assert study.sweep(vary={"m": deaths})["sweep"].R0.tolist() == close([4e-6 / m for m in deaths])


def test_a_batch_sees_where_a_slow_leak_ends_the_first_sample_s_total(project):
    values = {"A": "2000*m", "b": 0.001, "g": 0.25, "k": 1e10, "m": 0}
    study = project.equations(COMMUTING, values, {"I": "b*S*I"}, initial={"S": 499, "I": 1})
    found = study.sweep(vary={"m": [1e-6 * i for i in range(8)]})["sweep"]
    assert found.R0.tolist() == close([1] + [4] * 7)


def test_r0_with_a_fast_exchange_between_infected_states(project):
    equations = {"I": "b*I - (k + g)*I + k*J", "J": "k*I - (k + g)*J"}
    study = project.equations(equations, {"b": 6e-6, "k": 1e10, "g": 1e-6}, {"I": "b*I", "J": "0"})
    assert study.r0()["r0"].R0[0] == close(3)
    found = study.indices()["indices"]
    assert found["index"].isna().all() and "rounding would spoil" in found.note[0]


@pytest.mark.parametrize(
    ("shares", "values"),
    [
        (("0.9999", "(1 - 0.9999)"), {}),
        (("(1/sqrt(7))", "(1 - 1/sqrt(7))"), {}),
        (("p", "q"), {"p": "exp(-1.3)", "q": "1 - p"}),
        (("p", "q"), {"p": "exp(-1.3)", "q": "1 - exp(-1.3)"}),
        (("p", "q"), {"p": 1 / math.pi, "q": 1 - 1 / math.pi}),
    ],
)
def test_shares_that_add_up_to_1_but_for_rounding_keep_a_total(project, shares, values):
    equations = {
        "S": f"{shares[0]}*I + R - 0.01*S*I",
        "I": "0.01*S*I - I",
        "R": f"{shares[1]}*I - R",
    }
    study = project.equations(equations, values, {"I": "0.01*S*I"}, initial={"S": 299, "I": 1})
    found = study.equilibria()["equilibria"]
    assert (found.S + found.I + found.R).tolist() == close([300, 300]) and found.complete.all()


def test_a_total_of_states_in_very_different_units(project):
    equations = {"S": "g*I/c - b*S*I/c", "I": "b*S*I - g*I"}
    values = {"b": 0.01, "g": 1, "c": 1e10}
    study = project.equations(equations, values, {"I": "b*S*I"}, initial={"S": 299, "I": "c"})
    found = study.equilibria()["equilibria"]
    assert found.S.tolist() == close([300, 100]) and found.I.tolist() == close([0, 2e12])


def test_a_threshold_met_only_to_rounding_is_undecided(project):
    equations = {"I": "b*b*(1 - I)*I - g*I"}
    study = project.equations(equations, {"b": "sqrt(g)", "g": 0.7}, {"I": "b*b*(1 - I)*I"})
    assert set(study.equilibria()["equilibria"].stability) == {"undecided"}


def test_a_bifurcation_that_floats_cannot_follow_says_so(project):
    values = {"A": 0.002, "b": 0.001, "g": 0.25, "k": 1e8, "m": 1e-6}
    study = project.equations(COMMUTING, values, {"I": "b*S*I"})
    notes = study.bifurcation(parameter="g", range=[2, 3])["notes"].note
    assert notes.str.contains("rounding may spoil").any()
