"""What a reader should know about a `start`, in every analysis that solves from it.

Each sample has a start of its own, and judging a burn-in takes a further solve. So a few values of
the parameters stand for all: the scenario's own or the estimates, and the ends of a range.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from arboflow.core.errors import ConfigError
from arboflow.dynamics.starts import with_starts
from arboflow.expression.graph import number
from arboflow.model.study import Scenario, Study

if TYPE_CHECKING:
    from arboflow.core.notes import Note
    from arboflow.inference.posterior.sampler import Draws


def start_notes(
    study: Study, scenario: Scenario, ranges: Mapping[str, Sequence[str]] | None = None
) -> list[str]:
    """The notes at the scenario's own values, and any others that a burn-in has within `ranges`.

    `ranges` gives the expressions between which each varied parameter lies. The burn-in is tried
    with all of them at their least, and with all at their greatest.
    """
    if not (start := study.start_of(scenario)):
        return []
    values = study.values(scenario)
    found = {note.kind: str(note) for note in _notes_at(study, scenario, values)}
    for end in (min, max) if ranges and start.kind == "burn_in" else ():
        point = {
            name: end(study.value(x, values) for x in xs) for name, xs in (ranges or {}).items()
        }
        moved = study.resolved(scenario, {name: number(x) for name, x in point.items()})
        place = ", ".join(f"{name} = {x:g}" for name, x in point.items())
        for note in _notes_at(study, scenario, {name: x.value for name, x in moved.items()}):
            if note.template not in {kind.template for kind in found}:
                found[note.kind] = f"{note} That is at {place}."
    return list(found.values())


def start_notes_at_estimates(study: Study, estimates: Mapping[str, float]) -> list[str]:
    """The same for one group of a fit, whose study has one scenario."""
    if not study.has_starts:
        return []
    return start_notes(study.with_estimates(estimates), study.scenarios[0])


def start_notes_of_posterior(draws: Draws) -> list[tuple[str, str]]:
    """Each group's name with each of its notes, at the medians."""
    import numpy as np

    joint, found = draws.density.joint, []
    for name, group in joint.groups.items():
        medians = np.median(draws.parameters(name), axis=0).tolist()
        estimates = dict(zip(joint.parameters, medians, strict=True))
        found += [(name, note) for note in start_notes_at_estimates(group.study, estimates)]
    return found


def refuse_start_within_a_delay(study: Study) -> None:
    """For `arboflow check`: an endemic start would miss those who are within a delay."""
    if not (study.has_starts and study.model.has_delays):
        return
    import numpy as np

    from arboflow.dynamics.equilibria.finder import EquilibriumFinder
    from arboflow.dynamics.equilibria.in_transit import UNCOUNTED
    from arboflow.solve.starts import first_states

    for part in study.split_by_inputs():
        finder = EquilibriumFinder(part)
        for scenario in part.scenarios:
            start, values = part.start_of(scenario), part.values(scenario)
            if start and start.kind == "endemic" and UNCOUNTED in finder.at(scenario, values).notes:
                # This raises the error that a run would.
                first_states(with_starts(part), scenario, np.array([[*values.values()]]))


def _notes_at(study: Study, scenario: Scenario, values: Mapping[str, float]) -> list[Note]:
    from arboflow.solve.starts import FirstStates

    # The analysis itself reports a start that is missing at values which it uses.
    with suppress(ConfigError):
        return FirstStates(with_starts(study), scenario, study.model.states).notes(
            [*values.values()]
        )
    return []
