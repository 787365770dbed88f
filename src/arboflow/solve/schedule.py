"""A scenario's timed changes, as the segments that every kind of solve walks through.

What a change does is written once, as expressions, in `Changes._compiled`. The same code thus
serves one set of floats and arrays of samples, and its derivatives follow automatically.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, Expr, names, substitute, symbol
from arboflow.model.study import Scenario
from arboflow.model.timeline import Change, ScheduledChange, TimeSpan, change_points
from arboflow.solve.engine import Number, Numbers, by_row, evaluated
from arboflow.solve.problem import OFFSET, OdeProblem

Update = Callable[[Sequence[Number], Sequence[Number]], list[Number]]

# A change that does nothing but start a new segment, at one of `Windows.times`.
_MOMENT = Change("add", {}, state="moment")


@dataclass(frozen=True)
class Point:
    """A time at which something changes. Changes are given by their position in the scenario.

    Attributes:
        jumps: The changes of states that happen here.
        active: The changes of parameters that hold from here to the next point.
        edges: Each change that has its "start" or "end" here, and which repeat it is.
        moments: The positions of the `Windows.times` that fall here.
    """

    time: Number
    jumps: tuple[int, ...]
    active: tuple[int, ...]
    edges: list[tuple[int, str, int]]
    moments: tuple[int, ...]


@dataclass(frozen=True)
class Segment:
    """An interval with fixed parameters.

    Attributes:
        constants: The parameters, in the form that the system's functions take.
        jump: Updates the states at the start. It also returns what the totals gain there.
        shift: The derivative of `start` with respect to the parameter that is varied. It is NaN if
            that parameter moves one change past another.
        moments: The positions of the `Windows.times` that fall on `start`.
        is_change: False if it starts only for those.
        parameters: Those before `start`, and those after it.
    """

    start: Number
    end: Number
    constants: Numbers
    jump: Callable[[Array], tuple[Array, Array | float]]
    shift: float
    moments: tuple[int, ...]
    is_change: bool
    parameters: tuple[list[Number], list[Number]]


class Changes:
    """One scenario of a problem, compiled once for all parameter values.

    Attributes:
        exprs: The parameters, the initial states, the changes' times and amounts, and the windows'
            times, each as an expression in the parameters. Their values are the `numbers` that the
            methods take.
        position: Where each lies among the numbers, by a name such as "amount 0" or "start 0".
    """

    def __init__(self, problem: OdeProblem, scenario: Scenario) -> None:
        study = problem.study
        self.problem, self._changes = problem, scenario.changes
        for change in scenario.changes:
            if change.is_triggered or change.action == "move":
                raise ConfigError("'when' and 'move' cannot be solved", "", tuple(change.keys))
        initial = study.initial_exprs(scenario) or {}
        inputs = {name: symbol(name) for name in study.parameters}
        inputs |= {f"initial {state}": initial.get(state, ZERO) for state in problem.states}
        for i, change in enumerate(scenario.changes):
            for role, expr in change.expressions.items():
                inputs[f"{role} {i}"] = study.model.inline(expr)
        moments = {f"moment {i}": x for i, x in enumerate(problem.save_at.windows.times)}
        inputs |= moments
        self.exprs = list(inputs.values())
        self.position = {name: i for i, name in enumerate(problem.symbols(inputs))}
        rows = range(len(study.parameters) + len(problem.states), len(inputs))
        self.amount_rows = [self.position[f"amount {i}"] for i in range(len(scenario.changes))]
        self.moment_rows = [self.position[name] for name in moments]
        self.time_rows = sorted(set(rows) - set(self.amount_rows))
        self.updates = cache(self._compiled)

    def schedule(self, numbers: list[float], times: Array) -> Schedule:
        """In a problem with derivatives, `numbers` ends with the derivatives of the `exprs`."""
        return Schedule(self, self.points(numbers, times), numbers, times)

    def points(self, numbers: Sequence[float], times: Array) -> list[Point]:
        """The start of the output `times`, and each later time at which something changes."""
        changes = [
            ScheduledChange(c, **{r: numbers[self.position[f"{r} {i}"]] for r in c.expressions})
            for i, c in enumerate(self._changes)
        ]
        position = {id(change): i for i, change in enumerate(changes)}
        due = [i for i, row in enumerate(self.moment_rows) if math.isfinite(numbers[row])]
        moments = [ScheduledChange(_MOMENT, numbers[self.moment_rows[i]], 0.0) for i in due]
        span, count = TimeSpan(float(times[0]), float(times[-1])), len(changes)
        return [
            Point(
                float(point.time),
                tuple(position[id(change)] for change in point.jumps if id(change) in position),
                tuple(position[id(change)] for change in point.active),
                [edge for edge in point.edges if edge[0] < count],
                tuple(due[i - count] for i, _, _ in point.edges if i >= count),
            )
            for point in change_points([*changes, *moments], span, times.tolist())
        ]

    def _compiled(
        self, jumps: tuple[int, ...], active: tuple[int, ...], before: tuple[int, ...] | None
    ) -> tuple[Update, Update]:
        """How a point updates the parameters and the states. `before` were active until then."""
        problem = self.problem
        parameters, states = self._applied(active), self._applied(jumps)
        earlier = self._applied(before or ())
        moved = {name for name, _ in parameters.items() ^ earlier.items()}
        moved, new = moved.union(states), parameters | states
        for name, margin in problem.margins.items():
            if before is None or not moved.isdisjoint(names([margin])):
                (states[name],) = substitute([margin], new)
        return (
            self._update(parameters, list(problem.study.parameters), 0.0),
            self._update(states, problem.states, OFFSET),
        )

    def _applied(self, positions: Sequence[int]) -> dict[str, Expr]:
        """The new value of each parameter or state, after these changes in their order."""
        new: dict[str, Expr] = {}
        for i in positions:
            change, amount = self._changes[i], symbol(f"amount {i}")
            name = change.parameter or change.state or ""
            old = new.get(name, symbol(name))
            results = {"set": amount, "add": old + amount, "multiply": old * amount}
            new[name] = results[change.action]
        return new

    def _update(self, new: dict[str, Expr], variables: list[str], offset: float) -> Update:
        """A function from the old values of `variables`, and the numbers, to their new values."""
        own = set(variables)
        new = {name: expr for name, expr in new.items() if name in own}
        if not new:
            return lambda old, _: list(old)
        problem, symbols = self.problem, self.problem.symbols(variables)
        row_of = {name: row for row, name in enumerate(symbols)}
        rows = [row_of[name] for name in problem.symbols(new)]
        exprs = problem.with_derivatives(list(new.values()), offset)
        used = [name for name in names(exprs) if name not in row_of]
        function, positions = Compiled(exprs, [*used, *symbols]), [self.position[x] for x in used]

        def update(old: Sequence[Number], numbers: Sequence[Number]) -> list[Number]:
            found = evaluated(function, [*(numbers[i] for i in positions), *old], numbers[0])
            values = dict(zip(rows, found, strict=True))
            return [values.get(row, x) for row, x in enumerate(old)]

        return update


@dataclass(frozen=True)
class Schedule:
    """All that one solve needs besides the equations. Iterate over it for its segments."""

    changes: Changes
    points: list[Point]
    numbers: list[Number]
    times: Array

    @property
    def initial(self) -> Array:
        """The states before any change."""
        problem = self.changes.problem
        first = np.array(self._part(len(problem.study.parameters), len(problem.states)))
        if problem.has_derivatives:
            first[len(problem.states) :] += OFFSET * first[: len(problem.states)]
        return first

    def __iter__(self) -> Iterator[Segment]:
        problem = self.changes.problem
        base = earlier = self._part(0, len(problem.study.parameters))
        ends = [*(point.time for point in self.points[1:]), float(self.times[-1])]
        before = None
        for point, end in zip(self.points, ends, strict=True):
            of_parameters, of_states = self.changes.updates(point.jumps, point.active, before)
            parameters = of_parameters(base, self.numbers)
            is_change = before is None or bool(point.edges)
            shift = self._shift(point) if problem.has_derivatives and is_change else 0.0
            jump = partial(self._jump, of_states, point.time, shift, (earlier, parameters))
            constants = evaluated(problem.system.constants, parameters, self.numbers[0])
            yield Segment(
                point.time,
                end,
                constants,
                jump,
                shift,
                point.moments,
                is_change,
                (earlier, parameters),
            )
            before, earlier = point.active, parameters

    def _part(self, first: int, count: int) -> list[Number]:
        """Some of the numbers, followed by their derivatives if there are any."""
        starts = range(first, len(self.numbers), len(self.changes.exprs))
        return [x for start in starts for x in self.numbers[start : start + count]]

    def _shift(self, point: Point) -> float:
        """The derivative of the point's time."""
        position, derivatives = self.changes.position, self.numbers[len(self.changes.exprs) :]
        shifts = [0.0] if point is self.points[0] or point.time == self.times[-1] else []
        for i, role, repeat in point.edges:
            later = repeat * derivatives[position[f"every {i}"]] if repeat else 0.0
            shifts.append(derivatives[position[f"{role} {i}"]] + later)
        return shifts[0] if max(shifts) - min(shifts) <= 1e-9 * max(map(abs, shifts)) else math.nan

    def _jump(
        self, update: Update, time: float, shift: float, parameters: Sequence[Numbers], state: Array
    ) -> tuple[Array, Array | float]:
        """`parameters` are those before `time`, and those after it."""
        if not abs(shift) > 0:
            return np.array(update(by_row(state), self.numbers)), 0.0
        problem, size, (earlier, later) = self.changes.problem, len(state) // 2, parameters
        inputs = [series.at(time) for series in problem.study.series.values()]

        def gain(x: Array, parameters: list[float]) -> Array:
            point = [time, *x[:size].tolist(), *inputs, *parameters[: len(parameters) // 2]]
            return np.asarray(shift * np.array(problem.flows(point)))

        # Follow the states to the moved time, jump there, and come back on the new equations.
        gained, state = gain(state, earlier), state.copy()
        state[size:] += gained[:size]
        state = np.array(update(state.tolist(), self.numbers))
        lost = gain(state, later)
        state[size:] -= lost[:size]
        return state, np.concatenate([np.zeros(len(lost) - size), (gained - lost)[size:]])
