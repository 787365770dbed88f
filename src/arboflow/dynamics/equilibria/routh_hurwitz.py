"""The characteristic polynomial of a Jacobian, and the Routh-Hurwitz conditions on it.

All eigenvalues have a negative real part exactly when all Hurwitz determinants are positive (Routh
1877; Hurwitz 1895).
"""

from __future__ import annotations

import math
from itertools import zip_longest
from typing import Any

import flint

from arboflow.expression.precise import Real

MOST_STATES = 30
_BITS = 128  # kept of each entry


def conditions(matrix: Any) -> list[tuple[float, float, bool]]:
    """For each k: A_k of λⁿ + A_1·λⁿ⁻¹ + ... + A_n, the k-th Hurwitz determinant, and if it is > 0.

    `matrix` is an array of `Real`. The arithmetic is exact, because these determinants cancel
    badly in floats. It is done on whole numbers, after scaling the matrix by a power of 2.
    """
    size = len(matrix)
    parts = [_mantissa_and_exponent(x) for x in matrix.ravel()]
    lowest = min(exponent for _, exponent in parts)
    whole = [mantissa << (exponent - lowest) for mantissa, exponent in parts]
    a = flint.fmpz_mat(size, size, whole).charpoly().coeffs()[::-1]
    return [
        (_float(a[k], lowest * k), _float(minor, lowest * k * (k + 1) // 2), bool(minor > 0))
        for k, minor in enumerate(_hurwitz_determinants(a), 1)
    ]


def _hurwitz_determinants(a: list[Any]) -> list[Any]:
    """They form the first column of Routh's table, if that is worked without fractions."""
    size, minors = len(a) - 1, [1, 1, a[1]]
    above, row = a[0::2], a[1::2]
    while len(minors) - 2 < size and minors[-3]:
        pairs = zip_longest(above[1:] or [0], row[1:], fillvalue=0)
        above, row = row, [(row[0] * x - above[0] * y) // minors[-3] for x, y in pairs]
        minors.append(row[0])
    for k in range(len(minors) - 1, size + 1):  # the table stops at a determinant that is 0
        positions = [2 * j - i + 1 for i in range(k) for j in range(k)]
        entries = [a[p] if 0 <= p <= size else 0 for p in positions]
        minors.append(flint.fmpz_mat(k, k, entries).det())
    return minors[2:]


def _mantissa_and_exponent(x: Real) -> tuple[int, int]:
    mantissa, exponent = map(int, x.mid().man_exp())
    spare = max(mantissa.bit_length() - _BITS, 0)
    return mantissa >> spare, exponent + spare


def _float(whole: Any, exponent: int) -> float:
    """whole * 2**exponent, or NaN if no float is that large or that small."""
    spare = max(int(whole).bit_length() - 100, 0)
    try:
        result = math.ldexp(int(whole) >> spare, exponent + spare)
    except OverflowError:
        return math.nan
    return result if result or not whole else math.nan
