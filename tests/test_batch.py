"""Many samples side by side, against closed forms and against the path that takes one at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forked import snakemake
from in_process import build
from support import REPOSITORY, SIR, TOWN, close, needs_heyoka

import arboflow
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.model.parameter_sets import ParameterSets
from arboflow.sampling.batch import BatchMeasurer
from arboflow.sampling.measure import Measurer


def both_ways(study, ranges, of, curves=(), count=40, compared=12, engine="auto"):
    """The batch's results, once the first of them have been found equal to the careful path's."""
    setup = replace(study._loaded.config.whole, engine=engine)
    scenario, (low, high) = setup.scenarios[0], np.transpose(list(ranges.values()))
    points = np.random.default_rng(0).uniform(low, high, (count, len(ranges)))
    parameters = ParameterSets(setup, scenario, list(ranges)).batch(points)
    batch = BatchMeasurer(setup, of, curves).measure(scenario, parameters)
    for i, one in enumerate(Measurer(setup, of, curves).measure(scenario, parameters[:compared])):
        np.testing.assert_allclose(batch.values[i], list(one.values.values()), rtol=1e-7)
        if curves:
            np.testing.assert_allclose(batch.curves[i], one.solution.curves, rtol=1e-7, atol=1e-12)
    return batch


def test_the_sir_peak_of_every_sample(project, engine):
    study = project.study(SIR, TOWN, engine)
    found = study.sweep(vary={"beta": {"from": 0.1, "to": 3, "points": 300}}, of=["peak(I)"])
    turn = 1000 * 0.2 / found["sweep"].beta.to_numpy()
    exact = np.where(turn < 990, 1000 - turn + turn * np.log(turn / 990), 10)
    assert list(found["sweep"]["peak(I)"]) == close(list(exact), 1e-8)
    assert found["solver"].values.tolist() == [["baseline", engine, 300, ""]]


def test_changes_whose_times_and_amounts_differ_between_samples(project, engine):
    changes = """
changes:
  - {parameter: beta, during: [when, when + 7.5], multiply: share}
  - {state: S, at: 12, every: 22, multiply: 1 - share/4}
  - {state: I, at: 100, add: 1}
"""
    study = project.study(
        SIR, TOWN.replace("beta: 0.5", "when: 9\n  share: 1\n  beta: 0.5") + changes
    )
    of = ["peak(I)", "peak_time(I)", "peak(infection)", "total(infection)", "final(I)"]
    ranges = {"when": (-3, 20), "share": (0, 2)}
    batch = both_ways(study, ranges, of, ["S", "infection"], compared=6, engine=engine)
    assert list(batch.tally.engines) == [engine]


@needs_heyoka
@pytest.mark.parametrize(
    "rate",
    [
        "k*max(0, 3 - x) - min(x, 1)",
        "k*abs(sin(t)) - x/5",
        "k*exp(-((t - 20)/0.001)^2) - x/50",
        "k*max(0, 1 - abs(t - 20)*100) - x/50",
        "k/(1 + ((t - 20)/0.01)^2) - x/50",
        "k*(y^10)^2/(20^20 + (y^10)^2)",
    ],
)
def test_kinks_pulses_and_vanishing_series_stay_in_the_batch(project, rate):
    time = {"end": 30, "step": 1}
    study = project.equations({"x": rate, "y": "1"}, {"k": 1}, initial={"x": 0.5}, time=time)
    of = ["peak(x)", "final(x)", "total(max(x, 0.7))"]
    batch = both_ways(study, {"k": (0.3, 3)}, of, ["x"], compared=3)
    assert batch.tally.engines == {"taylor": (40, "")}


def test_a_state_that_dips_far_comes_back_on_time(project, engine):
    model = {"x": "k*(t - 20)*x", "big": "0"}
    first, time = {"x": 1, "big": 1e9}, {"end": 40, "step": 1}
    study = project.equations(model, {"k": 1}, engine=engine, initial=first, time=time)
    found = study.sweep(vary={"k": [0.1, 0.5, 1]}, of=["final(x)"])["sweep"]
    assert list(found["final(x)"]) == close([1, 1, 1], 1e-7)


@needs_heyoka
def test_a_stiff_or_failing_sample_hands_over_alone(project):
    model = {"x": "k*(cos(t) - x)", "y": "g*y^2"}
    first, time = {"y": 1}, {"end": 10, "step": 1}
    study = project.equations(model, {"k": 1, "g": 0}, initial=first, time=time)
    found = study.sweep(vary={"k": [1, 2, 3, 1e7]}, of=["final(x)"])
    k = found["sweep"].k.to_numpy()
    exact = (k * k * (np.cos(10) - np.exp(-10 * k)) + k * np.sin(10)) / (1 + k * k)
    assert list(found["sweep"]["final(x)"]) == close(list(exact), 1e-8)
    assert found["solver"][["engine", "solves"]].values.tolist() == [["taylor", 3], ["lsoda", 1]]
    found = study.sweep(vary={"g": [0, 0.05, 1]}, of=["final(y)"])
    np.testing.assert_allclose(found["sweep"]["final(y)"], [1, 2, np.nan])
    assert found["notes"].note.str.contains("At 1 of 3 points.*blows up at t = 1").sum() == 1
    assert found["notes"].note.str.contains("At 2 of 3 points.*x goes negative").sum() == 1


def test_a_tied_or_creeping_peak_keeps_the_careful_path_s_time(project, engine):
    model = {"x": "w*cos(w*t)", "y": "w*(1 - y)", "z": "0"}
    time = {"end": 60, "step": 1}
    study = project.equations(model, {"w": 1}, engine=engine, initial={"z": 1}, time=time)
    of = ["peak_time(x)", "peak_time(y)", "peak_time(z)"]
    found = study.sweep(vary={"w": [0.05, 1]}, of=of)["sweep"]
    np.testing.assert_allclose(found[of], [[10 * np.pi, 60, 0], [np.pi / 2, 60, 0]], rtol=1e-7)


@pytest.mark.parametrize(
    "name", ["rodrigues_2013", "phaijoo_2018", "bhuju_2020", "syafruddin_noorani"]
)
def test_r0_on_arrays_equals_r0_one_by_one(name):
    study = arboflow.load_study(REPOSITORY / f"config/studies/{name}.yaml")
    setup = study._loaded.config.whole
    ranges = {name: (x / 50, 2 * x) for name, x in setup.values(setup.scenarios[0]).items()}
    both_ways(study, ranges, ["R0"], count=100, compared=100)


@pytest.mark.parametrize(
    "births", ["a*M*(1 - M/100)", "a*M*exp(-M/100)", "a*M^2*(1 - M/100)/20", "min(a*M, 50)"]
)
def test_r0_follows_the_disease_free_state_through_extinction(project, births):
    model = {"M": f"{births} - M/2", "I": "b*M*I - I"}
    study = project.equations(model, {"a": 1, "b": 0.1}, {"I": "b*M*I"}, initial={"M": 60})
    batch = both_ways(study, {"a": (0.1, 1), "b": (0.1, 1)}, ["R0"], count=80, compared=40)
    assert 10 < (batch.values == 0).sum() < 70


def test_r0_needs_only_a_few_samples_in_full(monkeypatch):
    calls, one = [], NextGeneration.at
    monkeypatch.setattr(NextGeneration, "at", lambda *given: calls.append(1) or one(*given))
    study = arboflow.load_study(REPOSITORY / "config/studies/rodrigues_2013.yaml")
    found = study.sweep(scenarios=["baseline"], vary={"phi": {"from": 0.1, "to": 9, "points": 250}})
    assert (found["sweep"].R0 == 0).any() and (found["sweep"].R0 > 2).any()
    assert len(calls) == 2


def test_a_total_that_is_conserved_at_one_point_only(project):
    model = {"S": "a*(S + I) - S - b*S*I", "I": "b*S*I - I"}
    study = project.equations(model, {"a": 1, "b": 0.1}, {"I": "b*S*I"}, initial={"S": 30})
    found = study.sweep(vary={"a": [1, 0.5], "b": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]})["sweep"]
    assert list(found.R0) == close([3, 6, 9, 12, 15, 18, *[0] * 6])


def test_a_large_ensemble_splits_into_jobs_that_change_nothing(project):
    axis = "{from: 0.1, to: 1, points: 450}"
    sweep = f"analyses:\n  sweep: {{vary: {{beta: {axis}, gamma: {axis}}}}}\n"
    study = project.study(SIR, TOWN + sweep)
    project.write("config/config.yaml", {"figures": {"formats": []}})
    first = project.root / ".arboflow/parts/s/sweep/1.part"
    snakemake(project, ".arboflow/parts/s/sweep/1.part")
    stamp = first.stat().st_mtime_ns
    assert not first.with_stem("2").exists()
    build(project)
    assert first.stat().st_mtime_ns == stamp and first.with_stem("2").exists()
    table = pd.read_csv(project.root / "results/s/sweep/sweep.csv", dtype=str)
    whole = study.run("sweep")["sweep"]
    assert list(map(float, table.R0)) == list(whole.R0)
    np.testing.assert_allclose(whole.R0, whole.beta / whole.gamma, rtol=1e-12)
    project.edit("config/studies/s.yaml", "points: 450", "points: 2")
    build(project)
    assert not first.exists() and not (project.root / "logs/s/sweep").exists()


def test_time_courses_do_not_depend_on_the_cores(project, engine):
    path = project.write("config/studies/s.yaml", TOWN.replace("end: 100", "end: 15"))
    project.write("config/models/m.yaml", SIR)
    vary = {"beta": {"from": 0.1, "to": 3, "points": 2100}}
    one, two = (
        arboflow.load_study(path, engine=engine, cores=cores).sweep(
            vary=vary, of=["peak(I)"], curves=["R"]
        )
        for cores in (1, 2)
    )
    assert all(one[name].equals(two[name]) for name in one)


def test_notes_count_each_sample_once_and_keep_expressions_apart(project):
    study = project.equations({"x": "-a"}, {"a": 1}, initial={"x": 1}, time={"end": 10})
    of = ["final(log(x+1.5))", "peak(log(x+1.5))", "final(log(x+2.5))"]
    notes = study.sweep(vary={"a": [0.05, 0.2, 0.3, 0.5]}, of=of)["notes"].note
    assert sorted((note[3], note.split(": ")[1][:10]) for note in notes) == [
        ("1", "log(x+2.5)"),
        ("2", "log(x+1.5)"),
        ("3", "x goes neg"),
    ]


def test_terms_that_come_to_cancel_are_not_ranked(project):
    model, time = {"x": "-k*x", "y": "k*x"}, {"end": 200, "step": 100}
    study = project.equations(model, {"k": 1, "a": 1}, initial={"x": "a"}, time=time)
    found = study.prcc(spread=0.5, of=["final(y - a)"], curves=["y - a"], samples=200)
    late = found["prcc_curves"].query("time > 0")
    assert found["prcc"].prcc.isna().all() and late.prcc.isna().all() and len(late) == 4
    fuzzy = {"k": {"triangular": [0.5, 1, 2]}}
    assert study.alpha_cuts(vary=fuzzy, of=["final(y - a)"], levels=[0])["notes"].empty
