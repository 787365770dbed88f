"""Many polynomials on [0, 1] at once. `terms` are by power and polynomial.

Sums go through `einsum`, because a matrix product would start threads in every worker.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.batch.augmented import Indices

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
    return np.asarray(np.einsum("kp,kp->p", terms, powers(shares, len(terms))))


def upper_bound(terms: Array) -> Array:
    return np.asarray(terms[0] + np.maximum(terms[1:], 0).sum(axis=0))


def maxima(terms: Array) -> tuple[Indices, Array]:
    """Every interior maximum: which polynomial has it, and where."""
    slope = derivative(terms)
    values = _at_nodes(slope)
    node, which = np.divmod(np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0)), values.shape[1])
    before, after = values[node, which], values[node + 1, which]
    guess = _NODES[node] + _NODES[1] * before / (before - after)
    return which, _zero(-slope.take(which, 1), _NODES[node], _NODES[node + 1], guess)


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
    low, high = low[inside], high[inside]
    result[inside] = _zero(terms[:, inside], low, high, (low + high) / 2)
    return result


def plain_rise(terms: Array, noise: Array) -> Array:
    """`first_rise` for those that stay clear of 0, or that cross it once and steeply; else NaN.

    A polynomial lies between its coefficients in Bernstein's basis, and changes sign no more often
    than they do. That settles nearly every step, at a fraction of the cost.
    """
    result = np.full(terms.shape[1], np.inf)
    near = np.flatnonzero(~(terms[0] + 1.01 * np.abs(terms[1:]).sum(axis=0) < 0))
    if near.size:
        result[near] = _bernstein_rise(terms.take(near, 1), noise[near])
    return result


def _bernstein_rise(terms: Array, noise: Array) -> Array:
    points = np.einsum("jk,kp->jp", _to_bernstein(len(terms)), terms)
    margin = noise + 1e-6 * np.abs(points).max(axis=0)
    starts_low = points[0] <= noise
    result = np.where(starts_low & (points[1:].max(axis=0) < -margin), np.inf, np.nan)
    which = np.flatnonzero((points[0] < -margin) & (points[-1] > margin))
    is_above = points[:, which] > 0
    is_single = (is_above[1:] >= is_above[:-1]).all(axis=0)
    if (which := which[is_single]).size:
        node = is_above[:, is_single].argmax(axis=0)
        before, after = points[node - 1, which], points[node, which]
        guess = (node - after / (after - before)) / (len(terms) - 1)
        result[which] = _zero(terms.take(which, 1), 0 * guess, 0 * guess + 1, guess)
    return result


@cache
def _to_bernstein(count: int) -> Array:
    rows = [[math.comb(j, k) / math.comb(count - 1, k) for k in range(count)] for j in range(count)]
    return np.array(rows)


def rises(terms: Array) -> tuple[Indices, Array]:
    """Every rise through 0 that shows at the nodes: which polynomial has it, and where."""
    values = _at_nodes(terms)
    node, which = np.nonzero((values[:-1] <= 0) & (values[1:] > 0))
    low, high = _NODES[node], _NODES[node + 1]
    return which, _zero(terms[:, which], low, high, (low + high) / 2)


def grazes(terms: Array, noise: Array) -> tuple[Indices, Array]:
    """Where one turns within `noise` of 0, or passes 0 and returns between two nodes.

    Returns which polynomial does, and the node before that place.
    """
    both, noise = np.hstack([terms, -terms]), np.tile(noise, 2)
    which, shares = maxima(both)
    node = np.minimum((shares / _NODES[1]).astype(np.intp), len(_NODES) - 2)
    own, noise = both[:, which], noise[which]
    beside = np.maximum(value(own, _NODES[node]), value(own, _NODES[node + 1]))
    hidden = (value(own, shares) >= -noise) & (beside <= noise)
    return which[hidden] % terms.shape[1], _NODES[node[hidden]]


def _at_nodes(terms: Array) -> Array:
    return np.asarray(np.einsum("kn,kp->np", powers(_NODES, len(terms)), terms))


def _zero(terms: Array, low: Array, high: Array, x: Array) -> Array:
    """Newton's method from `x`, kept between `low`, where each is at most 0, and `high`.

    SciPy's elementwise root finder costs more for each call than a step of every lane.
    """
    result, which = x.copy(), np.arange(len(x))
    orders = np.arange(1.0, len(terms))
    for _ in range(60):
        basis = powers(x, len(terms))
        y = np.einsum("kp,kp->p", terms, basis)
        slope = np.einsum("k,kp,kp->p", orders, terms[1:], basis[:-1])
        low, high = np.where(y <= 0, x, low), np.where(y > 0, x, high)
        new = x - y / slope
        inside = (new >= low) & (new <= high)
        result[which] = new = np.where(inside, new, np.where(y == 0, x, (low + high) / 2))
        moving = np.flatnonzero(np.abs(new - x) > np.where(inside, 1e-12, 1e-15) * new)
        if not len(moving):
            break
        which, x, low, high = which[moving], new[moving], low[moving], high[moving]
        terms = terms.take(moving, 1)
    return result
