"""Exported reactions, read back and solved against closed forms."""

import math
from dataclasses import replace

import pytest
from support import close

import arboflow
from arboflow.expression.parser import parse
from arboflow.model.model import Transition
from arboflow.project import Project
from arboflow.sbml.document import Document
from arboflow.sbml.exporting import export_sbml
from arboflow.sbml.importing import import_sbml

libsbml = pytest.importorskip("libsbml", reason="python-libsbml is not installed")


def read_back(path, root):
    import_sbml(path, root)
    study = arboflow.load_study(root / "config/studies/s.yaml", engine="lsoda")
    return study.simulate()["trajectories"].iloc[-1]


def test_transitions_are_exported_beside_equations(project, tmp_path):
    project.equations({"A": "0", "B": "0", "C": "1"}, {"k": 0.5}, initial={"A": 8}, time={"end": 2})
    config = Project(project.root).load("s").config
    transitions = [Transition({"A": -1, "B": 2}, parse("k*A")), Transition({"C": 1}, parse("B"))]
    model = replace(config.whole.model, equations={"C": parse("1")}, transitions=transitions)
    vars(config)["whole"] = replace(config.whole, model=model)  # No file can declare them.
    text = Document(config, config.whole.scenarios[0]).text("s", [])
    document = libsbml.readSBMLFromString(text)
    reactions = document.getModel().getListOfReactions()
    assert [reaction.getId() for reaction in reactions] == ["A_to_B", "C_gain", "C_gain_2"]
    end = read_back(project.write("s.xml", text), tmp_path / "back")
    left = 8 / math.e
    exact = [left, 2 * (8 - left), 2 + 32 - 4 * (8 - left)]
    assert list(end[["A", "B", "C"]]) == close(exact, 1e-6)


@pytest.mark.parametrize(("rate", "area"), [("t % 2", 2.5), ("mod(t, -2)", -3.5)])
def test_a_function_that_only_an_equation_uses_is_defined(project, tmp_path, rate, area):
    project.equations({"x": rate}, initial={"x": 0}, time={"end": 3})
    export_sbml(project.root, "s")
    assert read_back(project.root / "s.xml", tmp_path / "back").x == close(area, 1e-6)
