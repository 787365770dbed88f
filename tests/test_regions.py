"""Outputs on branches, and maps of two parameters against closed forms.

benchmarks/region_maps.py has more: a cusp, a loop found from a near miss, and a delay.
"""

import math

import numpy as np
import pytest
from support import close

import arboflow

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")


@pytest.fixture(autouse=True)
def few_steps(monkeypatch):
    """With fewer seeds and longer steps, a curve is only harder to find."""
    monkeypatch.setattr("arboflow.dynamics.bifurcation.diagram._MOST_SEEDS", 2)
    monkeypatch.setattr("arboflow.numerics.continuation._longest", lambda *_: 2.0)
    monkeypatch.setattr("arboflow.dynamics.bifurcation.boundary._LONGEST", 0.2)


def mapped(project, equations, new, first, second, **study):
    """The map in p and q, from the fewest lines."""
    made = project.equations(equations, {"p": 1, "q": second[0]}, new, **study)
    other = {"parameter": "q", "range": second, "lines": 3}
    return made.bifurcation(parameter="p", range=first, second=other)


def curves(tables, *types):
    """Each curve's p and q. They must be of exactly these types."""
    found = [rows for _, rows in tables["boundaries"].groupby("curve")]
    assert tuple(rows.type.iloc[0] for rows in found) == types, list(tables["notes"].note)
    return [(rows.value.to_numpy(), rows.second.to_numpy()) for rows in found]


def shares(tables):
    return tables["regions"].groupby("stable").share.sum().to_dict()


def doubts(tables):
    return [note for note in tables["notes"].note if "R0" not in note]


def test_outputs_are_columns_that_figures_show(project):
    new = "b*S*I/N"
    study = project.equations(
        {"S": f"I - {new}", "I": f"{new} - I"},
        {"b": "2*c"},
        {"I": new},
        model={"definitions": {"N": "S + I"}},
        helpers={"c": 1, "per": 100},
        initial={"S": 990, "I": 10},
    )
    result = study.bifurcation(
        parameter="c", range=[0.6, 2], outputs={"share": "per*I/N", "B": "b"}
    )
    rows = result["branches"].query("I > 0")
    assert list(rows)[-3:] == ["share", "B", "point type"]
    assert list(rows.share) == close(list(100 * (1 - 1 / (2 * rows.value))))
    assert list(rows.B) == close(list(2 * rows.value))
    heights = [y for line in result.plot().axes[0].lines for y in line.get_ydata()]
    assert max(heights) == close(75)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outputs": {"branch": "I"}}, "a column already"),
        ({"outputs": {"x": "I*t"}}, "varies in time"),
        ({"second": {"parameter": "p", "range": [0, 1]}}, "first parameter already"),
        ({"second": {"parameter": "q", "range": [1, 1]}}, "is empty"),
        ({"second": {"parameter": "q", "range": [1, 2]}}, "floor, ceil or mod of 'q'"),
    ],
)
def test_refusals(project, options, cause):
    study = project.equations({"I": "p*I - floor(q)*I - I*I"}, {"p": 1, "q": 1}, {"I": "p*I"})
    with pytest.raises(arboflow.ArboflowError, match=cause):
        study.bifurcation(parameter="p", range=[0, 1], **options)


def test_a_backward_bifurcations_fold_ends_on_the_threshold(project):
    """Endemic states have p·(1 + q·I)·(1 - I) = 1. The first diagram, at q = 0.2, has no fold."""
    new = "p*S*I*(1 + q*I)"
    equations, initial = {"S": f"I - {new}", "I": f"{new} - I"}, {"S": 0.9, "I": 0.1}
    tables = mapped(project, equations, {"I": new}, [0.3, 1.3], [0.2, 5], initial=initial)
    threshold, (p, q) = curves(tables, "transcritical", "saddle_node")
    assert threshold[0] == close(1, 1e-8) and list(threshold[1][[0, -1]]) == [0.2, 5]
    assert p == close(4 * q / (1 + q) ** 2, 1e-8)
    assert (q[0], q[-1]) == close((1, 5), 1e-3)
    both = (4 - 4 * (math.log(3) + 1 / 6 - 1 / 2)) / 4.8
    expected = {"disease-free": 0.7 - both, "disease-free + endemic": both, "endemic": 0.3}
    assert shares(tables) == pytest.approx(expected, abs=0.003)
    assert doubts(tables) == []
    legend = tables.plot(plot="regions").findobj(lambda x: hasattr(x, "get_text"))
    assert " Stable: disease-free + endemic".strip() in [x.get_text().strip() for x in legend]


def test_a_hopf_curve_is_that_of_routh_and_hurwitz(project):
    """The polynomial is λ³ + (1 + q)·λ² + q·λ + p·q, which is stable while p < 1 + q."""
    equations = {"I": "p*I - p*I*B", "A": "I - A", "B": "q*(A - B)"}
    tables = mapped(project, equations, {"I": "p*I"}, [1, 4], [0.5, 2])
    ((p, q),) = curves(tables, "hopf")
    assert p == close(1 + q, 1e-8) and (q[0], q[-1]) == (0.5, 2)
    assert shares(tables) == pytest.approx({"endemic": 1.25 / 3, "none": 1.75 / 3}, abs=0.003)


def test_a_closed_curve_that_no_line_meets(project):
    radius, loss = 0.05, "(I - 1)**2"
    gain = f"{radius}**2 - (p - 1.27)**2 - (q - 1.76)**2"
    tables = mapped(project, {"I": f"I*(1 + {gain}) - I - I*{loss}"}, {"I": "I"}, [1, 2], [1, 2])
    ((p, q),) = curves(tables, "saddle_node")
    assert np.hypot(p - 1.27, q - 1.76) == close(radius, 1e-7)
    assert (p[0], q[0]) == (p[-1], q[-1]) and np.ptp(p) > 1.95 * radius
    inside = tables["regions"].share.min()
    assert len(tables["regions"]) == 2 and inside == close(math.pi * radius**2, 0.1)


def test_a_curve_that_cannot_be_followed_leaves_no_label(project):
    equations = {"I": "I*(I - 2)*(p - q - (I - 2)**2)"}  # a pitchfork at p = q
    tables = mapped(project, equations, {"I": "I"}, [1, 2], [1.2, 1.7])
    assert list(tables["regions"].stable) == ["undecided"]
    assert any("lacks the curve" in note for note in doubts(tables))


def test_elements_as_the_two_parameters(project):
    model = {"dimensions": ["town"], "states": ["I[town]"]}
    model |= {"parameters": ["b[town]"], "infected": ["I"]}
    model["equations"] = {"I[town]": "b[town]*I[town] - I[town] - I[town]**2"}
    model["new_infections"] = {"I[town]": "b[town]*I[town]"}
    study = {"dimensions": {"town": ["x", "y"]}, "parameters": {"b": 3}}
    tables = project.study(model, study).bifurcation(
        parameter="b[x]",
        range=[1.5, 2],
        outputs={"both": "sum(I)"},
        second={"parameter": "b[y]", "range": [0.5, 2.5], "lines": 3},
    )
    assert tables["branches"].both.max() == close(3)
    expected = {"endemic without I[y]": 0.25, "endemic": 0.75}
    assert shares(tables) == pytest.approx(expected, abs=0.003)
