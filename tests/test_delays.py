"""Delays: against closed forms, against the method of steps on SciPy, and against differences."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import close, rows

from arboflow import ArboflowError
from arboflow.analyses.base import Analysis
from arboflow.expression.latex import latex
from arboflow.expression.parser import parse
from arboflow.inference.batch_predictor import BatchPredictor
from arboflow.inference.predictor import Observed
from arboflow.project import Project
from arboflow.solve import SaveAt, Solver
from arboflow.solve.delays.lockstep import LockstepSolver, suits_lockstep

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

DECAY = {"x": "-delay(x, tau)"}


def toy(project, equations, parameters=None, initial=None, end=4, step=0.5, **more):
    more = {"engine": "lsoda", "time": {"end": end, "step": step}} | more
    return project.equations(equations, parameters, initial=initial or {"x": 1}, **more)


def course(study, column="x", **options):
    table = study.simulate(**options)["trajectories"]
    return table.time.to_numpy(), table[column].to_numpy()


def measured(study, *quantities):
    return list(study.simulate(of=list(quantities))["quantities"].value)


def decayed(t, tau):
    """The solution of x' = -x(t - tau) with x = 1 before 0, a polynomial on each delay."""
    t, tau = Fraction(t), Fraction(tau)
    orders = [k for k in range(50) if t >= (k - 1) * tau]
    return float(sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in orders))


def by_scipy(rates, first, end, shortest):
    """The solution as a function of t. `rates(t, x, past)` may look back `shortest` or more."""
    pieces, state = [], np.array(first, dtype=float)

    def past(t):
        return pieces[min(int(t / shortest), len(pieces) - 1)](t) if t > 0 and pieces else first

    for start in np.arange(0, end, shortest):
        options = {"rtol": 1e-11, "atol": 1e-14, "args": (past,), "dense_output": True}
        part = solve_ivp(rates, (start, start + shortest), state, "DOP853", **options)
        pieces.append(part.sol)
        state = part.y[:, -1]
    return past


@pytest.mark.parametrize("tau", [1, 0.3, 1e-4, 0, 50])
def test_a_delayed_decay_is_its_closed_form(project, engine, tau):
    times, x = course(toy(project, DECAY, {"tau": tau}, engine=engine))
    assert x == pytest.approx([decayed(t, tau) for t in times], rel=1e-8, abs=1e-10)


def test_nested_delays_add_up(project):
    times, x = course(toy(project, {"x": "-delay(delay(x, 0.4), tau)"}, {"tau": 0.7}))
    assert x == pytest.approx([decayed(t, 1.1) for t in times], abs=1e-9)


def test_hutchinsons_equation(project, engine):
    study = toy(project, {"x": "2*x*(1 - delay(x, 1))"}, None, {"x": 0.1}, 12, engine=engine)
    times, x = course(study)
    assert x[1:3] == close(0.1 * np.exp(1.8 * times[1:3]))
    past = by_scipy(lambda t, x, past: 2 * x * (1 - past(t - 1)[0]), [0.1], 12, 1)
    assert x == close([past(t)[0] for t in times], 1e-7)
    # x turns exactly one delay after it has passed 1.
    top, passed = measured(study, "peak_time(x, 0, 4)", "first_time(x > 1)")
    assert top == close(passed + 1, 1e-7)


def test_a_delay_that_grows_with_time(project):
    times, x = course(toy(project, {"x": "-delay(x, t/2)"}, end=3))
    terms = [(-times) ** n / 2 ** (n * (n - 1) / 2) / math.factorial(n) for n in range(20)]
    assert x == close(sum(terms), 1e-7)


def test_a_delay_that_follows_temperature_and_an_input_before_the_start(project):
    days, heat = np.arange(-2, 7), [20, 22, 25, 21, 27, 24, 26, 23, 25]
    project.write("data/T.csv", "day,T\n" + "".join(map("{},{}\n".format, days, heat)))
    more = {"inputs": {"T": {"file": "data/T.csv", "time": "day", "value": "T"}}}
    more["model"] = {"inputs": ["T"]}
    study = toy(project, {"x": "-delay(x*T/25, 12/(T - 16))"}, end=5, step=1, **more)

    def rates(t, _, past):
        then = t - 12 / (np.interp(t, days, heat) - 16)
        return [-past(then)[0] * np.interp(then, days, heat) / 25]

    past = by_scipy(rates, [1.0], 5, 1)
    times, x = course(study)
    assert x == close([past(t)[0] for t in times], 1e-6)


def test_time_runs_on_before_the_start_but_changes_do_not(project):
    changes = [{"parameter": "k", "set": 5, "during": [0, 1]}, {"state": "y", "add": 1, "at": 0}]
    equations = {"x": "delay(k*y*max(t, -1), 2)", "y": "0"}
    study = toy(project, equations, {"k": 1}, {"y": 1}, step=1, changes=changes)
    assert np.diff(course(study)[1]) == close([-1, -0.5, 5, 3])


def test_measures_of_a_delay_in_a_model_that_has_none(project):
    study = toy(project, {"x": "cos(t)"}, {"tau": 0.7}, {"x": 0})
    late = "delay(x, tau)"
    found = measured(
        study, *(f"{kind}({late})" for kind in ("peak", "peak_time", "total", "final"))
    )
    assert found == close([1, math.pi / 2 + 0.7, 1 - math.cos(3.3), math.sin(3.3)], 1e-7)
    assert measured(study, f"first_time({late} > 0.5)") == close([math.pi / 6 + 0.7], 1e-7)
    times, y = course(study, "y", outputs={"y": late})
    assert y == pytest.approx(np.sin((times - 0.7).clip(0)), abs=1e-9)


def test_transitions_and_dimensions(project):
    model = {
        "dimensions": ["town"],
        "states": ["E[town]", "I[town]"],
        "parameters": ["tau[town]"],
        "definitions": {"exposure": "sum(where(t > 0, 1, 0) + 0*I[j] for j in town)"},
        "transitions": {
            "-> E[town]": "exposure",
            "E[town] -> I[town]": "delay(exposure, tau[town])",
        },
    }
    values = {"parameters": {"tau": [1, 2.5]}, "initial": {"E": 0}, "time": {"end": 4}}
    study = project.study(model, values | {"dimensions": {"town": ["a", "b"]}}, "lsoda")
    found = measured(
        study, "final(E[a])", "final(E[b])", "count(E -> I)", "final(delay(sum(I), 1))"
    )
    assert found == close([2, 5, 9, 5], 1e-8)


def test_a_trigger_and_its_echo(project):
    changes = [{"parameter": "k", "set": 3, "when": "t > start", "for": 0.5}]
    more = {"changes": changes, "helpers": {"start": 0.75}}
    study = toy(project, {"x": "delay(k, tau)*t"}, {"k": 0, "tau": 1}, {"x": 0}, **more)
    assert measured(study, "final(x)") == close([3])
    found = rows(study.indices(of=["final(x)"])["indices"], "parameter", "index")
    assert [found["start"], found["tau"]] == close([0.375, 0.5], 1e-7)


@pytest.mark.parametrize(
    ("equation", "tau", "changes", "quantities"),
    [
        ("-k*delay(x, tau)", 0.9, [], ["trough(x)", "total(delay(x, tau), k, 2)", "at(x, 2*tau)"]),
        ("-k*delay(x, tau)", 1e-3, [], ["final(delay(x, k))"]),
        ("-delay(k*delay(x, tau), tau*(1 + sin(t)/3))", 0.6, [], []),
        ("-k*delay(x, tau)", 0.9, [{"state": "x", "add": 1, "at": "k"}], ["peak(delay(x, tau))"]),
        ("-delay(k*x, tau)", 0.9, [{"parameter": "tau", "multiply": 2, "during": ["2*k", 9]}], []),
        ("-delay(where(x > k, x, 0.1), tau)", 0.9, [], ["total(delay(where(x > k, 1, 0), tau))"]),
        ("where(delay(x, tau) > k, -1, 1)", 0.9, [], []),
        ("-x*delay(where(t > -k, 1, 0), tau)", 0.9, [], []),
    ],
    ids=["plain", "short", "nested", "jump", "change", "switch inside", "switch outside", "early"],
)
def test_derivatives_agree_with_differences(project, equation, tau, changes, quantities):
    values, quantities = {"k": 0.7, "tau": tau}, ["final(x)", *quantities]
    study = toy(project, {"x": equation}, values, end=2.4, changes=changes)
    table = study.indices(of=quantities)["indices"]
    for name, value in values.items():
        vary = {name: [value * (1 - 1e-4), value * (1 + 1e-4)]}
        swept = study.sweep(vary=vary, of=quantities)["sweep"]
        low, high = swept[quantities].to_numpy()
        expected = (high - low) / (high + low) / 1e-4
        assert list(table[table.parameter == name]["index"]) == pytest.approx(expected, abs=2e-5)


def observed(project):
    times = np.arange(1, 7) / 2
    project.write("data/x.csv", "t,x\n" + "".join(f"{t},{decayed(t, 1.2)}\n" for t in times))
    return {"data": {"file": "data/x.csv", "time": "t", "value": "x"}, "observe": {"level": "x"}}


def test_a_fit_finds_the_delay(project):
    data = observed(project)
    found = toy(project, DECAY, {"tau": 1}).fit(**data, estimate={"tau": [0.9, 1.5]}, starts=1)
    assert list(found["estimates"].estimate) == close([1.2], 1e-6)


def test_many_predictions_at_once_as_a_posterior_makes_them(project):
    toy(project, DECAY, {"tau": 1})
    whole = Project(project.root).load("s").config.whole
    times = np.array([1.5, 2.5])
    series = [Observed("level", "least_squares", times, times, times)]
    predictor = BatchPredictor(replace(whole, engine="lsoda"), [("level", "x")], ["tau"], series)
    found = predictor(np.array([[1.2], [-1]]))
    assert found[0] == close([decayed(t, 1.2) for t in times], 1e-7)
    assert np.isnan(found[1]).all() and "negative" in predictor.count.example
    assert predictor.negative == {"x"}
    assert np.isnan(predictor(np.array([[-1.0]]))).all()


def test_samples_in_lockstep_agree_with_single_solves(project):
    equations = {"x": "k*x*(1 - delay(x, a))", "y": "delay(k*x*cos(t), b) - 3*y"}
    changes = [
        {"state": "x", "add": 0.2, "at": 0},
        {"parameter": "k", "multiply": 2, "during": [0, 9]},
    ]
    toy(project, equations, {"k": 1, "a": 1, "b": 1}, {"x": 0.1}, changes=changes)
    study = replace(Project(project.root).load("s").config.whole, engine="lsoda")
    solver = Solver(study, SaveAt([study.delayed_expr(x) for x in ("x", "y", "delay(x, a)")]))
    samples, scenario = (
        np.array([[1, 1, 0.7], [0.2, 0.9, 5], [1, 0, 1], [1, 1, -1]]),
        study.scenarios[0],
    )
    assert suits_lockstep(solver, scenario)
    curves, is_left, negative = LockstepSolver(solver, scenario).curves(samples)
    assert is_left.tolist() == [False, False, True, True] and negative[0].tolist() == [False, True]
    for own, alone in zip(curves, solver.solve(scenario, samples[:2]), strict=False):
        assert own == pytest.approx(alone.curves, rel=1e-8, abs=1e-10)


def test_a_fuzzy_delay(project):
    study = toy(project, DECAY, {"tau": 1}, end=2)
    vary = {"tau": {"triangular": [1, 1.2, 1.5]}}
    table = study.alpha_cuts(vary=vary, of=["final(x)"], levels=[0])["cuts"].iloc[0]
    assert [table.low, table.high] == close([decayed(2, 1.5), decayed(2, 1)], 1e-7)


def test_r0_has_x_in_the_place_of_the_delay(project):
    new = {"I": "delay(beta*I, tau)*exp(-mu*tau)"}
    study = project.equations({"I": f"{new['I']} - mu*I"}, {"beta": 2, "mu": 0.5, "tau": 3}, new)
    assert study.r0()["r0"].R0[0] == close(4 * math.exp(-1.5))


def test_r0_through_a_state_that_only_waits(project):
    """Counted as infected, E would seem to infect nobody, and R0 would be 0."""
    flows = {"S -> E": "beta*S*I", "E ->": "mu*E", "I ->": "gamma*I"}
    flows["E -> I"] = "delay(beta*S*I, tau)*exp(-mu*tau)"
    model = {"states": ["S", "E", "I"], "parameters": ["beta", "mu", "gamma", "tau"]}
    model["transitions"] = flows
    values = {"parameters": {"beta": 1, "mu": 0.1, "gamma": 1, "tau": 2}, "initial": {"S": 1}}
    with pytest.raises(ArboflowError, match="Leave E out of 'infected'"):
        project.study(model | {"infected": ["E", "I"]}, values).r0()
    assert project.study(model | {"infected": ["I"]}, values).r0()["r0"].R0[0] == close(
        math.exp(-0.2)
    )


def test_a_root_of_a_delayed_value_that_reaches_0(project):
    study = toy(project, {"x": "-sqrt(x)", "y": "sqrt(delay(x, 1))"})
    assert measured(study, "final(y)") == close([2], 1e-6)


def test_a_delay_that_becomes_endless(project):
    """From t = 1 on, it looks back to before the start. Up to then, t - tau stays below 0 too."""
    study = toy(project, {"x": "-delay(x, 1/max(1 - t, 0))"}, end=2)
    assert measured(study, "final(x)") == close([-1])


def test_the_name_is_not_reserved(project):
    own = toy(project, {"x": "delay(x, 2)"}, model={"functions": {"delay(a, b)": "-a/b"}})
    assert measured(own, "final(x)") == close([math.exp(-2)])
    assert measured(toy(project, {"x": "-x/delay"}, {"delay": 2}), "final(x)") == close(
        [math.exp(-2)]
    )


def test_typesetting():
    assert latex(parse("delay(I, tau)").expr, {}) == r"I\left(t - \tau\right)"
    assert latex(parse("delay(S*I, a + 1)").expr, {}) == (
        r"\left[S\,I\right]\left(t - \left(a + 1\right)\right)"
    )


@pytest.mark.parametrize(
    ("equation", "more", "said"),
    [
        ("delay(x, -tau)", {}, "a delay is -1"),
        ("delay(x, tau)", {"scenarios": {"a": {"parameters": {"tau": -2}}}}, "-2 in scenario 'a'"),
        ("delay(x, tau - t)", {}, "negative from t = 1"),
        ("delay(x, tau*x)", {}, "cannot depend on the state 'x'"),
        ("f(x)", {"model": {"functions": {"f(a)": "delay(x, a)"}}}, "the state 'x'"),
        ("delay(x)", {}, "delay takes 2"),
        ("x", {"initial": {"x": "delay(t, 1)"}}, "an initial value cannot use a delay"),
        ("x", {"helpers": {"k": "delay(tau, 1)"}}, "is a constant"),
        (
            "x",
            {"changes": [{"state": "x", "set": 0, "when": "delay(x, 1) > 2"}]},
            "a change cannot",
        ),
    ],
)
def test_refusals(project, equation, more, said):
    with pytest.raises(ArboflowError, match=said):
        toy(project, {"x": equation}, {"tau": 1}, **more).simulate()


def test_what_would_ignore_the_delay_is_refused(project):
    assert not Analysis.takes_delays  # So a kind from another package is refused too.
    new, seasons = {"x": "(2 + cos(2*pi*t))*delay(x, tau)"}, {"period": 1}
    study = toy(project, {"x": f"{new['x']} - u*x"}, {"tau": 1, "u": 1}, new=new, model=seasons)
    with pytest.raises(ArboflowError, match="R0 of a seasonal model cannot take a delay"):
        study.r0()
    with pytest.raises(ArboflowError, match="'optimal_control' cannot take a delay"):
        study.optimal_control(controls={"u": [0, 1]}, minimise="total(x + u^2)")
