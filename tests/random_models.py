"""Random compartment models, as config and as plain Python for SciPy to solve."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

END = 10
STATES = ["S", "I", "R", "C"]  # C counts infections, so it passes each threshold only once
# Each flow's source, its target, and what its rate constant multiplies.
FLOWS = [("S", "I", "S*I/1000"), ("I", "R", "I"), ("R", "S", "R"), ("S", "R", "S")]


@dataclass
class RandomModel:
    rates: list[str]  # of each flow
    parameters: dict[str, float]
    changes: list[dict]
    edges: list[float]  # the times at which a rate jumps, or a pulse has a flank

    @property
    def equations(self):
        equations = dict.fromkeys(STATES, "0") | {"C": self.rates[0]}
        for (source, target, _), rate in zip(FLOWS, self.rates, strict=True):
            equations[source] += f" - {rate}"
            equations[target] += f" + {rate}"
        return equations

    def study(self, project, engine):
        return project.equations(
            self.equations,
            self.parameters,
            engine=engine,
            initial={"S": 990, "I": 10},
            time={"end": END, "step": 1},
            changes=self.changes,
        )

    def reference(self):
        """By output time and state, from Radau, restarted at each edge and change."""
        times = [t for change in self.changes for t in change.get("during") or [change["at"]]]
        stops = sorted({*range(END + 1), *(t for t in (*self.edges, *times) if 0 < t < END)})
        code = compile(f"[{', '.join(self.equations[s] for s in STATES)}]", "", "eval")
        state, rows = np.array([990.0, 10, 0, 0]), [[990.0, 10, 0, 0]]
        for start, stop in pairwise(stops):
            names = _FUNCTIONS | self.parameters
            for change in self.changes:
                if change.get("at") == start:
                    state[STATES.index(change["state"])] += change["add"]
                elif "during" in change and change["during"][0] <= start < change["during"][1]:
                    names[change["parameter"]] *= change["multiply"]
            state = _advanced(code, names, state, start, stop)
            if stop % 1 == 0:
                rows.append(state.tolist())
        return np.array(rows)


_FUNCTIONS = {
    **{name: getattr(math, name) for name in ("exp", "sin", "tanh", "floor", "ceil")},
    "where": lambda condition, yes, no: yes if condition else no,
    "mod": lambda x, y: x % y,
}


def _advanced(code, names, state, start, stop):
    def rates(elapsed, x):
        time = min(max(start + elapsed, start + 1e-13), stop - 1e-13)  # on this side of each jump
        return eval(code, names | dict(zip(STATES, x.tolist(), strict=True)) | {"t": time})

    found = solve_ivp(rates, (0, stop - start), state, "Radau", rtol=1e-8, atol=1e-30)
    assert found.success, found.message
    return found.y[:, -1]


def random_model(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        """Even in the logarithm, and to three digits."""
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")

    parameters = {f"k{i}": between(0.05, 1.5) for i in range(len(FLOWS))}
    if random.random() < 0.6:
        parameters[f"k{random.integers(1, len(FLOWS))}"] = between(1e-6, 1e10)
    rates, edges = [], []
    for name, (_, _, amount) in zip(parameters, FLOWS, strict=True):
        factor, own = _factor(random, between) if random.random() < 0.5 else ("1", [])
        rates.append(f"{name}*({factor})*{amount}")
        edges += own
    changes = []
    if random.random() < 0.4:
        changes.append({"state": "I", "at": between(1, 9) + 1e-4, "add": between(1, 100)})
    if random.random() < 0.4:
        start, name = between(1, 8), f"k{random.integers(len(FLOWS))}"
        during = [start, start + between(1e-3, 3)]
        changes.append({"parameter": name, "during": during, "multiply": between(0.01, 100)})
    return RandomModel(rates, parameters, changes, edges)


def _factor(random, between):
    """A factor in a rate, and its edges in time."""
    centre, width, period = between(1, 9), between(1e-5, 0.5), between(1.5, 6)
    height, level = f"{between(0.1, 2) / width:.3g}", between(1, 100)
    flanks = [centre + width * k for k in (-20, -6, -2, 0, 2, 6, 20)]
    teeth = [period * k for k in range(math.ceil(END / period))]
    choices = [
        (f"1 + {height}*exp(-((t - {centre})/{width})**2)", flanks),
        (f"1 + {height}/(1 + ((t - {centre})/{width})**2)**4", flanks),
        (f"2 + tanh((t - {centre})/{width})", flanks),
        (f"where({centre} < t < {centre} + {width}, {height}, 1)", [centre, centre + width]),
        (f"where(t % {period} < {width}, {height}, 1)", [*teeth, *(t + width for t in teeth)]),
        (f"floor(t/{period})", teeth),
        (f"1/ceil(t/{period} + 1)", teeth),
        (f"mod(t, {period})", teeth),
        (f"max(0, sin(t*{math.pi / period}))", teeth),
        (f"where(C > {level}, 3, 1)", []),
        (f"1 + min(floor(C/{level}), 3)", []),
        (f"min(1, {level}/(1 + I))", []),
    ]
    return choices[random.integers(len(choices))]
