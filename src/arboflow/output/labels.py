"""The sentence that tells a reader which assumed values a result rests on."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from arboflow.analyses.base import Analysis
from arboflow.analyses.by_group import fits_behind, group_sources
from arboflow.analyses.draws import WithDraws
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.group_studies import listed_groups
from arboflow.analyses.provenance import labelled_values, names_used
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import Labelled
from arboflow.core.errors import listed
from arboflow.expression.subscripts import BRACKETS
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE


def estimated(config: StudyConfig, analysis: Analysis) -> set[str]:
    """The parameters that it learns from data, or takes from a fit or from draws."""
    fits = [analysis, *fits_behind(config, analysis).values()]
    return {name for fit in fits for name in _learnt(fit)}.union(_drawn(analysis))


def _learnt(analysis: Analysis) -> list[str]:
    return analysis.unknowns if isinstance(analysis, WithData) else analysis.estimated


def _drawn(analysis: Analysis) -> list[str]:
    return analysis.drawn if isinstance(analysis, WithDraws) else []


def with_elements_gathered(things: Iterable[str]) -> list[str]:
    """Each thing once. Several elements of one name, such as C[a,b] and C[b,a], become C."""
    groups: dict[str, dict[str, None]] = {}
    for thing in things:
        groups.setdefault(re.sub(rf"(?<=\w){BRACKETS}", "", thing) if "[" in thing else thing, {})[
            thing
        ] = None
    # C[*,*] is the factor that stands for all of a large table's entries.
    return [
        name if len(own) > 1 or "[*" in (first := next(iter(own))) else first
        for name, own in groups.items()
    ]


def assumptions(
    config: StudyConfig,
    analyses: Sequence[tuple[Analysis, Sequence[str]]],
    direct: tuple[Sequence[str], str] = ((), BASELINE),
) -> str:
    """A sentence on the assumed values that results of these analyses and scenarios rest on.

    `direct` adds names that are used outside any analysis, and their scenario.
    """
    reasons: dict[str, dict[str, None]] = {}  # each reason, and what it is the reason for

    def add(what: str, why: str | None) -> None:
        if why is not None:
            reasons.setdefault(why.rstrip("."), {})[what] = None

    def add_values(used: set[str], scenario: str) -> None:
        for name, entry in labelled_values(config, scenario).items():
            if name in used:
                add(name, entry.assumed)

    def add_analysis(analysis: Analysis, scenarios: Sequence[str], owner: str) -> set[str]:
        """Returns the estimated parameters that it uses."""
        needs, fitted = config.resolved(analysis.needs()), estimated(config, analysis)
        if needs.baseline:
            scenarios = list(dict.fromkeys([BASELINE, *scenarios]))
        used = names_used(config, analysis, scenarios, fitted)
        for name in scenarios:
            # A scenario's own value replaces an estimate.
            add_values(used - fitted.difference(config.scenarios[name].parameters), name)
            for state, entry in config.labelled_initial(name).items() if needs.course else ():
                add(f"the initial {state}", entry.assumed)
            add(f"the scenario {name}", config.scenarios[name].assumed)
        for state, entry in config.file.disease_free.items() if needs.r0 else ():
            add(f"the disease-free {state}", entry.assumed)
        if needs.course and not needs.own_span and config.file.time:
            add("the time span", config.file.time.assumed)
        sources = group_sources(analysis, list(fits_behind(config, analysis).values()))
        for group_name, group in listed_groups([*sources, analysis]):
            for key, own in (group.parameters | group.inputs).items():
                if key in used and isinstance(own, Labelled):
                    add(f"{key} in {group_name}", own.assumed)
            for state, entry in group.initial.items() if needs.course else ():
                add(f"the initial {state} in {group_name}", entry.assumed)
        add(f"{owner} options", analysis.assumed)
        return (used & fitted).difference(_learnt(analysis))

    used = config.reached(Needs(equations=False, expressions=direct[0]), [direct[1]], False)
    add_values(used, direct[1])
    for analysis, scenarios in analyses:
        taken = add_analysis(analysis, scenarios, "the analysis's")
        # An estimate rests on whatever its fit held fixed.
        behind = list(reversed(fits_behind(config, analysis).items()))
        if isinstance(analysis, WithDraws) and analysis.sampled_source:
            behind.insert(0, (str(analysis.draws_from), analysis.sampled_source))
        else:
            taken = taken.difference(_drawn(analysis))
        for name, fit in behind:
            if taken.intersection(_learnt(fit)):
                taken = taken.difference(_learnt(fit))
                taken |= add_analysis(fit, [BASELINE], f"the analysis {name}'s")
    texts = {why: listed(with_elements_gathered(things)) for why, things in reasons.items()}
    parts = [f"{text} ({why})" if why else text for why, text in texts.items()]
    return f"Assumed: {'; '.join(parts)}." if parts else ""
