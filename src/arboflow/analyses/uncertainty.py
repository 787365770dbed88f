"""`uncertainty`: intervals for quantities and curves, from those of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import Field, PrivateAttr

from arboflow.analyses.base import WithCurves, time_key
from arboflow.analyses.draws import CONVERGED
from arboflow.analyses.draws_ensemble import SampledOrDrawn
from arboflow.analyses.labels import Labels
from arboflow.analyses.sampled import Marginals, truncation_notes
from arboflow.analyses.sizes import enforce_rows
from arboflow.analyses.tables import FLAG_WORDS, NoteLog, Table, Tables
from arboflow.analyses.views import Series, View
from arboflow.config.fields import Expressions, Whole
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.parser import parse
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study
from arboflow.sampling.design import Design

if TYPE_CHECKING:
    from arboflow.sampling.draws import JointDraws
    from arboflow.sampling.outcomes import Outcomes

_RT = "Rt"
_ENDS = {
    "low": "The lower end of the central 95% interval: 2.5% of the draws lie below it.",
    "high": "The upper end of that interval.",
    "undefined": "How many draws have no value here. The other columns describe the rest.",
}
_QUANTITIES = {
    "mean": "The mean over the draws.",
    "sd": "The standard deviation over the draws.",
    "median": "The median over the draws.",
    **_ENDS,
    "converged": CONVERGED,
}


class Uncertainty(WithCurves, SampledOrDrawn):
    """Medians and 95% intervals of quantities and curves, over draws of the parameters.

    Each draw replaces the study's values, and every scenario is run at every draw. So a
    difference from the baseline has the interval of that difference.
    """

    takes_delays = True

    curves: Expressions = Field(
        [],
        description=(
            "States, or expressions of them, to give a band at each output time. `Rt` is the "
            "reproduction number, unless the model declares that name."
        ),
    )
    samples: Whole = Field(
        1000,
        description=(
            "How many samples to take. The default is all the draws of `draws_from`, and 1000 "
            "with `vary` or `spread`."
        ),
    )

    # What Rt adds to `needs`. Only the study can tell whether that name is the user's own.
    _for_rt: dict[str, bool] = PrivateAttr(default_factory=dict)

    def fewest_samples(self, parameters: int) -> int:
        return 2

    def needs(self) -> Needs:
        needs = super().needs()
        if not self._for_rt:
            return needs
        texts = [text for text in needs.expressions if text != _RT]
        return replace(needs, r0=True, threshold=self._for_rt["threshold"], expressions=texts)

    def check_all(self, config: StudyConfig, keys: Keys) -> None:
        self._for_rt = {}
        if _RT in self.curves and not config.whole.declares(_RT):
            self._check_quantities(config, keys)
            self._for_rt = {"threshold": config.resolved(self.needs()).r0}
        super().check_all(config, keys)

    def check(self, config: StudyConfig, keys: Keys) -> None:
        super().check(config, keys)
        for i, text in enumerate(self.curves):
            here = (*keys, "curves", i)
            if text != _RT and _RT in parse(text).names and not config.whole.declares(_RT):
                raise ConfigError("Rt cannot be part of an expression", "List Rt by itself.", here)
            if text != _RT or not self._for_rt:
                config.scope.check(text, "states", here)
        if self.curves:
            enforce_rows(config, len(self.chosen(config)) * len(self.curves), (*keys, "curves"))

    def require_comparable(
        self, study: Study, scenarios: Sequence[Scenario], keys: Keys = ()
    ) -> None:
        """A scenario applies on top of each sample, so no sample can hide how it differs."""

    def reserved_columns(self, config: StudyConfig) -> list[str]:
        return []  # A drawn parameter's own interval may be wanted too.

    def overridden(self) -> list[str]:
        return []

    def marginals(self, study: Study, scenario: Scenario) -> Marginals:
        """They describe the study's own values, whichever scenario then applies."""
        return super().marginals(study, Scenario())

    def parts(self, config: StudyConfig) -> int:
        return 0

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        tables, flags = {}, ["converged"] if self.sampled_source else []
        interval = ["median", "low", "high"]
        if self.quantities:
            tables["quantities"] = Table(
                {"quantity": self.quantities},
                [*interval, "mean", "sd", "undefined", *flags],
                f"Medians and 95% intervals, over {self._samples_in_words}.",
                [*interval, "mean", "sd"],
                meanings=_QUANTITIES,
                leading=interval,
                choices=dict.fromkeys(flags, FLAG_WORDS),
            )
        if self.curves:
            tables["bands"] = Table(
                {"variable": self.curves, **time_key(config)},
                interval,
                meanings={"median": "The median over the draws at that time.", **_ENDS},
                holds="The spread of each curve over the draws. It is written with `curves`.",
            )
        tables["samples"] = Table(
            named_columns="The value of that parameter or quantity at this draw.",
            holds=(
                "Every draw, in the same order in each scenario. A parameter is empty in a "
                "scenario that sets its own value."
            ),
        )
        return tables | self.solver_table(config)

    @property
    def _samples_in_words(self) -> str:
        if self.draws_from:
            return f"draws from {self.origin_of_draws}"
        return f"{self.samples:,} samples of the varied parameters"

    def views(self, labels: Labels) -> list[View]:
        # A caption's braces stand for its series.
        found, over = [], self._samples_in_words.replace("{", "(").replace("}", ")")
        if self.quantities:
            found.append(
                View(
                    "samples",
                    ("distribution",),
                    labels.separate(labels.quantity_series, self.quantities),
                    {"scenario": ""},
                    f"The distribution of {{series}}, over {over}. The dot is the median, and the "
                    "line through it is the 95% interval.",
                )
            )
        if self.curves:
            series = labels.separate(labels.series, self.curves)
            if self._for_rt:
                series[_RT] = Series("$R_t$", "Reproduction number, $R_t$", _RT, reference=1.0)
            found.append(
                View(
                    "bands",
                    ("bands",),
                    series,
                    labels.time_axis(),
                    f"The median of {{series}} {labels.over_time}, and the band that holds 95% of "
                    f"{over} at each time.",
                    "_bands" if found else "",
                    long=("variable", "median"),
                    intervals={"median": ["", "low", "high"]},
                    extra={"is_dated_by_source": bool(self.sampled_source)},
                )
            )
        return found

    def own_draws(self, study: Study) -> JointDraws:
        from arboflow.sampling.draws import JointDraws

        marginals = self.marginals(study, Scenario())
        self._check_marginals(marginals, ())  # A fit's estimates may have moved them.
        cube = self.draw(marginals, study.seed)
        return JointDraws(cube.names, cube.points, truncation_notes(marginals))

    def summarise(
        self, study: Study, scenario: Scenario, design: Design, outcomes: Outcomes, notes: NoteLog
    ) -> Tables:
        from arboflow.analyses import uncertainty_tables as made

        said: list[str] = []
        tables = {
            "samples": made.samples(design, self.quantities, outcomes),
            "quantities": made.quantities(self.quantities, outcomes, said),
        }
        if self.sampled_source:
            tables["quantities"]["converged"] = bool(self.draws.converged)
        if self.curves:
            tables["bands"] = made.bands(self.curves, outcomes, said)
        notes.add(scenario.name, *said)
        return tables

    def finished(self, tables: Tables, study: Study) -> Tables:
        # A parameter that the first scenario sets would come after the quantities.
        last = [name for name in tables["samples"] if name in self.quantities]
        first = [name for name in tables["samples"] if name not in last]
        return tables | {"samples": tables["samples"][[*first, *last]]}
