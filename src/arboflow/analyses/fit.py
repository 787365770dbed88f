"""`fit`: parameters estimated from reported cases."""

from __future__ import annotations

import sys
import time
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from arboflow.analyses.base import (
    MOST_THREADS,
    Analysis,
    NoteLog,
    Notes,
    Shape,
    Shapes,
    Tables,
    TriedValues,
)
from arboflow.config.checks import PARAMETER
from arboflow.config.data import Data
from arboflow.config.fields import Expression, Invalid, Label, Name, Section, Whole
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Study
from arboflow.model.timeline import TimeSpan

Loss = Literal["least_squares", "poisson", "negative_binomial"]


class Observe(Section):
    """What a row of data is, in the model."""

    level: Expression | None = Field(None, description="The value at the row's time.")
    count: Expression | None = Field(None, description="The integral over the row's period.")
    cumulative: Expression | None = Field(None, description="The integral up to the period's end.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise Invalid(
                "'observe' has one entry", "Write {level: X}, {count: X} or {cumulative: X}."
            )
        return self

    @property
    def pair(self) -> tuple[str, str]:
        return next(iter(self.model_dump(exclude_none=True).items()))


class Series(Section):
    data: Data
    observe: Observe
    loss: Loss = "least_squares"


class Fit(Analysis):
    """Parameters estimated from data."""

    data: Data | None = None
    observe: Observe | None = None
    loss: Loss | None = Field(None, description="Default: least_squares.")
    series: dict[Label, Series] = Field({}, description="Several, in place of those three keys.")
    estimate: dict[Name, tuple[Expression, Expression]] = Field(min_length=1, description="Bounds.")
    method: Literal["trust_region", "nelder_mead"] = "trust_region"
    starts: Whole = Field(32, ge=1, le=10_000)
    profile: bool = Field(False, description="Profile every parameter, and draw the profiles.")
    by: Label | None = Field(None, description="A column, each of whose values gets its own fit.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (
            any((self.data, self.observe, self.loss))
            if self.series
            else not (self.data and self.observe)
        ):
            raise Invalid(
                "a fit has 'data' and 'observe', or else 'series'", "Give one of the two forms."
            )
        if self.scenarios not in (None, [BASELINE]):
            raise Invalid("a fit runs on the baseline", "Remove 'scenarios'.", ("scenarios",))
        return self

    @property
    def all_series(self) -> dict[str, Series]:
        if self.data and self.observe:
            return {
                self.data.name: Series(
                    data=self.data, observe=self.observe, loss=self.loss or "least_squares"
                )
            }
        return self.series

    @property
    def observed(self) -> dict[str, tuple[Data, str, str]]:
        """Each series' file, what its rows are (level, count or cumulative), and its loss."""
        return {name: (s.data, s.observe.pair[0], s.loss) for name, s in self.all_series.items()}

    @property
    def gives_estimates(self) -> bool:
        return not self.by

    def threads(self, config: StudyConfig) -> int:
        return MOST_THREADS if self.by else 1

    def files(self) -> dict[Keys, Data]:
        return {
            (*self._keys(name), "data"): series.data for name, series in self.all_series.items()
        }

    def _keys(self, series: str) -> Keys:
        return ("series", series) if self.series else ()

    def chosen(self, config: StudyConfig) -> list[str]:
        return [BASELINE]

    def needs(self) -> Needs:
        bounds = [text for pair in self.estimate.values() for text in pair]
        observed = [series.observe.pair[1] for series in self.all_series.values()]
        return Needs(course=True, expressions=[*observed, *self.estimate, *bounds], own_span=True)

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        start = config.whole.start
        return replace(
            super().study(config, settings),
            time=TimeSpan(start, start + 1),  # the data set the end
            seed=settings.seed,
        )

    @property
    def _series_with_noise(self) -> list[str]:
        return [name for name, series in self.all_series.items() if series.loss != "poisson"]

    def table_names(self) -> list[str]:
        names = ["data", "fitted", "estimates", "noise", "fit"]
        return [*names, "profiles"] if self.profile else names

    def printed(self) -> dict[str, str]:
        captions = {"estimates": "Estimates, with 95% intervals."}
        if self._series_with_noise:
            captions["noise"] = "The noise of the data about the model, with 95% intervals."
        return captions | {"fit": "Goodness of fit."}

    def shapes(self, config: StudyConfig) -> Shapes:
        if self.by:
            return {}
        interval = ["estimate", "low", "high"]
        shapes = {
            "estimates": Shape({"parameter": list(self.estimate)}, [*interval, "status"]),
            "fit": Shape({}, ["value", "r_squared", "aic", "n"]),
        }
        if self._series_with_noise:
            shapes["noise"] = Shape({"series": self._series_with_noise}, interval)
        return shapes

    def tried_values(self) -> TriedValues:
        return {name: (bounds, ("estimate", name)) for name, bounds in self.estimate.items()}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for name, series in self.all_series.items():
            kind, text = series.observe.pair
            config.scope.check(text, "states", (*keys, *self._keys(name), "observe", kind))
        for name, bounds in self.estimate.items():
            here = (*keys, "estimate", name)
            config.scope.require(name, PARAMETER, here, " in 'estimate'")
            for text in bounds:
                config.scope.check(text, "constants", here)
            ((low, high),) = config.numbers(bounds, [BASELINE], here)
            if low >= high:
                raise ConfigError(
                    f"the bounds of '{name}' leave no room", "Write [low, high].", here
                )

    def with_series(self, study: Study, notes: Notes) -> Study:
        return study  # the data come first, since they set the origin and the end

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.analyses.fit_tables import FitTables
        from arboflow.inference.alignment import Group, read_groups
        from arboflow.inference.fitter import Method, fit_groups

        series, values = self.all_series, study.values(study.scenarios[0])
        study, groups, said = read_groups(self.observed, self.by, study)
        notes.add(BASELINE, *said)
        bounds = {
            name: [study.value(text, values) for text in pair]
            for name, pair in self.estimate.items()
        }
        method = Method(
            study,
            [s.observe.pair for s in series.values()],
            bounds,
            self.method,
            self.starts,
            self.profile,
        )
        readable = [
            list(group.series.values()) for group in groups.values() if isinstance(group, Group)
        ]
        results, shown = fit_groups(method, readable, study.cores), time.monotonic()
        tables, failures = FitTables(list(bounds), [s.loss for s in series.values()]), []
        for i, (name, group) in enumerate(groups.items(), 1):
            found = next(results) if isinstance(group, Group) else group
            failures += [found] if isinstance(found, ConfigError) else []
            notes.add(name or BASELINE, *tables.add(name, group, found))
            if time.monotonic() - shown > 10 and self.by:
                shown = time.monotonic()
                print(f"fit: {i} of {len(groups)} groups", file=sys.stderr, flush=True)
        results.close()  # ends the workers
        if len(failures) == len(groups):
            raise failures[0]
        made = tables.tables()
        return {name: made[name] for name in self.table_names()}
