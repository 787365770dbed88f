"""A delayed Ross-Macdonald solve against JiTCDDE's, compiling included.

python benchmarks/delays.py

Each solver runs in a new process, and the CPU time of its compiler counts too. Imports do not.
Exits with 1 if a target is missed. It needs `pip install jitcdde` and a C compiler.
"""

from __future__ import annotations

import json
import math
import os
import statistics
import subprocess
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

STUDY = Path(__file__).parents[1] / "config/studies/incubation.yaml"
VALUES = {"m": 2, "a": 0.3, "b": 0.5, "c": 0.5, "r": 0.02, "mu": 0.1, "tau_h": 15, "tau_v": 10}
FIRST, TIMES = [0.001, 0.0], np.arange(0.0, 731, 2)
MOST_ERROR, REPEATS = 1e-6, 3

Solve = Callable[[], np.ndarray]


def rates(now: list, past: Callable[[int, float], float]) -> list:
    """For numbers and for JiTCDDE's symbols. `past(i, tau)` is the i-th state at t - tau."""
    m, a, b, c, r, mu, tau_h, tau_v = VALUES.values()
    people = m * a * b * past(1, tau_h) * (1 - past(0, tau_h)) * math.exp(-r * tau_h)
    mosquitoes = a * c * past(0, tau_v) * (1 - past(1, tau_v)) * math.exp(-mu * tau_v)
    return [people - r * now[0], mosquitoes - mu * now[1]]


def reference() -> np.ndarray:
    """By SciPy's DOP853, restarted every 5 days, on which every discontinuity falls."""
    from scipy.integrate import solve_ivp

    pieces, state = [], FIRST

    def at(time: float) -> list[float]:
        return pieces[min(int(time // 5), len(pieces) - 1)](time) if time > 0 else FIRST

    def slopes(time: float, now: list[float]) -> list[float]:
        return rates(now, lambda i, tau: at(time - tau)[i])

    for start in range(0, int(TIMES[-1]), 5):
        options = {"rtol": 1e-13, "atol": 1e-18, "dense_output": True}
        part = solve_ivp(slopes, (start, start + 5), state, "DOP853", **options)
        pieces.append(part.sol)
        state = part.y[:, -1]
    return np.array([at(time) for time in TIMES])


def by_arboflow(engine: str) -> Solve:
    import scipy.integrate  # noqa: F401

    from arboflow.project import Project
    from arboflow.solve import SaveAt, Solver
    from arboflow.solve.solver import suits_taylor

    suits_taylor([], engine)  # which imports heyoka
    whole = Project(STUDY.parents[2]).load(STUDY.stem).config.whole
    study = replace(whole, engine=engine, scenarios=whole.scenarios[:1])
    assert study.values(study.scenarios[0]) == VALUES

    def solve() -> np.ndarray:
        solver = Solver(study, SaveAt([study.expr("x"), study.expr("y")]))
        (solution,) = solver.solve(study.scenarios[0], np.array([list(VALUES.values())]))
        return solution.curves

    return solve


def by_jitcdde() -> Solve:
    from jitcdde import jitcdde, t, y

    equations = rates([y(0), y(1)], lambda i, tau: y(i, t - tau))
    delays, made = [VALUES["tau_h"], VALUES["tau_v"]], []

    def solve() -> np.ndarray:
        if not made:
            made.append(jitcdde(equations, delays=delays, max_delay=max(delays), verbose=False))
            made[0].compile_C(simplify=False)
        solver = made[0]
        solver.purge_past()
        solver.constant_past(FIRST)
        # The loosest power of ten that meets the accuracy asked of arboflow.
        solver.set_integration_parameters(rtol=1e-8, atol=1e-14, first_step=1e-3)
        solver.adjust_diff(1e-9)
        return np.array([FIRST, *map(solver.integrate, TIMES[1:])])

    return solve


def timed(solve: Solve) -> tuple[float, np.ndarray]:
    before = sum(os.times()[:4])
    states = solve()
    return sum(os.times()[:4]) - before, states


def measure(name: str) -> None:
    """In a new process: print the first solve's time, a later one's, and the states."""
    warnings.simplefilter("ignore")
    solve = by_jitcdde() if name == "jitcdde" else by_arboflow(name)
    first, states = timed(solve)
    later = statistics.mean(timed(solve)[0] for _ in range(5))
    print(json.dumps([first, later, states.tolist()]))


def main() -> int:
    if not find_spec("jitcdde"):
        print("Skipped: JiTCDDE is not installed. Run `pip install jitcdde` first.")
        return 0
    exact, firsts, missed = reference(), {}, False
    for name in ("jitcdde", *(["taylor"] if find_spec("heyoka") else []), "lsoda"):
        command = [sys.executable, __file__, name]
        outputs = [subprocess.check_output(command, text=True) for _ in range(REPEATS)]
        first, later, states = zip(*(json.loads(x.splitlines()[-1]) for x in outputs), strict=True)
        firsts[name] = statistics.median(first)
        ratio, error = firsts[name] / firsts["jitcdde"], np.abs(states[0][1:] / exact[1:] - 1).max()
        missed |= name != "jitcdde" and (ratio > 1 or error > MOST_ERROR)
        print(
            f"{name:8} first solve {firsts[name]:.2f} s ({ratio:.2f} of JiTCDDE's), "
            f"later ones {statistics.median(later):.3f} s, relative error {error:.0e}"
        )
    return int(missed)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        sys.exit(main())
