"""Stochastic runs: speed against rebop and GillesPy2, large models, memory, and tau_leap's error.

python benchmarks/stochastic.py [compiling] [peers] [size] [matrix] [memory] [leaps] [mosquitoes]

The two peers are not among arboflow's dependencies: pip install rebop gillespy2. One that is
missing is skipped. Times are CPU times on one core. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import ks_2samp

from arboflow.config.transitions import built_transitions
from arboflow.expression.graph import symbol
from arboflow.expression.parser import as_condition, parse
from arboflow.model.model import Model
from arboflow.model.study import Study
from arboflow.model.timeline import TimeSpan
from arboflow.project import Project
from arboflow.solve import SaveAt
from arboflow.solve.conditions import Condition
from arboflow.solve.stochastic import Method, Runs, StochasticSolver

SIZE, DAYS, BETA, GAMMA = 100_000, 250, 0.3, 0.1
ROUNDS = 5


def study_of(
    transitions: dict[str, str], initial: dict[str, float], end: float, infected: list[str]
) -> Study:
    built = built_transitions({key: [rate] for key, rate in transitions.items()}, ())
    model = Model(list(initial), transitions=built, infected=infected)
    values = {"beta": parse(repr(BETA)), "gamma": parse(repr(GAMMA))}
    first = {state: parse(repr(count)) for state, count in initial.items()}
    return Study(model, values, initial=first, time=TimeSpan(0, end))


def sir(size: int, cases: int = 10, end: float = DAYS, season: str = "") -> Study:
    transitions = {"S -> I": f"beta{season}*S*I/(S + I + R)", "I -> R": "gamma*I"}
    return study_of(transitions, {"S": size - cases, "I": cases, "R": 0}, end, ["I"])


def none_left(infected: str) -> Condition:
    return Condition.of(parse(as_condition(f"{infected} <= 0")).expr.args[0], lambda x: x)


def runner(study: Study, save_at: SaveAt, method: Method, first: int = 0) -> Callable[[int], Runs]:
    solver, row = StochasticSolver(study, save_at, method), np.array([[BETA, GAMMA]])

    def runs(count: int) -> Runs:
        (block,) = solver.solve(study.scenarios[0], row, range(first, first + count))
        return block

    runs(1)
    return runs


def cpu_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)  # GillesPy2 runs a program of its own
    return time.process_time() + children.ru_utime + children.ru_stime


def least_seconds(work: dict[str, Callable[[], object]]) -> dict[str, float]:
    """They take turns, so that a busy machine slows all alike."""
    least = dict.fromkeys(work, np.inf)
    for _ in range(ROUNDS):
        for name, function in work.items():
            start = cpu_time()
            function()
            least[name] = min(least[name], cpu_time() - start)
    return least


def in_new_process(part: str, **environment: str) -> list[float]:
    command = [sys.executable, __file__, part]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return [float(word) for word in done.stdout.split()]


def first_run() -> bool:
    start = cpu_time()
    runner(sir(100), SaveAt(), "exact")
    print(cpu_time() - start)
    return True


def compiling() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        (cold,), (warm,) = (in_new_process("first_run", NUMBA_CACHE_DIR=folder) for _ in range(2))
    print(
        f"The first run, with importing Numba: {cold:.1f} s once, and {warm:.1f} s from the cache"
    )
    return True


def rebop_runs(is_mass_action: bool, count: int) -> Callable[[], object]:
    import rebop

    model = rebop.Gillespie()
    if is_mass_action:
        model.add_reaction(BETA / SIZE, ["S", "I"], ["I", "I"])
        model.add_reaction(GAMMA, ["I"], ["R"])
    else:
        model.add_reaction("beta*S*I/(S + I + R)", ["S"], ["I"])
        model.add_reaction("gamma*I", ["I"], ["R"])
    options = {"tmax": DAYS, "nb_steps": DAYS, "params": {"beta": BETA, "gamma": GAMMA}}
    return lambda: [model.run({"S": SIZE - 10, "I": 10}, rng=i, **options) for i in range(count)]


def gillespy_runs(count: int) -> Callable[[], object]:
    import gillespy2

    model = gillespy2.Model()
    for name, value in {"S": SIZE - 10, "I": 10, "R": 0}.items():
        model.add_species(gillespy2.Species(name=name, initial_value=value, mode="discrete"))
    for source, target, rate in [("S", "I", f"{BETA}*S*I/(S + I + R)"), ("I", "R", f"{GAMMA}*I")]:
        sides = {"reactants": {source: 1}, "products": {target: 1}}
        model.add_reaction(gillespy2.Reaction(f"to_{target}", propensity_function=rate, **sides))
    model.timespan(np.arange(DAYS + 1.0))
    start = cpu_time()
    solver = gillespy2.SSACSolver(model=model)
    print(f"GillesPy2 compiled this model in {cpu_time() - start:.1f} s")
    return lambda: solver.run(number_of_trajectories=count, seed=1)


def peers() -> bool:
    count, states = 30, [symbol(state) for state in "SIR"]
    own = runner(sir(SIZE), SaveAt(states), "exact")
    seasonal = runner(sir(SIZE, season="*(1 + 0.2*cos(t/58))"), SaveAt(states), "exact")
    leaping = runner(sir(SIZE), SaveAt(states), "tau_leap")
    work: dict[str, Callable[[], object]] = {"exact": lambda: own(count)}
    work |= {"exact, seasonal": lambda: seasonal(count), "tau_leap": lambda: leaping(count)}
    targets = {}
    if find_spec("rebop"):
        targets = {"rebop, rate expressions": 2, "rebop, mass action": 1}
        work |= {name: rebop_runs("mass" in name, count) for name in targets}
    else:
        print("rebop is not installed, so it is skipped")
    try:
        work["GillesPy2, C++"] = gillespy_runs(count)
    except Exception as error:  # It also needs a C++ compiler.
        print(f"GillesPy2 is skipped: {error}")
    seconds = least_seconds(work)
    print(f"SIR with N = {SIZE:,}, and its three curves by day:")
    for name, x in seconds.items():
        target = f" (target: {targets[name]} or more)" if name in targets else ""
        print(f"  {name}: {1e3 * x / count:.2f} ms a run, {x / seconds['exact']:.2f} times{target}")
    return all(seconds[name] >= least * seconds["exact"] for name, least in targets.items())


def ring(patches: int) -> Study:
    """Two transitions for each patch, whose infections also come from its two neighbours."""
    transitions, initial = {}, {}
    for i in range(patches):
        near = f"(I{i} + 0.1*(I{(i - 1) % patches} + I{(i + 1) % patches}))"
        transitions[f"S{i} -> I{i}"] = f"beta*S{i}*{near}/(S{i} + I{i})"
        transitions[f"I{i} -> S{i}"] = f"gamma*I{i}"
        initial |= {f"S{i}": 300, f"I{i}": 700}
    return study_of(transitions, initial, 10_000 / patches, [f"I{i}" for i in range(patches)])


def size() -> bool:
    small, large_study = runner(ring(5), SaveAt(), "exact"), ring(500)
    start = cpu_time()
    large = runner(large_study, SaveAt(), "exact")
    setting_up = cpu_time() - start
    seconds = least_seconds({"small": lambda: small(1), "large": lambda: large(1)})
    few, many = seconds["small"] / small(1).events[0], seconds["large"] / large(1).events[0]
    print(
        f"An event: {1e9 * few:.0f} ns among 10 transitions, and {1e9 * many:.0f} ns among 1,000, "
        f"which is {many / few:.1f} times (target: 5 or less). "
        f"Translating the larger model took {setting_up - seconds['large']:.2f} s"
    )
    return bool(many <= 5 * few)


def matrix() -> bool:
    """Each group infects every other, through a table that is read from a file."""
    model = {
        "dimensions": ["age"],
        "states": ["S[age]", "I[age]"],
        "parameters": ["C[age, age]"],
        "transitions": {
            "S[age] -> I[age]": "S[age]*sum(C[age, b]*I[b] for b in age)",
            "I[age] -> S[age]": "0.1*I[age]",
        },
    }
    for groups in (16, 100, 400):
        written = {
            "model": "m",
            "dimensions": {"age": groups},
            "parameters": {"C": {"file": "contacts.csv"}},
            "initial": {"S": 300, "I": 700},
            "time": {"end": 40 / groups},
        }
        with tempfile.TemporaryDirectory() as folder:
            table = np.random.default_rng(0).uniform(0, 6e-4 / groups, (groups, groups))
            np.savetxt(Path(folder, "contacts.csv"), table, delimiter=",")
            for name, content in (("models/m", model), ("studies/s", written)):
                (path := Path(folder, f"config/{name}.yaml")).parent.mkdir(parents=True)
                path.write_text(json.dumps(content))
            study = Project(Path(folder)).load("s").config.whole
        scenario, solver = study.scenarios[0], StochasticSolver(study, SaveAt(), "exact")
        row, seconds = np.array([[*study.values(scenario).values()]]), []
        for runs in (1, 1, 6):
            start = cpu_time()
            events = next(solver.solve(scenario, row, range(runs))).events
            seconds.append(cpu_time() - start)
        each = (seconds[2] - seconds[1]) / events[1:].sum()
        print(
            f"A full matrix of {groups} groups: {1e6 * each:.1f} µs an event, "
            f"and {seconds[0] - seconds[1]:.1f} s to translate"
        )
    return True


def million_runs() -> bool:
    study = sir(100, cases=1, end=100)
    solver = StochasticSolver(study, SaveAt([symbol(state) for state in "SIR"], [symbol("I")]))
    start, total, peaks = cpu_time(), 0.0, []
    for block in solver.solve(study.scenarios[0], np.array([[BETA, GAMMA]]), range(1_000_000)):
        total += block.curves.sum(axis=0)
        peaks.append(block.peaks)
    unit = 1 if sys.platform == "darwin" else 1024
    print(cpu_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
    return True


def memory() -> bool:
    seconds, megabytes = in_new_process("million_runs")
    print(
        f"A million runs with N = 100, and three curves of 101 times: {seconds:.1f} s, "
        f"{megabytes:.0f} MB (target: under 1,000)"
    )
    return megabytes < 1000


def leaps() -> bool:
    """The two methods use different runs, so that their samples are independent."""
    count, is_right = 4000, True
    save_at = SaveAt(peaks=[symbol("I")], finals=[symbol("R")], conditions=[none_left("I")])
    for name, season in [("SIR", ""), ("seasonal SIR", "*(1 + 0.5*cos(t/10))")]:
        study, found = sir(30_000, end=400, season=season), []
        for method, first in (("exact", 0), ("tau_leap", count)):
            runs = runner(study, save_at, method, first)(count)
            values = runs.peaks, runs.peak_times, runs.finals, runs.first_times
            found.append(np.hstack(values))
        print(f"tau_leap against exact, {name} with N = 30,000, {count:,} runs of each:")
        measures = ["peak(I)", "peak_time(I)", "final(R)", "time of extinction"]
        for measure, exact, leaped in zip(measures, found[0].T, found[1].T, strict=True):
            error = leaped.mean() / exact.mean() - 1
            noise = np.sqrt((exact.var() + leaped.var()) / count) / exact.mean()
            spread = np.subtract(*np.percentile(leaped, [90, 10]))
            spread /= np.subtract(*np.percentile(exact, [90, 10]))
            print(
                f"  {measure}: mean {error:+.2%} ± {noise:.2%}, 10-90% range {spread - 1:+.1%}, "
                f"Kolmogorov-Smirnov distance {ks_2samp(exact, leaped).statistic:.3f}"
            )
            is_right &= abs(error) < 0.005 + 3 * noise
    size = 10**12
    curve = runner(sir(size, size // 100, 100), SaveAt([symbol("I")]), "tau_leap")(1).curves[
        0, :, 0
    ]

    def rates(_: float, x: np.ndarray) -> list[float]:
        return [-BETA * x[0] * x[1], (BETA * x[0] - GAMMA) * x[1]]

    ode = solve_ivp(rates, (0, 100), [0.99, 0.01], t_eval=range(101), rtol=1e-10, atol=1e-14).y[1]
    print(
        f"tau_leap against the ODE, N = 1e12: I differs by {abs(curve / size / ode - 1).max():.2%}"
    )
    return is_right


def mosquitoes() -> bool:
    transitions = {"-> M": "1e5", "M ->": "0.1*M", "M -> V": "0.3*M*I/1e6", "V ->": "0.1*V"}
    transitions |= {"-> I": "0.2*V", "I ->": "0.2*I"}
    study = study_of(transitions, {"M": 1e6, "V": 0, "I": 1}, 60, ["I", "V"])
    count, save_at = 20_000, SaveAt(conditions=[none_left("I + V")])
    exact, auto = runner(study, save_at, "exact"), runner(study, save_at, "auto")
    start, _, middle, runs, end = cpu_time(), exact(1), cpu_time(), auto(count), cpu_time()
    print(
        f"One case among a million mosquitoes, 60 days: {1e3 * (middle - start):.0f} ms a run by "
        f"exact, and {1e3 * (end - middle) / count:.2f} ms by auto, which chose {runs.engine}"
    )

    def backward(_: float, q: np.ndarray) -> list[float]:
        """The chances that one human case, or one mosquito, has died out by a time."""
        return [0.2 - 0.5 * q[0] + 0.3 * q[0] * q[1], 0.1 - 0.3 * q[1] + 0.2 * q[0] * q[1]]

    times, is_right = [1, 10, 60], True
    chances = solve_ivp(backward, (0, 60), [0, 0], t_eval=times, rtol=1e-9).y[0]
    for day, chance in zip(times, chances, strict=True):
        share, noise = (runs.first_times <= day).mean(), np.sqrt(chance * (1 - chance) / count)
        print(f"  extinct by day {day}: {share:.4f} ± {noise:.4f}; branching process {chance:.4f}")
        is_right &= abs(share - chance) < 4 * noise
    return is_right


PARTS = [compiling, peers, size, matrix, memory, leaps, mosquitoes]

if __name__ == "__main__":
    by_name = {part.__name__: part for part in [*PARTS, first_run, million_runs]}
    results = [part() for part in [by_name[name] for name in sys.argv[1:]] or PARTS]
    sys.exit(0 if all(results) else 1)
