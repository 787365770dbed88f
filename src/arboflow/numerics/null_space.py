"""The vectors w with wJ = 0 for each of several large sparse matrices J."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse import block_array, csr_array, diags_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import connected_components

from arboflow.numerics.arrays import Array, Indices
from arboflow.numerics.sparse import Sparse, factorised, members_of, submatrix

_MOST_DIRECT = 100  # rows in a part whose singular values are all computed
_MOST_ROUNDS = 100
_NULL = 1e-13  # a singular value below this is 0, once each column's size is 1


def left_null_space(matrices: Sequence[Sparse], sizes: Sequence[Sparse]) -> Sparse:
    """A sparse basis, with a row for each vector.

    Args:
        matrices: Square, of one shape, and with no entries that are only rounding errors.
        sizes: For each of them, what its entries would be if no terms cancelled.
    """
    count = matrices[0].shape[0]
    scaled = []
    for matrix, size in zip(matrices, sizes, strict=True):
        largest = size.max(axis=0).toarray().ravel()
        scaled.append(csr_array(matrix @ diags_array(1 / np.where(largest > 0, largest, 1))))
    conditions = csr_array(hstack(scaled))
    rows = not_ruled_out(conditions)
    is_empty = np.diff(conditions.indptr)[rows] == 0
    basis, rows = [eye_array(count, format="csr")[rows[is_empty]]], rows[~is_empty]
    if not len(rows):
        return basis[0]
    own = conditions[rows]
    labels = connected_components(block_array([[None, own], [own.T, None]]), directed=False)[1]
    for part in members_of(np.unique(labels[: len(rows)], return_inverse=True)[1]):
        members = rows[part]
        if len(members) <= _MOST_DIRECT:
            vectors = _annihilating(_dense_rows(conditions, members))
        else:
            candidates = _nearly_null(submatrix(sum(scaled[1:], scaled[0]), members))
            vectors = _annihilating(candidates @ conditions[members]) @ candidates
        if len(vectors):
            vectors = _reduced(vectors)
            i, j = np.nonzero(vectors)
            basis.append(csr_array((vectors[i, j], (i, members[j])), (len(vectors), count)))
    return csr_array(vstack(basis))


def not_ruled_out(conditions: Sparse) -> Indices:
    """The rows that may have a weight. A column with just one entry rules out that row."""
    pattern, possible = (conditions != 0).astype(float), np.ones(conditions.shape[0])
    for _ in range(_MOST_ROUNDS):
        ruled_out = (pattern @ (possible @ pattern == 1) > 0) & (possible > 0)
        if not ruled_out.any():
            break
        possible[ruled_out] = 0
    return np.flatnonzero(possible)


def _dense_rows(matrix: Sparse, rows: Indices) -> Array:
    """Those rows, without the columns in which they have no entry."""
    cells = matrix[rows].tocoo()
    used, columns = np.unique(cells.col, return_inverse=True)
    dense = np.zeros((len(rows), len(used)))
    dense[cells.row, columns] = cells.data
    return dense


def _annihilating(matrix: Array) -> Array:
    """Orthonormal rows whose product with `matrix` is 0."""
    triangle = np.linalg.qr(matrix.T, mode="r")
    _, values, vectors = np.linalg.svd(triangle)
    return np.asarray(vectors[np.count_nonzero(values > _NULL) :])


def _nearly_null(matrix: Sparse) -> Array:
    """Orthonormal rows that span the left null space and a little more, by inverse iteration."""
    size, random = matrix.shape[0], np.random.default_rng(0)
    factors = factorised(matrix - diags_array(random.uniform(1e-15, 2e-15, size)))
    count = 4
    while factors and count < size:
        vectors = random.standard_normal((size, count))
        for _ in range(2):
            vectors = np.linalg.qr(factors.solve(factors.solve(vectors), "T"))[0]
        if len(_annihilating(vectors.T @ matrix)) < count:
            return np.asarray(vectors.T)
        count *= 3
    return np.eye(size)


def _reduced(vectors: Array) -> Array:
    """The same space, with a 1 in each row where the others have 0, and with round weights."""
    triangle, order = qr(vectors, mode="r", pivoting=True)
    reduced = np.empty_like(vectors)
    reduced[:, order] = solve_triangular(triangle[:, : len(vectors)], triangle)
    return np.asarray(np.where(np.abs(reduced - reduced.round()) < 1e-8, reduced.round(), reduced))
