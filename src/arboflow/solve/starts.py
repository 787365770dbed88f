"""The states from which a time course starts, where a study has a `start`.

Finding them takes equilibria, which lie in a higher layer. So the study brings a `start_finder`,
which `dynamics.starts.with_starts` gives it. A study that has a start and no finder is an error,
so `initial` is never used in its place.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.calculus import directional
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, Expr, names, symbol
from arboflow.model.study import Scenario, Study
from arboflow.solve.engine import Number, Numbers


class NoDerivative(ConfigError):
    """The start exists, but does not move smoothly with a parameter."""


class StartFinder(ABC):
    """One scenario's start, at any values of the parameters.

    Attributes:
        study: The study in which it is found.
        scenario: The scenario of that study.
        parameters: Those on which it depends, in the order of every array.
    """

    study: Study
    scenario: Scenario
    parameters: list[str]

    @abstractmethod
    def states(self, rows: Array) -> list[Array | ConfigError]:
        """For each row of parameter values: the model's states, or why there is no start."""

    @abstractmethod
    def derivative(self, row: Array, direction: Array) -> Array:
        """How the states move as the parameters move in `direction`."""

    @abstractmethod
    def notes(self, row: Array) -> list[Note]:
        """What a reader should know about the start at these values."""


class FirstStates:
    """A scenario's start, for the `states` and the parameters of the study that is being solved.

    That study may have more states than the finder's, such as running totals, which start at 0.
    """

    def __init__(self, study: Study, scenario: Scenario, states: Sequence[str]) -> None:
        if study.start_finder is None:
            raise RuntimeError("a study with a 'start' must pass through with_starts first")
        finder: StartFinder = study.start_finder(study, scenario)
        self._finder = finder
        own, position = list(study.parameters), {state: i for i, state in enumerate(states)}
        self._rows, self._size = [position[x] for x in finder.study.model.states], len(states)
        # A parameter that has become a control keeps its value until the start.
        shared = [name for name in own if name in finder.study.parameters]
        is_shared = study.parameters.keys() >= set(finder.parameters)
        given = {} if is_shared else finder.study.in_terms_of(finder.scenario, shared)
        self._exprs = [given.get(name, symbol(name)) for name in finder.parameters]
        self._values, self._own = Compiled(self._exprs, own), own
        # The last batch's starts are kept, since each part of that batch asks again.
        self._known: dict[bytes, Array | ConfigError] = {}
        self._derivatives: dict[bytes, Array] = {}
        self._moves: Compiled | None = None

    def __call__(self, parameters: Numbers) -> Array:
        """The states, followed by their derivatives if `parameters` is followed by its own.

        For floats, a missing start is a `ConfigError`. In arrays of samples it is NaN, so that
        the sample goes on to be solved alone.
        """
        count = len(self._own)
        if count and np.ndim(parameters[0]):
            found = self.each(np.array(parameters[:count]).T)
            missing = np.full(self._size, np.nan)
            return np.array([missing if isinstance(x, ConfigError) else x for x in found]).T
        (states,) = self.each(np.array([parameters[:count]], dtype=float))
        if isinstance(states, ConfigError):
            raise ConfigError(states.cause, states.fix, states.keys, states.word, states.note)
        if len(parameters) == count:
            return states.copy()
        return np.concatenate([states, self._derivative(parameters)])

    def each(self, batch: Array) -> list[Array | ConfigError]:
        """For each row of parameter values: the states, or why there is no start."""
        rows = self._values.over(list(batch.T), (len(batch),)).T
        keys = [row.tobytes() for row in rows]
        if not self._known.keys() >= set(keys):
            distinct = list({key: i for i, key in enumerate(keys)}.values())
            found = self._finder.states(rows[distinct])
            self._derivatives = {}
            self._known = {
                keys[i]: x if isinstance(x, ConfigError) else self._placed(x)
                for i, x in zip(distinct, found, strict=True)
            }
        return [self._known[key] for key in keys]

    def notes(self, parameters: Sequence[float]) -> list[Note]:
        return self._finder.notes(np.array(self._values(parameters)))

    def why_no_derivative(self, parameters: Numbers) -> Note | None:
        """`parameters` is followed by the direction in which they move."""
        try:
            self(parameters)
        except NoDerivative as error:
            return Note.of("The start has no derivative: {why}.", why=error.cause)
        except ConfigError:
            pass  # The solve meets it again, and knows what else to try.
        return None

    def _derivative(self, parameters: Sequence[Number]) -> Array:
        if self._moves is None:
            tangents = {name: symbol(f"derivative of {name}") for name in self._own}
            exprs = [*self._exprs, *directional(self._exprs, tangents, [])]
            self._moves = Compiled(exprs, [*self._own, *(x.name for x in tangents.values())])
        both = np.array(self._moves([float(x) for x in parameters]))
        if (key := both.tobytes()) not in self._derivatives:
            row, direction = np.split(both, 2)
            moved = self._finder.derivative(row, direction) if direction.any() else 0.0
            self._derivatives[key] = self._placed(moved)
        return self._derivatives[key]

    def _placed(self, values: Array | float) -> Array:
        states = np.zeros(self._size)
        states[self._rows] = values
        return states


def first_states(study: Study, scenario: Scenario, batch: Array) -> Array:
    """The states before any change, by row of parameter values and state, with a start or without.

    If any row has no start, its `ConfigError` is raised.
    """
    states = study.model.states
    if not study.start_of(scenario):
        exprs = study.initial_exprs(scenario) or {}
        function = Compiled([exprs.get(state, ZERO) for state in states], list(study.parameters))
        with np.errstate(all="ignore"):
            return function.over_blocks([batch.T], (len(batch),)).T
    found = FirstStates(study, scenario, states).each(batch)
    for one in found:
        if isinstance(one, ConfigError):
            raise one
    return np.array(found)


def parameters_behind(study: Study, scenario: Scenario, more: Sequence[Expr] = ()) -> list[str]:
    """The parameters on which a start can depend: those of the equations, `initial` and `more`."""
    initial = study.written_initial(scenario) or {}
    used = set(names([*study.model.delayed_rates.values(), *initial.values(), *more]))
    return [name for name in study.parameters if name in used]
