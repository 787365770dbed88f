"""The shipped study of four serotypes, against NumPy and the same model written as scalars."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import REPOSITORY, Project, close, rows

import arboflow

MODEL = REPOSITORY / "config/models/four_serotypes.yaml"
BETA, PHI, GAMMA, OMEGA, MU = np.array([0.4, 0.36, 0.32, 0.28]), 1.2, 1 / 7, 1 / 180, 1 / (70 * 365)
TYPES = range(1, 5)
COUNTS = ["count(S -> I)", "count(P -> Y)", "count(P -> Y[serotype, 2])"]


@pytest.fixture(scope="module")
def study():
    return arboflow.load_study(REPOSITORY / "config/studies/serotypes.yaml", engine="lsoda")


@pytest.fixture(scope="module")
def course(study):
    return study.simulate(scenarios=["baseline"], of=COUNTS)


def rates(_, x):
    """S, I, C, P, Y and R, and then the running counts."""
    s, i, c, p, y, r = x[0], x[1:5], x[5:9], x[9:13], x[13:29].reshape(4, 4), x[29]
    n = x[:30].sum()
    force = BETA * (i + PHI * y.sum(axis=0)) / n
    second = np.outer(p, force) * (1 - np.eye(4))
    return np.hstack(
        [
            MU * n - (force.sum() + MU) * s,
            force * s - (GAMMA + MU) * i,
            GAMMA * i - (OMEGA + MU) * c,
            OMEGA * c - second.sum(axis=1) - MU * p,
            (second - (GAMMA + MU) * y).ravel(),
            GAMMA * y.sum() - MU * r,
            [force.sum() * s, second.sum(), second[:, 1].sum()],
        ]
    )


def states_of(table):
    return table.drop(columns=["scenario", "time"]).iloc[:, :30].to_numpy()


def test_against_numpy(course):
    assert len(MODEL.read_text("utf-8").splitlines()) < 40
    table = course["trajectories"]
    start = np.hstack([999960, [10] * 4, np.zeros(28)])
    exact = solve_ivp(rates, (0, 730), start, "DOP853", table.time, rtol=1e-11, atol=1e-14).y.T
    errors = abs(states_of(table) - exact[:, :30]).max(axis=0)
    assert (errors <= 1e-5 * exact[:, :30].max(axis=0)).all()
    counts = rows(course["quantities"], "quantity", "value")
    assert [counts[name] for name in COUNTS] == close(exact[-1, 30:], 1e-5)


def test_against_scalars(course, tmp_path):
    states = ["S", *(f"{x}{i}" for x in "ICP" for i in TYPES)]
    states += [*(f"Y{i}{j}" for i, j in product(TYPES, TYPES)), "R"]
    definitions = {"N": " + ".join(states)}
    transitions = {"-> S": f"{MU}*N"} | {f"{state} ->": f"{MU}*{state}" for state in states}
    for j in TYPES:
        second = " + ".join(f"Y{i}{j}" for i in TYPES)
        definitions[f"f{j}"] = f"{BETA[j - 1]}*(I{j} + {PHI}*({second}))/N"
        transitions |= {f"S -> I{j}": f"f{j}*S", f"I{j} -> C{j}": f"{GAMMA}*I{j}"}
        transitions[f"C{j} -> P{j}"] = f"{OMEGA}*C{j}"
        for i in (i for i in TYPES if i != j):
            transitions |= {f"P{i} -> Y{i}{j}": f"f{j}*P{i}", f"Y{i}{j} -> R": f"{GAMMA}*Y{i}{j}"}
    model = {"states": states, "definitions": definitions, "transitions": transitions}
    initial = {"S": 999960} | {f"I{i}": 10 for i in TYPES}
    own = {"initial": initial, "time": {"end": 730, "step": 2}}
    scalars = states_of(Project(tmp_path).study(model, own, "lsoda").simulate()["trajectories"])
    errors = abs(states_of(course["trajectories"]) - scalars).max(axis=0)
    assert (errors <= 1e-5 * scalars.max(axis=0)).all()


def test_the_strains_against_their_closed_forms(study):
    table = study.r0(scenarios=["baseline"])["strains"].fillna({"resident": ""})
    found = table.set_index(["strain", "resident"]).R.to_dict()
    r0 = dict(zip((f"DENV-{i}" for i in TYPES), BETA / (GAMMA + MU), strict=True))
    exact = {(strain, ""): value for strain, value in r0.items()}
    for strain, resident in product(r0, r0):
        # Of those whom the resident infects, this share lives to lose its cross-immunity.
        exposed = (1 - 1 / r0[resident]) * GAMMA / (GAMMA + MU) * OMEGA / (OMEGA + MU)
        if strain != resident:
            exact[strain, resident] = r0[strain] * (1 / r0[resident] + PHI * exposed)
    assert found == close(exact)
