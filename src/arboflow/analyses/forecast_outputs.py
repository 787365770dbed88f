"""What a `forecast` declares of its tables and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arboflow.analyses.labels import Labels
from arboflow.analyses.meanings import SHARED
from arboflow.analyses.tables import FLAG_WORDS, Table
from arboflow.analyses.views import Series, View

if TYPE_CHECKING:
    from arboflow.analyses.forecast import Forecast

_SERIES = {"series": SHARED["series"]}
_PLACE = {
    "cutoff": "The date, or model time, of the last rows that the forecast could use.",
    "horizon": "How many reporting periods after the cutoff this one is, from 1.",
}
_TIME = {
    "time": "The period's model time, as in the fit: for a count, the time at which it starts.",
}
_CONVERGED = {"converged": "Whether the sampling behind this row converged."}
_RANGES = {
    "median": "The median of the report, with the noise of observation.",
    "low": "The lower end of its central 95% interval.",
    "high": "The upper end of that interval.",
    "low_50": "The lower end of its central 50% interval.",
    "high_50": "The upper end of that interval.",
}
_QUANTILES = {
    "quantile": "One of the forecast hubs' 23 levels: 0.01, 0.025, 0.05, 0.1, ... 0.975, 0.99.",
    "value": "The value that the report stays at or below, with that probability.",
}
_SCORES = {
    "wis": "The weighted interval score, in the data's own unit. Lower is better.",
    "baseline_wis": "The same for the last value before the cutoff, carried on with no interval.",
    "observed": "What was then reported.",
    "covered_50": "Whether it lay within the central 50% interval.",
    "covered_95": "Whether it lay within the central 95% interval.",
}
_SUMMARY = {
    "relative_wis": "The mean WIS divided by the baseline's. Below 1, the model did better.",
    "wis": "The mean weighted interval score, over all cutoffs and horizons. Lower is better.",
    "baseline_wis": "The same for the last value before each cutoff, carried on.",
    "coverage_50": "The share of the reports that lay within their 50% intervals.",
    "coverage_95": "The share that lay within their 95% intervals.",
    "n": "How many reports were scored.",
    "converged": "Whether the sampling converged at all the cutoffs that were scored.",
}


def tables(forecast: Forecast) -> dict[str, Table]:
    series = {"series": list(forecast.fitted.all_series)}
    cutoffs: Any = sorted(forecast.cutoffs) or None
    periods = {**series, "cutoff": cutoffs, "horizon": list(range(1, forecast.horizon + 1))}
    summary = Table(
        series,
        list(_SUMMARY),
        "How the forecasts scored against the later reports.",
        ["relative_wis", "wis", "baseline_wis", "coverage_50", "coverage_95"],
        "group",
        meanings=_SUMMARY,
        choices={"converged": FLAG_WORDS},
        headline_name="relative WIS",
    )
    if not forecast.cutoffs:  # Nothing comes after the last row, so there is nothing to print.
        holds = "The mean scores of each series. It has rows only if `cutoffs` has past ones."
        summary = Table(first_column="group", meanings=_SUMMARY, holds=holds)
    return {
        "summary": summary,
        "intervals": Table(
            periods,
            [*_RANGES, *_CONVERGED],
            "The forecast of each report, with its 95% and 50% intervals.",
            ["median", "low", "high"],
            "group",
            meanings=_PLACE | _TIME | _RANGES | _CONVERGED,
            choices={"converged": FLAG_WORDS},
        ),
        "forecast": Table(
            first_column="group",
            meanings=_SERIES | _PLACE | _TIME | _QUANTILES,
            holds="The quantiles of each report, as the forecast hubs ask for them.",
        ),
        "scores": Table(
            periods,
            list(_SCORES),
            first_column="group",
            meanings=_PLACE | _SCORES | _CONVERGED,
            choices=dict.fromkeys(["covered_50", "covered_95"], FLAG_WORDS),
            holds="The score of each forecast whose report is in the data.",
        ),
        "fans": Table(
            first_column="group",
            meanings={
                **_SERIES,
                "cutoff": "The forecast's cutoff. It is empty in a row of the data.",
                **_TIME,
                "observed": "The value in the data.",
                **_RANGES,
            },
            holds="The data and the intervals together, as the figure draws them.",
        ),
    }


def views(forecast: Forecast, labels: Labels) -> list[View]:
    shown, sources = {}, []
    for name, series in forecast.fitted.all_series.items():
        axis_label = labels.text(name[:1].upper() + name[1:])
        shown[name] = Series(labels.text(series.data.label or "Data"), axis_label, name)
        if series.data.synthetic:
            sources.append("The data are made up, not observed.")
    caption = (
        "The data on {series} over time, and the forecast from each cutoff: its "
        "median, and its 50% and 95% intervals. Each was fitted only to the rows before it begins."
    )
    return [
        View(
            "fans",
            ("fans",),
            shown,
            labels.time_axis(),
            " ".join([caption, *dict.fromkeys(sources)]),
            long=("series", "observed"),
            text_columns=("date", "cutoff"),
            number_columns=tuple(_RANGES),
        )
    ]
