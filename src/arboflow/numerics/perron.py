"""The spectral radius of V⁻¹F for large sparse matrices, proved by bounds on both sides.

F has no negative entry, V is an M-matrix, and together they are irreducible. The radius r is then
itself an eigenvalue, with a positive eigenvector (the Perron-Frobenius theorem). Two facts bound it
(Berman and Plemmons 1979):

- For any positive x, r lies between the least and the greatest entry of (V⁻¹Fx)/x. These are the
  Collatz-Wielandt bounds, and they meet at the eigenvector.
- s > r exactly when sV - F is an M-matrix, which one factorisation decides.

The first is cheap, and is tried with a vector from Arnoldi's method. It fails where other
eigenvalues lie very close, or where the eigenvector underflows, as on a long chain of towns.
Bisection with the second always works, and inverse iteration makes it quick.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator

from arboflow.numerics.arrays import Array
from arboflow.numerics.sparse import Factors, Sparse, m_matrix_factors

_WIDTH = 2e-13  # the bounds' final distance, as a share of the radius
_BASIS, _RESTARTS, _POWER_STEPS, _INVERSE_STEPS = 30, 4, 40, 8


@np.errstate(all="ignore")
def perron_root(f: Sparse, v: Sparse) -> float:
    """The spectral radius of V⁻¹F, or NaN if V is not an M-matrix."""
    if not f.nnz:
        return 0.0
    if not (durations := m_matrix_factors(v)):
        return np.nan
    step = LinearOperator(f.shape, lambda x: durations.solve(f @ x), dtype=float)
    x, low, high = step @ np.ones(f.shape[0]), 0.0, np.inf
    for _ in range(_RESTARTS):
        for _ in range(_POWER_STEPS):
            image = step @ x
            if (x > 1e-280).all():
                ratios = image / x
                low, high = max(low, ratios.min()), min(high, ratios.max())
            if low >= high * (1 - _WIDTH):
                return float(low + high) / 2
            # Adding x damps the eigenvalue -r, which every host-vector matrix has.
            x = image / image.max() + x / x.max() / 2
        x = _arnoldi(step, x)
    return _bisected(f, v, x, low, high if np.isfinite(high) else (step @ np.ones_like(x)).max())


def _arnoldi(step: LinearOperator, start: Array) -> Array:
    """A better positive vector. ARPACK is not used, since its random restarts change the digits."""
    count = min(_BASIS, len(start))
    basis, projected = np.zeros((count + 1, len(start))), np.zeros((count + 1, count))
    basis[0] = start / np.linalg.norm(start)
    for k in range(count):
        image = step @ basis[k]
        for _ in range(2):  # One pass of Gram-Schmidt leaves too much rounding.
            parts = basis[: k + 1] @ image
            image -= parts @ basis[: k + 1]
            projected[: k + 1, k] += parts
        projected[k + 1, k] = np.linalg.norm(image)
        if not projected[k + 1, k] > 1e-15 * np.abs(projected).max():
            break
        basis[k + 1] = image / projected[k + 1, k]
    if not np.isfinite(projected).all():
        return start
    values, vectors = np.linalg.eig(projected[: k + 1, : k + 1])
    vector = np.abs(vectors[:, values.real.argmax()] @ basis[: k + 1])
    return np.asarray(vector + 1e-30 * start / start.max())


def _bisected(f: Sparse, v: Sparse, x: Array, low: float, high: float) -> float:
    """Narrow the bounds. After each success, inverse iteration suggests the next trial."""
    trial = high * (1 + _WIDTH / 4)
    for _ in range(400):
        estimate = np.nan
        if factors := m_matrix_factors(trial * v - f):
            high = trial
            x, growth, change = _inverse_iteration(factors, f, x, "N")
            # The eigenvalue r of V⁻¹F is the eigenvalue r/(trial - r) of that iteration.
            distance = trial / (1 + growth)
            estimate = trial - distance * (1 - min(0.5, 10 * change)) + trial * _WIDTH / 4
            if estimate > trial * (1 - _WIDTH / 2):
                estimate = trial * (1 - 0.9 * _WIDTH)
        else:
            low = trial
        if low >= high * (1 - _WIDTH):
            return float(low + high) / 2
        middle = np.sqrt(low * high) if low else high / 16
        trial = estimate if low < estimate < high else middle
    return np.nan


def _inverse_iteration(
    factors: Factors, f: Sparse, start: Array, transpose: str
) -> tuple[Array, float, float]:
    """The last vector, its growth in the last step, and the relative change in that growth."""
    x, growth, before = start / start.sum(), np.nan, np.nan
    for _ in range(_INVERSE_STEPS):
        x = factors.solve(f @ x, transpose)
        before, growth = growth, x.sum()
        x /= growth
    if not np.isfinite(x).all():
        return start, np.nan, np.nan
    return x, growth, abs(1 - before / growth)


@np.errstate(all="ignore")
def perron_vectors(f: Sparse, v: Sparse, root: float, starts: Array) -> list[tuple[Array, Array]]:
    """From each of the positive `starts`, vectors w and x with wF = root·wV and Fx = root·Vx.

    If other eigenvalues equal `root` to 11 digits, each start gives its own mixture of their
    eigenvectors. A pair that overflows is left out.
    """
    for distance in (1e-11, 1e-9, 1e-7):
        if factors := m_matrix_factors(root * (1 + distance) * v - f):
            break
    else:
        return []
    pairs = []
    for start in starts:
        left, growth_left, _ = _inverse_iteration(factors, f.T, start, "T")
        right, growth_right, _ = _inverse_iteration(factors, f, start, "N")
        if np.isfinite(growth_left + growth_right):
            pairs.append((left, right))
    return pairs
