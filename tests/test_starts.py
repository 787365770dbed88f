"""`start`, against closed forms, SciPy and finite differences."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import close, rows

import arboflow
from arboflow.core.errors import ConfigError
from arboflow.solve import SaveAt, Solver

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

# The population is conserved, so `initial` gives its size. C only counts the cases.
SIR = {
    "S": "mu*(S + I + R) - beta*S*I/(S + I + R) - mu*S",
    "I": "beta*S*I/(S + I + R) - (gamma + mu)*I",
    "R": "gamma*I - mu*R",
    "C": "beta*S*I/(S + I + R)",
}
VALUES = {"beta": 0.5, "gamma": 0.2, "mu": 0.05}
SEASONAL = {"x": "a*(1 + 0.5*cos(2*pi*t/10)) - k*x"}


def sir(project, **study):
    study = {"initial": {"S": "N - 1", "I": 1}, "time": {"end": 10}, "start": "endemic"} | study
    new = {"I": "beta*S*I/(S + I + R)"}
    return project.equations(SIR, VALUES, new, "lsoda", helpers={"N": 1000}, **study)


def infected(beta=0.5, gamma=0.2, mu=0.05, size=1000):
    return size * mu * (1 / (gamma + mu) - 1 / beta)


def seasonal(project, **study):
    study = {"initial": {"x": "x0"}, "time": {"start": 3, "end": 8}} | study
    helpers = {"x0": 7}
    return project.equations(SEASONAL, {"a": 2, "k": 0.1}, engine="lsoda", helpers=helpers, **study)


def level(t, first, a=2, k=0.1, x0=7):
    """The solution of SEASONAL that is x0 at the time `first`."""
    w = 2 * math.pi / 10

    def cycle(t):
        return a / k + 0.5 * a * (k * math.cos(w * t) + w * math.sin(w * t)) / (k**2 + w**2)

    return cycle(t) + (x0 - cycle(first)) * math.exp(-k * (t - first))


def index(function, name, value):
    """The normalised sensitivity index, by central differences."""
    low, high = (function(**{name: value * factor}) for factor in (1 - 1e-5, 1 + 1e-5))
    return (high - low) / 2e-5 / function()


def notes(result):
    return " ".join(result["notes"].note)


def test_each_scenario_starts_where_it_says_and_changes_act_afterwards(project):
    seed = [{"state": "I", "add": 1, "at": 0}, {"parameter": "beta", "set": 9, "during": [0, 1]}]
    scenarios = {
        "faster": {"parameters": {"beta": 1}},
        "seeded": {"start": "disease_free", "changes": seed},
        "changed": {"changes": seed},
        "plain": {"start": "initial"},
    }
    found = sir(project, scenarios=scenarios).simulate()
    start = {
        name: rows(found["start"], "state", "value", name) for name in ["baseline", *scenarios]
    }
    assert start["baseline"] == close({"S": 500, "I": 100, "R": 400, "C": 0})
    assert start["changed"] == start["baseline"]
    assert start["faster"]["I"] == close(infected(beta=1))
    assert start["seeded"] == {"S": 1000, "I": 0, "R": 0, "C": 0}
    assert start["plain"] == {"S": 999, "I": 1, "R": 0, "C": 0}
    assert rows(found["trajectories"], "time", "I", "seeded")[0] == 1
    assert rows(found["summary"], "variable", "final") == close(start["baseline"] | {"C": 250})


def test_every_sample_has_its_own_equilibrium_or_is_empty(project):
    betas = [0.1, *np.linspace(0.3, 2, 20).tolist()]
    found = sir(project).sweep(vary={"beta": betas, "N": [10, 1000]}, of=["final(I)"])
    table = found["sweep"]
    expected = np.where(table.beta > 0.25, infected(table.beta, size=table.N), np.nan)
    np.testing.assert_allclose(table["final(I)"], expected, rtol=1e-8)
    assert "infection dies out" in notes(found)


def test_derivatives_follow_the_equilibrium_and_its_totals(project):
    found = sir(project).indices(of=["final(I)"])["indices"]
    expected = {name: index(infected, name, x) for name, x in VALUES.items()} | {"N": 1}
    assert rows(found, "parameter", "index") == close(expected, 1e-7)


def test_derivatives_follow_the_disease_free_state(project):
    equations = {"S": "b - beta*S*I - mu*S", "I": "beta*S*I - I"}
    study = project.equations(
        equations,
        {"b": 3, "beta": 0.01, "mu": 0.1},
        {"I": "beta*S*I"},
        "lsoda",
        start="disease_free",
        time={"end": 1},
    )
    found = study.indices(of=["final(S)"])["indices"]
    assert rows(found, "parameter", "index") == pytest.approx({"b": 1, "beta": 0, "mu": -1})


def test_a_parameter_that_ends_a_conserved_total_has_no_derivative(project):
    equations = {"S": "b*(S + I) - beta*S*I + I - mu*S", "I": "beta*S*I - I - mu*I"}
    study = project.equations(
        equations,
        {"b": "mu", "beta": 0.1, "mu": 0.25},
        {"I": "beta*S*I"},
        "lsoda",
        start="endemic",
        initial={"S": 99, "I": 1},
        time={"end": 1},
    )
    table = study.indices(of=["final(S)"])["indices"]
    found = rows(table, "parameter", "index")
    assert math.isnan(found["b"])
    assert "conserved total" in rows(table, "parameter", "note")["b"]
    assert [found["beta"], found["mu"]] == close([-1, 0.2])  # S = (1 + mu)/beta


def test_initial_chooses_among_stable_equilibria(project):
    study = project.equations(
        {"I": "-I*(I - 1)*(I - 2)*(I - top)"},
        {"top": 3},
        {"I": "2*top*I"},
        "lsoda",
        start="endemic",
        initial={"I": 1.9},
        scenarios={"high": {"initial": {"I": 2.1}}},
        time={"end": 1},
    )
    found = study.simulate()
    assert found["start"].value.tolist() == close([1, 3])
    assert "Several endemic equilibria are stable" in notes(found)
    swept = study.sweep(vary={"top": [3, 4]}, of=["final(I)"])["sweep"]
    assert swept["final(I)"].tolist() == close([1, 1, 3, 4])


def test_a_second_stable_equilibrium_is_seen_where_the_own_values_have_one(project):
    """At c = 1 the roots of the last factor are complex, and at c = -1 they are 3 and 5."""
    study = project.equations(
        {"I": "-I*(I - 1)*((I - 4)^2 + c)"},
        {"c": 1},
        {"I": "I"},
        "lsoda",
        start="endemic",
        initial={"I": 6},
        time={"end": 1},
    )
    swept = study.sweep(vary={"c": [1, -1]}, of=["final(I)"])["sweep"]
    assert swept["final(I)"].tolist() == close([1, 5])


def test_with_a_delay_the_start_ends_at_hutchinsons_threshold(project):
    study = {"engine": "lsoda", "start": "endemic", "time": {"end": 1}}
    equations, values = {"I": "r*I - r*I*delay(I, tau)"}, {"r": 0.5, "tau": 2}
    delayed = project.equations(equations, values, {"I": "r*I"}, **study)
    swept = delayed.sweep(vary={"tau": [3.14, 3.15]}, of=["final(I)"])["sweep"]
    np.testing.assert_allclose(swept["final(I)"], [1, np.nan])
    equations = {"S": "I - r*S*I", "I": "delay(r*S*I, tau) - I"}
    closed = project.equations(equations, values, {"I": "r*S*I"}, initial={"S": 9}, **study)
    # Of the 9, S is 1/r, and for each I there are tau within the delay.
    assert closed.simulate()["start"].value.tolist() == close([2, 7 / 3])


def test_optimal_control_starts_where_no_control_has_acted(project):
    pytest.importorskip("casadi")
    found = sir(project, time={"end": 2}).optimal_control(
        controls={"gamma": [0.3, 0.4]}, minimise="total(I)", hold=2, of=["at(I, 0)"]
    )
    assert found["quantities"].value.tolist() == close([100, 100])
    assert found["objective"].status.tolist() == ["fixed", "optimal"]


def test_an_unstable_equilibrium_is_no_start(project):
    equations = {"S": "S*(1 - S/10) - S*I/(1 + S)", "I": "S*I/(1 + S) - m*I"}
    study = project.equations(
        equations, {"m": 0.5}, {"I": "S*I/(1 + S)"}, start="endemic", time={"end": 1}
    )
    with pytest.raises(arboflow.ArboflowError, match=r"no endemic equilibrium .* that is stable"):
        study.simulate()


@pytest.mark.parametrize(
    ("rate", "start", "words"),
    [
        ("cos(t)*I", "endemic", "burn_in"),
        ("-delay(I, 1)", {"burn_in": 10}, "cannot take a delay"),
        ("-I", "endemc", "endemic"),
        ("-I", {"burn_in": -1}, "burn_in"),
        ("-I", "2020-01-01", "under 'time'"),
    ],
)
def test_a_start_that_cannot_be_had_is_refused_on_loading(project, rate, start, words):
    with pytest.raises(arboflow.ArboflowError, match=words):
        project.equations({"I": rate}, new={"I": "I"}, start=start, initial={"I": 1})


def test_no_solver_falls_back_on_the_initial_values(project):
    study = sir(project)._definition.config.whole
    with pytest.raises(ConfigError, match="'start' cannot be followed"):
        study.initial_exprs(study.scenarios[0])
    with pytest.raises(RuntimeError, match="with_starts"):
        list(Solver(study, SaveAt()).solve(study.scenarios[0], np.ones((1, 4))))


def test_a_burn_in_keeps_the_seasons_in_phase_and_leaves_out_changes(project):
    early = [{"parameter": "a", "set": 0, "during": [-100, 3]}]
    study = seasonal(project, start={"burn_in": 12.5}, changes=early)
    assert study.simulate()["start"].value.item() == close(level(3, -9.5))
    table = study.sweep(vary={"k": {"from": 0.1, "to": 1, "points": 10}}, of=["final(x)"])["sweep"]
    assert table["final(x)"].tolist() == close([level(8, -9.5, k=k) for k in table.k], 1e-7)
    found = rows(study.indices(of=["final(x)"])["indices"], "parameter", "index")
    values = {"a": 2, "k": 0.1, "x0": 7}
    expected = {n: index(lambda **x: level(8, -9.5, **x), n, value) for n, value in values.items()}
    assert found == close(expected, 1e-6)


def test_a_burn_in_restarts_counts_and_says_if_it_has_not_settled(project):
    def rates(_, x):
        new = 0.5 * x[0] * x[1] / 1000
        return [50 - new - 0.05 * x[0], new - 0.25 * x[1]]

    found = sir(project, start={"burn_in": 30}).simulate()
    s, i = solve_ivp(rates, (0, 30), [999, 1], rtol=1e-11, atol=1e-11).y[:, -1]
    expected = {"S": s, "I": i, "R": 1000 - s - i, "C": 0}
    assert rows(found["start"], "state", "value") == close(expected, 1e-7)
    assert "has not settled" in notes(found)


def test_a_file_reaches_back_through_the_burn_in_or_repeats(project):
    project.write("data/rain.csv", "day,rain\n-2,5\n0,1\n1,3\n2,100\n3,100\n")
    rain = {"file": "data/rain.csv", "time": "day", "value": "rain", "interpolate": "step"}

    def start(**burn_in):
        study = {"inputs": {"rain": rain}, "initial": {"x": 0}, "time": {"end": 2}}
        model = {"inputs": ["rain"]}
        found = project.equations(
            {"x": "rain - k*x"}, {"k": 0}, None, "lsoda", model, start=burn_in, **study
        )
        return found.simulate()["start"].value.item()

    assert start(burn_in=2) == close(10)
    assert start(burn_in=4.5, repeat=2) == close(2 * (1 + 3) + 0.5 * 3)
    with pytest.raises(arboflow.ArboflowError, match="repeat: 365"):
        start(burn_in=3)


def test_a_fit_moves_the_start_with_its_estimates(project):
    cases = 0.25 * infected(beta=1)  # each day's, at that equilibrium
    project.write("data/cases.csv", "day,cases\n" + "".join(f"{t},{cases}\n" for t in range(6)))
    data = {"file": "data/cases.csv", "time": "day", "value": "cases"}
    study, options = sir(project), {"data": data, "observe": {"count": SIR["C"]}, "starts": 1}
    with pytest.raises(arboflow.ArboflowError, match="infection dies out"):
        study.fit(estimate={"beta": [0.1, 0.2]}, **options)
    fit = study.fit(estimate={"beta": [0.3, 2]}, **options)
    assert fit["estimates"].estimate.iloc[0] == close(1, 1e-6)


def test_rt_is_one_at_the_endemic_start(project):
    assert sir(project).rt()["rt"].Rt.tolist() == close([1] * 11, 1e-8)


def test_a_start_with_dimensions_and_a_trigger(project):
    model = {
        "dimensions": ["town"],
        "states": ["I[town]"],
        "parameters": ["beta[town]"],
        "equations": {"I[town]": "beta[town]*I[town]*(1 - I[town]) - I[town]"},
        "infected": ["I"],
        "new_infections": {"I[town]": "beta[town]*I[town]*(1 - I[town])"},
    }
    study = {
        "dimensions": {"town": ["a", "b"]},
        "parameters": {"beta": [2, 4]},
        "start": "endemic",
        "changes": [{"state": "I[a]", "set": 0, "when": "I[b] > 0.7"}],
        "time": {"end": 1},
    }
    found = project.study(model, study, "lsoda").simulate()
    assert rows(found["start"], "state", "value") == close({"I[a]": 0.5, "I[b]": 0.75})
    assert found["events"].time.tolist() == [0]
