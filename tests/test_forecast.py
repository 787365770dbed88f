"""Forecasts: their quantiles against closed forms, their scores, and what they may not know."""

from datetime import date, timedelta

import numpy as np
import pytest
from in_process import build, inside, out_of_date
from scipy import stats
from support import close, refusal

from arboflow import ArboflowError
from arboflow.analyses.base import DataReport
from arboflow.analyses.forecast_data import History
from arboflow.core.errors import ConfigError
from arboflow.inference.forecast.scores import LEVELS, is_covered, weighted_interval_score
from arboflow.output.tables.rows import read_rows
from arboflow.project import Project
from arboflow.workflow.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

# Cases come at a steady rate, so a gamma prior gives a negative binomial forecast.
STEADY = "states: [X]\nparameters: [rate]\nequations: {X: rate}\n"
COUNTS = [12, 17, 9, 14, 15, 11, 20, 13, 31, 16]
MONDAY = date(2024, 1, 1)


def dated(values, step=7, first=MONDAY):
    return "".join(f"{first + timedelta(step * i)},{x}\n" for i, x in enumerate(values))


def steady(project, rows, forecast=None, data=None, header="day,cases", study=None, **posterior):
    project.write("data/c.csv", f"{header}\n{rows}")
    value = {} if (data or {}).get("combine") == "count" else {"value": "cases"}
    posterior = {
        "data": {"file": "data/c.csv", "time": "day", **value, **(data or {})},
        "observe": {"count": "rate"},
        "loss": "poisson",
        "priors": {"rate": {"gamma": [2, 1]}},
        "draws": 2000,
        "starts": 2,
        **posterior,
    }
    analyses = {"posterior": posterior, "forecast": {"from": "posterior", **(forecast or {})}}
    own = {"parameters": {"rate": 1}, "initial": {"X": 0}, "analyses": analyses, **(study or {})}
    return project.study(STEADY, own)


def planned(project):
    """The forecast and its study, as a job gets them."""
    found = Project(project.root)
    loaded = found.load("s")
    forecast = loaded.analyses["forecast"]
    study = forecast.study(loaded.config, found.settings)
    return forecast, type(study)(**{**vars(study), "root": str(project.root)})


def known_at(project, cutoff, horizon=3):
    """All that reaches the sampler and the forecast: by group, its origin, rows and periods."""
    forecast, study = planned(project)
    return {
        name: [
            x.study.origin,
            *(
                (s.times.tolist(), s.ends.tolist(), s.values.tolist())
                for s in x.group.series.values()
            ),
            *((s.times.tolist(), s.ends.tolist()) for s in x.future.values()),
        ]
        for name, x in History(forecast.fitted, study).at(cutoff, horizon).items()
        if not isinstance(x, ConfigError)
    }


def checked(project):
    forecast, study = planned(project)
    report = DataReport()
    with Project(project.root).load("s").sources.explaining():
        forecast.check_data("forecast", study, report)
    return report


def negative_binomial(cases, days, ahead):
    return stats.nbinom(2 + cases, (1 + days) / (1 + days + ahead)).ppf(LEVELS)


def test_wis_is_that_of_its_definition():
    quantiles, observed = stats.norm(100, 10).ppf([LEVELS] * 3), np.array([60.0, 103.0, 118.0])
    expected = np.abs(observed - 100) / 2
    for i, alpha in enumerate(2 * np.array(LEVELS[:11])):
        low, high = quantiles[:, i], quantiles[:, -1 - i]
        misses = np.maximum(low - observed, 0) + np.maximum(observed - high, 0)
        expected += alpha / 2 * (high - low + 2 / alpha * misses)
    assert len(LEVELS) == 23
    assert weighted_interval_score(observed, quantiles) == close(expected / 11.5)
    assert is_covered(observed, quantiles, 50).tolist() == [False, True, False]
    assert is_covered(observed, quantiles, 95).tolist() == [False, True, True]


def test_counts_follow_the_conjugate_forecast_and_later_rows_change_only_the_scores(project):
    options = {"cutoffs": ["2024-02-12"], "horizon": 4}
    result = steady(project, dated(COUNTS), options).run("forecast")
    table, scores = result["forecast"], result["scores"]
    assert table.date.unique().tolist() == ["2024-02-19", "2024-02-26", "2024-03-04", "2024-03-11"]
    for _, rows in table.groupby("horizon"):
        assert rows["quantile"].tolist() == list(LEVELS)
        assert np.abs(rows.value - negative_binomial(sum(COUNTS[:7]), 49, 7)).max() <= 1
    assert scores.observed.tolist() == [13, 31, 16] and scores.baseline_wis.tolist() == [7, 11, 4]
    assert scores.covered_95.tolist() == [True, False, True]
    (summary,) = result["summary"].itertuples()
    assert summary.relative_wis == close(scores.wis.sum() / 22) and summary.n == 3
    assert summary.coverage_95 == close(2 / 3) and summary.converged
    changed = steady(project, dated([*COUNTS[:7], 900, 0]), options).run("forecast")
    ended = steady(project, dated(COUNTS[:7])).run("forecast")
    assert changed["forecast"].to_csv() == ended["forecast"].to_csv() == table.to_csv()
    assert changed["scores"].observed.tolist() == [900, 0] and ended["scores"].empty


def test_a_fits_likelihood_gives_the_prediction_interval_of_least_squares(project):
    days, values = np.arange(1, 9), np.array([2.4, 3.6, 6.5, 7.7, 10.6, 11.5, 14.2, 15.7])
    project.write(
        "data/c.csv", "t,x\n" + "".join(f"{t},{x}\n" for t, x in zip(days, values, strict=True))
    )
    fit = {
        "data": {"file": "data/c.csv", "time": "t", "value": "x"},
        "observe": {"level": "X"},
        "estimate": {"rate": [0, 10]},
    }
    analyses = {"fit": fit, "forecast": {"from": "fit", "horizon": 2}}
    study = {"parameters": {"rate": 1}, "initial": {"X": 0}, "analyses": analyses}
    table = project.study(STEADY, study).run("forecast")["forecast"]
    slope = days @ values / (days @ days)
    sd = np.sqrt(((values - slope * days) ** 2).sum() / 7 * (1 + 100 / (days @ days)))
    last = table[table.horizon == 2]
    assert set(last.time) == {10} and set(last.cutoff) == {8}
    found = stats.t(7, 10 * slope, sd).cdf(last.value)
    assert found == pytest.approx(LEVELS, abs=0.02)


def test_a_running_total_goes_on_from_its_last_row(project):
    totals = np.cumsum([*COUNTS[:6], 200])  # The model's own total lies far below the last.
    result = steady(project, dated(totals), observe={"cumulative": "rate"}).run("forecast")
    exposure = 7 * sum(range(1, 8))
    for horizon, rows in result["forecast"].groupby("horizon"):
        expected = totals[-1] + negative_binomial(totals.sum(), exposure, 7 * horizon)
        assert np.abs(rows.value - expected).max() <= 1
    assert "goes on from the last total" in " ".join(result["notes"].note)


@pytest.mark.parametrize("shared", [[], ["rate"]])
def test_groups_are_forecast_alone_or_together(project, shared):
    rows = dated(f"{x},North" for x in COUNTS) + dated(f"{3 * x},South" for x in COUNTS[:5])
    rows += dated(["4,Late", "5,Late"], first=date(2024, 3, 4))
    options = {"cutoffs": ["2024-02-05"], "horizon": 1}
    study = steady(project, rows, options, header="day,cases,place", by="place", shared=shared)
    result, north, south = study.run("forecast"), sum(COUNTS[:6]), 3 * sum(COUNTS[:5])
    expected = {"North": (north, 42), "South": (south, 35)}
    assert result["forecast"].group.unique().tolist() == ["North", "South"]
    for name, own in result["forecast"].groupby("group"):
        known = (north + south, 77) if shared else expected[name]
        assert np.abs(own.value - negative_binomial(*known, 7)).max() <= 1
        assert set(own.date) == {"2024-02-12"}
    notes = dict(result["notes"].values)
    assert "too few rows" in notes["Late"] and "horizon 1 is 2 periods later" in notes["South"]
    assert result["scores"].group.tolist() == ["North"]


def test_chains_that_did_not_converge_are_marked(project, monkeypatch):
    monkeypatch.setattr("arboflow.inference.posterior.diagnostics.LEAST_ESS", 10**9)
    options = {"cutoffs": ["2024-02-12"], "horizon": 1}
    result = steady(project, dated(COUNTS), options, budget=9600).run("forecast")
    assert not any(result[name].converged.any() for name in ("summary", "scores", "intervals"))
    assert "did not converge at 2024-02-12" in result["notes"].note[0]


WEEKS = dated(COUNTS[:4])  # the last on 22 January
DAILY_LATER = dated([1] * 9, 1, date(2024, 1, 29))
CASES = dated([""] * 4, 3)  # the last on 10 January


@pytest.mark.parametrize(
    ("data", "rows", "later", "expected"),
    [
        ({}, WEEKS, DAILY_LATER, ["2024-01-01", [0, 7, 14, 21], [28, 35, 42], 49]),
        ({"stamp": "end"}, WEEKS, DAILY_LATER, ["2023-12-26", [0, 7, 14, 21], [28, 35, 42], 49]),
        (
            {"period": "until_next"},
            WEEKS,
            "2024-02-20,5\n2024-02-21,5\n",
            ["2024-01-01", [0, 7, 14, 21], [28, 35, 42], 49],
        ),
        (
            {"combine": "count", "per": "week"},
            CASES,
            "2024-01-25,\n2024-03-01,\n",
            ["2024-01-01", [0, 7, 14], [21, 28, 35], 42],
        ),
        ({"period": 2}, WEEKS, DAILY_LATER, ["2024-01-01", [0, 7, 14, 21], [28, 35, 42], 44]),
        (
            {},
            "2023-10-01,4\n2023-11-01,5\n2023-12-01,\n2024-01-01,6\n",
            "2024-02-15,3\n",
            ["2023-10-01", [0, 31, 92], [123, 152, 183], 213],
        ),
        (
            {"stamp": "end"},
            "2023-10-31,4\n2023-11-30,5\n2023-12-31,6\n",
            "2024-01-31,3\n",
            ["2023-10-01", [0, 31, 61], [92, 123, 152], 183],
        ),
    ],
    ids=["spacing", "end", "until_next", "line list", "gaps", "months", "ends of months"],
)
def test_periods_follow_the_rows_before_the_cutoff_alone(project, data, rows, later, expected):
    steady(project, rows, data=data)
    alone = known_at(project, "2024-01-24")
    origin, (times, _, _), (future, ends) = alone[""]
    assert [origin, times, future, ends[-1]] == expected
    as_time = float((date(2024, 1, 24) - date.fromisoformat(origin)).days)
    steady(project, rows + later, data=data)
    assert known_at(project, "2024-01-24") == known_at(project, as_time) == alone


def test_the_default_cutoff_uses_every_period_that_is_known_to_be_whole(project):
    rows = "2024-01-01,4\n2024-01-03,5\n2024-01-10,6\n2024-01-15,\n"
    steady(project, rows, data={"period": "until_next"})
    assert known_at(project, None)[""][1] == ([0, 2, 9], [2, 9, 14], [4, 5, 6])
    steady(project, dated([""] * 7, 3), data={"combine": "count", "per": "week"})
    _, past, (future, _) = known_at(project, None)[""]
    assert past == ([0, 7], [7, 14], [3, 2]) and future[0] == 14
    forecast, study = planned(project)
    history = History(forecast.fitted, study)
    assert history.groups[""].series["count"].values.tolist() == [3, 2]
    assert "ends on 2024-01-19, within a week" in history.notes[-1]


def test_each_series_goes_on_at_its_own_spacing(project):
    project.write("data/beds.csv", "t,beds\n" + "".join(f"{t},{2 * t}\n" for t in range(1, 40, 2)))
    cases = {"file": "data/c.csv", "time": "day", "value": "cases"}
    series = {
        "cases": {"data": cases, "observe": {"count": "rate"}, "loss": "poisson"},
        "beds": {
            "data": {"file": "data/beds.csv", "time": "t", "value": "beds"},
            "observe": {"level": "X"},
            "noise": 3,
        },
    }
    project.write("data/c.csv", "day,cases\n" + dated(COUNTS))
    analyses = {
        "fit": {"series": series, "estimate": {"rate": [0, 10]}},
        "forecast": {"from": "fit", "cutoffs": "2024-01-22", "horizon": 2},
    }
    study = {"parameters": {"rate": 1}, "initial": {"X": 0}, "analyses": analyses}
    result = project.study(STEADY, study).run("forecast")
    assert result["intervals"].time.tolist() == [28, 35, 23, 25]
    assert result["scores"].observed.tolist() == [15, 11, 46, 50]
    assert result["intervals"]["median"].tolist() == pytest.approx([14, 14, 46, 50], abs=1)
    assert len(result.plot().axes) == 2


def test_weather_from_after_the_cutoff_is_noted_and_must_reach_the_horizon(project):
    project.write("data/rain.csv", "day,mm\n" + dated([1] * 5 + [3] * 2))
    rain = {"file": "data/rain.csv", "time": "day", "value": "mm", "interpolate": "step"}
    project.write("data/c.csv", "day,cases\n" + dated(COUNTS))
    fit = {
        "data": {"file": "data/c.csv", "time": "day", "value": "cases"},
        "observe": {"count": "rate*rain"},
        "loss": "poisson",
        "estimate": {"rate": [0, 10]},
    }
    analyses = {"fit": fit, "forecast": {"from": "fit", "cutoffs": ["2024-01-22"], "horizon": 3}}
    study = {"parameters": {"rate": 1}, "initial": {"X": 0}, "inputs": {"rain": rain}}
    model = "states: [X]\nparameters: [rate]\ninputs: [rain]\nequations: {X: rate*rain}\n"
    result = project.study(model, study | {"analyses": analyses}).run("forecast")
    assert result["intervals"]["median"].tolist() == pytest.approx([13, 39, 39], abs=1)
    assert "uses the input rain from after its cutoff" in " ".join(result["notes"].note)
    project.edit("config/studies/s.yaml", "horizon: 3", "horizon: 4")
    with pytest.raises(ArboflowError, match=r"(?s)s.yaml:\d+.*ends too early.*Shorten 'horizon'"):
        checked(project)


@pytest.mark.parametrize(
    ("cutoff", "message"),
    [
        ("2023-06-01", "too few rows.*from 2024-01-08 on"),
        ("2024-01-07", "too few rows.*from 2024-01-08 on"),
        ("2042-01-08", "more than 200 reporting periods after the last row"),
    ],
)
def test_a_cutoff_that_cannot_be_used_gets_its_line(project, cutoff, message):
    steady(project, dated(COUNTS), {"cutoffs": ["2024-02-12", cutoff]})
    lines = (project.root / "config/studies/s.yaml").read_text().splitlines()
    line = next(i for i, text in enumerate(lines, 1) if cutoff in text)
    with pytest.raises(ArboflowError, match=f"(?s)s.yaml:{line}.*{message}"):
        checked(project)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ("{from: simulate}", "learns nothing from data"),
        ("{from: second}", "estimates of 'fit', which may have seen rows from after a cutoff"),
        ("{from: fit, parameters_from: fit}", "may have seen rows"),
        ("{from: fit, cutoffs: [12/02/2024]}", "neither a date nor a time"),
        ("{from: fit, cutoffs: [2024-02-12, 30]}", "some cutoffs are dates"),
        ("{from: fit, cutoffs: [30, 30.0]}", "listed twice"),
    ],
)
def test_bad_options_are_refused(project, forecast, message):
    project.write("data/c.csv", "day,cases\n" + dated(COUNTS))
    fit = "data: {file: data/c.csv, time: day, value: cases}, observe: {count: rate}"
    study = f"""\
        model: m
        parameters: {{rate: 1}}
        initial: {{X: 0}}
        time: {{end: 9, step: 1}}
        analyses:
          forecast: {forecast}
          simulate:
          fit: {{{fit}, estimate: {{rate: [0, 9]}}}}
          second: {{kind: fit, parameters_from: fit, {fit}, estimate: {{rate: [0, 9]}}}}
        """
    said = refusal(project, STEADY, study)
    assert "s.yaml:6" in said and message in said


def test_a_new_cutoff_reruns_no_other(project):
    project.write("config/config.yaml", "figures: {formats: [png], dpi: 50}")
    options = {"cutoffs": ["2024-02-12"], "horizon": 2}
    study = steady(project, dated(COUNTS), options)
    build(project)
    file = project.root / "results/s/forecast/forecast.csv"
    before = file.read_text().splitlines()
    values = [float(row["value"]) for row in read_rows(file)]
    assert values == study.run("forecast")["forecast"].value.tolist()
    assert "How the forecasts scored" in (project.root / "results/report.html").read_text()
    steady(project, dated(COUNTS), {"cutoffs": ["2024-01-29", "2024-02-12"], "horizon": 2})
    with inside(project):
        pending = [step.name for step in Plan({}).pending if step.task == "part"]
    assert pending == ["s/forecast/2024-01-29"]
    build(project)
    after = file.read_text().splitlines()
    assert after[-46:] == before[1:] and len(after) == 93 and not out_of_date(project)
