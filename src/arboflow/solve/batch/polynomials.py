"""Many polynomials on [0, 1] at once. `terms` are by power and polynomial."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.polynomial import polyval

from arboflow.expression.compiled import Array
from arboflow.solve.batch.wide import Indices

# A step is well inside its series' radius of convergence, so it turns far less often than this.
_NODES: Array = np.linspace(0, 1, 33)


def powers(x: Array, count: int) -> Array:
    result = np.empty((count, len(x)))
    result[0] = 1
    for k in range(1, count):
        np.multiply(result[k - 1], x, out=result[k])
    return result


def derivative(terms: Array) -> Array:
    return terms[1:] * np.arange(1, len(terms))[:, None]


def value(terms: Array, shares: Array) -> Array:
    return np.asarray(polyval(shares, terms, tensor=False))


def upper_bound(terms: Array) -> Array:
    return np.asarray(terms[0] + np.maximum(terms[1:], 0).sum(axis=0))


def maxima(terms: Array) -> tuple[Indices, Array]:
    """Every interior maximum: which polynomial has it, and where."""
    slope = derivative(terms)
    rising = _at_nodes(slope) > 0
    node, which = np.nonzero(rising[:-1] & ~rising[1:])
    return which, _zero(-slope[:, which], _NODES[node], _NODES[node + 1])


def first_rise(terms: Array, noise: Array) -> Array:
    """Where each last leaves 0 before it first passes `noise`; infinite if it never does."""
    values = _at_nodes(terms)
    high = np.where(values > noise, _NODES[:, None], np.inf).min(axis=0)
    which, shares = maxima(terms)  # a narrow pulse fits between two nodes
    passing = value(terms[:, which], shares) > noise[which]
    np.minimum.at(high, which[passing], shares[passing])
    low = np.where((values <= 0) & (_NODES[:, None] < high), _NODES[:, None], -1.0).max(axis=0)
    result = np.where(np.isfinite(high), 0.0, np.inf)
    inside = np.isfinite(high) & (low >= 0)
    result[inside] = _zero(terms[:, inside], low[inside], high[inside])
    return result


def _at_nodes(terms: Array) -> Array:
    return np.asarray(np.einsum("kn,kp->np", powers(_NODES, len(terms)), terms))


def _zero(terms: Array, low: Array, high: Array) -> Array:
    """Newton's method, kept between `low`, where each is at most 0, and `high`.

    SciPy's elementwise root finder costs more for each call than a step of every lane.
    """
    slope, x = derivative(terms), (low + high) / 2
    rounding = 4e-16 * np.abs(terms)
    for _ in range(60):
        basis = powers(x, len(terms))
        y = np.einsum("kp,kp->p", terms, basis)
        moving = np.abs(y) > np.einsum("kp,kp->p", rounding, basis)
        if not moving.any():
            break
        low, high = np.where(y <= 0, x, low), np.where(y > 0, x, high)
        new = x - y / np.einsum("kp,kp->p", slope, basis[:-1])
        x = np.where(moving, np.where((new >= low) & (new <= high), new, (low + high) / 2), x)
    return x
