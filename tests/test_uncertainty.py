"""`uncertainty` and `draws_from`, against closed forms and NumPy."""

import warnings

import numpy as np
import pandas as pd
import pytest
from forked import snakemake
from in_process import build, out_of_date
from scipy import stats
from scipy.integrate import odeint
from scipy.special import lambertw
from support import SIR, TOWN, close, refusal

import arboflow
from arboflow.analyses import draws_sources
from arboflow.output.tables.rows import read_rows

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.core.errors.ArboflowWarning")

OUTBREAK = """\
model: m
parameters:
  beta: {value: 0.5, assumed: a guess}
  D: 5
  gamma: 1/D
initial: {S: 990, I: 10}
time: {end: 600, step: 20}
quantities: {cases: total(infection), averted: baseline(cases) - cases}
scenarios:
  masks: {scale: {beta: 0.7}}
  fixed: {parameters: {beta: 0.3}}
"""
LINE = "states: [X]\nparameters: [a, b]\nequations: {X: b}\n"
LINE_STUDY = "model: m\nparameters: {a: 20, b: 2}\ninitial: {X: a}\n"


def correlated(count=1000):
    """Lognormal beta and D whose logs have a correlation of -0.88."""
    covariance = 0.15**2 * np.array([[1, -0.88], [-0.88, 1]])
    logs = np.random.default_rng(1).multivariate_normal(np.log([0.5, 5]), covariance, count)
    return pd.DataFrame(np.exp(logs), columns=["beta", "D"])


def final_size(r0):
    return 990 + 1000 / r0 * lambertw(np.array(-r0 * 0.99 * np.exp(-r0))).real


def described(values):
    return [values.mean(), values.std(ddof=1), *np.quantile(values, [0.5, 0.025, 0.975])]


def row(result, quantity, scenario="baseline"):
    table = result["quantities"].set_index(["scenario", "quantity"])
    return table.loc[(scenario, quantity), ["mean", "sd", "median", "low", "high"]].tolist()


def notes(result):
    return "\n".join(result["notes"].note)


def test_correlations_are_kept(project):
    draws = correlated(4000)
    result = project.study(SIR, OUTBREAK).uncertainty(draws_from=draws, scenarios=["baseline"])
    assert row(result, "R0") == close(described(draws.beta * draws.D))
    low, high = row(result, "R0")[3:]
    # log R0 is normal. Independent draws would give an interval 2.9 times as wide.
    assert np.log(high / low) == close(2 * 1.96 * 0.15 * np.sqrt(2 * (1 - 0.88)), 0.05)
    assert list(result["samples"]) == ["scenario", "beta", "D", "R0"]


def test_scenarios_share_the_draws(project):
    draws, study = correlated(200), project.study(SIR, OUTBREAK)
    result = study.uncertainty(draws_from=draws, of=["averted"], scenarios=["masks", "fixed"])
    usual = final_size(draws.beta * draws.D)
    for name, beta in (("masks", 0.7 * draws.beta), ("fixed", 0.3)):
        expected = described(usual - final_size(beta * draws.D))
        assert row(result, "averted", name) == close(expected, 1e-4)
    samples = result["samples"].set_index("scenario")
    assert samples.beta["masks"].tolist() == close((0.7 * draws.beta).tolist())
    assert samples.beta["fixed"].isna().all()
    assert "This scenario sets beta itself" in notes(result)


def test_a_scenario_applies_on_top_of_vary(project):
    vary = {"beta": {"uniform": [0.4, 0.6]}}
    result = project.study(SIR, OUTBREAK).uncertainty(vary=vary, of=["baseline(R0) - R0", "R0"])
    assert row(result, "R0") == close([2.5, 1 / np.sqrt(12), 2.5, 2.025, 2.975], 2e-3)
    expected = [0.3 * x for x in row(result, "R0")]
    assert row(result, "baseline(R0) - R0", "masks") == close(expected)
    assert row(result, "R0", "fixed")[2:] == close([1.5] * 3)


def test_a_column_that_repeats_a_formula_does_not_cut_a_scenario_off(project):
    study = project.study(SIR, OUTBREAK + "  quick: {scale: {D: 0.5}}\n")
    draws = correlated(50).assign(gamma=lambda table: (1 / table.D).round(6))
    result = study.uncertainty(draws_from=draws, scenarios=["quick"])
    assert row(result, "R0", "quick") == close(described(draws.beta * draws.D / 2))
    result = study.uncertainty(draws_from=draws[["gamma"]], scenarios=["quick"])
    assert "this scenario's change to D does not reach it" in notes(result)


def test_bands_and_rt(project, engine):
    draws = correlated(40)
    study = project.study(SIR, OUTBREAK.replace("600, step: 20", "40, step: 10"), engine)
    result = study.uncertainty(draws_from=draws, curves=["Rt", "I"], scenarios=["baseline"])

    def rates(y, t, beta, gamma):
        return [-beta * y[0] * y[1] / 1000, (beta * y[0] / 1000 - gamma) * y[1]]

    times = [0, 10, 20, 30, 40]
    s, i = np.array([odeint(rates, [990, 10], times, (b, 1 / d)) for b, d in draws.values]).T
    bands = result["bands"].set_index("variable")[["median", "low", "high"]]
    for name, values in (("I", i), ("Rt", s / 1000 * (draws.beta * draws.D).values)):
        expected = np.quantile(values, [0.5, 0.025, 0.975], axis=1).T
        assert bands.loc[name].values == close(expected, 1e-5)


def test_rt_of_many_samples_is_that_of_one(project):
    equations = {
        "S": "-b*S*V",
        "E": "b*S*V - k*E",
        "I": "k*E - I",
        "V": "c*(1 - V)*I - V/2",
    }
    study = project.equations(
        equations,
        {"b": 1, "c": 2, "k": 0.5},
        {"E": "b*S*V", "I": "0", "V": "c*(1 - V)*I"},
        initial={"S": 1, "E": 0.01},
        time={"end": 20, "step": 5},
        changes=[{"parameter": "c", "multiply": 0.5, "during": [8, 30]}],
    )
    found = study.uncertainty(draws_from=pd.DataFrame({"b": [1, 1]}), curves=["Rt"])["bands"]
    assert found["median"].tolist() == close(study.rt()["rt"].Rt.tolist(), 1e-7)


def test_a_declared_rt_is_the_users_own(project):
    study = project.equations({"Rt": "b"}, {"b": 1}, initial={"Rt": 0}, time={"end": 2, "step": 2})
    bands = study.uncertainty(draws_from=pd.DataFrame({"b": [1, 2, 3]}), curves=["Rt"])["bands"]
    assert bands["median"].tolist() == close([0, 4])


def test_undefined_draws_are_counted(project):
    study = project.study(LINE, LINE_STUDY + "time: {end: 10, step: 5}")
    draws = pd.DataFrame({"b": [0.5, 2, 4, 5]})
    result = study.uncertainty(draws_from=draws, of=["first_time(X > 30)"])
    assert row(result, "first_time(X > 30)") == close(described(np.array([5, 2.5, 2])), 1e-7)
    assert result["quantities"].undefined.tolist() == [1]
    assert "undefined at 1 of 4 draws" in notes(result)


def test_a_drawn_parameter_can_be_a_quantity(project):
    draws = correlated(20)
    result = project.study(SIR, OUTBREAK).uncertainty(draws_from=draws, of=["D", "gamma"])
    assert row(result, "D") == close(described(draws.D))
    assert row(result, "gamma") == close(described(1 / draws.D))
    assert list(result["samples"]) == ["scenario", "beta", "D", "gamma"]


def test_samples_are_taken_at_even_steps(project):
    study, draws = project.study(SIR, TOWN), pd.DataFrame({"beta": np.arange(1, 2001) / 1000})
    assert len(study.uncertainty(draws_from=draws)["samples"]) == 2000
    found = study.uncertainty(draws_from=draws, samples=4)["samples"]
    assert found.beta.tolist() == [0.001, 0.501, 1.001, 1.501]


def test_prcc_of_tied_and_correlated_draws(project):
    draws = correlated(300).round({"D": 0})
    study = project.study(SIR, OUTBREAK)
    result = study.prcc(draws_from=draws, scenarios=["baseline"])
    ranks = draws.assign(R0=result["samples"].R0).rank()
    precision = np.linalg.inv(ranks.corr().values)
    expected = -precision[2, :2] / np.sqrt(precision[2, 2] * np.diag(precision)[:2])
    assert result["prcc"].prcc.tolist() == close(expected.tolist())
    assert "The draws are correlated, most of all beta and D" in notes(result)


def test_repeated_draws_do_not_narrow_a_prcc(project):
    draws = correlated(200).assign(z=np.random.default_rng(2).uniform(1, 2, 200))
    study = project.study(SIR, OUTBREAK.replace("  D: 5", "  D: 5\n  z: 1"))
    options = {"scenarios": ["baseline"], "of": ["R0"]}
    once = study.prcc(draws_from=draws, **options)["prcc"].set_index("parameter").loc["z"]
    stuck = draws.loc[draws.index.repeat(10)]
    again = study.prcc(draws_from=stuck, **options)["prcc"].set_index("parameter").loc["z"]
    assert again.high - again.low == close(once.high - once.low, 0.25)
    assert again.p_value > 0.5 * once.p_value


def straight_line(groups=("",)):
    """Rows about 20 + 2t, and the normal posterior of the line under flat priors and sd 1."""
    frames, posteriors = [], {}
    for i, group in enumerate(groups):
        t = np.arange(12.0)
        y = 20 + (2 + i) * t + np.random.default_rng(i).normal(size=12)
        days = pd.date_range(f"2020-0{3 + i}-01", periods=12).strftime("%Y-%m-%d")
        frames.append(pd.DataFrame({"day": days, "y": y, "place": group}))
        design, at = np.column_stack([t**0, t]), np.array([1, 6])
        mean, covariance = np.linalg.lstsq(design, y)[0], np.linalg.inv(design.T @ design)
        posteriors[group] = stats.norm(at @ mean, np.sqrt(at @ covariance @ at))
    return pd.concat(frames), posteriors


DATA = "data: {file: data/y.csv, time: day, value: y}, observe: {level: X}, noise: 1"
SOURCES = {
    "fit": f"kind: fit, {DATA}, estimate: {{a: [10, 30], b: [1, 5]}}, starts: 2",
    "posterior": f"kind: posterior, {DATA}, priors: {{a: {{uniform: [10, 30]}}, b: {{uniform: [1, 5]}}}}",
}


def with_source(project, kind, groups=("",), more="", others=""):
    pytest.importorskip("emcee")
    table, posteriors = straight_line(groups)
    project.write("data/y.csv", table.to_csv(index=False))
    text = LINE_STUDY + "time: {end: 6, step: 3}\nscenarios: {twice: {scale: {a: 2, b: 2}}}\n"
    text += f"analyses:\n  source: {{{SOURCES[kind]}{more}}}\n"
    text += "  uncertainty: {draws_from: source, of: [final(X)], curves: [X]}\n"
    return project.study(LINE, text + others), posteriors


def assert_follows(found, posterior, factor=1):
    expected = [posterior.mean(), posterior.std(), *posterior.ppf([0.5, 0.025, 0.975])]
    # With 1000 effective draws, the error of a 2.5% quantile has an sd of 0.085 sd.
    assert np.array(found) / factor == pytest.approx(expected, abs=0.25 * posterior.std())


@pytest.mark.parametrize("kind", SOURCES)
def test_draws_of_a_straight_line(project, kind, monkeypatch):
    study, posteriors = with_source(project, kind)
    result = study.run("uncertainty")
    assert_follows(row(result, "final(X)"), posteriors[""])
    assert row(result, "final(X)", "twice") == close([2 * x for x in row(result, "final(X)")])
    assert result["quantities"].converged.all()
    assert result["bands"].date[:3].tolist() == ["2020-03-01", "2020-03-04", "2020-03-07"]
    monkeypatch.setattr(draws_sources, "_sample", None)  # It is not sampled again.
    other = study.prcc(draws_from=study.run("source"), of=["a + b"], scenarios=["baseline"])
    assert other["samples"].a.tolist() == result["samples"].a[:4000].tolist()


@pytest.mark.parametrize("kind", SOURCES)
def test_each_group_is_a_scenario(project, kind):
    study, posteriors = with_source(project, kind, ["North", "South"], ", by: place")
    result = study.run("uncertainty")
    assert result["quantities"].scenario.tolist() == [
        "North", "North/twice", "South", "South/twice",
    ]  # fmt: skip
    for group, posterior in posteriors.items():
        assert_follows(row(result, "final(X)", group), posterior)
        assert_follows(row(result, "final(X)", f"{group}/twice"), posterior, 2)
    assert result["bands"].groupby("scenario").date.first()["South"] == "2020-04-01"
    assert len(result.plot().axes) == 1


def test_a_failure_to_converge_is_carried_on(project, monkeypatch):
    pytest.importorskip("emcee")
    monkeypatch.setattr("arboflow.inference.posterior.diagnostics.Diagnostics.are_met", False)
    project.write("config/config.yaml", "figures: {formats: []}")
    study, _ = with_source(project, "posterior", more=", budget: 9600")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = study.run("uncertainty")
    assert any("“source” have not converged" in str(each.message) for each in caught)
    assert not result["quantities"].converged.any()
    assert "have not converged" in result.plot(plot="distribution").caption
    own = study.run("source")["notes"].note
    assert len(own) and all(f"From the posterior “source”: {x}" in notes(result) for x in own)
    build(project)
    built = next(read_rows(project.root / "results/s/uncertainty/quantities.csv"))
    assert built["converged"] == "false"
    assert float(built["low"]) == result["quantities"].low[0]


def test_a_project_with_a_file_of_draws(project):
    project.write("config/config.yaml", "figures: {formats: []}")
    draws = correlated(100)
    project.write("data/draws.csv", draws.to_csv())
    analyses = (
        "analyses: {uncertainty: {draws_from: {file: data/draws.csv}, curves: [Rt], of: [R0]}}"
    )
    study = project.study(SIR, OUTBREAK + analyses)
    snakemake(project)
    folder = project.root / "results"
    low = float(next(read_rows(folder / "s/uncertainty/quantities.csv"))["low"])
    assert low == close(np.quantile(draws.beta * draws.D, 0.025))
    assert "{s/uncertainty/quantities}{baseline,R0,low}" in (folder / "values.tex").read_text()
    caption = study.run("uncertainty").plot().caption
    assert "draws from the file draws.csv (of beta, D)" in caption and "a guess" not in caption
    project.write("data/draws.csv", draws[["D"]].to_csv())
    assert "s/uncertainty/quantities.csv" in out_of_date(project)
    assert "beta (a guess)" in study.run("uncertainty").plot().caption


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "needs 'vary' or 'spread', or else 'draws_from'"),
        ("draws_from: r0", "'r0' is of the kind r0, and has no draws"),
        ("draws_from: r0, spread: 0.1", "'draws_from' and 'spread' are both given"),
        ("draws_from: d.csv", "Write draws_from: {file: d.csv}"),
        ("draws_from: {file: d.csv}", "d.csv cannot be read"),
        ("draws_from: {file: d.csv, columns: [bta]}", "Did you mean 'beta'"),
        ("draws_from: {fil: d.csv}", "unknown key 'fil'"),
        ("spread: 0.1, curves: [2*Rt]", "Rt cannot be part of an expression"),
    ],
)
def test_bad_options(project, options, message):
    said = refusal(project, SIR, f"{TOWN}analyses:\n  r0:\n  uncertainty: {{{options}}}")
    assert "s.yaml:9" in said and message in said


def test_a_saved_study_keeps_its_draws(project, tmp_path):
    study = project.study(SIR, OUTBREAK)
    result = study.uncertainty(draws_from=correlated(20))
    study.save(tmp_path / "saved", name="town")
    again = arboflow.load_study(tmp_path / "saved/config/studies/town.yaml").run("uncertainty")
    assert again["quantities"].equals(result["quantities"])


def test_draws_go_with_the_estimates_of_the_same_pooled_fit(project):
    """As for an optimal control on a fit's estimates, whose strategies then meet its draws."""
    more = ", by: place, shared: [a], groups: {North: {}, South: {parameters: {c: 3}}}"
    pytest.importorskip("emcee")
    project.write("config/config.yaml", "figures: {formats: []}")
    project.write("data/y.csv", straight_line(["North", "South"])[0].to_csv(index=False))
    text = (
        LINE_STUDY.replace("b: 2", "b: 2, c: 1") + f"analyses:\n  fit: {{{SOURCES['fit']}{more}}}\n"
    )
    project.study(
        LINE, text + "  uncertainty: {draws_from: fit, parameters_from: fit, of: [a*c, b]}"
    )
    build(project)
    rows = read_rows(project.root / "results/s/uncertainty/quantities.csv")
    medians = {(x["scenario"], x["quantity"]): float(x["median"]) for x in rows}
    assert medians["South", "a*c"] == close(3 * medians["North", "a*c"])
    assert [medians["North", "b"], medians["South", "b"]] == pytest.approx([2, 3], abs=0.15)
