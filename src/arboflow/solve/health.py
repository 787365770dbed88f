"""What deserves a warning in a solution that was completed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.solve.steps import Flags
from arboflow.solve.system import System

# A state that sinks below the first is set to 0, with others below the second: floats end here.
UNDERFLOW, NEAR_UNDERFLOW = 1e-280, 1e-250

GOES_NEGATIVE = (
    "{state} goes negative near t = {time:.6g}, and reaches {lowest:.3g}. "
    "Check the signs in its equation, and any changes."
)
_RETURN_IS_MISSING = (
    "{states} fell below 1e-280 at t = {lost:.6g} and is 0 from there. "
    "By t = {time:.6g} it would be growing again, so a later return is missing."
)


class Health:
    """Notices states that go negative, and ones lost to underflow that should have returned."""

    def __init__(self, system: System) -> None:
        self._system = system
        size = len(system.states)
        self.largest, self._lowest = np.zeros(size), np.zeros(size)
        self._negative_at, self._lost_at = np.full(size, np.inf), np.full(size, np.inf)
        self._should_return: list[Note] = []

    def see(self, times: Array, values: Array) -> None:
        lowest = values.min(axis=(1, 2))
        self.largest = np.maximum(self.largest, np.maximum(values.max(axis=(1, 2)), -lowest))
        self._lowest = np.minimum(self._lowest, lowest)
        for i in np.flatnonzero((lowest < -self._noise) & np.isinf(self._negative_at)):
            self._negative_at[i] = _first_below(times.ravel(), values[i].ravel(), -self._noise[i])

    @property
    def _noise(self) -> Array:
        return 1e-9 * self.largest + 1e-15 * float(self.largest.max())

    def lose(self, time: float, which: Flags) -> None:
        self._lost_at[which] = time

    def check_lost(self, point: list[float]) -> None:
        lost = np.flatnonzero(np.isfinite(self._lost_at))
        lost = lost[lost < self._system.value_states]
        lost = lost[[point[1 + i] == 0 for i in lost]] if len(lost) else lost
        if self._should_return or not len(lost):
            return
        if self._would_grow(point, lost):
            states, since = listed(self._system.states[i] for i in lost), self._lost_at[lost].min()
            note = Note.of(_RETURN_IS_MISSING, states=states, lost=since, time=point[0])
            self._should_return = [note]

    def _would_grow(self, point: list[float], lost: NDArray[np.intp]) -> bool:
        if not self._system.is_large:
            matrix = self._system.jacobian(point)[np.ix_(lost, lost)]
            return bool(np.linalg.eigvals(matrix).real.max() > 0)
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import spsolve

        # States at 0 can only feed each other. They then all decay if and only if a steady inflow
        # would hold them at positive values, which is a property of M-matrices.
        links = self._system.sparse_jacobian(point)[lost][:, lost]
        leak = 1e-10 * (float(np.abs(links.data).max(initial=0)) or 1.0)
        held = spsolve((leak * eye_array(len(lost)) - links).tocsc(), np.ones(len(lost)))
        return bool((held < 0).any())

    def warnings(self) -> list[Note]:
        states, times, lowest = self._system.states, self._negative_at, self._lowest
        negative = [
            Note.of(GOES_NEGATIVE, state=states[i], time=times[i], lowest=lowest[i])
            for i in np.flatnonzero(np.isfinite(times) & (lowest < -self._noise))
            if i < self._system.model_states
        ]
        return negative[:10] + self._should_return


def _first_below(times: Array, values: Array, level: float) -> float:
    i = int(np.argmax(values < level))
    return float(np.interp(0.0, values[[i, i - 1]], times[[i, i - 1]]) if i else times[0])
