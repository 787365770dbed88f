"""SciPy's explicit method DOP853 (Hairer, Nørsett and Wanner 1993), for systems of many states."""

from __future__ import annotations

import numpy as np
from scipy.integrate import DOP853

from arboflow.expression.compiled import Array
from arboflow.solve.steps import NODES

RELATIVE = 1e-10  # the tolerance for each state; DOP853 overstates its error
# A step looks at the rates about four times, so one this long cannot pass over a season's peak.
LONGEST_IN_RADIANS, FEWEST_STEPS = 0.3, 32
_HELD_BACK = 1.5  # The fastest rate times the step. Accuracy alone would keep it below 0.5.
_STEPS_PER_LOOK, _FEWEST_LOOKS = 4, 4
# The implicit method costs about this many explicit steps to start, and for a whole simulation.
_COST_OF_START, _COST_OF_SIMULATION = 60, 1_500
_BASIS = np.array([NODES ** ((j + 1) // 2) * (1 - NODES) ** (j // 2) for j in range(8)])


class Explicit(DOP853):  # type: ignore[misc]
    """DOP853 with a bound on the error of every state, and a test for stiffness.

    SciPy does not document the attributes of its integrators that this class reads.
    tests/test_large_models.py fails if their meaning changes.

    Attributes:
        lane_count: How many solutions stand side by side, flattened state by state.
    """

    lane_count = 1
    _steps = _held_back = 0

    def _estimate_error_norm(self, stages: Array, step: float, scale: Array) -> float:
        """The worst error of all. In SciPy's mean square, easy states would hide a hard one."""
        fifth, third = (
            np.abs(weights @ stages / scale).reshape(-1, self.lane_count).max(axis=0)
            for weights in (self.E5, self.E3)
        )
        return float(step * np.max(fifth**2 / np.hypot(fifth, 0.1 * third + 1e-300)))

    def is_stiff(self) -> bool:
        """Whether a fast rate has been keeping the steps short. Ask after every step.

        The last two stages are at the same time, so their difference over that of their states
        estimates the fastest rate (as in Hairer's own code).
        """
        self._steps += 1
        if self._steps % _STEPS_PER_LOOK == 0:
            step, stages, scale = self.step_size, self.K, self.atol + self.rtol * np.abs(self.y)
            apart = step * ((self.B - self.A[-1]) @ stages[:-1])
            gap = np.abs((stages[-1] - stages[-2]) / scale).max()
            is_held = step * gap > _HELD_BACK * np.abs(apart / scale).max()
            self._held_back = self._held_back + 1 if is_held else max(self._held_back - 1, 0)
        return self._held_back >= _FEWEST_LOOKS

    def at_nodes(self, values: Array) -> None:
        """Fill `values` with the last step, by state and node."""
        np.matmul(np.vstack([self.y_old, self.dense_output().F]).T, _BASIS, out=values)
        values[:, -1] = self.y


def needs_implicit(method: Explicit, horizon: float) -> bool:
    """Whether the model is so stiff that an implicit method costs less. Ask after every step."""
    if not method.is_stiff():
        return False
    left = method.t_bound - method.t
    return bool(left / method.step_size > _COST_OF_START + _COST_OF_SIMULATION * left / horizon)
