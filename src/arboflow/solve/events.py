"""Events: where the equations bend or jump, and what crossing one does.

An event is a pair of expressions (a, b), as in `max(a, b)`. Its condition is a - b, and its sign is
1 where that is above 0, and otherwise -1. An engine keeps to the branch that the sign selects, so
that it integrates smooth equations, until the condition is found to have crossed 0.

In `floor(t/365)` the solvers see a constant n, its level, and two events: one where t/365 falls
below n, and one where it reaches n + 1. Crossing either changes the level, and no sign.

Every loop starts and crosses its events here. So `time` may be a float, with lists of `constants`
and `signs`, or an array of samples, which then lie along the last axis of the other arguments.

The comparisons in a trigger's condition are events like any other. `Watch` reads the conditions
from their signs, and triggers.py decides from those which changes start and stop.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.calculus import directional, frozen, landmarks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ONE, TIME, ZERO, Expr, names, node, replace, symbol
from arboflow.solve.engine import Number, Numbers, by_row, evaluated
from arboflow.solve.scales import condition_scales
from arboflow.solve.steps import Flags

Event = tuple[Expr, Expr]

INSTANT = 1e-9  # To a trigger, times that are closer than this share of the time span are one.


@dataclass(frozen=True)
class Position:
    """Where some samples stand. They lie along the last axis of each array."""

    time: Array
    states: Array
    constants: Array
    signs: Array

    def evaluate(self, function: Compiled) -> Array:
        """A function that takes `Events.arguments`."""
        blocks = [self.time[None], self.states, self.constants, self.signs]
        return function.over_blocks(blocks, self.time.shape)


class Events:
    """Some events of one system, inner ones first. Each is known by its position in `pairs`.

    Args:
        rates: Each state's rate, with its kinks.
        inputs: The names of t, the states and the constants.

    Attributes:
        signs: The symbol for each event's sign.
        arguments: The `inputs` and the signs, whose values make up a `point`.
        level_moves: For each event that bounds a floor: the position of the level among the
            constants, counted from their end; its change, 1 or -1; and the floor's other bound.
    """

    def __init__(
        self, pairs: Sequence[Event], floors: Floors, rates: Mapping[str, Expr], inputs: list[str]
    ) -> None:
        self._floors, self.rates, self.inputs = floors, rates, inputs
        self.pairs = list(dict.fromkeys(pairs))
        self.differences = [a - b for a, b in self.pairs]
        self.signs = {pair: symbol(f"sign {i}") for i, pair in enumerate(self.pairs)}
        self.arguments = [*inputs, *(sign.name for sign in self.signs.values())]
        position = {pair: i for i, pair in enumerate(self.pairs)}
        self.level_moves: dict[int, tuple[int, int, int]] = {}
        for level, (lower, upper) in enumerate(floors.bounds, -len(floors)):
            if lower in position:
                self.level_moves[position[lower]] = (level, -1, position[upper])
                self.level_moves[position[upper]] = (level, 1, position[lower])

    def __len__(self) -> int:
        return len(self.pairs)

    def conditions(self, time: Number, states: Array, constants: Numbers) -> Numbers:
        """Each event's condition, whatever the signs."""
        return evaluated(self._conditions, [time, *by_row(states), *constants], time)

    def start(self, time: Number, states: Array, constants: Numbers) -> Array:
        """Set the floors' levels among `constants`, and return the signs."""
        self._floors.start(time, states, constants)
        signs = np.where(np.greater(self.conditions(time, states, constants), 0), 1.0, -1.0)
        for event, (_, change, _) in self.level_moves.items():
            signs[event] = change
        return signs

    def cross(
        self, event: int, time: Number, states: Array, constants: Numbers, signs: Numbers
    ) -> None:
        """Do what the event does, in place: change its sign, or the level of its floor."""
        if event not in self.level_moves:
            signs[event] *= -1
            return
        level, change, _ = self.level_moves[event]
        point = [time, *by_row(states), *constants, *signs]
        there = np.floor(evaluated(self._second_parts, point, time)[event])
        # An argument that itself jumps may pass many whole numbers.
        further = np.maximum if change > 0 else np.minimum
        new = further(there, constants[level] + change)
        constants[level] = np.where(np.isfinite(constants[level] + there), new, there).tolist()

    def cross_each(self, crossed: NDArray[np.intp], which: NDArray[np.intp], at: Position) -> None:
        """Cross an event in each of the samples `which`. `crossed` says which event that is."""
        for event in set(crossed.tolist()):
            own = which[crossed == event]
            constants, signs = at.constants[:, own], at.signs[:, own]
            self.cross(event, at.time[own], at.states[:, own], constants, signs)
            at.constants[:, own], at.signs[:, own] = constants, signs

    def way_back(self, event: int) -> int:
        """The event whose crossing undoes that of `event`."""
        return self.level_moves[event][2] if event in self.level_moves else event

    def misplaced(
        self, point: list[float], slack: Sequence[float] = (), resting: bool = False
    ) -> list[int]:
        """The events whose conditions clearly differ from their signs, inner ones first.

        With `resting`, a condition that stays at exactly 0 differs from a positive sign.
        """
        count, values = len(self.pairs), self.on_branches(point)
        found = [
            event
            for event, sign in enumerate(point[len(self.inputs) :])
            if values[event] * sign
            < -1e-10 * values[count + event] - (slack[event] if slack else 0)
            or (resting and values[event] == 0 < sign and not self.speeds(point)[event])
        ]
        for event, (level, _, _) in self.level_moves.items():
            # An argument that was undefined, in a branch not taken, may be a number now.
            was_undefined = math.isnan(point[len(self.inputs) + level])
            if was_undefined and math.isfinite(self._second_parts(point)[event]):
                found.append(event)
        return sorted(found)

    def frozen(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs` with each kink replaced by the branch that its sign selects."""
        return frozen(exprs, self.signs) if self.signs else list(exprs)

    def time_derivatives(self, exprs: Sequence[Expr]) -> list[Expr]:
        """How fast each of the frozen `exprs` changes along a solution."""
        flow = {name: self._flow[name] for name in names(exprs) if name in self.rates}
        return directional(exprs, flow | {TIME: ONE}, [*flow, TIME])

    @cached_property
    def _flow(self) -> dict[str, Expr]:
        return dict(zip(self.rates, self.frozen([*self.rates.values()]), strict=True))

    @cached_property
    def on_branches(self) -> Compiled:
        """The conditions at a point, on its branches; then the scale of each one's error."""
        conditions = self.frozen(self.differences)
        return Compiled([*conditions, *condition_scales(conditions, self.rates)], self.arguments)

    @cached_property
    def speeds(self) -> Compiled:
        """The conditions' rates of change at a point."""
        return Compiled(self.time_derivatives(self.frozen(self.differences)), self.arguments)

    @cached_property
    def _conditions(self) -> Compiled:
        return Compiled(self.differences, self.inputs)

    @cached_property
    def _second_parts(self) -> Compiled:
        """The b of each event (a, b). For a floor's bound, that is the floor's argument."""
        return Compiled(self.frozen([b for _, b in self.pairs]), self.arguments)


class Floors:
    """The floors among `nodes`, inner ones first. Their levels are the last of the constants."""

    def __init__(self, nodes: Sequence[Expr], inputs: Sequence[str]) -> None:
        found = [expr for expr in nodes if expr.op == "floor"]
        self.names = [f"level {i}" for i in range(len(found))]
        self._levels = dict(zip(found, map(symbol, self.names), strict=True))
        self.arguments = self.held([expr.args[0] for expr in found])
        self._values = Compiled(self.arguments, [*inputs, *self.names])
        # Adding 0 keeps these apart from a user's own event, as in max(floor(x), x).
        self.bounds: list[tuple[Event, Event]] = [
            ((node("add", level, ZERO), x), (node("add", level, ONE, ZERO), x))
            for level, x in zip(self._levels.values(), self.arguments, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.names)

    def held(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs` with each floor replaced by its level."""
        return replace(exprs, self._levels) if self._levels else list(exprs)

    def events(self, flanks: bool = False) -> list[Event]:
        """The bounds of each floor, after the events inside its argument."""
        return [
            pair
            for x, bounds in zip(self.arguments, self.bounds, strict=True)
            for pair in (*landmarks([x], flanks), *bounds)
        ]

    def start(self, time: Number, states: Array, constants: Numbers) -> None:
        """Set the levels among `constants`."""
        for level in range(-len(self), 0):
            x = evaluated(self._values, [time, *by_row(states), *constants], time)[level]
            constants[level] = np.floor(x).tolist()


class Watch:
    """The conditions of a scenario's triggers, each 1 where it holds, and the events inside them.

    Attributes:
        is_watched: For each of the `events`, whether a condition may change there.
    """

    def __init__(self, conditions: Sequence[Expr], events: Events, floors: Floors) -> None:
        roots, pairs = list(conditions), set[Event]()
        for i in reversed(range(len(floors))):
            if floors.names[i] in names(roots):
                roots.append(floors.arguments[i])
                pairs.update(floors.bounds[i])
        pairs.update(landmarks(roots))
        self.events, self.is_watched = events, np.array([x in pairs for x in events.pairs], bool)
        self._truths = Compiled([*events.frozen(conditions), *conditions], events.arguments)
        own = [a - b if (a, b) in pairs else ZERO for a, b in events.pairs]
        self.speeds = Compiled(events.time_derivatives(events.frozen(own)), events.arguments)

    def truths(self, here: Position) -> Array:
        """By condition and sample, as the signs have it. NaN where one is undefined."""
        by_signs, by_values = np.split(here.evaluate(self._truths), 2)
        return np.where(np.isnan(by_values), np.nan, by_signs)

    def passing(self, here: Position, span: float) -> tuple[Array, Array, Array]:
        """Each event's condition, the scale of its error, and its speed if it is passing 0 now.

        The speed is 0 for every other event, and for one that is not watched.
        """
        values, scales = np.split(here.evaluate(self.events.on_branches), 2)
        speeds = here.evaluate(self.speeds)
        reach = np.abs(speeds) * span
        # A fast state may be an instant from 0 at its present speed, and yet never get there.
        allowed = np.clip(1e-6 * scales, 1e-3 * INSTANT * reach, INSTANT * reach)
        is_near = np.abs(values) <= allowed
        return values, scales, np.where(is_near & (reach > 1e-9 * scales), speeds, 0.0)


class Alignment:
    """Keeps the signs right at one instant, while triggers alter the states and the constants.

    A condition that lies on 0 gets the sign that it is about to have. So rounding decides nothing,
    and `I > 100` turns true at the very instant at which `I/N <= 0.1` turns false. One that has
    jumped exactly onto 0 first gets the sign of 0, so that `I >= 100` holds if I is set to 100.

    Args:
        here: Its signs and its floors' levels are changed in place.
        span: The length of the whole time span.
        has_jumped: For each sample, whether its conditions may just have jumped.
        crossed: An event whose sign the search has just settled, or -1.

    Attributes:
        slack: By event and sample, how far a condition still is from the sign that it was given.
    """

    def __init__(
        self, watch: Watch, here: Position, span: float, has_jumped: Flags, crossed: int
    ) -> None:
        self._watch, self._here, self._span = watch, here, span
        self._was_clear = np.broadcast_to(has_jumped, here.signs.shape)
        self._crossed = watch.events.way_back(crossed)
        self._at_crossing: Array | None = None
        self.slack = np.zeros(here.signs.shape)

    def align(self, everything: bool) -> bool:
        """Cross each misplaced event that is watched, or `everything`, inner ones first.

        Returns False if a sign holds only for this moment, so that another call must follow.
        """
        watch, here = self._watch, self._here
        is_watched = watch.is_watched[:, None]
        for _ in range(2 * len(here.signs) + 1):
            values, scales, speeds = watch.passing(here, self._span)
            has_landed = (values == 0) & self._was_clear
            wrong = (values * here.signs < -1e-10 * scales) & (is_watched | everything)
            wrong |= (values == 0) & (here.signs > 0) & (is_watched | has_landed)
            if self._crossed >= 0:
                if self._at_crossing is None:
                    self._at_crossing = values[self._crossed]
                wrong[self._crossed] &= values[self._crossed] != self._at_crossing
            wrong = np.where((speeds != 0) & ~has_landed, speeds * here.signs < 0, wrong)
            if not (which := np.flatnonzero(wrong.any(axis=0))).size:
                break
            watch.events.cross_each(wrong[:, which].argmax(axis=0), which, here)
        self._was_clear = (values != 0) & (speeds == 0)
        self.slack = np.where(values * here.signs < 0, 2 * np.abs(values), 0.0)
        return not (has_landed & (speeds != 0)).any()
