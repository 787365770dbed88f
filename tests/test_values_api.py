"""Parameters and initial values in a notebook."""

from support import SIR, close, rows

MODEL = SIR + "inputs: [seed]\n"
STUDY = """\
model: m
parameters: {beta: 0.3, gamma: {value: 0.2, assumed: a guess}, ratio: beta/gamma}
inputs: {seed: {file: seed.csv, time: date, value: n}}
initial: {S: 1000, I: seed}
time: {end: 10}
analyses:
  fit:
    data: {file: cases.csv, time: date, value: n}
    observe: {level: I}
    estimate: {beta: [0.01, 2]}
    starts: 1
"""


def test_values_before_and_after_a_fit(project):
    project.write("seed.csv", "date,n\n2020-01-01,1\n2020-01-21,21\n")
    project.write("cases.csv", "date,n\n2020-01-10,10\n2020-01-11,12\n2020-01-12,15\n2020-01-13,18")
    study = project.study(MODEL, STUDY)
    assert study.parameters().origin.tolist() == ["starting_guess", "assumed", "derived"]
    assert study.initial().origin.tolist() == ["given", "derived", "default"]
    tables = study.run("fit")
    assert tables["parameters"].origin.tolist() == ["fitted", "assumed", "derived"]
    assert tables["parameters"].rests_on[0] == "gamma (assumed); cases.csv, seed.csv (data)"
    # The fit counts time from its first row, when the series is at 10.
    assert rows(tables["initial"], "state", "value")["I"] == close(10)
    assert tables["fitted"].fitted[0] == close(10)
