"""The shipped study of vaccination by age, against its model as scalars and against NumPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REPOSITORY, close, rows

import arboflow

AGES = ["0-4", "5-14", "15-39", "40+"]
C = np.array([[2, 2, 4, 1.5], [1, 9, 3.5, 2.1], [0.8, 1.4, 6, 3], [0.25, 0.7, 2.5, 3.5]])
YEARS, NU = np.array([5, 10, 25, 30]), np.array([0, 1 / 100, 0, 0])
AGEING, PEOPLE = 1 / (365 * YEARS), 365 * 40.0 * YEARS
MOVES = np.diag(AGEING[:-1], -1) - np.diag(AGEING)
BIRTHS = np.array([40, 0, 0, 0])
NAMES = [f"{state}[{age}]" for state in "SVIR" for age in AGES]


@pytest.fixture(scope="module")
def shipped():
    study = arboflow.load_study(REPOSITORY / "config/studies/age_vaccination.yaml", engine="lsoda")
    end = study.simulate(scenarios=["children"], of=["doses"])["trajectories"].iloc[-1]
    return end[NAMES].to_numpy(float), rows(study.r0()["r0"], "scenario", "R0", "children")


def test_against_numpy(shipped):
    def rates(_, y):
        S, V, I, _ = y = y.reshape(4, 4)  # noqa: E741
        force = 0.02 * C @ (I / y.sum(axis=0))
        flows = [BIRTHS - (NU + force) * S, NU * S - 0.3 * force * V, force * (S + 0.3 * V) - I / 7]
        return (np.array([*flows, I / 7]) + y @ MOVES.T).ravel()

    start = np.concatenate([PEOPLE - 1, np.zeros(4), np.ones(4), np.zeros(4)])
    expected = solve_ivp(rates, (0, 365), start, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    assert shipped[0] == close(expected, 1e-6)
    susceptible = np.linalg.solve(np.diag(NU) - MOVES, BIRTHS)
    new = 0.02 * (susceptible + 0.3 * (PEOPLE - susceptible))[:, None] * C / PEOPLE
    generations = new @ np.linalg.inv(np.eye(4) / 7 - MOVES)
    assert shipped[1]["children"] == close(max(abs(np.linalg.eigvals(generations))))


def test_against_scalars(shipped):
    equations, initial = {}, {}
    for a in range(4):
        terms = (f"{C[a, b]}*I_{b}/(S_{b} + V_{b} + I_{b} + R_{b})" for b in range(4))
        force = f"0.02*({' + '.join(terms)})"
        own = {
            "S": f"{BIRTHS[a]} - ({NU[a]} + {force})*S_{a}",
            "V": f"{NU[a]}*S_{a} - 0.3*{force}*V_{a}",
            "I": f"{force}*(S_{a} + 0.3*V_{a}) - I_{a}/7",
            "R": f"I_{a}/7",
        }
        for state, text in own.items():
            arriving = f" + {AGEING[a - 1]}*{state}_{a - 1}" if a else ""
            equations[f"{state}_{a}"] = f"{text} - {AGEING[a]}*{state}_{a}{arriving}"
        initial |= {f"S_{a}": PEOPLE[a] - 1, f"I_{a}": 1}
    model = {"states": list(equations), "parameters": [], "equations": equations}
    study = arboflow.make_study(model, initial=initial, time={"end": 365}, engine="lsoda")
    end = study.simulate()["trajectories"].iloc[-1]
    assert shipped[0] == close([end[f"{x}_{a}"] for x in "SVIR" for a in range(4)], 1e-6)
