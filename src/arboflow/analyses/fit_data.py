"""What the kinds that learn from data have in common: their series, noise and groups."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from arboflow.analyses.base import Analysis, DataReport
from arboflow.analyses.fit_elements import notes_on_other_labels
from arboflow.analyses.groups import GroupOptions, check_groups, group_key, with_group_values
from arboflow.config.data import Data
from arboflow.config.fields import Expression, Invalid, Label, Name, Section
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import OWN_OPTIONS, ConfigError, Keys, listed, suggest
from arboflow.expression.graph import names, substitute
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Study
from arboflow.model.timeline import TimeSpan

if TYPE_CHECKING:
    from arboflow.inference.alignment import Group, Groups
    from arboflow.inference.joint import Joint

Loss = Literal["least_squares", "lognormal", "poisson", "negative_binomial"]
_NOISE = (
    "An expression of parameters for the standard deviation (least_squares, or of the log under "
    "lognormal), or for the dispersion k (negative_binomial). Without it, that is estimated."
)


class Observe(Section):
    """What a row of data is, in the model."""

    level: Expression | None = Field(
        None, description="Each row is this expression at the row's time."
    )
    count: Expression | None = Field(
        None,
        description=(
            "Each row is the integral of this rate over the row's period, such as a week's new "
            "cases."
        ),
    )
    cumulative: Expression | None = Field(
        None,
        description=(
            "Each row is the integral of this rate from time.start to the end of the row's period."
        ),
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            fix = "Write {level: X}, {count: X} or {cumulative: X}."
            raise Invalid("'observe' has one entry", fix)
        return self

    @property
    def pair(self) -> tuple[str, str]:
        return next(iter(self.model_dump(exclude_none=True).items()))


def _refuse_poisson_noise(loss: Loss | None, noise: str | None) -> None:
    if loss == "poisson" and noise is not None:
        cause = "the variance of a Poisson count is its mean, so it has no 'noise'"
        raise Invalid(cause, "Remove 'noise', or use loss: negative_binomial.", ("noise",))


class ObservedSeries(Section):
    """One series of data, what it observes, and how its errors are distributed."""

    data: Data = Field(description="The file, and which of its columns to read.")
    observe: Observe = Field(description="What a row of this series is, in the model.")
    loss: Loss = Field("least_squares", description="How the series scatters about the model.")
    noise: Expression | None = Field(None, description=_NOISE)

    @model_validator(mode="after")
    def _has_noise(self) -> Self:
        _refuse_poisson_noise(self.loss, self.noise)
        return self


class WithData(Analysis):
    """The options of a kind that estimates parameters from observed series.

    A subclass names those parameters in `unknowns`. Its `run` calls `read`, and then `joints`.
    """

    is_random: ClassVar[bool] = True

    data: Data | None = Field(None, description="The file, and which of its columns to read.")
    observe: Observe | None = Field(
        None,
        description="What a row of data is, in the model. With an index, as in `I[age]`, there is "
        "a series for each label.",
    )
    loss: Loss | None = Field(
        None, description="How the data scatter about the model. The default is least_squares."
    )
    noise: Expression | None = Field(None, description=_NOISE)
    series: dict[Label, ObservedSeries] = Field(
        {},
        description=(
            "Several series by name, each with its own data, observe, loss and noise, in place of "
            "those keys. Their log-likelihoods are added."
        ),
    )
    by: Label | None = Field(
        None,
        description=(
            "A column of the data, such as the province. Each of its values is a group, with "
            "estimates of its own."
        ),
    )
    shared: list[Name] = Field(
        [],
        description=(
            "With `by`: the estimated parameters that all groups have in common. The groups are "
            "then fitted together."
        ),
    )
    groups: dict[Label, GroupOptions] = Field(
        {},
        description=(
            "With `by`: each group's own fixed parameters, initial values and inputs, by its name "
            "in the data. If you list any group, list them all."
        ),
    )

    _earlier: Callable[[str], Study] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        kind = self.kind or "fit"
        has_both = self.series and (self.data or self.observe or self.loss or self.noise)
        if has_both or not (self.series or (self.data and self.observe)):
            cause = f"a {kind} has 'data' and 'observe', or else 'series'"
            fix = "Give one of the two forms."
            if self.series:
                fix += " Each series has its own 'loss' and 'noise'."
            raise Invalid(cause, fix)
        if self.scenarios not in (None, [BASELINE]):
            raise Invalid(f"a {kind} runs on the baseline", "Remove 'scenarios'.", ("scenarios",))
        _refuse_poisson_noise(self.loss, self.noise)
        for key in ("shared", "groups"):
            if getattr(self, key) and not self.by:
                fix = "Add 'by', with the column that names each row's group."
                raise Invalid(f"'{key}' needs groups of rows, and there are none", fix, (key,))
        return self

    @property
    def unknowns(self) -> list[str]:
        """The parameters that it learns from the data."""
        return self.estimated

    @property
    def all_series(self) -> dict[str, ObservedSeries]:
        if self.data and self.observe:
            loss = self.loss or "least_squares"
            only = ObservedSeries.model_construct(
                data=self.data, observe=self.observe, loss=loss, noise=self.noise
            )
            return {self.data.name: only}
        return self.series

    @property
    def observed(self) -> dict[str, tuple[Data, str, str]]:
        """Each series' file, what its rows are (level, count or cumulative), and its loss."""
        return {name: (s.data, s.observe.pair[0], s.loss) for name, s in self.all_series.items()}

    @property
    def group_column(self) -> str | None:
        return self.by

    def job_options(self) -> dict[str, Any]:
        options = super().job_options()
        for series in (options, *options["series"].values()):
            if series["data"]:
                del series["data"]["label"], series["data"]["synthetic"]  # No number uses them.
        options["groups"] = {name: group.job_options() for name, group in self.groups.items()}
        return options

    def files(self) -> dict[Keys, Data]:
        found: dict[Keys, Data] = {
            (*self._keys(name), "data"): series.data for name, series in self.all_series.items()
        }
        for name, group in self.groups.items():
            found |= {("groups", name, "inputs", key): data for key, data in group.series.items()}
        return found

    def _keys(self, series: str) -> Keys:
        return ("series", series) if self.series else ()

    def chosen(self, config: StudyConfig) -> list[str]:
        return [BASELINE]

    def needs(self) -> Needs:
        texts = [series.observe.pair[1] for series in self.all_series.values()]
        texts += self.unknowns
        texts += [series.noise for series in self.all_series.values() if series.noise]
        texts += [text for group in self.groups.values() for text in group.expressions]
        return Needs(course=True, expressions=texts, own_span=True)

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        start = config.whole.start  # The end is a stand-in, until the data are read.
        return replace(super().study(config, settings), time=TimeSpan(start, start + 1))

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for name, series in self.all_series.items():
            here, (kind, text) = (*keys, *self._keys(name)), series.observe.pair
            config.scope.check(text, "states", (*here, "observe", kind))
            if series.noise:
                self._check_noise(series.noise, config, (*here, "noise"))
        for i, name in enumerate(self.shared):
            if name not in self.unknowns:
                cause = f"'{name}' is shared, but is not among the parameters to estimate"
                fix = suggest(
                    name, self.unknowns, "A fixed value is the same in all groups already."
                )
                raise ConfigError(cause, fix, (*keys, "shared", i), name)
        check_groups(self.groups, self.unknowns, config, keys)

    def _check_noise(self, text: str, config: StudyConfig, keys: Keys) -> None:
        config.scope.check(text, "constants", keys)
        whole = config.whole
        followed = whole.in_terms_of(whole.scenarios[0], self.unknowns)
        (noise,) = substitute([whole.expr(text)], followed)
        if not names([noise]) and not 0 < noise.value < math.inf:
            fix = "Make it positive, or remove 'noise' to have it estimated."
            raise ConfigError(f"the noise is {noise.value:g}", fix, keys)

    def starting_from(self, study_of: Callable[[str], Study]) -> Self:
        """A copy that takes each group's study, by the group's name, from an earlier fit."""
        copy = self.model_copy()
        copy._earlier = study_of
        return copy

    def read(
        self, study: Study, until: Mapping[str, float] | None = None, keys: Keys = (OWN_OPTIONS,)
    ) -> tuple[Groups, list[str]]:
        """Each group's rows and study, or why it cannot be fitted, and notes for the user.

        Args:
            study: The study that `run` was given.
            until: For each series, the last time to read, as a day's ordinal or a plain time.
            keys: Where the options stand, for messages.
        """
        from arboflow.inference.alignment import read_groups

        def studies(found: Sequence[str]) -> dict[str, Study]:
            matched = self._matched(found, keys)
            earlier = {name: self._earlier(name) for name in found} if self._earlier else {}
            return earlier | {
                name: with_group_values(earlier.get(name, study), own)
                for name, own in matched.items()
            }

        groups, notes = read_groups(self.observed, self.by, study, studies, until)
        files = [series.data for series in self.all_series.values()]
        return groups, notes + notes_on_other_labels(files, Path(study.root))

    def _matched(self, found: Sequence[str], keys: Keys) -> dict[str, GroupOptions]:
        """The entry of `groups` for each group of the data, whatever the case of its name."""
        if not self.groups:
            return {}
        here, spellings = (*keys, "groups"), {group_key(name): name for name in found}
        for name in self.groups:
            if group_key(name) not in spellings:
                cause = f"no selected row has '{name}' in '{self.by}'"
                raise ConfigError(cause, suggest(name, found), (*here, name), name)
        given = {spellings[group_key(name)]: group for name, group in self.groups.items()}
        if missing := [name for name in found if name not in given]:
            cause = f"'groups' has no entry for {listed(missing, 8)}"
            fix = (
                f"Add each one's values, or write '{missing[0]}: {{}}' if the study's own hold "
                f"there. To leave groups out, list the others under where: {{{self.by}: [...]}}."
            )
            raise ConfigError(cause, fix, here)
        return given

    def joints(self, groups: Groups) -> list[Joint]:
        """The separate likelihoods: one of all groups with `shared`, or else one for each.

        A group that cannot be fitted is left out. With `shared`, that would change the others'
        estimates, so it is an error.
        """
        from arboflow.inference.joint import Joint

        readable = {name: x for name, x in groups.items() if not isinstance(x, ConfigError)}
        for name, error in groups.items():
            if isinstance(error, ConfigError) and not readable:
                raise error
            if isinstance(error, ConfigError) and self.shared:
                fix = f"{error.fix} Or leave the group out, by listing the others in 'where'."
                raise replace(error, cause=f"in the group '{name}', {error.cause}", fix=fix)
        if self.shared:
            self._check_pooling(readable)
        observations = [series.observe.pair for series in self.all_series.values()]
        noises = [series.noise for series in self.all_series.values()]
        parts = [readable] if self.shared else [{name: x} for name, x in readable.items()]
        return [Joint(part, observations, noises, self.unknowns, self.shared) for part in parts]

    def _check_pooling(self, groups: Mapping[str, Group]) -> None:
        if "" in groups:
            cause = f"some rows have no '{self.by}', so they belong to no group"
            raise ConfigError(cause, "Fill it in, or list the groups in 'where'.")
        count = len({*self.shared}) + len(groups) * len({*self.unknowns} - {*self.shared})
        fix = "Share more of them, or list fewer groups in 'where'."
        limits.enforce(count, limits.POOLED_PARAMETERS, "parameters in one pooled fit", fix, ())

    def check_data(self, name: str, study: Study, report: DataReport) -> None:
        from arboflow.data.summary import summary
        from arboflow.inference.alignment import Group

        groups, notes = self.read(study, keys=("study", "analyses", name))
        self.joints(groups)
        readable = [group for group in groups.values() if isinstance(group, Group)]
        for series, (data, kind, _) in self.observed.items():
            rows = [group.rows[series] for group in readable]
            text = summary(rows, data, with_range=kind != "count")
            title = f"{name}, series {series}" if self.series else name
            report.add_file(title, data.path, text, readable[0].logs[series])
        report.warnings += notes
        for group_name, group in groups.items():
            title = f"{name}, group {group_name}" if self.by else name
            if isinstance(group, ConfigError):
                place = f"{group.keys[0]}: " if group.keys else ""
                report.warnings.append(f"{title} will not be fitted: {place}{group}")
            else:
                report.warnings += [f"{title}: {doubt}" for doubt in group.doubts]

    def with_inputs(self, study: Study) -> tuple[Study, list[str]]:
        return study, []  # `run` reads them after the data, which set the origin and the end.
