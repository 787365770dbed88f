"""The start of a time course at an equilibrium (at_rest.py) or after a burn-in (burn_in.py).

The solvers lie in a lower layer, and reach these through `Study.start_finder`. See `solve.starts`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from arboflow.model.study import Scenario, Study

if TYPE_CHECKING:
    from arboflow.solve.starts import StartFinder

_MOST_KEPT = 64  # The groups of a pooled fit take turns.
_RECENT: dict[tuple[int, str], tuple[Study, StartFinder]] = {}


def with_starts(study: Study) -> Study:
    """`study`, ready to be solved from its start. Its inputs must have been read."""
    if study.start_finder or not study.has_starts:
        return study
    for start in filter(None, dict.fromkeys(map(study.start_of, study.scenarios))):
        for name, series in study.series.items() if start.kind == "burn_in" else ():
            start.earlier(name, series, study.start)  # A short file is no sample's failure.
    return replace(study, start_finder=_finder)


def with_fixed_start(study: Study, scenario: Scenario) -> Study:
    """`with_starts`, for a study whose equations are about to be altered.

    The start is still that of `scenario` in the study as it is now: before any control acts, and
    without the running totals of a fit.
    """
    if not study.start_of(scenario) or isinstance(study.start_finder, partial):
        return study
    study = with_starts(study)
    return replace(study, start_finder=partial(_fixed_finder, study, scenario))


def _fixed_finder(study: Study, scenario: Scenario, *_: object) -> StartFinder:
    return _finder(study, scenario)


def _finder(study: Study, scenario: Scenario) -> StartFinder:
    """Each batch asks again, and making a finder compiles. So the last few are kept."""
    from arboflow.dynamics.starts.at_rest import DiseaseFreeStart, EndemicStart
    from arboflow.dynamics.starts.burn_in import BurnInStart

    scenario, start = replace(scenario, changes=[], has_changes=False), study.start_of(scenario)
    assert start is not None
    key = id(study), repr(scenario)  # The study is kept too, so no other can have its id.
    if (known := _RECENT.pop(key, None)) is None:
        if start.kind == "burn_in":
            known = study, BurnInStart(study, scenario)
        else:
            kind = EndemicStart if start.kind == "endemic" else DiseaseFreeStart
            known = study, kind(study, scenario)
    _RECENT[key] = known
    for oldest in list(_RECENT)[:-_MOST_KEPT]:
        _RECENT.pop(oldest, None)
    return known[1]
