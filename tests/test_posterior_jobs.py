"""A posterior in the workflow, and the batched predictions that it rests on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from in_process import build

from arboflow.expression.parser import parse
from arboflow.inference.batch_predictor import BatchPredictor
from arboflow.inference.predictor import Observed
from arboflow.model.model import Model
from arboflow.model.study import Study
from arboflow.model.timeline import TimeSpan
from arboflow.project import Project

STUDY = """\
model: m
parameters: {a: 1}
initial: {x: 0}
analyses:
  posterior:
    data: {file: data/rows.csv, time: t, value: y}
    observe: {level: x}
    by: place
    priors: {a: {lognormal: [1, 1]}}
    noise: 0.3
    draws: 400
    starts: 2
"""
ROWS = "place,t,y\nA,1,1.2\nA,2,1.9\nA,3,3.3\nA,4,3.8\nB,1,2.1\nB,2,4.4\nB,3,5.6\nB,4,8.3\n"


def test_chains_as_jobs_give_the_draws_of_one_process(project):
    pytest.importorskip("emcee")
    project.write("config/config.yaml", "figures: {formats: []}")
    project.write("data/rows.csv", ROWS)
    study = project.study("states: [x]\nparameters: [a]\nequations: {x: a}", STUDY)
    build(project)
    assert len(list(project.root.rglob("*.part"))) == 4
    path = project.root / "results/s/posterior/draws.csv"
    built, result = pd.read_csv(path, dtype=str).map(float), study.run("posterior")
    assert list(built)[3:] == ["a[A]", "a[B]"] and len(built) == 400
    assert (built.to_numpy() == result["draws"].to_numpy()).all()
    assert "draws.csv holds 400 of the 2,000 draws" in " ".join(result["notes"].note)


@pytest.mark.parametrize("engine", ["auto", "lsoda"])
@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("-a*x", lambda a, t: np.exp(-a * t)),  # It falls too far for the compiled path.
        ("a*cos(t)*x", lambda a, t: np.exp(a * np.sin(t))),
        ("where(abs(y - 2.5) < 0.01, a, 0)", lambda a, t: 1 + 0.02 * a * (t > 2.5)),
    ],
)
def test_batched_rows_match_closed_forms_even_across_a_brief_switch(engine, rate, exact):
    model = Model.from_text(["x", "y"], ["a"], equations={"x": rate, "y": "1"})
    study = Study(
        model, {"a": parse("1")}, initial={"x": parse("1")}, time=TimeSpan(0, 1), engine=engine
    )
    times, a = np.array([0.0, 1, 1, 4, 30]), np.linspace(0.05, 2, 19)[:, None]
    series = [Observed(kind, "poisson", times, times + 2, times) for kind in ("level", "count")]
    means = BatchPredictor(study, [("level", "x"), ("count", "a*y")], ["a"], series)(a)
    assert means[:, :5] == pytest.approx(exact(a, times), rel=1e-6, abs=0)
    assert means[:, 5:] == pytest.approx(a * (2 * times + 2), rel=1e-6)


def test_rows_follow_timed_changes_and_inputs_as_a_simulation_does(project):
    project.write("data/rain.csv", "t,r\n0,1\n2.5,3\n4,0.5\n10,2\n")
    model = "states: [x]\nparameters: [a]\ninputs: [rain]\nequations: {x: rain - a*x}"
    written = {
        "parameters": {"a": 0.3},
        "initial": {"x": 2},
        "time": {"end": 10, "step": 1},
        "inputs": {"rain": {"file": "data/rain.csv", "time": "t", "value": "r"}},
        "changes": [
            {"parameter": "a", "multiply": 3, "during": [2, 5.5]},
            {"state": "x", "add": 4, "at": 6},
            {"state": "x", "add": 1, "at": 10},
        ],
        "analyses": {"simulate": {}},
    }
    simulated = project.study(model, written).simulate()["trajectories"]
    root = Project(project.root)
    loaded = root.load("s")
    analysis = loaded.analyses["simulate"]
    study, _ = analysis.with_inputs(
        replace(analysis.study(loaded.config, root.settings), root=project.root)
    )
    times = simulated.time.to_numpy(float)
    series = [Observed("level", "least_squares", times, times, times)]
    means = BatchPredictor(study, [("level", "x")], ["a"], series)(np.array([[0.1], [0.3]]))
    assert means[1] == pytest.approx(simulated.x.to_numpy(), rel=1e-8)


def test_a_posterior_after_a_fit_is_not_told_to_use_its_estimates(project, recwarn):
    project.write("data/d.csv", "t,y\n1,12\n2,16\n3,17\n4,23\n5,28\n")
    study = project.equations({"X": "r*X"}, {"r": 0.1}, initial={"X": 10})
    data = {"file": "data/d.csv", "time": "t", "value": "y"}
    options = {"data": data, "observe": {"level": "X"}, "loss": "poisson", "starts": 2}
    study.fit(**options, estimate={"r": [0, 1]})
    summary = study.posterior(**options, priors={"r": {"uniform": [0, 1]}})["summary"]
    assert abs(summary["mean"][0] - 0.2025) < 0.002  # by quadrature
    assert not [each for each in recwarn if "last call" in str(each.message)]


def test_only_a_job_that_samples_depends_on_the_samplers_libraries():
    from arboflow.workflow.fingerprint import Fingerprints

    code, task = Fingerprints({}), "arboflow.workflow.tasks.analysis"
    assert "emcee" in code.of(task, kind="posterior")
    assert not {"emcee", "arviz_stats"} & set(code.of(task, kind="prcc", with_sampler=False))
