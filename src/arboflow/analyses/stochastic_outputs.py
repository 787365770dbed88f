"""What `stochastic` declares: its tables, what their columns mean, and its figures."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from arboflow.analyses.base import time_key
from arboflow.analyses.draws import CONVERGED
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import FLAG_WORDS, Table
from arboflow.analyses.views import Series, SeriesOnDemand, View
from arboflow.config.study import StudyConfig

if TYPE_CHECKING:
    from arboflow.analyses.stochastic import Stochastic

_MOST_PANELS = 12
_SPREAD = {
    "mean": "The mean over the runs.",
    "sd": "The standard deviation over the runs.",
    "median": "The median over the runs.",
    "low": "The lower end of the range that holds the central 95% of the runs.",
    "high": "The upper end of that range.",
    "undefined": "How many runs have no value here. The other columns describe the rest.",
}
_QUANTITIES = _SPREAD | {
    "mean": "The mean over the runs. For a quantity that is 1 or 0, it is the chance of a 1.",
    "mean_low": "The lower end of the 95% interval of the mean itself. More runs narrow it.",
    "mean_high": "The upper end of that interval.",
    "converged": CONVERGED,
}
_CURVES = _SPREAD | {
    "deterministic": (
        "The solution of the differential equations. With `draws_from`, it is at each "
        "parameter's median."
    ),
}
_RUN = {".run": "The run's number. It has the same random numbers in every scenario."}
_PATHS = _RUN | {
    "time": "The output time.",
    "variable": "The state or expression that the curve follows.",
    "value": "The curve's value in this run.",
}
_EXTINCTION = {
    "probability": "The share of the runs in which no one is infected at this time.",
    "low": "The lower end of its 95% interval, by Wilson's method. More runs narrow it.",
    "high": "The upper end of that interval.",
}
_BRANCHING = {
    "state": "The infected state of the first case.",
    "extinction": (
        "The chance that one case in this state starts no outbreak, by the branching process at "
        "the disease-free state."
    ),
    "outbreak": "The chance that it does start one, which is 1 less `extinction`.",
    "formula": (
        "`extinction` in terms of the parameters, if it has a small closed form. It has been "
        "checked against the number, and holds while no threshold such as R0 = 1 is crossed."
    ),
    "note": "Why there is no number, or what limits its meaning.",
}
_SOLVER = {
    "engine": "The method: exact simulates every event, and tau_leap takes many at once.",
    "solves": "How many runs were simulated.",
    "note": "Why that method was used.",
    "events": "The mean number of events in a run.",
    "leaping": "How many runs took any leap. The others are exact.",
}


def tables(analysis: Stochastic, config: StudyConfig) -> dict[str, Table]:
    found, flags = {}, ["converged"] if analysis.sampled_source else []
    spread = ["mean", "sd", "median", "low", "high"]
    if analysis.of:
        numbers = [*spread, "mean_low", "mean_high"]
        found["quantities"] = Table(
            {"quantity": analysis.of},
            [*numbers, "undefined", *flags],
            f"Means, medians and the range of the central 95%, over {_runs_in_words(analysis)}.",
            numbers,
            meanings=_QUANTITIES,
            choices=dict.fromkeys(flags, FLAG_WORDS),
            holds="The spread of each quantity over the runs. It is written with `of`.",
        )
        found["runs"] = Table(
            meanings=_RUN | {".draw": "With `draws_from`: the number of the draw that it used."},
            named_columns="The value of that quantity in this run.",
            holds="Each quantity in each run. It is written with `of`.",
        )
    if infected := config.whole.model.infected:
        found["branching"] = Table(
            {"state": list(infected)},
            ["extinction", "outbreak"],
            "The chance that one case starts no outbreak, by the branching process.",
            ["extinction", "outbreak"],
            meanings=_BRANCHING,
            unprinted=["formula"],
            headline_name="chance that one case starts no outbreak",
            holds="The chance that one case starts no outbreak. The model must name `infected`.",
        )
        found["extinction"] = Table(
            time_key(config),
            ["probability", "low", "high"],
            meanings=_EXTINCTION,
            holds="The chance that no one is infected, by time. The model must name `infected`.",
        )
    found["bands"] = Table(
        {"variable": analysis.followed(config.whole), **time_key(config)},
        [*spread, "deterministic"],
        meanings=_CURVES,
        holds="The spread of each curve over the runs, beside the deterministic solution.",
    )
    found["paths"] = Table(
        meanings=_PATHS | _CURVES,
        holds="The curves of the first 20 runs, beside the band of all the runs.",
    )
    found["solver"] = Table(meanings=_SOLVER, holds="The method that was used, and why.")
    return found


def _runs_in_words(analysis: Stochastic) -> str:
    runs = f"{analysis.runs:,} stochastic run{'' if analysis.runs == 1 else 's'}"
    return f"{runs} at draws from {analysis.origin_of_draws}" if analysis.draws_from else runs


def views(analysis: Stochastic, labels: Labels) -> list[View]:
    # A caption's braces stand for its series.
    runs = _runs_in_words(analysis).replace("{", "(").replace("}", ")")
    dated = {"is_dated_by_source": bool(analysis.sampled_source)}
    found = _of_curves(analysis, labels, runs, dated)
    if analysis.of:
        series = labels.separate(labels.quantity_series, analysis.of)
        found += [
            View(
                "runs",
                ("histogram",),
                series,
                {"scenario": ""},
                f"The distribution of {{series}}, over {runs}. The dot is the median, and the line "
                "through it holds 95% of the runs.",
                "_histograms",
            ),
            View(
                "quantities",
                ("means",),
                {x: replace(s, axis_label=f"{s.axis_label}, mean") for x, s in series.items()},
                {"scenario": ""},
                f"The mean of {{series}} over {runs}, with its 95% interval.",
                "_means",
                long=("quantity", "mean"),
                number_columns=("mean_low", "mean_high"),
            ),
        ]
    if infected := labels.config.whole.model.infected:
        words = "Chance that no one is infected"
        found.append(
            View(
                "extinction",
                ("extinction",),
                {"probability": Series(words, words)},
                labels.time_axis(),
                f"The share of {runs} in which no one is infected, {labels.over_time}, with its "
                "95% interval.",
                "_extinction",
                number_columns=("low", "high"),
                extra=dated,
            )
        )
        found.append(_of_branching(infected, labels))
    return found


def _of_curves(
    analysis: Stochastic, labels: Labels, runs: str, dated: dict[str, bool]
) -> list[View]:
    study = labels.config.whole
    curves = dict.fromkeys(analysis.followed(study))
    series = SeriesOnDemand(curves, lambda text: labels.separate(labels.series, [text])[text])
    scenarios = len(analysis.chosen(labels.config))

    def panels(room: int) -> list[list[str]]:
        """Where all the states do not fit, the infected ones matter most."""
        is_crowded = not analysis.curves and len(curves) > room
        return [[x] for x in (is_crowded and study.model.infected) or curves]

    return [
        View(
            "paths",
            ("paths",),
            series,
            labels.time_axis(),
            f"The first {min(20, analysis.runs)} of {runs} of {{series}} {labels.over_time}, over "
            "the band that holds 95% of all the runs. The dashed line is the deterministic "
            "solution.",
            panels=panels(_MOST_PANELS // min(scenarios, 2)),
            long=("variable", "value"),
            number_columns=(".run", "low", "high", "deterministic"),
            extra=dated,
        ),
        View(
            "bands",
            ("run_bands",),
            series,
            labels.time_axis(),
            f"The median of {{series}} {labels.over_time}, and the band that holds 95% of {runs} "
            "at each time. A dashed line is the deterministic solution.",
            "_bands",
            panels=panels(_MOST_PANELS),
            long=("variable", "median"),
            number_columns=("low", "high", "deterministic"),
            extra=dated,
        ),
    ]


def _of_branching(infected: list[str], labels: Labels) -> View:
    """Its one series is `outbreak`, and the states are told apart within the panel."""
    count = min(len(infected), 40)
    shown = [infected[i * len(infected) // count] for i in range(count)]
    words = "Chance that one case starts an outbreak"
    return View(
        "branching",
        ("outbreak",),
        {"outbreak": Series(words, words)},
        {"scenario": ""},
        "The chance that one case starts an outbreak, by the branching process.",
        "_branching",
        text_columns=("state",),
        extra={"states": [[x, labels.expression(x)] for x in shown], "count": len(infected)},
    )
