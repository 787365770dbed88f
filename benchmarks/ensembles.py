"""`Study.prcc` on 100,000 and a million samples, against other ways to find the same peaks.

python benchmarks/ensembles.py [peers] [lsoda] [scaling]

`lsoda` is what macOS and Windows users get, who have no heyoka. Its target is to be at least 20
times faster than a `solve_ivp` loop, with errors of at most 1e-6.

It needs the extras `fast`, `sbml` and `dev`, on Linux. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import os

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from workflow_speed import REPOSITORY

import arboflow
from arboflow.output.tables.csv_writer import write_csv

if TYPE_CHECKING:
    from peers import Attempt

STUDIES = {"sir_asi": "rodrigues_2013", "seir_sei": "phaijoo_2018"}
PEAK, ACCURACY, CHECKED = "peak(I_h)", 1e-6, 192


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def study_of(model: str, **options: Any) -> arboflow.Study:
    return arboflow.load_study(REPOSITORY / f"config/studies/{STUDIES[model]}.yaml", **options)


def ours(study: arboflow.Study, samples: int, quantity: str = PEAK) -> tuple[float, Any]:
    options = {"scenarios": ["baseline"], "spread": 0.2, "vary": None, "curves": []}
    return timed(lambda: study.prcc(of=[quantity], samples=samples, **options)["samples"])


def fastest(attempts: Iterable[Attempt], truth: np.ndarray) -> tuple[Attempt, float]:
    """The quickest settings that are accurate enough, and their error."""
    passed = []
    for attempt in attempts:
        seconds, peaks = timed(lambda attempt=attempt: attempt[1](CHECKED))
        if (error := np.abs(peaks / truth - 1).max()) <= ACCURACY:
            again = (timed(lambda a=attempt: a[1](CHECKED))[0] for _ in range(8 * (seconds < 0.1)))
            passed.append((min(seconds, seconds, *again), attempt, error))
    return min(passed, key=lambda entry: entry[0])[1:]


def report(what: str, ratio: float, target: float, at_least: bool = True) -> bool:
    met = ratio >= target if at_least else ratio <= target
    bound = "at least" if at_least else "at most"
    print(f"  {what}: {ratio:.3g} ({bound} {target:g}){'' if met else '  MISSED'}", flush=True)
    return met


def against_peers(model: str) -> bool:
    import peers

    study, count = study_of(model), 100_000
    # heyoka keeps what it compiled for as long as the process lasts.
    compiling = ours(study, 32)[0] - ours(study, 32)[0]
    table = ours(study, count)[1]
    problem = peers.Problem(study._loaded.config.whole, table.iloc[:, 1:-1], "I_h")
    truth = peers.with_solve_ivp(problem, 1e-13, "DOP853")[1](CHECKED)
    with tempfile.TemporaryDirectory() as folder:
        writing = timed(lambda: write_csv(table, Path(folder) / "samples.csv"))[0]
    methods = {
        "solve_ivp": (fastest(peers.solve_ivp_attempts(problem), truth), 192),
        "libRoadRunner": (fastest(peers.roadrunner_attempts(problem), truth), 4_000),
        "heyoka": (fastest(peers.heyoka_attempts(problem), truth), count),
    }
    rounds = [
        [ours(study, count)[0] / count]
        + [timed(lambda run=run, n=n: run(n))[0] / n for ((_, run), _), n in methods.values()]
        for _ in range(3)
    ]
    own, *others = np.median(rounds, axis=0)
    error = np.abs(table[PEAK][:CHECKED] / truth - 1).max()
    print(f"{model}: {own * 1e6:.1f} µs a sample, error {error:.0e}")
    print(f"  left out: compiling {compiling:.2f} s, writing samples.csv {writing:.2f} s")
    for (name, (((label, _), theirs), _)), seconds in zip(methods.items(), others, strict=True):
        print(f"  {name}: {seconds * 1e6:.1f} µs, error {theirs:.0e} ({label})")
    results = [
        report("error", error, ACCURACY, at_least=False),
        report("times faster than solve_ivp", others[0] / own, 100),
        report("times faster than libRoadRunner", others[1] / own, 5),
        report("times bare heyoka", own / others[2], 2, at_least=False),
    ]
    return all(results)


def without_heyoka(model: str) -> bool:
    """A small ensemble in a study that is loaded afresh, so that every fixed cost counts."""
    import peers

    study, count = study_of(model, engine="lsoda"), 4096
    table = ours(study, count)[1]
    problem = peers.Problem(study._loaded.config.whole, table.iloc[:, 1:-1], "I_h")
    truth = peers.with_solve_ivp(problem, 1e-13, "DOP853")[1](CHECKED)
    (label, loop), their_error = fastest(peers.solve_ivp_attempts(problem), truth)
    rounds = [
        (ours(study_of(model, engine="lsoda"), count)[0], timed(lambda: loop(CHECKED))[0])
        for _ in range(3)
    ]
    own, theirs = np.median(rounds, axis=0) / (count, CHECKED)
    print(f"{model} on lsoda: {own * 1e6:.0f} µs a sample")
    print(f"  solve_ivp: {theirs * 1e6:.0f} µs, error {their_error:.0e} ({label})")
    results = [
        report("error", np.abs(table[PEAK][:CHECKED] / truth - 1).max(), ACCURACY, at_least=False),
        report("times faster than solve_ivp", theirs / own, 20),
    ]
    return all(results)


def scaling(model: str) -> bool:
    one, two = study_of(model), study_of(model, cores=2)
    ours(one, 32)
    rounds = [
        (ours(one, 10**5)[0], ours(one, 10**6)[0], ours(two, 10**6)[0], ours(one, 10**6, "R0")[0])
        for _ in range(5)
    ]
    small, large, shared, r0 = map(statistics.median, zip(*rounds, strict=True))
    peak = subprocess.check_output([sys.executable, __file__, "memory", model], text=True)
    print(f"{model}: 100,000 courses {small:.2f} s; a million R0 {r0:.2f} s")
    print(f"  a million courses {large:.1f} s, or {shared:.1f} s on two cores")
    results = [
        report("speed-up on two cores", large / shared, 1.6),
        report("a million R0, in units of 100,000 courses", r0 / small, 5, at_least=False),
        report("a million courses, in the same units", large / small, 11, at_least=False),
        report("their peak memory in MB", int(peak), 1000, at_least=False),
    ]
    return all(results)


def main(parts: list[str]) -> int:
    warnings.simplefilter("ignore", arboflow.ArboflowWarning)
    if parts[0] == "memory":  # in a process of its own
        ours(study_of(parts[1]), 10**6)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
        return 0
    known = {"peers": against_peers, "lsoda": without_heyoka, "scaling": scaling}
    results = [known[part](model) for part in parts for model in STUDIES]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["scaling", "peers", "lsoda"]))
