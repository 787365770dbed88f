"""What a solve is asked to keep, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr
from arboflow.solve.peaks import PeakStep


@dataclass(frozen=True)
class SaveAt:
    """The expressions to keep of a solution. For the prevalence and the day of its peak:

        SaveAt(curves=[study.expr("I/N")], peaks=[study.expr("I")])

    Attributes:
        curves: Saved at each output time.
        peaks: Saved at their greatest value, with its time.
        totals: Integrated over the whole time span.
        finals: Saved at the end.
    """

    curves: Sequence[Expr] = ()
    peaks: Sequence[Expr] = ()
    totals: Sequence[Expr] = ()
    finals: Sequence[Expr] = ()


@dataclass
class Solution:
    """The values that a `SaveAt` asked for, in its order. NaN means "not defined".

    Attributes:
        curves: By output time and curve.
        engine: "lsoda" if that engine took any step, and otherwise "taylor".
        hand_over: Why the first choice of engine did not take every step.
        warnings: What a reader should know, such as a state that went negative.
        peak_steps: In a problem with derivatives, the step on which each peak lies.
        shifts: In such a problem, by the time of each change and event, that time's derivative
            with respect to the parameter that is varied. It is NaN if unknown.
    """

    curves: Array
    peaks: Array
    peak_times: Array
    totals: Array
    finals: Array
    engine: str = ""
    hand_over: Note | None = None
    warnings: list[Note] = field(default_factory=list)
    peak_steps: list[PeakStep | None] = field(default_factory=list)
    shifts: dict[float, float] = field(default_factory=dict)

    def saved(self) -> tuple[Array, ...]:
        return self.curves, self.peaks, self.peak_times, self.totals, self.finals
