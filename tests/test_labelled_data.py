"""Data by label: inputs and fits from one file, and arrays and frames in the Python API."""

import hashlib
import math

import numpy as np
import pandas as pd
import pytest
from support import close

import arboflow
from arboflow import ArboflowError, ArboflowWarning
from arboflow.project import Project

AGES = ["child", "adult"]
MIXING = {
    "dimensions": ["age"],
    "states": ["X[age]"],
    "parameters": ["C[age, age]"],
    "equations": {"X[age]": "-sum(C[age, b]*X[b] for b in age)"},
}
DECAY = {
    "dimensions": ["age"],
    "states": ["X[age]"],
    "parameters": ["k[age]"],
    "equations": {"X[age]": "-k[age]*X[age]"},
}
RATES = {"child": 0.3, "adult": 0.1}
C = np.array([[1.125, 2], [3, 4]])
WIDE = pd.DataFrame(C, index=AGES, columns=AGES)


def made(model, labels=AGES, **keys):
    keys = {"dimensions": {"age": labels}, "time": {"end": 4}, "initial": {"X": 100}} | keys
    return arboflow.make_study(model, engine="lsoda", **keys)


def values(study, name, scenario=0):
    whole = study._definition.config.whole
    known = whole.values(whole.scenarios[scenario])
    return [known[element] for element in whole.model.elements(name)]


@pytest.mark.parametrize(
    "given",
    [
        C,
        C.tolist(),
        pd.DataFrame(C),
        WIDE.iloc[::-1, ::-1],
        WIDE.iloc[::-1].rename_axis("age").reset_index(),
        WIDE.stack().iloc[::-1],
        {"file": WIDE.T, "transpose": True},
        {
            "file": WIDE.stack().rename_axis(["a", "b"]).reset_index().iloc[::-1],
            "index": ["a", "b"],
        },
    ],
)
def test_a_matrix_in_python(given):
    assert values(made(MIXING, pd.Index(AGES), parameters={"C": given}), "C") == [*C.ravel()]


def test_labels_that_are_numbers_are_matched_by_name():
    frame = pd.DataFrame(C).iloc[::-1]
    assert values(made(MIXING, np.arange(2.0), parameters={"C": frame}), "C") == [*C.ravel()]
    study = made(DECAY, 2, parameters={"k": pd.Series([5, 6], index=[2, 1])})
    assert values(study, "k") == [6, 5]
    assert values(study.replace(parameters={"k": pd.Series([7, 8])}), "k") == [7, 8]
    with pytest.raises(ArboflowError, match="'3' is not a label"):
        study.replace(parameters={"k": pd.Series([7, 8], index=[1, 3])})
    assert values(study.replace(parameters={"k": {2: 3, 1: 4}}), "k") == [4, 3]
    with pytest.raises(ArboflowError, match=r"iloc\[1\]: the value for \[2\]"):
        study.replace(parameters={"k": pd.Series([7, math.nan])})


def test_new_values_replace_all_of_the_old():
    study = made(
        MIXING, parameters={"C": {"file": WIDE.T, "transpose": True}, "C[child, adult]": 9}
    )
    assert values(study.replace(parameters={"C[child,adult]": 8}), "C") == [1.125, 8, 3, 4]
    for new in (pd.DataFrame(C), C, {"value": C}):
        assert values(study.replace(parameters={"C": new}), "C") == [*C.ravel()]


def test_a_saved_study_has_the_same_numbers(tmp_path):
    large = np.random.default_rng(1).random((21, 21))
    people = pd.Series(range(21), index=range(21, 0, -1))
    study = made(
        MIXING,
        21,
        parameters={"C": large, "people": {"over": ["age"], "value": people}},
        initial={"X[age]": "people[age]"},
        scenarios={"other": {"parameters": {"C": large.T}, "initial": {"X": people}}},
    )
    study.save(tmp_path / "p", name="s")
    for each in (study, arboflow.load_study(tmp_path / "p/config/studies/s.yaml")):
        assert values(each, "C") == [*large.ravel()] and values(each, "C", 1) == [*large.T.ravel()]
        assert values(each, "people") == list(range(20, -1, -1))


def test_an_input_for_each_label():
    model = DECAY | {"parameters": [], "inputs": ["k[age]"]}
    long = pd.DataFrame([(t, age, k) for t in range(5) for age, k in RATES.items()])
    long.columns = ["t", "group", "k"]
    wide = pd.DataFrame({"t": range(5), **RATES})
    for options in ({"file": long, "value": "k", "index": "group"}, {"file": wide, "value": "age"}):
        end = made(model, inputs={"k": options | {"time": "t"}}).simulate()["trajectories"].iloc[-1]
        for age, k in RATES.items():
            assert end[f"X[{age}]"] == close(100 * math.exp(-4 * k), 1e-6)
    with pytest.raises(ArboflowError, match="with 'index'"):
        made(model, inputs={"k": {"file": long, "time": "t", "value": "k"}}).simulate()


def cases(column="age", faster=1, **more):
    rows = [
        {"t": t, column: age, "n": 100 * math.exp(-faster * k * t) + 1e-4 * (-1) ** t, **more}
        for t in range(5)
        for age, k in RATES.items()
    ]
    return pd.DataFrame(rows)


def estimates(frame, data=(), observe="X[age]", **options):
    options = {"estimate": {"k": [0.01, 1]}, "starts": 1} | options
    data = {"file": frame, "time": "t", "value": "n", **dict(data)}
    fit = made(DECAY, parameters={"k": 0.2}).fit(data=data, observe={"level": observe}, **options)
    return [*fit["estimates"].estimate], [*fit["fitted"].series.unique()]


def test_a_series_and_an_estimate_for_each_label():
    expected = close([0.3, 0.1], 1e-4), ["n[child]", "n[adult]"]
    assert estimates(cases()) == expected
    assert estimates(cases("band"), {"index": "band"}, "X") == expected
    assert estimates(cases(), by="age") == expected
    wide = cases().pivot(index="t", columns="age", values="n").reset_index()
    assert estimates(wide, {"value": "age"})[0] == expected[0]
    with pytest.warns(ArboflowWarning, match="the rows with child in 'age' belong to no series"):
        one = estimates(cases(), {"where": {"age": "adult"}}, estimate={"k[last]": [0.01, 1]})
    assert one == (close([0.1], 1e-4), ["n[adult]"])


def test_labels_within_groups():
    frame = pd.concat([cases(town="A"), cases(faster=2, town="B")])
    assert estimates(frame, by="town")[0] == close([0.3, 0.1, 0.6, 0.2], 1e-4)
    frame = pd.concat([cases(town="A"), cases(town="B").assign(n=lambda x: 2 * x.n)])
    groups = {"A": {}, "B": {"initial": {"X": [200, 200]}}}
    assert estimates(frame, by="town", shared=["k"], groups=groups)[0] == close([0.3, 0.1], 1e-4)


def test_priors_for_each_element():
    posterior = {
        "data": {"file": cases(), "time": "t", "value": "n"},
        "observe": {"level": "X[age]"},
        "noise": "k[age]",
        "priors": {"k[adult]": {"uniform": [0, 2]}, "k": {"uniform": [0, 1]}},
    }
    study = made(DECAY, parameters={"k": 0.2}, analyses={"posterior": posterior})
    read = study._definition.analyses["posterior"]
    assert {name: x.expressions[1] for name, x in read.priors.items()} == {
        "k[child]": "1",
        "k[adult]": "2",
    }
    assert [series.noise for series in read.series.values()] == ["k[child]", "k[adult]"]


def test_mistakes_in_a_fit_by_label():
    with pytest.raises(ArboflowError, match="what is observed has no index"):
        estimates(cases(), {"index": "age"}, "sum(X)")
    with pytest.raises(ArboflowError, match="no row has 'adult'"):
        estimates(cases().query("age == 'child'"))
    with pytest.raises(ArboflowError, match="'old' is not a label"):
        estimates(cases(), estimate={"k[old]": [0, 1]})


def test_a_table_is_among_the_files_to_archive(project):
    content = b"adult,1\nchild,2\n"
    project.write("data/k.csv", content)
    project.study(DECAY, {"dimensions": {"age": AGES}, "parameters": {"k": {"file": "data/k.csv"}}})
    checksums = Project(project.root).load("s").checksums
    assert checksums == {"data/k.csv": hashlib.sha256(content).hexdigest()}
