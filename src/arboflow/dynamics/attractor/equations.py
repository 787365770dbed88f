"""A model with tangent vectors, each of which obeys the variational equations dv/dt = J(x)·v."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from arboflow.expression.calculus import directional
from arboflow.expression.cancellation import without_overflow
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr, names, symbol
from arboflow.model.study import Study
from arboflow.solve.batch.augmented import Indices
from arboflow.solve.engine import Number, Numbers, by_row, evaluated
from arboflow.solve.events import Event, Events, Position
from arboflow.solve.extinction import finite_at_zero
from arboflow.solve.problem import OdeProblem
from arboflow.solve.solution import SaveAt
from arboflow.solve.system import System


def _vector(states: Sequence[str], number: int) -> list[str]:
    return [f"tangent {number} of {state}" for state in states]  # no user's name has a space


class TangentProblem(OdeProblem):
    """Its rows are some of a study's states, and then each tangent vector in turn.

    Args:
        states: The states to keep. Their equations must use no others.
        variables: Expressions whose polynomials the engines give for each step.
        vectors: How many tangent vectors there are.
    """

    def __init__(
        self, study: Study, states: Sequence[str], variables: Sequence[Expr], vectors: int
    ) -> None:
        assert study.time is not None
        self.study = replace(study, start_from=None)  # Each stretch is given its first states.
        self.has_derivatives, self.margins, self.conditions = False, {}, ()
        self.times = np.array([study.time.start, study.time.end])
        self.states = list(states)
        own = without_overflow([study.model.rates[state] for state in states])
        rates = list(own)
        for number in range(vectors):
            vector = _vector(states, number)
            found = directional(own, dict(zip(states, map(symbol, vector), strict=True)), states)
            rates += finite_at_zero(own, found, list(states))
            self.states += vector
        # The stacked engine gives a step's whole polynomial only if some curve is asked for.
        self.save_at = SaveAt(
            curves=[symbol(states[0])],
            peaks=without_overflow(variables),
            finals=[symbol(row) for row in self.states],
        )
        self.system = _TangentSystem(self, rates, len(states))


class _TangentSystem(System):
    def __init__(self, problem: TangentProblem, rates: list[Expr], size: int) -> None:
        self._size, parameters = size, list(problem.study.parameters)
        super().__init__(problem.states, parameters, rates, problem.save_at, {}, size, None)

    def events_at(self, pairs: Sequence[Event]) -> Events:
        events = _TangentEvents(pairs, self.floors, self._rates, self.arguments)
        events.size = self._size
        return events


class _TangentEvents(Events):
    """Events at which the tangent vectors jump too, if the equations do (Müller 1995).

    A solution displaced by v meets the condition h = 0 earlier by s = ∇h·v / (dh/dt). It follows
    the new rates f⁺ in place of f⁻ for that long, so v gains s·(f⁺ − f⁻). At a kink that is 0.

    Attributes:
        size: The number of states, which is the length of one vector.
    """

    size: int

    def cross(
        self, event: int, time: Number, states: Array, constants: Numbers, signs: Numbers
    ) -> None:
        if event not in self._leads:
            super().cross(event, time, states, constants, signs)
            return

        def now(function: Compiled) -> Array:
            return np.array(evaluated(function, [time, *by_row(states), *constants, *signs], time))

        leads, before = now(self._leads[event]), now(self._state_rates)
        super().cross(event, time, states, constants, signs)
        after = now(self._state_rates)
        jump = np.where(np.abs(after - before) > 1e-9 * np.abs(after), after - before, 0.0)
        for number, lead in enumerate(leads, 1):
            gain = np.nan_to_num(lead * jump, posinf=0.0, neginf=0.0)
            states[number * self.size : (number + 1) * self.size] += gain

    def cross_each(self, crossed: Indices, which: Indices, at: Position) -> None:
        for event in set(crossed.tolist()):
            own, changing = which[crossed == event], (at.states, at.constants, at.signs)
            parts = [part[:, own] for part in changing]
            self.cross(event, at.time[own], *parts)
            for whole, part in zip(changing, parts, strict=True):
                whole[:, own] = part

    @cached_property
    def _state_rates(self) -> Compiled:
        return Compiled(self.frozen([*self.rates.values()][: self.size]), self.arguments)

    @cached_property
    def _leads(self) -> dict[int, Compiled]:
        """For each event whose condition holds a state, s for each vector."""
        rows = list(self.rates)
        states, starts = rows[: self.size], range(self.size, len(rows), self.size)
        vectors = [dict(zip(states, map(symbol, rows[i:]), strict=False)) for i in starts]
        found = {}
        for event, condition in enumerate(self.frozen(self.differences)):
            if vectors and not set(states).isdisjoint(names([condition])):
                (speed,) = self.time_derivatives([condition])
                leads = [directional([condition], vector, states)[0] / speed for vector in vectors]
                found[event] = Compiled(leads, self.arguments)
        return found
