"""The boundary equilibria of models with many strains or unconnected patches."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import fsolve
from support import close

from arboflow.dynamics.equilibria.formulas import EquilibriumFormulas

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

DEATH, RECOVERY, CROSS = 0.001, 0.5, 0.3


@pytest.fixture(autouse=True)
def no_formulas(monkeypatch):
    monkeypatch.setattr(EquilibriumFormulas, "of", lambda *_: {})


def subsets(items):
    return [chosen for size in range(len(items) + 1) for chosen in combinations(items, size)]


def serotypes(betas, has_vectors):
    """Hosts by their history of infection. R_02 has had serotypes 0 and 2, and I_02_1 now has 1."""
    strains, equations, new = range(len(betas)), {}, {}

    def name(letter, had):
        return f"{letter}_{''.join(map(str, had))}"

    def infectious(k):
        return " + ".join(f"{name('I', had)}_{k}" for had in subsets(strains) if k not in had)

    for had in subsets(strains):
        gains = [f"{RECOVERY}*{name('I', [j for j in had if j != k])}_{k}" for k in had]
        healthy = name("R", had)
        equations[healthy] = f"{' + '.join(gains) or DEATH} - {DEATH}*{healthy}"
        for k in (k for k in strains if k not in had):
            state, source = f"{name('I', had)}_{k}", f"W{k}" if has_vectors else infectious(k)
            new[state] = f"{CROSS if had else 1}*{betas[k]}*{healthy}*({source})"
            equations[healthy] += f" - {new[state]}"
            equations[state] = f"{new[state]} - ({RECOVERY} + {DEATH})*{state}"
    for k in strains if has_vectors else ():
        new[f"W{k}"] = f"(1 - {' - '.join(f'W{j}' for j in strains)})*({infectious(k)})"
        equations[f"W{k}"] = f"{new[f'W{k}']} - W{k}"
    return equations, new


def never_infected(betas, has_vectors):
    """With just these serotypes: solve for their forces of infection. None if one is negative."""
    strains = range(len(betas))

    def excess(forces):
        hosts = {}
        for had in subsets(strains):
            hazard = (CROSS if had else 1) * sum(forces[k] for k in strains if k not in had)
            earlier = [(k, tuple(j for j in had if j != k)) for k in had]
            inflow = sum((CROSS if h else 1) * forces[k] * hosts[h] for k, h in earlier)
            gain = inflow * RECOVERY / (RECOVERY + DEATH) if had else DEATH
            hosts[had] = gain / (hazard + DEATH)
        exposed = [
            sum((CROSS if h else 1) * x for h, x in hosts.items() if k not in h) for k in strains
        ]
        free_vectors = 1 - has_vectors * (forces / betas).sum()
        return np.array(exposed) * betas * free_vectors / (RECOVERY + DEATH) - 1

    forces = fsolve(excess, np.full(len(betas), DEATH), xtol=1e-12) if betas else np.zeros(0)
    return DEATH / (DEATH + forces.sum()) if (forces > 0).all() else None


@pytest.mark.parametrize(
    ("betas", "has_vectors"),
    [((4, 4, 4, 4), False), ((4, 3.3, 0.6), True)],
)
def test_every_set_of_serotypes_that_can_persist(project, monkeypatch, betas, has_vectors):
    # Exact algebra would only spend its budget, and then leave these to the search.
    monkeypatch.setattr("arboflow.symbolic.polynomials._MOST_UNKNOWNS", 0)
    equations, new = serotypes(betas, has_vectors)
    found = project.equations(equations, {}, new).equilibria()["equilibria"]
    expected = [never_infected(chosen, has_vectors) for chosen in subsets(betas)]
    assert sorted(found[found.feasible].R_) == close(sorted(filter(None, expected)))


def patches(betas, incidence="S{0}*I{0}"):
    equations, new = {}, {}
    for i, beta in enumerate(betas):
        new[f"I{i}"] = f"{beta}*{incidence.format(i)} + c*S{i}*I{(i + 1) % len(betas)}"
        equations |= {f"S{i}": f"1 - S{i} - ({new[f'I{i}']})", f"I{i}": f"{new[f'I{i}']} - 2*I{i}"}
    return equations, {"c": 0}, new


@pytest.mark.parametrize("incidence", ["S{0}*I{0}", "S{0}*I{0}*exp(-1e-30*I{0})"])
def test_each_unconnected_patch_is_endemic_or_not_on_its_own(project, incidence):
    betas = [3, 4, 5, 1]
    found = project.equations(*patches(betas, incidence)).equilibria()["equilibria"]
    ours = found[found.feasible].filter(regex="^S").round(10).to_numpy().tolist()
    expected = product(*([1, 2 / beta] if beta > 2 else [1] for beta in betas))
    np.testing.assert_allclose(sorted(ours), sorted(expected), rtol=1e-9)
    assert set(found.complete) == {"exp" not in incidence}
    assert (found.feasible & (found.stability == "stable")).sum() == 1


def test_of_too_many_combinations_the_stable_and_the_disease_free_are_given(project):
    found = project.equations(*patches([4] * 16)).equilibria()
    assert found["equilibria"][["stability", "complete", "S15"]].to_numpy().tolist() == [
        ["unstable", False, 1],
        ["stable", False, 0.5],
    ]
    assert "too many equilibria" in found["notes"].note[0]
