"""Exact derivatives of time courses, from the forward sensitivity system.

With w = ∂x/∂p, dw/dt = (∂f/∂x)·w + ∂f/∂p. One system of twice the size serves every parameter
in turn, since the direction in which the parameters move is just more of its constants.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.calculus import directional
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, Expr, build, dependents, number, symbol, walk
from arboflow.model.perturbation import Perturbation
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import ChangePoint, ScheduledChange, moments
from arboflow.solve.differences import Differences
from arboflow.solve.extinction import is_root
from arboflow.solve.loop import Segment, Solution
from arboflow.solve.solver import Runner, output_grid
from arboflow.solve.steps import derivatives, interpolate
from arboflow.solve.system import Request, System

# A derivative is carried with this share of its state added. One that is truly 0 would otherwise
# be pure rounding noise, which no solver can follow relative to its own size.
_PEDESTAL = 2.0**-10
_JUMPING = ("select", "floor")
_TINY = number(1e-300)


@dataclass
class ParameterSensitivity:
    """Values and their derivatives by one parameter, as pairs. NaN where there is none."""

    curves: tuple[Array, Array]
    peak: tuple[Array, Array]
    peak_time: tuple[Array, Array]
    total: tuple[Array, Array]
    final: tuple[Array, Array]
    course: Solution
    kink: str  # why this parameter has no derivatives at all


class ForwardSensitivities:
    def __init__(self, study: Study, request: Request) -> None:
        assert study.time is not None
        self.study, self.time, self._request = study, study.time, request
        states, parameters = study.model.states, list(study.parameters)
        carried = [f"slope of {name}" for name in (*states, *parameters)]
        tangents = dict(zip((*states, *parameters), map(symbol, carried), strict=True))
        tangents |= {x: tangents[x] - number(_PEDESTAL) * symbol(x) for x in states}
        rates = [study.model.rates[state] for state in states]
        varying = [TIME, *states, *study.series]

        def with_slopes(exprs: Sequence[Expr]) -> list[Expr]:
            return [*exprs, *_finite_at_zero(exprs, directional(exprs, tangents, varying), states)]

        slopes = with_slopes(rates)[len(rates) :]
        moving = dependents([*rates, *request.totals], varying)
        gaps = [e.args[0] for e in walk([*rates, *request.totals]) if e.op in _JUMPING]
        gaps = [gap for gap in dict.fromkeys(gaps) if gap in moving]
        system = System(
            [*states, *carried[: len(states)]],
            [*parameters, *carried[len(states) :]],
            [*rates, *(w + number(_PEDESTAL) * f for w, f in zip(slopes, rates, strict=True))],
            Request(
                with_slopes(request.curves),
                request.peaks,
                with_slopes([*request.totals, *request.peaks]),
                with_slopes(request.finals),
            ),
            study.series,
            dict(zip(gaps, with_slopes(gaps)[len(gaps) :], strict=True)),
        )
        self._exprs = [*rates, *request.curves, *request.peaks, *request.totals, *request.finals]
        self.flows = Compiled([*rates, *request.totals], [*varying, *parameters])
        self._outputs = output_grid(study.time, request)
        self.runner = Runner(system, study.engine, self._outputs)

    def along(self, scenario: Scenario, names: Sequence[str]) -> Iterator[ParameterSensitivity]:
        """For each of the parameters `names`."""
        study = self.study
        moved = Perturbation(study, scenario)
        changes = [study.timed(change, moved.values) for change in scenario.changes]
        schedule = moments(changes, self.time, self._outputs)
        initial = list((study.initial_exprs(scenario) or {}).values())
        roles = [(i, role) for i, c in enumerate(scenario.changes) for role in c.expressions]
        timing = [study.model.inline(scenario.changes[i].expressions[role]) for i, role in roles]
        matrix = moved.slopes([*map(symbol, moved.names), *initial, *timing])
        kinked = moved.at_kinks([*self._exprs, *initial, *timing])
        first = np.array(Compiled(initial, moved.names)(list(moved.values.values())))
        failed = False  # finding that out is slow, and other parameters would fare the same
        for name in names:
            scale = abs(moved.values[name]) or 1.0
            column = scale * matrix[:, moved.names.index(name)]
            kink = "The parameter stands on a kink." * (
                name in kinked or not np.isfinite(column).all()
            )
            of_parameters, of_initial, of_changes = np.split(
                np.zeros_like(column) if kink else column,
                [len(moved.names), len(moved.names) + len(first)],
            )
            direction = Direction(
                self,
                changes,
                moved.values,
                of_parameters,
                dict(zip(roles, of_changes.tolist(), strict=True)),
                self.time.end,
            )
            legs = direction.legs(schedule)
            try:
                course = None if failed else self.runner.run(self.carried(first, of_initial), legs)
            except ConfigError:
                if not self._has_roots:
                    raise
                course, failed = None, True
            if course:
                yield self._variation(course, direction, scale, kink or direction.kink)
            else:
                course, pairs = self._differences.along(scenario, name)
                yield ParameterSensitivity(*pairs, course, "")  # type: ignore[call-arg, arg-type]

    @cached_property
    def _has_roots(self) -> bool:
        return any(expr.op in ("sqrt", "pow") for expr in walk(self._exprs))

    @cached_property
    def _differences(self) -> Differences:
        return Differences(self.study, self._request)

    def carried(self, state: Array, slope: Array) -> Array:
        """The doubled system's state."""
        return np.concatenate([state, slope + _PEDESTAL * state])

    def _variation(
        self, course: Solution, direction: Direction, scale: float, kink: str
    ) -> ParameterSensitivity:
        request = self._request
        curves, curve_slopes = np.split(course.curves, 2, axis=1)
        finals, final_slopes = np.split(course.finals, 2)
        totals, total_slopes = (half[: len(request.totals)] for half in np.split(course.totals, 2))
        total_slopes = total_slopes + sum(direction.total_shifts.values())
        peaks = [self._peak_slopes(course, i, direction) for i in range(len(request.peaks))]
        peak_slopes, time_slopes = np.reshape(peaks, (-1, 2)).T

        def pair(values: Array, slopes: Array) -> tuple[Array, Array]:
            # Taking the pedestal off again leaves rounding where the derivative is 0.
            slopes = np.where(np.abs(slopes) <= 1e-14 * np.abs(values), 0.0, slopes)
            return values, slopes * (math.nan if kink else 1 / scale)

        return ParameterSensitivity(
            pair(curves, curve_slopes),
            pair(course.peaks, peak_slopes),
            pair(course.peak_times, time_slopes),
            pair(totals, total_slopes),
            pair(finals, final_slopes),
            course,
            kink,
        )

    def _peak_slopes(self, course: Solution, i: int, direction: Direction) -> tuple[float, float]:
        """Of the i-th peak's height and of its time."""
        site, when = course.peak_sites[i], float(course.peak_times[i])
        if site is None or math.isnan(when):
            return math.nan, math.nan
        system, share = self.runner.system, np.array([site.share])
        own = site.watched[system.peak_rows][i]
        slope = site.watched[system.total_rows][i - len(self._request.peaks)]
        speed, bend = derivatives(own, site.share, site.width)
        change, span = float(interpolate(slope, share)[0]), self.time.end - self.time.start
        fixed = {self.time.end: 0.0, **direction.time_shifts}
        for time, shift in fixed.items():
            if abs(when - time) <= 1e-12 * span:
                return change + speed * shift, shift
        if abs(speed) <= -1e-7 * bend * span and bend:
            return change, -derivatives(slope, site.share, site.width)[0] / bend
        return math.nan, math.nan  # a corner


def _finite_at_zero(exprs: Sequence[Expr], slopes: list[Expr], states: list[str]) -> list[Expr]:
    """`slopes` of `exprs`, where a root of an extinct state adds 0 instead of 0·∞."""
    own, moving = set(walk(exprs)), dependents(exprs, states)
    roots = [expr for expr in own if is_root(expr) and expr.args[0] in moving]
    doubled = {number(2) * root for root in roots if root.op == "sqrt"}
    lowered = {build("pow", r.args[0], r.args[1] - number(1)) for r in roots if r.op == "pow"}
    new: dict[Expr, Expr] = {}
    for expr in walk(slopes) if roots else ():
        args = [new[arg] for arg in expr.args]
        if expr not in own and expr in lowered and args:
            args[0] += _TINY
        elif expr not in own and expr.op == "div" and expr.args[1] in doubled:
            args[1] += number(1e-150)
        new[expr] = build(expr.op, *args) if args else expr
    return [new.get(slope, slope) for slope in slopes]


class Direction:
    """How one parameter moves the others, and the times and amounts of the changes."""

    def __init__(
        self,
        owner: ForwardSensitivities,
        changes: list[ScheduledChange],
        values: dict[str, float],
        slopes: Array,
        of_changes: dict[tuple[int, str], float],
        end: float,
    ) -> None:
        self._owner, self._values, self._of_changes = owner, values, of_changes
        self._slopes = dict(zip(values, slopes.tolist(), strict=True))
        self._position = {id(timed): i for i, timed in enumerate(changes)}
        self.kink, self._end = "", end
        self.time_shifts: dict[float, float] = {}
        self.total_shifts: dict[float, Array] = {}

    def _applied(self, timed: ScheduledChange, value: float, slope: float) -> tuple[float, float]:
        amount = self._of_changes[self._position[id(timed)], "amount"]
        slopes = {
            "set": amount,
            "add": slope + amount,
            "multiply": slope * timed.amount + value * amount,
        }
        return timed.applied(value), slopes[timed.change.action]

    def _parameters(self, moment: ChangePoint) -> tuple[list[float], list[float]]:
        values, slopes = dict(self._values), dict(self._slopes)
        for timed in moment.active:
            if (name := timed.change.parameter or "") in values:
                values[name], slopes[name] = self._applied(timed, values[name], slopes[name])
        return list(values.values()), list(slopes.values())

    def _shift(self, moment: ChangePoint, is_first: bool) -> float:
        """How fast the moment itself moves."""
        shifts = [
            self._of_changes[position, role]
            + repeat * self._of_changes.get((position, "every"), 0.0)
            for position, role, repeat in moment.edges
        ]
        shifts += [0.0] * (is_first or moment.time == self._end)
        if max(shifts) - min(shifts) > 1e-9 * max(map(abs, shifts)):
            self.kink = f"The parameter moves a change past something else at t = {moment.time:g}."
            return 0.0
        return shifts[0]

    def legs(self, schedule: list[ChangePoint]) -> list[Segment]:
        return [
            self._leg(before, now) for before, now in zip([None, *schedule], schedule, strict=False)
        ]

    def _leg(self, before: ChangePoint | None, moment: ChangePoint) -> Segment:
        values, slopes = self._parameters(moment)
        shift = self.time_shifts[moment.time] = self._shift(moment, before is None)
        earlier = self._parameters(before)[0] if before and shift else values
        constants = self._owner.runner.system.constants([*values, *slopes])
        return Segment(moment.time, constants, self._jump(moment, shift, earlier, values))

    def _jump(
        self, moment: ChangePoint, shift: float, earlier: list[float], later: list[float]
    ) -> Callable[[Array], Array]:
        states, series = self._owner.study.model.states, self._owner.study.series.values()

        def flows(x: Array, values: list[float]) -> Array:
            inputs = [knots.at(moment.time) for knots in series]
            return np.array(self._owner.flows([moment.time, *x.tolist(), *inputs, *values]))

        def jump(carried: Array) -> Array:
            if not shift and not moment.jumps:
                return carried
            x, w = np.split(carried.copy(), 2)
            w -= _PEDESTAL * x
            # Follow the state to the moved time, jump there, and come back on the new equations.
            gained = shift * flows(x, earlier) if shift else 0 * x
            w += gained[: len(x)]
            for timed in moment.jumps:
                i = states.index(timed.change.state or "")
                x[i], w[i] = self._applied(timed, x[i], w[i])
            if shift:
                lost = shift * flows(x, later)
                w -= lost[: len(x)]
                self.total_shifts[moment.time] = (gained - lost)[len(x) :]
            return self._owner.carried(x, w)

        return jump
