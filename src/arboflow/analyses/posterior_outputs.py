"""What a `posterior` declares of its tables and figures."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from arboflow.analyses.labels import Labels
from arboflow.analyses.meanings import SHARED
from arboflow.analyses.tables import FLAG_WORDS, Table
from arboflow.analyses.views import Series, View

if TYPE_CHECKING:
    from arboflow.analyses.posterior import Posterior

_SUMMARY = {
    "parameter": (
        "The parameter. A name such as sd.cases or dispersion.cases is the noise of that series."
    ),
    "mean": "The mean of its draws.",
    "sd": "Their standard deviation.",
    "median": "Their median.",
    "low": "The lower end of the central 95% credible interval.",
    "high": "The upper end of that interval.",
    "rhat": "R-hat, which compares the four chains. It is close to 1 where they agree.",
    "ess_bulk": "The effective sample size: how many independent draws these are worth.",
    "ess_tail": "The same, for the 5% and 95% quantiles.",
    "converged": (
        "Whether all the parameters that were sampled together have converged: R-hat is at most "
        "1.01, every effective sample size is at least 1000, and the chains neither drift nor "
        "stick."
    ),
}
_DRAWS = {
    ".chain": "The chain, from 1 to 4. Each is a separate ensemble of walkers.",
    ".iteration": "The draw's place in its chain. Each walker's draws stand together.",
    ".draw": "The draw's place among all.",
}
_PREDICTIVE = {
    **{name: SHARED[name] for name in ("series", "time", "date")},
    "observed": "The value in the data.",
    "median": "The median of a new observation of this row, noise included.",
    "low": "The lower end of its central 95% interval.",
    "high": "The upper end of that interval.",
}
_LOO = {
    "elpd": (
        "The expected log predictive density: how well each row is predicted from all the others. "
        "Of two models of the same data, the higher is the better."
    ),
    "se": "Its standard error.",
    "p_loo": "The effective number of parameters.",
    "note": "Why these numbers are unreliable or missing, if they are.",
}
_DENSITIES = {
    "group": SHARED["group"],
    "value": "The middle of a bin of the parameter's values.",
    "prior": "The prior's density there.",
    "posterior": "The density of the draws in that bin.",
    "scale": "Whether the bins are equally wide on a linear or on a log scale.",
}


def noise_parameters(posterior: Posterior) -> dict[str, tuple[str, str]]:
    """The noises that are sampled under the default prior: by name, their kind and their series."""
    kinds = {"least_squares": "sd", "lognormal": "sd", "negative_binomial": "dispersion"}
    return {
        f"{kinds[series.loss]}.{name}": (kinds[series.loss], name)
        for name, series in posterior.all_series.items()
        if series.noise is None and series.loss in kinds
    }


def tables(posterior: Posterior) -> dict[str, Table]:
    return {
        "summary": Table(
            {"parameter": [*posterior.priors, *noise_parameters(posterior)]},
            [name for name in _SUMMARY if name != "parameter"],
            "The posterior of each parameter, with its 95% credible interval.",
            ["median", "low", "high", "mean", "sd"],
            "group",
            meanings=_SUMMARY,
            choices={"converged": FLAG_WORDS},
        ),
        "loo": Table(
            {},
            ["elpd", "se", "p_loo"],
            "How well the model predicts each row from the others (leave-one-out).",
            ["elpd", "se", "p_loo"],
            "group",
            meanings=_LOO,
        ),
        "draws": Table(
            first_column=".chain",
            meanings=_DRAWS,
            named_columns="The parameter's value. A group's own is named as in b[North].",
            holds="The draws, in the layout that ArviZ and R's posterior package read.",
        ),
        "predictive": Table(
            first_column="group",
            meanings=_PREDICTIVE,
            holds="For each row of the data, where a new observation would fall.",
        ),
        "densities": Table(
            first_column="parameter",  # A panel draws one parameter, for all groups.
            meanings=_DENSITIES,
            holds="Each parameter's prior and posterior density, as the figure draws them.",
        ),
    }


def views(posterior: Posterior, labels: Labels) -> list[View]:
    """Each parameter has one panel, whatever the number of groups."""
    unknowns = labels.separate(labels.series, posterior.priors)
    for name, (kind, series) in noise_parameters(posterior).items():
        label = labels.text(f"{kind} of {series}")
        unknowns[name] = Series(label, label, name, described=f"the {kind} of {series}")
    together = {name: replace(series, family="") for name, series in unknowns.items()}
    observed, sources = {}, []
    for name, each in posterior.all_series.items():
        axis_label = labels.text(name[:1].upper() + name[1:])
        observed[name] = Series(labels.text(each.data.label or "Data"), axis_label, name)
        if each.data.label:
            sources.append(f"{each.data.label.rstrip('.')}.")
        if each.data.synthetic:
            sources.append("The data are made up, not observed.")
    of_predictive = (
        "The data on {series} over time, and the median and 95% interval of a new "
        "observation under the posterior."
    )
    found = [
        View(
            "predictive",
            ("predictive",),
            observed,
            labels.time_axis(),
            " ".join([of_predictive, *dict.fromkeys(sources)]),
            long=("series", "observed"),
            text_columns=("date",),
            number_columns=("median", "low", "high"),
        ),
        View(
            "densities",
            ("densities",),
            unknowns,
            {"value": ""},
            "The posterior and the prior of {series}. Each axis spans the posterior, so a much "
            "wider prior looks flat.",
            "_priors",
            long=("parameter", "posterior"),
            text_columns=("group", "scale"),
            number_columns=("prior",),
        ),
        View(
            "draws",
            ("traces",),
            together,
            {".iteration": "Draw"},
            "The draws of the four chains, each with one walker after another. Chains that have "
            "converged overlap, and show no pattern.",
            "_traces",
            panels=[list(together)],
        ),
    ]
    if len(unknowns) > 1:
        caption = "Draws of two parameters at a time. A tilted cloud shows that they trade off."
        axes, panels = {".draw": ""}, [list(together)]
        found.append(View("draws", ("pairs",), together, axes, caption, "_pairs", panels))
    return found
