"""Checks on what a model counts as infection: its strains, and the reading of its transitions."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator

from arboflow.config.model_file import ModelFile
from arboflow.config.scope import Scope
from arboflow.config.study import StudyConfig
from arboflow.config.transitions import WrittenTransition, each_transition
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import ZERO, Expr, names, substitute
from arboflow.expression.order import used_by
from arboflow.expression.subscripts import BRACKETS
from arboflow.expression.terms import expand
from arboflow.model.elements import declared_name
from arboflow.model.infection import is_infection

_LABELS = re.compile(BRACKETS)
_SAY_WHICH = "Give 'new_infections' to say which terms count. That also ends this warning."
_OR_SAY_WHICH = "Or give 'new_infections' to say which terms count."


def check_strains(model: ModelFile, scope: Scope) -> None:
    """Refuse a strain that has no name, or that lists anything but infected states."""
    infected = set(model.infected)
    for strain, states in model.strains.items():
        if not strain:
            raise ConfigError("a strain has no name", "Name it.", ("model", "strains", strain))
        for i, state in enumerate(states):
            keys = ("model", "strains", strain, i)
            scope.require(state, ("state",), keys, f" in the strain '{strain}'")
            if state not in infected:
                cause = f"'{state}' carries the strain '{strain}' but is not an infected state"
                raise ConfigError(cause, "Add it to 'infected', or remove it here.", keys, state)


def infection_doubts(config: StudyConfig) -> list[ConfigError]:
    """Warnings where the new infections that follow from transitions may not be those meant.

    R0 depends on which flows count as new infections. The rule is that those from an uninfected
    state to an infected one do. Each warning names a flow that the rule may misjudge.
    """
    model = config.model
    if model.new_infections or not (model.transitions and model.infected):
        return []
    return list(_Doubts(config))


class _Doubts:
    def __init__(self, config: StudyConfig) -> None:
        self._study, self._infected = config.whole, set(config.model.infected)
        self._transitions = list(each_transition(config.model.transitions))

    def __iter__(self) -> Iterator[ConfigError]:
        # The elements of one line differ only in their labels, so the first stands for them all.
        seen: set[object] = set()
        for written in self._transitions:
            form = tuple((declared_name(state), n) for state, n in written.changes.items())
            line = (form, _LABELS.sub("", written.rate))
            if line not in seen:
                seen.add(line)
                if (doubt := self._of_transition(written)) and form not in seen:
                    seen.add(form)
                    yield ConfigError(*doubt, written.keys[:3], written.key)
        for state in self._study.model.infected:
            if state in self._study.model.equations and declared_name(state) not in seen:
                seen.add(declared_name(state))
                if self._has_infectious_gain(state):
                    keys: Keys = ("model", "equations", state)
                    cause = f"R0 counts no gain in the equation of {state} as new infection"
                    yield ConfigError(cause, f"Write it as a transition. {_OR_SAY_WHICH}", keys)

    def _of_transition(self, written: WrittenTransition) -> tuple[str, str] | None:
        """The cause and the fix of a warning, if there is reason for one."""
        changes, key, infected = written.changes, written.key, self._infected
        losers = [state for state, n in changes.items() if n < 0]
        gainers = [state for state, n in changes.items() if n > 0]
        if not losers and infected.intersection(gainers) and self._is_driven(written):
            cause = (
                f"R0 does not count '{key}' as new infection, since it takes nobody from an "
                "uninfected state. That is usual for shedding, but infected births often count"
            )
            return cause, _SAY_WHICH
        counts = is_infection(changes, infected)
        leaves = not infected.isdisjoint(losers) and infected.isdisjoint(gainers)
        if (counts or leaves) and self._runs_both_ways(written, losers, gainers):
            cause = f"the rate of '{key}' is the difference of two flows, which R0 must tell apart"
            return cause, f"Write one transition for each direction. {_OR_SAY_WHICH}"
        if counts and (used_up := [state for state in losers if state in infected]):
            cause = (
                f"R0 counts '{key}' as new infection, although it takes from the infected state "
                f"{used_up[0]}. That is wrong if it only moves a case on"
            )
            return cause, _SAY_WHICH
        if counts and not self._is_driven(written) and self._holds_former_cases(losers[0]):
            cause = f"in '{key}' former cases become infected again without any contact"
            return cause, f"If this is relapse, add {losers[0]} to 'infected', so that R0 has it."
        return None

    def _is_driven(self, written: WrittenTransition) -> bool:
        """Whether its rate uses an infected state, directly or through definitions."""
        definitions = self._study.model.definitions
        used = used_by(
            [self._study.parsed(written.rate)],
            lambda name: [definitions[name]] if name in definitions else [],
            self._study.model.shapes,
        )
        return not self._infected.isdisjoint(used)

    def _runs_both_ways(
        self, written: WrittenTransition, losers: list[str], gainers: list[str]
    ) -> bool:
        """Whether its rate subtracts a term in the states that gain, as beta*S*I - gamma*I does."""
        if "-" not in self._study.parsed(written.rate).tokens:
            return False
        rate = self._study.expr(written.rate)
        subtracted = [term for term in rate.args if term.op == "neg"] if rate.op == "add" else []
        if self._infected.isdisjoint(losers):  # an infection stops when its source is empty
            subtracted = _without(subtracted, losers)
        return not set(gainers).isdisjoint(names(subtracted))

    def _holds_former_cases(self, state: str) -> bool:
        """Whether cases can reach `state`, and no contact infects those who are in it."""
        links = [(x, x.changes) for x in self._transitions]
        for written, changes in links:
            is_source = changes.get(state, 0) < 0 and is_infection(changes, self._infected)
            if is_source and self._is_driven(written):
                return False
        reached, size = set(self._infected), 0
        while size < len(reached) and state not in reached:
            size = len(reached)
            for _, changes in links:
                if any(n < 0 and source in reached for source, n in changes.items()):
                    reached.update(changes)
        return state in reached

    def _has_infectious_gain(self, state: str) -> bool:
        """Whether a state's own equation has a gain that infected states drive."""
        model = self._study.model
        meanings: dict[Hashable, Expr] = {}
        (terms,) = expand([model.inline(model.equations[state])], meanings)
        gains = (monomial for monomial, coefficient in terms.items() if coefficient > 0)
        used = names(meanings[factor] for gain in gains for factor, power in gain if power > 0)
        return not self._infected.isdisjoint(used)


def _without(exprs: list[Expr], states: Iterable[str]) -> list[Expr]:
    return substitute(exprs, dict.fromkeys(states, ZERO))
