"""The note for time courses that amplify errors."""

import math
import re

import pytest
from support import SIR, TOWN, needs_heyoka

from arboflow.dynamics.error_growth import ErrorGrowth

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

LORENZ = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}


def lorenz(project, rho=28, end=30, step=0.05, **study):
    start, time = {"x": 1, "y": 1, "z": 20}, {"end": end, "step": step}
    return project.equations(LORENZ, {"rho": rho}, initial=start, time=time, **study)


def doubted_from(tables):
    """The time in each note."""
    found = re.findall(r"sensitive beyond .*? t = ([\d.]*\d)", " ".join(tables["notes"].note))
    return [float(time) for time in found]


@needs_heyoka
@pytest.mark.parametrize("step", [0.05, 4, 30])
def test_chaos_is_noted_however_few_the_rows(project, step):
    # Errors grow as exp(0.9*t), so from 1e-9 to 1e-6 in about 8 units of time.
    (time,) = doubted_from(lorenz(project, step=step).simulate())
    assert 3 < time < 15


@needs_heyoka
def test_chaos_that_begins_after_errors_have_died_out_is_noted(project):
    calm = [{"parameter": "rho", "during": [0, 100], "set": 5}]
    (time,) = doubted_from(lorenz(project, rho=40, end=160, changes=calm).simulate())
    assert 100 < time < 135


def test_a_start_at_an_unstable_equilibrium_is_noted(project):
    study = project.equations(
        {"x": "x*(x - 1)*(2 - x)"}, initial={"x": "1 + 1e-10"}, time={"end": 40}
    )
    (time,) = doubted_from(study.simulate())
    assert time == pytest.approx(math.log(1e-6 / 1e-9), abs=1)


@needs_heyoka
@pytest.mark.parametrize("options", [{"end": 5}, {"rho": 10}, {"rho": 350, "end": 10}])
def test_a_short_course_a_spiral_and_a_cycle_get_no_note(project, options):
    assert not doubted_from(lorenz(project, **options).simulate())


def test_a_course_that_rests_on_a_switch_or_on_a_symmetry_gets_no_note(project):
    equations = {
        "level": "0",
        "a": "where(level > 1, 2, 1) + sin(t) - a",
        "b": "1 + sin(t) - b",
        "difference": "a - b",
    }
    start = {"level": 1, "a": 1, "b": 1}
    assert not doubted_from(
        project.equations(equations, initial=start, time={"end": 40}).simulate()
    )


def test_ordinary_courses_cost_no_further_solve(project, monkeypatch):
    monkeypatch.setattr(ErrorGrowth, "_solved", None)
    assert not doubted_from(project.study(SIR, TOWN).simulate())
    seasonal = {"x": "2 + sin(t/10) - x/20"}
    study = project.equations(seasonal, initial={"x": 1}, time={"end": 1000})
    assert not doubted_from(study.simulate())


@needs_heyoka
def test_indices_and_sensitivities_of_chaos_are_noted(project):
    study = lorenz(project)
    assert doubted_from(study.indices(of=["final(z)"]))
    assert doubted_from(study.sensitivity(variables=["z"]))


@needs_heyoka
def test_a_sweep_names_a_point_that_is_chaotic(project):
    study = lorenz(project)
    tables = study.sweep(vary={"rho": [2, 28, 10, 5, 3]}, of=["final(z)"])
    assert doubted_from(tables) and "At rho = 28," in " ".join(tables["notes"].note)
    assert not doubted_from(study.sweep(vary={"rho": [2, 10]}, of=["final(z)"]))


@pytest.mark.parametrize("k", [1, 20])
def test_a_share_that_rounding_holds_at_1_gets_the_note(project, engine, k):
    """By symmetry x returns to 0.5, but on the way 1 - x falls below 1e-25."""
    study = project.equations(
        {"x": "k*cos(2*pi*t/365)*x - k*cos(2*pi*t/365)*x^2"},
        {"k": k},
        engine=engine,
        initial={"x": 0.5},
        time={"end": 182.5, "step": 0.5},
    )
    for tables in (study.simulate(), study.sweep(vary={"k": [k]}, of="final(x)")):
        assert "sensitive beyond its printed digits" in " ".join(tables["notes"].note)
    assert study.sweep(vary={"k": [0.01]}, of="final(x)")["notes"].empty


def test_a_share_that_settles_at_1_gets_none(project):
    study = project.equations(
        {"x": "x - x^2", "y": "1 - x - y"}, initial={"x": 0.5}, time={"end": 200}
    )
    assert "sensitive" not in " ".join(study.simulate()["notes"].note)


def test_samples_with_a_trigger_are_cleared_side_by_side(project, monkeypatch):
    monkeypatch.setattr(ErrorGrowth, "_solved", None)
    refill = [{"state": "x", "set": 2, "when": "x < 1"}]
    options = {"initial": {"x": 2}, "time": {"end": 5}, "changes": refill, "engine": "lsoda"}
    study = project.equations({"x": "-k*x"}, {"k": 1}, **options)
    assert not doubted_from(study.sweep(vary={"k": [0.1, 1]}, of="final(x)"))


def test_a_sensitive_sample_with_a_trigger_is_still_named(project):
    cull = [{"state": "x", "multiply": 0.9, "when": "x > 1.9", "once": True}]
    options = {"initial": {"x": "1 + 1e-10"}, "time": {"end": 40}, "changes": cull}
    study = project.equations({"x": "k*x*(x - 1)*(2 - x)"}, {"k": 1}, engine="lsoda", **options)
    tables = study.sweep(vary={"k": [0.01, 1, 0.02, 0.03, 0.04]}, of="final(x)")
    assert doubted_from(tables) and "At k = 1," in " ".join(tables["notes"].note)
