"""Lanes on heyoka's SIMD batches.

Each lane has its own time and step, and its rows are rescaled before every step, so each is
accurate relative to its own size. No lane's numbers depend on its neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.batch import polynomials
from arboflow.solve.batch.kernel import Kernel, Series
from arboflow.solve.batch.wide import (
    DONE,
    FAILED,
    SMALLEST,
    STIFF,
    Flags,
    Indices,
    Lanes,
    Listener,
    Pace,
    Wide,
)

_MOST_DEFECT = 1e-8  # the error in a step's value is about a fifteenth of that in its slope
_WINDOW = 100
# A row at 0 is expected to reach this many times its floor. The check then sees if it did.
_HOPED = 1e16


@dataclass
class _Running:
    lanes: Lanes
    place: Indices  # among the lanes that set out
    sides: Array
    floors: Array
    trusted: Array  # a longer step than this is checked against the equations

    def __getitem__(self, which: Indices) -> _Running:
        others = (self.place, self.sides, self.floors, self.trusted)
        return _Running(self.lanes[which], *(part.take(which, -1) for part in others))  # type: ignore[arg-type]


class TaylorLanes:
    """`budget` is the most steps that a lane may have ahead of it."""

    name = "taylor"

    def __init__(self, wide: Wide, budget: int) -> None:
        self._wide, self._budget = wide, budget
        self._kernel = Kernel(wide)

    def advance(self, lanes: Lanes, horizon: float, listener: Listener) -> tuple[Array, Indices]:
        """Each lane's rows at its end, and what became of it."""
        wide, size = self._wide, self._wide.system.own
        ends, fates = lanes.rows.copy(), np.full(len(lanes.samples), DONE)
        pace, run = Pace(lanes.time, horizon, self._budget, _WINDOW), self._started(lanes)
        for steps in count(1):
            now, series = run.lanes, self._step(run)
            until, crossed = self._settle(run, series)
            rows = series.last * series.scales
            if listener.rows or wide.system.curves.size:
                self._report(listener, now, until, series.terms(listener.rows))
            listener.states(now.samples, rows[:size])
            arrived = until >= now.end
            if (corners := np.flatnonzero((arrived | crossed) & (until > now.time))).size:
                values = rows[:, corners][listener.rows]
                listener.corner(now.samples[corners], until[corners], values)
            now.time, now.rows = until, rows[: wide.carried]
            leaving = arrived
            if not (np.isfinite(rows.sum()) and series.scales.min() >= SMALLEST):
                failed = ~np.isfinite(rows.sum(axis=0)) | (series.scales.min(axis=0) < SMALLEST)
                fates[run.place[failed]], leaving = FAILED, arrived | failed
            if steps % _WINDOW == 0:
                slow = pace.too_slow(run.place, until) & ~leaving
                first = np.abs(lanes.rows[:size, run.place]).max(axis=0)
                grown = np.abs(rows[:size]).max(axis=0) > 1e6 * np.maximum(first, 1)
                fates[run.place[slow]] = np.where(grown, FAILED, STIFF)[slow]
                leaving |= slow
            if leaving.any():
                ends[:, run.place[leaving]] = now.rows[:, leaving]
                if leaving.all():
                    break
                run = run[np.flatnonzero(~leaving)]
        return ends, fates

    @staticmethod
    def _report(listener: Listener, lanes: Lanes, until: Array, terms: Array) -> None:
        moved = np.flatnonzero(until > lanes.time)  # one that stands still is only changing sides
        if len(moved) == len(until):
            listener.step(lanes, until, terms)
        else:
            listener.step(lanes[moved], until[moved], terms[..., moved])

    def _started(self, lanes: Lanes) -> _Running:
        wide, shape = self._wide, lanes.samples.shape
        states = lanes.rows[: len(wide.system.states)]
        gaps = wide.gaps.over([lanes.time, *states, *lanes.constants], shape)
        sides = np.where(gaps > 0, 1.0, 0.0)
        rates = wide.rates.over(self._point(lanes.time, lanes.rows, lanes.constants, sides), shape)
        floors = wide.floors(lanes.rows, rates[: wide.carried], lanes.end - lanes.time)
        return _Running(replace(lanes), np.arange(shape[0]), sides, floors, np.zeros(shape))

    def _point(self, time: Array, rows: Array, *settings: Array) -> list[Array | float]:
        unused = [0.0] * (self._wide.size - len(rows))
        return [time, *rows, *unused, *(row for part in settings for row in part)]

    def _step(self, run: _Running) -> Series:
        wide, lanes = self._wide, run.lanes
        rows, scales, number = lanes.rows, np.abs(lanes.rows), len(run.place)
        if wide.followed.size:  # taken afresh from the states, so that they never drift
            point = self._point(lanes.time, rows, lanes.constants, run.sides)
            values, sizes = np.split(wide.followed.over(point, (number,)), 2)
            rows, scales = np.vstack([rows, values]), np.vstack([scales, sizes])
        zeros = None if scales.all() else scales == 0
        if zeros is not None:
            scales = np.where(zeros, _HOPED * run.floors, scales)
        series = self._kernel.step(rows, scales, lanes.time, lanes.constants, run.sides)
        if zeros is not None:
            series.known = np.where(zeros, 1 / _HOPED, 1.0)
            run.trusted[(zeros & (series.last != 0)).any(axis=0)] = 0
        return series

    def _settle(self, run: _Running, series: Series) -> tuple[Array, Flags]:
        """Cut each step at its lane's end, at a doubt or at a kink. Returns where they end."""
        lanes = run.lanes
        remaining = lanes.end - lanes.time
        if (past := np.flatnonzero(~(series.width < remaining))).size:
            series.shorten(past, remaining[past])
        self._check(run, series, np.flatnonzero(series.width > run.trusted))
        run.trusted = 2 * series.width
        crossed = self._cross(run, series) if len(run.sides) else np.zeros(len(remaining), bool)
        until = np.minimum(lanes.time + series.width, lanes.end)
        return np.where(series.width >= remaining, lanes.end, until), crossed

    def _check(self, run: _Running, series: Series, which: Indices) -> None:
        """heyoka judges a step by its last two terms, which can vanish by chance.

        The step then comes out far longer than the one before. It is halved until its
        polynomial ends with the slope that the equations give there.
        """
        lanes = run.lanes
        for _ in range(60):
            if not which.size:
                return
            parts = (series.width, series.last, series.scales, lanes.constants, run.sides)
            width, last, scales, *settings = (part.take(which, -1) for part in parts)
            point = self._point(lanes.time[which] + width, last * scales, *settings)
            slopes = self._wide.rates.over(point, which.shape) * width / scales
            own = series.rises(which)
            sizes = np.abs(last) + (1 if series.known is None else series.known.take(which, 1))
            good = np.abs(own - slopes) <= _MOST_DEFECT * sizes
            # A lane without a series is past saving.
            which = which[~good.all(axis=0) & np.isfinite(own).all(axis=0)]
            if which.size:
                series.shorten(which, series.width[which] / 2)
        series.last[:, which] = np.nan

    def _cross(self, run: _Running, series: Series) -> Flags:
        """End each step at its first kink, and change that switch's side."""
        first = self._wide.first_gap
        gaps = series.terms(range(first, self._wide.size)) * (1 - 2 * run.sides)[:, None]
        terms = gaps.transpose(1, 0, 2)  # now negative on the side that each lane keeps to
        clock = 4 * np.spacing(np.abs(run.lanes.time)) / series.width  # the rounding of t itself
        noise = 1e-13 * (series.scales[first:] + np.abs(terms).sum(axis=0)) + clock * np.abs(
            terms[1]
        )
        possible = polynomials.upper_bound(terms) > noise
        shares = np.full(possible.shape, np.inf)
        if possible.any():
            shares[possible] = polynomials.first_rise(terms[:, possible], noise[possible])
        shares[(run.sides > 0) & ~terms.any(axis=0)] = 0  # a gap that lies on 0 is not above it
        crossed: Flags = shares.min(axis=0) < np.inf
        if (which := np.flatnonzero(crossed)).size:
            switch = shares[:, which].argmin(axis=0)
            series.shorten(which, series.width[which] * shares[switch, which])
            run.sides[switch, which], run.trusted[which] = 1 - run.sides[switch, which], 0
        return crossed
