"""R0 and a year's simulation of the towns in towns.py, as a careful user of NumPy would write them.

    python benchmarks/towns_peer.py PROJECT RESULT.npz TOLERANCE

It reads the same two tables as the study. R0 comes from a matrix with a row for each town, which
is found by hand from the next-generation matrix, and is four times as narrow as F and V.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigs

B, BETA_H, BETA_V = 0.5, 0.3, 0.35
MU_H, NU_H, GAMMA, MU_V, NU_V = 4e-5, 0.2, 0.14, 0.1, 0.1

data = Path(sys.argv[1]) / "data"
with open(data / "towns.csv") as stream:
    towns = list(csv.DictReader(stream))
count = len(towns)
people, mosquitoes = (np.array([float(town[key]) for town in towns]) for key in ("N", "M"))
if (data / "matrix.csv").exists():
    C = np.loadtxt(data / "matrix.csv", delimiter=",", skiprows=1, usecols=range(1, count + 1))
    C_T = C.T
else:
    number = {town["town"]: i for i, town in enumerate(towns)}
    with open(data / "links.csv") as stream:
        links = [(number[a], number[b], float(x)) for a, b, x in list(csv.reader(stream))[1:]]
    rows, columns, shares = zip(*links, strict=True)
    C = csr_array((shares, (rows, columns)), shape=(count, count))
    C_T = C.T.tocsr()

to_humans = B * BETA_H * NU_V / (NU_V + MU_V) / MU_V
to_mosquitoes = B * BETA_V * NU_H / (NU_H + MU_H) / (GAMMA + MU_H)
cycle = (C * people[:, None] * (mosquitoes / people**2)) @ C_T
(root,) = eigs(cycle, k=1, v0=np.ones(count), return_eigenvectors=False)
r0 = np.sqrt(to_humans * to_mosquitoes * abs(root))


def rates(_, y):
    S_h, E_h, I_h, R_h, S_v, E_v, I_v = y.reshape(7, count)
    human = B * BETA_H * S_h * (C @ (I_v / people))
    mosquito = B * BETA_V * S_v * (C_T @ I_h) / people
    return np.concatenate(
        [
            MU_H * (people - S_h) - human,
            human - (NU_H + MU_H) * E_h,
            NU_H * E_h - (GAMMA + MU_H) * I_h,
            GAMMA * I_h - MU_H * R_h,
            MU_V * (mosquitoes - S_v) - mosquito,
            mosquito - (NU_V + MU_V) * E_v,
            NU_V * E_v - MU_V * I_v,
        ]
    )


start = np.zeros((7, count))
start[0], start[2], start[4] = people - 1, 1, mosquitoes
tolerance = float(sys.argv[3])
course = solve_ivp(
    rates, (0, 365), start.ravel(), "DOP853", np.arange(366.0), rtol=tolerance, atol=tolerance
)
np.savez(sys.argv[2], r0=r0, states=course.y)
