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
from arboflow.solve.batch.augmented import (
    DONE,
    FAILED,
    SMALLEST,
    STIFF,
    AugmentedSystem,
    Flags,
    Indices,
    Lanes,
    Listener,
    Pace,
)
from arboflow.solve.batch.kernel import Kernel, Series
from arboflow.solve.extinction import LAST_MOMENT, REMNANT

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
    switched: Indices  # the switch at which a lane stands, or -1

    def __getitem__(self, which: Indices) -> _Running:
        others = (self.place, self.sides, self.floors, self.trusted, self.switched)
        return _Running(self.lanes[which], *(part.take(which, -1) for part in others))  # type: ignore[arg-type]


class TaylorLanes:
    """`budget` is the most steps that a lane may have ahead of it."""

    name = "taylor"

    def __init__(self, wide: AugmentedSystem, budget: int) -> None:
        self._wide, self._budget = wide, budget
        self._kernel = Kernel(wide)

    def advance(self, lanes: Lanes, horizon: float, listener: Listener) -> tuple[Array, Indices]:
        """Each lane's rows at its end, and what became of it."""
        wide, size = self._wide, self._wide.system.own
        ends, fates = lanes.rows.copy(), np.full(len(lanes.samples), DONE)
        pace, run = Pace(lanes.time, horizon, self._budget, _WINDOW), self._started(lanes)
        rooted = wide.system.extinction.rows
        largest, earlier = np.abs(lanes.rows[rooted]), lanes.rows[rooted]
        for steps in count(1):
            now, series, at_switch = run.lanes, self._step(run), run.switched >= 0
            until, crossed = self._settle(run, series)
            rows = series.last * series.scales
            if listener.rows or wide.system.curves.size:
                terms = series.terms(listener.rows)
                if (
                    left := np.flatnonzero(at_switch & (until > now.time))
                ).size:  # it may be a jump
                    listener.corner(now.samples[left], now.time[left], terms[:, 0, left])
                self._report(listener, now, until, terms)
            listener.states(now.samples, rows[:size])
            arrived = until >= now.end
            if (corners := np.flatnonzero((arrived | crossed) & (until > now.time))).size:
                values = rows[:, corners][listener.rows]
                listener.corner(now.samples[corners], until[corners], values)
            now.time, now.rows = until, rows[: wide.carried]
            if rooted:
                largest[:, run.place] = np.maximum(largest[:, run.place], rows[rooted])
                self._extinguish(now, largest[:, run.place], lanes.time[run.place])
            leaving = arrived
            if not (np.isfinite(rows.sum()) and series.scales.min() >= SMALLEST):
                failed = ~np.isfinite(rows.sum(axis=0)) | (series.scales.min(axis=0) < SMALLEST)
                fates[run.place[failed]], leaving = FAILED, arrived | failed
            if steps % _WINDOW == 0:
                slow = pace.too_slow(run.place, until) & ~leaving
                # The steps shrink as a state dies out, but it will soon be set to 0.
                slow &= ~(rows[rooted] < 1e-3 * earlier[:, run.place]).any(axis=0)
                earlier[:, run.place] = rows[rooted]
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

    def _extinguish(self, lanes: Lanes, largest: Array, start: Array) -> None:
        """Set to 0 each state that has all but reached it in finite time."""
        system = self._wide.system
        for row, own_largest in zip(system.extinction.rows, largest, strict=True):
            x = lanes.rows[row]
            if (small := np.flatnonzero((x > 0) & (x < REMNANT * own_largest))).size:
                own = lanes[small]
                point = [own.time, *own.rows[: len(system.states)], *own.constants]
                left = system.extinction.time_left(row, point)
                x[small[left < LAST_MOMENT * (own.time - start[small])]] = 0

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
        trusted, switched = np.zeros(shape), np.full(shape, -1)
        return _Running(replace(lanes), np.arange(shape[0]), sides, floors, trusted, switched)

    def _point(self, time: Array, rows: Array, *settings: Array) -> list[Array | float]:
        unused = [0.0] * (self._wide.size - len(rows))
        return [time, *rows, *unused, *(row for part in settings for row in part)]

    def _step(self, run: _Running) -> Series:
        wide, lanes = self._wide, run.lanes
        rows, scales = lanes.rows, np.abs(lanes.rows)
        if wide.followed.size:  # taken afresh from the states, so that they never drift
            values, sizes = self._followed(run)
            rows, scales = np.vstack([rows, values]), np.vstack([scales, sizes])
        zeros = None if scales.all() else scales == 0
        if zeros is not None:
            scales = np.where(zeros, _HOPED * run.floors, scales)
        series = self._kernel.step(rows, scales, lanes.time, lanes.constants, run.sides)
        if zeros is not None:
            series.known = np.where(zeros, 1 / _HOPED, 1.0)
            run.trusted[(zeros & (series.last != 0)).any(axis=0)] = 0
        return series

    def _followed(self, run: _Running) -> tuple[Array, Array]:
        """The peaks' and gaps' values and sizes, after any switch that a jump sets off."""
        wide, lanes, count = self._wide, run.lanes, len(run.sides)
        while True:
            point = self._point(lanes.time, lanes.rows, lanes.constants, run.sides)
            values, sizes = np.split(wide.followed.over(point, run.place.shape), 2)
            if not (run.switched >= 0).any():
                return values, sizes
            wrong = values[-count:] * (1 - 2 * run.sides) > 1e-9 * sizes[-count:]
            wrong &= (np.arange(count)[:, None] > run.switched) & (run.switched >= 0)
            which = np.flatnonzero(wrong.any(axis=0))
            if not which.size:
                return values, sizes
            self._change_sides(run, wrong[:, which].argmax(axis=0), which)

    def _change_sides(self, run: _Running, switches: Indices, which: Indices) -> None:
        """Cross one of `switches` in each of the lanes `which`."""
        run.sides[switches, which] = 1 - run.sides[switches, which]
        run.trusted[which], run.switched[which] = 0, switches
        for switch, (place, change, back) in self._wide.level_moves.items():
            own = which[switches == switch]
            run.lanes.constants[place, own] += change
            run.sides[switch, own], run.switched[own] = change > 0, max(switch, back)

    def _settle(self, run: _Running, series: Series) -> tuple[Array, Flags]:
        """Cut each step at its lane's end, at a doubt or at a kink. Returns where they end."""
        lanes = run.lanes
        remaining = lanes.end - lanes.time
        # Steps that shrink to the rounding of t are closing in on a pole.
        lost = np.flatnonzero(series.width < 2e-15 * np.abs(lanes.time))
        if (past := np.flatnonzero(~(series.width < remaining))).size:
            series.shorten(past, remaining[past])
        doubtful = series.width > run.trusted
        if rooted := self._wide.system.extinction.rows:
            # The series of sqrt(S) runs on through 0 and changes sign, so S would bounce back.
            terms = series.terms(rooted)
            doubtful |= (terms[:, 0] + 2 * terms[:, 1] <= 0).any(axis=0)
        self._check(run, series, np.flatnonzero(doubtful))
        run.trusted = 2 * series.width
        # A very short step must end on a time that floats can hold, or time and states part.
        if (short := np.flatnonzero(series.width < 1e-6 * np.abs(lanes.time))).size:
            series.shorten(short, (lanes.time + series.width)[short] - lanes.time[short])
        crossed = self._cross(run, series) if len(run.sides) else np.zeros(len(remaining), bool)
        series.last[:, lost] = np.nan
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
        terms = self._gap_terms(run, series)
        if self._sharpen(series, terms):
            terms = self._gap_terms(run, series)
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
        run.switched[:] = -1
        if (which := np.flatnonzero(crossed)).size:
            switch = shares[:, which].argmin(axis=0)
            series.shorten(which, series.width[which] * shares[switch, which])
            if self._wide.system.marks:
                # A step that comes from far away has not felt the tail of the pulse it ends on.
                widths = series.width[which]
                self._check(run, series, which)
                crossed[which] = reached = series.width[which] == widths
                switch, which = switch[reached], which[reached]
            self._change_sides(run, switch, which)
        return crossed

    def _gap_terms(self, run: _Running, series: Series) -> Array:
        """By power, switch and lane. Each gap is negative on the side that its lane keeps to."""
        gaps = series.terms(range(self._wide.first_gap, self._wide.size))
        return (gaps * (1 - 2 * run.sides)[:, None]).transpose(1, 0, 2)

    def _sharpen(self, series: Series, terms: Array) -> bool:
        """Shorten each step on which rounding could hide or move a crossing. Says if any was.

        Over a century, (t - c)² is so large that its rounding hides a dip below w² for a narrow w.
        So a gap that may reach 0 must neither grow nor level off by a factor of over a thousand.
        """
        scales, start = series.scales[self._wide.first_gap :], np.abs(terms[0])
        total = np.abs(terms).sum(axis=0)
        near = polynomials.upper_bound(terms) > -1e-3 * start
        if not near.any():
            return False
        shares, allowed = np.ones(near.shape), 1e3 * (scales + np.abs(terms[1]))
        if (growing := near & (total > 2 * allowed)).any():
            roots = 1 / np.arange(2, len(terms))[:, None]
            shares[growing] = ((allowed[growing] / np.abs(terms[2:, growing])) ** roots).min(axis=0)
        bent = np.abs(terms[2:]).sum(axis=0) > 0.1 * np.abs(terms[1])
        if (falling := near & bent & (terms[0] < -1e-7 * scales)).any():
            own = terms[:, falling]
            own[0] *= 1 - 1e-3
            reached = np.minimum(polynomials.first_rise(own, np.zeros(own.shape[1])), 1)
            slope = polynomials.value(polynomials.derivative(own), reached)
            grazing = (reached > 0) & (slope * reached < 0.2 * start[falling])
            shares[falling] = np.minimum(shares[falling], np.where(grazing, reached, 1))
        shortest = shares.min(axis=0)
        if (which := np.flatnonzero(shortest < 1)).size:
            series.shorten(which, series.width[which] * shortest[which])
        return bool(which.size)
