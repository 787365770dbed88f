"""`taylor` wherever it can step, and `lsoda` from the point where it cannot."""

from __future__ import annotations

from collections.abc import Iterator

from arboflow.solve.engine import Engine, IntegrationError, SmoothInterval, Stiff, SwitchDue
from arboflow.solve.steps import Steps
from arboflow.solve.system import System

_FIRST_TURN = 2  # runs of `lsoda` steps, before `taylor` is tried again


class Relay:
    """An engine for one course.

    A stiff model stays with `lsoda`. A point without a Taylor series, such as the edge of a root,
    is soon left behind, so `taylor` is tried again: at every restart, and at doubling intervals.
    """

    def __init__(self, system: System, taylor: Engine) -> None:
        self._system, self._taylor, self._is_stiff = system, taylor, False
        self.name, self.hand_over = taylor.name, ""

    def steps(self, stretch: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        turn = _FIRST_TURN
        while elapsed < stretch.length:
            try:
                if not self._is_stiff:
                    for run in self._taylor.steps(stretch, elapsed):
                        yield run
                        elapsed, stretch = run.end, stretch.after(run)
                    return
            except IntegrationError as stuck:
                self._hand_over(stuck, stretch, elapsed)
            from arboflow.solve.lsoda import Lsoda

            for taken, run in enumerate(Lsoda(self._system).steps(stretch, elapsed), 1):
                yield run
                elapsed, stretch = run.end, stretch.after(run)
                is_clear = run.width.max() > 1e-6 * elapsed and not stretch.is_over(elapsed)
                if taken >= turn and is_clear and not self._is_stiff:
                    break
            else:
                return
            turn *= 2

    def _hand_over(self, stuck: IntegrationError, stretch: SmoothInterval, elapsed: float) -> None:
        system = self._system
        state = system.driven(stretch.state, stretch.start + elapsed)
        if elapsed and system.first_misplaced(stretch.point(elapsed, state)) is not None:
            raise SwitchDue  # an input has jumped, and the old branch is undefined there
        self.name, self._is_stiff = "lsoda", isinstance(stuck, Stiff)
        if not self.hand_over:
            self.hand_over = f"taylor handed over at t = {stuck.time:.6g}: {stuck.reason}."
