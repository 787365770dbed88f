"""The compiled functions of a problem: its rates, its events and what it saves."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.calculus import directional, frozen, jacobian, kinks, landmarks
from arboflow.expression.cancellation import without_cancellation
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    magnitudes,
    names,
    replace,
    symbol,
    walk,
)
from arboflow.model.series import PiecewiseLinear
from arboflow.solve.extinction import Extinction
from arboflow.solve.floors import Event, Floors
from arboflow.solve.forcing import Forcing
from arboflow.solve.impulses import Impulses
from arboflow.solve.marks import time_marks
from arboflow.solve.scales import condition_scales
from arboflow.solve.solution import SaveAt

Flags = NDArray[np.bool_]

# Past this many entries, writing the Jacobian out costs more than differencing it.
_MOST_JACOBIAN_ENTRIES = 20_000


class Monitored:
    """Events' conditions and other outputs, with a scale for each one's rounding error."""

    def __init__(
        self,
        events: Sequence[Event],
        others: Sequence[Expr],
        inputs: list[str],
        states: list[str],
        signs: Mapping[Event, Expr] | None = None,
    ) -> None:
        exprs = [*(a - b for a, b in events), *others]
        self.events = len(events)

        def with_sizes(own: list[Expr]) -> list[Expr]:
            conditions, rest = own[: len(events)], own[len(events) :]
            return [*own, *condition_scales(conditions, set(states)), *magnitudes(rest)]

        self.function = Compiled(with_sizes(exprs), inputs)
        self.speeds: Callable[[], Compiled] | None = None  # the conditions' rates, compiled lazily
        self.frozen = None  # an output that jumps must keep to its branch up to a step's very end
        if signs and any(map(kinks, walk(exprs))):
            kept = frozen(exprs, signs)
            self.frozen = Compiled(with_sizes(kept), [*inputs, *names(signs.values())])
        # A state is already a polynomial on each step; anything else must be checked to be one.
        self.derived_rows = [i for i, expr in enumerate(exprs) if expr.op != "symbol"]


class System:
    """The functions that the engines call. `OdeProblem` builds it.

    Each function takes one list of `arguments`: t, the states, then the constants. Those that keep
    to a branch, such as `rates`, also take the sign of each event (see branches.py).

    Args:
        model_states: How many of the first `states` are the user's own.
        moves: In a problem with derivatives, the derivative of each `where` test and each `floor`
            argument. The second half of the states and totals are then derivatives of the first.

    Attributes:
        states: The model's states (up to `model_states`), the margins (up to `value_states`), any
            derivatives of all those (up to `own`), then the states of the `forcing`.
        constants: From the parameters to every part of the equations that depends on them alone.
        smooth: The equations with each kink replaced by the branch that its sign selects.
        is_kink: For each event, whether the equations bend or jump there. The others mark a pulse.
        time_marks: The events that depend on t alone, with further points on smooth pulses.
        has_timed_pulse: Whether t alone shapes a smooth pulse.
    """

    def __init__(
        self,
        states: list[str],
        parameters: list[str],
        equations: Sequence[Expr],
        save_at: SaveAt,
        series: Mapping[str, PiecewiseLinear],
        model_states: int,
        moves: Mapping[Expr, Expr] | None,
    ) -> None:
        self.own, self.model_states, self.forcing = len(states), model_states, Forcing(series)
        self.has_derivatives = moves is not None
        self.value_states = self.own // 2 if self.has_derivatives else self.own
        self.states = states = [*states, *self.forcing.states]
        parts = [
            [*equations, *self.forcing.equations],
            *(save_at.peaks, save_at.totals, save_at.curves, save_at.finals),
            *([*(moves or {})], [*(moves or {}).values()]),
        ]
        roots = [expr for part in parts for expr in part]
        # What depends on parameters alone is worked out once, so a min or max there is no kink.
        varying = dependents(roots, [TIME, *states])
        outermost = walk(roots, lambda expr: expr not in varying)
        fixed = [expr for expr in outermost if expr not in varying and expr.op != "number"]
        constants = [f"constant {i}" for i in range(len(fixed))]
        exprs = iter(replace(roots, dict(zip(fixed, map(symbol, constants), strict=True))))
        equations, peaks, totals, curves, finals, *jumps = ([next(exprs) for _ in p] for p in parts)
        # Curves and final values are only read at points, so their floors stay as they are.
        self.floors = floors = Floors([*equations, *peaks, *totals], [TIME, *states, *constants])
        self.equations, peaks, totals = map(floors.held, (equations, peaks, totals))
        constants += floors.names
        self.constants = Compiled([*fixed, *[ZERO] * len(floors)], parameters)
        self.arguments = [TIME, *states, *constants]
        followed = [*self.equations, *peaks, *totals, *floors.arguments]

        self.peaks, self.totals = peaks, totals
        self.curves, used = Compiled(curves, self.arguments), set(names(curves))
        self.curve_states = [i for i, state in enumerate(states) if state in used]
        self.curve_constants = [name in used for name in constants]
        self.finals = Compiled(finals, self.arguments)
        self.events = list(dict.fromkeys([*floors.events(), *landmarks(followed)]))
        self.level_moves = floors.moves(self.events)
        self._signs = signs = {pair: symbol(f"sign {i}") for i, pair in enumerate(self.events)}
        # An engine steps a little way past a kink on the old branch, and is then cut back to it.
        self.smooth = frozen(self.equations, signs)
        self.smooth_arguments = [*self.arguments, *(sign.name for sign in signs.values())]
        self.rates = Compiled(self.smooth, self.smooth_arguments)
        jumping = bool(floors) or any(e.op == "select" for e in walk(followed))
        self.monitored = Monitored(
            self.events, [*peaks, *totals], self.arguments, states, signs if jumping else None
        )
        self.monitored.speeds = (lambda: self.condition_speeds) if jumping else None
        self.impulses = None
        if moves:
            flow = dict(zip(states, self.smooth, strict=True))
            changing = [*self.equations[: self.value_states], *totals[: len(totals) // 2]]
            derivatives = dict(zip(*map(floors.held, jumps), strict=True))
            moved = {(condition, ZERO): derivative for condition, derivative in derivatives.items()}
            for x, bounds in zip(floors.arguments, floors.bounds, strict=True):
                moved |= dict.fromkeys(bounds, -derivatives[x]) if x in derivatives else {}
            self.impulses = Impulses(moved, signs, flow, changing, self.smooth_arguments)
        corners = {pair for expr in walk(followed) for pair in kinks(expr)}
        corners.update(pair for bounds in floors.bounds for pair in bounds)
        self.is_kink = [pair in corners for pair in self.events]
        self.time_marks = time_marks(followed, floors, states)
        self.has_timed_pulse = not corners.issuperset(self.time_marks)
        self.extinction = Extinction(states[: self.value_states], self.equations, self.arguments)
        self.peak_rows = slice(len(self.events), len(self.events) + len(peaks))
        self.total_rows = slice(self.peak_rows.stop, self.peak_rows.stop + len(totals))
        phases = [expr.args[0] for expr in walk(self.equations) if expr.op in ("sin", "cos")]
        speeds = [row.get(TIME, ZERO) for row in jacobian(phases, [TIME])]
        self._speeds = Compiled(speeds, self.smooth_arguments)

    def with_inputs(self, state: Array, time: float) -> Array:
        """`state` with the inputs' rows as they are from `time` on."""
        return np.concatenate([state[: self.own], self.forcing.at(time)])

    def rates_past_extinction(self, point: list[float]) -> list[float]:
        """The rates where a trial step has taken a state below the 0 at which it would stop."""
        point, below = list(point), [row for row in self.extinction.rows if point[1 + row] <= 0]
        for row in below:
            for position in range(row, self.own, self.value_states):  # and its derivative
                point[1 + position] = 0.0
        rates = self.kinked_rates(point)
        return rates if all(rates[row] == 0 for row in below) else [np.nan] * len(rates)

    def ends_on_pole(self, start: float, end: float, states: Array, constants: Array) -> Flags:
        """Whether a state is rising so fast at `end` that no digit of it can be trusted.

        Samples may lie along a last axis of `states` and `constants`.
        """
        time = end - 8 * np.spacing(abs(end))
        point = [time, *states, *constants, *[0.0] * len(self.events)]
        rates, own = self.kinked_rates.over(point, states.shape[1:]), states[: self.value_states]
        gain = rates[: self.value_states] * np.sign(own) * 1e-12 * (end - start)
        return np.asarray((gain > 1e-3 * np.abs(own).max(axis=0)).any(axis=0))

    def way_back(self, event: int) -> int:
        """The event whose crossing undoes that of `event`."""
        return self.level_moves[event][2] if event in self.level_moves else event

    def misplaced(
        self, point: list[float], slack: Sequence[float] = (), resting: bool = False
    ) -> list[int]:
        """The events whose conditions clearly differ from their signs, inner ones first.

        With `resting`, a condition that stays at exactly 0 differs from a positive sign.
        """
        count, values = len(self.events), self.frozen_conditions(point)
        found = [
            event
            for event, sign in enumerate(point[len(self.arguments) :])
            if values[event] * sign
            < -1e-10 * values[count + event] - (slack[event] if slack else 0)
            or (resting and values[event] == 0 < sign and not self.condition_speeds(point)[event])
        ]
        for event, (level, _, _) in self.level_moves.items():
            # An argument that was undefined, in a branch not taken, may be a number now.
            was_undefined = math.isnan(point[len(self.arguments) + level])
            if was_undefined and math.isfinite(self.floor_arguments(point)[level]):
                found.append(event)
        return sorted(found)

    @cached_property
    def jumping_conditions(self) -> tuple[list[int], Compiled]:
        """The events whose conditions jump with a stepwise input, and those conditions."""
        conditions = [a - b for a, b in self.events]
        jumping = dependents(conditions, self.forcing.stepwise)
        rows = [i for i, x in enumerate(conditions) if x in jumping and i not in self.level_moves]
        return rows, Compiled([conditions[i] for i in rows], self.arguments)

    @cached_property
    def clock(self) -> Monitored:
        """The events and pulses that depend on t alone."""
        signs = {pair: symbol(f"sign {i}") for i, pair in enumerate(self.time_marks)}
        return Monitored(self.time_marks, [], self.arguments, self.states, signs)

    @cached_property
    def clock_constants(self) -> list[bool]:
        """Which of the constants the `clock` reads."""
        used = set(names(part for pair in self.time_marks for part in pair))
        return [name in used for name in self.arguments[1 + len(self.states) :]]

    @cached_property
    def floor_arguments(self) -> Compiled:
        return Compiled(frozen(self.floors.arguments, self._signs), self.smooth_arguments)

    @cached_property
    def total_rates(self) -> Compiled:
        return Compiled(self.totals, self.arguments)

    @cached_property
    def conditions(self) -> Compiled:
        return Compiled([a - b for a, b in self.events], self.arguments)

    @cached_property
    def condition_speeds(self) -> Compiled:
        conditions = frozen([a - b for a, b in self.events], self._signs)
        flow = dict(zip(self.states, self.smooth, strict=True)) | {TIME: ONE}
        return Compiled(directional(conditions, flow, list(flow)), self.smooth_arguments)

    @cached_property
    def frozen_conditions(self) -> Compiled:
        """The conditions on the current branches, then the scale of each one's error."""
        conditions = frozen([a - b for a, b in self.events], self._signs)
        return Compiled(
            [*conditions, *condition_scales(conditions, set(self.states))], self.smooth_arguments
        )

    def radian_time(self, point: list[float]) -> float:
        """How long the fastest sine in the equations takes to turn one radian."""
        fastest = max((abs(s) for s in self._speeds(point) if np.isfinite(s)), default=0.0)
        return 1 / fastest if fastest else np.inf

    def radian_time_over(self, time: Array, states: Array, constants: Array) -> float:
        """The least `radian_time` of many points, for a system without events."""
        point = [time, *states[: len(self.states)], *constants]
        fastest = np.nan_to_num(np.abs(self._speeds.over(point, time.shape)), posinf=0.0)
        return float(1 / fastest.max()) if fastest.any() else np.inf

    @cached_property
    def peak_values(self) -> Compiled:
        return Compiled(self.peaks, self.arguments)

    @cached_property
    def rate_sizes(self) -> Compiled:
        return Compiled(magnitudes(without_cancellation(self.smooth)), self.smooth_arguments)

    @cached_property
    def kinked_rates(self) -> Compiled:
        """For where the old branch is undefined past its kink, as in sqrt(max(0, x))."""
        return Compiled(self.equations, self.smooth_arguments)

    @cached_property
    def has_small_jacobian(self) -> bool:
        states = set(self.states)
        counts = accumulate(len(states.intersection(names([rate]))) for rate in self.equations)
        return all(count <= _MOST_JACOBIAN_ENTRIES for count in counts)

    @cached_property
    def _jacobian(self) -> tuple[Compiled, list[int], list[int]]:
        rows = jacobian(self.smooth, self.states)
        position = {state: i for i, state in enumerate(self.states)}
        return (
            Compiled(
                [derivative for row in rows for derivative in row.values()], self.smooth_arguments
            ),
            [i for i, row in enumerate(rows) for _ in row],
            [position[state] for row in rows for state in row],
        )

    def jacobian(self, point: list[float]) -> Array:
        """With 0 for an infinite derivative, such as that of sqrt(I) at I = 0."""
        function, rows, columns = self._jacobian
        matrix = np.zeros((len(self.states), len(self.states)))
        matrix[rows, columns] = function(point)
        return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
