"""`prcc`: partial rank correlations and uncertainty bands, on a Latin hypercube or on draws."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from pydantic import Field

from arboflow.analyses.base import WithCurves, time_key
from arboflow.analyses.draws_ensemble import Hypercube, SampledOrDrawn
from arboflow.analyses.labels import Labels
from arboflow.analyses.sizes import enforce_rows
from arboflow.analyses.tables import NoteLog, Table, TableKeys, Tables
from arboflow.analyses.views import View
from arboflow.config.fields import Whole
from arboflow.config.study import StudyConfig
from arboflow.core.errors import Keys
from arboflow.model.study import Scenario, Study
from arboflow.sampling.design import Design

if TYPE_CHECKING:
    from arboflow.sampling.outcomes import Outcomes

STATISTICS = ["prcc", "low", "high", "p_value"]
_MEANINGS = {
    "prcc": (
        "The partial rank correlation coefficient (PRCC), between −1 and 1. It says how "
        "steadily the result rises or falls with this parameter, once the others' effects are "
        "removed."
    ),
    "low": "The lower end of the PRCC's 95% interval.",
    "high": "The upper end of that interval.",
    "p_value": ("The chance of a PRCC at least this far from 0 if the parameter had no effect."),
}
_SHARE_MEANINGS = {
    "share": "The share of the samples in which R0 is above 1.",
    "low": "The lower end of that share's 95% interval, by Wilson's method.",
    "high": "The upper end of that interval.",
    "samples": "How many samples have an R0.",
}
BAND_MEANINGS = {
    "median": "The median over the samples at that time.",
    "low": "The value below which 2.5% of the samples lie.",
    "high": "The value above which 2.5% of the samples lie.",
}


class Prcc(WithCurves, SampledOrDrawn):
    """Partial rank correlation coefficients and uncertainty bands, on a Latin hypercube.

    With `draws_from`, the draws take the place of the hypercube.

    See McKay, Beckman and Conover (1979) for the design, and Marino and others (2008) for PRCC.
    """

    takes_delays = True
    in_summary = False

    samples: Whole = Field(
        1000,
        description=(
            "How many samples to draw. It must be at least 4 more than the varied parameters. "
            "With `draws_from`, the default is all the draws."
        ),
    )

    def fewest_samples(self, parameters: int) -> int:
        return parameters + 4

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        parameters = {"parameter": partial(self.parameters, config)}
        caption = "Partial rank correlation coefficients, with 95% intervals."
        tables = {
            "prcc": Table(
                {"quantity": self.quantities, **parameters},
                [*STATISTICS, "note"],
                caption if self.quantities else "",
                STATISTICS,
                meanings=_MEANINGS,
                ranked_by="prcc",
            ),
            "samples": Table(
                named_columns="The value of that parameter or quantity in this sample.",
                holds="Every sample. A parameter is empty in a scenario that does not vary it.",
            ),
        }
        if "R0" in self.quantities:
            caption = "The share of samples in which R0 is above 1, with its 95% interval."
            share = ["share", "low", "high"]
            tables["threshold"] = Table(
                {},
                [*share, "samples"],
                caption,
                share,
                meanings=_SHARE_MEANINGS,
                holds="The share of samples with R0 above 1. It is written if R0 is in `of`.",
            )
        if self.curves:
            in_time: TableKeys = {"variable": self.curves, **time_key(config)}
            tables["bands"] = Table(
                in_time,
                ["median", "low", "high"],
                meanings=BAND_MEANINGS,
                holds="The spread of each curve over the samples. It is written with `curves`.",
            )
            tables["prcc_curves"] = Table(
                {**in_time, **parameters},
                STATISTICS,
                meanings=_MEANINGS,
                holds="The PRCC of each curve at each time. It is written with `curves`.",
            )
        return tables | self.solver_table(config)

    def views(self, labels: Labels) -> list[View]:
        symbols = labels.expressions(self.parameters(labels.config))
        found = []
        if quantities := self.quantities:
            units = {name: labels.text(labels.config.described(name).unit) for name in symbols}
            short = {
                n: f"{symbols[n]} ({unit})" if unit else symbols[n] for n, unit in units.items()
            }
            varied = self.varied(labels.config)
            against = {key: {name: short[name] for name in names} for key, names in varied.items()}
            sampled = labels.separate(labels.quantity_series, quantities)
            if "R0" in sampled:  # Its full name is too long for these small panels.
                sampled["R0"] = replace(sampled["R0"], axis_label="$R_0$")
            found += [
                View(
                    "prcc",
                    ("bars",),
                    labels.statistic("PRCC", labels.quantities(quantities)),
                    {"parameter": ""},
                    "Partial rank correlation coefficients of {series}, with 95% intervals.",
                    text_columns=("parameter", "note"),
                    symbols=symbols,
                    long=("quantity", "prcc"),
                    intervals={"prcc": ["", "low", "high"]},
                ),
                View(
                    "samples",
                    ("scatter",),
                    sampled,
                    {"parameter": ""},
                    "Samples of {series}, against the varied parameters.",
                    "_scatter",
                    symbols=symbols,
                    one_scenario=True,
                    against=against,
                    extra={"is_in_chain_order": bool(self.draws_from)},
                ),
            ]
        if self.curves:
            dated = {"is_dated_by_source": bool(self.sampled_source)}
            in_time = labels.statistic("PRCC", labels.expressions(self.curves))
            found += [
                View(
                    "bands",
                    ("bands",),
                    labels.separate(labels.series, self.curves),
                    labels.time_axis(),
                    f"The samples of {{series}} {labels.over_time}: their median, and the band "
                    "that holds 95% of them.",
                    "_bands" if found else "",
                    long=("variable", "median"),
                    intervals={"median": ["", "low", "high"]},
                    extra=dated,
                ),
                View(
                    "prcc_curves",
                    ("lines",),
                    {text: replace(series, reference=0.0) for text, series in in_time.items()},
                    labels.time_axis() | {"parameter": ""},
                    f"Partial rank correlation coefficients of {{series}} {labels.over_time}.",
                    "_curves",
                    text_columns=("parameter",),
                    symbols=symbols,
                    long=("variable", "prcc"),
                    ranked=True,
                    y_range=(-1.05, 1.05),
                    extra=dated,
                ),
            ]
        return found

    def check(self, config: StudyConfig, keys: Keys) -> None:
        super().check(config, keys)
        self.check_curves(config, keys, list(self.vary or ()))
        if self.curves:
            varied = sum(map(len, self.varied(config).values()))
            enforce_rows(config, varied * len(self.curves), (*keys, "curves"))

    def summarise(
        self, study: Study, scenario: Scenario, design: Design, outcomes: Outcomes, notes: NoteLog
    ) -> Tables:
        from arboflow.analyses.prcc_tables import PrccTables, on_draws

        if isinstance(design, Hypercube):
            maker = PrccTables(study, scenario, design.names, design.strata, notes)
        else:
            design, maker = on_draws(study, scenario, design, notes)
        tables = maker.of_quantities(self.quantities, design.points, outcomes.values)
        return tables | (maker.of_curves(self.curves, outcomes) if self.curves else {})

    def finished(self, tables: Tables, study: Study) -> Tables:
        # A parameter that varies only in a later scenario would come after the quantities.
        varied = [name for name in self.vary or study.parameters if name in tables["samples"]]
        columns = list(dict.fromkeys(["scenario", *varied, *self.quantities]))
        if list(tables["samples"]) != columns:
            tables["samples"] = tables["samples"][columns]
        return tables
