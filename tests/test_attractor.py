"""`attractor`: closed forms, Lorenz's exponents, and solutions that only look like some regime."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from support import close

import arboflow
from arboflow.analyses import attractor_tables
from arboflow.dynamics.attractor.observer import turning_points
from arboflow.dynamics.attractor.totals import TotalsInTime

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

HOPF = {"x": "a*x - 2*y - x*(x^2 + y^2)", "y": "2*x + a*y - y*(x^2 + y^2)"}
SIRS = {"S": "a*R - 2*S*I", "I": "2*S*I - I", "R": "I - a*R"}


def study(equations, initial, end, a=1, engine="lsoda", model=None, **more):
    model = {
        "states": list(equations),
        "parameters": ["a"],
        "equations": equations,
        **(model or {}),
    }
    options = {"parameters": {"a": a}, "initial": initial, "time": {"end": end}, **more}
    return arboflow.make_study(model, engine=engine, **options)


def long_run(equations, initial, end, variable, exponents=1, **more):
    own = study(equations, initial, end, **more)
    return own.attractor(discard=end / 2, variables=[variable], exponents=exponents)


def regime(result):
    return result["regimes"].regime.item()


def is_within_error(result, expected):
    found = result["lyapunov"]
    return bool((np.abs(found.exponent - expected) <= found.error).all())


def said(result):
    return " ".join(result["notes"].note)


@pytest.mark.parametrize("engine", ["auto", "lsoda"])
def test_the_hopf_normal_form_has_its_closed_forms(engine):
    result = study(HOPF, {"x": 0.5}, 60, engine=engine).attractor(
        discard=30, variables=["x"], exponents=2, parameter="a", range=[-1.5, 1.5], points=7
    )
    a, regimes = np.linspace(-1.5, 1.5, 7), result["regimes"]
    assert list(regimes) == ["scenario", "value", "regime", "period"]
    # At a = 0 the radius falls like 1/sqrt(t), which must not pass for anything else.
    assert list(regimes.regime) == ["equilibrium"] * 3 + ["undecided"] + ["cycle"] * 3
    assert list(regimes.period[4:]) == close([math.pi] * 3, 1e-6)
    assert list(result["intervals"].points) == [3, 1, 3]
    exponents = result["lyapunov"].set_index(["value", "rank"])
    assert list(exponents.exponent[:6]) == close(list(np.repeat(a[:3], 2)))
    exact = np.ravel([[0, -2 * x] for x in a[4:]])
    assert (np.abs(exponents.exponent[8:] - exact) <= exponents.error[8:]).all()
    assert exponents.error[8:].max() < 0.2
    extrema = result["extrema"]
    assert list(extrema) == ["scenario", "value", "variable", "extremum", "level"]
    for x in a[4:]:
        levels = extrema[extrema.value == x].sort_values("extremum").level
        assert list(levels) == close([math.sqrt(x), -math.sqrt(x)], 1e-6)
    assert np.abs(extrema.level[extrema.value < 0]).max() < 1e-12
    if engine == "lsoda":
        assert sum(len(line.get_xdata()) for line in result.plot().axes[0].lines) == len(extrema)


def test_lorenz_is_chaotic_with_the_published_exponents():
    pytest.importorskip("heyoka")
    equations = {"x": "10*(y - x)", "y": "x*(a - z) - y", "z": "x*y - 8/3*z"}
    own = study(equations, dict.fromkeys("xyz", 1), 80, 28, "auto")
    result = own.attractor(discard=20, variables=["z"], exponents=3)
    assert regime(result) == "chaos"
    assert list(result["lyapunov"].exponent) == pytest.approx([0.9056, 0, -14.572], abs=0.2)
    assert result["lyapunov"].exponent.sum() == close(-41 / 3, 1e-6)  # the Jacobian's trace


@pytest.mark.parametrize(("damping", "expected"), [(0, "cycle"), (1e-5, "undecided")])
def test_a_slowly_damped_oscillation_is_no_cycle(damping, expected):
    result = long_run({"x": "-a*x - y", "y": "x - a*y"}, {"x": 1}, 100, "x", a=damping)
    assert regime(result) == expected


def test_the_period_is_that_of_all_the_states():
    result = long_run(HOPF | {"z": "x^2 - z"}, {"x": 1}, 60, "z")
    assert result["regimes"].period.item() == close(math.pi, 1e-6)
    assert len(result["extrema"]) == 4  # z repeats twice as often


def test_a_forced_cycle_has_no_zero_exponent():
    result = long_run({"x": "cos(t) - a*x"}, {"x": 0}, 100, "x", model={"period": "2*pi"})
    assert (regime(result), result["regimes"].period.item()) == ("cycle", close(2 * math.pi))
    assert result["lyapunov"].exponent.item() == close(-1, 1e-6)
    assert sorted(result["extrema"].level) == close([-(0.5**0.5), 0.5**0.5], 1e-6)


def test_troughs_below_1e_30_are_followed():
    equations, model = {"I": "I*(1 + a*cos(t) - I)"}, {"period": "2*pi"}
    result = long_run(equations, {"I": 1}, 80, "I", a=40, model=model, engine="auto")
    assert (regime(result), result["regimes"].period.item()) == ("cycle", close(2 * math.pi))
    # 1/I obeys a linear equation. I is all but 0 at its minimum, where 1 + 40 cos t is then 0.
    t = 2 * math.pi - math.acos(-1 / 40)
    area = quad(lambda s: math.exp(s - t + 40 * (math.sin(s) - math.sin(t))), t - 2 * math.pi, t)[0]
    assert result["extrema"].level.min() == close((1 - math.exp(-2 * math.pi)) / area, 1e-6)
    assert result["extrema"].level.min() < 1e-30
    assert is_within_error(result, [-1])


def test_a_doubled_period_is_that_of_two_turns():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - a)"}
    result = long_run(equations, {"x": 1}, 220, "x", a=3.5, engine="auto")

    def rates(_, u):
        return [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - 3.5)]

    options = {"rtol": 1e-8, "atol": 1e-8, "events": lambda _, u: u[1] + u[2]}
    peer = solve_ivp(rates, (0, 220), [1, 0, 0], "DOP853", **options)
    times, levels = peer.t_events[0], peer.y_events[0][:, 0]
    assert result["regimes"].period.item() == close(times[-1] - times[-5], 1e-5)
    assert sorted(result["extrema"].level) == close(sorted(levels[-4:]), 1e-5)


def test_two_unrelated_frequencies_are_quasiperiodic():
    equations = HOPF | {"z": "cos(2*pi*t/1.2) - z"}
    own = study(equations, {"x": 1}, 160, model={"period": 1.2}, engine="auto")
    assert regime(own.attractor(discard=20, variables=["x + z"])) == "quasiperiodic"


def test_a_conserved_total_and_a_tally_give_no_exponents():
    result = long_run(SIRS | {"C": "2*S*I"}, {"S": 0.9, "I": 0.1}, 60, "I", exponents=3)
    assert regime(result) == "equilibrium"
    # With R = 1 - S - I, the Jacobian at S = 1/2 and I = 1/4 has the eigenvalues of a focus.
    assert list(result["lyapunov"].exponent[:2]) == close([-0.75, -0.75])
    assert math.isnan(result["lyapunov"].exponent[2])
    assert list(result["extrema"].level) == close([0.25, 0.25], 1e-7)
    assert "conserved total" in said(result)
    assert "reads C" in said(result)


def test_a_forced_model_with_a_conserved_total_has_a_negative_exponent():
    equations = {"S": "a*I - (1 + cos(t))*S", "I": "(1 + cos(t))*S - a*I"}
    result = long_run(equations, {"S": 1}, 100, "I", model={"period": "2*pi"})
    assert regime(result) == "cycle"
    assert is_within_error(result, [-2])


def test_a_total_with_a_brief_leak_is_not_conserved():
    own = study(
        {"x": "-where(abs(t % 365 - 200) < 1, a, 0)*x"}, {"x": 1}, 3650, model={"period": 365}
    )
    whole = own._loaded.config.whole
    totals = TotalsInTime(whole, ["x"])
    assert [len(totals.weights(whole.scenarios[0], {"a": a}, 365)) for a in (0.0, 1.0)] == [1, 0]


@pytest.mark.parametrize("engine", ["auto", "lsoda"])
def test_tangent_vectors_jump_with_the_equations(engine):
    equations = {"x": "y", "y": "where(y > 0, a, -a) - x - 0.6*y"}
    result = long_run(equations, {"x": 1, "y": 1}, 120, "x", 2, engine=engine)
    half = math.pi / math.sqrt(1 - 0.09)
    assert result["regimes"].period.item() == close(2 * half, 1e-6)
    assert result["extrema"].level.max() == close(1 / math.tanh(0.15 * half), 1e-6)
    assert is_within_error(result, [0, -0.3])  # Without the jumps, both would be -0.3.
    assert result["lyapunov"].error.max() < 0.25


@pytest.mark.parametrize(
    ("equations", "initial", "reason"),
    [
        ({"x": "a*x^2"}, {"x": 1}, "x grows without bound"),
        ({"x": "a + 0*x"}, {"x": 1}, "x keeps growing"),
        ({"x": "a*x*(1 - x)"}, {"x": 0}, "unstable equilibrium"),
        (HOPF | {"z": "0.3*z*(1 - z)"}, {"x": 1, "z": 1e-60}, "z keeps growing"),
        (HOPF | {"z": "0.3*z*(1 - z)"}, {"x": 1}, "unstable cycle"),
    ],
)
def test_growth_is_neither_chaos_nor_rest(equations, initial, reason):
    result = long_run(equations, initial, 40, "x")
    assert regime(result) == "undecided"
    assert reason in said(result)


def test_noise_and_ends_are_no_extrema():
    levels = np.array([1, 2, 2 - 1e-12, 3, 1, 1 + 1e-12, 1, 4])
    assert turning_points(np.arange(8.0), levels)[:, 1:].tolist() == [[1, 3], [-1, 1]]


def test_dimensions_scenarios_and_cores(monkeypatch):
    model = {
        "dimensions": {"town": "A town"},
        "states": ["x[town]"],
        "parameters": ["a"],
        "equations": {"x[town]": "a - x[town]"},
    }
    options = {"parameters": {"a": 1}, "initial": {"x[town]": 5}, "time": {"end": 40}}
    options["dimensions"] = {"town": ["n", "s"]}
    monkeypatch.setattr(attractor_tables, "SIDE_BY_SIDE", 1)
    found = [
        arboflow.make_study(
            model, engine="lsoda", cores=cores, scenarios={"more": {"scale": {"a": 2}}}, **options
        ).attractor(discard=20, variables=["x"], parameter="a", range=["a", "2*a"], points=2)
        for cores in (1, 2)
    ]
    maxima = found[0]["extrema"].query("extremum == 'max'")
    assert list(maxima.variable) == ["x[n]", "x[s]"] * 4
    assert list(maxima.level) == close([1, 1, 2, 2, 2, 2, 4, 4])
    assert all(found[0][name].equals(found[1][name]) for name in found[0])


@pytest.mark.parametrize(
    ("equation", "keys", "options", "message"),
    [
        ("a - x", {}, {"discard": 10}, "'discard' is 10"),
        ("a - x", {}, {"exponents": 2}, "at most 1 exponents"),
        ("a - x", {}, {"parameter": "a"}, "needs a 'range'"),
        (
            "a - x",
            {"changes": [{"state": "x", "add": 1, "at": 1}]},
            {},
            "timed changes or triggers",
        ),
        ("a*cos(t) - x", {}, {}, "when they repeat"),
        (
            "cos(a*t) - x",
            {"model": {"period": "2*pi"}},
            {"parameter": "a", "range": [1, 2]},
            "repeat",
        ),
        ("a - delay(x, 1)", {}, {}, "delay"),
    ],
)
def test_what_has_no_long_run_is_refused(equation, keys, options, message):
    with pytest.raises(arboflow.ArboflowError, match=message):
        study({"x": equation}, {"x": 1}, 10, **keys).attractor(
            **{"discard": 5, "variables": ["x"], **options}
        )


def test_a_start_is_followed():
    own = study({"x": "x*(a - x)*(x - 0.5)"}, {"x": 0.7}, 60, start={"burn_in": 100})
    assert list(own.attractor(discard=0, variables=["x"])["extrema"].level) == close([1, 1])


def test_a_phase_plot_draws_one_course_against_another_during_a_time():
    time = {"end": 20, "step": 0.5, "origin": "2020-01-01"}
    result = study(HOPF, {"x": 1}, 20, time=time).simulate()
    rows = result["trajectories"].query("5 <= time <= 15")
    axes = result.plot(show=["y"], x="x", during=["2020-01-06", 15]).axes[0]
    assert axes.lines[0].get_xydata().tolist() == rows[["x", "y"]].to_numpy().tolist()
    assert axes.get_xlabel() == "$x$"
    with pytest.raises(arboflow.ArboflowError, match="no time course 'w'"):
        result.plot(show=["y"], x="w")
    with pytest.raises(arboflow.ArboflowError, match="outside the time span"):
        result.plot(during=[30, 40])
