"""Choosing the next stretch of time, and fitting the delayed values on it.

A stretch is halved until polynomials fit to about 1e-10. Usually it is no longer than the shortest
delay, so that all the values lie in the past. That would be slow for a delay far shorter than the
time in which the solution changes. There a longer stretch is solved several times over, each time
with the delayed values of the last, until they settle: waveform relaxation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.expression.graph import names
from arboflow.solve.delays.echoes import Echoes, first_exit
from arboflow.solve.delays.history import History, seen_through
from arboflow.solve.delays.terms import DEGREE, Delays
from arboflow.solve.forcing import Forcing
from arboflow.solve.steps import NODES, chebyshev_coefficients

_TOLERANCE = 1e-10
_NOISE = 300  # tolerances; an error below this that halving does not lessen is the engines' own
_SHORTEST = 1e-9  # of the time span
_WORTH_ITERATING = 8  # A stretch that is solved many times must be this many delays long.
_LOW_DEGREE = 6  # If that fits a stretch, then DEGREE should fit one so many times longer.
_MOST_ITERATIONS = 12
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * n + [1]), (0, DEGREE - n)) for n in range(DEGREE + 1)]
)


@dataclass
class Stretch:
    """The delayed values from `start` to `end`. See terms.py.

    Attributes:
        powers: The coefficients, by part (the values, then any derivatives), value and power.
        error: The polynomials' greatest error, as a multiple of the tolerance.
        low_error: The same for polynomials of a low degree.
        has_jump: Whether a value jumps inside it. Then it is as short as a stretch can be.
    """

    start: float
    end: float
    present: Array
    powers: Array
    is_iterated: bool = False
    error: float = 0.0
    low_error: float = 0.0
    has_jump: bool = False
    fitted: Array = field(default_factory=lambda: np.empty(0))
    tolerances: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def holding(cls, time: float, values: Array, parts: int) -> Stretch:
        """One on which the clock stands still, and the delayed values stay at `values`."""
        powers = np.zeros((parts, len(values), DEGREE + 1))
        powers[0, :, 0] = values
        return cls(time, time, np.zeros(len(values)), powers)

    @property
    def settings(self) -> list[float]:
        """The numbers for `Delays.settings`."""
        speed = 2 / (self.end - self.start) if self.end > self.start else 0.0
        return [speed, *self.present.tolist(), *self.powers.ravel().tolist()]


class Stretches:
    """Makes the stretches of one solution.

    Args:
        lengths: Gives the taus at some times from now on, by part, lag and time.
        span: The start and the end of the solution.

    Attributes:
        near: Times closer than this differ only by rounding.
        due: For some lags, the time of the next echo, and that of its source.
    """

    def __init__(
        self,
        delays: Delays,
        history: History,
        forcing: Forcing,
        lengths: Callable[[Array], Array],
        span: tuple[float, float],
    ) -> None:
        self._delays, self._history, self._lengths = delays, history, lengths
        self._breakpoints, self._end = forcing.times, span[1]
        self._span = span[1] - span[0]
        self.near = 16 * math.ulp(max(map(abs, (*span, self._span))))
        self._shortest = max(_SHORTEST * self._span, 1e3 * self.near)
        self.echoes = Echoes(len(delays.lags), self.near)
        self.due: dict[int, tuple[float, float]] = {}
        self._lags_use_inputs = not set(delays.inputs).isdisjoint(names(delays.lengths))
        self._width, self._iterated_width = math.inf, self._span / 64
        self._is_smooth, self._failures, self._wait = False, 0, 0

    def next(self, now: float, tried: Callable[[Stretch], bool]) -> Stretch:
        """The stretch from `now`. `tried` solves one into the history, and says if it could."""
        limit, reach = self._limits(now)
        must_iterate = reach - now < 100 * self._shortest and reach < limit
        self._wait -= 1
        if must_iterate or (self._is_smooth and self._wait < 0):
            least = 0.0 if must_iterate else _WORTH_ITERATING * (reach - now)
            if limit - now > least and (found := self._long(now, limit, least, tried)):
                return found
        end, earlier = min(limit, reach, now + self._width), math.inf
        self._width *= 2
        while not self._suits(stretch := self._fitted(now, end), earlier):
            self._width, earlier = (end - now) / 2, stretch.error
            end = now + self._width
        self._is_smooth = stretch.low_error <= 1
        self._iterated_width = _WORTH_ITERATING * (reach - now)
        return stretch

    def _long(
        self, now: float, limit: float, least: float, tried: Callable[[Stretch], bool]
    ) -> Stretch | None:
        """An iterated stretch, unless it would be shorter than `least`."""
        width, earlier = max(self._iterated_width, least, self._shortest), math.inf
        while width >= least:
            end = min(limit, now + width)
            stretch = self._iterated(now, end, tried)
            if stretch and self._suits(stretch, earlier):
                growth = 1.0 if end - now < self._iterated_width else 1.5
                self._iterated_width = width * (4 if stretch.low_error <= 1 else growth)
                self._failures = 0
                return stretch
            if end - now <= self._shortest:
                break
            width, earlier = (end - now) / 2, stretch.error if stretch else math.inf
        if not least:
            cause = Note.of(
                "a delay that is all but 0 cannot be followed at t = {time:.7g}", time=now
            )
            raise ConfigError.of(cause, "Look for a division by 0, or leave that delay out.")
        self._failures += 1
        self._wait = 2 ** (2 + self._failures)
        return None

    def _suits(self, stretch: Stretch, earlier_error: float) -> bool:
        is_noise = earlier_error / 1.5 < stretch.error < _NOISE
        return stretch.error <= 1 or is_noise or stretch.end - stretch.start <= self._shortest

    def _limits(self, now: float) -> tuple[float, float]:
        """The next echo or other forced end; and up to when all delayed values lie in the past."""
        limit, reach, near = self._end + 1e-3 * self._span, math.inf, self.near
        lengths = self._lengths(np.array([now + 2 * near]))[0, :, 0].tolist()
        if self._lags_use_inputs or min(lengths) < 100 * self._shortest or self._is_smooth:
            later = self._breakpoints[self._breakpoints.searchsorted(now + 1e3 * near) :]
            if len(later) and (self._lags_use_inputs or later[0] > now + min(lengths)):
                limit = min(limit, float(later[0]))
        self.due = {}
        for i, (lag, length) in enumerate(zip(self._delays.lags, lengths, strict=True)):
            if not length >= (-self._shortest if lag.varies else 0):
                raise _negative(now, length)
            if lag.varies:
                ahead = min(limit, now + max(self._width, 4 * self._iterated_width))
                limit, past = ahead, partial(self._past, i)
                bounds = self.echoes.around(now + 2 * near - length)
                self.due[i] = first_exit(past, now + 4 * near, ahead, *bounds, near)
                own = first_exit(past, now + 4 * near, ahead, -math.inf, now, near)[0]
            else:
                source, own = self.echoes.after(now - length), now + length
                self.due[i] = source + length, source
            limit, reach = min(limit, self.due[i][0]), min(reach, own)
        return max(limit, now + near), reach

    def _past(self, lag: int, times: Array) -> Array:
        return np.asarray(times - self._lengths(times)[0, lag])

    def _fitted(self, now: float, end: float, present: Array | None = None) -> Stretch:
        """The polynomials through what the history holds."""
        delays, history, width = self._delays, self._history, end - now
        # The two ends are moved inwards, so that they lie on this side of any echo.
        inset = min(2 * self.near, width / 2)
        times = np.clip(now + width * NODES, now + inset, end - inset)
        lengths, parts = self._lengths(times), 2 if delays.has_derivatives else 1
        values, sizes = np.empty((parts, len(delays), len(NODES))), np.empty((parts, len(delays)))
        now_values = np.zeros_like(values)
        for i, lag in enumerate(delays.lags):
            found, size = history.at(i, times - np.maximum(lengths[0, i], 0))
            values[:, lag.members] = seen_through(found, lengths[:, i])[:parts]
            sizes[:, lag.members] = size[:parts]
            if present is not None and any(own := present[lag.members] > 0):
                now_values[:, np.array(lag.members)[own]] = history.at(i, times)[0][:parts, own]
        fitted = values - now_values
        series = chebyshev_coefficients(fitted)
        series[..., 0] += fitted[..., 0]
        tolerances = _tolerances(values, sizes, 2 * inset / width)
        errors = np.abs(series) / tolerances[..., None]
        # A value that is undefined throughout, as log(I) is at 0, stays so in the results.
        errors[~np.isfinite(values).any(axis=2)] = 0
        error = float(np.nan_to_num(errors[..., DEGREE + 1 :].sum(axis=2), nan=np.inf).max())
        if (lengths[0][:, times <= self._end] < -self._shortest).any():
            error = math.inf  # The stretch that starts there will refuse it.
        powers = series[..., : DEGREE + 1] @ _TO_POWERS
        powers[0, :, 0] += _lifts(values[0], series[0], tolerances[0])
        stretch = Stretch(
            now,
            end,
            np.zeros(len(delays)) if present is None else present,
            powers,
            present is not None,
            error,
            float(errors[..., _LOW_DEGREE + 1 :].max()),
            fitted=fitted,
            tolerances=tolerances,
        )
        if error > 1 and width <= self._shortest:
            steps, ranges = np.abs(np.diff(values[0])).max(axis=1), np.ptp(values[0], axis=1)
            stretch.has_jump = bool(((steps > 0.9 * ranges) & (ranges > 1e4 * tolerances[0])).any())
        return stretch

    def _iterated(self, now: float, end: float, tried: Callable[[Stretch], bool]) -> Stretch | None:
        """None if the delayed values do not settle."""
        delays = self._delays
        is_short = np.zeros(len(delays), dtype=bool)
        lengths = self._lengths(now + (end - now) * NODES)[0]
        for lag, own in zip(delays.lags, lengths, strict=True):
            is_short[lag.members] = (own < (end - now) * NODES).any()
        present = (is_short & ~np.array(delays.may_jump)).astype(float)
        stretch, earlier = self._fitted(now, end, present), math.inf
        stretch.powers[:, is_short] = 0
        stretch.powers[:, is_short, 0] = stretch.fitted[:, is_short, 0]
        for iteration in range(_MOST_ITERATIONS):
            last = stretch
            is_solved = tried(last)
            stretch = self._fitted(now, end, present)
            self._history.cut(now)
            changes = np.abs(stretch.fitted - last.fitted).max(axis=2) / stretch.tolerances
            change = float(np.nan_to_num(changes).max())
            is_stuck = iteration > 1 and change > earlier / 1.5
            if is_solved and iteration and (change <= 1 or (is_stuck and change < _NOISE)):
                return stretch
            if not is_solved or is_stuck or (iteration > 1 and stretch.error > max(change, _NOISE)):
                return None
            earlier = change
        return None


def _tolerances(values: Array, sizes: Array, blur: float) -> Array:
    """By part and value. `blur` is the share of the stretch that the rounding of t amounts to."""
    heights = np.abs(values)
    most = heights.max(axis=2)
    scales = np.clip(100 * heights.min(axis=2), 0.01 * most, most)
    if len(values) > 1:  # A derivative passes through 0, where its value must judge its error.
        scales[1] = most[1] + most[0]
    noise = 1e-13 * np.nan_to_num(sizes, posinf=0.0) + blur * np.ptp(values, axis=2)
    return np.asarray(_TOLERANCE * scales + noise + 1e-290)


def _lifts(values: Array, series: Array, tolerances: Array) -> Array:
    """What keeps a polynomial from dipping below 0 where its value only touches 0.

    A root of the delayed value would be undefined there.
    """
    lowest, sizes = values.min(axis=1), np.abs(series)
    errors = sizes[:, DEGREE + 1 :].sum(axis=1) + 1e-14 * sizes.sum(axis=1) - lowest.clip(max=0)
    return np.where((lowest > -tolerances) & (lowest < errors), errors, 0.0)


def _negative(time: float, length: float) -> ConfigError:
    what = "is undefined" if math.isnan(length) else "is negative"
    cause = Note.of(f"a delay {what} from t = {{time:.6g}}", time=time)
    return ConfigError.of(cause, "delay(X, tau) is X at t - tau, so tau must stay 0 or more.")
