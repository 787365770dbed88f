"""Leaps beside rare events and thresholds, and the cost of an event in a full matrix."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from test_stochastic_engine import assert_mean, measured, runs_of, study_of

from arboflow.expression.graph import evaluate, symbol, walk, weighted_sum
from arboflow.solve import SaveAt
from arboflow.solve.stochastic.dependencies import with_short_sums

pytest.importorskip("numba", reason="the extra 'stochastic' is not installed")
pytestmark = pytest.mark.xdist_group("stochastic")


def test_a_rare_event_that_starts_a_quick_loss(project):
    """Once D is 1, M falls by the factor e in each 0.2 days, and so lives 0.2 days more."""
    transitions = {"-> D": "0.02*where(D > 0, 0, 1)", "M ->": "5*M*D", "-> X": "1e3"}
    study = study_of(project, transitions, {"D": 0, "M": 1e5, "X": 1e3}, 1000)
    start, total = measured(study, ["first_time(D > 0)", "total(M)"], 30, "tau_leap")
    assert total / 1e5 - start == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize(
    ("rate", "changes"),
    [("k*where(D > 0, 0, 1)", []), ("k", [{"parameter": "k", "set": 0, "when": "D > 0"}])],
)
def test_a_rare_event_that_stops_a_quick_gain(project, rate, changes):
    transitions = {"-> D": "1", "-> X": rate}
    study = study_of(project, transitions, {"D": 0, "X": 1e3}, 400, {"k": 1e5}, changes=changes)
    (final,) = measured(study, ["final(X)"], 1000, "tau_leap")
    assert_mean(final - 1e3, 1e5)


def test_leaps_shorten_on_the_way_to_a_first_time(project):
    study = study_of(project, {"-> X": "1e4"}, {"X": 1000}, 100)
    (times,) = measured(study, ["first_time(X >= 104000)"], 500, "tau_leap")
    assert stats.kstest(times, stats.gamma(103_000, scale=1e-4).cdf).pvalue > 1e-3


def test_leaps_stop_at_a_capacity(project):
    study = study_of(project, {"-> H": "where(H < 10000, 1000, 0)"}, {"H": 1000}, 15)
    found = runs_of(study, SaveAt(finals=[symbol("H")]), 100, "tau_leap")
    assert (found.finals == 10_000).all() and found.leaps.all()


def test_a_peak_from_leaps_has_a_note(project):
    study = study_of(project, {"-> X": "1e6", "X ->": "X"}, {"X": 1e6}, 5)
    (note,) = runs_of(study, SaveAt(peaks=[symbol("X")]), 2, "auto").warnings
    assert "peak" in str(note) and "method: exact" in str(note)
    assert not runs_of(study, SaveAt(finals=[symbol("X")]), 2, "auto").warnings


def test_rates_of_minus_zero_give_no_event(project):
    transitions = {f"{x} ->": f"k*{x}" for x in "ABCD"}
    study = study_of(project, transitions, dict.fromkeys("ABCD", 0), 5, {"k": -1})
    found = runs_of(study, SaveAt(totals=[study.expr("A + 1")]), 2, most_events=1000)
    assert (found.totals == 5).all()


@pytest.mark.parametrize("count", [25, 37, 400])
def test_short_sums_keep_the_value(count):
    values = {f"x{i}": 1 / (i + 1) for i in range(count)}
    (short,) = with_short_sums([weighted_sum(range(1, count + 1), list(map(symbol, values)))])
    assert evaluate([short], values)[0] == pytest.approx(count)
    assert max(len(x.args) for x in walk([short])) <= 24


@pytest.mark.parametrize("method", ["exact", "tau_leap"])
def test_a_full_matrix_from_a_file(project, method):
    size = 30
    matrix = np.random.default_rng(0).uniform(0, 0.1, (size, size)) * np.linspace(0, 1, size)
    project.write("data/c.csv", "\n".join(",".join(map(repr, row)) for row in matrix.tolist()))
    transitions = {"-> I[age]": "sum(C[age, b]*I[b] for b in age)", "I[age] ->": "0.5*I[age]"}
    model = {"dimensions": ["age"], "states": ["I[age]"], "parameters": ["C[age, age]"]}
    initial, table = {"I": 0, "I[last]": 300}, {"C": {"file": "data/c.csv"}}
    study = study_of(project, transitions, initial, 2, table, model, dimensions={"age": size})
    found = runs_of(study, SaveAt(finals=list(map(symbol, study.model.states))), 40, method)
    expected = 300 * expm(2 * (matrix - 0.5 * np.eye(size)))[:, -1]
    for own, mean in zip(found.finals.T, expected, strict=True):
        assert_mean(own, mean)
