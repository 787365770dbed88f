"""Checks on what a model counts as infection: its strains, and the reading of its transitions."""

from __future__ import annotations

from collections.abc import Iterator

from arboflow.config.model_file import ModelFile
from arboflow.config.scope import Scope
from arboflow.config.study import StudyConfig
from arboflow.config.transitions import each_transition, is_infection
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import names


def check_strains(model: ModelFile, scope: Scope) -> None:
    """Refuse a strain that lists anything but infected states."""
    infected = set(model.infected)
    for strain, states in model.strains.items():
        for i, state in enumerate(states):
            keys = ("model", "strains", strain, i)
            scope.require(state, ("state",), keys, f" in the strain '{strain}'")
            if state not in infected:
                cause = f"'{state}' carries the strain '{strain}' but is not an infected state"
                raise ConfigError(cause, "Add it to 'infected', or remove it here.", keys, state)


def infection_doubts(config: StudyConfig) -> Iterator[ConfigError]:
    """A warning for each transition that adds infection but does not count as new infection."""
    model, infected = config.model, set(config.model.infected)
    for written in each_transition({} if model.new_infections else model.transitions):
        changes = written.changes
        gains = [state for state, n in changes.items() if n > 0 and state in infected]
        if not gains or is_infection(changes, infected) or min(changes.values()) < 0:
            continue
        if infected.intersection(names([config.whole.expr(written.rate)])):
            cause = f"R0 does not count '{written.key}' as new infection: it infects no state"
            yield ConfigError(cause, "To count it, give 'new_infections'.", written.keys[:3])
