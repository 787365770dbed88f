"""Transitions: the equations, new infections, flows and counts that follow from them."""

import math
import warnings

import pytest
from scipy.optimize import brentq
from support import close, refusal, rows

import arboflow
from arboflow.config.quantities import read_quantity
from arboflow.config.transitions import sides
from arboflow.expression.graph import evaluate_named
from arboflow.model.flows import Flows
from arboflow.project import Project

VALUES = {"b": 0.003, "g": 0.1, "m": 0.02, "k": 0.05}
STUDY = {"parameters": VALUES, "initial": {"S": 99, "I": 1}, "time": {"end": 600, "step": 100}}
SIR = ["S -> I: b*S*I", "I -> R: g*I"]


def model(*lines, states="S, I, R", infected="I", more=""):
    """Its first transition is on line 5."""
    head = f"states: [{states}]\nparameters: [b, g, m, k]\ninfected: [{infected}]\ntransitions:\n"
    return head + "".join(f"  {line}\n" for line in lines) + more


def loaded(project, text, **study):
    """The study, its checked config and the warnings that loading gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = project.study(text, STUDY | study, "lsoda")
    said = "\n".join(str(warning.message) for warning in caught)
    return found, Project(project.root).load("s").config, said


def test_every_form_adds_to_the_equations(project):
    lines = ["-> S: k", "S + I -> 2 I: b*S*I", "I ->: [m*I, k*I - m]", "2 I -> 0.5 R + S: g*I^2"]
    _, config, _ = loaded(project, model(*lines, more="equations: {R: -m*R}"))
    point = VALUES | {"S": 7, "I": 3, "R": 2}
    b, g, m, k = VALUES.values()
    exact = {"S": k - 21 * b + 9 * g, "I": 21 * b - 2 * m - 3 * k - 18 * g, "R": 4.5 * g - 2 * m}
    assert evaluate_named(config.whole.model.rates, point) == close(exact)
    texts = config.model.whole_equations
    assert {s: config.whole.value(text, point) for s, text in texts.items()} == close(exact)
    contact = next(x for x in config.whole.model.transitions if len(x.left) == 2)
    assert (contact.left, contact.right) == ({"S": 1, "I": 1}, {"I": 2})


def test_the_order_of_lines_changes_nothing(project):
    lines = [*SIR, "S + I -> 2 I: m*S*I"]
    one = loaded(project, model(*lines))[1].whole.model
    assert loaded(project, model(*reversed(lines)))[1].whole.model == one


@pytest.mark.parametrize("arrow", ["->", "→", "⟶", "-->", "\u2013>", "=>", "\u2212>"])
def test_pasted_arrows(arrow):
    assert sides(f"2E1+ 2*X {arrow}∅") == ((("E1", 2), ("X", 2)), ())


def test_subscripts_are_left_whole():
    left, right = sides('S[age + 1] + I["65+"] -> 2 E[i in patch, first]')
    assert left == (("S[age + 1]", 1), ('I["65+"]', 1)) and right == (("E[i in patch, first]", 2),)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("R -> X: m", "unknown state 'X'"),
        ("R -> g: m", "'g' is a parameter"),
        ("R -> S: omega*R", "unknown name 'omega'"),
        ("R -> S: m*R +", "ends after"),
        ("R -> S: [m*R, q]", "unknown name 'q'"),
        ("R -> S:", "has no rate"),
        ("R <-> S: m", "each direction"),
        ("R -> S -> I: m", "more than one arrow"),
        ("R S: m", "no arrow"),
        ("R -> k*S: m", "Put a share into the rate"),
        ("R -> 0 S: m", "above 0"),
        ("R -> R: m", "changes no state"),
        ("I -> R: m*I", "list their rates"),
        ("I→R: m*I", "list their rates"),
    ],
)
def test_a_mistake_is_shown_at_its_line(project, line, said):
    text = refusal(project, model(*SIR, line), STUDY)
    assert "m.yaml:7:" in text and said in text


def test_a_state_needs_an_equation_or_a_transition(project):
    assert "'R' has no equation, and is in no transition" in refusal(project, model(SIR[0]), STUDY)


def test_a_negative_infection_is_shown_at_its_transition(project):
    study, _, _ = loaded(project, model(SIR[1], "S -> I: -b*S*I"))
    with pytest.raises(arboflow.ArboflowError, match=r"m\.yaml:6: F has a negative entry"):
        study.r0()


BIRTHS = ["-> S: 100*m", "S ->: m*S", "I ->: g*I"]


@pytest.mark.parametrize(
    ("text", "r0", "warning"),
    [
        (model(*SIR), 3, ""),
        (model("S + I -> 2 I: b*S*I", SIR[1]), 3, ""),
        (model("S -> I: [b*S*I, b*S*I/3]", SIR[1]), 4, ""),
        (model("S + I -> I + R: b*S*I", "R -> I: k*R", "I ->: g*I", infected="I, R"), 3, ""),
        # Someone who relapses makes g/(g + m) * k/(k + m) further visits to I, again and again.
        (model(*BIRTHS, SIR[0], "I -> R: k*I", "R -> I: k*R", "R ->: m*R", infected="I, R"), 0.3 / (0.15 - 0.05 * 5 / 7), ""),
        (model(*BIRTHS, SIR[0], "-> I: m*I", states="S, I"), 0.3 / 0.08, "infected births"),
        (model(*BIRTHS, SIR[0], "-> I: m*I", states="S, I", more="new_infections: {I: b*S*I + m*I}"), 3.2, ""),
        (model(*SIR, more="equations: {I: m*I}"), 0.3 / 0.08, "no gain in the equation of I"),
        (model("S -> I: b*S*I - m*I", SIR[1]), 2.8, "difference of two flows"),
        (model("S -> I: b*S*I - k*b*S*I", SIR[1]), 2.85, ""),
        (model(*BIRTHS, SIR[0], "S + I -> R: b*S*I", "R ->: g*R", infected="I, R"), 0.75, "only moves a case on"),
    ],
    ids=range(11),
)  # fmt: skip
def test_new_infections_follow_or_a_warning_says_why_they_may_not(project, text, r0, warning):
    study, _, said = loaded(project, text)
    assert warning in said and bool(warning) == bool(said)
    assert study.r0()["r0"].R0[0] == close(r0)


@pytest.mark.filterwarnings("ignore:.*imported")
@pytest.mark.parametrize(
    ("line", "said"), [("R -> I: k*R", "add R to 'infected'"), ("-> I: k", "")]
)
def test_relapse_and_imports_give_no_wrong_r0(project, line, said):
    study, _, warned = loaded(project, model(*SIR, line))
    found = study.r0()["r0"]
    assert math.isnan(found.R0[0]) and "imported into I" in found.note[0]
    assert said in warned and bool(said) == bool(warned)


def test_r0_is_refused_if_no_transition_infects(project):
    study, _, _ = loaded(project, model("I -> 2 I: m*I", "I ->: g*I", "S -> R: k*S"))
    with pytest.raises(arboflow.ArboflowError, match="No transition leads from an uninfected"):
        study.r0()


def test_the_flows_are_the_transitions_and_those_in_the_equations(project):
    lines = ["S + I -> 2 I: b*S*I/(S + I + R)", "I -> R: [g*I, g*I]", "-> S: g*I"]
    _, config, _ = loaded(project, model(*lines, more="equations: {R: -m*R, S: m*R}"))
    found = [(x.source, x.target, x.influences, x.is_infection) for x in Flows(config.whole)]
    assert found == [
        ("", "S", ["I"], False),
        ("S", "I", ["I"], True),
        *[("I", "R", [], False)] * 2,
        ("R", "S", [], False),
    ]


def test_counts_are_the_final_size_and_the_difference_over_a_window(project):
    text = model("S -> I: [b*S*I/3, 2*b*S*I/3]", SIR[1])
    study, config, _ = loaded(project, text, quantities={"attack": "count(S → I)/99"})
    found = study.simulate(of=["attack", "count(S->I, 10, 20)", "at(S, 10) - at(S, 20)"])
    attack, window, difference = rows(found["quantities"], "quantity", "value").values()
    left = brentq(lambda s: s - 99 * math.exp(-0.03 * (100 - s)), 0, 50)
    assert attack == close(1 - left / 99, 1e-6) and window == close(difference, 1e-6)
    counted = read_quantity(config.whole, "count(S -> I)").alone.transitions
    assert [config.whole.model.transitions[i].changes for i in counted] == [{"S": -1, "I": 1}] * 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("count(S -> R)", "no such transition"),
        ("count(I)", "has no arrow"),
        ("count(S -> I, 3)", "count(S -> I, start, end)"),
    ],
)
def test_a_faulty_count(project, text, said):
    assert said in refusal(project, model(*SIR), STUDY | {"quantities": {"n": text}})


def test_counts_of_one_element_and_of_all(project):
    text = """\
    dimensions: [age]
    states: ["S[age]", "R[age]"]
    transitions:
      S[age] -> R[age]: S[age]
    """
    study = {"dimensions": {"age": ["0-4", "5+"]}, "initial": {"S": [1, 2]}, "time": {"end": 1}}
    counts = ["count(S -> R)", 'count(S["0-4"] -> R[0-4])', "count(S[last] -> R)"]
    loaded = project.study(text, study, "lsoda")
    found = rows(loaded.simulate(of=counts)["quantities"], "quantity", "value")
    assert [found[x] / (1 - 1 / math.e) for x in counts] == close([3, 1, 2], 1e-6)
    with pytest.raises(arboflow.ArboflowError, match="adult"):
        loaded.simulate(of=["count(S[adult] -> R)"])
