"""Many samples as one system on SciPy's integrators, as everyone without heyoka solves them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import DOP853, LSODA, OdeSolver, solve_ivp

from arboflow.model.parameter_sets import ParameterSets
from arboflow.sampling.batch import BatchMeasurer


@pytest.fixture
def stacked(project, monkeypatch):
    """Gives the batch for some values of k, and the steps that each method took for it."""

    def solve(equations, values, of, curves=(), **options):
        steps, step = Counter(), OdeSolver.step

        def counted(solver):
            assert type(solver) is not LSODA, "a sample left the stack"
            assert steps.total() < 4000, "the stack has stalled"
            steps["DOP853" if isinstance(solver, DOP853) else "LSODA"] += 1
            return step(solver)

        loaded = project.equations(equations, {"k": 1}, **options)._loaded
        study = replace(loaded.config.whole, engine="lsoda")
        scenario = study.scenarios[0]
        parameters = ParameterSets(study, scenario, ["k"]).batch(np.array(values, float)[:, None])
        with monkeypatch.context() as patch:
            patch.setattr(OdeSolver, "step", counted)
            return BatchMeasurer(study, of, curves).measure(scenario, parameters), steps

    return solve


def test_easy_samples_do_not_hide_the_error_of_a_hard_one(stacked):
    model, options = {"x": "-k*x"}, {"initial": {"x": 1}, "time": {"end": 30}}
    alone, steps_alone = stacked(model, [1], ["final(x)"], **options)
    among, steps_among = stacked(model, [1, *[1e-3] * 300], ["final(x)"], **options)
    assert steps_among == steps_alone and list(steps_alone) == ["DOP853"]
    np.testing.assert_allclose([alone.values[0], among.values[0]], np.exp(-30), rtol=1e-8)


def test_tiny_states_and_peaks_along_a_chain_that_starts_empty(stacked):
    model = {"x0": "-k*x0", "big": "0"} | {f"x{i}": f"k*(x{i - 1} - x{i})" for i in range(1, 11)}
    options = {"initial": {"x0": 1e-20, "big": 1e9}, "time": {"end": 30, "step": 0.5}}
    k, times = np.array([0.5, 1, 2]), np.arange(61) / 2

    def erlang(x):
        return 1e-20 * x**10 * np.exp(-x) / 3_628_800

    peaks, _ = stacked(model, k, ["peak(x10)", "peak_time(x10)"], **options)
    np.testing.assert_allclose(peaks.values.T, [[erlang(10.0)] * 3, 10 / k], rtol=1e-8)
    curves, _ = stacked(model, k, [], ["x10"], **options)
    np.testing.assert_allclose(curves.curves[..., 0], erlang(k[:, None] * times), rtol=1e-8)


def test_the_time_of_a_flat_peak_behind_a_fast_state(stacked):
    """x follows exp(-t/1000), which it meets at its peak."""
    model = {"x": "k*(y - x)", "y": "-y/1000"}
    k = np.array([3.0, 5.0])
    options = {"initial": {"x": 0.9, "y": 1}, "time": {"end": 100}}
    batch, _ = stacked(model, k, ["peak_time(x)"], **options)
    exact = np.log((0.1 * k + 0.9e-3) / 1e-3) / (k - 1e-3)
    np.testing.assert_allclose(batch.values[:, 0], exact, rtol=1e-9)


def test_every_season_is_seen_in_a_long_run(stacked):
    model, time = {"x": "k*(1 + sin(t))", "y": "0"}, {"end": 40 * np.pi}
    batch, _ = stacked(model, [1, 2], ["final(x)", "peak(k*sin(t))"], initial={"y": 1}, time=time)
    np.testing.assert_allclose(batch.values, [[40 * np.pi, 1], [80 * np.pi, 2]], rtol=1e-9)


@pytest.mark.parametrize("values", [[1], [1, 0.8, 1.1]])
def test_a_model_that_turns_stiff_goes_on_with_lsoda(stacked, values):
    """Robertson's reactions, on which SciPy's banded LSODA may give up its stiff method."""
    model = {"a": "-0.04*k*a + 1e4*b*c", "b": "0.04*k*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    time = {"end": 40, "step": 10}
    batch, steps = stacked(model, values, [], ["b"], initial={"a": 1}, time=time)

    def rates(_, x):
        slow, fast = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return [-slow, slow - fast, fast]

    times = [0, 10, 20, 30, 40]
    exact = solve_ivp(rates, (0, 40), [1, 0, 0], "Radau", times, rtol=1e-8, atol=1e-15)
    np.testing.assert_allclose(batch.curves[0, :, 0], exact.y[1], rtol=1e-7)
    assert list(steps) == ["DOP853", "LSODA"]


def test_a_restart_with_the_fast_state_at_rest_does_not_stall(stacked):
    model = {"y": "1e5*(x - y)", "x": "k*y*(1 - x/100) - 0.3*x"}
    restarts = [{"state": "x", "at": 0.7, "every": 9, "multiply": 1}]
    options = {"initial": {"x": 1, "y": 1}, "time": {"end": 100}, "changes": restarts}
    batch, _ = stacked(model, [1, 0.8, 1.1], ["final(x)"], **options)
    np.testing.assert_allclose(batch.values[:, 0], 100 - 30 / np.array([1, 0.8, 1.1]), rtol=1e-8)
