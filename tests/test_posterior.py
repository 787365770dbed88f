"""Posteriors against closed forms, quadrature and a published analysis, and their warnings."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import CASES, REPOSITORY, needs_public

import arboflow
from arboflow import ArboflowError

array_stats = pytest.importorskip("arviz_stats.base").array_stats
pytest.importorskip("emcee")

TIMES = np.arange(1.0, 9.0)
LINE = 2 * TIMES + np.array([0.5, -1.1, 0.3, 1.4, -0.6, -0.9, 1.2, -0.4])
COUNTS = np.array([3, 7, 4, 6, 2, 5, 8, 4])
SCHOOL = REPOSITORY.parent / "shared/faults/start_values_table/config/data/flu.csv"
REAL = {"range": [None, None]}


def line(slope="a", **declared):
    """x = slope·t. The slope is one constant to the solver, so all of these compile once."""
    model = {
        "states": ["x"],
        "parameters": {"a": {}, "b": {}} | declared,
        "equations": {"x": slope},
    }
    return arboflow.make_study(model, parameters={"a": 1, "b": 1}, initial={"x": 0})


def sampled(study, values=LINE, times=TIMES, **options):
    data = {"file": pd.DataFrame({"t": times, "y": values}), "time": "t", "value": "y"}
    return study.posterior(**{"data": data, "observe": {"level": "x"}, "draws": 2000} | options)


def notes(result):
    return " ".join(result["notes"].note)


def assert_follows(draws, cdf):
    """With an ESS of 1000, chance gives a gap this large once in 1000 times."""
    assert stats.kstest(draws, cdf).statistic < 0.06


def on_grid(values, density):
    return lambda x: np.interp(x, values, (np.cumsum(density) - density / 2) / density.sum())


def slope_given(values, times, mean, sd, noise):
    precision = 1 / sd**2 + times @ times / noise**2
    return stats.norm((mean / sd**2 + times @ values / noise**2) / precision, precision**-0.5)


@pytest.fixture(scope="module")
def normal():
    priors = {"a": {"normal": [1.5, 0.2]}, "b": {"lognormal": [14, 0.4]}}
    return sampled(line(a=REAL), priors=priors, noise=1, draws=4000)


def test_a_normal_prior_and_normal_errors_give_the_conjugate_posterior(normal):
    exact, row = slope_given(LINE, TIMES, 1.5, 0.2, 1), normal["summary"].iloc[0]
    assert_follows(normal["draws"].a, exact.cdf)
    wanted = [exact.mean(), *exact.ppf([0.5, 0.025, 0.975])]
    assert list(row[["mean", "median", "low", "high"]]) == pytest.approx(wanted, abs=0.2 * row.sd)
    assert row.sd == pytest.approx(exact.std(), rel=0.05) and row.converged


def test_a_parameter_without_information_keeps_its_prior_and_is_named(normal):
    assert_follows(normal["draws"].b, stats.lognorm(0.4, scale=14).cdf)
    assert notes(normal).startswith("The posterior of b only repeats the prior")
    assert len(normal["notes"]) == 1


def test_the_predictive_interval_and_loo_match_their_closed_forms(normal):
    exact, table = slope_given(LINE, TIMES, 1.5, 0.2, 1), normal["predictive"]
    new = stats.norm(exact.mean() * TIMES, np.hypot(exact.std() * TIMES, 1))
    for column, share in (("low", 0.025), ("median", 0.5), ("high", 0.975)):
        assert table[column].to_numpy() == pytest.approx(new.ppf(share), abs=0.17)
    left_out = []
    for i, (time, value) in enumerate(zip(TIMES, LINE, strict=True)):
        rest = slope_given(np.delete(LINE, i), np.delete(TIMES, i), 1.5, 0.2, 1)
        left_out.append(
            stats.norm(rest.mean() * time, np.hypot(rest.std() * time, 1)).logpdf(value)
        )
    (loo,) = normal["loo"].itertuples()
    assert loo.elpd == pytest.approx(sum(left_out), abs=0.1) and loo.note == ""
    assert loo.se == pytest.approx(np.std(left_out) * 8**0.5, abs=0.1)


def test_the_diagnostics_are_those_of_the_written_draws(normal):
    draws, summary = normal["draws"], normal["summary"]
    assert list(draws) == [".chain", ".iteration", ".draw", "a", "b"]
    assert draws[".draw"].tolist() == list(range(1, 4001))
    columns = "group parameter mean sd median low high rhat ess_bulk ess_tail converged"
    assert list(summary) == columns.split()
    chains = draws.pivot(index=".chain", columns=".iteration", values="a").to_numpy()
    assert chains.shape == (4, 1000)
    assert summary.rhat[0] == pytest.approx(array_stats.rhat(chains))
    assert summary.ess_bulk[0] == pytest.approx(array_stats.ess(chains))


@pytest.mark.parametrize("plot", ["predictive", "densities", "traces", "pairs"])
def test_each_figure_is_drawn(normal, plot):
    figure = normal.plot(plot=plot)
    assert len(figure.axes) == (2 if plot in ("densities", "traces") else 1)
    assert all(axes.lines for axes in figure.axes)


def test_a_gamma_prior_and_poisson_counts_give_the_conjugate_posterior():
    options = {"observe": {"count": "a"}, "loss": "poisson", "priors": {"a": {"gamma": [3, 2]}}}
    result = sampled(line(), COUNTS, TIMES - 1, **options)
    assert_follows(result["draws"].a, stats.gamma(3 + COUNTS.sum(), scale=1 / (2 + 8)).cdf)


def test_an_unknown_sd_gives_students_t():
    result = sampled(line(), LINE[:5], TIMES[:5], priors={"a": {"uniform": [-50, 50]}})
    t, y = TIMES[:5], LINE[:5]
    slope = t @ y / (t @ t)
    squares = np.square(y - slope * t).sum()
    assert_follows(result["draws"].a, stats.t(4, slope, np.sqrt(squares / 4 / (t @ t))).cdf)
    assert_follows(squares / result["draws"]["sd.y"] ** 2, stats.chi2(4).cdf)


def test_a_cut_off_prior_and_the_default_dispersion_match_quadrature():
    counts = np.array([1, 12, 4, 0, 9, 2, 15, 3])
    options = {"observe": {"count": "a"}, "loss": "negative_binomial"}
    study = line(a={"range": [0, 6]})
    result = sampled(study, counts, TIMES - 1, priors={"a": {"exponential": [0.2]}}, **options)
    a, spread = np.linspace(0.01, 5.99, 300)[:, None], np.linspace(0.005, 4, 400)
    k = spread**-2
    density = np.prod([stats.nbinom.pmf(y, k, k / (k + a)) for y in counts], axis=0)
    density *= np.exp(-0.2 * a - spread**2 / 2)
    assert_follows(result["draws"].a, on_grid(a[:, 0], density.sum(axis=1)))
    assert_follows(result["draws"]["dispersion.y"] ** -0.5, on_grid(spread, density.sum(axis=0)))
    assert "cut off at its range, 0 to 6. That leaves out 30.1%" in notes(result)


def test_a_curved_ridge_matches_quadrature_and_is_one_mode():
    priors = {"a": {"normal": [0, 1]}, "b": {"normal": [0, 1]}}
    result = sampled(line("a + b^2", a=REAL, b=REAL), LINE / 4, priors=priors, noise=1)
    a, b = np.linspace(-6, 2, 800)[:, None], np.linspace(-3, 3, 600)
    errors = sum(((a + b**2) * t - y) ** 2 for t, y in zip(TIMES, LINE / 4, strict=True))
    density = np.exp(-(errors + a**2 + b**2) / 2)
    assert_follows(result["draws"].a, on_grid(a[:, 0], density.sum(axis=1)))
    assert_follows(result["draws"].b, on_grid(b, density.sum(axis=0)))
    assert result["summary"].converged.all() and "modes" not in notes(result)


def test_early_growth_under_wide_priors_fills_the_whole_ridge():
    """Chains that creep along it from the peak agree on an interval of half the true width."""
    cases = np.array([2, 5, 4, 7, 9, 10, 12, 19, 21, 30, 35, 49, 58, 79])
    rate = "rho*I0*b*exp((b - gamma)*t)"
    bounds = {"b": [0.05, 5], "gamma": [0.02, 2], "rho": [0.001, 1], "I0": [0.1, 1000]}
    study = arboflow.make_study(
        {"states": ["x"], "parameters": list(bounds), "equations": {"x": rate}},
        parameters={"b": 0.6, "gamma": 0.2, "rho": 0.5, "I0": 5},
        initial={"x": 0},
    )
    priors = {name: {"loguniform": pair} for name, pair in bounds.items()}
    options = {"observe": {"count": rate}, "loss": "poisson", "priors": priors}
    result = sampled(study, cases, np.arange(14), **options)
    # The data fix the growth rate r and the product rho*I0*b. The priors do the rest.
    r, logs = np.linspace(0.15, 0.35, 100)[:, None], np.linspace(*np.log(bounds["gamma"]), 500)
    shapes, b = np.exp(r * np.arange(14)), r + np.exp(logs)
    of_r = np.log(shapes / shapes.sum(axis=1, keepdims=True)) @ cases
    product = cases.sum() * r / np.expm1(14 * r) / b
    room = np.log(np.minimum(1, product / 0.1) / np.maximum(0.001, product / 1000))
    density = (np.exp(of_r - of_r.max())[:, None] * room / b).sum(axis=0)
    assert_follows(np.log(result["draws"].gamma), on_grid(logs, density))
    assert result["summary"].converged.all()


def test_a_ridge_that_no_scale_straightens_is_warned_of():
    """Converged chains have given a 95% interval here that held 88%."""
    priors = {name: {"uniform": [0.1, 1]} for name in "abc"}
    study = arboflow.make_study(
        {"states": ["x"], "parameters": list(priors), "equations": {"x": "a*exp(-b/c)"}},
        parameters=dict.fromkeys(priors, 0.5),
        initial={"x": 0},
    )
    options = {"loss": "lognormal", "noise": 0.002, "starts": 2, "budget": 10_000}
    assert "thin, curved ridge" in notes(sampled(study, TIMES / 5, priors=priors, **options))


def test_the_factors_of_a_product_reach_the_ends_of_their_ridge():
    """On the logit scale every chain missed both ends, and the intervals held 85 to 91%."""
    priors = {name: {"uniform": [0.1, 1]} for name in "abc"}
    equations = {"x": "a*b*c"}
    study = arboflow.make_study(
        {"states": ["x"], "parameters": list(priors), "equations": equations},
        parameters=dict.fromkeys(priors, 0.5),
        initial={"x": 0},
    )
    result = sampled(study, TIMES / 4, priors=priors, loss="lognormal", noise=0.01, starts=4)
    # Given a, the density is the integral of 1/(a*b) over b from 1/(4a) to 1.
    a = np.linspace(0.25, 1, 2000)
    cdf, summary = on_grid(a, np.log(4 * a) / a), result["summary"]
    assert cdf(summary.high) - cdf(summary.low) == pytest.approx(0.95, abs=0.017)
    assert summary.converged.all() and "ridge" not in notes(result)


def test_the_share_that_walkers_have_missed_is_found_from_the_proposals():
    from arboflow.inference.posterior.diagnostics import missed_share

    # A tenth of the posterior lies where only one proposal in 10,000 goes.
    proposed, usual, far = np.zeros(10_000), np.log(0.9), np.log(1000)
    proposed[:] = usual
    proposed[0] = far
    assert missed_share(proposed, np.full(100, usual), 50) == pytest.approx(0.1, abs=0.003)
    assert abs(missed_share(proposed, np.repeat([usual, far], [90, 10]), 50)) < 1e-3


def test_a_small_budget_is_kept(monkeypatch):
    from arboflow.inference.posterior import sampler

    def finish(self, parts):
        raise StopIteration(sum(part.chain.count.solves for part in parts))

    monkeypatch.setattr(sampler.Sampler, "finish", finish)
    with pytest.raises(StopIteration) as stopped:
        sampled(line(), priors={"a": {"lognormal": [1, 1]}}, noise=1, budget=10_000, draws=4000)
    assert 9000 < stopped.value.value <= 10_000


def test_two_modes_get_their_true_shares_and_a_warning():
    result = sampled(line("a^2", a=REAL), priors={"a": {"normal": [0.5, 1]}}, noise=1)
    a = np.linspace(-2, 2, 4000)
    errors = sum((a**2 * t - y) ** 2 for t, y in zip(TIMES, LINE, strict=True))
    assert_follows(result["draws"].a, on_grid(a, np.exp(-(errors + (a - 0.5) ** 2) / 2)))
    assert "2 separate modes" in notes(result) and "a = -1.4" in notes(result)
    assert "estimates of their probabilities" in notes(result)


def test_a_spent_budget_is_reported_and_walkers_that_stick_do_not_pass_for_draws():
    priors = {"a": {"normal": [0, 1]}, "b": {"normal": [0, 1]}}
    study = line("a^2 + b^2", a=REAL, b=REAL)  # a thin ring
    options = {"noise": 1e-6, "budget": 9600, "starts": 4, "draws": 4000}
    result = sampled(study, 2 * TIMES, priors=priors, **options)
    assert not result["summary"].converged.any() and result["summary"].ess_bulk.min() < 1000
    assert "have not converged within the budget" in notes(result)
    assert "not converged" in result["loo"].note[0]


def test_failed_solves_are_counted_and_left_out():
    result = sampled(line("2 + sqrt(a - 1)"), priors={"a": {"uniform": [0, 2]}}, noise=1)
    assert result["draws"].a.min() >= 1
    assert "solves failed" in notes(result) and "For example, at a = 0." in notes(result)


def test_an_outlier_is_named_in_loo_and_a_contradicted_prior_in_the_notes():
    values = np.append(LINE[:-1], 40)
    result = sampled(line(), values, priors={"a": {"normal": [1, 0.2]}}, noise=1)
    assert "Pareto k is above 0.7" in result["loo"].note[0] and "t = 8" in result["loo"].note[0]
    assert "pull a far into the tail of the prior" in notes(result)
    assert "rows lie outside their 95% predictive intervals" in notes(result)


def test_a_pooled_linear_model_gives_the_joint_normal_posterior():
    offsets = {"North": 1.0, "South": -2.0, "West": 4.0}
    rows = [
        (name, t, y + x) for name, x in offsets.items() for t, y in zip(TIMES, LINE, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["place", "t", "y"])
    result = line(a=REAL, b=REAL).posterior(
        data={"file": frame, "time": "t", "value": "y"},
        observe={"level": "x + b"},
        noise=1,
        by="place",
        shared=["a"],
        priors={"a": {"normal": [0, 3]}, "b": {"normal": [0, 3]}},
        draws=2000,
    )
    design = np.column_stack([frame.t, pd.get_dummies(frame.place).to_numpy(float)])
    covariance = np.linalg.inv(design.T @ design + np.eye(4) / 9)
    draws = result["draws"][["a", "b[North]", "b[South]", "b[West]"]].to_numpy()
    centred = draws - covariance @ design.T @ frame.y.to_numpy()
    for whitened in np.linalg.solve(np.linalg.cholesky(covariance), centred.T):
        assert_follows(whitened, stats.norm.cdf)
    assert result["summary"].group.tolist() == ["", *offsets]
    assert result["loo"].group.tolist() == list(offsets) and result["summary"].converged.all()


@pytest.mark.skipif(not SCHOOL.exists(), reason="the school's counts are not at hand")
def test_the_boarding_school_has_the_means_of_grinsztajn_et_al():
    equations = {"S": "-beta*S*I/763", "I": "beta*S*I/763 - gamma*I"}
    study = arboflow.make_study(
        {"states": ["S", "I"], "parameters": ["beta", "gamma"], "equations": equations},
        parameters={"beta": 1, "gamma": 1, "phi": 1},
        initial={"S": 762, "I": 1},
        time={"origin": "1978-01-21", "end": 14},
    )
    draws = study.posterior(
        data={"file": pd.read_csv(SCHOOL), "time": "date", "value": "in_bed"},
        observe={"level": "I"},
        loss="negative_binomial",
        noise="1/phi",
        priors={
            "beta": {"normal": [2, 1]},
            "gamma": {"normal": [0.4, 0.5]},
            "phi": {"exponential": [5]},
        },
    )["draws"]
    assert [draws.beta.mean(), draws.gamma.mean()] == pytest.approx([1.73, 0.54], abs=0.01)
    assert (draws.beta / draws.gamma).mean() == pytest.approx(3.2, abs=0.05)


@needs_public(CASES)
def test_the_search_does_not_settle_for_calling_an_outbreak_noise(project, monkeypatch):
    """La Union's peak lies in the 2% tail of rho's prior, and is e^20 above a plain decline."""
    from arboflow.inference.posterior import sampler

    def stop(density, starts, progress):
        raise StopIteration(density.values(find(density, starts, progress).joint[0].u[None])[0])

    find = sampler.find_optima
    monkeypatch.setattr(sampler, "find_optima", stop)
    written = yaml.safe_load((REPOSITORY / "config/studies/la_union.yaml").read_text("utf-8"))
    model = (REPOSITORY / "config/models/vector_control.yaml").read_text("utf-8")
    study = project.study(model, {key: written[key] for key in ("parameters", "initial")})
    project.write("data/cases.csv", (CASES / "doh-epi-dengue-data-2016-2021.csv").read_bytes())
    data = {
        "file": "data/cases.csv",
        "time": "date",
        "value": "cases",
        "where": {"loc": "LA UNION"},
    }
    with pytest.raises(StopIteration) as stopped:
        study.posterior(
            data=data | {"from": "2019-06-30", "to": "2019-12-22"},
            observe={"count": "rho*alpha*infection_h"},
            loss="negative_binomial",
            priors={
                "B": {"lognormal": [5, 1]},
                "I_v0": {"lognormal": [1000, 2]},
                "rho": {"beta": [1, 9]},
            },
        )
    assert stopped.value.value[:3] == pytest.approx([18.5, 8200, 0.0023], rel=0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": {"c": {"beta": [1, 1]}}}, "unknown parameter 'c'"),
        ({"priors": {"a": {"normal": [50, 1]}}}, "lies outside its range, 0 to 6"),
        ({"priors": {"a": {"beta": [1, 1]}}, "budget": 100}, "too small to give 2,000 draws"),
        ({"priors": {"a": {"exponential": 5}}}, "takes a list of one value"),
        ({"priors": {"a": {"normal": ["b", 1]}, "b": {"beta": [1, 1]}}}, "has a prior itself"),
        ({"priors": {"a": {"beta": [1, 1]}}, "noise": "a - 2"}, "keeps the noise positive"),
        ({"priors": {"a": {"beta": [1, 1]}}, "observe": {"level": "log(-x)"}}, "not be solved"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(ArboflowError, match=cause):
        sampled(line(a={"range": [0, 6]}), **options)
