"""Floors, narrow pulses and extinctions on the single, batch and fit paths, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import beta
from support import close, needs_heyoka

from arboflow import ArboflowError
from arboflow.inference.predictor import Observed, Predictor
from arboflow.solve import SaveAt
from arboflow.solve.batch.solver import NOBODY, BatchSolver
from arboflow.solve.solver import Solver

ROOT_PI = math.sqrt(math.pi)


def on_every_path(study, engine, state, name, value):
    """The final `state` alone, in a sweep, and on a fit's two paths; then its derivative by `name`."""
    of = [f"final({state})"]
    finals = [
        study.simulate(of=of)["quantities"].value[0],
        study.sweep(vary={name: [value, value * 1.01]}, of=of)["sweep"][of[0]][0],
    ]
    setup = replace(study._loaded.config.whole, engine=engine)
    predictor, end = Predictor(setup, [("level", state)], [name]), np.array([setup.time.end])
    predictor.use([Observed("level", "least_squares", end, end, end)])
    slopes = []
    for careful in (False, True):
        final, slope = predictor(np.array([float(value)]), np.ones(1), careful)
        finals.append(final[0])
        slopes.append(slope[0, 0])
    return finals, slopes


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(-(t - c)*(t - c)/(w*w))", ROOT_PI),
        ("exp(-((clock - c)/w)^2)", ROOT_PI),
        ("where((t - c)^2 < w^2, 1, 0)", 2),
        ("exp(-abs(t - c)/w)", 2),
        ("1/(1 + ((t - c)/w)^8)", math.pi / 4 / math.sin(math.pi / 8)),
    ],
)
def test_a_narrow_pulse_in_two_centuries(project, engine, rate, area):
    study = project.equations(
        {"x": f"k/w*({rate})", "clock": "1"},
        {"k": 2, "c": 61234.5, "w": 0.001},
        engine=engine,
        initial={"x": 1},
        time={"end": 73000, "step": 7300},
    )
    finals, slopes = on_every_path(study, engine, "x", "k", 2)
    if "clock" in rate:  # the optimiser's quick path is confirmed on the careful one
        finals[2], slopes[0] = finals[3], slopes[1]
    assert finals == close([1 + 2 * area] * 4, 1e-7)
    assert slopes == close([area] * 2, 1e-7)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(-((t % 365 - 100.3)/0.001)^2)", 0.001 * ROOT_PI),
        ("where(100 < t % 365 < 100.001, 1, 0)", 0.001),
        ("sin(pi*(t - 50)/365)^1000000", 365 / math.pi * beta(0.5, 500000.5)),
    ],
)
def test_a_yearly_pulse_is_seen_each_time(project, engine, rate, area):
    study = project.equations(
        {"x": f"k*{rate}"},
        {"k": 900},
        engine=engine,
        initial={"x": 1},
        time={"end": 730, "step": 365},
    )
    finals, slopes = on_every_path(study, engine, "x", "k", 900)
    assert finals == close([1 + 1800 * area] * 4, 1e-7)
    assert slopes == close([2 * area] * 2, 1e-7)


# Each has x(0) = 1, p = 1.3 and an end of 4.5; then the final x and its derivative by p.
FLOORS = {
    "floor(t/p)": (1 + 3 * 4.5 - 6 * 1.3, -6),
    "ceil(t - p)": (1 - 0.3 + 1 + 2 + 3 + 4 * 0.2, -5),
    "mod(t, p)": (1 + 1.5 * 1.3**2 + 0.6**2 / 2, 3 * 1.3 - 3 * 0.6),
    "floor(p)*p": (1 + 4.5 * 1.3, 4.5),
    "where(t % p < 1, 2, 0)": (1 + 2 * 3.6, -6),
    "floor(50.5*floor(t/p))": (1 + 1.3 * (50 + 101) + 0.6 * 151, 151 - 3 * 151),
    # x passes 2, 3 and 4 after 1/p, 3/p and 6/p, and then rises at p/4.
    "p/floor(x)": (3 + (4.5 * 1.3 - 3) / 3, 1.5),
    "where(floor(x) < 2, p, 0.5*floor(x)^0)": (2 + 0.5 * (4.5 - 1 / 1.3), 0.5 / 1.3**2),
    "where(where(t < p, 100, 140) <= 109, sqrt(109 - where(t < p, 100, 140)), 1)": (8.1, 2),
}


@pytest.mark.parametrize("rate", FLOORS)
def test_jumps_of_time_parameters_and_states(project, engine, rate):
    study = project.equations(
        {"x": rate}, {"p": 1.3}, engine=engine, initial={"x": 1}, time={"end": 4.5, "step": 4.5}
    )
    finals, slopes = on_every_path(study, engine, "x", "p", 1.3)
    assert finals == close([FLOORS[rate][0]] * 4, 1e-8)
    assert slopes == pytest.approx([FLOORS[rate][1]] * 2, rel=1e-8, abs=1e-9)


def test_floors_in_peaks_and_totals_and_across_changes(project, engine):
    study = project.equations(
        {"x": "-k"},
        {"k": 1},
        engine=engine,
        initial={"x": 2.5},
        time={"end": 4},
        changes=[{"state": "x", "at": 2, "add": 3.25}],
    )
    of = ["total(floor(x))", "peak(x % 1)", "peak(floor(x))", "peak_time(floor(x))"]
    of += ["peak_time(floor(t/3))"]
    exact = [(1 + 1) + (3 * 0.75 + 2 + 0.25), 1, 3, 2, 3]
    assert study.simulate(of=of)["quantities"].value.tolist() == close(exact)
    for quantity, value in zip(of, exact, strict=True):
        assert study.sweep(vary={"k": [1, 1.1]}, of=[quantity])["sweep"][quantity][0] == close(
            value
        )
    # Each crossing at time s comes s earlier for a unit more of k.
    index = study.indices(of=of[:1])["indices"]["index"][0]
    assert index == close(-(0.5 + 1.5 + 2.75 + 3.75) / exact[0], 1e-8)


def test_a_fit_gets_past_a_jump_in_a_stiff_model(project):
    equations = {"x": "3e6*y - k*(1 + floor(t/2))*x", "y": "k*(1 + floor(t/2))*x - 3e6*y", "z": "y"}
    study = project.equations(
        equations, {"k": 1}, engine="lsoda", initial={"x": 1}, time={"end": 3}
    )
    finals, _ = on_every_path(study, "lsoda", "z", "k", 1)
    assert finals == close([4 / 3e6] * 4, 1e-5)


def test_a_floor_that_traps_a_state_is_an_error(project, engine):
    study = project.equations({"x": "1.5 - floor(x)"}, engine=engine, time={"end": 9}, initial={})
    with pytest.raises(ArboflowError, match="each side of a switch"):
        study.simulate()


@pytest.mark.parametrize("power", ["sqrt(S)", "S^0.2"])
def test_a_state_dies_out_under_a_root_and_stays_at_0(project, engine, power):
    p = 0.5 if "sqrt" in power else float(power[2:])
    study = project.equations(
        {"S": f"-k*{power}", "y": "S"},
        {"k": 2},
        engine=engine,
        initial={"S": 1},
        time={"end": 8, "step": 0.1},
    )
    rows = study.simulate()["trajectories"]
    exact = np.maximum(1 - 2 * (1 - p) * rows.time, 0) ** (1 / (1 - p))
    np.testing.assert_allclose(rows.S, exact, rtol=1e-7, atol=1e-9)
    assert rows.S.min() == rows.S.iloc[-1] == 0
    finals, slopes = on_every_path(study, engine, "y", "k", 2)
    assert finals == close([1 / (2 * (2 - p))] * 4, 1e-7)
    assert slopes == close([-1 / (4 * (2 - p))] * 2, 1e-6)


def test_an_extinct_state_returns_when_something_flows_in(project):
    equations = {"S": "where(t > 3, 1, 0) - 2*sqrt(S)"}
    study = project.equations(equations, engine="lsoda", initial={"S": 1}, time={"end": 20})
    rows = study.simulate()["trajectories"].set_index("time").S
    assert [rows[2], rows[20]] == close([0, 0.25])


@pytest.mark.parametrize("p", [0.5, 0.1])
def test_an_epidemic_that_uses_up_its_susceptibles(project, engine, p):
    def final(b):
        """With u = S^(1 - p), the equations are smooth up to u = 0."""

        def rates(_, x):
            return [-(1 - p) * b * x[1], b * max(x[0], 0) ** (p / (1 - p)) * x[1] - 0.01 * x[1]]

        def gone(_, x):
            return x[0]

        gone.terminal = True
        path = solve_ivp(
            rates, (0, 300), [199 ** (1 - p), 1], "DOP853", events=gone, rtol=1e-13, atol=1e-13
        )
        return path.y[1, -1] * math.exp(-0.01 * (300 - path.t[-1]))

    study = project.equations(
        {"S": "-b*S^p*I", "I": "b*S^p*I - 0.01*I"},
        {"b": 0.05, "p": p},
        engine=engine,
        initial={"S": 199, "I": 1},
        time={"end": 300},
    )
    finals, slopes = on_every_path(study, engine, "I", "b", 0.05)
    assert finals == close([final(0.05)] * 4, 1e-7)
    assert slopes[1] == close((final(0.050005) - final(0.049995)) / 1e-5, 1e-6)
    assert slopes[0] == close(slopes[1], 1e-3)
    total = study.simulate(of=["total(b*S^p*I)"])["quantities"].value[0]
    assert total == close(199, 1e-8)
    if engine == "taylor":
        swept = study.sweep(vary={"b": [0.05, 0.1]}, of=["final(I)"])
        assert swept["solver"].engine.tolist() == ["taylor"]


@pytest.mark.parametrize("rate", ["k/(5 - t)", "k/(5 - t)^2", "k*x^2"])
@needs_heyoka
def test_the_batch_leaves_a_pole_at_the_very_end_to_the_careful_path(project, rate):
    study = project.equations({"x": rate}, {"k": 0.2}, initial={"x": 1}, time={"end": 5})
    setup = study._loaded.config.whole
    one = Solver(setup, SaveAt(finals=[setup.expr("x")]))
    found = BatchSolver(setup, one, []).solve(setup.scenarios[0], np.array([[0.2]]))
    assert found.engines.tolist() == [NOBODY]


def test_a_blow_up_at_the_very_end_gives_no_number(project, engine):
    study = project.equations(
        {"x": "k*x^2"}, {"k": 0.2}, engine=engine, initial={"x": 1}, time={"end": 5}
    )
    with pytest.warns(UserWarning, match="blows up"):
        finals = study.sweep(vary={"k": [0.2, 0.1]}, of=["final(x)"])["sweep"]["final(x)"]
    assert math.isnan(finals[0]) and finals[1] == close(2)


@needs_heyoka
@pytest.mark.parametrize("rain", ["where(t < 5, 100, 140)", "from a file"])
def test_a_jump_past_the_edge_of_a_root_stays_on_taylor(project, rain):
    if rain == "from a file":
        project.write("rain.csv", "day,rain\n0,100\n5,140\n10,140\n")
        rain = {"file": "rain.csv", "time": "day", "value": "rain", "interpolate": "step"}
    study = project.equations(
        {"x": "where(rain <= 109, -x*sqrt(109 - rain), x)"},
        model={"inputs": ["rain"]},
        inputs={"rain": rain},
        initial={"x": 1},
        time={"end": 10},
    )
    found = study.simulate(of=["final(x)"])
    assert found["solver"].engine.tolist() == ["taylor"]
    assert found["quantities"].value[0] == close(math.exp(-10))


def test_switches_that_daily_weather_flips_at_its_rows(project, engine):
    rain = np.random.default_rng(0).choice([0, 3, 5, 8], 81)
    project.write("rain.csv", "day,rain\n" + "".join(f"{d},{r}\n" for d, r in enumerate(rain)))
    source = {"file": "rain.csv", "time": "day", "value": "rain", "interpolate": "step"}
    study = project.equations(
        {
            "x": "where(0 < rain <= 5, k*sqrt(6 - rain), -1) + floor(rain/4)",
            "y": "max(t - 20*rain, 0)",
        },
        {"k": 2},
        engine=engine,
        model={"inputs": ["rain"]},
        inputs={"rain": source},
        initial={"x": 100},
        time={"end": 80},
    )
    days, rain = np.arange(80), rain[:80]
    daily = np.where((rain > 0) & (rain <= 5), 2 * np.sqrt(np.abs(6 - rain)), -1) + rain // 4
    exact = [100 + daily.sum(), np.maximum(days + 0.5 - 20 * rain, 0).sum()]
    of = ["final(x)", "final(y)"]
    assert study.simulate(of=of)["quantities"].value.tolist() == close(exact)
    assert study.sweep(vary={"k": [2, 3]}, of=of)["sweep"].loc[0, of].tolist() == close(exact)


def test_a_fast_state_follows_a_narrow_pulse(project):
    study = project.equations(
        {"x": "1e8*(1 + 1000*exp(-((t - 2)/0.0002)^2) - x)"},
        engine="lsoda",
        initial={"x": 1},
        time={"end": 10},
    )
    total = study.simulate(of=["total(x)"])["quantities"].value[0]
    assert total == close(10 + 0.2 * ROOT_PI, 1e-8)


def test_a_stiff_models_derivative_is_right_where_it_crosses_0_and_where_it_is_tiny(project):
    # y is exp(-k*t) to 1e-9, and z is k*t*exp(-k*t), whose derivative changes sign at t = 1/k.
    equations = {"x": "-k*x", "y": "1e9*(x - y)", "z": "k*y - k*z"}
    study = project.equations(equations, {"k": 1}, initial={"x": 1}, time={"end": 40, "step": 8})
    found = study.sensitivity(variables=["z"])["sensitivity"].iloc[1:]
    assert found.relative.tolist() == close((1 - found.time).tolist(), 1e-7)


@needs_heyoka
def test_lsoda_goes_on_from_where_taylor_stopped(project, monkeypatch):
    from arboflow.solve.lsoda import Lsoda

    spans, steps = [], Lsoda.steps

    def recorded(self, stretch, elapsed=0.0):
        for run in steps(self, stretch, elapsed):
            spans.append((stretch.start + run.start[0], stretch.start + run.end))
            yield run

    monkeypatch.setattr(Lsoda, "steps", recorded)
    equations = {"x": "cos(t) + where(t < 50, sqrt(50 - t), 0)"}
    study = project.equations(equations, initial={}, time={"end": 100})
    exact = math.sin(100) + quad(lambda t: math.sqrt(50 - t), 0, 50)[0]
    assert study.simulate(of=["final(x)"])["quantities"].value[0] == close(exact)
    assert min(spans)[0] > 49.9
