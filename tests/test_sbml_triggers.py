"""SBML's events on a condition, in and out, against closed forms and libRoadRunner."""

import numpy as np
import pytest
from support import SIR, TOWN, close
from test_sbml import (
    assert_same,
    event,
    imported,
    maths,
    needs_roadrunner,
    parameter,
    refusal,
    roadrunner_course,
    rule,
    sbml,
)

from arboflow.core.errors import ArboflowError
from arboflow.sbml.exporting import export_sbml

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")


def ranked(text, priority, from_trigger="false"):
    text = text.replace("</trigger>", f"</trigger><priority>{maths(priority)}</priority>")
    return text.replace('TriggerTime="true"', f'TriggerTime="{from_trigger}"')


def model(root, *events):
    values = {"x": 0, "y": 0, "z": 1, "k": 1}
    return sbml(
        root,
        Parameters=[parameter(name, value) for name, value in values.items()],
        Rules=[rule("x", "k", "rate"), rule("y", "-y/4", "rate")],
        Events=events,
    )


@needs_roadrunner
@pytest.mark.parametrize(
    "events",
    [
        [event("reset", "x > 2.3", x="x/4", y="y + x", k="k*1.1 + y/50")],
        [
            event("late", "x < 1.1 || x > 3.3", y="y + 1"),
            event("at_once", "x < 1", initial="false", z="5"),
        ],
        [event("square", "time > 2.2", x="x^2 + y", y="2"), event("fixed", "time >= 4.4", k="z")],
        [event("flag", "x >= 1.3", z="2"), event("next", "z == 2", y="x")],
        [
            ranked(event("b", "x > 2.3", y="2*y"), "1"),
            ranked(event("a", "x > 2.3", y="y + 1"), "2"),
        ],
    ],
)
def test_imported_events_agree_with_roadrunner(tmp_path, events):
    path = model(tmp_path, *events)
    ours = imported(path, tmp_path, "zk", {"end": 6})
    assert_same(ours[list("xyzk")], roadrunner_course(path, ours.time, list("xyzk")), 1e-6)


def test_a_trigger_that_holds_at_the_start_waits_unless_the_file_says_otherwise(tmp_path):
    waits = event("waits", "x < 1.5 || x > 3.5", z="z + 10")
    path = model(tmp_path, waits, event("fires", "x < 1.5", initial="false", k="k + 0"))
    assert list(imported(path, tmp_path, (), {"end": 5}).z) == close([1, 1, 1, 1, 11, 11])


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (ranked(event("b", "x > 2", y="2*y"), "1", "true"), "'b': it depends on its order"),
        (
            ranked(event("b", "x > 2 && y < 1", z="2"), "1").replace('tent="true"', 'tent="false"'),
            "its order",
        ),
        (event("b", "2 <= x", y="5"), "its order"),
        (ranked(event("b", "x > 5", z="2"), "x"), "a priority that varies"),
    ],
)
def test_orders_that_changes_cannot_keep_are_refused(tmp_path, second, words):
    path = model(tmp_path, ranked(event("a", "x > 2", y="y + 1"), "2"), second)
    assert words in refusal(path, tmp_path)


CHANGES = """\
changes:
  - {move: 0.1*S + t, from: S, to: R, at: 2.5, every: 40}
  - {move: 0.5*I, from: I, to: R, when: I > 50 and t < 30}
  - {state: S, add: -I, when: I > 50}
  - {parameter: gamma, multiply: 1.2, when: R > 400}
"""


@needs_roadrunner
def test_exported_moves_and_triggers_agree_with_roadrunner(project):
    ours = project.study(SIR, TOWN + CHANGES, "lsoda").simulate()["trajectories"]
    path = project.root / "s.xml"
    export_sbml(project.root, "s", output=path)
    theirs = roadrunner_course(path, ours.time, list("SIR"))
    np.testing.assert_allclose(ours[list("SIR")], theirs, rtol=1e-6)


def test_what_needs_a_memory_is_not_exported(project):
    project.study(SIR, TOWN + CHANGES.replace("R > 400", "R > 400, for: 3"))
    with pytest.raises(ArboflowError, match=r"s\.yaml:11: a change with 'for' cannot be exported"):
        export_sbml(project.root, "s", output=project.root / "s.xml")
