"""What claims.csv says on each side, and why a claim differs."""

from dataclasses import asdict

import pytest
from pandas import DataFrame
from support import SIR, TOWN, close, pdflatex
from support import Project as Folder

from arboflow.output.claims.verdicts import COLUMNS, judge
from arboflow.output.tables.csv_writer import write_csv
from arboflow.output.tables.rows import read_rows
from arboflow.output.tables.symbols import split_at_names
from arboflow.output.tables.tex_claims import claims_tex
from arboflow.project import Project

# R0 is 2.5, and the endemic equilibrium is S = 400, I = 200, R = 400.
SIRS = SIR.replace("S: -infection", "S: 0.1*R - infection").replace(
    "R: gamma*I", "R: gamma*I - 0.1*R"
)
STUDY = TOWN.replace("step: 1", "origin: 2020-03-01") + (
    'scenarios: {slow: {title: "{beta} = 0.1", parameters: {beta: 0.1}}}\n'
    "analyses: {r0: , indices: , simulate: , equilibria: }\nclaims:\n"
)
CLAIMS = {
    "number": "from: r0, equals: 2.70",
    "relative": "from: r0, equals: 3, tolerance: 10%",
    "formula": "from: r0, formula: 2*beta/gamma",
    "translated": "from: r0, formula: beta/gamma, published: 'R0² = (β/γ)² & 100% $x'",
    "ours": "from: r0, equals: 3.0, reconstructed: Our copy has lost it.",
    "states": "from: equilibria, row: {kind: endemic}, column: [S, I], equals: [400, 250]",
    "too many": "from: equilibria, row: {kind: endemic}, column: [S, I], equals: [400, 200, 400]",
    "eigenvalues": "from: equilibria, row: {kind: disease_free}, column: real, sign: negative",
    "order": "from: r0, let: {a: {}, b: {scenario: slow}}, order: [1, a, b]",
    "labelled": "let: {x: {from: r0, label: the usual R0}}, order: [2*x, 4]",
    "ranking": "from: indices, ranking: [gamma], by: greatest",
    "top": "from: indices, top: [beta], by: least",
    "count": "from: equilibria, row: {feasible: true}, count: 3",
    "absent": "from: equilibria, scenario: slow, row: {kind: endemic, feasible: true}, stability: stable",
    "dated": "from: simulate, row: {time: 2020-03-01}, column: I, equals: 12",
}


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    """Each claim's row, by the claim's name."""
    folder = Folder(tmp_path_factory.mktemp("claims"))
    claims = "".join(f"  - {{claim: {name}, {test}}}\n" for name, test in CLAIMS.items())
    study = folder.study(SIRS, STUDY + claims)
    for analysis in study.analyses:
        (folder.root / analysis).mkdir()
        for name, table in study.run(analysis).items():
            write_csv(table, folder.root / analysis / f"{name}.csv")
    rows = [
        judge(asdict(claim), lambda table: list(read_rows(folder.root / table)))
        for claim in Project(folder.root).load("s").claims
    ]
    return {row[0]: dict(zip(COLUMNS[1:], row, strict=True)) for row in rows}


def test_published_holds_only_what_was_printed(verdicts):
    published = {name: row["published"] for name, row in verdicts.items()}
    assert published["number"] == "2.70"
    assert published["formula"] == "2*beta/gamma"
    assert float(verdicts["formula"]["formula_value"]) == close(5)
    assert published["translated"] == "R0² = (β/γ)² & 100% $x"
    assert published["ours"] == published["order"] == ""
    assert verdicts["ours"]["reconstructed"] == "Our copy has lost it."


def test_every_claim_that_differs_has_a_reason_and_a_tolerance(verdicts):
    for name, row in verdicts.items():
        assert row["verdict"] == ("agrees" if name == "translated" else "differs")
        assert bool(row["reason"]) == (row["verdict"] == "differs")
        assert row["tolerance"]
    assert verdicts["number"]["tolerance"].startswith("±0.01,")
    assert verdicts["relative"]["tolerance"] == "±10% of the published value"


@pytest.mark.parametrize(
    ("claim", "column", "said"),
    [
        ("number", "reason", "it is 2.5, which is 0.2 below 2.70"),
        ("formula", "reason", "The formula gives 5, where the model gives 2.5"),
        ("states", "published", "S: 400; I: 250"),
        ("states", "computed", "S: 400; I: 200"),
        ("states", "reason", "As computed, I is 200, which is 50 below 250."),
        ("too many", "reason", "3 values were published, but the results hold 2."),
        ("eigenvalues", "computed", "eigenvalue 1: -0.1; "),
        ("eigenvalues", "reason", "is positive, not negative"),
        ("order", "computed", "R0: 2.5; R0, in the scenario “beta = 0.1”: 0.5"),
        ("order", "reason", "R0 (2.5) should be below R0, in the scenario “beta = 0.1” (0.5)"),
        ("labelled", "computed", "2 × [the usual R0]: 5"),
        ("ranking", "reason", "beta (1) is ahead of gamma (-1)"),
        ("top", "reason", "the leaders include gamma (-1) in place of beta (1)"),
        ("count", "of", "number of feasible equilibria"),
        ("absent", "reason", "No feasible endemic equilibrium was found."),
        ("dated", "of", "I at time 2020-03-01"),
        ("dated", "reason", "it is 10, which is 2 below 12"),
    ],
)
def test_values_are_labelled(verdicts, claim, column, said):
    assert said in verdicts[claim][column]


def test_the_latex_list_says_the_same(verdicts, tmp_path):
    write_csv(DataFrame(verdicts.values()), tmp_path / "claims.csv")
    text = claims_tex(tmp_path / "claims.csv", {"beta": r"\beta", "gamma": r"\gamma"})
    assert r"\emph{Our evaluation of the formula:} 5" in text
    assert r"\item[Differs (our reconstruction).] ours" in text
    assert text.count("Tolerance:") == len(CLAIMS) == text.count("Reason:") + 1
    worked, said = pdflatex(tmp_path, text)
    assert worked and text.isascii(), said[-2000:]


def test_names_are_typeset_but_words_and_paths_are_not():
    text = "a rate of I_v/N_h², from data/I_v.csv and “beta = 1”."
    assert split_at_names(text, {"a", "rate", "I_v", "N_h", "beta"})[1::2] == ["I_v", "N_h", "beta"]
