"""Running an analysis once for each group of an earlier fit.

With `parameters_from` naming a fit that has `by`, each group gets a study of its own: its fixed
values, inputs, time origin and estimates. The analysis runs on each of those as on any other study,
so no kind needs to know about groups. Its tables are then stacked, with the scenarios named GROUP
for the baseline and GROUP/SCENARIO otherwise. The same goes for `draws_from`.

The groups come from the data, which the plan does not read. So the plan knows only that an analysis
`runs_by_group`, and figures and claims find the groups in its tables' column `scenario`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

from arboflow.analyses.base import Analysis
from arboflow.analyses.draws import WithDraws
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.group_studies import (
    EarlierFit,
    listed_groups,
    named_after,
    stacked_groups,
    study_for_each_group,
    study_of_group,
)
from arboflow.analyses.groups import (
    GroupOptions,
    config_of_group,
    in_group,
)
from arboflow.analyses.registry import analysis_class
from arboflow.analyses.tables import Tables
from arboflow.config.data import Data
from arboflow.config.fields import validated
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.core.progress import Progress
from arboflow.core.scenario_names import scenario_in_group
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Study

if TYPE_CHECKING:
    from pandas import DataFrame

    from arboflow.sampling.draws import JointDraws


# While the workflow is planned.


def fits_of(analysis: Analysis, named: Callable[[str], Analysis]) -> dict[str, Analysis]:
    """The fits whose estimates it runs on, by name, the earliest first.

    `named` gives the analysis that has a name.
    """
    fits: dict[str, Analysis] = {}
    while source := analysis.parameters_from:
        analysis = named(source)
        fits = {source: analysis} | fits
    return fits


def fits_behind(config: StudyConfig, analysis: Analysis) -> dict[str, Analysis]:
    """`fits_of`, for a caller that has only the study. Its fits are read again, but not checked."""

    def named(name: str) -> Analysis:
        options = config.file.analyses[name]
        return validated(analysis_class(options.get("kind") or name), options, (), config.calendar)

    return fits_of(analysis, named)


def runs_by_group(config: StudyConfig, analysis: Analysis) -> bool:
    """Whether its scenarios are named after the groups of a fit."""
    if isinstance(analysis, WithData):  # It has groups of its own.
        return False
    fits = group_sources(analysis, list(fits_behind(config, analysis).values()))
    return any(fit.group_column for fit in fits)


def group_sources(analysis: Analysis, fits: Sequence[Analysis]) -> list[Analysis]:
    """All that may give it groups: the `fits` behind it, and then the source of any draws."""
    source = analysis.sampled_source if isinstance(analysis, WithDraws) else None
    return [*fits, source] if source else list(fits)


def files_of_groups(fits: Sequence[Analysis]) -> list[Data]:
    return [data for _, group in listed_groups(fits) for data in group.series.values()]


@dataclass(frozen=True)
class _KeepingGroupValues(StudyConfig):
    """A config whose studies keep the calendar, and the names that `expressions` use."""

    expressions: Sequence[str] = ()

    def resolved(self, needs: Needs) -> Needs:
        wider = replace(needs, expressions=[*needs.expressions, *self.expressions], dates=True)
        return super().resolved(wider)


def config_for_groups(config: StudyConfig, fits: Sequence[Analysis]) -> StudyConfig:
    """`config`, for cutting out a study to which these fits' groups can then give their values."""
    if not any(fit.group_column for fit in fits):
        return config
    texts = {text for _, group in listed_groups(fits) for text in group.expressions}
    own = {field.name: getattr(config, field.name) for field in fields(StudyConfig)}
    return _KeepingGroupValues(**own, expressions=sorted(texts))


def check_by_group(
    config: StudyConfig, analysis: Analysis, fits: Mapping[str, Analysis], keys: Keys
) -> None:
    """Refuse an analysis, whose options stand at `keys`, if it does not suit these fits' groups."""
    if isinstance(analysis, WithDraws) and analysis.sampled_source:
        fits = {**fits, str(analysis.draws_from): analysis.sampled_source}
    for name, fit in fits.items():
        if isinstance(analysis, WithData) and fit.group_column and not analysis.by:
            cause = f"'{name}' has estimates for each {fit.group_column}, but this has no groups"
            fix = f"Add by: {fit.group_column}, or name a fit without 'by'."
            raise ConfigError(cause, fix, (*keys, "parameters_from"), name)
        # Other inputs make other equations, for which there may be no R0, for example.
        forms: dict[str, tuple[str, GroupOptions]] = {}
        for group_name, group in listed_groups([fit]):
            if group.inputs:
                written = {
                    key: getattr(x, "file", None) is None and x for key, x in group.inputs.items()
                }
                forms.setdefault(repr(written), (group_name, group))
        for group_name, group in forms.values():
            with in_group(group_name, group, ("study", "analyses", name)):
                analysis.check_all(config_of_group(config, group), keys)


# When it runs.


def results_by_group(analysis: Analysis, study: Study, fits: Sequence[EarlierFit]) -> Tables:
    """Like `analysis.results`, where one of `fits`, or the source of its draws, has groups."""
    if isinstance(analysis, WithData):
        # Its own data say when each group's time starts.
        def start_from(group: str) -> Study:
            return replace(study_of_group(study, fits, group), origin=study.origin)

        return analysis.starting_from(start_from).results(study)
    draws: Mapping[str, JointDraws] = {}
    if isinstance(analysis, WithDraws) and (source := analysis.sampled_source):
        from arboflow.analyses.draws_sources import draws_by_group, rows_of_source

        draws = draws_by_group(analysis, study, fits)
        if source.by:
            fits = [*fits, EarlierFit.of([], rows_of_source(analysis), source.groups)]
    studies, progress = study_for_each_group(study, fits), Progress()
    found: list[Tables] = []
    for group, own in studies.items():
        try:
            alone = _with_sources_of(analysis, group, own)
            if isinstance(alone, WithDraws) and draws:
                tables = alone.results_on(draws[group if group in draws else ""], own)
            else:
                tables = alone.results(own)
        except ConfigError as error:
            raise replace(error, cause=f"{error.cause} (in the group '{group}')") from None
        if not found:
            rows = len(studies) * max(map(len, tables.values()))
            fix = "Fit fewer groups, or ask for fewer rows, as with a longer time.step."
            limits.enforce(rows, limits.ROWS, "rows in one table, for all groups,", fix, ())
        found.append(named_after(group, tables))
        progress(f"{len(found)} of {len(studies)} groups")
    return stacked_groups(found)


def _with_sources_of(analysis: Analysis, group: str, study: Study) -> Analysis:
    """A copy of `analysis` that sees only one group's part of its `source_tables`."""
    copy = analysis.model_copy()
    copy.read_sources(lambda t: _part_of(group, analysis.source_table(t.option, t.name), study))
    return copy


def _part_of(group: str, table: DataFrame, study: Study) -> DataFrame:
    """A table as it would be if `group` were the only one, with plain scenarios and parameters."""
    if "scenario" in table:
        scenarios = [BASELINE, *(scenario.name for scenario in study.scenarios)]
        names = {scenario_in_group(group, name): name for name in scenarios}
        table = table[table["scenario"].isin(names)]
        return table.assign(scenario=table["scenario"].map(names)).reset_index(drop=True)
    if "group" in table:
        return table[table["group"].isin([group, ""])].reset_index(drop=True)
    # Draws have a column for each group's own parameter, such as b[North].
    own = {name: name.removesuffix(f"[{group}]") for name in table if name.endswith(f"[{group}]")}
    of_others = re.compile(rf"({'|'.join(map(re.escape, own.values()))})\[.*\]", re.DOTALL)
    kept = [name for name in table if name in own or not of_others.fullmatch(name)]
    return table[kept].rename(columns=own)
