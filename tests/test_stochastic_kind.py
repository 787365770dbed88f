"""The kind `stochastic`, against closed forms, NumPy, and a public suite of SBML models."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from in_process import build
from scipy import stats
from support import PUBLIC_DATA, close, needs_public, refusal

import arboflow
from arboflow.analyses import ensemble
from arboflow.core import extras
from arboflow.sampling import run_curves
from arboflow.sbml.importing import import_sbml

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.core.errors.ArboflowWarning")

SUITE = PUBLIC_DATA / "sbml/stochastic"
SIR = """\
states: [S, I, R]
parameters: [beta, gamma]
transitions:
  S -> I: beta*S*I/(S + I + R)
  I -> R: gamma*I
infected: [I]
"""
TOWN = """\
model: m
parameters: {beta: 0.5, gamma: 0.2}
initial: {S: 299, I: 1}
time: {end: 200, step: 10}
"""
COMPARED = """\
scenarios: {masks: {scale: {beta: 0.7}}}
quantities: {cases: count(S -> I), averted: baseline(cases) - cases}
"""
BIRTH_DEATH = (
    "states: [I]\nparameters: [b, d, m]\ntransitions: {I -> 2 I: b*I, I ->: d*I, -> I: m}\n"
)
BIRTH_DEATH += "infected: [I]\n"
ONE_CASE = (
    "model: m\nparameters: {b: 0.5, d: 0.2, m: 0}\ninitial: {I: 1}\ntime: {end: 12, step: 3}\n"
)


def notes(result):
    return "\n".join(result["notes"].note)


def within_chance(shares, expected, runs):
    expected = np.asarray(expected)
    return (np.abs(shares - expected) <= 3.5 * np.sqrt(expected * (1 - expected) / runs)).all()


def test_extinction_in_both_tables_is_that_of_a_birth_and_death_process(project):
    result = project.study(BIRTH_DEATH, ONE_CASE).stochastic(runs=4000)
    table, growth = result["extinction"], np.exp(0.3 * np.arange(0, 13, 3))
    assert within_chance(table.probability, 0.2 * (growth - 1) / (0.5 * growth - 0.2), 4000)
    interval = stats.binomtest(round(table.probability[2] * 4000), 4000).proportion_ci(
        0.95, "wilson"
    )
    assert [table.low[2], table.high[2]] == close(list(interval))
    assert (
        result["branching"].extinction[0] == close(0.4) and result["branching"].formula[0] == "d/b"
    )
    assert result["bands"].deterministic.tolist() == close(growth, 1e-7)
    assert result["solver"].engine[0] == "exact" and result["solver"].note[0] and not notes(result)


def test_imports_bring_infection_back(project):
    study = ONE_CASE.replace("b: 0.5", "b: 0").replace("m: 0", "m: 0.2").replace("I: 1", "I: 0")
    result = project.study(BIRTH_DEATH, study).stochastic(runs=2000)
    table = result["extinction"]
    assert within_chance(table.probability, np.exp(np.expm1(-0.2 * table.time)), 2000)
    assert "Infection can return" in notes(result)


def test_quantities_scenarios_and_tables_agree_run_by_run(project):
    outbreak, first = "where(final(R) > 50, 1, 0)", "first_time(I >= 30)"
    of = ["cases", "averted", "final(S)", outbreak, first, "R0"]
    result = project.study(SIR, TOWN + COMPARED).stochastic(runs=1000, of=of)
    usual, masks = (own.reset_index() for _, own in result["runs"].groupby("scenario"))
    assert (usual.cases == 299 - usual["final(S)"]).all() and not usual.averted.any()
    assert (masks.averted == usual.cases - masks.cases).all() and masks.R0[0] == close(1.75)
    table = result["quantities"].set_index(["scenario", "quantity"]).loc["baseline"]
    assert within_chance(table["mean"][outbreak], 0.6, 1000)
    assert table.mean_high[outbreak] - table.mean_low[outbreak] == close(0.06, 0.03)
    assert table.undefined[first] == (never := usual[first].isna().sum()) and 350 < never < 480
    assert f"has no value in {never} of 1,000 runs" in notes(result)
    last = result["bands"].query("scenario == 'baseline' and variable == 'S' and time == 200")
    spread = ["mean", "sd", "median", "low", "high"]
    assert last[spread].iloc[0].tolist() == close(table.loc["final(S)", spread].tolist())
    paths = result["paths"].query("scenario == 'baseline' and variable == 'S' and time == 200")
    assert paths[".run"].tolist() == usual[".run"][:20].tolist() == list(range(1, 21))
    assert paths.value.tolist() == usual["final(S)"][:20].tolist()


def test_bands_from_tallies_are_those_of_numpy(monkeypatch):
    monkeypatch.setattr(run_curves, "_VALUES_IN_A_BLOCK", 1000)
    random = np.random.default_rng(0)
    values = np.vstack([random.poisson(400, (3, 500)), random.normal(size=(2, 500))])
    values[3, ::7], values[1] = np.nan, 0.1
    pieces = np.split(values, [1, 180], axis=1)
    cursors = [run_curves.Cursor(io.BytesIO(run_curves.tallied(x, 500)), 0) for x in pieces]
    expected = [np.nanmean(values, 1), np.nanstd(values, 1, ddof=1)]
    expected += [*np.nanquantile(values, [0.5, 0.025, 0.975], 1), np.isnan(values).sum(1)]
    assert run_curves.statistics(cursors, 5, 500) == pytest.approx(np.transpose(expected), 1e-12)


def test_parts_and_cores_change_no_byte(project, monkeypatch):
    project.write("config/config.yaml", "figures: {formats: []}\n")
    analysis = (
        "analyses: {stochastic: {runs: 500, of: [averted, peak(I)], curves: [I, I/(S + R)]}}\n"
    )
    project.study(SIR, TOWN + COMPARED + analysis)
    build(project)
    files = sorted(project.root.glob("results/s/stochastic/*.csv"))
    whole = [path.read_bytes() for path in files]
    monkeypatch.setattr(ensemble, "_SOLVES_IN_A_PART", 300)
    files[0].unlink()
    build(project, cores=2)
    assert len(list(project.root.rglob("*.part"))) == 3
    assert [path.read_bytes() for path in files] == whole


def test_each_run_takes_a_draw(project):
    draws = pd.DataFrame({"b": [0.0, 0.4, 0.8]})
    result = project.study(BIRTH_DEATH, ONE_CASE.replace("12", "6")).stochastic(
        draws_from=draws, runs=300, of=["b", "count(I -> 2 I)"]
    )
    runs = result["runs"]
    assert runs.b.tolist() == [0, 0.4, 0.8] * 100
    assert runs.groupby("b")["count(I -> 2 I)"].max().gt(0).tolist() == [False, True, True]
    assert result["branching"].extinction[0] == close((1 + 0.5 + 0.25) / 3)


def test_runs_start_at_an_equilibrium_unless_it_is_in_fractions(project):
    model = SIR.replace("[S, I, R]", "[S, I]").replace(" + R", "").replace("I -> R", "I -> S")
    result = project.study(model, TOWN + "start: endemic\n").stochastic(runs=5)
    assert result["bands"].query("time == 0")["mean"].tolist() == [120, 180]
    study = project.study(model, TOWN.replace("299", "0") + "start: endemic\n")
    with pytest.raises(arboflow.ArboflowError, match="fractions of a population"):
        study.stochastic()


def test_dimensions_and_every_figure(project):
    model = SIR.replace("[S, I, R]", '["S[age]", "I[age]", "R[age]"]') + "dimensions: [age]\n"
    model = model.replace(
        "S -> I: beta*S*I/(S + I + R)", "S[age] -> I[age]: beta*S[age]*sum(I)/200"
    )
    model = model.replace("I -> R: gamma*I", "I[age] -> R[age]: gamma*I[age]")
    study = TOWN.replace("299", "99.6") + "dimensions: {age: [0-4, adult]}\n"
    result = project.study(model, study).stochastic(runs=30, curves=["I"], of=["count(S -> I)"])
    assert result["bands"].variable.unique().tolist() == ["I[0-4]", "I[adult]"]
    assert result["branching"].extinction.tolist() == close([0.2 / 0.5 * 200 / 201.2] * 2)
    assert "round" in notes(result)
    assert [len(axes.lines) for axes in result.plot().axes] == [22, 22]
    for plot in ("run_bands", "histogram", "means", "extinction", "outbreak"):
        assert result.plot(plot=plot).axes[0].has_data()


ASKED = TOWN + "analyses: {stochastic: }\n"


@pytest.mark.parametrize(
    ("model", "study", "said"),
    [
        (SIR + "equations: {R: -0.1*R}\n", ASKED, "also has 'equations' for R"),
        (SIR.replace("I -> R", "I -> 0.5 R"), ASKED, "changes R by 0.5"),
        (SIR, ASKED.replace("299, I: 1", "0.99, I: 0.01"), "fractions of a population"),
        (SIR, ASKED.replace("299, I: 1", "1, I: 0.001, R: 0"), "fractions of a population"),
        (SIR, ASKED.replace(": }", ": {runs: 0}}"), "'runs' must be at least 1"),
        (SIR, ASKED.replace(": }", ": {runs: 1e9}}"), "past the limit"),
    ],
)
def test_refusals(project, model, study, said):
    assert said in refusal(project, model, study)


def test_a_missing_numba_is_refused_with_the_command(project, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    assert "pip install numba" in refusal(project, SIR, ASKED)


def test_the_suggested_transitions_can_be_pasted(project):
    model = {
        "states": ["S", "I", "R"],
        "parameters": ["beta", "gamma"],
        "definitions": {"N": "S + I + R", "force": "beta*I/N"},
        "equations": {"S": "N/100 - force*S - S/100", "I": "force*S - gamma*I", "R": "gamma*I"},
    }
    block = re.search(r"transitions:\n(.*->.*\n?)+", refusal(project, model, ASKED))[0]
    expected = project.study(model, TOWN, "lsoda").simulate()["trajectories"]
    del model["equations"]
    model |= yaml.safe_load(block)
    assert list(model["transitions"]) == ["-> S", "S ->", "S -> I", "I -> R"]
    found = project.study(model, ASKED, "lsoda").simulate()["trajectories"]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)


@needs_public(SUITE)
@pytest.mark.parametrize("case", sorted(path.name for path in SUITE.glob("0*")))
def test_the_public_suite_of_stochastic_models(project, case):
    pytest.importorskip("libsbml")
    import_sbml(SUITE / case / f"{case}-sbml-l3v2.xml", project.root)
    expected, runs = pd.read_csv(SUITE / case / f"{case}-results.csv"), 1000
    names = [column.removesuffix("-mean") for column in expected if column.endswith("-mean")]
    study = arboflow.load_study(next(project.root.glob("config/studies/*")), engine="lsoda")
    states = yaml.safe_load(next(project.root.glob("config/models/*")).read_bytes())["states"]
    curves = [f"{name}_amount" if f"{name}_amount" in states else name for name in names]
    bands = study.replace(time={"end": 50, "step": 1}).stochastic(runs=runs, curves=curves)["bands"]
    for name, curve in zip(names, curves, strict=True):
        own = bands[bands.variable == curve].reset_index()
        mean, sd = expected[f"{name}-mean"], expected[f"{name}-sd"]
        varies = sd > 0
        assert own["mean"][~varies].tolist() == mean[~varies].tolist()
        # These are the suite's own statistics. It expects a few of them to fall outside by chance.
        z = (np.sqrt(runs) * (own["mean"] - mean) / sd)[varies]
        y = (np.sqrt(runs / 2) * (own.sd**2 / sd**2 - 1))[varies]
        assert (z.abs() > 3).sum() <= 3
        if case != "00003":  # Its counts are so skewed that this statistic is far from normal.
            assert (y.abs() > 5).sum() <= 3
