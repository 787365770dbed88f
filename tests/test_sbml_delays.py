"""Delays in SBML, both ways."""

import pytest
from test_delays import course, decayed, toy
from test_sbml import at_start, event, imported, parameter, refusal, rule, sbml

from arboflow.sbml.exporting import export_sbml

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

SPAN = {"end": 4, "step": 0.5}


def test_import(tmp_path):
    path = sbml(
        tmp_path,
        Parameters=[*(parameter(name, 1) for name in ("x", "delay", "y")), parameter("clock")],
        InitialAssignments=[at_start("y", "delay(2*x, 3)")],
        Rules=[
            rule("x", "-delay(x, 1)", "rate"),
            rule("clock", "time"),
            rule("y", "delay(clock, 2)", "rate"),
        ],
    )
    table = imported(path, tmp_path, time=SPAN)
    assert list(table.x) == pytest.approx([decayed(t, 1) for t in table.time], abs=1e-8)
    assert list(table.y) == pytest.approx(list((table.time - 2) ** 2 / 2), abs=1e-8)


def test_delays_that_would_mean_something_else_are_refused(tmp_path):
    path = sbml(
        tmp_path,
        Parameters=[parameter(name, 1) for name in "xyz"],
        InitialAssignments=[at_start("x", "1 + time"), at_start("y", "delay(time, 1)")],
        Rules=[rule("x", "-delay(x, 1)", "rate")],
        Events=[event("e", "time > 1", z="delay(z, 1)")],
    )
    said = refusal(path, tmp_path)
    for part in ("initial assignment uses time", "'y': an initial value", "the function delay"):
        assert part in said


def test_export_keeps_a_change_at_the_start_out_of_the_past(project, tmp_path):
    changes = [{"state": "x", "add": 2, "at": 0}]
    more = {"changes": changes, "model": {"functions": {"late(a)": "delay(a, tau)"}}}
    study = toy(project, {"x": "-late(x) + delay(t, 1)"}, {"tau": 1.5}, **more)
    export_sbml(project.root, "s", output=tmp_path / "back.xml")
    table = imported(tmp_path / "back.xml", tmp_path / "other", time=SPAN)
    assert list(table.x) == pytest.approx(list(course(study)[1]), abs=1e-8)
    assert table.x[2] == pytest.approx(1.5)
