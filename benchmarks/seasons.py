"""Ten years of daily temperature, against the same model's run with a sine, and against SciPy.

python benchmarks/seasons.py

Exits with 1 if a target is missed.
"""

from __future__ import annotations

import math
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from scipy.integrate import solve_ivp
from workflow_speed import REPOSITORY

import arboflow

TARGETS = {"taylor": 20, "lsoda": 35}
MOST_GROWTH = 2.4  # for twice the length
SINE = "23 + 4*sin(2*pi*t/365)"

# Mosquitoes breed only between two temperatures and two rainfalls, so most weeks hold a switch.
THRESHOLDS = {
    "states": ["M", "V", "S", "I"],
    "inputs": ["T", "rain"],
    "functions": {
        "briere(x, c, lo, hi)": "where(lo < x < hi, c*x*(x - lo)*sqrt(hi - x), 0)",
    },
    "definitions": {
        "bites": "briere(T, 2e-4, 13, 40)",
        "capacity": "max(briere(rain, 20, 1, 60), 1000)",
        "deaths": "0.05 + where(T > 27, 0.01*(T - 27), 0)",
    },
    "equations": {
        "M": "briere(T, 5e-4, 19, 30)*M*max(1 - M/capacity, 0) - deaths*M",
        "V": "0.5*bites*I/10000*(M - V) - deaths*V",
        "S": "0.002*(10000 - S) - 0.5*bites*V*S/10000",
        "I": "0.5*bites*V*S/10000 - 0.2*I",
    },
}
FIRST = {"M": 20000, "V": 10, "S": 9990, "I": 10}
DAYS = 2000


def threshold_rates(_: float, x: np.ndarray, temperature: float, rain: float) -> list[float]:
    def briere(x: float, c: float, low: float, high: float) -> float:
        return c * x * (x - low) * math.sqrt(high - x) if low < x < high else 0.0

    mosquitoes, vectors, susceptible, infected = x
    bites, capacity = briere(temperature, 2e-4, 13, 40), max(briere(rain, 20, 1, 60), 1000)
    births = briere(temperature, 5e-4, 19, 30) * mosquitoes * max(1 - mosquitoes / capacity, 0)
    deaths = 0.05 + 0.01 * max(temperature - 27, 0)
    infection = 0.5 * bites * vectors * susceptible / 10000
    return [
        births - deaths * mosquitoes,
        0.5 * bites * infected / 10000 * (mosquitoes - vectors) - deaths * vectors,
        0.002 * (10000 - susceptible) - infection,
        infection - 0.2 * infected,
    ]


def against_scipy(folder: Path) -> bool:
    """Daily weather with thresholds, against one `solve_ivp` call for each day."""
    days, random = np.arange(DAYS + 1), np.random.default_rng(1)
    season = np.sin(2 * np.pi * days / 365)
    temperature = (24 + 3 * season + random.normal(0, 1.5, len(days))).round(1)
    fortnights = np.convolve(random.gamma(0.4, 5, len(days)), np.ones(14), "same")
    rain = (fortnights * (1 + 0.7 * season)).round(1)
    rows = np.column_stack([days, temperature, rain])
    np.savetxt(folder / "weather.csv", rows, "%g", ",", header="day,T,rain", comments="")
    source = {"file": "weather.csv", "time": "day", "interpolate": "step"}
    study = {
        "model": "thresholds",
        "inputs": {name: {**source, "value": name} for name in ("T", "rain")},
        "initial": FIRST,
        "time": {"end": DAYS},
    }
    for kind, content in (("models", THRESHOLDS), ("studies", study)):
        (folder / f"config/{kind}/thresholds.yaml").write_text(yaml.safe_dump(content), "utf-8")

    # The benchmarks above have imported the libraries, but this model is read and compiled here.
    start = time.process_time()
    tables = arboflow.load_study(folder / "config/studies/thresholds.yaml").simulate()
    own, start = time.process_time() - start, time.process_time()
    path = [np.array(list(FIRST.values()), dtype=float)]
    for day in range(DAYS):
        weather = (temperature[day], rain[day])
        span = (day, day + 1)
        solved = solve_ivp(
            threshold_rates, span, path[-1], "LSODA", args=weather, rtol=1e-9, atol=1e-30
        )
        path.append(solved.y[:, -1])
    loop = time.process_time() - start
    difference = np.abs(tables["trajectories"][list(FIRST)].to_numpy() / path - 1).max()
    print(f"thresholds: {own:.2f} s on {tables['solver'].engine[0]}, a SciPy loop {loop:.2f} s")
    print(
        f"  the loop over arboflow: {loop / own:.1f} (at least 1); they differ by {difference:.0e}"
    )
    return bool(own < loop and difference < 1e-5)


def study_of(folder: Path, engine: str, days: int, source: object) -> arboflow.Study:
    study = yaml.safe_load((REPOSITORY / "config/studies/thermal_seasons.yaml").read_bytes())
    study |= {"inputs": {"T": source}, "time": {"end": days}, "scenarios": {}, "analyses": {}}
    (folder / "config/studies/own.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    return arboflow.load_study(folder / "config/studies/own.yaml", engine=engine)


def seconds(study: arboflow.Study, engine: str) -> float:
    start = time.perf_counter()
    assert list(study.simulate()["solver"].engine) == [engine]
    return time.perf_counter() - start


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as name:
        folder, days = Path(name), np.arange(7301)
        shutil.copytree(REPOSITORY / "config", folder / "config")
        noise = np.random.default_rng(0).normal(0, 1.5, len(days))
        rows = np.column_stack([days, 23 + 4 * np.sin(2 * np.pi * days / 365) + noise])
        for length in (3650, 7300):
            file = folder / f"{length}.csv"
            np.savetxt(file, rows[: length + 1], ["%d", "%.1f"], ",", header="day,T", comments="")
        for engine, target in TARGETS.items():
            studies = [study_of(folder, engine, 3650, SINE)] + [
                study_of(folder, engine, n, {"file": f"{n}.csv", "time": "day", "value": "T"})
                for n in (3650, 7300)
            ]
            rounds = [[seconds(study, engine) for study in studies] for _ in range(3)]
            sine, daily, longer = map(statistics.median, zip(*rounds, strict=True))
            print(f"{engine}: sine {sine:.2f} s, daily {daily:.2f} s, twenty years {longer:.2f} s")
            print(f"  daily over sine: {daily / sine:.1f} (at most {target})")
            print(f"  twenty years over ten: {longer / daily:.2f} (at most {MOST_GROWTH})")
            met &= daily <= target * sine and longer <= MOST_GROWTH * daily
        met &= against_scipy(folder)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
