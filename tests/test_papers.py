"""The shipped papers, against values recomputed apart from arboflow (DOP853, SymPy, mpmath)."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REPOSITORY, close, rows

import arboflow
from arboflow.dynamics.equilibria.formulas import EquilibriumFormulas
from arboflow.expression.graph import evaluate
from arboflow.expression.parser import parse


@cache
def load(name, engine=None):
    return arboflow.load_study(REPOSITORY / f"config/studies/{name}.yaml", engine=engine)


def peak(tables, variable, scenario="baseline"):
    return [
        rows(tables["summary"], "variable", c, scenario)[variable] for c in ("peak", "peak_time")
    ]


def course(tables, scenario="baseline"):
    table = tables["trajectories"]
    return table[table.scenario == scenario].drop(columns="scenario").set_index("time")


@pytest.mark.parametrize(
    ("study", "scenario", "r0"),
    [
        ("rodrigues_2013", "baseline", 2.4563797565938486),
        ("phaijoo_2018", "baseline", 0.7828786418760498),
        ("phaijoo_2018", "endemic", 2.489406688),
        ("phaijoo_2018_reduced", "baseline", 0.7828786418760498),
        ("phaijoo_2018_reduced", "endemic", 2.489406688),
        ("syafruddin_noorani", "no_import", 2.9014842839),
        ("bhuju_2020", "low_load", 0),
        ("bhuju_2020", "baseline", 12.5967084188),
        ("bhuju_2020", "high_load", 66.4897767256),
    ],
)
def test_r0_and_its_formula(study, scenario, r0):
    loaded = load(study)
    tables = loaded.r0(scenarios=[scenario])
    assert tables["r0"].R0[0] == close(r0)
    assert tables["r0"].note[0] == ""
    values = rows(loaded.parameters(), "parameter", "value", scenario)
    assert evaluate([parse(tables["formula"].formula[0]).expr], values) == close([r0])


def test_rodrigues_disease_free_state_has_mosquitoes():
    state = rows(
        load("rodrigues_2013").r0(scenarios=["baseline"])["disease_free"], "state", "value"
    )
    assert state == close(
        {"S_h": 480000, "I_h": 0, "R_h": 0, "A_m": 1341000, "S_m": 1072800, "I_m": 0}
    )


def test_rodrigues_indices():
    expected = {
        "B": 1, "beta_mh": 0.5, "beta_hm": 0.5, "k": 0.5, "mu_h": -5.7874836e-5,
        "eta_h": -0.4999421252, "mu_m": -1.0369127517, "phi": 0.0369127517,
        "mu_A": -0.0279642058, "eta_A": 0.5279642058, "N_h": 0, "m": 0,
    }  # fmt: skip
    found = rows(
        load("rodrigues_2013").indices(scenarios=["baseline"])["indices"], "parameter", "index"
    )
    assert found == pytest.approx(expected, abs=1e-10)
    assert found["N_h"] == found["m"] == 0


def test_rodrigues_global_ranking_agrees_with_the_local_one():
    study = load("rodrigues_2013")
    local = rows(study.indices(scenarios=["baseline"])["indices"], "parameter", "index")
    tables = study.run("beyond_the_paper")
    table = tables["prcc"]
    r0, peak = (rows(table[table.quantity == q], "parameter", "prcc") for q in ("R0", "peak(I_h)"))
    tiers = [{"mu_m", "B"}, {"eta_A", "beta_mh", "beta_hm", "k", "eta_h"}, {"phi", "mu_A"}]
    for found in (local, r0):
        order = sorted(found, key=lambda name: -abs(found[name]))
        assert [set(order[:2]), set(order[2:7]), set(order[7:9])] == tiers
    assert all(local[name] * r0[name] > 0 for tier in tiers for name in tier)
    assert sorted(peak, key=lambda name: -abs(peak[name]))[:3] == ["B", "eta_h", "mu_m"]
    assert tables["threshold"].share[0] == 1


@pytest.mark.parametrize("study", ["phaijoo_2018", "phaijoo_2018_reduced"])
def test_phaijoo_indices(study):
    expected = {
        "b": 1, "pi_v": 0.5, "beta_h": 0.5, "beta_v": 0.5, "N_h": -0.5, "mu_v": -1.3182281059,
        "nu_v": 0.3182281059, "gamma_h": -0.4999300655, "mu_h": -0.00020786888,
        "nu_h": 0.00013793434, "E_h0": 0, "I_h0": 0, "E_v0": 0, "I_v0": 0,
    }  # fmt: skip
    found = rows(load(study).indices()["indices"], "parameter", "index")
    assert found == pytest.approx(expected, abs=1e-10)


def test_phaijoo_table_1_values_give_other_indices():
    study = load("phaijoo_2018")
    found = rows(study.indices()["indices"], "parameter", "index", "table_1")
    expected = {"mu_v": -1.08539, "nu_v": 0.08539, "gamma_h": -0.49325, "mu_h": -0.0080961}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert study.r0(scenarios=["table_1"])["r0"].R0[0] == pytest.approx(0.72820, abs=1e-5)


def test_rodrigues_time_courses(engine):
    tables = load("rodrigues_2013", engine).simulate(
        scenarios=["baseline", "B_up", "mu_m_up", "k_up"]
    )
    assert set(tables["solver"].engine) == {engine}
    assert peak(tables, "I_h") == close([79391.2952, 43.130825], 2e-8)
    last = [4158.58678, 54.3156732, 475787.098, 1341002.89, 1067818.86, 5014.12823]
    assert course(tables).loc[100].tolist() == close(last, 1e-8)
    raised = [peak(tables, "I_h", name)[0] for name in ("B_up", "mu_m_up", "k_up")]
    assert raised == close([93019.3950, 69513.1113, 86050.1015], 1e-8)

    def rates(_, x):
        s, i, r, a, sm, im = x
        n, mu, force = 480000, 1 / (71 * 365), 0.8 * 0.375 / 480000
        return [
            mu * n - force * im * s - mu * s,
            force * im * s - (1 / 3 + mu) * i,
            i / 3 - mu * r,
            6 * (1 - a / (3 * n)) * (sm + im) - 0.33 * a,
            0.08 * a - force * i * sm - 0.1 * sm,
            force * i * sm - 0.1 * im,
        ]

    ours, first = course(tables), [479990, 10, 0, 1440000, 1440000, 0]
    other = solve_ivp(rates, (0, 100), first, "DOP853", ours.index, rtol=1e-13, atol=1e-12)
    np.testing.assert_allclose(ours.to_numpy(), other.y.T, rtol=1e-7)


def test_phaijoo_forms_agree(engine):
    full, reduced = (
        load(name, engine).simulate() for name in ("phaijoo_2018", "phaijoo_2018_reduced")
    )
    assert peak(full, "I_h") == close([38506.7623, 10.000293], 5e-8)
    assert course(full).S_h[100] == close(4616877.658)
    for scenario, mu_v in (("baseline", 0.25), ("endemic", 0.1)):
        sizes = [5071126] * 3 + [2500000 / mu_v] * 2
        scaled = course(full, scenario)[["S_h", "E_h", "I_h", "E_v", "I_v"]].to_numpy() / sizes
        np.testing.assert_allclose(course(reduced, scenario).to_numpy(), scaled, rtol=1e-8)


def test_bhuju_peaks(engine):
    tables = load("bhuju_2020", engine).simulate()
    assert peak(tables, "I_h", "low_load") == [10, 0]
    assert peak(tables, "I_h") == close([19292.2408, 24.498575], 3e-8)
    assert peak(tables, "I_h", "high_load") == close([110994.146, 17.496644], 3e-8)


def test_bhuju_fuzzy_r0():
    tables = load("bhuju_2020").fuzzy_r0()
    found = tables["fuzzy_r0"].drop(columns="scenario").set_index("group")
    assert found.pop("saturated").tolist() == [False, False, True]
    expected = [
        [0, 0, 0, 0, 0, 0],
        [12.59670842, 0.9261022117, 12.96543096, 15.99319262, 9.55077664, 14.86713115],
        [23.88953097, 1, 14, 29.77436071, 20.93167008, 29.94197705],
    ]
    np.testing.assert_allclose(found.to_numpy(), expected, rtol=1e-9)
    assert tables["threshold"].value.tolist() == close([316864.1626])
    assert set(tables["memberships"].curve) == {
        "weak",
        "medium",
        "strong",
        "beta_h",
        "gamma_h",
        "R0",
    }


def test_assumed_values_are_labelled():
    origins = rows(load("bhuju_2020").parameters(), "parameter", "origin")
    assumed = {name for name, origin in origins.items() if origin == "assumed"}
    assert assumed == {"v_min", "v_M", "v_max", "gamma_0", "I_h0"}


def equilibria(study, scenario="baseline"):
    # Closed forms take most of the time, and only the numbers are compared here.
    with patch.object(EquilibriumFormulas, "of", return_value={}):
        tables = load(study).equilibria(scenarios=[scenario])
    assert tables["equilibria"].complete.all()
    return tables["equilibria"], tables["equilibria"].iloc[:, 6:].to_numpy(), tables["eigenvalues"]


def test_rodrigues_equilibria():
    table, states, _ = equilibria("rodrigues_2013")
    assert table[table.feasible].stability.tolist() == ["unstable", "unstable", "stable"]
    expected = [
        [480000, 0, 0, 0, 0, 0],
        [480000, 0, 0, 1341000, 1072800, 0],
        [79574.88269, 46.34907601, 400378.7682, 1341000, 1072489.319, 310.6805561],
    ]
    np.testing.assert_allclose(states[:3], expected, rtol=1e-9)


def test_phaijoo_endemic_state():
    expected = [0.161400090, 2.31343456e-4, 1.17261832e-4, 9.05344336e-5, 1.29283171e-4]
    assert equilibria("phaijoo_2018_reduced", "endemic")[1][1] == close(expected, 3e-9)


def test_syafruddin_equilibria():
    table, states, eigenvalues = equilibria("syafruddin_noorani")
    assert table[["feasible", "stability"]].to_numpy().tolist() == [
        [True, "stable"],
        [False, "unstable"],
    ]
    assert states[0] == pytest.approx(
        [0.00050867, 0.00027573, 0.00013976, 0.00029883, 0.00132114], abs=1e-8
    )
    assert states[1] == close([169.802627, -0.0465674, -0.0236037, -0.0696324, -0.3078486], 2e-6)
    expected = [
        -0.329125, -0.171385 - 0.010446j, -0.171385 + 0.010446j, -0.089132, -0.032483,
        -1.064223, -0.173493 - 0.877440j, -0.173493 + 0.877440j, -4.6017e-5, 0.717081,
    ]  # fmt: skip
    assert (eigenvalues.real + 1j * eigenvalues.imaginary).tolist() == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(
    ("scenario", "heights", "times"),
    [
        ("baseline", [0.2971, 0.1391, 0.3553], [7.86, 11.68, 30.95]),
        ("as_our_copy_reads", [0.3263, 0.1527, 0.3752], [7.02, 10.89, 30.00]),
    ],
)
def test_syafruddin_peaks(engine, scenario, heights, times):
    tables = load("syafruddin_noorani", engine).simulate(scenarios=[scenario])
    found = np.array([peak(tables, state, scenario) for state in ("e_h", "i_h", "i_v")])
    assert found[:, 0] == pytest.approx(heights, abs=1e-4) and found[:, 1] == pytest.approx(
        times, abs=1e-2
    )


def test_de_leon(engine):
    study = load("de_leon_2024", engine)
    rest = study.r0()
    assert rest["r0"].R0[0] == close(0.13005265044)
    assert rows(rest["disease_free"], "state", "value")["S_v"] == close(2981427.4897)
    tables = study.simulate()
    assert peak(tables, "I_h + J_h") == close([111.808739, 1.903811], 3e-7)
    assert course(tables).loc[10, ["I_h", "J_h"]].tolist() == close([26.9605256, 11.9413395], 1e-8)
    expected = {
        "alpha": [-8.712863, 0.6939105], "B": [0.9758556, 1.069261], "C_vh": [0.9677451, 1.033292],
        "C_hv": [0.008110452, 0.03596948], "u_1": [-0.1437113, -0.1534451], "u_2": [-0.6545945, -1.614221],
    }  # fmt: skip
    tables = study.sensitivity(variables=["I_h", "J_h"], parameters=list(expected))
    found = tables["sensitivity"].query("time == 10").relative.to_numpy().reshape(2, -1).T
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-6)
    rms = rows(tables["ranking"].query("variable == 'J_h'"), "parameter", "rms")
    assert [rms["u_2"], rms["alpha"]] == pytest.approx([2.14, 1.37], abs=0.01)


def test_an_ordinary_index_has_no_note():
    wanted = ["R0", "peak(i_h)", "endemic(i_h)"]
    table = load("phaijoo_2018_reduced").indices(of=wanted, scenarios=["endemic"])["indices"]
    assert set(table.quantity) == set(wanted) and set(table.note) == {""}
