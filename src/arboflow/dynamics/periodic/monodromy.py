"""What a linear system that varies in time does over one period."""

from __future__ import annotations

import math

import numpy as np

from arboflow.expression.compiled import Array

_TERMS = 12  # enough for a matrix whose norm is 1/4
_COLUMNS = 5


def monodromy(steps: Array) -> tuple[Array, float]:
    """The product of exp(step), last step first: a matrix, and the logarithm of its factor.

    A year may hold more growth or decay than a float does. So this rescales as it squares,
    which SciPy's expm cannot.
    """
    norm = float(np.abs(steps).sum(axis=2).max())
    squarings = max(0, math.frexp(norm)[1] + 2)
    small, identity = np.ldexp(steps, -squarings), np.eye(steps.shape[1])
    matrices = identity + small / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        matrices = identity + small @ matrices / term
    powers = 0
    for _ in range(squarings):
        matrices, power = _rescaled(matrices @ matrices)
        powers = 2 * powers + power
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        products, power = _rescaled(matrices[1:paired:2] @ matrices[:paired:2])
        matrices, powers = np.concatenate([products, matrices[paired:]]), powers + power
    return matrices[0], powers * math.log(2)


def _rescaled(matrices: Array) -> tuple[Array, int]:
    powers = np.frexp(np.abs(matrices).sum(axis=(1, 2)))[1]
    return np.ldexp(matrices, -powers[:, None, None]), int(powers.sum())


def growth(steps: Array) -> float:
    """The logarithm of the greatest Floquet multiplier; NaN if that is lost to underflow."""
    if steps.shape[1] == 1:
        return float(steps.sum())
    matrix, factor = monodromy(steps)
    radius = float(np.abs(np.linalg.eigvals(matrix)).max())
    return math.log(radius) + factor if radius > 1e-290 else math.nan


class Romberg:
    """The limit of values whose error is a series in h², as h is halved."""

    def __init__(self) -> None:
        self._row: list[Array] = []
        self.value, self.change = np.array(np.nan), np.array(np.inf)

    def add(self, value: Array | float) -> None:
        row = [np.asarray(value)]
        for k, coarser in enumerate(self._row[:_COLUMNS], 1):
            row.append(row[-1] + (row[-1] - coarser) / (4**k - 1))
        if len(self._row) > 1:
            # Meshes that were too coarse spoil the last columns, so the steadiest one is taken.
            changes = np.abs(np.array(row[: len(self._row)]) - self._row)
            best = np.expand_dims(changes.argmin(axis=0), 0)
            self.value = np.take_along_axis(np.array(row[1:] + row[-1:]), best, 0)[0]
            self.change = changes.min(axis=0)
        self._row = row
