"""The methods for large models, forced on small ones, against those for small ones."""

import math

import numpy as np
import pytest
from support import close

from arboflow.dynamics import size
from arboflow.dynamics.equilibria.disease_free import Unsettled
from arboflow.dynamics.equilibria.finder import EquilibriumFinder
from arboflow.dynamics.equilibria.indices import endemic_slopes
from arboflow.dynamics.r0.effective import EffectiveReproduction
from arboflow.dynamics.r0.indices import r0_indices
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.expression.graph import symbol
from arboflow.expression.parser import parse
from arboflow.model.common_factors import with_common_factors
from arboflow.model.model import Model
from arboflow.model.study import Study


@pytest.fixture
def both(monkeypatch):
    """Gives a function's result as for a small model, and then as for a large one."""

    def results(function):
        small = function()
        with monkeypatch.context() as patch:
            patch.setattr(size, "_MOST_STATES", 0)
            return small, function()

    return results


def study_of(equations, new, parameters, initial):
    infected = [state for state in equations if state[0] in "EIY"]
    fields = {"equations": equations, "infected": infected, "new_infections": new}
    model = Model.from_text(list(equations), list(parameters), **fields)
    values, first = ({k: parse(str(x)) for k, x in own.items()} for own in (parameters, initial))
    return Study(model, values, initial=first)


def towns(births="mu*N{i}", vectors="A{i}", travel=0.0, bites="Y{i} + c*Y{j}", alike=False, c=0.1):
    """Two SIR-SI towns. In the arguments, i is a town and j the other."""
    equations, new, initial = {}, {}, {}
    parameters = {"b": 0.3, "mu": 0.001, "g": 0.14, "c": c, "m": travel}
    for i, j in ((0, 1), (1, 0)):
        people = f"(S{i} + I{i} + R{i})"
        new[f"I{i}"] = f"b*S{i}*({bites.format(i=i, j=j)})/{people}"
        new[f"Y{i}"] = f"b*X{i}*I{i}/{people}"
        own = {
            "S": f"{births.format(i=i, people=people)} - {new[f'I{i}']} - mu*S{i}",
            "I": f"{new[f'I{i}']} - (g + mu)*I{i}",
            "R": f"g*I{i} - mu*R{i}",
        }
        equations |= {f"{x}{i}": f"{own[x]} + m*({x}{j} - {x}{i})" for x in own}
        equations[f"X{i}"] = f"{vectors.format(i=i)} - {new[f'Y{i}']} - 0.1*X{i}"
        equations[f"Y{i}"] = f"{new[f'Y{i}']} - 0.1*Y{i}"
        parameters |= {f"N{i}": 1000, f"A{i}": 200 if alike else 200 + 50 * i}
        initial |= {f"S{i}": f"N{i} - 5", f"I{i}": 5, f"X{i}": 100}
    return study_of(equations, new, parameters, initial)


def r0_of(study):
    (scenario,) = study.scenarios
    return NextGeneration(study).at(scenario, list(study.values(scenario).values()))


MODELS = {
    "open": {},
    "closed": {"births": "mu*{people}"},
    "closed with travel": {"births": "mu*{people}", "travel": 0.01},
    "logistic vectors": {"vectors": "0.3*X{i}*(1 - X{i}/(10*A{i}))"},
    "tied": {"alike": True, "c": 0},
    "kink at 0": {"bites": "max(Y{i}, 0) + where(Y{j} > 0, c*Y{j}, 0)"},
    "infinite slope": {"bites": "max(Y{i}, 0)^0.9"},
    "imported": {"bites": "Y{i} + c"},
}


@pytest.mark.parametrize("name", MODELS)
def test_r0_and_its_indices(both, name):
    study = towns(**MODELS[name])
    small, large = both(lambda: r0_of(study))
    assert large.r0 == pytest.approx(small.r0, rel=1e-11, nan_ok=True)
    assert (large.tied, large.note) == (small.tied, small.note)
    small, large = both(lambda: r0_indices(NextGeneration(study), study.scenarios[0]))
    for parameter, (index, note) in small.items():
        assert large[parameter] == (pytest.approx(index, abs=1e-10, nan_ok=True), note), parameter


def test_the_start_chooses_among_stable_disease_free_states(both):
    """Vectors die out below 100, and otherwise settle at 1,000."""
    new = {"I": "b*X*I"}
    equations = {"X": "0.1*X*(X/100 - 1)*(1 - X/1000)", "I": "b*X*I - I"}
    for first, expected in ((150, 2.0), (50, 0.0)):
        study = study_of(equations, new, {"b": 0.002}, {"X": first})
        small, large = both(lambda study=study: r0_of(study))
        assert large.r0 == close(expected) and large.note == small.note != ""


def test_growth_without_limit_has_no_disease_free_state(monkeypatch):
    monkeypatch.setattr(size, "_MOST_STATES", 0)
    equations = {"S": "0.1*S - b*S*I", "I": "b*S*I - I"}
    with pytest.raises(Unsettled, match="equations of S have no stable"):
        r0_of(study_of(equations, {"I": "b*S*I"}, {"b": 0.002}, {"S": 10}))


def feasible(study):
    found = EquilibriumFinder(study).at(study.scenarios[0], study.values(study.scenarios[0]))
    return [point for point in found.points if point.feasible]


def assert_same_points(small, large):
    assert [(x.kind, x.stability) for x in large] == [(x.kind, x.stability) for x in small]
    for exact, found in zip(small, large, strict=True):
        assert found.values == close(exact.values, 1e-8)
        assert found.eigenvalues[-1] == close(exact.eigenvalues[-1], 1e-7)


def test_each_strain_has_its_equilibrium(both):
    new = {"I1": "0.3*S*I1/1000", "I2": "0.4*S*I2/1000"}
    equations = {"S": f"0.1*(I1 + I2) - {new['I1']} - {new['I2']}"}
    equations |= {state: f"{x} - 0.1*{state}" for state, x in new.items()}
    study = study_of(equations, new, {}, {"S": 1000})
    small, large = both(lambda: feasible(study))
    assert [x.values["S"] for x in large] == close([1000, 1000 / 3, 250])
    assert_same_points(small, large)


def test_both_endemic_states_of_a_backward_bifurcation(both):
    new = {"I": "0.08*S*I*(1 + 5*I)"}
    study = study_of({"S": f"0.1*I - {new['I']}", "I": f"{new['I']} - 0.1*I"}, new, {}, {"S": 1})
    small, large = both(lambda: feasible(study))
    assert [x.stability for x in large] == ["stable", "unstable", "stable"]
    assert_same_points(small, large)


def test_derivatives_at_the_endemic_state(both):
    new = {"I": "b*S*I/(S + I + R)"}
    equations = {"S": f"w*R - {new['I']}", "I": f"{new['I']} - g*I", "R": "g*I - w*R"}
    study = study_of(equations, new, {"b": 0.5, "g": 0.2, "w": 0.01, "N": 1000}, {"S": "N"})
    _, ((value, slopes),) = both(
        lambda: endemic_slopes(EquilibriumFinder(study), study.scenarios[0], [symbol("S")])
    )
    assert value == close(400)  # N*g/b
    expected = {"b": -800, "g": 2000, "w": 0, "N": 0.4}
    assert {name: x for name, (x, _) in slopes.items()} == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("bites", ["Y{i} + c*Y{j}", "Y{i} + c", "1 - exp(-Y{i})"])
def test_rt(both, bites):
    study = towns(bites=bites)

    def rt():
        model, random = EffectiveReproduction(study), np.random.default_rng(0)
        rows = []
        for empty in ({}, {"I1": 0, "Y1": 0, "c": 0}):
            state = {name: random.uniform(1, 500) for name in study.model.states}
            known = study.values(study.scenarios[0]) | state | empty
            rows.append([known[name] for name in model.inputs])
        return [(found.r0, found.note) for found in model.along(np.array(rows))]

    small, large = both(rt)
    assert large == [(close(r0, 1e-11), note) for r0, note in small]


@pytest.mark.parametrize("second", ["0.5", "beta[a]", "2*beta[a]"])
def test_a_table_scaled_together_has_its_index_despite_ties(both, second):
    new = {"Ia": "beta[a]*Ia", "Ib": "beta[b]*Ib"}
    equations = {state: f"{x} - 0.2*{state}" for state, x in new.items()}
    study = with_common_factors(study_of(equations, new, {"beta[a]": 0.5, "beta[b]": second}, {}))
    for found in both(lambda: r0_indices(NextGeneration(study), study.scenarios[0])):
        assert found["beta"] == (close(1), "")
        assert math.isnan(found["beta[b]"][0]) == (second != "2*beta[a]")
