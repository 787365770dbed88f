"""Models with dimensions in figures, LaTeX, Word and the report."""

import html
import re
import shutil
import subprocess

import numpy as np
import pytest
from in_process import build
from matplotlib import mathtext

import arboflow
from arboflow.analyses.as_written import WrittenModel
from arboflow.analyses.structure import flows_as_written
from arboflow.core.errors import ArboflowError
from arboflow.expression.latex import latex, symbol_latex
from arboflow.expression.parser import parse
from arboflow.expression.subscripts import element_name
from arboflow.output.report.macros import macros
from arboflow.output.report.markup import rich
from arboflow.output.tables.element_rows import some_rows_of_each_name
from arboflow.output.tables.tex_text import with_tex_labels
from arboflow.output.tables.word_maths import runs

LABELS = ["0-4", "LA UNION", "50%", "a_b", "$5 {x}", "São Tomé", "d'Ivoire", "<b>&#^~\\x", "[0,5)"]
AGEING = {
    "dimensions": ["age"],
    "states": ["S[age]", "I[age]"],
    "parameters": ["C[age, age]", "a[age]", "gamma"],
    "transitions": {
        "S[age] -> I[age]": "S[age]*sum(C[age, b]*I[b] for b in age)",
        "I[age] ->": "gamma*I[age]",
        "S[age] -> S[age + 1]": "a[age]*S[age]",
        "-> S[first]": "2",
    },
    "infected": ["I"],
}


def typeset(text, **symbols):
    return latex(parse(text).expr, symbols)


def test_subscripts_join_a_symbols_own():
    assert typeset("S_h[child]") == r"S_{h,\mathrm{child}}"
    assert typeset("V[i, stage - 1]", V=r"\bar{V}_m^*") == r"\bar{V}_{m,i,\mathrm{stage}-1}^*"


def test_a_sum_is_bracketed_only_before_a_further_factor():
    assert typeset("q*sum(I[j] for j in s if j != i)") == r"q\,\sum_{j \in s,\,j \neq i} I_{j}"
    assert typeset("q*sum(I)*S") == r"q\,\left(\sum I\right)\,S"


@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_text_in_html_word_and_figures(label):
    symbol = f"${symbol_latex(element_name('I', [label]), {})}$"
    page = str(rich(f"{symbol} and {symbol}"))
    assert "<b>" not in page
    shown = html.unescape(re.sub("<[^>]*>", "", page)).replace("\u00a0", " ")
    assert shown == f"I{label} and I{label}"
    assert "".join(run.text for run in runs(symbol) if run.script == "sub") == label
    glyphs = mathtext.MathTextParser("path").parse(symbol).glyphs
    assert "".join(chr(glyph[2]) for glyph in glyphs[1:]) == label


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_sets_any_label_without_a_package(tmp_path):
    body = " ".join(f"${symbol_latex(element_name('I_h', [x]), {})}$" for x in LABELS)
    source = rf"\documentclass{{article}}\begin{{document}}{with_tex_labels(body)}\end{{document}}"
    (tmp_path / "a.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "a.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


def test_the_equations_shown_are_the_model():
    """Typed in as a model of their own, they give the same time courses as the transitions."""
    transitions = {
        "S[i in age] -> S[j in age]": ["C[i, j]*S[i]"],
        "S[age] -> I[age]": ["S[age]*sum(C[age, i]*I[i] for i in age)/50"],
        "I[age] -> I[age + 1]": ["0.3"],
        "I[age - 1] -> I[age]": ["gamma"],
        "I[age] -> S[age + 2]": ["a[age]*I[age]"],
        "I[age] -> S[last]": ["0.01*I[age]"],
        "-> 2 S[2]": ["gamma"],
    }
    own = {"S[age]": "-0.1*S[age]", "S[first]": "0.5"}
    written = WrittenModel({"S": "S[age]", "I": "I[age]"}, ["age"], own, transitions, {})
    declared = {key: AGEING[key] for key in ("dimensions", "states", "parameters")}
    study = {
        "dimensions": {"age": 4},
        "parameters": {"C": (np.arange(16).reshape(4, 4) / 40).tolist(), "gamma": 0.2},
        "initial": {"S": [50, 40, 30, 20], "I": [5, 6, 7, 8]},
        "time": {"end": 3},
        "engine": "lsoda",
    }
    study["parameters"]["a"] = [0.1, 0.2, 0.3, 0.4]
    given, shown = (
        arboflow.make_study(declared | part, **study).simulate()["trajectories"].iloc[:, 1:]
        for part in (
            {"transitions": transitions, "equations": own},
            {"equations": written.whole_equations()},
        )
    )
    np.testing.assert_allclose(shown, given, rtol=1e-6)


def test_a_chain_of_stages_in_equations_is_a_loop_and_an_arrow():
    equations = {
        "E[stage]": "k*E[stage - 1] - (k + mu)*E[stage]",
        "E[first]": "b - (k + mu)*E[first]",
        "I": "k*E[last] - mu*I",
    }
    model = WrittenModel({"E": "E[stage]", "I": "I"}, ["stage"], equations, {}, {})
    rows = flows_as_written(model)[["source", "target", "rate"]].to_numpy().tolist()
    assert ["E", "E", "k*E[stage - 1]"] in rows
    assert ["E", "I", "k*E[last]"] in rows
    assert not any("k" in rate for _, target, rate in rows if not target)


@pytest.fixture(scope="module")
def by_age_and_town():
    model = {
        "dimensions": ["age", "town"],
        "states": ["I[age, town]"],
        "parameters": ["r[age]"],
        "equations": {"I[age, town]": "-r[age]*I[age, town]"},
    }
    return arboflow.make_study(
        model,
        dimensions={"age": 10, "town": ["north", "La Unión"]},
        parameters={"r": [0.1 * age for age in range(1, 11)]},
        initial={"I[age, north]": 1, "I[age, La Unión]": 3},
        time={"end": 2},
        engine="lsoda",
    ).simulate()


def decayed(times):
    return np.exp(-np.outer(0.1 * np.arange(1, 11), times))


def test_the_default_figure_shows_the_total(by_age_and_town):
    ((line,),) = (axes.lines for axes in by_age_and_town.plot().axes)
    np.testing.assert_allclose(line.get_ydata(), 4 * decayed(line.get_xdata()).sum(axis=0), 1e-6)


def test_a_bare_name_is_a_heat_map_for_each_town(by_age_and_town):
    times = by_age_and_town["trajectories"]["time"]
    north, union = (x for x in by_age_and_town.plot(show=["I"]).axes if x.get_title())
    assert union.collections[0].colorbar.ax.get_ylabel() == r"$I_{\mathrm{age},\text{La Unión}}$"
    assert union.get_title() == "(b) La Unión"
    np.testing.assert_allclose(union.collections[0].get_array(), 3 * decayed(times), 1e-6)
    assert north.collections[0].get_clim() == union.collections[0].get_clim()


def test_one_element_and_one_towns_total(by_age_and_town):
    figure = by_age_and_town.plot(show=['I[last, "La Unión"]', "sum(I[age, north])"])
    one, total = figure.axes[0].lines
    np.testing.assert_allclose(one.get_ydata(), 3 * decayed(one.get_xdata())[-1], 1e-6)
    np.testing.assert_allclose(total.get_ydata(), decayed(one.get_xdata()).sum(axis=0), 1e-6)
    with pytest.raises(ArboflowError, match=r"has no 'I\[1, south\]'"):
        by_age_and_town.plot(show=["I[1, south]"])


def test_a_long_table_keeps_the_largest_elements_of_every_name():
    rows = [{"parameter": f"{x}[{i}]", "index": str(-i)} for x in "Cb" for i in range(500)]
    rows.append({"parameter": "C", "index": "1"})
    kept = [row["parameter"] for row in some_rows_of_each_name(rows, "parameter", 5, "index")]
    assert kept == ["C[498]", "C[499]", "b[498]", "b[499]", "C"]


def test_a_matrix_does_not_crowd_out_other_macros(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").mkdir()
    lines = [f'"C[{i},1]",1' for i in range(5001)] + ['"m[a,5%]",2', "q,3"]
    (tmp_path / "results/p.csv").write_text("\n".join(["parameter,value", *lines, ""]))
    text, warnings = macros({"results/p.csv": [["parameter"], ["value"]]})
    assert "{m[a,5[U+0025]],value}{2}" in text
    assert "{q,value}{3}" in text
    assert "{C[" not in text
    assert not warnings


def test_a_built_study_names_a_table_once_and_its_csv_each_element(project):
    project.write("config/models/m.yaml", AGEING)
    project.write("data/contacts.csv", "0.001,0.002,0.003\n" * 3)
    study = {
        "model": "m",
        "dimensions": {"age": ["0-4", "5-9", "10+"]},
        "parameters": {
            "C": {"file": "data/contacts.csv", "synthetic": True},
            "a": 0.01,
            "gamma": 0.2,
        },
    }
    study["analyses"] = {"simulate": {}}
    study |= {"initial": {"S": 10, "I": 1}, "time": {"end": 1}}
    study["claims"] = [
        {"claim": "It falls", "from": "simulate", "row": {"variable": variable}, "equals": peak}
        for variable, peak in (("I[ first ]", 1), ("sum(I)", 3))
    ]
    project.write("config/studies/s.yaml", study)
    build(project, figures={"formats": ["svg"]}, solver={"engine": "lsoda"})
    results = project.root / "results"
    assert (results / "s/parameters.csv").read_text().count('"C[') == 9
    printed = (results / "s/parameters.tex").read_text()
    assert printed.count("$C") == 1
    assert "$0.001$ to $0.003$" in printed
    assert "From contacts.csv" in printed
    equations = (results / "s/equations.tex").read_text()
    assert equations.count("{dt}") == 2
    assert r"\sum_{b \in \mathrm{age}}" in equations
    assert (results / "s/claims.csv").read_text().count("agrees") == 2
    flows = (results / "s/flows_as_written.csv").read_text()
    assert "S,S,a[age]*S[age],,S[age] -> S[age + 1]" in flows
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "parameter_values.svg" in page
    assert "The values in contacts.csv are synthetic" in page


def test_a_notebook_shows_a_large_tables_range_and_each_equation_once():
    contacts = (2 + np.arange(1600).reshape(40, 40)).tolist()
    values = {"C": contacts, "a": 0.01, "gamma": 0.2}
    page = arboflow.make_study(AGEING, dimensions={"age": 40}, parameters=values)._repr_html_()
    assert ">2 to 1601<" in page
    assert page.count("/dt") == 2
