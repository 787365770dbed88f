"""The two-strain model's orbit diagram at 200 values of phi, against `solve_ivp` with events.

python benchmarks/orbit_diagram.py [fast] [lsoda] [lorenz]

`fast` has heyoka, and its target is to be at least 30 times faster than the loop. `lsoda` is what
macOS and Windows users get, and is timed over 100 years, not 2,000.
Our time includes compiling, the greatest exponent and the regime. The
loop finds only the extrema, with our relative tolerance and the quicker of DOP853 and LSODA. It is
timed on every 40th value. `lorenz` checks the published exponents of Lorenz's system.

All times are CPU seconds. Exits with 1 if a target is missed.
"""

# ruff: noqa: E402  (threads are limited before NumPy loads)
from __future__ import annotations

import os

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import arboflow

MODEL = Path(__file__).parents[1] / "config/models/two_strain_dengue.yaml"
STATES = ["S", "I1", "I2", "R1", "R2", "S1", "S2", "I12", "I21", "R"]
VALUES, TIMED = np.linspace(0.005, 1, 200), slice(19, None, 40)
END, SHORT_END, TOLERANCE, TARGET = 2000, 100, 1e-9, 30  # The first half of a span is discarded.
N, MU, GAMMA, BETA, ALPHA = 100, 1 / 65, 52, 104, 2
INITIAL = [47, 0.02, 0.01, 0.2, 0.2, 13, 12, 0, 0, 27.57]
LORENZ = [0.9056, 0, -14.572]


def rates(_: float, x: np.ndarray, phi: float) -> list[float]:
    s, i1, i2, r1, r2, s1, s2, i12, i21, r = x.tolist()
    first, second = BETA * (i1 + phi * i21) / N, BETA * (i2 + phi * i12) / N
    return [
        MU * (N - s) - (first + second) * s,
        first * s - (GAMMA + MU) * i1,
        second * s - (GAMMA + MU) * i2,
        GAMMA * i1 - (ALPHA + MU) * r1,
        GAMMA * i2 - (ALPHA + MU) * r2,
        ALPHA * r1 - (second + MU) * s1,
        ALPHA * r2 - (first + MU) * s2,
        second * s1 - (GAMMA + MU) * i12,
        first * s2 - (GAMMA + MU) * i21,
        GAMMA * (i12 + i21) - MU * r,
    ]


def slope(t: float, x: np.ndarray, phi: float) -> float:
    own = rates(t, x, phi)
    return own[1] + own[2] + own[7] + own[8]


def by_solve_ivp(phi: float, method: str, discard: float, end: float) -> np.ndarray:
    """The levels of the extrema of all the infected."""
    options = {"method": method, "args": (phi,), "rtol": TOLERANCE, "atol": 1e-30}
    first = solve_ivp(rates, (0, discard), INITIAL, t_eval=[discard], **options)
    kept = solve_ivp(rates, (discard, end), first.y[:, 0], t_eval=[end], events=slope, **options)
    return np.reshape(kept.y_events[0], (-1, 10))[:, [1, 2, 7, 8]].sum(axis=1)


def loop(end: float) -> float:
    """The time of the whole loop, estimated from some values."""

    def trial(method: str) -> float:
        start = time.process_time()
        by_solve_ivp(0.6, method, end / 40, end / 20)
        return time.process_time() - start

    method, start = min(("DOP853", "LSODA"), key=trial), time.process_time()
    levels = {phi: by_solve_ivp(phi, method, end / 2, end) for phi in VALUES[TIMED].tolist()}
    seconds = (time.process_time() - start) * len(VALUES) / len(levels)
    print(f"solve_ivp, {method}: {seconds:.0f} s, from {len(levels)} values", flush=True)
    return seconds


def ours(engine: str, end: float) -> float:
    """How many times faster we are than the loop."""
    peer = loop(end)
    study = arboflow.make_study(
        MODEL,
        parameters={"N": N, "mu": MU, "gamma": GAMMA, "beta": BETA, "alpha": ALPHA, "phi": 1},
        initial=dict(zip(STATES, INITIAL, strict=True)),
        time={"end": end},
        engine=engine,
    )
    start = time.process_time()
    result = study.attractor(
        parameter="phi",
        range=[VALUES[0], VALUES[-1]],
        points=len(VALUES),
        discard=end / 2,
        variables=["I"],
        exponents=1,
    )
    seconds, regimes = time.process_time() - start, result["regimes"]
    print(f"{engine}: {seconds:.1f} s, {peer / seconds:.1f} times faster")
    print(f"  {regimes.regime.value_counts().to_dict()}")
    return peer / seconds


def lorenz() -> bool:
    equations = {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}
    model = {"states": list(equations), "parameters": ["r"], "equations": equations}
    initial = dict.fromkeys(equations, 1)
    study = arboflow.make_study(model, parameters={"r": 28}, initial=initial, time={"end": 1050})
    found = study.attractor(discard=50, variables=["z"], exponents=3)["lyapunov"]
    for row, published in zip(found.itertuples(), LORENZ, strict=True):
        print(f"Lorenz {row.rank}: {row.exponent:.4f} ± {row.error:.4f}, published {published}")
    return bool((np.abs(found.exponent - LORENZ) <= 1.5 * found.error).all())


def main(parts: list[str]) -> int:
    warnings.simplefilter("ignore", arboflow.ArboflowWarning)
    met = "lorenz" not in parts or lorenz()
    if "fast" in parts:
        met &= ours("auto", END) >= TARGET
    if "lsoda" in parts:
        ours("lsoda", SHORT_END)
    print("Every target is met." if met else "A target is MISSED.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["fast", "lsoda", "lorenz"]))
