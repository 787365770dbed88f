"""`forecast`: the next reports, as they could have been foreseen at each cutoff."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from arboflow.analyses import forecast_outputs as outputs
from arboflow.analyses.base import Analysis, DataReport
from arboflow.analyses.fit import Fit
from arboflow.analyses.labels import Labels
from arboflow.analyses.posterior import LIBRARIES, Posterior
from arboflow.analyses.start_notes import start_notes_of_posterior
from arboflow.analyses.tables import NoteLog, Table, Tables
from arboflow.analyses.views import View
from arboflow.config.data import Data
from arboflow.config.fields import Invalid, Label, Whole, distinct
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.core.extras import require_extra
from arboflow.core.progress import Progress
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Study

if TYPE_CHECKING:
    from arboflow.analyses.forecast_data import History
    from arboflow.analyses.forecast_tables import Made

_MOST_CUTOFFS = 200
_MOST_PERIODS = 400


def _cutoff(value: Any) -> float | str:
    """A date stays one, since the origin may not be known until the data are read."""
    text = str(value).strip()
    try:
        if day := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)(?:[T ]00:00:00)?", text):
            return date(*map(int, day.groups())).isoformat()
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    fix = "Write a date as YYYY-MM-DD, or a model time as a number."
    raise Invalid(f"the cutoff '{text}' is neither a date nor a time", fix, word=text)


_Cutoffs = Annotated[
    list[Annotated[float | str, BeforeValidator(_cutoff)]],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    AfterValidator(distinct),
    WithJsonSchema(
        {"type": ["array", "string", "number"], "items": {"type": ["string", "number"]}}
    ),
]


class Forecast(Analysis):
    """Forecasts of the next reports, scored against any that have come in since.

    At each cutoff the posterior is sampled afresh, from the rows up to that cutoff alone. The
    package `inference.forecast` has the methods. The tables are `forecast`, `intervals`, `scores`,
    `summary`, `fans` and `notes`.
    """

    takes_delays = True
    is_random: ClassVar[bool] = True

    basis: Label = Field(
        alias="from",
        description=(
            "The name of a posterior or a fit, which gives the data and what to estimate. A fit's "
            "likelihood is sampled, flat on its search scale within its bounds."
        ),
    )
    cutoffs: _Cutoffs = Field(
        [],
        description=(
            "The dates, or model times, from which to forecast. Each uses the rows whose time is "
            "at or before it, and no others. The default is the last row."
        ),
    )
    horizon: Whole = Field(
        4, ge=1, le=_MOST_PERIODS, description="How many reporting periods to look ahead."
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(self.cutoffs) > _MOST_CUTOFFS:
            cause = f"there are {len(self.cutoffs)} cutoffs, and the most is {_MOST_CUTOFFS}"
            raise Invalid(cause, "Keep fewer, or divide them between forecasts.", ("cutoffs",))
        if len({type(cutoff) for cutoff in self.cutoffs}) > 1:
            cause = "some cutoffs are dates and others are model times"
            raise Invalid(cause, "Write them all in one way.", ("cutoffs",))
        if self.scenarios not in (None, [BASELINE]):
            raise Invalid("a forecast runs on the baseline", "Remove 'scenarios'.", ("scenarios",))
        return self

    @property
    def runs_sampler(self) -> bool:
        return True

    def sources(self) -> dict[str, str]:
        return super().sources() | {"from": self.basis}

    @property
    def fitted(self) -> Fit | Posterior:
        """The analysis that `from` names."""
        source = self.source("from")
        assert isinstance(source, Fit | Posterior)
        return source

    @property
    def _all_cutoffs(self) -> Sequence[float | str | None]:
        return self.cutoffs or [None]  # None is the last row, which only the data can show.

    @property
    def group_column(self) -> str | None:
        return self.fitted.by

    def chosen(self, config: StudyConfig) -> list[str]:
        return [BASELINE]

    def needs(self) -> Needs:
        return self.fitted.needs()

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        return self.fitted.study(config, settings)

    def files(self) -> dict[Keys, Data]:
        return {("from", *keys): data for keys, data in self.fitted.files().items()}

    def with_inputs(self, study: Study) -> tuple[Study, list[str]]:
        return study, []  # Each cutoff reads them, as far as its own horizon.

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        return outputs.tables(self)

    def views(self, labels: Labels) -> list[View]:
        return outputs.views(self, labels)

    def check_all(self, config: StudyConfig, keys: Keys) -> None:
        if not isinstance(source := self.source("from"), Fit | Posterior):
            cause = f"'{self.basis}' is of the kind {source.kind}, which learns nothing from data"
            raise ConfigError(cause, "Name a posterior or a fit.", (*keys, "from"), self.basis)
        super().check_all(config, keys)

    def check(self, config: StudyConfig, keys: Keys) -> None:
        require_extra("posterior", LIBRARIES, "a forecast", keys)
        if self.parameters_from:
            cause = (
                f"the forecast would run on the estimates of '{self.parameters_from}', which may "
                "have seen rows from after a cutoff"
            )
            fix = (
                f"Remove 'parameters_from', and estimate those parameters in '{self.basis}' too. "
                "If they come from earlier data, write their values in the study."
            )
            is_inherited = self.fitted.parameters_from == self.parameters_from
            raise ConfigError(cause, fix, (*keys, "from" if is_inherited else "parameters_from"))

    def check_data(self, name: str, study: Study, report: DataReport) -> None:
        from arboflow.analyses.forecast_data import History, label

        history, keys = History(self.fitted, study), ("study", "analyses", name)
        for i, cutoff in enumerate(self._all_cutoffs):
            here = (*keys, "cutoffs", i) if self.cutoffs else keys
            start = "the last row" if cutoff is None else label(cutoff)
            report.warnings += [
                f"{name}, group {group} will have no forecast from {start}: {outlook}"
                for group, outlook in history.at(cutoff, self.horizon, here).items()
                if isinstance(outlook, ConfigError)
            ]

    def parts(self, config: StudyConfig) -> int:
        return len(self.cutoffs)

    def part_settings(self, config: StudyConfig) -> dict[str, dict[str, Any]]:
        """A cutoff's job knows of no other cutoff, so adding one reruns none."""
        options = self.job_options()
        return {
            str(cutoff): {"options": options | {"cutoffs": [cutoff]}, "part": 0, "parts": 1}
            for cutoff in self.cutoffs
        }

    def measure_part(self, study: Study, part: int, parts: int, stream: IO[bytes]) -> None:
        from arboflow.analyses.forecast_data import History

        made = self._made(History(self.fitted, study), self.cutoffs[part])
        stream.write(json.dumps(made).encode())

    def run(self, study: Study, notes: NoteLog) -> Tables:
        return self.run_on_parts(study, [], notes)

    def run_on_parts(self, study: Study, parts: Sequence[Path], notes: NoteLog) -> Tables:
        from arboflow.analyses.forecast_data import History
        from arboflow.analyses.forecast_tables import forecast_tables

        history = History(self.fitted, study)
        made = [json.loads(path.read_bytes()) for path in parts]
        if not parts:
            if len(self.cutoffs) > 1:  # The likeliest to be refused, before any sampling.
                history.at(min(self.cutoffs), self.horizon)
                history.at(max(self.cutoffs), self.horizon)
            made = [self._made(history, cutoff) for cutoff in self._all_cutoffs]
        return forecast_tables(made, history, notes)

    def _made(self, history: History, given: float | str | None) -> Made:
        """Sample the posterior as it stood at one cutoff, and forecast from it."""
        from arboflow.analyses.forecast_data import Outlook, label
        from arboflow.analyses.forecast_tables import Made, predicted
        from arboflow.inference.posterior.priors import flat_priors
        from arboflow.inference.posterior.sampler import sample

        cutoff = history.last_cutoff() if given is None else given
        Progress()(f"forecast: from {label(cutoff)}")
        source, found = self.fitted, history.at(given, self.horizon)
        outlooks = {name: x for name, x in found.items() if isinstance(x, Outlook)}
        failures = {name: x for name, x in found.items() if isinstance(x, ConfigError)}
        made = Made(cutoff=cutoff, series=[], notes=[])
        for joint in source.joints({name: x.group for name, x in outlooks.items()}):
            try:
                if isinstance(source, Posterior):
                    draws = sample(joint, source.priors_of(joint), source.sampler_settings)
                else:
                    bounds = {name: source.bounds(x.study) for name, x in joint.groups.items()}
                    draws = sample(joint, {name: flat_priors(x) for name, x in bounds.items()})
                series, said = predicted(draws, outlooks)
            except ConfigError as error:
                failures |= dict.fromkeys(joint.groups, error)
            else:
                made["series"] += series
                made["notes"] += [*said, *start_notes_of_posterior(draws)]
        if not made["series"]:
            failure = failures[next(iter(outlooks))]
            raise replace(failure, cause=f"from the cutoff {label(cutoff)}, {failure.cause}")
        made["notes"] += [(name, f"There is no forecast: {x}") for name, x in failures.items()]
        return made
