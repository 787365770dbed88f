"""Many samples on SciPy's integrators, stacked into one large system.

A stack starts on DOP853 (Hairer, Nørsett and Wanner 1993), whose steps cost far less. If it proves
stiff, LSODA (Petzold 1983) goes on from there, with a banded Jacobian. Both bound the error of
every sample, so each is as accurate as it would be alone. All samples take the same steps, which
is why a model with kinks or narrow pulses cannot run here. Nor can a large one that is stiff.

With triggers, a lane that reaches a watched event or its own end is read off the step's interpolant
there. It is carried along unheeded until a third of the lanes have stopped. Then they all return.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.integrate import LSODA

from arboflow.expression.compiled import Array
from arboflow.solve.batch import polynomials
from arboflow.solve.batch.augmented import DONE, FAILED, SMALLEST, AugmentedSystem, Indices, Lanes
from arboflow.solve.batch.record import Record
from arboflow.solve.engine import Pace, negligible
from arboflow.solve.events import INSTANT
from arboflow.solve.explicit import (
    FEWEST_STEPS,
    LONGEST_IN_RADIANS,
    RELATIVE,
    Explicit,
    needs_implicit,
)

_RELATIVE = 1e-11
_RELATIVE_FOR_TIMES = 1e-13  # a flat peak's time rests on the interpolant's less exact derivative
_MOST_STEPS = 500_000
_WINDOW = 50  # the steps between two looks at stiffness and progress
_MOST_NUDGES = 10
_OUTSET = 1e-3  # the share of the way after which a row that started at 0 is judged by its size
_EVERY = slice(None)


def _expanded(factors: list[tuple[int, int]]) -> Array:
    """By power of x, the coefficients of x^a (1 - x)^b for each (a, b) in `factors`."""
    result = np.zeros((13, len(factors)))  # LSODA's order is at most 12
    for j, (a, b) in enumerate(factors):
        result[a : a + b + 1, j] = [(-1) ** k * math.comb(b, k) for k in range(b + 1)]
    return result


class _Explicit(Explicit):
    """DOP853 on a stack that is flattened row by row.

    SciPy does not document the attributes of its integrators that this class and the next read.
    tests/test_stacks.py fails if their meaning changes.
    """

    order_of_axes = "C"
    _basis = _expanded([((j + 1) // 2, j // 2) for j in range(8)])

    _extended_at = math.nan  # the end of the last step whose further stages are known

    def polynomials(
        self, rows: list[int], only_peaks: bool, lanes: Indices | slice = _EVERY
    ) -> Array:
        """The last step's interpolant for some rows and lanes, by row, power and lane."""

        def own(flat: Array) -> Array:
            return flat.reshape(*flat.shape[:-1], -1, self.lane_count)[..., lanes][..., rows, :]

        first = own(self.y_old)
        weights = np.zeros((len(rows), 8, first.shape[1]))
        weights[:, 0] = first
        if only_peaks:
            rates = own(self.K)
            low, high = rates.min(axis=0), rates.max(axis=0)
            only_peaks = (high - low <= np.minimum(np.abs(low), np.abs(high))).all()
        if only_peaks:
            # No rate comes near 0, so there is no peak. The chord saves three evaluations.
            weights[:, 1] = own(self.y) - first
        else:
            # As in SciPy's `dense_output`, which would do this for every row and lane.
            stages, gain = self.h_previous * own(self._all_stages()), own(self.y) - first
            weights[:, 1], weights[:, 2] = gain, stages[0] - gain
            weights[:, 3] = 2 * gain - stages[0] - stages[self.n_stages]
            weights[:, 4:] = self.D @ stages.swapaxes(0, 1)
        return np.asarray(self._basis @ weights)

    def _all_stages(self) -> Array:
        """The last step's stages, and the three more that its interpolant needs."""
        stages, step = self.K_extended, self.h_previous
        if self._extended_at != self.t:
            extra = zip(self.A_EXTRA, self.C_EXTRA, strict=True)
            for i, (weights, share) in enumerate(extra, self.n_stages + 1):
                rows = self.y_old + (step * weights[:i]) @ stages[:i]
                stages[i] = self.fun(self.t_old + share * step, rows)
            self._extended_at = self.t
        return np.asarray(stages)


class _Implicit(LSODA):  # type: ignore[misc]
    """LSODA on a stack that is flattened lane by lane, which makes its Jacobian banded."""

    order_of_axes = "F"
    lane_count: int
    _basis = _expanded([(0, j) for j in range(13)])
    _jacobians = 0

    def is_nonstiff(self) -> bool:
        """Whether it has needed no Jacobian, and so no stiff step, since it was last asked."""
        earlier, self._jacobians = self._jacobians, self.njev
        return bool(earlier == self.njev)

    def polynomials(
        self, rows: list[int], only_peaks: bool, lanes: Indices | slice = _EVERY
    ) -> Array:
        """The same, from the Nordsieck array: a Taylor series about the step's end."""
        dense = self.dense_output()
        basis = self._basis[:, dense.p] * (-self.step_size / dense.h) ** dense.p
        weights = dense.yh.reshape(self.lane_count, -1, len(dense.p))
        return np.asarray(basis @ weights[lanes][:, rows].transpose(1, 2, 0))


class LsodaLanes:
    """The `lsoda` engine for a batch.

    Args:
        timed: Whether the time of any peak is wanted.
        slack: A factor on the relative tolerances.
    """

    def __init__(self, augmented: AugmentedSystem, timed: bool, slack: float = 1.0) -> None:
        self._augmented, self._was_stiff, self._slack = augmented, False, slack
        self._relative = _RELATIVE_FOR_TIMES if timed else RELATIVE
        self._step = np.inf  # with triggers, the length of the latest, in time

    def advance(
        self, lanes: Lanes, horizon: float, record: Record, signs: Array | None = None
    ) -> tuple[Array, Indices]:
        """Each lane's rows at its end, and what became of it. If one step fails, they all do.

        Args:
            lanes: The samples, each with its own start and end. With triggers, each end is moved
                to where that lane has stopped, which is no later than its first watched event.
            horizon: The end of the whole simulation.
            record: Is told of every step, and reads peaks and output rows from it.
            signs: Those of the events at the start, if there are triggers.
        """
        signs = np.empty((0, len(lanes.samples))) if signs is None else signs
        stack = _Stack(self._augmented, lanes, horizon, record, signs)
        stack.was_stiff, stack.slack, stack.step = self._was_stiff, self._slack, self._step
        stops = [1.0] if stack.rows[: self._augmented.first_event].all() else [_OUTSET, 1.0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # lanes that fail are then tried alone
            failed = not all(stack.integrate_to(stop, self._relative) for stop in stops)
        self._was_stiff, self._step = stack.was_stiff, stack.step
        time, rows = stack.reached()
        if not failed:
            lanes.end[:] = time
            record.corner(lanes.samples, time, rows[record.rows])
        return rows[: self._augmented.carried], np.where(failed | stack.underflowed, FAILED, DONE)


class _Stack:
    """Lanes as one system. Its time, `share`, runs from 0 to 1 along each lane's own way.

    With triggers the ways differ too much for that, so all lanes go at the pace of the longest.
    """

    was_stiff: bool  # whether LSODA took the last steps
    slack = 1.0  # a factor on the relative tolerances
    step = np.inf  # as in `LsodaLanes`

    def __init__(
        self, augmented: AugmentedSystem, lanes: Lanes, horizon: float, record: Record, signs: Array
    ) -> None:
        self._augmented, self._lanes, self._record = augmented, lanes, record
        self._length, self._is_large = lanes.end - lanes.time, augmented.system.is_large
        self._signs = signs
        if len(signs):
            self._length = np.full(len(self._length), self._length.max())
        self._constants = np.vstack([np.reshape(lanes.constants, (-1, len(self._length))), signs])
        unknown = [0.0] * (augmented.size - augmented.carried)
        point = [lanes.time, *lanes.rows, *unknown, *self._constants]
        followed, sizes = np.split(augmented.followed.over(point, lanes.samples.shape), 2)
        self._condition_sizes = sizes[len(sizes) - len(signs) :]
        self.share, self.rows = 0.0, np.vstack([lanes.rows, followed])
        self.underflowed = np.zeros(lanes.samples.shape, dtype=bool)
        self.has_stopped, self._is_thinned = np.zeros(lanes.samples.shape, dtype=bool), False
        self._stop_times, self._stop_rows = np.empty_like(lanes.time), np.empty_like(self.rows)
        states = lanes.rows[: len(augmented.system.states)]
        radian = augmented.system.radian_time([lanes.time, *states, *self._constants])
        self._radian = radian / self._length.max()
        self._to_horizon = float(np.max((horizon - lanes.time) / self._length))

    def reached(self) -> tuple[Array, Array]:
        """The time and the rows at which each lane has stopped, or else stands."""
        time = np.where(self.has_stopped, self._stop_times, self._time_at(self.share))
        return time, np.where(self.has_stopped, self._stop_rows, self.rows)

    def _time_at(self, share: float) -> Array:
        is_end = share >= 1 and not len(self._signs)
        return self._lanes.end if is_end else self._lanes.time + share * self._length

    def integrate_to(self, stop: float, relative: float) -> bool:
        """Whether the stack reaches the share `stop`. `relative` is DOP853's tolerance.

        It also counts as a success if the stack ends early, since many of its lanes have stopped.
        """
        if self._is_thinned:
            return True
        rates = self._rates(self.share, self.rows)
        if not np.isfinite(self.rows + rates).all():
            return False
        carried = self._augmented.carried
        floors = negligible(self.rows[:carried], rates[:carried], 1.0)
        absolute = np.where(self.rows == 0, _RELATIVE * floors, 1e-300)
        conditions = absolute[self._augmented.first_event :]  # which pass through 0
        np.maximum(conditions, _RELATIVE * self._condition_sizes, out=conditions)
        self.was_stiff = not self._run_explicit(stop, relative, absolute)
        if self.was_stiff and self._is_large:
            return False  # A band as wide as the model is too much, so each is solved alone.
        return self._run_implicit(stop, absolute) if self.was_stiff else True

    def _run_explicit(self, stop: float, relative: float, absolute: Array) -> bool:
        """Whether DOP853 reaches `stop`. If not, the stack stands where it gave up."""
        step = min(LONGEST_IN_RADIANS * self._radian, self._to_horizon / FEWEST_STEPS)
        if self.was_stiff and (self._is_large or self._is_stiff(step)):
            return False
        solver = _Explicit(
            lambda share, flat: self._rates(share, flat.reshape(absolute.shape)).ravel(),
            self.share,
            self.rows.ravel(),
            stop,
            first_step=min(step, stop - self.share, self.step / self._length[0]),
            max_step=step,
            rtol=self.slack * relative,
            atol=absolute.ravel(),
        )
        solver.lane_count, pace = len(self._length), Pace(self.share, 1.0, _MOST_STEPS, _WINDOW)
        while self._take_steps(solver):
            if solver.status == "finished":
                return True
            if self._is_slow(pace) or (not self._is_large and self._is_stiff(solver.step_size)):
                break
        return False

    def _run_implicit(self, stop: float, absolute: Array) -> bool:
        """Whether LSODA reaches `stop`."""
        solver, windows, nudges = self._implicit(stop, absolute), 0, 0
        pace = Pace(self.share, 1.0, _MOST_STEPS, 10 * _WINDOW)
        while self._take_steps(solver):
            if solver.status == "finished":
                return True
            windows += 1
            if nudges < _MOST_NUDGES and solver.is_nonstiff() and self._nudge(solver.step_size):
                solver, nudges = self._implicit(stop, absolute), nudges + 1
            elif windows % 10 == 0 and self._is_slow(pace):
                break
        return False

    def _take_steps(self, solver: _Explicit | _Implicit) -> bool:
        """Take and report a window of steps. Returns False on a failure."""
        for _ in range(_WINDOW):
            solver.step()
            rows = solver.y.reshape(self.rows.shape, order=solver.order_of_axes)
            sizes = np.abs(rows)
            if solver.status == "failed" or not sizes.max() < 1e300:
                return False
            if self._is_large and needs_implicit(solver, self._to_horizon):
                return False
            if solver.t > _OUTSET and sizes.min() < SMALLEST:
                self.underflowed |= ((sizes > 0) & (sizes < SMALLEST)).any(axis=0)
            self._report(solver, rows)
            self.share, self.rows = solver.t, rows
            if len(self._signs) and solver.status != "finished":
                self.step = solver.step_size * self._length[0]
                if 3 * np.count_nonzero(self.has_stopped) >= len(self._length):
                    self._is_thinned, solver.status = True, "finished"
            if solver.status == "finished":
                break
        return True

    def _report(self, solver: _Explicit | _Implicit, rows: Array) -> None:
        """Show the last step to the record, and stop each lane at any event on it."""
        lanes, record, system = self._lanes, self._record, self._augmented.system
        start, until = self._time_at(self.share), self._time_at(solver.t)
        live, which, shares = ~self.has_stopped, np.empty(0, dtype=np.intp), np.empty(0)
        if len(self._signs) and solver.t > self.share:
            crossings = self._crossings(solver, start)
            arrivals = np.clip((lanes.end - start) / (until - start), 0, 1)
            arrivals[lanes.end - until > 1e-14 * (np.abs(until) + self._length)] = np.inf
            # What is due at a lane's very end comes after any timed change there.
            crossings[(arrivals - crossings) * (until - start) < INSTANT * self._length] = np.inf
            which = np.flatnonzero(live & (np.minimum(crossings, arrivals) < np.inf))
            shares = np.minimum(crossings, arrivals)[which]
        if which.size:
            terms = solver.polynomials(list(range(len(rows))), False, which)
            cut = polynomials.powers(shares, terms.shape[1])
            reached = start[which] + shares * (until - start)[which]
            until[which] = np.where(shares < arrivals[which], reached, lanes.end[which])
            self.has_stopped[which] = True
            self._stop_times[which], self._stop_rows[:, which] = until[which], (terms * cut).sum(1)
            live &= until > start
        if (record.rows or system.curves.size) and solver.t > self.share and live.any():
            only_peaks = not (system.curves.size or record.first_times)
            terms, moved = solver.polynomials(record.rows, only_peaks), replace(lanes, time=start)
            if which.size:
                terms[..., which] *= cut
            if not live.all():
                own = np.flatnonzero(live)
                moved, until, terms = moved[own], until[own], terms.take(own, -1)
            record.step(moved, until, terms)
        states = rows[: system.own]
        if len(self._signs):
            states = np.where(self.has_stopped, self._stop_rows[: system.own], states)
        record.states(lanes.samples, states)

    def _crossings(self, solver: _Explicit | _Implicit, start: Array) -> Array:
        """For each lane, the share of the last step at which it first crosses an event, or inf."""
        augmented, count = self._augmented, len(self._signs)
        blocks = [start[None], self.rows, self._constants]
        values, sizes = np.split(augmented.followed.over_blocks(blocks, start.shape), 2)
        terms = solver.polynomials(list(range(augmented.first_event, augmented.size)), False)
        terms[:, 0] = values[-count:]  # taken afresh from the states, so that they never drift
        terms = (terms * -self._signs[:, None]).transpose(1, 0, 2)
        augmented.forgive_early_signs(terms)
        noise = 10 * _RELATIVE * sizes[-count:]
        possible = (polynomials.upper_bound(terms) > noise) & ~self.has_stopped
        shares = np.full(possible.shape, np.inf)
        if possible.any():
            shares[possible] = polynomials.plain_rise(terms[:, possible], noise[possible])
        if (unclear := np.isnan(shares)).any():
            shares[unclear] = polynomials.first_rise(terms[:, unclear], noise[unclear])
        return np.asarray(shares.min(axis=0))

    def _is_slow(self, pace: Pace) -> bool:
        return bool(pace.too_slow(np.array([0]), np.array([self.share]))[0])

    def _rates(self, share: float, rows: Array) -> Array:
        blocks = [(self._lanes.time + share * self._length)[None], rows, self._constants]
        rates = self._augmented.rates.over_blocks(blocks, self._length.shape)
        rates *= self._length
        return rates

    def _implicit(self, stop: float, absolute: Array) -> _Implicit:
        size, rates = self._augmented.size, self._rates(self.share, self.rows)
        allowed = np.min((_RELATIVE * np.abs(self.rows) + absolute) / np.abs(rates))
        # SciPy 1.17 takes the norm of a banded Jacobian `lband` rows too low, and may then give up
        # its stiff method. One more band than needed finds the same state there, in the next lane.
        band = {"lband": size, "uband": size - 1}
        solver = _Implicit(
            lambda share, flat: self._rates(share, flat.reshape(-1, size).T.copy()).ravel("F"),
            self.share,
            self.rows.ravel("F"),
            stop,
            first_step=min(1e6 * max(allowed, 1e-200), 1e-6 * (stop - self.share)),
            max_step=0.1 * self._radian,
            rtol=self.slack * _RELATIVE,
            atol=absolute.ravel("F"),
            **(band if len(self._length) > 1 else {}),
        )
        solver.lane_count = len(self._length)
        return solver

    def _is_stiff(self, step: float) -> bool:
        """Whether a fast state holds DOP853 to more steps than LSODA would cost."""
        fastest = self._decay_rates().max()
        # DOP853 is stable up to a step of 6 / fastest. LSODA costs about as much as 100 of those
        # steps to start, and 900 more for a whole simulation.
        needed = (1 - self.share) * max(1 / step, fastest / 6)
        return bool(fastest * step > 0.5 and needed > 100 + 900 / self._to_horizon)

    def _nudge(self, step: float) -> bool:
        """Move each lane's fastest state a little, if it is at rest. Returns whether any moved.

        With its fast states at rest, LSODA may repeat one tiny non-stiff step for ever. A state
        that is moved returns so fast that LSODA notices the stiffness.
        """
        if 1 - self.share < 1000 * step:
            return False
        decay = self._decay_rates()
        states, rates = self.rows[: len(decay)], self._rates(self.share, self.rows)[: len(decay)]
        at_rest = np.abs(rates) < 1e-3 * decay * np.abs(states)
        moved = at_rest & (decay == decay.max(axis=0)) & (decay * step > 0.1)
        states[moved] *= 1 + 1e-9
        return bool(moved.any())

    def _decay_rates(self) -> Array:
        """Minus the Jacobian's diagonal, by state and lane, from finite differences."""
        rates, own = self._rates(self.share, self.rows), self._augmented.system.own
        shifts = 1e-7 * np.abs(self.rows[:own])
        differences = np.empty_like(shifts)
        for i, shift in enumerate(shifts):
            shifted = self.rows.copy()
            shifted[i] += shift
            differences[i] = rates[i] - self._rates(self.share, shifted)[i]
        return np.asarray(np.nan_to_num(differences / shifts))
