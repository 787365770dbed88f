"""The compiled functions of a problem: its rates, its events and what it saves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arboflow.expression.calculus import jacobian, kinks, landmarks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import (
    TIME,
    ZERO,
    Expr,
    build,
    dependents,
    magnitudes,
    names,
    number,
    symbol,
    walk,
)
from arboflow.model.series import PiecewiseLinear
from arboflow.solve.engine import Number, evaluated
from arboflow.solve.events import Events, Floors, Watch
from arboflow.solve.extinction import Extinction, is_root
from arboflow.solve.forcing import Forcing
from arboflow.solve.impulses import Impulses
from arboflow.solve.marks import time_marks
from arboflow.solve.scales import condition_scales
from arboflow.solve.solution import SaveAt
from arboflow.solve.steps import Flags

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from arboflow.expression.sparse_jacobian import SparseJacobian

# Past this many entries, writing the Jacobian out costs more than differencing it.
_MOST_JACOBIAN_ENTRIES = 20_000
# A model is large from this many states on, or from fewer if their equations have many operations.
_MANY_STATES, _SOME_STATES, _MANY_OPERATIONS = 400, 60, 6_000
# A sum over all towns that enters every equation would fill a large model's Jacobian past this.
_MOST_SPARSE_ENTRIES = 5_000_000


def operations(exprs: Sequence[Expr]) -> int:
    """The work of evaluating `exprs`, counted as the arguments of all their nodes."""
    return sum(len(expr.args) for expr in walk(exprs))


def _with_constants(
    roots: Sequence[Expr], variables: list[str]
) -> tuple[list[Expr], dict[str, Expr]]:
    """`roots` with a symbol for each part that uses none of the `variables`; and those parts."""
    varying, new, fixed = dependents(roots, variables), dict[Expr, Expr](), dict[str, Expr]()
    for expr in walk(roots, lambda expr: expr not in varying):
        if expr in varying or expr.op == "number":
            new[expr] = build(expr.op, *map(new.__getitem__, expr.args)) if expr.args else expr
        else:
            name = f"constant {len(fixed)}"
            new[expr], fixed[name] = symbol(name), expr
    return [new[root] for root in roots], fixed


class Delayed(NamedTuple):
    """What a problem with delays adds to its system. See delays/terms.py.

    Attributes:
        settings: Constants that the loop sets. They are NaN until it does.
        remembered: What the history keeps along every step.
        lags: The delays' lengths.
        values: The delayed values.
    """

    settings: Sequence[str] = ()
    remembered: Sequence[Expr] = ()
    lags: Sequence[Expr] = ()
    values: Sequence[Expr] = ()


_NO_DELAYS = Delayed()


class Monitored:
    """Events' conditions and other outputs, with a scale for each one's rounding error.

    Args:
        jumps: Whether an output may jump. It must then keep to its branch up to a step's very end.
        rests: Whether a condition that comes to lie on 0 counts as crossed.
    """

    def __init__(self, events: Events, others: Sequence[Expr], jumps: bool, rests: bool) -> None:
        exprs, self.events, self.rests = [*events.differences, *others], events, rests

        def with_sizes(own: list[Expr]) -> list[Expr]:
            conditions, rest = own[: len(events)], own[len(events) :]
            return [
                *own,
                *condition_scales(conditions, events.rates),
                *magnitudes(rest, in_powers=True),
            ]

        self.function, self.frozen = Compiled(with_sizes(exprs), events.inputs), None
        if jumps and any(map(kinks, walk(exprs))):
            self.frozen = Compiled(with_sizes(events.frozen(exprs)), events.arguments)
        # A state is already a polynomial on each step; anything else must be checked to be one.
        self.derived_rows = [i for i, expr in enumerate(exprs) if expr.op != "symbol"]


class System:
    """The functions that the engines call. `OdeProblem` builds it.

    Each function takes one list of `arguments`: t, the states, then the constants. Those that keep
    to a branch, such as `rates`, also take the sign of each event (see events.py).

    Args:
        model_states: How many of the first `states` are the user's own.
        moves: In a problem with derivatives, the derivative of each `where` test and each `floor`
            argument. The second half of the states and totals are then derivatives of the first.
        conditions: The `when` and the `stop_when` of each trigger in turn.

    Attributes:
        states: The model's states (up to `model_states`), the margins (up to `value_states`), any
            derivatives of all those (up to `own`), then the states of the `forcing`.
        constants: From the parameters to every part of the equations that depends on them alone.
        settings: The names of the first constants, which belong to any delays.
        is_large: Whether one solution is found sooner on arrays, by large.py.
        smooth: The equations with each kink replaced by the branch that its sign selects.
        is_kink: For each event, whether the equations bend or jump there. The others mark a pulse.
        time_marks: The events that depend on t alone, with further points on smooth pulses.
        has_timed_pulse: Whether t alone shapes a smooth pulse.
        watch: Reads the `conditions`, if there are any.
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
        conditions: Sequence[Expr] = (),
        delayed: Delayed = _NO_DELAYS,
    ) -> None:
        self.own, self.model_states, self.forcing = len(states), model_states, Forcing(series)
        self.has_derivatives = moves is not None
        self.value_states = self.own // 2 if self.has_derivatives else self.own
        self.states = states = [*states, *self.forcing.states]
        parts = [
            [*equations, *self.forcing.equations],
            *(save_at.peaks, save_at.totals, save_at.curves, save_at.finals, conditions),
            *(delayed.remembered, delayed.lags, delayed.values),
            *([*(moves or {})], [*(moves or {}).values()]),
        ]
        roots = [expr for part in parts for expr in part]
        # What depends on parameters alone is worked out once, so a min or max there is no kink.
        held, fixed = _with_constants(roots, [TIME, *states, *delayed.settings])
        self.settings = delayed.settings
        exprs, constants = iter(held), [*self.settings, *fixed]
        split = ([next(exprs) for _ in part] for part in parts)
        equations, peaks, totals, curves, finals, conditions, remembered, lags, past, *jumps = split
        # Curves and final values are only read at points, so their floors stay as they are.
        nodes = walk([*equations, *peaks, *totals, *conditions, *remembered, *lags])
        self.floors = floors = Floors(nodes, [TIME, *states, *constants])
        self.equations, peaks, totals = map(floors.held, (equations, peaks, totals))
        conditions, remembered, lags, past = map(floors.held, (conditions, remembered, lags, past))
        constants += floors.names
        unset = [number(np.nan)] * len(self.settings)
        self.constants = Compiled([*unset, *fixed.values(), *[ZERO] * len(floors)], parameters)
        self.arguments = [TIME, *states, *constants]
        followed = [*self.equations, *peaks, *totals, *conditions, *remembered, *lags]
        followed += floors.arguments
        nodes = walk(followed) if floors else nodes
        used_ops, size = {expr.op for expr in nodes}, self.value_states + len(self.forcing.states)
        may_switch = any(kinks(e) or e.op in ("exp", "tanh") for e in nodes)
        self.is_large = size >= _MANY_STATES or (
            size >= _SOME_STATES
            and operations(self.equations[: self.value_states]) >= _MANY_OPERATIONS
        )

        self.peaks, self.totals = peaks, totals
        self.curves, used = Compiled(curves, self.arguments), set(names(curves))
        self.curve_states = [i for i, state in enumerate(states) if state in used]
        self.curve_constants = [name in used for name in constants]
        self.finals = Compiled(finals, self.arguments)
        self._rates = dict(zip(states, self.equations, strict=True))
        self.events = events = self.events_at(
            [*floors.events(), *(landmarks(followed) if may_switch else ())]
        )
        # An engine steps a little way past a kink on the old branch, and is then cut back to it.
        self.smooth, self.smooth_arguments = events.frozen(self.equations), events.arguments
        self.rates = Compiled(self.smooth, self.smooth_arguments)
        jumping = bool(floors) or "select" in used_ops
        self.monitored = Monitored(events, [*peaks, *totals, *remembered], jumping, rests=jumping)
        self._lags, self._delayed = lags, past
        self.watch = Watch(conditions, events, floors) if conditions else None
        self.impulses = None
        if moves or (conditions and self.has_derivatives):
            changing = [*self.equations[: self.value_states], *totals[: len(totals) // 2]]
            derivatives = dict(zip(*map(floors.held, jumps), strict=True))
            moved = {(condition, ZERO): derivative for condition, derivative in derivatives.items()}
            for x, bounds in zip(floors.arguments, floors.bounds, strict=True):
                moved |= dict.fromkeys(bounds, -derivatives[x]) if x in derivatives else {}
            self.impulses = Impulses(moved, events, changing)
        corners = {pair for expr in nodes for pair in kinks(expr)}
        corners.update(pair for bounds in floors.bounds for pair in bounds)
        self.is_kink = [pair in corners for pair in events.pairs]
        is_timed = bool(floors) or symbol(TIME) in nodes
        self.time_marks = time_marks(followed, floors, states) if is_timed else []
        self.has_timed_pulse = not corners.issuperset(self.time_marks)
        rooted = self.equations if any(map(is_root, nodes)) else []
        self.extinction = Extinction(states[: self.value_states], rooted, self.arguments)
        self.peak_rows = slice(len(self.events), len(self.events) + len(peaks))
        self.total_rows = slice(self.peak_rows.stop, self.peak_rows.stop + len(totals))
        self.remembered_rows = slice(self.total_rows.stop, self.total_rows.stop + len(remembered))
        waves = [] if used_ops.isdisjoint(("sin", "cos")) else walk(self.equations)
        phases = [expr.args[0] for expr in waves if expr.op in ("sin", "cos")]
        speeds = [row.get(TIME, ZERO) for row in jacobian(phases, [TIME])]
        self._speeds = Compiled(speeds, self.smooth_arguments)

    def events_at(self, pairs: Sequence[tuple[Expr, Expr]]) -> Events:
        return Events(pairs, self.floors, self._rates, self.arguments)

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

    @cached_property
    def jumping_events(self) -> list[int]:
        """The events whose conditions jump with a stepwise input, and that no trigger watches."""
        conditions, others = self.events.differences, set(self.events.level_moves)
        others.update(np.flatnonzero(self.watch.is_watched).tolist() if self.watch else ())
        jumping = dependents(conditions, self.forcing.stepwise)
        return [i for i, x in enumerate(conditions) if x in jumping and i not in others]

    @cached_property
    def clock(self) -> Monitored:
        """The events and pulses that depend on t alone."""
        return Monitored(self.events_at(self.time_marks), [], jumps=True, rests=False)

    @cached_property
    def clock_constants(self) -> list[bool]:
        """Which of the constants the `clock` reads."""
        used = set(names(part for pair in self.time_marks for part in pair))
        return [name in used for name in self.arguments[1 + len(self.states) :]]

    def radian_time(self, point: list[Number]) -> float:
        """How long the fastest sine in the equations takes to turn one radian, in any sample."""
        speeds = np.abs(evaluated(self._speeds, point, point[0]))
        fastest = float(speeds[np.isfinite(speeds)].max(initial=0))
        return 1 / fastest if fastest else np.inf

    @cached_property
    def lags(self) -> Compiled:
        """`Delayed.lags` at a point, on its branches."""
        return Compiled(self.events.frozen(self._lags), self.smooth_arguments)

    @cached_property
    def kinked_lags(self) -> Compiled:
        return Compiled(self._lags, self.smooth_arguments)

    @cached_property
    def delayed(self) -> Compiled:
        """`Delayed.values` at a point, on its branches."""
        return Compiled(self.events.frozen(self._delayed), self.smooth_arguments)

    @cached_property
    def peak_values(self) -> Compiled:
        return Compiled(self.peaks, self.arguments)

    @cached_property
    def kinked_rates(self) -> Compiled:
        """For where the old branch is undefined past its kink, as in sqrt(max(0, x))."""
        return Compiled(self.equations, self.smooth_arguments) if self.events else self.rates

    @cached_property
    def has_small_jacobian(self) -> bool:
        states = set(self.states)
        counts = accumulate(len(states.intersection(names([rate]))) for rate in self.equations)
        return all(count <= _MOST_JACOBIAN_ENTRIES for count in counts)

    @cached_property
    def _jacobian(self) -> tuple[Compiled, list[int], list[int]]:
        rows = jacobian(self.smooth, self.states)
        position = {state: i for i, state in enumerate(self.states)}
        entries = Compiled([x for row in rows for x in row.values()], self.smooth_arguments)
        columns = [position[state] for row in rows for state in row]
        return entries, [i for i, row in enumerate(rows) for _ in row], columns

    def jacobian(self, point: list[float]) -> Array:
        """With 0 for an infinite derivative, such as that of sqrt(I) at I = 0."""
        function, rows, columns = self._jacobian
        matrix = np.zeros((len(self.states), len(self.states)))
        matrix[rows, columns] = function(point)
        return np.nan_to_num(matrix, posinf=0.0, neginf=0.0)

    @cached_property
    def _sparse_jacobian(self) -> SparseJacobian:
        from arboflow.expression.sparse_jacobian import SparseJacobian

        most_terms = _MOST_SPARSE_ENTRIES // len(self.states)
        return SparseJacobian(self.smooth, self.states, self.smooth_arguments, most_terms)

    def sparse_jacobian(self, point: Sequence[float] | Array) -> csr_array:
        """As `jacobian`, for a large model. In a very large one, the widest sums count as fixed."""
        matrix = self._sparse_jacobian(point)
        matrix.data[~np.isfinite(matrix.data)] = 0
        return matrix
