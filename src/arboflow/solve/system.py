"""The equations and the watched expressions, prepared once for any number of solves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.calculus import directional, frozen, jacobian, kinks, landmarks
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
from arboflow.solve.floors import Floors, Switch, next_level
from arboflow.solve.forcing import Forcing
from arboflow.solve.impulses import Impulses, Shift
from arboflow.solve.marks import time_marks
from arboflow.solve.scales import gap_scales

Flags = NDArray[np.bool_]

# Past this many entries, writing the Jacobian out costs more than differencing it.
_MOST_JACOBIAN_ENTRIES = 20_000


@dataclass(frozen=True)
class Request:
    """What to keep of a time course."""

    curves: Sequence[Expr] = ()  # at each output time
    peaks: Sequence[Expr] = ()
    totals: Sequence[Expr] = ()
    finals: Sequence[Expr] = ()


class Watched:
    """The gaps of some switches, then other expressions, with the sizes of all."""

    def __init__(
        self,
        switches: Sequence[Switch],
        others: Sequence[Expr],
        inputs: list[str],
        states: list[str],
        sides: Mapping[Switch, Expr] | None = None,
    ) -> None:
        exprs = [*(a - b for a, b in switches), *others]
        self.switches = len(switches)

        def with_sizes(own: list[Expr]) -> list[Expr]:
            gaps, rest = own[: len(switches)], own[len(switches) :]
            return [*own, *gap_scales(gaps, set(states)), *magnitudes(rest)]

        self.function = Compiled(with_sizes(exprs), inputs)
        self.speeds: Callable[[], Compiled] | None = None  # of the gaps, made when needed
        self.sided = None  # one that jumps must keep to its branch up to a step's very end
        if sides and any(map(kinks, walk(exprs))):
            kept = frozen(exprs, sides)
            self.sided = Compiled(with_sizes(kept), [*inputs, *names(sides.values())])
        # A state is already a polynomial on each step; anything else must be checked to be one.
        self.derived_rows = [i for i, expr in enumerate(exprs) if expr.op != "symbol"]


class System:
    """Functions here take t, then the states, then the `constants` of a parameter set.

    The rates and their derivatives also take the side of each switch.
    """

    def __init__(
        self,
        states: list[str],
        parameters: list[str],
        equations: Sequence[Expr],
        request: Request,
        series: Mapping[str, PiecewiseLinear],
        moves: Mapping[Expr, Expr] | None = None,
    ) -> None:
        """With `moves`, the second half of the states and totals are derivatives of the first.

        It gives the derivative of each `where` test and `floor` argument in the equations and
        the totals.
        """
        self.own, self.drive = len(states), Forcing(series)
        self.reported = self.own if moves is None else self.own // 2  # the user's own states
        self.states = states = [*states, *self.drive.states]
        parts = [
            [*equations, *self.drive.equations],
            *(request.peaks, request.totals, request.curves, request.finals),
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
        self.inputs = [TIME, *states, *constants]
        followed = [*self.equations, *peaks, *totals, *floors.arguments]

        self.peaks, self.totals = peaks, totals
        self.curves, used = Compiled(curves, self.inputs), set(names(curves))
        self.curve_states = [i for i, state in enumerate(states) if state in used]
        self.curve_constants = [name in used for name in constants]
        self.finals = Compiled(finals, self.inputs)
        self.switches = list(dict.fromkeys([*floors.switches(), *landmarks(followed)]))
        self.level_moves = floors.moves(self.switches)
        self._sides = sides = {pair: symbol(f"side {i}") for i, pair in enumerate(self.switches)}
        # An engine steps a little way past a kink on the old branch, and is then cut back to it.
        self.smooth = frozen(self.equations, sides)
        self.smooth_inputs = [*self.inputs, *(side.name for side in sides.values())]
        self.rates = Compiled(self.smooth, self.smooth_inputs)
        jumping = bool(floors) or any(e.op == "select" for e in walk(followed))
        self.watched = Watched(
            self.switches, [*peaks, *totals], self.inputs, states, sides if jumping else None
        )
        self.watched.speeds = (lambda: self.gap_speeds) if jumping else None
        self.impulses = None
        if moves:
            flow = dict(zip(states, self.smooth, strict=True))
            changing = [*self.equations[: self.reported], *totals[: len(totals) // 2]]
            slopes = dict(zip(*map(floors.held, jumps), strict=True))
            moved = {(gap, ZERO): slope for gap, slope in slopes.items()}
            for x, bounds in zip(floors.arguments, floors.bounds, strict=True):
                moved |= dict.fromkeys(bounds, -slopes[x]) if x in slopes else {}
            self.impulses = Impulses(moved, sides, flow, changing, self.smooth_inputs)
        corners = {pair for expr in walk(followed) for pair in kinks(expr)}
        corners.update(pair for bounds in floors.bounds for pair in bounds)
        self.is_kink = [pair in corners for pair in self.switches]  # the others only mark a pulse
        # Where time alone shapes a smooth pulse, its place can be found before any step is taken.
        self.time_marks = time_marks(followed, floors, states)
        self.marks = self.time_marks if set(self.time_marks) - corners else []
        self.extinction = Extinction(states[: self.reported], self.equations, self.inputs)
        self.peak_rows = slice(len(self.switches), len(self.switches) + len(peaks))
        self.total_rows = slice(self.peak_rows.stop, self.peak_rows.stop + len(totals))
        phases = [expr.args[0] for expr in walk(self.equations) if expr.op in ("sin", "cos")]
        speeds = [row.get(TIME, ZERO) for row in jacobian(phases, [TIME])]
        self._speeds = Compiled(speeds, self.smooth_inputs)

    def driven(self, state: Array, time: float) -> Array:
        """`state` with the inputs' rows as they are from `time` on."""
        return np.concatenate([state[: self.own], self.drive.at(time)])

    def cross(
        self,
        switch: int,
        time: float,
        state: Array,
        constants: list[float],
        sides: list[float],
        last: Shift,
    ) -> tuple[Array, Array]:
        """Change the side of `switch` in `sides`, or the level of its floor in `constants`.

        Returns what the states and the totals gain. Only derivatives gain anything.
        """
        before = [time, *state.tolist(), *constants, *sides]
        if switch in self.level_moves:
            place, change, _ = self.level_moves[switch]
            argument = self._floor_arguments(before)[place]
            constants[place] = next_level(constants[place], change, argument)
        else:
            sides[switch] *= -1
        states, totals = np.zeros(len(self.states)), np.zeros(len(self.totals))
        if self.impulses:
            after = [time, *state.tolist(), *constants, *sides]
            gained = self.impulses.gained(switch, before, after, last)
            states[self.reported : self.own] = gained[: self.reported]
            totals[len(totals) // 2 :] = gained[self.reported :]
        return states, totals

    def rates_past_extinction(self, point: list[float]) -> list[float]:
        """The rates where a trial step has taken a state below the 0 at which it would stop."""
        point, below = list(point), [row for row in self.extinction.rows if point[1 + row] <= 0]
        for row in below:
            for position in range(row, self.own, self.reported):  # and its derivative
                point[1 + position] = 0.0
        rates = self.kinked_rates(point)
        return rates if all(rates[row] == 0 for row in below) else [np.nan] * len(rates)

    def ends_on_pole(self, start: float, end: float, states: Array, constants: Array) -> Flags:
        """Whether a state is rising so fast at `end` that no digit of it can be trusted.

        Samples may lie along a last axis of `states` and `constants`.
        """
        time = end - 8 * np.spacing(abs(end))
        point = [time, *states, *constants, *[0.0] * len(self.switches)]
        rates, own = self.kinked_rates.over(point, states.shape[1:]), states[: self.reported]
        gain = rates[: self.reported] * np.sign(own) * 1e-12 * (end - start)
        return np.asarray((gain > 1e-3 * np.abs(own).max(axis=0)).any(axis=0))

    def way_back(self, switch: int) -> int:
        """The switch whose crossing undoes that of `switch`."""
        return self.level_moves[switch][2] if switch in self.level_moves else switch

    def first_misplaced(self, point: list[float], slack: Array | float = 0.0) -> int | None:
        """The innermost switch whose gap is clearly not on its side, as after a jump."""
        if not self.switches:
            return None
        gaps, sizes = np.reshape(self.sided_gaps(point), (2, -1))
        wrong = gaps * point[-len(gaps) :] < -1e-10 * sizes - slack
        for switch, (place, _, _) in self.level_moves.items():
            # An argument that was undefined, in a branch not taken, has become a number.
            if np.isnan(point[len(self.inputs) + place]):
                wrong[switch] = np.isfinite(self._floor_arguments(point)[place])
        return int(wrong.argmax()) if wrong.any() else None

    @cached_property
    def jumping_gaps(self) -> tuple[list[int], Compiled]:
        """The switches whose gaps jump at the knots of a stepwise input, and those gaps."""
        gaps = [a - b for a, b in self.switches]
        jumping = dependents(gaps, self.drive.stepwise)
        rows = [i for i, gap in enumerate(gaps) if gap in jumping and i not in self.level_moves]
        return rows, Compiled([gaps[i] for i in rows], self.inputs)

    @cached_property
    def clock(self) -> Watched:
        """The switches and pulses that depend on t alone."""
        sides = {pair: symbol(f"side {i}") for i, pair in enumerate(self.time_marks)}
        return Watched(self.time_marks, [], self.inputs, self.states, sides)

    @cached_property
    def clock_constants(self) -> list[bool]:
        """Which of the constants the `clock` reads."""
        used = set(names(part for pair in self.time_marks for part in pair))
        return [name in used for name in self.inputs[1 + len(self.states) :]]

    @cached_property
    def _floor_arguments(self) -> Compiled:
        return Compiled(frozen(self.floors.arguments, self._sides), self.smooth_inputs)

    @cached_property
    def total_rates(self) -> Compiled:
        return Compiled(self.totals, self.inputs)

    @cached_property
    def gaps(self) -> Compiled:
        return Compiled([a - b for a, b in self.switches], self.inputs)

    @cached_property
    def gap_speeds(self) -> Compiled:
        gaps = frozen([a - b for a, b in self.switches], self._sides)
        flow = dict(zip(self.states, self.smooth, strict=True)) | {TIME: ONE}
        return Compiled(directional(gaps, flow, list(flow)), self.smooth_inputs)

    @cached_property
    def sided_gaps(self) -> Compiled:
        """With their sizes after them."""
        gaps = frozen([a - b for a, b in self.switches], self._sides)
        return Compiled([*gaps, *gap_scales(gaps, set(self.states))], self.smooth_inputs)

    def radian_time(self, point: list[float]) -> float:
        """How long the fastest sine in the equations takes to turn one radian."""
        fastest = max((abs(s) for s in self._speeds(point) if np.isfinite(s)), default=0.0)
        return 1 / fastest if fastest else np.inf

    def radian_time_over(self, time: Array, states: Array, constants: Array) -> float:
        """The least `radian_time` of many points, for a system without switches."""
        point = [time, *states[: len(self.states)], *constants]
        fastest = np.nan_to_num(np.abs(self._speeds.over(point, time.shape)), posinf=0.0)
        return float(1 / fastest.max()) if fastest.any() else np.inf

    @cached_property
    def peak_values(self) -> Compiled:
        return Compiled(self.peaks, self.inputs)

    @cached_property
    def rate_sizes(self) -> Compiled:
        return Compiled(magnitudes(self.smooth), self.smooth_inputs)

    @cached_property
    def kinked_rates(self) -> Compiled:
        """For where the old branch is undefined past its kink, as in sqrt(max(0, x))."""
        return Compiled(self.equations, self.smooth_inputs)

    @cached_property
    def has_small_jacobian(self) -> bool:
        states = set(self.states)
        count = 0
        for equation in self.equations:
            count += len(states.intersection(names([equation])))
            if count > _MOST_JACOBIAN_ENTRIES:
                return False
        return True

    @cached_property
    def _jacobian(self) -> tuple[Compiled, list[int], list[int]]:
        rows = jacobian(self.smooth, self.states)
        position = {state: i for i, state in enumerate(self.states)}
        return (
            Compiled([slope for row in rows for slope in row.values()], self.smooth_inputs),
            [i for i, row in enumerate(rows) for _ in row],
            [position[state] for row in rows for state in row],
        )

    def jacobian(self, point: list[float]) -> Array:
        """With 0 for an infinite slope, such as that of sqrt(I) at I = 0."""
        function, rows, columns = self._jacobian
        matrix = np.zeros((len(self.states), len(self.states)))
        matrix[rows, columns] = function(point)
        return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)
