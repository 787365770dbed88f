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
class _ActiveLanes:
    lanes: Lanes
    position: Indices  # among the lanes that set out
    signs: Array
    floors: Array
    trusted: Array  # a longer step than this is checked against the equations
    crossed_event: Indices  # the event at which a lane stands, or -1

    def __getitem__(self, which: Indices) -> _ActiveLanes:
        others = (self.position, self.signs, self.floors, self.trusted, self.crossed_event)
        return _ActiveLanes(self.lanes[which], *(part.take(which, -1) for part in others))  # type: ignore[arg-type]


class TaylorLanes:
    """`budget` is the most steps that a lane may have ahead of it."""

    name = "taylor"

    def __init__(self, augmented: AugmentedSystem, budget: int) -> None:
        self._augmented, self._budget = augmented, budget
        self._kernel = Kernel(augmented)

    def advance(self, lanes: Lanes, horizon: float, listener: Listener) -> tuple[Array, Indices]:
        """Each lane's rows at its end, and what became of it."""
        augmented, size = self._augmented, self._augmented.system.own
        ends, fates = lanes.rows.copy(), np.full(len(lanes.samples), DONE)
        pace, run = Pace(lanes.time, horizon, self._budget, _WINDOW), self._started(lanes)
        rooted = augmented.system.extinction.rows
        largest, earlier = np.abs(lanes.rows[rooted]), lanes.rows[rooted]
        for steps in count(1):
            now, series, at_event = run.lanes, self._step(run), run.crossed_event >= 0
            until, crossed = self._settle(run, series)
            rows = series.last * series.scales
            if listener.rows or augmented.system.curves.size:
                terms = series.terms(listener.rows)
                # A curve may have jumped at the event from which its lane has just moved on.
                if (left := np.flatnonzero(at_event & (until > now.time))).size:
                    listener.corner(now.samples[left], now.time[left], terms[:, 0, left])
                self._report(listener, now, until, terms)
            listener.states(now.samples, rows[:size])
            arrived = until >= now.end
            if (corners := np.flatnonzero((arrived | crossed) & (until > now.time))).size:
                values = rows[:, corners][listener.rows]
                listener.corner(now.samples[corners], until[corners], values)
            now.time, now.rows = until, rows[: augmented.carried]
            if rooted:
                largest[:, run.position] = np.maximum(largest[:, run.position], rows[rooted])
                self._extinguish(now, largest[:, run.position], lanes.time[run.position])
            leaving = arrived
            if not (np.isfinite(rows.sum()) and series.scales.min() >= SMALLEST):
                failed = ~np.isfinite(rows.sum(axis=0)) | (series.scales.min(axis=0) < SMALLEST)
                fates[run.position[failed]], leaving = FAILED, arrived | failed
            if steps % _WINDOW == 0:
                slow = pace.too_slow(run.position, until) & ~leaving
                # The steps shrink as a state dies out, but it will soon be set to 0.
                slow &= ~(rows[rooted] < 1e-3 * earlier[:, run.position]).any(axis=0)
                earlier[:, run.position] = rows[rooted]
                first = np.abs(lanes.rows[:size, run.position]).max(axis=0)
                grown = np.abs(rows[:size]).max(axis=0) > 1e6 * np.maximum(first, 1)
                fates[run.position[slow]] = np.where(grown, FAILED, STIFF)[slow]
                leaving |= slow
            if leaving.any():
                ends[:, run.position[leaving]] = now.rows[:, leaving]
                if leaving.all():
                    break
                run = run[np.flatnonzero(~leaving)]
        return ends, fates

    def _extinguish(self, lanes: Lanes, largest: Array, start: Array) -> None:
        """Set to 0 each state that has all but reached it in finite time."""
        system = self._augmented.system
        for row, own_largest in zip(system.extinction.rows, largest, strict=True):
            x = lanes.rows[row]
            if (small := np.flatnonzero((x > 0) & (x < REMNANT * own_largest))).size:
                own = lanes[small]
                point = [own.time, *own.rows[: len(system.states)], *own.constants]
                left = system.extinction.time_left(row, point)
                x[small[left < LAST_MOMENT * (own.time - start[small])]] = 0

    @staticmethod
    def _report(listener: Listener, lanes: Lanes, until: Array, terms: Array) -> None:
        moved = np.flatnonzero(until > lanes.time)  # the others are only changing signs
        if len(moved) == len(until):
            listener.step(lanes, until, terms)
        else:
            listener.step(lanes[moved], until[moved], terms[..., moved])

    def _started(self, lanes: Lanes) -> _ActiveLanes:
        augmented, shape = self._augmented, lanes.samples.shape
        states = lanes.rows[: len(augmented.system.states)]
        conditions = augmented.conditions.over([lanes.time, *states, *lanes.constants], shape)
        signs = np.where(conditions > 0, 1.0, 0.0)
        point = self._point(lanes.time, lanes.rows, lanes.constants, signs)
        rates = augmented.rates.over(point, shape)[: augmented.carried]
        floors = augmented.floors(lanes.rows, rates, lanes.end - lanes.time)
        trusted, crossed = np.zeros(shape), np.full(shape, -1)
        return _ActiveLanes(replace(lanes), np.arange(shape[0]), signs, floors, trusted, crossed)

    def _point(self, time: Array, rows: Array, *settings: Array) -> list[Array | float]:
        unused = [0.0] * (self._augmented.size - len(rows))
        return [time, *rows, *unused, *(row for part in settings for row in part)]

    def _step(self, run: _ActiveLanes) -> Series:
        augmented, lanes = self._augmented, run.lanes
        rows, scales = lanes.rows, np.abs(lanes.rows)
        if augmented.followed.size:  # taken afresh from the states, so that they never drift
            values, sizes = self._followed(run)
            rows, scales = np.vstack([rows, values]), np.vstack([scales, sizes])
        zeros = None if scales.all() else scales == 0
        if zeros is not None:
            scales = np.where(zeros, _HOPED * run.floors, scales)
        series = self._kernel.step(rows, scales, lanes.time, lanes.constants, run.signs)
        if zeros is not None:
            series.known = np.where(zeros, 1 / _HOPED, 1.0)
            run.trusted[(zeros & (series.last != 0)).any(axis=0)] = 0
        return series

    def _followed(self, run: _ActiveLanes) -> tuple[Array, Array]:
        """The peaks' and conditions' values and sizes, after any event that a jump sets off."""
        augmented, lanes, count = self._augmented, run.lanes, len(run.signs)
        while True:
            point = self._point(lanes.time, lanes.rows, lanes.constants, run.signs)
            values, sizes = np.split(augmented.followed.over(point, run.position.shape), 2)
            if not (run.crossed_event >= 0).any():
                return values, sizes
            wrong = values[-count:] * (1 - 2 * run.signs) > 1e-9 * sizes[-count:]
            wrong &= (np.arange(count)[:, None] > run.crossed_event) & (run.crossed_event >= 0)
            which = np.flatnonzero(wrong.any(axis=0))
            if not which.size:
                return values, sizes
            self._change_signs(run, wrong[:, which].argmax(axis=0), which)

    def _change_signs(self, run: _ActiveLanes, events: Indices, which: Indices) -> None:
        """Cross one of `events` in each of the lanes `which`."""
        run.signs[events, which] = 1 - run.signs[events, which]
        run.trusted[which], run.crossed_event[which] = 0, events
        for event, (position, change, back) in self._augmented.level_moves.items():
            own = which[events == event]
            run.lanes.constants[position, own] += change
            run.signs[event, own], run.crossed_event[own] = change > 0, max(event, back)

    def _settle(self, run: _ActiveLanes, series: Series) -> tuple[Array, Flags]:
        """Cut each step at its lane's end, at a doubt or at a kink. Returns where they end."""
        lanes = run.lanes
        remaining = lanes.end - lanes.time
        # Steps that shrink to the rounding of t are closing in on a pole.
        now = np.abs(lanes.time)
        lost = np.flatnonzero(series.width < 2e-15 * now)
        if (past := np.flatnonzero(~(series.width < remaining))).size:
            series.shorten(past, remaining[past])
        doubtful = series.width > run.trusted
        if rooted := self._augmented.system.extinction.rows:
            # The series of sqrt(S) runs on through 0 and changes sign, so S would bounce back.
            terms = series.terms(rooted)
            doubtful |= (terms[:, 0] + 2 * terms[:, 1] <= 0).any(axis=0)
        self._check(run, series, np.flatnonzero(doubtful))
        run.trusted = 2 * series.width
        # A very short step must end on a time that floats can hold, or time and states part.
        if (short := np.flatnonzero(series.width < 1e-6 * now)).size:
            series.shorten(short, (lanes.time + series.width)[short] - lanes.time[short])
        crossed = self._cross(run, series) if len(run.signs) else np.zeros(len(remaining), bool)
        series.last[:, lost] = np.nan
        until = np.minimum(lanes.time + series.width, lanes.end)
        return np.where(series.width >= remaining, lanes.end, until), crossed

    def _check(self, run: _ActiveLanes, series: Series, which: Indices) -> None:
        """heyoka judges a step by its last two terms, which can vanish by chance.

        The step then comes out far longer than the one before. It is halved until its
        polynomial ends with the slope that the equations give there.
        """
        lanes = run.lanes
        for _ in range(60):
            if not which.size:
                return
            parts = (series.width, series.last, series.scales, lanes.constants, run.signs)
            width, last, scales, *settings = (part.take(which, -1) for part in parts)
            point = self._point(lanes.time[which] + width, last * scales, *settings)
            slopes = self._augmented.rates.over(point, which.shape) * width / scales
            own = series.rises(which)
            sizes = np.abs(last) + (1 if series.known is None else series.known.take(which, 1))
            good = np.abs(own - slopes) <= _MOST_DEFECT * sizes
            # A lane without a series is past saving.
            which = which[~good.all(axis=0) & np.isfinite(own).all(axis=0)]
            if which.size:
                series.shorten(which, series.width[which] / 2)
        series.last[:, which] = np.nan

    def _cross(self, run: _ActiveLanes, series: Series) -> Flags:
        """End each step at its first event, and change that event's sign."""
        first = self._augmented.first_event
        terms = self._condition_terms(run, series)
        if self._sharpen(series, terms):
            terms = self._condition_terms(run, series)
        clock = 4 * np.spacing(np.abs(run.lanes.time)) / series.width  # the rounding of t itself
        noise = 1e-13 * (series.scales[first:] + np.abs(terms).sum(axis=0))
        noise += clock * np.abs(terms[1])
        possible = polynomials.upper_bound(terms) > noise
        shares = np.full(possible.shape, np.inf)
        if possible.any():
            shares[possible] = polynomials.first_rise(terms[:, possible], noise[possible])
        shares[(run.signs > 0) & ~terms.any(axis=0)] = 0  # lying on 0 is not being above it
        crossed: Flags = shares.min(axis=0) < np.inf
        run.crossed_event[:] = -1
        if (which := np.flatnonzero(crossed)).size:
            event = shares[:, which].argmin(axis=0)
            series.shorten(which, series.width[which] * shares[event, which])
            if self._augmented.system.has_timed_pulse:
                # A step that comes from far away has not felt the tail of the pulse it ends on.
                widths = series.width[which]
                self._check(run, series, which)
                crossed[which] = reached = series.width[which] == widths
                event, which = event[reached], which[reached]
            self._change_signs(run, event, which)
        return crossed

    def _condition_terms(self, run: _ActiveLanes, series: Series) -> Array:
        """By power, event and lane. Each condition is negative until it is crossed."""
        conditions = series.terms(range(self._augmented.first_event, self._augmented.size))
        return (conditions * (1 - 2 * run.signs)[:, None]).transpose(1, 0, 2)

    def _sharpen(self, series: Series, terms: Array) -> bool:
        """Shorten each step on which rounding could hide or move a crossing. Says if any was.

        Over a century, (t - c)² is so large that its rounding hides a dip below w² for a narrow w.
        So a condition near 0 must neither grow nor level off by a factor of over a thousand.
        """
        scales, start = series.scales[self._augmented.first_event :], np.abs(terms[0])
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
