"""A table gives the same results whether or not each of its entries is a parameter.

The threshold is lowered, so that matrices of four towns count as large.
"""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from in_process import build, out_of_date
from support import Project

import arboflow
from arboflow.config import large_tables
from arboflow.core import limits
from arboflow.expression.graph import evaluate, walk
from arboflow.model.table_entries import entry_values

TOWNS = ["a", "b", "c", "d"]
C = [[0.5, 0.1, 0, 0.3], [0.2, 0.7, 0.4, 0], [0, 0, 0.9, 0], [0.6, 0.05, 0.15, 0.8]]
D = [[0, 2, 3, 4], [2, 0, 5, 6], [3, 5, 0, 7], [4, 6, 7, 0]]
N = [1000, 2000, 500, 1500]
PLAIN = "sum(C[town, j]*I[j]/N[j] for j in town)"


def files(force=PLAIN, definitions=None, parameters=None, **keys):
    model = {
        "dimensions": ["town", "kind"],
        "states": ["S[town]", "I[town]"],
        "parameters": {"C[town, town]": {"range": [0, 9]}, "D[town, town]": "", "N[town]": ""}
        | {"w[kind]": "", "gamma": ""},
        "functions": {"half(x)": "x/2"},
        "definitions": {"force[town]": force} | (definitions or {}),
        "transitions": {"S[town] -> I[town]": "force[town]*S[town]", "I[town] ->": "gamma*I[town]"},
        "infected": ["I"],
        "disease_free": {"S[town]": "N[town]"},
    }
    study = {
        "dimensions": {"town": TOWNS, "kind": 2},
        "parameters": {"C": {"value": C}, "D": {"value": D}, "N": {"value": N}, "gamma": 0.4}
        | {"w": {"value": [0.3, 0.6]}}
        | (parameters or {}),
        "initial": {"S[town]": "N[town]", "I": 2},
        "time": {"end": 12, "step": 4},
    }
    if any(key.startswith("K") for key in parameters or ()):
        model["parameters"]["K[town, town]"] = ""
    return model, study | keys


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(large_tables, "MOST_SEPARATE_ENTRIES", 4)


def made(*args, **keys):
    model, study = files(*args, **keys)
    found = arboflow.make_study(model, engine="lsoda", **study)
    whole(found)  # It is checked now, under the threshold of the moment.
    return found


@pytest.fixture
def both(monkeypatch):
    def make(*args, tables=("C", "D"), **keys):
        small = made(*args, **keys)
        with monkeypatch.context() as patch:
            patch.setattr(large_tables, "MOST_SEPARATE_ENTRIES", 4)
            large = made(*args, **keys)
        assert not whole(small).model.tables
        assert set(whole(large).model.tables) == set(tables)
        return small, large

    return make


def whole(study):
    return study._definition.config.whole


def rates(study):
    """Every scenario's rates at one state."""
    study = whole(study)
    state = {name: 3.0 + i * i for i, name in enumerate(study.model.states)}
    exprs = list(study.model.rates.values())
    return [evaluate(exprs, study.values(scenario) | state) for scenario in study.scenarios]


SCENARIOS = {
    "scaled": {"scale": {"C": 0.5, "D": 3}},
    "other": {"parameters": {"C": {"value": np.transpose(C).tolist()}}, "scale": {"C": 2}},
    "one": {"parameters": {"C[b, c]": 0.01}, "scale": {"C[d, a]": 3}},
    "formula": {"parameters": {"C[i in town, j in town]": "D[j, i]/N[j]"}, "scale": {"N[b]": 2}},
    "uniform": {"parameters": {"C": "gamma/2"}},
}
FORCES = [
    PLAIN,
    "sum(I[j]*C[j, town] for j in town)/N[town]",
    "sum(C[town, j]*(I[j] - I[town]) for j in town if j != town)",
    "sum((w[1]*C[town, j] - D[j, town]/2)*I[j] + 1 for j in town)",
    "sum(C[town, k]*sum(C[j, k]*I[j] for j in town)/sum(C[j, k]*N[j] for j in town) for k in town)",
    "sum(C[town, j]*w[s]*I[j] for j in town for s in kind)",
    "sum(sum(C[town, j]*w[s]*I[j] for s in kind) for j in town)",
    "sum(N[j]*I[j]/D[town, j]^2 for j in town if j != town)",
    "sum(where(j == town, 1, D[town, j]^-0.5)*I[j] for j in town)",
    "sum(half(exp(-D[town, j]*gamma))*C[town, j]*I[j] for j in town)",
    "sum(I[j] for j in town if C[town, j] > 0.25 if I[j] > 30)",
    "sum(C[town + 1, j]*I[j - 1] + C[town, j + 1]*I[j] + C[j, j] for j in town)",
    "C[town, town]*I[town] + C[a, town] + sum(C)",
    "sum(-C[town, j]/(1 + D[town, j])/I[j] for j in town if j > first)",
]


def test_the_plain_sum_is_a_matrix_product(large):
    study = made()
    state = 3.0 + np.arange(8) ** 2
    force = np.array(C) @ (state[4:] / N)
    assert rates(study)[0][:4] == pytest.approx(-force * state[:4])
    sums = [expr for expr in walk(whole(study).model.rates.values()) if expr.weights]
    assert [list(expr.weights) for expr in sums] == [[0.5, 0.1, 0.3], [0.2, 0.7, 0.4], C[3]]


@pytest.mark.parametrize("scenarios", [{}, SCENARIOS], ids=["one layer", "layers"])
@pytest.mark.parametrize("force", FORCES)
def test_sums(both, force, scenarios):
    small, large = both(force, scenarios=scenarios)
    np.testing.assert_allclose(rates(large), rates(small), rtol=1e-12, equal_nan=False)


USES_K = "sum(K[town, j]*I[j] for j in town) + K[b, town]"
DERIVED = [
    {"K[i in town, j in town]": "C[i, j]/N[j]"},
    {"K[i in town, j in town]": "N[i]*N[j]/D[i, j]^2/1e6", "K[i in town, i]": "0.1"},
    {"K[i in town, j in town]": "C[i, j]/total[i]", "total[town]": "sum(C[town, k] for k in town)"},
    {"K[i in town, j in town]": "sum(C[i, k]*C[j, k]/N[k] for k in town)"},
    {"K[i in town, j in town]": "where(i == j, 1 - sum(C[i, k] for k in town), half(C[i, j]))"},
    {
        "K[i in town, j in town]": "C[i, j]/4",
        "K[i in town, i]": "1 - sum(K[i, k] for k in town if k != i)",
    },
]


@pytest.mark.parametrize("section", ["definitions", "parameters"])
@pytest.mark.parametrize("lines", DERIVED)
def test_derived_matrices(both, lines, section):
    small, large = both(USES_K, **{section: lines}, scenarios=SCENARIOS, tables="CDK")
    np.testing.assert_allclose(rates(large), rates(small), rtol=1e-12, equal_nan=False)
    for scenario, own in zip(whole(small).scenarios, whole(large).scenarios, strict=True):
        name = "K" if section == "parameters" else "C"
        expected = {x: whole(small).values(scenario)[x] for x in whole(small).model.elements(name)}
        assert entry_values(whole(large), own, name) == pytest.approx(expected, rel=1e-12)


def test_a_definition_over_two_dimensions_may_use_states(both):
    lines = {"K[town, kind]": "w[kind]*I[town]/N[town]", "K[a, 2]": "0"}
    small, large = both("sum(C[town, j]*K[j, s] for j in town for s in kind)", lines, tables="CDK")
    np.testing.assert_allclose(rates(large), rates(small), rtol=1e-12)


def test_timed_changes_r0_and_its_indices(both):
    changes = [
        {"parameter": "C", "during": [2, 9], "multiply": 0.5},
        {"parameter": "C[a, b]", "during": [3, 5], "set": 2},
    ]
    scenarios = {name: SCENARIOS[name] for name in ("other", "formula")} | {
        "closed": {"changes": [{"parameter": "C", "during": [1, 6], "set": 0}]},
        "even": {"changes": [{"parameter": "C", "during": [4, 10], "set": 0.3}, changes[0]]},
    }
    small, large = both(changes=changes, scenarios=scenarios)
    assert large.r0()["r0"]["R0"][0] == pytest.approx(max(np.linalg.eigvals(C).real) / 0.4)
    for table in (
        lambda study: study.simulate()["trajectories"],
        lambda study: study.r0()["r0"],
        lambda study: study.sensitivity(parameters=["C"], scenarios=["other"])["sensitivity"],
        lambda study: study.indices(scenarios=["baseline", "other", "formula"])["indices"],
        lambda study: study.parameters().drop(columns="rests_on"),  # It names whole tables.
    ):
        found, expected = table(large), table(small)
        assert found.select_dtypes(exclude="number").equals(
            expected.select_dtypes(exclude="number")
        )
        numbers = (x.select_dtypes("number") for x in (found, expected))
        np.testing.assert_allclose(*numbers, rtol=1e-6, atol=1e-9)


def test_optimal_control(both):
    pytest.importorskip("casadi")
    options = {"controls": {"gamma": [0.4, 1]}, "minimise": "total(sum(I) + 100*gamma^2)"}
    small, large = both()
    expected, found = (x.optimal_control(**options) for x in (small, large))
    first = next(iter(expected))
    numbers = (x[first].select_dtypes("number") for x in (found, expected))
    np.testing.assert_allclose(*numbers, rtol=1e-5, atol=1e-7)
    with pytest.raises(arboflow.ArboflowError, match="C has too many entries for a control"):
        large.optimal_control(**options | {"controls": {"C": [0, 1]}})


def test_an_element_that_an_analysis_names_is_a_parameter(both, monkeypatch):
    options = {"vary": {"C[a, c]": [0.0, 1.0]}, "of": ["R0"]}
    small, large = both(analyses={"sweep": options})
    monkeypatch.setattr(large_tables, "MOST_SEPARATE_ENTRIES", 4)
    assert list(whole(large).model.tables["C"].own) == ["C[a,c]"]
    for given in ({}, {"vary": {"C[d, b]": [0.0, 1.0]}}):  # by the study, and by a call
        found, expected = (
            x.sweep(**given)["sweep"].select_dtypes("number") for x in (large, small)
        )
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        (
            {"scenarios": {"s": {"scale": {"C[i in town, j in town]": "where(i == j, 1, 0.5)"}}}},
            "changed in different ways",
        ),
        (
            {
                "parameters": {"C": "gamma"},
                "changes": [{"parameter": "gamma", "during": [1, 2], "set": 1}],
            },
            "derived from 'gamma', which has a timed change",
        ),
    ],
)
def test_what_one_factor_cannot_do_keeps_a_parameter_for_each_entry(both, monkeypatch, keys, why):
    both(tables="D", **keys)
    monkeypatch.setattr(large_tables, "MOST_SEPARATE_ENTRIES", 4)
    monkeypatch.setattr(limits, "SEPARATE_ENTRIES", 10)
    with pytest.raises(arboflow.ArboflowError, match=f"16 entries in a table.*{why}"):
        made(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenarios": {"s": {"scale": {"C": 11}}}}, r"'C\[c,c\]' is 9.9 in scenario 's', but its"),
        (
            {"changes": [{"parameter": "C", "during": [1, 2], "multiply": 11}]},
            "while it is changed",
        ),
        ({"parameters": {"K[i in town, j in town]": "1/D[i, j]"}}, r"'K\[a,a\]' is not a finite"),
        ({"parameters": {"K[i in town, j in town]": "D[i, j]*gama"}}, "unknown name 'gama'"),
        ({"parameters": {"K[i in town, j in town]": "I[j]"}}, "cannot use the state"),
        (
            {"definitions": {"K[i in town, j in town]": "force[j]"}, "force": USES_K},
            "refers to itself",
        ),
        ({"scenarios": {"s": {"parameters": {"C[i in town, j in town]": "2*C[i, j]"}}}}, "itself"),
        ({"definitions": {"K[town, kind]": "I[town]"}, "initial": {"S": "K[a, 1]"}}, "the state"),
    ],
)
def test_mistakes_are_refused_as_in_a_small_table(large, keys, message):
    with pytest.raises(arboflow.ArboflowError, match=message):
        made(**keys)


def test_the_workflow_stores_a_table_once(large, tmp_path):
    model, study = files(parameters={"C": {"file": "data/C.csv"}}, analyses={"r0": None})
    study["claims"] = [
        {"claim": "A row's sum", "computed": "sum(D[b, j] for j in town)", "equals": "13"}
    ]
    project, stored = Project(tmp_path), tmp_path / ".arboflow/tables/s"
    for path, content in (("models/m", model), ("studies/s", study | {"model": "m"})):
        project.write(f"config/{path}.yaml", yaml.safe_dump(content, sort_keys=False))
    settings = {"figures": {"formats": []}}

    def r0(matrix):
        project.write("data/C.csv", "\n".join(",".join(map(str, row)) for row in matrix))
        build(project, **settings)
        return float((tmp_path / "results/s/r0/r0.csv").read_text().split()[1].split(",")[1])

    assert r0(C) == pytest.approx(max(np.linalg.eigvals(C).real) / 0.4)
    assert ",13," in (claims := (tmp_path / "results/s/claims.csv").read_text()), claims
    specs = [json.loads(x.read_text()) for x in tmp_path.glob(".arboflow/steps/s/*/*/*.json")]
    assert specs and "0.15" not in json.dumps([spec.get("settings") for spec in specs])
    assert not out_of_date(project, **settings)
    assert r0(np.eye(4) * 2) == pytest.approx(5)
    assert len(list(stored.iterdir())) == 2  # the new C, and D
    for path in stored.iterdir():
        path.unlink()
    assert out_of_date(project, **settings) == {"s/parameters.csv", "s/initial.csv"}
    build(project, **settings)
    assert len(list(stored.iterdir())) == 2


CASES = {"file": pd.DataFrame({"t": [4, 8, 12], "n": [90, 900, 1200], "g": "x"}), "time": "t"}
FIT = {"data": CASES | {"value": "n"}, "observe": {"level": "sum(I)"}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": {"C": [0, 2]}}, "too many entries to estimate each"),
        ({"groups": {"x": {"parameters": {"C": 2}}}}, "for each group to have its own"),
        ({"groups": {"x": {"parameters": {"C": C}}}}, "for each group to have its own"),
    ],
)
def test_a_fit_never_gives_the_factor_a_value_meant_for_entries(large, options, message):
    with pytest.raises(arboflow.ArboflowError, match=message):
        made().fit(**FIT | {"by": "g", "estimate": {"gamma": [0, 1]}} | options)


def test_a_part_of_a_large_table_can_be_estimated(large):
    study = made(analyses={"fit": FIT | {"estimate": {"C[i in town, i]": [0, 2]}}})
    assert list(whole(study).model.tables["C"].own) == [f"C[{x},{x}]" for x in TOWNS]


def test_spread_varies_nothing_that_is_derived_through_a_sum_or_a_table(both):
    derived = {"gamma": "sum(w)/2", "K[i in town, j in town]": "C[i, j]/N[j]"}
    force = "sum(K[town, j]*I[j] for j in town)"
    small, large = (
        study.prcc(spread=0.1, samples=40)
        for study in both(force, parameters=derived, tables=("C", "D", "K"))
    )
    for result in (small, large):
        assert {x.partition("[")[0] for x in result["prcc"].parameter} == {"C", "D", "N", "w"}
    assert "its entries vary together" in large["notes"].note[0]
