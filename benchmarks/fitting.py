"""Fits: speed against SciPy by hand, interval coverage, many places, pooling, and the reader.

python benchmarks/fitting.py [speed] [coverage] [places] [pooled] [reader]

`speed` and `places` use the Philippine file of the study la_union, from data/ or from among the
third-party files of docs/validation.md. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import itertools
import re
import shutil
import sys
import tempfile
import time
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from workflow_speed import REPOSITORY, snakemake, write_project

import arboflow
from arboflow.config.data import Data
from arboflow.data.reader import read_cases
from arboflow.inference.fitter import FitSettings, Fitter
from arboflow.inference.predictor import Predictor
from arboflow.inference.search import search, starting_points
from arboflow.project import Project

FILE = "doh-epi-dengue-data-2016-2021.csv"
BOUNDS = {"B": [0.1, 50], "I_v0": [1, 1e5], "rho": [1e-4, 1]}
REPLICATES = {40: 200, 12: 100}  # by the days observed: a whole outbreak, and its early growth


def with_cases(folder: Path) -> bool:
    places = (REPOSITORY / "data" / FILE, REPOSITORY.parent / "shared/data/cases" / FILE)
    found = next((path for path in places if path.exists()), None)
    if found is None:
        print(f"skipped: {FILE} is missing. Building the study la_union downloads it.")
        return False
    shutil.copytree(REPOSITORY / "config", folder / "config")
    (folder / "data").mkdir()
    shutil.copy(found, folder / "data")
    return True


def by_hand(logs: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """The residuals, as a careful user's own script would compute them."""
    bites, first, rho = np.exp(logs)

    def rates(_: float, x: np.ndarray) -> list[float]:
        s, i, j, r, sv, iv = x
        n, nv = s + i + j + r, sv + iv
        human, vector = bites * 0.19999 * 0.8707 * iv / n * s, bites * 0.0098 * i / n * sv
        return [
            0.00043 * n - human - 0.00025 * s,
            0.1 * human - 0.10375 * i,
            0.9 * human - 1.00025 * j,
            0.1035 * i + j - 0.00025 * r,
            79.73 * nv * (1 - nv / 2992059) - vector - 0.2833 * sv,
            vector - 0.2833 * iv,
        ]

    start = [822325, 3, 24, 0, 2980000, first]
    x = solve_ivp(rates, (0, 25), start, "LSODA", range(26), rtol=1e-10, atol=1e-8).y
    return rho * (x[1] + x[2]) - cases


def speed(folder: Path) -> bool:
    if not with_cases(folder):
        return True
    project = Project(folder)
    study = project.load("la_union")
    fit = study.analyses["least_squares"]
    groups, _ = fit.read(replace(fit.study(study.config, project.settings), root=str(folder)))
    (joint,) = fit.joints(groups)
    began = time.perf_counter()
    problem = Fitter(FitSettings(BOUNDS)).problem(joint, joint.groups[""])
    cases = problem.observed
    starts = starting_points(problem, np.array([0.8964, 1000, 1]), 32, project.settings.seed)
    problem.predict(starts[0], careful=True)
    compiled = time.perf_counter()
    best, *_ = search(problem, starts, "trust_region", lambda _: None)
    ours = time.perf_counter() - compiled
    value = np.sum((problem.predict(best.x) - cases) ** 2) / 2
    limits, clock = np.log(list(BOUNDS.values())).T, time.perf_counter()
    peer = min(
        least_squares(
            by_hand, np.log(problem.unscale(x)), bounds=limits, args=(cases,), ftol=1e-7, xtol=1e-7
        ).cost
        for x in starts
    )
    theirs = time.perf_counter() - clock
    print(f"La Union, 32 starts: {ours:.2f} s, after {compiled - began:.2f} s to prepare")
    print(f"by hand: {theirs:.1f} s, so {theirs / ours:.1f} times faster (target 10)")
    print(f"optima: {value:.4f} and {peer:.4f}")
    return theirs > 10 * ours and abs(value / peer - 1) < 1e-6


def coverage(folder: Path) -> bool:
    truth, fine = {"beta": 0.45, "first": 20.0, "rho": 0.3}, True
    equations = {"S": "-beta*S*I/1e4", "I": "beta*S*I/1e4 - 0.2*I"}
    model = {"states": ["S", "I"], "parameters": ["beta"], "equations": equations}
    write_project(
        folder, model, {"model": "sir", "parameters": truth, "initial": {"S": 1e4, "I": "first"}}
    )
    study = arboflow.load_study(folder / "config/studies/sir.yaml")
    path = solve_ivp(
        lambda _, x: [-0.45e-4 * x[0] * x[1], 0.45e-4 * x[0] * x[1] - 0.2 * x[1]],
        (0, 40), [1e4, 20], "DOP853", range(41), rtol=1e-11,
    )  # fmt: skip
    mean = np.tile(-0.3 * np.diff(path.y[0]), (max(REPLICATES.values()), 1))
    random = np.random.default_rng(1)
    samples = {  # each with its true noise
        "least_squares": (random.normal(mean, 0.5), 0.5),
        "poisson": (random.poisson(mean), None),
        "negative_binomial": (random.negative_binomial(8, 8 / (8 + mean)), 8),
    }
    for days, (loss, (counts, noise)) in itertools.product(REPLICATES, samples.items()):
        replicates = REPLICATES[days]
        rows = pd.DataFrame(counts[:replicates, :days]).stack().rename_axis(["replicate", "day"])
        rows.rename("cases").to_csv(folder / "cases.csv")
        clock = time.process_time()
        tables = study.fit(
            data={"file": "cases.csv", "time": "day", "value": "cases", "decimal": "."},
            observe={"count": "rho*beta*S*I/1e4"},
            estimate={"beta": [0.2, 1.5], "first": [1, 500], "rho": [0.01, 1]},
            loss=loss, by="replicate", starts=2,
        )  # fmt: skip
        seconds, found = (time.process_time() - clock) / replicates, tables["estimates"]
        shares = {name: held(found[found.parameter == name], true) for name, true in truth.items()}
        shares["band"] = held(tables["fitted"], np.tile(mean[0, :days], replicates))
        if noise:
            shares["noise"] = held(tables["noise"], noise)
        # An interval that reaches a bound holds the truth more often than it says.
        most = 0.99 if days == 40 else 1
        fine &= all(0.9 <= x <= most for x in shares.values()) and len(found) == 3 * replicates
        profiled = (found.method == "profile").mean()
        print(f"{loss}, {days} days: {shares}; {profiled:.0%} profiled, {seconds:.2f} s a fit")
    return fine


def held(table: pd.DataFrame, true: float | np.ndarray) -> float:
    """The share of intervals that hold the true value. An empty one rules nothing out."""
    return round(1 - float(((true < table.low) | (table.high < true)).mean()), 3)


def places(folder: Path) -> bool:
    if not with_cases(folder):
        return True
    path = folder / "config/studies/la_union.yaml"
    data = f"{{file: data/{FILE}, time: date, value: cases, from: 2019-06-30, to: 2019-12-22}}"
    options = f"data: {data}, observe: {{level: rho*(I_h + J_h)}}, estimate: {BOUNDS}, by: loc"
    path.write_text(
        path.read_text().partition("analyses:")[0] + f"analyses: {{fit: {{{options}}}}}"
    )
    seconds = snakemake(REPOSITORY / "Snakefile", folder, "--config", "studies=[la_union]")
    table = pd.read_csv(folder / "results/la_union/fit/fit.csv")
    memory = re.findall(r"peak memory: (.*)", (folder / "logs/la_union/fit.log").read_text())
    print(f"{table.value.notna().sum()} of {len(table)} places: {seconds:.0f} s, {memory}")
    return bool(table.value.notna().all())


def pooled(folder: Path) -> bool:
    """Twenty outbreaks, each with its own population, transmission rate and first cases."""
    random, rows, groups, truth = np.random.default_rng(1), [], {}, [0.2, 0.3]
    for place in (f"place {i:02}" for i in range(20)):
        beta, first, people = random.uniform([0.4, 10, 2e4], [0.6, 40, 8e4])
        path = solve_ivp(
            lambda _, x, b: [-b * x[0] * x[1], b * x[0] * x[1] - 0.2 * x[1]],
            (0, 60), [people, first], "DOP853", range(0, 61, 2), rtol=1e-11, args=(beta / people,),
        )  # fmt: skip
        counts = random.negative_binomial(20, 20 / (20 - 0.3 * np.diff(path.y[0])))
        rows += [(place, 2 * i, count) for i, count in enumerate(counts)]
        groups[place] = {"parameters": {"N": float(people)}}
        truth += [beta, first]
    pd.DataFrame(rows, columns=["place", "day", "cases"]).to_csv(folder / "cases.csv")
    equations = {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I"}
    study = arboflow.make_study(
        {"states": ["S", "I"], "parameters": ["beta", "gamma", "N"], "equations": equations},
        parameters={"beta": 0.5, "gamma": 0.25, "N": 5e4, "first": 10, "rho": 0.5},
        initial={"S": "N", "I": "first"},
    )
    bounds = {"beta": [0.2, 1.5], "first": [1, 500], "gamma": [0.05, 0.5], "rho": [0.01, 1]}

    def cost(names: list[str], **options: object) -> tuple[np.ndarray, pd.DataFrame]:
        """The CPU seconds and the solves of a fit to these places, and its estimates."""
        data = {"file": str(folder / "cases.csv"), "time": "day", "value": "cases"}
        solve, solves, clock = Predictor.__call__, itertools.count(), time.process_time()

        def counted(*arguments: Any) -> Any:
            next(solves)
            return solve(*arguments)

        with patch.object(Predictor, "__call__", counted):
            tables = study.fit(
                data=data | {"where": {"place": names}}, observe={"count": "rho*beta*S*I/N"},
                loss="negative_binomial", estimate=bounds, by="place",
                groups={name: groups[name] for name in names}, **options,
            )  # fmt: skip
        return np.array([time.process_time() - clock, next(solves)]), tables["estimates"]

    names = list(groups)
    cost(names[:1], starts=1)  # It compiles the model.
    single = np.mean([cost([name])[0] for name in names[:4]], axis=0)
    joint, found = cost(names, shared=["gamma", "rho"])
    print(f"one place alone, mean of 4: {single[0]:.1f} s, {single[1]:.0f} solves")
    print(f"20 places pooled: {joint[0]:.1f} s, {joint[1]:.0f} solves")
    print(f"that is {joint[0] / single[0]:.1f} single fits in time (target 30),", end=" ")
    print(f"and {joint[1] / single[1]:.1f} in solves")
    print(f"{held(found, np.array(truth)):.0%} of its {len(found)} intervals hold the true value")
    return bool(joint[0] <= 30 * single[0])


def reader(folder: Path) -> bool:
    data = Data.model_validate(
        {"file": "cases.csv", "time": "date", "value": "cases", "where": {"place": "p7"}}
    )
    days, costs = pd.date_range("2010-01-04", periods=500, freq="7D").strftime("%d/%m/%Y"), []
    for count in (60, 600):
        lines = (
            f"p{place},{day},{place * i % 997}\n"
            for place in range(count)
            for i, day in enumerate(days)
        )
        (folder / "cases.csv").write_text("place,date,cases\n" + "".join(lines))
        seconds = []
        for _ in range(3):
            clock = time.perf_counter()
            read_cases(data, folder, None, True)
            seconds.append(time.perf_counter() - clock)
        tracemalloc.start()
        read_cases(data, folder, None, True)
        costs.append(np.array([min(seconds), tracemalloc.get_traced_memory()[1] / 1e6]))
        tracemalloc.stop()
        print(f"{count * 500} rows: {costs[-1][0]:.2f} s, {costs[-1][1]:.0f} MB")
    print(f"ratios: {(costs[1] / costs[0]).round(1)} (target 12)")
    return bool((costs[1] <= 12 * costs[0]).all())


if __name__ == "__main__":
    warnings.simplefilter("ignore", arboflow.ArboflowWarning)
    parts, met = {part.__name__: part for part in (speed, coverage, places, pooled, reader)}, True
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            met &= parts[name](Path(scratch))
    sys.exit(not met)
