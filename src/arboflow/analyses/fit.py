"""`fit`: parameters estimated from reported cases."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from arboflow.analyses.base import MOST_THREADS, TriedValues
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.fit_meanings import HOLDS, MEANINGS
from arboflow.analyses.labels import Labels
from arboflow.analyses.start_notes import start_notes_at_estimates
from arboflow.analyses.tables import NoteLog, Table, TableKeys, Tables
from arboflow.analyses.views import Series, View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Name, Whole
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.core.progress import Progress
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Study

if TYPE_CHECKING:
    from arboflow.inference.fitter import Estimate

_STATUSES = ["ok", "one_sided", "at_bound", "not_identifiable"]


class Fit(WithData):
    """Parameters estimated from data.

    They maximise the likelihood, from several starts. The package `inference` has the methods.
    The tables are `estimates`, `fitted`, `noise`, `fit`, `data` and `notes`, and `profiles` if
    asked for.
    """

    takes_delays = True

    estimate: dict[Name, tuple[Expression, Expression]] = Field(
        min_length=1, description="For each parameter to estimate, its bounds: [low, high]."
    )
    method: Literal["trust_region", "nelder_mead"] = Field(
        "trust_region", description="The optimiser: trust_region (the default) or nelder_mead."
    )
    starts: Whole = Field(32, ge=1, le=10_000, description="How many points to search from.")
    profile: bool = Field(
        False,
        description=(
            "Whether to write and draw the profile likelihood of every parameter. By default a "
            "parameter is profiled only where its interval needs it."
        ),
    )

    @property
    def estimated(self) -> list[str]:
        return list(self.estimate)

    def threads(self, config: StudyConfig) -> int:
        return MOST_THREADS if self.by and not self.shared else 1

    def needs(self) -> Needs:
        bounds = [text for pair in self.estimate.values() for text in pair]
        needs = super().needs()
        return replace(needs, expressions=[*needs.expressions, *bounds])

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        def table(keys: TableKeys, values: list[str], caption: str, headline: list[str]) -> Table:
            return Table(keys, values, caption, headline, "group")

        plain, interval = Table(first_column="group"), ["estimate", "low", "high"]
        noisy = [name for name, series in self.all_series.items() if series.loss != "poisson"]
        of_noise = "The noise of the data about the model, with 95% intervals."
        estimates, of_estimates = [*interval, "status"], "Estimates, with 95% intervals."
        goodness = ["r_squared", "aic", "n"]
        tables = {
            "data": plain,
            "fitted": plain,
            "estimates": table({"parameter": self.estimated}, estimates, of_estimates, interval),
            "noise": table({"series": noisy}, interval, of_noise, interval) if noisy else plain,
            "fit": table({}, ["value", *goodness], "Goodness of fit.", goodness),
        }
        tables["estimates"] = replace(tables["estimates"], choices={"status": _STATUSES})
        tables["fit"] = replace(tables["fit"], leading=goodness)
        if self.profile:
            tables["profiles"] = plain
        return {
            name: replace(each, meanings=MEANINGS[name], holds=HOLDS.get(name, ""))
            for name, each in tables.items()
        }

    def views(self, labels: Labels) -> list[View]:
        observed, residuals, sources = {}, {}, []
        for name, series in self.all_series.items():
            axis_label = labels.text(name[:1].upper() + name[1:])
            observed[name] = Series(labels.text(series.data.label or "Data"), axis_label, name)
            axis_label = f"Residual of {labels.text(name)}" if self.series else "Residual"
            residuals[name] = Series("", axis_label, name)
            if series.data.label:
                sources.append(f"{series.data.label.rstrip('.')}.")
            if series.data.synthetic:
                sources.append("The data are made up, not observed.")
        of_fit = "The data on {series} over time, and the fitted model with its 95% "
        of_fit = " ".join([of_fit + "confidence band.", *dict.fromkeys(sources)])
        of_residuals = "Deviance residuals of the fit to {series}, in standard deviations."
        time, long = labels.time_axis(), ("series", "observed")
        view = partial(View, "fitted", axes=time, long=long, text_columns=("date",))
        found = [
            view(("fit",), observed, caption=of_fit, number_columns=("fitted", "low", "high")),
            view(
                ("residuals",),
                residuals,
                caption=of_residuals,
                suffix="_residuals",
                number_columns=("residual",),
            ),
        ]
        if self.profile:
            found.append(
                View(
                    "profiles",
                    ("profile",),
                    labels.separate(labels.series, self.estimate),
                    {"value": ""},
                    "Profile likelihoods of {series}. The 95% interval is where a curve lies below "
                    "the dotted line.",
                    "_profiles",
                    long=("parameter", "deviance"),
                    number_columns=("cutoff",),
                )
            )
        return found

    def tried_values(self) -> TriedValues:
        return {name: (bounds, ("estimate", name)) for name, bounds in self.estimate.items()}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        super().check(config, keys)
        for name, bounds in self.estimate.items():
            here = (*keys, "estimate", name)
            config.scope.require(name, PARAMETER, here, " in 'estimate'")
            ((low, high),) = self.checked_numbers(bounds, config, here)
            if low >= high:
                cause = f"the bounds of '{name}' leave no room"
                raise ConfigError(cause, "Write [low, high].", here)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.analyses.fit_tables import FitTables
        from arboflow.inference.fitter import FitSettings, fit_all

        groups, said = self.read(study)
        notes.add(BASELINE, *said)
        settings = FitSettings(self.estimate, self.method, self.starts, self.profile)
        joints, series = self.joints(groups), self.all_series.values()
        is_plain = not self.shared and not any(each.noise for each in series)
        tables, progress = FitTables([each.loss for each in series], is_plain), Progress()
        found: dict[str, Estimate | ConfigError] = {}
        with closing(fit_all(settings, joints, study.cores)) as results:  # It ends its workers.
            for joint, result in zip(joints, results, strict=True):
                if isinstance(result, ConfigError):
                    found |= dict.fromkeys(joint.groups, result)
                    continue
                found |= result.groups
                shared = result.shared.parameters if result.shared else {}
                for name, own in result.groups.items():
                    values = {key: x.value for key, x in (shared | own.parameters).items()}
                    said = start_notes_at_estimates(joint.groups[name].study, values)
                    notes.add(name or BASELINE, *said)
                if result.shared:
                    notes.add(BASELINE, *tables.add_shared(joint.groups, result))
                elif self.by:
                    progress(f"fit: {len(found)} of {len(joints)} groups")
        failures = [each for each in found.values() if isinstance(each, ConfigError)]
        if len(failures) == len(found):
            raise failures[0]
        for name, group in groups.items():
            outcome = group if isinstance(group, ConfigError) else found[name]
            if isinstance(outcome, ConfigError):
                notes.add(name or BASELINE, *tables.add_failure(name, group, outcome))
            elif not isinstance(group, ConfigError):
                notes.add(name or BASELINE, *tables.add(name, group, outcome))
        return tables.tables()

    def bounds(self, study: Study) -> dict[str, list[float]]:
        """Each estimated parameter's bounds as numbers, in a study or in one group's."""
        values = study.values(study.scenarios[0])
        return {
            name: [study.value(text, values) for text in pair]
            for name, pair in self.estimate.items()
        }
