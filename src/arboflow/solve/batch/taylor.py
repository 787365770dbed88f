"""Lanes on heyoka's SIMD batches.

Each lane has its own time and step, and its rows are rescaled before every step, so each is
accurate relative to its own size. No lane's numbers depend on its neighbours, except that with
triggers they decide where it is restarted.
"""

from __future__ import annotations

from dataclasses import dataclass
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
    Indices,
    Lanes,
)
from arboflow.solve.batch.kernel import Kernel, Series
from arboflow.solve.batch.record import Record
from arboflow.solve.engine import Pace, negligible
from arboflow.solve.events import Position
from arboflow.solve.extinction import LAST_MOMENT, REMNANT

_MOST_DEFECT = 1e-8  # the error in a step's value is about a fifteenth of that in its slope
_WINDOW = 100
# A row at 0 is expected to reach this many times its floor. The check then sees if it did.
_HOPED = 1e16


@dataclass
class _ActiveLanes(Lanes):
    position: Indices  # among the lanes that set out
    signs: Array
    floors: Array
    trusted: Array  # a longer step than this is checked against the equations
    crossed_event: Indices  # the event at which a lane stands, or -1


class TaylorLanes:
    """`budget` is the most steps that a lane may have ahead of it."""

    def __init__(self, augmented: AugmentedSystem, budget: int) -> None:
        self._augmented, self._budget = augmented, budget
        self._kernel = Kernel(augmented)

    def advance(
        self, lanes: Lanes, horizon: float, record: Record, signs: Array | None = None
    ) -> tuple[Array, Indices]:
        """Each lane's rows at its end, and what became of it. See `LsodaLanes.advance`."""
        augmented, size = self._augmented, self._augmented.system.own
        ends, fates = lanes.rows.copy(), np.full(len(lanes.samples), DONE)
        pace, run = Pace(lanes.time, horizon, self._budget, _WINDOW), self._started(lanes, signs)
        rooted = augmented.system.extinction.rows
        largest, earlier = np.abs(lanes.rows[rooted]), lanes.rows[rooted]
        for steps in count(1):
            series, at_event = self._step(run), (run.crossed_event >= 0).nonzero()[0]
            until = self._settle(run, series)
            rows, moved = series.last * series.scales, until > run.time
            if record.rows or augmented.system.curves.size:
                terms = series.terms(record.rows)
                # A curve may have jumped at the event from which its lane has just moved on.
                if (left := at_event[moved[at_event]]).size:
                    record.corner(run.samples[left], run.time[left], terms[:, 0, left])
                if moved.all():
                    record.step(run, until, terms)
                else:  # the others are only crossing an event
                    record.step(run[np.flatnonzero(moved)], until[moved], terms[..., moved])
            record.states(run.samples, rows[:size])
            arrived, crossed = until >= run.end, run.crossed_event >= 0
            if (corners := ((arrived | crossed) & moved).nonzero()[0]).size:
                record.corner(run.samples[corners], until[corners], rows[record.rows][:, corners])
            run.time, run.rows = until, rows[: augmented.carried]
            if augmented.events:
                self._cross(run, run.crossed_event[crossed], np.flatnonzero(crossed))
                if (stopped := crossed & augmented.is_watched[run.crossed_event]).any():
                    lanes.end[run.position[stopped]], arrived = until[stopped], arrived | stopped
            if rooted:
                largest[:, run.position] = np.maximum(largest[:, run.position], rows[rooted])
                self._extinguish(run, largest[:, run.position], lanes.time[run.position])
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
            if augmented.system.watch and 8 * np.count_nonzero(~leaving) < len(fates):
                # The last few go on with the others, once those have been settled.
                lanes.end[run.position], leaving = until, np.ones_like(leaving)
            if leaving.any():
                ends[:, run.position[leaving]] = run.rows[:, leaving]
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

    def _started(self, lanes: Lanes, signs: Array | None) -> _ActiveLanes:
        augmented, size = self._augmented, len(lanes.samples)
        states = lanes.rows[: len(augmented.system.states)]
        if signs is None:
            signs = augmented.events.start(lanes.time, states, lanes.constants)
        point = self._point(lanes.time, lanes.rows, lanes.constants, signs)
        rates = augmented.rates.over(point, (size,))[: augmented.carried]
        floors = negligible(lanes.rows, rates, lanes.end - lanes.time)
        own = (np.arange(size), signs, floors, np.zeros(size), np.full(size, -1))
        return _ActiveLanes(lanes.samples, lanes.time, lanes.end, lanes.rows, lanes.constants, *own)

    def _point(self, time: Array, rows: Array, *settings: Array) -> list[Array | float]:
        unused = [0.0] * (self._augmented.size - len(rows))
        return [time, *rows, *unused, *(row for part in settings for row in part)]

    def _step(self, run: _ActiveLanes) -> Series:
        if not self._augmented.followed.size:
            rows, scales = run.rows, np.abs(run.rows)
        else:  # taken afresh from the states, so that they never drift
            values, sizes = self._followed(run)
            rows, scales = np.vstack([run.rows, values]), np.vstack([np.abs(run.rows), sizes])
        zeros = None if scales.all() else scales == 0
        if zeros is not None:
            scales = np.where(zeros, _HOPED * run.floors, scales)
        series = self._kernel.step(rows, scales, run.time, run.constants, run.signs)
        if zeros is not None:
            series.known = np.where(zeros, 1 / _HOPED, 1.0)
            run.trusted[(zeros & (series.last != 0)).any(axis=0)] = 0
        return series

    def _followed(self, run: _ActiveLanes) -> tuple[Array, Array]:
        """The peaks' and conditions' values and sizes, after any event that a jump sets off."""
        augmented, count = self._augmented, len(run.signs)
        while True:
            point = self._point(run.time, run.rows, run.constants, run.signs)
            values, sizes = np.split(augmented.followed.over(point, run.position.shape), 2)
            if not (run.crossed_event >= 0).any():
                return values, sizes
            wrong = values[-count:] * run.signs < -1e-9 * sizes[-count:]
            wrong &= (np.arange(count)[:, None] > run.crossed_event) & (run.crossed_event >= 0)
            which = np.flatnonzero(wrong.any(axis=0))
            if not which.size:
                return values, sizes
            self._cross(run, wrong[:, which].argmax(axis=0), which)

    def _cross(self, run: _ActiveLanes, crossed: Indices, which: Indices) -> None:
        """Cross an event in each of the lanes `which`. `crossed` says which event that is."""
        events, states = self._augmented.events, run.rows[: len(self._augmented.system.states)]
        events.cross_each(crossed, which, Position(run.time, states, run.constants, run.signs))
        for event in set(crossed.tolist()):
            own = which[crossed == event]
            run.trusted[own], run.crossed_event[own] = 0, max(event, events.way_back(event))

    def _settle(self, run: _ActiveLanes, series: Series) -> Array:
        """Cut each step at its lane's end, at a doubt or at an event. Returns where they end."""
        remaining, now = run.end - run.time, np.abs(run.time)
        # Steps that shrink to the rounding of t are closing in on a pole.
        lost = (series.width < 2e-15 * now).nonzero()[0]
        if (past := (~(series.width < remaining)).nonzero()[0]).size:
            series.shorten(past, remaining[past])
        doubtful = series.width > run.trusted
        if rooted := self._augmented.system.extinction.rows:
            # The series of sqrt(S) runs on through 0 and changes sign, so S would bounce back.
            terms = series.terms(rooted)
            doubtful |= (terms[:, 0] + 2 * terms[:, 1] <= 0).any(axis=0)
        self._check(run, series, doubtful.nonzero()[0])
        run.trusted = 2 * series.width
        # A very short step must end on a time that floats can hold, or time and states part.
        if (short := (series.width < 1e-6 * now).nonzero()[0]).size:
            series.shorten(short, (run.time + series.width)[short] - run.time[short])
        if self._augmented.events:
            self._locate(run, series)
        series.last[:, lost] = np.nan
        until = np.minimum(run.time + series.width, run.end)
        return np.where(series.width >= remaining, run.end, until)

    def _check(self, run: _ActiveLanes, series: Series, which: Indices) -> None:
        """heyoka judges a step by its last two terms, which can vanish by chance.

        The step then comes out far longer than the one before. It is halved until its
        polynomial ends with the slope that the equations give there.
        """
        for _ in range(60):
            if not which.size:
                return
            parts = (series.width, series.last, series.scales, run.constants, run.signs)
            width, last, scales, *settings = (part.take(which, -1) for part in parts)
            point = self._point(run.time[which] + width, last * scales, *settings)
            slopes = self._augmented.rates.over(point, which.shape) * width / scales
            own = series.rises(which)
            sizes = np.abs(last) + (1 if series.known is None else series.known.take(which, 1))
            good = np.abs(own - slopes) <= _MOST_DEFECT * sizes
            # A lane without a series is past saving.
            which = which[~good.all(axis=0) & np.isfinite(own).all(axis=0)]
            if which.size:
                series.shorten(which, series.width[which] / 2)
        series.last[:, which] = np.nan

    def _locate(self, run: _ActiveLanes, series: Series) -> None:
        """End each step at its first event, which becomes the lane's `crossed_event`."""
        terms = self._condition_terms(run, series)
        shares = np.full(terms.shape[1:], np.nan)
        if self._augmented.system.watch:
            noise = self._noise(run, series, terms).ravel()
            found = polynomials.plain_rise(terms.reshape(len(terms), -1), noise)
            shares = found.reshape(shares.shape)
        if (lanes := np.flatnonzero(np.isnan(shares).any(axis=0))).size:
            shares[:, lanes] = self._searched(run, series, terms, lanes)
        run.crossed_event[:] = -1
        if (which := np.flatnonzero(shares.min(axis=0) < np.inf)).size:
            run.crossed_event[which] = event = shares[:, which].argmin(axis=0)
            series.shorten(which, series.width[which] * shares[event, which])
            if self._augmented.system.has_timed_pulse:
                # A step that comes from far away has not felt the tail of the pulse it ends on.
                widths = series.width[which]
                self._check(run, series, which)
                run.crossed_event[which[series.width[which] != widths]] = -1

    def _searched(self, run: _ActiveLanes, series: Series, terms: Array, lanes: Indices) -> Array:
        """By event and each of `lanes`, the share of the step at which it is crossed, or inf."""
        if self._sharpen(series, terms.take(lanes, -1), lanes):
            terms = self._condition_terms(run, series)
        noise, terms = self._noise(run, series, terms)[:, lanes], terms.take(lanes, -1)
        possible = polynomials.upper_bound(terms) > noise
        shares = np.full(possible.shape, np.inf)
        if possible.any():
            shares[possible] = polynomials.first_rise(terms[:, possible], noise[possible])
        shares[(run.signs[:, lanes] > 0) & ~terms.any(axis=0)] = 0  # lying on 0 is not being above
        return shares

    def _noise(self, run: _ActiveLanes, series: Series, terms: Array) -> Array:
        clock = 4 * np.spacing(np.abs(run.time)) / series.width  # the rounding of t itself
        noise = 1e-13 * (series.scales[self._augmented.first_event :] + np.abs(terms).sum(axis=0))
        return np.asarray(noise + clock * np.abs(terms[1]))

    def _condition_terms(self, run: _ActiveLanes, series: Series) -> Array:
        """By power, event and lane. Each condition is negative until it is crossed."""
        conditions = series.terms(range(self._augmented.first_event, self._augmented.size))
        terms = (conditions * -run.signs[:, None]).transpose(1, 0, 2)
        if self._augmented.system.watch:
            self._augmented.forgive_early_signs(terms)
        return terms

    def _sharpen(self, series: Series, terms: Array, lanes: Indices) -> bool:
        """Shorten each step on which rounding could hide or move a crossing. Says if any was.

        Over a century, (t - c)² is so large that its rounding hides a dip below w² for a narrow w.
        So a condition near 0 must neither grow nor level off by a factor of over a thousand.
        """
        scales, start = series.scales[self._augmented.first_event :, lanes], np.abs(terms[0])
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
            series.shorten(lanes[which], series.width[lanes[which]] * shortest[which])
        return bool(which.size)
