"""A run of solver steps, each held as its values at Chebyshev points (Trefethen 2013).

Both engines' steps are polynomials of degree 20 at most, so this form loses nothing. Rows,
peaks, totals and kinks are all read from it, and so none depends on the output times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from arboflow.expression.compiled import Array

Flags = NDArray[np.bool_]

DEGREE = 20
NODES: Array = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2  # on [0, 1]
_TO_SERIES: Array = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE)).T.astype(float)
_MEAN: Array = _TO_SERIES @ [0 if k % 2 else 1 / (1 - k * k) for k in range(DEGREE + 1)]
_DERIVATIVE: Array = chebyshev.chebder(np.eye(DEGREE + 1)).T.astype(float)
_BERNSTEIN = [
    math.comb(DEGREE, k) * NODES**k * (1 - NODES) ** (DEGREE - k) for k in range(DEGREE + 1)
]
_TO_BERNSTEIN: Array = np.linalg.inv(np.array(_BERNSTEIN).T).astype(float)


@dataclass(frozen=True)
class Steps:
    """Consecutive solver steps. Each is a polynomial, held as its values at the `NODES`.

    Times count from the start of the `SmoothInterval`, which keeps tiny first steps exact.
    """

    start: Array  # by step
    width: Array
    values: Array  # by state, step and node
    signs: Array | None = None  # by event and step, if an input changes them on the way

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, steps: slice) -> Steps:
        signs = None if self.signs is None else self.signs[:, steps]
        return Steps(self.start[steps], self.width[steps], self.values[:, steps], signs)

    @property
    def times(self) -> Array:
        return self.start[:, None] + self.width[:, None] * NODES

    @property
    def end(self) -> float:
        return float(self.start[-1] + self.width[-1])

    @property
    def last(self) -> Array:
        return self.values[:, -1, -1].copy()

    def at(self, times: Array) -> Array:
        """The states at `times`, by state and time."""
        step = np.maximum(np.searchsorted(self.start, times, side="right") - 1, 0)
        shares = np.clip((times - self.start[step]) / self.width[step], 0, 1)
        basis = np.cos(np.outer(np.arccos(2 * shares - 1), np.arange(DEGREE + 1)))
        result = self.values[:, step, 0]
        changes = chebyshev_coefficients(self.values)
        for rows in np.array_split(np.arange(len(times)), 1 + result.size // 100_000):  # for memory
            result[:, rows] += np.einsum("stk,tk->st", changes[:, step[rows]], basis[rows])
        result[:, shares == 0] = self.values[:, step[shares == 0], 0]
        result[:, shares == 1] = self.values[:, step[shares == 1], -1]
        return np.asarray(result)

    def cut(self, step: int, share: float) -> Steps:
        """The steps up to `share` of the way through `step`."""
        if share <= 0:
            return self[:step]
        width, values = self.width[: step + 1].copy(), self.values[:, : step + 1].copy()
        width[step] *= share
        values[:, step] = interpolate(values[:, step], share * NODES)
        return replace(self[: step + 1], width=width, values=values)

    def halved(self, which: Flags) -> Steps:
        source = np.repeat(np.arange(len(self)), 1 + which)
        first = np.searchsorted(source, np.flatnonzero(which))
        start, width = self.start[source], (self.width / (1 + which))[source]
        values = self.values[:, source]
        start[first + 1] += width[first]
        values[:, first] = interpolate(self.values[:, which], NODES / 2)
        values[:, first + 1] = interpolate(self.values[:, which], (1 + NODES) / 2)
        return Steps(start, width, values, None if self.signs is None else self.signs[:, source])


def chebyshev_coefficients(values: Array) -> Array:
    """Chebyshev coefficients of `values` less their first, so that a constant gives exact 0."""
    return _matmul(values - values[..., :1], _TO_SERIES)


def _matmul(values: Array, matrix: Array) -> Array:
    """`values @ matrix` as one product, which is several times faster than one for each row."""
    flat = values.reshape(-1, values.shape[-1]) @ matrix
    return flat.reshape(values.shape[:-1] + matrix.shape[1:])


def _rest(coefficients: Array) -> Array:
    """The most that all terms but the first can add up to."""
    return _matmul(np.abs(coefficients), (np.arange(coefficients.shape[-1]) > 0).astype(float))


def largest(values: Array) -> Array:
    """About the greatest value on each step. Five nodes are far quicker to compare than all."""
    return reduce(np.maximum, (values[..., node] for node in range(0, DEGREE + 1, DEGREE // 4)))


def interpolate(values: Array, shares: Array) -> Array:
    basis = np.cos(np.outer(np.arange(DEGREE + 1), np.arccos(2 * shares - 1)))
    inside: Array = values[..., :1] + chebyshev_coefficients(values) @ basis
    return np.where(shares == 0, values[..., :1], np.where(shares == 1, values[..., -1:], inside))


def mean(values: Array) -> Array:
    return values @ _MEAN


def may_level_off(values: Array) -> Flags:
    """False where the polynomial through `values` is surely steep throughout."""
    return _slope_may_vanish(chebyshev_coefficients(values), 1.1)


def _slope_may_vanish(coefficients: Array, margin: float) -> Flags:
    slope = _matmul(coefficients, _DERIVATIVE)
    return np.asarray(np.abs(slope[..., 0]) < margin * _rest(slope))


def upper_bound(values: Array) -> Array:
    coefficients = chebyshev_coefficients(values)
    bound = values[..., 0] + coefficients[..., 0] + _rest(coefficients)
    ends = np.maximum(values[..., 0], values[..., -1])
    return np.where(_slope_may_vanish(coefficients, 1.0), bound, ends)


def bound_before_end(values: Array) -> Array:
    """If a step ends above this bound, its end is its highest point. If not, it stays below it.

    A polynomial is an average of its Bernstein coefficients, of which the last is its end value.
    """
    changes = (values - values[..., :1]).reshape(-1, DEGREE + 1)
    highest = (_TO_BERNSTEIN[:-1] @ changes.T).max(axis=0)
    return np.asarray(values[..., 0] + highest.reshape(values.shape[:-1]))


def only_turning_point(values: Array) -> Array:
    """For many steps at once: how far through each its turning point is, and the value there.

    Both are NaN unless the step bends one way throughout, so that it has no second one. If it has
    none, its nearer end stands in. The method is Newton's.
    """
    coefficients = chebyshev_coefficients(values)
    slope = coefficients @ _DERIVATIVE
    bend = slope @ _DERIVATIVE[:-1, :-1]
    x = change = np.zeros(len(values))
    for _ in range(7):
        basis = np.cos(np.outer(np.arccos(x), np.arange(DEGREE + 1)))
        new = np.clip(x - (slope * basis[:, :-1]).sum(1) / (bend * basis[:, :-2]).sum(1), -1, 1)
        x, change = new, np.abs(new - x)
    is_sure = (np.abs(bend[:, 0]) > 1.1 * _rest(bend)) & (change < 1e-12)
    heights = values[:, 0] + (coefficients * basis).sum(1)
    heights = np.where(x == -1, values[:, 0], np.where(x == 1, values[:, -1], heights))
    return np.where(is_sure, [(x + 1) / 2, heights], np.nan)


def outline(values: Array) -> tuple[Array, Array]:
    """One step's ends and turning points: how far through it they are, and their values."""
    shares, coefficients = np.array([0.0, 1.0]), chebyshev_coefficients(values)
    if _slope_may_vanish(coefficients, 1.0) and np.ptp(values) > 1e-14 * np.abs(values).max():
        # Rounding noise in the last coefficients would move the roots more than dropping them.
        significant = chebyshev.chebtrim(coefficients, 1e-15 * np.abs(values).max())
        roots = chebyshev.chebroots(chebyshev.chebder(significant))
        turns = (roots[np.abs(roots.imag) < 1e-9].real + 1) / 2
        shares = np.array([0.0, *np.sort(turns[(turns > 0) & (turns < 1)]), 1.0])
    return shares, interpolate(values, shares)


def derivatives(values: Array, share: float, width: float) -> tuple[float, float]:
    """The first and second derivative in time, `share` of the way through one step."""
    first = chebyshev.chebder(chebyshev_coefficients(values), scl=2 / width)
    second = chebyshev.chebder(first, scl=2 / width)
    x = 2 * share - 1
    return float(chebyshev.chebval(x, first)), float(chebyshev.chebval(x, second))
