"""R0 of periodic equations (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

It is the λ at which w' = (F(t)/λ - V(t))w neither grows nor decays over a period. F and V are
taken along the disease-free cycle. The period is cut wherever they are not smooth, λ is found on
finer and finer meshes, and Romberg's method gives the limit and its error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial

import numpy as np
from scipy.optimize import brentq

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.dynamics.periodic.cycle import Cycle, CycleFinder
from arboflow.dynamics.periodic.seasons import Calendar, InTime, Seasons, TooManyJumps, inner_first
from arboflow.dynamics.r0 import threshold
from arboflow.dynamics.r0.matrices import InfectionMatrices
from arboflow.dynamics.r0.threshold import Threshold, groups_of
from arboflow.expression.calculus import kinks
from arboflow.expression.compiled import Array
from arboflow.expression.graph import (
    magnitudes,
    names,
    number,
    substitute,
    walk,
)
from arboflow.model.period import factors_in_time
from arboflow.model.study import Scenario
from arboflow.numerics.floquet import growth
from arboflow.numerics.romberg import Romberg

Samples = Callable[[int], tuple[Array, Array]]  # a mesh's entries of F and V, and its steps

# Relative errors. Refinement stops at the first, the second earns a note, and the last is refused.
_AIM, _PROMISED, _USEFUL = 1e-10, 1e-8, 1e-4
_FIRST_LEVEL, _LAST_LEVEL = 1, 12
_MOST_NUMBERS = 4_000_000  # in the matrices of one mesh
_MOST_SIGNS = 50  # entries of F whose zeros are each sought
_TOO_SHARP = Note("F or V changes too sharply in time for R0 to be found.")
_INEXACT = Note("F or V changes so sharply in time that R0 may be off by 1e-4.")


class _Undefined(Exception):
    """There is no R0. The argument is the `Note` that says why."""


class PeriodicR0:
    """The part of `NextGeneration` that serves a model with a `period`."""

    def __init__(self, matrices: InfectionMatrices) -> None:
        self._matrices, model = matrices, matrices.model
        entries = [*matrices.f.values(), *matrices.v.values()]
        sources = [expr for _, expr in matrices.sources]
        rates = [*model.rates.values(), *matrices.f.values()]
        self._entries, self._sources, self._rates = (
            InTime([*exprs, *magnitudes(exprs)]) for exprs in (entries, sources, rates)
        )
        # With a cut where an entry of F changes sign, no negative interval is too short to be seen.
        anywhere = {state: number(x) for state, x in matrices.anywhere.items()}
        signs = substitute(list(matrices.f.values()), anywhere)
        if len(signs) > _MOST_SIGNS:
            signs = factors_in_time(signs)
        self._calendar = Calendar([*entries, *rates], model.states, signs)
        bends = dict.fromkeys(a - b for expr in walk(entries) for a, b in kinks(expr))
        bends |= dict.fromkeys(expr for expr in walk(entries) if expr.op == "floor")
        # Where a kink depends on a state, its times are known only once the cycle is.
        self._bends = inner_first([x for x in bends if set(names([x])) & set(model.states)])

    @cached_property
    def _finder(self) -> CycleFinder:
        return CycleFinder(self._matrices.study, self._matrices.relevant)

    def at(self, scenario: Scenario, values: Mapping[str, float]) -> Threshold:
        """R0 at these `values` of the parameters. `scenario` gives the initial values."""
        result = Threshold()
        try:
            seasons = self._seasons(values)
            cycle = self._finder.find(scenario, values, seasons.period)
            result.disease_free, result.notes = cycle.state, list(cycle.state.notes)
            for bend in self._bends:
                seasons = seasons.cut(bend, lambda times: {**values, **cycle.at(times)})
            self._fill(result, cache(partial(self._samples, seasons, cycle, values)))
        except (_Undefined, TooManyJumps) as why:
            result.notes.append(why.args[0])
        return result

    def _seasons(self, values: Mapping[str, float]) -> Seasons:
        """The period in smooth pieces, provided that the equations repeat and import nothing."""
        matrices = self._matrices
        assert matrices.model.period is not None
        period = matrices.study.value(matrices.model.period, values)
        if not 0 < period < math.inf:
            raise _Undefined(Note("The period is not a positive number."))
        seasons = self._calendar.seasons(matrices.study.start, period, values)
        times, lengths = seasons.mesh(2)
        point, times = {**values, **matrices.anywhere}, times[lengths > 1e-10 * period]
        now, sizes = np.split(self._rates(times, point), 2)
        slack = 1e-8 * np.where(np.isfinite(sizes), sizes, 0).max(axis=1, keepdims=True)
        for later in (times + period, times + 2 * period):
            with np.errstate(invalid="ignore"):
                if (np.abs(self._rates(later, point)[: len(now)] - now) > slack).any():
                    raise _Undefined(threshold.UNREPEATED)
        rates, sizes = np.split(self._sources(times, point), 2)
        fed = map(np.any, np.abs(rates) > 1e-13 * sizes)
        if states := [state for (state, _), x in zip(matrices.sources, fed, strict=True) if x]:
            raise _Undefined(threshold.imported(states))
        return seasons

    def _samples(
        self, seasons: Seasons, cycle: Cycle, values: Mapping[str, float], level: int
    ) -> tuple[Array, Array]:
        """The entries of F and V by entry and step, and the steps' lengths, on one mesh."""
        times, lengths = seasons.mesh(level)
        entries, sizes = np.split(self._entries(times, {**values, **cycle.at(times)}), 2)
        if not np.isfinite(entries).all():
            raise _Undefined(threshold.UNDEFINED)
        entries = np.where(np.abs(entries) > 1e-14 * sizes, entries, 0.0)
        matrices = self._matrices
        for (row, column), heights in zip(matrices.f, entries, strict=False):
            if heights.min() < 0:
                states, when = matrices.model.infected, times[heights.argmin()]
                raise threshold.negative(states[row], states[column], heights.min(), when)
        # Steps that add up to the period leave no error where the rates are constant.
        return entries, lengths * (seasons.period / lengths.sum())

    def _levels(self, samples: Samples, size: int) -> range:
        """The meshes that fit in memory, for matrices with `size` rows."""
        room = _MOST_NUMBERS / (len(samples(_FIRST_LEVEL)[1]) * max(size**2, 30))
        last = min(_LAST_LEVEL, _FIRST_LEVEL + max(3, int(math.log2(room))))
        return range(_FIRST_LEVEL, last + 1)

    def _fill(self, result: Threshold, samples: Samples) -> None:
        """Set the means of F and V in `result`, and R0 as the greatest of the groups' own."""
        matrices, means = self._matrices, Romberg()
        for level in self._levels(samples, math.isqrt(len(matrices.f) + len(matrices.v))):
            entries, lengths = samples(level)
            means.add(entries @ lengths / lengths.sum())
            sizes = np.abs(entries) @ lengths / lengths.sum()
            if (means.change <= _AIM * sizes).all():
                break
        else:
            if not (means.change <= _USEFUL * sizes).all():
                raise _Undefined(_TOO_SHARP)
        mean = Threshold()
        matrices.fill(mean, np.concatenate([means.value, sizes]))
        result.f, result.v, result.averaged = mean.f, mean.v, mean.r0
        f, v = self._f_and_v(sizes[:, None], list(range(len(mean.f))))
        groups = groups_of((f + v != 0)[0])
        found = sorted(self._of_group(samples, group, mean) for group in groups)
        r0 = found[-1][0]
        error = max((x * (1 + error) - r0) / (r0 or 1) for x, error in found)
        error = max(error, float((means.change / np.where(sizes > 0, sizes, 1)).max(initial=0)))
        if not error <= _USEFUL:
            raise _Undefined(_TOO_SHARP)
        if error > _PROMISED:
            result.notes.append(_INEXACT)
        result.r0, result.tied = r0, len(found) > 1 and found[-2][0] >= r0 * (1 - 1e-9)
        off_diagonal = np.not_equal(*matrices.cells[1])
        if (entries[len(matrices.f) :][off_diagonal] > 0).any():
            result.notes.append(threshold.NO_THRESHOLD)

    def _f_and_v(self, entries: Array, group: list[int]) -> Array:
        """F and V of `group`, by time."""
        position = {state: i for i, state in enumerate(group)}
        cells = [(0, *cell) for cell in self._matrices.f]
        cells += [(1, *cell) for cell in self._matrices.v]
        both = np.zeros((2, entries.shape[1], len(group), len(group)))
        for (k, row, column), heights in zip(cells, entries, strict=True):
            if row in position and column in position:
                both[k, :, position[row], position[column]] = heights
        return both

    def _of_group(self, samples: Samples, group: list[int], mean: Threshold) -> tuple[float, float]:
        """The R0 of one group of infected states, and its relative error."""

        def steps(level: int) -> Array:
            entries, lengths = samples(level)
            return np.asarray(self._f_and_v(entries, group) * lengths[:, None, None])

        f, v = steps(_FIRST_LEVEL + 2)
        states = [self._matrices.model.infected[i] for i in group]
        why = threshold.v_problem(mean.v[np.ix_(group, group)], states)
        if why or growth(-v) >= 0:
            raise _Undefined(why or threshold.growing(states))
        if not mean.f[np.ix_(group, group)].any():
            return 0.0, 0.0
        guess = np.abs(np.linalg.eigvals(np.linalg.solve(v.sum(axis=0), f.sum(axis=0)))).max()
        logs, x, stride = Romberg(), math.log(guess or 1), 0.1
        for level in self._levels(samples, len(group)):
            f, v = steps(level)
            found = _balance(f, v, x, stride)
            if math.isnan(found):
                text = "No R0 balances growth and decay in {states}."
                raise _Undefined(Note.of(text, states=listed(states)))
            x, stride = found, max(abs(found - x) / 2, 1e-9)
            logs.add(x)
            if logs.change <= _AIM:
                break
        return math.exp(logs.value), float(logs.change)


def _balance(f: Array, v: Array, guess: float, stride: float) -> float:
    """The log λ at which there is no growth on one mesh, or NaN.

    It steps away from `guess`, first by `stride`, until it has a bracket for Brent's method.
    """

    @cache
    def excess(x: float) -> float:
        return growth(f * math.exp(-x) - v)

    near, stride = guess, math.copysign(stride, excess(guess))
    while abs(far := near + stride) < 200:
        if excess(near) * excess(far) <= 0:
            try:
                return float(brentq(excess, near, far, xtol=1e-13))
            except ValueError:  # The growth was lost to underflow.
                break
        near, stride = far, math.copysign(min(4 * abs(stride), 4), stride)
    return math.nan
