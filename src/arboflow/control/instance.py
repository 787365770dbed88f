"""A control problem with the numbers of one scenario, and the times at which it is not smooth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from arboflow.control.mesh import (
    NODES,
    WEIGHTS,
    Controls,
    Integers,
    Trajectory,
    interval_of,
    nearest,
)
from arboflow.control.pontryagin import derivatives
from arboflow.control.problem import ControlProblem
from arboflow.expression.calculus import landmarks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import (
    TIME,
    ZERO,
    Expr,
    evaluate,
    names,
    number,
    substitute,
    symbol,
    walk,
)
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import TimeSpan, change_points, output_times
from arboflow.solve import SaveAt, locate
from arboflow.solve.starts import first_states
from arboflow.solve.steps import Flags
from arboflow.solve.system import System

_SAME_TIME = 1e-10  # as a share of the time span
# A node on an edge is moved this share of its interval inwards, to stay on its side of a `where`.
_INWARDS = 1e-8


@dataclass(frozen=True)
class Values:
    """The measures of a trajectory, and what follows from them.

    Attributes:
        measures: In the problem's order.
        sizes: The same, if no values of opposite signs cancelled.
        objective: Its value.
        excesses: By how much each constraint is broken, where this is positive.
        gradients: The derivatives of the objective and then of each excess, by each measure.
    """

    measures: Array
    sizes: Array
    objective: float
    excesses: Array
    gradients: Array

    @property
    def term_sizes(self) -> Array:
        """The size of the terms in the objective, and then in each constraint."""
        return np.asarray(np.nan_to_num(np.abs(self.gradients), posinf=0.0) @ self.sizes)


class Instance:
    """`problem`, in one scenario of a study whose inputs have been read.

    Attributes:
        low, high: The bounds of each control.
        initial: The states before any change.
        data_names: What varies in time but is known: t, the inputs and the changed parameters.
        windows: For each measure, the first and last time that it reads.
        holds: The times between which the controls are held. It is None if they are not.
        breaks: The times that every mesh must have, with the start and the end.
        jump_times: Those at which the best control may jump, however smooth its cost.
    """

    def __init__(self, problem: ControlProblem, study: Study, scenario: Scenario) -> None:
        assert study.time is not None
        self.problem, self.study, self.scenario = problem, study, scenario
        self.start, self.end = study.time.start, study.time.end
        self.span, self._values = self.end - self.start, study.values(scenario)
        self.low, self.high = np.array([self._numbers(x) for x in problem.bounds.values()]).T
        (self.initial,) = first_states(study, scenario, np.array([[*self._values.values()]]))
        changes = [study.timed(change, self._values) for change in scenario.changes]
        self.output_times = np.array(output_times(study.time), dtype=float)
        self._points = change_points(changes, study.time, self.output_times.tolist())
        self._change_times = np.array([point.time for point in self._points], dtype=float)
        changed = {change.parameter for change in scenario.changes}
        self._changed = [x for x in self._values if x in changed and x not in problem.bounds]
        by_point = [self._values | point.parameters(self._values) for point in self._points]
        self._by_point = {
            name: np.array([values[name] for values in by_point])
            for name in (*self._changed, *problem.bounds)
        }
        self.data_names = [TIME, *study.series, *self._changed]
        self.windows = {name: self._window(name) for name in problem.measures}
        self.holds: Array | None = None
        if problem.hold is not None:
            (hold,) = self._numbers([problem.hold])
            self.holds = np.array(output_times(TimeSpan(self.start, self.end, hold)), dtype=float)
        self.breaks, self.jump_times = self._breaks()

    def _numbers(self, exprs: Sequence[Expr]) -> list[float]:
        return evaluate(exprs, self._values)

    def _window(self, name: str) -> tuple[float, float]:
        measure = self.problem.measures[name]
        whole = [self.end] if measure.kind == "final" else [self.start, self.end]
        times = self._numbers(measure.times) or whole
        return times[0], times[-1]

    def folded(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs`, with numbers for the parameters that keep one value throughout."""
        constant = {n: number(x) for n, x in self._values.items() if n not in self._by_point}
        return substitute(exprs, constant)

    @cached_property
    def outer(self) -> list[Expr]:
        """The objective, then each constraint's excess, in terms of the measures alone."""
        exprs = [self.problem.objective, *(x.excess for x in self.problem.constraints)]
        return substitute(exprs, {name: number(x) for name, x in self._values.items()})

    @cached_property
    def nonlinear_measures(self) -> list[str]:
        """The measures that the objective does not simply add up, each times a number."""
        return names(derivatives(self.outer[0], list(self.problem.measures)).values())

    @cached_property
    def is_stepwise(self) -> list[bool]:
        """For each control, whether it is constant on each interval, and not a sloping line.

        One that enters linearly jumps between its bounds, and lines would zigzag on a singular
        arc. One inside a peak must have its limit hold between the nodes. But steps follow a limit
        that moves only to first order, so there a control slopes.
        """
        problem, exprs = self.problem, self.folded(self.problem.along_the_course)
        limited = names(x.expr for x in problem.measures.values() if x.is_extreme)

        def is_linear(control: str) -> bool:
            return control not in names(derivatives(x, [control])[control] for x in exprs)

        return [
            self.holds is not None or (not follows and (u in limited or is_linear(u)))
            for u, follows in zip(problem.controls, self.follows_a_limit, strict=True)
        ]

    @cached_property
    def limits_on_controls(self) -> dict[str, bool]:
        """Each peak or trough that reads a control, and whether anything else in it varies."""
        extremes, controls = self.problem.of_kind("peak", "trough"), self.problem.bounds.keys()
        used = {name: set(names(self.folded([x.expr]))) for name, x in extremes.items()}
        return {name: bool(own - controls) for name, own in used.items() if own & controls}

    @cached_property
    def is_limited(self) -> list[bool]:
        """For each control, whether it stands inside a peak or a trough."""
        used = names(self.problem.measures[name].expr for name in self.limits_on_controls)
        return [u in used for u in self.problem.controls]

    @cached_property
    def follows_a_limit(self) -> list[bool]:
        """For each control, whether it can follow a limit that moves, as in peak(u*S) <= 500."""
        measures = self.problem.measures
        used = names(measures[x].expr for x, moves in self.limits_on_controls.items() if moves)
        return [self.holds is None and u in used for u in self.problem.controls]

    # The times at which something is not smooth.

    def _breaks(self) -> tuple[Array, Array]:
        jumps = [*self._change_times, *(time for ends in self.windows.values() for time in ends)]
        jumps += [] if self.holds is None else self.holds.tolist()
        bends: list[float] = []
        for series in self.study.series.values():
            (bends if any(series.slopes) else jumps).extend(series.times)
        exprs = self.folded(self.problem.along_the_course)
        switches = list(self._switches(exprs, self._merged(jumps, bends)))
        may_jump = any(expr.op in ("select", "floor") for expr in walk(exprs))
        (jumps if may_jump else bends).extend(switches)
        return self._merged(jumps, bends), np.array(jumps, dtype=float)

    def _merged(self, *lists: Sequence[float]) -> Array:
        """The start, the end and the times between them. Of two that all but meet, one is kept."""
        merged, slack = np.array([self.start, self.end], dtype=float), _SAME_TIME * self.span
        for given in (self._change_times, *lists):
            times = np.unique(np.clip(np.array(given, dtype=float), self.start, self.end))
            times = times[np.diff(times, prepend=-np.inf) > slack]
            is_new = np.abs(times - merged[nearest(merged, times)]) > slack
            merged = np.union1d(merged, times[is_new])
        return merged

    def _switches(self, exprs: Sequence[Expr], edges: Array) -> Iterator[float]:
        """When a min, max, where or floor of t and the inputs switches, and where pulses lie."""
        if not landmarks(exprs, flanks=True) and all(x.op != "floor" for x in walk(exprs)):
            return
        # Between two edges an input is a line in t, so the solvers' search for such times serves.
        inputs, states = self.study.series, [*self.problem.states, *self.problem.controls]
        lines = {x: symbol(f"level {x}") + symbol(f"slope {x}") * symbol(TIME) for x in inputs}
        constants = [
            *self._changed,
            *(f"{part} {x}" for x in inputs for part in ("level", "slope")),
        ]
        save_at = SaveAt(totals=substitute(exprs, lines))
        system = System(states, constants, [ZERO] * len(states), save_at, {}, len(states), None)
        if not system.time_marks:
            return
        middles = (edges[:-1] + edges[1:]) / 2
        columns = [self._parameter(name, middles) for name in self._changed]
        for name in inputs:
            values, slopes = self._line(name, middles)
            columns += [values - slopes * middles, slopes]
        for i, (first, last) in enumerate(pairwise(edges.tolist())):
            numbers = system.constants([float(column[i]) for column in columns])
            yield from locate.stops(system, first, last, numbers)

    # What is known on a mesh.

    def _parameter(self, name: str, times: Array) -> Array:
        return self._by_point[name][np.searchsorted(self._change_times, times, "right") - 1]

    def _line(self, name: str, times: Array) -> tuple[Array, Array]:
        """An input's values and slopes."""
        rows, values, slopes = self._series[name]
        row = np.maximum(np.searchsorted(rows, times, "right") - 1, 0)
        return values[row] + slopes[row] * (times - rows[row]), slopes[row]

    @cached_property
    def _series(self) -> dict[str, Array]:
        series = self.study.series.items()
        return {name: np.array([x.times, x.values, x.slopes], dtype=float) for name, x in series}

    def _data(self, times: Array, inside: Array) -> Array:
        """By name in `data_names`: its values at `times`, on the pieces that hold `inside`."""
        inside = np.broadcast_to(inside, times.shape)
        lines = [self._line(name, inside) for name in self.study.series]
        inputs = [values + slopes * (times - inside) for values, slopes in lines]
        return np.array([times, *inputs, *(self._parameter(x, inside) for x in self._changed)])

    def node_data(self, edges: Array) -> Array:
        """By name in `data_names`, interval and node."""
        left, widths = edges[:-1, None], np.diff(edges)[:, None]
        return self._data(left + widths * np.minimum(NODES, 1 - _INWARDS), left + widths / 2)

    def edge_data(self, edges: Array) -> Array:
        """By name in `data_names` and edge, just after any change there."""
        widths = np.append(np.diff(edges), 0.0)
        return self._data(edges + _INWARDS * widths, edges + widths / 2)

    def jumps(self, edges: Array) -> tuple[Array, Array]:
        """By state and edge: the factor and the amount by which `changes` move the state there."""
        states = self.problem.states
        factors, amounts = np.ones((len(states), len(edges))), np.zeros((len(states), len(edges)))
        for point, k in zip(self._points, nearest(edges, self._change_times), strict=True):
            for jump in point.jumps:
                i = states.index(jump.change.state or "")
                factors[i, k] *= {"set": 0, "add": 1, "multiply": jump.amount}[jump.change.action]
                amounts[i, k] = jump.applied(amounts[i, k])
        return factors, amounts

    def own_controls(self, edges: Array) -> Controls:
        """The controls as the study has them, with its `changes`."""
        middles = (edges[:-1] + edges[1:]) / 2
        values = np.array([self._parameter(name, middles) for name in self.problem.controls])
        return Controls(edges, np.repeat(values[..., None], 2, axis=2))

    def pieces(self, edges: Array) -> Integers:
        """For each interval, a number that it shares with those in the same `hold`."""
        middles = (edges[:-1] + edges[1:]) / 2
        return np.asarray(interval_of(edges if self.holds is None else self.holds, middles))

    def control_variables(self, control: int, edges: Array) -> Integers:
        """By interval and end, which of a control's unknown values it has there."""
        if self.is_stepwise[control]:
            return np.repeat(self.pieces(edges)[:, None], 2, axis=1)
        # Neighbouring intervals share a value, except where the control may jump.
        jumps = np.isin(np.arange(len(edges) - 1), nearest(edges, self.jump_times))
        jumps[0] = False
        return np.asarray((np.arange(len(jumps)) + np.cumsum(jumps))[:, None] + np.arange(2))

    def inside(self, measure: str, edges: Array) -> Flags:
        """For each interval, whether the measure reads it."""
        first, last = self.windows[measure]
        middles = (edges[:-1] + edges[1:]) / 2
        return np.asarray((first < middles) & (middles < last))

    def edges_read(self, name: str, edges: Array) -> Integers:
        """The positions of the edges that a measure other than a total reads, besides nodes."""
        measure = self.problem.measures[name]
        first, last = nearest(edges, np.array(self.windows[name]))
        if not measure.is_extreme:
            return np.array([first])
        has_control = not self.problem.bounds.keys().isdisjoint(names([measure.expr]))
        # Elsewhere an edge repeats the node before it.
        read = np.arange(len(edges)) if has_control else np.unique(nearest(edges, self.jump_times))
        return np.asarray(read[(first <= read) & (read <= last)])

    # What a trajectory gives.

    def at_nodes(self, trajectory: Trajectory) -> dict[str, Array]:
        """Each state, control and known quantity, by interval and node."""
        data = self.node_data(trajectory.times)
        return self._named(trajectory.nodes, trajectory.controls.at_nodes, data)

    def at_edges(self, trajectory: Trajectory) -> dict[str, Array]:
        """The same, by edge."""
        data = self.edge_data(trajectory.times)
        return self._named(trajectory.edges, trajectory.controls.at_edges, data)

    def _named(self, states: Array, controls: Array, data: Array) -> dict[str, Array]:
        known = [*self.problem.states, *self.problem.controls, *self.data_names]
        return dict(zip(known, [*states, *controls, *data], strict=True))

    @cached_property
    def measured(self) -> Compiled:
        """The expression inside each measure."""
        return Compiled(self.folded([x.expr for x in self.problem.measures.values()]))

    def values(self, trajectory: Trajectory) -> Values:
        """The measures on the mesh, and what follows from them."""
        edges, widths = trajectory.times, trajectory.controls.widths
        nodes = self.measured.by_name(self.at_nodes(trajectory), (len(widths), len(NODES)))
        ends = self.measured.by_name(self.at_edges(trajectory), edges.shape)
        found = []
        for i, (name, measure) in enumerate(self.problem.measures.items()):
            inside = self.inside(name, edges)
            if measure.kind == "total":
                own = nodes[i, inside]
                found.append([widths[inside] @ x @ WEIGHTS for x in (own, np.abs(own))])
            else:
                own = np.append(nodes[i, inside], ends[i, self.edges_read(name, edges)])
                found.append([own.min() if measure.kind == "trough" else own.max(), abs(own).max()])
        return self.with_measures(*np.array(found).T)

    def with_measures(self, measures: Array, sizes: Array) -> Values:
        count, found = len(self.outer), self._outer.over(measures.tolist())
        gradients = found[count:].reshape(count, -1)
        return Values(measures, sizes, float(found[0]), found[1:count], gradients)

    @cached_property
    def _outer(self) -> Compiled:
        measures = list(self.problem.measures)
        gradients = [x for expr in self.outer for x in derivatives(expr, measures).values()]
        return Compiled([*self.outer, *gradients], measures)
