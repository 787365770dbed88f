"""SciPy's BDF (Shampine and Reichelt 1997) with a sparse Jacobian, for large stiff models."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import BDF
from scipy.sparse import csr_array

from arboflow.expression.compiled import Array
from arboflow.solve.steps import NODES

_WORST = 1e-9  # the relative error of one step, even if all of it is in one state
_NEWTON_TOLERANCE = 0.03  # of a step's tolerance; SciPy's own would be at the level of rounding
_MOST_JOINED = 8
_WEAK = 0.1  # the most by which the links that are left out may slow Newton's method


class Implicit(BDF):  # type: ignore[misc]
    """BDF, whose Newton iteration leaves out the weak links between states.

    Links between towns would fill the Jacobian's LU factors, though they change a state very little
    in one step. Leaving them out costs no accuracy, since the iteration must converge all the same.
    If it does not, BDF asks for the Jacobian again, and more links are then kept.

    Args:
        jacobian: Gives a sparse matrix from the time and the states.
        options: Those of SciPy's `BDF`, such as `atol`. `first_step` is required.
    """

    def __init__(
        self,
        rates: Callable[[float, Array], Array],
        jacobian: Callable[[float, Array], csr_array],
        start: float,
        state: Array,
        end: float,
        **options: Any,
    ) -> None:
        def strong_links(time: float, x: Array) -> csr_array:
            return _without_weak_links(
                jacobian(time, x), np.abs(x) + self.atol / self.rtol, self.h_abs
            )

        # SciPy bounds the mean square of the errors, in which one state counts for little.
        relative = _WORST / math.sqrt(len(state))
        super().__init__(rates, start, state, end, rtol=relative, jac=strong_links, **options)
        self.newton_tol, self._has_failed = _NEWTON_TOLERANCE, False
        self._pieces: list[Any] = []

    def _step_impl(self) -> tuple[bool, str | None]:
        """Some steps of equal length as one. BDF's are short, and reading each costs much time."""
        self._pieces, length, self.t_old = [], self.h_abs, self.t
        while not self._has_failed and len(self._pieces) < _MOST_JOINED:
            try:
                self._has_failed = not super()._step_impl()[0]
            except RuntimeError:  # SuperLU has met a singular matrix.
                self._has_failed = True
            if not self._has_failed:
                self._pieces.append(self._dense_output_impl())
            if self.h_abs != length or self.t >= self.t_bound:
                break
        return bool(self._pieces), None

    def at_nodes(self, values: Array) -> None:
        """Fill `values` with the last step, by state and node."""
        times, first = self.t_old + NODES[:-1] * (self.t - self.t_old), 0
        for piece in self._pieces:
            stop = len(times) if piece is self._pieces[-1] else int(times.searchsorted(piece.t))
            values[:, first:stop], first = piece(times[first:stop]), stop
        values[:, -1] = self.y


def _without_weak_links(matrix: csr_array, sizes: Array, step: float) -> csr_array:
    counts = np.diff(matrix.indptr)
    rows, columns = np.repeat(np.arange(len(counts)), counts), matrix.indices
    effects = step * np.abs(matrix.data) * sizes[columns]
    matrix.data[(effects < (_WEAK * sizes / np.maximum(counts, 1))[rows]) & (rows != columns)] = 0
    matrix.eliminate_zeros()
    return matrix
