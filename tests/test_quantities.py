"""Windows, troughs, first times and arithmetic, against closed forms and SciPy's own solver."""

import math
from math import cos, exp, log, pi, sin

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import refusal

from arboflow import ArboflowError, make_study
from arboflow.analyses.labels import Labels
from arboflow.analyses.quantity_labels import QuantityLabels

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

# x = 10·exp(-kt), and y = sin(wt).
MODEL = {
    "states": ["x", "y", "z"],
    "parameters": ["k", "w"],
    "equations": {"x": "-k*x", "y": "w*z", "z": "-w*y"},
}
VALUES = {"k": 0.3, "w": 1.1, "a": 2.0, "b": 4.0}


def study(engine="lsoda", **keys):
    usual = {"parameters": VALUES, "initial": {"x": 10, "z": 1}, "time": {"end": 10, "step": 7}}
    return make_study(MODEL, engine=engine, **usual | keys)


def simulated(setup, of):
    result = setup.simulate(of=list(of))
    table = result["quantities"]
    notes = [note for note in result["notes"].note if "goes negative" not in note]  # as y does
    return dict(zip(table.quantity, table.value, strict=True)), " ".join(notes)


def indices(setup, of):
    table = setup.indices(of=list(of))["indices"]
    return table.set_index(["quantity", "parameter"])["index"]


EXACT = {
    "total(x, a, b)": lambda k, w, a, b: 10 * (exp(-k * a) - exp(-k * b)) / k,
    "mean(y, a, b + 1)": lambda k, w, a, b: (cos(w * a) - cos(w * (b + 1))) / w / (b + 1 - a),
    "mean(k*x)": lambda k, w, a, b: 1 - exp(-10 * k),
    "at(x*t, a)": lambda k, w, a, b: 10 * a * exp(-k * a),
    "peak(x, a, b)": lambda k, w, a, b: 10 * exp(-k * a),
    "trough(x, a, b)": lambda k, w, a, b: 10 * exp(-k * b),
    "peak_time(x, a, b)": lambda k, w, a, b: a,
    "peak_time(y, b, 10)": lambda k, w, a, b: 2.5 * pi / w,
    "trough(k*y, 0, 6)": lambda k, w, a, b: -k,
    "first_time(x < a)": lambda k, w, a, b: log(10 / a) / k,
    "first_time(y > 0.999999)": lambda k, w, a, b: math.asin(0.999999) / w,
    "first_time(y > 0.5 and t >= b)": lambda k, w, a, b: (2 * pi + pi / 6) / w,
    "first_time(x < 0.01 or -0.3 < y < -0.2)": lambda k, w, a, b: (pi + math.asin(0.2)) / w,
    "first_time(t >= a)": lambda k, w, a, b: a,
    "a*log(final(x))/at(y, 1)^2": lambda k, w, a, b: a * (log(10) - 10 * k) / sin(w) ** 2,
}
IN_DOUBT = ["first_time(y > 0.999999)", "first_time(t >= a)"]


def test_one_solution(engine):
    found, notes = simulated(study(engine), EXACT)
    assert found == pytest.approx({q: f(**VALUES) for q, f in EXACT.items()}, rel=1e-7)
    assert not notes


def test_a_batch_whose_windows_move(engine, monkeypatch):
    monkeypatch.setattr("arboflow.solve.Solver.run", None)  # No sample may be solved alone.
    monkeypatch.setattr("arboflow.dynamics.error_growth.ErrorGrowth.of_samples", lambda *_: None)
    vary = {"k": [0.25, 0.4], "w": [0.9, 1.2], "a": [0.7, 1.5, 3.9], "b": [4, 4.5]}
    of = [text for text in EXACT if text not in IN_DOUBT]
    result = study(engine).sweep(vary=vary, of=[*of, "first_time(x > 11)"])
    table = result["sweep"]
    for text in of:
        wanted = np.array([EXACT[text](**row) for row in table[list(vary)].to_dict("records")])
        if text.startswith("first_time"):
            wanted = np.where(wanted > 10, np.nan, wanted)
        np.testing.assert_allclose(table[text], wanted, rtol=1e-7, err_msg=text)
    assert table["first_time(x > 11)"].isna().all()
    assert "At 24 of 24 points: " in " ".join(result["notes"].note)


def test_a_batch_hands_over_what_is_in_doubt(engine):
    of = [*IN_DOUBT, "total(x, a, 3)"]
    result = study(engine).sweep(vary={"a": [2, 5]}, of=of)
    for row in result["sweep"].to_dict("records"):
        for text in IN_DOUBT:
            assert row[text] == pytest.approx(EXACT[text](**VALUES | {"a": row["a"]}), rel=1e-7)
    assert result["sweep"][of[-1]].isna().tolist() == [False, True]
    assert "in the wrong order" in " ".join(result["notes"].note)


def test_indices_are_those_of_the_closed_forms(engine):
    found = indices(study(engine), EXACT)
    for text, exact in EXACT.items():
        for name, value in VALUES.items():
            high, low = (exact(**VALUES | {name: value * (1 + h)}) for h in (1e-6, -1e-6))
            wanted = (high - low) / 2e-6 / exact(**VALUES)
            assert found[text, name] == pytest.approx(wanted, rel=2e-6, abs=1e-7), (text, name)


JUMPS = [{"state": "x", "at": "a", "multiply": 3}, {"parameter": "k", "during": ["b", 6], "set": 1}]
BEFORE = 10 * exp(-0.6)  # x just before it is tripled
ON_JUMPS = {
    "at(x, a)": 3 * BEFORE,
    "peak(x, 0, a)": 3 * BEFORE,
    "trough(x, 0, a)": BEFORE,
    "trough(x, a, a)": 3 * BEFORE,
    "total(x, a, a)": 0,
    "total(x, 0, a)": (10 - BEFORE) / 0.3,
    "first_time(x > 12)": 2,
    "first_time(x >= 10)": 0,
    "first_time(x > 10)": 2,
    "first_time(k > 0.5)": 4,
    "first_time(t >= 10)": 10,
    "first_time(t >= 5 and k <= 0.3)": 6,
    "first_time(floor(t/3) >= 2)": 6,
    "mean(k)": (8 * 0.3 + 2) / 10,
    "total(k, 3, 5)": 1.3,
    "at(k, b)": 1,
    "at(k, 6)": 0.3,
    "k*at(x, 0)": 3,
}


def test_times_on_a_jump(engine):
    setup = study(engine, changes=JUMPS)
    found, notes = simulated(setup, ON_JUMPS)
    assert found == pytest.approx(ON_JUMPS, rel=1e-9)
    assert "k stands outside a measure in k*at(x, 0)" in notes
    smooth = [text for text in ON_JUMPS if not text.startswith("first_time")]
    for of in (smooth, ["first_time(x > 12)", "first_time(k > 0.5)"]):
        row = setup.sweep(vary={"w": [1, 2]}, of=of)["sweep"].iloc[1]
        assert dict(row[of]) == pytest.approx({text: ON_JUMPS[text] for text in of}, rel=1e-8)


def test_indices_on_a_jump():
    wanted = {
        ("at(x, a)", "a"): -0.6,
        ("peak(x, 0, a)", "a"): -0.6,
        ("trough(x, 0, a)", "a"): -0.6,
        ("peak(x, a, 3)", "a"): -0.6,
        ("total(x, 0, a)", "a"): 0.6 * BEFORE / (10 - BEFORE),
        ("first_time(x > 12)", "a"): 1,
        ("first_time(x > 12)", "k"): 0,
        ("first_time(k > 0.5)", "b"): 1,
        ("total(x, 3, 4)", "b"): 0,
        ("at(x, 2)", "k"): -0.6,
        # The change moves past a fixed time, and the quantity jumps or bends there.
        ("at(x, 2)", "a"): math.nan,
        ("total(x, 0, 2)", "a"): math.nan,
        ("at(x, 4)", "b"): math.nan,
    }
    found = indices(study(changes=JUMPS), dict.fromkeys(text for text, _ in wanted))
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, abs=1e-7, nan_ok=True)


def test_a_window_on_a_switch_leaves_other_measures_as_they_are():
    plateau = "peak_time(where(t > a, 1, 0))"
    of = [plateau, "total(where(t > a, x, 0), a, b)", "total(where(t >= a, 0, x), 0, a)"]
    found = indices(study(), of)
    assert simulated(study(), of)[0][plateau] == pytest.approx(2)
    assert found[of[1], "a"] == pytest.approx(-0.6 * BEFORE / (BEFORE - 10 * exp(-1.2)))
    assert found[of[2], "a"] == pytest.approx(0.6 * BEFORE / (10 - BEFORE))


def test_a_late_window_keeps_its_own_digits():
    setup = study(time={"end": 200}, initial={"x": 10})
    wanted = 10 * (exp(-45) - exp(-60)) / 0.3
    assert simulated(setup, ["total(x, 150, 200)"])[0][
        "total(x, 150, 200)"
    ] / wanted == pytest.approx(1)


def test_what_is_undefined_outside_its_window_does_no_harm():
    of = {"total(sqrt(t - 1), 2, 5)": 14 / 3, "peak(1/t, 2, 5)": 0.5}
    assert simulated(study(), of)[0] == pytest.approx(of)


def test_a_limit_that_is_never_reached(engine):
    model = {"states": ["N"], "parameters": ["r"], "equations": {"N": "r*N*(1 - N/700)"}}
    setup = make_study(
        model, parameters={"r": 1}, initial={"N": 3}, time={"end": 300}, engine=engine
    )
    of = ["first_time(N >= 700)", "first_time(N > 700)"]
    assert setup.sweep(vary={"r": [0.5, 1, 3]}, of=of)["sweep"][of].isna().all(axis=None)


def test_the_square_of_a_perfect_match_is_rounding_noise(engine):
    model = {"states": ["x"], "equations": {"x": "2*t"}}
    setup = make_study(model, initial={"x": 0}, time={"end": 3}, engine=engine)
    found = simulated(setup, ["total((x - t^2)^2)", "total((x - t)^2)"])[0]
    assert list(found.values()) == pytest.approx([0, 17.1], rel=1e-9, abs=1e-16)


def test_underflow_is_not_extinction():
    model = {"states": ["x"], "parameters": ["k"], "equations": {"x": "-k*x"}}
    setup = make_study(model, parameters={"k": 8}, initial={"x": 1}, time={"end": 100})
    found = simulated(setup, ["first_time(x <= 0)", "first_time(x <= 1e-100)"])[0]
    assert list(found.values()) == pytest.approx([math.nan, log(1e100) / 8], nan_ok=True)


def test_labels_and_captions():
    named = {"cases_averted": "baseline(total(x)) - total(x)", "R_e": "at(x, a)"}
    setup = study(quantities=named, time={"end": 10, "origin": "2020-01-01"})
    labels = QuantityLabels(Labels(setup._loaded.config, str))
    wanted = {
        "cases_averted": "Cases averted",
        "R_e": "$R_{e}$",
        "trough(x, 2020-01-02, b)": "Least $x$ from 2020-01-02 to $b$",
        "first_time(x <= 3)": r"First time $x \leq 3$",
        "k/peak(x)": r"$\frac{k}{\mathrm{peak}\left(x\right)}$",
    }
    assert {text: labels.label(text) for text in wanted} == wanted
    assert labels.described("R_e") == "R_e (the value of x at time a)"


def test_each_empty_value_says_why():
    of = ["first_time(x > 11)", "1/at(y, 0)", "at(x, 3*b)", "final(x + 1e7) - 1e7*at(z, 0)"]
    result = study(scenarios={"early": {"parameters": {"b": 1}}}).simulate(of=of)
    assert result["quantities"].value.isna().tolist() == [1, 1, 1, 0, 1, 1, 0, 0]
    notes = " ".join(result["notes"].note)
    for words in (
        "x > 11 never holds",
        "divides by 0",
        "outside the time span",
        "small difference",
    ):
        assert words in notes
    found, notes = simulated(study(), ["where(peak(x) > 11, first_time(x > 11), 10)"])
    assert (list(found.values()), notes) == ([10], "")


def test_an_epidemic_against_scipy():
    model = {
        "states": ["S", "I"],
        "parameters": ["beta", "gamma"],
        "definitions": {"infection": "beta*S*I/1e6"},
        "equations": {"S": "-infection", "I": "infection - gamma*I"},
        "infected": ["I"],
        "new_infections": {"I": "infection"},
        "disease_free": {"S": 1e6},
    }
    named = {"spring": "total(infection, 2020-01-21, 2020-02-10)", "twice": "R0^2"}
    setup = make_study(
        model,
        parameters={"beta": 0.5, "gamma": 0.2},
        initial={"S": 1e6, "I": 1},
        time={"end": 100, "step": 50, "origin": "2020-01-01"},
        quantities=named,
        engine="lsoda",
    )
    peer = solve_ivp(
        lambda t, x: [-0.5e-6 * x[0] * x[1], 0.5e-6 * x[0] * x[1] - 0.2 * x[1]],
        (0, 100),
        [1e6, 1],
        "DOP853",
        t_eval=[20, 40],
        events=lambda t, x: x[1] - 1e4,
        rtol=1e-12,
        atol=1e-12,
    )
    wanted = {
        "spring": peer.y[0, 0] - peer.y[0, 1],
        "at(I, 2020-02-10)": peer.y[1, 1],
        "first_time(I > 1e4) - 2020-01-11": peer.t_events[0][0] - 10,
        "twice": 6.25,
    }
    assert simulated(setup, wanted)[0] == pytest.approx(wanted, rel=1e-8)
    assert list(indices(setup, ["twice/beta"])) == pytest.approx([1, -2])
    changed = setup.replace(changes=[{"state": "I", "at": 5, "add": 1}])
    assert "left out of R0" in changed.indices(of=["twice"])["notes"].note[0]
    assert "solver" not in setup.sweep(vary={"beta": [1]}, of=["twice"])
    assert "solver" in setup.sweep(vary={"beta": [1]}, of=["spring"])


def test_declared_names_stay_the_users_own():
    model = MODEL | {
        "parameters": ["k", "w", "baseline"],
        "functions": {"mean(p, q)": "(p + q)/2", "at(p)": "2*p", "peak(p)": "-p"},
    }
    values = {"k": 0, "w": 1, "baseline": 3}
    setup = make_study(model, parameters=values, initial={"x": 10}, time={"end": 1}, engine="lsoda")
    wanted = {"mean(final(x), baseline)": 6.5, "final(at(x))": 20, "peak(peak(x))": -10}
    assert simulated(setup, wanted)[0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("quantities", "said"),
    [
        ({"q": "total(x, 5, 3)"}, "ends at 3, before it starts at 5"),
        ({"q": "at(x, 11)"}, "11 is outside the time span, 0 to 10"),
        ({"q": "at(x, 2020-01-05)"}, "needs time.origin"),
        ({"q": "at(x, y)"}, "cannot use the state 'y'"),
        ({"q": "total(x, 3)"}, r"total\(X, start, end\)"),
        ({"q": "at(x, peak_time(y))"}, "inside another measure"),
        ({"q": "peak(x/r)", "r": "final(x)"}, "'r' stands inside another measure"),
        ({"q": "peak(x)/x"}, "no quantity by itself"),
        ({"q": "first_time(x)"}, "needs one of"),
        ({"q": "first_time(x == 3)"}, "cannot test =="),
        ({"q": "r + 1", "r": "baseline(q)"}, "refers to itself"),
        ({"q": "1", "k": "peak(x)"}, "'k' is already a parameter"),
        ({"q": "1", "R0": "peak(x)"}, "reserved"),
        ({"q": "case", "cases": "peak(x)"}, "Did you mean 'cases'"),
        ({"q": "2 peak(x)"}, r"between '2' and 'peak\(x\)'"),
        ({"q": "baseline(k, w)"}, "baseline takes 1"),
        ({"q": "R0^2"}, "which states and terms are infection"),
    ],
)
def test_refusals(quantities, said):
    with pytest.raises(ArboflowError, match=said):
        study(quantities=quantities).simulate(of=["q"])


def test_a_quantity_cannot_be_a_varied_parameter():
    with pytest.raises(ArboflowError, match="'k' is a column already"):
        study().sweep(vary={"k": [1, 2]}, of=["k"])


@pytest.mark.parametrize(
    "analysis",
    [
        "sweep: {vary: {k: {from: 1, to: 2, points: 2000}, a: {from: 1, to: 2, points: 2000}}",
        "prcc: {vary: {k: {uniform: [1, 2]}}, samples: 4000000",
    ],
)
def test_the_limit_on_solves_counts_those_of_the_baseline(project, analysis):
    model = "states: [x]\nparameters: [k, a, b]\nequations: {x: -k*a*b*x}\n"
    study = (
        "model: m\nparameters: {k: 1, a: 1, b: 1}\ninitial: {x: 1}\ntime: {end: 1}\n"
        "scenarios: {half: {scale: {b: 0.5}}}\n"
        f"analyses:\n  {analysis}, of: [baseline(final(x)) - final(x)]}}\n"
    )
    assert "12,000,000 solves in one analysis" in refusal(project, model, study)
