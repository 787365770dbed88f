"""The chance that a chain of infection survives, where its rates vary in time.

For a case that arrives at time t, that chance u(t) obeys Kolmogorov's backward equations,
-du/dt = `CaseRates.drift`. They are integrated back from u = 1 at a later time, which gives the
chance that the chain is still alive then. With seasons, the chance that it never ends is their
periodic solution.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import LinearOperator, gmres

from arboflow.dynamics.branching.process import BranchingProcess, NoProcess
from arboflow.dynamics.periodic.seasons import Calendar
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, ZERO, Expr, names, substitute_named
from arboflow.model.study import Study
from arboflow.model.timeline import ChangePoint
from arboflow.solve.lsoda import integrate

# A chance or a population that all but vanishes in winter must come back on time. So errors are
# measured against its own size, down to this floor.
_TINY = 1e-150
_TOLERANCE = 1e-10
_FEWEST_STEPS = 64  # in the whole span
_NEGLIGIBLE = 1e-12
_PLAIN_PERIODS, _MOST_NEWTON_STEPS = 6, 60
_NUDGE = 1e-7


@dataclass(frozen=True)
class Piece:
    """An interval on which the rates are smooth. `known` gives all their symbols at a time."""

    start: float
    end: float
    known: Callable[[float], dict[str, float]]


def rates_behind(study: Study, process: BranchingProcess) -> dict[str, Expr]:
    """Without infection, the rate of change of each state that bears on a case's rates."""
    model, zeros = study.model, dict.fromkeys(study.model.infected, ZERO)
    healthy = substitute_named({s: x for s, x in model.rates.items() if s not in zeros}, zeros)
    found: set[str] = set()
    new = healthy.keys() & process.inputs
    while new:
        found |= new
        new = (healthy.keys() & names(healthy[state] for state in new)) - found
    return {state: rate for state, rate in healthy.items() if state in found}


class DiseaseFreeCourse:
    """Follows the uninfected states through time. `rates` are those of `rates_behind`."""

    def __init__(self, study: Study, process: BranchingProcess, rates: Mapping[str, Expr]) -> None:
        self._states, self._function = list(rates), Compiled(list(rates.values()))
        used = {*process.inputs, *self._function.inputs}
        self._series = {name: x for name, x in study.series.items() if name in used}
        varying = [*study.model.states, *study.model.inputs]
        self._calendar = Calendar([*process.rates, *rates.values()], varying)

    def pieces(
        self, first: Mapping[str, float], points: list[ChangePoint], end: float
    ) -> list[Piece]:
        """The course from the values `first`, through the change `points`, until `end`."""
        found, state = [], np.array([first[name] for name in self._states])
        ends = [*(point.time for point in points[1:]), end]
        longest = (end - points[0].time) / _FEWEST_STEPS
        for point, until in zip(points, ends, strict=True):
            values = {**first, **point.parameters(first)}
            for jump in point.jumps:
                if jump.change.state in self._states:
                    i = self._states.index(jump.change.state)
                    state[i] = jump.applied(state[i])
            for span in self._smooth_spans(point.time, until, values):
                piece, state = self._followed(state, span, values, longest)
                found.append(piece)
        return found

    def _smooth_spans(
        self, start: float, end: float, values: Mapping[str, float]
    ) -> Iterator[tuple[float, float]]:
        if end > start:
            edges = set(self._calendar.seasons(start, end - start, values).edges[1:-1])
            edges.update(t for x in self._series.values() for t in x.times if start < t < end)
            yield from pairwise([start, *sorted(edges), end])

    def _followed(
        self, state: Array, span: tuple[float, float], values: Mapping[str, float], longest: float
    ) -> tuple[Piece, Array]:
        start, end = span
        # The rates are never taken quite at an edge, where they may jump.
        inset = min(8 * math.ulp(abs(start) + abs(end)), (end - start) / 4)

        def known(time: float, states: Array) -> dict[str, float]:
            time = float(min(max(time, start + inset), end - inset))
            inputs = {name: series.at(time) for name, series in self._series.items()}
            own = dict(zip(self._states, states.clip(0).tolist(), strict=True))
            return {**values, **inputs, **own, TIME: time}

        def rates(elapsed: float, states: Array) -> list[float]:
            now = known(start + elapsed, states)
            return self._function([now[name] for name in self._function.inputs])

        if not self._function.inputs and not any(self._function([])):
            return Piece(start, end, partial(known, states=state.copy())), state
        floor = np.where(state > 0, 1e-14 * state + _TINY, 1e-14)
        options = {"rtol": _TOLERANCE, "atol": floor, "max_step": longest}
        path = solve_ivp(rates, (0, end - start), state, "LSODA", dense_output=True, **options)
        if not path.success or not np.isfinite(path.y[:, -1]).all():
            raise NoProcess(f"the uninfected states cannot be followed past t = {start:g}")
        piece = Piece(start, end, lambda time: known(time, path.sol(time - start)))
        return piece, path.y[:, -1].clip(0)


def survival_until_end(process: BranchingProcess, pieces: list[Piece]) -> Array:
    """The chance that the chain of a case at the start of `pieces` is alive at their end."""
    return _backwards(process, pieces, np.ones((len(process.infected), 1)))[:, 0]


def periodic_survival(process: BranchingProcess, pieces: list[Piece]) -> Array:
    """The chance that it never ends, where `pieces` are one period.

    Going back by one period after another converges to it from above, but slowly near R0 = 1 or
    if the period is short. Newton's method then takes over.
    """
    back, found = partial(_backwards, process, pieces), np.ones(len(process.infected))
    for count in range(_PLAIN_PERIODS + _MOST_NEWTON_STEPS):
        better = back(found[:, None])[:, 0]
        if count >= _PLAIN_PERIODS:
            better = _newton_step(back, found, better)
        change, found = np.abs(better - found), better
        # Newton's steps show the error that is left, which a plain step does not.
        slack = _NEGLIGIBLE if count < _PLAIN_PERIODS else 1e-9
        if ((change <= 1e-8 * found) | (found + change < slack)).all() or (
            count >= _PLAIN_PERIODS and change.max() < slack
        ):
            return np.where(found < _NEGLIGIBLE, 0, found)
    raise NoProcess("its backward equations did not settle on a cycle")


def _newton_step(back: Callable[[Array], Array], now: Array, image: Array) -> Array:
    """A step towards back(u) = u, in the relative changes of u, whose entries may differ vastly."""
    scale = np.maximum(np.maximum(now, image), _TINY)

    def product(direction: Array) -> Array:
        size = float(np.abs(direction).max()) / _NUDGE
        if not size:
            return direction
        # Side by side the two take the same steps, so their difference is free of the steps' error.
        pair = back(np.column_stack([now, now - scale * direction / size]))
        return np.asarray(direction - (pair[:, 0] - pair[:, 1]) * size / scale)

    operator = LinearOperator((len(now),) * 2, product, dtype=float)
    step, _ = gmres(operator, (image - now) / scale, rtol=1e-6, restart=30, maxiter=1)
    return np.asarray(np.clip(now + scale * step, 1e-6 * now, 1))


def _backwards(process: BranchingProcess, pieces: list[Piece], survival: Array) -> Array:
    """`survival` at the start of `pieces`, from that at their end. It has a column for each u."""
    shape, longest = survival.shape, (pieces[-1].end - pieces[0].start) / _FEWEST_STEPS

    def drift(piece: Piece, flat: Array, elapsed: float) -> Array:
        return process.at(piece.known(piece.end - elapsed)).drift(flat.reshape(shape)).ravel()

    flat = survival.ravel()
    for piece in reversed(pieces):
        times = np.array([0, piece.end - piece.start])
        options = {"rtol": _TOLERANCE, "atol": _TINY, "hmax": longest, "mxstep": 200_000}
        first = 1e-6 * min(times[1], longest)
        path = integrate(partial(drift, piece), flat, times, h0=first, tcrit=times[1:], **options)  # type: ignore[arg-type]
        if path is None:  # A chance that rises from next to 0 may be too sudden to follow.
            options["atol"] = 1e-20
            path = integrate(partial(drift, piece), flat, times, tcrit=times[1:], **options)  # type: ignore[arg-type]
        if path is None or not np.isfinite(path).all():
            raise NoProcess(f"its backward equations cannot be followed near t = {piece.end:g}")
        flat = path[-1].clip(_TINY, None)
    return np.asarray(flat.reshape(shape).clip(None, 1))
