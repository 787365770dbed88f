"""Posteriors: the least bulk ESS a second against CmdStan, and a pooled model of 50 parameters.

python benchmarks/posteriors.py [lotka_volterra] [la_union] [pooled] [--models FOLDER]

Times are CPU seconds on one core, with the search and the warm-up, and without compiling. The peer
needs CmdStan, whose folder the variable CMDSTAN names. Its compiled models are kept in FOLDER, by
default in the system's temporary folder. `la_union` needs the same file as benchmarks/fitting.py.
Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import yaml
from arviz_stats.base import array_stats
from fitting import with_cases
from scipy.integrate import solve_ivp

import arboflow

# Thousands of pelts that the Hudson's Bay Company took from 1900 to 1920, as tabulated by Howard
# (2009, Modeling Basics) and used in Stan's case study of predator and prey (Carpenter 2018).
HARE = [30, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22, 25.4, 27.1, 40.3, 57, 76.6, 52.3, 19.5]
HARE += [11.2, 7.6, 14.6, 16.2, 24.7]
LYNX = [4, 6.1, 9.8, 35.2, 59.4, 41.7, 19, 13, 8.3, 9.1, 7.4, 8, 12.3, 19.5, 45.7, 51.1, 29.7]
LYNX += [15.8, 9.7, 10.1, 8.6]
TARGET, AIM, MOST_BYTES = 2, 5, 1e9
STAN_DRAWS = 1000  # after as many for the warm-up, which are CmdStan's defaults


@dataclass
class Case:
    """A posterior, and what the Stan program of the same name needs for it."""

    study: Callable[[str], Any]  # by engine
    options: dict[str, Any]
    stan_data: Callable[[Any], dict[str, Any]]  # from our result
    stan_solvers: dict[str, int]


def in_project(folder: Path, name: str, engine: str) -> Any:
    (folder / "config/config.yaml").write_text(f"solver: {{engine: {engine}}}\n")
    return arboflow.load_study(folder / f"config/studies/{name}.yaml")


def lotka_volterra(folder: Path) -> Case:
    values = {"a": 1, "b": 0.05, "c": 1, "d": 0.05, "H0": 10, "L0": 10, "sd_H": 0.4, "sd_L": 0.4}
    equations = {"H": "(a - b*L)*H", "L": "(d*H - c)*L"}
    model = {"states": ["H", "L"], "parameters": ["a", "b", "c", "d"], "equations": equations}
    study = arboflow.make_study(model, parameters=values, initial={"H": "H0", "L": "L0"})
    study.save(folder / "pelts", name="pelts")
    pelts = pd.DataFrame({"t": range(len(HARE)), "H": HARE, "L": LYNX})
    series = {
        name: {
            "data": {"file": pelts, "time": "t", "value": name},
            "observe": {"level": name},
            "loss": "lognormal",
            "noise": f"sd_{name}",
        }
        for name in ("H", "L")
    }
    priors = {name: {"normal": [1, 0.5] if name in "ac" else [0.05, 0.05]} for name in "abcd"}
    priors |= {name: {"lognormal": [10, 1]} for name in ("H0", "L0")}
    priors |= {name: {"lognormal": ["exp(-1)", 1]} for name in ("sd_H", "sd_L")}
    return Case(
        partial(in_project, folder / "pelts", "pelts"),
        {"series": series, "priors": priors},
        lambda _: {"rows": len(HARE), "hare": HARE, "lynx": LYNX},
        {"rk45": 1},
    )


def la_union(folder: Path) -> Case | None:
    if not with_cases(folder):
        return None
    data = {"file": "data/doh-epi-dengue-data-2016-2021.csv", "time": "date", "value": "cases"}
    data |= {"where": {"loc": "LA UNION"}, "from": "2019-06-30", "to": "2019-12-22"}
    priors = {"B": {"lognormal": [5, 1]}, "I_v0": {"lognormal": [1000, 2]}, "rho": {"beta": [1, 9]}}
    options = {
        "data": data,
        "observe": {"count": "rho*alpha*infection_h"},
        "loss": "negative_binomial",
        "noise": "1/overdispersion",
        "priors": priors | {"overdispersion": {"exponential": [5]}},
    }

    def stan_data(result: Any) -> dict[str, Any]:
        cases = result["predictive"].observed.astype(int).tolist()
        return {"rows": len(cases), "cases": cases}

    written = yaml.safe_load((folder / "config/studies/la_union.yaml").read_text("utf-8"))
    own = {key: written[key] for key in ("model", "parameters", "initial")}
    own["parameters"]["overdispersion"] = 0.1
    (folder / "config/studies/sampled.yaml").write_text(yaml.safe_dump(own), "utf-8")
    return Case(partial(in_project, folder, "sampled"), options, stan_data, {"rk45": 1, "bdf": 2})


def timed(study: Any, options: dict[str, Any]) -> tuple[Any, float]:
    began = time.process_time()
    result = study.posterior(**options)
    return result, time.process_time() - began


def ours(case: Case, engine: str) -> tuple[Any, float]:
    """The result and its ESS a second. With heyoka, a first and shorter run compiles the model."""
    study = case.study(engine)
    if engine == "auto":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            study.posterior(**case.options, draws=100, budget=9600)
    result, seconds = timed(study, case.options)
    summary = result["summary"]
    ess = summary.ess_bulk.min() if summary.converged.all() else 0.0
    print("  medians:", summary.set_index("parameter")["median"].round(4).to_dict())
    title = "with heyoka" if engine == "auto" else "without heyoka"
    print(f"  arboflow, {title}: ESS {ess:.0f} in {seconds:.2f} s, or {ess / seconds:.0f} a second")
    return result, ess / seconds


def compiled(name: str, models: Path) -> Path:
    source, program = Path(__file__).parent / "stan" / f"{name}.stan", models / name
    copy = program.with_suffix(".stan")
    if not (program.exists() and copy.exists() and copy.read_bytes() == source.read_bytes()):
        models.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, copy)
        subprocess.run(
            ["make", program], cwd=os.environ["CMDSTAN"], check=True, capture_output=True
        )
    return program


def stan(
    program: Path, metric: str, folder: Path, limit: float
) -> tuple[pd.DataFrame | None, float]:
    """One chain's draws and its CPU seconds. It gives no draws if it passes `limit` seconds."""
    command = [program, "sample", "algorithm=hmc", f"metric={metric}_e", "random", "seed=1"]
    command += ["data", "file=data.json", "init=init.json", "output", "file=draws.csv"]

    def set_limit() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (int(limit) + 1, int(limit) + 10))

    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, cwd=folder, capture_output=True, preexec_fn=set_limit)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    if done.returncode == -signal.SIGXCPU:
        return None, seconds
    done.check_returncode()
    return pd.read_csv(folder / "draws.csv", comment="#"), seconds


def against_stan(name: str, case: Case, folder: Path, models: Path) -> bool:
    print(f"{name}:")
    result, rate = ours(case, "auto")
    if "CMDSTAN" not in os.environ:
        print("  CmdStan: skipped, since the variable CMDSTAN does not name its folder.")
        return rate > 0 and ours(case, "lsoda")[1] > 0
    summary, program = result["summary"].set_index("parameter"), compiled(name, models)
    # CmdStan starts at our posterior's medians, which spares it the search that our times include.
    (folder / "init.json").write_text(json.dumps(summary["median"].to_dict()))
    best, agrees = 0.0, True
    least = min(rate / AIM, 1.3 * STAN_DRAWS / 30)  # The first chain gets at least 30 seconds.
    for metric in ("dense", "diag"):
        for solver, number in case.stan_solvers.items():
            (folder / "data.json").write_text(
                json.dumps(case.stan_data(result) | {"solver": number})
            )
            # A chain is stopped once even an ESS of 1.3 times its draws could not make it best,
            # or bring it within the factor that we aim at.
            draws, seconds = stan(program, metric, folder, 1.3 * STAN_DRAWS / max(best, least))
            if draws is None:
                print(f"  CmdStan, {metric}, {solver}: stopped after {seconds:.0f} s, as slower")
                continue
            values = draws[summary.index]
            ess = array_stats.ess(values.to_numpy().T[:, None], method="bulk")
            errors = summary.sd * np.sqrt(1 / ess + 1 / summary.ess_bulk)
            gap = ((values.mean() - summary["mean"]) / errors).abs().max()
            best, agrees = max(best, ess.min() / seconds), agrees and gap < 4
            print(
                f"  CmdStan, {metric}, {solver}: ESS {ess.min():.0f} in {seconds:.1f} s, or "
                f"{ess.min() / seconds:.1f} a second; means differ by {gap:.1f} standard errors"
            )
    bound, best = "at least " if best < least else "", max(best, least)
    print(f"  {bound}{rate / best:.1f} times CmdStan's best (target {TARGET})")
    rate_on_scipy = ours(case, "lsoda")[1]
    print(f"  {bound}{rate_on_scipy / best:.1f} times without heyoka")
    return rate >= TARGET * best and agrees


def pooled_case(places: int = 24) -> tuple[Any, dict[str, Any], dict[str, float]]:
    """Outbreaks with their own transmission and seeding, and a shared recovery and reporting."""
    generator, truth, frames = np.random.default_rng(1), {"gamma": 0.25, "rho": 0.3}, []
    for place in (f"P{i:02}" for i in range(places)):
        b, first = generator.lognormal(np.log([0.5, 10]), [0.15, 0.5])
        truth |= {f"b[{place}]": b, f"I0[{place}]": first}

        def rates(_: float, x: np.ndarray, b: float = b) -> list[float]:
            return [-b * x[0] * x[1] / 1e4, b * x[0] * x[1] / 1e4 - 0.25 * x[1]]

        days = np.arange(0, 64, 3)
        left = solve_ivp(rates, (0, 63), [1e4 - first, first], t_eval=days, rtol=1e-9).y[0]
        cases = generator.poisson(-truth["rho"] * np.diff(left))
        frames.append(pd.DataFrame({"place": place, "day": days[:-1], "cases": cases}))
    equations = {"S": "-b*S*I/1e4", "I": "b*S*I/1e4 - gamma*I"}
    study = arboflow.make_study(
        {"states": ["S", "I"], "parameters": ["b", "gamma"], "equations": equations},
        parameters={"b": 0.6, "gamma": 0.2, "rho": 0.5, "I0": 5},
        initial={"S": "1e4 - I0", "I": "I0"},
    )
    priors = {"b": {"lognormal": [0.5, 0.5]}, "I0": {"lognormal": [10, 1]}}
    options = {
        "data": {"file": pd.concat(frames), "time": "day", "value": "cases"},
        "observe": {"count": "rho*b*S*I/1e4"},
        "loss": "poisson",
        "by": "place",
        "shared": ["gamma", "rho"],
        "priors": priors | {"gamma": {"lognormal": [0.2, 0.5]}, "rho": {"beta": [2, 4]}},
    }
    return study, options, truth


def pooled() -> bool:
    study, options, truth = pooled_case()
    result, seconds = timed(study, options)
    summary, draws = result["summary"], result["draws"]
    low, high = draws[list(truth)].quantile([0.025, 0.975]).to_numpy()
    covered = int(((low <= list(truth.values())) & (list(truth.values()) <= high)).sum())
    print(
        f"pooled, {len(summary)} parameters in 24 places: {seconds:.0f} s with compiling; R-hat at "
        f"most {summary.rhat.max():.3f}, ESS at least {summary.ess_bulk.min():.0f}; the 95% "
        f"intervals hold {covered} of the true values"
    )
    return bool(summary.converged.all())


def main() -> int:
    cases = {"lotka_volterra": lotka_volterra, "la_union": la_union}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*cases, "pooled"])
    parser.add_argument("--models", type=Path, default=Path(tempfile.gettempdir(), "arboflow-stan"))
    arguments, fine = parser.parse_args(), True
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as folder:
            if name == "pooled":
                fine &= pooled()
            elif case := cases[name](Path(folder)):
                fine &= against_stan(name, case, Path(folder), arguments.models.resolve())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"memory: at most {peak / 1e6:.0f} MB (target {MOST_BYTES / 1e6:.0f})")
    return 0 if fine and peak < MOST_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
