"""Moves, and changes that fire on a condition: against closed forms and SciPy's own events."""

import math

import numpy as np
import pytest
from in_process import build
from scipy.integrate import solve_ivp
from support import SIR, TOWN, close, refusal, rows
from test_batch import both_ways

import arboflow
from arboflow.solve import system

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

LN2 = math.log(2)
LOCKDOWN = {"parameter": "beta", "multiply": "cut", "when": "I > level", "for": "length"}


def toy(project, equations, changes, parameters=None, initial=None, end=10, **more):
    more = {"engine": "lsoda", "time": {"end": end}, "changes": changes} | more
    return project.equations(equations, parameters, initial=initial or {}, **more)


def events(result):
    table = result["events"]
    return [(round(t, 8), *rest) for t, *rest in table[["time", "change", "action"]].values]


def last(result):
    return rows(result["summary"], "variable", "final")


def town(project, *changes, engine="lsoda", **more):
    parameters = {"beta": 0.5, "gamma": 0.2, "cut": 0.3, "level": 60, "length": 9, "share": 0.2}
    study = {"parameters": parameters, "initial": {"S": 990, "I": 10}, "time": {"end": 60}}
    return project.study(SIR, study | {"changes": list(changes)} | more, engine)


def by_scipy(beta=0.5, cut=0.3, level=60, length=9):
    """The lockdown's starts, and the states on each day. Here I falls while it is on."""

    def rates(_, y, beta):
        return [-beta * y[0] * y[1] / 1000, (beta * y[0] / 1000 - 0.2) * y[1], 0.2 * y[1]]

    def passes(_, y, beta):
        return y[1] - level

    passes.terminal, passes.direction = True, 1
    time, state, is_on, starts, days = 0, [990, 10, 0], False, [], np.empty((61, 3))
    while time < 60:
        span, event = ((time, min(time + length, 60)), None) if is_on else ((time, 60), passes)
        options = {"rtol": 1e-13, "atol": 1e-13, "args": (beta * cut if is_on else beta,)}
        part = solve_ivp(rates, span, state, "DOP853", None, True, event, **options)
        for day in range(math.ceil(time), math.floor(part.t[-1]) + 1):
            days[day] = part.sol(day)
        time, state, is_on = part.t[-1], part.y[:, -1], part.status == 1
        starts += [time] if is_on else []
    return starts, days


def test_a_lockdown_agrees_with_scipy(project, engine):
    found, (starts, days) = town(project, LOCKDOWN, engine=engine).simulate(), by_scipy()
    table = found["events"]
    assert list(table.columns) == ["scenario", "time", "change", "action"] and len(starts) == 4
    assert list(table.time) == close([x + lag for x in starts for lag in (0, 9)])
    assert list(table.action) == ["start", "stop"] * 4 and set(table.change) == {1}
    np.testing.assert_allclose(found["trajectories"][["S", "I", "R"]], days, rtol=1e-9)


def test_the_engine_for_large_models_finds_it_too(project, monkeypatch):
    monkeypatch.setattr(system, "_MANY_STATES", 1)
    found = town(project, LOCKDOWN | {"when": "I >= level"}).simulate()["events"]
    assert list(found.time[::2]) == close(by_scipy()[0], 1e-8)


def test_a_state_is_cut_each_time_or_once(project):
    halve = {"state": "x", "multiply": 0.5, "when": "x > 2"}
    scenarios = {"each": {"changes": [halve]}, "once": {"changes": [halve | {"once": True}]}}
    found = toy(project, {"x": "x"}, [], initial={"x": 1}, end=3, scenarios=scenarios).simulate()
    assert list(found["events"].scenario) == ["each"] * 4 + ["once"]
    assert list(found["events"].time) == close([LN2, 2 * LN2, 3 * LN2, 4 * LN2, LN2])
    assert list(found["summary"].final) == close([math.exp(3) / n for n in (1, 16, 2)])
    assert found["summary"].peak[1] == close(2)


SWITCH = {"parameter": "k", "multiply": 3}


@pytest.mark.parametrize(
    ("options", "starts", "stops", "time_on"),
    [
        ({"when": "t >= 0", "for": 2}, [0], [2], 2),  # It does not fire again while it holds.
        ({"when": "t > 0", "for": 10}, [0], [10], 10),
        ({"when": "t > 4"}, [4], [], 6),
        ({"when": "t % 4 > 1"}, [1], [], 9),
        ({"when": "t % 4 > 1", "for": 5}, [1, 5, 9], [], 9),  # The clock starts again.
        ({"when": "t % 4 < 1", "for": 4}, [0, 4, 8], [4, 8], 10),
        ({"when": "t % 4 > 1", "for": 2, "once": True}, [1], [3], 2),
        ({"when": "t > 1", "stop_when": "x > 7"}, [1], [3], 2),
        ({"when": "t > 1", "stop_when": "x > 7", "for": 1}, [1], [2], 1),
        ({"when": "t > 1", "stop_when": "x < 7"}, [1], [1], 0),
        ({"when": "x > 2", "stop_when": "x/3 < 2/3"}, [2], [], 8),
        ({"when": "x >= 2", "stop_when": "x <= 2"}, [2], [], 8),
        ({"when": "2 < x < 3 or (t > 7 and max(x, 1) > 8.5)", "for": 0.5}, [2, 7.5], [2.5, 8], 1),
        ({"when": "abs(x - 5) < 1e-4", "for": 1}, [4.9999], [5.9999], 1),
        ({"when": "k > 0", "for": 1}, [0], [1], 1),
        ({"when": "x < 0"}, [], [], 0),
    ],
)
def test_when_a_parameter_is_changed(project, options, starts, stops, time_on):
    study = toy(project, {"x": "k"}, [SWITCH | options], {"k": 1})
    found = study.simulate()
    assert [t for t, _, action in events(found) if action == "start"] == starts
    assert [t for t, _, action in events(found) if action == "stop"] == stops
    assert last(found)["x"] == close(10 + 2 * time_on)
    batch = both_ways(study, {"k": (1, 1)}, ["final(x)"], ["x"], 2, 0, "lsoda")
    assert list(batch.tally.engines) == ["lsoda"] and batch.values[1, 0] == close(10 + 2 * time_on)


def test_changes_at_one_instant_act_in_their_order_and_set_each_other_off(project):
    changes = [
        {"state": "z", "set": "y", "when": "y >= 30"},  # The next two make this true.
        {"state": "y", "add": 10, "when": "2*x > 6"},
        {"state": "y", "multiply": 2, "when": "x >= 3"},
        {"state": "y", "add": 5, "at": 3},
        {"state": "w", "set": 1, "at": 5},
        {"state": "z", "add": "t", "when": "w >= 1"},  # It holds for no more than an instant.
    ]
    study = toy(project, {"x": "k", "y": 0, "z": 0, "w": "-w"}, changes, {"k": 1})
    found = study.simulate()
    assert events(found) == [(3, 2, "start"), (3, 3, "start"), (3, 1, "start"), (5, 6, "start")]
    assert list(found["trajectories"].z[2:6]) == [0, 30, 30, 35]
    batch = both_ways(study, {"k": (1, 1)}, ["at(z, 3)", "final(z)"], ["z"], 2, 2, "lsoda")
    assert list(batch.values[0]) == [30, 35]


def test_timed_and_triggered_changes_to_one_parameter_apply_in_their_order(project):
    changes = [{"parameter": "k", "set": 2, "when": "t > 5"}, SWITCH | {"during": [4, 7]}]
    assert last(toy(project, {"x": "k"}, changes, {"k": 1}).simulate())["x"] == close(25)
    assert last(toy(project, {"x": "k"}, changes[::-1], {"k": 1}).simulate())["x"] == close(17)


def test_a_stepwise_input_sets_one_off(project, engine):
    project.write("data/rain.csv", "t,mm\n0,0\n2,10\n3,0\n6,12\n7,11\n8,0\n10,0\n")
    series = {"file": "data/rain.csv", "time": "t", "value": "mm", "interpolate": "step"}
    changes = [{"state": "x", "add": "rain", "when": "rain >= level"}]
    more = {"model": {"inputs": ["rain"]}, "inputs": {"rain": series}, "helpers": {"level": 10}}
    study = toy(project, {"x": "-x/5"}, changes, engine=engine, **more)
    found = study.simulate()
    assert events(found) == [(2, 1, "start"), (6, 1, "start")]
    assert last(found)["x"] == close(10 * math.exp(-1.6) + 12 * math.exp(-0.8))
    swept = study.sweep(vary={"level": [10, 11, 13]}, of=["final(x)"])["sweep"]["final(x)"]
    assert list(swept) == close([last(found)["x"], 12 * math.exp(-0.8), 0], 1e-8)


def test_a_state_that_starts_flat_on_its_threshold_fires_once(project):
    changes = [{"state": "n", "add": 1, "when": "y > 0"}]
    assert events(toy(project, {"x": 1, "y": "x", "n": 0}, changes).simulate()) == [(0, 1, "start")]


def test_a_trigger_moves_a_pulse_into_the_time_span(project):
    changes = [{"parameter": "c", "set": 80, "when": "t > 1"}]
    study = toy(project, {"x": "exp(-((t - c)/0.01)^2)"}, changes, {"c": 500}, end=100)
    assert last(study.simulate())["x"] == close(0.01 * math.sqrt(math.pi), 1e-8)


def test_moves_repeat_and_take_no_more_than_there_is(project):
    changes = [
        {"move": "half*x", "from": "x", "to": "y", "at": 1, "every": 1, "until": 3},
        {"parameter": "half", "set": 0.25, "during": [3, None]},
        {"move": "10*t", "from": "x", "to": "z", "when": "t >= 5"},
        {"move": "x - 1", "from": "y", "to": "z", "at": 6},
    ]
    found = toy(
        project, {"x": "0*half", "y": 0, "z": 0}, changes, {"half": 0.5}, {"x": 64}
    ).simulate()
    assert list(found["trajectories"].x[:7]) == [64, 32, 16, 12, 12, 0, 0]
    assert last(found) == {"x": 0, "y": 52, "z": 12}
    notes = " ".join(found["notes"].note)
    assert "At t = 5, change 3 was to move 50 from x, but moved 12." in notes
    assert "change 4 was to move -1 from y, but moved 0." in notes


def test_a_move_is_no_infection_and_leaves_r0_alone(project):
    seeding = {"move": 50, "from": "S", "to": "I", "when": "t >= 10"}
    study = town(project, seeding, LOCKDOWN)
    found = study.simulate(of=["total(infection)", "final(S)"])["quantities"].value
    assert found[0] == close(990 - 50 - found[1])
    assert study.r0()["r0"].R0[0] == close(2.5) and "changes" in study.r0()["notes"].note[0]


def by_age(project, *changes):
    model = {"dimensions": ["age"], "parameters": ["k[age]"], "states": ["X[age]", "Y[age]"]}
    model["equations"] = {"X[age]": 0, "Y[age]": "k[age]"}
    study = {"dimensions": {"age": ["a", "b"]}, "parameters": {"k": {"value": [1, 2]}}}
    study |= {"initial": {"X": {"value": [10, 30]}}, "time": {"end": 10}, "changes": list(changes)}
    return project.study(model, study, "lsoda").simulate()


def test_the_elements_of_a_move_act_together(project):
    shared_out = {"move": "20*X/sum(X)", "from": "X", "to": "Y", "when": "sum(Y) > 3"}
    ageing = {"move": "X", "from": "X[age]", "to": "X[age + 1]", "at": 5}
    own = {"parameter": "k", "set": 0, "when": "Y[age] > 10 and t > 2"}
    found = by_age(project, ageing, shared_out, own)
    assert last(found) == pytest.approx({"X[a]": 0, "X[b]": 5, "Y[a]": 10, "Y[b]": 19})
    assert events(found) == [(1, 2, "start"), (2, 3, "start"), (5, 3, "start")]
    assert list(found["events"].element) == ["", "k[b]", "k[a]"]
    with pytest.raises(arboflow.ArboflowError, match=r"write sum\(Y\)"):
        by_age(project, own | {"when": "Y > 10"})


@pytest.mark.parametrize(
    "change",
    [
        LOCKDOWN | {"for": None, "stop_when": "I < level"},
        LOCKDOWN | {"for": 1e-5},
        {"move": 1e-3, "from": "I", "to": "R", "when": "I > level"},
    ],
)
def test_a_trigger_that_chatters_names_itself(project, change):
    study = town(project, {"state": "R", "add": 1, "at": 1}, scenarios={"x": {"changes": [change]}})
    with pytest.raises(arboflow.ArboflowError, match="change 2 chatters") as caught:
        study.simulate()
    lines = (project.root / "config/studies/s.yaml").read_text().splitlines()
    assert f"s.yaml:{lines.index('      when: I > level') + 1}" in str(caught.value)


def test_a_bouncing_ball_and_an_undefined_condition_stop(project):
    bounce = [{"state": "v", "multiply": -0.5, "when": "h < 0"}]
    with pytest.raises(arboflow.ArboflowError, match=r"chatters.* near t = 3\b"):
        toy(project, {"h": "v", "v": -2}, bounce, initial={"h": 1}).simulate()
    with pytest.raises(arboflow.ArboflowError, match="change 1 is undefined at t = 0"):
        toy(project, {"h": 1, "v": 1}, [bounce[0] | {"when": "h/v >= 2"}]).simulate()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("{state: S, set: 1, when: 30}", "this is not a condition"),
        ("{state: S, set: 1, when: I == 3}", "Write >= or <="),
        ("{state: S, set: 1, when: Q > 3}", "unknown name 'Q'"),
        ("{state: S, set: 1, when: I > 3, for: 2}", "state cannot have 'for'"),
        ("{state: S, set: 1, when: I > 3, every: 2}", "with 'when' cannot have 'every'"),
        ("{state: S, set: 1, at: 3, once: true}", "without 'when' cannot have 'once'"),
        ("{parameter: beta, set: S, when: I > 3}", "cannot use the state 'S'"),
        ("{parameter: beta, set: 1, when: I > 3, for: -1}", "'for' is -1"),
        ("{move: 1, from: S, at: 3}", "this move has no 'to'"),
        ("{move: 1, from: S, to: S, at: 3}", "ends where it starts"),
        ("{move: 1, from: S, to: beta, at: 3}", "'beta' is a parameter, not a state"),
    ],
)
def test_mistakes_are_refused_at_their_line(project, change, words):
    message = refusal(project, SIR, f"{TOWN}changes:\n  - {change}\n")
    assert words in message and "s.yaml:8" in message


def test_optimal_control_refuses_a_trigger_by_name(project):
    control = {"controls": {"gamma": [0.1, 1]}, "minimise": "total(I + gamma^2)"}
    with pytest.raises(arboflow.ArboflowError, match="cannot take a change with 'when'"):
        town(project, LOCKDOWN, analyses={"optimal_control": control})


def indices(study, of):
    table = study.indices(of=of)["indices"]
    return {(row.quantity, row.parameter): row.index for row in table.itertuples()}


def test_derivatives_match_a_closed_form(project, engine):
    """x grows at r up to c, at a*r for a time d, and at r again; then a share s of it is moved."""
    values = {"r": 0.5, "c": 3.0, "a": 0.2, "d": 2.0, "s": 0.3}
    changes = [
        {"parameter": "r", "multiply": "a", "when": "x > c", "for": "d"},
        {"move": "s*x*t", "from": "x", "to": "y", "when": "x > 1.1 and t < 1", "once": True},
    ]
    helpers = {name: x for name, x in values.items() if name != "r"}
    study = toy(
        project, {"x": "r*x", "y": 0}, changes, {"r": 0.5}, {"x": 1}, helpers=helpers, engine=engine
    )

    def exact(r, c, a, d, s):
        first = np.log(1.1) / r
        kept = 1 - s * first
        start = np.log(c / kept) / r
        return kept * np.exp(r * (10 - d + a * d)), 1.1 * s * first, r * (10 - d + a * d), start

    of = ["final(x)", "final(y)", "total(r)", "first_time(r < 0.3)"]
    found = indices(study, of)
    for name, value in values.items():  # by a complex step, which is exact
        moved = exact(**values | {name: value * (1 + 1e-20j)})
        for quantity, x in zip(of, moved, strict=True):
            assert found[quantity, name] == pytest.approx(x.imag / x.real * 1e20, abs=1e-8)


def test_derivatives_match_differences(project):
    changes = [
        LOCKDOWN,
        {"move": "share*S", "from": "S", "to": "R", "at": "3*length"},
        {"state": "I", "multiply": "1 + share", "when": "S < 700"},  # Set off by the move.
        {"parameter": "gamma", "multiply": 1.2, "when": "R > 2*level", "stop_when": "I < 50*cut"},
    ]
    study, of = (
        town(project, *changes),
        ["final(R)", "total(infection)", "peak(infection)", "peak_time(infection)"],
    )
    found = indices(study, of)
    for name in ("cut", "level", "length"):
        value = study.parameters().set_index("parameter").value[name]
        sides = study.sweep(vary={name: [value * (1 - 1e-4), value * (1 + 1e-4)]}, of=of)["sweep"]
        for quantity in of:
            slope = np.diff(np.log(sides[quantity]))[0] / 2e-4
            assert found[quantity, name] == pytest.approx(slope, abs=2e-5), (quantity, name)


def test_no_derivative_is_given_where_two_triggers_change_places(project):
    changes = [
        {"state": "y", "add": 1, "when": "x > a"},
        {"state": "y", "multiply": 2, "when": "x > b"},
    ]
    found = indices(
        toy(project, {"x": "k", "y": 0}, changes, {"k": 1}, helpers={"a": 3, "b": 3}), ["final(y)"]
    )
    assert math.isnan(found["final(y)", "a"]) and found["final(y)", "k"] == 0


def test_samples_agree_with_single_solves(project, engine):
    study = town(project, LOCKDOWN, {"move": "share*S", "from": "S", "to": "R", "at": 30})
    ranges = {"beta": (0.2, 0.7), "level": (5, 90), "length": (3, 20), "share": (0, 0.5)}
    of = ["peak(I)", "total(infection)", "at(I, 25)"]
    batch = both_ways(study, ranges, of, ["I", "beta"], 400, 6, engine)
    assert {name: n for name, (n, _) in batch.tally.engines.items()} == {engine: 400}


def test_a_fit_sees_a_trigger_between_two_rows(project):
    """x passes its threshold and falls back between the rows at 0 and 4."""
    crossing = math.asin(0.9)
    table = "".join(f"{t},{2 * (t - crossing)}\n" for t in (4, 5, 6))
    project.write("data/y.csv", "t,y\n" + table)
    changes = [{"parameter": "k", "set": "rate", "when": "x > level"}]
    more = {"helpers": {"rate": 1.5, "level": 0.8}, "end": 6}
    study = toy(project, {"x": "cos(t)", "y": "k"}, changes, {"k": 0}, **more)
    data = {"file": "data/y.csv", "time": "t", "value": "y"}
    estimate = {"rate": [1, 3], "level": [0.5, 0.99]}
    found = study.fit(data=data, observe={"level": "y"}, estimate=estimate, starts=1)
    assert list(found["estimates"].estimate) == close([2, 0.9], 1e-6)


def test_the_workflow_writes_events_and_reports_the_changes(project):
    move = {"move": "share*S", "from": "S", "to": "R", "when": "t >= 40", "once": True}
    town(project, LOCKDOWN, move, analyses={"simulate": {}})
    build(project, figures={"formats": []}, solver={"engine": "lsoda"})
    lines = (project.root / "results/s/simulate/events.csv").read_text().splitlines()
    assert lines[0] == "scenario,time,change,action" and "baseline,40.0,2,start" in lines
    page = " ".join((project.root / "results/report.html").read_text("utf-8").split())
    assert " the first time that <math" in page and ", for <math" in page
