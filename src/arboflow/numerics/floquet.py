"""What the linear system x' = A(t)x does over one period (Floquet 1883).

A is held constant over each short step, at its value in the middle. That is the exponential
midpoint rule, whose error is a series in the square of the step, so `Romberg` can remove it.
"""

from __future__ import annotations

import math

import numpy as np

from arboflow.numerics.arrays import Array

_TERMS = 12  # of the Taylor series, which is enough for a matrix whose norm is 1/4


def monodromy(steps: Array) -> tuple[Array, float]:
    """The matrix that carries x through all the steps, as M and c in M·exp(c).

    `steps` holds A times the length of each step, in order of time. Each exponential comes from a
    Taylor series by scaling and squaring (Moler and Van Loan 2003). A year may hold more growth or
    decay than a float can, so this rescales as it squares, which SciPy's `expm` does not.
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
    """Each matrix divided by a power of 2 that brings it near 1, and the sum of those powers."""
    powers = np.frexp(np.abs(matrices).sum(axis=(1, 2)))[1]
    return np.ldexp(matrices, -powers[:, None, None]), int(powers.sum())


def growth(steps: Array) -> float:
    """The logarithm of the greatest Floquet multiplier; NaN if that is lost to underflow."""
    if steps.shape[1] == 1:
        return float(steps.sum())
    matrix, factor = monodromy(steps)
    radius = float(np.abs(np.linalg.eigvals(matrix)).max())
    return math.log(radius) + factor if radius > 1e-290 else math.nan
