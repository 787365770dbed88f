"""The characteristic polynomial of a Jacobian, and the Routh-Hurwitz conditions on it."""

from __future__ import annotations

import math
from typing import Any

import flint

from arboflow.expression.compiled import Array

MOST_STATES = 30


def conditions(matrix: Array) -> list[tuple[float, float, bool]]:
    """For each k: A_k of λⁿ + A_1·λⁿ⁻¹ + ... + A_n, the k-th Hurwitz determinant, and if it is > 0.

    The arithmetic is exact, because these determinants cancel badly in floats.
    """
    size = len(matrix)
    entries = [flint.fmpq(*x.as_integer_ratio()) for x in matrix.ravel().tolist()]
    a = flint.fmpq_mat(size, size, entries).charpoly().coeffs()[::-1]
    found = []
    for k in range(1, size + 1):
        places = [2 * j - i + 1 for i in range(k) for j in range(k)]
        minor = flint.fmpq_mat(k, k, [a[p] if 0 <= p <= size else 0 for p in places]).det()
        found.append((_float(a[k]), _float(minor), bool(minor > 0)))
    return found


def _float(value: Any) -> float:
    try:
        result = int(value.p) / int(value.q)
    except OverflowError:
        return math.nan
    return result if result or not value else math.nan  # too small for a float is not 0
