"""The spectral radius of V⁻¹F for large sparse matrices, proved by bounds on both sides.

F has no negative entry, V is an M-matrix, and together they are irreducible. The radius r is then
itself an eigenvalue, with a positive eigenvector (the Perron-Frobenius theorem). Two facts bound it
(Berman and Plemmons 1979):

- For any positive x, r lies between the least and the greatest entry of (V⁻¹Fx)/x. These are the
  Collatz-Wielandt bounds, and they meet at the eigenvector.
- s > r exactly when sV - F is an M-matrix, which one factorisation decides.

The first is cheap, and is tried with a vector from inverse iteration if F is nearly full, or else
from Arnoldi's method. It can fail where other eigenvalues lie very close, or where the eigenvector
underflows, as on a long chain of towns. Bisection with the second always works.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from arboflow.numerics.arrays import Array
from arboflow.numerics.sparse import Factors, Sparse, m_matrix_factors

_WIDTH = 2e-13  # the bounds' final distance, as a share of the radius
_BASIS, _POWER_STEPS, _INVERSE_STEPS = 30, 20, 8
_MOST_RESTARTS, _MOST_DENSE_FACTORS = 100, 12
# FV⁻¹ is formed if it has at most this many rows, or if F would fill this share of it.
_ALWAYS_DENSE, _DENSE_SHARE = 200, 0.05


class _Bounds:
    """The best Collatz-Wielandt bounds so far."""

    def __init__(self) -> None:
        self.low, self.high = 0.0, np.inf

    def narrow(self, x: Array, image: Array) -> bool:
        """Take in a vector and its image. Returns whether the bounds have met."""
        if (x > 1e-280).all() and np.isfinite(ratios := image / x).all():
            self.low, self.high = max(self.low, ratios.min()), min(self.high, ratios.max())
        return self.have_met

    @property
    def have_met(self) -> bool:
        return bool(self.low >= self.high * (1 - _WIDTH))


@np.errstate(all="ignore")
def perron_root(f: Sparse, v: Sparse) -> float:
    """The spectral radius of V⁻¹F, or NaN if V is not an M-matrix."""
    if not f.nnz:
        return 0.0
    if not (durations := m_matrix_factors(v)):
        return np.nan

    def step(x: Array) -> Array:
        return np.asarray(durations.solve(f @ x))

    bounds, entered = _Bounds(), np.flatnonzero(np.diff(f.indptr))
    x = step(np.ones(f.shape[0]))
    bounds.high = x.max()  # the greatest sum of a row
    if len(entered) <= _ALWAYS_DENSE or f.nnz >= _DENSE_SHARE * len(entered) ** 2:
        # Only the rows in which F has entries give eigenvalues other than 0.
        columns = csr_array(durations.solve(eye_array(len(x), format="csc")[:, entered].toarray()))
        _narrow_densely((f[entered] @ columns).toarray(), bounds)
    else:
        for _ in range(_restarts_worth_trying(f, v)):
            x = _powers(step, x, bounds)
            if bounds.have_met:
                break
            x = _arnoldi(step, x)
    if bounds.have_met:
        return float(bounds.low + bounds.high) / 2
    return _bisected(f, v, x, bounds.low, bounds.high)


def _powers(step: Callable[[Array], Array], x: Array, bounds: _Bounds) -> Array:
    """Some steps of the power method, which keep even the smallest entries accurate."""
    for _ in range(_POWER_STEPS):
        if bounds.narrow(x, image := step(x)):
            break
        # Adding x damps the eigenvalue -r, which every host-vector matrix has.
        x = image / image.max() + x / x.max() / 2
    return x


def _narrow_densely(matrix: Array, bounds: _Bounds) -> None:
    """Narrow the bounds by inverse iteration on a dense matrix, with the upper one as the shift."""
    x = _powers(matrix.__matmul__, np.ones(len(matrix)), bounds)
    for _ in range(_MOST_DENSE_FACTORS):
        if bounds.have_met or not (x > 1e-280).all() or not np.isfinite(matrix).all():
            return
        # Scaled by x, the eigenvector is near 1 throughout, so its small entries stay accurate.
        shifted = matrix * x / -x[:, None]
        shifted[np.diag_indices(len(x))] += bounds.high * (1 + _WIDTH)
        factors, order, _ = dgetrf(shifted.T, overwrite_a=True)
        change = np.ones(len(x))
        for _ in range(_INVERSE_STEPS):
            change = np.abs(dgetrs(factors, order, change, trans=1)[0])
            change /= change.max()
        x = x * change / (x * change).max()
        bounds.narrow(x, matrix @ x)


def _restarts_worth_trying(f: Sparse, v: Sparse) -> int:
    """About as many as would cost one factorisation, which is cheap only with a narrow band."""
    links = csr_array(abs(f) + abs(v))
    position = np.argsort(reverse_cuthill_mckee(links))
    rows, columns = links.nonzero()
    band = float(np.abs(position[rows] - position[columns]).max())
    return int(np.clip(band**2 / 10_000, 1, _MOST_RESTARTS))


def _arnoldi(step: Callable[[Array], Array], start: Array) -> Array:
    """A better positive vector. ARPACK is not used, since its random restarts change the digits."""
    size, scale = len(start), np.maximum(start / start.max(), 1e-250)
    basis, projected = np.zeros((_BASIS + 1, size)), np.zeros((_BASIS + 1, _BASIS))
    basis[0] = size**-0.5
    for k in range(_BASIS):
        image = step(basis[k] * scale) / scale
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
    return np.asarray(scale * np.maximum(vector / vector.max(), 1e-6))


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
            if change < 0.05:
                estimate = trial - distance * (1 - 10 * change) + trial * _WIDTH / 4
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
