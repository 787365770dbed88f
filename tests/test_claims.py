"""Verdicts follow the published values and the parameters."""

import pandas as pd
import pytest
from in_process import build, rebuilt
from support import SIR, TOWN

from arboflow import ArboflowError
from arboflow.output.claims.options import printed_number

MODEL = SIR.replace("S: -infection", "S: 0.1*R - infection").replace(
    "R: gamma*I", "R: gamma*I - 0.1*R"
)
STUDY = TOWN + "analyses: {r0: , indices: , simulate: , equilibria: }\nclaims:\n"
# Each claim, with its verdict where beta is 0.5, and where it is 0.1.
CLAIMS = [
    ("from: r0, equals: 2.5", "agrees", "differs"),
    ("from: r0, equals: 2.51", "agrees", "differs"),
    ("from: r0, equals: 2.502", "differs", "differs"),
    ("from: r0, equals: 2.7, tolerance: 10%", "agrees", "differs"),
    ("from: r0, equals: 0.7, tolerance: 0.25", "differs", "agrees"),
    ("from: r0, formula: beta/gamma", "agrees", "agrees"),
    ("from: r0, formula: beta/(gamma + 1e-4)", "differs", "differs"),
    ("from: indices, row: {parameter: gamma}, sign: negative", "agrees", "agrees"),
    ("from: indices, ranking: [gamma], by: greatest", "differs", "differs"),
    ("from: indices, ranking: [gamma, beta]", "agrees", "agrees"),
    ("from: simulate, column: final, top: [S]", "agrees", "agrees"),
    ("from: simulate, column: peak_time, ranking: [S], by: least", "agrees", "differs"),
    ("let: {x: {from: r0}}, order: [1, x, 3]", "agrees", "differs"),
    ("computed: beta - gamma, sign: positive", "agrees", "differs"),
    ("from: equilibria, row: {kind: disease_free}, stability: stable", "differs", "agrees"),
    ("from: equilibria, row: {feasible: true}, count: 2", "agrees", "differs"),
    (
        "from: equilibria, row: {kind: endemic, feasible: true}, column: [S, I], equals: [400, 2.0e2]",
        "agrees",
        "differs",
    ),
    ("from: simulate, row: {time: 0}, column: I, equals: 10.00", "agrees", "agrees"),
    (
        "from: equilibria, row: {kind: disease_free, part: whole}, column: holds, equals: true",
        "differs",
        "agrees",
    ),
    ("not_checkable: It is about all initial states.", "not_checkable", "not_checkable"),
]


def test_verdicts_follow_values_and_never_fail_the_run(project):
    project.write("config/config.yaml", "figures: {formats: []}")
    project.write("config/models/m.yaml", MODEL)
    path = "config/studies/s.yaml"
    project.write(
        path,
        STUDY
        + "".join(f"  - {{claim: c{i}, where: here, {c[0]}}}\n" for i, c in enumerate(CLAIMS)),
    )

    def verdicts():
        return pd.read_csv(project.root / "results/claims.csv", keep_default_na=False, dtype=str)

    build(project)
    released = ["study", "claim", "where", "published", "computed", "verdict", "note"]
    assert list(verdicts())[:7] == released
    assert verdicts().verdict.tolist() == [claim[1] for claim in CLAIMS]
    assert verdicts().iloc[0, :7].tolist() == ["s", "c0", "here", "2.5", "2.5", "agrees", ""]

    project.edit(path, "equals: 2.5}", "equals: 2.8}")
    assert rebuilt(project) == {"claims.csv", "s/claims.csv", "s/claims.tex", "report.html"}
    assert verdicts().verdict[0] == "differs"

    project.edit(path, "beta: 0.5", "beta: {value: 0.1, assumed: a guess}")
    build(project)
    assert verdicts().verdict.tolist() == [claim[2] for claim in CLAIMS]
    assert all("Assumed: beta (a guess)" in note for note in verdicts().note[:-1])

    project.edit(path, "{kind: disease_free}", "{equilibrium: 7}")
    assert "s.yaml:23: no row of equilibria/equilibria.csv has" in build(project, fails=True)


@pytest.mark.parametrize(
    ("claim", "said"),
    [
        ("from: r1, equals: 1", "unknown analysis 'r1'"),
        ("from: r0, scenario: nets, equals: 1", "unknown scenario 'nets'"),
        ("from: r0, column: Ro, equals: 1", "no column 'Ro'"),
        ("from: r0, table: rest, equals: 1", "no table 'rest'"),
        ("from: indices, row: {parameter: betta}, equals: 1", "Did you mean 'beta'?"),
        ("from: indices, ranking: [delta]", "no row has parameter 'delta'"),
        ("from: indices, equals: 1", "picks several rows"),
        ("from: simulate, row: {time: 0.5}, column: I, equals: 1", "no row has time 0.5"),
        ("from: equilibria, row: {kind: endemc}, count: 1", "Did you mean 'endemic'?"),
        ("from: r0, formula: beta/gama", "Did you mean 'gamma'?"),
        ("from: r0, equals: 1/3", "not a number"),
        ("computed: beta, equals: large", "not a number"),
        ("from: r0, equals: 1, sign: zero", "exactly one test"),
        ("equals: 1", "Add 'from"),
    ],
)
def test_a_claim_about_nothing_is_a_config_error(project, claim, said):
    with pytest.raises(ArboflowError, match=r"^config/studies/s\.yaml:9: ") as caught:
        project.study(MODEL, STUDY + f"  - {{claim: c, {claim}}}\n")
    assert said in str(caught.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.50", (0.5, 0.01)),
        ("−1.2e-4", (-1.2e-4, 1e-5)),
        ("15%", (0.15, 0.01)),
        ("3.1 × 10^5", (3.1e5, 1e4)),
        ("120", (120, 1)),
    ],
)
def test_the_last_printed_digit(text, expected):
    assert printed_number(text) == expected
