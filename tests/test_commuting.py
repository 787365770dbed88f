"""The shipped study of commuting, against NumPy and against the same model written as scalars."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import arboflow

CONFIG = Path(__file__).parents[1] / "config"
STATES = ("S_h", "E_h", "I_h", "R_h", "S_v", "E_v", "I_v")
AWAY, B, BETA = 0.5, 0.5, 0.35
MU_H, NU_H, GAMMA, MU_V, NU_V = 1 / (70 * 365), 1 / 6, 1 / 5, 1 / 10, 1 / 10
TIMES = np.arange(0, 121.0, 2)  # The first months, in which infection reaches every town.


def rows(name):
    with open(CONFIG / f"data/commuting_{name}.csv") as stream:
        return list(csv.DictReader(stream))


TOWNS = [row["town"] for row in rows("towns")]
N = np.array([float(row["residents"]) for row in rows("towns")])
M = N * [float(row["mosquitoes_per_resident"]) for row in rows("towns")]


def time_shares(scale):
    """The share of its residents' biting hours that each town (row) spends in each (column)."""
    shares = np.zeros((5, 5))
    for row in rows("trips"):
        home, work = TOWNS.index(row["home"]), TOWNS.index(row["work"])
        shares[home, work] = AWAY * scale * float(row["commuters"]) / N[home]
    return shares + np.diag(1 - shares.sum(axis=1))


def by_numpy(scale=1.0, mosquitoes=M):
    """R0, and every state at every time."""
    shares = time_shares(scale)
    present = shares.T @ N
    to_humans = B * BETA * N[:, None] * shares / present * NU_V / (NU_V + MU_V) / MU_V
    to_mosquitoes = B * BETA * (mosquitoes / present)[:, None] * shares.T
    to_mosquitoes *= NU_H / (NU_H + MU_H) / (GAMMA + MU_H)

    def rates(_, y):
        s, e, i, r, s_v, e_v, i_v = y.reshape(7, 5)
        human = B * BETA * s * (shares @ (i_v / present))
        mosquito = B * BETA * s_v * (shares.T @ i) / present
        people = [MU_H * (N - s) - human, human - (NU_H + MU_H) * e]
        people += [NU_H * e - (GAMMA + MU_H) * i, GAMMA * i - MU_H * r]
        vectors = [MU_V * (mosquitoes - s_v) - mosquito, mosquito - (NU_V + MU_V) * e_v]
        return np.concatenate([*people, *vectors, NU_V * e_v - MU_V * i_v])

    start = np.zeros((7, 5))
    start[0], start[4], start[6, 0] = N, mosquitoes, 20
    course = solve_ivp(rates, (0, 120), start.ravel(), "DOP853", TIMES, rtol=1e-11, atol=1e-9)
    return max(abs(np.linalg.eigvals(to_humans @ to_mosquitoes))) ** 0.5, course.y.T


def as_scalars():
    shares, equations, new = time_shares(1.0), {}, {}
    present = shares.T @ N
    for i in range(5):
        risks = " + ".join(f"{shares[i, j] / present[j]:.17g}*I_v{j}" for j in range(5))
        cases = " + ".join(f"{shares[j, i] / present[i]:.17g}*I_h{j}" for j in range(5))
        new[f"E_h{i}"] = human = f"b*{BETA}*S_h{i}*({risks})"
        new[f"E_v{i}"] = mosquito = f"b*{BETA}*S_v{i}*({cases})"
        equations |= {
            f"S_h{i}": f"{MU_H}*({N[i]} - S_h{i}) - {human}",
            f"E_h{i}": f"{human} - {NU_H + MU_H}*E_h{i}",
            f"I_h{i}": f"{NU_H}*E_h{i} - {GAMMA + MU_H}*I_h{i}",
            f"R_h{i}": f"{GAMMA}*I_h{i} - {MU_H}*R_h{i}",
            f"S_v{i}": f"{MU_V}*({M[i]} - S_v{i}) - {mosquito}",
            f"E_v{i}": f"{mosquito} - {NU_V + MU_V}*E_v{i}",
            f"I_v{i}": f"{NU_V}*E_v{i} - {MU_V}*I_v{i}",
        }
    states = [f"{state}{i}" for state in STATES for i in range(5)]
    infected = [state for state in states if state[0] in "EI"]
    model = {"states": states, "equations": equations, "infected": infected, "new_infections": new}
    initial = {f"S_h{i}": N[i] for i in range(5)} | {f"S_v{i}": M[i] for i in range(5)}
    values = {"parameters": {"b": B}, "initial": initial | {"I_v0": 20}}
    time = {"end": 120, "step": 2}
    return arboflow.make_study(model | {"parameters": ["b"]}, time=time, engine="lsoda", **values)


def results(study):
    """Each scenario's R0, and its states at every time."""
    r0 = study.sweep(vary={"b": [B]}, of=["R0"])["sweep"].set_index("scenario")["R0"]
    courses = study.replace(time={"end": 120}).simulate()["trajectories"].groupby("scenario")
    columns = [f"{state}[{town}]" for state in STATES for town in TOWNS]
    return {name: (r0[name], course[columns].to_numpy()) for name, course in courses}


def test_every_scenario_agrees_with_numpy():
    found = results(arboflow.load_study(CONFIG / "studies/commuting.yaml", engine="lsoda"))
    expected = {
        "baseline": by_numpy(),
        "less_travel": by_numpy(scale=0.5),
        "port_control": by_numpy(mosquitoes=M * [0.5, 1, 1, 1, 1]),
    }
    assert found.keys() == expected.keys()
    for name, (r0, course) in expected.items():
        assert found[name][0] == pytest.approx(r0, rel=1e-10)
        assert (abs(found[name][1] - course) <= 1e-6 * course.max(axis=0)).all()


def test_as_a_large_table_it_agrees_with_the_model_written_as_scalars(monkeypatch):
    monkeypatch.setattr("arboflow.config.large_tables.MOST_SEPARATE_ENTRIES", 4)
    study = arboflow.load_study(CONFIG / "studies/commuting.yaml", engine="lsoda")
    r0, course = results(study.replace(scenarios={"less_travel": None, "port_control": None}))[
        "baseline"
    ]
    scalars = as_scalars()
    assert r0 == pytest.approx(scalars.sweep(vary={"b": [B]}, of=["R0"])["sweep"]["R0"][0])
    expected = scalars.simulate()["trajectories"].iloc[:, 2:].to_numpy()
    assert (abs(course - expected) <= 1e-6 * expected.max(axis=0)).all()
