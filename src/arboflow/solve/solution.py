"""What a solve is asked to keep, and what it returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr
from arboflow.solve.conditions import Condition, Onset
from arboflow.solve.peaks import PeakStep

Window = tuple[int, int]  # the positions of its start and its end among `Windows.times`


@dataclass(frozen=True)
class Windows:
    """The parts of a `SaveAt` that do not cover the whole time span, each by its position.

    Attributes:
        times: Expressions of parameters. The code calls each of them a moment.
        peaks: The window of each such peak.
        totals: The window of each such total.
        finals: The moment at which each such value is saved, after any jump there.
    """

    times: Sequence[Expr] = ()
    peaks: Mapping[int, Window] = field(default_factory=dict)
    totals: Mapping[int, Window] = field(default_factory=dict)
    finals: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Moment:
    """The states and the parameters at one of `Windows.times`: before any change, and after it."""

    time: float
    states: tuple[Array, Array]
    parameters: tuple[list[float], list[float]]


class Firing(NamedTuple):
    """A triggered change starts or stops. It names its `element` if each has its own trigger."""

    time: float
    change: int  # its number as it was listed, from 1
    action: Literal["start", "stop"]
    element: str = ""


@dataclass(frozen=True)
class SaveAt:
    """The expressions to keep of a solution. For the prevalence and the day of its peak:

        SaveAt(curves=[study.expr("I/N")], peaks=[study.expr("I")])

    Attributes:
        curves: Saved at each output time.
        peaks: Saved at their greatest value, with its time.
        totals: Integrated over the whole time span.
        finals: Saved at the end.
        conditions: The time at which each first holds is saved.
        windows: Other times for some of the peaks, totals and finals.
    """

    curves: Sequence[Expr] = ()
    peaks: Sequence[Expr] = ()
    totals: Sequence[Expr] = ()
    finals: Sequence[Expr] = ()
    conditions: Sequence[Condition] = ()
    windows: Windows = field(default_factory=Windows)

    @property
    def expressions(self) -> tuple[tuple[Expr, ...], ...]:
        """The curves, peaks, totals and finals. The conditions' sides come after the peaks."""
        sides = [side for condition in self.conditions for side in condition.sides]
        return tuple(map(tuple, (self.curves, [*self.peaks, *sides], self.totals, self.finals)))


@dataclass
class Solution:
    """The values that a `SaveAt` asked for, in its order. NaN means "not defined".

    Attributes:
        curves: By output time and curve.
        first_times: Infinite for a condition that never holds.
        engine: "lsoda" if that engine took any step, and otherwise "taylor".
        hand_over: Why the first choice of engine did not take every step.
        warnings: What a reader should know, such as a state that went negative.
        peak_steps: In a problem with derivatives, the step on which each peak lies.
        onsets: How each condition came to hold.
        moments: Those of `Windows.times` that lie in the time span, by their position.
        shifts: In such a problem, by the time of each change and event, that time's derivative
            with respect to the parameter that is varied. It is NaN if unknown.
        firings: Each start and stop of a triggered change, in their order.
        ties: In a problem with derivatives, the times at which a trigger fires together with
            something that the parameter moves differently. No derivative need exist past those.
    """

    curves: Array
    peaks: Array
    peak_times: Array
    totals: Array
    finals: Array
    first_times: Array
    engine: str = ""
    hand_over: Note | None = None
    warnings: list[Note] = field(default_factory=list)
    peak_steps: list[PeakStep | None] = field(default_factory=list)
    onsets: list[Onset | None] = field(default_factory=list)
    moments: dict[int, Moment] = field(default_factory=dict)
    shifts: dict[float, float] = field(default_factory=dict)
    firings: list[Firing] = field(default_factory=list)
    ties: list[float] = field(default_factory=list)

    def saved(self) -> tuple[Array, ...]:
        return self.curves, self.peaks, self.peak_times, self.totals, self.finals, self.first_times
