"""Random models with rates from 1e-6 to 1e10, against a solution by hand in mpmath.

Set ARBOFLOW_SEEDS, say to 1000, to try more of them.
"""

import os
import random

import mpmath as mp
import numpy as np
import pytest
from support import close

from arboflow.dynamics.equilibria.formulas import EquilibriumFormulas
from arboflow.dynamics.r0.formula import Formulas

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

# Forces of infection in the infectious share x, and whether exact algebra can solve them.
FORCES = {
    "b*x": True,
    "b*x/(1 + a*x)": True,
    "b*x*(1 + 9*a*x)": True,
    "b*x*exp(-a*x)": False,
    "b*(1 - exp(-a*x))/a": False,
}


class RandomModel:
    """S is infected into X0, and passes along X1, X2, ... with random shortcuts and returns.

    For a given force of infection, its equations are linear. So its equilibria are the roots of
    one equation in the infectious share, and a fine grid finds them all.
    """

    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.values, self.flows = {}, []
        self.states = ["S", *(f"X{i}" for i in range(chance.randint(2, 4)))]
        self.infected = self.states[1:-1]
        self.infectious = chance.choice(self.infected)
        self.force, self.is_closed = chance.choice(list(FORCES)), chance.random() < 0.4
        for i, state in enumerate(self.states[1:-1], 1):
            self.add(state, self.states[i + 1])
            if chance.random() < 0.4:
                self.add(state, chance.choice([s for s in self.states if s != state]))
        if self.is_closed or chance.random() < 0.5:
            self.add(self.states[-1], "S")
        if chance.random() < 0.4:  # vaccination, and its waning
            self.states.append("V")
            self.add("S", "V")
            self.add("V", "S")
        self.values |= {"m": 0 if self.is_closed else self.drawn(-6, 0), "N": self.drawn(0, 9)}
        self.values |= {"a": self.drawn(-1, 1), "b": 1}
        self.r0 = 10 ** chance.uniform(-0.5, 1.5)
        tiny = mp.mpf(10) ** -50
        self.values["b"] = float(f"{float(self.r0 * tiny / self.share(tiny)):.8g}")
        self.r0 = float(self.share(tiny) / tiny)

    def drawn(self, low, high):
        return float(f"{10 ** self.random.uniform(low, high):.{self.random.choice([2, 15])}g}")

    def add(self, source, target):
        self.values[name := f"k{len(self.flows)}"] = self.drawn(-6, 10)
        self.flows.append((source, target, name))

    @property
    def incidence(self):
        return f"S*({self.force})".replace("exp", "E").replace("x", self.x).replace("E", "exp")

    @property
    def x(self):
        total = " + ".join(self.states) if self.values["a"] > 1 else "N"
        return f"({self.infectious}/({total}))"

    @property
    def equations(self):
        texts = {state: f"-m*{state}" for state in self.states}
        texts["S"] += f" + m*N - {self.incidence}"
        texts["X0"] += f" + {self.incidence}"
        for source, target, rate in self.flows:
            texts[source] += f" - {rate}*{source}"
            texts[target] += f" + {rate}*{source}"
        return texts

    def evaluate(self, text, **point):
        known = {name: mp.mpf(repr(x)) for name, x in self.values.items()}
        return eval(text, {"exp": mp.exp}, known | point)

    def state(self, x):
        """The state at rest under the force of infection that the share x exerts."""
        size, place = len(self.states), self.states.index
        matrix, right = -self.evaluate("m") * mp.eye(size), mp.zeros(size, 1)
        for source, target, rate in [*self.flows, ("S", "X0", self.force)]:
            value = self.evaluate(rate, x=x)
            matrix[place(source), place(source)] -= value
            matrix[place(target), place(source)] += value
        matrix[0, :], right[0] = mp.ones(1, size), self.evaluate("N")
        return dict(zip(self.states, mp.lu_solve(matrix, right), strict=True))

    def share(self, x):
        return self.state(x)[self.infectious] / self.evaluate("N")

    def feasible_equilibria(self):
        # 1/share is linear in 1/force, so two solves give it everywhere.
        constants = {name: self.evaluate(name) for name in "ab"}
        force = eval(f"lambda x: {self.force}", {"exp": mp.exp, **constants})
        u, v = mp.mpf(1) / 3, mp.mpf(1) / 7
        slope = (1 / self.share(u) - 1 / self.share(v)) / (1 / force(u) - 1 / force(v))
        level = 1 / self.share(u) - slope / force(u)

        def excess(x):
            return x * (level + slope / force(x)) - 1

        grid = [mp.mpf(10) ** -k for k in (*range(40, 6, -1), *np.linspace(6, 0, 240))]
        signs = [excess(x) > 0 for x in grid]
        brackets = [grid[i : i + 2] for i in range(len(grid) - 1) if signs[i] != signs[i + 1]]
        roots = [mp.findroot(excess, ends, solver="anderson", verify=False) for ends in brackets]
        return [self.state(x) for x in (0, *roots)]

    def eigenvalues(self, point):
        size, texts = len(self.states), list(self.equations.values())
        step, jacobian = mp.mpf(10) ** -70, mp.zeros(size)
        for j, state in enumerate(self.states):
            moved = point | {state: point[state] + step}
            for i, text in enumerate(texts):
                jacobian[i, j] = (
                    self.evaluate(text, **moved) - self.evaluate(text, **point)
                ) / step
        found = sorted(mp.eig(jacobian, right=False), key=abs)
        return [complex(x) for x in (found[1:] if self.is_closed else found)]

    def study(self, project, initial):
        new = {state: self.incidence if state == "X0" else "0" for state in self.infected}
        time = {"end": 1e-12, "step": 1e-12}
        return project.equations(
            self.equations, self.values, new, "lsoda", initial=initial, time=time
        )


@pytest.mark.parametrize("seed", range(int(os.environ.get("ARBOFLOW_SEEDS", "8"))))
@mp.workdps(150)
def test_equilibria_stability_r0_and_rt_of_a_random_stiff_model(project, monkeypatch, seed):
    # Closed forms would take most of the time, and have tests of their own.
    monkeypatch.setattr(EquilibriumFormulas, "of", lambda *_: {})
    monkeypatch.setattr(Formulas, "of", lambda *_: ("", ""))
    model = RandomModel(seed)
    study = model.study(project, {"S": "0.75*N", "X0": "0.25*N"})
    tables = study.equilibria()
    found, expected = tables["equilibria"], model.feasible_equilibria()
    assert study.r0()["r0"].R0[0] == close(model.r0, 1e-8)
    assert found.complete.tolist() == [FORCES[model.force]] * len(found)

    for row in found[model.states].to_dict("records"):  # the infeasible ones too
        point = {state: mp.mpf(x) for state, x in row.items()}
        for text in model.equations.values():
            rate = model.evaluate(text, **point)
            nudged = (point | {state: x * (1 + mp.mpf(1e-11))} for state, x in point.items())
            assert abs(rate) <= sum(abs(model.evaluate(text, **p) - rate) for p in nudged)

    feasible = found[found.feasible]
    assert len(feasible) == len(expected)
    for (_, row), point in zip(feasible.iterrows(), expected, strict=True):
        values = [float(x) if abs(x) > 1e-100 else 0 for x in point.values()]
        assert row[model.states].tolist() == close(values, 1e-10)
        eigenvalues = model.eigenvalues(point)
        growth = max(x.real for x in eigenvalues)
        assert row.stability == ("stable" if growth < 0 else "unstable")
        ours = tables["eigenvalues"].query(f"equilibrium == {row.equilibrium}")
        assert ours.real.tolist() == close(sorted(x.real for x in eigenvalues), 1e-6)
        hurwitz = tables["routh_hurwitz"].query(f"equilibrium == {row.equilibrium}")
        assert hurwitz.query("part == 'whole'").holds.all() == (growth < 0)
        rt = model.study(project, dict(zip(model.states, values, strict=True))).rt()
        if not rt["notes"].note.str.contains("rounding may spoil").any():
            assert rt["rt"].Rt[0] == close(1 if row.kind == "endemic" else model.r0, 1e-6)
