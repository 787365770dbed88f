"""A scenario's timed changes, as the segments that every kind of solve walks through.

What a change does is written once, as expressions, in `Changes._compiled`. The same code thus
serves one set of floats and arrays of samples, and its derivatives follow automatically. It serves
triggered changes too, whenever triggers.py finds that they are due.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

import numpy as np

from arboflow.core.notes import Note
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, ZERO, Expr, build, names, substitute, symbol
from arboflow.model.study import Scenario
from arboflow.model.timeline import Change, ScheduledChange, TimeSpan, change_points, triggers
from arboflow.solve.engine import Number, Numbers, by_row, evaluated
from arboflow.solve.problem import OFFSET, OdeProblem, trigger_conditions
from arboflow.solve.starts import FirstStates

Update = Callable[[Sequence[Number], Numbers], list[Number]]

# A change that does nothing but start a new segment, at one of `Windows.times`.
_MOMENT = Change("add", {}, state="moment")
_SHORTFALL = (
    "At t = {time:.6g}, change {number} was to move {asked:.6g} from {state}, but moved "
    "{moved:.6g}. A move takes no more than the state holds, and no less than 0."
)


@dataclass(frozen=True)
class Point:
    """A time at which something changes. Changes are given by their position in the scenario.

    Attributes:
        jumps: The changes of states that happen here.
        active: The changes of parameters that hold from here to the next point, with every
            triggered one, which acts only while it is on.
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
    """An interval in which only triggers change the parameters.

    Attributes:
        constants: The parameters, in the form that the system's functions take.
        jump: Updates the states at the start. It also returns what the totals gain there.
        shift: The derivative of `start` with respect to the parameter that is varied. It is NaN if
            that parameter moves one change past another.
        moments: The positions of the `Windows.times` that fall on `start`.
        is_change: False if it starts only for those.
        parameters: Those before `start`, and those after it.
        jumps: Those of its `Point`. So is `active`.
    """

    start: Number
    end: Number
    constants: Numbers
    jump: Callable[[Array], tuple[Array, Array | float]]
    shift: float
    moments: tuple[int, ...]
    is_change: bool
    parameters: tuple[list[Number], list[Number]]
    jumps: tuple[int, ...]
    active: tuple[int, ...]


class Changes:
    """One scenario of a problem, compiled once for all parameter values.

    Attributes:
        exprs: The parameters, the initial states, the changes' times and amounts, and the windows'
            times, each as an expression in the parameters. Their values are the `numbers` that the
            methods take. Some numbers are 0 until they are filled in on the way: whether each
            trigger is on, and the time and the inputs at which an amount is worked out.
        varying_exprs: The triggers' conditions, and the amounts that may use states.
        position: Where each lies among the numbers, by a name such as "amount 0" or "start 0".
        start: With a `start`, what gives the first states in place of the initial ones.
        listed: The scenario's changes.
        triggers: For each trigger, the positions of its changes.
    """

    def __init__(self, problem: OdeProblem, scenario: Scenario) -> None:
        study = problem.study
        self.problem, self.listed = problem, scenario.changes
        self.triggers = triggers(scenario.changes)
        assert trigger_conditions(study, scenario) == problem.conditions, "use Solver.of(scenario)"
        has_start = study.start_of(scenario) is not None
        self.start = FirstStates(study, scenario, problem.states) if has_start else None
        initial = study.written_initial(scenario) or {}
        inputs = {name: symbol(name) for name in study.parameters}
        inputs |= {f"initial {state}": initial.get(state, ZERO) for state in problem.states}
        now = {name: symbol(f"current {name}") for name in (TIME, *study.series)}
        self._amounts: dict[int, Expr] = {}
        for i, change in enumerate(scenario.changes):
            for role, expr in change.constants.items():
                inputs[f"{role} {i}"] = study.model.inline(expr)
            if change.amount_may_vary:
                self._amounts[i] = study.model.inline(change.expressions["amount"])
        self.varying_exprs = [*problem.conditions, *self._amounts.values()]
        self._amounts = dict(
            zip(self._amounts, substitute([*self._amounts.values()], now), strict=True)
        )
        moments = {f"moment {i}": x for i, x in enumerate(problem.save_at.windows.times)}
        current = [x.name for x in now.values()] if self._amounts else []
        switches = [f"on {k}" for k in range(len(self.triggers))]
        self._switch_of = {i: switches[k] for k, own in enumerate(self.triggers) for i in own}
        inputs |= moments | dict.fromkeys([*current, *switches], ZERO)
        self.exprs = list(inputs.values())
        self.position = position = {name: i for i, name in enumerate(problem.symbols(inputs))}

        def rows(*roles: str) -> list[int]:
            named = (f"{role} {i}" for i in range(len(scenario.changes)) for role in roles)
            return [position[name] for name in named if name in position]

        self.amount_rows = rows("amount")
        self.moment_rows = [position[name] for name in moments]
        self.time_rows = [*rows("start", "end", "every", "until"), *self.moment_rows]
        self.on_rows = [position[name] for name in switches]
        durations = (position.get(f"duration {own[0]}") for own in self.triggers)
        self.duration_rows = {k: row for k, row in enumerate(durations) if row is not None}
        self._current_rows = [position[name] for name in current]
        self.updates, self._moves = cache(self._compiled), cache(self._compiled_moves)

    def schedule(self, numbers: list[float], times: Array) -> Schedule:
        """In a problem with derivatives, `numbers` ends with the derivatives of the `exprs`."""
        return Schedule(self, self.points(numbers, times), numbers, times)

    def points(self, numbers: Sequence[float], times: Array) -> list[Point]:
        """The start of the output `times`, and each later time at which something changes."""
        changes = [
            ScheduledChange(c, **{r: numbers[self.position[f"{r} {i}"]] for r in c.constants})
            for i, c in enumerate(self.listed)
        ]
        position = {id(change): i for i, change in enumerate(changes)}
        due = [i for i, row in enumerate(self.moment_rows) if math.isfinite(numbers[row])]
        moments = [ScheduledChange(_MOMENT, numbers[self.moment_rows[i]], 0.0) for i in due]
        switched = [i for i in self._switch_of if self.listed[i].parameter]
        span, count = TimeSpan(float(times[0]), float(times[-1])), len(changes)
        return [
            Point(
                float(point.time),
                tuple(position[id(change)] for change in point.jumps if id(change) in position),
                tuple(sorted([*(position[id(change)] for change in point.active), *switched])),
                [edge for edge in point.edges if edge[0] < count],
                tuple(due[i - count] for i, _, _ in point.edges if i >= count),
            )
            for point in change_points([*changes, *moments], span, times.tolist())
        ]

    def part(self, numbers: Numbers, first: int, count: int) -> list[Number]:
        """Some of the numbers, followed by their derivatives if there are any."""
        starts = range(first, len(numbers), len(self.exprs))
        return [x for start in starts for x in numbers[start : start + count]]

    def parameters(self, numbers: Numbers) -> list[Number]:
        """Their values before any change."""
        return self.part(numbers, 0, len(self.problem.study.parameters))

    def with_time(self, numbers: Numbers, time: Number, shift: float) -> Numbers:
        """`numbers` for amounts that are worked out at `time`, whose derivative is `shift`."""
        if not self._current_rows:
            return numbers
        numbers, inputs = list(numbers), by_row(self.problem.system.forcing.at(time))
        values, slopes = [time, *inputs[: len(inputs) // 2]], [1.0, *inputs[len(inputs) // 2 :]]
        for row, value, slope in zip(self._current_rows, values, slopes, strict=True):
            numbers[row] = value
            if self.problem.has_derivatives:
                numbers[len(self.exprs) + row] = shift * slope
        return numbers

    def shortfalls(
        self, jumps: tuple[int, ...], active: tuple[int, ...], states: Numbers, numbers: Numbers
    ) -> list[Note]:
        """In one solution, a note on each move among `jumps` that cannot take its whole amount."""
        if not (moves := [self.listed[i] for i in jumps if self.listed[i].action == "move"]):
            return []
        found = np.reshape(self._moves(jumps, active)(states, numbers), (-1, 2)).tolist()
        time = np.ravel(numbers[self._current_rows[0]]).item()
        return [
            Note.of(
                _SHORTFALL,
                number=str(x.number),
                state=x.state or "",
                time=time,
                asked=asked,
                moved=moved,
            )
            for x, (asked, moved) in zip(moves, found, strict=True)
            if abs(asked - moved) > 1e-9 * max(abs(asked), 1e-3)
        ]

    def _compiled_moves(self, jumps: tuple[int, ...], active: tuple[int, ...]) -> Update:
        """For each move in turn, what it asks for and what it takes."""
        amounts = self._applied(jumps, self._applied(active, {})[0])[1]
        return self._function(amounts, self.problem.symbols(self.problem.states))

    def _compiled(
        self, jumps: tuple[int, ...], active: tuple[int, ...], before: tuple[int, ...] | None
    ) -> tuple[Update, Update]:
        """How a point updates the parameters and the states. `before` were active until then."""
        problem = self.problem
        parameters, earlier = self._applied(active, {})[0], self._applied(before or (), {})[0]
        states = self._applied(jumps, parameters)[0]
        moved = {name for name, _ in parameters.items() ^ earlier.items()}
        moved, new = moved.union(states), parameters | states
        for name, margin in problem.margins.items():
            if before is None or not moved.isdisjoint(names([margin])):
                (states[name],) = substitute([margin], new)
        return (
            self._update(parameters, list(problem.study.parameters), 0.0),
            self._update(states, problem.states, OFFSET),
        )

    def _applied(
        self, positions: Sequence[int], parameters: dict[str, Expr]
    ) -> tuple[dict[str, Expr], list[Expr]]:
        """The new value of each parameter or state, after these changes in their order.

        An amount that may vary uses the changed `parameters`. The elements of one change all use
        the states from before it. The second result holds what each move asks for and takes.
        """
        new: dict[str, Expr] = {}
        moves: list[Expr] = []
        for _, run in groupby(positions, lambda i: self.listed[i].number or -i):
            own, left = list(run), dict[str, Expr]()
            amounts = [self._amounts.get(i) or symbol(f"amount {i}") for i in own]
            if own[0] in self._amounts:
                amounts = substitute(amounts, parameters | new)
                left = {x: new.get(x, symbol(x)) for i in own if (x := self.listed[i].state)}
            for i, amount in zip(own, amounts, strict=True):
                change = self.listed[i]
                name = change.parameter or change.state or ""
                old = new.get(name, symbol(name))
                if change.action == "move":
                    taken = build("max", build("min", amount, left[name]), ZERO)
                    new[name], left[name] = old - taken, left[name] - taken
                    if change.target:
                        new[change.target] = new.get(change.target, symbol(change.target)) + taken
                    moves += [amount, taken]
                    continue
                results = {"set": amount, "add": old + amount, "multiply": old * amount}
                new[name] = results[change.action]
                if change.parameter and change.is_triggered:
                    new[name] = build("select", symbol(self._switch_of[i]), new[name], old)
        return new, moves

    def _function(self, exprs: list[Expr], symbols: list[str]) -> Update:
        """`exprs` as a function of the values of `symbols`, and of the numbers."""
        own = set(symbols)
        used = [name for name in names(exprs) if name not in own]
        function, positions = Compiled(exprs, [*used, *symbols]), [self.position[x] for x in used]
        return lambda old, numbers: evaluated(
            function, [*(numbers[i] for i in positions), *old], numbers[0]
        )

    def _update(self, new: dict[str, Expr], variables: list[str], offset: float) -> Update:
        """A function from the old values of `variables`, and the numbers, to their new values."""
        own = set(variables)
        new = {name: expr for name, expr in new.items() if name in own}
        if not new:
            return lambda old, _: list(old)
        problem, symbols = self.problem, self.problem.symbols(variables)
        row_of = {name: row for row, name in enumerate(symbols)}
        rows = [row_of[name] for name in problem.symbols(new)]
        function = self._function(problem.with_derivatives(list(new.values()), offset), symbols)

        def update(old: Sequence[Number], numbers: Numbers) -> list[Number]:
            values = dict(zip(rows, function(old, numbers), strict=True))
            return [values.get(row, x) for row, x in enumerate(old)]

        return update


@dataclass(frozen=True)
class Schedule:
    """All that one solve needs besides the equations. Iterate over it for its segments.

    Each segment is made when it is reached, from the `numbers` as `Triggers` has left them.
    """

    changes: Changes
    points: list[Point]
    numbers: list[Number]
    times: Array

    @property
    def initial(self) -> Array:
        """The states before any change. A start that does not exist is refused: see starts.py."""
        changes, problem = self.changes, self.changes.problem
        if changes.start:
            first = changes.start(changes.parameters(self.numbers))
        else:
            count = len(problem.study.parameters)
            first = np.array(changes.part(self.numbers, count, len(problem.states)))
        if problem.has_derivatives:
            first[len(problem.states) :] += OFFSET * first[: len(problem.states)]
        return first

    def __iter__(self) -> Iterator[Segment]:
        problem = self.changes.problem
        base = earlier = self.changes.parameters(self.numbers)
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
                point.jumps,
                point.active,
            )
            before, earlier = point.active, parameters
            if self.changes.triggers:
                earlier = of_parameters(base, self.numbers)

    def parameters_in(self, segment: Segment) -> list[Number]:
        """Their values in a `segment`, with the triggered changes that are on now."""
        of_parameters, _ = self.changes.updates((), segment.active, segment.active)
        return of_parameters(self.changes.parameters(self.numbers), self.numbers)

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
        numbers = self.changes.with_time(self.numbers, time, shift if abs(shift) > 0 else 0.0)
        if not abs(shift) > 0:
            return np.array(update(by_row(state), numbers)), 0.0
        problem, size, (earlier, later) = self.changes.problem, len(state) // 2, parameters
        inputs = [series.at(time) for series in problem.study.series.values()]

        def gain(x: Array, parameters: list[float]) -> Array:
            point = [time, *x[:size].tolist(), *inputs, *parameters[: len(parameters) // 2]]
            return np.asarray(shift * np.array(problem.flows(point)))

        # Follow the states to the moved time, jump there, and come back on the new equations.
        gained, state = gain(state, earlier), state.copy()
        state[size:] += gained[:size]
        state = np.array(update(state.tolist(), numbers))
        lost = gain(state, later)
        state[size:] -= lost[:size]
        return state, np.concatenate([np.zeros(len(lost) - size), (gained - lost)[size:]])
