"""Keeping tangent vectors orthonormal, by repeated QR (Benettin and others 1980).

`vectors` are by vector, state and lane, and states are in units of their `scales`.
"""

from __future__ import annotations

import numpy as np

from arboflow.expression.compiled import Array


def first_vectors(count: int, size: int, lanes: int) -> Array:
    """Directions that no model's structure or symmetry singles out. They are always the same."""
    directions = np.random.default_rng(0).standard_normal((count, size, 1))
    return np.repeat(directions, lanes, axis=2)


def within_totals(vectors: Array, weights: Array, sizes: Array) -> Array:
    """`vectors`, corrected so that they change no conserved total.

    Args:
        weights: By lane, total and state. A lane that has fewer totals has rows of zeros.
        sizes: By state and lane. A state's share of the correction grows with its size, so that
            the rounding of large states does not swamp one that is at 1e-30.
    """
    if not weights.shape[1]:
        return vectors
    scaled = weights * sizes.T[:, None]
    lengths = np.linalg.norm(scaled, axis=2, keepdims=True) + 1e-300
    excess = np.einsum("lts,vsl->ltv", weights, vectors) / lengths
    return np.asarray(vectors - sizes * (np.linalg.pinv(scaled / lengths) @ excess).T)


def orthonormal(vectors: Array) -> tuple[Array, Array]:
    """The Q of their QR decomposition, and the diagonal of R by vector and lane.

    This is Gram–Schmidt, done twice. Unlike Householder's method it never mixes different states,
    so each keeps its relative accuracy, however small it is.
    """
    result, lengths = vectors.copy(), np.empty((len(vectors), vectors.shape[2]))
    for i, vector in enumerate(result):
        for _ in range(2 if i else 0):
            shares = np.einsum("vsl,sl->vl", result[:i], vector)
            vector -= np.einsum("vsl,vl->sl", result[:i], shares)
        lengths[i] = np.linalg.norm(vector, axis=0)
        vector /= np.where(lengths[i] > 0, lengths[i], 1)
    return result, lengths
