"""One period, cut into pieces on which the equations are smooth in t."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from arboflow.core.notes import Note
from arboflow.expression.calculus import landmarks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, Expr, build, dependents, number, walk
from arboflow.numerics.crossings import whole_crossings, zeros

_SEARCHED = 4096  # times in a period
_MOST_JUMPS = 20_000  # of one floor in a period: enough for the hours of a year
_STEPS = 16  # of the coarsest mesh, in a piece as long as the period
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_TOO_MANY_JUMPS = Note(
    f"A floor, ceil or mod jumps more than {_MOST_JUMPS:,} times in one period, "
    "which is too often for R0 to be found."
)


class TooManyJumps(Exception):
    """The period cannot be cut. The argument is the `Note` that says so."""


class InTime:
    """Expressions as functions of t. Each other symbol has one value, or one for each time."""

    def __init__(self, exprs: Sequence[Expr]) -> None:
        self._function = Compiled(exprs)

    def __call__(self, times: Array, known: Mapping[str, Any]) -> Array:
        return self._function.by_name({**known, TIME: times}, times.shape)


class Event:
    """An event function. It marks the times at which `expr` is 0 or, if it is a floor, jumps."""

    def __init__(self, expr: Expr) -> None:
        self.is_floor = expr.op == "floor"
        watched = expr.args[0] if self.is_floor else expr
        self.has_jumps = any(part.op in ("floor", "select") for part in walk([watched]))
        self.heights = InTime([watched])


@dataclass(frozen=True)
class Seasons:
    """One period, in pieces between `edges`.

    Steps crowd towards each edge: time runs through a piece as sin²(πs/2), for even steps in s
    from 0 to 1. That makes even sqrt(t) smooth in s, and so keeps the quadrature accurate.
    """

    edges: tuple[float, ...]

    @property
    def period(self) -> float:
        return self.edges[-1] - self.edges[0]

    def mesh(self, level: int) -> tuple[Array, Array]:
        """The middle and length of each step. Each level halves the steps of the one before."""
        return self._in_each_step(level, np.array([0.5]), np.array([1.0]))

    def quadrature(self) -> tuple[Array, Array]:
        """Gauss-Legendre times and weights, which give a mean over the period to rounding error."""
        times, weights = self._in_each_step(2, (_NODES + 1) / 2, _WEIGHTS / 2)
        return times, weights / weights.sum()

    def _in_each_step(self, level: int, nodes: Array, weights: Array) -> tuple[Array, Array]:
        times, lengths = [], []
        for first, length in zip(self.edges, np.diff(self.edges), strict=False):
            count = max(2, round(_STEPS * (length / self.period) ** 0.5)) << level
            angles = (np.arange(count)[:, None] + nodes) * (np.pi / 2 / count)
            times.append((first + length * np.sin(angles) ** 2).ravel())
            lengths.append((length * np.pi / 2 / count * np.sin(2 * angles) * weights).ravel())
        return np.concatenate(times), np.concatenate(lengths)

    def cut(self, event: Event, known: Callable[[Array], Mapping[str, Any]]) -> Seasons:
        """Also cut at `event`. `known` gives the values of its other symbols at some times."""
        first, last = self.edges[0], self.edges[-1]
        # A pulse that is too narrow for the even times lies about an edge, or about a turn.
        times = np.unique([*np.linspace(first, last, _SEARCHED), *self.edges])
        if event.has_jumps:  # t % 7 > 6.99 holds only in the last moments before an edge
            edges, beside = np.array(self.edges), 1e-11 * self.period
            times = np.unique([*times, *(edges[1:] - beside), *(edges[:-1] + beside)])
        times = times[np.diff(times, prepend=-np.inf) > 1e-12 * self.period]
        times = np.concatenate([[2 * first - times[1]], times, [2 * last - times[-2]]])

        def heights(times: Array) -> Array:
            return np.asarray(event.heights(times, known(times))[0])

        found: list[float] | None
        if not event.is_floor:
            found = zeros(heights, times, (times[-1] - times[0]) / _SEARCHED)
        elif (found := whole_crossings(heights, times, _MOST_JUMPS)) is None:
            raise TooManyJumps(_TOO_MANY_JUMPS)
        kept = [first]
        for time in sorted([*self.edges, *found]):
            if min(time - kept[-1], last - time) > 1e-12 * self.period:
                kept.append(time)
        return Seasons((*kept, last))


def _event_functions(exprs: Sequence[Expr]) -> list[Expr]:
    """Each floor in `exprs`, and what is 0 at each kink and on the flanks of each pulse."""
    found = []
    for expr in walk(exprs):
        if expr.op == "floor":
            found.append(expr)
        elif expr.op in ("sqrt", "div"):
            found.append(expr.args[-1])
        elif expr.op == "pow" and not (expr.args[1].op == "number" and expr.args[1].value < 9):
            found.append(build("abs", expr) - number(1e-13))  # a high power is a pulse too
    return list(dict.fromkeys([*(a - b for a, b in landmarks(exprs, flanks=True)), *found]))


def inner_first(events: Sequence[Expr]) -> list[Event]:
    """The events in an order in which the period is cut at a jump before what uses it is sought."""

    def order(event: Expr) -> tuple[int, bool]:
        return sum(part.op == "floor" for part in walk([event])), event.op != "floor"

    return [Event(event) for event in sorted(events, key=order)]


class Calendar:
    """Cuts a period at those events that hold t and none of the `states`.

    The events are the jumps, kinks and pulses of `rates`, and the zeros of `signs`.
    """

    def __init__(
        self, rates: Sequence[Expr], states: Sequence[str], signs: Sequence[Expr] = ()
    ) -> None:
        events = [*_event_functions(rates), *signs]
        timed, moving = dependents(events, [TIME]), dependents(events, states)
        self._events = inner_first([x for x in events if x in timed and x not in moving])

    def seasons(self, start: float, period: float, values: Mapping[str, float]) -> Seasons:
        seasons = Seasons((start, start + period))
        for event in self._events:
            seasons = seasons.cut(event, lambda _: values)
        return seasons
