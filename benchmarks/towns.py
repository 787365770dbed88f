"""Times many coupled towns against NumPy, in one run. Exits with 1 if a target is missed.

    python benchmarks/towns.py [peer] [growth] [idle] [small=COMMIT]

peer:   300 towns, each coupled to every other, against the script towns_peer.py.
growth: 280 and 2,800 towns, each coupled to a few others.
idle:   a run with nothing to do in the project of 300 towns, against an empty Snakefile.
small:  a model of seven states, against the source at a commit. It runs only if it is named.

Each time is the CPU time of a whole process, from its start and with its imports, on one thread.
This needs Linux or macOS.
"""

from __future__ import annotations

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

REPOSITORY = Path(__file__).resolve().parents[1]
PEER = Path(__file__).with_name("towns_peer.py")
REPEATS = 5
ACCURACY = 1e-6  # of each state, as a share of its own greatest value

MODEL = """\
dimensions: [town]
states: ["S_h[town]", "E_h[town]", "I_h[town]", "R_h[town]", "S_v[town]", "E_v[town]", "I_v[town]"]
parameters:
  ["C[town, town]", "N[town]", "M[town]", b, beta_h, beta_v, mu_h, nu_h, gamma, mu_v, nu_v]
definitions:
  human[town]: b*beta_h*S_h[town]*sum(C[town, j]*I_v[j]/N[j] for j in town)
  mosquito[town]: b*beta_v*S_v[town]*sum(C[j, town]*I_h[j] for j in town)/N[town]
equations:
  S_h[town]: mu_h*(N[town] - S_h[town]) - human[town]
  E_h[town]: human[town] - (nu_h + mu_h)*E_h[town]
  I_h[town]: nu_h*E_h[town] - (gamma + mu_h)*I_h[town]
  R_h[town]: gamma*I_h[town] - mu_h*R_h[town]
  S_v[town]: mu_v*(M[town] - S_v[town]) - mosquito[town]
  E_v[town]: mosquito[town] - (nu_v + mu_v)*E_v[town]
  I_v[town]: nu_v*E_v[town] - mu_v*I_v[town]
infected: [E_h, I_h, E_v, I_v]
new_infections:
  E_h[town]: human[town]
  E_v[town]: mosquito[town]
"""
STUDY = """\
model: towns
dimensions:
  town: {file: data/towns.csv, column: town}
parameters:
  C: COUPLING
  N: {file: data/towns.csv, index: [town], value: N}
  M: {file: data/towns.csv, index: [town], value: M}
  b: 0.5
  beta_h: 0.3
  beta_v: 0.35
  mu_h: 4e-5
  nu_h: 0.2
  gamma: 0.14
  mu_v: 0.1
  nu_v: 0.1
initial:
  S_h[town]: N[town] - 1
  I_h: 1
  S_v[town]: M[town]
time: {end: 365}
analyses: {r0: {}, simulate: {}}
"""
OURS = """\
import sys
import numpy as np
import arboflow

study = arboflow.load_study(sys.argv[1])
r0 = study.r0()["r0"]["R0"].iloc[0]
course = study.simulate()["trajectories"]
states = course.select_dtypes("number").drop(columns="time")
np.savez(sys.argv[2], r0=r0, states=states.to_numpy().T)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(command: Sequence[object], **environment: str) -> Cost:
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **environment}
    with tempfile.TemporaryFile() as shown:
        arguments = [sys.executable, *map(str, command)]
        child = subprocess.Popen(arguments, stdout=shown, stderr=shown, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            shown.seek(0)
            sys.exit(shown.read().decode()[-3000:])
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(usage.ru_utime + usage.ru_stime, megabytes)


def medians(commands: Mapping[str, Sequence[object]], **source: str) -> list[Cost]:
    """Each command's cost. They take turns, so a change in the machine's speed affects all."""
    rounds = [
        [
            cost(command, **({"PYTHONPATH": source[name]} if name in source else {}))
            for name, command in commands.items()
        ]
        for _ in range(REPEATS)
    ]
    found = []
    for name, costs in zip(commands, zip(*rounds, strict=True), strict=True):
        found.append(Cost(*map(statistics.median, zip(*costs, strict=True))))
        print(f"{name:44}{found[-1].seconds:7.2f} s {found[-1].megabytes:6.0f} MB")
    return found


def meets(what: str, value: float, target: float) -> bool:
    print(f"{what:44}{value:9.3g} (target {target:g})\n")
    return value <= target


def write_project(folder: Path, count: int, neighbours: int | None = None) -> Path:
    """Towns that spend a fifth of their time in all others, or in some `neighbours`."""
    for part in ("config/models", "config/studies", "data"):
        (folder / part).mkdir(parents=True)
    random, towns = np.random.default_rng(1), [f"town {i}" for i in range(count)]
    people = random.integers(5_000, 200_000, count)
    mosquitoes = (people * random.uniform(0.5, 3, count)).astype(int)
    lines = [f"{town},{n},{m}" for town, n, m in zip(towns, people, mosquitoes, strict=True)]
    (folder / "data/towns.csv").write_text("\n".join(["town,N,M", *lines]))
    if neighbours is None:
        shares = random.uniform(0.1, 1, (count, count)) * people
        shares = 0.2 * shares / shares.sum(axis=1, keepdims=True) + 0.8 * np.eye(count)
        lines = [",".join([towns[i], *(f"{x:.6g}" for x in shares[i])]) for i in range(count)]
        (folder / "data/matrix.csv").write_text("\n".join([",".join(["", *towns]), *lines]))
        coupling = "{file: data/matrix.csv}"
    else:
        lines = [f"{town},{town},0.8" for town in towns]
        for i, town in enumerate(towns):
            for step in random.choice(np.arange(1, 30), neighbours, replace=False):
                lines.append(f"{town},{towns[(i + step) % count]},{0.2 / neighbours}")
        (folder / "data/links.csv").write_text("\n".join(["from,to,share", *lines]))
        coupling = "{file: data/links.csv, index: [from, to], value: share, default: 0}"
    (folder / "config/models/towns.yaml").write_text(MODEL)
    (folder / "config/studies/towns.yaml").write_text(STUDY.replace("COUPLING", coupling))
    return folder


def ours(project: Path) -> list[object]:
    return ["-c", OURS, project / "config/studies/towns.yaml", project / "ours.npz"]


def peer(project: Path, tolerance: float, name: str = "peer") -> list[object]:
    return [PEER, project, project / f"{name}.npz", tolerance]


def error(project: Path, name: str) -> float:
    """The greatest relative error in R0 or in a state, against DOP853 at a tolerance of 1e-13."""
    if not (project / "exact.npz").exists():
        cost(peer(project, 1e-13, "exact"))
    exact, found = (np.load(project / f"{own}.npz") for own in ("exact", name))
    errors = abs(found["states"] - exact["states"]).max(axis=1) / exact["states"].max(axis=1)
    return float(max(errors.max(), abs(found["r0"] / exact["r0"] - 1)))


def against_peer(scratch: Path) -> bool:
    project = write_project(scratch / "dense", 300)
    for tolerance in 10.0 ** -np.arange(5, 13):  # The peer gets the loosest that is good enough.
        cost(peer(project, tolerance))
        if error(project, "peer") < ACCURACY:
            break
    label = f"NumPy and solve_ivp, at a tolerance of {tolerance:g}"
    tightest = peer(project, 1e-13, "exact")
    theirs, tight, own = medians(
        {label: peer(project, tolerance), "the same, at 1e-13": tightest, "arboflow": ours(project)}
    )
    print(f"{'the error of NumPy and solve_ivp':44}{error(project, 'peer'):9.3g}")
    print(f"{'arboflow, over NumPy at 1e-13':44}{own.seconds / tight.seconds:9.3g}")
    return all(
        [
            meets("the error of arboflow", error(project, "ours"), ACCURACY),
            meets("its memory in MB", own.megabytes, 1000),
            meets("its time, over that of NumPy", own.seconds / theirs.seconds, 4),
        ]
    )


def growth(scratch: Path) -> bool:
    projects = {
        count: write_project(scratch / f"sparse {count}", count, 4) for count in (280, 2800)
    }
    few, many = medians({f"{n} towns with 4 neighbours": ours(at) for n, at in projects.items()})
    return all(
        [
            meets("the error with 2800 towns", error(projects[2800], "ours"), ACCURACY),
            meets("the time for ten times the towns", many.seconds / few.seconds, 15),
        ]
    )


def idle(scratch: Path) -> bool:
    project, empty = write_project(scratch / "idle", 300), scratch / "Snakefile"
    empty.touch()
    run = ["-m", "snakemake", "--cores", "2", "-s", REPOSITORY / "Snakefile", "-d", project]
    cost(run)
    bare = ["-m", "snakemake", "--cores", "2", "-s", empty, "-d", scratch]
    nothing, own = medians({"an empty Snakefile": bare, "300 towns, with nothing to do": run})
    return meets("the ratio", own.seconds / nothing.seconds, 2)


def small(scratch: Path, commit: str) -> bool:
    archive = subprocess.run(
        ["git", "-C", REPOSITORY, "archive", commit, "src"], capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
    command = ["-c", OURS, REPOSITORY / "config/studies/phaijoo_2018.yaml", scratch / "small.npz"]
    source = {"then": str(scratch / "src"), "now": str(REPOSITORY / "src")}
    compileall.compile_dir(scratch / "src", quiet=1)
    then, now = medians(dict.fromkeys(source, command), **source)
    # Two runs of the same source differ by about a twentieth.
    return meets(f"seven states: now, over {commit}", now.seconds / then.seconds, 1.05)


if __name__ == "__main__":
    parts = {"peer": against_peer, "growth": growth, "idle": idle, "small": small}
    chosen = [word.split("=") for word in sys.argv[1:] or ("peer", "growth", "idle")]
    if any(name not in parts or len(rest) != (name == "small") for name, *rest in chosen):
        sys.exit(__doc__)
    compileall.compile_dir(REPOSITORY / "src", quiet=1)  # as pip does when it installs a package
    with tempfile.TemporaryDirectory() as folder:
        passed = [parts[name](Path(folder), *rest) for name, *rest in chosen]
    sys.exit(int(not all(passed)))
