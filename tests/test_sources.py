"""A kind of analysis that builds on another's options and tables."""

import sys

import pytest
from in_process import build, out_of_date
from pydantic import Field
from support import SIR, TOWN

from arboflow import ArboflowError
from arboflow.analyses import KINDS
from arboflow.analyses.base import Analysis, SourceTable
from arboflow.analyses.tables import Table
from arboflow.model.needs import Needs
from arboflow.output.tables.rows import read_rows


class Doubled(Analysis):
    """Twice the quantities of a simulation."""

    origin: str = Field(alias="from", description="The simulation.")

    def sources(self):
        return super().sources() | {"from": self.origin}

    def source_tables(self):
        return [SourceTable("from", "quantities", ["scenario", "quantity"])]

    def needs(self):
        return Needs()

    def tables(self, config):
        return {"doubled": Table({"quantity": self.source("from").quantities}, ["value"])}

    def run(self, study, notes):
        table = self.source_table("from", "quantities")
        assert table.quantity.tolist() == self.source("from").quantities
        return {"doubled": table.assign(value=2 * table.value)}


@pytest.fixture(autouse=True)
def registered(monkeypatch):

    monkeypatch.setitem(KINDS, "doubled", "Doubled")
    monkeypatch.setitem(sys.modules, "arboflow.analyses.doubled", sys.modules[__name__])


def test_the_workflow_and_the_api_pass_on_the_same_digits(project):
    project.write("config/config.yaml", "figures: {formats: []}")
    analyses = "analyses: {doubled: {from: first}, first: {kind: simulate, of: [peak(I)]}}"
    study = project.study(SIR, TOWN + analyses)
    build(project)
    (built,) = read_rows(project.root / "results/s/doubled/doubled.csv")
    peak = study.run("first")["quantities"].value[0]
    assert float(built["value"]) == study.run("doubled")["doubled"].value[0] == 2 * peak
    project.edit("config/studies/s.yaml", "end: 100", "end: 5")
    assert "s/doubled/doubled.csv" in out_of_date(project)


@pytest.mark.parametrize(
    ("analyses", "message"),
    [
        ("{doubled: {from: simulat}, simulate: }", "no analysis named 'simulat'"),
        ("{doubled: {from: b}, b: {kind: doubled, from: doubled}}", "doubled -> b -> doubled"),
    ],
)
def test_a_source_must_exist_and_come_first(project, analyses, message):
    with pytest.raises(ArboflowError, match=f"s.yaml:7.*{message}"):
        project.study(SIR, f"{TOWN}analyses: {analyses}")


def test_fits_cannot_start_from_each_other(project):
    project.write("data/cases.csv", "time,cases\n1,2\n2,3\n3,5\n")
    fit = (
        "kind: fit, data: {file: data/cases.csv, time: time, value: cases}, "
        "observe: {level: I}, estimate: {beta: [0.1, 1]}"
    )
    analyses = f"{{a: {{{fit}, parameters_from: b}}, b: {{{fit}, parameters_from: a}}}}"
    with pytest.raises(ArboflowError, match="'a' would need its own results: a -> b -> a"):
        project.study(SIR, f"{TOWN}analyses: {analyses}")
