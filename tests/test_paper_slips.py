"""Slips in changes that would otherwise pass in silence, and figures of starts and delays."""

import pytest

import arboflow
from arboflow.analyses.structure import structure_study, structure_tables
from arboflow.analyses.tables import Table
from arboflow.workflow.summary import headline

SIS = {
    "states": ["S", "I"],
    "parameters": ["beta"],
    "equations": {"S": "I - beta*S*I", "I": "beta*S*I - I"},
    "infected": ["I"],
    "new_infections": {"I": "beta*S*I"},
}


def sis(**study):
    usual = {"initial": {"S": 990, "I": 10}, "time": {"end": 20}, "engine": "lsoda"}
    return arboflow.make_study(SIS, parameters={"beta": 0.002}, **usual, **study)


def test_a_move_of_a_bare_fraction_draws_a_warning():
    with pytest.warns(arboflow.ArboflowWarning, match="0.8 of the 990 in S, as a number"):
        sis(changes=[{"move": 0.8, "from": "S", "to": "I", "at": 1}])


@pytest.mark.parametrize(
    "cap", [{"state": "I", "set": 100}, {"move": "I - 100", "from": "I", "to": "S"}]
)
def test_a_trigger_that_is_meant_as_a_cap_gets_a_note(cap):
    with pytest.warns(arboflow.ArboflowWarning, match="altered nothing") as caught:
        sis(changes=[cap | {"when": "I > 100"}]).simulate()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("when", "fix"), [("total(I) > 9", "add a state"), ("Rt > 1", "Write its formula")]
)
def test_a_quantity_in_a_trigger_is_refused_with_the_way_round(when, fix):
    with pytest.raises(arboflow.ArboflowError, match=fix):
        sis(changes=[{"state": "I", "add": 1, "when": when}])


def test_an_equilibrium_is_a_dot_in_a_phase_plot():
    (line,) = sis(start="endemic").simulate().plot(x="S", show=["I"]).axes[0].lines
    assert line.get_marker() == "o"
    assert line.get_xydata().tolist() == [pytest.approx([500, 500])]


def test_the_summary_does_not_number_a_lone_crossing(tmp_path):
    file = tmp_path / "critical.csv"
    file.write_text("scenario,value,number\nbaseline,0.25,1\n")
    table = Table({"number": None}, ["value"], headline=["value"], headline_name="b")
    assert headline(table, str(file)) == "b = 0.25"


def test_flows_keep_their_delays():
    waning, onset = "delay(I, 5)", "delay(beta*I*S, 2)"
    equations = {"S": f"{waning} - beta*S*I", "E": f"beta*S*I - {onset}", "I": f"{onset} - I"}
    equations["R"] = f"I - {waning}"
    model = {"states": [*equations], "parameters": ["beta"], "equations": equations}
    study = arboflow.make_study(model, parameters={"beta": 1})
    tables, warnings = structure_tables(structure_study(study._definition.config))
    assert tables["flows"][["source", "target", "rate"]].values.tolist() == [
        ["R", "S", waning],
        ["S", "E", "beta*I*S"],
        ["E", "I", onset],
        ["I", "R", "I"],
    ]
    assert not warnings


@pytest.mark.parametrize("angle", ["2*pi*t/365", "2*pi/365*t"])
def test_flows_keep_pi(angle):
    model = {"states": ["M"], "parameters": ["mu"], "equations": {"M": f"mu*cos({angle})"}}
    study = arboflow.make_study(model, parameters={"mu": 1})
    tables, _ = structure_tables(structure_study(study._definition.config))
    assert tables["flows"].rate.tolist() == ["mu*cos(2*pi*t/365)"]
