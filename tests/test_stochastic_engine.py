"""The stochastic engine, against distributions that are known exactly."""

import _thread
import math
import threading
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from arboflow.config.quantities import read_quantity
from arboflow.core.errors import ConfigError
from arboflow.dynamics.starts.__init__ import with_starts
from arboflow.expression.graph import TIME, evaluate, symbol, walk, weighted_sum
from arboflow.model.series import PiecewiseLinear
from arboflow.project import Project
from arboflow.sampling.saved import CourseMeasures
from arboflow.solve import SaveAt
from arboflow.solve.stochastic import StochasticSolver, events_of
from arboflow.solve.stochastic.bounds import Bounds, in_basic_operations

pytest.importorskip("numba", reason="the extra 'stochastic' is not installed")
pytestmark = pytest.mark.xdist_group("stochastic")  # so that one worker compiles the kernel

METHODS = ["exact", "tau_leap"]
SIR = {"S -> I": "b*S*I/(S + I + R)", "I -> R": "g*I"}
RATES = {"b": 0.3, "g": 0.1}


def study_of(project, transitions, initial, end, parameters=None, model=None, step=None, **more):
    model = {"states": list(initial), "parameters": list(parameters or ()), **(model or {})}
    time = {"end": end, "step": step or end}
    study = {"parameters": parameters or {}, "initial": initial, "time": time, **more}
    project.study(model | {"transitions": transitions}, study, "lsoda")
    return Project(project.root).load("s").config.whole


def runs_of(study, save_at, count, method="exact", **options):
    scenario = study.scenarios[0]
    row = np.array([list(study.values(scenario).values())])
    (block,) = StochasticSolver(study, save_at, method, **options).solve(
        scenario, row, range(count)
    )
    return block


def measured(study, texts, count, method="exact"):
    """Each text's value in each run. A text is one measure."""
    measures = [read_quantity(study, text).alone for text in texts]
    saved = CourseMeasures(study, measures)
    found = dict(saved.read(runs_of(study, saved.save_at, count, method)))
    return [found[measure.symbol] for measure in measures]


def assert_mean(values, expected, bias=0.0):
    error = np.std(values) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 4 * error + (bias + 1e-12) * abs(expected)


def assert_poisson(values, mean):
    assert_mean(values, mean)
    assert_mean((values - mean) ** 2, mean)


def test_final_size_of_a_small_sir(project):
    size = 20
    chance, final = defaultdict(float, {(size - 1, 1): 1.0}), np.zeros(size)
    for s in range(size - 1, -1, -1):
        for i in range(size - s, 0, -1):
            infection = 3 * s / (3 * s + size)
            chance[s - 1, i + 1] += chance[s, i] * infection
            chance[s, i - 1] += chance[s, i] * (1 - infection)
        final[size - 1 - s] = chance[s, 0]
    study = study_of(project, SIR, {"S": size - 1, "I": 1, "R": 0}, 1000, RATES)
    (infection,) = read_quantity(study, "count(S -> I)").alone.transitions
    found = runs_of(study, SaveAt(totals=[events_of([infection])], finals=[symbol("R")]), 50_000)
    assert (found.totals + 1 == found.finals).all()
    counts = np.bincount(found.totals[:, 0].astype(int), minlength=size)
    assert stats.chisquare(counts, 50_000 * final).pvalue > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_extinction_of_a_birth_and_death_process(project, method):
    transitions = {"I -> 2 I": "b*I", "I ->": "g*I"}
    study = study_of(
        project,
        transitions,
        {"I": 1},
        25,
        RATES,
        {"infected": ["I"], "new_infections": {"I": "b*I"}},
    )
    ended, final = measured(study, ["first_time(I <= 0)", "final(I)"], 10_000, method)
    for time in (2, 10, 25):
        growth = math.exp(0.2 * time)
        assert_mean(ended <= time, 0.1 * (growth - 1) / (0.3 * growth - 0.1))
    assert_mean(final, math.exp(5))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("300*(1 + cos(t))", 300 * (10 + math.sin(10))),
        ("1e6*exp(-((t - 3.3)/1e-4)^2)", 100 * math.sqrt(math.pi)),
        ("20 + where(7.1 < t < 7.10001, 1e7, 0)", 300),
        ("10*floor(t) + 20*mod(t, 2)", 650),
    ],
)
def test_a_rate_that_varies_in_time(project, method, rate, mean):
    study = study_of(project, {"-> X": rate}, {"X": 1000}, 10)
    final, total = measured(study, ["final(X)", "total(X)"], 1000, method)
    assert_poisson(final - 1000, mean)
    assert (total >= 10_000).all()
    assert measured(study, [f"total({rate})"], 1, method)[0] == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_an_input_with_a_spike(project, method):
    study = study_of(project, {"-> X": "u"}, {"X": 500}, 10, {"u": 0})
    spike = PiecewiseLinear([0, 4, 4.001, 4.002, 10], [9, 9, 100_009, 9, 9], [0, 1e8, -1e8, 0, 0])
    model = replace(study.model, inputs=["u"])
    study = replace(study, model=model, parameters={}, series={"u": spike})
    assert_poisson(runs_of(study, SaveAt(finals=[symbol("X")]), 2000, method).finals - 500, 190)


def test_seasonal_survival(project):
    study = study_of(project, {"I ->": "0.2*(1 + sin(t))*I"}, {"I": 1}, 200)
    (times,) = measured(study, ["first_time(I <= 0)"], 5000)
    assert stats.kstest(times, lambda t: 1 - np.exp(-0.2 * (t + 1 - np.cos(t)))).pvalue > 1e-3


@pytest.mark.parametrize(
    "text",
    [
        "sin(3*t)*cos(t - X)/(2 + t^2) - abs(t - 1)*X",
        "(t - 1)^2 + (t - 2)^3 + 2^(-t) + (t + 1)^t + (t - 5)^(-1) + t*t",
        "where(sin(t) > 0.5 or t > 2, exp(-t), tanh(t)) + max(t, 1) - min(log(t + 1), sqrt(t))",
        "trapezoid(t, 0.5, 1, 2, 2.5) - falling(X, t, 4 + t) + ceil(t)/(X + 1)",
    ],
)
def test_bounds_enclose_and_close_in(project, text):
    study = study_of(project, {"X ->": "X"}, {"X": 2}, 3)
    written = weighted_sum([2, -3], [study.expr(text), study.expr("cos(t)")])
    (expr,) = in_basic_operations([written], [])
    bounds = Bounds([expr], (symbol("from"), symbol("to")), {"X"}).of(expr)
    assert symbol(TIME) not in walk(bounds)
    for start, end in np.sort(np.random.default_rng(0).uniform(0, 3, (25, 2))):
        low, high = evaluate(bounds, {"from": start, "to": end, "X": 2})
        values = [evaluate([written], {TIME: t, "X": 2})[0] for t in np.linspace(start, end, 9)]
        assert low - 1e-12 <= min(values) and max(values) <= high + 1e-12
        near = evaluate(bounds, {"from": start, "to": start + 1e-9, "X": 2})
        assert near == pytest.approx([values[0]] * 2, abs=1e-6)
    curve = runs_of(replace(study, initial={}), SaveAt([written]), 1).curves[0, :, 0]
    assert curve == pytest.approx([evaluate([written], {TIME: t, "X": 0})[0] for t in (0, 3)])


def test_every_measure_follows_from_the_time_of_one_event(project):
    study = study_of(project, {"X ->": "X/3"}, {"X": 1}, 10)
    texts = ["first_time(X < 1)", "total(X)", "total(X, 2, 4)", "at(X, 3)", "peak(X, 2, 4)"]
    texts += ["trough(X, 2, 4)", "peak_time(1 - X)", "total(X*cos(t))", "peak(X*sin(t))"]
    texts += [
        "peak_time(X*sin(t))",
        "first_time(X > 0 and t > 2.5)",
        "peak_time(where(t > 1, X, 0))",
    ]
    event, *found = measured(study, texts, 200)
    end = np.minimum(event, 10)
    expected = [end, np.clip(event - 2, 0, 2), event > 3, event > 2, event > 4]
    expected += [np.where(event < 10, event, 0), np.sin(end), np.sin(np.minimum(end, np.pi / 2))]
    expected += [np.minimum(end, np.pi / 2), np.where(event > 2.5, 2.5, np.inf), event > 1]
    for text, values, right in zip(texts[1:], found, expected, strict=True):
        assert values == pytest.approx(right * 1.0, abs=1e-5 if "peak_time" in text else 1e-8), text


@pytest.mark.parametrize(("method", "size"), [("exact", 1e5), ("tau_leap", 1e9)])
def test_a_large_population_follows_the_ode(project, method, size):
    study = study_of(
        project, SIR, {"S": 0.99 * size, "I": 0.01 * size, "R": 0}, 100, RATES, step=10
    )
    shares = runs_of(study, SaveAt([symbol("I")]), 20, method).curves[:, :, 0] / size

    def rates(_, x):
        return [-0.3 * x[0] * x[1], (0.3 * x[0] - 0.1) * x[1]]

    ode = solve_ivp(rates, (0, 100), [0.99, 0.01], t_eval=np.arange(0, 101, 10), rtol=1e-9).y[1]
    for values, expected in zip(shares.T, ode, strict=True):
        assert_mean(values, expected, bias=1e-3)


def test_one_case_among_a_million_mosquitoes(project):
    transitions = {"-> M": "1e5", "M ->": "0.1*M", "M -> V": "0.3*M*I/1e6", "V ->": "0.1*V"}
    transitions |= {"-> I": "0.2*V", "I ->": "0.2*I"}
    model = {"infected": ["I", "V"]}
    study = study_of(project, transitions, {"M": 1e6, "V": 0, "I": 1}, 30, model=model, step=1)
    found = runs_of(study, SaveAt([study.expr("I + V")], finals=[symbol("M")]), 3000, "auto")
    assert found.engine == "tau_leap" and found.leaps.max() < 1000

    def backward(_, q):  # the chances that one human case, or one mosquito, has died out
        return [0.2 - 0.5 * q[0] + 0.3 * q[0] * q[1], 0.1 - 0.3 * q[1] + 0.2 * q[0] * q[1]]

    times = [1, 5, 30]
    for time, chance in zip(
        times, solve_ivp(backward, (0, 30), [0, 0], t_eval=times).y[0], strict=True
    ):
        assert_mean(found.curves[:, time, 0] == 0, chance)
    assert found.finals.std() == pytest.approx(1000, rel=0.08)


def test_leaps_integrate_a_rate_that_a_rare_state_drives(project):
    study = study_of(project, {"I ->": "I", "-> X": "1e4*I"}, {"I": 1, "X": 1e6}, 50)
    made, lifetime = measured(study, ["final(X)", "total(I)"], 2000, "tau_leap")
    assert_mean(made - 1e6, 1e4)
    assert np.corrcoef(made, lifetime)[0, 1] > 0.9995


def test_leaps_do_not_overshoot_a_limit(project):
    study = study_of(project, {"-> N": "N*(1 - N/1e5)"}, {"N": 1000}, 40)
    peak, final = measured(study, ["peak(N)", "final(N)"], 50, "tau_leap")
    assert (peak == 1e5).all() and (final == 1e5).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_model_with_dimensions(project, method):
    transitions = {"X[place] -> X[place + 1]": "X[place]*sum(X)/sum(X)"}
    model = {"dimensions": ["place"], "states": ["X[place]"]}
    initial = {"X": 0, "X[first]": 2000}
    study = study_of(project, transitions, initial, 3, model=model, dimensions={"place": 40})
    found = runs_of(study, SaveAt(finals=list(map(symbol, study.model.states))), 200, method)
    shares = expm(3 * (np.eye(40, k=1) - np.eye(40)))[0]
    for place in (0, 2, 5, 9):
        assert_mean(found.finals[:, place], 2000 * shares[place])


@pytest.mark.parametrize("method", METHODS)
def test_a_run_depends_on_its_number_alone(project, method):
    transitions = SIR | {"-> I": "0.1*(1 + sin(t))"}
    changes = [{"parameter": "b", "multiply": 0.5, "during": ["100*g", 50]}]
    initial = {"S": 20_000, "I": 200, "R": 0}
    study = study_of(project, transitions, initial, 60, RATES, step=1, changes=changes)
    rows = np.array([[0.3, 0.1], [0.3, 0.1], [0.4, 0.2], [0.3, 0.1]])

    def totals(rows, runs, curves=(), seed=0):
        solver = StochasticSolver(
            replace(study, seed=seed), SaveAt(curves, totals=[symbol("I")]), method
        )
        return next(solver.solve(study.scenarios[0], rows, runs)).totals[:, 0].tolist()

    whole = totals(rows, range(4))
    assert len(set(whole + totals(rows, range(4), seed=1))) == 8
    assert totals(rows[2:], [2, 3]) == whole[2:]
    assert totals(rows[:1], [3, 0], [symbol("S")]) == [whole[3], whole[0]]


@pytest.mark.parametrize("method", METHODS)
def test_timed_changes_and_moves(project, method):
    changes = [
        {"parameter": "k", "multiply": 3, "during": [1, 2], "every": 5},
        {"state": "A", "multiply": 0.73, "at": 2},
        {"move": "A + 5", "from": "A", "to": "B", "at": 4},
    ]
    study = study_of(
        project,
        {"-> X": "k", "A -> B": "0"},
        {"X": 500, "A": 9.6, "B": 0},
        10,
        {"k": 100},
        changes=changes,
    )
    made, kept, left, moved = measured(
        study, ["final(X)", "at(A, 2)", "final(A)", "final(B)"], 2000, method
    )
    assert_poisson(made - 500, 1400)
    assert set(kept) == {7, 8} and (moved == kept).all() and not left.any()
    assert_mean(kept, 7.3)
    assert "A from 9.6 to 10" in str(runs_of(study, SaveAt(), 1, method).warnings[0])


@pytest.mark.parametrize("method", METHODS)
def test_triggers(project, method):
    changes = [
        {"parameter": "k", "set": 0, "when": "X >= 5000", "for": 2},
        {"parameter": "u", "set": 1, "when": "X >= 3000", "stop_when": "X >= 6000"},
        {"state": "A", "add": 1, "when": "sin(t) > 0.999999"},
        {"state": "B", "add": "X", "when": "X >= 4000 or sin(t) < -0.99", "once": True},
    ]
    initial = {"X": 1000, "A": 0, "B": 0}
    study = study_of(
        project, {"-> X": "k", "A -> B": "0*u"}, initial, 15, {"k": 2000, "u": 0}, changes=changes
    )
    texts = ["final(X)", "total(u)", "final(A)", "final(B)", "first_time(A > 0)", "total(k)"]
    made, lasted, crests, seen, first, rate = measured(study, texts, 40, method)
    assert_poisson(made - 1000, 26_000)
    assert_mean(lasted, 3.5)
    assert (crests == 3).all() and rate == pytest.approx(26_000)
    assert np.median(seen) == 4000 and seen.max() <= (4000 if method == "exact" else 4010)
    assert first == pytest.approx(math.asin(0.999999), abs=1e-9)


def test_a_start_at_an_equilibrium(project):
    transitions = {"S -> I": "b*S*I/(S + I)", "I -> S": "g*I"}
    model = {"infected": ["I"]}
    study = study_of(project, transitions, {"S": 99, "I": 1}, 1, RATES, model, start="endemic")
    assert measured(with_starts(study), ["at(I, 0)"], 2)[0].tolist() == [67, 67]


def test_an_empty_population_has_no_infections(project):
    study = study_of(
        project, SIR | {"S ->": "S", "R ->": "R"}, {"S": 2, "I": 1, "R": 0}, 500, RATES
    )
    left, share = measured(study, ["final(S + I + R)", "final(I/(S + I + R))"], 20)
    assert not left.any() and np.isnan(share).all()


CHATTER = [{"parameter": "k", "set": 0, "when": "k*X > 0", "stop_when": "k*X <= 0"}]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("transitions", "changes", "words"),
    [
        (
            {"-> X": "k*(1003.5 - X)"},
            [],
            r"rate of '-> X' is negative \(-0.5\) at t = .* run 0, where X = 1004",
        ),
        ({"X ->": "1e-6*X*cos(t)"}, [], r"rate of 'X ->' is negative .* at t = 1\.57"),
        ({"X ->": "sqrt(5 - t)"}, [], r"not a finite number at t = 5\."),
        ({"X ->": "500"}, [], "'X ->' would make X negative at t = .*, where X = 0"),
        ({"0.5 X ->": "X"}, [], "changes X by -0.5"),
        ({"X ->": "0"}, [{"state": "X", "add": -1001, "at": 3}], "from 1000 to -1 at t = 3 "),
        ({"X ->": "0"}, CHATTER, "'when: k\\*X>0.* fires again and again"),
        ({"-> X": "9*X"}, [], "limit of 100,000 events.*tau_leap|X grows past 1e\\+15"),
    ],
)
def test_failures_say_what_and_when(project, method, transitions, changes, words):
    study = study_of(project, transitions, {"X": 1000}, 10, {"k": 1}, changes=changes)
    with pytest.raises(ConfigError, match=words):
        runs_of(study, SaveAt(), 2, method, most_events=100_000)


def test_ctrl_c_stops_the_kernel(project):
    study = study_of(project, {"-> X": "1e9"}, {"X": 0}, 1000)
    runs_of(study, SaveAt(), 1, "tau_leap")
    before, timer = set(threading.enumerate()), threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        runs_of(study, SaveAt(), 1, most_events=10**10)
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
        assert not thread.is_alive()
