"""Curves of many samples of a smooth model with constant delays, as a posterior needs them.

The engines take one delayed solution at a time. Here every sample takes one step of its own length
in each round, by Picard iteration on Chebyshev points, so a round costs little more for hundreds of
samples than for one. Whatever does not go smoothly is left to `Solver`.

Arrays are by row, sample and node.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import chebyshev

from arboflow.core.errors import ConfigError
from arboflow.expression.cancellation import without_overflow
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, magnitudes
from arboflow.model.study import Scenario
from arboflow.solve.delays.echoes import Echoes
from arboflow.solve.schedule import Changes
from arboflow.solve.solver import Solver
from arboflow.solve.steps import DEGREE, NODES, Flags, chebyshev_coefficients
from arboflow.solve.triggers import Indices

_TOLERANCE = 1e-11
_MOST_ITERATIONS, _MOST_ROUNDS = 40, 600
_MOST_NUMBERS = 20_000_000  # in the history of the samples that are solved together
_AT_NODES = 2 * NODES - 1
# From a function's values at the nodes to those of its integral, on a step of length 1.
_INTEGRAL = chebyshev.chebval(
    _AT_NODES,
    chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_AT_NODES, DEGREE)), lbnd=-1, scl=0.5),
)


def suits_lockstep(solver: Solver, scenario: Scenario) -> bool:
    """Whether the model has no switch, input or root, and only plain constant delays."""
    problem, system = solver.problem, solver.system
    assert problem.delays
    is_plain = not any(lag.varies or lag.inner for lag in problem.delays.lags)
    has_more = system.events or system.forcing.states or system.extinction.rows or problem.margins
    has_triggers = any(change.is_triggered for change in scenario.changes)
    return is_plain and not (has_more or has_triggers or system.time_marks or system.is_large)


class LockstepSolver:
    """Like `RowSolver`, for a problem that `suits_lockstep`. `solver` gives the output times."""

    def __init__(self, solver: Solver, scenario: Scenario) -> None:
        problem, study = solver.problem, solver.problem.study
        assert problem.delays
        self.delays = delays = problem.delays
        self.times, self.size = solver.times, len(study.model.states)
        self._changes = Changes(problem, scenario)
        self._numbers = Compiled(self._changes.exprs, list(study.parameters))
        now = [TIME, *study.model.states, *study.parameters]
        rates = without_overflow(delays.named([*study.model.delayed_rates.values()]))
        curves = without_overflow(delays.named(problem.save_at.curves))
        self.rates, self.rate_sizes, self.saved = (
            Compiled(exprs, [*now, *delays.names]) for exprs in (rates, magnitudes(rates), curves)
        )
        self.values = Compiled(delays.values, now)
        self.lengths = Compiled(delays.lengths, list(study.parameters))

    @np.errstate(all="ignore")
    def curves(self, parameters: Array) -> tuple[Array, Flags, Flags]:
        """The curves by sample and time; the samples that are left; the states that go negative."""
        each = _MOST_ROUNDS * (self.size + len(self.delays)) * len(NODES)
        count = int(np.clip(_MOST_NUMBERS // each, 1, 256))
        parts = [
            _Samples(self, np.array([self._opening(row) for row in parameters[i : i + count]]).T)
            for i in range(0, len(parameters), count)
        ]
        curves, is_left, negative = map(
            np.concatenate, zip(*map(_Samples.solve, parts), strict=True)
        )
        return curves, is_left, negative

    def _opening(self, row: Array) -> list[float]:
        """The states and parameters before the start, then after it. NaN if more changes follow."""
        unsolved = [np.nan] * 2 * (self.size + len(row))
        try:
            schedule = self._changes.schedule(self._numbers(row.tolist()), self.times)
            first, (segment, *later) = schedule.initial, schedule
        except ConfigError:
            return unsolved
        (before, after), jumped = segment.parameters, segment.jump(first)[0]
        return unsolved if later else [*first[: self.size], *before, *jumped[: self.size], *after]


class _Samples:
    """Some samples on their way. Each has a column in `openings`, from `_opening`."""

    def __init__(self, solver: LockstepSolver, openings: Array) -> None:
        self._solver, count = solver, openings.shape[1]
        self._before, after = np.split(openings, 2)
        self._state, self._parameters = np.split(after, [solver.size])
        self._lengths = solver.lengths.over(list(self._parameters), (count,))
        self._start, self._end = float(solver.times[0]), float(solver.times[-1])
        self._near = 1e-13 * max(abs(self._start), abs(self._end))
        self._taken = np.zeros(count, dtype=np.intp)
        self._starts = np.full((count, _MOST_ROUNDS), np.inf)
        self._widths = np.ones((count, _MOST_ROUNDS))
        # The states, then the X's, as Chebyshev series by step, sample, row and degree.
        self._series = np.zeros((_MOST_ROUNDS, count, solver.size + len(solver.delays), len(NODES)))

    def solve(self) -> tuple[Array, Flags, Flags]:
        solver, shortest, span = self._solver, self._lengths.min(axis=0), self._end - self._start
        is_left = ~(shortest > 2 * span / _MOST_ROUNDS) | ~np.isfinite(self._state).all(axis=0)
        time, width, echoes = np.full(len(shortest), self._start), shortest.copy(), self._echoes()
        lowest, largest = np.zeros((2, *self._state.shape))
        for _ in range(_MOST_ROUNDS):
            if not len(own := np.flatnonzero(~is_left & (time < self._end))):
                break
            ahead = np.where(echoes[:, own] > time[own] + self._near, echoes[:, own], np.inf)
            limit = ahead.min(axis=0, initial=self._end)
            end = time[own] + np.minimum(width[own], shortest[own])
            end = np.where(end > limit - self._near, limit, end)
            states, is_good = self._step(own, time[own], end - time[own])
            width[own] = np.where(is_good, 1.2 * width[own], (end - time[own]) / 2)
            own, states = own[is_good], states[:, is_good]
            time[own], self._state[:, own] = end[is_good], states[..., -1]
            lowest[:, own] = np.minimum(lowest[:, own], states.min(axis=2))
            largest[:, own] = np.maximum(largest[:, own], np.abs(states).max(axis=2))
            is_left |= width < 0.1 * span / _MOST_ROUNDS  # It is stiff, or it blows up.
        is_left |= time < self._end
        own = np.flatnonzero(~is_left)
        times = np.tile(solver.times, (len(own), 1))
        states = self._at(own, times, times + self._near, list(range(solver.size)))
        point = self._point(own, times, states, self._delayed(own, times, times + self._near))
        curves = np.full((len(time), len(solver.times), solver.saved.size), np.nan)
        curves[own] = solver.saved.over(point, times.shape).transpose(1, 2, 0)
        negative = lowest < -1e-9 * largest - 1e-15 * largest.max(axis=0)
        return curves, is_left, (negative & ~is_left).T

    def _echoes(self) -> Array:
        """The times at which the start comes back, by echo and sample."""
        lags = range(len(self._lengths))
        counts = range(1, Echoes(len(lags), self._near).most + 1)
        sums = [list(x) for n in counts for x in combinations_with_replacement(lags, n)]
        return np.array([self._start + self._lengths[own].sum(axis=0) for own in sums])

    def _step(self, own: Indices, start: Array, width: Array) -> tuple[Array, Flags]:
        """Try one step for each of the samples `own`, and keep those that are accurate."""
        solver, first = self._solver, self._state[:, own, None]
        times = start[:, None] + width[:, None] * NODES
        inside = times + 2 * self._near * np.sign(0.5 - NODES)  # on this side of any echo
        delayed, states = self._delayed(own, times, inside), first + 0 * NODES
        sizes = solver.rate_sizes.over(self._point(own, times, states, delayed), times.shape)
        noise = 1e-15 * width * sizes.max(axis=2) + 1e-290
        is_settled = np.zeros(len(own), dtype=bool)
        for _ in range(_MOST_ITERATIONS):
            rates = solver.rates.over(self._point(own, times, states, delayed), times.shape)
            new = first + width[:, None] * (rates.reshape(-1, len(NODES)) @ _INTEGRAL).reshape(
                rates.shape
            )
            allowed = _TOLERANCE * np.abs(new).max(axis=2) + noise
            agrees = (np.abs(new - states).max(axis=2) <= allowed).all(axis=0)
            states = np.where(is_settled[:, None], states, new)
            is_settled |= agrees
            if is_settled.all():
                break
        values = solver.values.over(self._point(own, times, states, ()), times.shape)
        rows = np.concatenate([states, values])
        series = chebyshev_coefficients(rows)
        series[..., 0] += rows[..., 0]
        allowed = _TOLERANCE * np.abs(rows).max(axis=2) + 1e-290
        allowed[: solver.size] += noise
        is_good = is_settled & (np.abs(series[..., -3:]).max(axis=2) <= allowed).all(axis=0)
        is_good &= np.isfinite(allowed).all(axis=0)
        own, step = own[is_good], self._taken[own[is_good]]
        self._starts[own, step], self._widths[own, step] = start[is_good], width[is_good]
        self._series[step, own] = series[:, is_good].swapaxes(0, 1)
        self._taken[own] += 1
        return states, is_good

    def _point(
        self, own: Indices, times: Array, states: Array, delayed: Array | tuple[()]
    ) -> list[Array | float]:
        return [times, *states, *self._parameters[:, own, None], *delayed]

    def _delayed(self, own: Indices, times: Array, inside: Array) -> Array:
        """The delayed values at `times`. `inside` decides the side of a discontinuity."""
        solver = self._solver
        found = np.empty((len(solver.delays), *times.shape))
        for lag, length in zip(solver.delays.lags, self._lengths[:, own, None], strict=True):
            rows = [solver.size + k for k in lag.members]
            values = self._at(own, times - length, inside - length, rows)
            if (is_early := inside - length < self._start).any():
                early = solver.values.over(
                    [times - length, *self._before[:, own, None]], times.shape
                )
                values = np.where(is_early, early[lag.members], values)
            found[lag.members] = values
        return found

    def _at(self, own: Indices, times: Array, inside: Array, rows: list[int]) -> Array:
        """Some `rows` of the history, on the steps that hold the times `inside`."""
        sample = own[:, None]
        step: Indices = np.zeros(times.shape, dtype=np.intp)
        for power in reversed(range(int(self._taken.max()).bit_length())):  # a binary search
            later = np.minimum(step + 2**power, _MOST_ROUNDS - 1)
            step = np.where(self._starts[sample, later] <= inside, later, step)
        shares = np.clip((times - self._starts[sample, step]) / self._widths[sample, step], 0, 1)
        basis = chebyshev.chebvander(2 * shares - 1, DEGREE)
        return np.array(
            [np.einsum("stk,stk->st", self._series[step, sample, row], basis) for row in rows]
        )
