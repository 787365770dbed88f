"""Fits with `shared` and `groups`, against a linear model's closed form and joint SciPy fits."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import close

import arboflow
from arboflow.core.errors import ArboflowError
from arboflow.inference.predictor import Predictor

TIMES = np.arange(10.0)
LIMITS = ["low", "estimate", "high"]
LINEAR = {"states": ["x"], "parameters": ["b", "c"], "equations": {"x": "b + 2*c*t"}}
DECAY = {"states": ["x"], "parameters": ["k"], "equations": {"x": "-k*x"}}


def table(values):
    rows = [(f"p{g:02}", t, y) for g, own in enumerate(values) for t, y in enumerate(own)]
    frame = pd.DataFrame(rows, columns=["place", "t", "y"])
    return {"data": {"file": frame, "time": "t", "value": "y"}, "observe": {"level": "x"}}


def linear_fit(count, **options):
    """x = a + b·t + c·t², where only c is shared. Also gives the data and the design matrix."""
    random = np.random.default_rng(count)
    own = np.kron(np.eye(count), np.column_stack([TIMES**0, TIMES]))
    design = np.column_stack([np.tile(TIMES**2, count), own])
    y = design @ [0.3, *random.uniform(5, 9, 2 * count)] + random.normal(0, 1, len(design))
    values = {"a": 1, "b": 1, "c": 1, "sigma": 2}
    study = arboflow.make_study(LINEAR, parameters=values, initial={"x": "a"})
    estimate = {name: [-50, 50] for name in "abc"} | options.pop("estimate", {})
    data = table(y.reshape(count, -1))
    return study.fit(**data, by="place", estimate=estimate, starts=2, **options), y, design


def test_a_linear_model_with_one_noise_has_the_intervals_of_a_regression():
    found, y, design = linear_fit(
        4, estimate={"sigma": [0.01, 20]}, noise="sigma", shared=["c", "sigma"]
    )
    best, (errors,), *_ = np.linalg.lstsq(design, y)
    covariance = errors / 31 * np.linalg.inv(design.T @ design)
    steps = stats.t.ppf(0.975, 31) * np.arange(-1, 2)
    estimates = found["estimates"].query("parameter != 'sigma'")
    assert estimates.group.tolist()[:4] == ["", "p00", "p00", "p01"]
    expected = best[:, None] + np.outer(np.sqrt(np.diag(covariance)), steps)
    assert estimates[LIMITS].values == close(expected, 1e-5)
    spread = np.sqrt(np.diag(design @ covariance @ design.T))
    expected = (design @ best)[:, None] + np.outer(spread, steps)
    assert found["fitted"][["low", "fitted", "high"]].values == close(expected, 1e-5)
    whole, sd = found["fit"].iloc[0], np.sqrt(errors / 40)
    nll = -stats.norm.logpdf(y, design @ best, sd).sum()
    assert [whole.group, whole.n, whole.aic] == ["", 40, close(2 * 10 + 2 * nll, 1e-8)]
    assert found["fit"].value[1:].sum() == close(nll, 1e-8) and found["fit"].aic[1:].isna().all()
    assert found["noise"].estimate.tolist() == close([sd] * 4, 1e-5)


def test_each_groups_own_noise_weighs_it():
    sds = {"p00": 0.5, "p01": 1, "p02": 3}
    groups = {name.upper(): {"parameters": {"sigma": 2 * sd}} for name, sd in sds.items()}
    found, y, design = linear_fit(3, noise="sigma", shared=["c"], groups=groups)
    weights = 0.5 / np.repeat(list(sds.values()), 10)
    best = np.linalg.lstsq(design * weights[:, None], y * weights)[0]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * weights**2 @ design)))
    expected = best[:, None] + np.outer(errors, stats.norm.ppf([0.025, 0.5, 0.975]))
    assert found["estimates"][LIMITS].values == close(expected, 1e-5)


def test_solves_grow_with_the_groups_and_have_only_their_own_derivatives():
    solves = []
    for count in (2, 8):
        with patch.object(
            Predictor, "__call__", autospec=True, side_effect=Predictor.__call__
        ) as spy:
            linear_fit(count, noise="sigma", shared=["c"])
        assert {len(call.args[1]) for call in spy.call_args_list} == {3}
        solves.append(spy.call_count / count)
    assert solves[1] < 2 * solves[0]


COUNTS = np.random.default_rng(2).poisson(np.outer([6, 15, 40], np.exp(-0.35 * TIMES)))


def decay_fit(values, **options):
    study = arboflow.make_study(DECAY, parameters={"k": 1, "a": 1}, initial={"x": "a"})
    options = {"estimate": {"k": [0.01, 3], "a": [0.1, 500]}, "shared": ["k"]} | options
    return study.fit(**table(values), by="place", starts=4, **options)


def test_profile_intervals_of_small_counts_match_one_joint_scipy_fit():
    def nll(logs):
        k, *firsts = np.exp(logs)
        return -stats.poisson.logpmf(COUNTS, np.outer(firsts, np.exp(-k * TIMES))).sum()

    peer = optimize.minimize(nll, np.log([0.3, 6, 15, 40]), tol=1e-9)
    found = decay_fit(COUNTS, loss="poisson")["estimates"]
    assert found.estimate.tolist() == close(np.exp(peer.x), 1e-5)
    for i, row in found.iterrows():
        for limit in np.log([row.low, row.high]):
            rest = optimize.minimize(
                lambda x, i=i, limit=limit: nll(np.insert(x, i, limit)), np.delete(peer.x, i)
            )
            # A Wald limit may be 5% from the cutoff, and the other groups' quadratic as much again.
            assert 2 * (rest.fun - peer.fun) == close(stats.chi2.ppf(0.95, 1), 0.1)


def test_groups_with_free_noise_match_one_joint_scipy_fit():
    errors = np.random.default_rng(5).normal(0, 1, (3, 10)) * [[0.1], [0.5], [1]]
    y = np.outer([20, 30, 40], np.exp(-0.2 * TIMES)) + errors

    def nll(x):
        return -stats.norm.logpdf(y, np.outer(x[1:4], np.exp(-x[0] * TIMES)), x[4:, None]).sum()

    start, options = [0.2, 20, 30, 40, 0.1, 0.5, 1], {"xtol": 1e-9, "ftol": 1e-14}
    peer = optimize.minimize(nll, start, method="Powell", bounds=[(0.01, 60)] * 7, options=options)
    with patch("arboflow.inference.fitter._require_rows_for_own_noise") as spy:
        found = decay_fit(y)
    assert [*found["estimates"].estimate, *found["noise"].estimate] == close(peer.x, 1e-4)
    assert found["fit"].aic[0] == close(2 * 7 + 2 * peer.fun, 1e-7)
    (joint,) = spy.call_args.args
    assert joint.names == ["k", "a[p00]", "a[p01]", "a[p02]"]


@pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")
def test_a_shared_factor_that_the_groups_can_make_up_for_is_not_identifiable():
    values = {"k": 0.35, "a": 1, "rho": 0.5}
    study = arboflow.make_study(DECAY, parameters=values, initial={"x": "rho*a"})
    estimate = {"a": [0.1, 5000], "rho": [0.05, 1]}
    found = study.fit(
        **table(COUNTS[1:]), by="place", estimate=estimate, shared=["rho"], loss="poisson", starts=2
    )
    assert set(found["estimates"].status) == {"not_identifiable"}


STUDY = """\
model: m
parameters: {k: 0.5, a: 1, N: 1}
initial: {x: a*N}
analyses:
  fit:
    data: {file: data/d.csv, time: t, value: y}
    observe: {level: x}
    estimate: {k: [0.01, 3], a: [0.1, 50]}
    by: place
    shared: [k]
    groups:
      North: {parameters: {N: 2}}
      South: {parameters: {N: 3}}
"""
ROWS = "place,t,y\n" + "".join(
    f"{place},{t},{9 - t}\n" for place in ("North", "South") for t in range(5)
)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("South:", "Soth:", r"s.yaml:13: no selected row has 'Soth' in 'place'.*mean 'South'"),
        (
            "South: {parameters: {N: 3}}",
            "",
            r"s.yaml:1[12]: 'groups' has no entry for South.*where",
        ),
        ("South:", "NORTH:", "s.yaml:13: 'NORTH' and 'North' are the same group"),
        ("N: 3", "M: 3", "s.yaml:13: unknown parameter 'M'"),
        ("N: 3", "N: 1/0", "s.yaml:13: .* not a finite number .in the group 'South'"),
        ("N: 3", "a: 3", "s.yaml:13: 'a' is estimated"),
        ("[k]", "[N]", "s.yaml:10: 'N' is shared, but is not among"),
        ("by: place", "", "s.yaml:10: 'shared' needs groups"),
        ("[0.01, 3]", "[0.01, N]", "s.yaml:5: 'k' is shared, but its bounds differ"),
        ("value: y", "value: y, to: 1", "s.yaml:5: the group 'North' has 2 rows.*noise: sigma"),
    ],
)
def test_mistakes(project, old, new, said):
    project.write("data/d.csv", ROWS)
    with pytest.raises(ArboflowError, match=f"(?s){said}"):
        project.study(DECAY, STUDY.replace(old, new)).run("fit")


def test_a_cutoff_keeps_only_the_rows_at_or_before_it(project):
    days = pd.date_range("2020-01-06", periods=5, freq="7D").strftime("%Y-%m-%d")
    rows = [f"North,{day},{i}" for i, day in enumerate(days)] + [f"South,{x},4" for x in days[3:]]
    project.write("data/d.csv", "\n".join(["place,t,y", *rows]))
    loaded = project.study(DECAY, STUDY)._loaded
    study = replace(loaded.config.whole, root=str(project.root))
    groups, _ = loaded.analyses["fit"].read(study, {"y": pd.Timestamp("2020-01-27").toordinal()})
    assert groups["North"].series["y"].values.tolist() == [0, 1, 2, 3]
    assert [group.study.origin for group in groups.values()] == ["2020-01-06", "2020-01-27"]
