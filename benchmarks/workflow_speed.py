"""Times the workflow against an empty Snakefile, in one run. Exits with 1 if a target is missed.

python benchmarks/workflow_speed.py
"""

from __future__ import annotations

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

REPOSITORY = Path(__file__).resolve().parents[1]
THREE_PAPERS = "studies=[rodrigues_2013, phaijoo_2018, phaijoo_2018_reduced, bhuju_2020]"
REPEATS = 3
TARGETS = {
    "idle": ("five papers, with nothing to do", 1.5),
    "three": ("three papers from nothing", 40),
    "five": ("five papers from nothing", 60),
    "large": ("200 states: R0, its indices and a time course", 15),
    "rest": ("50 states: equilibria", 30),
}


def snakemake(snakefile: Path, folder: Path, *arguments: str) -> float:
    command = [sys.executable, "-m", "snakemake", "-s", snakefile, "-d", folder, "--cores", "2"]
    start = time.perf_counter()
    done = subprocess.run([*command, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr[-3000:])
    return time.perf_counter() - start


def patches(count: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """SEIR in each patch, with infection from every patch to every other."""
    equations, definitions = {}, {}
    parameters: dict[str, float] = {"mu": 4e-5, "sigma": 0.2, "gamma": 0.14, "move": 0.01}
    for i in range(count):
        parameters |= {f"beta_{i}": 0.1 + 0.2 * i / count, f"births_{i}": 1 + i / 10}
        sources = (f"I_{j}/N_{j}/{1 + abs(i - j) ** 2}" for j in range(count))
        definitions[f"N_{i}"] = f"S_{i} + E_{i} + I_{i} + R_{i}"
        definitions[f"new_{i}"] = f"beta_{i}*S_{i}*({' + '.join(sources)})"
        local = {
            "S": f"births_{i} - new_{i}",
            "E": f"new_{i} - sigma*E_{i}",
            "I": f"sigma*E_{i} - gamma*I_{i}",
            "R": f"gamma*I_{i}",
        }
        for x, rate in local.items():
            equations[f"{x}_{i}"] = f"{rate} - mu*{x}_{i} + move*({x}_{(i + 1) % count} - {x}_{i})"
    model = {
        "states": list(equations),
        "parameters": list(parameters),
        "definitions": definitions,
        "equations": equations,
        "infected": [state for state in equations if state[0] in "EI"],
        "new_infections": {f"E_{i}": f"new_{i}" for i in range(count)},
    }
    study = {
        "model": "patches",
        "parameters": parameters,
        "initial": {f"S_{i}": f"births_{i}/mu" for i in range(count)} | {"I_0": 10},
        "time": {"end": 365},
        "analyses": {"r0": None, "indices": None, "simulate": None},
    }
    return model, study


def vaccinated_patches(count: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The same, with a vaccinated state in each patch, for its equilibria."""
    model, study = patches(count)
    for i in range(count):
        model["states"].append(f"V_{i}")
        model["equations"][f"S_{i}"] += f" - mu*S_{i}/2"
        model["equations"][f"V_{i}"] = f"mu*S_{i}/2 - mu*V_{i}"
        model["definitions"][f"N_{i}"] += f" + V_{i}"
    return model, study | {"analyses": {"equilibria": None}}


def write_project(folder: Path, model: dict[str, Any], study: dict[str, Any]) -> None:
    for kind, content in (("models", model), ("studies", study)):
        path = folder / "config" / kind / f"{study['model']}.yaml"
        path.parent.mkdir(parents=True)
        path.write_text(yaml.safe_dump(content, sort_keys=False))


def measure(scratch: Path) -> int:
    workflow, empty = REPOSITORY / "Snakefile", scratch / "Snakefile"
    empty.touch()
    times: dict[str, list[float]] = {name: [] for name in ("empty", *TARGETS)}
    for i in range(REPEATS):
        three, five, large, rest = (scratch / f"{name} {i}" for name in list(TARGETS)[1:])
        for folder in (three, five):
            shutil.copytree(REPOSITORY / "config", folder / "config")
        write_project(large, *patches(50))
        write_project(rest, *vaccinated_patches(10))
        times["three"].append(snakemake(workflow, three, "--config", THREE_PAPERS))
        for name, folder in (("five", five), ("large", large), ("rest", rest)):
            times[name].append(snakemake(workflow, folder))
        for _ in range(3):
            times["empty"].append(snakemake(empty, scratch))
            times["idle"].append(snakemake(workflow, five))
    median = {name: statistics.median(values) for name, values in times.items()}
    print(f"{'an empty Snakefile':48}{median['empty']:6.2f} s")
    missed = False
    for name, (label, target) in TARGETS.items():
        ratio = median[name] / median["empty"]
        missed |= ratio > target
        print(f"{label:48}{median[name]:6.2f} s {ratio:6.2f} times (target {target})")
    logs = "".join(log.read_text("utf-8") for log in scratch.glob("*/logs/**/*.log"))
    memory = max(map(int, re.findall(r"peak memory: (\d+) MB", logs)), default=0)
    print(f"{'the largest job':48}{memory or 'not measured':>6} MB (target 1000)")
    papers = "".join(log.read_text("utf-8") for log in five.glob("logs/**/*.log"))
    warned = re.findall(r"from a library: (.*)", papers)
    for warning in dict.fromkeys(warned):
        print(f"a library warned: {warning}")
    return int(missed or memory > 1000 or bool(warned))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(measure(Path(name)))
