"""The equilibrium beside a solution that has all but stopped, and its eigenvalues."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arboflow.expression.calculus import cells_of, jacobian_entries
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME
from arboflow.model.study import Study

_NEWTON_STEPS = 8  # too few for a double root, whose eigenvalue of 0 decides nothing


class Linearisation:
    """The rates of some `states` and their Jacobian. A `point` is t, the states and parameters."""

    def __init__(self, study: Study, states: Sequence[str]) -> None:
        rates = [study.model.rates[state] for state in states]
        entries, self._size = jacobian_entries(rates, states), len(states)
        self._function = Compiled([*rates, *entries.values()], [TIME, *states, *study.parameters])
        self._cells = cells_of(entries)

    def at(self, time: float, states: Array, parameters: Array) -> tuple[Array, Array]:
        values = np.array(self._function([time, *states.tolist(), *parameters.tolist()]))
        matrix = np.zeros((self._size, self._size))
        matrix[self._cells] = values[self._size :]
        return values[: self._size], matrix

    def equilibrium(
        self, states: Array, parameters: Array, scales: Array, totals: Array, span: float
    ) -> tuple[Array, Array] | None:
        """An equilibrium with the same conserved totals, by Newton's method from `states`.

        Args:
            scales: The usual size of each state.
            totals: A row of weights for each conserved total.
            span: A time in which the states may not drift by a millionth of their scales.

        Returns:
            Its states, and the real parts of its eigenvalues within those totals, the greatest
            first. None if the method does not converge at once.
        """
        free = np.eye(self._size)
        if len(totals):
            free = np.linalg.svd(totals * scales)[2][len(totals) :].T
        for _ in range(_NEWTON_STEPS):
            rates, matrix = self.at(0.0, states, parameters)
            rates, matrix = free.T @ (rates / scales), free.T @ (matrix * scales / scales[:, None])
            if not np.isfinite(matrix).all() or not np.isfinite(rates).all():
                return None
            matrix = matrix @ free
            step = np.linalg.lstsq(matrix, -rates, rcond=1e-13)[0]
            states = states + scales * (free @ step)
            if np.abs(step).max(initial=0) < 1e-10:
                if np.abs(rates + matrix @ step).max(initial=0) * span > 1e-6:
                    return None
                return states, -np.sort(-np.linalg.eigvals(matrix).real)
        return None
