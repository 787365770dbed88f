"""Linear totals that a set of equations never changes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr, magnitudes

# Each conserved total, by the state that it fixes: the weight of every state in it.
Totals = tuple[tuple[str, tuple[tuple[str, float], ...]], ...]

_NOISE = 1e-11


class ConservedTotals:
    """Found from numbers, not symbols: births may equal deaths only at the values given."""

    def __init__(self, rates: Sequence[Expr], states: Sequence[str], parameters: Sequence[str]):
        self._size = len(states)
        self._function = Compiled([*rates, *magnitudes(rates)], [*states, *parameters])
        random = np.random.default_rng(0)
        count = self._size + 40
        self._points = random.uniform(0.05, 1, (self._size, count)) * np.geomspace(1e-3, 1e7, count)

    def weights(self, values: Sequence[float]) -> Array:
        """A row of weights for each independent total."""
        both = self._function.over([*self._points, *values], self._points.shape[1:])
        both = both[:, np.isfinite(both).all(axis=0)]
        rates, sizes = both[: self._size], both[self._size :]
        if both.shape[1] <= self._size:
            return np.empty((0, self._size))
        still = (np.abs(rates) <= 1e-14 * sizes).all(axis=1)
        found = [np.eye(self._size)[still]]
        if not still.all():
            by_point = sizes[~still].max(axis=0) + 1e-300
            by_state = (sizes[~still] / by_point).max(axis=1)
            scaled = rates[~still] / by_point / by_state[:, None]
            left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
            mixed = np.zeros((int((singular < _NOISE).sum()), self._size))
            mixed[:, ~still] = left[:, singular < _NOISE].T / by_state
            found.append(mixed)
        return np.concatenate(found)


def echelon(weights: Array, columns: Sequence[int]) -> dict[int, Array]:
    """The same totals, each with weight 1 on one of `columns` that no other has.

    Earlier columns are preferred. A total that holds none of them is dropped.
    """
    rows = weights / np.abs(weights).max(axis=1, keepdims=True, initial=1e-300)
    pivots: dict[int, int] = {}
    free = np.ones(len(rows), dtype=bool)
    for column in columns:
        heights = np.abs(rows[:, column]) * free
        if heights.max(initial=0) < 1e-8:
            continue
        row = pivots[column] = int(heights.argmax())
        free[row] = False
        rows[row] /= rows[row, column]
        others = np.flatnonzero(rows[:, column])
        others = others[others != row]
        rows[others] -= np.outer(rows[others, column], rows[row])
    rows = np.where(np.abs(rows - rows.round()) < 1e-8, rows.round(), rows) + 0.0
    return {column: rows[row] for column, row in pivots.items()}


def named_totals(rows: Mapping[int, Array], states: list[str]) -> Totals:
    """The rows of `echelon`, with states in place of their positions."""
    return tuple(
        (states[pivot], tuple((states[i], float(row[i])) for i in np.flatnonzero(row)))
        for pivot, row in rows.items()
    )
