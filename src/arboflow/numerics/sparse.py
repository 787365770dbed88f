"""Sparse matrices: their irreducible blocks, their factors, and the signs of their eigenvalues.

A matrix with no positive entry off its diagonal is an M-matrix if all its eigenvalues have a
positive real part. That is so exactly when Gaussian elimination with no exchange of rows has only
positive pivots (Berman and Plemmons 1979). One sparse factorisation therefore answers a question
about all the eigenvalues, however close together they lie.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from arboflow.numerics.arrays import Array, Flags, Indices

Sparse = Any  # scipy.sparse.csr_array
Factors = Any  # scipy.sparse.linalg.SuperLU

MOST_DENSE = 3_000  # rows in a block whose eigenvalues are all computed
_ZERO = 1e-12  # as a share of a block's fastest rate, what is left of a real part of 0


def without_rounding(matrix: Sparse, sizes: Sparse, tolerance: float = 1e-14) -> Sparse:
    """`matrix` without the entries that are below this share of their `sizes`."""
    kept = csr_array(matrix.multiply(abs(matrix) > tolerance * sizes))
    kept.eliminate_zeros()
    return kept


def block_labels(matrix: Sparse) -> Indices:
    """For each row, the number of its irreducible block: the rows that all lead to one another."""
    return np.asarray(connected_components(matrix != 0, connection="strong")[1], dtype=np.intp)


def members_of(labels: Indices) -> list[Indices]:
    """For each label from 0 up, the positions that have it."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def blocks_by_size(labels: Indices) -> Iterator[Indices]:
    """For each size of block, an array with a row for each such block, which holds its members."""
    sizes = np.bincount(labels)[labels]
    order = np.argsort(labels, kind="stable")
    for size in np.unique(sizes):
        yield order[sizes[order] == size].reshape(-1, size)


def stacked(matrix: Sparse, blocks: Indices) -> Array:
    """The diagonal `blocks`, all of one size, as dense matrices."""
    count, size = blocks.shape
    own, stack = submatrix(matrix, blocks.ravel()).tocoo(), np.zeros((count, size, size))
    inside = own.row // size == own.col // size
    rows, columns = own.row[inside], own.col[inside]
    stack[rows // size, rows % size, columns % size] = own.data[inside]
    return stack


def submatrix(matrix: Sparse, members: Indices) -> Sparse:
    return matrix[members][:, members]


def within_blocks(matrix: Sparse, labels: Indices) -> Sparse:
    """`matrix` without the entries that link two blocks."""
    cells = matrix.tocoo()
    inside = labels[cells.row] == labels[cells.col]
    return csr_array((cells.data[inside], (cells.row[inside], cells.col[inside])), matrix.shape)


def off_diagonal(matrix: Sparse) -> Array:
    """The stored entries that are not on the diagonal."""
    cells = matrix.tocoo()
    return np.asarray(cells.data[cells.row != cells.col])


def reached_from(sources: Flags, matrix: Sparse) -> Flags:
    """The `sources`, and the rows that depend on them, directly or through others."""
    size, cells, first = len(sources), matrix.tocoo(), np.flatnonzero(sources)
    # One extra node leads to all the sources.
    links = np.append(cells.col, np.full(len(first), size)), np.append(cells.row, first)
    graph = csr_array((np.ones(len(links[0])), links), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, dtype=bool)
    reached[breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]


def factorised(matrix: Sparse, **options: Any) -> Factors | None:
    """The LU factors, or None if the matrix is singular or not finite."""
    if not np.isfinite(matrix.data).all():
        return None
    try:
        return splu(matrix.tocsc(), **options)
    except RuntimeError:
        return None


def m_matrix_factors(matrix: Sparse) -> Factors | None:
    """The LU factors of a matrix with no positive entry off its diagonal, if it is an M-matrix.

    Solving with them never subtracts, so even the smallest entries of a solution are accurate.
    """
    factors = factorised(matrix, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    if factors is None or (factors.perm_r != factors.perm_c).any():
        return None
    return factors if (factors.U.diagonal() > 0).all() else None


def eigenvalues(matrix: Sparse) -> NDArray[np.complex128]:
    """All of them, block by block. A real part that is within rounding of 0 is 0."""
    found = [_of_blocks(matrix, blocks) for blocks in blocks_by_size(block_labels(matrix))]
    return np.concatenate(found)


def _of_blocks(matrix: Sparse, blocks: Indices) -> NDArray[np.complex128]:
    values = np.linalg.eigvals(stacked(matrix, blocks)).astype(complex)
    is_clear = np.abs(values.real) > _ZERO * np.abs(values).max(axis=1, keepdims=True)
    return np.asarray(np.where(is_clear, values, values - values.real).ravel())


def is_stable(jacobian: Sparse, conserved: int = 0) -> bool:
    """Whether all eigenvalues have a negative real part, but for a 0 for each `conserved` total.

    A block with more than `MOST_DENSE` rows counts as stable only if an M-matrix proves it.
    """
    neutral = 0
    for blocks in blocks_by_size(block_labels(jacobian)):
        if blocks.shape[1] > 30:
            counts = [_proven_neutral(submatrix(jacobian, block)) for block in blocks]
            neutral += sum(count or 0 for count in counts)
            blocks = blocks[[count is None for count in counts]]
        if not len(blocks):
            continue
        if blocks.shape[1] > MOST_DENSE:
            return False
        growth = _of_blocks(jacobian, blocks).real
        if (growth > 0).any():
            return False
        neutral += int(np.count_nonzero(growth == 0))
    return neutral <= conserved


def _proven_neutral(block: Sparse) -> int | None:
    """How many eigenvalues of an irreducible block are 0, if the others provably decay."""
    losses = diags_array(-block.diagonal())
    # No eigenvalue lies to the right of all those of this matrix, whose links are all positive.
    bound = abs(block + losses) - losses
    if m_matrix_factors(-bound - _ZERO * losses):
        return 0
    if (off_diagonal(block) >= 0).all() and m_matrix_factors(_ZERO * losses - bound):
        return 1
    return None
