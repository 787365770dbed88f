"""An ensemble with a trigger, against the same ensemble without it.

python benchmarks/triggers.py [taylor] [lsoda]

The model is the SEIR-SEI model of dengue, in a town, for a year. Each sample varies the rates by
20%. The target is at most 3 times the CPU time, with errors of at most 1e-6 against a `solve_ivp`
loop that stops at its own events. `lsoda` is what users get who have no heyoka.

Exits with 1 if a target is missed.
"""

from __future__ import annotations

import math
import sys
import time
import warnings
from typing import Any

# This comes first, since it limits the threads before NumPy loads.
from ensembles import ACCURACY, report  # isort: skip

import numpy as np
from scipy.integrate import solve_ivp

import arboflow

SAMPLES, CHECKED, END, PEOPLE = {"taylor": 8_192, "lsoda": 2_048}, 12, 365, 1e5
RATES = {"b": 0.3, "nu_h": 1 / 6, "gamma": 1 / 5, "mu_v": 1 / 10, "nu_v": 1 / 10}
FIRST = {"S_h": PEOPLE - 10, "E_h": 0, "I_h": 10, "R_h": 0, "S_v": 2e5, "E_v": 0, "I_v": 0}
MODEL = {
    "states": list(FIRST),
    "parameters": list(RATES),
    "transitions": {
        "S_h -> E_h": f"b*S_h*I_v/{PEOPLE}",
        "E_h -> I_h": "nu_h*E_h",
        "I_h -> R_h": "gamma*I_h",
        "-> S_v": "2e4",
        "S_v -> E_v": f"b*S_v*I_h/{PEOPLE}",
        "E_v -> I_v": "nu_v*E_v",
        **{f"{state} ->": f"mu_v*{state}" for state in ("S_v", "E_v", "I_v")},
    },
}
SPRAY = {"parameter": "mu_v", "multiply": 3, "when": "I_h > 100"}
TRIGGERS: dict[str, dict[str, Any]] = {
    "for 14 days": SPRAY | {"for": 14},
    "until I_h < 20": SPRAY | {"stop_when": "I_h < 20"},
    "one move": {"move": "0.5*S_h", "from": "S_h", "to": "R_h", "when": "I_h > 100", "once": True},
}


def ensemble(engine: str, changes: list[dict[str, Any]]) -> tuple[float, Any]:
    """The CPU seconds of one ensemble, once its equations are compiled; and its samples."""
    span = {"end": END}
    study = arboflow.make_study(
        MODEL, parameters=RATES, initial=FIRST, time=span, changes=changes, engine=engine
    )
    options = {"of": ["peak(I_h)", "final(R_h)"], "spread": 0.2}
    study.replace(time={"end": 1}).prcc(samples=16, **options)
    start = time.process_time()
    samples = study.prcc(samples=SAMPLES[engine], **options)["samples"]
    return time.process_time() - start, samples


def by_solve_ivp(change: dict[str, Any], values: dict[str, float]) -> tuple[float, int]:
    """The final R_h, and the number of firings."""
    b, nu_h, gamma, usual_mu, nu_v = (values[name] for name in RATES)

    def rates(_: float, y: np.ndarray, mu: float) -> list[float]:
        s, e, i, _r, s_v, e_v, i_v = y
        human, mosquito = b * s * i_v / PEOPLE, b * s_v * i / PEOPLE
        people = [-human, human - nu_h * e, nu_h * e - gamma * i, gamma * i]
        vectors = [2e4 - mosquito - mu * s_v, mosquito - (nu_v + mu) * e_v, nu_v * e_v - mu * i_v]
        return people + vectors

    def passing(level: float, direction: int) -> Any:
        def event(_: float, y: np.ndarray, mu: float) -> float:
            return float(y[2] - level)

        event.terminal, event.direction = True, direction  # type: ignore[attr-defined]
        return event

    now, state, firings, is_on, due = 0.0, np.array([*FIRST.values()], float), 0, False, math.inf
    while now < END:
        events = [passing(20, -1) if is_on and "stop_when" in change else passing(100, 1)]
        events = [] if firings and change.get("once") else events
        options = {"rtol": 1e-12, "atol": 1e-12, "args": (usual_mu * (3 if is_on else 1),)}
        if now:  # Step off the last event, which would otherwise be found again.
            off = solve_ivp(rates, (now, now + 1e-6), state, "DOP853", **options)
            now, state = off.t[-1], off.y[:, -1]
        part = solve_ivp(rates, (now, min(due, END)), state, "DOP853", events=events, **options)
        now, state = part.t[-1], part.y[:, -1]
        is_on = part.status == 1 and events[0].direction > 0
        firings, due = firings + is_on, now + change.get("for", math.inf) if is_on else math.inf
        if is_on and "move" in change:
            state[[0, 3]] += np.array([-0.5, 0.5]) * state[0]
            is_on = False
    return float(state[3]), firings


def compare(engine: str) -> bool:
    cases = [[], *([change] for change in TRIGGERS.values())]
    rounds = [[ensemble(engine, changes) for changes in cases] for _ in range(3)]
    seconds = np.median([[taken for taken, _ in one] for one in rounds], axis=0)
    (without, *times), results = seconds * 1e6 / SAMPLES[engine], []
    for (name, change), own, (_, table) in zip(TRIGGERS.items(), times, rounds[0][1:], strict=True):
        checked = table[:CHECKED]
        truth, firings = np.transpose([by_solve_ivp(change, row) for _, row in checked.iterrows()])
        print(f"{engine}, {name}: {own:.0f} µs a sample, and {without:.0f} µs without")
        print(f"  firings in a sample: {firings.mean():.1f}")
        error = np.abs(checked["final(R_h)"] / truth - 1).max()
        results.append(report("error", error, ACCURACY, at_least=False))
        results.append(report("times the ensemble without", own / without, 3, at_least=False))
    return all(results)


if __name__ == "__main__":
    warnings.simplefilter("ignore", arboflow.ArboflowWarning)
    results = [compare(engine) for engine in sys.argv[1:] or SAMPLES]
    sys.exit(0 if all(results) else 1)
