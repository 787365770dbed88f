"""A scenario may give an input as another number, expression or file than its study does."""

import math

import pytest
from support import close, rows

from arboflow import ArboflowError
from arboflow.cli.commands import main

MODEL = """\
states: [S, I]
parameters: [gamma]
inputs: [T, rain]
period: 10
equations: {S: 0, I: (T/100 + rain - gamma)*I}
infected: [I]
new_infections: {I: (T/100 + rain)*I}
"""
STUDY = """\
model: m
parameters: {gamma: 0.1}
inputs: {T: %s, rain: T/1000}
initial: {S: 1, I: 1}
time: {end: 10, origin: 2024-01-01}
scenarios:
"""
FILE = "{file: data/weather.csv, time: date, value: T, where: {town: A}}"
SCENARIOS = """\
  number: {inputs: {T: 30}}
  wave: {inputs: {T: 22 + 5*sin(2*pi*t/10)}}
  usual: {parameters: {gamma: 0.1}}
  file: {inputs: {T: {file: data/weather.csv, time: date, value: T, where: {town: B}}}}
"""
MEANS = {"baseline": 20, "number": 30, "wave": 22, "usual": 20, "file": 25}


@pytest.fixture
def weather(project):
    days = [f"2024-01-{day + 1:02},A,20\n2024-01-{day + 1:02},B,{20 + day}\n" for day in range(11)]
    project.write("data/weather.csv", "date,town,T\n" + "".join(days))
    return project


def growth(mean, gamma=0.1):
    return math.exp(10 * (0.011 * mean - gamma))


@pytest.mark.parametrize("usual", ["20", "20 + cos(2*pi*t/10)", FILE])
def test_each_form_replaces_each_other(weather, usual):
    study = weather.study(MODEL, STUDY % usual + SCENARIOS)
    tables = study.simulate(of=["final(I)"])
    found = tables["quantities"].set_index("scenario").value
    assert found.to_dict() == close({name: growth(x) for name, x in MEANS.items()}, 1e-7)
    assert list(found.index) == list(MEANS) == list(tables["trajectories"].scenario.unique())
    swept = study.sweep(vary={"gamma": [0, 0.3]}, of=["final(I)"])["sweep"]
    assert swept["final(I)"].tolist() == close(
        [growth(x, g) for x in MEANS.values() for g in (0, 0.3)], 1e-6
    )


def test_r0_and_indices_follow_each_scenarios_form(weather):
    study = weather.study(MODEL, STUDY % "20" + SCENARIOS)
    r0 = study.r0()["r0"].set_index("scenario")
    assert r0.R0.tolist()[:4] == close([2.2, 3.3, 2.42, 2.2], 1e-8)
    assert math.isnan(r0.R0["file"]) and r0.note["file"]
    indices = study.indices()["indices"]
    assert rows(indices, "parameter", "index", "number")["T"] == close(1)
    assert rows(indices, "parameter", "index", "wave") == close({"gamma": -1}, 1e-6)
    samples = study.prcc(spread=0.1, samples=8, of="final(I)", scenarios=["baseline", "file"])[
        "samples"
    ]
    assert samples.groupby("scenario")["T"].count().to_dict() == {"baseline": 8, "file": 0}


def test_a_scenario_gives_only_the_options_that_differ(weather):
    weather.write("data/hot.csv", "date,town,T\n2024-01-01,A,40\n2024-01-11,A,40\n")
    scenarios = "  b: {inputs: {T: {where: {town: B}}}}\n  hot: {inputs: {T: {file: data/hot.csv}}}"
    found = weather.study(MODEL, STUDY % FILE + scenarios).simulate(of=["final(I)"])["quantities"]
    assert found.value.tolist() == close([growth(20), growth(25), growth(40)], 1e-7)


def test_a_scenario_picks_another_column_or_narrows_one_condition(project):
    places = [("A", "air", 20), ("B", "air", 30), ("B", "soil", 90)]
    lines = [
        f"2024-01-{day},{town},{kind},{x},{x + 5}"
        for day in ("01", "11")
        for town, kind, x in places
    ]
    project.write("data/weather.csv", "\n".join(["date,town,kind,T,T max", *lines]))
    usual = FILE.replace("{town: A}", "{town: A, kind: air}, combine: mean")
    scenarios = "  b: {inputs: {T: {where: {town: B}}}}\n  hot: {inputs: {T: {value: T max}}}"
    found = project.study(MODEL, STUDY % usual + scenarios).simulate(of=["final(I)"])["quantities"]
    assert found.value.tolist() == close([growth(20), growth(30), growth(25)], 1e-7)


@pytest.mark.parametrize(
    ("more", "line", "said"),
    [
        ("  a: {inputs: {U: 3}}", 7, "unknown input 'U'"),
        ("  a: {inputs: {T: I}}", 7, "cannot use the state 'I'"),
        ("  a: {inputs: {T: 1}, parameters: {T: 2}}", 7, "under both"),
        ("  a: {inputs: {T: {file: data/none.csv, time: date, value: T}}}", 7, "none.csv"),
        ("  a: {inputs: {T: t}, scale: {T: 2}}", 7, "scenario 'a' has its own input T"),
        ("  a: {inputs: {T: t}}\nanalyses: {sweep: {vary: {T: [1]}, of: final(I)}}", 8, "scenario 'a' has its own input T"),
        ("  a: {inputs: {T: t}}\nchanges: [{parameter: T, during: [1, 2], set: 0}]", 8, "scenario 'a' has its own input T"),
    ],
)  # fmt: skip
def test_what_needs_a_number_is_refused(weather, more, line, said):
    with pytest.raises(ArboflowError) as caught:
        weather.study(MODEL, STUDY % "20" + more)
    assert f"s.yaml:{line}: " in str(caught.value) and said in str(caught.value)


def test_check_reads_a_scenarios_file(weather, capsys):
    weather.write("data/short.csv", "date,town,T\n2024-01-01,A,40\n2024-01-02,A,40\n")
    more = "  a: {inputs: {T: {file: data/short.csv}}}\nanalyses: {simulate: }"
    weather.study(MODEL, STUDY % FILE + more)
    assert main(["check", str(weather.root)]) != 0
    assert "s.yaml:7: the input 'T' ends too early" in capsys.readouterr().err
