"""The equations and the watched expressions, prepared once for any number of solves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arboflow.config.setup import Knots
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
from arboflow.solve.drive import Drive
from arboflow.solve.impulses import Impulses, Shift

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
        switches: Sequence[tuple[Expr, Expr]],
        others: Sequence[Expr],
        inputs: list[str],
        sides: Mapping[tuple[Expr, Expr], Expr] | None = None,
    ) -> None:
        exprs = [*(a - b for a, b in switches), *others]
        self.switches = len(switches)
        self.function = Compiled([*exprs, *magnitudes(exprs)], inputs)
        self.speeds: Callable[[], Compiled] | None = None  # of the gaps, made when needed
        self.sided = None  # one that jumps must keep to its branch up to a step's very end
        if sides and any(map(kinks, walk(exprs))):
            kept = frozen(exprs, sides)
            self.sided = Compiled([*kept, *magnitudes(kept)], [*inputs, *names(sides.values())])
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
        series: Mapping[str, Knots],
        moves: Mapping[Expr, Expr] | None = None,
    ) -> None:
        """With `moves`, the second half of the states and totals are derivatives of the first.

        It gives the derivative of each gap at which the equations or a total jump.
        """
        self.own, self.drive = len(states), Drive(series)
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
        self.constants = Compiled(fixed, parameters)
        self.inputs = [TIME, *states, *constants]
        exprs = iter(replace(roots, dict(zip(fixed, map(symbol, constants), strict=True))))
        self.equations, peaks, totals, curves, finals, *jumps = (
            [next(exprs) for _ in p] for p in parts
        )

        self.peaks, self.totals = peaks, totals
        self.curves, used = Compiled(curves, self.inputs), set(names(curves))
        self.curve_states = [i for i, state in enumerate(states) if state in used]
        self.curve_constants = [name in used for name in constants]
        self.finals = Compiled(finals, self.inputs)
        self.switches = landmarks([*self.equations, *peaks, *totals])
        self._sides = sides = {pair: symbol(f"side {i}") for i, pair in enumerate(self.switches)}
        # An engine steps a little way past a kink on the old branch, and is then cut back to it.
        self.smooth = frozen(self.equations, sides)
        self.smooth_inputs = [*self.inputs, *(side.name for side in sides.values())]
        self.rates = Compiled(self.smooth, self.smooth_inputs)
        jumping = any(e.op == "select" for e in walk([*self.equations, *peaks, *totals]))
        self.watched = Watched(
            self.switches, [*peaks, *totals], self.inputs, sides if jumping else None
        )
        self.watched.speeds = (lambda: self.gap_speeds) if jumping else None
        self.impulses = None
        if moves:
            flow = dict(zip(states, self.smooth, strict=True))
            changing = [*self.equations[: self.reported], *totals[: len(totals) // 2]]
            moved = dict(zip(*jumps, strict=True))
            self.impulses = Impulses(moved, sides, flow, changing, self.smooth_inputs)
        # Where time alone shapes a smooth pulse, its place can be found before any step is taken.
        marks = landmarks([*self.equations, *peaks, *totals], flanks=True)
        marks = [pair for pair in marks if {*names(pair)} & {TIME, *states} == {TIME}]
        corners = {
            pair for expr in walk([*self.equations, *peaks, *totals]) for pair in kinks(expr)
        }
        self.is_kink = [pair in corners for pair in self.switches]  # the others only mark a pulse
        self.marks = marks if set(marks) - corners else []
        self.clock = Watched(marks, [], self.inputs) if self.marks else None
        self.peak_rows = slice(len(self.switches), len(self.switches) + len(peaks))
        self.total_rows = slice(self.peak_rows.stop, self.peak_rows.stop + len(totals))
        phases = [expr.args[0] for expr in walk(self.equations) if expr.op in ("sin", "cos")]
        speeds = [row.get(TIME, ZERO) for row in jacobian(phases, [TIME])]
        self._speeds = Compiled(speeds, self.smooth_inputs)

    def driven(self, state: Array, time: float) -> Array:
        """`state` with the inputs' rows as they are from `time` on."""
        return np.concatenate([state[: self.own], self.drive.at(time)])

    def impulse(
        self, switch: int, point: list[float], sides: list[float], last: Shift
    ) -> tuple[Array, Array]:
        """What the states and the totals gain as `switch` leaves its side."""
        states, totals = np.zeros(len(self.states)), np.zeros(len(self.totals))
        if self.impulses:
            gained = self.impulses.gained(switch, point, sides, last)
            states[self.reported : self.own] = gained[: self.reported]
            totals[len(totals) // 2 :] = gained[self.reported :]
        return states, totals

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
        return Compiled([*gaps, *magnitudes(gaps)], self.smooth_inputs)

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
